//! The scan for the point that lies farthest outside a set of balls.

use super::ball::{Ball, Distance, SCAN_WORK};
use super::kernel::{self, Lanes, Score};
use super::points::Points;
use crate::util::{Budget, Method, Stop, parallel};

/// How far a point lies outside all of some balls; not positive if one covers it.
pub(crate) struct Outside<'a, B>(pub &'a [B]);

impl<B: Ball> Outside<'_, B> {
    /// The point farthest outside, if there is one.
    #[inline]
    pub fn farthest(&self, points: Points, budget: &mut Budget) -> Result<Option<usize>, Stop> {
        budget.charge(self.0.len() * (points.size() + points.len()) + SCAN_WORK)?;
        Ok(kernel::active().argmax(self, points, 0.0))
    }

    /// As [`Self::farthest`], for a set that is nearly all covered. Square roots are taken only in
    /// the parts that have an uncovered point, which saves three quarters of the work.
    pub fn farthest_of_few(
        &self,
        points: Points,
        budget: &mut Budget,
    ) -> Result<Option<usize>, Stop> {
        /// The points of one part. Smaller parts take fewer roots and more calls.
        const PART: usize = 256;
        if B::ANY_DIM || points.len() < 4 * PART || !budget.is_on(Method::RootFreeScans) {
            return self.farthest(points, budget);
        }
        budget.charge(self.0.len() * (points.size() + points.len()) / 4)?;
        let in_part = |part: usize| {
            let start = part * PART;
            let kernels = kernel::active();
            let own = points.slice(start..points.len().min(start + PART));
            if kernels.greatest(&RawOutside(self.0), own) <= 0.0 {
                return None;
            }
            Some(start + kernels.argmax(self, own, 0.0)?)
        };
        let parts = 0..points.len().div_ceil(PART);
        let found = parallel::map(parts, kernel::PARALLEL_SIZE / PART / 4, in_part);
        Ok(kernel::argmax_among(self, points, 0.0, found.into_iter().flatten()))
    }
}

/// Positive where [`Outside`] is.
struct RawOutside<'a, B>(&'a [B]);

impl<B: Ball> Score for RawOutside<'_, B> {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut least = lanes.splat(f64::MAX);
        for ball in self.0 {
            let excess = ball.raw_distance(lanes, points, index) - lanes.splat(ball.raw_reach());
            least = lanes.min(least, excess);
        }
        least
    }
}

impl<B: Ball> Score for Outside<'_, B> {
    const ANY_DIM: bool = B::ANY_DIM;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut least = lanes.splat(f64::MAX);
        for ball in self.0 {
            let excess = Distance(ball).at(lanes, points, index) - lanes.splat(ball.reach());
            least = lanes.min(least, excess);
        }
        least
    }
}
