//! Minimum enclosing balls: the trait [`Ball`], and its four kinds.

mod cap;
mod cube;
mod enclosing;
mod f32_filter;
mod high;
mod low;
mod three_point;
mod triangle;
pub(crate) mod wide_cap;

pub(crate) use cap::Cap;
pub(crate) use cube::Cube;
pub(crate) use enclosing::{Ball, Distance, NOISE, SCAN_WORK, SLACK};
pub(crate) use f32_filter::{F32Filter, RoundedBall};
pub(crate) use high::HighBall;
pub(crate) use low::LowBall;
pub(crate) use three_point::{OutsideAll, ThreePointBall, Trials};
