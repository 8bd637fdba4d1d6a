//! A single-precision filter: it quickly finds a point that is clearly outside some balls.
//!
//! `None` means "not found in f32". The caller must check again in f64.

use std::array::from_fn;

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::three_point::ThreePointBall;
use crate::geometry::kernel;
use crate::geometry::points::Points;
use crate::util::simd::dispatch;

const LANES: usize = 16;
/// Every score is below 10, and good to some millionths. One above this is surely positive.
const CLEAR: f32 = 3e-5;
/// The low bits of a score, which give way to the position of its point.
const POSITION: i32 = 0x1ff;

#[derive(Debug, Default)]
pub(crate) struct F32Filter<const D: usize> {
    blocks: Vec<Block<D>>,
    len: usize,
    origin: Vec<f64>,
    scale: f64,
}

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Block<const D: usize> {
    axes: [[f32; LANES]; D],
    /// The squared length of each point. A lane without one is far inside every ball.
    squares: [f32; LANES],
}

/// A ball in the filter's coordinates. The excess of a point is its squared length plus a linear
/// function of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RoundedBall<const D: usize> {
    factors: [f32; D],
    constant: f32,
}

impl<const D: usize> RoundedBall<D> {
    /// Every point is far outside it.
    pub const EMPTY: Self = Self { factors: [0.0; D], constant: 1e30 };
}

impl<const D: usize> F32Filter<D> {
    pub const MOST_POINTS: usize = POSITION as usize + 1;

    pub fn len(&self) -> usize {
        self.len
    }

    /// Begins on points that lie in a ball of this radius, as the first of `near` does.
    pub fn clear(&mut self, near: Points, radius: f64) {
        self.blocks.clear();
        self.len = 0;
        self.origin.clear();
        self.origin.extend(near.point(0));
        self.scale = 0.5 / radius;
    }

    pub fn extend(&mut self, points: Points) {
        let empty = Block { axes: [[0.0; LANES]; D], squares: [f32::NEG_INFINITY; LANES] };
        self.blocks.resize((self.len + points.len()).div_ceil(LANES), empty);
        let (origin, scale): ([f64; D], _) = (from_fn(|axis| self.origin[axis]), self.scale);
        let set = |block: &mut Block<D>, lane: usize, point: [f64; D]| {
            let mut square = 0.0;
            for axis in 0..D {
                let value = ((point[axis] - origin[axis]) * scale) as f32;
                block.axes[axis][lane] = value;
                square += value * value;
            }
            block.squares[lane] = square;
        };
        let whole = if self.len == 0 { points.len() / LANES } else { 0 };
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for (number, block) in self.blocks[..whole].iter_mut().enumerate() {
                    let columns: [[f64; LANES]; D] =
                        from_fn(|axis| points.column(axis).as_chunks().0[number]);
                    for lane in 0..LANES {
                        set(block, lane, columns.each_ref().map(|column| column[lane]));
                    }
                }
            },
        );
        for index in whole * LANES..points.len() {
            let place = self.len + index;
            let point = from_fn(|axis| points.at(index, axis));
            set(&mut self.blocks[place / LANES], place % LANES, point);
        }
        self.len += points.len();
    }

    /// The ball must not be empty.
    #[inline(always)]
    pub fn rounded_ball(&self, ball: &ThreePointBall<D>) -> RoundedBall<D> {
        let mut factors = [0.0; D];
        let mut constant = -(ball.radius * self.scale).powi(2);
        for (axis, &origin) in self.origin[..D].iter().enumerate() {
            let center = ball.center_from(axis, origin) * self.scale;
            factors[axis] = (-2.0 * center) as f32;
            constant += center * center;
        }
        RoundedBall { factors, constant: constant as f32 }
    }

    /// The point whose least excess over some balls, each times its share of up to 1, is clearly
    /// positive and clearly the highest. So it does not depend on the order of the points.
    #[inline(always)]
    pub fn farthest<const K: usize>(
        &self,
        balls: [&RoundedBall<D>; K],
        shares: [f64; K],
    ) -> Option<usize> {
        let [last, first] =
            dispatch!(kernel::active().level(), simd => self.highest(simd, balls, shares));
        (last > CLEAR.to_bits() as i32 && last ^ first == POSITION)
            .then_some((last & POSITION) as usize)
    }

    /// The bits of the highest score: with the last position that has it, and with the first,
    /// inverted.
    #[inline(always)]
    fn highest<S: Simd, const K: usize>(
        &self,
        simd: S,
        balls: [&RoundedBall<D>; K],
        shares: [f64; K],
    ) -> [i32; 2] {
        let mut positions = i32x16::from_fn(simd, |lane| lane as i32);
        let [mut last, mut first] = [i32x16::splat(simd, 0); 2];
        for block in &self.blocks {
            let mut least = f32x16::splat(simd, f32::MAX);
            for (number, ball) in balls.iter().enumerate() {
                let squares = f32x16::from_slice(simd, &block.squares);
                let mut score = squares + ball.constant;
                for axis in 0..D {
                    score += f32x16::from_slice(simd, &block.axes[axis]) * ball.factors[axis];
                }
                score *= shares[number] as f32;
                least = if number == 0 { score } else { least.min(score) };
            }
            let key = least.bitcast::<i32x16<S>>() & !POSITION | positions;
            last = last.max(key);
            first = first.max(key ^ POSITION);
            positions += LANES as i32;
        }
        [last.reduce_max(), first.reduce_max()]
    }
}
