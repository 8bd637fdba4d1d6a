//! The smallest spherical cap, for points in the local frame of [`super::sphere::Frame`].
//!
//! Within an open hemisphere the Euclidean ball of the points cuts the smallest cap out of the
//! sphere. For a wider set that ball is the whole sphere, and all that it tells is that the cap
//! is a hemisphere or more: the cap is then not proper.

use std::f64::consts::FRAC_PI_2;

use super::enclosing::Ball;
use super::low::LowBall;
use crate::geometry::kernel::Lanes;
use crate::geometry::points::{PointBuf, Points};
use crate::geometry::sphere::from_sphere_center;

/// If the Euclidean centre is this near the centre of the sphere, its direction is mostly rounding
/// error, and the cap counts as a hemisphere.
const LEAST_DEPTH: f64 = 1e-9;
/// A cap keeps at least this fraction of its ball's slack, which is still above the rounding error.
const LEAST_SLACK: f64 = 1e-3;

/// The Euclidean radius is the sine of the cap's angle. Below this radius, 53 degrees, the arc sine
/// is accurate. Above it the slower arc tangent is used.
const SMALL_RADIUS: f64 = 0.8;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cap {
    ball: LowBall<3>,
    angle: f64,
    reach: f64,
}

impl Cap {
    fn measure(&mut self) {
        let radius = self.ball.cost();
        if self.has_three_point_support() {
            self.angle = libm::asin(radius);
            self.reach = self.ball.reach();
            return;
        }
        let (anchor, offset) = self.ball.anchor_and_offset();
        let anchor = from_sphere_center(anchor);
        let depth = (0..3).map(|axis| (anchor[axis] + offset[axis]).powi(2)).sum::<f64>().sqrt();
        self.angle = if depth < LEAST_DEPTH { FRAC_PI_2 } else { libm::atan2(radius, depth) };
        // Near a hemisphere a little Euclidean slack is a large angle, so it shrinks with the
        // depth.
        self.reach = radius + (self.ball.reach() - radius) * depth.clamp(LEAST_SLACK, 1.0);
    }
}

impl Ball for Cap {
    const THREE_POINT_DIM: Option<usize> = Some(3);
    const PROJECTION_WORK: usize = 100;
    const LARGEST: f64 = FRAC_PI_2;

    fn chord(length: f64) -> f64 {
        if length < 2.0 * FRAC_PI_2 { 2.0 * libm::sin(0.5 * length) } else { f64::INFINITY }
    }

    fn arc(chord: f64) -> f64 {
        2.0 * libm::asin((0.5 * chord).min(1.0))
    }

    fn intrinsic_dim(_: Points) -> usize {
        2
    }

    fn clear(&mut self) {
        *self = Self::default();
    }

    fn is_empty(&self) -> bool {
        self.ball.is_empty()
    }

    fn cost(&self) -> f64 {
        self.angle
    }

    fn is_proper(&self) -> bool {
        self.angle < FRAC_PI_2
    }

    fn has_three_point_support(&self) -> bool {
        self.ball.cost() < SMALL_RADIUS
    }

    /// The first terms of the series of the arc sine, all of which are positive.
    #[inline(always)]
    fn least_cost(radius: f64) -> f64 {
        let square = radius * radius;
        radius + radius * square * (1.0 / 6.0 + square * (3.0 / 40.0))
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        self.reach
    }

    #[inline(always)]
    fn raw_distance<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        self.ball.raw_distance(lanes, points, index)
    }

    fn absorb(&mut self, points: Points, index: usize) {
        self.ball.absorb(points, index);
        self.measure();
    }

    fn work(&self) -> usize {
        self.ball.work() + 200
    }

    /// The Euclidean radius is the sine of the angle, and so grows no faster.
    fn least_growth(&self, points: Points, index: usize) -> f64 {
        self.ball.least_growth(points, index)
    }

    fn center(&self, out: &mut Vec<f64>) {
        self.ball.center(out);
    }

    fn position(&self) -> Vec<f64> {
        let (anchor, offset) = self.ball.anchor_and_offset();
        let [east, north, up] = [0, 1, 2].map(|axis| anchor[axis] + offset[axis]);
        // The centre lies 1 - cos below the surface, which is worked out without cancelling.
        let depth = libm::cos(self.angle);
        let sunk = 2.0 * libm::sin(0.5 * self.angle).powi(2);
        vec![east / depth, north / depth, (up + sunk) / depth]
    }

    fn support(&self, out: &mut PointBuf) {
        self.ball.support(out);
    }

    fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        self.ball.retain(keep);
        self.measure();
    }

    fn directions(&self) -> usize {
        self.ball.directions()
    }

    /// On the sphere the projection is the latitude over the great circle that passes through the
    /// centre at right angles to the support point. The Euclidean projection gives its sine.
    fn projections(&self, direction: usize, points: Points, out: &mut [f64]) {
        self.ball.projections(direction, points, out);
        let from = self.ball.support_point(direction);
        let (anchor, offset) = self.ball.anchor_and_offset();
        let pole =
            [0, 1, 2].map(|axis| (anchor[axis] - from[axis] + offset[axis]) / self.ball.cost());
        for (index, projection) in out.iter_mut().enumerate() {
            let sine = *projection - self.ball.cost();
            let point = from_sphere_center([0, 1, 2].map(|axis| points.at(index, axis)));
            // Taken from the vector, since 1 - sine² would cancel near the pole.
            let cosine =
                (0..3).map(|axis| (point[axis] - sine * pole[axis]).powi(2)).sum::<f64>().sqrt();
            *projection = libm::atan2(sine, cosine);
        }
    }
}
