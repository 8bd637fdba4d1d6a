//! The schedule under a limit on the radius: which method runs when, with how much work, and why.
//!
//! Balls that meet can no longer be merged, so the searches of `schedule` do not hold. [`cover`]
//! instead lists the balls worth choosing, and [`choose`] picks among them:
//!
//! 1. **Reductions** drop what is dominated, and part the rest. Most real groups fall apart into
//!    pieces that the greedy choice settles.
//! 2. **The exact search**, for a part of up to a few hundred points. Its relaxation is nearly tight.
//! 3. **Prices and windows**, for a larger part: the first give a bound and a good choice, and the
//!    second improve that. The exact search then tries the sets that the prices leave.
//! 4. **Balance**, for the fewest balls around all points of a part that is too large for the exact
//!    search. Its bound is higher. Where balls hold many points it goes in the place of step 3.
//!
//! In a crowd the balls are too many to list, and a proof among some of them shows nothing. There
//! the bound comes from fewer points. Last, **free centres** take balls out of a cover that is not
//! proven to have the fewest.

use super::allowance::Allowance;
use super::bounds::subset;
use super::candidates::{self, Candidates, Demand, Net, Space};
use super::choice::prices::Ascent;
use super::choice::reduce::reduce;
use super::choice::search::{MOST_POINTS, search};
use super::choice::{Choice, Covering, ENTRY_WORK, Lists, balance, greedy, windows};
use super::goal::{Goal, Limited};
use super::heuristics::fewer_balls::{self, LeftOut};
use super::heuristics::shrink::{self, Zones};
use super::outcome::{Outcome, SettledBy};
use crate::geometry::{Ball, Halt, Meter, PointBuf};
use crate::switch::is_on;

/// Up to this many points the exact search goes first, as prices would take longer.
const SMALL_PART: usize = 320;
/// With more balls than this, windows need all the work.
const MOST_BALANCED: usize = 4000;
/// With fewer points than this for each ball, windows do better than free centres alone.
const LEAST_MOVED_POINTS: usize = 12;
/// The most work of the search in one window: a few milliseconds.
const WINDOW_WORK: u64 = 40_000_000;
/// Of more points than this, those that lie within this part of the radius of each other become one
/// cell, if they are so many.
const MANY_POINTS: usize = 30_000;
const CELL: f64 = 1.0 / 48.0;
const LEAST_CELL: usize = 2;
/// However small the allowance, the listing and the reductions get this much, and so much more for
/// each coordinate, so that the cover is a fair one.
const FLOOR: u64 = 200_000_000;
const FLOOR_A_COORDINATE: u64 = 3000;

/// Gives the leaves of a valley tree whose radii are within the limit.
pub(in crate::solve) type Leaves<'a> = &'a dyn Fn() -> Result<Vec<Vec<u32>>, Halt>;

