//! Trees: each split against an oracle, the stop rules, and deep chains.

use fastrand::Rng;

use super::naive::{self, Disk};
use super::shapes::{self, SHAPES, shape};
use super::{Cloud, assert_exact, assert_valid, options, solve};
use crate::{Metric, Node, Split, Tree, TreeRules};

fn grow_in(metric: Metric, points: &Cloud, set: impl FnOnce(&mut TreeRules)) -> Tree {
    let mut rules = TreeRules::default();
    set(&mut rules);
    let tree = crate::tree(&points.concat(), points[0].len(), &rules, &options(metric)).unwrap();
    assert_valid(points, tree.leaves(), metric);
    tree
}

fn grow(points: &Cloud, set: impl FnOnce(&mut TreeRules)) -> Tree {
    grow_in(Metric::Euclidean, points, set)
}

/// For each split: the node's points, the node, and its children.
fn splits<'a>(points: &Cloud, tree: &'a Tree) -> Vec<(Cloud, Node<'a>, Vec<Node<'a>>)> {
    let mut found: Vec<_> = tree.nodes().map(|node| (Cloud::new(), node, Vec::new())).collect();
    for index in (0..found.len()).rev() {
        let node = found[index].1;
        let own =
            points.iter().zip(tree.leaves().labels()).filter(|entry| Some(*entry.1) == node.label);
        found[index].0.extend(own.map(|entry| entry.0.clone()));
        assert_eq!(found[index].0.len(), node.ball.size);
        if let Some(parent) = node.parent {
            assert!(parent < index && found[parent].1.depth + 1 == node.depth);
            let members = found[index].0.clone();
            found[parent].0.extend(members);
            found[parent].2.push(node);
        }
    }
    found.retain(|entry| entry.1.label.is_none());
    found
}

fn cost(children: &[Node]) -> f64 {
    assert_eq!(children.len(), 2);
    children[0].ball.radius + children[1].ball.radius
}

#[test]
fn each_split_of_a_full_tree_is_the_naive_bipartition() {
    let mut rng = Rng::with_seed(1);
    for round in 0..3 * SHAPES {
        let points = shape(&mut rng, round, 70, 2);
        let tree = grow(&points, |rules| rules.full = true);
        assert!(tree.leaves().cost() == 0.0 && tree.leaves().is_optimal());
        for (mut members, node, children) in splits(&points, &tree) {
            rng.shuffle(&mut members);
            assert_exact(node.ball.radius, naive::sweep(&naive::planar(&members), 1), &members);
            assert_exact(cost(&children), naive::sweep(&naive::planar(&members), 2), &members);
        }
    }
    for round in 0..300 {
        let metric = [Metric::Euclidean, Metric::Chebyshev][round % 2];
        let dim = rng.usize(1..6);
        let points = shape(&mut rng, round / 2, 8, dim);
        for (members, _, children) in
            splits(&points, &grow_in(metric, &points, |rules| rules.full = true))
        {
            assert_exact(cost(&children), naive::brute_force(&members, 2, metric)[1], &members);
        }
    }
}

#[test]
fn splits_that_reuse_work_match_fresh_solves() {
    let mut rng = Rng::with_seed(2);
    for round in 0..SHAPES + 4 {
        let metric = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine]
            [(round / SHAPES) * (1 + round % 2)];
        let points = shape(&mut rng, round, if round == 4 { 12_000 } else { 1500 }, 2);
        let tree = grow_in(metric, &points, |rules| rules.min_size = Some(1000));
        for (members, node, children) in splits(&points, &tree) {
            let fresh = solve(&members, 2, &options(metric));
            assert_exact(cost(&children), fresh.cost(), &members);
            assert!(members.iter().all(|point| naive::distance(metric, point, node.ball.center)
                <= node.ball.radius * (1.0 + 1e-12)));
        }
    }
}

