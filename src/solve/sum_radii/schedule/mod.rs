//! The schedule for the sum of radii: which method runs when, with how much work, and why.
//!
//! It takes k = 2, 3, ... in turn (`incremental_k`). No step depends on the final k, so more balls
//! never give a worse cover. Each step goes as far down this list as it must:
//!
//! 1. **Short branch and bound.** It is quick on round data and exponential on thin data, and
//!    settles nearly every small group.
//! 2. **The separator search**, for up to three balls without outliers. It suits thin data, and
//!    usually takes near-linear time.
//! 3. **Heuristics and lower bounds.** They give a good incumbent, which is the result if no proof
//!    comes.
//! 4. **A portfolio** in rounds of growing work: branch and bound runs beside the separator search,
//!    and set partitioning follows. Nothing tells beforehand which of them suits the data.
//!
//! `exact_searches` has steps 1 and 2, and `long_search` steps 3 and 4. Once the steps take long, a
//! [direct attempt](attempt_directly) goes straight to the final k. With many outliers no proof is in
//! reach, and only step 3 runs. `shares` divides the budget, and `recorded_steps` keeps each k's
//! result for a curve.

mod engine;
pub(super) mod exact_searches;
mod incremental_k;
mod long_search;
mod recorded_steps;
mod shares;
mod sphere;

use std::cell::OnceCell;

pub(crate) use self::engine::Engine;
use self::exact_searches::ExactSearches;
use self::incremental_k::IncrementalK;
use self::long_search::LongSearch;
use self::recorded_steps::RecordedSteps;
use self::shares::{ExactShares, FEW_OUTLIERS, Share};
use super::incumbent::Incumbent;
use super::problem::{Problem, Task};
use crate::geometry::{Ball, Cap, wide_cap};
use crate::solve::amount::Amount;
use crate::solve::embedding::Embedding;
use crate::solve::group::{Distinct, Group};
use crate::solve::memory::Stage;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::raw_cover::{Buffers, RawCover};
use crate::solve::request::Request;
use crate::solve::search_limits::SearchLimits;
use crate::util::{Abort, Budget, Cancelled, Control, Method, without_limit};

/// The direct attempt is made once steps 1 and 2 have failed, or have taken this much work, about
/// 0.3 s. Sooner would waste it on groups that those steps were about to finish.
const DIRECT_ATTEMPT_AFTER: u64 = 3_000_000_000;
/// The direct attempt goes on only if single linkage cuts the cost to this fraction. Less of a fall
/// means that the clusters are not well separated, and a proof is unlikely.
const CLUSTERED: f64 = 0.5;
/// A ball's cost is capped here. That is above any radius, and leaves room for sums.
const HIGHEST_BALL_COST: f64 = 1e300;

/// Solves a group under a flat metric. The result is in the user's coordinates.
pub(crate) fn solve<B: Ball>(
    engine: &mut Engine<B>,
    task: Task,
    request: Request,
    buffers: &mut Buffers,
) -> Result<RawCover, Abort> {
    let mut raw = buffers.raw_cover();
    let embedding = Embedding::new(request.group.points, &mut buffers.embedded);
    engine.start(task, embedding.points(), request.control)?;
    let problem = problem_of(task, request, &embedding, engine.searches.root.cost());
    raw = search(engine, task, problem, request, raw)?;
    raw = engine.finish(raw, task, problem.points, request.control)?;
    Ok(embedding.cover_to_user(raw))
}

/// As [`solve`], for longitudes and latitudes. The exact searches see only caps smaller than a
/// hemisphere, so points that no hemisphere holds get a heuristic afterwards.
pub(crate) fn solve_on_sphere(
    engine: &mut Engine<Cap>,
    task: Task,
    request: Request,
    buffers: &mut Buffers,
) -> Result<RawCover, Abort> {
    let control = request.control;
    let mut raw = buffers.raw_cover();
    // A curve keeps the points on the sphere from one k to the next.
    let mut kept = std::mem::take(&mut engine.recorded.on_sphere);
    let given = request.group.points;
    let embedding = match (task.is_on_curve(), &engine.recorded.root) {
        (true, Some(_)) => Embedding::already_on_sphere(given, &kept),
        (true, None) => Embedding::on_sphere(given, &mut kept),
        (false, _) => Embedding::on_sphere(given, &mut buffers.embedded),
    };
    let points = embedding.points();
    engine.start(task, points, control)?;
    let root = engine.searches.root;
    let whole = if root.is_proper() { None } else { Some(wide_cap::enclose(points, control)?) };
    let enclosing_angle = whole.as_ref().map_or(root.cost(), |cap| cap.angle);
    let problem = problem_of(task, request, &embedding, enclosing_angle);
    raw = search(engine, task, problem, request, raw)?;
    let mut wide = None;
    if let Some(whole) = whole {
        (raw, wide) = sphere::search_beyond_hemisphere(engine, raw, problem, whole, request)?;
    }
    raw = engine.finish(raw, task, points, control)?;
    sphere::place_wide_centers(&mut raw, &engine.incumbent.balls, wide, points, control)?;
    raw.enclosing_radius = enclosing_angle;
    raw = embedding.cover_to_user(raw);
    engine.recorded.on_sphere = kept;
    Ok(raw)
}

