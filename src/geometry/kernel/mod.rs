//! Vector code, compiled for each instruction set and chosen at run time.
//!
//! A [`Score`] is written once against [`Lanes`], and so serves as both the vector kernel
//! (AVX-512, AVX2, SSE or NEON) and its scalar twin. Long scans are shared between threads.

mod argmax;
mod lanes;
mod scans;
mod sums;

pub(super) use self::argmax::argmax_among;
pub(crate) use self::lanes::{Lanes, Scalar};
use super::points::Points;

pub(crate) use crate::util::simd::{PARALLEL_SIZE, active, whole};

/// From this dimension, a scan reads several vectors of each column at a time. In fewer dimensions
/// the prefetcher keeps up without that.
const BUNCH_FROM: usize = 12;

/// A number for each point.
pub(crate) trait Score: Sync {
    /// Whether it may read many coordinates. Only then are the kernels for that compiled.
    const ANY_DIM: bool = false;

    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V;
}

/// A kernel with several results for each index, which it stores itself. It may run twice for an
/// index, since the last vector can overlap the one before.
pub(crate) trait Step {
    fn at<L: Lanes>(&mut self, lanes: L, index: usize);
}

/// One coordinate, times a factor.
pub(crate) struct Axis(pub usize, pub f64);

impl Score for Axis {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        lanes.load(points.column(self.0), index) * lanes.splat(self.1)
    }
}
