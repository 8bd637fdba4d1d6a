//! The sums of squares within and between clusters, from which the explained variance comes.
//!
//! One pass in fixed point gives them for nearly every group. It loses digits where the rows that
//! matter lie in a tiny part of the group's extent, as beside a fill value. The moments of each cluster
//! then serve, which take about five times as long.

use super::GivenRows;
use crate::geometry::kernel::{self, PARALLEL_SIZE};
use crate::geometry::{Moments, OUTLIER, Points, to_one};
use crate::solve::clustering::{Balls, Clustering};
use crate::util::parallel;

/// Adding this to a number from -1 to 1 leaves it in the low bits, in steps of [`STEP`].
const ROUNDER: f64 = 6.0;
const STEP: f64 = 4.0 * f64::EPSILON;
/// The pass counts if the sum of squares is this much for each row, in units of the extent and of the
/// heaviest row. Its error is then below 1e-9 of that sum, and usually near 1e-15.
const LEAST_SQUARES_A_ROW: f64 = 1e-5;

/// The rows that are summed in 64 bits at a time. Up to 4,096 would fit, and a small group would spend
/// its time clearing their buffer.
const BLOCK: usize = 128;
/// Up to this many clusters, a vector pass for each is quicker than adding each row to its cluster.
const FEW_CLUSTERS: usize = 4;

/// The clusters of a group, in a unit of length and one of weight in which no square overflows.
#[derive(Default)]
pub(crate) struct SumsOfSquares {
    /// The weight of each cluster, and its mean from any one origin.
    pub weights: Vec<f64>,
    pub means: Vec<f64>,
    /// The sum of squares around the common mean: of the covered rows, and of the clusters' means.
    total: f64,
    between: f64,
    /// For the pass: each axis's middle, what turns a step from it into the unit, and the same for weights.
    axes: Vec<(f64, f64)>,
    per_weight: f64,
    /// For each axis, in units of [`STEP`]: each cluster's weighted sum of steps, and last that of the
    /// squares of all.
    sums: Vec<i128>,
}

impl SumsOfSquares {
    /// A sum of squares as a share of that of all covered rows around their common mean.
    pub fn share(&self, squares: f64) -> f64 {
        if self.total > 0.0 { (squares / self.total).min(1.0) } else { 0.0 }
    }

    pub fn explained(&self) -> f64 {
        if self.weights.len() > 1 { self.share(self.between) } else { 0.0 }
    }

    /// Chooses the units for all passes over a group. `points` are its rows in the space of means.
    pub(super) fn start(&mut self, rows: GivenRows, points: Points) {
        let mut extent = 0f64;
        self.axes.clear();
        for axis in 0..points.dim() {
            let (low, high) = kernel::active().range(points.column(axis));
            let middle = low.midpoint(high);
            self.axes.push((middle, 0.0));
            // Between two neighbouring floats, the middle is one of them.
            extent = extent.max(rows.scaled(axis, (high - middle).max(middle - low)));
        }
        for (axis, (_, per_length)) in self.axes.iter_mut().enumerate() {
            *per_length = rows.scaled(axis, 1.0 / extent);
        }
        self.per_weight =
            rows.weights.map_or(1.0, |weights| 1.0 / kernel::active().range(weights).1);
    }

    /// Measures the clusters in one pass. Returns false if that is not precise enough.
    pub(super) fn try_one_pass(
        &mut self,
        rows: GivenRows,
        points: Points,
        cover: &Clustering,
    ) -> bool {
        let mut units = self.axes.iter().map(|axis| axis.1).chain([self.per_weight]);
        if !units.all(f64::is_normal) {
            return false;
        }
        let clusters = cover.balls.len();
        let dim = points.dim();
        self.sums.clear();
        self.sums.resize(dim * (clusters + 1), 0);
        let add_axis = |(axis, sums): (usize, &mut [i128])| {
            let weights = rows.weights.map(|weights| (weights, self.per_weight));
            kernel::active().vectorize(
                #[inline(always)]
                || add(points.column(axis), self.axes[axis], weights, cover.labels(), sums),
            );
        };
        let axes = self.sums.chunks_mut(clusters + 1).enumerate();
        if points.size() > PARALLEL_SIZE {
            parallel::map(axes, 1, add_axis);
        } else {
            axes.for_each(add_axis);
        }

        self.weights.clear();
        self.weights.extend(cover.balls.weights.iter().map(|weight| weight * self.per_weight));
        self.means.clear();
        let mut within = to_float(self.sums[clusters..].iter().step_by(clusters + 1).sum());
        for (cluster, weight) in self.weights.iter().enumerate() {
            for &sum in self.sums[cluster..].iter().step_by(clusters + 1) {
                let mean = if *weight > 0.0 { to_float(sum) / weight } else { 0.0 };
                self.means.push(mean);
                within -= weight * mean * mean;
            }
        }
        self.finish(within.max(0.0), dim);
        self.total >= LEAST_SQUARES_A_ROW * points.len() as f64
    }

