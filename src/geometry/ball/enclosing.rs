//! The trait [`Ball`]: what the searches need of a minimum enclosing ball, in any metric.
//!
//! A ball grows by farthest-point pivoting: find the farthest point, solve again for the support
//! and that point, and repeat. The *support* is the few points on the rim that fix the ball. At
//! every stage it is the smallest ball of a subset of its points, so its radius is a lower bound
//! for all of them.

use crate::geometry::kernel::{self, Lanes, Scalar, Score};
use crate::geometry::points::{PointBuf, Points};
use crate::util::{Budget, Stop, add_multiple, dot};

/// A point outside a ball by this fraction of the radius counts as covered. It is above the
/// rounding error, so that pivoting ends, and far below the 1e-9 that "exact" allows.
pub(crate) const SLACK: f64 = 2e-11;

/// Added to a reach, it ends pivoting among points so close that their squared distances underflow.
pub(super) const LEAST_REACH: f64 = 1e-150;

/// The rounding error of projections and radii, as a fraction of the enclosing radius.
pub(crate) const NOISE: f64 = 1e-13;

/// The fixed work of one scan, whatever its length.
pub(crate) const SCAN_WORK: usize = 200;

pub(crate) trait Ball: Clone + Default + Send + Sync {
    /// The work of one projection, beyond reading the point.
    const PROJECTION_WORK: usize = 2;
    /// True for Euclidean balls and caps, whose support fixes the centre. False for cubes.
    const IS_ROUND: bool = true;
    /// Whether its points may have many coordinates.
    const ANY_DIM: bool = false;
    /// The number of coordinates of its points, if it [can be a three-point ball](Self::has_three_point_support).
    const THREE_POINT_DIM: Option<usize> = None;

    /// The radius from which it is no longer [proper](Self::is_proper).
    const LARGEST: f64 = f64::INFINITY;

    /// The straight distance between points that are `length` apart in the metric. The two differ
    /// only on the sphere.
    #[inline(always)]
    fn chord(length: f64) -> f64 {
        length
    }

    /// The inverse of [`Self::chord`].
    #[inline(always)]
    fn arc(chord: f64) -> f64 {
        chord
    }

    /// The ball of one point.
    fn at(points: Points, index: usize) -> Self {
        let mut ball = Self::default();
        ball.absorb(points, index);
        ball
    }

    /// The smallest ball around some points.
    fn around(points: Points, budget: &mut Budget) -> Result<Self, Stop> {
        let mut ball = Self::default();
        ball.grow_to_cover(points, f64::INFINITY, budget, |_| ())?;
        Ok(ball)
    }

    /// The smallest ball around the listed points.
    fn around_subset(points: Points, members: &[u32], budget: &mut Budget) -> Result<Self, Stop> {
        let subset = points.gathered(members);
        Self::around(subset.view(), budget)
    }

    /// The dimension of the space that the points lie in.
    fn intrinsic_dim(points: Points) -> usize {
        points.dim()
    }

    /// Whether it is a plain ball of the straight distance, and neither a cube nor a cap.
    fn is_euclidean(points: Points) -> bool {
        Self::IS_ROUND && Self::intrinsic_dim(points) == points.dim()
    }

    /// Makes this the ball of no points.
    fn clear(&mut self);

    fn is_empty(&self) -> bool;

    /// The radius in the metric; 0 for an empty ball.
    fn cost(&self) -> f64;

    /// False for a cap of a hemisphere or more. Its cost is then only a lower bound, and its centre
    /// is meaningless.
    fn is_proper(&self) -> bool {
        true
    }

    /// Whether the ball of any subset of its points is a [`super::ThreePointBall`].
    fn has_three_point_support(&self) -> bool {
        false
    }

    /// A close lower bound on the cost of a ball of this kind, from its straight radius.
    #[inline(always)]
    fn least_cost(radius: f64) -> f64 {
        radius
    }

    /// The straight distance from the centre up to which a point is covered.
    fn reach(&self) -> f64;

    /// An increasing function of the straight distance from the centre that is quick to compute,
    /// such as its square.
    fn raw_distance<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V;

    /// The straight distance that has this raw distance.
    #[inline(always)]
    fn to_distance<L: Lanes>(lanes: L, raw: L::V) -> L::V {
        lanes.sqrt(raw)
    }

    /// The raw distance of [`Self::reach`].
    fn raw_reach(&self) -> f64 {
        self.reach() * self.reach()
    }

    /// One pivot: becomes the ball of its support and one more point, which must be outside it.
    fn absorb(&mut self, points: Points, index: usize);

    /// The work of one [`Self::absorb`] or one copy.
    fn work(&self) -> usize;

