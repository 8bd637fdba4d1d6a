//! A ball tree over balls. It finds the ball that a new point belongs to: the smallest that holds
//! it, or else the nearest.
//!
//! The tree is implicit in the order of the balls. The middle ball of each range stores how far the
//! whole range reaches from its centre. Pruning by that needs only the triangle inequality, and so
//! works in every metric.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::clustering::Balls;
use super::work::distance_work;
use crate::geometry::{Metric, Points};
use crate::util::{Budget, Stop};

/// A range of up to this many balls is scanned. Shorter ranges prune more, and test more bounds.
const LEAF: usize = 8;
/// Distances are multiplied by this before pruning, so that rounding cannot rule out a ball that
/// ties.
const SURELY: f64 = 1.0 - 1e-9;

#[derive(Clone, Copy, Debug)]
struct Entry {
    label: i32,
    radius: f64,
    /// Where its centre starts.
    center: usize,
    run_reach: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct BallTree {
    metric: Metric,
    dim: usize,
    entries: Vec<Entry>,
    centers: Vec<f64>,
}

/// The distance to a ball, its radius and its label: the least of these wins.
type Rank = (f64, f64, i32);

impl BallTree {
    pub fn new(metric: Metric) -> Self {
        Self { metric, dim: 0, entries: Vec::new(), centers: Vec::new() }
    }

    /// Some balls, whose labels are their positions.
    pub fn of(metric: Metric, balls: &Balls) -> Self {
        let mut index = Self::new(metric);
        for (label, ball) in (0..).zip((0..balls.len()).map(|label| balls.get(label))) {
            index.push(label, ball.radius, ball.center.iter().copied());
        }
        index.build();
        index
    }

    pub fn push(&mut self, label: i32, radius: f64, center: impl Iterator<Item = f64>) {
        let start = self.centers.len();
        self.centers.extend(center);
        self.dim = self.centers.len() - start;
        self.entries.push(Entry { label, radius, center: start, run_reach: f64::INFINITY });
    }

    pub fn build(&mut self) {
        self.arrange(0..self.entries.len(), 0);
    }

    fn center(&self, entry: &Entry) -> &[f64] {
        &self.centers[entry.center..][..self.dim]
    }

    fn arrange(&mut self, run: Range<usize>, depth: usize) {
        if run.len() <= LEAF {
            return;
        }
        let middle = run.start.midpoint(run.end);
        let axis = depth % self.dim;
        self.entries[run.clone()].select_nth_unstable_by(middle - run.start, |a, b| {
            self.centers[a.center + axis].total_cmp(&self.centers[b.center + axis])
        });
        let pivot = Points::single(self.center(&self.entries[middle]));
        let reach =
            |entry: &Entry| self.metric.distance(pivot, 0, self.center(entry)) + entry.radius;
        self.entries[middle].run_reach =
            self.entries[run.clone()].iter().map(reach).fold(0.0, f64::max);
        self.arrange(run.start..middle, depth + 1);
        self.arrange(middle + 1..run.end, depth + 1);
    }

    /// The label of a point's ball, and its distance from that ball: 0 inside.
    #[inline]
    pub fn locate(
        &self,
        points: Points,
        index: usize,
        budget: &mut Budget,
    ) -> Result<(i32, f64), Stop> {
        let mut best = (f64::INFINITY, f64::INFINITY, i32::MAX);
        self.search(points, index, 0..self.entries.len(), 0, &mut best, budget)?;
        Ok((best.2, best.0))
    }

    /// Gives `visit` the label of each ball that holds a point, and of some others near it.
    pub fn each_near(&self, points: Points, index: usize, visit: &mut impl FnMut(i32)) {
        let mut runs: SmallVec<[Range<usize>; 32]> = smallvec![0..self.entries.len()];
        while let Some(run) = runs.pop() {
            if run.len() <= LEAF {
                self.entries[run].iter().for_each(|entry| visit(entry.label));
                continue;
            }
            let middle = run.start.midpoint(run.end);
            let pivot = &self.entries[middle];
            if self.metric.distance(points, index, self.center(pivot)) * SURELY <= pivot.run_reach {
                visit(pivot.label);
                runs.extend([run.start..middle, middle + 1..run.end]);
            }
        }
    }

    fn search(
        &self,
        points: Points,
        index: usize,
        run: Range<usize>,
        depth: usize,
        best: &mut Rank,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let distances = if run.len() <= LEAF { run.len() } else { 1 };
        budget.charge(distances * distance_work(self.dim))?;
        let mut offer = |entry: &Entry| {
            let distance = self.metric.distance(points, index, self.center(entry));
            let rank = (self.metric.outside(distance, entry.radius), entry.radius, entry.label);
            if rank < *best {
                *best = rank;
            }
            distance
        };
        if run.len() <= LEAF {
            for entry in &self.entries[run] {
                offer(entry);
            }
            return Ok(());
        }
        let middle = run.start.midpoint(run.end);
        let axis = depth % self.dim;
        let pivot = &self.entries[middle];
        if offer(pivot) * SURELY - pivot.run_reach > best.0 {
            return Ok(());
        }
        let step = points.at(index, axis) - self.center(pivot)[axis];
        let halves = [run.start..middle, middle + 1..run.end];
        let [near, far] = if step > 0.0 { [1, 0] } else { [0, 1] }.map(|side| halves[side].clone());
        self.search(points, index, near, depth + 1, best, budget)?;
        // Once a ball holds the point, only one as small can win, and its centre is within its radius.
        if best.0 == 0.0 && step.abs() * SURELY > best.1 && self.metric != Metric::Haversine {
            return Ok(());
        }
        self.search(points, index, far, depth + 1, best, budget)
    }
}
