//! Where no proof is in reach, the cover is still the one that anyone would see.

use fastrand::Rng;

use super::shapes::normal;
use super::{Cloud, naive, options, solve};
use crate::{Amount, Metric};

/// Blobs of unequal size and spread in uniform noise, and the cost of a ball at each true centre.
fn planted(rng: &mut Rng, [rows, blobs, noise, dim]: [usize; 4], metric: Metric) -> (Cloud, f64) {
    let anywhere = |rng: &mut Rng| (0..dim).map(|_| 60.0 * rng.f64()).collect::<Vec<f64>>();
    let mut points: Cloud = (0..noise).map(|_| anywhere(rng)).collect();
    let shares: Vec<f64> = (0..blobs).map(|_| 30f64.powf(rng.f64())).collect();
    let mut cost = 0.0;
    for share in &shares {
        let size = ((rows - noise) as f64 * share / shares.iter().sum::<f64>()).ceil() as usize;
        let (center, spread) = (anywhere(rng), 0.1 * 0.2f64.powf(rng.f64()));
        let mut radius = 0f64;
        for _ in 0..size {
            points.push(center.iter().map(|value| value + spread * normal(rng)).collect());
            radius = radius.max(naive::distance(metric, &points[points.len() - 1], &center));
        }
        cost += radius;
    }
    (points, cost)
}

#[test]
fn blobs_in_noise_cost_no_more_than_the_planted_cover() {
    let mut rng = Rng::with_seed(1);
    for (sizes, metric) in [
        ([1000, 20, 50, 2], Metric::Euclidean),
        ([1000, 40, 0, 3], Metric::Chebyshev),
        ([5000, 12, 5, 2], Metric::Haversine),
        ([20_000, 64, 1000, 5], Metric::Chebyshev),
        ([20_000, 30, 200, 2], Metric::Haversine),
        ([20_000, 40, 1000, 10], Metric::Euclidean),
        ([200_000, 5, 2000, 2], Metric::Euclidean),
    ] {
        let ((points, known), [_, k, noise, _]) = (planted(&mut rng, sizes, metric), sizes);
        let cover =
            solve(&points, k, &options(metric).with_outliers(Amount::Absolute(noise as f64)));
        assert!(cover.cost() <= 1.05 * known, "{sizes:?}: {} and {known}", cover.cost());
        assert!(cover.lower_bound() > 0.2 * cover.cost(), "{sizes:?}: {}", cover.lower_bound());
    }
}

#[test]
fn more_outliers_or_balls_are_no_dearer_and_order_changes_nothing() {
    let mut rng = Rng::with_seed(2);
    let (mut points, _) = planted(&mut rng, [8000, 7, 400, 2], Metric::Euclidean);
    let with =
        |outliers: u32| options(Metric::Euclidean).with_outliers(Amount::Absolute(outliers.into()));
    let by_outliers =
        [150, 300, 390, 400, 450, 2000].map(|outliers| solve(&points, 7, &with(outliers)).cost());
    assert!(by_outliers.is_sorted_by(|a, b| 1.01 * a >= *b), "{by_outliers:?}");
    let by_balls: Vec<f64> = (1..12).map(|k| solve(&points, k, &with(300)).cost()).collect();
    assert!(by_balls.is_sorted_by(|a, b| a * (1.0 + 1e-9) >= *b), "{by_balls:?}");

    let first = solve(&points, 9, &with(300));
    rng.shuffle(&mut points);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let second = one_thread.install(|| solve(&points, 9, &with(300)));
    assert!(first.clusters().eq(second.clusters()) && first.lower_bound() == second.lower_bound());
}

#[test]
fn more_balls_are_no_dearer_all_over_the_sphere() {
    let mut rng = Rng::with_seed(3);
    for round in 0..150 {
        let anywhere = |_| vec![360.0 * rng.f64() - 180.0, 140.0 * rng.f64() - 70.0];
        let points: Cloud = (0..14).map(anywhere).collect();
        let options = options(Metric::Haversine)
            .with_max_steps([30, 1000][round % 2])
            .with_outliers(Amount::Absolute((round % 5) as f64));
        let costs: Vec<f64> = (1..8).map(|k| solve(&points, k, &options).cost()).collect();
        assert!(costs.is_sorted_by(|a, b| a * (1.0 + 1e-9) >= *b), "round {round}: {costs:?}");
    }
}

#[test]
fn a_thin_series_is_within_a_per_cent_of_its_bound() {
    let mut rng = Rng::with_seed(4);
    let points: Cloud =
        (0..1000).map(|row| vec![f64::from(row), 10.0 * normal(&mut rng)]).collect();
    for (k, outliers) in [(3, 1.0), (4, 0.0)] {
        let cover = solve(
            &points,
            k,
            &options(Metric::Euclidean).with_outliers(Amount::Absolute(outliers)),
        );
        assert!(cover.lower_bound() >= 0.99 * cover.cost());
    }
}