    /// A lower bound on what absorbing a point adds to the cost.
    fn least_growth(&self, points: Points, index: usize) -> f64;

    /// Appends the centre's coordinates.
    fn center(&self, out: &mut Vec<f64>);

    /// The centre as a position among the points, which for a cap is on the sphere.
    fn position(&self) -> Vec<f64> {
        let mut center = Vec::new();
        self.center(&mut center);
        center
    }

    /// Replaces `out` with the points that fix this ball.
    fn support(&self, out: &mut PointBuf);

    /// Becomes the ball of those support points that `keep` picks, or of fewer.
    fn retain(&mut self, keep: impl Fn(usize) -> bool);

    /// For each support point: its barycentric weight in the centre, and the vector from the centre
    /// to it. Only [`super::HighBall`] has these.
    fn spokes(&self) -> Vec<(f64, Vec<f64>)> {
        Vec::new()
    }

    /// A lower bound on the radius of its support without one point.
    fn least_without(&self, _position: usize) -> f64 {
        0.0
    }

    /// How many directions the separator theorem needs for the points of this ball.
    fn directions(&self) -> usize;

    /// Writes each point's projection along a direction. Two projections differ by no more than the
    /// distance of their points, so a ball of radius r spans at most 2r of projection.
    fn projections(&self, direction: usize, points: Points, out: &mut [f64]);

    /// The unit vector along which the projections of a direction rise.
    fn normal(&self, direction: usize) -> Vec<f64> {
        let mut normal = Vec::new();
        let mut support = PointBuf::default();
        self.center(&mut normal);
        self.support(&mut support);
        add_multiple(&mut normal, -1.0, &support.view().point(direction).collect::<Vec<_>>());
        let length = dot(&normal, &normal).sqrt();
        normal.into_iter().map(|part| part / length).collect()
    }

    /// The straight distance from its centre to that of another.
    fn distance_to_center(&self, other: &Self) -> f64 {
        let mut center = Vec::new();
        other.center(&mut center);
        Distance(self).at(Scalar, Points::single(&center), 0)
    }

    /// Grows until it covers `points`, or until its cost reaches `cutoff`.
    /// Calls `on_pivot` with each point absorbed.
    #[inline]
    fn grow_to_cover(
        &mut self,
        points: Points,
        cutoff: f64,
        budget: &mut Budget,
        on_pivot: impl FnMut(usize),
    ) -> Result<(), Stop> {
        self.pivot_until_covered(points, cutoff, budget, on_pivot)
    }

    /// [`Self::grow_to_cover`] with one scan of all points for each pivot.
    #[inline]
    fn pivot_until_covered(
        &mut self,
        points: Points,
        cutoff: f64,
        budget: &mut Budget,
        mut on_pivot: impl FnMut(usize),
    ) -> Result<(), Stop> {
        while self.cost() < cutoff && points.len() > 0 {
            budget.charge(points.size() + SCAN_WORK)?;
            let Some(index) = self.farthest_outside(points) else { break };
            budget.charge(self.work())?;
            self.absorb(points, index);
            on_pivot(index);
            if points.len() == 1 {
                break;
            }
        }
        Ok(())
    }

    /// Becomes the minimum enclosing ball of `points`, and returns one of its outermost points.
    fn enclose(&mut self, points: Points, budget: &mut Budget) -> Result<usize, Stop> {
        let mut last = None;
        self.clear();
        self.grow_to_cover(points, f64::INFINITY, budget, |index| last = Some(index))?;
        Ok(last.unwrap_or_else(|| kernel::active().lowest(points)))
    }

    /// Removes the support points for which `is_dropped(support, index)` holds.
    fn drop_from_support(&mut self, is_dropped: impl Fn(Points, usize) -> bool) {
        let mut support = PointBuf::default();
        self.support(&mut support);
        self.retain(|position| !is_dropped(support.view(), position));
    }

    /// Becomes the minimum enclosing ball of `points`, starting from those of its support.
    fn shrink_to(&mut self, points: Points, budget: &mut Budget) -> Result<(), Stop> {
        self.drop_from_support(|support, position| {
            let first = support.at(position, 0);
            let mut alike = points.column(0).iter().enumerate().filter(|entry| *entry.1 == first);
            !alike.any(|(index, _)| points.point(index).eq(support.point(position)))
        });
        self.grow_to_cover(points, f64::INFINITY, budget, |_| ())
    }

    /// The point farthest from the centre, of a set that is not empty.
    fn outermost(&self, points: Points) -> usize {
        kernel::active().argmax(&RawDistance(self), points, f64::NEG_INFINITY).unwrap_or(0)
    }

