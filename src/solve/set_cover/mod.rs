//! Set cover and maximum coverage. It knows no geometry.

mod branch_and_price;
pub(crate) mod greedy;
mod instance;
mod lagrangian;
mod neighbourhood_search;
pub(crate) mod pdhg;
mod presolve;
pub(crate) mod schedule;
pub(crate) mod simplex;
mod sparse_rows;

pub(crate) use instance::{Instance, Solution, Terms};
pub(crate) use sparse_rows::{ENTRY_WORK, SparseRows};
