//! The dendrogram of the cells, shaped so that its top levels fit the stop rules.

use std::ops::Range;

use super::graph::{Graph, count_of, renumber};
use super::joining::{Join, Joining};
use super::modes;
use super::neighbours::Neighbours;
use crate::solve::tree::Tree;
use crate::solve::tree::splitter::Task;
use crate::util::{Abort, Control, Ordered};

/// If on average more than this share of a group's links leave it, as among text embeddings, the
/// lowest normalised cut is that of a few tight groups and one huge one. Modularity then chooses
/// the grouping. A lower value would apply modularity to curved clusters too, which it tends to
/// break up.
const MOST_LEAK: f64 = 0.1;

/// A dendrogram. Its leaves are *atoms*: groups of cells that it never divides. They are its first
/// parts, and each join adds one more.
pub(super) struct Hierarchy {
    /// The atom of each cell.
    atoms: Vec<u32>,
    joins: Vec<Join>,
    /// The atoms can be lined up so that each part is a run of them. These are the runs.
    runs: Vec<Range<u32>>,
    pub background: Option<u32>,
}

impl Hierarchy {
    pub fn new(task: &Task, cells: &Tree, neighbours: &Neighbours) -> Result<Self, Abort> {
        let control = task.control;
        let limits = task.limits;
        let graph = Graph::of_cells(neighbours, &cells.leaves.balls.weights);
        let (atoms, background) = if limits.has_stop_rule {
            let mut joining = Joining::new(&graph, control);
            joining.run(1, |a, b| a.weight.min(b.weight) < limits.least_side)?;
            (joining.groups(), None)
        } else {
            modes::clusters(neighbours, &graph)
        };
        let graph = graph.of_groups(&atoms);
        let mut joining = Joining::new(&graph, control);
        if let Some(count) =
            limits.max_clusters.filter(|count| (2..graph.vertices.len()).contains(count))
        {
            let groups = best_groups(&graph, count, &atoms, cells, control)?;
            joining.run(count, |a, b| groups[a.vertex] == groups[b.vertex])?;
        }
        if let Some(last) = background {
            joining.run(2, |a, b| ![a.vertex, b.vertex].contains(&(last as usize)))?;
        }
        joining.run(1, |_, _| true)?;
        Ok(Self { runs: line_up(&joining.joins), atoms, joins: joining.joins, background })
    }

    pub fn root(&self) -> u32 {
        2 * self.joins.len() as u32
    }

    /// The join that made a part, unless it is an atom.
    pub fn join_of(&self, part: u32) -> Option<Join> {
        Some(self.joins[(part as usize).checked_sub(self.joins.len() + 1)?])
    }

    pub fn holds(&self, part: u32, cell: u32) -> bool {
        self.runs[part as usize].contains(&self.runs[self.atoms[cell as usize] as usize].start)
    }
}

/// `count` groups of atoms, with a low normalised cut. Agglomeration finds curved clusters, and the
/// valley tree often does better on round ones that touch.
fn best_groups(
    graph: &Graph,
    count: usize,
    atoms: &[u32],
    cells: &Tree,
    control: &Control,
) -> Result<Vec<u32>, Abort> {
    let mut joining = Joining::new(graph, control);
    joining.run(count, |_, _| true)?;
    let joined = joining.groups();
    let mut straight = vec![0; graph.vertices.len()];
    atoms.iter().zip(cells.level(count)).for_each(|(&atom, leaf)| straight[atom as usize] = leaf);
    renumber(&mut straight);

    let mut improved = joined.clone();
    let cut = graph.improve(&mut improved);
    let mut candidates = vec![improved];
    if count_of(&straight) == count && graph.improve(&mut straight) < cut {
        candidates.push(straight);
    }
    if cut <= MOST_LEAK * count as f64 {
        return Ok(candidates.pop().unwrap_or(joined));
    }
    let by_modularity = |groups: &Vec<u32>| Ordered::new(graph.modularity(groups));
    Ok(std::iter::once(joined).chain(candidates).max_by_key(by_modularity).unwrap_or_default())
}

fn line_up(joins: &[Join]) -> Vec<Range<u32>> {
    let atoms = joins.len() + 1;
    let mut runs = vec![0..1; atoms];
    for join in joins {
        runs.push(0..join.parts.iter().map(|&part| runs[part as usize].end).sum());
    }
    for (number, join) in joins.iter().enumerate().rev() {
        let mut start = runs[atoms + number].start;
        for part in join.parts {
            let run = &mut runs[part as usize];
            *run = start..start + run.end;
            start = run.end;
        }
    }
    runs
}
