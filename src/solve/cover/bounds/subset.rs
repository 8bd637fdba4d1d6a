//! Lower bounds under a limit on the radius, where there are too many balls to list: no cover of all
//! points is better than the best for some of them.

use crate::geometry::{Ball, Halt, Meter};
use crate::solve::cover::candidates::{self, Candidates, Demand, Net, Space};
use crate::solve::cover::choice::{Choice, Covering, ENTRY_WORK};
use crate::solve::cover::goal::Limited;
use crate::solve::group::{Group, GroupBuf};

/// Points are added in up to so many rounds, in each of which they may lie this much nearer to each
/// other.
const MOST_ROUNDS: usize = 40;
const CLOSER: f64 = 0.7;
/// The spacings of the cells that stand for a crowd, as parts of the radius, finest first.
const SPACINGS: [f64; 4] = [0.06, 0.125, 0.25, 0.5];
/// Those of evenly spread points. They are so few that the work lasts for so many passes over their
/// balls.
const EVEN_SPACINGS: [f64; 7] = [0.1, 0.13, 0.16, 0.2, 0.26, 0.35, 0.5];
const PASSES: usize = 300;

/// Makes a choice among sets.
pub(in crate::solve::cover) type Choose<'a> = &'a dyn Fn(&Covering, &mut Meter) -> Choice;

/// The problem of some points with all its balls, unless those are too many.
fn listed<B: Ball>(
    problem: Limited,
    group: Group,
    reaches: &[f64],
    most_entries: f64,
    meter: &mut Meter,
) -> Option<Covering> {
    let (space, demand) = (
        Space::<B>::new(group.points),
        Demand::new(problem.radius, reaches, problem.goal.is_sized()),
    );
    let counts = candidates::neighbour_counts(&space, demand, meter);
    let entries = counts.iter().map(|&count| candidates::likely_entries(&space, demand, count));
    if entries.sum::<f64>() > most_entries
        || counts.iter().max() > Some(&candidates::most_neighbours(&space, demand, &counts))
    {
        return None;
    }
    let all = Candidates::list(&space, demand, &counts, meter);
    (!all.is_crowded.contains(&true)).then(|| problem.goal.covering_by(group, all))
}

pub(in crate::solve::cover) struct Growth {
    pub bound: f64,
    /// The clusters of a cover that leaves out no point but those that its subset does.
    pub clusters: Option<Vec<Vec<u32>>>,
}

/// Begins with the points outside the crowds, and adds some of those that the best cover of the
/// subset misses, until it misses none or its bound reaches a ceiling.
pub(in crate::solve::cover) fn grow<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    ceiling: f64,
    choose: Choose,
    meter: &mut Meter,
) -> Result<Growth, Halt> {
    let mut chosen: Vec<bool> = is_crowded.iter().map(|&is_crowded| !is_crowded).collect();
    let mut missed = is_crowded.to_vec();
    let (mut bound, mut spacing, mut subset) = (0f64, 2.0 * problem.radius, GroupBuf::default());
    for _ in 0..MOST_ROUNDS {
        for point in 0..missed.len() {
            if missed[point] {
                chosen[point] = true;
                space.each_within(&space.position(point), spacing, meter, |near, _| {
                    missed[near] = false
                });
            }
        }
        spacing = (CLOSER * spacing).max(0.5 * problem.radius);
        let points: Vec<u32> =
            (0..chosen.len() as u32).filter(|&point| chosen[point as usize]).collect();
        subset.gather(problem.group, &points);
        let Some(covering) = listed::<B>(problem, subset.view(), &[], f64::MAX, meter) else {
            break;
        };
        let choice = meter.within(meter.left() / 4, |meter| choose(&covering, meter));
        bound = bound.max(choice.bound);
        if bound >= ceiling || meter.check_stop().is_err() {
            break;
        }
        missed = chosen.iter().map(|&is_chosen| !is_chosen).collect();
        let mut clusters = Vec::new();
        for &set in &choice.sets {
            let members: Vec<u32> = covering.sets.items(set).map(|own| points[own]).collect();
            subset.gather(problem.group, &members);
            let ball = B::around(subset.points.view(), &mut meter.with_allowance(u64::MAX))?;
            let mut held = match problem.goal.is_sized() {
                true => space.covered_by(&ball, meter),
                false => space.within(&ball.position(), problem.radius, meter),
            };
            held.iter().for_each(|&point| missed[point as usize] = false);
            held.extend(members);
            clusters.push(held);
        }
        if !missed.contains(&true) {
            return Ok(Growth { bound, clusters: Some(clusters) });
        }
    }
    Ok(Growth { bound, clusters: None })
}

/// Where many balls are needed, evenly spread points show more than those that a cover misses. This
/// is the problem of as many as `meter` can pay for, if there is one.
pub(in crate::solve::cover) fn evenly_spread<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    meter: &mut Meter,
) -> Option<Covering> {
    EVEN_SPACINGS.into_iter().find_map(|part| {
        meter.check_stop().ok()?;
        let spacing = part * problem.radius;
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], meter);
        let mut subset = GroupBuf::default();
        subset.gather(problem.group, &net.points);
        let most_entries = meter.left() as f64 / (PASSES * ENTRY_WORK) as f64;
        listed::<B>(problem, subset.view(), &[], most_entries, meter)
    })
}

/// Where points may be left out, a subset shows little. Here each crowd becomes cells instead, and a
/// ball gets all the weight of a cell that it may touch. None if no cells are few enough.
pub(in crate::solve::cover) fn by_cells<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    choose: Choose,
    meter: &mut Meter,
) -> Option<f64> {
    if !Demand::new(problem.radius, &[], problem.goal.is_sized()).suits_reaches(space) {
        return None;
    }
    for spacing in SPACINGS.map(|part| part * problem.radius) {
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], meter);
        let reaches: Vec<f64> = net.spreads.iter().map(|spread| problem.radius + spread).collect();
        if reaches.iter().all(|&reach| reach < B::LARGEST)
            && let Some(covering) =
                listed::<B>(problem, net.cells.view(), &reaches, f64::MAX, meter)
        {
            return Some(choose(&covering, meter).bound);
        }
    }
    None
}
