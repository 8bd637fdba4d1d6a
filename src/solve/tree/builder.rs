//! Grows a tree: which node is split next, and when to stop.
//!
//! Exact trees are mostly chains, so nothing here recurses, and only nodes that may still be split
//! hold their rows. Nodes are numbered as they are made, in an order that threads cannot change.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::splitter::{Halves, Rows, Splitter, Splitting};
use super::{Link, Tree};
use crate::geometry::{Halt, Points};
use crate::solve::clustering::{Cluster, Clustering, label_order};
use crate::solve::options::{Options, Split, TreeRules};

/// Nodes are split side by side if those after the largest have this many rows together.
const PARALLEL_ROWS: usize = 4096;

struct Builder<'a> {
    points: Points<'a>,
    rules: &'a TreeRules,
    tree: Tree,
    /// Nodes that are yet to be split.
    fresh: Vec<(u32, Rows)>,
    /// For each leaf, its lowest point and its node.
    leaves: Vec<(usize, u32)>,
}

impl Builder<'_> {
    fn add_node(&mut self, parent: Option<u32>, ball: Cluster, rows: Rows) {
        let node = self.tree.links.len() as u32;
        let depth = parent.map_or(0, |parent| self.tree.links[parent as usize].depth + 1);
        self.tree.links.push(Link { parent, depth, label: None });
        self.tree.balls.push(ball);
        let stops = ball.radius <= self.rules.max_radius.unwrap_or(0.0)
            || self.rules.max_depth.is_some_and(|most| depth as usize >= most)
            || self.rules.min_size.is_some_and(|least| ball.size < least);
        if stops { self.add_leaf(node, &[rows]) } else { self.fresh.push((node, rows)) }
    }

    /// Marks the rows with their node, until the leaves get their labels.
    fn add_leaf(&mut self, node: u32, parts: &[Rows]) {
        let rows = || parts.iter().flat_map(Rows::all);
        rows().for_each(|row| self.tree.leaves.labels[row] = node);
        self.leaves
            .extend(rows().reduce(|a, b| self.points.lower(a, b)).map(|lowest| (lowest, node)));
    }

    /// What a split saves, if that is enough to make it.
    fn saving(&self, node: u32, halves: &Halves) -> Option<f64> {
        let price = |ball: Cluster| match self.rules.split {
            Split::Exact => ball.radius,
            Split::Weighted => ball.radius * ball.size as f64,
        };
        if halves.balls.len() < 2 {
            return None;
        }
        let before = price(self.tree.balls.get(node as usize));
        let after = price(halves.balls.get(0)) + price(halves.balls.get(1));
        let saving = if halves.forced { 0.0 } else { (before - after).max(0.0) };
        self.rules.min_gain.is_none_or(|least| saving / before > least).then_some(saving)
    }

    fn finish(mut self) -> Tree {
        let Tree { leaves, balls, links } = &mut self.tree;
        self.leaves.sort_unstable_by(|a, b| {
            label_order([a.1, b.1].map(|node| balls.sizes[node as usize]), || {
                self.points.compare(a.0, b.0)
            })
        });
        for (label, &(_, node)) in (0..).zip(&self.leaves) {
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

/// Builds one tree after another, keeping its scratch memory.
#[derive(Debug, Default)]
pub(crate) struct TreeSolver {
    /// Those that no thread is using.
    splitters: Mutex<Vec<Box<Splitter>>>,
}

impl TreeSolver {
    /// Builds the tree of finite points, at least one. It halts only if cancelled.
    pub fn tree(
        &self,
        points: Points,
        rules: &TreeRules,
        options: &Options,
        cancel: &AtomicBool,
    ) -> Result<Tree, Halt> {
        let mut root = Clustering::default();
        let spare = || self.splitters.lock().unwrap_or_else(PoisonError::into_inner);
        let mut first = spare().pop().unwrap_or_default();
        first.solver.cluster(points, 1, options, cancel, &mut root)?;
        spare().push(first);
        let mut builder =
            Builder { points, rules, tree: Tree::default(), fresh: Vec::new(), leaves: Vec::new() };
        builder.tree.leaves.labels = std::mem::take(&mut root.labels);
        builder.tree.leaves.optimal = true;
        builder.add_node(None, root.balls.get(0), Rows::first(points.len()));

        let task = Splitting { points, split: rules.split, options, cancel };
        let mut room = rules.max_clusters.map_or(usize::MAX, |most| most - 1);
        // Splits that wait for their turn, by what they save; floats from 0 up order as their bits
        // do.
        let mut queue = BinaryHeap::new();
        let mut waiting = hashbrown::HashMap::new();
        while room > 0 && !(builder.fresh.is_empty() && queue.is_empty()) {
            let fresh = std::mem::take(&mut builder.fresh);
            let balls = &builder.tree.balls;
            let split = |(node, rows): (u32, Rows)| {
                let mut splitter = spare().pop().unwrap_or_default();
                let halves = splitter.split(&task, rows, balls.get(node as usize));
                spare().push(splitter);
                Ok((node, halves?))
            };
            let sizes = || fresh.iter().map(|(_, rows)| rows.len());
            let splits: Result<Vec<_>, Halt> =
                if sizes().sum::<usize>() - sizes().max().unwrap_or(0) >= PARALLEL_ROWS {
                    fresh.into_par_iter().map(split).collect()
                } else {
                    fresh.into_iter().map(split).collect()
                };
            for (node, halves) in splits? {
                match builder.saving(node, &halves) {
                    Some(saving) => {
                        queue.push((rules.max_clusters.map(|_| saving.to_bits()), Reverse(node)));
                        waiting.insert(node, halves);
                    }
                    None => builder.add_leaf(node, &halves.rows),
                }
            }
            let turns = if rules.max_clusters.is_some() { 1 } else { queue.len() };
            for (_, Reverse(node)) in std::iter::from_fn(|| queue.pop()).take(turns) {
                let Some(Halves { rows, balls, optimal, .. }) = waiting.remove(&node) else {
                    continue;
                };
                builder.tree.leaves.optimal &= optimal;
                for (half, rows) in rows.into_iter().enumerate() {
                    builder.add_node(Some(node), balls.get(half), rows);
                }
                room -= 1;
            }
        }
        for (node, rows) in std::mem::take(&mut builder.fresh) {
            builder.add_leaf(node, &[rows]);
        }
        for (node, halves) in waiting {
            builder.add_leaf(node, &halves.rows);
        }
        Ok(builder.finish())
    }
}
