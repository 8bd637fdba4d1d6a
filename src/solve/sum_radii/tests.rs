//! Each exact method alone. Through the public functions the first to finish hides the other.

use fastrand::Rng;

use super::best_first::BestFirst;
use super::incumbent::Incumbent;
use super::partitioning::SetPartitioning;
use super::problem::Problem;
use super::schedule::exact_searches::ExactSearches;
use super::separator::three_slabs::ThreeSlabs;
use crate::geometry::sphere::Frame;
use crate::geometry::{Ball, Cap, Cube, HighBall, LowBall, PointBuf, Points};
use crate::solve::group::{Distinct, Group};
use crate::util::{Budget, Control, Stop, Unfinished};

fn begin<B: Ball>(points: Points, k: usize) -> (ExactSearches<B>, Incumbent<B>) {
    let (mut search, mut incumbent) = (ExactSearches::<B>::default(), Incumbent::default());
    search.start(points, &mut Budget::unlimited(Control::plain())).unwrap();
    incumbent.set_tie_tolerance(k);
    incumbent.reset(search.root.cost());
    (search, incumbent)
}

fn by_separators<B: Ball>(points: Points, k: usize) -> f64 {
    let (mut search, mut incumbent) = begin::<B>(points, k);
    let (ExactSearches { root, separators, parts, .. }, problem) =
        (&mut search, Problem::plain(points, k));
    separators.start(root, problem, Control::plain());
    separators
        .resume(root, problem, parts, &mut incumbent, &mut Budget::unlimited(Control::plain()))
        .unwrap();
    incumbent.cost
}

fn assert_methods_agree<B: Ball>(dim: usize, convert: impl Fn(&[f64]) -> Vec<f64>) {
    let mut rng = Rng::with_seed(dim as u64);
    for round in 0..1500 {
        let (len, k) = (rng.usize(2..30), rng.usize(2..6));
        let squeeze = [1.0, 0.3, 0.01][round % 3];
        let values: Vec<f64> = (0..len * dim)
            .map(|position| {
                let value = if round % 2 == 0 { f64::from(rng.u8(..6)) / 5.0 } else { rng.f64() };
                if position % dim == 0 { value } else { value * squeeze }
            })
            .collect();
        let converted: Vec<f64> = values.chunks(dim).flat_map(&convert).collect();
        let buffer = PointBuf::from_rows(&converted, converted.len() / len);
        let (mut search, mut incumbent) = begin::<B>(buffer.view(), k);
        let mut budget = Budget::unlimited(Control::plain());
        search
            .branch_and_bound
            .run(Problem::plain(buffer.view(), k), search.outermost, &mut incumbent, &mut budget)
            .unwrap();
        let separator = by_separators::<B>(buffer.view(), k);
        assert!(
            (separator - incumbent.cost).abs() <= 1e-9 * separator,
            "k = {k}: {separator} and {} for {values:?}",
            incumbent.cost
        );
    }
}

#[test]
fn the_separator_search_agrees_with_branch_and_bound() {
    assert_methods_agree::<LowBall<2>>(2, <[f64]>::to_vec);
    assert_methods_agree::<LowBall<3>>(3, <[f64]>::to_vec);
    assert_methods_agree::<HighBall>(5, <[f64]>::to_vec);
    assert_methods_agree::<Cube>(3, <[f64]>::to_vec);
}

fn assert_best_first_agree<B: Ball>(k: usize, convert: impl Fn([f64; 2]) -> Vec<f64>) {
    let (mut rng, mut finished) = (Rng::with_seed(40), 0);
    for round in 0..4000 {
        let (len, noise) =
            (rng.usize(1..if round % 50 < 4 { 700 } else { 60 }), 10f64.powi(-rng.i32(1..18)));
        // A few sets are large enough to begin with their outer points.
        let len = if round % 1000 < 4 { 30_000 } else { len };
        let point = |_| {
            let (sin, cos) = (f64::from(rng.u8(..12)) * std::f64::consts::TAU / 12.0).sin_cos();
            let mut shaken = |value: f64| value + noise * rng.f64();
            convert(match round % 4 {
                0 => [rng.f64(), rng.f64()],
                1 => [rng.u8(..4), rng.u8(..3)].map(f64::from),
                2 => [shaken(cos), shaken(sin)],
                _ => [shaken(cos.signum()), shaken(0.0)],
            })
        };
        let values: Vec<f64> = (0..len).flat_map(point).collect();
        let buffer = PointBuf::from_rows(&values, values.len() / len);
        let (search, mut incumbent) = begin::<B>(buffer.view(), k);
        let mut budget = Budget::unlimited(Control::plain()).with_work(2_000_000);
        let problem = Problem::plain(buffer.view(), k);
        if BestFirst::suits(&search.root, problem)
            && BestFirst::default().run(&search.root, problem, &mut incumbent, &mut budget).is_ok()
        {
            let separator = by_separators::<B>(buffer.view(), k);
            assert!(
                (separator - incumbent.cost).abs() <= 1e-9 * separator,
                "{separator} and {}: {values:?}",
                incumbent.cost
            );
            finished += 1;
        }
    }
    assert!(finished > 3600, "only {finished} searches finished");
}

