//! Valley splits: minimum-density hyperplanes. Among the cuts that make compact halves, it takes
//! the one where the points are thinnest. It is a heuristic.
//!
//! `search` finds the cut of a node, and `scores` rates the cuts along some directions among its
//! principal components.

mod far_rows;
mod scores;
mod search;

pub(super) use self::search::Cutter;
use super::cut::Cut;
use super::hyperplane::Plane;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::solve::clustering::Cluster;
use crate::solve::group::Subgroup;
use crate::solve::work;
use crate::util::{Abort, Method};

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
        rows.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a SortedRows) -> Option<Subgroup<'a>> {
        Some(rows.group(task))
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: &mut SortedRows,
        _: Cluster,
    ) -> Result<Option<Planned<Plane>>, Abort> {
        let group = rows.group(task);
        task.control.record(Method::ValleySplit, work::hyperplane(group.points), None);
        let mut radius = rows.radius;
        let found = worker.scratch.find(task, group, &mut radius);
        rows.radius = radius;
        Ok(found)
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: SortedRows,
        ball: Cluster,
        plane: Plane,
    ) -> Result<Halves<SortedRows>, Abort> {
        let sides = worker.scratch.sides(task, rows.group(task), &plane);
        let cut =
            if task.needs_cuts { plane.into_cut(task, &rows, ball.center) } else { Cut::Balls };
        let rows = rows.split(task, sides);
        SortedRows::halves(rows, cut, task, worker)
    }
}
