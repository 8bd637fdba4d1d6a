//! The problem of zones, and how each of its three goals becomes set cover or maximum coverage.

use super::candidates::{self, Candidates, Demand, Space};
use crate::geometry::Ball;
use crate::solve::group::{Group, GroupBuf};
use crate::solve::set_cover::{Instance, SparseRows, Terms};
use crate::util::{Budget, Cancelled, Control, without_limit};

/// What is minimised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    /// The number of balls, with at most some weight left out.
    FewestBalls { outliers: f64 },
    /// The weight left out, plus `a_ball` for each of at most `k` balls.
    MostWeight { k: usize, a_ball: f64 },
    /// The radii plus a cost for each ball, with at most some weight left out.
    LeastCost { outliers: f64, ball_cost: f64 },
}

impl Goal {
    pub(crate) fn terms(self) -> Terms {
        let instance = |outliers, is_integral| Terms {
            penalty: 0.0,
            most_left_out: outliers,
            most_sets: usize::MAX,
            is_integral,
        };
        match self {
            Self::FewestBalls { outliers } => instance(outliers, true),
            Self::LeastCost { outliers, .. } => instance(outliers, false),
            Self::MostWeight { k, a_ball } => Terms {
                penalty: 1.0,
                most_left_out: f64::INFINITY,
                most_sets: k,
                is_integral: a_ball.fract() == 0.0,
            },
        }
    }

    /// Whether it is the fewest balls around all points.
    pub(crate) fn is_fewest_around_all(self) -> bool {
        self == Self::FewestBalls { outliers: 0.0 }
    }

    /// Whether a ball's cost depends on its radius.
    pub fn cost_has_radius(self) -> bool {
        matches!(self, Self::LeastCost { .. })
    }

    /// The least weight that a ball must cover to be worth its cost.
    pub fn least_weight(self) -> f64 {
        match self {
            Self::MostWeight { a_ball, .. } => a_ball,
            Self::FewestBalls { .. } | Self::LeastCost { .. } => 0.0,
        }
    }

    /// No cover has a lower objective, since one row at least must be covered.
    pub fn least_value(self) -> f64 {
        if self.terms().penalty > 0.0 { 0.0 } else { self.cost_of_ball(0.0) }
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
        radii.map(|radius| self.cost_of_ball(radius)).sum::<f64>() + self.terms().penalty * left_out
    }
}

/// The best cover so far, as the methods that improve it see it.
pub(super) trait ZoneIncumbent {
    /// The lower bound that would prove it optimal.
    fn cutoff(&self) -> f64;

    /// Takes the cover of some clusters, if that is better.
    fn offer(&mut self, clusters: &[Vec<u32>]) -> Result<(), Cancelled>;
}

/// A problem of zones, in the solver's coordinates. The points must be distinct and in coordinate
/// order.
#[derive(Clone, Copy)]
pub(crate) struct ZoneProblem<'a> {
    pub group: Group<'a>,
    pub radius: f64,
    /// For each point, how far a centre may be from it. Empty if that is the radius for all.
    pub reaches: &'a [f64],
    pub goal: Goal,
    /// As [`crate::solve::Memory::for_candidates`].
    pub memory: usize,
}

impl<'a> ZoneProblem<'a> {
    /// It reads all reaches, so a loop over points must not call it.
    pub(crate) fn demand(&self) -> Demand<'a> {
        Demand::new(self.radius, self.reaches, self.goal.cost_has_radius(), self.memory)
    }

    /// How far a centre may be from a point.
    pub(crate) fn reach(&self, point: usize) -> f64 {
        self.reaches.get(point).copied().unwrap_or(self.radius)
    }

    /// The problem on a sorted subset of its points. The result borrows the two buffers.
    pub(crate) fn on_some<'b>(
        &self,
        points: &[u32],
        group: &'b mut GroupBuf,
        reaches: &'b mut Vec<f64>,
    ) -> ZoneProblem<'b> {
        group.gather(self.group, points);
        reaches.clear();
        reaches.extend(points.iter().filter_map(|&point| self.reaches.get(point as usize)));
        ZoneProblem { group: group.view(), reaches, ..*self }
    }

    /// The smallest ball around some of its points, whatever work that takes.
    pub(super) fn enclose<B: Ball>(
        &self,
        members: &[u32],
        control: &Control,
    ) -> Result<B, Cancelled> {
        without_limit(control, |budget| B::around_subset(self.group.points, members, budget))
    }

    /// The set-cover instance with all its candidate balls; `None` if their sets would have more than
    /// `most_entries` entries, or some point is crowded.
    pub(super) fn complete_instance<B: Ball>(
        &self,
        most_entries: f64,
        budget: &mut Budget,
    ) -> Option<Instance> {
        let space = Space::<B>::new(self.group.points);
        let demand = self.demand();
        let counts = candidates::neighbour_counts(&space, demand, budget);
        let entries = counts.iter().map(|&count| candidates::likely_entries(&space, demand, count));
        if entries.sum::<f64>() > most_entries
            || counts.iter().max() > Some(&candidates::most_neighbours(&space, demand, &counts))
        {
            return None;
        }
        let all = Candidates::list(&space, demand, &counts, budget);
        (!all.is_crowded.contains(&true)).then(|| self.instance_of(all))
    }

    /// The set-cover instance of its candidates.
    pub(super) fn instance_of(&self, candidates: Candidates) -> Instance {
        let (sets, radii) = candidates.into_sets();
        self.instance(sets, &radii)
    }

    /// The set-cover instance for some sets of its points, whose balls have these radii.
    pub(crate) fn instance(&self, sets: SparseRows, radii: &[f64]) -> Instance {
        Instance {
            sets,
            costs: radii.iter().map(|&radius| self.goal.cost_of_ball(radius)).collect(),
            weights: (0..self.group.points.len()).map(|point| self.group.weight(point)).collect(),
            terms: self.goal.terms(),
            memory: self.memory,
            has_free_balls: true,
        }
    }
}
