//! Brings extreme coordinates into the range in which their squares are floats.

use crate::geometry::{PointBuf, Points, kernel};

/// Coordinates whose largest is in this range have room for their squares. Others are scaled by a
/// power of two, which is exact, to near its upper end.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-30..1e120;
const SCALED_EXPONENT: i32 = 380;
/// From this many radii on, unequal floats are too far apart to share a ball.
pub(super) const FAR: f64 = (1u64 << 60) as f64;

/// What to multiply coordinates by twice, since its square could overflow, if they need scaling.
pub(super) fn scaling_factor(largest: f64) -> Option<f64> {
    let is_extreme = largest > 0.0 && !PLAIN_RANGE.contains(&largest);
    is_extreme.then(|| 2f64.powi((SCALED_EXPONENT - libm::log2(largest) as i32) / 2))
}

pub(super) fn largest_coordinate(points: Points) -> f64 {
    (0..points.dim()).fold(0f64, |largest, axis| {
        let (low, high) = kernel::active().range(points.column(axis));
        largest.max(-low).max(high)
    })
}

/// For each axis, the value that all points have on it, if they have one.
pub(super) fn constant_axes(points: Points) -> Vec<Option<f64>> {
    let ranges = (0..points.dim()).map(|axis| kernel::active().range(points.column(axis)));
    ranges.map(|(low, high)| (low == high).then_some(low)).collect()
}

/// The points with each coordinate beyond `far` moved to just beyond it. Equal ones stay equal, and
/// the others stay in order and out of each other's reach. No square then overflows or underflows.
pub(super) fn pulled_in(points: Points, far: f64) -> PointBuf {
    /// Their new distance as a part of `far`: a million radii.
    const SPACING: f64 = 1.0 / (1u64 << 40) as f64;
    let mut pulled = PointBuf::default();
    pulled.scale(points, 1.0);
    for axis in 0..points.dim() {
        let sizes = points.column(axis).iter().map(|value| value.abs());
        let mut beyond: Vec<f64> = sizes.filter(|&size| size > far).collect();
        beyond.sort_unstable_by(f64::total_cmp);
        beyond.dedup();
        for value in pulled.column_mut(axis).iter_mut().filter(|value| value.abs() > far) {
            let rank = beyond.partition_point(|&size| size <= value.abs());
            *value = (far * (1.0 + SPACING * rank as f64)).copysign(*value);
        }
    }
    pulled
}
