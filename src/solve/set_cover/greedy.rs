//! The greedy algorithm for set cover and maximum coverage: repeatedly take the set that covers
//! most for its cost. It then drops redundant sets. It gives a solution quickly, and no bound.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::instance::Instance;
use crate::util::Ordered;

struct Greedy<'a> {
    instance: &'a Instance,
    chosen: Vec<u32>,
    counts: Vec<u32>,
    left_out: f64,
}

impl Greedy<'_> {
    /// The weight of those points of a set that exactly `count` chosen sets cover.
    fn weight_with(&self, set: u32, count: u32) -> f64 {
        let points = self.instance.sets.items(set).filter(|&point| self.counts[point] == count);
        points.map(|point| self.instance.weights[point]).sum()
    }

    /// A set's gain for its cost; `None` if it is not worth taking.
    fn rate(&self, set: u32) -> Option<f64> {
        let terms = &self.instance.terms;
        let cost = self.instance.costs[set as usize];
        if terms.must_cover_all() {
            // Weights make no difference then.
            let fresh = self.instance.sets.items(set).filter(|&point| self.counts[point] == 0);
            return Some(fresh.count() as f64 / cost).filter(|&rate| rate > 0.0);
        }
        let gain = self.weight_with(set, 0);
        if terms.penalty > 0.0 {
            (gain > cost).then_some(gain)
        } else {
            (gain > 0.0).then(|| gain.min(self.left_out - terms.most_left_out) / cost)
        }
    }

    fn goes_on(&self) -> bool {
        let terms = &self.instance.terms;
        let enough = if terms.penalty > 0.0 { 0.0 } else { terms.most_left_out };
        self.chosen.len() < terms.most_sets && self.left_out > enough
    }

    fn take(&mut self, set: u32) {
        self.left_out -= self.weight_with(set, 0);
        self.instance.sets.items(set).for_each(|point| self.counts[point] += 1);
        self.chosen.push(set);
    }

    /// Lazy greedy: a rate can only fall, so it is recomputed only when it is at the top of the
    /// queue.
    fn fill(&mut self, sets: &[u32]) {
        if !self.goes_on() {
            return;
        }
        let ranked = |own: &Self, set: u32| Some((Ordered::new(own.rate(set)?), Reverse(set)));
        let mut queue: BinaryHeap<_> = sets.iter().filter_map(|&set| ranked(self, set)).collect();
        while self.goes_on()
            && let Some((_, Reverse(set))) = queue.pop()
        {
            match ranked(self, set) {
                Some(rank) if queue.peek().is_some_and(|next| next.0 > rank.0) => queue.push(rank),
                Some(_) => self.take(set),
                None => {}
            }
        }
    }

    /// Drops the sets that are redundant or cost more than they gain, the least useful first.
    fn prune(&mut self) {
        let terms = &self.instance.terms;
        let costs = &self.instance.costs;
        let mut chosen = std::mem::take(&mut self.chosen);
        chosen.sort_by_cached_key(|&set| {
            (Ordered::new(self.weight_with(set, 1)), Reverse(Ordered::new(costs[set as usize])))
        });
        for set in chosen {
            let own = self.weight_with(set, 1);
            let is_spare = self.left_out + own <= terms.most_left_out
                && (own == 0.0 || terms.penalty * own < costs[set as usize]);
            if is_spare {
                self.left_out += own;
                self.instance.sets.items(set).for_each(|point| self.counts[point] -= 1);
            } else {
                self.chosen.push(set);
            }
        }
    }
}

/// A solution that takes the useful sets of `start`, and then completes them greedily from `sets`.
pub(crate) fn complete(instance: &Instance, start: &[u32], sets: &[u32]) -> Vec<u32> {
    let counts = vec![0; instance.points()];
    let left_out = instance.weights.iter().sum();
    let mut greedy = Greedy { instance, chosen: Vec::new(), counts, left_out };
    for &set in start {
        if greedy.goes_on() && greedy.rate(set).is_some() {
            greedy.take(set);
        }
    }
    greedy.fill(sets);
    greedy.prune();
    // Pruning may have made room for another set.
    greedy.fill(sets);
    greedy.chosen
}

/// Adds the sets whose gain equals their cost, while the limit on the sets allows. They leave the
/// objective as it is, and cover more.
pub(crate) fn add_those_that_break_even(instance: &Instance, sets: &mut Vec<u32>) {
    let mut greedy = Greedy {
        instance,
        counts: instance.counts(sets),
        chosen: std::mem::take(sets),
        left_out: 0.0,
    };
    for (set, &cost) in (0..).zip(&instance.costs) {
        if cost > 0.0
            && greedy.chosen.len() < instance.terms.most_sets
            && greedy.weight_with(set, 0) >= cost
        {
            greedy.take(set);
        }
    }
    *sets = greedy.chosen;
}
