//! What holds for every kind of split.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::shapes::{self, SHAPES, shape};
use super::{Cloud, assert_valid, options};
use crate::geometry::PointBuf;
use crate::solve::ModelKind;
use crate::solve::{Descent, build_model};
use crate::util::Control;
use crate::{Clustering, Input, Metric, Split, Tree, TreeRules};

const SPLITS: [Split; 5] =
    [Split::Exact, Split::Weighted, Split::Valley, Split::Linked, Split::Even];
pub const METRICS: [Metric; 3] = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine];

pub fn rules(split: Split) -> TreeRules {
    TreeRules::default().with_split(split)
}

pub fn grow_in(metric: Metric, points: &Cloud, rules: TreeRules) -> Tree {
    crate::tree(&points.concat(), points[0].len(), &rules, &options(metric)).unwrap()
}

pub fn grow(points: &Cloud, rules: TreeRules) -> Tree {
    grow_in(Metric::Euclidean, points, rules)
}

pub fn sizes(tree: &Tree) -> Vec<usize> {
    tree.leaves().clusters().map(|leaf| leaf.size).collect()
}

/// Each split under each metric, on points of each shape.
fn cases(seed: u64, mut check: impl FnMut(Split, Metric, Cloud, &mut Rng)) {
    let mut rng = Rng::with_seed(seed);
    for round in 0..15 * SHAPES {
        let (split, metric) = (SPLITS[round % 5], METRICS[round / 5 % 3]);
        let dim = if metric == Metric::Haversine { 2 } else { [1, 2, 2, 3, 10][rng.usize(..5)] };
        let len = rng.usize(1..120);
        let points =
            shapes::map(&shape(&mut rng, round / 15, len, dim), |value| value.clamp(-40.0, 40.0));
        check(split, metric, points, &mut rng);
    }
}

#[test]
fn every_stop_rule_holds_for_every_split() {
    cases(1, |split, metric, points, rng| {
        let grow = |rules| {
            let tree = grow_in(metric, &points, rules);
            assert_valid(&points, tree.leaves(), metric);
            tree
        };
        let (full, count) = (grow(rules(split).with_full(true)), rng.usize(1..12));
        let case = format!("{split:?}, {metric:?}, {count}, {points:?}");
        assert!(full.leaves().cost() == 0.0, "{case}");
        let leaves = sizes(&grow(rules(split).with_max_clusters(count))).len();
        assert_eq!(leaves, count.min(sizes(&full).len()), "{case}");
        assert!(grow(rules(split).with_max_depth(3)).depth() <= 3, "{case}");
        let radius = 0.3 * full.leaves().enclosing_radius();
        for node in grow(rules(split).with_max_radius(radius)).nodes() {
            assert_eq!(node.label.is_some(), node.ball.radius <= radius, "{case}");
        }
        for node in grow(rules(split).with_max_size(count as f64)).nodes() {
            assert_eq!(
                node.label.is_some(),
                node.ball.size <= count || node.ball.radius == 0.0,
                "{case}"
            );
        }
        if split != Split::Exact {
            let least = sizes(&grow(rules(split).with_min_leaf(count))).into_iter().min();
            assert!(least >= Some(count.min(points.len())), "{case}");
        }
        assert_eq!(grow(rules(split).with_min_gain(1.0)).depth(), 0, "{case}");
    });
}

#[test]
fn the_leaves_are_the_same_without_the_balls_above_them() {
    cases(15, |split, metric, mut points, rng| {
        if metric == Metric::Haversine {
            // One place with three names.
            points.extend([0.0, 10.0, 20.0].map(|longitude| vec![longitude, 90.0]));
        }
        let (rows, rules) = (points.concat(), rules(split).with_max_clusters(rng.usize(1..12)));
        let alone = Input::new(&rows, points[0].len()).leaves(&rules, &options(metric));
        assert_eq!(&alone.unwrap(), grow_in(metric, &points, rules).leaves(), "{split:?}");
    });
}

