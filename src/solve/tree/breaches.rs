//! Checks a finished tree against the limits that were asked for.

use super::{Node, Tree};
use crate::solve::breaches::{
    Breach, Breaches, LIMIT_MARGIN, MAX_CLUSTERS, MAX_DEPTH, MIN_GAIN, MIN_LEAF, MIN_SIZE,
    ONE_POINT,
};
use crate::solve::clustering::Clustering;
use crate::solve::options::{Split, TreeRules};

pub(super) fn breaches_of(tree: &Tree, rules: &TreeRules) -> Breaches {
    let mut breaches = Breaches::default();
    let least_side = rules.least_side().unwrap_or(0.0) * (1.0 - LIMIT_MARGIN);
    breaches.by_rounding = tree.nodes().skip(1).any(|node| node.ball.weight < least_side);
    let is_cluster = |node: &Node| node.label.is_some_and(|label| label != Clustering::OUTLIER);
    for leaf in tree.nodes().filter(is_cluster) {
        let breach = || Breach { clusters: 1, causes: causes(tree, rules, leaf) };
        if rules.max_radius.is_some_and(|most| leaf.ball.radius > most) {
            breaches.too_wide.add(breach());
        }
        if rules.max_size.is_some_and(|most| leaf.ball.weight > most * (1.0 + LIMIT_MARGIN)) {
            breaches.too_heavy.add(breach());
        }
    }
    breaches
}

/// Why a leaf was not split. Where the leaf alone does not tell, these are all the rules that can
/// have done it.
fn causes(tree: &Tree, rules: &TreeRules, leaf: Node) -> u8 {
    let is_lighter =
        |least: Option<f64>, times| least.is_some_and(|least| leaf.ball.weight < times * least);
    if leaf.ball.radius == 0.0 {
        return ONE_POINT;
    } else if rules.max_depth.is_some_and(|depth| leaf.depth >= depth) {
        return MAX_DEPTH;
    } else if is_lighter(rules.least_split(), 1.0) {
        return MIN_SIZE;
    } else if is_lighter(rules.least_side(), 2.0) {
        return MIN_LEAF;
    } else if rules.max_clusters == Some(tree.nodes().len().div_ceil(2)) {
        return MAX_CLUSTERS;
    }
    // Even splits share out the leaves that the rules allow beforehand.
    let is_even = rules.split == Split::Even;
    let possible = [
        (MAX_DEPTH, is_even && rules.max_depth.is_some()),
        (MAX_CLUSTERS, is_even && rules.max_clusters.is_some()),
        (MIN_LEAF, rules.least_side().is_some()),
        (MIN_GAIN, rules.min_gain.is_some()),
    ];
    let causes = possible.iter().filter(|rule| rule.1).fold(0, |all, rule| all | rule.0);
    // On the sphere one point can have several names, and so a radius above 0.
    if causes == 0 { ONE_POINT } else { causes }
}
