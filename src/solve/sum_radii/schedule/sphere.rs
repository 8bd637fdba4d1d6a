//! The schedule for points that no hemisphere holds. It proves nothing.
//!
//! The exact searches look only at covers of under 90 degrees in all. This takes the best of their
//! result, of one wide cap with single points and outliers in its hole, and of what the heuristics and
//! a short search find among smaller caps.

use super::engine::Engine;
use super::exact_searches::short_search_work;
use super::long_search::LongSearch;
use super::shares::FEW_OUTLIERS;
use crate::geometry::wide_cap::{self, WideCap};
use crate::geometry::{Ball, Cap, PointBuf, Points};
use crate::solve::group::Distinct;
use crate::solve::memory::Stage;
use crate::solve::options::MAX_K;
use crate::solve::outcome::Outcome;
use crate::solve::raw_cover::RawCover;
use crate::solve::request::Request;
use crate::solve::search_limits::SearchLimits;
use crate::solve::sum_radii::branch_and_bound::BranchAndBound;
use crate::solve::sum_radii::heuristics::local_search;
use crate::solve::sum_radii::heuristics::wide_cover::{WideCover, WideSearch};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::util::{Abort, Budget, Cancelled, Control, Method};

/// Branch and bound gets this many times the work of a short search for each k. It has no useful bound
/// here, so more would rarely finish.
const SEARCH_FACTOR: u64 = 10;

/// Replaces the engine's cover if there is a better one. Returns `raw` with the labels and the outcome
/// for that, and the wide cap if the label 0 is now one. `whole` holds all the points.
pub(super) fn search_beyond_hemisphere(
    engine: &mut Engine<Cap>,
    mut raw: RawCover,
    rows: Problem,
    whole: WideCap,
    request: Request,
) -> Result<(RawCover, Option<WideCap>), Abort> {
    let Engine { searches, incumbent, .. } = engine;
    let is_one_wide_ball = matches!(incumbent.balls[..], [only] if !only.is_proper());
    if raw.outcome.is_proven() && !is_one_wide_ball {
        return Ok((raw, None));
    }
    if request.memory.last_stage == Stage::Short {
        return Err(Abort::OutOfMemory);
    }
    let objective = rows.objective(incumbent.cost, incumbent.balls.len());
    if raw.outcome.is_proven() {
        // A weighted split that has found no separator has an infinite cost, which is no bound.
        raw.outcome = Outcome::Bounded(objective.min(searches.root.cost()));
    }
    let distinct = Distinct::of(rows.group());
    let problem = rows.on(&distinct);
    let cover = best_cover(problem, whole, request.limits().on(problem.points), request.control)?;
    if !is_one_wide_ball && objective <= cover.objective {
        return Ok((raw, None));
    }
    distinct.spread(&cover.labels(problem), &mut raw.labels);
    // The root is not proper, and so stands for the wide cap among the balls.
    let placeholder = cover.wide.as_ref().map(|_| searches.root);
    incumbent.balls = placeholder.into_iter().chain(cover.caps).collect();
    Ok((raw, cover.wide))
}

fn best_cover(
    problem: Problem,
    whole: WideCap,
    limits: SearchLimits,
    control: &Control,
) -> Result<WideCover, Cancelled> {
    let mut long = LongSearch::<Cap>::new(problem, limits, control);
    let mut wide = WideSearch::new(problem, whole);
    let mut caps = Incumbent::default();
    caps.set_tie_tolerance(1);
    caps.reset(f64::INFINITY);
    let mut search = BranchAndBound::default();
    search.start(problem);
    for k in problem.first_k()..=problem.k {
        let step = problem.with_k(k);
        if step.objective(0.0, k) >= wide.best.objective {
            break;
        }
        long.peeling_work.spend(Method::WideCap, k, |budget| wide.widen_hole(step, budget));
        caps.set_cutoff(wide.best.objective - step.objective(0.0, k));
        if step.spare_points <= FEW_OUTLIERS {
            let work = SEARCH_FACTOR * short_search_work(Problem::plain(step.points, k.min(4)));
            let mut budget = Budget::new(control, limits.work / MAX_K as u64);
            budget.search(Method::BranchAndBound, work, |budget| {
                search.run(step, 0, &mut caps, budget)
            })?;
        }
        long.run_single_linkage(step, &mut caps)?;
        if !caps.balls.is_empty() {
            long.run_local_search(step, &mut caps)?;
            local_search::tighten(step, &mut caps, control)?;
            wide.offer_caps(step, &caps);
        }
    }
    control.check()?;
    Ok(wide.best)
}

/// Gives each cap that is not proper the centre of the smallest wide cap around its points. `first` is
/// that of the label 0, if it is known.
pub(super) fn place_wide_centers(
    raw: &mut RawCover,
    caps: &[Cap],
    first: Option<WideCap>,
    points: Points,
    control: &Control,
) -> Result<(), Cancelled> {
    for (label, _) in caps.iter().enumerate().filter(|(_, cap)| !cap.is_proper()) {
        let center = match &first {
            Some(first) if label == 0 => first.center,
            _ => {
                let mut members = PointBuf::default();
                members.select(points, &raw.labels, label as u32);
                wide_cap::enclose(members.view(), control)?.center
            }
        };
        raw.centers[3 * label..][..3].copy_from_slice(&center);
    }
    Ok(())
}
