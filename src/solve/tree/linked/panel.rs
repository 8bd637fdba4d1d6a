//! Sixteen points side by side, one in each vector lane: their distances from other points, and the least of those.

use fearless_simd::{f32x16, f64x8, prelude::*, u64x8};

use super::rows::{Half, Real, Rows, Values, row, widened, with_values};
use crate::geometry::kernel;
use crate::util::simd::{Aligned, dispatch};

pub(super) const LANES: usize = 16;
/// The points that are measured against a panel at once. Their sums fill half the registers of AVX2.
const ROWS_AT_ONCE: usize = 8;
/// A key carries a position in these low bits.
const POSITION: u64 = (1 << 12) - 1;

pub(super) type Lanes = Aligned<[f64; LANES]>;

/// Replaces `out` with the squared distances of each of some points from a panel of up to sixteen queries. The
/// lanes beyond the queries have no meaning.
pub(super) fn measure(queries: (&Rows, &[u32]), points: (&Rows, &[u32]), out: &mut Vec<Lanes>) {
    out.resize(points.1.len().next_multiple_of(ROWS_AT_ONCE), Aligned([0.0; LANES]));
    let level = kernel::active().level();
    let lanes = queries.1.len();
    match &points.0.values {
        Values::Half(values) => {
            let panel = panel_of(queries.0, queries.1);
            dispatch!(level, simd => fill_halves(simd, (&panel, lanes), values, points.1, out));
        }
        Values::Single(values) => {
            let panel = panel_of(queries.0, queries.1);
            dispatch!(level, simd => fill_singles(simd, (&panel, lanes), values, points.1, out));
        }
        Values::Double(values) => {
            let panel = panel_of(queries.0, queries.1);
            dispatch!(level, simd => fill_doubles(simd, (&panel, lanes), values, points.1, out));
        }
    }
    out.truncate(points.1.len());
}

/// A vector for each axis.
fn panel_of<T: Real>(rows: &Rows, queries: &[u32]) -> Vec<Aligned<[T; LANES]>> {
    let mut panel = vec![Aligned([T::default(); LANES]); rows.dim];
    for (lane, &query) in queries.iter().enumerate() {
        with_values!(rows, values => {
            for (lanes, &value) in panel.iter_mut().zip(row(values, rows.dim, query)) {
                lanes.0[lane] = T::nearest(widened(value));
            }
        });
    }
    panel
}

/// A panel, and the number of its lanes in use.
type Panel<'a, T> = (&'a [Aligned<[T; LANES]>], usize);

/// By dot products, which are quicker than differences. Their cancellation is below the rounding of a bfloat16.
#[inline(always)]
fn fill_halves<S: Simd>(
    simd: S,
    (panel, lanes): Panel<f32>,
    values: &[Vec<Half>],
    points: &[u32],
    out: &mut [Lanes],
) {
    let dim = panel.len();
    let mut own_squares = [0.0; LANES];
    for Aligned(queries) in panel {
        own_squares.iter_mut().zip(queries).for_each(|(sum, value)| *sum += value * value);
    }
    // Blocks of axes, so that each value lies at a fixed offset in the inner loop.
    let mut padded = panel.to_vec();
    padded.resize(dim.next_multiple_of(LANES), Aligned([0.0; LANES]));
    let mut blocks = vec![Aligned([[0.0; LANES]; ROWS_AT_ONCE]); dim.div_ceil(LANES)];
    for (points, out) in points.chunks(ROWS_AT_ONCE).zip(out.as_chunks_mut::<ROWS_AT_ONCE>().0) {
        let mut squares = [0.0; ROWS_AT_ONCE];
        for (at, &point) in points.iter().enumerate().take(ROWS_AT_ONCE) {
            squares[at] = widen(simd, row(values, dim, point), &mut blocks, at);
        }
        for start in (0..lanes.min(LANES)).step_by(S::f32s::LEN) {
            let mut sums = [S::f32s::splat(simd, 0.0); ROWS_AT_ONCE];
            for (Aligned(rows), queries) in blocks.iter().zip(padded.as_chunks::<LANES>().0) {
                for axis in 0..LANES {
                    let own = S::f32s::from_slice(simd, &queries[axis].0[start..][..S::f32s::LEN]);
                    for (sum, row) in sums.iter_mut().zip(rows) {
                        *sum += own * row[axis];
                    }
                }
            }
            let own = S::f32s::from_slice(simd, &own_squares[start..][..S::f32s::LEN]);
            for ((out, sum), square) in out.iter_mut().zip(sums).zip(squares) {
                store::<S, S::f32s>((own + square - sum * 2.0).max(0.0), &mut out.0[start..]);
            }
        }
    }
}

