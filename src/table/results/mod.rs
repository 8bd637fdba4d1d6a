//! From labels and outcomes, in input order, to the batches of the result tables.

mod column_list;
pub(super) mod model_table;
pub(super) mod outcome;
pub(crate) mod plot_sample;
pub(super) mod similar_keys;
mod tables;
pub(super) mod totals;

use arrow_array::RecordBatch;

pub(crate) use self::tables::{
    NO_LABEL, Table, TableBuilder, extended_schema, label_columns, with_columns,
};

use crate::error::Result;

/// Set in the first mark of each group. The other bits are the label less [`NO_LABEL`], so
/// that they are 0 for none.
pub(in crate::table) const FIRST_ROW: u32 = 1 << 31;

/// The mark of a label, without [`FIRST_ROW`].
pub(in crate::table) fn mark_of(label: u32) -> u32 {
    label.wrapping_add(NO_LABEL.unsigned_abs())
}

/// The labels of consecutive rows, and the outcomes of the groups that begin in them.
#[derive(Debug, Default)]
pub(crate) struct Solved {
    pub(in crate::table) marks: Vec<u32>,
    pub records: Vec<u8>,
}

impl Solved {
    /// Each row's labels: -1 for an outlier, and [`NO_LABEL`] for none.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = i32> {
        self.marks.iter().map(|mark| (mark & !FIRST_ROW) as i32 + NO_LABEL)
    }
}

/// Where the results go: files, or batches in memory.
pub(crate) trait Destination: Send {
    /// Takes the labels of the next rows.
    fn labels(&mut self, solved: &Solved) -> Result<()>;

    /// Takes a batch of the table at this position among those of the context.
    fn batch(&mut self, table: usize, batch: RecordBatch) -> Result<()>;
}
