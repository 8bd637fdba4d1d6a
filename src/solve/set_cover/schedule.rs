//! Which method makes a choice among sets, and with how much work.
//!
//! 1. **Reductions** drop what is dominated, and part the rest. Most real groups fall apart into
//!    pieces that the greedy choice settles.
//! 2. **The exact search**, for a part of up to a few hundred points. Its relaxation is nearly tight.
//! 3. **Multipliers and windows**, for a larger part: the first give a bound and a good choice, and the
//!    second improve that. The exact search then tries the sets that the multipliers leave.
//! 4. **Balance**, for the fewest balls around all points of a part that is too large for the exact
//!    search. Its bound is higher. Where balls hold many points it goes in the place of step 3.

use super::branch_and_price::{MOST_POINTS, search};
use super::instance::{Instance, Solution, Terms};
use super::lagrangian::SubgradientAscent;
use super::presolve::presolve;
use super::sparse_rows::ENTRY_WORK;
use super::{greedy, neighbourhood_search, pdhg};
use crate::util::{Budget, Halt, is_on};

/// Up to this many points the exact search goes first, as multipliers would take longer.
const SMALL_PART: usize = 320;
/// With more balls than this, windows need all the work.
const MOST_BALANCED: usize = 4000;
/// With fewer points than this for each ball, windows do better than free centres alone.
const LEAST_MOVED_POINTS: usize = 12;
/// The most work of the search in one window: a few milliseconds.
const NEIGHBOURHOOD_WORK: u64 = 40_000_000;

/// As [`choose`], and then settles the ties as the goals promise.
pub(crate) fn choose_for_goal(instance: &mut Instance, budget: &mut Budget) -> Solution {
    let mut solution = choose_with(instance, budget, |part, budget| {
        let mut solution = choose_in_part(part, budget);
        prefer_fewer(part, &mut solution, budget);
        solution
    });
    if instance.terms.penalty > 0.0 && solution.value == 0.0 {
        // Where k balls cover all, fewer may too.
        instance.terms =
            Terms { penalty: 0.0, most_left_out: 0.0, most_sets: usize::MAX, is_integral: true };
        instance.costs.fill(1.0);
        let fewest = choose(instance, budget).sets;
        if fewest.len() < solution.sets.len() {
            solution.sets = fewest;
        }
    } else if instance.terms.penalty > 0.0 {
        greedy::add_those_that_break_even(instance, &mut solution.sets);
    }
    solution
}

/// Looks for an equally good choice of fewer sets, again and again.
fn prefer_fewer(part: &Instance, solution: &mut Solution, budget: &mut Budget) {
    let may_tie = !part.terms.counts_sets() && part.costs.iter().any(|&cost| cost > 0.0);
    while may_tie
        && part.is_proven(solution)
        && solution.sets.len() > 1
        && part.points() <= SMALL_PART
    {
        let mut fewer = part.clone();
        fewer.terms.most_sets = solution.sets.len() - 1;
        let tied = if part.terms.is_integral {
            solution.value + 1.0
        } else {
            solution.value * (1.0 + 5e-10)
        };
        let mut rival = Solution { sets: solution.sets.clone(), value: tied, bound: 0.0 };
        // A halt leaves the choice as it is.
        _ = budget.within(budget.left() / 16, |budget| search_exactly(&fewer, &mut rival, budget));
        if rival.sets.len() >= solution.sets.len() || rival.value > solution.value * (1.0 + 1e-11) {
            return;
        }
        solution.sets = rival.sets;
    }
}

/// The best choice that `budget` pays for.
pub(crate) fn choose(instance: &Instance, budget: &mut Budget) -> Solution {
    choose_with(instance, budget, choose_in_part)
}

/// Step 1, with a way to solve each part.
fn choose_with(
    instance: &Instance,
    budget: &mut Budget,
    solve: impl Fn(&Instance, &mut Budget) -> Solution,
) -> Solution {
    let for_reduction = if is_on("reductions") { budget.left() / 3 } else { 0 };
    let reduced = budget.within(for_reduction, |budget| presolve(instance, budget));
    let (mut sets, mut gap) = (reduced.forced, 0.0);
    let mut points_left: usize = reduced.components.iter().map(|part| part.instance.points()).sum();
    for part in reduced.components {
        // The smaller parts go first, and may take more than their share, as they seldom need it.
        let share =
            (4 * part.instance.points()) as f64 / (points_left + 3 * part.instance.points()) as f64;
        points_left -= part.instance.points();
        let solution = budget
            .within((budget.left() as f64 * share) as u64, |budget| solve(&part.instance, budget));
        sets.extend(part.in_whole(&solution.sets));
        if !part.instance.is_proven(&solution) {
            gap += solution.value - instance.terms.raised(solution.bound);
        }
    }
    let value = instance.value(&sets);
    Solution { sets, value, bound: value - gap }
}

