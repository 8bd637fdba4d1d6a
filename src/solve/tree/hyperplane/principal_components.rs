//! Principal component analysis of a sample of a node's points, by Jacobi's eigenvalue method. In
//! many dimensions, subspace iteration first reduces the sample to 30.
//!
//! It gives each point a *record*: its weight, its squared distance from the mean, and its
//! coordinates along the components. All of it is in single precision, on plain loops that the
//! compiler vectorises.

use std::array::from_fn;

use rayon::prelude::*;

use crate::geometry::kernel;
use crate::solve::group::Group;
use crate::util::{add_multiple, dot, scatter};

/// The numbers in the widest record. More would keep more components, and slow every pass.
pub(crate) const WIDE: usize = 32;
/// The index of the first coordinate in a record.
pub(crate) const FIRST_AXIS: usize = 2;
const MAX_AXES: usize = WIDE - FIRST_AXIS;
/// A component with less than this fraction of the first one's variance is dropped, as a cut along
/// it saves too little to win. Fewer components make the records narrower.
const LEAST_VARIANCE: f32 = 0.004;
/// The second component has this lower limit, since it may separate two long, thin bands.
const LEAST_SECOND_VARIANCE: f32 = 1e-5;
/// The rounds of subspace iteration. More come nearer to the true components, and each is two
/// passes over the sample.
const POWER_ROUNDS: usize = 4;
/// Those rounds use up to this many points, which bounds their time. The components within the
/// subspace come from the whole sample.
const POWER_POINTS: usize = 1024;
/// Points are taken this many at a time.
const BLOCK: usize = 8;
/// The least size of a parallel task, in tiles of [`BLOCK`] points by [`BLOCK`] coordinates.
const PARALLEL_BLOCKS: usize = 1024;
/// In single precision, a covariance below this is rounding error.
const UNCORRELATED: f32 = 1e-6;
/// A vector counts as linearly dependent once orthogonalising has cut its squared length to this
/// fraction.
const SPANNED: f64 = 1e-10;

type Wide = [f32; WIDE];

#[inline(always)]
pub(crate) fn plus_times<const N: usize>(sum: [f32; N], factor: f32, other: &[f32; N]) -> [f32; N] {
    from_fn(|lane| sum[lane] + factor * other[lane])
}

/// Coordinates around their mean, one column an axis. Each is filled with zeros to whole blocks.
#[derive(Default)]
struct Columns {
    values: Vec<[f32; BLOCK]>,
    blocks: usize,
}

impl Columns {
    fn reset(&mut self, dim: usize, rows: usize) {
        self.blocks = rows.div_ceil(BLOCK);
        self.values.clear();
        self.values.resize(dim * self.blocks, [0.0; BLOCK]);
    }

    #[inline(always)]
    fn column(&self, axis: usize) -> &[[f32; BLOCK]] {
        &self.values[axis * self.blocks..][..self.blocks]
    }

    #[inline(always)]
    fn product(&self, a: usize, b: usize) -> f32 {
        let mut sums = [0.0; BLOCK];
        for (a, b) in self.column(a).iter().zip(self.column(b)) {
            sums = from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        }
        sums.iter().sum()
    }

    /// All points along some directions, which are given by their parts of each column.
    fn along(&self, directions: &[Wide]) -> Vec<[Wide; BLOCK]> {
        let of_block = |block: usize| {
            kernel::active().mix_rows(
                directions,
                #[inline(always)]
                |axis| self.values[axis * self.blocks + block],
            )
        };
        let least = PARALLEL_BLOCKS * BLOCK / directions.len() + 1;
        (0..self.blocks).into_par_iter().with_min_len(least).map(of_block).collect()
    }

    /// Each of a block of points along some axes, which are given by their parts of each column.
    #[inline(always)]
    fn project<const N: usize>(
        &self,
        block: usize,
        parts: impl Iterator<Item = [f32; N]>,
    ) -> [[f32; N]; BLOCK] {
        let mut records = [[0.0; N]; BLOCK];
        for (axis, part) in parts.enumerate() {
            let values = self.values[axis * self.blocks + block];
            for row in 0..BLOCK {
                records[row] = plus_times(records[row], values[row], &part);
            }
        }
        records
    }
}

