//! Which method runs when, with how much work, and why.
//!
//! [`cover`] takes one number of balls after another, up to k. No step depends on the final k, so
//! more balls never give a dearer cover. Each step goes as far down this list as it must:
//!
//! 1. **A probe**: branch and bound for a moment. It is quick on round data and exponential on thin
//!    data, and settles nearly every small group. For two or three balls in the plane or on the
//!    sphere, the search for few balls takes its place.
//! 2. **Separators alone**, for up to three balls without outliers. They are the reverse, and mostly end
//!    in near-linear time.
//! 3. **The heuristics and the bounds**, for a good cover to beat, which stands if no proof comes.
//! 4. **Rounds of growing work**, in which branch and bound races separators, and set cover takes its
//!    turn. Nothing tells beforehand which of them suits the data.
//!
//! Once the steps get dear, it tries a [`leap`] to the final k, which counts only if it ends in a
//! proof. With many outliers no proof is in reach, and only step 3 runs. A cover that stays
//! unproven gets a last try at its bound. `docs/algorithms.md` lists the input on which each method
//! pays.

pub(crate) mod exact_searches;
mod incremental_k;

use self::exact_searches::{Parts, Searches};
use self::incremental_k::IncrementalK;
use super::best_first::BestFirst;
use super::bounds::packing::Packing;
use super::bounds::projection::ProjectionBound;
use super::branch_and_bound::BranchAndBound;
use super::heuristics::local_search::{self, LocalSearch};
use super::heuristics::peeling::Peeling;
use super::heuristics::single_linkage::SingleLinkage;
use super::heuristics::wide_cover::{WideCover, WideSearch};
use super::incumbent::{Incumbent, PartSolver};
use super::partitioning::SetPartitioning;
use super::problem::Problem;
use crate::geometry::wide_cap::WideCap;
use crate::geometry::{Ball, Cap, Points};
use crate::solve::group::Distinct;
use crate::solve::memory::Stage;
use crate::solve::options::MAX_K;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::search_limits::{Pool, SearchLimits, Shares};
use crate::util::{Budget, Halt, is_on};

/// The parts of the budget, in 48ths. They add up to a little more, since the heuristics seldom
/// use theirs.
const EXACT_SEARCHES: u64 = 32;
const LEAP: u64 = 6;
const SUBTREES: u64 = 10;
const LOCAL_SEARCH: u64 = 3;
const PEEL: u64 = 3;
const BOUNDS: u64 = 1;
const LAST_BOUND: u64 = 3;

/// However small the budget, each heuristic gets some milliseconds and some scans of the points,
/// so that the cover is a fair one.
const FLOOR: u64 = 100_000_000;
const FLOOR_SCANS: u64 = 64;

/// A patient probe takes this many times the work.
const PATIENCE: u64 = 32;
/// A leap is tried once the first two steps have failed, or have taken this much work.
const LEAP_AFTER: u64 = 3_000_000_000;
/// Where more points than this may be left out, no exact search would end, nor would peeling.
const FEW_OUTLIERS: usize = 128;
/// A bound this near the cost, relatively, leaves a long search little to gain.
const NEARLY_PROVEN: f64 = 0.01;

fn part_of(limits: SearchLimits, in_48: u64) -> u64 {
    limits.work / 48 * in_48
}

/// The work after which branch and bound has shown that the data does not suit it: some scans of
/// all points for each pair of balls, and the branches that round data needs, which grow fourfold a
/// ball. Each outlier about doubles those, up to a few. With outliers the heuristics come next, so
/// it may as well take a part of what they would.
fn probe_work(problem: Problem) -> u64 {
    let (k, scan) = (problem.k as u64, (problem.points.size() + problem.points.len()) as u64);
    let mut branches: u64 = 4_000 << (2 * k.min(5));
    if problem.has_outliers() {
        branches = (branches << (problem.spare_points + 2).min(5)).max(FLOOR / 4);
    }
    8 * k * k * scan + branches
}

