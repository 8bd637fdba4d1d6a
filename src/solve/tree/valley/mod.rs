//! Valley splits: the cut where the points are thinnest, among those that make compact halves.
//!
//! `plane` finds the cut of a node: `axes` gives the node's main axes, and `scores` rates the cuts
//! along some directions among them.

mod axes;
mod heights;
mod plane;
mod scores;

pub(super) use self::plane::Cutter;
use self::plane::Plane;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::geometry::Halt;
use crate::solve::clustering::Cluster;

pub(super) struct Valley;

impl Splitter for Valley {
    type Rows = SortedRows;
    type Plan = Plane;
    type Scratch = Cutter;

    const BRANCH_POINTS: usize = 2048;

    fn root(&self, task: &Task) -> SortedRows {
        SortedRows::all(task)
    }

    fn members(&self, rows: &SortedRows) -> impl Iterator<Item = usize> {
        rows.places.iter().map(|&place| place as usize)
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: &mut SortedRows,
        ball: Cluster,
    ) -> Result<Option<Planned<Plane>>, Halt> {
        let plane = worker.scratch.find(rows.group(task), ball, task.options.metric, task.limits);
        Ok(plane.map(|plane| Planned { score: plane.score, plan: plane }))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: SortedRows,
        ball: Cluster,
        plane: Plane,
    ) -> Result<Halves<SortedRows>, Halt> {
        let (points, metric) = (rows.group(task).points, task.options.metric);
        let halves = worker.scratch.sides(points, metric, &plane).map(|side| rows.pick(task, side));
        let cut = plane.into_cut(points, metric, ball.center);
        drop(rows);
        SortedRows::enclose_both(&halves, task, worker)?;
        Ok(Halves { rows: halves, cut, is_proven: false })
    }
}
