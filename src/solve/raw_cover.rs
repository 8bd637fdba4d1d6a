//! An engine's answer, whatever its kind of ball, and how it is measured and put in order.

use super::amount::Amount;
use super::clustering::{Balls, Cluster, Clustering, label_order};
use super::effort::Allowance;
use super::engine::Engine;
use super::instance::Budget;
use super::options::MAX_K;
use crate::geometry::{Ball, Halt, Meter, Metric, OUTLIER, Points};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Task {
    /// At most this many balls.
    Cover(usize),
    /// Two balls, even where one would do, unless all points are equal.
    Split,
    /// The same by the least sum of rows times radius.
    SplitWeighted { min_leaf: usize },
    /// An exact split of points that are likely thin.
    SplitThin,
}

/// A task with its terms.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub task: Task,
    pub allowance: Allowance,
    pub outliers: u64,
    pub ball_cost: Option<Amount>,
}

impl Request {
    /// The same for an engine in whose units a length is this many times as long.
    pub fn scaled(self, factor: f64) -> Self {
        Self { ball_cost: self.ball_cost.map(|cost| cost.scaled(factor)), ..self }
    }

    pub fn budget(&self, enclosing_radius: f64) -> Budget {
        let k = if let Task::Cover(k) = self.task { k } else { 2 };
        // The limit is more than any radius, and leaves room for sums.
        let ball_cost = self.ball_cost.map(|cost| cost.of(enclosing_radius).min(1e300));
        Budget { k, outliers: self.outliers, ball_cost }
    }
}

#[derive(Debug, Default)]
pub(super) struct RawCover {
    pub labels: Vec<u32>,
    /// The centre of each ball, then that of the enclosing ball.
    pub centers: Vec<f64>,
    pub radii: Vec<f64>,
    pub lower_bound: f64,
    pub finished: bool,
    /// Whether the split had to be forced, as none was cheaper than one ball.
    pub forced: bool,
    measured: Balls,
    distances: Vec<f64>,
    order: Vec<u32>,
    ranks: Vec<u32>,
    lowest: Vec<usize>,
}

impl RawCover {
    /// Runs an engine that has begun on the points.
    pub fn run<B: Ball>(
        engine: &mut Engine<B>,
        points: Points,
        request: Request,
        budget: Budget,
        meter: Meter,
    ) -> Result<(), Halt> {
        let allowance = request.allowance;
        match request.task {
            Task::Cover(_) | Task::Split => engine.cover(points, budget, allowance, meter),
            Task::SplitThin => {
                engine.cover(points, budget, Allowance { probe: false, ..allowance }, meter)
            }
            Task::SplitWeighted { min_leaf } => {
                engine.split_weighted(points, min_leaf, allowance, meter)
            }
        }
    }

    pub fn solve<B: Ball>(
        &mut self,
        engine: &mut Engine<B>,
        points: Points,
        request: Request,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        engine.start(points, &mut meter)?;
        Self::run(engine, points, request, request.budget(engine.search.root.cost()), meter)?;
        self.take(engine, points, request.task, &mut meter)
    }

    pub fn take<B: Ball>(
        &mut self,
        engine: &mut Engine<B>,
        points: Points,
        task: Task,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        if !engine.finished {
            engine.refit(points, meter)?;
        }
        self.forced = !matches!(task, Task::Cover(_))
            && engine.labels.iter().all(|&label| label == engine.labels[0]);
        if self.forced {
            engine.peel(points, engine.search.outermost, meter)?;
        }
        std::mem::swap(&mut self.labels, &mut engine.labels);
        self.centers.clear();
        self.radii.clear();
        for ball in engine.best.balls.iter().chain([&engine.search.root]) {
            ball.center(&mut self.centers);
            self.radii.push(ball.cost());
        }
        (self.lower_bound, self.finished) = (engine.lower_bound, engine.finished);
        Ok(())
    }

    /// Notes the lowest point of each measured ball that has the size of another.
    fn find_lowest(&mut self, points: Points) {
        let sizes = &self.measured.sizes;
        let is_tied = |size: &u32| sizes.iter().filter(|&other| other == size).count() > 1;
        const { assert!(MAX_K <= u64::BITS as usize) };
        let tied = sizes.iter().rev().fold(0u64, |bits, size| bits << 1 | u64::from(is_tied(size)));
        self.lowest.clear();
        self.lowest.resize(sizes.len(), usize::MAX);
        for (index, &label) in self.labels.iter().enumerate().take_while(|_| tied != 0) {
            if tied.unbounded_shr(label) & 1 != 0 {
                let lowest = &mut self.lowest[label as usize];
                *lowest = if *lowest == usize::MAX { index } else { points.lower(*lowest, index) };
            }
        }
    }

    /// Measures the balls, drops empty ones, and numbers the rest.
    pub fn finish(&mut self, points: Points, metric: Metric, out: &mut Clustering) {
        let (dim, count) = (points.dim(), self.radii.len() - 1);
        // Adding 0 makes -0 into 0, so that it cannot matter which of two equal points came first.
        self.centers.iter_mut().for_each(|value| *value += 0.0);
        self.measured.clear();
        let Balls { radii, sizes, .. } = &mut self.measured;
        for (label, center) in (0..count as u32).zip(self.centers.chunks_exact(dim)) {
            let (size, radius) =
                metric.measure(points, &self.labels, label, center, &mut self.distances);
            sizes.push(size);
            radii.push(radius);
        }
        let mut outliers = points.len() - sizes.iter().sum::<u32>() as usize;
        let has_outliers = outliers > 0;
        // Rounding a centre can bring an outlier into its ball.
        for (index, label) in self
            .labels
            .iter_mut()
            .enumerate()
            .take_while(|_| has_outliers)
            .filter(|entry| *entry.1 == OUTLIER)
        {
            let distance =
                |ball: usize| metric.distance(points, index, &self.centers[ball * dim..][..dim]);
            if let Some(ball) =
                (0..count).find(|&ball| sizes[ball] > 0 && distance(ball) <= radii[ball])
            {
                (*label, sizes[ball], outliers) = (ball as u32, sizes[ball] + 1, outliers - 1);
            }
        }
        self.order.clear();
        self.order.extend((0..count as u32).filter(|&label| sizes[label as usize] > 0));
        self.find_lowest(points);
        let Balls { radii, sizes, .. } = &self.measured;
        self.order.sort_unstable_by(|&a, &b| {
            let (a, b) = (a as usize, b as usize);
            label_order([sizes[a], sizes[b]], || points.compare(self.lowest[a], self.lowest[b]))
        });
        out.balls.clear();
        self.ranks.resize(count, 0);
        for (rank, &label) in (0..).zip(&self.order) {
            let label = label as usize;
            self.ranks[label] = rank;
            let center = &self.centers[label * dim..][..dim];
            out.balls.push(Cluster { size: sizes[label] as usize, radius: radii[label], center });
        }
        std::mem::swap(&mut out.labels, &mut self.labels);
        match self.order[..] {
            [0] | [0, 1] => {}
            [1, 0] if outliers == 0 => out.labels.iter_mut().for_each(|label| *label ^= 1),
            _ => out
                .labels
                .iter_mut()
                .for_each(|label| *label = *self.ranks.get(*label as usize).unwrap_or(&OUTLIER)),
        }
        out.outliers = outliers;
        out.enclosing_radius = if out.balls.len() == 1 && outliers == 0 {
            out.cost()
        } else {
            self.radii[count].max(out.cost())
        };
    }
}
