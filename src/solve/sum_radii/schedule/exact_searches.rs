//! The exact searches that share one point set: steps 1 and 2 of the schedule, and the portfolio.

use std::sync::atomic::{AtomicBool, Ordering};

use super::shares::FLOOR;
use crate::geometry::{Ball, Points};
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::sum_radii::best_first::BestFirst;
use crate::solve::sum_radii::branch_and_bound::BranchAndBound;
use crate::solve::sum_radii::incumbent::{Incumbent, PartSolver};
use crate::solve::sum_radii::problem::Problem;
use crate::solve::sum_radii::separator::SeparatorSearch;
use crate::util::{Budget, Cancelled, Method, Stop, parallel};

/// An extended short search gets this many times the work. More would settle more winding tracks, and
/// delay the separator search where it is needed.
const EXTENSION: u64 = 32;
/// For three balls, step 2 gets this many times the work of step 1, which is usually enough. More
/// would delay the portfolio where only branch and bound can finish.
const SEPARATOR_FACTOR: u64 = 40;
/// The same on a series. That takes longer, and branch and bound has no chance there.
const SERIES_FACTOR: u64 = 400;

/// The work after which branch and bound has shown that the data does not suit it.
///
/// That is eight scans for each pair of balls, plus the nodes that round data needs. Those grow
/// fourfold with each ball and twofold with each outlier, up to a few. With outliers the heuristics
/// come next, so it may also take a quarter of their least work.
pub(super) fn short_search_work(problem: Problem) -> u64 {
    let k = problem.k as u64;
    let scan = (problem.points.size() + problem.points.len()) as u64;
    let mut nodes: u64 = 4_000 << (2 * k.min(5));
    if problem.has_outliers() {
        nodes = (nodes << (problem.spare_points + 2).min(5)).max(FLOOR / 4);
    }
    8 * k * k * scan + nodes
}

/// The same for the best-first search, which is charged for its nodes alone. The separator search
/// takes longer on more points, so this also grows by one scan for each pair of balls.
fn best_first_work(problem: Problem) -> u64 {
    let k = problem.k as u64;
    k * k * problem.points.size() as u64 + (4_000 << (2 * k))
}

/// The state of the exact searches on one point set.
#[derive(Debug, Default)]
pub(crate) struct ExactSearches<B> {
    /// The smallest ball around all the points.
    pub root: B,
    /// A point on the rim of the root.
    pub outermost: usize,
    pub branch_and_bound: BranchAndBound<B>,
    best_first: BestFirst<B>,
    pub separators: SeparatorSearch<B>,
    pub parts: Parts<B>,
}

impl<B: Ball> ExactSearches<B> {
    /// Resets them for new points.
    pub fn start(&mut self, points: Points, budget: &mut Budget) -> Result<(), Stop> {
        self.outermost = self.root.enclose(points, budget)?;
        self.clear_working_sets(points);
        Ok(())
    }

    /// The same for points whose smallest ball is known.
    pub fn start_at(&mut self, root: &B, outermost: usize, points: Points) {
        self.root.clone_from(root);
        self.outermost = outermost;
        self.clear_working_sets(points);
    }

    fn clear_working_sets(&mut self, points: Points) {
        self.branch_and_bound.start(Problem::plain(points, 1));
        self.best_first.start();
    }

