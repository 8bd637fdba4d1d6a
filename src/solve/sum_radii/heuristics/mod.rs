//! Good covers without a proof.

pub(super) mod local_search;
pub(super) mod peeling;
pub(super) mod single_linkage;
pub(super) mod wide_cover;
