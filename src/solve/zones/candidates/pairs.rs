//! The candidates of up to 128 points in the plane, as sets of bits: circles of the full radius through pairs of
//! neighbours.
//!
//! The centres that cover a maximal set form a convex region, and only its leftmost point is listed. That is one
//! radius to the left of a point, or a corner whose two points lie above and below it. Points at a distance L
//! make such a corner if L² is at least their distance along x times the diameter.

use fearless_simd::prelude::*;

use crate::geometry::Points;
use crate::util::bits::{self, Bits};
use crate::util::simd::{self, dispatch};
use crate::util::{Budget, Stop};

/// A circle holds the points within this fraction beyond its radius. That is above the rounding of its centre,
/// and a twentieth of the tolerance that a zone has.
const ROUNDING: f64 = 1e-11;
/// A pair that misses the test for a corner by this fraction passes it, which is far above any rounding.
const NEARLY: f64 = 1e-6;
/// The work of a circle, and of testing one point against it.
const CIRCLE_WORK: usize = 50;
const TEST_WORK: usize = 2;
/// All points, and the lanes of a vector beyond them.
const ROOM: usize = Bits::BITS as usize + 8;

/// A neighbour of the anchor. A circle through the anchor holds it if the product of its step and the centre's
/// is `least` or more.
#[derive(Clone, Copy, Default)]
struct Neighbour {
    step: [f64; 2],
    least: f64,
    bit: u64,
}

/// The points must be in coordinate order. The sets include every maximal one.
pub(crate) fn list(points: Points, radius: f64, budget: &mut Budget) -> Result<Vec<Bits>, Stop> {
    dispatch!(simd::active().level(), simd => list_on(simd, points, radius, budget))
}

#[inline(always)]
fn list_on<S: Simd>(
    simd: S,
    points: Points,
    radius: f64,
    budget: &mut Budget,
) -> Result<Vec<Bits>, Stop> {
    let [xs, ys] = [points.column(0), points.column(1)];
    let square = radius * radius;
    let mut sets = Vec::with_capacity(4 * points.len());
    let mut near = [Neighbour::default(); ROOM];
    let mut partners = [[0.0; ROOM]; 2];
    let mut window = 0..0;
    for (anchor, (&x, &y)) in xs.iter().zip(ys).enumerate() {
        window.start +=
            xs[window.start..].iter().take_while(|&&other| x - other > 2.0 * radius).count();
        window.end +=
            xs[window.end..].iter().take_while(|&&other| other - x <= 2.0 * radius).count();
        // Without branches, which would be mispredicted. A point is its own partner.
        let [mut count, mut in_first_word, mut circles] = [0; 3];
        for other in window.clone() {
            let step = [xs[other] - x, ys[other] - y];
            let apart = step[0] * step[0] + step[1] * step[1];
            let is_near = apart <= 4.0 * square;
            let is_corner = apart * (1.0 + NEARLY) >= -2.0 * radius * step[0];
            near[count] =
                Neighbour { step, least: 0.5 * apart - ROUNDING * square, bit: 1 << (other % 64) };
            (partners[0][circles], partners[1][circles]) = (step[0], step[1]);
            count += usize::from(is_near);
            in_first_word += usize::from(is_near & (other < 64));
            circles += usize::from(is_near & is_corner & (other <= anchor));
        }
        budget.charge(10 * window.len() + circles * (CIRCLE_WORK + TEST_WORK * count))?;
        let (first_word, second_word) = near[..count].split_at(in_first_word);
        for start in (0..circles.div_ceil(S::f64s::LEN)).map(|vector| vector * S::f64s::LEN) {
            let step_x = S::f64s::from_slice(simd, &partners[0][start..][..S::f64s::LEN]);
            let step_y = S::f64s::from_slice(simd, &partners[1][start..][..S::f64s::LEN]);
            let center = left_center(simd, [step_x, step_y], square);
            let [low, high] = [holds(simd, center, first_word), holds(simd, center, second_word)];
            for lane in 0..S::f64s::LEN.min(circles - start) {
                sets.push(bits::of_words([low[lane], high[lane]]));
            }
        }
    }
    Ok(sets)
}

/// The centre to the left of the chord from the anchor to a partner, from the anchor.
#[inline(always)]
fn left_center<S: Simd>(simd: S, [x, y]: [S::f64s; 2], square: f64) -> [S::f64s; 2] {
    let zero = S::f64s::splat(simd, 0.0);
    let apart = x * x + y * y;
    // A pair whose square underflows has no direction, and any circle through one holds both.
    let has_direction = apart.simd_gt(1e-290);
    let inverse = (zero + 1.0) / apart.sqrt();
    let left_x = has_direction.select(zero - y.abs() * inverse, zero - 1.0);
    let left_y = has_direction.select(y.simd_lt(0.0).select(zero - x, x) * inverse, zero);
    let height = (zero + square - apart * 0.25).max(zero).sqrt();
    [x * 0.5 + height * left_x, y * 0.5 + height * left_y]
}

#[inline(always)]
fn holds<S: Simd>(simd: S, [x, y]: [S::f64s; 2], near: &[Neighbour]) -> S::u64s {
    let none = S::f64s::splat(simd, 0.0);
    let mut bits = S::u64s::splat(simd, 0);
    for &Neighbour { step, least, bit } in near {
        let is_inside = (x * step[0] + y * step[1]).simd_ge(least);
        bits |=
            is_inside.select(S::f64s::splat(simd, f64::from_bits(bit)), none).bitcast::<S::u64s>();
    }
    bits
}
