//! The ball of many points, by constraint generation.
//!
//! There are about as many pivots as support points. So a scan of a large set picks its farthest points, and the
//! pivots until the next scan look only at those.

use super::HighBall;
use super::interior_point::likely_support;
use crate::geometry::ball::enclosing::{Ball, RawDistance};
use crate::geometry::kernel;
use crate::geometry::points::{PointBuf, Points};
use crate::geometry::selection::Selection;
use crate::util::{Budget, Method, Stop, descending};

/// A scan picks this many of the farthest points, plus a quarter of the dimension. A larger batch
/// needs fewer scans of all points, and slows each pivot.
const FARTHEST_BATCH: usize = 32;
/// A scan of a list takes longer, so its batch is this many times larger.
const LISTED_BATCHES: usize = 2;
/// Batches are used on sets of at least this many times their size. On smaller sets, plain scans
/// are quicker.
const BATCHES_FROM: usize = 6;
/// The same for an empty ball, which has more pivots ahead of it.
const FIRST_BATCHES_FROM: usize = 2;
/// The support is guessed once it has this share of the dimension, if so many points for each dimension are still
/// outside. Below any of these three, pivoting alone is as quick.
const FULL_SHARE: f64 = 0.75;
const CROWD_A_DIM: usize = 2;
const LEAST_GUESSED_DIM: usize = 64;

impl HighBall {
    /// As [`Ball::grow_to_cover`].
    pub(super) fn cover_in_batches(
        &mut self,
        points: Points,
        cutoff: f64,
        budget: &mut Budget,
        on_pivot: &mut dyn FnMut(usize),
    ) -> Result<(), Stop> {
        let batch = FARTHEST_BATCH + points.dim() / 4;
        let from = if self.is_empty() { FIRST_BATCHES_FROM } else { BATCHES_FROM };
        if points.len() < from * batch || !budget.is_on(Method::FarthestBatch) {
            return self.pivot_until_covered(points, cutoff, budget, on_pivot);
        }
        if self.is_empty() && cutoff > 0.0 {
            let lowest = kernel::active().lowest(points);
            self.absorb(points, lowest);
            on_pivot(lowest);
        }
        self.grow_in_batches(points.into(), batch, cutoff, budget, on_pivot)
    }

    /// The smallest ball around a large list of points, which must be in the plain range.
    pub fn around_list(points: Selection, budget: &mut Budget) -> Result<Self, Stop> {
        let mut ball = Self::at(points.single(0), 0);
        let batch = LISTED_BATCHES * (FARTHEST_BATCH + points.dim() / 4);
        ball.grow_in_batches(points, batch, f64::INFINITY, budget, &mut |_| ())?;
        Ok(ball)
    }

    fn grow_in_batches(
        &mut self,
        points: Selection,
        batch: usize,
        cutoff: f64,
        budget: &mut Budget,
        on_pivot: &mut dyn FnMut(usize),
    ) -> Result<(), Stop> {
        let mut chosen = Vec::new();
        let mut working = PointBuf::default();
        let mut joining = PointBuf::default();
        working.clear(points.dim());
        let mut may_guess =
            points.dim() >= LEAST_GUESSED_DIM && budget.is_on(Method::InteriorPoint);
        while self.cost() < cutoff {
            let (mut fresh, outside) = self.farthest_batch(points, batch, budget)?;
            if outside == 0 {
                break;
            }
            let is_crowded = self.edges() as f64 >= FULL_SHARE * self.dim as f64
                && outside > CROWD_A_DIM * self.dim;
            let mut earlier = None;
            if may_guess && is_crowded {
                may_guess = false;
                chosen.clear();
                working.clear(points.dim());
                let guess = |budget: &mut Budget| {
                    likely_support(points, self.position(), self.radius, budget)
                };
                fresh = budget.run(Method::InteriorPoint, u64::MAX, guess)?;
                // Most pivots of a fresh ball only add a point.
                earlier = Some(std::mem::take(self));
            }
            points.gather(&fresh, &mut joining);
            working.extend(joining.view());
            chosen.extend(fresh);
            budget.note(10 * working.view().size());
            let outcome = self.pivot_until_covered(working.view(), cutoff, budget, |index| {
                on_pivot(chosen[index] as usize)
            });
            if let Some(earlier) = earlier.filter(|earlier| earlier.radius > self.radius) {
                *self = earlier;
            }
            outcome?;
        }
        Ok(())
    }

    /// The farthest of the points outside, and the number of all those. All that tie are taken, so that the order of
    /// the points does not matter.
    fn farthest_batch(
        &self,
        points: Selection,
        batch: usize,
        budget: &mut Budget,
    ) -> Result<(Vec<u32>, usize), Stop> {
        budget.charge(points.size() + 10 * points.len())?;
        let mut distances = vec![0.0; points.len()];
        points.fill(&RawDistance(self), &mut distances);
        let mut outside =
            Vec::from_iter(distances.iter().copied().filter(|&raw| raw > self.raw_reach()));
        let Some(last) = outside.len().min(batch).checked_sub(1) else {
            return Ok((Vec::new(), 0));
        };
        let least = *outside.select_nth_unstable_by(last, descending).1;
        let farthest = (0..).zip(distances).filter(|entry| entry.1 >= least).map(|entry| entry.0);
        Ok((farthest.collect(), outside.len()))
    }
}
