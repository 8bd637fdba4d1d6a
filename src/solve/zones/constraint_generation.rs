//! Constraint generation, for zones whose candidate balls are too many to list. The optimum for a
//! subset of the points is a true lower bound, and the subset grows by the points that its cover
//! misses.

use super::candidates::{Net, Space};
use super::problem::{ZoneIncumbent, ZoneProblem};
use super::row_weighting::{Repair, Repaired};
use crate::geometry::Ball;
use crate::solve::group::GroupBuf;
use crate::solve::set_cover::{ENTRY_WORK, Instance, schedule as set_cover};
use crate::util::{Budget, Cancelled, Method, Stop};

/// The most rounds. Each lists and solves the subset again, and the budget usually ends first.
const MOST_ROUNDS: usize = 40;
/// The spacing of the added points shrinks by this factor in each round. A smaller factor needs
/// fewer rounds, and gives larger subsets.
const CLOSER: f64 = 0.7;
/// The covers of this many first rounds are not repaired, since they miss too many points for a
/// repair to succeed.
const PLAIN_ROUNDS: usize = 2;
/// The spacings of an even subset to try, as fractions of the radius. Finer ones give a higher
/// bound and far more balls.
const EVEN_SPACINGS: [f64; 7] = [0.1, 0.13, 0.16, 0.2, 0.26, 0.35, 0.5];
/// The finest spacing is taken for which the budget covers this many passes over the balls. With
/// fewer, PDHG would stop before it converges.
const PASSES: usize = 300;

/// As [`ZoneProblem::complete_instance`], for a subset of the points.
fn listed_for<B: Ball>(
    problem: ZoneProblem,
    points: &[u32],
    most_entries: f64,
    budget: &mut Budget,
) -> Option<Instance> {
    let mut subset = GroupBuf::default();
    let mut reaches = Vec::new();
    problem.on_some(points, &mut subset, &mut reaches).complete_instance::<B>(most_entries, budget)
}

/// Returns a lower bound. The subset starts with the points outside the crowds. It grows until its
/// cover misses no point, or its bound reaches the cutoff.
///
/// For the fewest balls around all points, each cover is also repaired. That usually finds the
/// optimum long before the subset does, and shows which points the bound needs.
pub(crate) fn grow<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    is_crowded: &[bool],
    incumbent: &mut dyn ZoneIncumbent,
    budget: &mut Budget,
) -> Result<f64, Cancelled> {
    let mut chosen: Vec<bool> = is_crowded.iter().map(|&is_crowded| !is_crowded).collect();
    let mut missed: Vec<u32> =
        (0..).zip(is_crowded).filter(|entry| *entry.1).map(|entry| entry.0).collect();
    let mut bound = 0f64;
    let mut spacing = 2.0 * problem.radius;
    let can_repair = problem.goal.is_fewest_around_all() && budget.is_on(Method::Repair);
    let mut repair = Repair::new(problem, space);
    for round in 0..MOST_ROUNDS {
        if space.choose_apart(&missed, spacing, &mut chosen, budget).is_err() {
            break;
        }
        spacing = (CLOSER * spacing).max(0.5 * problem.radius);
        let points: Vec<u32> =
            (0..chosen.len() as u32).filter(|&point| chosen[point as usize]).collect();
        let Some(instance) = listed_for::<B>(problem, &points, f64::MAX, budget) else { break };
        let share = if can_repair { budget.left() / 2 } else { budget.left() / 4 };
        let solution = budget.within(share, |budget| set_cover::solve(&instance, budget));
        bound = bound.max(solution.bound);
        if bound >= incumbent.cutoff() {
            break;
        }
        let mut clusters = instance.members_of(&solution.sets);
        clusters.iter_mut().flatten().for_each(|own| *own = points[*own as usize]);
        let Ok(held) = widened(problem, space, &clusters, budget) else { break };
        let mut is_missed: Vec<bool> = chosen.iter().map(|&is_chosen| !is_chosen).collect();
        held.iter().flatten().for_each(|&point| is_missed[point as usize] = false);
        missed = (0..).zip(is_missed).filter(|entry| entry.1).map(|entry| entry.0).collect();
        if missed.is_empty() {
            incumbent.offer(&held)?;
            break;
        }
        // A larger subset would be no easier, and there is less work left for it.
        let is_last = !instance.is_proven(&solution);
        if !can_repair || round < PLAIN_ROUNDS && !is_last {
            continue;
        }
        // Repair goes on up to a tie with the incumbent, since that still shows contested points.
        let too_many = incumbent.cutoff().ceil() as usize + 1;
        let Ok(Repaired { clusters, contested }) = repair.run(clusters, too_many, budget) else {
            break;
        };
        if let Some(clusters) = clusters
            && (clusters.len() as f64) < incumbent.cutoff()
        {
            incumbent.offer(&clusters)?;
        }
        if bound >= incumbent.cutoff() || is_last {
            break;
        }
        if contested.iter().any(|&point| !chosen[point as usize]) {
            contested.iter().for_each(|&point| chosen[point as usize] = true);
            missed.clear();
        }
    }
    Ok(bound)
}

/// Each cluster with all other points that its ball can hold at no cost.
fn widened<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    budget: &mut Budget,
) -> Result<Vec<Vec<u32>>, Stop> {
    let demand = problem.demand();
    let widen = |members: &Vec<u32>| {
        let ball = B::around_subset(space.points, members, budget)?;
        let mut held = if problem.goal.cost_has_radius() {
            space.covered_by(&ball, budget)
        } else {
            demand.reached(space, &ball.position(), budget)
        };
        held.retain(|point| members.binary_search(point).is_err());
        held.extend(members);
        Ok(held)
    };
    clusters.iter().map(widen).collect()
}

/// The instance of an evenly spread subset, as large as the budget allows. If many balls are
/// needed, it gives a higher bound than the points that a cover misses.
pub(crate) fn evenly_spread<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    is_crowded: &[bool],
    budget: &mut Budget,
) -> Option<Instance> {
    EVEN_SPACINGS.into_iter().find_map(|part| {
        budget.check_stop().ok()?;
        let spacing = part * problem.radius;
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], budget);
        let most_entries = budget.left() as f64 / (PASSES * ENTRY_WORK) as f64;
        listed_for::<B>(problem, &net.points, most_entries, budget)
    })
}