#[test]
fn a_weighted_split_is_at_least_as_cheap_as_every_support_cut() {
    let mut rng = Rng::with_seed(3);
    for (kind, len) in [(0, 200), (2, 200), (4, 200), (9, 200), (11, 200), (0, 4200)] {
        let points = shape(&mut rng, kind, len, 2);
        let tree =
            grow(&points, |rules| (rules.split, rules.max_depth) = (Split::Weighted, Some(1)));
        let found: f64 = tree.leaves().clusters().map(|leaf| leaf.size as f64 * leaf.radius).sum();
        let price = |side: &[naive::Planar]| side.len() as f64 * Disk::around(side).radius;
        let least = naive::cuts(&naive::planar(&points))
            .map(|(a, b)| price(&a) + price(&b))
            .fold(f64::MAX, f64::min);
        assert!(found <= least * (1.0 + 1e-9), "shape {kind}: {found} and {least}");
        assert!(!tree.leaves().is_optimal());
    }
}

#[test]
fn each_stop_rule_stops_where_it_says() {
    let points: Cloud = [0.0, 1.0, 3.0, 100.0, 110.0, 1000.0].iter().map(|&x| vec![x]).collect();
    let labels = |set: fn(&mut TreeRules)| grow(&points, set).leaves().labels().to_vec();
    assert_eq!(labels(|rules| rules.full = true), [0, 1, 2, 3, 4, 5]);
    assert_eq!(labels(|rules| rules.max_depth = Some(0)), [0; 6]);
    assert_eq!(labels(|rules| rules.max_depth = Some(2)), [0, 0, 0, 1, 1, 2]);
    assert_eq!(labels(|rules| rules.max_clusters = Some(1)), [0; 6]);
    assert_eq!(labels(|rules| rules.max_clusters = Some(4)), [0, 0, 0, 1, 2, 3]);
    assert_eq!(labels(|rules| rules.max_radius = Some(1.5)), [0, 0, 0, 1, 2, 3]);
    assert_eq!(labels(|rules| rules.max_radius = Some(1.4)), [0, 0, 1, 2, 3, 4]);
    assert_eq!(labels(|rules| rules.min_size = Some(3)), [0, 0, 2, 1, 1, 3]);
    assert_eq!(labels(|rules| rules.min_gain = Some(0.7)), [0, 0, 0, 1, 2, 3]);
    assert_eq!(labels(|rules| rules.min_gain = Some(0.89)), [0; 6]);
    assert_eq!(labels(|rules| (rules.full, rules.max_depth) = (true, Some(1))), [0, 0, 0, 0, 0, 1]);
    let no_rule = crate::tree(&[1.0], 1, &TreeRules::default(), &options(Metric::Euclidean));
    assert!(no_rule.unwrap_err().to_string().starts_with("a tree needs a stop rule"));
}

#[test]
fn row_order_does_not_change_a_tree() {
    let mut rng = Rng::with_seed(4);
    for round in 0..2 * SHAPES {
        let mut points = shape(&mut rng, round, if round < SHAPES { 1300 } else { 9000 }, 2);
        let set = |rules: &mut TreeRules| {
            if round < SHAPES {
                rules.full = true;
            } else {
                (rules.split, rules.max_clusters) = (Split::Weighted, Some(12));
            }
        };
        let first = grow(&points, set);
        rng.shuffle(&mut points);
        assert!(first.nodes().eq(grow(&points, set).nodes()), "round {round}");
    }
}

#[test]
fn a_chain_can_be_100_000_deep() {
    let tree =
        grow(&shapes::gaussian(&mut Rng::with_seed(5), 125_000, 2), |rules| rules.full = true);
    assert!(tree.depth() >= 100_000, "{}", tree.depth());
    assert_eq!(tree.leaves().clusters().len(), 125_000);
}

#[test]
fn a_chain_along_a_line_can_be_as_deep() {
    let points: Cloud = (0..=100_000)
        .map(|index| [0.3, -0.7].map(|x| x * f64::from(index).powi(2)).to_vec())
        .collect();
    assert_eq!(grow(&points, |rules| rules.full = true).depth(), 100_000);
}

