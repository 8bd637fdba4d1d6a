//! The schedule for set cover: which method runs when, and with how much of the budget.
//!
//! 1. **Presolve** splits the instance into connected components. Most real groups fall into small
//!    ones, which the **greedy** solution settles.
//! 2. **Branch and price** goes first on a component of up to a few hundred points.
//! 3. **PDHG** bounds a unit-cost component that is too large for branch and price. If its sets are
//!    large, that is the end, as the caller's local search does better than step 4. Where balls cannot
//!    move, as at sites, PDHG serves every goal. Its rounded solution is then improved by **swaps**.
//! 4. **Subgradient ascent** gives a bound and a solution, which **large neighbourhood search**
//!    improves. Branch and price then searches the sets that reduced-cost fixing leaves.
//!
//! Before all that, **branch and reduce** tries the fewest sets around up to 128 points.
//!
//! A method that stops keeps its best solution and its bound, so stops need no handling here. The
//! caller checks for cancellation afterwards.

use super::branch_and_price::{self, MOST_POINTS};
use super::instance::{Instance, Solution, Terms};
use super::lagrangian::SubgradientAscent;
use super::pdhg::Pdhg;
use super::presolve::presolve;
use super::sparse_rows::ENTRY_WORK;
use super::{branch_and_reduce, greedy, neighbourhood_search, swaps};
use crate::util::bits::Bits;
use crate::util::{Budget, Ending, Method};

/// Up to this many points, branch and price goes first. On larger components it mostly runs out of
/// work, and subgradient ascent is quicker. Sites give far fewer sets, so for them it always goes first.
const SMALL_COMPONENT: usize = 320;
/// PDHG runs only on solutions of up to this many sets. With more, neighbourhood search needs all the
/// work.
const MOST_SETS_FOR_PDHG: usize = 4000;
/// From this many points for each chosen set, step 4 is skipped after PDHG. With smaller sets,
/// neighbourhood search finds better solutions than the caller's local search alone.
const LARGE_SET: usize = 12;
/// After swaps, step 4 can only add a proof. It is tried up to this many points, beyond which it hardly ever
/// leaves few enough for branch and price.
const MOST_POINTS_AFTER_SWAPS: usize = 10_000;
/// The most work for one neighbourhood, a few milliseconds. More would solve harder ones, and visit
/// fewer.
const NEIGHBOURHOOD_WORK: u64 = 40_000_000;

/// Each method gets one part in this many of the budget that is left when it starts.
const PRESOLVE_PARTS: u64 = 3;
const FIRST_SEARCH_PARTS: u64 = 16;
const PDHG_PARTS: u64 = 3;
const SWAP_PARTS: u64 = 2;
const SUBGRADIENT_PARTS: u64 = 3;
const NEIGHBOURHOOD_PARTS: u64 = 2;
const TIE_SEARCH_PARTS: u64 = 16;

/// The best solution that the budget allows.
pub(crate) fn solve(instance: &Instance, budget: &mut Budget) -> Solution {
    solve_components(instance, budget, solve_component)
}

/// A lower bound, for which it spends nothing on the solutions of large components.
pub(crate) fn bound(instance: &Instance, budget: &mut Budget) -> f64 {
    let of_component = |component: &Instance, budget: &mut Budget| {
        if component.points() <= MOST_POINTS {
            return solve_component(component, budget);
        }
        let mut best = solve_greedily(component, budget);
        relax(component, &mut best, u64::MAX, budget);
        best
    };
    solve_components(instance, budget, of_component).bound
}

/// The fewest of some sets that hold all their points, if branch and reduce finds that quickly.
pub(crate) fn fewest_of_bits(sets: Vec<Bits>, budget: &mut Budget) -> Option<Vec<Bits>> {
    if !budget.is_on(Method::BranchAndReduce) {
        return None;
    }
    let work = branch_and_reduce::MOST_WORK.min(budget.left() / 2);
    budget.run(Method::BranchAndReduce, work, |budget| branch_and_reduce::fewest(sets, budget)).ok()
}

/// The same for an instance, if it is a small one of the fewest sets around all points.
fn solve_in_bits(instance: &Instance, budget: &mut Budget) -> Option<Solution> {
    let Instance { sets, terms, .. } = instance;
    let is_plain = terms.counts_sets() && terms.must_cover_all() && terms.is_separable();
    if !is_plain || !instance.is_even() || instance.points() > branch_and_reduce::MOST_POINTS {
        return None;
    }
    let bits = |set| sets.items(set).fold(0, |bits: Bits, point| bits | 1 << point);
    let all = Vec::from_iter(instance.all_sets().into_iter().map(bits));
    let number = |set: Bits| Some(all.iter().position(|&other| other == set)? as u32);
    let sets = Vec::from_iter(fewest_of_bits(all.clone(), budget)?.into_iter().filter_map(number));
    let value = instance.value(&sets);
    Some(Solution { sets, value, bound: value })
}

