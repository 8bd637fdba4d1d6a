//! An engine's answer, whatever its kind of ball, and how it is measured and put in order.

use super::clustering::{Balls, Cluster, Clustering, label_order};
use super::effort::Allowance;
use super::engine::Engine;
use super::options::Split;
use crate::geometry::{Ball, Halt, Meter, Metric, Points};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Task {
    /// At most this many balls.
    Cover(usize),
    /// Two balls, even where one would do, unless all points are equal.
    Split(Split),
    /// An exact split of points that are likely thin.
    SplitThin,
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
    order: Vec<u32>,
    ranks: Vec<u32>,
    pub lowest: Vec<usize>,
}

impl RawCover {
    pub fn run<B: Ball>(
        engine: &mut Engine<B>,
        points: Points,
        task: Task,
        allowance: Allowance,
        meter: Meter,
    ) -> Result<(), Halt> {
        match task {
            Task::Cover(k) => engine.cover(points, k, allowance, meter),
            Task::Split(Split::Exact) => engine.cover(points, 2, allowance, meter),
            Task::SplitThin => {
                engine.cover(points, 2, Allowance { probe: false, ..allowance }, meter)
            }
            Task::Split(Split::Weighted) => engine.split_weighted(points, allowance, meter),
        }
    }

    pub fn solve<B: Ball>(
        &mut self,
        engine: &mut Engine<B>,
        points: Points,
        task: Task,
        allowance: Allowance,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        Self::run(engine, points, task, allowance, meter)?;
        self.take(engine, points, task, &mut meter)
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

    /// Notes the lowest point with each label.
    pub fn find_lowest(&mut self, points: Points, count: usize) {
        self.lowest.clear();
        self.lowest.resize(count, usize::MAX);
        for (index, &label) in self.labels.iter().enumerate() {
            let lowest = &mut self.lowest[label as usize];
            *lowest = if *lowest == usize::MAX { index } else { points.lower(*lowest, index) };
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
            let (size, radius) = metric.measure(points, &self.labels, label, center);
            sizes.push(size);
            radii.push(radius);
        }
        self.order.clear();
        self.order.extend((0..count as u32).filter(|&label| sizes[label as usize] > 0));
        if (1..count).any(|label| sizes[..label].contains(&sizes[label])) {
            self.find_lowest(points, count);
        }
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
            [1, 0] => out.labels.iter_mut().for_each(|label| *label ^= 1),
            _ => out.labels.iter_mut().for_each(|label| *label = self.ranks[*label as usize]),
        }
        out.enclosing_radius =
            if out.balls.len() == 1 { out.cost() } else { self.radii[count].max(out.cost()) };
    }
}