#[derive(Default)]
pub(crate) struct PrincipalComponents {
    /// The variance along each axis, greatest first, in units of the sample's mean squared radius.
    pub variances: Vec<f32>,
    /// The sample's root-mean-square radius, and its greatest.
    pub spread: f64,
    pub reach: f64,
    /// The effective sample size, (Σw)² / Σw². The weights are scaled to add up to this.
    pub count: f64,
    rows: usize,
    /// Empty if they are all 1. Each point is stored times the root of its own, so that plain
    /// products of columns are weighted.
    weights: Vec<f64>,
    means: Vec<f64>,
    whole: Columns,
    squares: Vec<[f32; BLOCK]>,
    /// In many dimensions: the parts of each coordinate in a few directions, and the sample along
    /// those. Otherwise there are none, and the coordinates serve.
    directions: Vec<Wide>,
    reduced: Columns,
    /// The parts of each of those in the axes, from [`FIRST_AXIS`] on.
    turn: Vec<Wide>,
}

impl PrincipalComponents {
    /// Computes the components, with coordinates measured from the first point and multiplied by
    /// `scale`. Returns false if the points have no spread.
    #[inline(always)]
    pub fn measure(&mut self, group: Group, scale: f64) -> bool {
        let points = group.points;
        let dim = group.points.dim();
        self.weigh(group);
        let mut total = 0.0;
        let per_row = 1.0 / self.count;
        self.means.clear();
        for column in (0..dim).map(|axis| points.column(axis)) {
            let step = |value: f64| (value - column[0]) * scale;
            let mean = sum_of(column, &self.weights, step) * per_row;
            total += sum_of(column, &self.weights, |value| (step(value) - mean).powi(2));
            self.means.push(mean);
        }
        self.spread = (total * per_row).sqrt();
        if !self.spread.is_normal() {
            return false;
        }
        self.whole.reset(dim, self.rows);
        self.squares.clear();
        self.squares.resize(self.whole.blocks, [0.0; BLOCK]);
        let unit = 1.0 / self.spread;
        for (axis, out) in self.whole.values.chunks_exact_mut(self.whole.blocks).enumerate() {
            let column = points.column(axis);
            let mean = self.means[axis];
            let out = out.as_flattened_mut();
            for ((out, square), value) in
                out.iter_mut().zip(self.squares.as_flattened_mut()).zip(column)
            {
                *out = (((value - column[0]) * scale - mean) * unit) as f32;
                *square += *out * *out;
            }
            out.iter_mut()
                .zip(&self.weights)
                .for_each(|(out, &weight)| *out *= (weight as f32).sqrt());
        }
        // Floats from 0 up order as their bits do.
        let farthest =
            self.squares.as_flattened().iter().fold(0, |most, square| square.to_bits().max(most));
        self.reach = self.spread * f64::from(f32::from_bits(farthest).sqrt());
        self.directions.clear();
        let count = if dim > MAX_AXES { self.reduce(dim) } else { dim };
        match count {
            ..=4 => self.diagonalize::<4>(count, per_row as f32),
            _ => self.diagonalize::<WIDE>(count, per_row as f32),
        }
        true
    }

    /// Copies of a point say nothing about chance gaps, so weights count only relative to each
    /// other.
    #[inline(always)]
    fn weigh(&mut self, group: Group) {
        self.rows = group.points.len();
        self.count = self.rows as f64;
        self.weights.clear();
        if group.weights.iter().any(|&weight| weight != group.weights[0]) {
            let total = group.total();
            self.count = total * total / dot(group.weights, group.weights);
            self.weights.extend(group.weights.iter().map(|weight| weight * self.count / total));
        }
    }

    #[inline(always)]
    fn columns(&self) -> &Columns {
        if self.directions.is_empty() { &self.whole } else { &self.reduced }
    }

