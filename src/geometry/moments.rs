//! The weighted mean and standard deviation of some numbers, with the same bits in any order.
//!
//! Sums are reproducible by pre-rounding (Demmel and Nguyen, 2013): each term is split into a part on a
//! coarse grid and a part on a fine one, and the parts of one grid add up without rounding. That keeps
//! about twice the digits of a float, so whole weights give the sums of repeated values.

use super::kernel;

/// The running sums of each grid, which the compiler keeps in vectors.
const LANES: usize = 8;
/// A term is cut into these bits and the rest, so that its products with a whole weight below 2^26
/// are exact.
const UPPER_BITS: u64 = !0 << 27;
/// A deviation below this fraction of the mean may be mostly the mean's rounding, as beside one very
/// heavy row. The mean is then corrected once.
const TINY_DEVIATION: f64 = 1e-10;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moments {
    pub mean: f64,
    /// The root-mean-square distance from the mean.
    pub deviation: f64,
}

/// The weights of the values, scaled by a power of two so that no product with them overflows.
#[derive(Debug, Default)]
pub(crate) struct Weighting {
    /// Empty if each value weighs 1.
    weights: Vec<f64>,
    total: f64,
}

impl Weighting {
    /// Resets it for the listed rows, whose weights must be more than 0.
    pub fn gather(&mut self, weights: Option<&[f64]>, rows: &[u32]) {
        self.weights.clear();
        self.total = rows.len() as f64;
        if let Some(weights) = weights {
            self.weights.extend(rows.iter().map(|&row| weights[row as usize]));
            let scale = to_one(kernel::active().range(&self.weights).1);
            self.weights.iter_mut().for_each(|weight| *weight *= scale);
            self.total = sum(&self.weights, 4.0, |weight| weight);
        }
    }

    /// The moments of one finite value for each row, at any magnitude. There must be a row.
    pub fn moments(&self, values: &[f64]) -> Moments {
        let (low, high) = kernel::active().range(values);
        if low == high {
            // Adding 0 turns -0 into 0, so that it cannot matter which came first.
            return Moments { mean: low + 0.0, deviation: 0.0 };
        }
        let scale = to_one(high.max(-low));
        let low = low * scale;
        let high = high * scale;
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let mut mean = 0.0;
                let mut variance = 0.0;
                for _ in 0..2 {
                    let reach = |mean: f64| (high - mean).max(mean - low);
                    mean += self.mean(values, reach(mean), |value| value * scale - mean);
                    mean = mean.clamp(low, high) + 0.0;
                    let square = |value: f64| (value * scale - mean).powi(2);
                    variance = self.mean(values, reach(mean).powi(2), square);
                    if variance > (TINY_DEVIATION * mean).powi(2) {
                        break;
                    }
                }
                Moments { mean: mean / scale, deviation: (variance.sqrt() / scale).min(f64::MAX) }
            },
        )
    }

    /// The weighted mean of a term of each value. No term is larger than `bound`.
    #[inline(always)]
    fn mean(&self, values: &[f64], bound: f64, term: impl Fn(f64) -> f64) -> f64 {
        if self.weights.is_empty() {
            return sum(values, bound, term) / self.total;
        }
        // A light row may be far out, so only the products tell how fine the grids must be. Floats
        // from 0 up order as their bits do, and a maximum of integers vectorises.
        let pairs = values.iter().zip(&self.weights);
        let sizes = pairs.map(|(&value, weight)| (weight * term(value)).abs().to_bits());
        let bound = f64::from_bits(sizes.fold(0, u64::max));
        let mut sums = Sums::new(2 * values.len(), bound);
        let mut add = |lane: usize, value: f64, weight: f64| {
            let term = term(value);
            let upper = f64::from_bits(term.to_bits() & UPPER_BITS);
            sums.add(lane, weight * upper);
            sums.add(lane, weight * (term - upper));
        };
        let (blocks, rest) = values.as_chunks::<LANES>();
        let (weights, rest_weights) = self.weights.as_chunks::<LANES>();
        for (block, weights) in blocks.iter().zip(weights) {
            for lane in 0..LANES {
                add(lane, block[lane], weights[lane]);
            }
        }
        rest.iter().zip(rest_weights).for_each(|(&value, &weight)| add(0, value, weight));
        sums.total() / self.total
    }
}

