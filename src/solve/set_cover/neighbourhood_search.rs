//! Large neighbourhood search: it removes a few neighbouring sets from a solution, and covers their
//! points again with an exact solver. It never makes the solution worse, and proves nothing.

use std::collections::VecDeque;

use super::instance::{ABSENT, Instance, Solution, Subproblem};
use super::sparse_rows::{ENTRY_WORK, SparseRows};
use crate::util::{Budget, Stop};

/// The numbers of sets in a neighbourhood. The next size is used when a whole pass has gained
/// nothing. Larger neighbourhoods find more, and take exponentially longer.
const SIZES: [usize; 4] = [6, 10, 16, 24];
/// A solution of up to this many sets is one neighbourhood, so the search is of no use.
pub(crate) const LEAST_SETS: usize = SIZES[0];
/// A neighbourhood spreads from a point through this many of the sets that contain it. More make it
/// rounder, and slower to find.
const WAYS: usize = 3;
/// It stops spreading at this many points for each of its sets. That bounds the subproblem where
/// chosen sets are sparse.
const REACH: usize = 200;

struct NeighbourhoodSearch<'a> {
    instance: &'a Instance,
    holders: SparseRows,
    is_chosen: Vec<bool>,
    /// For each point, how many chosen sets have it.
    counts: Vec<u32>,
    chosen: usize,
    left_out: f64,
    /// Scratch memory for each point.
    numbers: Vec<u32>,
}

impl NeighbourhoodSearch<'_> {
    fn flip(&mut self, set: u32) {
        let takes = !self.is_chosen[set as usize];
        self.is_chosen[set as usize] = takes;
        self.chosen = if takes { self.chosen + 1 } else { self.chosen - 1 };
        for point in self.instance.sets.items(set) {
            let count = &mut self.counts[point];
            let weight = self.instance.weights[point];
            self.left_out -= if *count == 0 { weight } else { 0.0 };
            *count = if takes { *count + 1 } else { *count - 1 };
            self.left_out += if *count == 0 { weight } else { 0.0 };
        }
    }

    /// Breadth-first search from the set `seed`. Returns the first `size` chosen sets that it
    /// meets, and the points that it has passed. `turn` varies the paths.
    fn spread(&mut self, seed: u32, size: usize, turn: usize) -> (Vec<u32>, Vec<u32>) {
        let mut sets = Vec::new();
        let mut met = Vec::new();
        let mut ways = VecDeque::from([seed]);
        while sets.len() < size
            && met.len() < REACH * size
            && let Some(way) = ways.pop_front()
        {
            for point in self.instance.sets.items(way) {
                if std::mem::replace(&mut self.numbers[point], 0) != ABSENT {
                    continue;
                }
                met.push(point as u32);
                let holders = self.holders.get(point);
                for &set in holders.iter().filter(|&&set| self.is_chosen[set as usize]) {
                    if sets.len() < size && !sets.contains(&set) {
                        sets.push(set);
                    }
                }
                ways.extend(
                    (0..WAYS)
                        .map(|way| holders[(turn + way * holders.len() / WAYS) % holders.len()]),
                );
            }
        }
        met.iter().for_each(|&point| self.numbers[point as usize] = ABSENT);
        (sets, met)
    }

    /// The subproblem on those of `points` that no chosen set covers.
    fn problem_of(&mut self, mut points: Vec<u32>) -> Subproblem {
        points.retain(|&point| self.counts[point as usize] == 0);
        points.sort_unstable();
        points.dedup();
        let mut sets: Vec<u32> =
            points.iter().flat_map(|&point| self.holders.get(point as usize)).copied().collect();
        sets.sort_unstable();
        sets.dedup();
        let mut subproblem = self.instance.subproblem(&sets, &points, &mut self.numbers);
        let Instance { terms, weights, .. } = &mut subproblem.instance;
        terms.most_left_out -= self.left_out - weights.iter().sum::<f64>();
        if terms.most_sets != usize::MAX {
            terms.most_sets -= self.chosen;
        }
        subproblem
    }

    /// Solves one neighbourhood, and returns whether the objective fell. It also accepts an equally
    /// good solution, which changes the later neighbourhoods.
    fn solve(
        &mut self,
        (old, mut points): (Vec<u32>, Vec<u32>),
        solve: &dyn Fn(&Instance, &mut Budget) -> Solution,
        budget: &mut Budget,
    ) -> bool {
        let instance = self.instance;
        let value = |own: &Self, sets: &[u32]| {
            sets.iter().map(|&set| instance.costs[set as usize]).sum::<f64>()
                + instance.terms.penalty * own.left_out
        };
        let before = value(self, &old);
        let left_out_before = self.left_out;
        for &set in &old {
            self.flip(set);
            points.extend(instance.sets.get(set as usize));
        }
        let neighbourhood = self.problem_of(points);
        budget.note(20 * ENTRY_WORK * neighbourhood.instance.sets.entries());
        let new: Vec<u32> =
            neighbourhood.in_whole(&solve(&neighbourhood.instance, budget).sets).collect();
        new.iter().for_each(|&set| self.flip(set));
        let after = value(self, &new);
        let keeps = after < before || after == before && self.left_out <= left_out_before;
        if !keeps || self.left_out > instance.terms.most_left_out {
            new.iter().chain(&old).for_each(|&set| self.flip(set));
            return false;
        }
        after < instance.terms.cutoff(before)
    }

    fn sets(&self) -> Vec<u32> {
        (0..).zip(&self.is_chosen).filter(|(_, chosen)| **chosen).map(|(set, _)| set).collect()
    }
}

/// Improves `best` until no size of neighbourhood gains. `solve` solves a small instance.
pub(crate) fn improve(
    instance: &Instance,
    solve: &dyn Fn(&Instance, &mut Budget) -> Solution,
    best: &mut Solution,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let mut search = NeighbourhoodSearch {
        instance,
        holders: instance.sets.transposed(instance.points()),
        is_chosen: vec![false; instance.sets.len()],
        counts: vec![0; instance.points()],
        chosen: 0,
        left_out: instance.weights.iter().sum(),
        numbers: vec![ABSENT; instance.points()],
    };
    best.sets.iter().for_each(|&set| search.flip(set));
    let mut sizes = &SIZES[..];
    let mut turn = 0;
    while let [size, larger @ ..] = sizes
        && !instance.is_proven(best)
    {
        let mut has_gained = false;
        // Neighbourhoods overlap, so only every few sets need to be a seed.
        for seed in search.sets().into_iter().skip(turn % (size / 3)).step_by(size / 3) {
            turn += 1;
            if budget.check_stop().is_ok() {
                let neighbourhood = search.spread(seed, *size, turn);
                has_gained |= search.solve(neighbourhood, solve, budget);
            }
        }
        instance.offer(search.sets(), best);
        budget.charge(ENTRY_WORK * instance.sets.len())?;
        if !has_gained {
            sizes = larger;
        }
    }
    Ok(())
}
