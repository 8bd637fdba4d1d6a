use fastrand::Rng;
use minsumradius::{Metric, Node, Split, Tree, TreeRules};

use super::naive::{self, Disk};
use super::shapes::{self, SHAPES, shape};
use super::{Cloud, assert_exact, assert_valid, options, solve};

fn grow_in(metric: Metric, points: &Cloud, set: impl FnOnce(&mut TreeRules)) -> Tree {
    let mut rules = TreeRules::default();
    set(&mut rules);
    let tree =
        minsumradius::tree(&points.concat(), points[0].len(), &rules, &options(metric)).unwrap();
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
    let no_rule = minsumradius::tree(&[1.0], 1, &TreeRules::default(), &options(Metric::Euclidean));
    assert!(no_rule.unwrap_err().to_string().starts_with("a tree needs a stop rule"));
}

#[test]
fn row_order_does_not_change_a_tree() {
    let mut rng = Rng::with_seed(4);
    for round in 0..2 * SHAPES {
        let mut points = shape(&mut rng, round, if round < SHAPES { 1300 } else { 9000 }, 2);
        let set = |rules: &mut TreeRules| match round < SHAPES {
            true => rules.full = true,
            false => (rules.split, rules.max_clusters) = (Split::Weighted, Some(12)),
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
