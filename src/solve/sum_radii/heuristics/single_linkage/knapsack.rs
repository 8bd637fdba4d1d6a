//! Chooses a radius for each of some fixed centres, so that the weight outside stays within the
//! limit. It is a multiple-choice knapsack problem, solved greedily and without a guarantee.
//!
//! From the smallest radii, it repeatedly takes the growth that covers most weight per unit of
//! radius. If that covers more than needed, it shrinks by the same rule.

use std::collections::BinaryHeap;

use crate::util::Ordered;

/// One radius that a ball could have, and the weight of its points that it would leave out.
#[derive(Clone, Copy)]
pub(super) struct Rim {
    pub radius: f64,
    pub left_out: f64,
    /// The number of those points.
    pub points: usize,
}

/// Rates within this fraction count as equal, and the longer move wins, so that evenly spaced
/// points take one step. A larger value takes fewer and coarser steps.
const NEAR_TIE: f64 = 1e-3;

/// The move with the highest rate. Each is the index of a rim and its rate, and they come shortest
/// first.
fn best_move(moves: impl Iterator<Item = (usize, f64)>) -> Option<(usize, f64)> {
    let mut best: Option<(usize, f64)> = None;
    for (rim, rate) in moves {
        let most = best.map_or(0.0, |(_, most)| most);
        if rate > 0.0 && rate >= most * (1.0 - NEAR_TIE) {
            best = Some((rim, rate.max(most)));
        }
    }
    best
}

struct Knapsack<'a> {
    /// The possible rims of each ball, widest first.
    rims: &'a [Vec<Rim>],
    chosen: Vec<usize>,
    /// How much more weight may be left out. It is negative where too much is.
    slack: f64,
}

impl Knapsack<'_> {
    /// The wider rim that covers most of the missing weight for its length, and that rate.
    fn growth(&self, ball: usize) -> Option<(usize, f64)> {
        let rims = &self.rims[ball];
        let now = self.chosen[ball];
        let rate = |wider: &Rim| {
            (rims[now].left_out - wider.left_out).min(-self.slack)
                / (wider.radius - rims[now].radius)
        };
        let wider = (0..now).rev();
        // Look no further than the first rim that covers all the missing weight.
        let enough = |&rim: &usize| rims[now].left_out - rims[rim + 1].left_out < -self.slack;
        best_move(wider.take_while(enough).map(|rim| (rim, rate(&rims[rim]))))
    }

    /// The narrower rim that saves most radius for its weight, and that rate.
    fn shrinkage(&self, ball: usize) -> Option<(usize, f64)> {
        let rims = &self.rims[ball];
        let now = self.chosen[ball];
        let weight = |rim: usize| rims[rim].left_out - rims[now].left_out;
        let narrower = (now + 1..rims.len()).take_while(|&rim| weight(rim) <= self.slack);
        best_move(narrower.map(|rim| (rim, (rims[now].radius - rims[rim].radius) / weight(rim))))
    }

    /// Lazy greedy: other balls' moves can only lower a ball's best rate, so that is recomputed
    /// only when it is at the top of the queue.
    fn repeat(&mut self, next: impl Fn(&Self, usize) -> Option<(usize, f64)>) {
        let mut queue: BinaryHeap<_> =
            (0..self.rims.len()).map(|ball| (Ordered::new(f64::INFINITY), ball)).collect();
        while let Some((_, ball)) = queue.pop() {
            let Some((rim, rate)) = next(self, ball) else { continue };
            if queue.peek().is_some_and(|&(other, _)| other.value() > rate) {
                queue.push((Ordered::new(rate), ball));
                continue;
            }
            self.slack +=
                self.rims[ball][self.chosen[ball]].left_out - self.rims[ball][rim].left_out;
            self.chosen[ball] = rim;
            queue.push((Ordered::new(f64::INFINITY), ball));
        }
    }

    fn cost(&self) -> f64 {
        self.rims.iter().zip(&self.chosen).map(|(rims, &rim)| rims[rim].radius).sum()
    }
}

/// Chooses one rim of each ball. Each ball's first rim must leave out nothing. A second run starts
/// from the `present` radii, so that a good choice is not lost.
pub(super) fn choose(rims: &[Vec<Rim>], present: &[f64], outliers: f64) -> Vec<Rim> {
    let solved = |chosen: Vec<usize>| {
        let left_out: f64 = rims.iter().zip(&chosen).map(|(rims, &rim)| rims[rim].left_out).sum();
        let mut knapsack = Knapsack { rims, chosen, slack: outliers - left_out };
        knapsack.repeat(Knapsack::growth);
        knapsack.repeat(Knapsack::shrinkage);
        debug_assert!(knapsack.slack >= 0.0);
        knapsack
    };
    let within = |(rims, &radius): (&Vec<Rim>, &f64)| {
        rims.partition_point(|rim| rim.radius > radius).min(rims.len() - 1)
    };
    let afresh = solved(rims.iter().map(|rims| rims.len() - 1).collect());
    let again = solved(rims.iter().zip(present).map(within).collect());
    let best = if afresh.cost() < again.cost() { afresh } else { again };
    rims.iter().zip(best.chosen).map(|(rims, rim)| rims[rim]).collect()
}
