//! Which points have the highest scores. Ties go to the lowest point in coordinate order.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::{BUNCH, Lanes, Scalar, Vector};
use super::{Axis, BUNCH_FROM, Score};
use crate::geometry::points::Points;
use crate::util::simd::{Kernels, SHORT, dispatch};
use crate::util::{descending, parallel};

/// A long scan first finds the block of this many points with the highest score, and then reads
/// that block again. Smaller blocks shorten the second reading, and need more reductions.
const BLOCK: usize = 128;

impl Kernels {
    /// The point with the highest score, if that is above `floor`. Of equals, the lowest point.
    #[inline]
    pub fn argmax<T: Score>(self, score: &T, points: Points, floor: f64) -> Option<usize> {
        if points.len() < SHORT {
            return argmax_scalar(score, points, floor);
        }
        if T::ANY_DIM && points.dim() >= BUNCH_FROM && points.len() >= BUNCH * BUNCH {
            let mut scores = vec![0.0; points.len()];
            self.fill(score, points, &mut scores);
            let top = self.range(&scores).1;
            let winners = (0..points.len()).filter(|&index| scores[index] == top && top > floor);
            return winners.reduce(|a, b| points.lower(a, b));
        }
        if let Some([first, second]) = points.halves() {
            let (left, right) = parallel::join(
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

    /// The points whose scores are above the `count`-th highest, in coordinate order. It is empty
    /// for a set of under `count` parts, where this would take more than about one scan.
    pub fn highest(self, score: &impl Score, points: Points, count: usize) -> Vec<u32> {
        /// The set is read in parts of this many points, and only the parts with the highest scores
        /// are read twice.
        const PART: usize = 512;
        if points.len() < PART * count {
            return Vec::new();
        }
        let parts = 0..points.len().div_ceil(PART);
        let rows = |part: usize| part * PART..points.len().min((part + 1) * PART);
        let tops =
            parallel::map(parts, PART / 4, |part| self.greatest(score, points.slice(rows(part))));
        let of_rank = |mut values: Vec<f64>| {
            let found = (values.len() >= count)
                .then(|| *values.select_nth_unstable_by(count - 1, descending).1);
            found.unwrap_or(f64::NEG_INFINITY)
        };
        let floor = of_rank(tops.clone());
        let mut above = Vec::new();
        let mut scores = [0.0; PART];
        for rows in (0..tops.len()).filter(|&part| tops[part] > floor).map(rows) {
            self.fill(score, points.slice(rows.clone()), &mut scores[..rows.len()]);
            above.extend(rows.zip(scores).filter(|&(_, score)| score > floor));
        }
        let floor = of_rank(above.iter().map(|&(_, score)| score).collect());
        indices_above(points, above, floor)
    }

    /// The lowest point in coordinate order, of a set that is not empty.
    pub fn lowest(self, points: Points) -> usize {
        self.argmax(&Axis(0, -1.0), points, f64::NEG_INFINITY).unwrap_or(0)
    }
}

/// The indices with a score above `floor`, in the order of their points' coordinates.
fn indices_above(points: Points, mut scored: Vec<(usize, f64)>, floor: f64) -> Vec<u32> {
    scored.retain(|&(_, score)| score > floor);
    scored.sort_unstable_by(|a, b| points.compare(a.0, b.0));
    scored.into_iter().map(|(index, _)| index as u32).collect()
}

fn argmax_scalar(score: &impl Score, points: Points, floor: f64) -> Option<usize> {
    argmax_among(score, points, floor, 0..points.len())
}

#[inline(always)]
pub(in crate::geometry) fn argmax_among(
    score: &impl Score,
    points: Points,
    floor: f64,
    candidates: impl Iterator<Item = usize>,
) -> Option<usize> {
    const NONE: usize = usize::MAX;
    let mut top = floor;
    let mut winner = NONE;
    for index in candidates {
        let value = score.at(Scalar, points, index);
        if value == top && winner != NONE {
            winner = points.lower(winner, index);
        }
        winner = select_unpredictable(value > top, index, winner);
        top = Scalar.max(value, top);
    }
    (winner != NONE).then_some(winner)
}

#[inline(always)]
fn argmax_vector<S: Simd>(
    simd: S,
    score: &impl Score,
    points: Points,
    floor: f64,
) -> Option<usize> {
    let mut start = 0;
    let mut points = points;
    if points.len() >= 3 * BLOCK {
        let blocks = best_blocks(simd, score, points, floor)?;
        start = blocks.start;
        points = points.slice(blocks);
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
    let lanes = Vector(simd);
    let mut top = floor;
    let mut blocks = 0..0;
    for block in 0..points.len().div_ceil(BLOCK) {
        let start = (block * BLOCK).min(points.len() - BLOCK);
        let own = points.slice(start..start + BLOCK);
        let mut most = lanes.splat(f64::NEG_INFINITY);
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
    let lanes = Vector(simd);
    let width = S::f64s::LEN;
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
