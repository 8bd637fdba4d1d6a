//! The solver, through the functions on slices.

mod exactness;
mod max_steps;
mod methods_off;
#[path = "../../../tests/suite/naive.rs"]
mod naive;
mod outliers;
mod passes;
mod planted;
#[path = "../../../tests/suite/shapes.rs"]
mod shapes;
mod sites;
mod sphere;
mod split_kinds;
mod splits;
mod trees;
mod work;
mod zones;

use crate::util::NOTED;
use crate::{Clustering, Metric, Options};

pub type Cloud = Vec<Vec<f64>>;

pub fn options(metric: Metric) -> Options {
    Options::default().with_metric(metric)
}

/// Solves, and checks all that can be checked without knowing the optimum.
pub fn solve(points: &Cloud, k: usize, options: &Options) -> Clustering {
    let cover = crate::cluster(&points.concat(), points[0].len(), k, options).unwrap();
    assert!(cover.clusters().len() <= k);
    assert!(
        cover.lower_bound() <= cover.objective() && cover.cost() <= cover.enclosing_radius(),
        "{points:?}"
    );
    assert_valid(points, &cover, options.metric);
    cover
}

/// Every point lies in its ball and every outlier in none, sizes are right, and labels are in their
/// order.
pub fn assert_valid(points: &Cloud, cover: &Clustering, metric: Metric) {
    let mut members = vec![Vec::new(); cover.clusters().len()];
    let mut outliers = Vec::new();
    for (point, &label) in points.iter().zip(cover.labels()) {
        if label == Clustering::OUTLIER { &mut outliers } else { &mut members[label as usize] }
            .push(point);
    }
    assert_eq!(cover.outliers(), outliers.len());
    let mut order = Vec::new();
    for (cluster, members) in cover.clusters().zip(&members) {
        assert_eq!(cluster.size, members.len());
        let noise = if metric == Metric::Haversine { 1e-8 } else { 0.0 };
        for point in members {
            let distance = naive::distance(metric, point, cluster.center);
            assert!(
                distance <= cluster.radius * (1.0 + 1e-13) + noise,
                "{point:?} is outside {cluster:?}"
            );
        }
        for point in &outliers {
            let distance = naive::distance(metric, point, cluster.center);
            assert!(
                distance > cluster.radius * (1.0 - 1e-13) - noise,
                "{point:?} is inside {cluster:?}"
            );
        }
        order.push((
            -(cluster.size as i64),
            members.iter().min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap(),
        ));
    }
    assert!(order.is_sorted(), "labels are out of order for {points:?}");
}

/// The meaning of "exact": 1e-9 relatively, and 8 units in the last place of the largest
/// coordinate.
#[track_caller]
pub fn assert_exact(found: f64, optimum: f64, points: &Cloud) {
    let largest = points.iter().flatten().fold(0f64, |largest, value| largest.max(value.abs()));
    let tolerance = 1e-9 * optimum + 8.0 * (largest.next_up() - largest);
    assert!(
        (found - optimum).abs() <= tolerance,
        "{found} is not {optimum} for {:?}",
        &points[..points.len().min(40)]
    );
}

/// All the work that a call counts, whatever its budgets allow.
pub fn work_of(run: impl FnOnce() + Send) -> f64 {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    one_thread.install(|| {
        run();
        NOTED.get() as f64
    })
}
