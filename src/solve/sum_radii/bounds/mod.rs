//! True lower bounds on the cost of any cover.

pub(super) mod packing;
pub(super) mod projection;
