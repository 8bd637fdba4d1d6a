//! The Euclidean minimum enclosing ball in two or three dimensions.
//!
//! A pivot tries the pairs, triangles and tetrahedra that the new point forms with the support.
//! Of those that hold their own centre it takes the one that covers the rest best. Comparing radii
//! instead would fail on nearly cocircular points: a centre that is wrong by δ changes the radius
//! only by δ². Centres come from Gram-Schmidt steps, which stay accurate on thin simplices.

use std::array::from_fn;

use super::enclosing::{
    Ball, LEAST_REACH, Progress, Projection, directions_of, least_round_growth, squared_distance,
};
use super::triangle;
use crate::geometry::kernel::{self, Lanes, Scalar};
use crate::geometry::points::{PointBuf, Points};

/// How far rounding can part two squared distances that are equal, relatively.
const SQUARE_ROUNDING: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
pub(crate) struct LowBall<const D: usize> {
    /// The first is the anchor: the centre is the anchor plus `offset`.
    support: [[f64; D]; 4],
    count: usize,
    offset: [f64; D],
    radius: f64,
    reach: f64,
    progress: Progress,
}

impl<const D: usize> Default for LowBall<D> {
    fn default() -> Self {
        Self {
            support: [[0.0; D]; 4],
            count: 0,
            offset: [0.0; D],
            radius: 0.0,
            reach: 0.0,
            progress: Progress::default(),
        }
    }
}

#[inline(always)]
fn dot<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    triangle::dot::<Scalar, D>(&a, &b)
}

#[inline(always)]
fn minus<const D: usize>(a: [f64; D], b: [f64; D]) -> [f64; D] {
    from_fn(|axis| a[axis] - b[axis])
}

#[inline(always)]
fn plus_times<const D: usize>(a: [f64; D], factor: f64, b: [f64; D]) -> [f64; D] {
    from_fn(|axis| a[axis] + factor * b[axis])
}

/// The part of `vector` at right angles to `base`, and the multiple of `base` that was taken off.
#[inline(always)]
fn reject<const D: usize>(vector: [f64; D], base: [f64; D]) -> ([f64; D], f64) {
    let along = dot(vector, base) / dot(base, base);
    (plus_times(vector, -along, base), along)
}

/// The circumcentre of the origin, `a` and `b`, if the triangle holds it. `edge` is `b - a`.
#[inline(always)]
fn triangle_center<const D: usize>(a: [f64; D], b: [f64; D], edge: [f64; D]) -> Option<[f64; D]> {
    if (dot(a, b) < 0.0) | (dot(b, edge) <= 0.0) | (dot(a, edge) >= 0.0) {
        return None;
    }
    let (height, rise) = triangle::rise_to_center(Scalar, [&a, &b, &edge]);
    Some(plus_times(a.map(|x| 0.5 * x), rise, height))
}

/// The circumcentre of the origin, `a`, `b` and `c`, if the tetrahedron holds it.
fn tetrahedron_center<const D: usize>(a: [f64; D], b: [f64; D], c: [f64; D]) -> Option<[f64; D]> {
    let (b_normal, b_on_a) = reject(b, a);
    let (b_normal, _) = reject(b_normal, a);
    let (c_normal, c_on_a) = reject(c, a);
    let (c_normal, c_on_b) = reject(c_normal, b_normal);
    let (c_normal, _) = reject(reject(c_normal, a).0, b_normal);
    let step = |center, point, normal| {
        (0.5 * dot(point, point) - dot(center, point)) / dot(normal, normal)
    };
    let center = a.map(|x| 0.5 * x);
    let b_step = step(center, b, b_normal);
    let center = plus_times(center, b_step, b_normal);
    let c_weight = step(center, c, c_normal);
    let b_weight = b_step - c_weight * c_on_b;
    let a_weight = 0.5 - b_weight * b_on_a - c_weight * c_on_a;
    let inside = [a_weight, b_weight, c_weight, 1.0 - a_weight - b_weight - c_weight];
    inside.iter().all(|&weight| weight >= 0.0).then(|| plus_times(center, c_weight, c_normal))
}

/// A possible outcome of a pivot, in coordinates local to the new point.
struct Candidate<const D: usize> {
    center: [f64; D],
    members: [usize; 3],
    count: usize,
    /// The squared distance from the centre to the farthest of the old support.
    covering: f64,
}

