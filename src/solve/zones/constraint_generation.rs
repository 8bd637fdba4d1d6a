//! Constraint generation, for zones whose candidate balls are too many to list. The optimum for a
//! subset of the points is a true lower bound, and the subset grows by the points that its cover
//! misses.

use super::candidates::{self, Candidates, Net, Space};
use super::problem::ZoneProblem;
use super::row_weighting::Repair;
use crate::geometry::Ball;
use crate::solve::group::GroupBuf;
use crate::solve::set_cover::{ENTRY_WORK, Instance, Solution};
use crate::util::{Budget, Halt, is_on};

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

/// A set-cover solver.
pub(crate) type Choose<'a> = &'a dyn Fn(&Instance, &mut Budget) -> Solution;

/// Offers the clusters of a cover to the incumbent, and returns the new cutoff.
pub(crate) type Offer<'a> = &'a mut dyn FnMut(&[Vec<u32>]) -> Result<f64, Halt>;

/// The set-cover instance with all candidate balls of a problem; `None` if those are too many.
pub(super) fn listed<B: Ball>(
    problem: ZoneProblem,
    most_entries: f64,
    budget: &mut Budget,
) -> Option<Instance> {
    let (space, demand) = (Space::<B>::new(problem.group.points), problem.demand());
    let counts = candidates::neighbour_counts(&space, demand, budget);
    let entries = counts.iter().map(|&count| candidates::likely_entries(&space, demand, count));
    if entries.sum::<f64>() > most_entries
        || counts.iter().max() > Some(&candidates::most_neighbours(&space, demand, &counts))
    {
        return None;
    }
    let all = Candidates::list(&space, demand, &counts, budget);
    (!all.is_crowded.contains(&true)).then(|| all.into_instance(problem))
}

/// As [`listed`], for a subset of the points.
fn listed_for<B: Ball>(
    problem: ZoneProblem,
    points: &[u32],
    most_entries: f64,
    budget: &mut Budget,
) -> Option<Instance> {
    let (mut subset, mut reaches) = (GroupBuf::default(), Vec::new());
    listed::<B>(problem.on_some(points, &mut subset, &mut reaches), most_entries, budget)
}

/// Returns a lower bound. The subset starts with the points outside the crowds. It grows until its
/// cover misses no point, or its bound reaches `cutoff`.
///
/// For the fewest balls around all points, each cover is also repaired. That usually finds the
/// optimum long before the subset does, and shows which points the bound needs.
pub(crate) fn grow<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    is_crowded: &[bool],
    mut cutoff: f64,
    (choose, offer): (Choose, Offer),
    budget: &mut Budget,
) -> Result<f64, Halt> {
    let mut chosen: Vec<bool> = is_crowded.iter().map(|&is_crowded| !is_crowded).collect();
    let mut missed: Vec<u32> =
        (0..).zip(is_crowded).filter(|entry| *entry.1).map(|entry| entry.0).collect();
    let (mut bound, mut spacing) = (0f64, 2.0 * problem.radius);
    let can_repair = problem.goal.is_fewest_around_all() && is_on("repair");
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
        let solution = budget.within(share, |budget| choose(&instance, budget));
        bound = bound.max(solution.bound);
        if bound >= cutoff {
            break;
        }
        let mut clusters = instance.members_of(&solution.sets);
        clusters.iter_mut().flatten().for_each(|own| *own = points[*own as usize]);
        let Ok(held) = widened(problem, space, &clusters, budget) else { break };
        let mut is_missed: Vec<bool> = chosen.iter().map(|&is_chosen| !is_chosen).collect();
        held.iter().flatten().for_each(|&point| is_missed[point as usize] = false);
        missed = (0..).zip(is_missed).filter(|entry| entry.1).map(|entry| entry.0).collect();
        if missed.is_empty() {
            offer(&held)?;
            break;
        }
        // A larger subset would be no easier, and there is less work left for it.
        let is_last = !instance.is_proven(&solution);
        if !can_repair || round < PLAIN_ROUNDS && !is_last {
            continue;
        }
        // Repair goes on up to a tie with the incumbent, since that still shows contested points.
        let too_many = cutoff.ceil() as usize + 1;
        let Ok(repaired) = repair.run(clusters, too_many, budget) else { break };
        if let Some(clusters) = repaired.filter(|clusters| (clusters.len() as f64) < cutoff) {
            cutoff = offer(&clusters)?;
        }
        if bound >= cutoff || is_last {
            break;
        }
        if repair.contested.iter().any(|&point| !chosen[point as usize]) {
            repair.contested.iter().for_each(|&point| chosen[point as usize] = true);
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
) -> Result<Vec<Vec<u32>>, Halt> {
    let demand = problem.demand();
    let widen = |members: &Vec<u32>| {
        let ball: B = problem.ball_around(members, budget)?;
        let mut held = match problem.goal.cost_has_radius() {
            true => space.covered_by(&ball, budget),
            false => demand.reached(space, &ball.position(), budget),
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
