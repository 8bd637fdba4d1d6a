//! The polygon around a ball. Its edges are straight in the coordinates, as a GIS takes them, and
//! it is a little larger than the ball, so that it holds every row.

use std::f64::consts::{PI, TAU};

use geo_types::{Geometry, LineString, MultiPolygon, Point, Polygon};

use crate::geometry::Metric;
use crate::geometry::sphere::{EARTH_RADIUS, angle};

/// A circle has this many corners, and its polygon then reaches 0.12% beyond it.
const CORNERS: u32 = 64;
/// A cap's corners lie this far beyond it, relatively, and a tenth of a millimetre at least.
const CAP_MARGIN: f64 = 0.004;
const LEAST_CAP_MARGIN: f64 = 2e-11;
/// No corner of a cap lies within this many degrees of the antimeridian, so that its rim either
/// crosses that or does not touch it.
const CLEARANCE: f64 = 1e-11;

type Ring = Vec<[f64; 2]>;

fn polygon(outer: Ring, holes: Vec<Ring>) -> Polygon {
    Polygon::new(outer.into(), holes.into_iter().map(LineString::from).collect())
}

/// Outer rings run anticlockwise.
pub(super) fn outline(metric: Metric, [x, y]: [f64; 2], radius: f64) -> Geometry {
    // Corners that are this far apart stay in order when they are rounded.
    let reach = radius * (1.0 + 1e-9) + 64.0 * f64::EPSILON * x.abs().max(y.abs());
    let offsets: Ring = match metric {
        _ if radius == 0.0 => return Point::new(x, y).into(),
        Metric::Haversine => return cap([x, y], radius / EARTH_RADIUS),
        Metric::Chebyshev => vec![[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]],
        Metric::Euclidean | Metric::Cosine => {
            let step = TAU / f64::from(CORNERS);
            let corner = |number: u32| libm::sincos(step * f64::from(number));
            (0..CORNERS)
                .map(corner)
                .map(|(sin, cos)| [cos, sin].map(|part| part / libm::cos(0.5 * step)))
                .collect()
        }
    };
    let corner = |[right, up]: [f64; 2]| {
        [x + reach * right, y + reach * up].map(|value| value.clamp(f64::MIN, f64::MAX))
    };
    polygon(offsets.into_iter().map(corner).collect(), Vec::new()).into()
}

/// The eastern half of the rim of a cap whose centre has longitude 0.
struct HalfRim {
    latitude: f64,
    radius: f64,
    /// How far an edge may stray from the rim.
    tolerance: f64,
}

impl HalfRim {
    fn at(&self, bearing: f64) -> [f64; 2] {
        let (sin, cos) = libm::sincos(self.latitude.to_radians());
        let (out, up) = libm::sincos(self.radius);
        let (east, north) = (out * libm::sin(bearing), out * libm::cos(bearing));
        let (x, z) = (up * cos - north * sin, up * sin + north * cos);
        [libm::atan2(east, x).to_degrees(), libm::atan2(z, libm::hypot(x, east)).to_degrees()]
    }

    /// Appends the corners after one bearing and up to another.
    fn trace(&self, from: f64, to: f64, corners: &mut Ring) {
        let (a, b, middle) = (self.at(from), self.at(to), from.midpoint(to));
        let strays = |part: f64| {
            let point = [0, 1].map(|axis| a[axis] + part * (b[axis] - a[axis]));
            (angle([0.0, self.latitude], point) - self.radius).abs() > self.tolerance
        };
        if middle != from && middle != to && [0.25, 0.5, 0.75].into_iter().any(strays) {
            self.trace(from, middle, corners);
            self.trace(middle, to, corners);
        } else {
            corners.push(b);
        }
    }
}

