//! Holds a finished result against the limits that were asked for.

use serde::{Deserialize, Serialize};

use super::clustering::{Cluster, Clustering};
use super::options::{Options, TreeRules};
use super::rounding::of_ball;
use super::tree::{Node, Tree};

/// A limit counts as kept within this part of it, as "exact" allows.
const MARGIN: f64 = 1e-9;

/// The rules that can end a tree's growth before its leaves are small enough. A set of them is a
/// byte, with a bit for each in this order.
const OTHER_RULES: [&str; 5] =
    ["⟦max_depth⟧", "⟦min_size⟧", "⟦max_clusters⟧", "⟦min_leaf⟧", "⟦min_gain⟧"];
const MAX_DEPTH: u8 = 1;
const MIN_SIZE: u8 = 1 << 1;
const MAX_CLUSTERS: u8 = 1 << 2;
const MIN_LEAF: u8 = 1 << 3;
const MIN_GAIN: u8 = 1 << 4;
/// A leaf whose rows are all at one point.
const ONE_POINT: u8 = 1 << 5;

/// The clusters of trees that are above one limit, and why they were not split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Breach {
    pub clusters: u64,
    causes: u8,
}

impl Breach {
    pub fn add(&mut self, other: Self) {
        self.clusters += other.clusters;
        self.causes |= other.causes;
    }

    /// The settings that stopped some of the clusters.
    pub fn rules(self) -> Vec<&'static str> {
        let named = OTHER_RULES.into_iter().enumerate();
        named.filter(|(bit, _)| self.causes >> bit & 1 == 1).map(|(_, rule)| rule).collect()
    }

    pub fn has_one_point(self) -> bool {
        self.causes & ONE_POINT != 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Breaches {
    pub too_wide: Breach,
    pub too_heavy: Breach,
    /// Whether a limit that the solver kept in its own units is missed in those of the user.
    pub by_rounding: bool,
}

impl Breaches {
    pub(super) fn of_cover(cover: &Clustering, options: &Options) -> Self {
        let is_too_wide = |ball: Cluster, most: f64| {
            ball.radius > most * (1.0 + MARGIN) + 4.0 * of_ball(options.metric, ball)
        };
        let breaks_a_limit = |ball: Cluster| {
            options.max_radius.is_some_and(|most| is_too_wide(ball, most))
                || options.min_points.is_some_and(|least| ball.weight < least * (1.0 - MARGIN))
        };
        let leaves_out_too_much = options.outliers.is_some_and(|outliers| {
            let total = cover.balls.weights.iter().sum::<f64>() + cover.outlier_weight;
            cover.outlier_weight > outliers.of(total) * (1.0 + MARGIN)
        });
        let by_rounding = leaves_out_too_much || cover.clusters().any(breaks_a_limit);
        Self { by_rounding, ..Self::default() }
    }

    pub(super) fn of_tree(tree: &Tree, rules: &TreeRules) -> Self {
        let mut breaches = Self::default();
        let least_side = rules.least_side().unwrap_or(0.0) * (1.0 - MARGIN);
        breaches.by_rounding = tree.nodes().skip(1).any(|node| node.ball.weight < least_side);
        let is_cluster = |node: &Node| node.label.is_some_and(|label| label != Clustering::OUTLIER);
        for leaf in tree.nodes().filter(is_cluster) {
            let breach = || Breach { clusters: 1, causes: causes(tree, rules, leaf) };
            if rules.max_radius.is_some_and(|most| leaf.ball.radius > most) {
                breaches.too_wide.add(breach());
            }
            if rules.max_size.is_some_and(|most| leaf.ball.weight > most * (1.0 + MARGIN)) {
                breaches.too_heavy.add(breach());
            }
        }
        breaches
    }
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
    let is_even = rules.split == super::Split::Even;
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
