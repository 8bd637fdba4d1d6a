//! Grows a tree with any splitter: which node is split next, and when to stop.
//!
//! Exact trees are mostly chains, so nothing here recurses, and only nodes that may still be split
//! hold their points. Nodes are numbered as they are made, in an order that threads cannot change.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::nodes::{Leaves, Nodes};
use super::splitter::{Halves, Planned, Splitter, Task, Worker, Workers};
use super::{Fork, Tree};
use crate::solve::clustering::label_order;
use crate::solve::group::Subgroup;
use crate::util::{Abort, Ordered, parallel};

/// Nodes are split in parallel if all but the largest have this many coordinates together. Less
/// work does not repay a second thread.
const PARALLEL_SIZE: usize = 8192;
/// This many branches are grown before they join the tree. More balance the threads better, but
/// until they join they take twice the memory.
const BRANCHES_AT_ONCE: usize = 128;

/// A node with its points.
struct Open<R> {
    node: u32,
    rows: R,
}

/// Some splits below one node, which is its node 0.
struct Branch<R> {
    nodes: Nodes,
    leaves: Vec<Open<R>>,
    /// The nodes that are too large to be split as a part of it.
    open: Vec<Open<R>>,
}

struct Growth<'a, S: Splitter> {
    task: &'a Task<'a>,
    splitter: &'a S,
    workers: &'a Workers<S::Scratch>,
    nodes: Nodes,
    leaves: Leaves,
}

/// Grows a tree. In the result, each point's label is still the node number of its leaf.
pub(super) fn grow<S: Splitter>(
    task: &Task,
    splitter: &S,
    workers: &Workers<S::Scratch>,
) -> Result<Tree, Abort> {
    let mut nodes = workers.with(|worker| {
        let root = worker.balls_of(task, &[task.group])?;
        let nodes = Nodes::new(root.get(0), 0);
        worker.spare_balls = root;
        Ok::<_, Abort>(nodes)
    })?;
    nodes.is_unproven = !S::CAN_PROVE;
    let leaves = Leaves::new(task.group.points.len());
    let lacks_ball = nodes.lacks_ball(0);
    let mut growth = Growth { task, splitter, workers, nodes, leaves };
    let root = Open { node: 0, rows: splitter.root(task) };
    let split = || match task.limits.max_clusters {
        Some(most) => growth.best_first(root, most - 1),
        None => growth.level_by_level(root),
    };
    let enclose =
        || lacks_ball.then(|| workers.with(|worker| measure(task, worker, task.group))).transpose();
    let (outcome, ball) = if task.group.points.size() < PARALLEL_SIZE {
        (split(), enclose())
    } else {
        parallel::join(split, enclose)
    };
    if let Some((center, radius)) = outcome.and(ball)? {
        growth.nodes.balls.set(0, &center, radius);
    }
    let mut tree = growth.leaves.finish(growth.nodes);
    tree.label_leaves(task.limits.least_cluster);
    Ok(tree)
}

/// The centre and the radius of the smallest ball.
fn measure<S>(
    task: &Task,
    worker: &mut Worker<S>,
    group: Subgroup,
) -> Result<(Vec<f64>, f64), Abort> {
    let ball = worker.enclose(task, group)?;
    Ok((ball.center.to_vec(), ball.radius))
}

