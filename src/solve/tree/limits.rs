//! The stop rules of a tree, with their weights in the units of a group.

use crate::solve::clustering::Cluster;
use crate::solve::options::TreeRules;
use crate::solve::weights::Scale;

pub(super) struct Limits {
    pub max_clusters: Option<usize>,
    pub min_gain: Option<f64>,
    /// The least weight of a side.
    pub least_side: f64,
    max_depth: usize,
    max_radius: f64,
    /// A lighter node is a leaf.
    least_split: f64,
}

impl Limits {
    pub fn new(rules: &TreeRules, scale: Scale) -> Self {
        let at_least = |rows: Option<usize>| scale.to_units(rows.unwrap_or(0) as f64).ceil();
        let least_side = at_least(rules.min_leaf).max(1.0);
        Self {
            max_clusters: rules.max_clusters,
            min_gain: rules.min_gain,
            least_side,
            max_depth: rules.max_depth.unwrap_or(usize::MAX),
            max_radius: rules.max_radius.unwrap_or(0.0),
            least_split: at_least(rules.min_size).max(2.0 * least_side),
        }
    }

    /// Whether a node is a leaf, however it could be split.
    pub fn stop_at(&self, depth: u32, ball: Cluster) -> bool {
        ball.radius <= self.max_radius
            || depth as usize >= self.max_depth
            || ball.weight < self.least_split
    }

    /// Whether a split that saves this part of a node's measure is worth making.
    pub fn is_worth(&self, gain: f64) -> bool {
        self.min_gain.is_none_or(|least| gain > least)
    }
}
