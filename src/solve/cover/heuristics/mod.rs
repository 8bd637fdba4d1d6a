//! Good covers without a proof.

pub(super) mod fewer_balls;
pub(super) mod local_search;
pub(super) mod peel;
pub(super) mod shrink;
pub(super) mod subtrees;
pub(super) mod wide_cap;
