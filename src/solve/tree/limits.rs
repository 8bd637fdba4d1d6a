//! The rules of a tree, with their weights in the units of a group.

use crate::solve::clustering::Cluster;
use crate::solve::options::TreeRules;
use crate::solve::weights::WeightScale;

pub(super) struct Limits {
    pub has_stop_rule: bool,
    /// A weight of 1, which a row has if none is given.
    pub row: f64,
    pub max_clusters: Option<usize>,
    pub max_depth: usize,
    pub min_gain: Option<f64>,
    /// The least weight of a side.
    pub least_side: f64,
    /// A node of up to this weight is a leaf, however wide it is.
    heaviest_unsplit: Option<f64>,
    /// A node that keeps both these limits, as far as they are given, is a leaf.
    max_weight: Option<f64>,
    pub max_radius: Option<f64>,
    /// The points of a lighter leaf are outliers.
    pub least_cluster: f64,
    pub max_tree_steps: Option<u64>,
}

impl Limits {
    pub fn new(rules: &TreeRules, scale: WeightScale) -> Self {
        let at_least = |weight: f64| scale.at_least(weight).ceil();
        Self {
            has_stop_rule: rules.has_stop_rule(),
            row: scale.at_least(1.0),
            max_clusters: rules.max_clusters,
            max_depth: rules.max_depth.unwrap_or(usize::MAX),
            min_gain: rules.min_gain,
            least_side: at_least(rules.least_side().unwrap_or(0.0)).max(1.0),
            heaviest_unsplit: rules.least_split().map(|weight| (at_least(weight) - 1.0).max(1.0)),
            max_weight: rules.max_size.map(|weight| scale.at_most(weight).max(1.0)),
            max_radius: rules.max_radius,
            least_cluster: at_least(rules.min_points.unwrap_or(0.0)),
            max_tree_steps: rules.max_tree_steps,
        }
    }

    /// The most that a leaf weighs, if the rules limit that.
    pub fn heaviest_leaf(&self) -> Option<f64> {
        self.heaviest_unsplit.into_iter().chain(self.max_weight).reduce(f64::max)
    }

    /// Whether a node is a leaf, however it could be split.
    pub fn stop_at(&self, depth: u32, ball: Cluster) -> bool {
        let is_small_enough = (self.max_radius.is_some() || self.max_weight.is_some())
            && self.max_radius.is_none_or(|most| ball.radius <= most)
            && self.max_weight.is_none_or(|most| ball.weight <= most);
        ball.radius == 0.0
            || is_small_enough
            || depth as usize >= self.max_depth
            || ball.weight < 2.0 * self.least_side
            || self.heaviest_unsplit.is_some_and(|heaviest| ball.weight <= heaviest)
    }

    /// Whether a split that saves this part of a node's measure is worth making.
    pub fn is_worth(&self, gain: f64) -> bool {
        self.min_gain.is_none_or(|least| gain > least)
    }
}
