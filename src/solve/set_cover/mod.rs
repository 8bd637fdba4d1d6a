//! Weighted set cover and maximum coverage. Nothing here knows geometry: a ball is only a set of
//! points with a cost.
//!
//! Every goal of zones becomes an [`Instance`], and `schedule` runs the methods on it. The sum of
//! radii shares only the `simplex` method.

mod branch_and_price;
pub(crate) mod branch_and_reduce;
pub(crate) mod greedy;
mod instance;
mod lagrangian;
mod neighbourhood_search;
mod pdhg;
mod presolve;
pub(crate) mod schedule;
pub(crate) mod simplex;
mod sparse_rows;
mod swaps;
#[cfg(test)]
mod tests;

pub(crate) use instance::{Instance, Terms};
pub(crate) use pdhg::Pdhg;
pub(crate) use sparse_rows::{ENTRY_WORK, SparseRows};
