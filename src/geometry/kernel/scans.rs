//! Plain passes over all points, which write, mark or bound their scores.

use fearless_simd::prelude::*;

use super::lanes::{BUNCH, Bunched, Lanes, Scalar, Vector};
use super::{BUNCH_FROM, Score, Step};
use crate::geometry::points::Points;
use crate::util::parallel;
use crate::util::simd::{Kernels, SHORT, dispatch};

impl Kernels {
    /// The highest score of a set that is not empty.
    #[inline]
    pub fn greatest(self, score: &impl Score, points: Points) -> f64 {
        if points.len() < SHORT {
            return greatest_scalar(score, points);
        }
        if let Some([first, second]) = points.halves() {
            let both =
                parallel::join(|| self.greatest(score, first), || self.greatest(score, second));
            return Scalar.max(both.0, both.1);
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => greatest_vector(simd, score, points)),
            None => greatest_scalar(score, points),
        }
    }

    /// Writes the score of every point.
    pub fn fill(self, score: &impl Score, points: Points, out: &mut [f64]) {
        if let Some([first, second]) = points.halves() {
            let out = out.split_at_mut(first.len());
            parallel::join(|| self.fill(score, first, out.0), || self.fill(score, second, out.1));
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

    /// As [`Self::each`], but `len` is rounded up to whole vectors.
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
    let lanes = Vector(simd);
    let width = S::f64s::LEN;
    let Some(last) = points.len().checked_sub(width) else { return greatest_scalar(score, points) };
    let mut most = score.at(lanes, points, last);
    let mut start = 0;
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
    let lanes = Vector(simd);
    let width = S::f64s::LEN;
    let whole = points.len() / width * width;
    for start in (0..whole).step_by(width) {
        let within = score.at(lanes, points, start).simd_le(lanes.splat(limit));
        bits[start / 64] |= within.to_bitmask() << (start % 64);
    }
    whole
}
