//! Parquet to Parquet without decoding: column chunks are copied as they are, and only the added
//! columns are encoded. That is quick, and keeps every physical and logical type, INT96 included.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, add_encoded_arrow_schema_to_metadata};
use parquet::basic::{ColumnOrder, Compression as Codec, LogicalType, Type as Physical};
use parquet::data_type::DoubleType;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::file::properties::EnabledStatistics;
use parquet::file::reader::{Length, SerializedPageReader};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::{SchemaDescPtr, Type};
use rayon::prelude::*;

use super::labels::Labels;
use super::{close, codec, layout, properties, statistics, unindexed};
use crate::error::Result;
use crate::io::input::{DataFile, Dataset, ParquetFile};
use crate::io::output::Staged;
use crate::io::output::sink::Sink;
use crate::io::output::splice::{Blanks, Splice};
use crate::io::{Compression, Format, failure, guarded, unreadable};
use crate::util::parallel;

/// Distances wait until their row group is whole, so a file with longer ones is not copied.
const MOST_WAITING_DISTANCES: i64 = 1 << 21;

pub(crate) struct ParquetCopy<'a> {
    writer: SerializedFileWriter<Sink>,
    staged: Staged,
    files: std::vec::IntoIter<&'a DataFile>,
    /// The present file, and its next row group.
    source: Option<(&'a DataFile, ParquetFile, usize)>,
    /// The columns that the job decodes, and so has verified.
    decoded: Vec<usize>,
    codec: Codec,
    /// How many columns of labels there are, and those of the present row group.
    width: usize,
    open: Option<Vec<Labels>>,
    /// Those from the present row group on, if a column of them follows the labels. NaN is null.
    distances: Option<Vec<f64>>,
}

/// Whether a chunk can be copied: old writers gave wrong offsets, and framed LZ4 in ways of their
/// own.
fn is_portable(chunk: &ColumnChunkMetaData, file_len: u64, wanted: Option<Codec>) -> bool {
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
    let in_place = start >= 4
        && start <= chunk.data_page_offset()
        && (0..=file_len as i64 - start).contains(&chunk.compressed_size());
    let same_codec = |wanted: Codec| {
        std::mem::discriminant(&wanted) == std::mem::discriminant(&chunk.compression())
    };
    // Not every reader knows these types, and one that we do not know we cannot write.
    let exotic = matches!(
        chunk.column_descr().logical_type_ref(),
        Some(LogicalType::Geometry(_) | LogicalType::Geography(_) | LogicalType::_Unknown { .. })
    );
    in_place
        && !exotic
        && chunk.file_path().is_none()
        && !matches!(chunk.compression(), Codec::LZ4 | Codec::LZO)
        && wanted.is_none_or(same_codec)
}

fn write_distances(
    writer: &mut SerializedRowGroupWriter<Sink>,
    distances: &[f64],
) -> Result<(), ParquetError> {
    let Some(mut column) = writer.next_column()? else { return Ok(()) };
    let is_valid: Vec<i16> =
        distances.iter().map(|distance| i16::from(!distance.is_nan())).collect();
    let valid: Cow<[f64]> = match is_valid.contains(&0) {
        true => distances.iter().copied().filter(|distance| !distance.is_nan()).collect(),
        false => distances.into(),
    };
    column.typed::<DoubleType>().write_batch(&valid, Some(&is_valid), None)?;
    column.close()
}

impl<'a> ParquetCopy<'a> {
    /// Begins a copy, if the input and the output allow one. `schema` is that of the labelled rows.
    pub fn create(
        dataset: &'a Dataset,
        decoded: &[usize],
        format: Format,
        stage: impl FnOnce() -> Result<Staged>,
        schema: &SchemaRef,
        compression: Option<Compression>,
    ) -> Result<Option<Self>> {
        let (Format::Parquet, Some(files)) = (format, dataset.uniform_files()) else {
            return Ok(None);
        };
        let added = &schema.fields()[dataset.schema.fields().len()..];
        let distance = added.last().filter(|field| field.data_type() == &DataType::Float64);
        let wanted = compression.map(|_| codec(compression));
        let (mut layout, mut has_arrow_schema): (Option<SchemaDescPtr>, _) = (None, false);
        for file in &files {
            let Some(parquet) = file.parquet().transpose().map_err(|error| error.at(&file.name))?
            else {
                return Ok(None);
            };
            let (own, len) = (parquet.file.schema_descr_ptr(), parquet.handle.len());
            let mut chunks = parquet
                .row_groups()
                .iter()
                .filter(|group| group.num_rows() > 0)
                .flat_map(RowGroupMetaData::columns);
            if layout.get_or_insert(own.clone()).root_schema().get_fields()
                != own.root_schema().get_fields()
                || !chunks.all(|chunk| is_portable(chunk, len, wanted))
                || distance.is_some()
                    && parquet
                        .row_groups()
                        .iter()
                        .any(|group| group.num_rows() > MOST_WAITING_DISTANCES)
            {
                return Ok(None);
            }
            let mut entries = parquet.file.key_value_metadata().into_iter().flatten();
            has_arrow_schema |= entries.any(|entry| entry.key == ARROW_SCHEMA_META_KEY);
        }
        let Some(layout) = layout else { return Ok(None) };

        let staged = stage()?;
        let begin = || {
            let mut fields = layout.root_schema().get_fields().to_vec();
            for field in added {
                let physical =
                    if Some(field) == distance { Physical::DOUBLE } else { Physical::INT32 };
                fields
                    .push(Arc::new(Type::primitive_type_builder(field.name(), physical).build()?));
            }
            let root = Type::group_type_builder(layout.name()).with_fields(fields).build()?;
            let mut properties = properties(schema, codec(compression))
                .set_offset_index_disabled(true)
                .set_statistics_enabled(EnabledStatistics::None)
                .set_dictionary_enabled(false)
                .build();
            // Without one in the input, each reader goes on choosing the types as it did there.
            if has_arrow_schema {
                add_encoded_arrow_schema_to_metadata(&layout::stored(schema), &mut properties);
            }
            SerializedFileWriter::new(staged.writer(), Arc::new(root), Arc::new(properties))
        };
        let writer = begin().map_err(|error| failure(error).at(staged.context()))?;
        let (files, decoded, codec) = (files.into_iter(), decoded.to_vec(), codec(compression));
        Ok(Some(Self {
            writer,
            staged,
            files,
            source: None,
            decoded,
            codec,
            width: added.len() - usize::from(distance.is_some()),
            distances: distance.map(|_| Vec::new()),
            open: None,
        }))
    }

