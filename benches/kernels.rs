//! The vector kernels beside their scalar twins, and the solver beside the paper's sweep without
//! pruning: `benches/run` runs it.

// The kernels are private, so their layer is compiled in here.
#[path = "../src/error.rs"]
#[expect(dead_code, unused_imports, reason = "the geometry needs only the type")]
mod error;
#[path = "../src/geometry/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the scans are measured")]
mod geometry;
#[path = "../src/lock.rs"]
#[expect(dead_code, reason = "only the log uses it")]
mod lock;
#[allow(clippy::disallowed_methods, reason = "the plain sweep may use the C library")]
#[path = "../tests/suite/naive.rs"]
#[expect(dead_code, reason = "only the sweep is measured")]
mod naive;
#[path = "../src/util/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the scans are measured")]
mod util;

use std::hint::black_box;
use std::time::{Duration, Instant};

use geometry::{Ball, HighBall, LowBall, Outside, PointBuf};
use util::simd::{self, Kernels};
use util::{Budget, Control};

type Cloud = Vec<Vec<f64>>;

fn uniform(len: usize, dim: usize) -> Cloud {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..len).map(|_| (0..dim).map(|_| rng.f64()).collect()).collect()
}

/// The least time of one call, over rounds that are long enough for the clock.
fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    const ROUND: Duration = Duration::from_millis(100);
    let mut round = |calls: u32| {
        let start = Instant::now();
        (0..calls).for_each(|_| drop(black_box(work())));
        start.elapsed()
    };
    let mut calls = 1;
    while round(calls) < ROUND {
        calls *= 2;
    }
    (0..5).map(|_| round(calls).as_secs_f64() / f64::from(calls)).fold(f64::INFINITY, f64::min)
}

fn print_row(name: &str, ours: f64, plain: f64) {
    println!("| {name} | {:.3} µs | {:.3} µs | {:.1} |", 1e6 * ours, 1e6 * plain, plain / ours);
}

fn farthest<B: Ball>(len: usize, dim: usize) {
    let buffer = PointBuf::from_rows(&uniform(len, dim).concat(), dim);
    let points = buffer.view();
    let mut balls = [B::default(), B::default()];
    for (ball, run) in balls.iter_mut().zip([0..3, 3..6]) {
        ball.enclose(points.slice(run), &mut Budget::unlimited(Control::plain())).unwrap();
    }
    let [vector, scalar] = [simd::active(), Kernels(None)]
        .map(|kernels| seconds(|| kernels.argmax(&Outside(&balls), black_box(points), 0.0)));
    print_row(&format!("Farthest from 2 balls, {len} x {dim}"), vector, scalar);
}

fn pruning(k: usize, len: usize) {
    let points = uniform(len, 2);
    let flat = points.concat();
    let planar = naive::planar(&points);
    let solver = seconds(|| minsumradius::cluster(black_box(&flat), 2, k, &Default::default()));
    let unpruned = seconds(|| naive::sweep(black_box(&planar), k));
    print_row(&format!("k = {k}, {len} points"), solver, unpruned);
}

fn main() {
    println!("| Work | Ours | Scalar or unpruned | Ratio |\n|---|---|---|---|");
    farthest::<LowBall<2>>(100, 2);
    farthest::<LowBall<2>>(10_000, 2);
    farthest::<LowBall<3>>(10_000, 3);
    farthest::<HighBall>(1000, 128);
    pruning(2, 100);
    pruning(2, 1000);
    pruning(3, 100);
}