    /// Subspace iteration: finds a few directions that span the principal components, and returns
    /// their number.
    #[inline(always)]
    fn reduce(&mut self, dim: usize) -> usize {
        let count = MAX_AXES.min(self.rows - 1);
        let start = |axis: usize| {
            from_fn(|lane| {
                if lane < count { scatter(axis * WIDE + lane) as i32 as f32 / 2e9 } else { 0.0 }
            })
        };
        self.directions.extend((0..dim).map(start));
        let all = &self.whole;
        let mut some = Columns::default();
        let step = self.rows.div_ceil(POWER_POINTS);
        if step > 1 {
            some.blocks = all.blocks.div_ceil(step);
            some.values.extend((0..dim).flat_map(|axis| all.column(axis).iter().step_by(step)));
        }
        let some = if step > 1 { &some } else { all };
        for _ in 0..POWER_ROUNDS {
            let records = some.along(&self.directions);
            self.directions
                .par_chunks_mut(BLOCK)
                .enumerate()
                .with_min_len(PARALLEL_BLOCKS / some.blocks + 1)
                .for_each(|(block, parts)| {
                    let columns: [&[f32]; BLOCK] = from_fn(|axis| {
                        some.column((block * BLOCK + axis).min(dim - 1)).as_flattened()
                    });
                    let sums = kernel::active().mix_rows(
                        records.as_flattened(),
                        #[inline(always)]
                        |row| from_fn(|axis| columns[axis][row]),
                    );
                    parts.copy_from_slice(&sums[..parts.len()]);
                });
            orthonormalize(&mut self.directions, count);
        }
        let records = all.along(&self.directions);
        self.reduced.reset(count, self.rows);
        for (lane, column) in self.reduced.values.chunks_exact_mut(records.len()).enumerate() {
            column
                .iter_mut()
                .zip(&records)
                .for_each(|(values, records)| *values = from_fn(|row| records[row][lane]));
        }
        count
    }

