//! Covers points with at most k balls of the least total radius, exactly.
//!
//! - [`cluster`], [`tree`] and [`assign`] work on a slice of points.
//! - [`table`] works on Arrow record batches, group by group and in parallel.
//! - `polars`, behind the feature of that name, does the same for a `DataFrame`.
//!
//! The default feature `cli` builds the `msr` command, and `cloud` lets it reach object stores.
//! With `default-features = false` the rest remains, without the dependencies for files, flags and
//! logs.
//!
//! "Exact" means within 1e-9 of the optimum, relatively, plus the rounding of the centres. A result
//! does not depend on the order of the points or on the number of threads.
//!
//! The method for k = 2 and 3 is from Abrahamsen, de Berg, Meijer, Nusser and Theocharous,
//! *Clustering with Few Disks to Minimize the Sum of Radii* (SoCG 2024). `docs/algorithms.md`
//! carries it to any k, any dimension and the sphere.

#![warn(missing_docs)]
#![deny(unsafe_code)]

/// In the unit tests, assertions are on under any profile.
#[cfg(test)]
macro_rules! debug_assert {
    ($($arguments:tt)*) => { assert!($($arguments)*) };
}

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod geometry;
#[cfg(feature = "cli")]
mod io;
#[cfg(feature = "cli")]
mod job;
mod lock;
#[cfg(test)]
mod mutation;
#[cfg(feature = "cli")]
mod per_process;
#[cfg(feature = "polars")]
pub mod polars;
mod solve;

pub mod table;
mod util;

// The oracles in `tests/suite` name the crate as its users do.
#[cfg(test)]
extern crate self as minsumradius;

/// Runs the tutorial's Rust.
#[cfg(doctest)]
#[doc = include_str!("../docs/tutorial.md")]
struct Tutorial;

/// What the Python package needs beyond the public interface. It may change in any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod bindings {
    pub use crate::per_process::PerProcess;
    pub use crate::table::columns::positions::Positions;
    pub use crate::table::model::{DistanceLimit, Verdict};
    pub use crate::table::remote::{PartialTally, RemoteRows};
    pub use crate::table::warning::Warning;
    pub use crate::table::warnings::Findings;
}

pub use error::{Error, ErrorKind};
pub use geometry::Metric;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use job::shapes_of;
pub use solve::{
    Amount, Cluster, Clustering, Input, Node, Options, Scale, Split, Tree, TreeRules, assign,
    assign_until, cluster, cluster_until, tree, tree_until,
};
