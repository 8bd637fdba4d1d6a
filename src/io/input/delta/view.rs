//! One file as its Delta table has it: under the table's names and types, and without its deleted
//! rows. Each column keeps its position in the file.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, make_array};
use arrow_data::ArrayData;
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};

use super::File;
use super::deleted_rows::{DeletedRows, remaining};
use super::schema::{Columns, without_metadata};
use crate::error::{Error, Result};
use crate::io::input::formats::Piece;
use crate::io::{Batches, failure};
use crate::table::kernels::strict_cast;
use crate::table::metadata::spark;
use crate::table::nested::{self, ArrowResult, children, list_item, with_children};

/// The name of a field that the table does not have, or no longer. No field of a table is nameless.
const UNUSED: &str = "";

pub(in crate::io::input) struct View {
    /// The file's columns under the table's names.
    renamed: Fields,
    /// Those in the table's types.
    pub schema: SchemaRef,
    /// The number of rows in the file, deleted ones included.
    stored_rows: usize,
    deleted: Option<DeletedRows>,
}

/// The fields of a file, or of a struct in it, under the names of the table's.
fn rename(own: &Fields, table: &Fields, columns: &Columns) -> Fields {
    let mut renamed: Vec<Field> =
        own.iter().map(|field| field.as_ref().clone().with_name(UNUSED)).collect();
    for field in table {
        if let Some(position) = columns.position(field, own) {
            renamed[position] =
                rename_within(&own[position], field, columns).with_name(field.name());
        }
    }
    renamed.into()
}

fn rename_within(own: &Field, table: &Field, columns: &Columns) -> Field {
    let data_type = match (own.data_type(), table.data_type()) {
        (DataType::Struct(own), DataType::Struct(table)) => {
            DataType::Struct(rename(own, table, columns))
        }
        (own, table) => map_items(own, table, &|own, table| rename_within(own, table, columns)),
    };
    own.clone().with_data_type(data_type)
}

/// Changes the items of a list, or the keys and values of a map, given those of the table's.
fn map_items(
    own: &DataType,
    table: &DataType,
    change: &dyn Fn(&Field, &Field) -> Field,
) -> DataType {
    let changed = |own: &DataType, table: &DataType| {
        let pairs = children(own).into_iter().zip(children(table));
        with_children(own, pairs.map(|(own, table)| change(&own, &table).into()).collect())
    };
    match (own, table) {
        (DataType::Map(pairs, sorted), DataType::Map(theirs, _)) => {
            let changed = changed(pairs.data_type(), theirs.data_type());
            DataType::Map(pairs.as_ref().clone().with_data_type(changed).into(), *sorted)
        }
        (_, DataType::List(_)) if list_item(own).is_some() => changed(own, table),
        _ => own.clone(),
    }
}

/// Whether values that a file has in one type are values of the table's: by the protocol's type
/// widening, or because the file's writer had no way to say so.
fn widens(own: &DataType, table: &DataType) -> bool {
    use DataType::*;
    match (own, table) {
        (_, Null) => false,
        (Null | Dictionary(..), _) => true,
        (Float16 | Float32 | Int8 | Int16 | Int32, Float64) => true,
        (Decimal32(_, own) | Decimal64(_, own) | Decimal128(_, own), Decimal128(_, scale)) => {
            own <= scale
        }
        (Date32 | Timestamp(..), Timestamp(..)) | (Binary, Utf8) => true,
        _ => own.is_integer() && (table.is_integer() || table.is_decimal()),
    }
}

/// A field that has the table's names, in the table's type.
fn retype(own: &Field, table: &Field) -> Field {
    let plain = |field: &Field| nested::map_field(field, &mut without_metadata);
    let data_type = match (own.data_type(), table.data_type()) {
        (DataType::Struct(own), DataType::Struct(table)) => {
            let part = |field: &FieldRef| match own.find(field.name()) {
                Some((_, own)) => retype(own, field).into(),
                None => plain(field),
            };
            DataType::Struct(table.iter().map(part).collect())
        }
        // What is noted of the old type does not hold for the new one.
        (from, to) if from != to && widens(from, to) => {
            return Field::new(own.name(), plain(table).data_type().clone(), own.is_nullable());
        }
        (own, table) => map_items(own, table, &retype),
    };
    own.clone().with_data_type(data_type)
}

