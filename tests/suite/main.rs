//! Every test that goes through the public API or the `msr` binary, in one binary to keep builds
//! short.

mod cli;
#[cfg(feature = "polars")]
mod polars;
mod solver;
mod table;
