//! Writes Parquet, encoding the columns side by side.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, IntervalUnit, Schema, SchemaRef, TimeUnit};
use parquet::arrow::arrow_writer::{
    ArrowColumnWriter, ArrowRowGroupWriterFactory, ArrowWriterOptions, compute_leaves,
};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression as Codec, Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use rayon::prelude::*;

use super::{Compression, geoparquet};
use crate::error::{Error, Result};
use crate::io::{failure, guarded, types};

/// A row group ends at either. It is held in memory until then.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 24 << 20;

pub(super) struct ParquetWriter {
    schema: SchemaRef,
    file: SerializedFileWriter<Arc<File>>,
    factory: ArrowRowGroupWriterFactory,
    columns: Vec<ArrowColumnWriter>,
    rows: usize,
}

pub(super) fn codec(compression: Option<Compression>) -> Codec {
    match compression.unwrap_or(Compression::Snappy) {
        Compression::None => Codec::UNCOMPRESSED,
        Compression::Snappy => Codec::SNAPPY,
        Compression::Zstd => Codec::ZSTD(Default::default()),
        Compression::Lz4 => Codec::LZ4_RAW,
        Compression::Gzip => Codec::GZIP(Default::default()),
        Compression::Brotli => Codec::BROTLI(Default::default()),
    }
}

/// Properties that put the schema's metadata where readers without Arrow, such as GeoParquet's,
/// look for it.
pub(super) fn properties(schema: &Schema, codec: Codec) -> WriterPropertiesBuilder {
    let mut metadata: Vec<KeyValue> = schema
        .metadata()
        .iter()
        .map(|(key, value)| KeyValue::new(key.clone(), value.clone()))
        .collect();
    metadata.sort_by(|a, b| a.key.cmp(&b.key));
    WriterProperties::builder().set_compression(codec).set_key_value_metadata(Some(metadata))
}

/// Writes the footer, declaring for every column the sort order that its type defines.
///
/// The library always declares newer orders for floats and INT96, and Polars 1 refuses a file that
/// has them. Statistics of either order are true under the old one, as those of copied chunks must
/// be.
pub(super) fn close(mut writer: SerializedFileWriter<Arc<File>>) -> Result<()> {
    const TYPE_DEFINED: [u8; 3] = [0x1c, 0, 0];
    writer.finish().map_err(failure)?;
    // The orders are the footer's last field. A stop byte, the footer's length and "PAR1" follow.
    let mut orders = vec![0; 3 * writer.schema_descr().num_columns()];
    let (mut file, start) = (writer.inner().clone(), SeekFrom::End(-9 - orders.len() as i64));
    file.seek(start).and_then(|_| file.read_exact(&mut orders)).map_err(failure)?;
    if orders.chunks(3).all(|order| matches!(order, [0x1c | 0x2c | 0x3c, 0, 0])) {
        file.seek(start)
            .and_then(|_| file.write_all(&TYPE_DEFINED.repeat(orders.len() / 3)))
            .map_err(failure)?;
    }
    Ok(())
}

pub(super) fn check(schema: &Schema) -> Result<()> {
    let unwritable = |data_type: &DataType| match data_type {
        DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano) => true,
        DataType::Dictionary(_, values) => values.is_nested(),
        DataType::Struct(fields) => fields.is_empty(),
        _ => false,
    };
    match schema.fields().iter().find(|field| types::contains(field.data_type(), &unwritable)) {
        Some(field) => Err(Error::usage(format!(
            "column {:?} has type {}, which Parquet cannot hold; write an .arrow file",
            field.name(),
            field.data_type()
        ))),
        None => Ok(()),
    }
}

/// Parquet has no unit of seconds, and other readers would see bare integers.
fn storable(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        other => other.clone(),
    }
}

impl ParquetWriter {
    pub fn new(
        bytes: Arc<File>,
        schema: &Schema,
        compression: Option<Compression>,
    ) -> Result<Self> {
        let schema = Arc::new(geoparquet::described(types::map_leaves(schema, &mut storable)));
        let layout =
            ArrowSchemaConverter::new().convert(&geoparquet::plain(&schema)).map_err(failure)?;
        let mut properties = properties(&schema, codec(compression));
        let mut encoded = Vec::new();
        types::map_leaves(&schema, &mut |leaf| {
            encoded.push(matches!(leaf, DataType::Dictionary(..)));
            leaf.clone()
        });
        // A dictionary of measured floats is slower to write and makes the file larger.
        for (leaf, encoded) in layout.columns().iter().zip(encoded) {
            if matches!(leaf.physical_type(), Type::FLOAT | Type::DOUBLE) && !encoded {
                properties = properties.set_column_dictionary_enabled(leaf.path().clone(), false);
            }
        }
        let options = ArrowWriterOptions::new()
            .with_properties(properties.build())
            .with_parquet_schema(layout);
        let writer =
            ArrowWriter::try_new_with_options(bytes, schema.clone(), options).map_err(failure)?;
        let (file, factory) = writer.into_serialized_writer().map_err(failure)?;
        Ok(Self { schema, file, factory, columns: Vec::new(), rows: 0 })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        if self.columns.is_empty() {
            self.columns = self
                .factory
                .create_column_writers(self.file.flushed_row_groups().len())
                .map_err(failure)?;
        }
        let mut leaves = Vec::new();
        for (field, column) in self.schema.fields().iter().zip(batch.columns()) {
            let strict = CastOptions { safe: false, ..CastOptions::default() };
            let column =
                cast_with_options(column, field.data_type(), &strict).map_err(|error| {
                    Error::data(format!(
                        "column {:?} does not fit Parquet ({error}); write an .arrow file",
                        field.name()
                    ))
                })?;
            leaves.extend(compute_leaves(field, &column).map_err(failure)?);
        }
        self.columns
            .par_iter_mut()
            .zip(leaves)
            .try_for_each(|(writer, leaf)| guarded(|| writer.write(&leaf).map_err(failure)))?;
        self.rows += batch.num_rows();
        if self.rows >= GROUP_ROWS
            || self.columns.iter().map(ArrowColumnWriter::memory_size).sum::<usize>() >= GROUP_BYTES
        {
            self.end_row_group()?;
        }
        Ok(())
    }

    fn end_row_group(&mut self) -> Result<()> {
        let chunks: Result<Vec<_>, _> = std::mem::take(&mut self.columns)
            .into_par_iter()
            .map(ArrowColumnWriter::close)
            .collect();
        let mut group = self.file.next_row_group().map_err(failure)?;
        chunks
            .and_then(|chunks| {
                chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))
            })
            .map_err(failure)?;
        self.rows = 0;
        group.close().map(drop).map_err(failure)
    }

    pub fn finish(mut self) -> Result<()> {
        if self.rows > 0 {
            self.end_row_group()?;
        }
        close(self.file)
    }
}
