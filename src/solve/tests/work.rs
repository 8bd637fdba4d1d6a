//! All work is counted: it grows as the rows do, and it can be cancelled.

use std::sync::atomic::AtomicBool;

use fastrand::Rng;

use super::shapes::{self, normal};
use super::{Cloud, options, work_of};
use crate::geometry::PointBuf;
use crate::solve::ModelKind;
use crate::solve::{
    DecisionTree, Descent, GivenRows, Labels, Memory, Past, Reach, TreeSettings, TreeSolver,
    build_model,
};
use crate::util::{Abort, Cancelled, Control};
use crate::{Amount, ErrorKind, Input, Metric, Options, Split, TreeRules};

static CANCELLED: AtomicBool = AtomicBool::new(true);

fn columns(points: &Cloud) -> PointBuf {
    PointBuf::from_rows(&points.concat(), points[0].len())
}

fn leaves_of(decision_tree: &DecisionTree, metric: Metric, points: &PointBuf) -> Vec<u32> {
    decision_tree
        .find_each(metric, points.view(), &mut Descent::default(), Control::plain())
        .unwrap()
        .to_vec()
}

/// Small knots of four points, all far from each other.
fn knots(rows: usize, dim: usize) -> Cloud {
    let mut rng = Rng::with_seed(1);
    let places = shapes::gaussian(&mut rng, rows / 4, dim);
    let near = |row: usize| places[row / 4].iter().map(|x| x + 0.05 * normal(&mut rng)).collect();
    (0..rows).map(near).collect()
}

#[test]
fn zones_and_their_model_in_many_dimensions_take_linear_work() {
    let limited = Options::default().with_max_radius(3.0).with_max_steps(1000);
    for options in
        [limited, limited.with_outliers(Amount::Percent(5.0)), limited.with_min_points(3.0)]
    {
        let [few, many] = [800, 8000].map(|rows| {
            let points = knots(rows, 48);
            work_of(|| {
                let cover = Input::new(&points.concat(), 48).cluster(None, &options).unwrap();
                let rows = columns(&points);
                build_model(
                    &cover,
                    None,
                    ModelKind::Plain,
                    rows.view(),
                    &options,
                    Control::plain(),
                )
                .unwrap();
            })
        });
        assert!(many < 15.0 * few, "{few}, {many}, {options:?}");
    }
}

#[test]
fn a_track_of_ten_times_the_fixes_takes_under_fifteen_times_the_work() {
    let [few, many] = [2000, 20_000].map(|fixes| {
        work_of(|| {
            for seed in 0..3 {
                let (mut rng, mut noise) = (Rng::with_seed(seed), Rng::with_seed(seed + 9));
                let (mut heading, mut place, mut rows) = (0f64, [0.0; 2], Vec::new());
                for step in 0..20_000 {
                    heading += 0.06 * normal(&mut rng);
                    place = [place[0] + heading.cos(), place[1] + heading.sin()];
                    if step % (20_000 / fixes) == 0 {
                        rows.extend(place.map(|value| value + 5.0 * normal(&mut noise)));
                    }
                }
                let options = Options::default().with_max_radius(150.0);
                let cover = Input::new(&rows, 2).cluster(None, &options).unwrap();
                assert!(cover.objective() <= 1.1 * cover.lower_bound());
            }
        })
    });
    assert!(many < 15.0 * few, "{few}, {many}");
}

