//! Vector code, compiled for each instruction set and chosen at run time.
//!
//! A [`Score`] is written once against [`Lanes`], and so serves as both the vector kernel
//! (AVX-512, AVX2, SSE or NEON) and its scalar twin. Long scans are shared between threads.

mod argmax;
mod lanes;
mod scans;
mod sums;

use std::sync::LazyLock;

use fearless_simd::{Level, dispatch};

pub(super) use self::argmax::argmax_among;
pub(crate) use self::lanes::{Lanes, Scalar};
pub(crate) use self::sums::{add_multiple, dot};
use super::points::Points;

/// A scan of more coordinates than this, 2 MiB, is shared between two threads. Shorter scans do not
/// repay that.
pub(super) const PARALLEL_SIZE: usize = 1 << 18;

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

/// The nearest whole number to a value from 0 to 2^32. Adding 2^52 leaves it in the low bits, and
/// vectorises as a saturating cast does not.
#[inline(always)]
pub(crate) fn whole(value: f64) -> u32 {
    (value + 4_503_599_627_370_496.0).to_bits() as u32
}

/// The instruction set of the scans; `None` is the scalar twin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(pub Option<Level>);

/// The best instruction set of this processor, unless `MSR_KERNELS` is `scalar` or `avx2`.
#[inline]
pub(crate) fn active() -> Kernels {
    static ACTIVE: LazyLock<Kernels> =
        LazyLock::new(|| match std::env::var("MSR_KERNELS").as_deref() {
            Ok("scalar") => Kernels(None),
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => Kernels(Some(Level::new().as_avx2().map_or(Level::new(), Level::Avx2))),
            _ => Kernels(Some(Level::new())),
        });
    *ACTIVE
}

impl Kernels {
    /// For code that is written on vectors alone. The scalar twin is then the set that every
    /// processor of its kind has.
    #[inline(always)]
    pub fn level(self) -> Level {
        self.0.unwrap_or(Level::baseline())
    }

    /// Runs plain loops with the instruction set switched on, for the compiler to vectorise.
    #[inline(always)]
    pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Some(level) => dispatch!(level, _ => work()),
            None => work(),
        }
    }
}