/// It halts only if `stop`, which has no limit, is cancelled.
pub(in crate::solve) fn cover<B: Ball>(
    problem: Limited,
    allowance: Allowance,
    leaves: Leaves,
    mut stop: Meter,
) -> Result<(Zones, Outcome), Halt> {
    let (Limited { group, radius, goal }, len) = (problem, problem.group.points.len());
    let part = |in_8: u64| allowance.work / 8 * in_8;
    let space = Space::<B>::new(group.points);
    let mut listing =
        stop.with_allowance(part(4) + FLOOR + FLOOR_A_COORDINATE * group.points.size() as u64);
    let net = (len > MANY_POINTS && is_on("cells"))
        .then(|| Net::new(group, &space, CELL * radius, LEAST_CELL, |_| true, &mut listing))
        .filter(|net| net.points.len() < len - len / 4);
    let cells = net.as_ref().map_or(group, |net| net.cells.view());
    let reaches: Vec<f64> =
        net.iter().flat_map(|net| &net.spreads).map(|spread| radius - spread).collect();
    let demand = Demand::new(radius, &reaches, goal.is_sized());
    let of_cells = net.as_ref().map(|_| Space::<B>::new(cells.points));
    let of_cells = of_cells.as_ref().unwrap_or(&space);
    let counts = candidates::neighbour_counts(of_cells, demand, &mut listing);
    let mut listed = Candidates::list(of_cells, demand, &counts, &mut listing);
    let is_crowded = std::mem::take(&mut listed.is_crowded);
    let is_whole = net.is_none() && !is_crowded.contains(&true);

    let mut covering = goal.covering_by(cells, listed);
    let can_move = matches!(goal, Goal::FewestBalls { .. }) && is_on("free centres");
    // In a crowd the choice is only a start. What it does not get goes to the bound and the moves.
    let work = match (is_whole, can_move) {
        (true, false) => part(8),
        (true, true) => part(6),
        (false, false) => part(2),
        (false, true) => part(1),
    };
    let mut choosing = stop.with_allowance(work);
    let choice = choose_for_goal(&mut covering, &mut choosing);
    stop.check_stop()?;
    let clusters: Vec<Vec<u32>> =
        choice.sets.iter().map(|&set| covering.sets.get(set as usize).to_vec()).collect();
    let terms = covering.terms;
    drop(covering);
    let of_points = |clusters: &[Vec<u32>]| {
        net.as_ref().map_or(clusters.to_vec(), |net| net.points_of(clusters))
    };
    let mut best = shrink::finish(problem, &space, &of_points(&clusters), &mut stop)?;
    let mut bound = choice.bound;

    if !is_whole {
        let crowded_points =
            net.as_ref().map_or_else(|| is_crowded.clone(), |net| net.crowded_points(&is_crowded));
        let mut meter = stop.with_allowance(part(4) + FLOOR);
        bound = bound_in_crowds(problem, &space, &crowded_points, &mut best, &mut meter)?;
    }
    if can_move && bound < terms.ceiling(best.value) {
        let least = terms.raised(bound) as usize;
        let mut meter = stop.with_allowance(part(2) + choosing.left());
        let left_out =
            LeftOut { group: cells, most_weight: terms.most_left_out, is_crowded: &is_crowded };
        let fewer = fewer_balls::reduce(of_cells, demand, left_out, clusters, least, &mut meter);
        offer(problem, &space, &of_points(&fewer), &mut best, stop)?;
    }
    // In many dimensions the listing may not have got far.
    let may_lose = !is_whole && (B::intrinsic_dim(group.points) > 2 || len <= MANY_POINTS);
    if may_lose && bound < terms.ceiling(best.value) && is_on("valley leaves") {
        offer(problem, &space, &choose_leaves::<B>(problem, leaves()?, stop)?, &mut best, stop)?;
    }
    let method = if is_whole { SettledBy::Choice } else { SettledBy::Bound };
    let is_proven = bound >= terms.ceiling(best.value)
        || is_whole && choice.bound >= terms.ceiling(choice.value);
    Ok((
        best,
        if is_proven { Outcome::Proven(method) } else { Outcome::Bounded(terms.raised(bound)) },
    ))
}

/// Makes the cover of some clusters the best, if it is better.
fn offer<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    best: &mut Zones,
    stop: Meter,
) -> Result<(), Halt> {
    let zones = shrink::finish(problem, space, clusters, &mut stop.with_allowance(u64::MAX))?;
    if zones.value < best.value {
        *best = zones;
    }
    Ok(())
}

/// A true bound, whatever was listed. It may also find a better cover.
fn bound_in_crowds<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    best: &mut Zones,
    meter: &mut Meter,
) -> Result<f64, Halt> {
    let terms = problem.goal.terms();
    // The first methods suit a few dense places. Most of the work is kept for points that are spread.
    let can_spread = terms.counts_sets() && is_on("even subset");
    let mut first = meter.lend(if can_spread { meter.left() / 4 } else { meter.left() });
    let by_cells = (!terms.must_cover_all() && is_on("bound by cells"))
        .then(|| subset::by_cells(problem, space, is_crowded, &choose, &mut first));
    let bound = match by_cells.flatten() {
        Some(bound) => bound,
        None => {
            let ceiling = terms.ceiling(best.value);
            let growth = subset::grow(problem, space, is_crowded, ceiling, &choose, &mut first)?;
            if let Some(clusters) = growth.clusters {
                offer(problem, space, &clusters, best, first)?;
            }
            growth.bound
        }
    };
    meter.take_back(first.left());
    let ceiling = terms.ceiling(best.value);
    if can_spread
        && bound < ceiling
        && let Some(covering) = subset::evenly_spread(problem, space, is_crowded, meter)
    {
        return Ok(bound.max(balance::bound(&covering, ceiling, meter)));
    }
    Ok(bound)
}

