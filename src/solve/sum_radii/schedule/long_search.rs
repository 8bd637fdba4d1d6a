//! Steps 3 and 4 of the schedule: the heuristics, the lower bounds, and the rounds of the portfolio.

use super::exact_searches::{ExactSearches, Parts, short_search_work};
use super::shares::{FEW_OUTLIERS, Pool, Share, heuristic_floor};
use crate::geometry::{Ball, Points};
use crate::solve::options::MAX_K;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::search_limits::SearchLimits;
use crate::solve::sum_radii::bounds::packing::Packing;
use crate::solve::sum_radii::bounds::projection::ProjectionBound;
use crate::solve::sum_radii::heuristics::local_search::{self, LocalSearch};
use crate::solve::sum_radii::heuristics::peeling::Peeling;
use crate::solve::sum_radii::heuristics::single_linkage::SingleLinkage;
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::partitioning::SetPartitioning;
use crate::solve::sum_radii::problem::Problem;
use crate::util::{Budget, Cancelled, Control, Method};

/// A bound within this fraction of the cost leaves a long search little to gain. A larger value ends
/// more searches early, and loses some proofs.
const NEARLY_PROVEN: f64 = 0.01;
/// If set partitioning gave the last proof, it first gets this much work, about 5 ms. That is usually
/// enough, and saves the heuristics.
const PARTITIONING_FIRST_WORK: u64 = 50_000_000;
/// Local search gives one split this many times the work of a short search, which is enough on most
/// data. More would leave less for its other splits.
const SPLIT_FACTOR: u64 = 20;

/// The state of the methods, which serves every k.
pub(super) struct LongSearch<'a, B> {
    /// The problem on the distinct points.
    problem: Problem<'a>,
    limits: SearchLimits,
    control: &'a Control<'a>,
    single_linkage: Option<SingleLinkage<B>>,
    peeling: Option<Peeling<B>>,
    pub peeling_work: Pool<'a>,
    local_search: LocalSearch<B>,
    local_search_work: Pool<'a>,
    parts: Parts<B>,
    packing: Option<Packing>,
    projection: ProjectionBound,
    projection_work: Pool<'a>,
    partitioning: SetPartitioning,
    /// Whether set partitioning gave the last proof, and so will likely give the next.
    partitioning_leads: bool,
}

impl<'a, B: Ball> LongSearch<'a, B> {
    pub fn new(problem: Problem<'a>, limits: SearchLimits, control: &'a Control) -> Self {
        let pool = |share: Share| Pool::new(control, share.of(limits) + heuristic_floor(problem));
        Self {
            problem,
            limits,
            control,
            single_linkage: None,
            peeling: None,
            peeling_work: pool(Share::PEELING),
            local_search: LocalSearch::default(),
            local_search_work: pool(Share::LOCAL_SEARCH),
            parts: Parts::default(),
            packing: None,
            projection: ProjectionBound::default(),
            projection_work: pool(Share::BOUNDS),
            partitioning: SetPartitioning::new(limits.memory.for_candidates),
            partitioning_leads: false,
        }
    }

