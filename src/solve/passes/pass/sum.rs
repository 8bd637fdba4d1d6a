//! A sum that has the same bits however its terms are ordered and shared out, at any magnitude.
//!
//! Each term goes whole into the integer bin for its exponent. Only the highest bins are kept, so a term
//! is lost if it is below 2^-64 of the largest.

use serde::{Deserialize, Serialize};

const BINS: usize = 3;
/// The exponents of one bin. With the 53 bits of a term, that leaves room for 2^42 terms.
const BIN_WIDTH: i32 = 32;
/// It makes the exponent of any product of three floats positive.
const BIAS: i32 = 8192;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sum {
    /// The number of the first bin. Those below follow it.
    top: i32,
    bins: [i128; BINS],
}

impl Sum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        self.add_scaled(term, 0);
    }

    /// Adds a finite term times 2 to some power.
    #[inline]
    pub fn add_scaled(&mut self, term: f64, power: i32) {
        if term == 0.0 {
            return;
        }
        let bits = term.to_bits();
        let field = (bits >> 52 & 0x7ff) as i32;
        let digits = (bits & ((1 << 52) - 1) | u64::from(field > 0) << 52) as i64;
        let exponent = field.max(1) - 1075 + power + BIAS;
        let signed = if term < 0.0 { -digits } else { digits };
        self.add_to_bin(exponent / BIN_WIDTH, i128::from(signed) << (exponent % BIN_WIDTH));
    }

    #[inline]
    fn add_to_bin(&mut self, number: i32, amount: i128) {
        if number > self.top {
            let steps = BINS.min((number - self.top) as usize);
            self.bins.rotate_right(steps);
            self.bins[..steps].fill(0);
            self.top = number;
        }
        if let Some(bin) = self.bins.get_mut((self.top - number) as usize) {
            *bin += amount;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (below, &amount) in (0..).zip(&other.bins) {
            self.add_to_bin(other.top - below, amount);
        }
    }

    /// A float, and the power of 2 that it is to be multiplied by.
    pub fn parts(&self) -> (f64, i32) {
        let lower = |sum: f64, &bin: &i128| libm::scalbn(sum, -BIN_WIDTH) + bin as f64;
        (self.bins.iter().rev().fold(0.0, lower), self.top * BIN_WIDTH - BIAS)
    }

    pub fn value(&self) -> f64 {
        let (digits, power) = self.parts();
        libm::scalbn(digits, power)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of(terms: &[f64]) -> Sum {
        let mut sum = Sum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum
    }

    #[test]
    fn a_sum_is_the_plain_one_in_any_order_and_any_parts() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..2000 {
            let (middle, span) = (rng.i32(-900..700), [1, 40, 200][case % 3]);
            let term = |_| libm::scalbn(rng.f64() - 0.3, middle + rng.i32(0..span));
            let mut terms = Vec::from_iter((0..40).map(term));
            let whole = sum_of(&terms).value();
            let size: f64 = terms.iter().map(|term| term.abs()).sum();
            assert!((whole - terms.iter().sum::<f64>()).abs() <= 1e-14 * size);
            rng.shuffle(&mut terms);
            let (first, second) = terms.split_at(rng.usize(..=40));
            let mut merged = sum_of(first);
            merged.merge(&sum_of(second));
            assert_eq!(merged.value(), whole);
        }
        assert_eq!(sum_of(&[5e-324; 3]).value(), 1.5e-323);
        assert_eq!(sum_of(&[f64::MAX, f64::MAX, -f64::MAX]).value(), f64::MAX);
    }
}