/// The best of some clusters that share no point.
fn choose_leaves<B: Ball>(
    problem: Limited,
    leaves: Vec<Vec<u32>>,
    stop: Meter,
) -> Result<Vec<Vec<u32>>, Halt> {
    let (mut sets, mut radii, mut own) = (Lists::default(), Vec::new(), PointBuf::default());
    for members in &leaves {
        own.gather(problem.group.points, members);
        radii.push(B::around(own.view(), &mut stop.with_allowance(u64::MAX))?.cost());
        sets.push(members.iter().copied());
    }
    let covering = problem.goal.covering(problem.group, sets, &radii);
    let chosen = greedy::complete(&covering, &[], &covering.all_sets());
    Ok(chosen.into_iter().map(|set| leaves[set as usize].clone()).collect())
}

/// As [`choose`], and then settles the ties as the goals promise.
fn choose_for_goal(covering: &mut Covering, meter: &mut Meter) -> Choice {
    let mut choice = choose_with(covering, meter, |part, meter| {
        let mut choice = choose_in_part(part, meter);
        prefer_fewer(part, &mut choice, meter);
        choice
    });
    if covering.terms.price > 0.0 && choice.value == 0.0 {
        // Where k balls cover all, fewer may too.
        covering.terms = Goal::FewestBalls { outliers: 0.0 }.terms();
        covering.costs.fill(1.0);
        let fewest = choose(covering, meter).sets;
        if fewest.len() < choice.sets.len() {
            choice.sets = fewest;
        }
    } else if covering.terms.price > 0.0 {
        greedy::add_those_that_break_even(covering, &mut choice.sets);
    }
    choice
}

/// Looks for an equally good choice of fewer sets, again and again.
fn prefer_fewer(part: &Covering, choice: &mut Choice, meter: &mut Meter) {
    let may_tie = !part.terms.counts_sets() && part.costs.iter().any(|&cost| cost > 0.0);
    while may_tie && part.is_proven(choice) && choice.sets.len() > 1 && part.points() <= SMALL_PART
    {
        let mut fewer = part.clone();
        fewer.terms.most_sets = choice.sets.len() - 1;
        let tied =
            if part.terms.is_whole { choice.value + 1.0 } else { choice.value * (1.0 + 5e-10) };
        let mut rival = Choice { sets: choice.sets.clone(), value: tied, bound: 0.0 };
        // A halt leaves the choice as it is.
        _ = meter.within(meter.left() / 16, |meter| search_exactly(&fewer, &mut rival, meter));
        if rival.sets.len() >= choice.sets.len() || rival.value > choice.value * (1.0 + 1e-11) {
            return;
        }
        choice.sets = rival.sets;
    }
}

/// The best choice that `meter` pays for.
fn choose(covering: &Covering, meter: &mut Meter) -> Choice {
    choose_with(covering, meter, choose_in_part)
}

/// Step 1, with a way to solve each part.
fn choose_with(
    covering: &Covering,
    meter: &mut Meter,
    solve: impl Fn(&Covering, &mut Meter) -> Choice,
) -> Choice {
    let for_reduction = if is_on("reductions") { meter.left() / 3 } else { 0 };
    let reduced = meter.within(for_reduction, |meter| reduce(covering, meter));
    let (mut sets, mut gap) = (reduced.forced, 0.0);
    let mut points_left: usize = reduced.parts.iter().map(|part| part.covering.points()).sum();
    for part in reduced.parts {
        // The smaller parts go first, and may take more than their share, as they seldom need it.
        let share =
            (4 * part.covering.points()) as f64 / (points_left + 3 * part.covering.points()) as f64;
        points_left -= part.covering.points();
        let choice = meter
            .within((meter.left() as f64 * share) as u64, |meter| solve(&part.covering, meter));
        sets.extend(part.in_whole(&choice.sets));
        if !part.covering.is_proven(&choice) {
            gap += choice.value - covering.terms.raised(choice.bound);
        }
    }
    let value = covering.value(&sets);
    Choice { sets, value, bound: value - gap }
}

