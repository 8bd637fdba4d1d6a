//! The Euclidean minimum enclosing ball in any dimension, by a dual active-set method.
//!
//! The ball keeps its support, the positive weights that make the centre a convex combination of
//! it, and a QR factorisation of the edges from the first support point. A pivot adds a point with
//! weight 0 and moves the weights towards those of the new circumcentre, dropping each point whose
//! weight reaches 0. With m support points in d dimensions an addition or a drop takes O(md).

mod batches;
mod interior_point;

use super::enclosing::{
    Ball, Progress, Projection, directions_of, least_round_growth, squared_distance,
};
use crate::geometry::kernel::{self, Lanes, Scalar};
use crate::geometry::points::{PointBuf, Points};
use crate::util::{Budget, Stop, add_multiple, dot};

/// An edge whose orthogonal part is below this fraction of its length counts as linearly dependent.
const FLAT: f64 = 1e-14;
/// The orthogonal part that a dependent edge is given instead, as a fraction of its length.
const TOKEN_HEIGHT: f64 = 1e-30;
/// Among points closer than this the token height would underflow, so pivoting ends there.
const LEAST_EXTENT: f64 = 1e-110;
/// A variance is a difference of two sums. The larger is lowered by this fraction, so that the
/// bound stays true after rounding.
const SUM_ROUNDING: f64 = 1e-12;

#[derive(Debug, Default)]
pub(crate) struct HighBall {
    dim: usize,
    /// Support points, one after another. The centre is the first plus `offset`.
    support: Vec<f64>,
    weights: Vec<f64>,
    /// Q: an orthonormal vector for each edge.
    basis: Vec<f64>,
    /// R, packed: column j has j + 1 entries.
    triangle: Vec<f64>,
    offset: Vec<f64>,
    radius: f64,
    reach: f64,
    progress: Progress,
    scratch: Scratch,
}

#[derive(Debug, Default)]
struct Scratch {
    /// The circumcentre in the basis.
    center: Vec<f64>,
    /// The circumcentre's weights.
    target: Vec<f64>,
    rotations: Vec<(f64, f64)>,
}

impl Clone for HighBall {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.support.clone_from(&source.support);
        self.weights.clone_from(&source.weights);
        self.basis.clone_from(&source.basis);
        self.triangle.clone_from(&source.triangle);
        self.offset.clone_from(&source.offset);
        self.dim = source.dim;
        self.radius = source.radius;
        self.reach = source.reach;
        self.progress = source.progress;
    }
}

#[inline(always)]
fn rotate((cos, sin): (f64, f64), a: f64, b: f64) -> (f64, f64) {
    (cos * a + sin * b, cos * b - sin * a)
}

fn column_start(column: usize) -> usize {
    column * (column + 1) / 2
}

impl HighBall {
    fn edges(&self) -> usize {
        self.weights.len() - 1
    }

    /// Extends the factorisation by the edge to the last support point.
    #[inline(always)]
    fn factor_last_edge(&mut self) {
        let dim = self.dim;
        let old = self.edges() - 1;
        let anchor = &self.support[..dim];
        let point = &self.support[(old + 1) * dim..];
        self.basis.extend(point.iter().zip(anchor).map(|(point, anchor)| point - anchor));
        self.triangle.resize(column_start(old + 1), 0.0);
        let (basis, edge) = self.basis.split_at_mut(old * dim);
        let column = &mut self.triangle[column_start(old)..];
        let length = dot(edge, edge).sqrt();
        let mut height = length;
        // A second pass restores orthogonality where the first cancelled most of the edge.
        for _ in 0..2 {
            for (entry, vector) in column.iter_mut().zip(basis.chunks_exact(dim)) {
                let along = dot(edge, vector);
                // A full basis leaves nothing of the edge.
                if old < dim {
                    add_multiple(edge, -along, vector);
                }
                *entry += along;
            }
            height = dot(edge, edge).sqrt();
            if height > 0.5 * length {
                break;
            }
        }
        // A point in the affine hull of the others gets a token height. Its circumcentre is then
        // far outside the simplex, so one point is dropped at once and the token goes with it.
        let dependent = old == dim || height <= FLAT * length;
        column[old] = if dependent { TOKEN_HEIGHT * length } else { height };
        let scale = if dependent { 0.0 } else { 1.0 / height };
        edge.iter_mut().for_each(|value| *value *= scale);
    }