#[test]
fn a_deep_tree_is_descended_with_little_work_and_to_the_same_leaves() {
    let mut rng = Rng::with_seed(2);
    let line: Cloud = (0..3000).map(|step| vec![f64::from(step) / 100.0, 0.0]).collect();
    let (round, fresh) = (shapes::gaussian(&mut rng, 3000, 2), shapes::gaussian(&mut rng, 1000, 2));
    for (metric, points) in [
        (Metric::Euclidean, &round),
        (Metric::Chebyshev, &round),
        (Metric::Haversine, &round),
        (Metric::Euclidean, &line),
    ] {
        let (rules, options) = (TreeRules::default().with_full(true), options(metric));
        let tree = crate::tree(&points.concat(), 2, &rules, &options).unwrap();
        let own = columns(points);
        let decision_tree = build_model(
            tree.leaves(),
            Some(&tree),
            ModelKind::Plain,
            own.view(),
            &options,
            Control::plain(),
        )
        .unwrap();
        // Decision tree that were never prepared have no skip list.
        let mut plain = DecisionTree::default();
        (plain.splits, plain.leaves) = (decision_tree.splits.clone(), decision_tree.leaves.clone());
        plain.exceptions.clone_from(&decision_tree.exceptions);
        let rows = columns(&[&points[..], &fresh].concat());
        assert_eq!(leaves_of(&decision_tree, metric, &rows), leaves_of(&plain, metric, &rows));
        let [skipping, meeting_all] = [&decision_tree, &plain]
            .map(|decision_tree| work_of(|| drop(leaves_of(decision_tree, metric, &own))));
        assert!(5.0 * skipping < meeting_all, "{metric:?}: {skipping}, {meeting_all}");
    }
}

#[test]
fn rows_that_the_budget_cannot_follow_keep_their_zones() {
    let (points, options) =
        (knots(4000, 48), Options::default().with_max_radius(3.0).with_max_steps(0));
    let cover = Input::new(&points.concat(), 48).cluster(None, &options).unwrap();
    let rows = columns(&points);
    let decision_tree =
        build_model(&cover, None, ModelKind::Plain, rows.view(), &options, Control::plain())
            .unwrap();
    assert_eq!(leaves_of(&decision_tree, options.metric, &rows), cover.labels());
}

#[test]
fn models_and_assigning_can_be_cancelled() {
    let (points, options) = (knots(200, 3), Options::default());
    let rules = TreeRules::default().with_split(Split::Valley).with_max_clusters(9);
    let tree = crate::tree(&points.concat(), 3, &rules, &options).unwrap();
    let (cover, rows) = (tree.leaves(), columns(&points));
    let cancelled = &Control::new(&CANCELLED);
    for tree in [None, Some(&tree)] {
        let mut labels = Labels::new(cover, tree, &[]);
        let of =
            |control| build_model(cover, tree, ModelKind::Plain, rows.view(), &options, control);
        assert_eq!(of(cancelled).err(), Some(Cancelled));
        let mut model = of(Control::plain()).unwrap();
        labels.give_to(&mut model);
        let mut scratch = Descent::default();
        assert_eq!(
            model.find_each(options.metric, rows.view(), &mut scratch, cancelled),
            Err(Cancelled)
        );
        let past = Past { model: &model, reach: Reach::of(&options), remember: 0 };
        let given = GivenRows {
            points: rows.view(),
            weights: None,
            sites: None,
            metric: options.metric,
            factors: &[],
        };
        assert_eq!(labels.keep(&past, cover, given, &options, cancelled), Err(Cancelled));
    }
    let found = crate::assign_until(&[0.5], 1, &[0.0], &[1.0], options.metric, &CANCELLED);
    assert_eq!(found.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn a_tree_stops_at_the_nodes_that_fit() {
    let (rows, rules) =
        (columns(&knots(20_000, 2)), TreeRules::default().with_split(Split::Valley));
    let grow = |leaves| {
        let settings = TreeSettings {
            rules: &rules.with_max_clusters(leaves),
            options: &Options::default(),
            leaves_only: false,
            earlier: None,
            memory: Memory { most_nodes: 100, ..Memory::default() },
            control: Control::plain(),
            progress: &|_| (),
        };
        TreeSolver::default().tree(rows.view(), None, settings).map(|tree| tree.nodes().len())
    };
    assert_eq!(grow(50), Ok(99));
    assert_eq!(grow(60), Err(Abort::OutOfMemory));
}
