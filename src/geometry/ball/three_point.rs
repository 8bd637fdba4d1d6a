//! The three-point ball: a branch-free minimum enclosing ball in the plane or on the sphere, for
//! the best-first search.
//!
//! A pivot of `LowBall` is a chain of tests that the processor mispredicts. Here a new point is
//! tried with each pair of the three, for all balls at once in vector lanes, and the largest ball
//! wins. On nearly cocircular points that can be the wrong one. It is still the smallest ball of a
//! subset, and so a true bound, but pivoting may cycle.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::enclosing::{Ball, LEAST_REACH, SLACK, squared_distance};
use super::triangle::{dot, rise_to_center};
use crate::geometry::kernel::{self, Lanes, Scalar, Score, Step};
use crate::geometry::points::Points;

/// Each ball has this many lanes, of which three are used. Three balls fit into whole vectors
/// of any width.
const SIDE: usize = 4;
const LANES: usize = 16;
/// The least factor of a ball in [`OutsideAll`]. It keeps a positive score from underflowing to 0.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreePointBall<const D: usize> {
    /// They may be equal. The centre is the first plus `offset`.
    points: [[f64; D]; 3],
    offset: [f64; D],
    pub radius: f64,
}

impl<const D: usize> ThreePointBall<D> {
    /// No point is anywhere near it.
    pub const EMPTY: Self = Self { points: [[f64::INFINITY; D]; 3], offset: [0.0; D], radius: 0.0 };

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.points[0][0] == f64::INFINITY
    }

    /// One coordinate of the centre, from some origin.
    #[inline(always)]
    pub fn center_from(&self, axis: usize, origin: f64) -> f64 {
        self.points[0][axis] - origin + self.offset[axis]
    }

    /// The ball of two points, which may be equal.
    #[inline(always)]
    pub fn of_two(a: [f64; D], b: [f64; D]) -> Self {
        let offset = from_fn(|axis| 0.5 * (b[axis] - a[axis]));
        Self { points: [a, b, b], offset, radius: dot::<Scalar, D>(&offset, &offset).sqrt() }
    }

    /// The smallest ball of its points.
    pub fn to_ball<B: Ball>(self) -> B {
        let mut ball = B::default();
        for point in &self.points {
            if !ball.covers(Points::single(point), 0) {
                ball.absorb(Points::single(point), 0);
            }
        }
        ball
    }

    /// By how much the squared distance of a point passes the squared reach.
    #[inline(always)]
    fn excess<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let reach = self.radius * (1.0 + SLACK) + LEAST_REACH;
        squared_distance(lanes, &self.points[0], &self.offset, points, index)
            - lanes.splat(reach * reach)
    }
}

/// Positive for a point that none of some balls covers. With each excess divided by the radius that
/// its ball may grow to, it ranks points nearly as their distances would, and takes no root.
pub(crate) struct OutsideAll<'a, const D: usize, const K: usize> {
    balls: [&'a ThreePointBall<D>; K],
    /// Up to 1.
    pub shares: [f64; K],
}

impl<'a, const D: usize, const K: usize> OutsideAll<'a, D, K> {
    /// It ranks the points best if the balls may cost `limit` together, which is more than they do.
    #[inline(always)]
    pub fn new(balls: [&'a ThreePointBall<D>; K], limit: f64) -> Self {
        let room = balls.iter().fold(limit, |room, ball| room - ball.radius);
        let room = Scalar.max(room, LEAST_REACH);
        let mut shares = [0.0; K];
        let least = balls.iter().fold(f64::MAX, |least, ball| Scalar.min(least, ball.radius));
        for (share, ball) in shares.iter_mut().zip(balls) {
            *share = Scalar.max((least + room) / (ball.radius + room), LEAST_SHARE);
        }
        Self { balls, shares }
    }
}

impl<const D: usize, const K: usize> Score for OutsideAll<'_, D, K> {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut least = self.balls[0].excess(lanes, points, index) * lanes.splat(self.shares[0]);
        for other in 1..K {
            let excess = self.balls[other].excess(lanes, points, index);
            least = lanes.min(least, excess * lanes.splat(self.shares[other]));
        }
        least
    }
}

