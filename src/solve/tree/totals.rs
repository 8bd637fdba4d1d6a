//! Gives the tree of a sample the counts and the weights of all rows.

use std::ops::Range;

use super::{Link, Tree};
use crate::solve::clustering::label_order;
use crate::solve::options::{Split, TreeRules};
use crate::solve::weights::EXACT_TOLERANCE;

/// All rows of one leaf.
pub(crate) struct LeafTotals {
    pub node: u32,
    pub size: usize,
    pub weight: f64,
}

impl Tree {
    /// For each node, the places of the leaves below it, in depth-first order.
    pub(crate) fn places_of_leaves(&self) -> Vec<Range<u32>> {
        let mut counts =
            Vec::from_iter(self.links.iter().map(|link| u32::from(link.label.is_some())));
        for (node, parent) in self.parents().rev() {
            counts[parent] += counts[node];
        }
        let mut starts = vec![0; counts.len()];
        for (node, parent) in self.parents() {
            let is_second = node.is_multiple_of(2);
            starts[node] = starts[parent] + if is_second { counts[node - 1] } else { 0 };
        }
        starts.into_iter().zip(counts).map(|(start, count)| start..start + count).collect()
    }

    /// Each node but the root, with its parent.
    fn parents(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        let parent = |(node, link): (usize, &Link)| Some((node, link.parent? as usize));
        self.links.iter().enumerate().filter_map(parent)
    }

    /// Labels the leaves by their `totals`, which come in the order of their lowest points. The group has
    /// `rows` in all, and the sample had a `share` of its weight.
    pub(crate) fn take_totals(
        &mut self,
        totals: &[LeafTotals],
        rows: usize,
        share: f64,
        rules: &TreeRules,
    ) {
        let mut sizes = vec![0; self.links.len()];
        let mut weights = vec![0.0; self.links.len()];
        let mut ranks = vec![0; self.links.len()];
        for (rank, leaf) in (0..).zip(totals) {
            sizes[leaf.node as usize] = leaf.size as u32;
            weights[leaf.node as usize] = leaf.weight;
            ranks[leaf.node as usize] = rank;
        }
        for (node, parent) in self.parents().rev() {
            sizes[parent] += sizes[node];
            weights[parent] += weights[node];
        }
        self.leaves.total_weight = weights[0];
        self.balls.sizes = sizes;
        self.balls.weights = weights;
        self.ranked.iter_mut().for_each(|leaf| leaf.lowest = ranks[leaf.node as usize]);
        self.label_leaves(rules.min_points.unwrap_or(0.0) * (1.0 - EXACT_TOLERANCE));
        self.leaves.outliers = rows - self.leaves.clusters().map(|ball| ball.size).sum::<usize>();
        self.leaves.enclosing_radius = self.balls.radii[0];
        self.leaves.settled_by = None;
        if !matches!(rules.split, Split::Exact | Split::Linked) {
            self.score_unit /= share;
        }
    }

    /// Restores the order of siblings. The tree then has no cuts that a model could be made of.
    pub(crate) fn put_heavier_siblings_first(&mut self) {
        let mut lowest = vec![u32::MAX; self.links.len()];
        self.ranked.iter().for_each(|leaf| lowest[leaf.node as usize] = leaf.lowest);
        for (node, parent) in self.parents().rev() {
            lowest[parent] = lowest[parent].min(lowest[node]);
        }
        // Exchanging twice restores, so this is both each node's new number and its old one.
        let mut other = Vec::from_iter(0..self.links.len());
        for first in (1..self.links.len()).step_by(2) {
            let weights = [first, first + 1].map(|node| self.balls.weights[node]);
            if label_order(weights, || lowest[first].cmp(&lowest[first + 1])).is_gt() {
                other.swap(first, first + 1);
            }
        }
        let renumbered = |node: u32| other[node as usize] as u32;
        let balls = std::mem::take(&mut self.balls);
        other.iter().for_each(|&old| self.balls.push(balls.get(old)));
        self.links = other.iter().map(|&old| self.links[old]).collect();
        self.links.iter_mut().for_each(|link| link.parent = link.parent.map(renumbered));
        self.ranked.iter_mut().for_each(|leaf| leaf.node = renumbered(leaf.node));
    }
}