impl<S: Splitter> Growth<'_, S> {
    /// Makes up to `splits` splits, each time the one with the highest score.
    fn best_first(&mut self, root: Open<S::Rows>, splits: usize) -> Result<(), Abort> {
        // The heap holds places in the list, since plans are large.
        let mut fresh = vec![root];
        let room = splits.min(BRANCHES_AT_ONCE) + 1;
        let mut planned = Vec::with_capacity(2 * room);
        let mut heap = BinaryHeap::with_capacity(room);
        let mut leaves = Vec::with_capacity(room);
        let mut settled = 0;
        self.nodes.reserve(room);
        for _ in 0..splits {
            (self.task.progress)(settled);
            let plans = self.for_each(&mut fresh, |worker, mut open| {
                Ok((self.plan(worker, &self.nodes, &mut open)?, open))
            })?;
            for (plan, open) in plans {
                match plan {
                    Some(plan) => {
                        heap.push((Ordered::new(plan.score), Reverse(planned.len())));
                        planned.push(Some((open, plan)));
                    }
                    None => {
                        settled += self.nodes.ball(open.node).size;
                        leaves.push(open);
                    }
                }
            }
            let best = heap.pop().and_then(|(_, Reverse(place))| planned[place].take());
            let Some((open, plan)) = best else { break };
            let mut nodes = std::mem::take(&mut self.nodes);
            fresh.extend(self.workers.with(|worker| self.divide(worker, &mut nodes, open, plan))?);
            self.nodes = nodes;
        }
        leaves.append(&mut fresh);
        leaves.extend(planned.into_iter().flatten().map(|(open, _)| open));
        self.add_leaves(leaves)
    }

    /// Makes every split that the rules allow.
    fn level_by_level(&mut self, root: Open<S::Rows>) -> Result<(), Abort> {
        let mut queue = VecDeque::from([root]);
        while !queue.is_empty() {
            (self.task.progress)(self.leaves.settled);
            let next = &mut queue.drain(..queue.len().min(BRANCHES_AT_ONCE)).collect();
            let branches =
                self.for_each(next, |worker, open| Ok((open.node, self.branch(worker, open)?)))?;
            let mut leaves = Vec::new();
            for (root, branch) in branches {
                let number = self.nodes.attach(root, branch.nodes);
                let renumbered = |Open { node, rows }| Open { node: number(node), rows };
                leaves.extend(branch.leaves.into_iter().map(renumbered));
                queue.extend(branch.open.into_iter().map(renumbered));
            }
            self.add_leaves(leaves)?;
        }
        Ok(())
    }

    /// Splits a node, and the small nodes below it.
    fn branch(
        &self,
        worker: &mut Worker<S::Scratch>,
        root: Open<S::Rows>,
    ) -> Result<Branch<S::Rows>, Abort> {
        let nodes = Nodes::new(self.nodes.ball(root.node), self.nodes.depth(root.node));
        let goes_on = nodes.ball(0).size <= S::BRANCH_POINTS;
        let mut branch = Branch { nodes, leaves: Vec::new(), open: Vec::new() };
        let mut pending = vec![Open { node: 0, ..root }];
        while let Some(mut open) = pending.pop() {
            let Some(planned) = self.plan(worker, &branch.nodes, &mut open)? else {
                branch.leaves.push(open);
                continue;
            };
            for child in self.divide(worker, &mut branch.nodes, open, planned)? {
                if self.is_stopped(&branch.nodes, child.node) {
                    branch.leaves.push(child);
                } else if goes_on {
                    pending.push(child);
                } else {
                    branch.open.push(child);
                }
            }
        }
        Ok(branch)
    }

    /// Takes some nodes out of a list and does some work on each, side by side if they are large enough.
    fn for_each<T: Send>(
        &self,
        nodes: &mut Vec<Open<S::Rows>>,
        work: impl Fn(&mut Worker<S::Scratch>, Open<S::Rows>) -> Result<T, Abort> + Sync,
    ) -> Result<Vec<T>, Abort> {
        let sizes = || nodes.iter().map(|open| self.nodes.ball(open.node).size);
        let others = sizes().sum::<usize>() - sizes().max().unwrap_or(0);
        if others * self.task.group.points.dim() < PARALLEL_SIZE {
            return self
                .workers
                .with(|worker| nodes.drain(..).map(|open| work(worker, open)).collect());
        }
        let each = |open| self.workers.with(|worker| work(worker, open));
        let most = nodes.len().div_ceil(BRANCHES_AT_ONCE);
        parallel::try_map(nodes.drain(..), most, each)
    }

    fn is_stopped(&self, nodes: &Nodes, node: u32) -> bool {
        self.task.limits.stop_at(nodes.depth(node), nodes.ball(node))
    }

    fn plan(
        &self,
        worker: &mut Worker<S::Scratch>,
        nodes: &Nodes,
        open: &mut Open<S::Rows>,
    ) -> Result<Option<Planned<S::Plan>>, Abort> {
        if self.is_stopped(nodes, open.node) {
            return Ok(None);
        }
        self.task.control.check()?;
        if self.nodes.links.len() > self.task.most_nodes {
            return Err(Abort::OutOfMemory);
        }
        self.splitter.plan(self.task, worker, &mut open.rows, nodes.ball(open.node))
    }

    /// Makes a split, and returns the children in the order of labels.
    fn divide(
        &self,
        worker: &mut Worker<S::Scratch>,
        nodes: &mut Nodes,
        Open { node, rows }: Open<S::Rows>,
        Planned { score, plan, .. }: Planned<S::Plan>,
    ) -> Result<[Open<S::Rows>; 2], Abort> {
        let Halves { mut rows, balls: halves, mut cut, is_proven } =
            self.splitter.divide(self.task, worker, rows, nodes.ball(node), plan)?;
        let mut balls = [0, 1].map(|half| halves.get(half));
        debug_assert!(balls[0].size + balls[1].size == nodes.ball(node).size);
        let by_lowest = || self.lowest(&rows[0]).cmp(&self.lowest(&rows[1]));
        if label_order(balls.map(|ball| ball.weight), by_lowest).is_gt() {
            balls.swap(0, 1);
            rows.swap(0, 1);
            cut.flip();
        }
        nodes.is_unproven |= !is_proven;
        let [first, second] = nodes.split(node, Fork { score, cut, is_proven }, balls);
        worker.spare_balls = halves;
        let [larger, smaller] = rows;
        Ok([Open { node: first, rows: larger }, Open { node: second, rows: smaller }])
    }

    fn lowest(&self, rows: &S::Rows) -> usize {
        self.splitter.members(rows).min().unwrap_or(0)
    }

    /// Records some leaves, and measures the balls of those that have none yet.
    fn add_leaves(&mut self, mut leaves: Vec<Open<S::Rows>>) -> Result<(), Abort> {
        for Open { node, rows } in &leaves {
            self.leaves.add(*node, self.splitter.is_background(rows), self.splitter.members(rows));
        }
        // The root is measured beside the splits.
        leaves.retain(|leaf| leaf.node > 0 && self.nodes.lacks_ball(leaf.node));
        let balls = self.for_each(&mut leaves, |worker, Open { node, rows }| {
            let group = self.splitter.group(self.task, &rows).expect("it has left the ball open");
            Ok((node, measure(self.task, worker, group)?))
        })?;
        for (node, (center, radius)) in balls {
            self.nodes.balls.set(node as usize, &center, radius);
        }
        Ok(())
    }
}
