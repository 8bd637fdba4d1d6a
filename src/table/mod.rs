//! Clusters every group of a table held as Arrow record batches.
//!
//! ```
//! use std::sync::Arc;
//! use minsumradius::table::arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
//! use minsumradius::table::{self, Method, Settings};
//!
//! let batch = RecordBatch::try_from_iter([
//!     ("site", Arc::new(StringArray::from(vec!["a", "b", "a", "a"])) as ArrayRef),
//!     ("x", Arc::new(Float64Array::from(vec![0.0, 5.0, 1.0, 9.0]))),
//! ])?;
//! let settings = Settings::new(["x"]).with_group(["site"]);
//! let tables = table::run(&[batch], &Method::Cluster(2), &settings)?;
//! assert_eq!(tables.labeled[0]["cluster"].as_ref(), &Int32Array::from(vec![0, 0, 0, 1]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// `plan` checks the settings against a schema, and `columns` turns batches into chunks of keys and
// points. `grouping` finds and solves the groups, and `results` makes tables of their outcomes.

// Without the command, what only it uses of this layer is left for the linker to drop.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

pub(crate) mod columns;
pub(crate) mod grouping;
pub(crate) mod kernels;
pub(crate) mod metadata;
pub(crate) mod model;
pub(crate) mod nested;
mod plan;
pub(crate) mod remote;
pub(crate) mod results;
mod run;
mod settings;
pub(crate) mod warning;
pub(crate) mod warnings;

pub use model::{AssignOptions, Model};
pub(crate) use plan::{Inputs, Plan};
pub(crate) use results::totals::Totals;
pub use run::{Run, Tables, run, run_until};
#[cfg(feature = "cli")]
pub(crate) use settings::ALL_SITES;
pub(crate) use settings::{LABEL_COLUMN, own_name};
pub use settings::{Method, OnInvalid, Settings};
pub(crate) use warning::Warning;
pub(crate) use warnings::Findings;
/// The versions of Arrow's crates whose types this module takes and returns.
pub use {arrow_array, arrow_schema};

use crate::error::{Error, ErrorKind};

/// The rows of a batch that is read or written, unless they are very wide.
pub(crate) const BATCH_ROWS: usize = 65_536;

/// For `map_err` on Arrow's errors, whose type stays out of the public interface.
pub(crate) fn arrow_error(error: arrow_schema::ArrowError) -> Error {
    Error::caused_by(ErrorKind::Data, error)
}
