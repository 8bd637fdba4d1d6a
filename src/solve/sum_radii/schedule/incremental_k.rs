//! Incremental k: the incumbent and the lower bound for each k = 1, 2, ...
//!
//! The cover for one k is the first incumbent for the next. If a ball has a cost, each step looks
//! only for a cover that saves more than that cost.

use crate::geometry::Ball;
use crate::solve::options::MAX_K;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;

/// More balls must save this much more than their cost, relatively, so that a tie goes to the
/// fewer.
const FEWER_BALLS_MARGIN: f64 = 1e-11;

pub(super) struct IncrementalK<'a, B> {
    problem: Problem<'a>,
    /// Where a ball has a cost: the cover with the least objective, which need not be the cheapest.
    winner: Option<Incumbent<B>>,
    /// For each number of balls, a lower bound on the cost.
    bounds: [f64; MAX_K + 1],
    /// The last step, and the method that gave the last proof.
    pub k: usize,
    settled_by: SettledBy,
}

impl<'a, B: Ball> IncrementalK<'a, B> {
    /// `incumbent` is the one ball around all points.
    pub fn new(problem: Problem<'a>, incumbent: &Incumbent<B>) -> Self {
        let mut bounds = [0.0; MAX_K + 1];
        bounds[1] = incumbent.cost;
        let winner = problem.ball_cost.map(|_| incumbent.clone());
        Self { problem, winner, bounds, k: 1, settled_by: SettledBy::NoSearch }
    }

    fn objective(&self, cover: &Incumbent<B>) -> f64 {
        self.problem.objective(cover.cost, cover.balls.len())
    }

    fn to_beat(&self, cover: &Incumbent<B>) -> f64 {
        self.objective(cover) * (1.0 - FEWER_BALLS_MARGIN)
    }

    /// Sets the cutoff for the search with `k` balls. Returns false if no such cover can win.
    pub fn step_to(&mut self, k: usize, incumbent: &mut Incumbent<B>) -> bool {
        if let Some(winner) = &self.winner {
            incumbent.set_cutoff(self.to_beat(winner) - self.problem.objective(0.0, k));
        }
        if incumbent.cutoff() <= 0.0 {
            return false;
        }
        self.k = k;
        incumbent.set_tie_tolerance(k);
        true
    }

    /// Records how the search for the current k has ended.
    pub fn record(&mut self, outcome: Outcome, incumbent: &Incumbent<B>) {
        debug_assert!(incumbent.balls.len() <= self.k);
        match outcome {
            Outcome::Proven(method) => {
                self.bounds[self.k] = incumbent.cutoff();
                self.settled_by = method;
            }
            Outcome::Bounded(bound) => self.raise_bound(bound, incumbent),
        }
        if self
            .winner
            .as_ref()
            .is_some_and(|winner| self.objective(incumbent) < self.to_beat(winner))
        {
            self.winner = Some(incumbent.clone());
        }
    }

    /// The lower bound for the current k.
    pub fn bound(&self) -> f64 {
        self.bounds[self.k]
    }

    pub fn raise_bound(&mut self, bound: f64, incumbent: &Incumbent<B>) {
        self.bounds[self.k] = bound.min(incumbent.cutoff());
        self.settled_by = SettledBy::Bound;
    }

    /// The cover with the least objective so far, and the outcome for that objective.
    pub fn best<'b>(&'b self, incumbent: &'b Incumbent<B>) -> (&'b Incumbent<B>, Outcome) {
        let best = self.winner.as_ref().unwrap_or(incumbent);
        let mut of_cost = 0f64;
        let mut bound = self.objective(best);
        for k in (1..=self.k).rev() {
            // A bound for more balls holds for fewer too.
            of_cost = of_cost.max(self.bounds[k]);
            bound = bound.min(self.problem.objective(of_cost, k));
        }
        if bound >= self.to_beat(best) * (1.0 - FEWER_BALLS_MARGIN) {
            (best, Outcome::Proven(self.settled_by))
        } else {
            (best, Outcome::Bounded(bound))
        }
    }

    /// Replaces the incumbent by the [best](Self::best) cover, and returns its outcome.
    pub fn finish(self, incumbent: &mut Incumbent<B>) -> Outcome {
        let (_, outcome) = self.best(incumbent);
        if let Some(winner) = self.winner {
            *incumbent = winner;
        }
        outcome
    }
}
