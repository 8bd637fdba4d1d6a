//! Simulated annealing on the weight that is left out.
//!
//! Under a penalty, sets also join and leave alone. Under a limit on that weight, one set leaves whenever
//! the limit is kept, and the swaps then try to keep it with the others.

use super::selection::{Selection, Trial};
use crate::solve::set_cover::instance::{Instance, Solution};
use crate::solve::set_cover::sparse_rows::ENTRY_WORK;
use crate::util::{Budget, Stop};

/// The first and the last temperature, as fractions of the weight that the weakest chosen set brings. A hotter
/// start forgets more of the first solution, and needs more work to do better.
const HOTTEST: f64 = 0.5;
const COLDEST: f64 = 0.002;
/// Each set is tried about this many times, if the budget allows. More gain very little.
const MOST_SWEEPS: u64 = 3000;
/// The resolution of the draws that decide whether a worse solution is taken.
const CHANCES: usize = 1 << 20;

pub(super) fn improve(
    instance: &Instance,
    likely: &[u32],
    best: &mut Solution,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let mut selection = Selection::new(instance, &instance.weights, &best.sets);
    let Some(mut weakest) = settle(instance, &mut selection, best) else { return Ok(()) };
    let unit = instance.costs[0].max(selection.losses[weakest as usize]).max(1.0);
    let work_of = |set: u32| ENTRY_WORK * (2 * instance.sets.get(set as usize).len() + 50);
    let sweep: u64 = likely.iter().map(|&set| work_of(set) as u64).sum();
    let work = budget.left().min(MOST_SWEEPS * sweep);
    let end = budget.left() - work;
    while budget.left() > end && !instance.is_proven(best) {
        let heat = (budget.left() - end) as f64 / work as f64;
        let temperature = unit * COLDEST * libm::pow(HOTTEST / COLDEST, heat);
        let set = likely[selection.draw(likely.len())];
        let chance = (selection.draw(CHANCES) + 1) as f64 / CHANCES as f64;
        budget.charge(work_of(set))?;
        if try_move(instance, &mut selection, [set, weakest], -temperature * libm::log(chance)) {
            budget.note(2 * work_of(set) + ENTRY_WORK * selection.chosen.items.len());
            let Some(next) = settle(instance, &mut selection, best) else { break };
            weakest = next;
        }
    }
    Ok(())
}

/// Lets a set join or leave, unless that costs `tolerance` or more. Returns whether it did.
fn try_move(
    instance: &Instance,
    selection: &mut Selection,
    [set, weakest]: [u32; 2],
    tolerance: f64,
) -> bool {
    let (terms, cost) = (instance.terms, instance.costs[0]);
    let count = selection.chosen.items.len();
    if selection.chosen.has(set) {
        let leaves =
            terms.penalty > 0.0 && count > 1 && selection.losses[set as usize] - cost < tolerance;
        if leaves {
            selection.remove(set);
        }
        return leaves;
    }
    let Trial { gain, leaving, loss } = selection.try_set(set, weakest, |_| true);
    let joins_alone = terms.penalty > 0.0 && count < terms.most_sets && loss > cost;
    let joins = if joins_alone { cost } else { loss } - gain < tolerance;
    if joins {
        selection.add(set);
    }
    if joins && !joins_alone {
        selection.remove(leaving);
    }
    joins
}

/// Offers the chosen sets. While they keep a limit on the left-out weight, the weakest then leaves. Returns
/// the weakest that stays.
fn settle(instance: &Instance, selection: &mut Selection, best: &mut Solution) -> Option<u32> {
    let terms = instance.terms;
    while selection.uncovered_weight <= terms.most_left_out {
        let of_sets = instance.costs[0] * selection.chosen.items.len() as f64;
        let value = of_sets + terms.penalty * selection.uncovered_weight;
        if value < best.value {
            best.sets.clone_from(&selection.chosen.items);
            best.value = value;
        }
        if terms.penalty > 0.0 {
            break;
        }
        selection.remove(selection.weakest(|_| true)?);
    }
    selection.weakest(|_| true)
}