    /// Measures the clusters from their moments, of which each has `dim`.
    pub fn take_moments(
        &mut self,
        rows: GivenRows,
        balls: &Balls,
        moments: &[Moments],
        dim: usize,
    ) {
        // Lengths are halved first, so that the step between two means is finite.
        let mut deviations = Vec::new();
        self.means.clear();
        for (cluster, &weight) in moments.chunks_exact(dim).zip(&balls.weights) {
            for (axis, (own, first)) in cluster.iter().zip(moments).enumerate() {
                // A far site without weight must not set the scale.
                let step = if weight > 0.0 { 0.5 * own.mean - 0.5 * first.mean } else { 0.0 };
                self.means.push(rows.scaled(axis, step));
                deviations.push(rows.scaled(axis, 0.5 * own.deviation));
            }
        }
        let lengths = self.means.iter().chain(&deviations);
        let scale = to_one(lengths.fold(0.0, |most, length| length.abs().max(most)));
        self.means.iter_mut().for_each(|mean| *mean *= scale);
        let per_weight = to_one(balls.weights.iter().copied().fold(0.0, f64::max));
        self.weights.clear();
        self.weights.extend(balls.weights.iter().map(|weight| weight.min(f64::MAX) * per_weight));
        let square =
            |(at, deviation): (usize, &f64)| self.weights[at / dim] * (deviation * scale).powi(2);
        self.finish(deviations.iter().enumerate().map(square).sum(), dim);
    }

    fn finish(&mut self, within: f64, dim: usize) {
        let total_weight: f64 = self.weights.iter().sum();
        self.between = 0.0;
        for axis in 0..dim {
            let clusters = || self.means.iter().skip(axis).step_by(dim).zip(&self.weights);
            let common = clusters().map(|(mean, weight)| weight * mean).sum::<f64>() / total_weight;
            self.between +=
                clusters().map(|(mean, weight)| weight * (mean - common).powi(2)).sum::<f64>();
        }
        self.total = within + self.between;
    }
}

/// Adds one axis to its [sums](SumsOfSquares::sums). The weights come with what turns them into the unit.
#[inline(always)]
fn add(
    values: &[f64],
    (middle, per_length): (f64, f64),
    weights: Option<(&[f64], f64)>,
    labels: &[u32],
    sums: &mut [i128],
) {
    let fixed = |value: f64| (value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
    let Some((all_squares, sums)) = sums.split_last_mut() else { return };
    let mut terms = [0; BLOCK];
    for (start, labels) in (0..).step_by(BLOCK).zip(labels.chunks(BLOCK)) {
        let mut squares = 0i64;
        let mut add_row = |((term, &label), value): ((&mut i64, &u32), &f64), weight: f64| {
            let step = (value - middle) * per_length;
            *term = fixed(weight * step);
            squares =
                squares.wrapping_add(fixed(weight * step * step) & -i64::from(label != OUTLIER));
        };
        let rows = terms.iter_mut().zip(labels).zip(&values[start..]);
        match weights {
            None => rows.for_each(|row| add_row(row, 1.0)),
            Some((weights, per_weight)) => {
                rows.zip(&weights[start..])
                    .for_each(|(row, weight)| add_row(row, weight * per_weight));
            }
        }
        *all_squares += i128::from(squares);
        let rows = || terms.iter().zip(labels);
        if sums.len() <= FEW_CLUSTERS {
            for (cluster, sum) in (0..).zip(sums.iter_mut()) {
                let own = rows().map(|(term, &label)| term & -i64::from(label == cluster));
                *sum += i128::from(own.fold(0, i64::wrapping_add));
            }
        } else {
            for (&term, &label) in rows().filter(|(_, label)| **label != OUTLIER) {
                sums[label as usize] += i128::from(term);
            }
        }
    }
}

/// In two halves, since the processor converts only 64 bits.
fn to_float(fixed: i128) -> f64 {
    const HALF: u32 = 48;
    let upper = (fixed >> HALF) as i64 as f64 * (1u64 << HALF) as f64;
    STEP * (upper + (fixed & ((1 << HALF) - 1)) as i64 as f64)
}