    /// Diagonalises the covariance matrix of the columns by Jacobi rotations.
    #[inline(always)]
    fn diagonalize<const N: usize>(&mut self, count: usize, per_row: f32) {
        const SWEEPS: usize = 8;
        let mut matrix = [[0.0; N]; N];
        let mut vectors = [[0.0; N]; N];
        for (a, b) in (0..count).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            matrix[a][b] = self.columns().product(a, b) * per_row;
            matrix[b][a] = matrix[a][b];
            vectors[a][a] = 1.0;
        }
        for _ in 0..SWEEPS {
            let mut has_turned = false;
            for (a, b) in (1..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let off = matrix[a][b];
                let half = 0.5 * (matrix[b][b] - matrix[a][a]);
                if off.abs() <= UNCORRELATED {
                    continue;
                }
                let tangent = off / (half + (half * half + off * off).sqrt().copysign(half));
                let cos = 1.0 / (1.0 + tangent * tangent).sqrt();
                let rotate = |x: f32, y: f32| (cos * (x - tangent * y), cos * (y + tangent * x));
                for rows in [&mut matrix, &mut vectors] {
                    let (x, y) = (rows[a], rows[b]);
                    rows[a] = from_fn(|lane| rotate(x[lane], y[lane]).0);
                    rows[b] = from_fn(|lane| rotate(x[lane], y[lane]).1);
                }
                matrix[..count]
                    .iter_mut()
                    .for_each(|row| (row[a], row[b]) = rotate(row[a], row[b]));
                has_turned = true;
            }
            if !has_turned {
                break;
            }
        }
        let mut order: [usize; N] = from_fn(|axis| axis);
        order[..count].sort_by(|&a, &b| matrix[b][b].total_cmp(&matrix[a][a]));
        self.variances.clear();
        for (rank, &axis) in order[..count].iter().enumerate() {
            let least = if rank == 1 { LEAST_SECOND_VARIANCE } else { LEAST_VARIANCE };
            if matrix[axis][axis] <= least * matrix[order[0]][order[0]] {
                break;
            }
            self.variances.push(matrix[axis][axis]);
        }
        self.turn.clear();
        self.turn.resize(count, [0.0; WIDE]);
        for (lane, &axis) in (FIRST_AXIS..).zip(&order[..self.variances.len()]) {
            // Which way an axis points decides which directions lean out of the plane.
            let largest =
                vectors[axis].into_iter().fold(0f32, |a, b| if b.abs() > a.abs() { b } else { a });
            self.turn
                .iter_mut()
                .zip(vectors[axis])
                .for_each(|(parts, part)| parts[lane] = part * largest.signum());
        }
    }

    /// Replaces `records` with one for each point. They must have room for all axes.
    #[inline(always)]
    pub fn fill<const N: usize>(&self, records: &mut Vec<[f32; N]>) {
        records.clear();
        for (block, squares) in self.squares.iter().enumerate() {
            let columns = self.columns();
            let mut some: [[f32; N]; BLOCK] = if N == WIDE {
                let wide =
                    kernel::active().mix_rows(&self.turn, |axis| columns.column(axis)[block]);
                from_fn(|row| from_fn(|lane| wide[row][lane]))
            } else {
                columns.project(block, self.turn.iter().map(|parts| from_fn(|lane| parts[lane])))
            };
            for (record, &square) in some.iter_mut().zip(squares) {
                record[0] = 1.0;
                record[1] = square;
            }
            records.extend_from_slice(&some);
        }
        records.truncate(self.rows);
        for (record, &weight) in records.iter_mut().zip(&self.weights) {
            record[0] = weight as f32;
            let root = record[0].sqrt();
            record[FIRST_AXIS..].iter_mut().for_each(|value| *value /= root);
        }
    }

    /// The projection of the mean along a direction, from the first point.
    pub fn mean_projection(&self, normal: &[f64]) -> f64 {
        self.means.iter().zip(normal).map(|(mean, part)| mean * part).sum()
    }

    /// A direction that is given as a record, in the coordinates of the points.
    pub fn to_coordinates(&self, direction: &[f32]) -> Vec<f64> {
        let along = |parts: &[f32], direction: &[f32]| {
            parts.iter().zip(direction).map(|(a, b)| a * b).sum::<f32>()
        };
        let mut turned = [0.0; WIDE];
        turned.iter_mut().zip(&self.turn).for_each(|(out, parts)| *out = along(parts, direction));
        if self.directions.is_empty() {
            turned[..self.turn.len()].iter().map(|&part| part.into()).collect()
        } else {
            self.directions.iter().map(|parts| along(parts, &turned).into()).collect()
        }
    }
}

/// A weighted sum. Without weights it is eight running sums in a fixed order, so that every
/// instruction set rounds alike.
#[inline(always)]
fn sum_of(values: &[f64], weights: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    if !weights.is_empty() {
        return values.iter().zip(weights).map(|(&value, weight)| weight * term(value)).sum();
    }
    let (blocks, rest) = values.as_chunks::<BLOCK>();
    let mut sums = [0.0; BLOCK];
    for block in blocks {
        sums = from_fn(|lane| sums[lane] + term(block[lane]));
    }
    let first = if blocks.is_empty() { 0.0 } else { sums.iter().sum() };
    rest.iter().fold(first, |sum, &value| sum + term(value))
}

/// Gram and Schmidt's method on the first lanes. One that the others nearly span becomes 0.
#[inline(always)]
fn orthonormalize(vectors: &mut [Wide], count: usize) {
    let mut lanes: Vec<Vec<f64>> =
        (0..count).map(|lane| vectors.iter().map(|parts| parts[lane].into()).collect()).collect();
    for lane in 0..count {
        let (earlier, [own, ..]) = lanes.split_at_mut(lane) else { break };
        let before = dot(own, own);
        for other in earlier {
            let overlap = dot(own, other);
            add_multiple(own, -overlap, other);
        }
        let square = dot(own, own);
        let scale = if square > SPANNED * before { 1.0 / square.sqrt() } else { 0.0 };
        for (value, parts) in own.iter_mut().zip(&mut *vectors) {
            *value *= scale;
            parts[lane] = *value as f32;
        }
    }
}
