//! Improves a large choice by solving one window of it after another: a few neighbouring sets are
//! taken out, and their points are covered anew.

use std::collections::VecDeque;

use super::instance::{ABSENT, Choice, Covering, Excerpt};
use super::sparse_rows::{ENTRY_WORK, Lists};
use crate::util::{Halt, Meter};

/// The sets of a window. It goes on to the next size when a pass over all has gained nothing.
const SIZES: [usize; 4] = [6, 10, 16, 24];
/// A choice of no more sets than this is one window.
pub(crate) const LEAST_SETS: usize = SIZES[0];
/// A window spreads from a point through this many of the sets that have it.
const WAYS: usize = 3;
/// It stops spreading at this many points for each of its sets, where few are chosen nearby.
const REACH: usize = 200;

struct Windows<'a> {
    covering: &'a Covering,
    holders: Lists,
    is_chosen: Vec<bool>,
    /// For each point, how many chosen sets have it.
    counts: Vec<u32>,
    chosen: usize,
    left_out: f64,
    /// Scratch memory for each point.
    numbers: Vec<u32>,
}

impl Windows<'_> {
    fn flip(&mut self, set: u32) {
        let takes = !self.is_chosen[set as usize];
        self.is_chosen[set as usize] = takes;
        self.chosen = if takes { self.chosen + 1 } else { self.chosen - 1 };
        for point in self.covering.sets.items(set) {
            let (count, weight) = (&mut self.counts[point], self.covering.weights[point]);
            self.left_out -= if *count == 0 { weight } else { 0.0 };
            *count = if takes { *count + 1 } else { *count - 1 };
            self.left_out += if *count == 0 { weight } else { 0.0 };
        }
    }

    /// The chosen sets nearest to one, and the points that were met on the way to them.
    fn spread(&mut self, seed: u32, size: usize, turn: usize) -> (Vec<u32>, Vec<u32>) {
        let (mut sets, mut met, mut ways) = (Vec::new(), Vec::new(), VecDeque::from([seed]));
        while sets.len() < size
            && met.len() < REACH * size
            && let Some(way) = ways.pop_front()
        {
            for point in self.covering.sets.items(way) {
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

    /// The problem of those among some points that no chosen set has.
    fn problem_of(&mut self, mut points: Vec<u32>) -> Excerpt {
        points.retain(|&point| self.counts[point as usize] == 0);
        points.sort_unstable();
        points.dedup();
        let mut sets: Vec<u32> =
            points.iter().flat_map(|&point| self.holders.get(point as usize)).copied().collect();
        sets.sort_unstable();
        sets.dedup();
        let mut excerpt = self.covering.excerpt_with(&sets, &points, &mut self.numbers);
        let Covering { terms, weights, .. } = &mut excerpt.covering;
        terms.most_left_out -= self.left_out - weights.iter().sum::<f64>();
        if terms.most_sets != usize::MAX {
            terms.most_sets -= self.chosen;
        }
        excerpt
    }

    /// Solves the window around a set, and says whether that gained. It also takes a solution that
    /// is only as good, since that gives the next windows a new chance.
    fn solve(
        &mut self,
        (old, mut points): (Vec<u32>, Vec<u32>),
        solve: &dyn Fn(&Covering, &mut Meter) -> Choice,
        meter: &mut Meter,
    ) -> bool {
        let covering = self.covering;
        let value = |own: &Self, sets: &[u32]| {
            sets.iter().map(|&set| covering.costs[set as usize]).sum::<f64>()
                + covering.terms.price * own.left_out
        };
        let (before, left_out_before) = (value(self, &old), self.left_out);
        for &set in &old {
            self.flip(set);
            points.extend(covering.sets.get(set as usize));
        }
        let window = self.problem_of(points);
        meter.note(20 * ENTRY_WORK * window.covering.sets.entries());
        let new: Vec<u32> = window.in_whole(&solve(&window.covering, meter).sets).collect();
        new.iter().for_each(|&set| self.flip(set));
        let after = value(self, &new);
        let keeps = after < before || after == before && self.left_out <= left_out_before;
        if !keeps || self.left_out > covering.terms.most_left_out {
            new.iter().chain(&old).for_each(|&set| self.flip(set));
            return false;
        }
        after < covering.terms.ceiling(before)
    }

    fn sets(&self) -> Vec<u32> {
        (0..).zip(&self.is_chosen).filter(|(_, chosen)| **chosen).map(|(set, _)| set).collect()
    }
}

/// `solve` makes a choice for a small covering.
pub(crate) fn improve(
    covering: &Covering,
    solve: &dyn Fn(&Covering, &mut Meter) -> Choice,
    best: &mut Choice,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let mut windows = Windows {
        covering,
        holders: covering.sets.transposed(covering.points()),
        is_chosen: vec![false; covering.sets.len()],
        counts: vec![0; covering.points()],
        chosen: 0,
        left_out: covering.weights.iter().sum(),
        numbers: vec![ABSENT; covering.points()],
    };
    best.sets.iter().for_each(|&set| windows.flip(set));
    let (mut sizes, mut turn) = (&SIZES[..], 0);
    while let [size, larger @ ..] = sizes
        && !covering.is_proven(best)
    {
        let mut has_gained = false;
        // Every few sets is enough, as their windows overlap.
        for seed in windows.sets().into_iter().skip(turn % (size / 3)).step_by(size / 3) {
            turn += 1;
            if meter.check_stop().is_ok() {
                let window = windows.spread(seed, *size, turn);
                has_gained |= windows.solve(window, solve, meter);
            }
        }
        covering.offer(windows.sets(), best);
        meter.charge(ENTRY_WORK * covering.sets.len())?;
        if !has_gained {
            sizes = larger;
        }
    }
    Ok(())
}
