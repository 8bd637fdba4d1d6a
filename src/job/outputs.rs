//! All the tables of one attempt at a job. Dropping them leaves no trace.

use std::path::Path;

use super::Progress;
use super::rows::RowWriter;
use crate::error::Result;
use crate::io::output::{Compression, Format, Staged, Writer};
use crate::table::results::{Results, Table, TableBuilder};
use crate::table::similar_keys::SimilarKeys;
use crate::table::{Plan, Solved, Totals};

pub(super) struct Outputs<'a> {
    rows: RowWriter<'a>,
    results: Results<'a>,
    /// One for each of the results' builders.
    writers: Vec<Writer>,
    progress: &'a Progress<'a>,
    done: usize,
    total: Option<usize>,
}

pub(super) fn builder<'a>(plan: &'a Plan, table: Table, path: &Path) -> Result<TableBuilder<'a>> {
    Ok(TableBuilder::new(plan, table, matches!(Format::of(path)?, Format::Csv(_))))
}

impl<'a> Outputs<'a> {
    pub fn create(
        plan: &'a Plan,
        rows: RowWriter<'a>,
        tables: &[(Table, &Path)],
        compression: Option<Compression>,
        progress: &'a Progress,
        total: Option<usize>,
    ) -> Result<Self> {
        let (mut builders, mut writers) = (Vec::new(), Vec::new());
        for &(table, path) in tables {
            let builder = builder(plan, table, path)?;
            writers.push(Writer::create(path, &builder.schema, compression)?);
            builders.push(builder);
        }
        progress(0, total);
        Ok(Self { rows, results: Results::new(builders), writers, progress, done: 0, total })
    }

    pub fn watch_for(&mut self, similar_keys: SimilarKeys<'a>) {
        self.results.similar_keys = Some(similar_keys);
    }

    pub fn accept(&mut self, solved: Solved) -> Result<()> {
        self.rows.write(solved.labels())?;
        self.results.add(&solved, &mut |table, batch| self.writers[table].write(&batch))?;
        self.done += solved.labels().len();
        (self.progress)(self.done, self.total);
        Ok(())
    }

    /// Completes the files: the labelled rows first, then the tables in their order.
    pub fn finish(mut self) -> Result<(Totals, Vec<Staged>)> {
        self.results.flush(&mut |table, batch| self.writers[table].write(&batch))?;
        if let Some([first, second]) = self.results.similar_keys.and_then(|similar| similar.pair) {
            tracing::warn!(
                event = "similar_keys",
                "{first} and {second} are separate groups, though they differ only in outer spaces, \
                 letter case or Unicode form; if they are meant as one, correct them"
            );
        }
        let tables = self.writers.into_iter().map(Writer::finish).collect::<Result<Vec<_>>>()?;
        Ok((
            self.results.totals,
            std::iter::once(self.rows.finish()?).chain(tables).flatten().collect(),
        ))
    }
}
