//! Zones at sites: covers whose centres are rows, as in facility location.
//!
//! Fixed sites are centres in any case, so they come first, and what they hold at no cost is taken out.
//! So are the points that no site reaches. `search` chooses sites for the rest, or `free` finds balls
//! anywhere. `labels` then gives each row its nearest centre.

mod coarse;
mod free;
mod labels;
mod listing;
mod places;
mod search;

use self::listing::Site;
use self::places::{Center, Places};
use super::problem::{Goal, ZoneProblem};
use super::task::{ZoneTask, Zoning};
use crate::geometry::{Ball, Metric, PointBuf};
use crate::solve::clustering::Clustering;
use crate::solve::embedding::Embedding;
use crate::solve::group::{Group, GroupBuf};
use crate::solve::labelling::Encloser;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::request::Request;
use crate::solve::roles::{Role, Sites};
use crate::solve::rounding;
use crate::util::Abort;

/// Covers a group by zones at sites. Its weights may be 0.
pub(super) fn solve<B: Ball>(
    task: ZoneTask,
    sites: Sites,
    request: Request,
    encloser: &mut dyn Encloser,
) -> Result<Clustering, Abort> {
    let places = Places::of(request, sites);
    let fixed = places.at_least(Role::Fixed);
    if task.k.is_some_and(|k| fixed.len() > k) {
        return Err(Abort::TooManyFixed(fixed.len()));
    }
    let all = places.group();
    let zoning = places.zoning(task, request, encloser)?;
    let mut buffer = PointBuf::default();
    let embedding =
        Embedding::for_zones(all.points, request.options.metric, zoning.radius(), &mut buffer);
    let (radius, reaches) = embedding.reaches(embedding.points(), zoning.radius());
    let whole = ZoneProblem {
        group: Group { points: embedding.points(), ..all },
        radius,
        reaches: &reaches,
        goal: zoning.embedded_goal(&embedding, all.points.len()),
        memory: request.memory.for_candidates,
    };

    let states = places.states::<B>(whole, request.control)?;
    let goal = goal_for_open(whole.goal, fixed.len(), states.reachable_weight);
    let (mut group, mut own_reaches) = (GroupBuf::default(), Vec::new());
    let problem = ZoneProblem { goal, ..whole.on_some(&states.open, &mut group, &mut own_reaches) };
    let rest =
        Rest { problem, points: &states.open, places: &places, embedding: &embedding, request };
    let Choice { mut centers, bound, method } = if rest.needs_no_ball() {
        let bound = goal.terms().penalty * problem.group.total();
        Choice { centers: Vec::new(), bound, method: SettledBy::NoSearch }
    } else if sites.allows_free {
        free::search::<B>(&rest, task, encloser)?
    } else {
        search::among_sites::<B>(&rest)?
    };
    centers.extend(fixed.iter().map(|&site| places.center_at(site, states.served_by(site))));
    if 2 * centers.len() > request.memory.most_nodes {
        return Err(Abort::OutOfMemory);
    }

    let mut cover = labels::cover(&places, centers, &zoning, request)?;
    cover.unreachable = states.unreachable_rows;
    let settled = whole.goal.value(fixed.iter().map(|_| 0.0), states.unreachable_weight);
    let bound = zoning.user_bound(settled + bound, &embedding, all.points.len());
    let outcome = outcome_of(&cover, bound, method, &zoning, request.options.metric);
    zoning.judge(&mut cover, outcome);
    Ok(cover)
}

/// A measured cover is proven if it meets the bound, but for the rounding of its coordinates.
fn outcome_of(
    cover: &Clustering,
    bound: f64,
    method: SettledBy,
    zoning: &Zoning,
    metric: Metric,
) -> Outcome {
    let goal = zoning.goal;
    let of_balls = cover.clusters().map(|ball| rounding::of_ball(metric, ball));
    let rounding = if goal.cost_has_radius() { of_balls.sum() } else { 0.0 };
    if bound.max(goal.least_value()) + rounding >= goal.terms().cutoff(zoning.objective(cover)) {
        Outcome::Proven(method)
    } else {
        Outcome::Bounded(goal.terms().raised(bound))
    }
}

/// The balls that a search has chosen for the [`Rest`].
struct Choice {
    centers: Vec<Center>,
    /// A lower bound on the objective of the rest, in the solver's units.
    bound: f64,
    /// What counts as the proof, if the finished cover meets that bound.
    method: SettledBy,
}

/// What is left to decide once the fixed sites stand.
struct Rest<'a> {
    /// That of the points which some ball may still cover.
    problem: ZoneProblem<'a>,
    /// The place of each of those points.
    points: &'a [u32],
    places: &'a Places,
    embedding: &'a Embedding<'a>,
    /// That of all rows.
    request: Request<'a>,
}

impl Rest<'_> {
    fn needs_no_ball(&self) -> bool {
        let terms = self.problem.goal.terms();
        let may_leave_all =
            terms.penalty == 0.0 && self.problem.group.total() <= terms.most_left_out;
        self.points.is_empty() || terms.most_sets == 0 || may_leave_all
    }

    /// The candidates at some places.
    fn sites(&self, places: &[u32]) -> Vec<Site> {
        let is_fixed = |place: u32| self.places.roles[place as usize] == Role::Fixed;
        places.iter().map(|&place| Site { place, is_fixed: is_fixed(place), spread: 0.0 }).collect()
    }

    /// The ball at a site that holds some of the points.
    fn center_at(&self, site: u32, members: &[u32]) -> Center {
        let members = members.iter().map(|&point| self.points[point as usize]);
        self.places.center_at(site, members)
    }
}

/// The goal beside so many fixed sites, where the sites together reach so much weight.
fn goal_for_open(goal: Goal, fixed: usize, reachable: f64) -> Goal {
    // Without a fixed site, one row at least is covered.
    let spare = |outliers: f64| if fixed > 0 { outliers } else { outliers.min(reachable - 1.0) };
    match goal {
        Goal::FewestBalls { outliers } => Goal::FewestBalls { outliers: spare(outliers) },
        Goal::LeastCost { outliers, ball_cost } => {
            Goal::LeastCost { outliers: spare(outliers), ball_cost }
        }
        Goal::MostWeight { k: usize::MAX, .. } => goal,
        Goal::MostWeight { k, a_ball } => Goal::MostWeight { k: k - fixed, a_ball },
    }
}