#[test]
fn a_chain_can_cross_every_magnitude() {
    let points: Cloud = (-600..600).map(|exponent| vec![3f64.powi(exponent), 0.0]).collect();
    assert_eq!(grow(&points, |rules| rules.full = true).depth(), 1199);
}

#[test]
fn the_whole_sphere_splits_down_to_its_points() {
    let points: Cloud = (0..60)
        .map(|index| vec![f64::from(index % 10) * 36.0, f64::from(index / 10) * 30.0 - 75.0])
        .collect();
    for split in [Split::Exact, Split::Weighted] {
        let tree =
            grow_in(Metric::Haversine, &points, |rules| (rules.split, rules.full) = (split, true));
        assert_eq!((tree.leaves().clusters().len(), tree.leaves().is_optimal()), (60, false));
    }
}

#[test]
fn valley_nodes_have_their_smallest_balls_and_ignore_the_order_of_rows() {
    let mut rng = Rng::with_seed(11);
    for round in 0..6 * SHAPES {
        let metric = [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine][round / SHAPES % 3];
        let dim = if metric == Metric::Haversine { 2 } else { rng.usize(1..9) };
        let scale = if metric == Metric::Haversine { 1.0 } else { [1.0, 1e-290, 1e290][round % 3] };
        let mut points = shapes::map(&shape(&mut rng, round, 90, dim), |value| value * scale);
        let leaves = (round % 2 == 0).then_some(7);
        let set = |rules: &mut TreeRules| {
            (rules.split, rules.full, rules.max_clusters) = (Split::Valley, true, leaves)
        };
        let tree = grow_in(metric, &points, set);
        assert!(
            tree.leaves().cost() == 0.0 || Some(tree.leaves().clusters().len()) == leaves,
            "{points:?}"
        );
        for (members, node, _) in splits(&points, &tree) {
            let smallest = solve(&members, 1, &options(metric)).cost();
            assert!((node.ball.radius - smallest).abs() <= 1e-9 * smallest, "{members:?}");
        }
        points.reverse();
        let again = grow_in(metric, &points, set);
        assert!(again.nodes().eq(tree.nodes()), "{points:?}");
        assert!(again.leaves().labels().iter().rev().eq(tree.leaves().labels()));
    }
}

#[test]
fn a_large_valley_tree_ignores_threads_and_sees_what_its_sample_misses() {
    let mut rng = Rng::with_seed(12);
    for (rows, dim) in [(60_000, 2), (6000, 300)] {
        let mut points = shapes::gaussian(&mut rng, rows, dim);
        points[..3].iter_mut().for_each(|point| point[1] += 1e5);
        let set = |rules: &mut TreeRules| {
            (rules.split, rules.min_leaf, rules.max_depth) = (Split::Valley, Some(3), Some(4))
        };
        let tree = grow(&points, set);
        assert_eq!(tree.nodes().nth(2).unwrap().ball.size, 3);
        rng.shuffle(&mut points);
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert!(one_thread.install(|| grow(&points, set)).nodes().eq(tree.nodes()));
    }
}