    /// Runs both steps for one k. `step` is the problem on the points of `searches`. If the budget
    /// `is_unlimited`, the separator search is sure to finish.
    pub fn run(
        &mut self,
        step: Problem,
        is_unlimited: bool,
        searches: &mut ExactSearches<B>,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Outcome, Cancelled> {
        let problem = self.problem.with_k(step.k);
        let can_partition = SetPartitioning::suits::<B>(problem)
            && !is_unlimited
            && budget.is_on(Method::SetPartitioning);
        let mut bound = 0f64;
        if can_partition && self.partitioning_leads && budget.is_on(Method::PartitioningFirst) {
            self.run_local_search(problem, incumbent)?;
            match self.partition(problem, PARTITIONING_FIRST_WORK, incumbent, budget)? {
                Outcome::Bounded(shown) => bound = bound.max(shown),
                proven => return Ok(proven),
            }
        }
        let mut reserve = 0;
        if is_unlimited {
            // The proof will come, so a fair incumbent is enough.
            self.run_local_search(problem, incumbent)?;
        } else {
            self.run_heuristics(problem, &searches.root, incumbent)?;
            bound = bound.max(self.lower_bound(problem, &searches.root, incumbent)?);
            reserve = Self::reserve(problem, bound, incumbent, budget.left());
        }

        let mut round = short_search_work(Problem::plain(step.points, step.k));
        let mut partitioning_work = if self.partitioning_leads { budget.left() / 2 } else { 0 };
        while bound < incumbent.prune_threshold() && budget.left() > reserve.max(1) {
            if can_partition && partitioning_work > 0 {
                let outcome = self.partition(problem, partitioning_work, incumbent, budget)?;
                self.partitioning_leads = outcome.is_proven();
                let Outcome::Bounded(shown) = outcome else { return Ok(outcome) };
                bound = bound.max(shown);
            }
            // A round restarts the searches, so the work triples, and the last round takes all.
            let left = budget.left().saturating_sub(reserve);
            round = if round > left / 16 { left / 2 } else { 3 * round };
            let mut portfolio_work = round.max(1);
            if can_partition {
                (portfolio_work, partitioning_work) = share_round(problem, round, left);
            }
            match searches.portfolio(step, portfolio_work, incumbent, budget)? {
                Outcome::Bounded(shown) => bound = bound.max(shown),
                proven => return Ok(proven),
            }
        }

        self.run_local_search(problem, incumbent)?;
        if bound >= incumbent.prune_threshold() {
            return Ok(Outcome::Proven(SettledBy::Bound));
        }
        local_search::tighten(problem, incumbent, self.control)?;
        // Charge the unused reserve too, so that the next k does not inherit it.
        budget.note(reserve as usize);
        Ok(Outcome::Bounded(bound))
    }

    /// The part of the `granted` work that the rounds leave unspent, in two cases where a proof comes
    /// soon or not at all.
    fn reserve(problem: Problem, bound: f64, incumbent: &Incumbent<B>, granted: u64) -> u64 {
        /// Beyond this many outliers, branch and bound alone hardly ever finishes.
        const MOST_OUTLIERS: usize = 16;
        /// Beyond this many points, a nearly met bound means that too many covers tie for a proof.
        const MOST_TIED_POINTS: usize = 256;
        /// The rounds still get this many scans, which proves long tracks.
        const LEAST_SCANS: u64 = 400_000;

        let most = granted - granted / 64;
        let is_nearly_proven = bound > incumbent.cutoff() * (1.0 - NEARLY_PROVEN);
        if problem.spare_points > MOST_OUTLIERS && !SetPartitioning::suits::<B>(problem) {
            most
        } else if is_nearly_proven && problem.points.len() > MOST_TIED_POINTS {
            most.min(granted.saturating_sub(LEAST_SCANS * problem.points.size() as u64))
        } else {
            0
        }
    }

    fn partition(
        &mut self,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Outcome, Cancelled> {
        let ending = budget.search(Method::SetPartitioning, work, |budget| {
            self.partitioning.run(problem, incumbent, budget)
        })?;
        Ok(Outcome::of(ending, SettledBy::SetPartitioning))
    }

    /// Single linkage finds clusters, peeling finds one ball with single points, and local search
    /// improves the better of the two.
    fn run_heuristics(
        &mut self,
        problem: Problem,
        root: &B,
        incumbent: &mut Incumbent<B>,
    ) -> Result<(), Cancelled> {
        self.run_single_linkage(problem, incumbent)?;
        let can_peel = problem.spare_points <= FEW_OUTLIERS && root.is_proper();
        if can_peel && self.control.is_on(Method::Peeling) {
            let peeling = self.peeling.get_or_insert_with(|| Peeling::new(problem, root));
            self.peeling_work.spend(Method::Peeling, problem.k, |budget| {
                peeling.offer(problem, incumbent, budget)
            });
        }
        self.run_local_search(problem, incumbent)
    }

    pub fn run_single_linkage(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
    ) -> Result<(), Cancelled> {
        if !self.control.is_on(Method::SingleLinkage) {
            return Ok(());
        }
        let work = Share::SINGLE_LINKAGE.of(self.limits);
        let floor = heuristic_floor(problem);
        let single_linkage = match &mut self.single_linkage {
            Some(built) => built,
            none => none.insert(SingleLinkage::new(self.problem, work / 4 + floor, self.control)?),
        };
        // A pass over the points takes longer with more balls, so the share grows with k.
        let share = work / (MAX_K * MAX_K / 2) as u64 * (problem.k as u64 + 8) + floor / 4;
        single_linkage.improve(problem, share, incumbent, self.control)
    }

    /// It is skipped among many outliers, where it would only move single points of the rims.
    pub fn run_local_search(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
    ) -> Result<(), Cancelled> {
        if problem.spare_points > FEW_OUTLIERS || !self.control.is_on(Method::LocalSearch) {
            return Ok(());
        }
        let split_work =
            |points: Points| SPLIT_FACTOR * short_search_work(Problem::plain(points, 2));
        self.local_search_work.spend(Method::LocalSearch, problem.k, |budget| {
            self.local_search.improve(problem, &mut self.parts, &split_work, incumbent, budget)
        })
    }

    /// The bounds that can meet the incumbent, and then save the rounds.
    fn lower_bound(
        &mut self,
        problem: Problem,
        root: &B,
        incumbent: &mut Incumbent<B>,
    ) -> Result<f64, Cancelled> {
        let mut bound = 0f64;
        if self.control.is_on(Method::ProjectionBound) {
            bound = self.projection_work.spend(Method::ProjectionBound, problem.k, |budget| {
                self.projection.exact(problem, root, incumbent, budget)
            });
        }
        if problem.spare_points <= FEW_OUTLIERS && self.control.is_on(Method::PackingBound) {
            let work = Share::BOUNDS.of(self.limits) + heuristic_floor(problem);
            let packing = self.packing.get_or_insert_with(|| {
                let choose = |budget: &mut Budget| Packing::new::<B>(problem, budget);
                Budget::unlimited(self.control).run(Method::PackingBound, work, choose)
            });
            bound = bound.max(packing.bound::<B>(problem));
        }
        self.control.check()?;
        Ok(bound)
    }

    /// Raises the bound for the final k, which is unproven. It keeps no better cover that it meets,
    /// since that could beat the one found for k + 1.
    pub fn final_bound(
        &mut self,
        k: usize,
        mut bound: f64,
        root: &B,
        incumbent: &Incumbent<B>,
    ) -> Result<f64, Cancelled> {
        let problem = self.problem.with_k(k);
        let work = Share::FINAL_BOUND.of(self.limits);
        let mut budget = Budget::unlimited(self.control);
        if problem.has_outliers() && budget.is_on(Method::LagrangianProjection) {
            let work = work + 8 * heuristic_floor(problem);
            bound = bound.max(budget.run(Method::LagrangianProjection, work, |budget| {
                self.projection.lagrangian(problem, root, budget)
            }));
        }
        let is_nearly_proven = bound > incumbent.cutoff() * (1.0 - NEARLY_PROVEN);
        let can_bisect = SetPartitioning::suits::<B>(problem) && !is_nearly_proven;
        if can_bisect && budget.is_on(Method::BoundBisection) {
            bound = budget.run(Method::BoundBisection, work, |budget| {
                self.partitioning.raise_bound(problem, incumbent, bound, budget)
            });
        }
        self.control.check()?;
        Ok(bound)
    }
}

/// The work of each search of the portfolio in one round, and that of set partitioning after it.
///
/// The shares are equal, since set partitioning wins on small groups and the portfolio on long tracks.
/// But for few balls on many points the portfolio nearly always wins, and gets eight times as much.
fn share_round(problem: Problem, round: u64, left: u64) -> (u64, u64) {
    const FEW_BALLS: usize = 6;
    const MANY_POINTS: usize = 2000;
    if problem.k <= FEW_BALLS && !problem.has_outliers() && problem.points.len() >= MANY_POINTS {
        (round.min(left / 2).max(1), (round / 8).min(left))
    } else {
        (round.min(left / 3).max(1), round.min(left))
    }
}