/// The same for the search for few balls, which is charged for its branches alone. Separators take longer
/// on more points, so it gets about one scan's worth for each pair of balls.
fn few_balls_work(problem: Problem) -> u64 {
    let k = problem.k as u64;
    k * k * problem.points.size() as u64 + (4_000 << (2 * k))
}

impl<B: Ball> Searches<B> {
    /// Step 1. Where it has settled two balls the data is not thin, and for three it `is_patient`:
    /// separators would take far longer on a winding track.
    fn probe(
        &mut self,
        problem: Problem,
        is_patient: bool,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<SettledBy, Halt> {
        if !is_on("probe") {
            return Err(Halt);
        }
        if BestFirst::suits(&self.root, problem) && is_on("few balls") {
            let work = few_balls_work(problem);
            let run =
                |budget: &mut Budget| self.best_first.run(&self.root, problem, incumbent, budget);
            let outcome = budget.within(work, run);
            if outcome.is_ok() || !is_patient {
                return outcome.map(|()| SettledBy::BestFirst);
            }
        }
        budget.within(probe_work(problem) * if is_patient { PATIENCE } else { 1 }, |budget| {
            self.branch_and_bound.run(problem, self.outermost, incumbent, budget)
        })?;
        Ok(SettledBy::BranchAndBound)
    }

    /// Step 2. For three balls separators mostly end within some tens of probes. A series takes longer,
    /// but there branch and bound has no chance.
    fn cut_alone(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<SettledBy, Halt> {
        self.separators.start(&self.root, problem);
        let work = match problem.k {
            _ if problem.has_outliers() || !is_on("cuts") => return Err(Halt),
            2 => u64::MAX,
            3 if self.separators.is_on_series() => 400 * probe_work(problem),
            3 => 40 * probe_work(problem),
            _ => return Err(Halt),
        };
        let Self { root, separators, parts, .. } = self;
        budget.within(work, |budget| separators.resume(root, problem, parts, incumbent, budget))?;
        Ok(SettledBy::Cuts)
    }
}

/// A part gets a probe, and then separators.
impl<B: Ball> PartSolver<B> for Parts<B> {
    fn optimize(
        &mut self,
        points: Points,
        root: Option<&B>,
        k: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Halt> {
        let problem = Problem::plain(points, k);
        let searches = self.0.get_or_insert_default();
        if let Some(root) = root {
            searches.root.clone_from(root);
            searches.outermost = root.outermost(points);
            searches.forget(points);
        } else {
            searches.start(points, budget)?;
            incumbent.offer_cover(std::slice::from_ref(&searches.root));
        }
        if k == 1
            || incumbent.cost <= 0.0
            || searches.probe(problem, false, incumbent, budget).is_ok()
        {
            return Ok(());
        }
        let Searches { root, separators, parts, .. } = &mut **searches;
        separators.start(root, problem);
        separators.resume(root, problem, parts, incumbent, budget)
    }
}

/// Makes `incumbent`, which is the root of `searches`, the best cover that the budget finds. It halts
/// only if `budget`, which has no limit, is cancelled, or if it needs a stage that does not fit the
/// memory.
pub(crate) fn cover<B: Ball>(
    rows: Problem,
    mut limits: SearchLimits,
    searches: &mut Searches<B>,
    incumbent: &mut Incumbent<B>,
    mut budget: Budget,
) -> Result<Outcome, Halt> {
    // Sorting costs more than most searches, so only those that need it get the distinct points.
    let distinct = std::cell::OnceCell::new();
    let distinct = || distinct.get_or_init(|| Distinct::of(rows.group()));
    let mut problem = rows;
    if rows.has_outliers() {
        problem = rows.on(distinct());
        if problem.has_outliers() {
            searches.branch_and_bound.start(problem);
            limits = limits.on(problem.points);
        } else {
            // Each point has more copies than may be left out.
            problem = Problem { outliers: 0.0, spare_points: 0, ..rows };
        }
    }
    let mut incremental = IncrementalK::new(problem, incumbent);
    let mut shares = Shares::new(part_of(limits, EXACT_SEARCHES));
    let (mut long_search, mut spent, mut has_leapt) = (None, 0, false);
    let mut was_probed = false;
    for k in problem.first_k()..=problem.k {
        if !incremental.step_to(k, incumbent) {
            break;
        }
        let step = problem.with_k(k);
        let is_free = k <= limits.unlimited_k && !step.has_outliers();
        let grant = match is_free {
            true => u64::MAX,
            false if step.spare_points > FEW_OUTLIERS => 0,
            false => shares.next(),
        };
        let mut share = budget.with_work(grant);
        let is_patient = k == 3 && was_probed && !step.has_outliers() && is_on("patience");
        let briefly = searches.probe(step, is_patient, incumbent, &mut share);
        was_probed = briefly.is_ok();
        let stage = if k == 2 && problem.k > 2 { Stage::ThinSearch } else { Stage::LongSearch };
        if !was_probed && stage > limits.memory.last_stage {
            return Err(Halt);
        }
        let briefly = briefly.or_else(|Halt| searches.cut_alone(step, incumbent, &mut share));
        if briefly.is_err() && distinct().group().points.len() < problem.points.len() {
            return cover_afresh(rows.on(distinct()), limits, incumbent, budget);
        }
        spent += grant - share.left();
        if (briefly.is_err() || spent > LEAP_AFTER) && !has_leapt && k < problem.k {
            has_leapt = true;
            if let Some(method) = leap(rows.on(distinct()), limits, incumbent, budget)? {
                return Ok(Outcome::Proven(method));
            }
        }
        let outcome = match briefly {
            Ok(method) => Outcome::Proven(method),
            Err(Halt) => {
                budget.check_stop()?;
                let long = long_search
                    .get_or_insert_with(|| LongSearch::new(rows.on(distinct()), limits, budget));
                long.run(step, is_free, searches, incumbent, &mut share)?
            }
        };
        incremental.record(outcome, incumbent);
        searches.spent = searches.spent.saturating_add(grant - share.left());
        if !is_free {
            shares.spend(grant - share.left());
        }
    }
    if let Some(long) = &mut long_search
        && incremental.bound() < incumbent.cutoff()
    {
        let bound =
            long.last_bound(incremental.k, incremental.bound(), &searches.root, incumbent)?;
        incremental.raise_bound(bound, incumbent);
    }
    Ok(incremental.finish(incumbent))
}

/// Starts again on the distinct points. Where the budget ends must not depend on whether copies
/// come as rows or as a weight.
fn cover_afresh<B: Ball>(
    problem: Problem,
    limits: SearchLimits,
    incumbent: &mut Incumbent<B>,
    mut budget: Budget,
) -> Result<Outcome, Halt> {
    let mut searches = Searches::default();
    searches.start(problem.points, &mut budget)?;
    incumbent.start_with(&searches.root);
    cover(problem, limits.on(problem.points), &mut searches, incumbent, budget)
}

/// Well-parted clusters are quickly proven with a ball for each, but slowly or never with fewer. So
/// where the subtrees for the final k halve the cost, the steps between are first left out. Only a
/// proof counts, as an unproven cover could be cheaper than the one for more balls.
fn leap<B: Ball>(
    problem: Problem,
    limits: SearchLimits,
    incumbent: &mut Incumbent<B>,
    mut budget: Budget,
) -> Result<Option<SettledBy>, Halt> {
    let is_quick = problem.k <= limits.unlimited_k && !problem.has_outliers();
    if is_quick
        || limits.memory.last_stage == Stage::Probe
        || problem.ball_cost.is_some()
        || problem.spare_points > FEW_OUTLIERS
        || !is_on("leap")
    {
        return Ok(None);
    }
    let (mut long, mut trial) = (LongSearch::new(problem, limits, budget), incumbent.clone());
    trial.set_tie_tolerance(problem.k);
    long.choose_subtrees(problem, &mut trial)?;
    if trial.cost > 0.5 * incumbent.cost {
        return Ok(None);
    }
    let mut searches = Searches::default();
    searches.start(problem.points, &mut budget)?;
    searches.branch_and_bound.start(problem);
    searches.separators.start(&searches.root, problem);
    let mut share = budget.with_work(part_of(limits, LEAP));
    let Outcome::Proven(method) =
        long.run(problem, false, &mut searches, &mut trial, &mut share)?
    else {
        return Ok(None);
    };
    *incumbent = trial;
    Ok(Some(method))
}

/// Steps 3 and 4. What its methods build serves every k.
struct LongSearch<'a, B> {
    /// On the distinct points.
    problem: Problem<'a>,
    limits: SearchLimits,
    /// It has no limit, and only tells when to stop altogether.
    stop: Budget<'a>,
    subtrees: Option<SingleLinkage<B>>,
    peel: (Option<Peeling<B>>, Pool),
    local_search: (LocalSearch<B>, Pool),
    parts: Parts<B>,
    packing: Option<Packing>,
    lines: (ProjectionBound, Pool),
    set_cover: SetPartitioning,
    /// Whether set cover gave the last proof, and so will likely give the next.
    set_cover_leads: bool,
}

impl<'a, B: Ball> LongSearch<'a, B> {
    fn new(problem: Problem<'a>, limits: SearchLimits, stop: Budget<'a>) -> Self {
        let pool = |in_48| Pool::new(part_of(limits, in_48) + Self::floor(problem));
        Self {
            problem,
            limits,
            stop,
            subtrees: None,
            peel: (None, pool(PEEL)),
            local_search: (LocalSearch::default(), pool(LOCAL_SEARCH)),
            parts: Parts::default(),
            packing: None,
            lines: (ProjectionBound::default(), pool(BOUNDS)),
            set_cover: SetPartitioning::new(limits.memory.for_candidates),
            set_cover_leads: false,
        }
    }

    fn floor(problem: Problem) -> u64 {
        FLOOR + FLOOR_SCANS * problem.points.size() as u64
    }

    /// `step` is the problem as `searches` know it. If it `is_free`, separators are sure to end.
    fn run(
        &mut self,
        step: Problem,
        is_free: bool,
        searches: &mut Searches<B>,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Outcome, Halt> {
        /// Where set cover leads, it mostly ends within this, and the heuristics are not needed.
        const SET_COVER_FIRST: u64 = 50_000_000;

        let problem = self.problem.with_k(step.k);
        let by_set_cover = SetPartitioning::suits::<B>(problem) && !is_free && is_on("set cover");
        let mut bound = 0f64;
        if by_set_cover && self.set_cover_leads && is_on("set cover first") {
            self.polish(problem, incumbent)?;
            if self.cover_sets(problem, SET_COVER_FIRST, &mut bound, incumbent, budget) {
                return Ok(Outcome::Proven(SettledBy::SetPartitioning));
            }
        }
        if is_free {
            // The proof will come, and needs only a fair cover to beat.
            self.polish(problem, incumbent)?;
        } else {
            self.improve(problem, &searches.root, incumbent)?;
            bound = bound.max(self.bound(problem, &searches.root, incumbent)?);
        }

        let mut round = probe_work(Problem::plain(step.points, step.k));
        let mut for_set_cover = if self.set_cover_leads { budget.left() / 2 } else { 0 };
        let kept =
            if is_free { 0 } else { Self::kept_back(problem, bound, incumbent, budget.left()) };
        while bound < incumbent.prune_threshold() && budget.left() > kept.max(1) {
            if by_set_cover && for_set_cover > 0 {
                self.set_cover_leads =
                    self.cover_sets(problem, for_set_cover, &mut bound, incumbent, budget);
                if self.set_cover_leads {
                    return Ok(Outcome::Proven(SettledBy::SetPartitioning));
                }
            }
            // A round starts the searches afresh, so rounds triple, and the last takes all.
            let left = budget.left().saturating_sub(kept);
            round = if round > left / 16 { left / 2 } else { 3 * round };
            let mut for_race = round.max(1);
            if by_set_cover {
                (for_race, for_set_cover) = Self::share_round(problem, round, left);
            }
            if let Ok(method) = searches.race(step, for_race, incumbent, budget) {
                return Ok(Outcome::Proven(method));
            }
            bound = bound.max(searches.branch_and_bound.open_bound);
            self.stop.check_stop()?;
        }
        self.polish(problem, incumbent)?;
        if bound >= incumbent.prune_threshold() {
            return Ok(Outcome::Proven(SettledBy::Bound));
        }
        local_search::tighten(problem, incumbent, &mut self.stop)?;
        // What was kept back would serve more balls no better.
        budget.note(kept as usize);
        Ok(Outcome::Bounded(bound))
    }

    /// What the rounds leave unspent where a proof comes soon or not at all. That is so on more
    /// than a few points whose bound is nearly met, as nearly all their covers tie; and where
    /// branch and bound alone faces more than a few outliers.
    fn kept_back(problem: Problem, bound: f64, incumbent: &Incumbent<B>, granted: u64) -> u64 {
        const FEW_POINTS: usize = 256;
        const HANDFUL: usize = 16;
        /// Such a proof still takes about this many scans of a long track.
        const SCANS: u64 = 400_000;
        let most = granted - granted / 64;
        if problem.spare_points > HANDFUL && !SetPartitioning::suits::<B>(problem) {
            most
        } else if bound > incumbent.cutoff() * (1.0 - NEARLY_PROVEN)
            && problem.points.len() > FEW_POINTS
        {
            most.min(granted.saturating_sub(SCANS * problem.points.size() as u64))
        } else {
            0
        }
    }

    /// The work of each racing search in a round, and of set cover after it. The shares are even,
    /// since set cover wins on small groups and the race on long tracks; but for few balls on many
    /// points the race nearly always does.
    fn share_round(problem: Problem, round: u64, left: u64) -> (u64, u64) {
        const FEW_BALLS: usize = 6;
        const MANY_POINTS: usize = 2000;
        if problem.k <= FEW_BALLS && !problem.has_outliers() && problem.points.len() >= MANY_POINTS
        {
            (round.min(left / 2).max(1), (round / 8).min(left))
        } else {
            (round.min(left / 3).max(1), round.min(left))
        }
    }

    /// Runs set cover for some work, and says whether it ended. If not, it may raise `bound`.
    fn cover_sets(
        &mut self,
        problem: Problem,
        work: u64,
        bound: &mut f64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> bool {
        let outcome = budget.within(work, |budget| self.set_cover.run(problem, incumbent, budget));
        *bound = bound.max(self.set_cover.open_bound);
        outcome.is_ok()
    }

    /// The heuristics: subtrees find clusters, peeling finds one ball with single points, and
    /// local search goes on from the better.
    fn improve(
        &mut self,
        problem: Problem,
        root: &B,
        incumbent: &mut Incumbent<B>,
    ) -> Result<(), Halt> {
        self.choose_subtrees(problem, incumbent)?;
        if problem.spare_points <= FEW_OUTLIERS && root.is_proper() && is_on("peel") {
            let (peel, pool) = &mut self.peel;
            let peel = peel.get_or_insert_with(|| Peeling::new(problem, root));
            pool.spend(problem.k, &self.stop, |budget| peel.offer(problem, incumbent, budget));
        }
        self.polish(problem, incumbent)
    }

    /// A pass over the points takes longer with more balls, so each k gets a share that grows
    /// with it.
    fn choose_subtrees(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
    ) -> Result<(), Halt> {
        if !is_on("subtrees") {
            return Ok(());
        }
        let (work, floor) = (part_of(self.limits, SUBTREES), Self::floor(problem));
        let subtrees = match &mut self.subtrees {
            Some(subtrees) => subtrees,
            none => {
                none.insert(SingleLinkage::new(self.problem, work / 4 + floor, &mut self.stop)?)
            }
        };
        let share = work / (MAX_K * MAX_K / 2) as u64 * (problem.k as u64 + 8) + floor / 4;
        subtrees.improve(problem, share, incumbent, &mut self.stop)
    }

    /// Local search. Among many outliers it would only move single points of the rims.
    fn polish(&mut self, problem: Problem, incumbent: &mut Incumbent<B>) -> Result<(), Halt> {
        if problem.spare_points > FEW_OUTLIERS || !is_on("local search") {
            return Ok(());
        }
        let (search, pool) = &mut self.local_search;
        let mut stop = self.stop;
        // A split gets enough to end on most data.
        let for_split = |points: Points| 20 * probe_work(Problem::plain(points, 2));
        pool.spend(problem.k, &self.stop, |budget| {
            search.improve(problem, &mut self.parts, &for_split, incumbent, budget, &mut stop)
        })
    }

    /// The bounds that can be tight, and so spare the rounds.
    fn bound(
        &mut self,
        problem: Problem,
        root: &B,
        incumbent: &mut Incumbent<B>,
    ) -> Result<f64, Halt> {
        let mut bound = 0f64;
        if is_on("line bound") {
            let (lines, pool) = &mut self.lines;
            bound = pool.spend(problem.k, &self.stop, |budget| {
                lines.exact(problem, root, incumbent, budget)
            });
        }
        if problem.spare_points <= FEW_OUTLIERS && is_on("packing bound") {
            let work = part_of(self.limits, BOUNDS) + Self::floor(problem);
            let mut budget = self.stop.with_work(work);
            let packing =
                self.packing.get_or_insert_with(|| Packing::new::<B>(problem, &mut budget));
            bound = bound.max(packing.bound::<B>(problem));
        }
        self.stop.check_stop()?;
        Ok(bound)
    }

    /// Raises the bound of the last step, which is unproven. It takes no better cover, since that
    /// could beat the one for more balls.
    fn last_bound(
        &mut self,
        k: usize,
        mut bound: f64,
        root: &B,
        incumbent: &Incumbent<B>,
    ) -> Result<f64, Halt> {
        let problem = self.problem.with_k(k);
        let work = part_of(self.limits, LAST_BOUND);
        if problem.has_outliers() && is_on("priced line bound") {
            let mut budget = self.stop.with_work(work + 8 * Self::floor(problem));
            bound = bound.max(self.lines.0.lagrangian(problem, root, &mut budget));
        }
        let is_near = bound > incumbent.cutoff() * (1.0 - NEARLY_PROVEN);
        if SetPartitioning::suits::<B>(problem) && !is_near && is_on("last bound") {
            let mut budget = self.stop.with_work(work);
            bound = self.set_cover.raise_bound(problem, incumbent, bound, &mut budget);
        }
        self.stop.check_stop()?;
        Ok(bound)
    }
}

/// For points that no hemisphere holds, where [`cover`] has no proof. That looks only at covers of
/// under 90 degrees in all. This takes the better of one wide cap, with single points and outliers
/// in its hole, and of what the heuristics and a short search find among smaller caps.
pub(crate) fn cover_beyond_hemisphere(
    problem: Problem,
    whole: WideCap,
    limits: SearchLimits,
    mut budget: Budget,
) -> Result<WideCover, Halt> {
    let mut long = LongSearch::<Cap>::new(problem, limits, budget);
    let mut wide = WideSearch::new(problem, whole);
    let (mut caps, mut search) = (Incumbent::default(), BranchAndBound::default());
    caps.set_tie_tolerance(1);
    caps.reset(f64::INFINITY);
    search.start(problem);
    for k in problem.first_k()..=problem.k {
        let step = problem.with_k(k);
        if step.objective(0.0, k) >= wide.best.objective {
            break;
        }
        long.peel.1.spend(k, &budget, |share| wide.widen_hole(step, share));
        caps.set_cutoff(wide.best.objective - step.objective(0.0, k));
        if step.spare_points <= FEW_OUTLIERS {
            let work = 10 * probe_work(Problem::plain(step.points, k.min(4)));
            let mut share = budget.with_work(work.min(limits.work / MAX_K as u64));
            // A halt leaves the best cover so far, which is all that is wanted here.
            _ = search.run(step, 0, &mut caps, &mut share);
        }
        long.choose_subtrees(step, &mut caps)?;
        if !caps.balls.is_empty() {
            long.polish(step, &mut caps)?;
            local_search::tighten(step, &mut caps, &mut budget)?;
            wide.offer_caps(step, &caps);
        }
    }
    budget.check_stop()?;
    Ok(wide.best)
}
