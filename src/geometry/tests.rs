use fastrand::Rng;
use fearless_simd::Level;

use super::kernel::{Lanes, Scalar, Score, Step};
use super::nearest::Nearest;
use super::*;
use crate::util::simd::Kernels;
use crate::util::{Budget, Control};

fn every_level() -> Vec<Kernels> {
    let best = Level::new();
    let mut levels = vec![best];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        [best.as_avx2().map(Level::Avx2), best.as_sse4_2().map(Level::Sse4_2)]
            .into_iter()
            .flatten(),
    );
    levels.push(Level::baseline());
    levels.into_iter().map(|level| Kernels(Some(level))).collect()
}

fn random_points(rng: &mut Rng, len: usize, dim: usize, grid: bool) -> PointBuf {
    let values: Vec<f64> =
        (0..len * dim).map(|_| if grid { f64::from(rng.u8(..4)) } else { rng.f64() }).collect();
    PointBuf::from_rows(&values, dim)
}

fn enclosing<B: Ball>(points: Points) -> B {
    let mut ball = B::default();
    ball.enclose(points, &mut Budget::unlimited(Control::plain())).unwrap();
    ball
}

fn assert_twins(score: &impl Score, points: Points) {
    let values: Vec<f64> = (0..points.len()).map(|index| score.at(Scalar, points, index)).collect();
    let top = values.iter().copied().fold(f64::MIN, f64::max);
    let lowest =
        (0..points.len()).filter(|&i| values[i] == top).min_by(|&a, &b| points.compare(a, b));
    for kernels in every_level().into_iter().chain([Kernels(None)]) {
        let mut filled = vec![f64::NAN; points.len()];
        kernels.fill(score, points, &mut filled);
        assert_eq!(filled, values, "{kernels:?}");
        assert_eq!(kernels.range(&values), (values.iter().copied().fold(f64::MAX, f64::min), top));
        let found = kernels.argmax(score, points, f64::MIN).unwrap();
        assert!(points.compare(found, lowest.unwrap()).is_eq(), "{kernels:?}");
        assert_eq!(kernels.argmax(score, points, top), None);
        assert_eq!(kernels.greatest(score, points), top);
        if points.len() > 10_000 {
            let mut sorted = values.clone();
            sorted.sort_by(|a, b| b.total_cmp(a));
            let mut highest = kernels.highest(score, points, 9);
            highest.sort_unstable();
            let above = (0..).zip(&values).filter(|&(_, &value)| value > sorted[8]);
            assert_eq!(highest, Vec::from_iter(above.map(|(index, _)| index)));
        }
    }
}

fn assert_kernels_agree<B: Ball>(dim: usize) {
    let mut rng = Rng::with_seed(1);
    for len in (2..70).chain([384, 385, 510, 140_000]) {
        let buffer = random_points(&mut rng, len, dim, len % 2 == 0);
        let points = buffer.view();
        let balls: [B; 2] = [enclosing(points.slice(0..2)), enclosing(points.slice(len - 1..len))];
        assert_twins(&Distance(&balls[0]), points);
        assert_twins(&Outside(&balls), points);
        assert_twins(&Nearest::new(&balls), points);
    }
}

#[test]
fn vector_kernels_match_their_scalar_twins_bit_for_bit() {
    assert_kernels_agree::<LowBall<2>>(2);
    assert_kernels_agree::<LowBall<3>>(3);
    assert_kernels_agree::<HighBall>(5);
    assert_kernels_agree::<Cube>(3);
}

#[test]
fn a_step_gives_the_same_bits_in_every_instruction_set() {
    struct Quotients<'a>(&'a [f64], Vec<f64>);
    impl Step for Quotients<'_> {
        #[inline(always)]
        fn at<L: Lanes>(&mut self, lanes: L, index: usize) {
            lanes.store(lanes.splat(1.0) / lanes.load(self.0, index), &mut self.1, index);
        }
    }
    for len in 0..20 {
        let values: Vec<f64> = (3..3 + len).map(f64::from).collect();
        for kernels in every_level().into_iter().chain([Kernels(None)]) {
            let mut step = Quotients(&values, vec![0.0; values.len()]);
            kernels.each(values.len(), &mut step);
            assert_eq!(step.1, Vec::from_iter(values.iter().map(|value| 1.0 / value)));
        }
    }
}

fn assert_balls_agree<const D: usize>() {
    let mut rng = Rng::with_seed(2);
    for round in 0..6000 {
        let noise = 10f64.powi(-rng.i32(3..17));
        let mut values = Vec::new();
        for _ in 0..rng.usize(3..60) {
            // Nearly cocircular points, spread out or in a few tight clumps.
            let turn = if round % 2 == 0 { rng.f64() } else { f64::from(rng.u8(..6)) / 6.0 };
            let (sin, cos) = (turn * std::f64::consts::TAU).sin_cos();
            values.extend(
                [cos, sin, 0.3 * sin * f64::from(round % 3)][..D]
                    .iter()
                    .map(|x| x + noise * rng.f64()),
            );
        }
        let points = PointBuf::from_rows(&values, D);
        let (low, high) =
            (enclosing::<LowBall<D>>(points.view()), enclosing::<HighBall>(points.view()));
        assert!((low.cost() - high.cost()).abs() <= 1e-10 * low.cost(), "{values:?}");
        assert!(low.reach() <= low.cost() * (1.0 + 1e-10), "{values:?}");
        assert!(high.reach() <= high.cost() * (1.0 + 1e-10), "{values:?}");
    }
}

#[test]
fn both_euclidean_balls_converge_on_nearly_cocircular_points() {
    assert_balls_agree::<2>();
    assert_balls_agree::<3>();
}

#[test]
fn a_frame_returns_the_positions_that_it_was_given() {
    let mut rng = Rng::with_seed(4);
    let position = |rng: &mut Rng| match rng.u8(..5) {
        0 => [360.0 * rng.f64(), if rng.bool() { 90.0 } else { -90.0 }],
        _ => [540.0 * rng.f64() - 180.0, 180.0 * rng.f64() - 90.0],
    };
    for _ in 0..5000 {
        let (frame, wanted) = (sphere::Frame::at(position(&mut rng)), position(&mut rng));
        let found = frame.position(frame.embed(wanted));
        assert!(sphere::angle(found, wanted) < 1e-14, "{frame:?} {wanted:?} {found:?}");
    }
}
