//! Scans over points, compiled for each instruction set and chosen at run time.
//!
//! A [`Score`] is written once against [`Lanes`], and so serves as both the vector kernel
//! (AVX-512, AVX2, SSE or NEON) and its scalar twin. Long scans are shared between threads.

use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, prelude::*};

use super::Points;

/// A scan of more coordinates than this is split in two.
const PARALLEL_SIZE: usize = 1 << 18;

/// The arithmetic of a score, on one point or on a vector of consecutive points.
pub(crate) trait Lanes: Copy {
    type V: Copy + Add<Output = Self::V> + Sub<Output = Self::V> + Mul<Output = Self::V>;

    fn load(self, column: &[f64], at: usize) -> Self::V;
    fn splat(self, value: f64) -> Self::V;
    fn max(self, a: Self::V, b: Self::V) -> Self::V;
    fn min(self, a: Self::V, b: Self::V) -> Self::V;
    fn abs(self, a: Self::V) -> Self::V;
    fn sqrt(self, a: Self::V) -> Self::V;
    /// `then` where `a < b`, and `otherwise` elsewhere.
    fn if_less(self, a: Self::V, b: Self::V, then: Self::V, otherwise: Self::V) -> Self::V;
}

#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Lanes for Scalar {
    type V = f64;

    #[inline(always)]
    fn load(self, column: &[f64], at: usize) -> f64 {
        column[at]
    }
    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn max(self, a: f64, b: f64) -> f64 {
        if a > b { a } else { b }
    }
    #[inline(always)]
    fn min(self, a: f64, b: f64) -> f64 {
        if a < b { a } else { b }
    }
    #[inline(always)]
    fn abs(self, a: f64) -> f64 {
        a.abs()
    }
    #[inline(always)]
    fn sqrt(self, a: f64) -> f64 {
        a.sqrt()
    }
    #[inline(always)]
    fn if_less(self, a: f64, b: f64, then: f64, otherwise: f64) -> f64 {
        if a < b { then } else { otherwise }
    }
}

#[derive(Clone, Copy)]
struct Vector<S>(S);

impl<S: Simd> Lanes for Vector<S> {
    type V = S::f64s;

    #[inline(always)]
    fn load(self, column: &[f64], at: usize) -> Self::V {
        S::f64s::from_slice(self.0, &column[at..at + S::f64s::LEN])
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Self::V {
        S::f64s::splat(self.0, value)
    }
    #[inline(always)]
    fn max(self, a: Self::V, b: Self::V) -> Self::V {
        a.max(b)
    }
    #[inline(always)]
    fn min(self, a: Self::V, b: Self::V) -> Self::V {
        a.min(b)
    }
    #[inline(always)]
    fn abs(self, a: Self::V) -> Self::V {
        a.abs()
    }
    #[inline(always)]
    fn sqrt(self, a: Self::V) -> Self::V {
        a.sqrt()
    }
    #[inline(always)]
    fn if_less(self, a: Self::V, b: Self::V, then: Self::V, otherwise: Self::V) -> Self::V {
        a.simd_lt(b).select(then, otherwise)
    }
}

/// A number for each point.
pub(crate) trait Score: Sync {
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V;
}

/// One coordinate, times a factor.
pub(crate) struct Axis(pub usize, pub f64);

impl Score for Axis {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        lanes.load(points.column(self.0), index) * lanes.splat(self.1)
    }
}

/// The nearest whole number to a value from 0 to 2^32. Adding 2^52 leaves it in the low bits, and
/// vectorises as a saturating cast does not.
#[inline(always)]
pub(crate) fn whole(value: f64) -> u32 {
    (value + 4_503_599_627_370_496.0).to_bits() as u32
}

/// Eight running sums in a fixed order, so that every instruction set rounds alike.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (0..4).map(|lane| sums[lane] + sums[lane + 4]).sum::<f64>() + rest
}

#[inline(always)]
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += factor * value);
}

/// The instruction set of the scans; `None` is the scalar twin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(pub Option<Level>);

/// The best instruction set of this processor, or the scalar twin under `MSR_KERNELS=scalar`.
#[inline]
pub(crate) fn active() -> Kernels {
    static ACTIVE: LazyLock<Kernels> = LazyLock::new(|| {
        let scalar = std::env::var_os("MSR_KERNELS").is_some_and(|name| name == "scalar");
        Kernels((!scalar).then(Level::new))
    });
    *ACTIVE
}