    /// Removes a support point, and makes R triangular again by Givens rotations.
    #[inline(always)]
    fn drop_point(&mut self, position: usize) {
        let dim = self.dim;
        let edges = self.edges();
        self.weights.remove(position);
        self.support.drain(position * dim..(position + 1) * dim);
        if edges == 0 {
            return;
        }
        if position == 0 {
            for column in 1..edges {
                self.triangle[column_start(column)] -= self.triangle[0];
            }
        }
        let first = position.saturating_sub(1);
        self.scratch.rotations.clear();
        for column in first + 1..edges {
            let start = column_start(column);
            let entries = &mut self.triangle[start..=start + column];
            for (row, &rotation) in (first..).zip(&self.scratch.rotations) {
                (entries[row], entries[row + 1]) = rotate(rotation, entries[row], entries[row + 1]);
            }
            let (a, b) = (entries[column - 1], entries[column]);
            let length = (a * a + b * b).sqrt();
            let rotation = if length > 0.0 { (a / length, b / length) } else { (1.0, 0.0) };
            entries[column - 1] = length;
            self.scratch.rotations.push(rotation);
            self.triangle.copy_within(start..start + column, column_start(column - 1));
            let (upper, lower) =
                self.basis[(column - 1) * dim..(column + 1) * dim].split_at_mut(dim);
            for (a, b) in upper.iter_mut().zip(lower) {
                (*a, *b) = rotate(rotation, *a, *b);
            }
        }
        self.triangle.truncate(column_start(edges - 1));
        self.basis.truncate((edges - 1) * dim);
    }

    /// Puts the support's circumcentre and its weights in the scratch space.
    #[inline(always)]
    fn circumcenter(&mut self) {
        let edges = self.edges();
        let Scratch { center, target, .. } = &mut self.scratch;
        center.clear();
        for column in 0..edges {
            let entries = &self.triangle[column_start(column)..][..=column];
            let rest = 0.5 * dot(entries, entries) - dot(&entries[..column], center);
            center.push(rest / entries[column]);
        }
        target.clear();
        target.push(1.0);
        target.extend_from_slice(center);
        for column in (0..edges).rev() {
            let entries = &self.triangle[column_start(column)..][..=column];
            let weight = target[column + 1] / entries[column];
            target[column + 1] = weight;
            target[0] -= weight;
            add_multiple(&mut target[1..=column], -weight, entries);
        }
    }

    /// Drops points until the support holds its circumcentre, and takes that as the centre. So far the offset
    /// is that of the first `known_edges`.
    #[inline(always)]
    fn settle(&mut self, mut known_edges: usize) {
        loop {
            self.circumcenter();
            let mut first_to_vanish = None;
            for (position, (&weight, &target)) in
                self.weights.iter().zip(&self.scratch.target).enumerate()
            {
                if target > 0.0 {
                    continue;
                }
                let step = if weight > 0.0 && target.is_finite() {
                    weight / (weight - target)
                } else {
                    0.0
                };
                if first_to_vanish.is_none_or(|(_, least)| step < least) {
                    first_to_vanish = Some((position, step));
                }
            }
            let Some((position, step)) = first_to_vanish else { break };
            if step > 0.0 {
                for (weight, target) in self.weights.iter_mut().zip(&self.scratch.target) {
                    *weight += step * (target - *weight);
                }
            }
            self.drop_point(position);
            known_edges = 0;
        }
        self.weights.clone_from(&self.scratch.target);
        if known_edges == 0 {
            self.offset.fill(0.0);
        }
        for (&along, vector) in
            self.scratch.center.iter().zip(self.basis.chunks_exact(self.dim)).skip(known_edges)
        {
            add_multiple(&mut self.offset, along, vector);
        }
        self.radius = dot(&self.offset, &self.offset).sqrt();
        let slack = self.progress.slack_after(self.radius, self.dim);
        self.reach = self.radius * (1.0 + slack) + slack * LEAST_EXTENT;
    }
}

impl Ball for HighBall {
    const ANY_DIM: bool = true;

    fn clear(&mut self) {
        for vector in [&mut self.support, &mut self.weights, &mut self.basis, &mut self.triangle] {
            vector.clear();
        }
        self.offset.clear();
        self.radius = 0.0;
        self.reach = 0.0;
        self.progress = Progress::default();
    }

    fn is_empty(&self) -> bool {
        self.weights.is_empty()
    }

