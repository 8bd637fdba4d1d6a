//! Reads Parquet, one row group a piece. Page checksums are verified.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{Array, make_array};
use arrow_schema::{DataType, SchemaRef, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::file::Piece;
use super::footer;
use crate::error::{Error, Result};
use crate::io::handle::Handle;
use crate::io::{BATCH_BYTES, Batches, guarded, types, unreadable};
use crate::table::BATCH_ROWS;

#[derive(Clone)]
pub(in crate::io) struct ParquetFile {
    pub handle: Handle,
    reader: ArrowReaderMetadata,
}

/// About the size of a column chunk in memory.
fn decoded_bytes(column: &ColumnChunkMetaData) -> usize {
    let values = column.num_values().max(0) as usize;
    let text = match column.unencoded_byte_array_data_bytes() {
        Some(bytes) => bytes.max(0) as usize,
        // A dictionary hides how long the values are.
        None if column.column_type() == Type::BYTE_ARRAY => values.saturating_mul(128),
        None => 0,
    };
    text.saturating_add(values.saturating_mul(8)).max(column.uncompressed_size().max(0) as usize)
}

fn fits_nanoseconds(array: &dyn Array) -> bool {
    match array.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => {
            times.iter().flatten().all(|time| time.unsigned_abs() < i64::MAX as u64 / 1000)
        }
        None => array
            .to_data()
            .child_data()
            .iter()
            .all(|child| fits_nanoseconds(&make_array(child.clone()))),
    }
}

impl ParquetFile {
    /// Opens a file; `known` is its schema from an earlier opening.
    pub(super) fn open(handle: Handle, known: Option<&SchemaRef>) -> Result<Self> {
        let metadata = Arc::new(footer::read(&handle)?);
        let reader = ArrowReaderMetadata::try_new(metadata, ArrowReaderOptions::new())
            .map_err(unreadable)?;
        let file = Self { handle, reader };
        match known {
            Some(schema) if schema.fields() == file.schema().fields() => Ok(file),
            Some(schema) => file.with_schema(schema.clone()),
            None => file.with_safe_timestamps(),
        }
    }

    fn with_schema(&self, schema: SchemaRef) -> Result<Self> {
        let options = ArrowReaderOptions::new().with_schema(schema);
        let reader = ArrowReaderMetadata::try_new(self.reader.metadata().clone(), options)
            .map_err(unreadable)?;
        Ok(Self { handle: self.handle.clone(), reader })
    }

    /// INT96 timestamps are read as nanoseconds, as other readers do, unless one lies outside the
    /// years 1677 to 2262 and would wrap around. They are then read as microseconds.
    fn with_safe_timestamps(self) -> Result<Self> {
        let leaves = self.reader.parquet_schema();
        let is_int96 = |leaf: &usize| {
            *leaf < leaves.num_columns() && leaves.column(*leaf).physical_type() == Type::INT96
        };
        let mut roots: Vec<usize> = (0..leaves.num_columns())
            .filter(is_int96)
            .map(|leaf| leaves.get_column_root_idx(leaf))
            .collect();
        roots.dedup();
        if roots.is_empty() {
            return Ok(self);
        }
        let mut leaf = 0..;
        let coarse = types::map_leaves(&self.schema(), &mut |data_type| match (
            leaf.next().filter(is_int96),
            data_type,
        ) {
            (Some(_), DataType::Timestamp(TimeUnit::Nanosecond, zone)) => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            _ => data_type.clone(),
        });
        let coarse = self.with_schema(Arc::new(coarse))?;
        for piece in coarse.pieces(&roots) {
            for batch in (piece.open)()? {
                if !batch?.columns().iter().all(|column| fits_nanoseconds(column)) {
                    return Ok(coarse);
                }
            }
        }
        Ok(self)
    }

    pub fn metadata(&self) -> &ParquetMetaData {
        self.reader.metadata()
    }

    pub(super) fn schema(&self) -> SchemaRef {
        self.reader.schema().clone()
    }

    pub(super) fn rows(&self) -> usize {
        self.metadata().file_metadata().num_rows() as usize
    }

    pub(super) fn pieces(&self, columns: &[usize]) -> Vec<Piece<'static>> {
        let mask = ProjectionMask::roots(self.reader.parquet_schema(), columns.iter().copied());
        let mut rows_before = 0usize;
        let piece = |(index, group): (usize, &parquet::file::metadata::RowGroupMetaData)| {
            let chosen =
                group.columns().iter().enumerate().filter(|entry| mask.leaf_included(entry.0));
            let bytes =
                chosen.fold(1usize, |bytes, entry| bytes.saturating_add(decoded_bytes(entry.1)));
            let rows = group.num_rows() as usize;
            let batch_rows = (BATCH_BYTES / bytes.div_ceil(rows.max(1))).clamp(1, BATCH_ROWS);
            let (file, mask) = (self.clone(), mask.clone());
            let open = Box::new(move || guarded(|| file.read(index, mask, batch_rows)));
            let before = rows_before;
            rows_before = rows_before.saturating_add(rows);
            Piece { bytes: Some(bytes), rows_before: before, open }
        };
        self.metadata().row_groups().iter().enumerate().map(piece).collect()
    }

    fn read(
        self,
        group: usize,
        mask: ProjectionMask,
        batch_rows: usize,
    ) -> Result<Batches<'static>> {
        let mut missing = self.metadata().row_group(group).num_rows();
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.handle, self.reader);
        let builder =
            builder.with_row_groups(vec![group]).with_projection(mask).with_batch_size(batch_rows);
        let mut reader = builder.build().map_err(unreadable)?;
        Ok(Box::new(std::iter::from_fn(move || {
            let batch = guarded(|| reader.next().transpose().map_err(unreadable)).transpose();
            match &batch {
                Some(Ok(batch)) => missing -= batch.num_rows() as i64,
                None if std::mem::take(&mut missing) != 0 => {
                    let reason = "the file is damaged (its pages and its row count disagree); copy or export it again";
                    return Some(Err(Error::data(reason)));
                }
                _ => {}
            }
            batch
        })))
    }
}