#[test]
fn the_best_first_search_agrees_with_the_separator_search() {
    let frame = Frame::at([10.0, 20.0]);
    for k in [2, 3] {
        assert_best_first_agree::<LowBall<2>>(k, Vec::from);
        for degrees in [1e-5, 1.0, 25.0] {
            assert_best_first_agree::<Cap>(k, |[x, y]| {
                frame.embed([10.0 + degrees * x, 20.0 + degrees * y]).to_vec()
            });
        }
    }
}

#[test]
fn screened_directions_agree_with_branch_and_bound() {
    let (mut rng, mut screened) = (Rng::with_seed(30), 0);
    for round in 0..150 {
        // Corners of a simplex, in two bunches that lie from not at all to well apart.
        let (len, apart, noise) = (rng.usize(13..17), [0.0, 2.2, 2.6][round % 3], 0.1 * rng.f64());
        let value = |position: usize| {
            let (point, axis) = (position / (len + 1), position % (len + 1));
            f64::from(axis == point)
                + noise * rng.f64()
                + if axis == len && point % 2 == 0 { apart } else { 0.0 }
        };
        let buffer =
            PointBuf::from_rows(&(0..len * (len + 1)).map(value).collect::<Vec<_>>(), len + 1);
        let (mut search, mut incumbent) = begin::<HighBall>(buffer.view(), 2);
        screened += usize::from(search.root.directions() >= 12);
        search
            .branch_and_bound
            .run(
                Problem::plain(buffer.view(), 2),
                0,
                &mut incumbent,
                &mut Budget::unlimited(Control::plain()),
            )
            .unwrap();
        let separator = by_separators::<HighBall>(buffer.view(), 2);
        assert!(
            (separator - incumbent.cost).abs() <= 1e-9 * separator,
            "round {round}: {separator} and {}",
            incumbent.cost
        );
    }
    assert!(screened > 80, "only {screened} sets had support enough");
}

#[test]
fn screened_directions_allow_for_copies_and_near_neighbours() {
    let mut rng = Rng::with_seed(31);
    for round in 0..150 {
        let (dim, mut values) = (rng.usize(13..16), Vec::new());
        for corner in 0..dim {
            let far = 1.0 + 0.5 * rng.f64().powi(8);
            let point: Vec<f64> = (0..dim).map(|axis| far * f64::from(axis == corner)).collect();
            values.extend(&point);
            if rng.u8(..3) == 0 {
                let apart = [0.0, 0.003, 0.05][round % 3];
                values.extend(point.iter().map(|value| value + apart * (rng.f64() - 0.5)));
            }
        }
        let buffer = PointBuf::from_rows(&values, dim);
        let (mut search, mut incumbent) = begin::<HighBall>(buffer.view(), 2);
        let (problem, mut budget) =
            (Problem::plain(buffer.view(), 2), Budget::unlimited(Control::plain()));
        search.branch_and_bound.run(problem, 0, &mut incumbent, &mut budget).unwrap();
        let separator = by_separators::<HighBall>(buffer.view(), 2);
        assert!(
            (separator - incumbent.cost).abs() <= 1e-9 * separator,
            "round {round}: {separator} and {}",
            incumbent.cost
        );
    }
}

#[test]
fn the_separator_theorem_holds_on_most_of_a_hemisphere() {
    let frame = Frame::at([10.0, 20.0]);
    assert_methods_agree::<Cap>(2, |unit| {
        frame.embed([170.0 * unit[0], 150.0 * unit[1] - 70.0]).to_vec()
    });
}

