//! The sum of radii against brute force and the paper's sweep without pruning.

use fastrand::Rng;

use super::shapes::{self, SHAPES, shape};
use super::{Cloud, assert_exact, naive, options, solve};
use crate::{ErrorKind, Metric};

fn assert_optima(points: &Cloud, optima: &[f64], metric: Metric) {
    for (k, &optimum) in (1..).zip(optima) {
        let cover = solve(points, k, &options(metric));
        assert_exact(cover.cost(), optimum, points);
        assert!(cover.is_optimal() && cover.lower_bound() == cover.cost(), "k = {k}, {points:?}");
    }
}

#[test]
fn small_sets_match_brute_force() {
    let mut rng = Rng::with_seed(1);
    for round in 0..3000 {
        let (len, dim) = (rng.usize(1..10), rng.usize(1..=6));
        let points = shape(&mut rng, round, len, dim);
        for metric in [Metric::Euclidean, Metric::Chebyshev] {
            assert_optima(&points, &naive::brute_force(&points, 5, metric), metric);
        }
    }
}

#[test]
fn the_far_side_construction_matches_brute_force() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..100 {
        let points = shapes::far_side(&mut rng);
        assert_optima(
            &points,
            &naive::brute_force(&points, 3, Metric::Euclidean),
            Metric::Euclidean,
        );
    }
}

#[test]
fn offsets_scales_and_outliers_do_not_blur_the_answer() {
    let mut rng = Rng::with_seed(3);
    for round in 0..600 {
        let metric = if round % 5 == 0 { Metric::Chebyshev } else { Metric::Euclidean };
        let dim = rng.usize(1..=5);
        let points = shape(&mut rng, round, 8, dim);
        let moved = shapes::map(&points, |value| 0.01 * value + 5e6);
        assert_optima(&moved, &naive::brute_force(&moved, 4, metric), metric);
        let optima = naive::brute_force(&points, 3, metric);
        for scale in [1e-180, 1e180, 1e-300, 1e300] {
            let scaled: Vec<f64> = optima.iter().map(|optimum| optimum * scale).collect();
            assert_optima(&shapes::map(&points, |value| value * scale), &scaled, metric);
        }
        for far in [1e9, 1e200] {
            let with_outlier = [points.clone(), vec![vec![far; dim]]].concat();
            for (k, &optimum) in (2..).zip(&optima) {
                // Held to the tolerance of the points without the outlier.
                assert_exact(solve(&with_outlier, k, &options(metric)).cost(), optimum, &points);
            }
        }
    }
}

#[test]
fn hundreds_of_points_match_the_unpruned_sweep() {
    let mut rng = Rng::with_seed(4);
    for round in 0..2 * SHAPES {
        for (k, len) in [(2, 500), (3, if round < SHAPES { 40 } else { 140 })] {
            let points = shape(&mut rng, round, len, 2);
            let cover = solve(&points, k, &options(Metric::Euclidean));
            assert_exact(cover.cost(), naive::sweep(&naive::planar(&points), k), &points);
        }
    }
}

#[test]
fn row_order_and_thread_count_change_nothing() {
    let mut rng = Rng::with_seed(5);
    let pools =
        [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    for round in 0..20 * SHAPES {
        let large = round < SHAPES;
        let (len, dim, k) = if large {
            (150_000, 2, 2)
        } else {
            (rng.usize(2..300), rng.usize(1..6), rng.usize(1..6))
        };
        let points = shape(&mut rng, round, len, dim);
        let mut order: Vec<usize> = (0..len).collect();
        rng.shuffle(&mut order);
        let shuffled: Cloud = order.iter().map(|&index| points[index].clone()).collect();
        let mut options =
            options([Metric::Euclidean, Metric::Chebyshev][usize::from(round % 7 == 6)]);
        options.max_steps = (!large).then(|| 1 << rng.u32(..18));
        let first = pools[0].install(|| solve(&points, k, &options));
        let second = pools[1].install(|| solve(&shuffled, k, &options));
        assert!(first.clusters().eq(second.clusters()), "round {round}");
        assert_eq!(
            (first.lower_bound(), first.is_optimal()),
            (second.lower_bound(), second.is_optimal())
        );
        assert!(
            order
                .iter()
                .zip(second.labels())
                .all(|(&index, &label)| first.labels()[index] == label)
        );
    }
}

#[test]
fn awkward_cases_match_their_exact_costs() {
    let rows = |name: &str| -> Vec<Vec<String>> {
        let text = std::fs::read_to_string(format!(
            "{}/tests/data/{name}.csv",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap();
        text.lines().skip(1).map(|line| line.split(',').map(String::from).collect()).collect()
    };
    let numbers =
        |fields: &[String]| fields.iter().map(|field| field.parse().unwrap()).collect::<Vec<f64>>();
    let cases = rows("expected");
    assert_eq!(cases.len(), 10);
    for case in cases {
        let points: Cloud = rows(&case[0]).iter().map(|row| numbers(row)).collect();
        assert_optima(&points, &numbers(&case[1..]), Metric::Euclidean);
    }
}

#[test]
fn a_simplex_in_the_most_dimensions_has_its_closed_form() {
    let corner = |index: usize| (0..4096).map(|axis| f64::from(axis == 100 * index)).collect();
    let radius = |corners: f64| (1.0 - 1.0 / corners).sqrt();
    assert_optima(&(0..20).map(corner).collect(), &[radius(20.0), radius(19.0)], Metric::Euclidean);
}

#[test]
fn one_cluster_is_kept_where_no_split_is_cheaper() {
    let square = vec![vec![0.0, 0.0], vec![0.0, 1.0], vec![1.0, 0.0], vec![1.0, 1.0]];
    assert_eq!(solve(&square, 2, &options(Metric::Euclidean)).labels(), [0; 4]);
}

#[test]
fn wrong_arguments_are_errors() {
    let error = |points: &[f64], dim, k| {
        crate::cluster(points, dim, k, &options(Metric::Euclidean)).unwrap_err()
    };
    assert_eq!(error(&[1.0], 1, 0).to_string(), "k is 0, but must be from 1 to 64");
    assert_eq!(error(&[1.0], 0, 1).kind(), ErrorKind::Usage);
    assert_eq!(error(&[1.0; 3], 2, 1).kind(), ErrorKind::Data);
    assert!(
        error(&[1.0, f64::NAN], 1, 1).to_string().starts_with("point 1 has the coordinate NaN")
    );
}
