//! One point set and one kind of ball: runs a task, and labels the points.

use super::group::Group;
use super::outcome::Outcome;
use super::search_limits::SearchLimits;
use super::sum_radii::incumbent::Incumbent;
use super::sum_radii::problem::Problem;
use super::sum_radii::schedule;
use super::sum_radii::schedule::exact_searches::Searches;
use crate::geometry::{Ball, PointBuf, Points, label_by_nearest, mark_outliers};
use crate::util::{Budget, Halt};

#[derive(Debug, Default)]
pub(super) struct Engine<B> {
    pub searches: Searches<B>,
    pub incumbent: Incumbent<B>,
    /// Each point's position in `incumbent.balls`.
    pub labels: Vec<u32>,
    /// It speaks of [`Problem::objective`].
    pub outcome: Outcome,
    /// After a weighted split: the direction across its cut.
    pub normal: Vec<f64>,
    distinct: Vec<usize>,
    members: PointBuf,
}

impl<B: Ball> Engine<B> {
    /// Begins on new points, with the one ball around them.
    pub fn start(&mut self, points: Points, budget: &mut Budget) -> Result<(), Halt> {
        self.searches.start(points, budget)?;
        self.incumbent.start_with(&self.searches.root);
        self.outcome = Outcome::default();
        self.normal.clear();
        Ok(())
    }

    /// Covers the points that it has begun on. It halts only if `budget`, which has no limit, is
    /// cancelled.
    pub fn cover(
        &mut self,
        problem: Problem,
        limits: SearchLimits,
        budget: Budget,
    ) -> Result<(), Halt> {
        if problem.k >= problem.first_k() {
            if problem.ball_cost.is_none() && self.cover_distinct_points(problem) {
                return Ok(());
            }
            self.outcome =
                schedule::cover(problem, limits, &mut self.searches, &mut self.incumbent, budget)?;
        }
        label_by_nearest(&self.incumbent.balls, problem.points, &mut self.labels);
        if problem.has_outliers() {
            mark_outliers(&self.incumbent.balls, problem.points, &mut self.labels);
        }
        Ok(())
    }

    /// Gives each distinct point a ball of its own, if there are no more than k.
    fn cover_distinct_points(&mut self, Problem { points, k, .. }: Problem) -> bool {
        self.distinct.clear();
        self.labels.clear();
        for index in 0..points.len() {
            let is_same = |&other: &usize| points.compare(index, other).is_eq();
            let label = self.distinct.iter().position(is_same).unwrap_or(self.distinct.len());
            if label == k {
                return false;
            }
            if label == self.distinct.len() {
                self.distinct.push(index);
            }
            self.labels.push(label as u32);
        }
        self.incumbent.reset(0.0);
        self.incumbent.balls.extend(self.distinct.iter().map(|&index| B::at(points, index)));
        true
    }

    /// Splits an outermost point off, with its copies. That costs no more than the single ball.
    pub fn peel(&mut self, points: Points, budget: &mut Budget) -> Result<(), Halt> {
        let point = self.searches.outermost;
        let is_copy = |index: usize| u32::from(points.compare(index, point).is_eq());
        self.labels.clear();
        self.labels.extend((0..points.len()).map(is_copy));
        if !self.members.select(points, &self.labels, 0) {
            self.labels.fill(0);
            return Ok(());
        }
        self.incumbent.balls.truncate(1);
        self.incumbent.balls[0].shrink_to(self.members.view(), budget)?;
        self.incumbent.balls.push(B::at(points, point));
        Ok(())
    }

    /// Splits at the cut with the least sum of weight times radius that leaves `least` weight on
    /// each side, or leaves one ball if none is found.
    pub fn split_weighted(
        &mut self,
        group: Group,
        least: f64,
        limits: SearchLimits,
        mut budget: Budget,
    ) -> Result<(), Halt> {
        self.incumbent.cost = f64::INFINITY;
        let cut = self.searches.weighted_cut(group, least, limits, &mut self.incumbent, &budget);
        budget.check_stop()?;
        self.labels.clear();
        let Some(cut) = cut else {
            self.labels.resize(group.points.len(), 0);
            return Ok(());
        };
        let mut projections = vec![0.0; group.points.len()];
        self.searches.root.projections(cut.direction, group.points, &mut projections);
        self.labels
            .extend(projections.iter().map(|&projection| u32::from(projection > cut.projection)));
        self.normal = self.searches.root.normal(cut.direction);
        Ok(())
    }

    /// Shrinks each ball to the points that it was given. Only an unproven cover has room for that.
    pub fn refit(&mut self, points: Points, budget: &mut Budget) -> Result<(), Halt> {
        for (label, ball) in self.incumbent.balls.iter_mut().enumerate() {
            if self.members.select(points, &self.labels, label as u32) {
                ball.shrink_to(self.members.view(), budget)?;
            }
        }
        Ok(())
    }
}
