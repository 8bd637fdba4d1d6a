//! From Arrow columns to keyed points.

mod axis_names;
pub(crate) mod categories;
pub(crate) mod chunk;
pub(crate) mod coordinates;
pub(crate) mod geometry;
pub(crate) mod key_set;
pub(crate) mod keys;
mod lists;

pub(crate) mod positions;
pub(super) mod roles;
pub(super) mod weights;
