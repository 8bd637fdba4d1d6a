//! Small tools that the layers above share. Nothing here knows points.

pub(crate) mod bits;
mod budget;
mod control;
pub(crate) mod hash;
mod method;
mod ordered;
pub(crate) mod parallel;
pub(crate) mod simd;
mod stop;
mod union_find;

#[cfg(test)]
pub(crate) use budget::NOTED;
pub(crate) use budget::{Budget, STEP, without_limit};
#[cfg(test)]
pub(crate) use control::ASKED;
pub(crate) use control::{Control, MethodWork, WorkLog};
pub(crate) use hash::scatter;
pub(crate) use method::Method;
pub(crate) use ordered::{FEW_KEYS, Ordered, descending, quantile, rank, sort_by_float};
pub(crate) use simd::{add_multiple, dot};
pub(crate) use stop::{Abort, Cancelled, Ending, Stop, Unfinished};
pub(crate) use union_find::UnionFind;