    fn cost(&self) -> f64 {
        self.radius
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn raw_distance<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        squared_distance(lanes, &self.support, &self.offset, points, index)
    }

    fn absorb(&mut self, points: Points, index: usize) {
        self.support.extend(points.point(index));
        if self.is_empty() {
            self.dim = points.dim();
            self.weights.push(1.0);
            self.offset.resize(self.dim, 0.0);
            return;
        }
        self.weights.push(0.0);
        kernel::active().vectorize(
            #[inline(always)]
            || {
                self.factor_last_edge();
                self.settle(self.edges() - 1);
            },
        );
    }

    fn work(&self) -> usize {
        5 * self.support.len() + 300 * self.weights.len() + 500
    }

    fn least_growth(&self, points: Points, index: usize) -> f64 {
        least_round_growth(self.radius, self.raw_distance(Scalar, points, index).sqrt())
    }

    fn center(&self, out: &mut Vec<f64>) {
        out.extend(self.support.iter().zip(&self.offset).map(|(anchor, offset)| anchor + offset));
    }

    fn support(&self, out: &mut PointBuf) {
        out.clear(self.dim);
        self.support.chunks_exact(self.dim).for_each(|point| out.push(point.iter().copied()));
    }

    fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        if !(0..self.weights.len()).any(&keep) {
            return self.clear();
        }
        self.progress = Progress::default();
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for position in (0..self.weights.len()).rev() {
                    if !keep(position) {
                        self.drop_point(position);
                    }
                }
                let total: f64 = self.weights.iter().sum();
                self.weights.iter_mut().for_each(|weight| *weight /= total);
                self.settle(0);
            },
        );
    }

    fn grow_to_cover(
        &mut self,
        points: Points,
        cutoff: f64,
        budget: &mut Budget,
        mut on_pivot: impl FnMut(usize),
    ) -> Result<(), Stop> {
        self.cover_in_batches(points, cutoff, budget, &mut on_pivot)
    }

    fn spokes(&self) -> Vec<(f64, Vec<f64>)> {
        let spoke = |point: &[f64]| {
            point
                .iter()
                .zip(&self.support)
                .zip(&self.offset)
                .map(|((point, anchor), offset)| point - anchor - offset)
                .collect()
        };
        self.weights.iter().copied().zip(self.support.chunks_exact(self.dim).map(spoke)).collect()
    }

    /// Weak duality: no ball around some points is smaller than their standard deviation under any
    /// weights. This uses the positive barycentric weights of the other points' circumcentre.
    fn least_without(&self, position: usize) -> f64 {
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let edges = self.edges();
                let column = |edge: usize| &self.triangle[column_start(edge)..][..=edge];
                // In the basis: the direction in which this point's weight grows.
                let mut slope = Vec::with_capacity(edges);
                for edge in 0..edges {
                    let rise = if position == 0 { -1.0 } else { f64::from(edge + 1 == position) };
                    slope.push((rise - dot(&column(edge)[..edge], &slope)) / column(edge)[edge]);
                }
                let step = self.weights[position] / dot(&slope, &slope);
                let mut weights = self.weights.clone();
                for edge in (0..edges).rev() {
                    let change = slope[edge] / column(edge)[edge];
                    add_multiple(&mut slope[..edge], -change, column(edge));
                    weights[edge + 1] -= step * change;
                    weights[0] += step * change;
                }
                weights[position] = 0.0;
                let mut mean = vec![0.0; edges];
                let mut squares = 0.0;
                let mut total = weights[0].max(0.0);
                for (edge, &weight) in
                    weights[1..].iter().enumerate().filter(|entry| *entry.1 > 0.0)
                {
                    add_multiple(&mut mean, weight, column(edge));
                    squares += weight * dot(column(edge), column(edge));
                    total += weight;
                }
                (squares / total * (1.0 - SUM_ROUNDING) - dot(&mean, &mean) / (total * total))
                    .max(0.0)
                    .sqrt()
            },
        )
    }

    fn directions(&self) -> usize {
        directions_of(self.weights.len())
    }

    fn projections(&self, direction: usize, points: Points, out: &mut [f64]) {
        let from = &self.support[direction * self.dim..][..self.dim];
        let anchor = &self.support;
        let offset = &self.offset;
        kernel::active().fill(
            &Projection { from, anchor, offset, radius: self.radius },
            points,
            out,
        );
    }
}
