//! The rules of a tree, with their weights in the units of a group.

use crate::solve::clustering::Cluster;
use crate::solve::options::TreeRules;
use crate::solve::weights::Scale;

pub(super) struct Limits {
    pub has_stop_rule: bool,
    pub max_clusters: Option<usize>,
    pub max_depth: usize,
    pub min_gain: Option<f64>,
    /// The least weight of a side.
    pub least_side: f64,
    /// A node of up to this weight is a leaf.
    pub heaviest_leaf: Option<f64>,
    /// The points of a lighter leaf are outliers.
    pub least_cluster: f64,
    pub max_tree_steps: Option<u64>,
    pub max_radius: f64,
}

impl Limits {
    pub fn new(rules: &TreeRules, scale: Scale) -> Self {
        let at_least = |weight: f64| scale.to_units(weight).ceil();
        let below_least = rules.min_size.map(|rows| at_least(rows as f64) - 1.0);
        let up_to_most = rules.max_size.map(|weight| scale.at_most(weight));
        Self {
            has_stop_rule: rules.has_stop_rule(),
            max_clusters: rules.max_clusters,
            max_depth: rules.max_depth.unwrap_or(usize::MAX),
            min_gain: rules.min_gain,
            least_side: at_least(rules.min_leaf.unwrap_or(0) as f64).max(1.0),
            heaviest_leaf: below_least
                .into_iter()
                .chain(up_to_most)
                .map(|most| most.max(1.0))
                .reduce(f64::max),
            least_cluster: at_least(rules.min_points.unwrap_or(0.0)),
            max_tree_steps: rules.max_tree_steps,
            max_radius: rules.max_radius.unwrap_or(0.0),
        }
    }

    /// No rule but a number of leaves.
    pub fn of_leaves(count: usize) -> Self {
        Self::new(&TreeRules::default().with_max_clusters(count), Scale::ONE)
    }

    /// Whether a node is a leaf, however it could be split.
    pub fn stop_at(&self, depth: u32, ball: Cluster) -> bool {
        ball.radius <= self.max_radius
            || depth as usize >= self.max_depth
            || ball.weight < 2.0 * self.least_side
            || self.heaviest_leaf.is_some_and(|heaviest| ball.weight <= heaviest)
    }

    /// Whether a split that saves this part of a node's measure is worth making.
    pub fn is_worth(&self, gain: f64) -> bool {
        self.min_gain.is_none_or(|least| gain > least)
    }
}