fn cap([longitude, latitude]: [f64; 2], radius: f64) -> Geometry {
    let world = || vec![[-180.0, -90.0], [180.0, -90.0], [180.0, 90.0], [-180.0, 90.0]];
    let margin = CAP_MARGIN * radius.min(PI - radius) + LEAST_CAP_MARGIN;
    let poles = [90.0 - latitude, 90.0 + latitude].map(f64::to_radians);
    // A rim through a pole would have no longitude there.
    let mut reach = radius + margin;
    while poles.iter().any(|pole| (reach - pole).abs() < 0.1 * margin) {
        reach += 0.2 * margin;
    }
    if reach + margin >= PI {
        return polygon(world(), Vec::new()).into();
    }
    let half = HalfRim { latitude, radius: reach, tolerance: 0.5 * margin };
    let mut east = vec![half.at(PI)];
    (0..8).rev().for_each(|part| {
        half.trace(f64::from(part + 1) * PI / 8.0, f64::from(part) * PI / 8.0, &mut east)
    });
    // The longitudes run on without a jump, and so end a turn from their start around one pole.
    let [holds_north, holds_south] = poles.map(|pole| reach > pole);
    east[0][0] = if holds_south { 180.0 } else { 0.0 };
    let west =
        east.iter().rev().skip(1).map(|&[x, y]| [if holds_north { 360.0 - x } else { -x }, y]);
    let placed = |[x, y]: [f64; 2]| {
        let from_seam = (longitude + x).rem_euclid(360.0) - 180.0;
        [longitude + x - if from_seam.abs() < CLEARANCE { from_seam + CLEARANCE } else { 0.0 }, y]
    };
    let mut arcs =
        cut_at_antimeridian(&east.iter().copied().chain(west).map(placed).collect::<Ring>());
    // The first corner comes again at the end, where the rim goes on with its first arc.
    let mut last = arcs.pop().unwrap_or_default();
    last.pop();
    match arcs.first_mut() {
        None if holds_north && holds_south => return polygon(world(), vec![last]).into(),
        None => return polygon(last, Vec::new()).into(),
        Some(first) => _ = first.splice(..0, last),
    }
    match <[Polygon; 1]>::try_from(join_along_edges(arcs)) {
        Ok([only]) => only.into(),
        Err(parts) => MultiPolygon(parts).into(),
    }
}

/// The pieces of a line, each with longitudes from -180 to 180.
fn cut_at_antimeridian(line: &[[f64; 2]]) -> Vec<Ring> {
    let shift = |point: [f64; 2]| 360.0 * (point[0] / 360.0).round();
    let (mut arcs, mut arc, mut before) = (Vec::new(), Vec::new(), line[0]);
    for &point in line {
        if shift(point) != shift(before) {
            let edge = 180f64.copysign(point[0] - before[0]);
            let part = (edge + shift(before) - before[0]) / (point[0] - before[0]);
            let latitude = before[1] + part * (point[1] - before[1]);
            arc.push([edge, latitude]);
            arcs.push(std::mem::replace(&mut arc, vec![[-edge, latitude]]));
        }
        arc.push([point[0] - shift(point), point[1]]);
        before = point;
    }
    arcs.push(arc);
    arcs
}

/// Closes arcs that end on the map's edge, by going anticlockwise along it to the next one's start.
fn join_along_edges(mut arcs: Vec<Ring>) -> Vec<Polygon> {
    // From the south up the right edge, and then down the left one.
    let place = |[x, y]: [f64; 2]| if x > 0.0 { y + 90.0 } else { 270.0 - y };
    let mut polygons = Vec::new();
    while let Some(mut ring) = arcs.pop() {
        loop {
            let end = place(ring[ring.len() - 1]);
            let way_to = |other: f64| (other - end).rem_euclid(360.0);
            let starts = arcs.iter().chain([&ring]).map(|arc| way_to(place(arc[0])));
            let (next, way) =
                starts.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            let mut poles = [
                (180.0, [[180.0, 90.0], [-180.0, 90.0]]),
                (0.0, [[-180.0, -90.0], [180.0, -90.0]]),
            ];
            poles.sort_by(|a, b| way_to(a.0).total_cmp(&way_to(b.0)));
            ring.extend(
                poles.into_iter().filter(|pole| way_to(pole.0) < way).flat_map(|pole| pole.1),
            );
            if next == arcs.len() {
                break;
            }
            ring.extend(arcs.remove(next));
        }
        polygons.push(polygon(ring, Vec::new()));
    }
    polygons
}