/// The problem in the solver's coordinates, in which all points have this enclosing radius.
fn problem_of<'a>(
    task: Task,
    request: Request<'a>,
    embedding: &Embedding<'a>,
    enclosing_radius: f64,
) -> Problem<'a> {
    let ball_cost = request.options.ball_cost.map(|cost| match cost {
        Amount::Absolute(length) => embedding.to_solver(length).min(HIGHEST_BALL_COST),
        Amount::Percent(_) => cost.of(enclosing_radius).min(HIGHEST_BALL_COST),
    });
    let group = Group { points: embedding.points(), ..request.group };
    Problem::new(group, task.k(), request.options.outlier_weight(request.group), ball_cost)
}

/// Makes the engine's incumbent the best cover that the limits allow. Returns `raw` with its labels,
/// its outcome and the work.
fn search<B: Ball>(
    engine: &mut Engine<B>,
    task: Task,
    problem: Problem,
    request: Request,
    mut raw: RawCover,
) -> Result<RawCover, Abort> {
    if let Task::WeightedSplit { least } = task {
        return Ok(engine.split_weighted(problem.group(), least, request, raw)?);
    }
    if problem.k >= problem.first_k() {
        if problem.ball_cost.is_none() && engine.cover_distinct_points(problem, &mut raw.labels) {
            return Ok(raw);
        }
        let Engine { searches, incumbent, recorded, .. } = engine;
        let mut recorded = task.is_on_curve().then_some(recorded);
        if let Some(step) = recorded.as_mut().and_then(|recorded| recorded.take(problem.k)) {
            *incumbent = step.cover;
            raw.outcome = step.outcome;
        } else {
            let limits = request.limits();
            (raw.outcome, raw.work) =
                increase_k(problem, limits, searches, incumbent, recorded, request.control)?;
        }
    }
    problem.label(&engine.incumbent.balls, &mut raw.labels);
    Ok(raw)
}

