//! Scans over points, compiled for each instruction set and chosen at run time.
//!
//! A [`Score`] is written once against [`Lanes`], and so serves as both the vector kernel
//! (AVX-512, AVX2, SSE or NEON) and its scalar twin. Long scans are shared between threads.

mod lanes;

use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rayon::prelude::*;

use self::lanes::{BUNCH, Bunched, Vector};
pub(crate) use self::lanes::{Lanes, Scalar};
use super::Points;

/// A scan of more coordinates than this is split in two.
pub(super) const PARALLEL_SIZE: usize = 1 << 18;

/// A long scan first finds which block of this many points has the highest score.
const BLOCK: usize = 128;

/// From this many coordinates a point, a scan reads a bunch of vectors at a time.
const BUNCH_FROM: usize = 12;
/// A row of [`Kernels::mix_rows`] is two vectors of this many numbers.
const HALF_ROW: usize = 16;

/// A number for each point.
pub(crate) trait Score: Sync {
    /// Whether it may read many coordinates. Only then are the kernels for that compiled.
    const ANY_DIM: bool = false;

    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V;
}

/// Work on each of some positions that has several results, and so stores them itself. It may be
/// done twice for a position.
pub(crate) trait Step {
    fn at<L: Lanes>(&mut self, lanes: L, index: usize);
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

/// The best instruction set of this processor, unless `MSR_KERNELS` is `scalar` or `avx2`.
#[inline]
pub(crate) fn active() -> Kernels {
    static ACTIVE: LazyLock<Kernels> =
        LazyLock::new(|| match std::env::var("MSR_KERNELS").as_deref() {
            Ok("scalar") => Kernels(None),
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => Kernels(Some(Level::new().as_avx2().map_or(Level::new(), Level::Avx2))),
            _ => Kernels(Some(Level::new())),
        });
    *ACTIVE
}

impl Kernels {
    /// For code that is written on vectors alone. The scalar twin is then the set that every
    /// processor of its kind has.
    #[inline(always)]
    pub fn level(self) -> Level {
        self.0.unwrap_or(Level::baseline())
    }

    /// The point with the highest score, if that is above `floor`. Of equals, the lowest point.
    #[inline]
    pub fn argmax<T: Score>(self, score: &T, points: Points, floor: f64) -> Option<usize> {
        if T::ANY_DIM && points.dim() >= BUNCH_FROM && points.len() >= BUNCH * BUNCH {
            let mut scores = vec![0.0; points.len()];
            self.fill(score, points, &mut scores);
            let top = self.range(&scores).1;
            let winners = (0..points.len()).filter(|&index| scores[index] == top && top > floor);
            return winners.reduce(|a, b| points.lower(a, b));
        }
        if let Some([first, second]) = points.halves() {
            let (left, right) = rayon::join(
                || self.argmax(score, first, floor),
                || self.argmax(score, second, floor),
            );
            let winners = left.into_iter().chain(right.map(|index| index + first.len()));
            return argmax_among(score, points, floor, winners);
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => argmax_vector(simd, score, points, floor)),
            None => argmax_scalar(score, points, floor),
        }
    }

    /// The points whose scores are above the one of rank `count`, in coordinate order. It gives
    /// none of a set that is too small for that to take about one scan.
    pub fn highest(self, score: &impl Score, points: Points, count: usize) -> Vec<u32> {
        /// Only the parts of this many points that have the highest scores are read twice.
        const PART: usize = 512;
        if points.len() < PART * count {
            return Vec::new();
        }
        let parts = (0..points.len().div_ceil(PART)).into_par_iter().with_min_len(PART / 4);
        let rows = |part: usize| part * PART..points.len().min((part + 1) * PART);
        let tops: Vec<f64> =
            parts.map(|part| self.greatest(score, points.slice(rows(part)))).collect();
        let of_rank = |mut values: Vec<f64>| {
            let found = (values.len() >= count)
                .then(|| *values.select_nth_unstable_by(count - 1, |a, b| b.total_cmp(a)).1);
            found.unwrap_or(f64::NEG_INFINITY)
        };
        let (floor, mut above, mut scores) = (of_rank(tops.clone()), Vec::new(), [0.0; PART]);
        for rows in (0..tops.len()).filter(|&part| tops[part] > floor).map(rows) {
            self.fill(score, points.slice(rows.clone()), &mut scores[..rows.len()]);
            above.extend(rows.zip(scores).filter(|&(_, score)| score > floor));
        }
        let floor = of_rank(above.iter().map(|&(_, score)| score).collect());
        above.retain(|&(_, score)| score > floor);
        above.sort_unstable_by(|a, b| points.compare(a.0, b.0));
        above.into_iter().map(|(index, _)| index as u32).collect()
    }

