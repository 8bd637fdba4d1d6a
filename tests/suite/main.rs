//! The tests of tables and of the `msr` command, in one binary to keep builds short.

#![allow(clippy::disallowed_methods, reason = "tests may use the C library")]

mod batches;
#[cfg(feature = "cli")]
mod cli;
mod first_release;
#[expect(dead_code, reason = "the tests of the solver, in src/solve/tests, use the rest")]
mod naive;
#[cfg(all(feature = "cli", feature = "polars"))]
mod polars;
#[expect(dead_code, reason = "the tests of the solver, in src/solve/tests, use the rest")]
mod shapes;
mod table;

type Cloud = Vec<Vec<f64>>;
