//! Lower bounds under a limit on the radius, where there are too many balls to list: no cover of all
//! points is better than the best for some of them.

use super::candidates::{self, Candidates, Net, Space};
use super::problem::Limited;
use super::row_weighting::Repair;
use crate::geometry::Ball;
use crate::solve::group::GroupBuf;
use crate::solve::set_cover::{Choice, Covering, ENTRY_WORK};
use crate::util::{Halt, Meter, is_on};

/// Points are added in up to so many rounds, in each of which they may lie this much nearer to each
/// other.
const MOST_ROUNDS: usize = 40;
const CLOSER: f64 = 0.7;
/// The covers of the first rounds miss too much to be worth repairing.
const PLAIN_ROUNDS: usize = 2;
/// The spacings of evenly spread points, as parts of the radius. The finest is taken for which the work
/// lasts for `PASSES` passes over the balls.
const EVEN_SPACINGS: [f64; 7] = [0.1, 0.13, 0.16, 0.2, 0.26, 0.35, 0.5];
const PASSES: usize = 300;

/// Makes a choice among sets.
pub(crate) type Choose<'a> = &'a dyn Fn(&Covering, &mut Meter) -> Choice;

/// Takes the clusters of a cover, and returns the bound that would prove the best cover so far.
pub(crate) type Offer<'a> = &'a mut dyn FnMut(&[Vec<u32>]) -> Result<f64, Halt>;

/// The choice among all balls of a problem, unless those are too many.
pub(super) fn listed<B: Ball>(
    problem: Limited,
    most_entries: f64,
    meter: &mut Meter,
) -> Option<Covering> {
    let (space, demand) = (Space::<B>::new(problem.group.points), problem.demand());
    let counts = candidates::neighbour_counts(&space, demand, meter);
    let entries = counts.iter().map(|&count| candidates::likely_entries(&space, demand, count));
    if entries.sum::<f64>() > most_entries
        || counts.iter().max() > Some(&candidates::most_neighbours(&space, demand, &counts))
    {
        return None;
    }
    let all = Candidates::list(&space, demand, &counts, meter);
    (!all.is_crowded.contains(&true)).then(|| all.into_covering(problem))
}

/// The same for some of its points.
fn listed_for<B: Ball>(
    problem: Limited,
    points: &[u32],
    most_entries: f64,
    meter: &mut Meter,
) -> Option<Covering> {
    let (mut subset, mut reaches) = (GroupBuf::default(), Vec::new());
    listed::<B>(problem.on_some(points, &mut subset, &mut reaches), most_entries, meter)
}

/// Constraint generation. It begins with the points outside the crowds, and adds some of those that
/// the best cover of the subset misses, until it misses none or its bound reaches a ceiling.
///
/// For the fewest balls around all points, that cover is also repaired. This mostly gives the optimum
/// long before the subset does, and shows which points the bound needs.
pub(crate) fn grow<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    mut ceiling: f64,
    (choose, offer): (Choose, Offer),
    meter: &mut Meter,
) -> Result<f64, Halt> {
    let mut chosen: Vec<bool> = is_crowded.iter().map(|&is_crowded| !is_crowded).collect();
    let mut missed: Vec<u32> =
        (0..).zip(is_crowded).filter(|entry| *entry.1).map(|entry| entry.0).collect();
    let (mut bound, mut spacing) = (0f64, 2.0 * problem.radius);
    let can_repair = problem.goal.is_plain() && is_on("repair");
    let mut repair = Repair::new(problem, space);
    for round in 0..MOST_ROUNDS {
        if space.choose_apart(&missed, spacing, &mut chosen, meter).is_err() {
            break;
        }
        spacing = (CLOSER * spacing).max(0.5 * problem.radius);
        let points: Vec<u32> =
            (0..chosen.len() as u32).filter(|&point| chosen[point as usize]).collect();
        let Some(covering) = listed_for::<B>(problem, &points, f64::MAX, meter) else { break };
        let share = if can_repair { meter.left() / 2 } else { meter.left() / 4 };
        let choice = meter.within(share, |meter| choose(&covering, meter));
        bound = bound.max(choice.bound);
        if bound >= ceiling {
            break;
        }
        let mut clusters = covering.members_of(&choice.sets);
        clusters.iter_mut().flatten().for_each(|own| *own = points[*own as usize]);
        let Ok(held) = widened(problem, space, &clusters, meter) else { break };
        let mut is_missed: Vec<bool> = chosen.iter().map(|&is_chosen| !is_chosen).collect();
        held.iter().flatten().for_each(|&point| is_missed[point as usize] = false);
        missed = (0..).zip(is_missed).filter(|entry| entry.1).map(|entry| entry.0).collect();
        if missed.is_empty() {
            offer(&held)?;
            break;
        }
        // A larger subset would be no easier, and there is less work left for it.
        let is_last = !covering.is_proven(&choice);
        if !can_repair || round < PLAIN_ROUNDS && !is_last {
            continue;
        }
        // A cover that only ties with the best still shows contested points.
        let too_many = ceiling.ceil() as usize + 1;
        let Ok(repaired) = repair.run(clusters, too_many, meter) else { break };
        if let Some(clusters) = repaired.filter(|clusters| (clusters.len() as f64) < ceiling) {
            ceiling = offer(&clusters)?;
        }
        if bound >= ceiling || is_last {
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
    problem: Limited,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    meter: &mut Meter,
) -> Result<Vec<Vec<u32>>, Halt> {
    let demand = problem.demand();
    let widen = |members: &Vec<u32>| {
        let ball: B = problem.ball_around(members, meter)?;
        let mut held = match problem.goal.is_sized() {
            true => space.covered_by(&ball, meter),
            false => demand.reached(space, &ball.position(), meter),
        };
        held.retain(|point| members.binary_search(point).is_err());
        held.extend(members);
        Ok(held)
    };
    clusters.iter().map(widen).collect()
}

/// Where many balls are needed, evenly spread points show more than those that a cover misses. This
/// is the problem of as many as `meter` can pay for, if there is one.
pub(crate) fn evenly_spread<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    meter: &mut Meter,
) -> Option<Covering> {
    EVEN_SPACINGS.into_iter().find_map(|part| {
        meter.check_stop().ok()?;
        let spacing = part * problem.radius;
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], meter);
        let most_entries = meter.left() as f64 / (PASSES * ENTRY_WORK) as f64;
        listed_for::<B>(problem, &net.points, most_entries, meter)
    })
}
