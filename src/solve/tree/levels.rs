//! A tree as it stood at fewer leaves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Tree;
use crate::geometry::OUTLIER;
use crate::solve::clustering::label_order;
use crate::util::Ordered;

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
        // For each node: the weight of its clusters, and their lowest point.
        let mut below = vec![(0.0, u32::MAX); self.links.len()];
        for leaf in &self.ranked {
            let node = leaf.node as usize;
            if let Some(label) = self.links[node].label.filter(|&label| label != OUTLIER) {
                below[node] = (self.units[label as usize], leaf.lowest);
            }
        }
        for (node, link) in self.links.iter().enumerate().rev() {
            if let Some(parent) = link.parent {
                let own = below[node];
                let sum = &mut below[parent as usize];
                *sum = (sum.0 + own.0, sum.1.min(own.1));
            }
        }
        let mut tops = self.nodes_at(clusters, |node| below[node].0 > 0.0);
        tops.sort_unstable_by(|&a, &b| {
            label_order([below[a].0, below[b].0], || below[a].1.cmp(&below[b].1))
        });
        let mut of_nodes = vec![None; self.links.len()];
        let mut level = vec![OUTLIER; self.units.len()];
        (0..).zip(tops).for_each(|(label, node)| of_nodes[node] = Some(label));
        for (node, link) in self.links.iter().enumerate() {
            of_nodes[node] =
                of_nodes[node].or(link.parent.and_then(|parent| of_nodes[parent as usize]));
            if let Some(coarse) = link.label.and_then(|label| level.get_mut(label as usize)) {
                *coarse = of_nodes[node].unwrap_or(OUTLIER);
            }
        }
        level
    }

    /// The leaves that the tree had at `count` clusters. Only nodes for which `counts` holds are
    /// included.
    fn nodes_at(&self, count: usize, counts: impl Fn(usize) -> bool) -> Vec<usize> {
        let forks = self.forks_of_nodes();
        let mut leaves = Vec::new();
        let mut waiting = BinaryHeap::new();
        // Equal scores go by the order in which this makes the nodes, as they do when a tree grows.
        let mut fresh = vec![0];
        let mut made = 0..;
        loop {
            for (node, turn) in fresh.drain(..).filter(|&node| counts(node)).zip(&mut made) {
                match forks[node] {
                    Some(fork) => waiting.push((
                        Ordered::new(self.forks[fork].score),
                        Reverse(turn),
                        fork,
                        node,
                    )),
                    None => leaves.push(node),
                }
            }
            if leaves.len() + waiting.len() >= count {
                break;
            }
            let Some((.., fork, _)) = waiting.pop() else { break };
            fresh.extend([2 * fork + 1, 2 * fork + 2]);
        }
        leaves.into_iter().chain(waiting.into_iter().map(|(.., node)| node)).collect()
    }
}
