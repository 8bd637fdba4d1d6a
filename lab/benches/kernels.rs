//! The vector kernels beside their scalar twins, and the solver beside the paper's sweep without
//! pruning: `benches/run` runs it.

// The kernels are private, so their layer is compiled in here.
#[path = "../../src/error.rs"]
#[expect(dead_code, reason = "the geometry needs only the type")]
mod error;
#[path = "../../src/geometry/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the scans are measured")]
mod geometry;
#[path = "../../src/lock.rs"]
#[expect(dead_code, reason = "only the log uses it")]
mod lock;
#[allow(clippy::disallowed_methods, reason = "the plain sweep may use the C library")]
#[path = "../../tests/suite/naive.rs"]
#[expect(dead_code, reason = "only the sweep is measured")]
mod naive;
#[path = "../../src/util/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the scans are measured")]
mod util;

extern crate minsumradius_lab as minsumradius;

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use geometry::{Ball, HighBall, LowBall, Outside, PointBuf};
use util::simd::{self, Kernels};
use util::{Budget, Control};

type Cloud = Vec<Vec<f64>>;

fn uniform(len: usize, dim: usize) -> Cloud {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..len).map(|_| (0..dim).map(|_| rng.f64()).collect()).collect()
}

fn farthest<B: Ball>(criterion: &mut Criterion, len: usize, dim: usize) {
    let buffer = PointBuf::from_rows(&uniform(len, dim).concat(), dim);
    let (points, mut balls) = (buffer.view(), [B::default(), B::default()]);
    for (ball, run) in balls.iter_mut().zip([0..3, 3..6]) {
        ball.enclose(points.slice(run), &mut Budget::unlimited(Control::plain())).unwrap();
    }
    let mut group = criterion.benchmark_group(format!("farthest from 2 balls, {len} x {dim}"));
    for (name, kernels) in [("vector", simd::active()), ("scalar", Kernels(None))] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| kernels.argmax(&Outside(&balls), black_box(points), 0.0))
        });
    }
}

fn kernels(criterion: &mut Criterion) {
    farthest::<LowBall<2>>(criterion, 100, 2);
    farthest::<LowBall<2>>(criterion, 10_000, 2);
    farthest::<LowBall<3>>(criterion, 10_000, 3);
    farthest::<HighBall>(criterion, 1000, 128);
}

fn pruning(criterion: &mut Criterion) {
    for (k, len) in [(2, 100), (2, 1000), (3, 100)] {
        let points = uniform(len, 2);
        let (flat, planar) = (points.concat(), naive::planar(&points));
        let mut group = criterion.benchmark_group(format!("k = {k}, {len} points"));
        group.bench_function("solver", |bencher| {
            bencher.iter(|| minsumradius::cluster(black_box(&flat), 2, k, &Default::default()))
        });
        group.bench_function("unpruned", |bencher| {
            bencher.iter(|| naive::sweep(black_box(&planar), k))
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels, pruning
}
criterion_main!(benches);