impl Kernels {
    /// The point with the highest score, if that is above `floor`. Of equals, the lowest point.
    #[inline]
    pub fn argmax(self, score: &impl Score, points: Points, floor: f64) -> Option<usize> {
        if points.size() > PARALLEL_SIZE {
            return self.argmax_in_halves(score, points, floor);
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => argmax_vector(simd, score, points, floor)),
            None => argmax_scalar(score, points, floor),
        }
    }

    fn argmax_in_halves(self, score: &impl Score, points: Points, floor: f64) -> Option<usize> {
        let middle = points.len() / 2;
        let (left, right) = rayon::join(
            || self.argmax(score, points.slice(0..middle), floor),
            || self.argmax(score, points.slice(middle..points.len()), floor),
        );
        let winners = left.into_iter().chain(right.map(|index| index + middle));
        argmax_among(score, points, floor, winners)
    }

    /// The lowest point in coordinate order, of a set that is not empty.
    pub fn lowest(self, points: Points) -> usize {
        self.argmax(&Axis(0, -1.0), points, f64::NEG_INFINITY).unwrap_or(0)
    }

    /// Writes the score of every point.
    pub fn fill(self, score: &impl Score, points: Points, out: &mut [f64]) {
        if points.size() > PARALLEL_SIZE {
            let middle = points.len() / 2;
            let (left, right) = out.split_at_mut(middle);
            rayon::join(
                || self.fill(score, points.slice(0..middle), left),
                || self.fill(score, points.slice(middle..points.len()), right),
            );
            return;
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => fill_vector(simd, score, points, out)),
            None => fill_scalar(score, points, out),
        }
    }

    /// Sets the bit of each point whose score is `limit` or less.
    #[inline]
    pub fn mark_up_to(self, score: &impl Score, points: Points, limit: f64, bits: &mut [u64]) {
        let done = match self.0 {
            Some(level) => dispatch!(level, simd => mark_vector(simd, score, points, limit, bits)),
            None => 0,
        };
        for index in done..points.len() {
            bits[index / 64] |= u64::from(score.at(Scalar, points, index) <= limit) << (index % 64);
        }
    }

    /// The least and the greatest of some finite values.
    pub fn range(self, values: &[f64]) -> (f64, f64) {
        match self.0 {
            Some(level) => dispatch!(level, simd => range_vector(simd, values)),
            None => range_scalar(values),
        }
    }

    /// Runs plain loops with the instruction set switched on, for the compiler to vectorise.
    #[inline(always)]
    pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Some(level) => dispatch!(level, _ => work()),
            None => work(),
        }
    }
}

fn argmax_scalar(score: &impl Score, points: Points, floor: f64) -> Option<usize> {
    argmax_among(score, points, floor, 0..points.len())
}

#[inline(always)]
fn argmax_among(
    score: &impl Score,
    points: Points,
    floor: f64,
    candidates: impl Iterator<Item = usize>,
) -> Option<usize> {
    let (mut top, mut winner) = (floor, None);
    for index in candidates {
        let value = score.at(Scalar, points, index);
        if value > top {
            (top, winner) = (value, Some(index));
        } else if value == top {
            winner = winner.map(|other| points.lower(other, index));
        }
    }
    winner
}

#[inline(always)]
fn argmax_vector<S: Simd>(
    simd: S,
    score: &impl Score,
    points: Points,
    floor: f64,
) -> Option<usize> {
    let (lanes, width) = (Vector(simd), S::f64s::LEN);
    if points.len() < width {
        return argmax_scalar(score, points, floor);
    }
    // The last vector goes first. Its lanes that the others also cover must not count twice.
    let last = points.len() - width;
    let nothing = lanes.splat(f64::NEG_INFINITY);
    let mut position = S::f64s::from_fn(simd, |lane| lane as f64);
    let mut best_at = position + lanes.splat(last as f64);
    let covered = lanes.splat(last.next_multiple_of(width) as f64);
    let mut best = lanes.if_less(best_at, covered, nothing, score.at(lanes, points, last));
    let mut second = nothing;
    let mut start = 0;
    while start < last {
        let value = score.at(lanes, points, start);
        best_at = lanes.if_less(best, value, position, best_at);
        second = second.max(best.min(value));
        best = best.max(value);
        position += lanes.splat(width as f64);
        start += width;
    }
    let top = best.reduce_max();
    if top <= floor {
        return None;
    }
    let winners = best.simd_eq(lanes.splat(top)).to_bitmask();
    if winners.is_power_of_two() && !second.simd_eq(lanes.splat(top)).any_true() {
        return Some(best_at[winners.trailing_zeros() as usize] as usize);
    }
    let mut winner = None;
    for start in (0..last).step_by(width).chain([last]) {
        let mut ties = score.at(lanes, points, start).simd_eq(lanes.splat(top)).to_bitmask();
        while ties != 0 {
            let index = start + ties.trailing_zeros() as usize;
            winner = Some(winner.map_or(index, |other| points.lower(other, index)));
            ties &= ties - 1;
        }
    }
    winner
}

fn fill_scalar(score: &impl Score, points: Points, out: &mut [f64]) {
    for (index, slot) in out.iter_mut().enumerate() {
        *slot = score.at(Scalar, points, index);
    }
}

#[inline(always)]
fn fill_vector<S: Simd>(simd: S, score: &impl Score, points: Points, out: &mut [f64]) {
    let width = S::f64s::LEN;
    if points.len() < width {
        return fill_scalar(score, points, out);
    }
    for start in (0..points.len()).step_by(width) {
        let start = start.min(points.len() - width);
        score.at(Vector(simd), points, start).store_slice(&mut out[start..start + width]);
    }
}

/// Marks the points that fill whole vectors, and returns their number.
#[inline(always)]
fn mark_vector<S: Simd>(
    simd: S,
    score: &impl Score,
    points: Points,
    limit: f64,
    bits: &mut [u64],
) -> usize {
    let (lanes, width) = (Vector(simd), S::f64s::LEN);
    let whole = points.len() / width * width;
    for start in (0..whole).step_by(width) {
        let within = score.at(lanes, points, start).simd_le(lanes.splat(limit));
        bits[start / 64] |= within.to_bitmask() << (start % 64);
    }
    whole
}

fn range_scalar(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| {
        (Scalar.min(low, value), Scalar.max(high, value))
    })
}

#[inline(always)]
fn range_vector<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
    let width = S::f64s::LEN;
    if values.len() < width {
        return range_scalar(values);
    }
    let mut low = Vector(simd).load(values, values.len() - width);
    let mut high = low;
    for chunk in values.chunks_exact(width) {
        let value = S::f64s::from_slice(simd, chunk);
        (low, high) = (low.min(value), high.max(value));
    }
    (low.reduce_min(), high.reduce_max())
}
