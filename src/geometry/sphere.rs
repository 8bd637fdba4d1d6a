//! Longitudes and latitudes: great-circle angles, and a frame in which small groups stay accurate.

use super::{PointBuf, Points, kernel};

/// The mean radius of the Earth, in metres.
pub(crate) const EARTH_RADIUS: f64 = 6_371_008.8;

/// The same longitude in (-180, 180], without rounding. It must lie within ±360.
#[inline(always)]
pub(crate) fn wrap(longitude: f64) -> f64 {
    if longitude > 180.0 {
        longitude - 360.0
    } else if longitude <= -180.0 {
        longitude + 360.0
    } else {
        longitude
    }
}

/// `to - from` the short way round, in radians, accurate across the antimeridian.
#[inline(always)]
fn longitude_step(from: f64, to: f64) -> f64 {
    let (from, to) = (wrap(from), wrap(to));
    let half_turn = 180f64.copysign(to - from);
    let degrees =
        if (to - from).abs() > 180.0 { (to - half_turn) - (from + half_turn) } else { to - from };
    degrees.to_radians()
}

/// Exactly 0 at the poles, where all longitudes are one point.
fn cos_latitude(latitude: f64) -> f64 {
    (90.0 - latitude.abs()).to_radians().sin()
}

/// The sine and cosine of at most a right angle, from their series. Unlike the system's, they turn
/// into vector code, and give the same bits everywhere.
#[inline(always)]
fn series<const TERMS: usize>(angle: f64) -> (f64, f64) {
    const INVERSE_FACTORIALS: [f64; 24] = {
        let (mut inverses, mut factorial, mut number) = ([1.0; 24], 1.0, 1);
        while number < inverses.len() {
            factorial *= number as f64;
            inverses[number] = 1.0 / factorial;
            number += 1;
        }
        inverses
    };
    let (square, mut sin, mut cos) = (angle * angle, 0.0, 0.0);
    for term in (1..=TERMS).rev() {
        sin = square * (INVERSE_FACTORIALS[2 * term + 1] - sin);
        cos = square * (INVERSE_FACTORIALS[2 * term] - cos);
    }
    (angle - angle * sin, 1.0 - cos)
}

/// The terms that follow are below 1e-18.
#[inline(always)]
fn sin_cos(angle: f64) -> (f64, f64) {
    series::<11>(angle)
}

/// Good to 1e-9.
#[inline(always)]
fn quick_sin(angle: f64) -> f64 {
    series::<6>(angle).0
}

/// The number of positions with one label, and their greatest [`angle`] from a centre.
pub(super) fn greatest_angle(
    positions: Points,
    labels: &[u32],
    label: u32,
    center: [f64; 2],
) -> (u32, f64) {
    /// Positions are first compared by a quick haversine, which is good to this part up to a right
    /// angle.
    const QUICK: f64 = 1e-8;
    let (longitudes, latitudes) = (positions.column(0), positions.column(1));
    let (mut haversines, center_width) = (vec![0.0; labels.len()], cos_latitude(center[1]));
    let count = kernel::active().vectorize(
        #[inline(always)]
        || {
            for ((haversine, (&longitude, &latitude)), &own) in
                haversines.iter_mut().zip(longitudes.iter().zip(latitudes)).zip(labels)
            {
                let (across, up) = (
                    quick_sin(0.5 * longitude_step(center[0], longitude)),
                    quick_sin(0.5 * (latitude - center[1]).to_radians()),
                );
                let widths = center_width * quick_sin((90.0 - latitude.abs()).to_radians());
                *haversine = if own == label { up * up + widths * across * across } else { -1.0 };
            }
            labels.iter().map(|&own| u32::from(own == label)).sum()
        },
    );
    let least = kernel::active().range(&haversines).1.clamp(0.0, 0.5) * (1.0 - QUICK);
    let farthest = (0..labels.len()).filter(|&index| haversines[index] >= least);
    (
        count,
        farthest
            .map(|index| angle(center, [longitudes[index], latitudes[index]]))
            .fold(0.0, f64::max),
    )
}

/// The great-circle angle between two positions, in radians.
pub(crate) fn angle(a: [f64; 2], b: [f64; 2]) -> f64 {
    let (sin, cos) = (0.5 * longitude_step(a[0], b[0])).sin_cos();
    let widths = cos_latitude(a[1]) * cos_latitude(b[1]);
    let haversine = |degrees: f64| (0.5 * degrees.to_radians()).sin().powi(2);
    let near = haversine(b[1] - a[1]) + widths * sin * sin;
    let far = if near < 0.5 { 1.0 - near } else { haversine(b[1] + a[1]) + widths * cos * cos };
    2.0 * near.sqrt().atan2(far.sqrt())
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
        Self { origin, sin: origin[1].to_radians().sin(), cos: cos_latitude(origin[1]) }
    }

    #[inline(always)]
    pub fn embed(&self, [longitude, latitude]: [f64; 2]) -> [f64; 3] {
        let (sin, cos) = sin_cos(0.5 * longitude_step(self.origin[0], longitude));
        let (rise_sin, rise_cos) = sin_cos(0.5 * (latitude - self.origin[1]).to_radians());
        let width = sin_cos((90.0 - latitude.abs()).to_radians()).0;
        let bend = width * sin * sin;
        [
            2.0 * width * sin * cos,
            2.0 * (rise_sin * rise_cos + self.sin * bend),
            -2.0 * (rise_sin * rise_sin + self.cos * bend),
        ]
    }

    /// Replaces `out` with some longitudes and latitudes in this frame.
    pub fn embed_all(&self, positions: Points, out: &mut PointBuf) {
        out.resize(3, positions.len());
        let [east, north, up] = out.columns_mut();
        let (longitudes, latitudes) =
            (&positions.column(0)[..east.len()], &positions.column(1)[..east.len()]);
        let (frame, north, up) = (*self, &mut north[..east.len()], &mut up[..east.len()]);
        kernel::active().vectorize(
            #[inline(always)]
            move || {
                for index in 0..east.len() {
                    [east[index], north[index], up[index]] =
                        frame.embed([longitudes[index], latitudes[index]]);
                }
            },
        );
    }

    /// The longitude and latitude above or below a point of this frame.
    pub fn position(&self, point: [f64; 3]) -> [f64; 2] {
        let [east, north, up] = from_sphere_center(point);
        let outward = up * self.cos - north * self.sin;
        let turn = east.atan2(outward).to_degrees();
        // Measured from the origin's latitude, so that a small step is not rounded as a large
        // angle.
        let level = east.hypot(outward);
        let bulge = if outward > 0.0 { east * east / (level + outward) } else { level - outward };
        let rise = (north - bulge * self.sin).atan2(up + bulge * self.cos).to_degrees();
        let latitude = self.origin[1]
            + if rise.abs() > 179.0 { -rise.abs().copysign(self.origin[1]) } else { rise };
        [wrap(wrap(self.origin[0]) + turn), latitude.clamp(-90.0, 90.0)]
    }
}
