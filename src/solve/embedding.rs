//! From the user's coordinates to the solver's, and back.
//!
//! The searches need straight distances whose squares neither overflow nor underflow. So longitudes
//! and latitudes go onto the unit sphere, and extreme coordinates are scaled by a power of two, which
//! is exact. Other points are used as they are.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use super::outcome::Outcome;
use super::raw_cover::RawCover;
use super::rounding;
use crate::geometry::sphere::{EARTH_RADIUS, Frame, wrap};
use crate::geometry::{Metric, PointBuf, Points, kernel};

/// Coordinates whose largest is in this range have room for their squares, and are not scaled.
const PLAIN_RANGE: Range<f64> = 1e-30..1e120;
/// Others are scaled until the largest is about 2 to this power, near the top of that range.
const SCALED_EXPONENT: i32 = 380;
/// Scaled points lose distances below about 1e-260 of their largest coordinate. Radii below this
/// fraction, which leaves a wide margin, count as blurred.
const BLUR: f64 = 1e-200;
/// From this many radii on, unequal floats are too far apart to share a ball.
pub(crate) const FAR: f64 = (1u64 << 60) as f64;

/// A zone may be wider than the limit by this fraction, plus [`ZONE_ROUNDINGS`] times the rounding of
/// its own points, so that points exactly two radii apart can share one.
const ZONE_TOLERANCE: f64 = 2e-10;
const ZONE_ROUNDINGS: f64 = 2.0;
/// A coordinate whose floats are more than this fraction of the radius apart is not a rounded
/// measurement at that scale, but a fill value or the like. It is taken as exact.
const COARSEST_STEP: f64 = 1e-5;
/// The widest zone that is searched for on the sphere, in metres. A limit beyond it has no proof.
const WIDEST_CAP: f64 = 0.999 * FRAC_PI_2 * EARTH_RADIUS;

pub(crate) struct Embedding<'a> {
    given: Points<'a>,
    points: Points<'a>,
    map: Map,
}

enum Map {
    Identity,
    Scaled {
        /// Lengths are multiplied by this twice, since its square could overflow.
        factor: f64,
        /// The axes on which all points have one value, with that value. It is set to 0.
        constants: Vec<(usize, f64)>,
        blur: f64,
    },
    Sphere(Frame),
}

impl<'a> Embedding<'a> {
    /// The embedding for the sum of radii under a flat metric. The converted points live in `buffer`.
    pub fn new(given: Points<'a>, buffer: &'a mut PointBuf) -> Self {
        if scaling_factor(largest_coordinate(given)).is_none() {
            return Self { given, points: given, map: Map::Identity };
        }
        // A fill value that all points share must not scale their differences away.
        let mut constants = Vec::new();
        let mut largest = 0f64;
        for axis in 0..given.dim() {
            let (low, high) = kernel::active().range(given.column(axis));
            if low == high {
                constants.push((axis, low));
            } else {
                largest = largest.max(-low).max(high);
            }
        }
        let factor = scaling_factor(largest).unwrap_or(1.0);
        buffer.scale(given, factor);
        for &(axis, _) in &constants {
            buffer.column_mut(axis).fill(0.0);
        }
        let map = Map::Scaled { factor, constants, blur: BLUR * largest };
        Self { given, points: buffer.view(), map }
    }

    /// The embedding for zones of up to a radius. It moves far coordinates in, so nothing is blurred.
    pub fn for_zones(
        given: Points<'a>,
        metric: Metric,
        radius: f64,
        buffer: &'a mut PointBuf,
    ) -> Self {
        if metric == Metric::Haversine {
            return Self::on_sphere(given, buffer);
        }
        let pulled =
            (largest_coordinate(given) > FAR * radius).then(|| pulled_in(given, FAR * radius));
        let points = pulled.as_ref().map_or(given, PointBuf::view);
        let mut map = Map::Identity;
        if let Some(factor) = scaling_factor(largest_coordinate(points)) {
            buffer.scale(points, factor);
            map = Map::Scaled { factor, constants: Vec::new(), blur: 0.0 };
        } else if let Some(pulled) = pulled {
            *buffer = pulled;
        } else {
            return Self { given, points: given, map };
        }
        Self { given, points: buffer.view(), map }
    }

    /// The embedding for the splits that choose a hyperplane. They scale each node by themselves.
    pub fn for_hyperplanes(given: Points<'a>, metric: Metric, buffer: &'a mut PointBuf) -> Self {
        if metric == Metric::Haversine {
            return Self::on_sphere(given, buffer);
        }
        Self { given, points: given, map: Map::Identity }
    }

    /// The embedding of longitudes and latitudes, for any problem.
    pub fn on_sphere(given: Points<'a>, buffer: &'a mut PointBuf) -> Self {
        let frame = frame_of(given);
        frame.embed_all(given, buffer);
        Self { given, points: buffer.view(), map: Map::Sphere(frame) }
    }

    /// The same, where `buffer` still has these points from [`Self::on_sphere`].
    pub fn already_on_sphere(given: Points<'a>, buffer: &'a PointBuf) -> Self {
        Self { given, points: buffer.view(), map: Map::Sphere(frame_of(given)) }
    }

