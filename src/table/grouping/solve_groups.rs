//! Solves whole groups side by side.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::{Context, MemoryBudget};
use crate::error::{Error, Result};
use crate::geometry::{Meter, PointBuf, Points};
use crate::solve::{Amount, Clustering, Group, MAX_ROWS, SettledBy, Solver, TreeSolver};
use crate::table::Method;
use crate::table::columns::chunk::Chunk;
use crate::table::results::outcome::Outcome;
use crate::table::results::{FIRST_ROW, NO_LABEL, Solved, Table};

/// A tree of this many rows can take long enough to be worth reporting on.
const LONG_TREE_ROWS: usize = 500;

/// The size of an outcome with a short key and no balls.
const USUAL_RECORD_BYTES: usize = 64;

/// Some consecutive groups of a chunk, their rows, and the place for their marks.
struct Task<'a> {
    chunk: &'a Chunk,
    groups: Range<usize>,
    rows: Range<usize>,
    marks: &'a mut [u32],
}

#[derive(Default)]
struct Worker {
    solver: Solver,
    trees: TreeSolver,
    cover: Clustering,
    valid: PointBuf,
    valid_rows: Vec<u32>,
    covered: Covered,
}

/// The points of a cover that are not outliers, and their ball.
#[derive(Default)]
struct Covered {
    points: PointBuf,
    ball: Clustering,
}

impl Covered {
    fn radius(
        &mut self,
        solver: &mut Solver,
        points: Points,
        cover: &Clustering,
        context: &Context,
    ) -> Result<f64> {
        if cover.outliers() == 0 {
            return Ok(cover.enclosing_radius());
        }
        let rows = (0..).zip(cover.labels()).filter(|(_, label)| **label != Clustering::OUTLIER);
        self.points.gather(points, &rows.map(|(row, _)| row).collect::<Vec<u32>>());
        let (group, metric) =
            (Group::unweighted(self.points.view()), context.plan.settings.options.metric);
        Ok(solver.enclose(group, metric, context.cancel, &mut self.ball)?.radius)
    }
}

impl Context<'_> {
    pub(super) fn check_cancel(&self) -> Result<()> {
        Ok(Meter::unlimited(self.cancel).check_stop()?)
    }

    fn wants(&self, table: Table) -> bool {
        self.tables.iter().any(|builder| builder.table == table)
    }

    /// The most rows that one group may have.
    pub(super) fn most_rows(&self) -> usize {
        self.memory.most_rows(self.plan)
    }

    pub(super) fn too_large(&self, key: &[u8], rows: usize) -> Error {
        let group = self.plan.describe(key);
        if rows > MAX_ROWS {
            return Error::data(format!(
                "the group {group} has {rows} rows, but the most is {MAX_ROWS}; split it with ⟦group⟧"
            ));
        }
        let mebibytes = MemoryBudget::limit_for(rows, self.plan).div_ceil(1 << 20);
        Error::data(format!(
            "the group {group} has {rows} rows, which do not fit the memory limit; it needs ⟦memory_limit={mebibytes}MiB⟧"
        ))
    }

    /// Solves some runs of some chunks, each run a whole group.
    pub(super) fn solve<'a>(
        &self,
        parts: impl IntoIterator<Item = (&'a Chunk, Range<usize>)>,
    ) -> Result<Solved> {
        // A task of about a tenth of a millisecond is worth handing out, and still evens out.
        let task_rows = match self.plan.method {
            _ if self.plan.settings.options.outliers.is_some() => 64,
            Method::Cluster(..=2) => 4096,
            Method::Cluster(3) => 1024,
            Method::Cluster(_) | Method::Tree(_) => 64,
        };
        let mut tasks = Vec::new();
        for (chunk, groups) in parts {
            let mut first = groups.start;
            for group in groups.clone() {
                let rows = chunk.rows(first).start..chunk.ends[group];
                if rows.len() >= task_rows || group + 1 == groups.end {
                    tasks.push((chunk, first..group + 1, rows));
                    first = group + 1;
                }
            }
        }
        let mut marks = vec![0; tasks.iter().map(|task| task.2.len()).sum()];
        let mut rest = &mut marks[..];
        let with_marks = |(chunk, groups, rows): (_, _, Range<usize>)| Task {
            chunk,
            groups,
            marks: rest.split_off_mut(..rows.len()).unwrap_or_default(),
            rows,
        };
        let tasks: Vec<Task> = tasks.into_iter().map(with_marks).collect();
        let run = |worker: &mut Box<Worker>, task| worker.run(self, task);
        let records: Result<Vec<Vec<u8>>> = if tasks.len() > 1 {
            tasks.into_par_iter().with_max_len(4).map_init(Box::default, run).collect()
        } else {
            tasks.into_iter().map(|task| run(&mut Box::default(), task)).collect()
        };
        Ok(Solved { records: records?.concat(), marks })
    }
}

