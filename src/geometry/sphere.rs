//! Longitudes and latitudes: great-circle angles, and a frame in which small groups stay accurate.

use super::kernel::{self, Axis, Lanes, Scalar, Score, Step};
use super::points::{PointBuf, Points};

/// The mean radius of the Earth, in metres.
pub(crate) const EARTH_RADIUS: f64 = 6_371_008.8;

/// The same longitude in (-180, 180], without rounding. It must lie within ±360.
pub(crate) fn wrap(longitude: f64) -> f64 {
    wrapped(Scalar, longitude)
}

#[inline(always)]
fn wrapped<L: Lanes>(lanes: L, longitude: L::V) -> L::V {
    let turn = lanes.splat(360.0);
    let raised = lanes.if_less(lanes.splat(-180.0), longitude, longitude, longitude + turn);
    lanes.if_less(lanes.splat(180.0), longitude, longitude - turn, raised)
}

#[inline(always)]
fn radians<L: Lanes>(lanes: L, degrees: L::V) -> L::V {
    degrees * lanes.splat(1f64.to_radians())
}

/// Half of `to - from` the short way round, in radians, accurate across the antimeridian.
#[inline(always)]
fn half_longitude_step<L: Lanes>(lanes: L, from: f64, to: L::V) -> L::V {
    let from = lanes.splat(wrapped(Scalar, from));
    let to = wrapped(lanes, to);
    let half_turn = lanes.if_less(to, from, lanes.splat(-180.0), lanes.splat(180.0));
    let direct = to - from;
    let around = (to - half_turn) - (from + half_turn);
    let degrees = lanes.if_less(lanes.splat(180.0), lanes.abs(direct), around, direct);
    lanes.splat(0.5) * radians(lanes, degrees)
}

/// The angles that relate some positions to another: half the steps in longitude and in latitude,
/// and their own angle from the nearer pole.
#[inline(always)]
fn steps<L: Lanes>(lanes: L, from: [f64; 2], positions: Points, index: usize) -> [L::V; 3] {
    let latitude = lanes.load(positions.column(1), index);
    [
        half_longitude_step(lanes, from[0], lanes.load(positions.column(0), index)),
        lanes.splat(0.5) * radians(lanes, latitude - lanes.splat(from[1])),
        radians(lanes, lanes.splat(90.0) - lanes.abs(latitude)),
    ]
}

/// Exactly 0 at the poles, where all longitudes are one point.
fn cos_latitude(latitude: f64) -> f64 {
    libm::sin((90.0 - latitude.abs()).to_radians())
}

/// The sines and cosines of some angles of at most a right angle, from their series. Unlike
/// those of `libm`, they are vector code.
#[inline(always)]
fn series<L: Lanes, const TERMS: usize>(lanes: L, angles: [L::V; 3]) -> [[L::V; 3]; 2] {
    const INVERSE_FACTORIALS: [f64; 24] = {
        let mut inverses = [1.0; 24];
        let mut factorial = 1.0;
        let mut number = 1;
        while number < inverses.len() {
            factorial *= number as f64;
            inverses[number] = 1.0 / factorial;
            number += 1;
        }
        inverses
    };
    let [mut sin, mut cos] = [[lanes.splat(0.0); 3]; 2];
    for passed in 0..TERMS {
        let power = 2 * (TERMS - passed);
        for which in 0..3 {
            let square = angles[which] * angles[which];
            sin[which] = square * (lanes.splat(INVERSE_FACTORIALS[power + 1]) - sin[which]);
            cos[which] = square * (lanes.splat(INVERSE_FACTORIALS[power]) - cos[which]);
        }
    }
    for which in 0..3 {
        sin[which] = angles[which] - angles[which] * sin[which];
        cos[which] = lanes.splat(1.0) - cos[which];
    }
    [sin, cos]
}

/// After this many terms, the error of a series is below 1e-18.
const ALL_TERMS: usize = 11;
/// After this many, it is below 1e-9.
const QUICK_TERMS: usize = 6;

/// The relative error of a [`QuickHaversine`], up to a right angle.
const QUICK_ERROR: f64 = 1e-8;

/// The haversine of the angle from a centre, from the short series.
struct QuickHaversine {
    center: [f64; 2],
    width: f64,
}

impl Score for QuickHaversine {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let angles = steps(lanes, self.center, points, index);
        let [[across, up, width], _] = series::<L, QUICK_TERMS>(lanes, angles);
        up * up + lanes.splat(self.width) * width * across * across
    }
}

/// Replaces `haversines` with the [`QuickHaversine`] of each position.
pub(super) fn quick_haversines(positions: Points, center: [f64; 2], haversines: &mut Vec<f64>) {
    let quick = QuickHaversine { center, width: cos_latitude(center[1]) };
    haversines.resize(positions.len(), 0.0);
    kernel::active().fill(&quick, positions, haversines);
}

/// The number of positions with one label, and their greatest [`angle`] from a centre.
pub(super) fn greatest_angle(
    positions: Points,
    labels: &[u32],
    label: u32,
    center: [f64; 2],
    haversines: &mut Vec<f64>,
) -> (u32, f64) {
    let quick = QuickHaversine { center, width: cos_latitude(center[1]) };
    let (count, most) =
        kernel::active().greatest_with_label(&quick, positions, labels, label, haversines);
    let least = most.min(0.5) * (1.0 - QUICK_ERROR);
    let mut greatest = 0f64;
    for (start, haversines) in (0..).step_by(64).zip(haversines.chunks(64)) {
        let mut farthest = [0];
        let negated = Points::along_line(haversines);
        kernel::active().mark_up_to(&Axis(0, -1.0), negated, -least, &mut farthest);
        while farthest[0] != 0 {
            let index = start + farthest[0].trailing_zeros() as usize;
            greatest = greatest.max(angle(center, [0, 1].map(|axis| positions.at(index, axis))));
            farthest[0] &= farthest[0] - 1;
        }
    }
    (count, greatest)
}

