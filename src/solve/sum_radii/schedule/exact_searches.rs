//! The exact searches on one point set: what they keep between runs, and how two run side by side.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::geometry::{Ball, Points};
use crate::solve::group::Group;
use crate::solve::outcome::SettledBy;
use crate::solve::search_limits::Allowance;
use crate::solve::sum_radii::best_first::FewBalls;
use crate::solve::sum_radii::branch_and_bound::BranchAndBound;
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::sum_radii::separator::{CutSearch, WeightedCut};
use crate::util::{Halt, Meter, is_on};

/// The scratch memory of the exact searches on one point set, with its smallest ball.
#[derive(Debug, Default)]
pub(crate) struct Searches<B> {
    pub root: B,
    /// An outermost point of the root.
    pub outermost: usize,
    /// The work that they have taken on it.
    pub spent: u64,
    pub(crate) branch_and_bound: BranchAndBound<B>,
    pub(crate) few_balls: FewBalls<B>,
    pub(crate) cuts: CutSearch<B>,
    pub(crate) parts: Parts<B>,
}

impl<B: Ball> Searches<B> {
    /// Begins on new points.
    pub fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.outermost = self.root.enclose(points, meter)?;
        self.forget(points);
        Ok(())
    }

    pub(crate) fn forget(&mut self, points: Points) {
        self.branch_and_bound.start(Problem::plain(points, 1));
        self.few_balls.start();
        self.spent = 0;
    }

    /// Runs branch and bound beside cuts, each with this much work. If both end, the first counts,
    /// so that the outcome does not depend on which thread was faster.
    pub(crate) fn race(
        &mut self,
        problem: Problem,
        work: u64,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<SettledBy, Halt> {
        let Self { root, outermost, branch_and_bound, cuts, parts, .. } = self;
        if problem.has_outliers() || !is_on("cuts") {
            // Cuts know no outliers. A search that stopped for its depth would only do so again,
            // and so keeps its loan.
            let mut loan = meter.lend(2 * work);
            branch_and_bound.run(problem, *outermost, best, &mut loan)?;
            meter.take_back(loan.left());
            return Ok(SettledBy::BranchAndBound);
        }
        let first_ended = AtomicBool::new(false);
        let (mut first, mut second) = (meter.lend(work), meter.lend(work).racing(&first_ended));
        let mut rival = best.clone();
        let ((), by_cuts) = rayon::join(
            || {
                let ended = is_on("race")
                    && branch_and_bound.run(problem, *outermost, best, &mut first).is_ok();
                first_ended.store(ended, Ordering::Relaxed);
            },
            || cuts.resume(root, problem, parts, &mut rival, &mut second),
        );
        if first_ended.load(Ordering::Relaxed) {
            meter.take_back(first.left() + work);
            return Ok(SettledBy::BranchAndBound);
        }
        best.offer(rival.cost, &rival.balls);
        by_cuts?;
        meter.take_back(second.left());
        Ok(SettledBy::Cuts)
    }

    /// The cut with the least sum of weight times radius, if there is one that leaves `least`
    /// weight on each side. Where the allowance ends, it is the best so far.
    pub fn weighted_cut(
        &mut self,
        group: Group,
        least: f64,
        allowance: Allowance,
        best: &mut BestCover<B>,
        meter: &Meter,
    ) -> Option<WeightedCut> {
        let work = if allowance.free_k >= 2 { u64::MAX } else { allowance.work };
        let mut meter = meter.with_allowance(work);
        let cut = self.cuts.weighted(&self.root, group, least, best, &mut meter);
        self.spent = work - meter.left();
        cut
    }
}

/// The searches for the parts that cuts or local search make. The schedule says how they are run.
#[derive(Debug, Default)]
pub(crate) struct Parts<B>(pub Option<Box<Searches<B>>>);
