//! Writes Parquet, encoding the columns side by side.

mod copy;
mod dictionary_pages;
mod geoparquet;
mod labels;
mod layout;
mod pages;
mod statistics;

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowLeafColumn, ArrowRowGroupWriterFactory,
    ArrowWriterOptions, compute_leaves,
};
use parquet::arrow::{ArrowWriter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::{Compression as Codec, Encoding, Type};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, KeyValue};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use rayon::prelude::*;

pub(crate) use self::copy::ParquetCopy;
pub(crate) use self::geoparquet::VERSION as GEOPARQUET_VERSION;
pub(super) use self::layout::check;
use self::layout::{Layout, StandIn};
use super::Compression;
use super::sink::Sink;
use crate::error::{Error, Result};
use crate::io::{failure, guarded, parquet_types};
use crate::table::columns::categories::{Categories, index_holds};
use crate::table::kernels::strict_cast;
use crate::table::nested;

/// A row group ends at either. It is held in memory until then.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 24 << 20;

pub(super) struct ParquetWriter {
    layout: Layout,
    codec: Codec,
    file: SerializedFileWriter<Sink>,
    factory: ArrowRowGroupWriterFactory,
    /// For each leaf of the present row group: its writer, and its dictionary if it has one.
    columns: Vec<ArrowColumnWriter>,
    dictionaries: Vec<Option<Dictionary>>,
    rows: usize,
}

struct Dictionary {
    categories: Categories,
    /// How many of them belong to the rows that have been written.
    written: usize,
    /// The size of the first batch's, which every row group has and which so cannot end one.
    first_bytes: usize,
}

/// A chunk that was encoded elsewhere, and has neither a page index nor a Bloom filter.
fn unindexed(metadata: ColumnChunkMetaData, rows_written: u64) -> ColumnCloseResult {
    ColumnCloseResult {
        bytes_written: metadata.compressed_size() as u64,
        rows_written,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    }
}

