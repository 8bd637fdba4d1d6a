//! What is minimised under a limit on the radius, as the terms of a choice among sets.

use super::candidates::Candidates;
use super::choice::{Covering, Lists, Terms};
use crate::solve::group::Group;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::solve) enum Goal {
    /// The number of balls, with at most some weight left out.
    FewestBalls { outliers: f64 },
    /// The weight that is left out, plus some weight for each of at most `k` balls.
    MostWeight { k: usize, a_ball: f64 },
    /// The radii plus a cost for each ball, with at most some weight left out.
    LeastCost { outliers: f64, ball_cost: f64 },
}

impl Goal {
    pub(super) fn terms(self) -> Terms {
        let covering = |outliers, is_whole| Terms {
            price: 0.0,
            most_left_out: outliers,
            most_sets: usize::MAX,
            is_whole,
        };
        match self {
            Self::FewestBalls { outliers } => covering(outliers, true),
            Self::LeastCost { outliers, .. } => covering(outliers, false),
            Self::MostWeight { k, a_ball } => Terms {
                price: 1.0,
                most_left_out: f64::INFINITY,
                most_sets: k,
                is_whole: a_ball.fract() == 0.0,
            },
        }
    }

    /// Whether a smaller ball is cheaper.
    pub(super) fn is_sized(self) -> bool {
        matches!(self, Self::LeastCost { .. })
    }

    /// The least weight that a ball must bring.
    pub(super) fn least_weight(self) -> f64 {
        match self {
            Self::MostWeight { a_ball, .. } => a_ball,
            Self::FewestBalls { .. } | Self::LeastCost { .. } => 0.0,
        }
    }

    fn cost_of_ball(self, radius: f64) -> f64 {
        match self {
            Self::FewestBalls { .. } => 1.0,
            Self::MostWeight { a_ball, .. } => a_ball,
            Self::LeastCost { ball_cost, .. } => radius + ball_cost,
        }
    }

    /// The objective of a cover.
    pub fn value(self, radii: impl Iterator<Item = f64>, left_out: f64) -> f64 {
        radii.map(|radius| self.cost_of_ball(radius)).sum::<f64>() + self.terms().price * left_out
    }

    pub(super) fn covering(self, group: Group, sets: Lists, radii: &[f64]) -> Covering {
        Covering {
            sets,
            costs: radii.iter().map(|&radius| self.cost_of_ball(radius)).collect(),
            weights: (0..group.points.len()).map(|point| group.weight(point)).collect(),
            terms: self.terms(),
        }
    }

    pub(super) fn covering_by(self, group: Group, candidates: Candidates) -> Covering {
        self.covering(group, candidates.sets, &candidates.radii)
    }
}

/// The problem under a limit on the radius. The points must be distinct and in coordinate order.
#[derive(Clone, Copy)]
pub(in crate::solve) struct Limited<'a> {
    pub group: Group<'a>,
    pub radius: f64,
    pub goal: Goal,
}
