//! Points, metrics, enclosing balls and vector kernels. Nothing here knows the layers above.
//!
//! Every operation gives the same bits whatever the order of the points, the thread count or the
//! instruction set: sums across points are reproducible, no multiply-add is fused, sines and
//! logarithms come from `libm`, and ties go to the lowest point in coordinate order. The searches
//! inherit that property.

mod ball;

mod kd_tree;
pub(crate) mod kernel;

mod metric;
mod moments;
mod nearest;

mod outside;
mod points;
mod screening;
mod selection;

pub(crate) mod sphere;
#[cfg(test)]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;

pub(crate) use ball::{
    Ball, Cap, Cube, Distance, F32Filter, HighBall, LowBall, NOISE, OutsideAll, RoundedBall, SLACK,
    ThreePointBall, Trials, wide_cap,
};
pub(crate) use kd_tree::{INDEXED_DIM, KdTree, Nearest};

pub use metric::Metric;
pub(crate) use metric::{farthest_from_first, farthest_of, mark_within, squared_distances};
pub(crate) use moments::{Moments, Weighting, to_one};
pub(crate) use nearest::{
    MOST_BALLS, OUTLIER, Owners, Site, label_by_nearest, mark_outliers, rename_labels,
};
pub(crate) use selection::Selection;

pub(crate) use outside::Outside;
pub(crate) use points::{PointBuf, Points};
