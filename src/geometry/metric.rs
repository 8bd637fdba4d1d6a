//! The three ways to measure distance, on coordinates as the user gave them.

use serde::{Deserialize, Serialize};

use super::kernel::{Lanes, Scalar};
use super::{Points, sphere};

/// Squared distances in this range have lost nothing to overflow or underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e300;

/// How distance is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// Straight-line distance
    #[default]
    Euclidean,
    /// The largest difference on any axis, so that balls are cubes
    Chebyshev,
    /// Great-circle metres between points given as longitude and latitude in degrees
    Haversine,
}

impl Metric {
    /// The distance from a point to a centre, at any magnitude of the coordinates.
    #[inline]
    pub(crate) fn distance(self, points: Points, index: usize, center: &[f64]) -> f64 {
        let deltas = || points.point(index).zip(center).map(|(x, center)| (x - center).abs());
        match self {
            Self::Euclidean => {
                let squared = squared_distance(points, index, center);
                if SAFE_SQUARES.contains(&squared) {
                    squared.sqrt()
                } else {
                    deltas().fold(0.0, f64::hypot)
                }
            }
            Self::Chebyshev => deltas().fold(0.0, f64::max),
            Self::Haversine => {
                let point = [points.at(index, 0), points.at(index, 1)];
                sphere::EARTH_RADIUS * sphere::angle([center[0], center[1]], point)
            }
        }
    }

    /// Sets each radius to the greatest [`Self::distance`] of a point with that label.
    pub(crate) fn measure(
        self,
        points: Points,
        labels: &[u32],
        centers: &[f64],
        radii: &mut [f64],
    ) {
        radii.fill(0.0);
        if self == Self::Euclidean {
            match points.dim() {
                2 => greatest_squares::<2>(points, labels, centers, radii),
                3 => greatest_squares::<3>(points, labels, centers, radii),
                _ => radii.fill(f64::NAN),
            }
            if radii.iter().all(|square| *square == 0.0 || SAFE_SQUARES.contains(square)) {
                radii.iter_mut().for_each(|square| *square = square.sqrt());
                return;
            }
            radii.fill(0.0);
        }
        let dim = points.dim();
        for (index, &label) in labels.iter().enumerate() {
            let center = &centers[label as usize * dim..][..dim];
            let radius = &mut radii[label as usize];
            *radius = radius.max(self.distance(points, index, center));
        }
    }

    /// The first finite point that this metric cannot take, and why.
    pub(crate) fn first_objection(self, points: Points) -> Option<(usize, String)> {
        if self != Self::Haversine {
            return None;
        }
        let positions = points.column(0).iter().zip(points.column(1));
        positions.enumerate().find_map(|(index, (longitude, latitude))| {
            let objection = if !longitude.is_finite() || !latitude.is_finite() {
                return None;
            } else if latitude.abs() > 90.0 {
                format!(
                    "latitude {latitude} is beyond 90 degrees; are the columns swapped? \
                     The haversine metric takes longitude first, then latitude"
                )
            } else if longitude.abs() > 360.0 {
                format!(
                    "longitude {longitude} is beyond 360 degrees; \
                     for projected coordinates use the euclidean metric"
                )
            } else {
                return None;
            };
            Some((index, objection))
        })
    }
}

#[inline]
fn squared_distance(points: Points, index: usize, center: &[f64]) -> f64 {
    points.point(index).zip(center).map(|(x, center)| (x - center) * (x - center)).sum()
}

/// The greatest squared distance for each label: 0 only where every point is the centre itself.
fn greatest_squares<const D: usize>(
    points: Points,
    labels: &[u32],
    centers: &[f64],
    out: &mut [f64],
) {
    let columns: [&[f64]; D] = std::array::from_fn(|axis| &points.column(axis)[..labels.len()]);
    let (centers, _) = centers.as_chunks::<D>();
    for (index, &label) in labels.iter().enumerate() {
        let center = &centers[label as usize];
        let deltas: [f64; D] = std::array::from_fn(|axis| columns[axis][index] - center[axis]);
        let mut square =
            (1..D).fold(deltas[0] * deltas[0], |sum, axis| sum + deltas[axis] * deltas[axis]);
        if square == 0.0 && deltas != [0.0; D] {
            square = f64::MIN_POSITIVE;
        }
        out[label as usize] = Scalar.max(square, out[label as usize]);
    }
}
