//! An engine's answer, whatever its kind of ball, and how it is measured and put in order.

use super::clustering::{Balls, Cluster, Clustering, label_order};
use super::engine::Engine;
use super::group::Group;
use super::options::MAX_K;
use super::outcome::Outcome;
use super::request::{Request, Task};
use crate::geometry::{Ball, Metric, OUTLIER, Points, rename_labels};
use crate::util::{Budget, Halt};

#[derive(Debug, Default)]
pub(super) struct RawCover {
    pub labels: Vec<u32>,
    pub centers: Vec<f64>,
    /// The sum of the radii and the radius of one ball around all, as the engine has them.
    pub cost: f64,
    pub count: usize,
    pub enclosing_radius: f64,
    pub outcome: Outcome,
    /// The work of its exact searches.
    pub spent: u64,
    /// Whether the split had to be forced, as none was cheaper than one ball.
    pub forced: bool,
    /// As [`Engine::normal`].
    pub normal: Vec<f64>,
    measured: Balls,
    sizes_and_radii: Vec<(u32, f64)>,
    distances: Vec<f64>,
    order: Vec<u32>,
    ranks: Vec<u32>,
    lowest: Vec<usize>,
}

impl RawCover {
    pub fn solve<B: Ball>(
        &mut self,
        engine: &mut Engine<B>,
        group: Group,
        request: Request,
        mut budget: Budget,
    ) -> Result<(), Halt> {
        engine.start(group.points, &mut budget)?;
        request.run(engine, request.problem(group, engine.searches.root.cost()), budget)?;
        self.take(engine, group.points, request.task, &mut budget)
    }

    pub fn take<B: Ball>(
        &mut self,
        engine: &mut Engine<B>,
        points: Points,
        task: Task,
        budget: &mut Budget,
    ) -> Result<(), Halt> {
        if !engine.outcome.is_proven() && engine.incumbent.balls.len() > 1 {
            engine.refit(points, budget)?;
        }
        self.forced =
            task.is_split() && engine.labels.iter().all(|&label| label == engine.labels[0]);
        if self.forced {
            engine.peel(points, budget)?;
        }
        std::mem::swap(&mut self.labels, &mut engine.labels);
        std::mem::swap(&mut self.normal, &mut engine.normal);
        self.centers.clear();
        engine.incumbent.balls.iter().for_each(|ball| ball.center(&mut self.centers));
        self.cost = engine.incumbent.balls.iter().map(B::cost).sum();
        self.count = engine.incumbent.balls.len();
        self.enclosing_radius = engine.searches.root.cost();
        self.outcome = engine.outcome;
        self.spent = engine.searches.spent;
        Ok(())
    }

    /// Multiplies all lengths but the centres.
    pub fn scale(&mut self, factor: f64) {
        self.cost *= factor;
        self.enclosing_radius = (self.enclosing_radius * factor).min(f64::MAX);
        self.outcome = self.outcome.scaled(factor);
    }

    /// Measures the balls, drops empty ones, and numbers the rest.
    pub fn finish(&mut self, group: Group, metric: Metric, out: &mut Clustering) {
        self.measure(group.points, metric);
        out.outliers = group.points.len() - self.measured.sizes.iter().sum::<u32>() as usize;
        if out.outliers > 0 {
            out.outliers -= self.take_in_outliers(group.points, metric);
        }
        if out.outliers > 0 || !group.weights.is_empty() {
            self.weigh(group);
        }
        out.outlier_weight = group.total() - self.measured.weights.iter().sum::<f64>();
        self.rank(group.points);
        out.balls.clear();
        for &label in &self.order {
            out.balls.push(self.measured.get(label as usize));
        }
        std::mem::swap(&mut out.labels, &mut self.labels);
        if !self.order.iter().copied().eq(0..self.order.len() as u32) {
            rename_labels(&mut out.labels, &self.ranks);
        }
        let is_one_ball = out.balls.len() == 1 && out.outliers == 0;
        out.enclosing_radius =
            if is_one_ball { out.cost() } else { self.enclosing_radius.max(out.cost()) };
    }

    /// Finds each ball's radius from its centre as that is reported.
    fn measure(&mut self, points: Points, metric: Metric) {
        // Adding 0 makes -0 into 0, so that it cannot matter which of two equal points came first.
        self.centers.iter_mut().for_each(|value| *value += 0.0);
        self.measured.clear();
        let Self { labels, centers, sizes_and_radii, distances, .. } = self;
        metric.measure(points, labels, centers, sizes_and_radii, distances);
        for (&(size, radius), center) in
            sizes_and_radii.iter().zip(centers.chunks_exact(points.dim()))
        {
            self.measured.push(Cluster::unweighted(size as usize, radius, center));
        }
    }

    /// Rounding a centre can bring an outlier into its ball. Returns how many it has.
    fn take_in_outliers(&mut self, points: Points, metric: Metric) -> usize {
        let mut count = 0;
        for (index, label) in
            self.labels.iter_mut().enumerate().filter(|(_, label)| **label == OUTLIER)
        {
            let holds = |&ball: &usize| {
                let Cluster { size, radius, center, .. } = self.measured.get(ball);
                size > 0 && metric.distance(points, index, center) <= radius
            };
            if let Some(ball) = (0..self.count).find(holds) {
                *label = ball as u32;
                self.measured.sizes[ball] += 1;
                count += 1;
            }
        }
        count
    }

    fn weigh(&mut self, group: Group) {
        self.measured.weights.fill(0.0);
        for (index, &label) in self.labels.iter().enumerate() {
            if let Some(weight) = self.measured.weights.get_mut(label as usize) {
                *weight += group.weight(index);
            }
        }
    }

    /// Lists the balls that have points in the order of labels, and gives each its place there.
    fn rank(&mut self, points: Points) {
        self.find_lowest(points);
        let weights = &self.measured.weights;
        self.order.clear();
        self.order.extend((0..self.count as u32).filter(|&label| weights[label as usize] > 0.0));
        self.order.sort_unstable_by(|&a, &b| {
            let (a, b) = (a as usize, b as usize);
            label_order([weights[a], weights[b]], || points.compare(self.lowest[a], self.lowest[b]))
        });
        self.ranks.clear();
        self.ranks.resize(self.count, 0);
        for (rank, &label) in (0..).zip(&self.order) {
            self.ranks[label as usize] = rank;
        }
    }

    /// Notes the lowest point of each measured ball that has the weight of another.
    fn find_lowest(&mut self, points: Points) {
        const { assert!(MAX_K <= u64::BITS as usize) };
        let weights = &self.measured.weights;
        let mut tied = 0u64;
        for (label, weight) in weights.iter().enumerate() {
            tied |= u64::from(weights.iter().filter(|&other| other == weight).count() > 1) << label;
        }
        if tied == 0 {
            return;
        }
        self.lowest.clear();
        self.lowest.resize(weights.len(), usize::MAX);
        for (index, &label) in self.labels.iter().enumerate() {
            if tied.unbounded_shr(label) & 1 != 0 {
                let lowest = &mut self.lowest[label as usize];
                *lowest = if *lowest == usize::MAX { index } else { points.lower(*lowest, index) };
            }
        }
    }
}
