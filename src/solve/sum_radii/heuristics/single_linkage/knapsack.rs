//! Chooses a radius for each of some centres, so that little enough weight stays outside.
//!
//! It is a knapsack with one item from each ball. The greedy choice starts from the smallest
//! radii, and takes again and again the growth that covers most weight for its length. Where that
//! overshoots, it shrinks by the same rule.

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

/// Rates that differ by less than this part tie, and the longer move wins, so that evenly spaced
/// points go in one step.
const NEAR_TIE: f64 = 1e-3;

/// The best-rated of some moves, given from the shortest on.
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
    /// For each ball, from the widest on.
    rims: &'a [Vec<Rim>],
    chosen: Vec<usize>,
    /// How much more weight may be left out. It is negative where too much is.
    slack: f64,
}

impl Knapsack<'_> {
    /// The wider rim that covers most of the missing weight for its length, and that rate.
    fn growth(&self, ball: usize) -> Option<(usize, f64)> {
        let (rims, now) = (&self.rims[ball], self.chosen[ball]);
        let rate = |wider: &Rim| {
            (rims[now].left_out - wider.left_out).min(-self.slack)
                / (wider.radius - rims[now].radius)
        };
        let wider = (0..now).rev();
        // The first rim that is enough is the last to look at.
        let enough = |&rim: &usize| rims[now].left_out - rims[rim + 1].left_out < -self.slack;
        best_move(wider.take_while(enough).map(|rim| (rim, rate(&rims[rim]))))
    }

    /// The narrower rim that saves most radius for its weight, and that rate.
    fn shrinkage(&self, ball: usize) -> Option<(usize, f64)> {
        let (rims, now) = (&self.rims[ball], self.chosen[ball]);
        let weight = |rim: usize| rims[rim].left_out - rims[now].left_out;
        let narrower = (now + 1..rims.len()).take_while(|&rim| weight(rim) <= self.slack);
        best_move(narrower.map(|rim| (rim, (rims[now].radius - rims[rim].radius) / weight(rim))))
    }

    /// Makes the best move again and again. The moves of the other balls only make a ball's best
    /// rate worse, so it is worked out again only when it leads.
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

/// A rim of each ball. The first of each leaves out nothing. The search also starts from the
/// `present` radii, so that a good choice is not lost.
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
