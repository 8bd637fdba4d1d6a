//! Exact or weighted splits under a budget for the whole tree.
//!
//! A node passes its remaining work on to its children, in proportion to their sizes, so the result
//! does not depend on the threads. Below a node that has too little, the splits are valley splits,
//! which need no search.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Tree;
use super::grow::grow;
use super::hyperplane::Plane;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker, Workers};
use super::valley::{Cutter, Valley};
use crate::solve::clustering::Cluster;
use crate::util::{Abort, STEP};

/// A search starts only if it has the work of a typical one: this much, plus
/// [`LEAST_WORK_A_COORDINATE`] for each coordinate. Lower values start more searches that end
/// unproven.
const LEAST_WORK: u64 = 100_000;
const LEAST_WORK_A_COORDINATE: u64 = 100;

/// As [`grow`], within the task's limit on the work if it has one.
pub(super) fn tree<S: Splitter>(
    task: &Task,
    (splitter, workers): (&S, &Workers<S::Scratch>),
    cutters: &Workers<Cutter>,
) -> Result<Tree, Abort> {
    let Some(steps) = task.limits.max_tree_steps else { return grow(task, splitter, workers) };
    let work = steps.saturating_mul(STEP);
    let has_run_out = AtomicBool::new(false);
    let budgeted = Budgeted { splitter, cutters, work, has_run_out };
    let mut tree = grow(task, &budgeted, workers)?;
    if budgeted.has_run_out.into_inner() {
        tree.leaves.settled_by = None;
    }
    Ok(tree)
}

struct Budgeted<'a, S> {
    splitter: &'a S,
    cutters: &'a Workers<Cutter>,
    work: u64,
    has_run_out: AtomicBool,
}

enum BudgetedNode<R> {
    /// With the work that is left for them.
    Searched(R, u64),
    Cut(SortedRows),
}

enum BudgetedSplit<P> {
    Searched(P),
    Cut(Plane),
}

impl<S: Splitter> Splitter for Budgeted<'_, S> {
    type Rows = BudgetedNode<S::Rows>;
    type Plan = BudgetedSplit<S::Plan>;
    type Scratch = S::Scratch;

    const CAN_PROVE: bool = S::CAN_PROVE;

    fn root(&self, task: &Task) -> Self::Rows {
        BudgetedNode::Searched(self.splitter.root(task), self.work)
    }

    fn members(&self, rows: &Self::Rows) -> impl Iterator<Item = usize> {
        let (searched, cut) = match rows {
            BudgetedNode::Searched(rows, _) => (Some(self.splitter.members(rows)), None),
            BudgetedNode::Cut(rows) => (None, Some(rows.members())),
        };
        searched.into_iter().flatten().chain(cut.into_iter().flatten())
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<S::Scratch>,
        rows: &mut Self::Rows,
        ball: Cluster,
    ) -> Result<Option<Planned<Self::Plan>>, Abort> {
        let size = (ball.size * task.group.points.dim()) as u64;
        match rows {
            BudgetedNode::Searched(own, left)
                if *left >= LEAST_WORK + LEAST_WORK_A_COORDINATE * size =>
            {
                let steps = task.options.max_steps.unwrap_or(u64::MAX).min(*left / STEP);
                let task = Task { options: &task.options.with_max_steps(steps), ..*task };
                let Some(planned) = self.splitter.plan(&task, worker, own, ball)? else {
                    return Ok(None);
                };
                *left = left.saturating_sub(size).saturating_sub(planned.work);
                Ok(Some(planned.map(BudgetedSplit::Searched)))
            }
            BudgetedNode::Searched(own, _) => {
                self.has_run_out.store(true, Ordering::Relaxed);
                // A valley split measures its gain in another way.
                if task.limits.min_gain.is_some() {
                    return Ok(None);
                }
                *rows = BudgetedNode::Cut(SortedRows::of(task, self.splitter.members(own)));
                self.plan(task, worker, rows, ball)
            }
            BudgetedNode::Cut(own) => {
                let planned = self.cutters.with(|cutter| Valley.plan(task, cutter, own, ball))?;
                Ok(planned.map(|planned| planned.last().map(BudgetedSplit::Cut)))
            }
        }
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<S::Scratch>,
        rows: Self::Rows,
        ball: Cluster,
        plan: Self::Plan,
    ) -> Result<Halves<Self::Rows>, Abort> {
        match (rows, plan) {
            (BudgetedNode::Searched(rows, left), BudgetedSplit::Searched(plan)) => {
                let halves = self.splitter.divide(task, worker, rows, ball, plan)?;
                let share =
                    |size: u32| (u128::from(left) * u128::from(size) / ball.size as u128) as u64;
                let shares = [0, 1].map(|side| share(halves.balls.sizes[side]));
                Ok(halves.map(|side, rows| BudgetedNode::Searched(rows, shares[side])))
            }
            (BudgetedNode::Cut(rows), BudgetedSplit::Cut(plane)) => self.cutters.with(|cutter| {
                let halves = Valley.divide(task, cutter, rows, ball, plane)?;

                Ok(halves.map(|_, rows| BudgetedNode::Cut(rows)))
            }),
            (BudgetedNode::Searched(..), BudgetedSplit::Cut(_))
            | (BudgetedNode::Cut(_), BudgetedSplit::Searched(_)) => {
                unreachable!("a plan is of the kind of its rows")
            }
        }
    }
}