    /// Up to `count` - 1 of the points farthest from the centre. It is empty for a small set.
    fn outer_points(&self, points: Points, count: usize) -> Vec<u32> {
        kernel::active().highest(&RawDistance(self), points, count)
    }

    /// Sets the bit of each point that it covers.
    #[inline]
    fn mark_covered(&self, points: Points, bits: &mut [u64]) {
        kernel::active().mark_up_to(&RawDistance(self), points, self.raw_reach(), bits);
    }

    /// The uncovered point farthest from the centre; for an empty ball, the lowest point.
    #[inline]
    fn farthest_outside(&self, points: Points) -> Option<usize> {
        if self.is_empty() {
            return (points.len() > 0).then(|| kernel::active().lowest(points));
        }
        kernel::active().argmax(&RawDistance(self), points, self.raw_reach())
    }

    #[inline]
    fn covers(&self, points: Points, index: usize) -> bool {
        !self.is_empty() && self.raw_distance(Scalar, points, index) <= self.raw_reach()
    }
}

/// A point at distance D from the centre of a Euclidean ball of radius r raises the radius to
/// (D² + r²) / 2D or more, since the half of the sphere that faces away from it holds a support
/// point.
pub(super) fn least_round_growth(radius: f64, distance: f64) -> f64 {
    let outside = (distance - radius).max(0.0);
    if outside > 0.0 { 0.5 * outside * (outside / distance) } else { 0.0 }
}

/// An anti-cycling rule, which ends pivoting on any input.
///
/// In exact arithmetic each pivot raises the radius. With rounding, nearly cospherical points could
/// cycle for ever, so a long run of pivots without progress widens the slack. The reported radius
/// is measured afterwards and compared with the lower bound, so this cannot fake a proof.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Progress {
    peak: f64,
    stalls: usize,
}

impl Progress {
    /// Records a pivot and returns the relative slack to use from now on.
    #[inline]
    pub fn slack_after(&mut self, radius: f64, dim: usize) -> f64 {
        /// A radius that rises by less than this part may do so by rounding alone.
        const LEAST_RISE: f64 = 1e-13;
        if radius > self.peak * (1.0 + LEAST_RISE) {
            *self = Self { peak: radius, stalls: 0 };
            return SLACK;
        }
        self.stalls += 1;
        let doublings = self.stalls.saturating_sub(16 + 8 * dim) / 4;
        SLACK * 2f64.powi(doublings.min(1000) as i32)
    }
}

pub(super) struct RawDistance<'a, B>(pub &'a B);

impl<B: Ball> Score for RawDistance<'_, B> {
    const ANY_DIM: bool = B::ANY_DIM;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        self.0.raw_distance(lanes, points, index)
    }
}

/// The straight distance from a ball's centre.
pub(crate) struct Distance<'a, B>(pub &'a B);

impl<B: Ball> Score for Distance<'_, B> {
    const ANY_DIM: bool = B::ANY_DIM;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        B::to_distance(lanes, self.0.raw_distance(lanes, points, index))
    }
}

/// The squared distance from `anchor + offset`.
///
/// The anchor is a support point and is subtracted first. That keeps a small ball accurate relative
/// to its own radius, however far it lies from the origin or from the other balls.
#[inline(always)]
pub(super) fn squared_distance<L: Lanes>(
    lanes: L,
    anchor: &[f64],
    offset: &[f64],
    points: Points,
    index: usize,
) -> L::V {
    let mut sum = lanes.splat(0.0);
    for (axis, (&anchor, &offset)) in anchor.iter().zip(offset).enumerate() {
        let value = lanes.load(points.column(axis), index);
        let delta = value - lanes.splat(anchor) - lanes.splat(offset);
        sum = if axis == 0 { delta * delta } else { sum + delta * delta };
    }
    sum
}

/// The projection on the unit vector from a support point towards the centre, `anchor + offset`.
pub(super) struct Projection<'a> {
    pub from: &'a [f64],
    pub anchor: &'a [f64],
    pub offset: &'a [f64],
    pub radius: f64,
}

impl Score for Projection<'_> {
    const ANY_DIM: bool = true;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        let axes = self.from.iter().zip(self.anchor).zip(self.offset);
        for (axis, ((&from, &anchor), &offset)) in axes.enumerate() {
            let delta = lanes.load(points.column(axis), index) - lanes.splat(from);
            sum = sum + delta * lanes.splat(anchor - from + offset);
        }
        sum * lanes.splat(1.0 / self.radius)
    }
}

/// The number of directions of a support. Two support points give the same separators, so one of
/// them is enough.
pub(super) fn directions_of(support: usize) -> usize {
    if support <= 2 { support.saturating_sub(1) } else { support }
}
