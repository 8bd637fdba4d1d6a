//! One file as part of a dataset: where it gets each column, and its batches in the common schema.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow_schema::{DataType, Field, FieldRef, Schema};

use super::file::DataFile;
use super::locate::Located;
use super::merge::{Column, Layout, Source, types};
use crate::error::{Error, Result};
use crate::io::failure;
use crate::table::{kernels, nested};

const MAX_NESTING: usize = 32;

#[derive(Clone)]
pub(super) struct Member {
    pub file: Arc<DataFile>,
    /// Its path from the folder that all inputs share.
    pub relative: PathBuf,
    /// One for each column of the dataset.
    pub sources: Vec<Source>,
}

/// The number of levels of a field: 1 for a leaf.
fn depth(field: &FieldRef) -> usize {
    1 + nested::children(field.data_type()).iter().map(depth).max().unwrap_or(0)
}

/// The columns of a file. A table without a file has the schema `none`.
pub(super) fn layout<'a>(
    found: &Located,
    file: Option<&'a DataFile>,
    none: &'a Schema,
) -> Result<Layout<'a>> {
    let (name, schema) = file.map_or(("the empty table", none), |file| (&file.name, &file.schema));
    if let Some(field) = schema.fields().iter().find(|field| depth(field) > MAX_NESTING) {
        return Err(Error::data(format!(
            "{name}: column {:?} is nested more than {MAX_NESTING} levels deep; flatten or drop it",
            field.name()
        )));
    }
    let own = |position: usize| Column {
        field: schema.fields()[position].clone(),
        source: Source::Column(position),
        is_guess: file.is_some_and(DataFile::lacks_types),
    };
    let of_table = |field: &FieldRef| {
        let partition = found.partitions.iter().find(|partition| partition.0 == *field.name());
        let source =
            partition.map_or(Source::Missing, |partition| Source::Partition(partition.1.clone()));
        // By the Delta protocol the log has a partition's value, whatever the file says.
        let mut by_log = found.in_log.iter().flat_map(|file| &file.partitions);
        let is_in_log = by_log.any(|partition| partition.0 == *field.name());
        match schema.column_with_name(field.name()) {
            Some((position, _)) if !is_in_log => own(position),
            _ => Column { field: field.clone(), is_guess: source == Source::Missing, source },
        }
    };
    let mut columns: Vec<Column> = match &found.table_schema {
        // Files may have further columns for the table's own bookkeeping.
        Some(table) => table.fields().iter().map(of_table).collect(),
        None => (0..schema.fields().len()).map(own).collect(),
    };
    // In plain Hive folders a file's own column is the better source, as it has its type.
    for (key, value) in &found.partitions {
        if !columns.iter().any(|column| column.field.name() == key) {
            let field = Arc::new(Field::new(key, DataType::Utf8, true));
            columns.push(Column {
                field,
                source: Source::Partition(value.clone()),
                is_guess: false,
            });
        }
    }
    Ok(Layout { name, schema, columns, is_table: found.table_schema.is_some() })
}

impl Member {
    /// The file's own columns that some dataset columns come from, in the file's order.
    pub fn own_columns(&self, columns: &[usize]) -> Vec<usize> {
        let own = |&column: &usize| {
            if let Source::Column(own) = self.sources[column] { Some(own) } else { None }
        };
        let mut own: Vec<usize> = columns.iter().filter_map(own).collect();
        own.sort_unstable();
        own.dedup();
        own
    }

    /// One column of the dataset, whose field is given, from a batch of the file's columns `own`.
    pub fn column(
        &self,
        batch: &RecordBatch,
        own: &[usize],
        column: usize,
        field: &Field,
    ) -> Result<ArrayRef> {
        match &self.sources[column] {
            Source::Column(position) => types::convert(
                batch.column(own.partition_point(|other| other < position)).clone(),
                field,
            ),
            Source::Partition(Some(value)) => {
                let value =
                    types::convert(Arc::new(StringArray::from(vec![value.as_str()])), field)?;
                kernels::repeat(&value, batch.num_rows()).map_err(failure)
            }
            Source::Partition(None) | Source::Missing => {
                Ok(new_null_array(field.data_type(), batch.num_rows()))
            }
        }
    }

    /// The first batch of one of the dataset's columns that passes a test.
    pub fn find_values(
        &self,
        column: usize,
        field: &Field,
        mut test: impl FnMut(&ArrayRef) -> bool,
    ) -> Result<Option<ArrayRef>> {
        let Source::Column(own) = self.sources[column] else { return Ok(None) };
        let mut find = || {
            for piece in self.file.pieces(vec![own])? {
                for batch in (piece.open)()? {
                    let values = self.column(&batch?, &[own], column, field)?;
                    if test(&values) {
                        return Ok(Some(values));
                    }
                }
            }
            Ok(None)
        };
        find().map_err(|error: Error| error.at(&self.file.name))
    }
}