#[test]
fn a_spent_budget_for_a_tree_still_gives_a_whole_tree_in_any_order() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    cases(16, |split, metric, mut points, rng| {
        let rules = rules(split).with_full(true);
        let limited = rules.with_max_tree_steps(10u64.pow(rng.u32(1..6)));
        let [free, tree] = [rules, limited].map(|rules| grow_in(metric, &points, rules));
        assert_valid(&points, tree.leaves(), metric);
        assert_eq!(sizes(&tree), sizes(&free));
        assert!(!tree.leaves().is_optimal() || tree == free, "{limited:?}, {points:?}");
        assert_eq!(grow_in(metric, &points, rules.with_max_tree_steps(1 << 50)), free);
        rng.shuffle(&mut points);
        let shuffled = one_thread.install(|| grow_in(metric, &points, limited));
        let shape = |tree: &Tree| Vec::from_iter(tree.nodes().map(|node| node.ball.size));
        assert_eq!(shape(&shuffled), shape(&tree), "{limited:?}, {points:?}");
    });
}

#[test]
fn a_budget_for_a_tree_ends_the_chain_of_a_circle() {
    let mut rng = Rng::with_seed(17);
    let on_circle = |_| <[f64; 2]>::from((rng.f64() * std::f64::consts::TAU).sin_cos()).to_vec();
    let points: Cloud = (0..20_000).map(on_circle).collect();
    let tree = grow(&points, rules(Split::Exact).with_full(true).with_max_tree_steps(1_000_000));
    assert!(!tree.leaves().is_optimal() && sizes(&tree).len() == 20_000);
    // Without the budget each split would take off one point.
    assert!((100..1000).contains(&tree.depth()), "{}", tree.depth());
}

#[test]
fn a_light_leaf_only_loses_its_label() {
    cases(2, |split, metric, points, _| {
        let rules = rules(split).with_max_clusters(9);
        let [all, heavy] =
            [rules, rules.with_min_points(6.0)].map(|rules| grow_in(metric, &points, rules));
        let kept =
            |label: u32| if sizes(&all)[label as usize] < 6 { Clustering::OUTLIER } else { label };
        assert!(
            all.leaves().labels().iter().map(|&label| kept(label)).eq(heavy
                .leaves()
                .labels()
                .iter()
                .copied())
        );
        assert!(
            all.nodes()
                .map(|node| (node.ball, node.label.map(kept)))
                .eq(heavy.nodes().map(|node| (node.ball, node.label)))
        );
        assert_eq!(heavy.leaves().outliers() + sizes(&heavy).iter().sum::<usize>(), points.len());
    });
}

#[test]
fn levels_nest_and_are_the_tree_of_fewer_leaves() {
    cases(3, |split, metric, points, _| {
        let tree = grow_in(metric, &points, rules(split).with_full(true));
        let [coarse, fine] = [3, 8].map(|count| tree.labels_at(count));
        let mut parents = BTreeMap::new();
        assert!(
            fine.iter()
                .zip(&coarse)
                .all(|(own, parent)| *parents.entry(own).or_insert(parent) == parent)
        );
        assert_eq!(parents.len(), sizes(&tree).len().min(8));
        assert_eq!(tree.labels_at(usize::MAX), tree.leaves().labels());
        // Even splits are made for the number that is asked for.
        if split != Split::Even {
            assert_eq!(
                fine,
                grow_in(metric, &points, rules(split).with_max_clusters(8)).leaves().labels(),
                "{split:?}"
            );
        }
    });
}

#[test]
fn the_decision_tree_leads_each_point_to_its_label() {
    let mut pinned = 0;
    cases(4, |split, metric, points, rng| {
        let tree = grow_in(metric, &points, rules(split).with_max_clusters(rng.usize(1..60)));
        let (cover, rows) = (tree.leaves(), PointBuf::from_rows(&points.concat(), points[0].len()));
        let decision_tree = build_model(
            cover,
            Some(&tree),
            ModelKind::Plain,
            rows.view(),
            &options(metric),
            Control::plain(),
        )
        .unwrap();
        let mut scratch = Descent::default();
        let leaves =
            decision_tree.find_each(metric, rows.view(), &mut scratch, Control::plain()).unwrap();
        for (point, &label) in cover.labels().iter().enumerate() {
            let leaf = &decision_tree.leaves[leaves[point] as usize];
            assert_eq!(
                (&leaf.labels[..], leaf.distance(metric, rows.view(), point)),
                (&[label][..], 0.0),
                "{split:?}, {points:?}"
            );
        }
        pinned += decision_tree.exceptions.len();
    });
    assert!(pinned > 0, "no case had a point on a cut");

    // In general position the cuts alone do it.
    let points =
        shapes::map(&shapes::gaussian(&mut Rng::with_seed(5), 400, 2), |value| 40.0 + 9.0 * value);
    let rows = PointBuf::from_rows(&points.concat(), 2);
    for (split, metric) in
        SPLITS.into_iter().flat_map(|split| METRICS.map(|metric| (split, metric)))
    {
        for rules in [rules(split).with_max_clusters(20), rules(split).with_max_size(3.0)] {
            let tree = grow_in(metric, &points, rules);
            assert_eq!(
                build_model(
                    tree.leaves(),
                    Some(&tree),
                    ModelKind::Plain,
                    rows.view(),
                    &options(metric),
                    Control::plain()
                )
                .unwrap()
                .exceptions,
                [],
                "{rules:?}"
            );
        }
    }
}

