//! The files that one reading of the rows writes. Dropping them leaves no trace.

use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_array::RecordBatch;

use super::Progress;
use super::labeled_rows::RowWriter;
use super::shapes::ShapeWriter;
use crate::error::Result;
use crate::io::output::{Writer, Written};
use crate::table::results::{Destination, Solved};

pub(super) struct Outputs<'a> {
    pub rows: RowWriter<'a>,
    pub labels_a_row: usize,
    pub tables: Vec<Writer>,
    /// It takes the table after those.
    pub shapes: Option<ShapeWriter<'a>>,
    pub progress: &'a dyn Progress,
    pub rows_done: &'a AtomicUsize,
    pub rows_in_all: Option<usize>,
}

impl Destination for Outputs<'_> {
    fn labels(&mut self, solved: &Solved) -> Result<()> {
        self.rows.write(solved.labels())?;
        let rows = solved.labels().len() / self.labels_a_row;
        self.progress
            .rows(self.rows_done.fetch_add(rows, Ordering::Relaxed) + rows, self.rows_in_all);
        Ok(())
    }

    fn batch(&mut self, table: usize, batch: RecordBatch) -> Result<()> {
        match &mut self.shapes {
            Some(shapes) if table == self.tables.len() => shapes.write(&batch),
            _ => self.tables[table].write(&batch),
        }
    }
}

impl Outputs<'_> {
    /// Completes the files: the labelled rows first, then the shapes, then the tables in their
    /// order.
    pub fn finish(self) -> Result<Written> {
        let tables = self.tables.into_iter().map(Writer::finish).collect::<Result<Vec<_>>>()?;
        let shapes = self.shapes.map(ShapeWriter::finish).transpose()?.flatten();
        let mut written = self.rows.finish()?;
        written.files.extend([shapes].into_iter().chain(tables).flatten());
        Ok(written)
    }
}
