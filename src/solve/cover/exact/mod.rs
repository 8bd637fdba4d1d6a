//! The searches that prove a cover optimal, if they are given the time.

pub(super) mod branch_and_bound;
pub(super) mod cuts;
pub(super) mod few_balls;
pub(super) mod set_cover;
