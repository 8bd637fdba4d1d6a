//! Outliers, a cost for each ball, and many balls.

use fastrand::Rng;

use super::shapes::{self, normal, shape};
use super::{Cloud, assert_exact, naive, options, solve};
use crate::{Amount, Clustering, ErrorKind, Metric, Options};

const METRICS: [Metric; 3] = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine];

fn with_outliers(metric: Metric, outliers: usize, ball_cost: Option<Amount>) -> Options {
    let mut options = options(metric);
    (options.outliers, options.ball_cost) = (Some(Amount::Absolute(outliers as f64)), ball_cost);
    options
}

/// A shape that the metric takes.
fn cloud(rng: &mut Rng, round: usize, len: usize, metric: Metric) -> Cloud {
    let dim = if metric == Metric::Haversine { 2 } else { rng.usize(1..=4) };
    shapes::map(&shape(rng, round, len, dim), |value| value.clamp(-40.0, 40.0))
}

#[test]
fn outliers_and_ball_costs_match_brute_force_under_any_budget() {
    let mut rng = Rng::with_seed(1);
    for round in 0..3000 {
        let (metric, len) = (METRICS[round / 1000], rng.usize(1..10));
        let (points, k, outliers) =
            (cloud(&mut rng, round, len, metric), rng.usize(1..6), rng.usize(0..5));
        let (costs, whole) = (
            naive::brute_force_but(&points, k, outliers, metric),
            naive::brute_force(&points, 1, metric)[0],
        );
        let (amount, price) = match rng.usize(..4) {
            0 => (Some(Amount::Percent(12.5)), 0.125 * whole),
            1 => (Some(Amount::Absolute(0.5)), 0.5),
            2 => (Some(Amount::Absolute(0.0)), 0.0),
            _ => (None, 0.0),
        };
        let objectives: Vec<f64> =
            (1..).zip(costs).map(|(balls, cost)| cost + price * f64::from(balls)).collect();
        let optimum = objectives.iter().copied().fold(f64::INFINITY, f64::min);
        let noise = 1e-9 * optimum + if metric == Metric::Haversine { 2e-8 } else { 1e-14 };
        let mut options = with_outliers(metric, outliers, amount);
        for steps in [None, Some(rng.u64(..30))] {
            options.max_steps = steps;
            let cover = solve(&points, k, &options);
            let case = format!("k = {k}, {options:?}, {objectives:?}, {cover:?}, {points:?}");
            assert!(cover.outliers() <= outliers.min(len - 1), "{case}");
            assert!(
                cover.lower_bound() <= optimum + noise && optimum <= cover.objective() + noise,
                "{case}"
            );
            assert!(cover.is_optimal() || steps.is_some(), "{case}");
            assert!(!cover.is_optimal() || cover.objective() <= optimum + noise, "{case}");
            if amount.is_some() && steps.is_none() {
                let fewest = objectives.iter().position(|&other| other <= optimum * (1.0 + 1e-13));
                assert!(cover.clusters().len() <= 1 + fewest.unwrap(), "{case}");
            }
        }
    }
}

#[test]
fn bounds_are_true_and_covers_ignore_the_order_of_rows() {
    let (mut rng, mut unproven) = (Rng::with_seed(2), 0);
    for round in 0..90 {
        let metric = METRICS[round / 30];
        let mut points = cloud(&mut rng, round, 40, metric);
        let (k, outliers) = (rng.usize(1..5), rng.usize(0..5));
        let mut options =
            with_outliers(metric, outliers, rng.bool().then_some(Amount::Percent(2.0)));
        let exact = solve(&points, k, &options);
        options.max_steps = Some(10u64.pow(rng.u32(..4)));
        let cover = solve(&points, k, &options);
        assert!(
            cover.lower_bound() <= exact.objective() * (1.0 + 1e-9),
            "k = {k}, {options:?}, {points:?}"
        );
        assert!(
            exact.lower_bound() <= cover.objective() * (1.0 + 1e-9),
            "k = {k}, {options:?}, {points:?}"
        );
        unproven += usize::from(!cover.is_optimal());
        points.reverse();
        let again = solve(&points, k, &options);
        assert!(
            again.labels().iter().rev().eq(cover.labels()) && again.clusters().eq(cover.clusters()),
            "{points:?}"
        );
        assert_eq!(again.lower_bound(), cover.lower_bound());
    }
    assert!(unproven > 30, "only {unproven} searches ran out");
}

