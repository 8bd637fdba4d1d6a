//! The sum of radii: covers by at most k balls of the least total radius.
//!
//! `schedule` says which method runs when. Each method takes a `Problem` and the `Incumbent`, and
//! knows neither the other methods nor the schedule.
//!
//! - Exact: `best_first` and `branch_and_bound`, the `separator` search, and set `partitioning`.
//! - Without a proof: `heuristics` give covers, and `bounds` give lower bounds.

mod best_first;
mod bounds;
mod branch_and_bound;
mod heuristics;
mod incumbent;
mod partitioning;
mod problem;
mod schedule;
mod separator;
#[cfg(test)]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;

pub(crate) use problem::Task;
pub(crate) use schedule::{Engine, solve, solve_on_sphere};