#[test]
fn no_side_has_fewer_rows_than_the_least_leaf() {
    let mut rng = Rng::with_seed(13);
    for round in 0..4 * SHAPES {
        let (split, rows) =
            ([Split::Valley, Split::Weighted][round % 2], if round < 4 { 30_000 } else { 200 });
        let (points, least) =
            (shape(&mut rng, round / 2, rows, 2), rng.usize(rows / 40..=rows / 2));
        let tree = grow(&points, |rules| (rules.split, rules.min_leaf) = (split, Some(least)));
        let is_general = [0, 2, 6, 11].contains(&(round / 2 % SHAPES));
        for leaf in tree.leaves().clusters() {
            assert!(
                leaf.size >= least && (leaf.size < 2 * least || !is_general),
                "{split:?}, {least}, {leaf:?}"
            );
        }
    }
    for round in 0..60 {
        let (points, least) =
            (shape(&mut rng, 0, if round < 2 { 1100 } else { 40 }, 2), 15 + round % 6);
        let least = least * points.len() / 40;
        let tree = grow(&points, |rules| {
            (rules.split, rules.min_leaf, rules.max_depth) = (Split::Weighted, Some(least), Some(1))
        });
        let price = |side: &[naive::Planar]| side.len() as f64 * Disk::around(side).radius;
        let planar = naive::planar(&points);
        let allowed = naive::cuts(&planar).filter(|(a, b)| a.len().min(b.len()) >= least);
        let cheapest = allowed.map(|(a, b)| price(&a) + price(&b)).fold(f64::MAX, f64::min);
        let found: f64 = tree.leaves().clusters().map(|leaf| leaf.size as f64 * leaf.radius).sum();
        assert!((found - cheapest).abs() <= 1e-9 * cheapest, "{found} is not {cheapest}");
    }
    let rules = TreeRules::default().with_min_leaf(2);
    assert!(crate::tree(&[0.0], 1, &rules, &options(Metric::Euclidean)).is_err());
}

#[test]
fn the_least_gain_of_a_valley_split_is_in_rows_times_spread() {
    // The spread falls from 5 to 3.
    let points: Cloud = [[0.0, 0.0], [0.0, 6.0], [8.0, 0.0], [8.0, 6.0]].map(Vec::from).into();
    for (gain, depth) in [(0.39, 1), (0.41, 0)] {
        let tree = grow(&points, |rules| {
            (rules.split, rules.min_gain, rules.max_depth) = (Split::Valley, Some(gain), Some(1))
        });
        assert_eq!((tree.depth(), tree.leaves().is_optimal()), (depth, false));
    }
}

#[test]
fn a_tree_can_be_cancelled() {
    let (rules, cancel) = (TreeRules::default().with_full(true), true.into());
    let stopped = crate::tree_until(&[0.0, 1.0, 5.0], 1, &rules, &Default::default(), &cancel);
    assert_eq!(stopped.unwrap_err().kind(), crate::ErrorKind::Cancelled);
}

#[test]
fn wide_nodes_that_are_lists_have_their_smallest_balls_and_ignore_the_order_of_rows() {
    const CLUSTERS: usize = 9;
    let mut rng = Rng::with_seed(12);
    // The first cluster has half of the rows, and the others are sparse lists.
    let cluster = |row: usize| if row.is_multiple_of(2) { 0 } else { 1 + row / 2 % (CLUSTERS - 1) };
    let point = |row: usize| {
        (0..256).map(|axis| rng.f64() + 30.0 * f64::from(axis == cluster(row))).collect()
    };
    let mut points: Cloud = (0..16_512).map(point).collect();
    points.extend_from_within(..32);
    for (split, least, has_far_row) in
        [(Split::Valley, None, false), (Split::Valley, Some(5), true), (Split::Linked, None, true)]
    {
        points[101][200] = if has_far_row { 1e6 } else { 0.5 };
        let set = |rules: &mut TreeRules| {
            (rules.split, rules.min_leaf) = (split, least);
            rules.max_clusters = Some(CLUSTERS);
        };
        let tree = grow(&points, set);
        let labels = tree.leaves().labels();
        assert!(
            (0..points.len()).all(|row| row == 101 || labels[row] == labels[row % 16]),
            "{split:?}"
        );
        for (members, node, _) in splits(&points, &tree).into_iter().take(2) {
            assert_exact(
                node.ball.radius,
                solve(&members, 1, &options(Metric::Euclidean)).cost(),
                &Cloud::new(),
            );
        }
        let reversed = grow(&points.iter().rev().cloned().collect(), set);
        assert!(
            reversed.nodes().eq(tree.nodes()) && reversed.leaves().labels().iter().rev().eq(labels),
            "{split:?}"
        );
    }
}