#[test]
fn no_split_depends_on_order_threads_or_how_copies_are_given() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let check = |rules: TreeRules, metric, mut points: Cloud, rng: &mut Rng| {
        let weights: Vec<f64> = points.iter().map(|_| f64::from(1 + rng.u8(..20) / 17)).collect();
        let rows = points.concat();
        let weighted = Input::new(&rows, points[0].len())
            .with_weights(&weights)
            .tree(&rules, &options(metric))
            .unwrap();
        points.extend(
            (0..weights.len())
                .filter(|&at| weights[at] > 1.0)
                .map(|at| points[at].clone())
                .collect::<Cloud>(),
        );
        rng.shuffle(&mut points);
        let repeated = one_thread.install(|| grow_in(metric, &points, rules));
        let described = |tree: &Tree| {
            Vec::from_iter(tree.nodes().map(|node| (node.parent, node.label, node.ball.weight)))
        };
        assert_eq!(described(&weighted), described(&repeated), "{rules:?}, {metric:?}");
    };
    cases(6, |split, metric, points, rng| {
        check(rules(split).with_max_clusters(7), metric, points, rng)
    });
    let mut rng = Rng::with_seed(7);
    for (rules, len, dim) in [
        (rules(Split::Linked), 70_000, 2),
        (rules(Split::Linked).with_max_clusters(5), 3000, 12),
        (rules(Split::Even).with_max_size(900.0), 20_000, 3),
    ] {
        check(rules, Metric::Euclidean, shapes::gaussian(&mut rng, len, dim), &mut rng);
    }
}

#[test]
fn points_at_the_ends_of_the_number_range_get_a_full_tree() {
    let values =
        [f64::MIN, f64::MAX, 0.0, -0.0, 5e-324, 1e-323, 2e-323, 1.0, 1f64.next_up(), 1e200];
    let points: Cloud = values.iter().flat_map(|&x| [vec![x, 0.0], vec![x, 5e-324]]).collect();
    for split in [Split::Valley, Split::Linked, Split::Even] {
        assert_eq!(
            sizes(&grow_in(Metric::Chebyshev, &points, rules(split).with_full(true))).len(),
            18
        );
    }
    assert!(!sizes(&grow_in(Metric::Chebyshev, &points, rules(Split::Linked))).is_empty());
}

#[test]
fn cosine_is_the_straight_distance_of_unit_vectors() {
    let mut rng = Rng::with_seed(14);
    let points = shapes::gaussian(&mut rng, 60, 4);
    let scaled = |factor: &mut dyn FnMut(&[f64]) -> f64| {
        let rows = points.iter().map(|point| (point, factor(point)));
        Vec::from_iter(
            rows.flat_map(|(point, factor)| point.iter().map(move |value| value * factor)),
        )
    };
    let unit =
        scaled(&mut |point| 1.0 / point.iter().map(|value| value * value).sum::<f64>().sqrt());
    let any = scaled(&mut |_| 10f64.powi(rng.i32(-250..250)));
    let [plain, cosine] = [(unit, Metric::Euclidean), (any, Metric::Cosine)]
        .map(|(rows, metric)| crate::cluster(&rows, 4, 3, &options(metric)).unwrap());
    assert!(plain.labels() == cosine.labels() && (plain.cost() - cosine.cost()).abs() < 1e-12);
    assert!(
        crate::cluster(&[1.0, 0.0], 1, 2, &options(Metric::Cosine))
            .unwrap_err()
            .to_string()
            .contains("point 1 is a zero vector")
    );
}
