//! A small matrix product in single precision.

use fearless_simd::{f32x16, prelude::*};

use crate::util::simd::{Kernels, dispatch};

/// A row of [`Kernels::mix_rows`] is two vectors of this many numbers.
const HALF_ROW: usize = 16;

impl Kernels {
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
        let low = f32x16::from_slice(simd, &row[..HALF_ROW]);
        let high = f32x16::from_slice(simd, &row[HALF_ROW..]);
        for (sum, weight) in sums.iter_mut().zip(weights(position)) {
            *sum = [sum[0] + low * weight, sum[1] + high * weight];
        }
    }
    for (out, [low, high]) in out.iter_mut().zip(sums) {
        low.store_slice(&mut out[..HALF_ROW]);
        high.store_slice(&mut out[HALF_ROW..]);
    }
}