    /// Takes the distances of the next rows, ahead of their labels.
    pub fn add_distances(&mut self, distances: &[f64]) {
        self.distances.iter_mut().for_each(|waiting| waiting.extend_from_slice(distances));
    }

    /// Takes the labels of the next rows, and writes each row group that they complete. Returns
    /// those beyond its last row.
    pub fn write(&mut self, mut labels: &[i32]) -> Result<Vec<i32>> {
        while !labels.is_empty() {
            let open = if self.open.is_some() { self.open.take() } else { self.begin_row_group()? };
            let Some(mut columns) = open else { break };
            let own;
            (own, labels) = labels.split_at(labels.len().min(self.width * columns[0].missing));
            for (first, column) in columns.iter_mut().enumerate() {
                let values: Cow<[i32]> = match self.width {
                    1 => own.into(),
                    width => own[first..].iter().step_by(width).copied().collect(),
                };
                column.take(&values).map_err(failure)?;
            }
            if columns[0].missing > 0 {
                self.open = Some(columns);
            } else {
                self.copy_row_group(columns)?;
            }
        }
        Ok(labels.to_vec())
    }

    /// Moves to the next row group that has rows.
    fn begin_row_group(&mut self) -> Result<Option<Vec<Labels>>> {
        loop {
            if let Some((_, parquet, next)) = &mut self.source
                && let Some(group) = parquet.row_groups().get(*next)
            {
                *next += 1;
                if group.num_rows() > 0 {
                    let column = |_| Labels::new(group.num_rows() as usize, self.codec);
                    return Ok(Some((0..self.width).map(column).collect()));
                }
                continue;
            }
            let Some(file) = self.files.next() else { return Ok(None) };
            let parquet = file.parquet().transpose().map_err(|error| error.at(&file.name))?;
            self.source = parquet.map(|parquet| (file, parquet, 0));
        }
    }

    fn copy_row_group(&mut self, labels: Vec<Labels>) -> Result<()> {
        let Some((file, parquet, next)) = &self.source else { return Ok(()) };
        let (group, leaves) = (&parquet.row_groups()[next - 1], parquet.file.schema_descr());
        // Reading a page checks its checksum and its compression.
        let verify = |(leaf, chunk): (usize, &ColumnChunkMetaData)| {
            if self.decoded.contains(&leaves.get_column_root_idx(leaf)) {
                return Ok(());
            }
            let pages = SerializedPageReader::new(
                Arc::new(parquet.handle.clone()),
                chunk,
                group.num_rows() as usize,
                None,
            );
            pages
                .and_then(|mut pages| pages.try_for_each(|page| page.map(drop)))
                .map_err(unreadable)
        };
        let unwritable = |error: ParquetError| failure(error).at(self.staged.context());
        let columns = self.writer.schema_descr().columns()[leaves.num_columns()..].iter().cloned();
        let labels = labels.into_iter().zip(columns).map(|(labels, column)| labels.finish(column));
        let labels = labels.collect::<Result<Vec<_>, _>>().map_err(unwritable)?;
        let mut end = self.writer.bytes_written() as u64;
        for (offset, len) in group.columns().iter().map(ColumnChunkMetaData::byte_range) {
            let splice = Splice { place: end..end + len, source: parquet.handle.clone(), offset };
            self.writer.inner_mut().splices.extend((len > 0).then_some(splice));
            end += len;
        }
        let mut writer = self.writer.next_row_group().map_err(unwritable)?;
        let copy = || {
            for (leaf, chunk) in group.columns().iter().enumerate() {
                // Statistics mean nothing without the order that they were taken in.
                let metadata = match parquet.file.column_order(leaf) {
                    ColumnOrder::UNDEFINED | ColumnOrder::UNKNOWN => {
                        chunk.clone().into_builder().clear_statistics().build()?
                    }
                    _ => chunk.clone(),
                };
                let mut chunk = unindexed(metadata, group.num_rows() as u64);
                statistics::conform(&mut chunk)?;
                writer.append_column(&Blanks, chunk)?;
            }
            labels
                .into_iter()
                .try_for_each(|(bytes, labels)| writer.append_column(&bytes, labels))?;
            let Some(waiting) = &mut self.distances else { return Ok(()) };
            let own = ..waiting.len().min(group.num_rows() as usize);
            write_distances(&mut writer, waiting.drain(own).as_slice())
        };
        let verify_all = || {
            group.columns().par_iter().enumerate().try_for_each(|entry| guarded(|| verify(entry)))
        };
        let (copied, verified) = parallel::join(copy, verify_all);
        verified.map_err(|error| error.at(&file.name))?;
        copied.map_err(unwritable)?;
        writer.close().map(drop).map_err(unwritable)
    }

    pub fn finish(self) -> Result<Staged> {
        close(self.writer).map_err(|error| error.at(self.staged.context()))?;
        Ok(self.staged)
    }
}
