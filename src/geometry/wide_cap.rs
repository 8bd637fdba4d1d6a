//! A small cap around points that no open hemisphere holds.
//!
//! Such a cap is the complement of the largest empty one. The distance from a position to the
//! nearest point changes no faster than the position, so branch and bound over the cells of a cube
//! map finds it. Cells are measured against a few witnesses, and against all points only when they
//! look like a new best. The search is cut off on long plateaus, so its result is not a proof.

use std::collections::BinaryHeap;

use super::kernel::{self, Lanes, Scalar, Score};
use super::sphere::from_sphere_center;
use super::{Halt, Meter, PointBuf, Points};

const MAX_CELLS: usize = 50_000;

/// The squared distance from a position, negated so that the nearest point scores highest.
struct Closeness([f64; 3]);

impl Score for Closeness {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for axis in 0..3 {
            let delta = lanes.load(points.column(axis), index) - lanes.splat(self.0[axis]);
            sum = sum - delta * delta;
        }
        sum
    }
}

/// The nearest point to a position, and the chord to it.
fn nearest(points: Points, position: [f64; 3]) -> (usize, f64) {
    let score = Closeness(position);
    let index = kernel::active().argmax(&score, points, f64::NEG_INFINITY).unwrap_or(0);
    (index, (-score.at(Scalar, points, index)).sqrt())
}

/// A square on one face of the cube around the sphere.
#[derive(Clone, Copy)]
struct Cell {
    face: usize,
    middle: [f64; 2],
    half: f64,
}

impl Cell {
    fn position(&self) -> [f64; 3] {
        let [u, v] = self.middle;
        let mut direction = [if self.face < 3 { 1.0 } else { -1.0 }, u, v];
        direction.rotate_right(self.face % 3);
        let [x, y, z] = direction.map(|value| value / (1.0 + u * u + v * v).sqrt());
        [x, y, z - 1.0]
    }

    fn quarters(self) -> [Self; 4] {
        let half = 0.5 * self.half;
        [[-half, -half], [-half, half], [half, -half], [half, half]].map(|[u, v]| Self {
            middle: [self.middle[0] + u, self.middle[1] + v],
            half,
            ..self
        })
    }
}

/// A cap that may be wider than a hemisphere.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WideCap {
    pub center: [f64; 3],
    pub angle: f64,
    /// A point on the rim.
    pub rim: usize,
}

/// The smallest cap found around points of a [`super::sphere::Frame`].
pub(crate) fn enclose(points: Points, meter: &mut Meter) -> Result<WideCap, Halt> {
    let mut witnesses = PointBuf::default();
    witnesses.clear(3);
    witnesses.push(points.point(kernel::active().lowest(points)));
    let (mut hole, mut chord, mut rim) = ([0.0; 3], -1.0, 0);
    let mut cells: Vec<Cell> =
        (0..6).map(|face| Cell { face, middle: [0.0; 2], half: 1.0 }).collect();
    let mut open = BinaryHeap::new();
    let mut measured = 0;
    loop {
        for (number, cell) in cells.iter().enumerate().skip(measured) {
            meter.charge(witnesses.view().size())?;
            let position = cell.position();
            let mut free = nearest(witnesses.view(), position).1;
            if free > chord {
                let (index, truly_free) = nearest(points, position);
                if truly_free < free {
                    witnesses.push(points.point(index));
                }
                free = truly_free;
                if free > chord {
                    (hole, chord, rim) = (position, free, index);
                }
            }
            // Positive floats order as their bits do.
            open.push(((free + std::f64::consts::SQRT_2 * cell.half).to_bits(), number));
        }
        measured = cells.len();
        match open.pop() {
            Some((bound, number))
                if f64::from_bits(bound) > chord + 1e-11 && measured < MAX_CELLS =>
            {
                cells.extend(cells[number].quarters());
            }
            _ => break,
        }
    }
    let [x, y, z] = from_sphere_center(hole);
    Ok(WideCap { center: [-x, -y, -z - 1.0], angle: 2.0 * (0.5 * chord).min(1.0).acos(), rim })
}