/// As [`solve`], and it breaks ties as zones promise: towards fewer sets, and then more coverage.
pub(crate) fn solve_and_break_ties(instance: &mut Instance, budget: &mut Budget) -> Solution {
    if let Some(solution) = solve_in_bits(instance, budget) {
        return solution;
    }
    let mut solution = solve_components(instance, budget, |component, budget| {
        let mut solution = solve_component(component, budget);
        prefer_fewer_sets(component, &mut solution, budget);
        solution
    });
    if instance.terms.penalty > 0.0 && solution.value == 0.0 {
        // Where k sets cover all points, fewer may too.
        instance.terms =
            Terms { penalty: 0.0, most_left_out: 0.0, most_sets: usize::MAX, is_integral: true };
        instance.costs.fill(1.0);
        let fewest = solve(instance, budget).sets;
        if fewest.len() < solution.sets.len() {
            solution.sets = fewest;
        }
    } else if instance.terms.penalty > 0.0 {
        greedy::add_those_that_break_even(instance, &mut solution.sets);
    }
    solution
}

/// Replaces a proven solution by an equally good one of fewer sets, for as long as one is found.
fn prefer_fewer_sets(component: &Instance, solution: &mut Solution, budget: &mut Budget) {
    /// The search starts from a value this much higher, relatively, so that it does not prune ties.
    const ABOVE_TIES: f64 = 5e-10;
    /// Values within this fraction of each other differ only by rounding.
    const ROUNDING: f64 = 1e-11;

    let terms = component.terms;
    let may_tie = !terms.counts_sets() && component.costs.iter().any(|&cost| cost > 0.0);
    if !may_tie || component.points() > SMALL_COMPONENT {
        return;
    }
    while component.is_proven(solution) && solution.sets.len() > 1 {
        let mut fewer = component.clone();
        fewer.terms.most_sets = solution.sets.len() - 1;
        let value = if terms.is_integral {
            solution.value + 1.0
        } else {
            solution.value * (1.0 + ABOVE_TIES)
        };
        let mut rival = Solution { sets: solution.sets.clone(), value, bound: 0.0 };
        search_exactly(&fewer, &mut rival, budget.left() / TIE_SEARCH_PARTS, budget);
        if rival.sets.len() >= solution.sets.len()
            || rival.value > solution.value * (1.0 + ROUNDING)
        {
            return;
        }
        solution.sets = rival.sets;
    }
}

/// Step 1: presolves an instance, and gives each component to `solve`.
fn solve_components(
    instance: &Instance,
    budget: &mut Budget,
    solve: impl Fn(&Instance, &mut Budget) -> Solution,
) -> Solution {
    /// Small components go first. Each may take about this many times its share by points, since
    /// most need little and return the rest.
    const OVERDRAFT: usize = 4;

    let work = if budget.is_on(Method::Presolve) { budget.left() / PRESOLVE_PARTS } else { 0 };
    let presolved = budget.run(Method::Presolve, work, |budget| presolve(instance, budget));
    let mut sets = presolved.forced;
    let mut gap = 0.0;
    let mut points_left: usize =
        presolved.components.iter().map(|component| component.instance.points()).sum();
    for component in presolved.components {
        let points = component.instance.points();
        points_left -= points;
        let share = (OVERDRAFT * points) as f64 / (points_left + OVERDRAFT * points) as f64;
        let work = (budget.left() as f64 * share) as u64;
        let solution = budget.within(work, |budget| solve(&component.instance, budget));
        sets.extend(component.in_whole(&solution.sets));
        if !component.instance.is_proven(&solution) {
            gap += solution.value - instance.terms.raised(solution.bound);
        }
    }
    let value = instance.value(&sets);
    Solution { sets, value, bound: value - gap }
}

fn solve_greedily(component: &Instance, budget: &mut Budget) -> Solution {
    let work = 4 * ENTRY_WORK * component.sets.entries();
    budget.run(Method::Greedy, u64::MAX, |budget| budget.note(work));
    let sets = greedy::complete(component, &[], &component.all_sets());
    let value = component.value(&sets);
    // If a point must be covered, some set must be chosen.
    let cheapest = component.costs.iter().copied().fold(value, f64::min);
    Solution { sets, value, bound: if component.terms.must_cover_all() { cheapest } else { 0.0 } }
}

/// Runs branch and price with up to `work`, if it suits. Returns whether `best` is proven.
fn search_exactly(
    component: &Instance,
    best: &mut Solution,
    work: u64,
    budget: &mut Budget,
) -> bool {
    if component.is_proven(best) {
        return true;
    }
    if component.points() > MOST_POINTS || !budget.is_on(Method::BranchAndPrice) {
        return false;
    }
    let round = |start: &[u32], sets: &[u32]| greedy::complete(component, start, sets);
    let ending = budget.search(Method::BranchAndPrice, work, |budget| {
        branch_and_price::search(component, &round, best, budget)
    });
    ending == Ok(Ending::Finished)
}

