//! Clusters every group of a Polars `DataFrame`. See `examples/polars.rs`.
//!
//! Columns cross between Polars and Arrow through the C data interface, which shares their buffers.

#![expect(unsafe_code, reason = "the Arrow C data interface is FFI")]

use std::mem::transmute;
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use arrow_array::{ArrayRef, NullArray, RecordBatch, make_array};
use polars_arrow::ffi;
/// The version of Polars whose frames this module takes and returns.
pub use polars_core;
use polars_core::prelude::{Column, CompatLevel, DataFrame, PolarsError, Series};

use crate::error::{Error, ErrorKind, Result};
use crate::table::{AssignOptions, Method, Model, Run, Settings, Tables, arrow_error};

/// Clusters each group of `frame`, as [`table::run`](crate::table::run) does. Key columns keep their dtypes.
///
/// # Errors
/// If the settings do not fit the frame, or a row cannot be used.
pub fn run(frame: &DataFrame, method: &Method, settings: &Settings) -> Result<Tables<DataFrame>> {
    Run::new(method, settings).on_frame(frame)
}

/// The frame as batches. Only these columns have their values.
fn batches<'a>(
    frame: &DataFrame,
    names: impl Iterator<Item = &'a String> + Clone,
) -> Result<Vec<RecordBatch>> {
    let is_used = |column: &&Column| names.clone().any(|name| name == column.name().as_str());
    let mut used =
        DataFrame::new(frame.height(), frame.columns().iter().filter(is_used).cloned().collect())
            .map_err(polars_error)?;
    used.align_chunks();
    let batch = |chunk: usize| {
        let rows = used
            .columns()
            .first()
            .map_or(0, |column| column.as_materialized_series().chunks()[chunk].len());
        // Other columns are there by name alone, for the checks and their messages.
        let columns = frame.columns().iter().map(|column| {
            let array = match used.column(column.name()) {
                Ok(column) => export(column.as_materialized_series(), chunk)?,
                Err(_) => Arc::new(NullArray::new(rows)),
            };
            Ok((column.name().as_str(), array, true))
        });
        RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)
            .map_err(arrow_error)
    };
    let chunks =
        used.columns().first().map_or(1, |column| column.as_materialized_series().chunks().len());
    (0..chunks).map(batch).collect()
}

/// The frame with the columns that have been added to its batches.
fn extended(frame: &DataFrame, batches: &[RecordBatch]) -> Result<DataFrame> {
    let added = (frame.width()..batches[0].num_columns()).map(|position| import(batches, position));
    frame.hstack(&added.collect::<Result<Vec<_>>>()?).map_err(polars_error)
}

impl Run<'_> {
    /// As [`Self::on`], for a frame. It needs the feature `polars`.
    ///
    /// # Errors
    /// As [`Self::on`].
    pub fn on_frame(&self, frame: &DataFrame) -> Result<Tables<DataFrame>> {
        let Settings { coords, group, weight, sites, fixed, .. } = self.settings;
        let used = coords.iter().chain(group).chain(weight).chain(sites).chain(fixed);
        let tables = self.on(&batches(frame, used)?)?;
        let to_frame = |batches: &[RecordBatch]| {
            let column = |position: usize| {
                let column = import(batches, position)?;
                match group.get(position) {
                    Some(key) => frame
                        .column(key)
                        .and_then(|source| column.cast(source.dtype()))
                        .map_err(polars_error),
                    None => Ok(column),
                }
            };
            DataFrame::new_infer_height(
                (0..batches[0].num_columns()).map(column).collect::<Result<_>>()?,
            )
            .map_err(polars_error)
        };
        Ok(Tables {
            labeled: extended(frame, &tables.labeled)?,
            stats: to_frame(&tables.stats)?,
            clusters: to_frame(&tables.clusters)?,
            nodes: tables.nodes.as_deref().map(to_frame).transpose()?,
            curve: tables.curve.as_deref().map(to_frame).transpose()?,
            model: tables.model,
            warnings: tables.warnings,
        })
    }
}

impl Model {
    /// As [`Self::assign`], for a frame. It needs the feature `polars`.
    ///
    /// # Errors
    /// As [`Self::assign`].
    pub fn assign_frame(
        &self,
        frame: &DataFrame,
        options: &AssignOptions,
    ) -> Result<(DataFrame, Vec<String>)> {
        let Settings { coords, group, .. } = self.settings();
        let (assigned, warnings) =
            self.assign(&batches(frame, coords.iter().chain(group))?, options)?;
        Ok((extended(frame, &assigned)?, warnings))
    }
}

fn polars_error(error: PolarsError) -> Error {
    Error::caused_by(ErrorKind::Data, error)
}

fn export(series: &Series, chunk: usize) -> Result<ArrayRef> {
    if series.dtype().is_null() {
        // The two libraries disagree on how many buffers this type has.
        return Ok(Arc::new(NullArray::new(series.chunks()[chunk].len())));
    }
    let schema = ffi::export_field_to_c(
        &series.dtype().to_arrow_field(series.name().clone(), CompatLevel::newest()),
    );
    let array = ffi::export_array_to_c(series.to_arrow(chunk, CompatLevel::newest()));
    // SAFETY: both libraries define these structs by the C data interface, and Polars has just
    // filled them for one array. Moving them hands over the duty to release them.
    let data = unsafe {
        from_ffi(
            transmute::<ffi::ArrowArray, FFI_ArrowArray>(array),
            &transmute::<ffi::ArrowSchema, FFI_ArrowSchema>(schema),
        )
    };
    data.map(make_array).map_err(|error| {
        Error::usage(format!(
            "column {:?} cannot be used ({error}); cast it",
            series.name().as_str()
        ))
        .with_source(error)
    })
}

/// One column of some batches, at least one.
fn import(batches: &[RecordBatch], position: usize) -> Result<Column> {
    let schema =
        FFI_ArrowSchema::try_from(batches[0].schema_ref().field(position)).map_err(arrow_error)?;
    // SAFETY: as in `export`, in the other direction.
    let field = unsafe {
        ffi::import_field_from_c(&transmute::<FFI_ArrowSchema, ffi::ArrowSchema>(schema))
    }
    .map_err(polars_error)?;
    let chunks = batches.iter().map(|batch| {
        let array = FFI_ArrowArray::new(&batch.column(position).to_data());
        // SAFETY: as above; every batch has the type of the first.
        unsafe {
            ffi::import_array_from_c(
                transmute::<FFI_ArrowArray, ffi::ArrowArray>(array),
                field.dtype.clone(),
            )
        }
    });
    let chunks = chunks.collect::<Result<Vec<_>, _>>().map_err(polars_error)?;
    Series::try_from((&field, chunks)).map(Column::from).map_err(polars_error)
}
