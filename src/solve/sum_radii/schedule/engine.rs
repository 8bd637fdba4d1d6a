//! The state of the searches for one kind of ball, and the steps before and after a search.

use super::exact_searches::ExactSearches;
use super::recorded_steps::RecordedSteps;
use crate::geometry::{Ball, PointBuf, Points};
use crate::solve::embedding::Embedding;
use crate::solve::group::Group;
use crate::solve::raw_cover::{Buffers, RawCover};
use crate::solve::request::Request;
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::{Problem, Task};
use crate::util::{Budget, Cancelled, Control, Method, Stop, without_limit};

/// Scratch memory for covering one group after another without allocating.
#[derive(Debug, Default)]
pub(crate) struct Engine<B> {
    pub(super) searches: ExactSearches<B>,
    pub(super) incumbent: Incumbent<B>,
    pub(super) recorded: RecordedSteps<B>,
    distinct: Vec<usize>,
    members: PointBuf,
}

impl<B: Ball> Engine<B> {
    /// Resets it for new points. The incumbent becomes the one ball around them.
    pub(super) fn start(
        &mut self,
        task: Task,
        points: Points,
        control: &Control,
    ) -> Result<(), Cancelled> {
        match &self.recorded.root {
            Some((root, outermost)) if task.is_on_curve() => {
                self.searches.start_at(root, *outermost, points);
            }
            _ => {
                without_limit(control, |budget| self.searches.start(points, budget))?;
                if task.is_on_curve() {
                    self.recorded.root =
                        Some((self.searches.root.clone(), self.searches.outermost));
                }
            }
        }
        self.incumbent.start_with(&self.searches.root);
        Ok(())
    }

    /// Makes `buffers.centers` the centre of the smallest ball around some points, under a flat metric.
    pub fn find_center(
        &mut self,
        points: Points,
        control: &Control,
        buffers: &mut Buffers,
    ) -> Result<(), Cancelled> {
        let embedding = Embedding::new(points, &mut buffers.embedded);
        let ball = &mut self.searches.root;
        without_limit(control, |budget| ball.enclose(embedding.points(), budget))?;
        buffers.centers.clear();
        ball.center(&mut buffers.centers);
        embedding.center_to_user(&mut buffers.centers);
        Ok(())
    }

    pub fn forget_steps(&mut self) {
        self.recorded.clear();
    }

    /// Gives each distinct point a ball of its own, and returns true, if there are no more than k.
    pub(super) fn cover_distinct_points(
        &mut self,
        problem: Problem,
        labels: &mut Vec<u32>,
    ) -> bool {
        let points = problem.points;
        self.distinct.clear();
        labels.clear();
        for index in 0..points.len() {
            let is_same = |&other: &usize| points.compare(index, other).is_eq();
            let label = self.distinct.iter().position(is_same).unwrap_or(self.distinct.len());
            if label == problem.k {
                return false;
            }
            if label == self.distinct.len() {
                self.distinct.push(index);
            }
            labels.push(label as u32);
        }
        self.incumbent.reset(0.0);
        self.incumbent.balls.extend(self.distinct.iter().map(|&index| B::at(points, index)));
        true
    }

    /// Splits at the separator with the least sum of weight times radius that leaves `least` weight on
    /// each side. If there is none, all points get the label 0.
    pub(super) fn split_weighted(
        &mut self,
        group: Group,
        least: f64,
        request: Request,
        mut raw: RawCover,
    ) -> Result<RawCover, Cancelled> {
        let ExactSearches { root, separators, .. } = &mut self.searches;
        let limits = request.limits();
        let granted = if limits.unlimited_k >= 2 { u64::MAX } else { limits.work };
        let mut budget = Budget::new(request.control, granted);
        self.incumbent.cost = f64::INFINITY;
        let found = budget.run(Method::WeightedSweep, granted, |budget| {
            separators.weighted(root, group, least, &mut self.incumbent, budget)
        });
        request.control.check()?;
        raw.work = granted - budget.left();
        raw.labels.clear();
        let Some(separator) = found else {
            raw.labels.resize(group.points.len(), 0);
            return Ok(raw);
        };
        let mut projections = vec![0.0; group.points.len()];
        root.projections(separator.direction, group.points, &mut projections);
        raw.labels.extend(projections.iter().map(|&own| u32::from(own > separator.projection)));
        raw.normal = root.normal(separator.direction);
        Ok(raw)
    }

    /// Completes `raw`, which has the labels and the outcome, from the incumbent's balls.
    pub(super) fn finish(
        &mut self,
        mut raw: RawCover,
        task: Task,
        points: Points,
        control: &Control,
    ) -> Result<RawCover, Cancelled> {
        if !raw.outcome.is_proven() && self.incumbent.balls.len() > 1 {
            without_limit(control, |budget| self.shrink_balls(points, &raw.labels, budget))?;
        }
        raw.is_forced = task.is_split() && raw.labels.iter().all(|&label| label == raw.labels[0]);
        if raw.is_forced {
            without_limit(control, |budget| self.force_split(points, &mut raw.labels, budget))?;
        }
        let balls = &self.incumbent.balls;
        raw.centers.clear();
        for (label, ball) in balls.iter().enumerate() {
            ball.center(&mut raw.centers);
            raw.single_points |= u64::from(ball.cost() == 0.0) << label;
        }
        raw.cost = balls.iter().map(B::cost).sum();
        raw.count = balls.len();
        raw.enclosing_radius = self.searches.root.cost();
        Ok(raw)
    }

    /// Shrinks each ball to the points that it was given. Only an unproven cover has room for that.
    fn shrink_balls(
        &mut self,
        points: Points,
        labels: &[u32],
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        for (label, ball) in (0..).zip(&mut self.incumbent.balls) {
            if self.members.select(points, labels, label) {
                ball.shrink_to(self.members.view(), budget)?;
            }
        }
        Ok(())
    }

    /// Splits off an outermost point with its copies. That costs no more than the single ball.
    fn force_split(
        &mut self,
        points: Points,
        labels: &mut [u32],
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let outermost = self.searches.outermost;
        for (index, label) in labels.iter_mut().enumerate() {
            *label = u32::from(points.compare(index, outermost).is_eq());
        }
        if !self.members.select(points, labels, 0) {
            labels.fill(0);
            return Ok(());
        }
        let balls = &mut self.incumbent.balls;
        balls.truncate(1);
        balls[0].shrink_to(self.members.view(), budget)?;
        balls.push(B::at(points, outermost));
        Ok(())
    }
}
