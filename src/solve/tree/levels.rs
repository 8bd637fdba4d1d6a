//! The order of a tree's splits, and the tree as it stood at fewer clusters.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use super::Tree;
use crate::geometry::OUTLIER;
use crate::solve::clustering::label_order;
use crate::util::Ordered;

/// The place of a split in the order of levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitRank {
    /// The splits with an order below m - 1 make level m.
    pub order: u32,
    /// How strong the split is. It is 0 or more, and never rises with the order.
    pub score: f64,
}

/// The clusters below a node.
#[derive(Clone, Copy)]
struct Below {
    units: f64,
    lowest_point: u32,
}

impl Below {
    fn has_cluster(self) -> bool {
        self.units > 0.0
    }
}

impl Tree {
    /// The labels of the points when the tree had this many clusters, if the splits with the highest
    /// scores are made first. They are ordered as those of the leaves, and outliers stay outliers.
    pub fn labels_at(&self, clusters: usize) -> Vec<u32> {
        let level = self.level(clusters);
        self.leaves
            .labels
            .iter()
            .map(|&label| level.get(label as usize).copied().unwrap_or(OUTLIER))
            .collect()
    }

    /// As [`Self::labels_at`], but with one label for each leaf cluster, not each point.
    pub(crate) fn level(&self, clusters: usize) -> Vec<u32> {
        if self.units.is_empty() {
            return Vec::new();
        }
        let below = self.clusters_below();
        let mut is_split = vec![false; self.links.len()];
        for (node, _) in self.parting_splits(&below, clusters.saturating_sub(1)) {
            is_split[node] = true;
        }
        // A node's top is the node at which the last of those splits above it has left it.
        let mut tops = vec![0; self.links.len()];
        let mut level = vec![0; self.units.len()];
        for (node, link) in self.links.iter().enumerate() {
            if let Some(parent) = link.parent.map(|parent| parent as usize) {
                tops[node] = if is_split[parent] { node as u32 } else { tops[parent] };
            }
            if let Some(top) = link.label.and_then(|label| level.get_mut(label as usize)) {
                *top = tops[node];
            }
        }
        let mut ranked = level.clone();
        ranked.sort_unstable_by(|&a, &b| {
            let [a, b] = [a, b].map(|top| below[top as usize]);
            label_order([a.units, b.units], || a.lowest_point.cmp(&b.lowest_point))
        });
        ranked.dedup();
        let mut labels = vec![OUTLIER; self.links.len()];
        (0..).zip(ranked).for_each(|(label, top)| labels[top as usize] = label);
        level.into_iter().map(|top| labels[top as usize]).collect()
    }

    /// The rank of each node that is split. A split with no cluster on one side adds none, and shares
    /// the rank of its parent, or at the root that of the first split which adds one.
    pub(crate) fn split_ranks(&self) -> Vec<Option<SplitRank>> {
        let mut ranks = vec![None; self.links.len()];
        let mut first = None;
        let mut weakest = f64::MAX;
        for (order, (node, score)) in
            (0..).zip(self.parting_splits(&self.clusters_below(), usize::MAX))
        {
            weakest = weakest.min(score * self.score_unit).max(0.0);
            ranks[node] = Some(SplitRank { order, score: weakest });
            first = first.or(ranks[node]);
        }
        for (node, link) in self.links.iter().enumerate() {
            if link.label.is_none() && ranks[node].is_none() {
                let above = link.parent.map_or(first, |parent| ranks[parent as usize]);
                ranks[node] = Some(above.unwrap_or_default());
            }
        }
        ranks
    }

    fn clusters_below(&self) -> Vec<Below> {
        let mut below = vec![Below { units: 0.0, lowest_point: u32::MAX }; self.links.len()];
        for leaf in &self.ranked {
            let node = leaf.node as usize;
            if let Some(label) = self.links[node].label.filter(|&label| label != OUTLIER) {
                below[node] =
                    Below { units: self.units[label as usize], lowest_point: leaf.lowest };
            }
        }
        for (node, link) in self.links.iter().enumerate().rev() {
            if let Some(parent) = link.parent {
                let own = below[node];
                let sum = &mut below[parent as usize];
                sum.units += own.units;
                sum.lowest_point = sum.lowest_point.min(own.lowest_point);
            }
        }
        below
    }

    /// Up to `most` of the nodes with clusters on both sides, each with the score of its split. Of the
    /// nodes made so far, the one with the highest score comes next.
    fn parting_splits(&self, below: &[Below], most: usize) -> Vec<(usize, f64)> {
        let forks = self.forks_of_nodes();
        let mut splits = Vec::new();
        let mut waiting = BinaryHeap::new();
        // Equal scores go by the order in which this makes the nodes, as they do when a tree grows.
        let mut made = 0..;
        let mut fresh = 0..self.links.len().min(1);
        while splits.len() < most {
            for (node, turn) in fresh.filter(|&node| below[node].has_cluster()).zip(&mut made) {
                if let Some(fork) = forks[node] {
                    waiting.push((Ordered::new(self.forks[fork].score), Reverse(turn), fork, node));
                }
            }
            let Some((score, _, fork, node)) = waiting.pop() else { break };
            fresh = 2 * fork + 1..2 * fork + 3;
            if below[fresh.clone()].iter().all(|side| side.has_cluster()) {
                splits.push((node, score.value()));
            }
        }
        splits
    }
}