/// Runs the four steps for each k. The incumbent must be the root of `searches`. Returns the outcome,
/// and the work of the exact searches.
fn increase_k<B: Ball>(
    rows: Problem,
    mut limits: SearchLimits,
    searches: &mut ExactSearches<B>,
    incumbent: &mut Incumbent<B>,
    mut recorded: Option<&mut RecordedSteps<B>>,
    control: &Control,
) -> Result<(Outcome, u64), Abort> {
    // Sorting costs more than most searches, so the distinct points are found only on demand.
    let distinct = OnceCell::new();
    let on_distinct = || rows.on(distinct.get_or_init(|| Distinct::of(rows.group())));
    let mut problem = rows;
    if rows.has_outliers() {
        problem = on_distinct();
        if problem.has_outliers() {
            searches.branch_and_bound.start(problem);
            limits = limits.on(problem.points);
        } else {
            // Each point has more copies than may be left out.
            problem = Problem { outliers: 0.0, spare_points: 0, ..rows };
        }
    }

    let mut steps = IncrementalK::new(problem, incumbent);
    let mut shares = ExactShares::new(Share::EXACT_SEARCHES.of(limits));
    let mut long_search = None;
    let mut short_work = 0;
    let mut all_work = 0u64;
    let mut has_attempted_directly = false;
    let mut last_short_proof = None;
    for k in problem.first_k()..=problem.k {
        if !steps.step_to(k, incumbent) {
            break;
        }
        let step = problem.with_k(k);
        let is_unlimited = k <= limits.unlimited_k && !step.has_outliers();
        let granted = if is_unlimited { u64::MAX } else { shares.next(step) };
        let mut budget = Budget::new(control, granted);

        // Data on which step 1 has settled two balls is not thin. For three balls it then gets more
        // work, since the separator search would take far longer on a winding track.
        let is_extended = k == 3 && last_short_proof.is_some() && !step.has_outliers();
        last_short_proof =
            searches.short_branch_and_bound(step, is_extended, incumbent, &mut budget)?;
        let mut proof = last_short_proof;
        if proof.is_none() {
            let stage = if k == 2 && problem.k > 2 { Stage::ThinSearch } else { Stage::LongSearch };
            if stage > limits.memory.last_stage {
                return Err(Abort::OutOfMemory);
            }
            proof = searches.separators_alone(step, incumbent, &mut budget)?;
        }
        if proof.is_none() && on_distinct().points.len() < problem.points.len() {
            let outcome = restart(on_distinct(), limits, incumbent, recorded, control)?;
            return Ok((outcome, all_work));
        }

        short_work += granted - budget.left();
        let is_slow = proof.is_none() || short_work > DIRECT_ATTEMPT_AFTER;
        if is_slow && !has_attempted_directly && k < problem.k {
            has_attempted_directly = true;
            if let Some(method) = attempt_directly(on_distinct(), limits, incumbent, control)? {
                return Ok((Outcome::Proven(method), all_work));
            }
        }

        let outcome = match proof {
            Some(method) => Outcome::Proven(method),
            None => long_search
                .get_or_insert_with(|| LongSearch::new(on_distinct(), limits, control))
                .run(step, is_unlimited, searches, incumbent, &mut budget)?,
        };
        steps.record(outcome, incumbent);
        if let Some(recorded) = recorded.as_mut().filter(|_| k < problem.k) {
            recorded.add(k, steps.best(incumbent));
        }
        all_work = all_work.saturating_add(granted - budget.left());
        if !is_unlimited {
            shares.spend(granted - budget.left());
        }
    }
    if let Some(long) = &mut long_search
        && steps.bound() < incumbent.cutoff()
    {
        let bound = long.final_bound(steps.k, steps.bound(), &searches.root, incumbent)?;
        steps.raise_bound(bound, incumbent);
    }
    if let Some(recorded) = recorded {
        // The steps have ended early if no cover by more balls could win.
        (steps.k + 1..problem.k).for_each(|k| recorded.add(k, steps.best(incumbent)));
    }
    Ok((steps.finish(incumbent), all_work))
}

/// Starts again on the distinct points, so that the place where the budget ends does not depend on
/// whether copies come as rows or as a weight.
fn restart<B: Ball>(
    problem: Problem,
    limits: SearchLimits,
    incumbent: &mut Incumbent<B>,
    recorded: Option<&mut RecordedSteps<B>>,
    control: &Control,
) -> Result<Outcome, Abort> {
    let mut searches = ExactSearches::default();
    without_limit(control, |budget| searches.start(problem.points, budget))?;
    incumbent.start_with(&searches.root);
    let limits = limits.on(problem.points);
    let (outcome, _) = increase_k(problem, limits, &mut searches, incumbent, recorded, control)?;
    Ok(outcome)
}

/// The direct attempt: steps 3 and 4 for the final k alone. Well-separated clusters are quickly proven
/// with a ball for each, but slowly or never with fewer balls.
///
/// Only a proof is kept. An unproven cover could be better than the one found for k + 1.
fn attempt_directly<B: Ball>(
    problem: Problem,
    limits: SearchLimits,
    incumbent: &mut Incumbent<B>,
    control: &Control,
) -> Result<Option<SettledBy>, Cancelled> {
    let is_unlimited = problem.k <= limits.unlimited_k && !problem.has_outliers();
    if is_unlimited
        || limits.memory.last_stage == Stage::Short
        || problem.ball_cost.is_some()
        || problem.spare_points > FEW_OUTLIERS
        || !control.is_on(Method::DirectAttempt)
    {
        return Ok(None);
    }
    let mut long = LongSearch::new(problem, limits, control);
    let mut trial = incumbent.clone();
    trial.set_tie_tolerance(problem.k);
    long.run_single_linkage(problem, &mut trial)?;
    if trial.cost > CLUSTERED * incumbent.cost {
        return Ok(None);
    }
    let mut searches = ExactSearches::default();
    without_limit(control, |budget| searches.start(problem.points, budget))?;
    searches.branch_and_bound.start(problem);
    searches.separators.start(&searches.root, problem, control);
    let mut budget = Budget::new(control, Share::DIRECT_ATTEMPT.of(limits));
    match long.run(problem, false, &mut searches, &mut trial, &mut budget)? {
        Outcome::Proven(method) => {
            *incumbent = trial;
            Ok(Some(method))
        }
        Outcome::Bounded(_) => Ok(None),
    }
}
