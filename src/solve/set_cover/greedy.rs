//! Takes again and again the set that brings most for its cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::instance::Covering;
use crate::util::Ordered;

struct Greedy<'a> {
    covering: &'a Covering,
    chosen: Vec<u32>,
    counts: Vec<u32>,
    left_out: f64,
}

impl Greedy<'_> {
    /// The weight of a set's points that so many chosen sets have.
    fn weight_with(&self, set: u32, count: u32) -> f64 {
        let points = self.covering.sets.items(set).filter(|&point| self.counts[point] == count);
        points.map(|point| self.covering.weights[point]).sum()
    }

    /// What a set would bring for its cost, if it is worth taking.
    fn rate(&self, set: u32) -> Option<f64> {
        let (terms, cost) = (&self.covering.terms, self.covering.costs[set as usize]);
        if terms.must_cover_all() {
            // Weights make no difference then.
            let fresh = self.covering.sets.items(set).filter(|&point| self.counts[point] == 0);
            return Some(fresh.count() as f64 / cost).filter(|&rate| rate > 0.0);
        }
        let gain = self.weight_with(set, 0);
        if terms.price > 0.0 {
            (gain > cost).then_some(gain)
        } else {
            (gain > 0.0).then(|| gain.min(self.left_out - terms.most_left_out) / cost)
        }
    }

    fn goes_on(&self) -> bool {
        let terms = &self.covering.terms;
        let enough = if terms.price > 0.0 { 0.0 } else { terms.most_left_out };
        self.chosen.len() < terms.most_sets && self.left_out > enough
    }

    fn take(&mut self, set: u32) {
        self.left_out -= self.weight_with(set, 0);
        self.covering.sets.items(set).for_each(|point| self.counts[point] += 1);
        self.chosen.push(set);
    }

    /// A rate only falls, so it is worked out again only when it leads.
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

    /// Drops the sets that are not needed or do not pay, from the least useful on.
    fn prune(&mut self) {
        let (terms, costs) = (&self.covering.terms, &self.covering.costs);
        let mut chosen = std::mem::take(&mut self.chosen);
        chosen.sort_by_cached_key(|&set| {
            (Ordered::new(self.weight_with(set, 1)), Reverse(Ordered::new(costs[set as usize])))
        });
        for set in chosen {
            let own = self.weight_with(set, 1);
            let is_spare = self.left_out + own <= terms.most_left_out
                && (own == 0.0 || terms.price * own < costs[set as usize]);
            if is_spare {
                self.left_out += own;
                self.covering.sets.items(set).for_each(|point| self.counts[point] -= 1);
            } else {
                self.chosen.push(set);
            }
        }
    }
}

/// A choice that begins with those of `start` that help, and goes on among `sets`.
pub(crate) fn complete(covering: &Covering, start: &[u32], sets: &[u32]) -> Vec<u32> {
    let (counts, left_out) = (vec![0; covering.points()], covering.weights.iter().sum());
    let mut greedy = Greedy { covering, chosen: Vec::new(), counts, left_out };
    for &set in start {
        if greedy.goes_on() && greedy.rate(set).is_some() {
            greedy.take(set);
        }
    }
    greedy.fill(sets);
    greedy.prune();
    // What was dropped may have left room for one that pays.
    greedy.fill(sets);
    greedy.chosen
}

/// Adds the sets that bring exactly what they cost, as far as there is room.
pub(crate) fn add_those_that_break_even(covering: &Covering, sets: &mut Vec<u32>) {
    let mut greedy = Greedy {
        covering,
        counts: covering.counts(sets),
        chosen: std::mem::take(sets),
        left_out: 0.0,
    };
    for (set, &cost) in (0..).zip(&covering.costs) {
        if cost > 0.0
            && greedy.chosen.len() < covering.terms.most_sets
            && greedy.weight_with(set, 0) >= cost
        {
            greedy.take(set);
        }
    }
    *sets = greedy.chosen;
}