fn codec(compression: Option<Compression>) -> Codec {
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
fn properties(schema: &Schema, codec: Codec) -> WriterPropertiesBuilder {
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
/// has them. [`statistics::conform`] makes the statistics true under the old one.
fn close(mut writer: SerializedFileWriter<Sink>) -> Result<()> {
    const TYPE_DEFINED: [u8; 3] = [0x1c, 0, 0];
    writer.flush().map_err(failure)?;
    writer.inner_mut().held = Some(Vec::new());
    writer.finish().map_err(failure)?;
    let mut end = writer.inner_mut().held.take().unwrap_or_default();
    // The orders are the footer's last field. A stop byte, the footer's length and "PAR1" follow.
    let orders = end.len().saturating_sub(9 + 3 * writer.schema_descr().num_columns())
        ..end.len().saturating_sub(9);
    let orders = end[orders].as_chunks_mut().0;
    if orders.iter().all(|order| matches!(order, [0x1c | 0x2c | 0x3c, 0, 0])) {
        orders.fill(TYPE_DEFINED);
    }
    writer.inner_mut().write_all(&end).map_err(failure)
}

impl ParquetWriter {
    pub fn new(bytes: Sink, schema: &Schema, compression: Option<Compression>) -> Result<Self> {
        let (layout, codec) = (Layout::of(schema)?, codec(compression));
        let mut properties = properties(&layout.stored, codec);
        for (leaf, stand_in) in layout.file.columns().iter().zip(&layout.stand_ins) {
            let path = || leaf.path().clone();
            if let Some(StandIn::Codes(_)) = stand_in {
                properties = properties
                    .set_column_dictionary_enabled(path(), false)
                    .set_column_encoding(path(), Encoding::PLAIN)
                    .set_column_compression(path(), Codec::UNCOMPRESSED);
            } else if matches!(leaf.physical_type(), Type::FLOAT | Type::DOUBLE) {
                // A dictionary of measured floats is slower to write and makes the file larger.
                properties = properties.set_column_dictionary_enabled(path(), false);
            }
        }
        // A page index must cover all columns or none, and that of a stand-in would be false.
        if layout.stand_ins.iter().any(Option::is_some) {
            properties = properties
                .set_statistics_enabled(EnabledStatistics::Chunk)
                .set_offset_index_disabled(true);
        }
        let mut properties = properties.build();
        let options = ArrowWriterOptions::new()
            .with_properties(properties.clone())
            .with_parquet_schema(layout.encoding.clone());
        let encoder =
            ArrowWriter::try_new_with_options(io::sink(), layout.encoded.clone(), options);
        let (_, factory) =
            encoder.and_then(ArrowWriter::into_serialized_writer).map_err(failure)?;
        add_encoded_arrow_schema_to_metadata(&layout.stored, &mut properties);
        let file =
            SerializedFileWriter::new(bytes, layout.file.root_schema_ptr(), Arc::new(properties));
        let dictionaries = layout.stand_ins.iter().map(|_| None).collect();
        Ok(Self {
            layout,
            codec,
            file: file.map_err(failure)?,
            factory,
            columns: Vec::new(),
            dictionaries,
            rows: 0,
        })
    }

    /// The leaves of a batch as the library is to get them.
    fn leaves(&mut self, batch: &RecordBatch) -> Result<Vec<ArrowLeafColumn>> {
        let mut leaves = Vec::new();
        for (field, column) in self.layout.encoded.fields().iter().zip(batch.columns()) {
            let mut numbers = leaves.len()..;
            let mut convert = |leaf: &ArrayRef, to: &Field| {
                let number = numbers.next().unwrap_or(0);
                match (&self.layout.stand_ins[number], &mut self.dictionaries[number]) {
                    (Some(StandIn::Int96), _) => parquet_types::timestamps_to_int96(leaf),
                    (Some(StandIn::Interval), _) => parquet_types::intervals_to_raw(leaf),
                    (Some(StandIn::Codes(_)), Some(dictionary)) => {
                        dictionary.categories.codes(leaf)
                    }
                    (Some(StandIn::Codes(_)), none) => {
                        let categories = Categories::of(leaf.as_any_dictionary().values())?;
                        let first_bytes = categories.memory();
                        none.insert(Dictionary { categories, written: 0, first_bytes })
                            .categories
                            .codes(leaf)
                    }
                    (None, _) => strict_cast(leaf, to.data_type()),
                }
            };
            let converted = match column.data_type() == field.data_type() {
                true => Ok(column.clone()),
                false => nested::convert(column, field, &mut convert),
            };
            let converted = converted.map_err(|error| {
                Error::data(format!(
                    "column {:?} does not fit Parquet ({error}); write an .arrow file",
                    field.name()
                ))
            })?;
            leaves.extend(compute_leaves(field, &converted).map_err(failure)?);
        }
        Ok(leaves)
    }

    /// Whether readers could not number the values of some dictionary with its type of index.
    fn has_overfull_dictionary(&self) -> bool {
        self.dictionaries.iter().zip(&self.layout.stand_ins).any(|leaf| match leaf {
            (Some(dictionary), Some(StandIn::Codes(index))) => {
                !index_holds(index, dictionary.categories.len())
            }
            _ => false,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let mut leaves = self.leaves(batch)?;
        if self.rows > 0 && self.has_overfull_dictionary() {
            self.end_row_group()?;
            leaves = self.leaves(batch)?;
        }
        if self.columns.is_empty() {
            self.columns = self
                .factory
                .create_column_writers(self.file.flushed_row_groups().len())
                .map_err(failure)?;
        }
        self.columns
            .par_iter_mut()
            .zip(leaves)
            .try_for_each(|(writer, leaf)| guarded(|| writer.write(&leaf).map_err(failure)))?;
        self.rows += batch.num_rows();
        let mut bytes: usize = self.columns.iter().map(ArrowColumnWriter::memory_size).sum();
        for dictionary in self.dictionaries.iter_mut().flatten() {
            dictionary.written = dictionary.categories.len();
            bytes += dictionary.categories.memory() - dictionary.first_bytes;
        }
        if self.rows >= GROUP_ROWS || bytes >= GROUP_BYTES {
            self.end_row_group()?;
        }
        Ok(())
    }

    fn end_row_group(&mut self) -> Result<()> {
        enum Chunk {
            Library(ArrowColumnChunk),
            Own((bytes::Bytes, ColumnCloseResult)),
        }
        let (layout, codec) = (&self.layout, self.codec);
        let close = |(leaf, (writer, dictionary)): (
            usize,
            (ArrowColumnWriter, &mut Option<Dictionary>),
        )| {
            let (mut chunk, column) = (writer.close()?, layout.file.column(leaf));
            if let Some(Dictionary { categories, written, .. }) = dictionary.take() {
                let values =
                    strict_cast(&categories.values()?.slice(0, written), &DataType::LargeBinary)?;
                return dictionary_pages::chunk(chunk, values.as_binary(), column, codec)
                    .map(Chunk::Own);
            } else if layout.stand_ins[leaf] == Some(StandIn::Int96) {
                dictionary_pages::describe_as(&mut chunk, column)?;
            }
            statistics::conform(chunk.close_mut())?;
            Ok(Chunk::Library(chunk))
        };
        let columns = std::mem::take(&mut self.columns).into_par_iter().zip(&mut self.dictionaries);
        let chunks: Result<Vec<Chunk>, ParquetError> = columns.enumerate().map(close).collect();
        let mut group = self.file.next_row_group().map_err(failure)?;
        for chunk in chunks.map_err(failure)? {
            match chunk {
                Chunk::Library(chunk) => chunk.append_to_row_group(&mut group),
                Chunk::Own((bytes, closed)) => group.append_column(&bytes, closed),
            }
            .map_err(failure)?;
        }
        self.rows = 0;
        group.close().map(drop).map_err(failure)
    }

    /// The entry is not in the Arrow schema, so tools that read the table do not take it for part of that.
    pub fn add_to_footer(&mut self, key: &str, value: &str) {
        self.file.append_key_value_metadata(KeyValue::new(key.into(), value.to_owned()));
    }

    pub fn finish(mut self) -> Result<()> {
        if self.rows > 0 {
            self.end_row_group()?;
        }
        close(self.file)
    }
}
