//! Files: formats, datasets, spilling and atomic output. Nothing here knows geometry.

pub(crate) mod checksum;
mod format;
pub(crate) mod input;
pub(crate) mod output;
mod parquet_types;
pub(crate) mod place;
mod spill;

pub(crate) use format::{Compression, Format, is_stdout};
pub(crate) use spill::Spill;

use std::cell::Cell;
use std::error::Error as StdError;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use parquet::errors::ParquetError;

use crate::error::{Error, ErrorKind, Result};

pub(crate) type Batches<'a> = Box<dyn Iterator<Item = Result<RecordBatch>> + Send + 'a>;

/// The size in memory that a batch aims for.
const BATCH_BYTES: usize = 4 << 20;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread will be caught and reported as an error.
pub(crate) fn is_guarded() -> bool {
    GUARDED.get()
}

/// Declares that all panics on this thread are caught and reported as errors.
#[cfg(feature = "cloud")]
fn guard_thread() {
    GUARDED.set(true);
}

/// Runs a decoder or encoder of the format libraries, some of which panic on what they cannot
/// handle.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let before = GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(before);
    outcome.unwrap_or_else(|panic| {
        let reason = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::data(format!(
            "the data is damaged or of a kind that is not supported ({})",
            reason.unwrap_or("no detail")
        )))
    })
}

/// For `map_err` on the errors of the system and the format libraries.
pub(crate) fn failure(error: impl StdError + Send + Sync + 'static) -> Error {
    let mut causes =
        std::iter::successors(Some(&error as &(dyn StdError + 'static)), |cause| (*cause).source());
    let worded = match causes.find_map(|cause| cause.downcast_ref::<io::Error>()) {
        Some(cause) if cause.kind() == io::ErrorKind::BrokenPipe => {
            Error::new(ErrorKind::Cancelled, cause)
        }
        Some(cause) if cause.raw_os_error().is_some() => Error::new(ErrorKind::Io, cause),
        _ => Error::data(&error),
    };
    worded.with_source(error)
}

/// As [`failure`], for the decoders of binary formats.
fn unreadable(error: impl StdError + Send + Sync + 'static) -> Error {
    let cause: &dyn StdError = &error;
    let is_unsupported = matches!(cause.downcast_ref(), Some(ParquetError::NYI(_)))
        || matches!(cause.downcast_ref(), Some(ArrowError::NotYetImplemented(_)))
        || error.to_string().contains("NYI: ");
    match failure(error) {
        error if is_unsupported => error.reworded(|what| {
            format!(
                "the file uses something that msr cannot read ({what}); write it again without that"
            )
        }),
        error if error.kind() == ErrorKind::Data => error.reworded(|what| {
            format!("the file is damaged or incomplete ({what}); copy or export it again")
        }),
        error => error,
    }
}

/// The error for a table of a lake format that cannot be read truly.
fn table_refusal(format: &str, reason: impl std::fmt::Display) -> Error {
    Error::data(format!(
        "this {format} table {reason}, which msr cannot honour; read it with Polars or Spark, and \
         pass the frame to the Python package"
    ))
}
