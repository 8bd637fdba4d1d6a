//! What an engine is asked to do, whatever its kind of ball.

use super::amount::Amount;
use super::engine::Engine;
use super::group::Group;
use super::search_limits::SearchLimits;
use super::sum_radii::problem::Problem;
use crate::geometry::Ball;
use crate::util::{Budget, Halt};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Task {
    /// At most this many balls.
    Cover(usize),
    /// Two balls, even where one would do, unless all points are equal.
    Split,
    /// The same by the least sum of weight times radius, with this much weight on each side or more.
    SplitWeighted { least: f64 },
}

impl Task {
    pub fn is_split(self) -> bool {
        !matches!(self, Self::Cover(_))
    }
}

/// A task with its terms.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub task: Task,
    pub limits: SearchLimits,
    pub outliers: f64,
    pub ball_cost: Option<Amount>,
}

impl Request {
    /// The same for an engine in whose units a length is this many times as long.
    pub fn scaled(self, factor: f64) -> Self {
        Self { ball_cost: self.ball_cost.map(|cost| cost.scaled(factor)), ..self }
    }

    pub fn problem<'a>(&self, group: Group<'a>, enclosing_radius: f64) -> Problem<'a> {
        let k = if let Task::Cover(k) = self.task { k } else { 2 };
        // The limit is more than any radius, and leaves room for sums.
        let ball_cost = self.ball_cost.map(|cost| cost.of(enclosing_radius).min(1e300));
        Problem::new(group, k, self.outliers, ball_cost)
    }

    /// Runs an engine that has begun on the points.
    pub fn run<B: Ball>(
        &self,
        engine: &mut Engine<B>,
        problem: Problem,
        budget: Budget,
    ) -> Result<(), Halt> {
        match self.task {
            Task::Cover(_) | Task::Split => engine.cover(problem, self.limits, budget),
            Task::SplitWeighted { least } => {
                engine.split_weighted(problem.group(), least, self.limits, budget)
            }
        }
    }
}