#[test]
fn the_bound_for_many_outliers_is_near_the_optimum_of_a_line() {
    let mut rng = Rng::with_seed(3);
    let mut values: Vec<f64> =
        (0..20_000).map(|_| (100.0 * normal(&mut rng)).round() + rng.f64()).collect();
    let cover = solve(
        &values.iter().map(|&value| vec![value]).collect(),
        1,
        &with_outliers(Metric::Euclidean, 5000, None),
    );
    values.sort_by(f64::total_cmp);
    let optimum =
        values.windows(15_000).map(|kept| 0.5 * (kept[14_999] - kept[0])).fold(f64::MAX, f64::min);
    assert!(
        (0.98 * optimum..=optimum * (1.0 + 1e-9)).contains(&cover.lower_bound()),
        "{optimum}, {}",
        cover.lower_bound()
    );
    assert!(cover.cost() <= 1.01 * optimum, "{optimum}, {}", cover.cost());
}

#[test]
fn tight_sites_are_found_among_many_glitches() {
    let mut rng = Rng::with_seed(4);
    let sites = [[20.0, 20.0], [60.0, 30.0], [45.0, 70.0]];
    let mut points: Cloud = (0..1000).map(|_| vec![80.0 * rng.f64(), 80.0 * rng.f64()]).collect();
    for (site, rows) in sites.iter().zip([30_000, 15_000, 4000]) {
        points.extend((0..rows).map(|_| site.map(|value| value + 0.2 * normal(&mut rng)).to_vec()));
    }
    for metric in METRICS {
        let mut options = options(metric);
        options.outliers = Some("2%".parse().unwrap());
        let cover = solve(&points, 3, &options);
        let degree = naive::distance(metric, &[0.0, 0.0], &[0.0, 1.0]);
        assert!(
            cover.outliers() <= 1000 && cover.lower_bound() > 0.3 * cover.cost(),
            "{metric:?}: {}",
            cover.lower_bound()
        );
        assert_eq!(cover.clusters().len(), 3);
        for (cluster, site) in cover.clusters().zip(sites) {
            assert!(
                naive::distance(metric, cluster.center, &site) + cluster.radius < 1.3 * degree,
                "{cluster:?}"
            );
        }
    }
}

#[test]
fn sixty_points_of_any_shape_are_proven_for_many_balls() {
    let mut rng = Rng::with_seed(5);
    for round in 0..shapes::SHAPES {
        let (points, k) = (shape(&mut rng, round, 60, 2), [16, 32][round % 2]);
        assert!(solve(&points, k, &options(Metric::Euclidean)).is_optimal(), "k = {k}, {points:?}");
    }
}

#[test]
fn an_unproven_cover_is_no_worse_than_one_ball_and_single_points() {
    let mut rng = Rng::with_seed(6);
    for round in 0..24 {
        let metric = METRICS[round % 3];
        let (points, k) = (cloud(&mut rng, [0, 11][round % 2], 300, metric), rng.usize(6..12));
        let simple = solve(&points, 1, &with_outliers(metric, k - 1, None));
        let mut options = options(metric);
        options.max_steps = Some(100);
        let cover = solve(&points, k, &options);
        assert!(
            simple.is_optimal() && cover.cost() <= simple.cost() * (1.0 + 1e-9),
            "k = {k}, {points:?}"
        );
        assert!(cover.is_optimal() || cover.clusters().len() == k, "k = {k}, {points:?}");
    }
}

