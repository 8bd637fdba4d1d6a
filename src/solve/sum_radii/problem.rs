//! The problem that every method for the sum of radii is given.

use super::incumbent::Incumbent;
use crate::geometry::{Ball, Outside, Points, kernel, label_by_nearest, mark_outliers};
use crate::solve::group::{Distinct, Group};
use crate::util::{Budget, Stop, sort_by_float};

/// What is asked of the solver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Task {
    /// At most this many balls.
    Cover(usize),
    /// The same, from the steps that the engine has recorded. If they lack this k, the search runs and
    /// records its own. They must be of the same group and options.
    OnCurve(usize),
    /// Two balls, even where one would do, unless all points are equal.
    Split,
    /// The same with the least sum of weight times radius, and `least` weight or more on each side.
    WeightedSplit { least: f64 },
}

impl Task {
    pub fn is_split(self) -> bool {
        matches!(self, Self::Split | Self::WeightedSplit { .. })
    }

    pub fn is_on_curve(self) -> bool {
        matches!(self, Self::OnCurve(_))
    }

    pub fn k(self) -> usize {
        match self {
            Self::Cover(k) | Self::OnCurve(k) => k,
            Self::Split | Self::WeightedSplit { .. } => 2,
        }
    }
}

/// A problem in the solver's coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub points: Points<'a>,
    /// As [`Group::weights`].
    pub weights: &'a [f64],
    /// The most balls.
    pub k: usize,
    /// The most weight that may stay uncovered. It is less than all.
    pub outliers: f64,
    /// The most points that can be outliers: the lightest ones that fit into that weight.
    pub spare_points: usize,
    pub ball_cost: Option<f64>,
}

impl<'a> Problem<'a> {
    /// Every point must be covered.
    pub fn plain(points: Points<'a>, k: usize) -> Self {
        Self { points, weights: &[], k, outliers: 0.0, spare_points: 0, ball_cost: None }
    }

    pub fn new(group: Group<'a>, k: usize, outliers: f64, ball_cost: Option<f64>) -> Self {
        let Group { points, weights, .. } = group;
        let spare_points = group.most_within(outliers);
        let outliers = if spare_points > 0 { outliers } else { 0.0 };
        Self { points, weights, k, outliers, spare_points, ball_cost }
    }

    /// The same problem on its distinct points, with which no method can depend on the order of
    /// the rows.
    pub fn on(self, distinct: &Distinct) -> Problem<'_> {
        Problem::new(distinct.group(), self.k, self.outliers, self.ball_cost)
    }

    pub fn with_k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    pub fn group(&self) -> Group<'a> {
        Group { points: self.points, weights: self.weights }
    }

    pub fn has_outliers(&self) -> bool {
        self.spare_points > 0
    }

    /// The fewest balls for which there is something to search.
    pub fn first_k(&self) -> usize {
        if self.has_outliers() { 1 } else { 2 }
    }

    /// The objective, less the cost of the first ball. Every cover pays that, and a high cost would
    /// round the radii away.
    pub fn objective(&self, cost: f64, balls: usize) -> f64 {
        cost + self.ball_cost.unwrap_or(0.0) * balls.saturating_sub(1) as f64
    }

    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        self.group().weight(index)
    }

    /// Writes how far each point lies outside all of some balls; not positive if one covers it.
    pub fn measure_outside<B: Ball>(
        &self,
        balls: &[B],
        out: &mut Vec<f64>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        out.resize(self.points.len(), 0.0);
        kernel::active().fill(&Outside(balls), self.points, out);
        budget.charge((balls.len() + 4) * (self.points.size() + self.points.len()))
    }

    /// Whether there are few enough balls, and they leave little enough uncovered.
    pub fn is_covered_by<B: Ball>(&self, balls: &[B]) -> bool {
        let mut outside = vec![0.0; self.points.len()];
        kernel::active().fill(&Outside(balls), self.points, &mut outside);
        let uncovered = (0..outside.len()).filter(|&index| outside[index] > 0.0);
        balls.len() <= self.k
            && uncovered.map(|index| self.weight(index)).sum::<f64>() <= self.outliers
    }

    /// Offers some balls to the incumbent if they are a feasible cover. Returns whether they are.
    pub fn offer<B: Ball>(
        &self,
        balls: &[B],
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> bool {
        budget.note((balls.len() + 4) * (self.points.size() + self.points.len()));
        let is_cover = self.is_covered_by(balls);
        if is_cover {
            incumbent.offer_cover(balls);
        }
        is_cover
    }

    /// Chooses which of some uncovered points get a ball each, so that the rest may be outliers:
    /// the heaviest. It is `None` if that takes more than `singles` balls.
    pub fn singles_among(&self, points: &[u32], singles: usize) -> Option<Vec<u32>> {
        let weight = |index: u32| self.weight(index as usize);
        let mut points = points.to_vec();
        sort_by_float(&mut points, |&point| -weight(point));
        let mut rest: f64 = points.iter().copied().map(weight).sum();
        let mut count = 0;
        while rest > self.outliers {
            rest -= weight(points[count]);
            count += 1;
        }
        points.truncate(count);
        (count <= singles).then_some(points)
    }

    /// Gives each point the index of the ball that holds it most deeply, or the label of an outlier.
    pub fn label<B: Ball>(&self, balls: &[B], labels: &mut Vec<u32>) {
        label_by_nearest(balls, self.points, labels);
        if self.has_outliers() {
            mark_outliers(balls, self.points, labels);
        }
    }
}
