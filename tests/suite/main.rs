//! Every test that goes through the public API or the `msr` binary, in one binary to keep builds
//! short.

mod batches;
#[cfg(feature = "cli")]
mod cli;
mod first_release;
#[cfg(all(feature = "cli", feature = "polars"))]
mod polars;
mod solver;
mod table;
