//! Solves whole groups side by side.

use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::Context;
use super::needs::Needs;
use super::worker::{Task, Worker};
use crate::error::Result;
use crate::lock::{Spares, locked};
use crate::solve::{MAX_ROWS, Split, Stage};
use crate::table::Method;
use crate::table::columns::chunk::Chunk;
use crate::table::results::{Solved, Table};
use crate::util::Control;

/// The scratch memory of a task of more rows than this is not kept for the next.
const KEPT_ROWS: usize = 1 << 14;

impl Context<'_> {
    pub(super) fn check_cancel(&self) -> Result<()> {
        Ok(Control::new(self.cancel).check()?)
    }

    pub(super) fn wants(&self, table: Table) -> bool {
        self.tables.iter().any(|builder| builder.table == table)
    }

    pub(super) fn wants_means(&self) -> bool {
        self.plan.settings.describe && self.wants(Table::Clusters)
    }

    /// For each of some keys, the number of its group in the earlier model. Without one it is empty.
    pub(super) fn earlier_numbers<'k>(
        &self,
        keys: impl ExactSizeIterator<Item = &'k [u8]>,
    ) -> Result<Vec<Option<usize>>> {
        let Some(earlier) = self.earlier else { return Ok(Vec::new()) };
        let count = keys.len();
        earlier.find(&self.plan.inputs.keys.columns(keys)?, count)
    }

    pub(super) fn needs(&self) -> Needs {
        self.needs_under(&self.plan.method)
    }

    fn needs_under(&self, method: &Method) -> Needs {
        let is_reserved = self.rows.is_some() && self.plan.settings.group.is_empty();
        let tables = self.tables.iter().map(|builder| builder.table);
        Needs::of(self.plan, method, tables, self.earlier.is_some(), is_reserved)
    }

    /// The most rows that a group may have to be held, if it is an easy one.
    pub(super) fn most_rows(&self) -> usize {
        self.most_rows_under(&self.plan.method)
    }

    pub(super) fn most_rows_under(&self, method: &Method) -> usize {
        let a_row = self.needs_under(method).bytes(1, Stage::Short, 0);
        (self.memory.solving() / a_row).clamp(1, MAX_ROWS)
    }

    /// The most rows whose outcomes may wait together. Those of a tree can be far larger than its rows.
    pub(super) fn most_rows_a_wave(&self) -> usize {
        /// Smaller waves would leave threads idle.
        const LEAST_ROWS: usize = 8192;
        let has_nodes = self.tables.iter().any(|builder| builder.table != Table::Stats);
        let a_row = if has_nodes { self.needs().node_bytes_a_row() } else { 0 };
        (self.memory.solving() / 2)
            .checked_div(a_row)
            .map_or(usize::MAX, |rows| rows.max(LEAST_ROWS))
    }

    /// Solves some runs of some chunks, each run a whole group. So many `partitions`, this one
    /// included, share the memory meanwhile.
    pub(super) fn solve<'a>(
        &self,
        parts: impl IntoIterator<Item = (&'a Chunk, Range<usize>)>,
        partitions: usize,
    ) -> Result<Solved> {
        // A task of about a tenth of a millisecond is worth handing out, and still evens out.
        let options = &self.plan.settings.options;
        let task_rows = match self.plan.method {
            _ if options.outliers.is_some() || options.max_radius.is_some() => 64,
            Method::Cluster(..=2) => 4096,
            Method::Cluster(3) => 1024,
            Method::Tree(rules) if rules.split == Split::Valley => 512,
            Method::Cluster(_) | Method::Tree(_) | Method::Zones => 64,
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
        let width = self.plan.settings.labels_a_row();
        let mut marks = vec![0; tasks.iter().map(|task| width * task.2.len()).sum()];
        let mut rest = &mut marks[..];
        let with_marks = |(chunk, groups, rows): (_, _, Range<usize>)| Task {
            chunk,
            groups,
            marks: rest.split_off_mut(..width * rows.len()).unwrap_or_default(),
            rows,
        };
        let tasks: Vec<Task> = tasks.into_iter().map(with_marks).collect();
        let workers = Spares::<Worker>::default();
        let run = |task: Task| match task.rows.len() {
            ..=KEPT_ROWS => workers.with(|worker| worker.run(self, task)),
            _ => Box::<Worker>::default().run(self, task),
        };
        let (needs, largest) = (self.needs(), tasks.iter().map(|task| task.rows.len()).max());
        let bytes = largest.map_or(0, |rows| needs.most_bytes(rows) + needs.candidate_bytes(rows));
        let records = run_at_most(self.memory.tasks_at_once(bytes, partitions), tasks, run)?;
        Ok(Solved { records: records.concat(), marks })
    }
}

/// Runs some tasks side by side, but no more than so many at once. Returns their results in order.
fn run_at_most<T: Send, R: Send>(
    at_once: usize,
    tasks: Vec<T>,
    run: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    /// A thread that waits inside one task may start another, but hardly more than this many.
    const TASKS_A_THREAD: usize = 4;
    if at_once >= tasks.len().min(TASKS_A_THREAD * rayon::current_num_threads()) {
        return tasks.into_par_iter().with_max_len(4).map(&run).collect();
    }
    let queue = Mutex::new(tasks.into_iter().enumerate());
    let lane = |_| {
        let next = || locked(&queue).next();
        std::iter::from_fn(next).map(|(place, task)| Ok((place, run(task)?))).collect()
    };
    let lanes: Vec<Vec<(usize, R)>> =
        (0..at_once).into_par_iter().with_max_len(1).map(lane).collect::<Result<_>>()?;
    let mut results: Vec<(usize, R)> = lanes.into_iter().flatten().collect();
    results.sort_unstable_by_key(|result| result.0);
    Ok(results.into_iter().map(|result| result.1).collect())
}
