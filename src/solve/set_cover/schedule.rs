//! Which method makes a choice among sets, and with how much work.
//!
//! 1. **Reductions** drop what is dominated, and part the rest. Most real groups fall apart into
//!    pieces that the greedy choice settles.
//! 2. **The exact search**, for a part of up to a few hundred points. Its relaxation is nearly tight.
//! 3. **Prices and windows**, for a larger part: the first give a bound and a good choice, and the
//!    second improve that. The exact search then tries the sets that the prices leave.
//! 4. **Balance**, for the fewest balls around all points of a part that is too large for the exact
//!    search. Its bound is higher. Where balls hold many points it goes in the place of step 3.

use super::branch_and_price::{MOST_POINTS, search};
use super::instance::{Choice, Covering, Terms};
use super::lagrangian::Ascent;
use super::presolve::reduce;
use super::sparse_rows::ENTRY_WORK;
use super::{greedy, neighbourhood_search, pdhg};
use crate::util::{Halt, Meter, is_on};

/// Up to this many points the exact search goes first, as prices would take longer.
const SMALL_PART: usize = 320;
/// With more balls than this, windows need all the work.
const MOST_BALANCED: usize = 4000;
/// With fewer points than this for each ball, windows do better than free centres alone.
const LEAST_MOVED_POINTS: usize = 12;
/// The most work of the search in one window: a few milliseconds.
const WINDOW_WORK: u64 = 40_000_000;

/// As [`choose`], and then settles the ties as the goals promise.
pub(crate) fn choose_for_goal(covering: &mut Covering, meter: &mut Meter) -> Choice {
    let mut choice = choose_with(covering, meter, |part, meter| {
        let mut choice = choose_in_part(part, meter);
        prefer_fewer(part, &mut choice, meter);
        choice
    });
    if covering.terms.price > 0.0 && choice.value == 0.0 {
        // Where k balls cover all, fewer may too.
        covering.terms =
            Terms { price: 0.0, most_left_out: 0.0, most_sets: usize::MAX, is_whole: true };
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
pub(crate) fn choose(covering: &Covering, meter: &mut Meter) -> Choice {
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
        best.bound = meter.within(meter.left() / 3, |meter| pdhg::bound(part, ceiling, meter));
        if part.points() >= LEAST_MOVED_POINTS * best.sets.len() {
            return best;
        }
    }
    let mut ascent = Ascent::new(part, &best);
    if is_on("prices") {
        let build = |start: &[u32], sets: &[u32]| greedy::complete(part, start, sets);
        _ = meter.within(meter.left() / 3, |meter| ascent.climb(&mut best, meter, build));
    }
    if is_on("windows") && best.sets.len() > neighbourhood_search::LEAST_SETS {
        _ = meter.within(meter.left() / 2, |meter| {
            neighbourhood_search::improve(part, &choose_in_window, &mut best, meter)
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
