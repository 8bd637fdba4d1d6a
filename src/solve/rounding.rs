//! What the precision of the user's coordinates can add to a radius. It comes from a ball's own
//! place, so that a far row loosens nothing for the others.

use super::clustering::Cluster;
use crate::geometry::Metric;
use crate::geometry::sphere::EARTH_RADIUS;

/// The step between floats at a longitude of 360 degrees, in metres: 9 nanometres.
pub(super) const ON_SPHERE: f64 = 360f64.to_radians() * f64::EPSILON * EARTH_RADIUS;

/// About the largest step between floats among the coordinates of a point, of those steps that are
/// `coarsest` or less.
pub(super) fn of_point(point: impl Iterator<Item = f64>, coarsest: f64) -> f64 {
    let steps = point.map(|value| value.abs() * f64::EPSILON);
    steps.filter(|&step| step <= coarsest).fold(0.0, f64::max)
}

/// What rounding a ball's centre can have added to its radius.
pub(super) fn of_ball(metric: Metric, Cluster { radius, center, .. }: Cluster) -> f64 {
    if metric == Metric::Haversine {
        return 2.0 * ON_SPHERE;
    }
    // On a coarser axis all its points are equal, and the centre is exact.
    let step = of_point(center.iter().copied(), 4.0 * radius);
    step * (center.len() as f64).sqrt() + f64::from_bits(4)
}
