//! Row-weighting local search for the fewest sets around all points.
//!
//! Whenever all are covered, one set leaves. Each step then makes the best swap that covers one of the
//! uncovered points. Those that stay uncovered gain weight, so that the search leaves a local optimum.

use super::selection::Selection;
use crate::solve::set_cover::instance::{Instance, Solution};
use crate::solve::set_cover::sparse_rows::ENTRY_WORK;
use crate::util::{Budget, Stop};

/// A set that has moved stays for this many steps. Longer would forbid good swaps, and shorter allow cycles.
const TENURE: usize = 2;
/// A step tries up to this many of its point's sets. More make better steps, and fewer of them.
const MOST_TRIES: usize = 32;
/// The search ends after this many steps for each chosen set without a better solution.
const PATIENCE: usize = 3000;

pub(super) fn improve(
    instance: &Instance,
    best: &mut Solution,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let holders = instance.sets.transposed(instance.points());
    let mut selection = Selection::new(instance, &vec![1.0; instance.points()], &best.sets);
    let mut free_from = vec![0; instance.sets.len()];
    let mut last_step = 0;
    for step in 0.. {
        let may_move = |set: u32| free_from[set as usize] <= step;
        let weakest = selection.weakest(may_move).or_else(|| selection.weakest(|_| true));
        let Some(weakest) = weakest else { break };
        if selection.uncovered.items.is_empty() {
            best.sets.clone_from(&selection.chosen.items);
            best.value = instance.costs[0] * best.sets.len() as f64;
            last_step = step + PATIENCE * best.sets.len();
            selection.remove(weakest);
            continue;
        }
        if step > last_step || instance.is_proven(best) {
            break;
        }

        let place = selection.draw(selection.uncovered.items.len());
        let sets = holders.get(selection.uncovered.items[place] as usize);
        let first = selection.draw(sets.len());
        let mut entries = selection.chosen.items.len() + selection.uncovered.items.len();
        let mut swap = None;
        let mut least_change = f64::INFINITY;
        for &set in sets
            .iter()
            .cycle()
            .skip(first)
            .take(MOST_TRIES.min(sets.len()))
            .filter(|&&set| may_move(set))
        {
            let trial = selection.try_set(set, weakest, may_move);
            entries += 2 * instance.sets.get(set as usize).len() + 20;
            if trial.loss - trial.gain < least_change {
                least_change = trial.loss - trial.gain;
                swap = Some([set, trial.leaving]);
            }
        }
        if let Some([joining, leaving]) = swap {
            selection.add(joining);
            selection.remove(leaving);
            let stay = step + 1 + TENURE + selection.draw(2);
            (free_from[joining as usize], free_from[leaving as usize]) = (stay, stay);
        }
        if least_change >= 0.0 {
            (0..selection.uncovered.items.len())
                .for_each(|at| selection.raise(selection.uncovered.items[at]));
        }
        budget.charge(ENTRY_WORK * entries)?;
    }
    Ok(())
}
