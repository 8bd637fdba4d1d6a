//! The books of a search that takes one number of balls after another.
//!
//! Each answer is the first bound of the next. Where a ball has a cost, each step looks only for a
//! cover that saves more than that.

use crate::geometry::Ball;
use crate::solve::options::MAX_K;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::sum_radii::problem::Problem;

/// More balls must save this much more than their cost, relatively, so that a tie goes to the
/// fewer.
const FEWER_BALLS_MARGIN: f64 = 1e-11;

pub(super) struct Ladder<'a, B> {
    problem: Problem<'a>,
    /// Where a ball has a cost: the cover with the least objective, which need not be the cheapest.
    winner: Option<BestCover<B>>,
    /// For each number of balls, a lower bound on the cost.
    bounds: [f64; MAX_K + 1],
    /// The last step, and the method that gave the last proof.
    pub k: usize,
    settled_by: SettledBy,
}

impl<'a, B: Ball> Ladder<'a, B> {
    /// `best` is the one ball around all points.
    pub fn new(problem: Problem<'a>, best: &BestCover<B>) -> Self {
        let mut bounds = [0.0; MAX_K + 1];
        bounds[1] = best.cost;
        let winner = problem.ball_cost.map(|_| best.clone());
        Self { problem, winner, bounds, k: 1, settled_by: SettledBy::NoSearch }
    }

    fn objective(&self, cover: &BestCover<B>) -> f64 {
        self.problem.objective(cover.cost, cover.balls.len())
    }

    fn to_beat(&self, cover: &BestCover<B>) -> f64 {
        self.objective(cover) * (1.0 - FEWER_BALLS_MARGIN)
    }

    /// Prepares `best` for the search with `k` balls, and says whether that could gain anything.
    pub fn step_to(&mut self, k: usize, best: &mut BestCover<B>) -> bool {
        if let Some(winner) = &self.winner {
            best.set_ceiling(self.to_beat(winner) - self.problem.objective(0.0, k));
        }
        if best.limit() <= 0.0 {
            return false;
        }
        self.k = k;
        best.set_tie_tolerance(k);
        true
    }

    /// Notes how the search of the present step has ended.
    pub fn record(&mut self, outcome: Outcome, best: &BestCover<B>) {
        debug_assert!(best.balls.len() <= self.k);
        match outcome {
            Outcome::Proven(method) => {
                self.bounds[self.k] = best.limit();
                self.settled_by = method;
            }
            Outcome::Bounded(bound) => self.raise_bound(bound, best),
        }
        if self.winner.as_ref().is_some_and(|winner| self.objective(best) < self.to_beat(winner)) {
            self.winner = Some(best.clone());
        }
    }

    /// The bound of the present step.
    pub fn bound(&self) -> f64 {
        self.bounds[self.k]
    }

    pub fn raise_bound(&mut self, bound: f64, best: &BestCover<B>) {
        self.bounds[self.k] = bound.min(best.limit());
        self.settled_by = SettledBy::Bound;
    }

    /// Makes `best` the cover with the least objective, of which the outcome speaks.
    pub fn finish(mut self, best: &mut BestCover<B>) -> Outcome {
        if let Some(winner) = self.winner.take() {
            *best = winner;
        }
        let (mut of_cost, mut bound) = (0f64, self.objective(best));
        for k in (1..=self.k).rev() {
            // A bound for more balls holds for fewer too.
            of_cost = of_cost.max(self.bounds[k]);
            bound = bound.min(self.problem.objective(of_cost, k));
        }
        if bound >= self.to_beat(best) * (1.0 - FEWER_BALLS_MARGIN) {
            Outcome::Proven(self.settled_by)
        } else {
            Outcome::Bounded(bound)
        }
    }
}