fn greedy_choice(part: &Instance, budget: &mut Budget) -> Solution {
    budget.note(4 * ENTRY_WORK * part.sets.entries());
    let sets = greedy::complete(part, &[], &part.all_sets());
    let value = part.value(&sets);
    // Any point that must be covered needs a set.
    let cheapest = part.costs.iter().copied().fold(value, f64::min);
    Solution { sets, value, bound: if part.terms.must_cover_all() { cheapest } else { 0.0 } }
}

/// Step 2.
fn search_exactly(part: &Instance, best: &mut Solution, budget: &mut Budget) -> Result<(), Halt> {
    if part.is_proven(best) {
        return Ok(());
    }
    if part.points() > MOST_POINTS || !is_on("exact choice") {
        return Err(Halt);
    }
    search(part, &|start, sets| greedy::complete(part, start, sets), best, budget)
}

/// Steps 2 to 4. Each method that halts leaves its best choice and its bound.
fn choose_in_part(part: &Instance, budget: &mut Budget) -> Solution {
    let mut best = greedy_choice(part, budget);
    let first_try = if part.points() <= SMALL_PART { budget.left() / 16 } else { 0 };
    if budget.within(first_try, |budget| search_exactly(part, &mut best, budget)).is_ok() {
        return best;
    }
    let counts_all = part.terms.counts_sets() && part.terms.must_cover_all();
    let suits_balance = part.points() > MOST_POINTS && best.sets.len() <= MOST_BALANCED;
    if counts_all && suits_balance && is_on("balance") {
        let cutoff = part.terms.cutoff(best.value);
        best.bound = budget.within(budget.left() / 3, |budget| pdhg::bound(part, cutoff, budget));
        if part.points() >= LEAST_MOVED_POINTS * best.sets.len() {
            return best;
        }
    }
    let mut ascent = SubgradientAscent::new(part, &best);
    if is_on("prices") {
        let build = |start: &[u32], sets: &[u32]| greedy::complete(part, start, sets);
        _ = budget.within(budget.left() / 3, |budget| ascent.run(&mut best, budget, build));
    }
    if is_on("windows") && best.sets.len() > neighbourhood_search::LEAST_SETS {
        _ = budget.within(budget.left() / 2, |budget| {
            neighbourhood_search::improve(part, &solve_neighbourhood, &mut best, budget)
        });
    }
    if !part.is_proven(&best) {
        search_unfixed(part, &ascent.unfixed_sets(&best), &mut best, budget);
    }
    best
}

/// The exact search among the sets that a better choice can have. Those of `best` join them, so that
/// the search has a choice to begin with.
fn search_unfixed(part: &Instance, unfixed_sets: &[u32], best: &mut Solution, budget: &mut Budget) {
    let mut sets = [unfixed_sets, &best.sets].concat();
    sets.sort_unstable();
    sets.dedup();
    let (subproblem, lost) = part.restricted_to(&sets);
    let solution = choose_with(&subproblem.instance, budget, |own, budget| {
        let mut solution = greedy_choice(own, budget);
        if own.points() == subproblem.instance.points() {
            // Only a choice that beats the best is wanted.
            solution.value = solution.value.min(best.value - lost);
        }
        _ = search_exactly(own, &mut solution, budget);
        Solution { value: own.value(&solution.sets), ..solution }
    });
    part.offer(subproblem.in_whole(&solution.sets).collect(), best);
    best.bound = best.bound.max((solution.bound + lost).min(best.value));
}

fn solve_neighbourhood(neighbourhood: &Instance, budget: &mut Budget) -> Solution {
    budget.within(NEIGHBOURHOOD_WORK, |budget| {
        choose_with(neighbourhood, budget, |part, budget| {
            let mut solution = greedy_choice(part, budget);
            _ = search_exactly(part, &mut solution, budget);
            solution
        })
    })
}