/// The same values, with other names for the fields within.
fn with_names(data: ArrayData, renamed: &DataType) -> ArrowResult<ArrayData> {
    if data.data_type() == renamed {
        return Ok(data);
    }
    let inner = data.child_data().iter().zip(children(renamed));
    let inner = inner.map(|(child, field)| with_names(child.clone(), field.data_type()));
    let inner = inner.collect::<ArrowResult<_>>()?;
    data.into_builder().data_type(renamed.clone()).child_data(inner).build()
}

fn convert(column: &ArrayRef, renamed: &Field, field: &Field) -> Result<ArrayRef> {
    let column = make_array(with_names(column.to_data(), renamed.data_type()).map_err(failure)?);
    if column.data_type() == field.data_type() {
        return Ok(column);
    }
    let mut leaf = |values: &ArrayRef, to: &Field| strict_cast(values, to.data_type());
    nested::convert(&column, field, &mut leaf).map_err(|_| {
        Error::data(format!(
            "column {:?} has {} values that do not fit {}, its type in the Delta table; rewrite the file",
            field.name(),
            renamed.data_type(),
            field.data_type()
        ))
    })
}

impl View {
    /// The view of a file that has this schema and so many rows; `None` if it needs none.
    pub fn new(file: &File, own: &Schema, stored_rows: usize) -> Result<Option<Self>> {
        let columns = &*file.columns;
        if !columns.can_map(own.fields()) {
            return Err(Error::data(
                "its Delta table finds columns by their ids, and this file has none; rewrite it",
            ));
        }
        let renamed = rename(own.fields(), &columns.mapped, columns);
        let typed = |own: &FieldRef| match columns.mapped.find(own.name()) {
            Some((_, table)) => retype(own, table).into(),
            None => own.clone(),
        };
        let mut schema = Schema::new_with_metadata(
            renamed.iter().map(typed).collect::<Fields>(),
            own.metadata().clone(),
        );
        if schema.fields() == own.fields() && file.deleted.is_none() {
            return Ok(None);
        }
        if schema.metadata.contains_key(spark::KEY) {
            schema.metadata.insert(spark::KEY, columns.spark_description.as_str());
        }
        Ok(Some(Self {
            renamed,
            schema: schema.into(),
            stored_rows,
            deleted: file.deleted.clone(),
        }))
    }

    pub fn rows(&self) -> usize {
        let deleted = self.deleted.as_ref().map_or(0, |deleted| deleted.count as usize);
        self.stored_rows.saturating_sub(deleted)
    }

    /// The view of the pieces that give some columns of the file.
    pub fn pieces(
        &self,
        pieces: Vec<Piece<'static>>,
        columns: &[usize],
    ) -> Result<Vec<Piece<'static>>> {
        let deleted = self.deleted.as_ref().map(|deleted| deleted.read(self.stored_rows as u64));
        let reading = Arc::new(Reading {
            renamed: columns.iter().map(|&column| self.renamed[column].clone()).collect(),
            schema: self.schema.project(columns).map_err(failure)?.into(),
            deleted: deleted.transpose()?.unwrap_or_default(),
        });
        Ok(pieces.into_iter().map(|piece| reading.clone().piece(piece)).collect())
    }
}

/// What the pieces of one reading of a file share.
struct Reading {
    renamed: Fields,
    schema: SchemaRef,
    deleted: roaring::RoaringTreemap,
}

impl Reading {
    fn piece(
        self: Arc<Self>,
        Piece { bytes, rows_before, open }: Piece<'static>,
    ) -> Piece<'static> {
        let mut first = rows_before as u64;
        let deleted_before = first.checked_sub(1).map_or(0, |last| self.deleted.rank(last));
        let view = move |batch: Result<RecordBatch>| {
            let batch = batch?;
            let viewed = self.batch(&batch, first);
            first += batch.num_rows() as u64;
            viewed
        };
        let open = move || -> Result<Batches<'static>> { Ok(Box::new(open()?.map(view))) };
        Piece { bytes, rows_before: rows_before - deleted_before as usize, open: Box::new(open) }
    }

    fn batch(&self, batch: &RecordBatch, first: u64) -> Result<RecordBatch> {
        let batch = remaining(batch, first, &self.deleted)?;
        let fields = self.renamed.iter().zip(self.schema.fields());
        let columns = batch.columns().iter().zip(fields);
        let columns = columns.map(|(column, (renamed, field))| convert(column, renamed, field));
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns.collect::<Result<_>>()?,
            &rows,
        )
        .map_err(failure)
    }
}
