//! Reads Parquet, one row group a piece. Page checksums are verified.

mod footer;
mod schema;
mod thrift;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, make_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, RowGroupMetaData,
};

use self::schema::Schemas;
use super::Piece;
use crate::error::{Error, Result};
use crate::io::place::SharedFile;
use crate::io::{BATCH_BYTES, Batches, failure, guarded, parquet_types, unreadable};
use crate::table::BATCH_ROWS;
use crate::table::columns::categories::Categories;
use crate::table::kernels::strict_cast;
use crate::table::metadata::ParquetType;
use crate::table::nested::{self, map_numbered};

#[derive(Clone)]
pub(in crate::io) struct ParquetFile {
    pub handle: SharedFile,
    /// The footer's part on the whole file, as it was written.
    pub file: Arc<FileMetaData>,
    reader: ArrowReaderMetadata,
    schema: SchemaRef,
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

/// Gives decoded columns the types that their writer meant.
fn as_meant(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let mut leaf = |array: &ArrayRef, to: &Field| match (ParquetType::of(to), to.data_type()) {
        (Some(ParquetType::Interval), _) => Ok(parquet_types::intervals_from_raw(array)),
        (_, to @ DataType::Dictionary(_, values)) if array.data_type() != to => {
            Categories::new(values)?.encode(array, to)
        }
        (_, to) => strict_cast(array, to),
    };
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| {
        match column.data_type() == field.data_type() {
            true => Ok(column.clone()),
            false => nested::convert(column, field, &mut leaf),
        }
    });
    let columns = columns.collect::<Result<_, _>>();
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    RecordBatch::try_new_with_options(schema.clone(), columns.map_err(failure)?, &rows)
        .map_err(failure)
}

impl ParquetFile {
    /// Opens a file; `known` is its schema from an earlier opening.
    pub(in crate::io::input) fn open(
        handle: SharedFile,
        known: Option<&SchemaRef>,
    ) -> Result<Self> {
        let metadata = footer::read(&handle)?;
        let file = Arc::new(metadata.file_metadata().clone());
        let Schemas { layout, decoded, meant } = Schemas::of(&file)?;
        let to_decode =
            FileMetaData::new(file.version(), file.num_rows(), None, None, layout, None);
        let metadata =
            Arc::new(ParquetMetaData::new(to_decode, metadata.into_builder().take_row_groups()));
        let with_schemas = |decoded: Schema, meant: Schema| {
            let options = ArrowReaderOptions::new().with_schema(Arc::new(decoded));
            let reader =
                ArrowReaderMetadata::try_new(metadata.clone(), options).map_err(unreadable)?;
            Ok(Self { handle: handle.clone(), file: file.clone(), reader, schema: Arc::new(meant) })
        };

        // INT96 timestamps are read as nanoseconds, as other readers do, unless one lies outside
        // the years 1677 to 2262 and would wrap around. They are then read as microseconds.
        let is_int96 = |field: &Field| ParquetType::of(field) == Some(ParquetType::Int96);
        let roots: Vec<usize> = (0..meant.fields().len())
            .filter(|&root| nested::contains(meant.field(root), &is_int96))
            .collect();
        if roots.is_empty() || known.is_some_and(|known| known.fields() == meant.fields()) {
            return with_schemas(decoded, meant);
        }
        let coarsen = |schema: &Schema| {
            map_numbered(schema, &mut |field, leaves| match field.data_type().clone() {
                DataType::Timestamp(TimeUnit::Nanosecond, zone)
                    if file.schema_descr().column(leaves - 1).physical_type() == Type::INT96 =>
                {
                    field.with_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone))
                }
                _ => field,
            })
        };
        let coarse: Self = with_schemas(coarsen(&decoded), coarsen(&meant))?;
        if known.is_some() || !coarse.fits_nanoseconds(&roots)? {
            return Ok(coarse);
        }
        with_schemas(decoded, meant)
    }

    fn fits_nanoseconds(&self, columns: &[usize]) -> Result<bool> {
        for piece in self.pieces(columns) {
            for batch in (piece.open)()? {
                if !batch?.columns().iter().all(|column| fits_nanoseconds(column)) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn row_groups(&self) -> &[RowGroupMetaData] {
        self.reader.metadata().row_groups()
    }

    pub(in crate::io::input) fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    pub(in crate::io::input) fn rows(&self) -> usize {
        self.file.num_rows() as usize
    }

    /// The pieces that give some columns, listed in ascending order.
    pub(in crate::io::input) fn pieces(&self, columns: &[usize]) -> Vec<Piece<'static>> {
        let mask = ProjectionMask::roots(self.reader.parquet_schema(), columns.iter().copied());
        let fields: Vec<_> =
            columns.iter().map(|&column| self.schema.fields()[column].clone()).collect();
        let schema = Arc::new(Schema::new(fields));
        let mut rows_before = 0usize;
        let piece = |(index, group): (usize, &RowGroupMetaData)| {
            let chosen =
                group.columns().iter().enumerate().filter(|entry| mask.leaf_included(entry.0));
            let bytes =
                chosen.fold(1usize, |bytes, entry| bytes.saturating_add(decoded_bytes(entry.1)));
            let rows = group.num_rows() as usize;
            let batch_rows = (BATCH_BYTES / bytes.div_ceil(rows.max(1))).clamp(1, BATCH_ROWS);
            let (file, mask, schema) = (self.clone(), mask.clone(), schema.clone());
            let open = Box::new(move || guarded(|| file.read(index, mask, schema, batch_rows)));
            let before = rows_before;
            rows_before = rows_before.saturating_add(rows);
            Piece { bytes: Some(bytes), rows_before: before, open }
        };
        self.row_groups().iter().enumerate().map(piece).collect()
    }

    fn read(
        self,
        group: usize,
        mask: ProjectionMask,
        schema: SchemaRef,
        batch_rows: usize,
    ) -> Result<Batches<'static>> {
        let mut missing = self.row_groups()[group].num_rows();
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
            batch.map(|batch| as_meant(&batch?, &schema))
        })))
    }
}