/// Writes a row to its place in each block, and returns its squared length.
#[inline(always)]
fn widen<S: Simd>(
    simd: S,
    row: &[Half],
    blocks: &mut [Aligned<[[f32; LANES]; ROWS_AT_ONCE]>],
    place: usize,
) -> f32 {
    let (whole, rest) = row.as_chunks::<LANES>();
    let mut sums = f32x16::splat(simd, 0.0);
    for (block, halves) in blocks.iter_mut().zip(whole) {
        let mut singles = [0.0; LANES];
        singles.iter_mut().zip(halves).for_each(|(single, half)| *single = half.single());
        block.0[place] = singles;
        sums += f32x16::from_slice(simd, &singles) * f32x16::from_slice(simd, &singles);
    }
    let quarter = |at: usize| (sums[at] + sums[at + 8]) + (sums[at + 4] + sums[at + 12]);
    let mut square = (quarter(0) + quarter(2)) + (quarter(1) + quarter(3));
    for (axis, half) in rest.iter().enumerate() {
        blocks[whole.len()].0[place][axis] = half.single();
        square += half.single() * half.single();
    }
    square
}

#[inline(always)]
fn store<S: Simd, V: SimdBase<S, Element: Real>>(squares: V, out: &mut [f64]) {
    for lane in 0..V::LEN {
        out[lane] = widened(squares[lane]);
    }
}

#[inline(always)]
fn fill_singles<S: Simd>(
    simd: S,
    panel: Panel<f32>,
    values: &[Vec<f32>],
    points: &[u32],
    out: &mut [Lanes],
) {
    fill::<S, S::f32s>(simd, panel, values, points, out);
}

#[inline(always)]
fn fill_doubles<S: Simd>(
    simd: S,
    panel: Panel<f64>,
    values: &[Vec<f64>],
    points: &[u32],
    out: &mut [Lanes],
) {
    fill::<S, S::f64s>(simd, panel, values, points, out);
}

#[inline(always)]
fn fill<S: Simd, V: SimdBase<S, Element: Real>>(
    simd: S,
    (panel, lanes): Panel<V::Element>,
    values: &[Vec<V::Element>],
    points: &[u32],
    out: &mut [Lanes],
) {
    let dim = panel.len();
    for (points, out) in points.chunks(ROWS_AT_ONCE).zip(out.as_chunks_mut::<ROWS_AT_ONCE>().0) {
        let mut rows = [row(values, dim, 0); ROWS_AT_ONCE];
        for (at, own) in rows.iter_mut().enumerate() {
            *own = row(values, dim, points[at.min(points.len() - 1)]);
        }
        for start in (0..lanes.min(LANES).div_ceil(V::LEN)).map(|vector| vector * V::LEN) {
            let mut sums = [V::splat(simd, Default::default()); ROWS_AT_ONCE];
            for (axis, queries) in panel.iter().enumerate() {
                let own = V::from_slice(simd, &queries.0[start..][..V::LEN]);
                for (sum, row) in sums.iter_mut().zip(rows) {
                    let step = own - row[axis];
                    *sum += step * step;
                }
            }
            for (out, sums) in out.iter_mut().zip(sums) {
                store(sums, &mut out.0[start..]);
            }
        }
    }
}

/// Fills `keys` with the least squares of each of the first `lanes` in rising order, after taking off any
/// discounts. There may be 4,096 squares. It is quickest if those from `start` on are among the least.
pub(super) fn least(
    squares: &[Lanes],
    lanes: usize,
    discounts: &[f64],
    start: usize,
    keys: &mut [Lanes],
) {
    assert!(squares.len() as u64 <= POSITION + 1);
    keys.fill(Aligned([f64::MAX; LANES]));
    dispatch!(kernel::active().level(), simd => insert_all(simd, squares, lanes, discounts, start, keys));
}

/// The least of the first lanes.
pub(super) fn least_lane(Aligned(squares): &Lanes, lanes: usize) -> f64 {
    // Floats from 0 up order as their bits do.
    f64::from_bits(
        squares[..lanes].iter().fold(u64::MAX, |least, square| least.min(square.to_bits())),
    )
}

/// The position of the square that a key stands for.
pub(super) fn position(key: f64) -> usize {
    (key.to_bits() & POSITION) as usize
}

/// An insertion sort by minima and maxima, which needs no branch for a lane.
#[inline(always)]
fn insert_all<S: Simd>(
    simd: S,
    squares: &[Lanes],
    lanes: usize,
    discounts: &[f64],
    start: usize,
    keys: &mut [Lanes],
) {
    for half in [0, 8].into_iter().take(lanes.div_ceil(8)) {
        for step in 0..squares.len() {
            let at =
                if start + step < squares.len() { start + step } else { squares.len() - 1 - step };
            let value = f64x8::from_slice(simd, &squares[at].0[half..][..8])
                - discounts.get(at).copied().unwrap_or(0.0);
            let mut key: f64x8<S> = (value.bitcast::<u64x8<S>>() & !POSITION | at as u64).bitcast();
            if !key
                .simd_lt(f64x8::from_slice(simd, &keys[keys.len() - 1].0[half..][..8]))
                .any_true()
            {
                continue;
            }
            for kept in &mut *keys {
                let slot = &mut kept.0[half..][..8];
                let old = f64x8::from_slice(simd, slot);
                old.min(key).store_slice(slot);
                key = old.max(key);
            }
        }
    }
}