    /// The points in the solver's coordinates.
    pub fn points(&self) -> Points<'a> {
        self.points
    }

    fn factors(&self) -> [f64; 2] {
        match self.map {
            Map::Identity => [1.0; 2],
            Map::Scaled { factor, .. } => [factor; 2],
            Map::Sphere(_) => [1.0 / EARTH_RADIUS, 1.0],
        }
    }

    pub fn to_solver(&self, length: f64) -> f64 {
        let [first, second] = self.factors();
        length * first * second
    }

    pub fn to_user(&self, length: f64) -> f64 {
        let [first, second] = self.factors();
        length / first / second
    }

    /// Converts a centre under a flat metric.
    pub fn center_to_user(&self, center: &mut [f64]) {
        let Map::Scaled { constants, .. } = &self.map else { return };
        for value in &mut *center {
            *value = self.to_user(*value).clamp(f64::MIN, f64::MAX);
        }
        for &(axis, value) in constants {
            center[axis] = value;
        }
    }

    /// Converts the centres, the lengths and the normal of a cover.
    pub fn cover_to_user(&self, mut raw: RawCover) -> RawCover {
        match &self.map {
            Map::Identity => {}
            Map::Scaled { blur, .. } => {
                raw.centers.chunks_mut(self.given.dim()).for_each(|own| self.center_to_user(own));
                convert_lengths(&mut raw, |length| self.to_user(length));
                raw.blur = *blur;
            }
            Map::Sphere(frame) => {
                // Three coordinates become two, so each centre is read before it is overwritten.
                for label in 0..raw.count {
                    let center = self.position_of(frame, &raw, label);
                    raw.centers[2 * label..][..2].copy_from_slice(&center);
                }
                raw.centers.truncate(2 * raw.count);
                if let [east, north, up] = raw.normal[..] {
                    raw.normal = frame.to_global([east, north, up]).to_vec();
                }
                convert_lengths(&mut raw, |angle| angle * EARTH_RADIUS);
            }
        }
        raw
    }

    /// The longitude and latitude of a cap's centre.
    fn position_of(&self, frame: &Frame, raw: &RawCover, label: usize) -> [f64; 2] {
        // The way there and back would round a centre that is one of the points.
        if raw.single_points >> label & 1 == 1 {
            let members = (0..self.given.len()).filter(|&index| raw.labels[index] == label as u32);
            if let Some(lowest) = members.reduce(|a, b| self.given.lower(a, b)) {
                return [wrap(self.given.at(lowest, 0)), self.given.at(lowest, 1)];
            }
        }
        frame.position([0, 1, 2].map(|axis| raw.centers[3 * label + axis]))
    }

    /// The largest radius of a zone that is searched for, given the limit. Both are in the user's units.
    pub fn searched_radius(&self, limit: f64) -> f64 {
        if matches!(self.map, Map::Sphere(_)) { limit.min(WIDEST_CAP) } else { limit }
    }

    /// How far a zone's centre may be from each of some embedded points: the limit plus its tolerance.
    /// Returns the longest reach, and that of each point unless they are all as good as equal.
    pub fn reaches(&self, points: Points, limit: f64) -> (f64, Vec<f64>) {
        let radius = self.to_solver(limit);
        let reach =
            |step: f64| (radius * (1.0 + ZONE_TOLERANCE) + ZONE_ROUNDINGS * step).min(f64::MAX);
        if matches!(self.map, Map::Sphere(_)) {
            return (reach(self.to_solver(rounding::ON_SPHERE)), Vec::new());
        }
        let step = |point| rounding::of_point(points.point(point), COARSEST_STEP * radius);
        let largest = (0..points.len()).map(step).fold(0.0, f64::max);
        if ZONE_ROUNDINGS * largest <= ZONE_TOLERANCE * radius {
            return (reach(largest), Vec::new());
        }
        (reach(largest), (0..points.len()).map(step).map(reach).collect())
    }
}

/// The frame on the sphere for some longitudes and latitudes. It starts at the lowest of them, so that
/// it does not depend on their order.
pub(crate) fn frame_of(positions: Points) -> Frame {
    let lowest = kernel::active().lowest(positions);
    Frame::at([positions.at(lowest, 0), positions.at(lowest, 1)])
}

fn convert_lengths(raw: &mut RawCover, convert: impl Fn(f64) -> f64) {
    raw.cost = convert(raw.cost);
    raw.enclosing_radius = convert(raw.enclosing_radius).min(f64::MAX);
    if let Outcome::Bounded(bound) = &mut raw.outcome {
        *bound = convert(*bound);
    }
}

/// What to multiply coordinates by twice, if they need scaling.
fn scaling_factor(largest: f64) -> Option<f64> {
    let is_extreme = largest > 0.0 && !PLAIN_RANGE.contains(&largest);
    is_extreme.then(|| 2f64.powi((SCALED_EXPONENT - libm::log2(largest) as i32) / 2))
}

fn largest_coordinate(points: Points) -> f64 {
    (0..points.dim()).fold(0f64, |largest, axis| {
        let (low, high) = kernel::active().range(points.column(axis));
        largest.max(-low).max(high)
    })
}

/// The points with each coordinate beyond `far` moved to just beyond it. Equal ones stay equal, and
/// the others stay in order and out of each other's reach. No square then overflows or underflows.
pub(crate) fn pulled_in(points: Points, far: f64) -> PointBuf {
    /// The distance between moved values, as a fraction of `far`. It is a million radii.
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
