//! Covers by at most k balls of the least total radius.
//!
//! `schedule` says which method runs when. The methods are in `exact`, `heuristics` and `bounds`.
//! Each takes a [`Problem`] and the [`BestCover`] so far, and knows neither the others nor the
//! schedule.

mod allowance;
mod best;
mod bounds;
mod exact;
mod heuristics;
mod ladder;
mod outcome;
mod problem;
pub(super) mod schedule;
#[cfg(all(test, feature = "lab"))]
mod tests;
mod work;

pub(super) use allowance::Allowance;
pub(super) use best::BestCover;
pub(super) use outcome::Outcome;
pub(crate) use outcome::SettledBy;
pub(super) use problem::Problem;
