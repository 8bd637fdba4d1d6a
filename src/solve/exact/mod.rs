//! The two exact searches on one point set, sharing its enclosing ball and the best cover.
//!
//! Branch and bound is quick on round data and exponential on thin data; cuts are the reverse. So a
//! short try of the first, a probe, goes before the second.

mod branch_and_bound;
pub(super) mod cuts;
#[cfg(test)]
mod tests;

use self::branch_and_bound::BranchAndBound;
use self::cuts::CutSearch;
use super::best_cover::BestCover;
use super::effort;
use crate::geometry::{Ball, Halt, Meter, Points};

#[derive(Debug, Default)]
pub(super) struct Search<B> {
    pub root: B,
    /// An outermost point of the root.
    pub outermost: usize,
    pub branch_and_bound: BranchAndBound<B>,
    pub cuts: CutSearch<B>,
    /// How many probes in a row have failed on this level of the recursion, and how many to skip.
    failures: u32,
    skips: u32,
}

impl<B: Ball> Search<B> {
    /// Begins on new points.
    pub fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.outermost = self.root.enclose(points, meter)?;
        self.branch_and_bound.start(points);
        Ok(())
    }

    /// Makes every level of the recursion probe again.
    pub fn reset_probes(&mut self) {
        (self.failures, self.skips) = (0, 0);
        self.cuts.separator.reset_probes();
    }

    /// Runs branch and bound for a short while, and says whether it finished.
    pub fn probe(
        &mut self,
        points: Points,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> bool {
        let mut loan = meter.lend(effort::probe(points, k));
        let finished =
            self.branch_and_bound.run(points, self.outermost, k, best, &mut loan).is_ok();
        meter.take_back(loan.left());
        finished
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
        if k == 1 || best.cost <= 0.0 {
            return Ok(());
        }
        // The parts of one problem are alike, so after a failure the next few probes are skipped.
        if self.skips > 0 {
            self.skips -= 1;
        } else if self.probe(points, k, best, meter) {
            self.failures = 0;
            return Ok(());
        } else {
            self.skips = (1 << self.failures.min(effort::MAX_PROBE_BACKOFF)) - 1;
            self.failures += 1;
        }
        self.cuts.run(&self.root, points, k, best, meter)
    }
}
