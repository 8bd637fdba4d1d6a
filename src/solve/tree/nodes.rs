//! A tree as it grows: its nodes in the order in which they are made, and at the end its labels.

use std::cmp::Ordering;

use super::{Link, Tree};
use crate::solve::clustering::{Cluster, label_order};

pub(super) struct Nodes {
    pub tree: Tree,
    /// How many rows are in leaves.
    pub settled: usize,
    /// For each leaf: its rows, its lowest point and its node.
    leaves: Vec<(u32, u32, u32)>,
}

impl Nodes {
    pub fn new(root: Cluster) -> Self {
        let mut nodes = Self { tree: Tree::default(), settled: 0, leaves: Vec::new() };
        nodes.tree.leaves.labels = vec![0; root.size];
        nodes.tree.leaves.optimal = true;
        nodes.add(None, root);
        nodes
    }

    pub fn ball(&self, node: u32) -> Cluster<'_> {
        self.tree.balls.get(node as usize)
    }

    pub fn depth(&self, node: u32) -> u32 {
        self.tree.links[node as usize].depth
    }

    /// Returns the new node's number.
    pub fn add(&mut self, parent: Option<u32>, ball: Cluster) -> u32 {
        let depth = parent.map_or(0, |parent| self.depth(parent) + 1);
        self.tree.links.push(Link { parent, depth, label: None });
        self.tree.balls.push(ball);
        self.tree.links.len() as u32 - 1
    }

    /// Marks the rows with their node, until the leaves get their labels.
    pub fn make_leaf(&mut self, node: u32, rows: impl Iterator<Item = usize>, lowest: usize) {
        rows.for_each(|row| self.tree.leaves.labels[row] = node);
        self.settled += self.ball(node).size;
        self.leaves.push((self.tree.balls.sizes[node as usize], lowest as u32, node));
    }

    /// Labels the leaves, given how their lowest points compare.
    pub fn finish(mut self, compare: impl Fn(usize, usize) -> Ordering) -> Tree {
        let Tree { leaves, balls, links } = &mut self.tree;
        self.leaves.sort_unstable_by(|a, b| {
            label_order([a.0, b.0], || compare(a.1 as usize, b.1 as usize))
        });
        for (label, &(_, _, node)) in (0..).zip(&self.leaves) {
            links[node as usize].label = Some(label);
            leaves.balls.push(balls.get(node as usize));
        }
        leaves
            .labels
            .iter_mut()
            .for_each(|label| *label = links[*label as usize].label.unwrap_or(0));
        leaves.enclosing_radius = balls.radii[0];
        self.tree
    }
}
