//! The solver's own sources as a crate without Arrow, so that its tests build quickly.

// What only the tables use of the solver is not used here.
#![allow(dead_code, unused_imports)]

#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/geometry/mod.rs"]
mod geometry;
#[path = "../../src/lock.rs"]
mod lock;
#[path = "../../src/solve/mod.rs"]
mod solve;
#[cfg(test)]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;
#[path = "../../src/util/mod.rs"]
mod util;

#[cfg(test)]
extern crate self as minsumradius;

pub use error::{Error, ErrorKind};
pub use geometry::Metric;
pub use solve::*;
