//! Covers by at most k balls of the least total radius.
//!
//! `schedule` says which method runs when. The methods are in `exact`, `heuristics` and `bounds`.
//! Each takes a [`Problem`] and the [`BestCover`] so far, and knows neither the others nor the
//! schedule.
//!
//! Under a limit on the radius `schedule_limited` takes its place. There `candidates` lists the
//! balls, and `choice::schedule` runs the methods that pick among them.

mod allowance;
mod best;
mod bounds;
mod candidates;
mod choice;
mod exact;
mod goal;
mod heuristics;
mod ladder;
mod outcome;
mod problem;
pub(super) mod schedule;
pub(super) mod schedule_limited;
mod searches;
mod simplex;
#[cfg(all(test, feature = "lab"))]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;
mod work;

pub(super) use allowance::{Allowance, STEP};
pub(super) use best::BestCover;
pub(crate) use candidates::likely_bytes;
pub(super) use goal::{Goal, Limited};
pub(super) use heuristics::shrink::Zones;
pub(super) use outcome::Outcome;
pub(crate) use outcome::SettledBy;
pub(super) use problem::Problem;
pub(super) use searches::Searches;
pub(super) use work::distance_work;
