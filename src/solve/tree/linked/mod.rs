//! Linked splits: agglomerative clustering on a k-nearest-neighbour graph. A node is split where
//! its points are least linked to their neighbours. It is a heuristic.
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
use crate::util::Abort;

/// There are `CELLS` √n cells, or `CELLS` for each cluster that is asked for, if that is more. More
/// cells follow curved shapes more closely, and slow the joining.
const CELLS: usize = 4;
/// The second number is capped here, beyond which joining dominates the time.
const MOST_ASKED_CELLS: usize = 16_384;
/// In many dimensions a hyperplane separates more neighbours, so the cells must be finer. Their
/// number is multiplied by the dimension over this, up to [`MOST_REFINEMENT`].
const DIMS_A_REFINEMENT: usize = 16;
const MOST_REFINEMENT: usize = 8;
/// Refinement stops at this many cells, so that each keeps about 16 points of the sample in
/// `neighbours`.
const MOST_REFINED_CELLS: usize = 4096;

fn cell_count(task: &Task) -> usize {
    let points = task.group.points;
    let plain = (CELLS * CELLS * points.len()).isqrt();
    let refinement = (points.dim() / DIMS_A_REFINEMENT).min(MOST_REFINEMENT);
    let asked = task.limits.max_clusters.unwrap_or(0).saturating_mul(CELLS);
    plain.max((plain * refinement).min(MOST_REFINED_CELLS)).max(asked.min(MOST_ASKED_CELLS))
}

pub(super) fn tree(task: &Task, workers: &Workers<Cutter>) -> Result<Tree, Abort> {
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

struct LinkedNode {
    sorted: SortedRows,
    /// Its part of the hierarchy. A side of a valley split has none.
    part: Option<u32>,
}

enum LinkedSplit {
    Parts([u32; 2]),
    Valley(Plane),
}

impl Splitter for Linked<'_> {
    type Rows = LinkedNode;
    type Plan = LinkedSplit;
    type Scratch = Cutter;

    const BRANCH_POINTS: usize = Valley::BRANCH_POINTS;

    fn root(&self, task: &Task) -> LinkedNode {
        LinkedNode { sorted: SortedRows::all(task), part: Some(self.hierarchy.root()) }
    }

    fn members(&self, rows: &LinkedNode) -> impl Iterator<Item = usize> {
        rows.sorted.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a LinkedNode) -> Option<Group<'a>> {
        Some(rows.sorted.group(task))
    }

    fn is_background(&self, rows: &LinkedNode) -> bool {
        rows.part.is_some() && rows.part == self.hierarchy.background
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        rows: &mut LinkedNode,
        ball: Cluster,
    ) -> Result<Option<Planned<LinkedSplit>>, Abort> {
        if let Some(part) = rows.part
            && let Some(join) = self.hierarchy.join_of(part)
        {
            // Later joins have higher numbers, and are undone first.
            let planned = Planned::new(part.into(), LinkedSplit::Parts(join.parts));
            return Ok(task.limits.is_worth(join.gain).then_some(planned));
        }
        if !task.limits.has_stop_rule {
            return Ok(None);
        }
        let planned = Valley.plan(task, worker, &mut rows.sorted, ball)?;
        Ok(planned.map(|planned| planned.last().map(LinkedSplit::Valley)))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Cutter>,
        LinkedNode { sorted, .. }: LinkedNode,
        ball: Cluster,
        plan: LinkedSplit,
    ) -> Result<Halves<LinkedNode>, Abort> {
        let parts = match plan {
            LinkedSplit::Parts(parts) => parts,
            LinkedSplit::Valley(plane) => {
                let halves = Valley.divide(task, worker, sorted, ball, plane)?;
                return Ok(halves.map(|_, sorted| LinkedNode { sorted, part: None }));
            }
        };
        let mut sides = [Vec::new(), Vec::new()];
        for (position, point) in (0..).zip(sorted.members()) {
            sides[usize::from(self.hierarchy.holds(parts[1], self.cell_of[point]))].push(position);
        }
        let rows = sorted.split(task, [&sides[0], &sides[1]]);
        let halves = SortedRows::halves(rows, Cut::Cells, task, worker)?;
        Ok(halves.map(|side, sorted| LinkedNode { sorted, part: Some(parts[side]) }))
    }
}