impl<const D: usize> Candidate<D> {
    #[inline(always)]
    fn new(center: [f64; D], members: [usize; 3], count: usize, local: &[[f64; D]]) -> Self {
        let covering = local.iter().fold(dot(center, center), |most, &point| {
            let delta = minus(point, center);
            Scalar.max(dot(delta, delta), most)
        });
        Self { center, members, count, covering }
    }

    #[inline(always)]
    fn covers_all(&self) -> bool {
        self.covering <= dot(self.center, self.center) * (1.0 + SQUARE_ROUNDING)
    }

    /// Becomes `other` if that covers the old support better. Returns whether it now covers all of
    /// it.
    #[inline(always)]
    fn improve(&mut self, other: Self) -> bool {
        if other.covering < self.covering {
            *self = other;
        }
        self.covers_all()
    }

    #[inline(always)]
    fn best(support: &[[f64; D]], local: &[[f64; D]]) -> Self {
        let length = |index: usize| dot(local[index], local[index]);
        let far = (1..local.len()).fold(0, |far, i| if length(i) > length(far) { i } else { far });
        let mut best = Self::new(local[far].map(|x| 0.5 * x), [far, 0, 0], 1, local);
        if best.covers_all() {
            return best;
        }
        for j in 1..local.len() {
            for i in 0..j {
                if let Some(center) =
                    triangle_center(local[i], local[j], minus(support[j], support[i]))
                    && best.improve(Self::new(center, [i, j, 0], 2, local))
                {
                    return best;
                }
            }
        }
        if D > 2 {
            for [i, j, k] in [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]] {
                if k < local.len()
                    && let Some(center) = tetrahedron_center(local[i], local[j], local[k])
                    && best.improve(Self::new(center, [i, j, k], 3, local))
                {
                    break;
                }
            }
        }
        best
    }
}

impl<const D: usize> LowBall<D> {
    pub(super) fn anchor_and_offset(&self) -> ([f64; D], [f64; D]) {
        (self.support[0], self.offset)
    }

    pub(super) fn support_point(&self, position: usize) -> [f64; D] {
        self.support[position]
    }

    #[inline]
    fn pivot(&mut self, point: [f64; D]) {
        if self.count == 0 {
            self.support[0] = point;
            self.count = 1;
            return;
        }
        let old = self.support;
        let local = old.map(|other| minus(other, point));
        let best = match self.count {
            1 => Candidate::best(&old[..1], &local[..1]),
            2 => Candidate::best(&old[..2], &local[..2]),
            3 => Candidate::best(&old[..3], &local[..3]),
            _ => Candidate::best(&old, &local),
        };
        let [i, j, k] = best.members;
        self.support = [point, old[i], old[j], old[k]];
        self.count = best.count + 1;
        self.offset = best.center;
        self.radius = dot(best.center, best.center).sqrt();
        self.reach = self.radius * (1.0 + self.progress.slack_after(self.radius, D)) + LEAST_REACH;
    }
}

impl<const D: usize> Ball for LowBall<D> {
    const THREE_POINT_DIM: Option<usize> = if D == 2 { Some(2) } else { None };

    fn clear(&mut self) {
        *self = Self::default();
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    fn cost(&self) -> f64 {
        self.radius
    }

    fn has_three_point_support(&self) -> bool {
        D == 2
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn raw_distance<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        squared_distance(lanes, &self.support[0], &self.offset, points, index)
    }

    #[inline]
    fn absorb(&mut self, points: Points, index: usize) {
        self.pivot(from_fn(|axis| points.at(index, axis)));
    }

    fn work(&self) -> usize {
        100 * D * D
    }

    #[inline]
    fn least_growth(&self, points: Points, index: usize) -> f64 {
        least_round_growth(self.radius, self.raw_distance(Scalar, points, index).sqrt())
    }

    fn center(&self, out: &mut Vec<f64>) {
        out.extend(plus_times(self.support[0], 1.0, self.offset));
    }

    fn support(&self, out: &mut PointBuf) {
        out.clear(D);
        self.support[..self.count].iter().for_each(|&point| out.push(point));
    }

    fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let old = std::mem::take(self);
        for (position, point) in old.support[..old.count].iter().enumerate() {
            if keep(position) && !self.covers(Points::single(point), 0) {
                self.pivot(*point);
            }
        }
    }

    fn directions(&self) -> usize {
        directions_of(self.count)
    }

    fn projections(&self, direction: usize, points: Points, out: &mut [f64]) {
        let from = &self.support[direction];
        let anchor = &self.support[0];
        let projection = Projection { from, anchor, offset: &self.offset, radius: self.radius };
        kernel::active().fill(&projection, points, out);
    }
}