#[test]
fn points_all_over_the_sphere_use_their_outliers_and_spare_balls() {
    let mut rng = Rng::with_seed(7);
    let points: Cloud = (0..400)
        .map(|_| vec![360.0 * rng.f64(), (2.0 * rng.f64() - 1.0).asin().to_degrees()])
        .collect();
    let mut last = f64::INFINITY;
    for spared in 0..5 {
        let with_outliers = solve(&points, 1, &with_outliers(Metric::Haversine, spared, None));
        let with_singles = solve(&points, 1 + spared, &options(Metric::Haversine));
        assert_eq!((with_outliers.outliers(), with_singles.clusters().len()), (spared, 1 + spared));
        assert!(
            with_singles.cost() <= with_outliers.cost() * (1.0 + 1e-9)
                && with_outliers.cost() < last
        );
        last = with_outliers.cost();
        // No cap around the opposite of a point of a grid does better.
        for center in
            (0..72 * 36).map(|cell| [5.0 * f64::from(cell / 36), 5.0 * f64::from(cell % 36) - 87.5])
        {
            let mut distances: Vec<f64> = points
                .iter()
                .map(|point| naive::distance(Metric::Haversine, point, &center))
                .collect();
            assert!(last <= *distances.select_nth_unstable_by(399 - spared, f64::total_cmp).1);
        }
    }
}

#[test]
fn copies_of_a_point_take_one_outlier_each() {
    let points: Cloud = [0.0, 1.0, 2.0, 50.0, 50.0, 50.0].map(|value| vec![value]).into();
    assert_exact(
        solve(&points, 1, &with_outliers(Metric::Euclidean, 2, None)).cost(),
        24.0,
        &points,
    );
    let far: Cloud = [points.clone(), vec![vec![1.0]; 3]].concat();
    assert_eq!(
        solve(&far, 1, &with_outliers(Metric::Euclidean, 3, None)).labels()[2..7],
        [0, Clustering::OUTLIER, Clustering::OUTLIER, Clustering::OUTLIER, 0]
    );
    assert_eq!(solve(&points, 1, &with_outliers(Metric::Euclidean, 99, None)).cost(), 0.0);
}

#[test]
fn a_share_of_the_rows_is_rounded_down() {
    let points: Cloud = (0..100).map(|row| vec![f64::from(row)]).collect();
    for (share, outliers) in [("29%", 29), ("57%", 57), ("2.99 %", 2), ("0%", 0), ("100%", 99)] {
        let options = Options::default().with_outliers(share.parse().unwrap());
        assert_eq!(solve(&points, 1, &options).outliers(), outliers, "{share}");
    }
}

#[test]
fn a_ball_cost_holds_at_any_scale() {
    for scale in [1e-300, 1.0, 1e300] {
        let points: Cloud = [0.0, 2.0, 10.0, 12.0].map(|value| vec![value * scale, 0.0]).into();
        for (price, balls) in [(0.9, 4), (1.0, 2), (3.9, 2), (4.0, 1), (1e7, 1)] {
            let cover = solve(
                &points,
                4,
                &with_outliers(Metric::Euclidean, 0, Some(Amount::Absolute(price * scale))),
            );
            assert!(cover.is_optimal() && cover.clusters().len() == balls, "{price}, {cover:?}");
        }
    }
}

#[test]
fn amounts_out_of_range_are_wrong_calls() {
    for text in ["-1", "NaN", "inf", "101%", "-2%", "nan%"] {
        let mut options = [Options::default(); 2];
        [options[0].outliers, options[1].ball_cost] = [text.parse().ok(); 2];
        for options in options {
            let error = crate::cluster(&[0.0], 1, 1, &options).unwrap_err();
            assert!(
                error.kind() == ErrorKind::Usage && error.to_string().contains("100%"),
                "{error}"
            );
        }
    }
    assert!("two".parse::<Amount>().is_err());
    let rules = crate::TreeRules::default().with_full(true);
    assert!(crate::tree(&[0.0], 1, &rules, &with_outliers(Metric::Euclidean, 1, None)).is_err());
}
