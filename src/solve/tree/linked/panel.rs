//! Sixteen points side by side, one in each vector lane: their distances from other points, and the least of those.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::rows::{Real, Rows, Values, row, widened, with_values};
use crate::geometry::kernel;
use crate::util::simd::{Aligned, dispatch};

pub(super) const LANES: usize = 16;
/// The points that are measured against a panel at once. Their sums fill half the registers of AVX2.
const ROWS_AT_ONCE: usize = 8;
/// A key carries a position in these low bits.
const POSITION: u64 = (1 << 11) - 1;

pub(super) type Lanes = Aligned<[f64; LANES]>;

/// Replaces `out` with the squared distances of each of some points from a panel of up to sixteen queries. The
/// lanes beyond the queries have no meaning.
pub(super) fn measure(queries: (&Rows, &[u32]), points: (&Rows, &[u32]), out: &mut Vec<Lanes>) {
    out.resize(points.1.len().next_multiple_of(ROWS_AT_ONCE), Aligned([0.0; LANES]));
    let level = kernel::active().level();
    let lanes = queries.1.len();
    match &points.0.values {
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

#[inline(always)]
fn fill_singles<S: Simd>(
    simd: S,
    panel: Panel<f32>,
    values: &[f32],
    points: &[u32],
    out: &mut [Lanes],
) {
    fill::<S, S::f32s>(simd, panel, values, points, out);
}

#[inline(always)]
fn fill_doubles<S: Simd>(
    simd: S,
    panel: Panel<f64>,
    values: &[f64],
    points: &[u32],
    out: &mut [Lanes],
) {
    fill::<S, S::f64s>(simd, panel, values, points, out);
}

#[inline(always)]
fn fill<S: Simd, V: SimdBase<S, Element: Real>>(
    simd: S,
    (panel, lanes): Panel<V::Element>,
    values: &[V::Element],
    points: &[u32],
    out: &mut [Lanes],
) {
    let dim = panel.len();
    for (points, out) in points.chunks(ROWS_AT_ONCE).zip(out.as_chunks_mut::<ROWS_AT_ONCE>().0) {
        let mut rows = [&values[..dim]; ROWS_AT_ONCE];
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
                for lane in 0..V::LEN {
                    out.0[start + lane] = widened(sums[lane]);
                }
            }
        }
    }
}

/// Fills `keys` with the least squares of each of the first `lanes` in rising order, after taking off a discount for each point,
/// if there are such. There may be 2,048 squares. It is quickest if those from `start` on are among the least.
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
