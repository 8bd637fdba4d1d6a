//! Grows a tree of valley splits.
//!
//! `cut` finds the plane that splits a node: `axes` gives the node's main axes, and `scores` rates
//! the cuts along some directions among them. These add up many points, so the points are first put
//! in coordinate order, and each node keeps its own in that order. Then no sum depends on the rows'
//! order.

mod axes;
mod cut;
mod scores;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use self::cut::{Cut, Cutter};
use super::nodes::Nodes;
use super::{PARALLEL_ROWS, Spare, Splitting, Tree};
use crate::geometry::{Halt, Meter, PointBuf};
use crate::solve::clustering::{Balls, Clustering};
use crate::solve::solver::Solver;

/// Where every node is split in its turn, one thread grows the whole branch below a node of up to
/// this many rows, and this many such branches are grown before they join the tree.
const BRANCH_ROWS: usize = 2048;
const BRANCHES_AT_ONCE: usize = 64;

/// A node that may yet be split.
#[derive(Default)]
struct Part {
    points: PointBuf,
    /// The position of each point in the coordinate order of all.
    places: Vec<u32>,
    depth: u32,
    /// `None` for a leaf.
    cut: Option<Cut>,
}

#[derive(Default)]
pub(super) struct Worker {
    solver: Solver,
    cover: Clustering,
    cutter: Cutter,
}

impl Worker {
    /// Leaves a part's ball in `cover`, and finds its cut if it is to have one.
    fn prepare(&mut self, task: &Splitting, part: &mut Part, may_split: bool) -> Result<(), Halt> {
        let points = part.points.view();
        self.solver.enclose(points, task.options, task.cancel, &mut self.cover)?;
        let ball = self.cover.balls.get(0);
        if may_split && !task.rules.stop_at(part.depth, ball) {
            part.cut = self.cutter.find(points, ball.radius, task.options.metric, task.rules);
        }
        Ok(())
    }

    /// The two sides of a cut in the order of labels, without their balls.
    fn divide(&mut self, task: &Splitting, part: Part, cut: &Cut) -> Result<[Part; 2], Halt> {
        Meter::unlimited(task.cancel).check_stop()?;
        let mut sides = self.cutter.sides(part.points.view(), task.options.metric, cut);
        sides.sort_unstable_by_key(|side| (Reverse(side.len()), side[0]));
        Ok(sides.map(|side| {
            let places = side.iter().map(|&index| part.places[index as usize]).collect();
            let mut half = Part { places, depth: part.depth + 1, ..Part::default() };
            half.points.gather(part.points.view(), side);
            half
        }))
    }

    /// Splits a part and those below it.
    fn grow_branch(&mut self, task: &Splitting, part: Part) -> Result<Branch, Halt> {
        let (mut branch, mut open) = (Branch::default(), vec![(None, part)]);
        while let Some((node, mut part)) = open.pop() {
            let Some(cut) = part.cut.take() else {
                branch.ends.push((node, Part { points: PointBuf::default(), ..part }));
                continue;
            };
            branch.parents.push(node);
            for mut half in self.divide(task, part, &cut)? {
                self.prepare(task, &mut half, true)?;
                open.push((Some(branch.balls.len() as u32), half));
                branch.balls.push(self.cover.balls.get(0));
            }
        }
        Ok(branch)
    }
}

/// Some splits below a node. Their nodes are numbered from 0, and `None` is that node itself.
#[derive(Default)]
struct Branch {
    /// The node of each split, and the balls of its two children.
    parents: Vec<Option<u32>>,
    balls: Balls,
    /// The nodes that it has not split.
    ends: Vec<(Option<u32>, Part)>,
}

struct Growth<'a> {
    task: &'a Splitting<'a>,
    workers: &'a Spare<Worker>,
    nodes: Nodes,
}

