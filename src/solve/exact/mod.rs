//! The exact searches on one point set, sharing its enclosing ball and the best cover.
//!
//! Branch and bound is quick on round data and exponential on thin data; cuts are the reverse. So a
//! short try of the first, a probe, goes before the second. Both are exponential in the number of
//! balls, and where that is large `set_cover` takes over.

mod branch_and_bound;
pub(super) mod cuts;
pub(super) mod set_cover;
#[cfg(test)]
mod tests;
mod two_balls;

use self::branch_and_bound::BranchAndBound;
use self::cuts::CutSearch;
use self::two_balls::TwoBalls;
use super::best_cover::BestCover;
use super::effort;
use super::instance::Instance;
use crate::geometry::{Ball, Halt, Meter, Points};

#[derive(Debug, Default)]
pub(super) struct Search<B> {
    pub root: B,
    /// An outermost point of the root.
    pub outermost: usize,
    pub branch_and_bound: BranchAndBound<B>,
    two_balls: TwoBalls<B>,
    pub cuts: CutSearch<B>,
    /// How many probes in a row have failed on this level of the recursion, and how many to skip.
    failures: u32,
    skips: u32,
}

impl<B: Ball> Search<B> {
    /// Begins on new points.
    pub fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.outermost = self.root.enclose(points, meter)?;
        self.branch_and_bound.start(Instance::plain(points, 1));
        Ok(())
    }

    /// Begins on new points, of which `root` is the enclosing ball.
    pub fn resume(&mut self, root: &B, points: Points) {
        self.root.clone_from(root);
        self.outermost = root.outermost(points);
        self.branch_and_bound.start(Instance::plain(points, 1));
        self.reset_probes();
    }

    /// Makes every level of the recursion probe again.
    pub fn reset_probes(&mut self) {
        (self.failures, self.skips) = (0, 0);
        self.cuts.separator.reset_probes();
    }

    /// Runs branch and bound for a short while, and says whether it finished.
    pub fn probe(
        &mut self,
        instance: Instance,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> bool {
        let Instance { points, k, outliers, .. } = instance;
        let outcome = meter.within(effort::probe_with_outliers(instance), |meter| {
            if k == 2 && outliers == 0 && TwoBalls::suits(&self.root, points) {
                return self.two_balls.run(&self.root, points, best, meter);
            }
            let first = (outliers == 0).then_some(self.outermost);
            self.branch_and_bound.run(instance, first, best, meter)
        });
        outcome.is_ok()
    }

    /// Makes `best` the optimal cover of `points` by `k` balls, if that beats it.
    pub fn optimize(
        &mut self,
        points: Points,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.start(points, meter)?;
        best.offer_cover(std::slice::from_ref(&self.root));
        self.improve(points, k, best, meter)
    }

    /// As [`Self::optimize`], on the points that it has begun on. `best` costs no more than the
    /// root.
    pub fn improve(
        &mut self,
        points: Points,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        if k == 1 || best.cost <= 0.0 {
            return Ok(());
        }
        // The parts of one problem are alike, so after a failure the next few probes are skipped.
        if self.skips > 0 {
            self.skips -= 1;
        } else if self.probe(Instance::plain(points, k), best, meter) {
            self.failures = 0;
            return Ok(());
        } else {
            self.skips = (1 << self.failures.min(effort::MAX_PROBE_BACKOFF)) - 1;
            self.failures += 1;
        }
        self.cuts.run(&self.root, points, k, best, meter)
    }
}
