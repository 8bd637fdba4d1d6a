//! Seeded point sets, most of them awkward.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::Cloud;

pub const SHAPES: usize = 12;

pub fn normal(rng: &mut Rng) -> f64 {
    (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (TAU * rng.f64()).cos()
}

pub fn gaussian(rng: &mut Rng, len: usize, dim: usize) -> Cloud {
    (0..len).map(|_| (0..dim).map(|_| normal(rng)).collect()).collect()
}

/// `len` points of one of [`SHAPES`] shapes, in random order.
pub fn shape(rng: &mut Rng, shape: usize, len: usize, dim: usize) -> Cloud {
    let anchors = gaussian(rng, 4, dim);
    let mut walker = vec![0.0; dim];
    let point = |index: usize| -> Vec<f64> {
        let (even, random, anchor) =
            (index as f64 / len as f64, rng.f64(), &anchors[rng.usize(..4)]);
        let flat = |x: f64, y: f64| [x, y].into_iter().chain([0.0; 8]).take(dim).collect();
        let circle = |turn: f64| flat((TAU * turn).cos(), (TAU * turn).sin());
        match shape % SHAPES {
            0 => (0..dim).map(|_| normal(rng)).collect(),
            1 => (0..dim).map(|_| f64::from(rng.u8(..3 + (len / 30) as u8))).collect(),
            2 => anchor.iter().map(|value| value + 0.1 * normal(rng)).collect(),
            3 => anchor.clone(),
            4 => anchors[0].iter().map(|value| value * random).collect(),
            5 => anchors[0].iter().map(|value| value * even).collect(),
            6 => circle(random),
            7 => circle(even),
            8 => circle(0.05 * even),
            9 => flat(random, 0.02 * (index % 2) as f64),
            10 => flat((index / 2) as f64 / len as f64, 0.01 * (index % 2) as f64),
            _ => {
                walker.iter_mut().for_each(|value| *value += normal(rng));
                walker.clone()
            }
        }
    };
    let mut points: Cloud = (0..len).map(point).collect();
    rng.shuffle(&mut points);
    points
}

/// A large cluster that holds two support points, and two small ones side by side near the third.
pub fn far_side(rng: &mut Rng) -> Cloud {
    let base = [
        [-54, 84],
        [-54, -84],
        [100, 0],
        [2, 61],
        [28, -4],
        [24, 26],
        [-36, -81],
        [11, -51],
        [94, 0],
        [96, 9],
    ];
    let (sin, cos) = (TAU * rng.f64()).sin_cos();
    let place = |corner: &[i32; 2]| {
        let [x, y] = corner.map(|value| f64::from(value) + 0.3 * normal(rng));
        vec![cos * x - sin * y, sin * x + cos * y]
    };
    base.iter().map(place).collect()
}

pub fn map(points: &Cloud, change: impl Fn(f64) -> f64) -> Cloud {
    points.iter().map(|point| point.iter().map(|&value| change(value)).collect()).collect()
}
