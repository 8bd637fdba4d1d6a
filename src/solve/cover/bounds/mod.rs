//! True lower bounds on the cost of any cover.

pub(super) mod cells;
pub(super) mod line;
pub(super) mod packing;
pub(super) mod subset;