/// The sum of a term of each value. No term is larger than `bound`.
#[inline(always)]
fn sum(values: &[f64], bound: f64, term: impl Fn(f64) -> f64) -> f64 {
    let mut sums = Sums::new(values.len(), bound);
    let (blocks, rest) = values.as_chunks::<LANES>();
    for block in blocks {
        for (lane, &value) in block.iter().enumerate() {
            sums.add(lane, term(value));
        }
    }
    rest.iter().for_each(|&value| sums.add(0, term(value)));
    sums.total()
}

struct Sums {
    /// Adding one of these and taking it off again rounds a number to the coarse or the fine grid.
    rounders: [f64; 2],
    coarse: [f64; LANES],
    fine: [f64; LANES],
}

impl Sums {
    /// For up to `count` terms, none larger than `bound`.
    #[inline(always)]
    fn new(count: usize, bound: f64) -> Self {
        let room = 2.0 * (count + 1).next_power_of_two() as f64;
        let coarse = 1.5 * room * power_of_two_below(bound.max(f64::MIN_POSITIVE));
        let fine = coarse * room * f64::EPSILON;
        Self { rounders: [coarse, fine], coarse: [0.0; LANES], fine: [0.0; LANES] }
    }

    #[inline(always)]
    fn add(&mut self, lane: usize, term: f64) {
        let [coarse, fine] = self.rounders;
        let rounded = (term + coarse) - coarse;
        self.coarse[lane] += rounded;
        self.fine[lane] += ((term - rounded) + fine) - fine;
    }

    #[inline(always)]
    fn total(&self) -> f64 {
        self.coarse.iter().sum::<f64>() + self.fine.iter().sum::<f64>()
    }
}

/// The greatest power of two up to `value`, which must be a normal number above 0.
#[inline(always)]
fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}

/// The power of two that brings a size of 0 or more near 1, and always below 4.
#[inline(always)]
pub(crate) fn to_one(size: f64) -> f64 {
    1.0 / power_of_two_below(size.clamp(f64::MIN_POSITIVE, 1.0 / f64::MIN_POSITIVE))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moments(values: &[f64], weights: Option<&[f64]>) -> Moments {
        let mut weighting = Weighting::default();
        weighting.gather(weights, &Vec::from_iter(0..values.len() as u32));
        weighting.moments(values)
    }

    #[test]
    fn moments_are_the_plain_ones_in_any_order_and_for_copies() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..2000 {
            let offset = [0.0, -0.5, 1e3][case % 3];
            let mut rows: Vec<(f64, f64)> = (0..rng.usize(1..70))
                .map(|_| {
                    let value =
                        if case % 2 == 0 { rng.f64() } else { f64::from(rng.u8(..3)) / 3.0 };
                    (offset + value, f64::from(rng.u8(1..6)))
                })
                .collect();
            let mut copies: Vec<f64> =
                rows.iter().flat_map(|&(value, weight)| vec![value; weight as usize]).collect();
            let count = copies.len() as f64;
            let mean = copies.iter().sum::<f64>() / count;
            let squares: f64 = copies.iter().map(|value| (value - mean).powi(2)).sum();
            let found = moments(&copies, None);
            assert!((found.mean - mean).abs() < 1e-11);
            assert!((found.deviation - (squares / count).sqrt()).abs() < 1e-11);

            rng.shuffle(&mut copies);
            rng.shuffle(&mut rows);
            let (values, weights): (Vec<f64>, Vec<f64>) = rows.into_iter().unzip();
            assert_eq!(moments(&copies, None), found);
            assert_eq!(moments(&values, Some(&weights)), found);
        }
    }

    #[test]
    fn extreme_values_and_weights_keep_their_digits() {
        for size in [f64::MAX, 1e200, 1e-200, 5e-324] {
            assert_eq!(moments(&[size, -size], None), Moments { mean: 0.0, deviation: size });
        }
        for heavy in (1..100).map(|step| f64::from(step) / 7.0) {
            let found = moments(&[heavy, heavy + 1.0], Some(&[3e100, 3.0]));
            assert!(found.mean == heavy && (found.deviation / 1e-50 - 1.0).abs() < 1e-12);
        }
        let light_and_far = moments(&[1.0, 3.0, 1e20], Some(&[1e100, 1e100, 2e60]));
        assert_eq!(light_and_far.mean, 2.0);
        assert!((light_and_far.deviation - 2f64.sqrt()).abs() < 1e-15);
    }
}