/// Steps 2 to 4.
fn solve_component(component: &Instance, budget: &mut Budget) -> Solution {
    let terms = component.terms;
    let points = component.points();
    let mut best = solve_greedily(component, budget);
    let goes_first = points <= SMALL_COMPONENT || !component.has_free_balls;
    let work = if goes_first { budget.left() / FIRST_SEARCH_PARTS } else { 0 };
    if search_exactly(component, &mut best, work, budget) {
        return best;
    }

    let suits_pdhg = terms.counts_sets()
        && terms.must_cover_all()
        && points > MOST_POINTS
        && best.sets.len() <= MOST_SETS_FOR_PDHG;
    let mut has_swapped = false;
    if !component.has_free_balls && points > SMALL_COMPONENT {
        let likely = relax(component, &mut best, budget.left() / PDHG_PARTS, budget);
        has_swapped = component.is_even() && budget.is_on(Method::Swaps);
        if has_swapped {
            budget.run(Method::Swaps, budget.left() / SWAP_PARTS, |budget| {
                swaps::improve(component, &likely, &mut best, budget)
            });
        }
        if component.is_proven(&best) || has_swapped && points > MOST_POINTS_AFTER_SWAPS {
            return best;
        }
    } else if suits_pdhg && budget.is_on(Method::Pdhg) {
        let cutoff = terms.cutoff(best.value);
        best.bound = budget.run(Method::Pdhg, budget.left() / PDHG_PARTS, |budget| {
            Pdhg::new(component, 1.0).run(cutoff, budget)
        });
        if points >= LARGE_SET * best.sets.len() {
            return best;
        }
    }

    let mut ascent = SubgradientAscent::new(component, &best);
    if budget.is_on(Method::Subgradient) {
        let complete = |start: &[u32], sets: &[u32]| greedy::complete(component, start, sets);
        _ = budget.run(Method::Subgradient, budget.left() / SUBGRADIENT_PARTS, |budget| {
            ascent.run(&mut best, budget, complete)
        });
    }
    if budget.is_on(Method::NeighbourhoodSearch)
        && !has_swapped
        && best.sets.len() > neighbourhood_search::LEAST_SETS
    {
        let work = budget.left() / NEIGHBOURHOOD_PARTS;
        _ = budget.run(Method::NeighbourhoodSearch, work, |budget| {
            neighbourhood_search::improve(component, &solve_neighbourhood, &mut best, budget)
        });
    }
    if !component.is_proven(&best) {
        search_unfixed(component, &ascent.unfixed_sets(&best), &mut best, budget);
    }
    best
}

/// Raises the bound by PDHG with up to `work`, and offers its rounded solution. Returns the sets that a good
/// solution is likely to be among.
fn relax(component: &Instance, best: &mut Solution, work: u64, budget: &mut Budget) -> Vec<u32> {
    /// A set of which the relaxation takes this much goes into the rounded solution.
    const ROUNDED_UP: f64 = 0.5;
    /// A set is likely if its multipliers pay this part of its price. With less, more sets are tried in vain.
    const LIKELY: f64 = 0.9;
    let price = component.usual_price(&best.sets);
    if price == 0.0 || !budget.is_on(Method::Pdhg) {
        return component.all_sets();
    }
    let mut pdhg = Pdhg::new(component, price);
    let cutoff = component.terms.cutoff(best.value);
    let bound = budget.run(Method::Pdhg, work, |budget| pdhg.run(cutoff, budget));
    best.bound = best.bound.max(bound);
    let likely = pdhg.core_sets(LIKELY);
    component.offer(greedy::complete(component, &pdhg.used_sets(ROUNDED_UP), &likely), best);
    likely
}

/// Branch and price on the sets that reduced-cost fixing has left. The sets of `best` are added, so
/// that there is a feasible solution.
fn search_unfixed(component: &Instance, unfixed: &[u32], best: &mut Solution, budget: &mut Budget) {
    let mut sets = [unfixed, &best.sets].concat();
    sets.sort_unstable();
    sets.dedup();
    let (subproblem, lost) = component.restricted_to(&sets);
    let solution = solve_components(&subproblem.instance, budget, |own, budget| {
        let mut solution = solve_greedily(own, budget);
        if own.points() == subproblem.instance.points() {
            // Presolve has removed no point, so the incumbent's value is a valid cutoff.
            solution.value = solution.value.min(best.value - lost);
        }
        search_exactly(own, &mut solution, u64::MAX, budget);
        Solution { value: own.value(&solution.sets), ..solution }
    });
    component.offer(subproblem.in_whole(&solution.sets).collect(), best);
    best.bound = best.bound.max((solution.bound + lost).min(best.value));
}

fn solve_neighbourhood(neighbourhood: &Instance, budget: &mut Budget) -> Solution {
    budget.within(NEIGHBOURHOOD_WORK, |budget| {
        solve_components(neighbourhood, budget, |component, budget| {
            let mut solution = solve_greedily(component, budget);
            search_exactly(component, &mut solution, u64::MAX, budget);
            solution
        })
    })
}
