//! Linked splits: a node is parted where its points are least linked to their neighbours.
//!
//! The group is first cut into many small valley leaves, its cells. `neighbours` finds the nearest
//! points of each point, `graph` sums their links from cell to cell, and `joining` joins the cells
//! until one part is left. Read from the top, that is the tree. Without a stop rule, `modes` says
//! which cells make a cluster. Inside a cell the splits are valley splits.

mod graph;
mod hierarchy;
mod joining;
mod modes;
mod neighbours;

use self::hierarchy::Hierarchy;
use self::neighbours::Neighbours;
use super::Tree;
use super::cut::Cut;
use super::grow::grow;
use super::hyperplane::Plane;
use super::limits::Limits;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker, Workers};
use super::valley::{Cutter, Valley};
use crate::solve::clustering::Cluster;
use crate::solve::group::Group;
use crate::util::Halt;

/// There are this many cells for the root of the number of points, or for each cluster that is
/// asked for. The second stops at a number beyond which joining gets slow.
const CELLS: usize = 4;
const MOST_ASKED_CELLS: usize = 16_384;
/// In many dimensions a straight cut parts more neighbours, so the cells must be finer: once more for
/// every so many dimensions, up to so many times. That stops at a number which the sample of
/// `neighbours` still serves.
const DIMS_A_REFINEMENT: usize = 16;
const MOST_REFINEMENT: usize = 8;
const MOST_REFINED_CELLS: usize = 4096;

fn cell_count(task: &Task) -> usize {
    let points = task.group.points;
    let plain = (CELLS * CELLS * points.len()).isqrt();
    let refinement = (points.dim() / DIMS_A_REFINEMENT).min(MOST_REFINEMENT);
    let asked = task.limits.max_clusters.unwrap_or(0).saturating_mul(CELLS);
    plain.max((plain * refinement).min(MOST_REFINED_CELLS)).max(asked.min(MOST_ASKED_CELLS))
}

pub(super) fn tree(task: &Task, workers: &Workers<Cutter>) -> Result<Tree, Halt> {
    let limits = &Limits::of_leaves(cell_count(task));
    let mut cells = grow(
        &Task { limits, most_nodes: usize::MAX, progress: &|_| (), ..*task },
        &Valley,
        workers,
    )?;
    cells.label_points();
    let hierarchy = Hierarchy::new(task, &cells, &Neighbours::find(task, &cells)?)?;
    let cell_of = std::mem::take(&mut cells.leaves.labels);
    let mut tree = grow(task, &Linked { hierarchy, cell_of: &cell_of }, workers)?;
    tree.enter_by(cells, &cell_of);
    Ok(tree)
}

struct Linked<'a> {
    hierarchy: Hierarchy,
    /// For each point.
    cell_of: &'a [u32],
}

struct Rows {
    sorted: SortedRows,
    /// Its part of the hierarchy. A side of a valley split has none.
    part: Option<u32>,
}

enum Plan {
    Parts([u32; 2]),
    Valley(Plane),
}

impl Splitter for Linked<'_> {
    type Rows = Rows;
    type Plan = Plan;
    type Scratch = Cutter;

    const BRANCH_POINTS: usize = Valley::BRANCH_POINTS;

    fn root(&self, task: &Task) -> Rows {
        Rows { sorted: SortedRows::all(task), part: Some(self.hierarchy.root()) }
    }

    fn members(&self, rows: &Rows) -> impl Iterator<Item = usize> {
        rows.sorted.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a Rows) -> Option<Group<'a>> {
        Some(rows.sorted.group(task))
    }

    fn is_background(&self, rows: &Rows) -> bool {
        rows.part.is_some() && rows.part == self.hierarchy.background
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: &mut Rows,
        ball: Cluster,
    ) -> Result<Option<Planned<Plan>>, Halt> {
        if let Some(part) = rows.part
            && let Some(join) = self.hierarchy.join_of(part)
        {
            // Later joins have higher numbers, and are undone first.
            let planned = Planned { score: part.into(), plan: Plan::Parts(join.parts) };
            return Ok(task.limits.is_worth(join.gain).then_some(planned));
        }
        if !task.limits.has_stop_rule {
            return Ok(None);
        }
        let planned = Valley.plan(task, worker, &mut rows.sorted, ball)?;
        Ok(planned.map(|planned| planned.last().map(Plan::Valley)))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        Rows { sorted, .. }: Rows,
        ball: Cluster,
        plan: Plan,
    ) -> Result<Halves<Rows>, Halt> {
        let parts = match plan {
            Plan::Parts(parts) => parts,
            Plan::Valley(plane) => {
                let halves = Valley.divide(task, worker, sorted, ball, plane)?;
                return Ok(halves.map(|_, sorted| Rows { sorted, part: None }));
            }
        };
        let mut sides = [Vec::new(), Vec::new()];
        for (position, point) in (0..).zip(sorted.members()) {
            sides[usize::from(self.hierarchy.holds(parts[1], self.cell_of[point]))].push(position);
        }
        let rows = sorted.split(task, [&sides[0], &sides[1]]);
        SortedRows::add_halves(&rows, task, worker)?;
        let halves = Halves { rows, cut: Cut::Cells, is_proven: false };
        Ok(halves.map(|side, sorted| Rows { sorted, part: Some(parts[side]) }))
    }
}
