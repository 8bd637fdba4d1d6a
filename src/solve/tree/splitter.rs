//! What the driver in `grow` needs of a way to split.

use std::cmp::Ordering;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::cut::Cut;
use super::limits::Limits;
use crate::geometry::Halt;
use crate::lock::locked;
use crate::solve::clustering::{Balls, Cluster, Clustering};
use crate::solve::group::Group;
use crate::solve::options::Options;
use crate::solve::solver::Solver;

/// What all splits of one tree share.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub group: Group<'a>,
    /// Whether its points are distinct and in coordinate order.
    pub is_sorted: bool,
    pub limits: &'a Limits,
    pub options: &'a Options,
    pub cancel: &'a AtomicBool,
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl Task<'_> {
    /// Compares two points in coordinate order.
    pub fn compare(&self, a: usize, b: usize) -> Ordering {
        if self.is_sorted { a.cmp(&b) } else { self.group.points.compare(a, b) }
    }
}

/// A way to split a node in two. It takes two steps, since a tree with few leaves makes only the
/// best of the splits that it finds.
pub(super) trait Splitter: Sync {
    /// The points of a node, in whatever form serves it.
    type Rows: Send;
    /// A split that has been found.
    type Plan: Send;
    /// The memory that a thread keeps from one split to the next.
    type Scratch: Default + Send;

    /// Whether its splits can be proven optimal.
    const CAN_PROVE: bool = false;
    /// One thread grows the whole branch below a node of up to this many points.
    const BRANCH_POINTS: usize = 0;

    /// The points of the root, and of any node by their positions in the task's group.
    fn root(&self, task: &Task) -> Self::Rows;
    fn members(&self, rows: &Self::Rows) -> impl Iterator<Item = usize>;

    /// Whether the points of a leaf belong to no cluster.
    fn is_background(&self, _rows: &Self::Rows) -> bool {
        false
    }

    /// Finds the split of a node with this ball, unless it is to stay a leaf.
    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Self::Scratch>,
        rows: &mut Self::Rows,
        ball: Cluster,
    ) -> Result<Option<Planned<Self::Plan>>, Halt>;

    /// Makes a split, and appends the balls of its halves to the worker's.
    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Self::Scratch>,
        rows: Self::Rows,
        ball: Cluster,
        plan: Self::Plan,
    ) -> Result<Halves<Self::Rows>, Halt>;
}

pub(super) struct Planned<P> {
    /// The splits with the highest go first.
    pub score: f64,
    pub plan: P,
}

/// In any order.
pub(super) struct Halves<R> {
    pub rows: [R; 2],
    pub cut: Cut,
    pub is_proven: bool,
}

impl<R> Halves<R> {
    /// The same with other rows, each made of its side's number and its old ones.
    pub fn map<T>(self, change: impl Fn(usize, R) -> T) -> Halves<T> {
        let Self { rows: [first, second], cut, is_proven } = self;
        Halves { rows: [change(0, first), change(1, second)], cut, is_proven }
    }
}

/// What one thread splits with.
#[derive(Default)]
pub(super) struct Worker<S> {
    pub solver: Solver,
    pub cover: Clustering,
    pub halves: Balls,
    pub scratch: S,
}

impl<S> Worker<S> {
    /// Appends the smallest ball of a group to `halves`.
    pub fn enclose(&mut self, task: &Task, group: Group) -> Result<(), Halt> {
        let ball = self.solver.enclose(group, task.options.metric, task.cancel, &mut self.cover)?;
        self.halves.push(ball);
        Ok(())
    }
}

/// The workers that no thread is using.
#[derive(Default)]
pub(super) struct Workers<S>(Mutex<Vec<Box<Worker<S>>>>);

impl<S: Default> Workers<S> {
    pub fn with<R>(&self, work: impl FnOnce(&mut Worker<S>) -> R) -> R {
        let spare = locked(&self.0).pop();
        let mut worker = spare.unwrap_or_default();
        let outcome = work(&mut worker);
        locked(&self.0).push(worker);
        outcome
    }
}