    /// Step 1: the best-first search where it suits, and otherwise branch and bound. If it
    /// `is_extended`, branch and bound follows the best-first search, with more work. Returns the
    /// method that proved the incumbent optimal, if one did.
    pub fn short_branch_and_bound(
        &mut self,
        problem: Problem,
        is_extended: bool,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Option<SettledBy>, Cancelled> {
        if !budget.is_on(Method::ShortBranchAndBound) {
            return Ok(None);
        }
        let is_extended = is_extended && budget.is_on(Method::ExtendedBranchAndBound);
        if BestFirst::suits(&self.root, problem) && budget.is_on(Method::BestFirst) {
            let ending = budget.search(Method::BestFirst, best_first_work(problem), |budget| {
                self.best_first.run(&self.root, problem, incumbent, budget)
            })?;
            if ending.is_finished() || !is_extended {
                return Ok(ending.is_finished().then_some(SettledBy::BestFirst));
            }
        }
        let work = short_search_work(problem) * if is_extended { EXTENSION } else { 1 };
        let ending = budget.search(Method::ShortBranchAndBound, work, |budget| {
            self.branch_and_bound.run(problem, self.outermost, incumbent, budget)
        })?;
        Ok(ending.is_finished().then_some(SettledBy::BranchAndBound))
    }

    /// Step 2. It also prepares the separator search for the portfolio.
    pub fn separators_alone(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Option<SettledBy>, Cancelled> {
        let Self { root, separators, parts, .. } = self;
        separators.start(root, problem, budget.control());
        if problem.has_outliers() || !budget.is_on(Method::SeparatorSearch) {
            return Ok(None);
        }
        let work = match problem.k {
            2 => u64::MAX,
            3 if separators.is_on_series() => SERIES_FACTOR * short_search_work(problem),
            3 => SEPARATOR_FACTOR * short_search_work(problem),
            _ => return Ok(None),
        };
        let ending = budget.search(Method::SeparatorSearch, work, |budget| {
            separators.resume(root, problem, parts, incumbent, budget)
        })?;
        Ok(ending.is_finished().then_some(SettledBy::Separators))
    }

    /// One round of the portfolio: branch and bound and the separator search run in parallel, each
    /// with `work`. If both finish, branch and bound counts, so that the result does not depend on
    /// which thread was faster.
    pub fn portfolio(
        &mut self,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Outcome, Cancelled> {
        let Self { root, outermost, branch_and_bound, separators, parts, .. } = self;
        let mut branch = |incumbent: &mut Incumbent<B>, loan: &mut Budget| {
            let ending = loan.search(Method::BranchAndBound, u64::MAX, |budget| {
                branch_and_bound.run(problem, *outermost, incumbent, budget)
            })?;
            Ok(Outcome::of(ending, SettledBy::BranchAndBound))
        };
        if problem.has_outliers() || !budget.is_on(Method::SeparatorSearch) {
            let mut loan = budget.lend(2 * work);
            let outcome = branch(incumbent, &mut loan)?;
            // A search that stopped at its depth limit would stop there again, so its loan is lost.
            if outcome.is_proven() {
                budget.take_back(loan.left());
            }
            return Ok(outcome);
        }

        let has_finished = AtomicBool::new(false);
        let mut for_branching = budget.lend(work);
        let mut for_separators = budget.lend(work).with_rival(&has_finished);
        let mut rival = incumbent.clone();
        let (branched, separated) = parallel::join(
            || {
                if !for_branching.is_on(Method::Portfolio) {
                    return Ok(Outcome::Bounded(0.0));
                }
                let outcome = branch(incumbent, &mut for_branching)?;
                has_finished.store(outcome.is_proven(), Ordering::Relaxed);
                Ok(outcome)
            },
            || {
                for_separators.search(Method::SeparatorSearch, u64::MAX, |budget| {
                    separators.resume(root, problem, parts, &mut rival, budget)
                })
            },
        );
        let branched = branched?;
        if branched.is_proven() {
            // What the separator search spent depends on the threads, so it is not charged.
            budget.take_back(for_branching.left() + work);
            return Ok(branched);
        }
        incumbent.offer(rival.cost, &rival.balls);
        if !separated?.is_finished() {
            return Ok(branched);
        }
        budget.take_back(for_separators.left());
        Ok(Outcome::Proven(SettledBy::Separators))
    }
}

/// Solves the subproblems of the separator search and of local search: first by step 1, and then by
/// the separator search with all of the budget.
#[derive(Debug, Default)]
pub(crate) struct Parts<B>(Option<Box<ExactSearches<B>>>);

impl<B: Ball> PartSolver<B> for Parts<B> {
    fn optimize(
        &mut self,
        points: Points,
        root: Option<&B>,
        k: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let problem = Problem::plain(points, k);
        let searches = self.0.get_or_insert_default();
        if let Some(root) = root {
            searches.start_at(root, root.outermost(points), points);
        } else {
            searches.start(points, budget)?;
            incumbent.offer_cover(std::slice::from_ref(&searches.root));
        }
        if k == 1
            || incumbent.cost <= 0.0
            || searches.short_branch_and_bound(problem, false, incumbent, budget)?.is_some()
        {
            return Ok(());
        }
        let ExactSearches { root, separators, parts, .. } = &mut **searches;
        separators.start(root, problem, budget.control());
        separators.resume(root, problem, parts, incumbent, budget)
    }
}