/// In each lane, the ball of a new point and two old ones if their triangle is acute, and otherwise
/// that of the new point and the first old one.
#[derive(Debug)]
#[repr(C, align(64))]
pub(crate) struct Trials<const D: usize> {
    first: [[f64; LANES]; D],
    second: [[f64; LANES]; D],
    offsets: [[f64; LANES]; D],
    radii: [f64; LANES],
    point: [f64; D],
}

impl<const D: usize> Default for Trials<D> {
    fn default() -> Self {
        let zeros = [[0.0; LANES]; D];
        Self { first: zeros, second: zeros, offsets: zeros, radii: [0.0; LANES], point: [0.0; D] }
    }
}

impl<const D: usize> Trials<D> {
    /// Loads up to three balls. Call it well before [`Self::run`]: reading a vector just after its
    /// lanes were stored stalls the processor.
    #[inline(always)]
    pub fn begin<const K: usize>(&mut self, balls: [&ThreePointBall<D>; K]) {
        for (side, ball) in balls.iter().enumerate() {
            for axis in 0..D {
                for corner in 0..3 {
                    self.first[axis][side * SIDE + corner] = ball.points[corner][axis];
                    self.second[axis][side * SIDE + corner] = ball.points[(corner + 1) % 3][axis];
                }
            }
        }
    }

    /// Computes the candidates for a point that is outside the first `K` balls.
    #[inline(always)]
    pub fn run<const K: usize>(&mut self, point: [f64; D]) {
        self.point = point;
        kernel::active().each_in_whole_vectors(K * SIDE, self);
    }

    /// The ball `side` after it has taken the point.
    #[inline(always)]
    pub fn grown(&self, side: usize) -> ThreePointBall<D> {
        let Self { first, second, offsets, radii, point } = self;
        if first[0][side * SIDE] == f64::INFINITY {
            return ThreePointBall { points: [*point; 3], offset: [0.0; D], radius: 0.0 };
        }
        let larger = |a: usize, b: usize| select_unpredictable(radii[b] > radii[a], b, a);
        let lane = larger(larger(side * SIDE, side * SIDE + 1), side * SIDE + 2);
        ThreePointBall {
            points: [*point, from_fn(|axis| first[axis][lane]), from_fn(|axis| second[axis][lane])],
            offset: from_fn(|axis| offsets[axis][lane]),
            radius: radii[lane],
        }
    }
}

impl<const D: usize> Step for Trials<D> {
    #[inline(always)]
    fn at<L: Lanes>(&mut self, lanes: L, lane: usize) {
        let (zero, half, dot) = (lanes.splat(0.0), lanes.splat(0.5), dot::<L, D>);
        let [mut a, mut b, mut edge] = [[zero; D]; 3];
        for axis in 0..D {
            let first = lanes.load(&self.first[axis], lane);
            let second = lanes.load(&self.second[axis], lane);
            let point = lanes.splat(self.point[axis]);
            a[axis] = first - point;
            b[axis] = second - point;
            edge[axis] = second - first;
        }
        let (height, rise) = rise_to_center(lanes, [&a, &b, &edge]);
        // Positive if all angles are acute.
        let acute = lanes.min(lanes.min(dot(&a, &b), dot(&b, &edge)), zero - dot(&a, &edge));
        let acute = lanes.if_less(rise, lanes.splat(f64::MAX), acute, zero);
        for axis in 0..D {
            let middle = half * a[axis];
            a[axis] = lanes.if_less(zero, acute, middle + rise * height[axis], middle);
            lanes.store(a[axis], &mut self.offsets[axis], lane);
        }
        lanes.store(lanes.sqrt(dot(&a, &a)), &mut self.radii, lane);
    }
}