/// The great-circle angle between two positions, in radians.
pub(crate) fn angle(a: [f64; 2], b: [f64; 2]) -> f64 {
    let (sin, cos) = libm::sincos(half_longitude_step(Scalar, a[0], b[0]));
    let widths = cos_latitude(a[1]) * cos_latitude(b[1]);
    let haversine = |degrees: f64| libm::sin(0.5 * degrees.to_radians()).powi(2);
    let near = haversine(b[1] - a[1]) + widths * sin * sin;
    let far = if near < 0.5 { 1.0 - near } else { haversine(b[1] + a[1]) + widths * cos * cos };
    2.0 * libm::atan2(near.sqrt(), far.sqrt())
}

/// A longitude and latitude as a point of the unit sphere, with the north pole on the third axis.
pub(crate) fn unit_vector([longitude, latitude]: [f64; 2]) -> [f64; 3] {
    let (sin, cos) = libm::sincos(longitude.to_radians());
    let width = cos_latitude(latitude);
    [width * cos, width * sin, libm::sin(latitude.to_radians())]
}

/// A point of a [`Frame`] as seen from the centre of the sphere.
pub(super) fn from_sphere_center([east, north, up]: [f64; 3]) -> [f64; 3] {
    [east, north, up + 1.0]
}

/// East, north and up from one position on the unit sphere, whose centre is then (0, 0, -1).
///
/// Coordinates come from differences of angles, so they are accurate relative to the distance
/// from the origin. Plain unit vectors would blur a group that is a metre wide.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Frame {
    origin: [f64; 2],
    sin: f64,
    cos: f64,
}

impl Frame {
    pub fn at(origin: [f64; 2]) -> Self {
        Self { origin, sin: libm::sin(origin[1].to_radians()), cos: cos_latitude(origin[1]) }
    }

    #[cfg(test)]
    pub fn embed(&self, position: [f64; 2]) -> [f64; 3] {
        let mut point = PointBuf::default();
        self.embed_all(Points::single(&position), &mut point);
        [0, 1, 2].map(|axis| point.view().at(0, axis))
    }

    /// Replaces `out` with some longitudes and latitudes in this frame.
    pub fn embed_all(&self, positions: Points, out: &mut PointBuf) {
        out.resize(3, positions.len());
        let mut step = Embedding { frame: *self, positions, out: out.columns_mut() };
        kernel::active().each(positions.len(), &mut step);
    }

    /// A direction of this frame, in the axes of [`unit_vector`].
    pub fn to_global(self, [east, north, up]: [f64; 3]) -> [f64; 3] {
        let (sin, cos) = libm::sincos(self.origin[0].to_radians());
        let outward = up * self.cos - north * self.sin;
        [outward * cos - east * sin, outward * sin + east * cos, up * self.sin + north * self.cos]
    }

    /// The inverse of [`Self::to_global`].
    pub fn to_local(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let (sin, cos) = libm::sincos(self.origin[0].to_radians());
        let outward = x * cos + y * sin;
        [y * cos - x * sin, z * self.cos - outward * self.sin, outward * self.cos + z * self.sin]
    }

    /// The longitude and latitude above or below a point of this frame.
    pub fn position(&self, point: [f64; 3]) -> [f64; 2] {
        let [east, north, up] = from_sphere_center(point);
        let outward = up * self.cos - north * self.sin;
        let turn = libm::atan2(east, outward).to_degrees();
        // Measured from the origin's latitude, so that a small step is not rounded as a large
        // angle.
        let level = libm::hypot(east, outward);
        let bulge = if outward > 0.0 { east * east / (level + outward) } else { level - outward };
        let rise = libm::atan2(north - bulge * self.sin, up + bulge * self.cos).to_degrees();
        let latitude = self.origin[1]
            + if rise.abs() > 179.0 { -rise.abs().copysign(self.origin[1]) } else { rise };
        [wrap(wrap(self.origin[0]) + turn), latitude.clamp(-90.0, 90.0)]
    }
}

struct Embedding<'a> {
    frame: Frame,
    positions: Points<'a>,
    out: [&'a mut [f64]; 3],
}

impl Step for Embedding<'_> {
    #[inline(always)]
    fn at<L: Lanes>(&mut self, lanes: L, index: usize) {
        let angles = steps(lanes, self.frame.origin, self.positions, index);
        let [[sin, rise_sin, width], [cos, rise_cos, _]] = series::<L, ALL_TERMS>(lanes, angles);
        let two = lanes.splat(2.0);
        let bend = width * sin * sin;
        let north = rise_sin * rise_cos + lanes.splat(self.frame.sin) * bend;
        let down = rise_sin * rise_sin + lanes.splat(self.frame.cos) * bend;
        lanes.store(two * width * sin * cos, self.out[0], index);
        lanes.store(two * north, self.out[1], index);
        lanes.store(lanes.splat(-2.0) * down, self.out[2], index);
    }
}
