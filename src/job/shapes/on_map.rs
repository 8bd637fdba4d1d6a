//! Brings a flat shape in degrees onto the map, whose longitudes run from -180 to 180 and whose
//! latitudes from -90 to 90.

use geo_types::{Coord, Geometry, MultiPolygon, Point, Polygon};

const TURN: f64 = 360.0;

/// The same longitude, from -180 to 180.
fn wrapped(longitude: f64) -> f64 {
    if longitude.abs() <= 180.0 { longitude } else { longitude - TURN * (longitude / TURN).round() }
}

/// The part of a convex ring where `sign` times the coordinate on an axis is at most `limit`.
fn clip(ring: &[[f64; 2]], axis: usize, sign: f64, limit: f64) -> Vec<[f64; 2]> {
    let mut kept = Vec::new();
    for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let [before, after] = [from, to].map(|corner| sign * corner[axis] - limit);
        if before <= 0.0 {
            kept.push(*from);
        }
        if before * after < 0.0 {
            let part = before / (before - after);
            let mut crossing = [0, 1].map(|axis| from[axis] + part * (to[axis] - from[axis]));
            crossing[axis] = sign * limit;
            kept.push(crossing);
        }
    }
    kept
}

fn within_map(mut ring: Vec<[f64; 2]>) -> Option<Polygon> {
    for (axis, limit) in [(0, 180.0), (1, 90.0)] {
        ring = clip(&clip(&ring, axis, 1.0, limit), axis, -1.0, limit);
    }
    let has_width = ring.iter().any(|corner| corner[0] != ring[0][0]);
    has_width.then(|| Polygon::new(ring.into(), Vec::new()))
}

/// Takes a point or a convex polygon. What lies beyond the antimeridian comes in at the other side.
pub(super) fn on_map(shape: Geometry) -> Geometry {
    let corners: &[Coord] = match &shape {
        Geometry::Point(point) => return Point::new(wrapped(point.x()), point.y()).into(),
        Geometry::Polygon(polygon) => polygon.exterior().0.split_last().map_or(&[], |ring| ring.1),
        _ => return shape,
    };
    let span = |value: fn(&Coord) -> f64| {
        let values = corners.iter().map(value);
        (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max))
    };
    let ((west, east), (south, north)) = (span(|corner| corner.x), span(|corner| corner.y));
    let rings = if east - west >= TURN {
        // Its parts would overlap.
        vec![vec![[-180.0, south], [180.0, south], [180.0, north], [-180.0, north]]]
    } else {
        let shifted =
            |shift: f64| corners.iter().map(|corner| [corner.x + shift, corner.y]).collect();
        [0.0, -TURN, TURN].map(shifted).into()
    };
    match <[Polygon; 1]>::try_from(rings.into_iter().filter_map(within_map).collect::<Vec<_>>()) {
        Ok([only]) => only.into(),
        Err(parts) => MultiPolygon(parts).into(),
    }
}
