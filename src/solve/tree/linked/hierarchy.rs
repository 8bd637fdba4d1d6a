//! The clusters of a group, and a dendrogram above and below them.

use std::ops::Range;

use super::background;
use super::bridges::bridges;
use super::gaps::are_stacks;
use super::graph::{Graph, common_parts, count_of};
use super::joining::{Cut, Join, Joining, Part};
use super::separation::Separation;
use crate::geometry::OUTLIER;
use crate::solve::tree::splitter::Task;
use crate::util::Abort;

/// The borders inside the clusters are smoothed by votes down to twice as many parts as there are
/// clusters, and this many more. A level of more parts keeps the ragged borders of the cells. More
/// would leave the upper borders less free to move.
const SMOOTHED_PARTS: usize = 6;

/// A dendrogram. Its leaves are *atoms*: sets of points that it never divides. They are its first
/// parts, and each join adds one more.
pub(super) struct Hierarchy {
    /// The atom and the cell of each point of the group.
    atoms: Vec<u32>,
    pub cells: Vec<u32>,
    joins: Vec<Join>,
    /// The atoms can be lined up so that each part is a run of them. These are the runs.
    runs: Vec<Range<u32>>,
    pub background: Option<u32>,
}

impl Hierarchy {
    pub fn new(task: &Task, graph: &Graph) -> Result<Self, Abort> {
        let leaders = &graph.neighbours.leaders;
        let spread = |labels: &[u32]| {
            Vec::from_iter(leaders.iter().map(|leader| labels[leader.point as usize]))
        };
        let mut weights = vec![0.0; graph.len()];
        for (point, leader) in leaders.iter().enumerate() {
            weights[leader.point as usize] += task.group.weight(point);
        }
        let builder = Builder { task, graph, weights };
        let cells = graph.cells();
        let mut clusters = builder.clusters(&cells)?;
        if task.limits.has_stop_rule {
            let pieces = builder.pieces(&cells, &clusters)?;
            let atoms = builder.atoms(&cells, &[&pieces, &clusters])?;
            let joins = builder.joins(&atoms, &[&pieces, &clusters])?;
            let (atoms, cells) = (spread(&atoms), spread(&cells));
            return Ok(Self { atoms, cells, runs: line_up(&joins), joins, background: None });
        }
        let mut atoms = background::labels(graph, &mut clusters);
        let mut joins = builder.joins(&clusters, &[])?;
        let background = atoms.contains(&OUTLIER).then(|| add_atom(&mut joins));
        atoms.iter_mut().for_each(|atom| *atom = background.unwrap_or(OUTLIER).min(*atom));
        Ok(Self { atoms, cells: spread(&cells), runs: line_up(&joins), joins, background })
    }

    pub fn root(&self) -> u32 {
        2 * self.joins.len() as u32
    }

    /// The join that made a part, unless it is an atom.
    pub fn join_of(&self, part: u32) -> Option<Join> {
        Some(self.joins[(part as usize).checked_sub(self.joins.len() + 1)?])
    }

    pub fn holds(&self, part: u32, point: usize) -> bool {
        self.runs[part as usize].contains(&self.runs[self.atoms[point] as usize].start)
    }
}

/// Its labels are those of the points of the sample.
struct Builder<'a> {
    task: &'a Task<'a>,
    graph: &'a Graph,
    /// The weight of all rows that each point stands for.
    weights: Vec<f64>,
}

impl Builder<'_> {
    fn clusters(&self, cells: &[u32]) -> Result<Vec<u32>, Abort> {
        let mut joining = Joining::new(self.graph, &self.weights, cells, self.task.control);
        joining.run(1, &mut Separation::new(self.graph, self.task.limits.row))?;
        let mut clusters = joining.labels();
        self.graph.vote(&mut clusters);
        if count_of(&clusters) == 1 && are_stacks(&self.weights, self.task.limits.row) {
            return Ok((0..clusters.len() as u32).collect());
        }
        Ok(clusters)
    }

    /// The clusters in a few parts each, with smooth borders.
    fn pieces(&self, cells: &[u32], clusters: &[u32]) -> Result<Vec<u32>, Abort> {
        let cells = cut_by(cells, clusters);
        let mut joining = Joining::new(self.graph, &self.weights, &cells, self.task.control);
        joining.run(2 * count_of(clusters) + SMOOTHED_PARTS, &mut within(clusters))?;
        let mut pieces = joining.labels();
        self.graph.vote(&mut pieces);
        Ok(cut_by(&pieces, clusters))
    }

    /// The cells, cut along the borders of the first of some partitions, which nest in the later
    /// ones. They are joined while one is too light for a side.
    fn atoms(&self, cells: &[u32], partitions: &[&[u32]]) -> Result<Vec<u32>, Abort> {
        let atoms = cut_by(cells, partitions[0]);
        let least = self.task.limits.least_side;
        if least <= 1.0 {
            return Ok(atoms);
        }
        let is_light = |parts: [&Part; 2]| parts.iter().any(|part| part.weight < least);
        Ok(self.join(&atoms, partitions, &is_light)?.labels())
    }

    fn joins(&self, atoms: &[u32], partitions: &[&[u32]]) -> Result<Vec<Join>, Abort> {
        if count_of(atoms) == 1 {
            return Ok(Vec::new());
        }
        let mut joins = self.join(atoms, partitions, &|_| true)?.joins;
        // Later joins are to be undone first, so each is made weaker than the next.
        let mut next = f64::MAX;
        for join in joins.iter_mut().rev() {
            join.score = join.score.min(next.next_down());
            next = join.score;
        }
        Ok(joins)
    }

    /// Joins parts that `may_join` by their affinity within each of some partitions in turn, and then
    /// the least distinct ones.
    fn join<'a>(
        &'a self,
        atoms: &'a [u32],
        partitions: &[&[u32]],
        may_join: &dyn Fn([&Part; 2]) -> bool,
    ) -> Result<Joining<'a>, Abort> {
        let control = self.task.control;
        let mut joining = Joining::new(self.graph, &self.weights, atoms, control);
        let points = &self.graph.neighbours.points;
        for (cells, gap) in bridges(points, atoms, joining.linked_cells(), control)? {
            joining.bridge(cells, gap);
        }
        for labels in partitions {
            joining.run(1, &mut |parts: [&Part; 2], cut: &Cut| {
                within(labels)(parts, cut).filter(|_| may_join(parts))
            })?;
        }
        joining.run(1, &mut |parts: [&Part; 2], cut: &Cut| {
            may_join(parts).then(|| -parts[0].distinctness(parts[1], cut, self.graph))
        })?;
        Ok(joining)
    }
}

/// The rule that joins parts of one label by their affinity.
fn within(labels: &[u32]) -> impl Fn([&Part; 2], &Cut) -> Option<f64> {
    |[small, large], cut| {
        let are_together = labels[small.points[0] as usize] == labels[large.points[0] as usize];
        are_together.then(|| small.affinity(large, cut))
    }
}

fn cut_by(labels: &[u32], others: &[u32]) -> Vec<u32> {
    common_parts(labels.iter().copied().zip(others.iter().copied()))
}

/// Adds an atom after the others, which is joined last, and returns its number.
fn add_atom(joins: &mut Vec<Join>) -> u32 {
    let atom = joins.len() as u32 + 1;
    let moved = |part: u32| part + u32::from(part >= atom);
    joins.iter_mut().for_each(|join| join.parts = join.parts.map(moved));
    joins.push(Join { parts: [atom, moved(2 * (atom - 1))], gain: 1.0, score: f64::MAX });
    atom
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
