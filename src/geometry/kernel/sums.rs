//! A small matrix product in single precision.

use fearless_simd::prelude::*;

use crate::util::simd::{Kernels, dispatch};

/// The numbers in a row of [`Kernels::mix_rows`].
const ROW: usize = 32;

impl Kernels {
    /// Eight sums of some rows. `weights` gives a row's part in each, by its position.
    #[inline]
    pub fn mix_rows(
        self,
        rows: &[[f32; ROW]],
        weights: impl Fn(usize) -> [f32; 8],
    ) -> [[f32; ROW]; 8] {
        let mut sums = [[0.0; ROW]; 8];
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
    rows: &[[f32; ROW]],
    weights: &impl Fn(usize) -> [f32; 8],
    out: &mut [[f32; ROW]; 8],
) {
    // One vector of each row at a time, so that the sums stay in registers.
    for start in (0..ROW).step_by(S::f32s::LEN) {
        let lanes = start..start + S::f32s::LEN;
        let mut sums = [S::f32s::splat(simd, 0.0); 8];
        for (position, row) in rows.iter().enumerate() {
            let values = S::f32s::from_slice(simd, &row[lanes.clone()]);
            for (sum, weight) in sums.iter_mut().zip(weights(position)) {
                *sum += values * weight;
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            sum.store_slice(&mut out[lanes.clone()]);
        }
    }
}
