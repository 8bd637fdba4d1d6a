//! The ways to measure distance, on coordinates as the user gave them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::kernel::{self, Lanes, Score};
use super::points::{PointBuf, Points};
use super::selection::Selection;
use super::sphere;
use crate::error::{Error, Result};
use crate::util::bits::{self, Bits};
use crate::util::parallel;

/// Squared distances in this range have lost nothing to overflow or underflow.
pub(super) const SAFE_SQUARES: Range<f64> = 1e-280..1e300;

/// From this many points, reading them a column at a time in vectors is quicker than one point at a
/// time.
const MANY_POINTS: usize = 16;

/// How distance is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
    /// Straight-line distance between the points once each is scaled to length 1, as for embeddings
    Cosine,
}

impl Metric {
    /// Reads a length. Under [`Self::Haversine`] it is in metres, or has the unit `m`, `km` or `mi`.
    ///
    /// # Errors
    /// If it is not a number, or has a unit that the metric does not know.
    ///
    /// # Example
    /// ```
    /// assert_eq!(minsumradius::Metric::Haversine.length("50km")?, 50_000.0);
    /// # Ok::<(), minsumradius::Error>(())
    /// ```
    pub fn length(self, text: &str) -> Result<f64> {
        const UNITS: [(&str, f64); 3] = [("km", 1000.0), ("mi", 1609.344), ("m", 1.0)];
        let text = text.trim();
        let in_unit = |&(unit, metres): &(&str, f64)| {
            Some(text.strip_suffix(unit)?.trim_end().parse::<f64>().ok()? * metres)
        };
        match (text.parse(), UNITS.iter().find_map(in_unit)) {
            (Ok(length), _) => Ok(length),
            (_, Some(metres)) if self == Self::Haversine => Ok(metres),
            (_, Some(_)) => Err(Error::usage(format!(
                "{text:?} has a unit, which only ⟦metric=haversine⟧ knows; add that for longitude and \
                 latitude, or write a plain number in the units of the coordinates"
            ))),
            (_, None) => Err(Error::usage(format!(
                "{text:?} is not a length; write a number, or under haversine one such as 500m, 50km or 2mi"
            ))),
        }
    }

    /// The distance from a point to a centre, at any magnitude of the coordinates.
    #[inline(always)]
    pub(crate) fn distance(self, points: Points, index: usize, center: &[f64]) -> f64 {
        // Assigning rows in the plane spends most of its time here.
        if let (Self::Euclidean, &[x, y]) = (self, center) {
            let across = points.at(index, 0) - x;
            let up = points.at(index, 1) - y;
            let squared = across * across + up * up;
            if SAFE_SQUARES.contains(&squared) {
                return squared.sqrt();
            }
        }
        self.any_distance(points, index, center)
    }

    /// How far a point at some distance from a ball's centre lies outside it: 0 inside.
    #[inline(always)]
    pub(crate) fn outside(self, distance: f64, radius: f64) -> f64 {
        /// A model of 0.3.0 has radii from the C library's sines, which differ from ours in their last
        /// bits. The rows on its rims must stay inside.
        const ON_RIM: f64 = 16.0 * f64::EPSILON;
        let outside = (distance - radius).max(0.0);
        if self == Self::Haversine && outside <= ON_RIM * radius { 0.0 } else { outside }
    }

    fn any_distance(self, points: Points, index: usize, center: &[f64]) -> f64 {
        let deltas = || points.point(index).zip(center).map(|(x, center)| (x - center).abs());
        match self {
            Self::Euclidean | Self::Cosine => {
                let squared = squared_distance(points, index, center);
                if SAFE_SQUARES.contains(&squared) {
                    squared.sqrt()
                } else {
                    deltas().fold(0.0, libm::hypot)
                }
            }
            Self::Chebyshev => deltas().fold(0.0, f64::max),
            Self::Haversine => {
                let point = [points.at(index, 0), points.at(index, 1)];
                sphere::EARTH_RADIUS * sphere::angle([center[0], center[1]], point)
            }
        }
    }

