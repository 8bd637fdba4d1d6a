//! The smallest ball of three points, for the quick search on small sets.
//!
//! A pivot of [`super::LowBall`] is a chain of tests that the processor cannot foresee. Here a new
//! point is tried with each pair of the three, for two balls at once, in one vector and without a
//! branch, and the largest ball wins. On nearly cocircular points that can be the wrong one. It is
//! still the smallest ball of some of the points, and so a true bound, but pivoting need not end.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::ball::{LEAST_REACH, SLACK, squared_distance};
use super::kernel::{self, Lanes, Scalar, Score, Step};
use super::triangle::{dot, rise_to_center};
use super::{Ball, Points};

/// Each of the two balls has this many lanes, of which three are used.
const SIDE: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Triple<const D: usize> {
    /// They may be equal. The centre is the first plus `offset`.
    points: [[f64; D]; 3],
    offset: [f64; D],
    pub radius: f64,
}

impl<const D: usize> Triple<D> {
    /// The ball of two points, which may be equal.
    #[inline(always)]
    pub fn of_two(a: [f64; D], b: [f64; D]) -> Self {
        let offset = from_fn(|axis| 0.5 * (b[axis] - a[axis]));
        Self { points: [a, b, b], offset, radius: dot::<Scalar, D>(&offset, &offset).sqrt() }
    }

    /// Makes `ball` the smallest of its points.
    pub fn copy_to<B: Ball>(&self, ball: &mut B) {
        ball.clear();
        for point in &self.points {
            if !ball.covers(Points::single(point), 0) {
                ball.absorb(Points::single(point), 0);
            }
        }
    }

    /// Finds a point that neither of two balls covers, and appends what each becomes by taking it.
    /// Returns false if there is none. The choice is best if they may cost `limit` together.
    #[inline(always)]
    pub fn grow_each(balls: &mut Vec<Self>, pair: [usize; 2], points: Points, limit: f64) -> bool {
        let (first, second) = (&balls[pair[0]], &balls[pair[1]]);
        let mut trials = Trials {
            point: [0.0; D],
            old: [[0.0; 2 * SIDE + 1]; D],
            offsets: [[0.0; 2 * SIDE]; D],
            radii: [0.0; 2 * SIDE],
        };
        // Before the scan, since a vector cannot be read until its parts have been stored.
        for (axis, old) in trials.old.iter_mut().enumerate() {
            for lane in 0..SIDE {
                (old[lane], old[SIDE + lane]) =
                    (first.points[lane % 3][axis], second.points[lane % 3][axis]);
            }
        }
        let weight = (limit - first.radius) / (limit - second.radius);
        let outside = OutsideBoth { first, second, weight };
        let Some(index) = kernel::active().argmax(&outside, points, 0.0) else { return false };
        trials.point = from_fn(|axis| points.at(index, axis));
        kernel::active().each(2 * SIDE, &mut trials);
        let Trials { point, old, offsets, radii } = &trials;
        for start in [0, SIDE] {
            let larger = |a: usize, b: usize| select_unpredictable(radii[b] > radii[a], b, a);
            let lane = larger(larger(start, start + 1), start + 2);
            balls.push(Self {
                points: [
                    *point,
                    from_fn(|axis| old[axis][lane]),
                    from_fn(|axis| old[axis][lane + 1]),
                ],
                offset: from_fn(|axis| offsets[axis][lane]),
                radius: radii[lane],
            });
        }
        true
    }

    /// By how much the squared distance of a point passes the squared reach.
    #[inline(always)]
    fn excess<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let reach = self.radius * (1.0 + SLACK) + LEAST_REACH;
        squared_distance(lanes, &self.points[0], &self.offset, points, index)
            - lanes.splat(reach * reach)
    }
}

/// Positive for a point that neither ball covers. With each excess divided by the radius that its
/// ball may grow to, it ranks points nearly as their distances would, and takes no root.
struct OutsideBoth<'a, const D: usize> {
    first: &'a Triple<D>,
    second: &'a Triple<D>,
    weight: f64,
}

impl<const D: usize> Score for OutsideBoth<'_, D> {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let first = self.first.excess(lanes, points, index) * lanes.splat(self.weight);
        lanes.min(first, self.second.excess(lanes, points, index))
    }
}

/// In each lane, the ball of a new point and two old ones if their triangle is acute, and otherwise
/// that of the new point and the first old one.
struct Trials<const D: usize> {
    point: [f64; D],
    /// A lane's second point is the next lane's first.
    old: [[f64; 2 * SIDE + 1]; D],
    offsets: [[f64; 2 * SIDE]; D],
    radii: [f64; 2 * SIDE],
}

impl<const D: usize> Step for Trials<D> {
    #[inline(always)]
    fn at<L: Lanes>(&mut self, lanes: L, lane: usize) {
        let (zero, half, dot) = (lanes.splat(0.0), lanes.splat(0.5), dot::<L, D>);
        let [mut a, mut b, mut edge] = [[zero; D]; 3];
        for axis in 0..D {
            let (first, second) =
                (lanes.load(&self.old[axis], lane), lanes.load(&self.old[axis], lane + 1));
            let point = lanes.splat(self.point[axis]);
            (a[axis], b[axis], edge[axis]) = (first - point, second - point, second - first);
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
