//! Grows a tree of exact or weighted splits: which node is split next, and when to stop.
//!
//! Exact trees are mostly chains, so nothing here recurses, and only nodes that may still be split
//! hold their rows. Nodes are numbered as they are made, in an order that threads cannot change.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::nodes::Nodes;
use super::splitter::{Halves, Rows, Splitter};
use super::{PARALLEL_ROWS, Spare, Splitting, Tree};
use crate::geometry::{Halt, Points};
use crate::solve::clustering::Cluster;
use crate::solve::options::{Split, TreeRules};

struct Builder<'a> {
    points: Points<'a>,
    rules: &'a TreeRules,
    nodes: Nodes,
    /// Nodes that are yet to be split.
    fresh: Vec<(u32, Rows)>,
}

impl Builder<'_> {
    fn place(&mut self, node: u32, rows: Rows) {
        let stops = self.rules.stop_at(self.nodes.depth(node), self.nodes.ball(node));
        if stops { self.add_leaf(node, &[rows]) } else { self.fresh.push((node, rows)) }
    }

    fn add_leaf(&mut self, node: u32, parts: &[Rows]) {
        let rows = || parts.iter().flat_map(Rows::all);
        self.nodes.make_leaf(
            node,
            rows(),
            rows().reduce(|a, b| self.points.lower(a, b)).unwrap_or(0),
        );
    }

    /// What a split saves, if that is enough to make it.
    fn saving(&self, node: u32, halves: &Halves) -> Option<f64> {
        let price = |ball: Cluster| match self.rules.split {
            Split::Exact => ball.radius,
            _ => ball.radius * ball.size as f64,
        };
        if halves.balls.sizes.get(1).is_none_or(|&size| (size as usize) < self.rules.least_side()) {
            return None;
        }
        let before = price(self.nodes.ball(node));
        let after = price(halves.balls.get(0)) + price(halves.balls.get(1));
        let saving = if halves.forced { 0.0 } else { (before - after).max(0.0) };
        self.rules.min_gain.is_none_or(|least| saving / before > least).then_some(saving)
    }
}

/// Grows a tree from its root.
pub(super) fn grow(
    task: &Splitting,
    nodes: Nodes,
    splitters: &Spare<Splitter>,
) -> Result<Tree, Halt> {
    let Splitting { points, rules, .. } = *task;
    let mut builder = Builder { points, rules, nodes, fresh: Vec::new() };
    builder.place(0, Rows::first(points.len()));
    let mut room = rules.max_clusters.map_or(usize::MAX, |most| most - 1);
    // Splits that wait for their turn, by what they save; floats from 0 up order as their bits
    // do.
    let mut queue = BinaryHeap::new();
    let mut waiting = hashbrown::HashMap::new();
    while room > 0 && !(builder.fresh.is_empty() && queue.is_empty()) {
        (task.progress)(builder.nodes.settled);
        let fresh = std::mem::take(&mut builder.fresh);
        let split = |(node, rows): (u32, Rows)| {
            Ok((
                node,
                splitters.with(|splitter| splitter.split(task, rows, builder.nodes.ball(node)))?,
            ))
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
            builder.nodes.tree.leaves.optimal &= optimal;
            for (half, rows) in rows.into_iter().enumerate() {
                let child = builder.nodes.add(Some(node), balls.get(half));
                builder.place(child, rows);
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
    Ok(builder.nodes.finish(|a, b| points.compare(a, b)))
}
