//! The exact searches on one point set: what they keep between runs, and how two run side by side.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::geometry::{Ball, Points};
use crate::solve::group::Group;
use crate::solve::outcome::SettledBy;
use crate::solve::search_limits::SearchLimits;
use crate::solve::sum_radii::best_first::BestFirst;
use crate::solve::sum_radii::branch_and_bound::BranchAndBound;
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::sum_radii::separator::{SeparatorSearch, WeightedSeparator};
use crate::util::{Budget, Halt, is_on};

/// The scratch memory of the exact searches on one point set, with its smallest ball.
#[derive(Debug, Default)]
pub(crate) struct Searches<B> {
    pub root: B,
    /// An outermost point of the root.
    pub outermost: usize,
    /// The work that they have taken on it.
    pub spent: u64,
    pub(crate) branch_and_bound: BranchAndBound<B>,
    pub(crate) best_first: BestFirst<B>,
    pub(crate) separators: SeparatorSearch<B>,
    pub(crate) parts: Parts<B>,
}

impl<B: Ball> Searches<B> {
    /// Begins on new points.
    pub fn start(&mut self, points: Points, budget: &mut Budget) -> Result<(), Halt> {
        self.outermost = self.root.enclose(points, budget)?;
        self.forget(points);
        Ok(())
    }

    pub(crate) fn forget(&mut self, points: Points) {
        self.branch_and_bound.start(Problem::plain(points, 1));
        self.best_first.start();
        self.spent = 0;
    }

    /// Runs branch and bound beside separators, each with this much work. If both end, the first counts,
    /// so that the outcome does not depend on which thread was faster.
    pub(crate) fn race(
        &mut self,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<SettledBy, Halt> {
        let Self { root, outermost, branch_and_bound, separators, parts, .. } = self;
        if problem.has_outliers() || !is_on("cuts") {
            // Separators know no outliers. A search that stopped for its depth would only do so again,
            // and so keeps its loan.
            let mut loan = budget.lend(2 * work);
            branch_and_bound.run(problem, *outermost, incumbent, &mut loan)?;
            budget.take_back(loan.left());
            return Ok(SettledBy::BranchAndBound);
        }
        let first_ended = AtomicBool::new(false);
        let (mut first, mut second) = (budget.lend(work), budget.lend(work).racing(&first_ended));
        let mut rival = incumbent.clone();
        let ((), by_separators) = rayon::join(
            || {
                let ended = is_on("race")
                    && branch_and_bound.run(problem, *outermost, incumbent, &mut first).is_ok();
                first_ended.store(ended, Ordering::Relaxed);
            },
            || separators.resume(root, problem, parts, &mut rival, &mut second),
        );
        if first_ended.load(Ordering::Relaxed) {
            budget.take_back(first.left() + work);
            return Ok(SettledBy::BranchAndBound);
        }
        incumbent.offer(rival.cost, &rival.balls);
        by_separators?;
        budget.take_back(second.left());
        Ok(SettledBy::Cuts)
    }

    /// The separator with the least sum of weight times radius, if there is one that leaves `least`
    /// weight on each side. Where the budget ends, it is the best so far.
    pub fn weighted_cut(
        &mut self,
        group: Group,
        least: f64,
        limits: SearchLimits,
        incumbent: &mut Incumbent<B>,
        budget: &Budget,
    ) -> Option<WeightedSeparator> {
        let work = if limits.unlimited_k >= 2 { u64::MAX } else { limits.work };
        let mut budget = budget.with_work(work);
        let separator = self.separators.weighted(&self.root, group, least, incumbent, &mut budget);
        self.spent = work - budget.left();
        separator
    }
}

/// The searches for the parts that separators or local search make. The schedule says how they are run.
#[derive(Debug, Default)]
pub(crate) struct Parts<B>(pub Option<Box<Searches<B>>>);
