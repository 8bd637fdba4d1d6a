//! What a table needs before it is written as Arrow IPC.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::ByteViewType;
use arrow_array::{ArrayRef, GenericByteViewArray, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::error::Result;
use crate::io::failure;
use crate::io::parquet_types::VARIANT_EXTENSION;
use crate::table::metadata::{EXTENSION_METADATA, EXTENSION_NAME, ParquetType};
use crate::table::nested;

/// The schema without our notes on Parquet types. Arrow has an extension type for one of them.
pub(super) fn schema(schema: &Schema) -> SchemaRef {
    Arc::new(nested::map_fields(schema, &mut |mut field| {
        if ParquetType::of(&field) == Some(ParquetType::Variant) {
            field
                .metadata_mut()
                .extend([(EXTENSION_NAME, VARIANT_EXTENSION), (EXTENSION_METADATA, "")]);
        }
        field.metadata_mut().remove(ParquetType::KEY);
        field
    }))
}

/// A slice of views keeps all the text of the array that it was cut from, and all of it would be
/// written. Polars also fails on an empty text buffer in a compressed file.
fn with_own_text<T: ByteViewType>(views: &GenericByteViewArray<T>) -> ArrayRef {
    let (buffers, used) = (views.data_buffers(), views.total_buffer_bytes_used());
    let held: usize = buffers.iter().map(|buffer| buffer.len()).sum();
    let is_tight = held <= used + used / 8 && buffers.iter().all(|buffer| !buffer.is_empty());
    Arc::new(if is_tight { views.clone() } else { views.gc() })
}

pub(super) fn compact(leaf: &ArrayRef) -> ArrayRef {
    match (leaf.data_type(), leaf.as_any_dictionary_opt()) {
        (DataType::Utf8View, _) => with_own_text(leaf.as_string_view()),
        (DataType::BinaryView, _) => with_own_text(leaf.as_binary_view()),
        (_, Some(dictionary)) => dictionary.with_values(compact(dictionary.values())),
        _ => leaf.clone(),
    }
}

/// The batch in the types of [`schema`], holding no more than its own rows.
pub(super) fn batch(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let has_views = |field: &Field| {
        use DataType::{BinaryView, LargeListView, ListView, Utf8View};
        matches!(
            nested::unpacked(field.data_type()),
            Utf8View | BinaryView | ListView(_) | LargeListView(_)
        )
    };
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| {
        match column.data_type() == field.data_type() && !nested::contains(field, &has_views) {
            true => Ok(column.clone()),
            false => nested::convert(column, field, &mut |leaf, _| Ok(compact(leaf))),
        }
    });
    let columns = columns.collect::<Result<_, _>>();
    columns.and_then(|columns| RecordBatch::try_new(schema.clone(), columns)).map_err(failure)
}
