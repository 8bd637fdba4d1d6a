//! Solves whole groups side by side.

use std::ops::Range;

use rayon::prelude::*;

use super::worker::{Task, Worker};
use super::{Context, MemoryBudget};
use crate::error::{Error, Result};
use crate::geometry::Meter;
use crate::lock::Spares;
use crate::solve::{MAX_ROWS, Split};
use crate::table::Method;
use crate::table::columns::chunk::Chunk;
use crate::table::results::{Solved, Table};

/// The scratch memory of a task of more rows than this is not kept for the next.
const KEPT_ROWS: usize = 1 << 14;

impl Context<'_> {
    pub(super) fn check_cancel(&self) -> Result<()> {
        Ok(Meter::unlimited(self.cancel).check_stop()?)
    }

    pub(super) fn wants(&self, table: Table) -> bool {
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
        let records: Result<Vec<Vec<u8>>> =
            tasks.into_par_iter().with_max_len(4).map(run).collect();
        Ok(Solved { records: records?.concat(), marks })
    }
}
