//! Zones: covers under a limit on the radius.
//!
//! Balls that meet can no longer be merged, so the methods for the sum of radii do not apply. Instead
//! `candidates` lists the balls worth choosing, and the problem becomes one of set cover. `schedule`
//! says which method runs when.

mod aggregation;
mod candidates;
mod constraint_generation;
mod problem;
mod row_weighting;
mod schedule;
mod shrink;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use candidates::likely_bytes;
pub(crate) use schedule::solve;
pub(crate) use task::ZoneTask;
