//! Linked splits: agglomerative clustering on a k-nearest-neighbour graph, in which statistical tests
//! may refuse a join. It is a heuristic.
//!
//! `neighbours` finds the nearest points of each point of a `sample`, whose coordinates are in `rows`.
//! `panel` measures their distances, and in many dimensions `blocks` says which to try. `graph` turns them into links, densities
//! and small cells. `joining` joins the cells, and the parts that `separation` keeps apart are the
//! clusters: `gaps`, `valleys` and `communities` have its tests. `hierarchy` arranges the cells and
//! the clusters in one dendrogram, whatever number is asked for. Read from the top, that is the
//! tree. Inside a cell the splits are valley splits.

mod anchors;
mod background;
mod blocks;
mod border;
mod bridges;
mod communities;
mod dip;
mod gaps;
mod graph;
mod hierarchy;
mod islands;
mod joining;
mod neighbours;
mod panel;
mod rows;
mod sample;
mod separation;
#[cfg(test)]
mod tests;
mod valleys;

use self::graph::Graph;
use self::hierarchy::Hierarchy;
use self::neighbours::Neighbours;
use super::Tree;
use super::cut::Cut;
use super::grow::grow;
use super::hyperplane::Plane;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker, Workers};
use super::valley::{Cutter, Valley};
use crate::solve::clustering::Cluster;
use crate::solve::group::Subgroup;
use crate::util::Abort;

pub(super) fn tree(task: &Task, workers: &Workers<Cutter>) -> Result<Tree, Abort> {
    if task.group.points.len() == 1 {
        return grow(task, &Valley, workers);
    }
    let graph = Graph::new(Neighbours::find(task)?);
    let hierarchy = Hierarchy::new(task, &graph)?;
    // The graph is gone before the tree grows.
    let borders = task.needs_cuts.then(|| anchors::border_links(&graph.neighbours));
    drop(graph);
    let mut tree = grow(task, &Linked { hierarchy: &hierarchy }, workers)?;
    if let Some(links) = borders {
        tree.anchors = anchors::anchors(task, &tree, &hierarchy.cells, &links);
    }
    Ok(tree)
}

struct Linked<'a> {
    hierarchy: &'a Hierarchy,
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

    fn group<'a>(&self, task: &Task<'a>, rows: &'a LinkedNode) -> Option<Subgroup<'a>> {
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
            let planned = Planned::new(join.score, LinkedSplit::Parts(join.parts));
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
            sides[usize::from(self.hierarchy.holds(parts[1], point))].push(position);
        }
        let rows = sorted.split(task, [&sides[0], &sides[1]]);
        let halves = SortedRows::halves(rows, Cut::Anchors, task, worker)?;
        Ok(halves.map(|side, sorted| LinkedNode { sorted, part: Some(parts[side]) }))
    }
}
