//! Covers by at most k balls of the least total radius.

pub(crate) mod best_first;
pub(crate) mod bounds;
pub(crate) mod branch_and_bound;
pub(crate) mod heuristics;
pub(crate) mod incumbent;
pub(crate) mod partitioning;
pub(crate) mod problem;
pub(crate) mod schedule;
pub(crate) mod separator;
#[cfg(all(test, feature = "lab"))]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;
