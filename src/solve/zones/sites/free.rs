//! Free balls beside fixed sites.
//!
//! Where a radius costs nothing, each fixed site takes all that it reaches, and the rest is a plain problem
//! of zones. Otherwise the radii of the fixed sites and the free balls are chosen by one set cover.

use super::listing::{Listed, Lister};
use super::places::Center;
use super::{Choice, Rest};
use crate::geometry::Ball;
use crate::solve::amount::Amount;
use crate::solve::clustering::{Cluster, Clustering};
use crate::solve::group::{GroupBuf, members};
use crate::solve::labelling::Encloser;
use crate::solve::outcome::SettledBy;
use crate::solve::request::Request;
use crate::solve::roles::Role;
use crate::solve::set_cover::schedule as set_cover;
use crate::solve::zones::candidates::{self, Candidates, Space, least_work};
use crate::solve::zones::problem::{Goal, ZoneProblem};
use crate::solve::zones::schedule;
use crate::solve::zones::task::ZoneTask;
use crate::util::{Abort, Budget};

/// If a fixed site cannot have a set for each radius, it has this many. More would fit its points better,
/// and take more memory.
const RINGS: f64 = 16.0;
/// The sets of the fixed sites take up to one part in this many of the room, and the free balls the rest.
const FIXED_PARTS: usize = 4;

pub(super) fn search<B: Ball>(
    rest: &Rest,
    task: ZoneTask,
    encloser: &mut dyn Encloser,
) -> Result<Choice, Abort> {
    if rest.problem.goal.cost_has_radius() && rest.places.roles.contains(&Role::Fixed) {
        return with_radii::<B>(rest, task, encloser);
    }
    let all = Vec::from_iter(0..rest.points.len() as u32);
    let (cover, bound) = plain_zones::<B>(rest, &all, task, encloser)?;
    let method = cover.settled_by.unwrap_or(SettledBy::Bound);
    Ok(Choice { centers: cover.clusters().map(free_center).collect(), bound, method })
}

fn free_center(ball: Cluster) -> Center {
    Center { position: ball.center.into(), reach: ball.radius, site: None }
}

/// Some of the points, in the user's coordinates.
fn as_given(rest: &Rest, points: &[u32]) -> GroupBuf {
    let places = Vec::from_iter(points.iter().map(|&point| rest.points[point as usize]));
    let mut group = GroupBuf::default();
    group.gather(rest.places.group(), &places);
    group
}

/// The free zones of some of the points, and their bound in the solver's units.
fn plain_zones<B: Ball>(
    rest: &Rest,
    points: &[u32],
    task: ZoneTask,
    encloser: &mut dyn Encloser,
) -> Result<(Clustering, f64), Abort> {
    let given = as_given(rest, points);
    let terms = rest.problem.goal.terms();
    let mut options = *rest.request.options;
    if terms.penalty == 0.0 {
        if given.view().total() <= terms.most_left_out {
            return Ok((Clustering::default(), 0.0));
        }
        options.outliers = Some(Amount::Absolute(terms.most_left_out));
    }
    if let Goal::LeastCost { ball_cost, .. } = rest.problem.goal {
        options.ball_cost = Some(Amount::Absolute(rest.embedding.to_user(ball_cost)));
    }
    let task =
        ZoneTask { k: task.k.map(|_| terms.most_sets), tree_weights: &given.weights, ..task };
    let request = Request { group: given.view(), options: &options, ..rest.request };
    let cover = schedule::solve::<B>(task, request, encloser)?;
    let bound = cover.lower_bound();
    let is_length = rest.problem.goal.cost_has_radius();
    Ok((cover, if is_length { rest.embedding.to_solver(bound) } else { bound }))
}

/// Chooses the radius of each fixed site together with the free balls.
///
/// In a crowd the candidates are too many to list. The points beyond the reach of all fixed sites need free
/// balls in any case, so their zones then give the bound, and a first cover.
fn with_radii<B: Ball>(
    rest: &Rest,
    task: ZoneTask,
    encloser: &mut dyn Encloser,
) -> Result<Choice, Abort> {
    let Rest { problem, request, embedding, .. } = *rest;
    let work = request.limits().on(problem.group.points).work;
    let listing = &mut Budget::new(request.control, work / 2 + least_work(problem.group.points));
    let space = Space::<B>::new(problem.group.points);
    let fixed = rest.sites(&rest.places.at_least(Role::Fixed));
    let exact = Lister::exact(problem, &space, embedding.points());
    let most_entries = problem.demand().most_entries(rest.points.len()) / FIXED_PARTS;
    let complete = exact.list(&fixed, most_entries, listing)?;
    let mut is_complete = complete.is_some();
    let mut listed = complete.unwrap_or_default();
    // The widest set of each fixed site, but for the points of earlier ones.
    let mut first_cover = Vec::new();
    let mut is_held = vec![false; rest.points.len()];
    let ringed = Lister { ring_width: problem.radius / RINGS, ..exact };
    for &site in &fixed {
        request.control.check()?;
        if !is_complete {
            ringed.add(site, most_entries, &mut listed, listing);
        }
        let fresh = exact.first_reached(site, &mut is_held, listing);
        if !fresh.is_empty() {
            first_cover.push(listed.sets.len() as u32);
            listed.push_points(site, &fresh);
        }
    }

    let widest = embedding.to_solver(embedding.searched_radius(f64::INFINITY));
    is_complete &= problem.radius <= widest;
    let free = ZoneProblem { radius: problem.radius.min(widest), ..problem };
    is_complete &= add_free_balls(free, &space, &mut listed, listing);
    let mut bound = 0.0;
    if !is_complete {
        let beyond =
            Vec::from_iter((0..is_held.len() as u32).filter(|&point| !is_held[point as usize]));
        let zones;
        (zones, bound) = plain_zones::<B>(rest, &beyond, task, encloser)?;
        for (ball, own) in zones.clusters().zip(members(zones.labels(), zones.clusters().len())) {
            first_cover.push(listed.sets.len() as u32);
            listed.sets.push(own.iter().map(|&point| beyond[point as usize]));
            listed.radii.push(embedding.to_solver(ball.radius));
        }
    }

    let (mut instance, sites) = listed.into_instance(problem);
    let mut solution =
        set_cover::solve_and_break_ties(&mut instance, &mut Budget::new(request.control, work));
    request.control.check()?;
    if is_complete {
        bound = solution.bound;
    } else {
        instance.offer(first_cover, &mut solution);
    }
    let mut centers = Vec::new();
    for (&set, members) in solution.sets.iter().zip(instance.members_of(&solution.sets)) {
        centers.push(match sites.get(set as usize) {
            Some(site) => rest.center_at(site.place, &members),
            None => {
                let given = as_given(rest, &members);
                free_center(encloser.enclose(Request { group: given.view(), ..request })?)
            }
        });
    }
    Ok(Choice { centers, bound, method: SettledBy::SetCover })
}

/// Adds the candidates of free balls to a list. Returns whether all could be listed.
fn add_free_balls<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    listed: &mut Listed,
    budget: &mut Budget,
) -> bool {
    let demand = problem.demand();
    let counts = candidates::neighbour_counts(space, demand, budget);
    let mut free = Candidates::list(space, demand, &counts, budget);
    let is_complete = !free.is_crowded.contains(&true);
    if !is_complete {
        free.list_in_crowds(space, demand, budget);
    }
    let (sets, radii) = free.into_sets();
    (0..sets.len()).for_each(|set| listed.sets.push(sets.get(set).iter().copied()));
    listed.radii.extend(radii);
    is_complete
}