fn greedy_choice(part: &Covering, meter: &mut Meter) -> Choice {
    meter.note(4 * ENTRY_WORK * part.sets.entries());
    let sets = greedy::complete(part, &[], &part.all_sets());
    let value = part.value(&sets);
    // Any point that must be covered needs a set.
    let cheapest = part.costs.iter().copied().fold(value, f64::min);
    Choice { sets, value, bound: if part.terms.must_cover_all() { cheapest } else { 0.0 } }
}

/// Step 2.
fn search_exactly(part: &Covering, best: &mut Choice, meter: &mut Meter) -> Result<(), Halt> {
    if part.is_proven(best) {
        return Ok(());
    }
    if part.points() > MOST_POINTS || !is_on("exact choice") {
        return Err(Halt);
    }
    search(part, &|start, sets| greedy::complete(part, start, sets), best, meter)
}

/// Steps 2 to 4. Each method that halts leaves its best choice and its bound.
fn choose_in_part(part: &Covering, meter: &mut Meter) -> Choice {
    let mut best = greedy_choice(part, meter);
    let first_try = if part.points() <= SMALL_PART { meter.left() / 16 } else { 0 };
    if meter.within(first_try, |meter| search_exactly(part, &mut best, meter)).is_ok() {
        return best;
    }
    let counts_all = part.terms.counts_sets() && part.terms.must_cover_all();
    let suits_balance = part.points() > MOST_POINTS && best.sets.len() <= MOST_BALANCED;
    if counts_all && suits_balance && is_on("balance") {
        let ceiling = part.terms.ceiling(best.value);
        best.bound = meter.within(meter.left() / 3, |meter| balance::bound(part, ceiling, meter));
        if part.points() >= LEAST_MOVED_POINTS * best.sets.len() {
            return best;
        }
    }
    let mut ascent = Ascent::new(part, &best);
    if is_on("prices") {
        let build = |start: &[u32], sets: &[u32]| greedy::complete(part, start, sets);
        _ = meter.within(meter.left() / 3, |meter| ascent.climb(&mut best, meter, build));
    }
    if is_on("windows") && best.sets.len() > windows::LEAST_SETS {
        _ = meter.within(meter.left() / 2, |meter| {
            windows::improve(part, &choose_in_window, &mut best, meter)
        });
    }
    if !part.is_proven(&best) {
        search_affordable(part, &ascent.affordable(&best), &mut best, meter);
    }
    best
}

/// The exact search among the sets that a better choice can have. Those of `best` join them, so that
/// the search has a choice to begin with.
fn search_affordable(part: &Covering, affordable: &[u32], best: &mut Choice, meter: &mut Meter) {
    let mut sets = [affordable, &best.sets].concat();
    sets.sort_unstable();
    sets.dedup();
    let (excerpt, lost) = part.restricted_to(&sets);
    let choice = choose_with(&excerpt.covering, meter, |own, meter| {
        let mut choice = greedy_choice(own, meter);
        if own.points() == excerpt.covering.points() {
            // Only a choice that beats the best is wanted.
            choice.value = choice.value.min(best.value - lost);
        }
        _ = search_exactly(own, &mut choice, meter);
        Choice { value: own.value(&choice.sets), ..choice }
    });
    part.offer(excerpt.in_whole(&choice.sets).collect(), best);
    best.bound = best.bound.max((choice.bound + lost).min(best.value));
}

fn choose_in_window(window: &Covering, meter: &mut Meter) -> Choice {
    meter.within(WINDOW_WORK, |meter| {
        choose_with(window, meter, |part, meter| {
            let mut choice = greedy_choice(part, meter);
            _ = search_exactly(part, &mut choice, meter);
            choice
        })
    })
}