fn assert_set_partitioning_agrees<B: Ball>(dim: usize, convert: impl Fn(&[f64]) -> Vec<f64>) {
    let mut rng = Rng::with_seed(20 + dim as u64);
    for round in 0..400 {
        // Every tenth set is too large to be its own working set.
        let len = if round % 10 == 0 { 120 } else { rng.usize(8..24) };
        let (k, outliers) = (rng.usize(1..6), rng.u64(0..4));
        let mut value = || if round % 3 == 0 { f64::from(rng.u8(..6)) / 5.0 } else { rng.f64() };
        let values: Vec<f64> = (0..len * dim).map(|_| value()).collect();
        let converted: Vec<f64> = values.chunks(dim).flat_map(&convert).collect();
        let rows = PointBuf::from_rows(&converted, converted.len() / len);
        let distinct = Distinct::of(Group::unweighted(rows.view()));
        let problem = Problem::new(distinct.group(), k, outliers as f64, None);
        let mut budget = Budget::unlimited(Control::plain());
        let (mut search, mut incumbent) = begin::<B>(problem.points, k);
        incumbent.balls.push(search.root.clone());
        let (mut by_sets, mut partitioning) = (incumbent.clone(), SetPartitioning::new(usize::MAX));
        search.branch_and_bound.start(problem);
        search.branch_and_bound.run(problem, 0, &mut incumbent, &mut budget).unwrap();
        let case = format!("k = {k}, {outliers} outliers, {values:?}");
        match partitioning.run(problem, &mut by_sets, &mut budget) {
            Ok(()) => {
                assert!((by_sets.cost - incumbent.cost).abs() <= 1e-9 * incumbent.cost, "{case}")
            }
            Err(Unfinished { stop, bound }) => {
                assert!(len > 72 && dim > 2 && stop == Stop::SizeLimit, "it gave up on {case}");
                assert!(bound <= incumbent.cost * (1.0 + 1e-9), "{case}");
            }
        }
    }
}

#[test]
fn set_partitioning_agrees_with_branch_and_bound() {
    let frame = Frame::at([10.0, 20.0]);
    assert_set_partitioning_agrees::<LowBall<2>>(2, <[f64]>::to_vec);
    assert_set_partitioning_agrees::<LowBall<3>>(3, <[f64]>::to_vec);
    assert_set_partitioning_agrees::<Cube>(2, <[f64]>::to_vec);
    assert_set_partitioning_agrees::<Cap>(2, |unit| {
        frame.embed([150.0 * unit[0], 130.0 * unit[1] - 60.0]).to_vec()
    });
}

#[test]
fn the_separator_search_tries_the_single_ball_on_the_far_side() {
    let text = include_str!("../../../tests/data/lone_cluster_on_far_side.csv");
    let values: Vec<f64> =
        text.lines().skip(1).flat_map(|line| line.split(',')).map(|x| x.parse().unwrap()).collect();
    assert!(
        (by_separators::<LowBall<2>>(PointBuf::from_rows(&values, 2).view(), 3) - 87.0).abs()
            < 1e-9
    );
}

#[test]
fn three_slabs_agree_with_trying_every_pair_of_separators() {
    let mut rng = Rng::with_seed(10);
    for round in 0..40 {
        let width = 0.1f64.powi(1 + round % 4);
        let point = |index: i32| {
            let (along, aside) =
                (f64::from(index) + f64::from(round % 3) * 0.01 * rng.f64(), rng.f64());
            [along / 90.0, width * if round % 5 == 0 { aside.round() } else { aside }]
        };
        let buffer = PointBuf::from_rows(&(0..90).flat_map(point).collect::<Vec<_>>(), 2);
        let (search, mut incumbent) = begin::<LowBall<2>>(buffer.view(), 3);
        let (mut three, mut budget) = (ThreeSlabs::default(), Budget::unlimited(Control::plain()));
        incumbent.reset(2.0 * search.root.cost());
        three.slabs.project(&search.root, 0, buffer.view(), &mut budget).unwrap();
        three.slabs.find_separators(buffer.view(), 0.0, &mut budget).unwrap();
        assert!(three.run(search.root.cost(), &mut incumbent, &mut budget).unwrap());
        let radius =
            |run| begin::<LowBall<2>>(three.slabs.points.view().slice(run), 1).0.root.cost();
        let pairs = (1..90).flat_map(|second| (1..second).map(move |first| (first, second)));
        let least = pairs
            .map(|(a, b)| radius(0..a) + radius(a..b) + radius(b..90))
            .fold(f64::MAX, f64::min);
        assert!(
            (incumbent.cost - least).abs() <= 1e-9 * least,
            "round {round}: {} and {least}",
            incumbent.cost
        );
    }
}
