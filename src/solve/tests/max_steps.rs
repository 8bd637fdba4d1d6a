//! Searches under `max_steps`: the cover stays valid, and the bound true.

use fastrand::Rng;

use super::shapes::{self, shape};
use super::{Cloud, assert_exact, options, solve};
use crate::{Metric, Options};

fn limited(metric: Metric, steps: u64) -> Options {
    let mut options = options(metric);
    options.max_steps = Some(steps);
    options
}

#[test]
fn a_spent_budget_gives_a_true_bound_and_never_a_worse_cover_for_more_balls() {
    let mut rng = Rng::with_seed(1);
    let mut unproven = 0;
    for round in 0..120 {
        let metric = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine][round / 40];
        let dim = if metric == Metric::Haversine { 2 } else { rng.usize(1..5) };
        let points = shape(&mut rng, round, 30, dim);
        let (steps, mut previous) = (rng.u64(0..400), f64::INFINITY);
        for k in 1..=5 {
            let (cover, exact) =
                (solve(&points, k, &limited(metric, steps)), solve(&points, k, &options(metric)));
            assert!(exact.is_optimal());
            assert!(cover.lower_bound() <= exact.cost() * (1.0 + 1e-9), "k = {k}, {points:?}");
            assert!(cover.cost() <= previous * (1.0 + 1e-9), "k = {k}, {points:?}");
            if cover.is_optimal() {
                assert_exact(cover.cost(), exact.cost(), &points);
            } else {
                assert!(cover.lower_bound() > 0.0 && cover.lower_bound() < cover.cost());
                unproven += 1;
            }
            previous = cover.cost();
        }
    }
    assert!(unproven > 100, "only {unproven} searches ran out");
}

#[test]
fn many_separate_blobs_are_found_without_a_proof() {
    let mut rng = Rng::with_seed(2);
    let point = |index: u32| {
        vec![f64::from(index % 8) + 0.05 * rng.f64(), f64::from(index % 40 / 8) + 0.05 * rng.f64()]
    };
    let cover = solve(&(0..2000).map(point).collect(), 40, &limited(Metric::Euclidean, 1000));
    assert!(cover.clusters().all(|cluster| cluster.size == 50));
    assert!(cover.lower_bound() > 0.02);
}

#[test]
fn few_distinct_points_cost_nothing_under_any_budget() {
    let points: Cloud = (0..200).map(|index| vec![f64::from(index % 50), 1.0]).collect();
    let cover = solve(&points, 64, &limited(Metric::Euclidean, 0));
    assert_eq!((cover.cost(), cover.clusters().len(), cover.is_optimal()), (0.0, 50, true));
}

#[test]
fn thin_sets_and_embeddings_are_proven_by_default() {
    let mut rng = Rng::with_seed(3);
    for thin in [4, 5, 8] {
        assert!(solve(&shape(&mut rng, thin, 30, 2), 4, &options(Metric::Euclidean)).is_optimal());
    }
    let line: Cloud = (0..1000).map(|index| vec![f64::from(index), 0.0]).collect();
    let cover = solve(&line, 20, &options(Metric::Euclidean));
    assert!(cover.is_optimal());
    assert_exact(cover.cost(), 490.0, &line);
    assert!(
        solve(&shapes::gaussian(&mut rng, 1000, 384), 2, &options(Metric::Euclidean)).is_optimal()
    );
}

#[test]
fn unit_vectors_and_one_hot_rows_lose_their_best_single_point() {
    let mut rng = Rng::with_seed(4);
    for round in 0..12 {
        let (len, dim) = (rng.usize(30..70), rng.usize(20..60));
        let mut points = shapes::gaussian(&mut rng, len, dim);
        for point in &mut points {
            let (length, hot) =
                (point.iter().fold(0f64, |sum, &value| sum.hypot(value)), rng.usize(..dim));
            *point = (0..dim)
                .map(
                    |axis| {
                        if round % 3 == 0 { f64::from(axis == hot) } else { point[axis] / length }
                    },
                )
                .collect();
        }
        let euclidean = options(Metric::Euclidean);
        let without = |left_out: &Vec<f64>| {
            solve(
                &points.iter().filter(|point| *point != left_out).cloned().collect(),
                1,
                &euclidean,
            )
            .cost()
        };
        let cover = solve(&points, 2, &euclidean);
        assert!(cover.is_optimal());
        assert_exact(cover.cost(), points.iter().map(without).fold(f64::MAX, f64::min), &points);
    }
}

#[test]
fn a_noisy_series_costs_the_same_along_an_axis_and_turned() {
    let mut rng = Rng::with_seed(5);
    for round in 0..10 {
        let (noise, dim) = ([0.01, 1.0, 5.0, 20.0, 60.0][round / 2], 2 + round % 2);
        let point = |row: u32| {
            [f64::from(row)]
                .into_iter()
                .chain((1..dim).map(|_| noise * shapes::normal(&mut rng)))
                .collect()
        };
        let points: Cloud = (0..2500).map(point).collect();
        let turn = |point: &Vec<f64>| {
            [&[0.6 * point[0] - 0.8 * point[1], 0.8 * point[0] + 0.6 * point[1]], &point[2..]]
                .concat()
        };
        let [along, turned] = [&points, &points.iter().map(turn).collect()]
            .map(|points| solve(points, 3, &options(Metric::Euclidean)));
        assert!(along.is_optimal() && turned.is_optimal());
        assert_exact(along.cost(), turned.cost(), &points);
    }
}

#[test]
fn the_order_of_a_noisy_series_changes_nothing_whatever_the_budget() {
    let mut rng = Rng::with_seed(6);
    for round in 0..30 {
        let noise = [3.0, 30.0, 60.0][round % 3];
        let point = |row: u32| vec![f64::from(row / 3), (noise * shapes::normal(&mut rng)).round()];
        let mut points: Cloud = (0..6000).map(point).collect();
        let mut options = options(Metric::Euclidean);
        options.max_steps = Some(1 << rng.u32(12..20));
        let first = solve(&points, 3, &options);
        rng.shuffle(&mut points);
        let second = solve(&points, 3, &options);
        assert!(first.clusters().eq(second.clusters()), "round {round}");
        assert_eq!(first.lower_bound(), second.lower_bound(), "round {round}");
    }
}
