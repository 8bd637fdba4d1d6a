//! Points, metrics, enclosing balls and vector kernels. Nothing here knows the layers above.
//!
//! Every operation gives the same bits whatever the order of the points, the thread count or the
//! instruction set: there are no sums across points and no fused multiply-adds, sines and
//! logarithms come from `libm`, and ties go to the lowest point in coordinate order. The searches
//! inherit that property.

mod ball;
mod cap;
mod cube;
mod high_ball;
mod kd_tree;
pub(crate) mod kernel;
mod low_ball;
mod meter;
mod metric;
mod nearest;
mod ordered;
mod outside;
mod points;
mod sketch;
pub(crate) mod sphere;
#[cfg(all(test, feature = "lab"))]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
mod tests;
mod triangle;
mod triple;
pub(crate) mod wide_cap;

pub(crate) use ball::{Ball, Distance, NOISE, SLACK};
pub(crate) use cap::Cap;
pub(crate) use cube::Cube;
pub(crate) use high_ball::HighBall;
pub(crate) use kd_tree::{KdTree, Nearest};
pub(crate) use kernel::{add_multiple, dot};
pub(crate) use low_ball::LowBall;
#[cfg(all(test, feature = "lab"))]
pub(crate) use meter::NOTED;
pub(crate) use meter::{Halt, Meter};
pub use metric::Metric;
pub(crate) use metric::{farthest_from_first, squared_distances};
pub(crate) use nearest::{
    MOST_BALLS, OUTLIER, Owners, Site, label_by_nearest, mark_outliers, rename_labels,
};
pub(crate) use ordered::Ordered;
pub(crate) use outside::Outside;
pub(crate) use points::{PointBuf, Points};
pub(crate) use sketch::{Outline, Sketch};
pub(crate) use triple::{OutsideAll, Trials, Triple};
