//! Clusters every group of a table held as Arrow record batches.
//!
//! ```
//! use std::sync::Arc;
//! use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
//! use minsumradius::table::{self, Method, Settings};
//!
//! let batch = RecordBatch::try_from_iter([
//!     ("site", Arc::new(StringArray::from(vec!["a", "b", "a", "a"])) as ArrayRef),
//!     ("x", Arc::new(Float64Array::from(vec![0.0, 5.0, 1.0, 9.0]))),
//! ])?;
//! let mut settings = Settings::new(["x"]);
//! settings.group = vec!["site".into()];
//! let tables = table::run(&[batch], &Method::Cluster(2), &settings)?;
//! assert_eq!(tables.labeled[0]["cluster"].as_ref(), &Int32Array::from(vec![0, 0, 0, 1]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Batches become chunks of keys and points. Groups whose rows are contiguous are solved as they
// close (`runs`); others are first dealt into partitions by key (`partitions`). Either way the
// labels and outcomes come out in input order, and `results` turns them into tables.

pub(crate) mod assign;
mod block;
mod chunk;
pub(crate) mod columns;
pub(crate) mod gallery;
mod groups;
mod memory;
pub(crate) mod metadata;
mod outcome;
pub(crate) mod partitions;
mod plan;
pub(crate) mod results;
pub(crate) mod runs;
mod settings;
pub(crate) mod shelf;
pub(crate) mod similar_keys;

pub(crate) use chunk::Chunk;
pub(crate) use groups::{Context, Solved};
pub use memory::{Tables, run, run_until};
pub(crate) use outcome::Totals;
pub(crate) use plan::{Inputs, Plan};
pub(crate) use settings::LABEL_COLUMN;
pub use settings::{Method, OnInvalid, Settings};

use crate::error::{Error, Result};

/// The rows of a batch that is read or written, unless they are very wide.
pub(crate) const BATCH_ROWS: usize = 65_536;

/// Chunks in input order, a few at a time.
pub(crate) type Waves<'a> = dyn Iterator<Item = Result<Vec<Chunk>>> + Send + 'a;

/// Takes labels and outcomes in input order.
pub(crate) type Sink<'a> = dyn FnMut(Solved) -> Result<()> + Send + 'a;

/// For `map_err` on Arrow's errors, whose type stays out of the public interface.
pub(crate) fn arrow_error(error: arrow_schema::ArrowError) -> Error {
    Error::data(error)
}