    /// The greatest [`Self::distance`] of some points from a centre.
    pub(crate) fn farthest(self, points: Points, center: &[f64]) -> f64 {
        if matches!(self, Self::Euclidean | Self::Cosine) {
            let square = match *center {
                [x, y] => kernel::active().greatest(&SquaredDistance([x, y]), points),
                _ => kernel::active().greatest(&SquaredDistance(center), points),
            };
            if SAFE_SQUARES.contains(&square) {
                return square.sqrt();
            }
        }
        (0..points.len()).map(|index| self.distance(points, index, center)).fold(0.0, f64::max)
    }

    /// For the label of each centre: the number of its points, and their greatest [`Self::distance`].
    pub(crate) fn measure(
        self,
        points: Points,
        labels: &[u32],
        centers: &[f64],
        found: &mut Vec<(u32, f64)>,
        scratch: &mut Vec<f64>,
    ) {
        found.clear();
        let Some([first, second]) = points.halves() else {
            let each = |(label, center)| self.measure_one(points, labels, label, center, scratch);
            return found.extend((0..).zip(centers.chunks_exact(points.dim())).map(each));
        };
        let labels = labels.split_at(first.len());
        let mut other = Vec::new();
        parallel::join(
            || self.measure(first, labels.0, centers, found, scratch),
            || self.measure(second, labels.1, centers, &mut other, &mut Vec::new()),
        );
        found.iter_mut().zip(other).for_each(|(a, b)| *a = (a.0 + b.0, a.1.max(b.1)));
    }

    fn measure_one(
        self,
        points: Points,
        labels: &[u32],
        label: u32,
        center: &[f64],
        scratch: &mut Vec<f64>,
    ) -> (u32, f64) {
        let quick = match (self, center) {
            (Self::Haversine, &[x, y]) => {
                let (count, angle) = sphere::greatest_angle(points, labels, label, [x, y], scratch);
                return (count, sphere::EARTH_RADIUS * angle);
            }
            (Self::Euclidean | Self::Cosine, &[x, y]) => {
                Some(greatest_square(points, labels, label, [x, y]))
            }
            (Self::Euclidean | Self::Cosine, &[x, y, z]) => {
                Some(greatest_square(points, labels, label, [x, y, z]))
            }
            (Self::Euclidean | Self::Cosine, _) if points.len() >= MANY_POINTS => {
                let square = SquaredDistance(center);
                Some(kernel::active().greatest_with_label(&square, points, labels, label, scratch))
            }
            (Self::Euclidean | Self::Cosine | Self::Chebyshev | Self::Haversine, _) => None,
        };
        if let Some((count, square)) = quick.filter(|found| SAFE_SQUARES.contains(&found.1)) {
            return (count, square.sqrt());
        }
        let members = labels.iter().enumerate().filter(|entry| *entry.1 == label);
        let members = members.take(quick.map_or(usize::MAX, |found| found.0 as usize));
        members.fold((0, 0.0), |(count, radius), (index, _)| {
            (count + 1, self.distance(points, index, center).max(radius))
        })
    }

    /// Under [`Self::Cosine`], scales each point to length 1. A zero vector becomes NaN, and the
    /// first is returned. Every other method takes its points after this.
    pub(crate) fn normalize(self, points: &mut PointBuf) -> Option<usize> {
        if self != Self::Cosine {
            return None;
        }
        let view = points.view();
        let mut squares = Vec::new();
        let dim = view.dim();
        let mut largest = vec![0f64; view.len()];
        for axis in 0..dim {
            largest
                .iter_mut()
                .zip(view.column(axis))
                .for_each(|(most, value)| *most = most.max(value.abs()));
        }
        let is_zero =
            |&index: &usize| largest[index] == 0.0 && view.point(index).all(f64::is_finite);
        let first_zero = (0..view.len()).find(is_zero);
        let divide = |points: &mut PointBuf, divisors: &[f64]| {
            for axis in 0..dim {
                points
                    .column_mut(axis)
                    .iter_mut()
                    .zip(divisors)
                    .for_each(|(value, by)| *value /= by);
            }
        };
        // In two steps, so that no square overflows.
        divide(points, &largest);
        squared_distances(points.view(), &vec![0.0; dim], &mut squares);
        divide(points, &squares.into_iter().map(f64::sqrt).collect::<Vec<_>>());
        first_zero
    }