    /// The highest score of a set that is not empty.
    #[inline]
    pub fn greatest(self, score: &impl Score, points: Points) -> f64 {
        if let Some([first, second]) = points.halves() {
            let both = rayon::join(|| self.greatest(score, first), || self.greatest(score, second));
            return Scalar.max(both.0, both.1);
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => greatest_vector(simd, score, points)),
            None => greatest_scalar(score, points),
        }
    }

    /// The lowest point in coordinate order, of a set that is not empty.
    pub fn lowest(self, points: Points) -> usize {
        self.argmax(&Axis(0, -1.0), points, f64::NEG_INFINITY).unwrap_or(0)
    }

    /// Writes the score of every point.
    pub fn fill(self, score: &impl Score, points: Points, out: &mut [f64]) {
        if let Some([first, second]) = points.halves() {
            let out = out.split_at_mut(first.len());
            rayon::join(|| self.fill(score, first, out.0), || self.fill(score, second, out.1));
            return;
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => fill_vector(simd, score, points, out)),
            None => fill_scalar(score, points, out),
        }
    }

    /// Takes a step for each position below `len`.
    #[inline(always)]
    pub fn each(self, len: usize, step: &mut impl Step) {
        match self.0 {
            Some(level) => dispatch!(level, simd => each_vector(simd, len, step)),
            None => each_scalar(len, step),
        }
    }

    /// The same, and for the positions that fill the last vector.
    #[inline(always)]
    pub fn each_in_whole_vectors(self, len: usize, step: &mut impl Step) {
        match self.0 {
            Some(level) => dispatch!(level, simd => each_whole_vector(simd, len, step)),
            None => each_scalar(len, step),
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

    /// The number of points with one label, and the greatest of their scores, which must be 0 or
    /// more. `scores` gets theirs, and -1 for the other points.
    pub fn greatest_with_label(
        self,
        score: &impl Score,
        points: Points,
        labels: &[u32],
        label: u32,
        scores: &mut Vec<f64>,
    ) -> (u32, f64) {
        scores.resize(points.len(), 0.0);
        self.fill(score, points, scores);
        let count = self.vectorize(
            #[inline(always)]
            || {
                let mut count = 0u32;
                for (score, &own) in scores.iter_mut().zip(labels) {
                    *score = if own == label { *score } else { -1.0 };
                    count = count.wrapping_add(u32::from(own == label));
                }
                count
            },
        );
        (count, self.range(scores).1.max(0.0))
    }

    /// The least and the greatest of some finite values.
    pub fn range(self, values: &[f64]) -> (f64, f64) {
        if values.len() > PARALLEL_SIZE {
            let (first, second) = values.split_at(values.len() / 2);
            let (a, b) = rayon::join(|| self.range(first), || self.range(second));
            return (Scalar.min(a.0, b.0), Scalar.max(a.1, b.1));
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => range_vector(simd, values)),
            None => range_scalar(values),
        }
    }

    /// Eight sums of some rows. `weights` gives a row's part in each, by its position.
    #[inline]
    pub fn mix_rows(
        self,
        rows: &[[f32; 2 * HALF_ROW]],
        weights: impl Fn(usize) -> [f32; 8],
    ) -> [[f32; 2 * HALF_ROW]; 8] {
        let mut sums = [[0.0; 2 * HALF_ROW]; 8];
        match self.0 {
            Some(level) => dispatch!(level, simd => mix_vector(simd, rows, &weights, &mut sums)),
            None => {
                for (position, row) in rows.iter().enumerate() {
                    for (sum, weight) in sums.iter_mut().zip(weights(position)) {
                        sum.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
                    }
                }
            }
        }
        sums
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
pub(super) fn argmax_among(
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
    let (mut start, mut points) = (0, points);
    if points.len() >= 3 * BLOCK {
        let blocks = best_blocks(simd, score, points, floor)?;
        (start, points) = (blocks.start, points.slice(blocks));
    }
    argmax_in_one_pass(simd, score, points, floor).map(|index| start + index)
}

/// The points from the first block that has the highest score to the last that has it, if that is
/// above `floor`. Not keeping track of the place saves a third of a scan.
#[inline(always)]
fn best_blocks<S: Simd>(
    simd: S,
    score: &impl Score,
    points: Points,
    floor: f64,
) -> Option<Range<usize>> {
    let (lanes, mut top, mut blocks) = (Vector(simd), floor, 0..0);
    for block in 0..points.len().div_ceil(BLOCK) {
        let start = (block * BLOCK).min(points.len() - BLOCK);
        let (own, mut most) = (points.slice(start..start + BLOCK), lanes.splat(f64::NEG_INFINITY));
        for vector in 0..BLOCK / S::f64s::LEN {
            most = most.max(score.at(lanes, own, vector * S::f64s::LEN));
        }
        let most = most.reduce_max();
        if most >= top {
            blocks = if most > top { start } else { blocks.start }..start + BLOCK;
            top = most;
        }
    }
    (top > floor).then_some(blocks)
}

#[inline(always)]
fn argmax_in_one_pass<S: Simd>(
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
fn fill_vector<S: Simd, T: Score>(simd: S, score: &T, points: Points, out: &mut [f64]) {
    let width = S::f64s::LEN;
    if points.len() < width {
        return fill_scalar(score, points, out);
    }
    let mut done = 0;
    while T::ANY_DIM && points.dim() >= BUNCH_FROM && done + BUNCH * width <= points.len() {
        let lanes = Bunched(Vector(simd));
        lanes.store(score.at(lanes, points, done), out, done);
        done += BUNCH * width;
    }
    for start in (done..points.len()).step_by(width) {
        let start = start.min(points.len() - width);
        Vector(simd).store(score.at(Vector(simd), points, start), out, start);
    }
}

fn each_scalar(len: usize, step: &mut impl Step) {
    (0..len).for_each(|index| step.at(Scalar, index));
}

#[inline(always)]
fn each_vector<S: Simd>(simd: S, len: usize, step: &mut impl Step) {
    let Some(last) = len.checked_sub(S::f64s::LEN) else { return each_scalar(len, step) };
    for vector in 0..len.div_ceil(S::f64s::LEN) {
        step.at(Vector(simd), last.min(vector * S::f64s::LEN));
    }
}

#[inline(always)]
fn each_whole_vector<S: Simd>(simd: S, len: usize, step: &mut impl Step) {
    each_vector(simd, len.next_multiple_of(S::f64s::LEN), step);
}

fn greatest_scalar(score: &impl Score, points: Points) -> f64 {
    let scores = (0..points.len()).map(|index| score.at(Scalar, points, index));
    scores.fold(f64::NEG_INFINITY, |most, score| Scalar.max(most, score))
}

#[inline(always)]
fn greatest_vector<S: Simd, T: Score>(simd: S, score: &T, points: Points) -> f64 {
    let (lanes, width) = (Vector(simd), S::f64s::LEN);
    let Some(last) = points.len().checked_sub(width) else { return greatest_scalar(score, points) };
    let (mut most, mut start) = (score.at(lanes, points, last), 0);
    while T::ANY_DIM && points.dim() >= BUNCH_FROM && start + BUNCH * width <= points.len() {
        for scores in score.at(Bunched(lanes), points, start).0 {
            most = most.max(scores);
        }
        start += BUNCH * width;
    }
    while start < last {
        most = most.max(score.at(lanes, points, start));
        start += width;
    }
    most.reduce_max()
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

#[inline(always)]
fn mix_vector<S: Simd>(
    simd: S,
    rows: &[[f32; 2 * HALF_ROW]],
    weights: &impl Fn(usize) -> [f32; 8],
    out: &mut [[f32; 2 * HALF_ROW]; 8],
) {
    let mut sums = [[f32x16::splat(simd, 0.0); 2]; 8];
    for (position, row) in rows.iter().enumerate() {
        let (low, high) = (
            f32x16::from_slice(simd, &row[..HALF_ROW]),
            f32x16::from_slice(simd, &row[HALF_ROW..]),
        );
        for (sum, weight) in sums.iter_mut().zip(weights(position)) {
            *sum = [sum[0] + low * weight, sum[1] + high * weight];
        }
    }
    for (out, [low, high]) in out.iter_mut().zip(sums) {
        low.store_slice(&mut out[..HALF_ROW]);
        high.store_slice(&mut out[HALF_ROW..]);
    }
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