impl Growth<'_> {
    fn make_leaf(&mut self, node: u32, part: &Part) {
        self.nodes.make_leaf(
            node,
            part.places.iter().map(|&place| place as usize),
            part.places[0] as usize,
        );
    }

    /// Splits one node. The halves of a large one are prepared side by side.
    fn split(&self, mut part: Part, may_go_on: bool) -> Result<Branch, Halt> {
        let Some(cut) = part.cut.take() else {
            return Ok(Branch { ends: vec![(None, part)], ..Branch::default() });
        };
        let [mut larger, mut smaller] =
            self.workers.with(|worker| worker.divide(self.task, part, &cut))?;
        let prepare = |half: &mut Part, balls: &mut Balls| {
            self.workers.with(|worker| {
                worker
                    .prepare(self.task, half, may_go_on)
                    .map(|()| balls.push(worker.cover.balls.get(0)))
            })
        };
        let mut balls = Balls::default();
        if smaller.points.view().size() >= 2 * PARALLEL_ROWS {
            let mut second = Balls::default();
            let outcomes = rayon::join(
                || prepare(&mut larger, &mut balls),
                || prepare(&mut smaller, &mut second),
            );
            outcomes.0.and(outcomes.1)?;
            balls.push(second.get(0));
        } else {
            prepare(&mut larger, &mut balls).and_then(|()| prepare(&mut smaller, &mut balls))?;
        }
        Ok(Branch { parents: vec![None], balls, ends: vec![(Some(0), larger), (Some(1), smaller)] })
    }

    /// Adds a branch below a node, and passes on its ends that have a cut.
    fn attach(&mut self, node: u32, branch: Branch, mut pass_on: impl FnMut(u32, Part)) {
        let first = self.nodes.tree.links.len() as u32;
        let number = |own: Option<u32>| own.map_or(node, |own| first + own);
        for child in 0..branch.balls.len() {
            self.nodes.add(Some(number(branch.parents[child / 2])), branch.balls.get(child));
        }
        for (own, part) in branch.ends {
            if part.cut.is_some() {
                pass_on(number(own), part)
            } else {
                self.make_leaf(number(own), &part)
            }
        }
    }

    /// Makes the splits with the highest scores.
    fn grow_best_first(&mut self, root: Part, splits: usize) -> Result<(), Halt> {
        // Floats from 0 up order as their bits do.
        let rank = |node: u32, part: &Part| {
            (part.cut.as_ref().map(|cut| cut.score.to_bits()), Reverse(node))
        };
        let (mut queue, mut waiting) = (BinaryHeap::from([rank(0, &root)]), vec![root]);
        for left in (0..splits).rev() {
            let Some((_, Reverse(node))) = queue.pop() else { break };
            let branch = self.split(std::mem::take(&mut waiting[node as usize]), left > 0)?;
            self.attach(node, branch, |child, part| {
                queue.push(rank(child, &part));
                waiting.resize_with(waiting.len().max(child as usize + 1), Part::default);
                waiting[child as usize] = part;
            });
        }
        queue
            .into_iter()
            .for_each(|(_, Reverse(node))| self.make_leaf(node, &waiting[node as usize]));
        Ok(())
    }

    fn grow_all(&mut self, root: Part) -> Result<(), Halt> {
        let mut open = vec![(0, root)];
        while !open.is_empty() {
            (self.task.progress)(self.nodes.settled);
            let parts = open.split_off(open.len().saturating_sub(BRANCHES_AT_ONCE));
            let grow = |(node, part): (u32, Part)| {
                match part.places.len() {
                    ..=BRANCH_ROWS => {
                        self.workers.with(|worker| worker.grow_branch(self.task, part))
                    }
                    _ => self.split(part, true),
                }
                .map(|branch| (node, branch))
            };
            let branches: Result<Vec<_>, Halt> = if parts.len() > 1 {
                parts.into_par_iter().with_max_len(1).map(grow).collect()
            } else {
                parts.into_iter().map(grow).collect()
            };
            for (node, branch) in branches? {
                self.attach(node, branch, |child, part| open.push((child, part)));
            }
        }
        Ok(())
    }
}

pub(super) fn grow(task: &Splitting, workers: &Spare<Worker>) -> Result<Tree, Halt> {
    let order = task.points.order();
    let mut root = Part { places: (0..order.len() as u32).collect(), ..Part::default() };
    root.points.gather(task.points, &order);
    let splits = task.rules.max_clusters.map(|most| most - 1);
    let mut nodes = workers.with(|worker| {
        worker
            .prepare(task, &mut root, splits != Some(0))
            .map(|()| Nodes::new(worker.cover.balls.get(0)))
    })?;
    nodes.tree.leaves.optimal = false;
    let mut growth = Growth { task, workers, nodes };
    match splits {
        Some(splits) => growth.grow_best_first(root, splits)?,
        None => growth.grow_all(root)?,
    }
    let mut tree = growth.nodes.finish(|a, b| a.cmp(&b));
    let in_order = tree.leaves.labels.clone();
    order.iter().zip(in_order).for_each(|(&row, label)| tree.leaves.labels[row as usize] = label);
    Ok(tree)
}