impl Worker {
    /// Returns the outcomes.
    fn run(&mut self, context: &Context, task: Task) -> Result<Vec<u8>> {
        let Task { chunk, groups, rows: Range { start, end }, marks } = task;
        // One pass over all brings them into the cache sooner than one for each group.
        let all_valid = chunk.points.view().slice(start..end).all_finite();
        let mut records = Vec::with_capacity(USUAL_RECORD_BYTES * groups.len());
        for group in groups {
            let (key, rows) = (chunk.keys.get(group), chunk.rows(group));
            let marks = &mut marks[rows.start - start..rows.end - start];
            let points = chunk.points.view().slice(rows);
            let all_valid = all_valid || points.all_finite();
            self.solve(context, key, points, all_valid, marks, &mut records)?;
        }
        Ok(records)
    }

    fn solve(
        &mut self,
        context: &Context,
        key: &[u8],
        rows: Points,
        all_valid: bool,
        marks: &mut [u32],
        records: &mut Vec<u8>,
    ) -> Result<()> {
        if !all_valid {
            self.valid_rows.clear();
            self.valid_rows.extend(
                (0..rows.len() as u32).filter(|&row| rows.point(row as usize).all(f64::is_finite)),
            );
            self.valid.gather(rows, &self.valid_rows);
        }
        let points = if all_valid { rows } else { self.valid.view() };
        let skipped = (rows.len() - points.len()) as u64;
        let mut outcome = Outcome {
            key,
            points: points.len() as u64,
            skipped,
            settled_by: Some(SettledBy::NoSearch),
            ..Outcome::default()
        };
        let (options, tree) = (&context.plan.settings.options, &mut None);
        let cover = match &context.plan.method {
            _ if points.len() == 0 => None,
            Method::Cluster(k) => {
                self.solver.cluster(
                    Group::unweighted(points),
                    *k,
                    options,
                    context.cancel,
                    &mut self.cover,
                )?;
                if matches!(options.ball_cost, Some(Amount::Percent(share)) if share > 0.0) {
                    let radius =
                        self.covered.radius(&mut self.solver, points, &self.cover, context)?;
                    outcome.outliers_set_cost = self.cover.enclosing_radius() > 2.0 * radius;
                }
                Some(&self.cover)
            }
            Method::Tree(rules) => {
                let progress =
                    if points.len() >= LONG_TREE_ROWS { context.progress } else { &|_| () };
                let tree = &*tree.insert(self.trees.tree(
                    Group::unweighted(points),
                    rules,
                    options,
                    context.cancel,
                    progress,
                )?);
                (outcome.depth, outcome.single_splits) =
                    (tree.depth() as u32, tree.single_splits() as u32);
                if let Some(most) = rules.max_radius {
                    let leaves = tree.leaves().clusters();
                    outcome.too_wide = leaves.filter(|leaf| leaf.radius > most).count() as u32;
                }
                if context.wants(Table::Nodes) {
                    let details = outcome.details.get_or_insert_default();
                    (details.node_balls, details.links) =
                        (Cow::Borrowed(&tree.balls), Cow::Borrowed(&tree.links[..]));
                }
                Some(tree.leaves())
            }
        };
        if let Some(cover) = cover {
            let mark_of = |label: &u32| label.wrapping_add(NO_LABEL.unsigned_abs());
            if all_valid {
                marks
                    .iter_mut()
                    .zip(cover.labels())
                    .for_each(|(mark, label)| *mark = mark_of(label));
            } else {
                self.valid_rows
                    .iter()
                    .zip(cover.labels())
                    .for_each(|(&row, label)| marks[row as usize] = mark_of(label));
            }
            (outcome.outliers, outcome.objective) = (cover.outliers() as u64, cover.objective());
            outcome.clusters = cover.clusters().len() as u32;
            (outcome.cost, outcome.enclosing_radius) = (cover.cost(), cover.enclosing_radius());
            outcome.lower_bound = cover.lower_bound();
            outcome.settled_by = cover.settled_by;
            if context.wants(Table::Clusters) {
                outcome.details.get_or_insert_default().balls = Cow::Borrowed(&cover.balls);
            }
            if let Some(plot_sample) = context.plot_sample {
                plot_sample.offer(key, points, cover);
            }
        }
        marks[0] |= FIRST_ROW;
        outcome.append_to(records)
    }
}