    /// The first finite point that this metric cannot take, and why.
    pub(crate) fn first_objection(self, points: Points) -> Option<(usize, String)> {
        let is_within = |axis: usize, most: f64| {
            points.column(axis).iter().fold(true, |all, value| all & (value.abs() <= most))
        };
        if self != Self::Haversine || is_within(0, 360.0) && is_within(1, 90.0) {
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

/// The number of points with one label, and their greatest squared distance from a centre.
fn greatest_square<const D: usize>(
    points: Points,
    labels: &[u32],
    label: u32,
    center: [f64; D],
) -> (u32, f64) {
    kernel::active().vectorize(
        #[inline(always)]
        move || {
            let columns: [&[f64]; D] =
                std::array::from_fn(|axis| &points.column(axis)[..labels.len()]);
            // Floats from 0 up order as their bits do, and a maximum of integers vectorises.
            let mut count = 0u64;
            let mut most = 0i64;
            for index in 0..labels.len() {
                let square = |axis: usize| {
                    (columns[axis][index] - center[axis]) * (columns[axis][index] - center[axis])
                };
                let sum = (1..D).fold(square(0), |sum, axis| sum + square(axis));
                let member = labels[index] == label;
                count = count.wrapping_add(u64::from(member));
                most = most.max(sum.to_bits() as i64 & -i64::from(member));
            }
            (count as u32, f64::from_bits(most as u64))
        },
    )
}

/// Replaces `squares` with the squared distance of each point from a centre.
pub(crate) fn squared_distances<'a>(
    points: impl Into<Selection<'a>>,
    center: &[f64],
    squares: &mut Vec<f64>,
) {
    let points = points.into();
    squares.resize(points.len(), 0.0);
    points.fill(&SquaredDistance(center), squares);
}

/// Those of up to 128 points that lie within a straight distance of a centre.
#[inline]
pub(crate) fn mark_within(points: Points, center: &[f64], distance: f64) -> Bits {
    let mut words = [0; 2];
    let kernels = kernel::active();
    match *center {
        [x, y] => {
            kernels.mark_up_to(&SquaredDistance([x, y]), points, distance * distance, &mut words)
        }
        _ => kernels.mark_up_to(&SquaredDistance(center), points, distance * distance, &mut words),
    }
    bits::of_words(words)
}

/// The greatest straight distance of a point from the first.
pub(crate) fn farthest_from_first<'a>(points: impl Into<Selection<'a>>) -> f64 {
    let points = points.into();
    farthest_of(points, &SmallVec::<[f64; 4]>::from_iter(points.point(0)))
}

/// The greatest straight distance of some points from a centre.
pub(crate) fn farthest_of(points: Selection, center: &[f64]) -> f64 {
    if let Some(points) = points.whole() {
        return Metric::Euclidean.farthest(points, center);
    }
    let mut squares = Vec::new();
    squared_distances(points, center, &mut squares);
    match kernel::active().range(&squares).1 {
        square if SAFE_SQUARES.contains(&square) => square.sqrt(),
        _ => {
            let distance = |index| Metric::Euclidean.distance(points.single(index), 0, center);
            (0..points.len()).map(distance).fold(0.0, f64::max)
        }
    }
}

/// From a centre. If that is an array, the loop over its axes is unrolled.
struct SquaredDistance<C>(C);

impl<C: AsRef<[f64]> + Sync> Score for SquaredDistance<C> {
    const ANY_DIM: bool = true;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for (axis, &center) in self.0.as_ref().iter().enumerate() {
            let delta = lanes.load(points.column(axis), index) - lanes.splat(center);
            sum = sum + delta * delta;
        }
        sum
    }
}
