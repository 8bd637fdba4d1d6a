//! A float as a key for sorting and for queues.

use fearless_simd::{i64x8, prelude::*};

use super::simd::{self, dispatch};

/// Up to this many keys are sorted by counting the lower ones of each. That takes quadratic time, but in vectors
/// and without a branch to mispredict.
pub(crate) const FEW_KEYS: usize = 128;

/// Orders as `f64::total_cmp` does, and compares as quickly as an integer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ordered(i64);

/// Turns the bits of a negative float round, so that they too rise with its value.
#[inline(always)]
fn flipped(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

impl Ordered {
    #[inline(always)]
    pub fn new(value: f64) -> Self {
        Self(flipped(value.to_bits() as i64))
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        f64::from_bits(flipped(self.0) as u64)
    }
}

/// Orders floats from the highest to the lowest.
#[inline]
pub(crate) fn descending(a: &f64, b: &f64) -> std::cmp::Ordering {
    b.total_cmp(a)
}

/// For each of up to [`FEW_KEYS`] values, the number of lower ones.
fn count_lower(values: &[f64]) -> [u8; FEW_KEYS] {
    #[inline(always)]
    fn count<S: Simd>(simd: S, values: &[f64]) -> [u8; FEW_KEYS] {
        let mut keys = [0; FEW_KEYS];
        keys.iter_mut().zip(values).for_each(|(key, &value)| *key = Ordered::new(value).0);
        let mut lower = [0; FEW_KEYS];
        // Two vectors at a time, whose sums do not wait for each other.
        for (own, lower) in
            keys[..values.len().next_multiple_of(16)].chunks(16).zip(lower.chunks_mut(16))
        {
            let own = [i64x8::from_slice(simd, &own[..8]), i64x8::from_slice(simd, &own[8..])];
            let mut counts = [i64x8::splat(simd, 0); 2];
            for &other in &keys[..values.len()] {
                counts[0] -= own[0].simd_gt(other).to_vector();
                counts[1] -= own[1].simd_gt(other).to_vector();
            }
            for lane in 0..8 {
                (lower[lane], lower[8 + lane]) = (counts[0][lane] as u8, counts[1][lane] as u8);
            }
        }
        lower
    }
    dispatch!(simd::active().level(), simd => count(simd, values))
}

/// Replaces `order` with the positions of some values in rising order. Equal ones keep their order.
pub(crate) fn rank(values: &[f64], order: &mut Vec<u32>) {
    order.clear();
    if values.len() > FEW_KEYS {
        let mut keyed = Vec::from_iter(values.iter().map(|&value| Ordered::new(value)).zip(0..));
        keyed.sort_unstable();
        return order.extend(keyed.into_iter().map(|(_, position): (_, u32)| position));
    }
    order.resize(values.len(), 0);
    let mut equals = [0u8; FEW_KEYS];
    for (position, &lower) in (0..).zip(&count_lower(values)[..values.len()]) {
        let earlier = &mut equals[usize::from(lower)];
        order[usize::from(lower + *earlier)] = position;
        *earlier += 1;
    }
}

/// A stable sort by rising keys. All its callers share one compiled sort, which `sort_by` with a
/// closure would not. It allocates, so it is not for inner loops.
pub(crate) fn sort_by_float<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    let mut order = Vec::new();
    rank(&Vec::from_iter(items.iter().map(key)), &mut order);
    for place in 0..items.len() {
        // An item that stood at an earlier place has been swapped away, to where `order` says.
        let mut source = order[place] as usize;
        while source < place {
            source = order[source] as usize;
        }
        order[place] = source as u32;
        items.swap(place, source);
    }
}

/// The value below which this share of some values lies. There must be one.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    fn of_rank(values: Vec<f64>, rank: usize) -> f64 {
        if values.len() > FEW_KEYS {
            let mut keys = Vec::from_iter(values.into_iter().map(Ordered::new));
            return keys.select_nth_unstable(rank).1.value();
        }
        let lowest = Ordered(i64::MIN);
        let up_to_rank = |(&value, lower): (&f64, u8)| {
            if usize::from(lower) <= rank { Ordered::new(value) } else { lowest }
        };
        values.iter().zip(count_lower(&values)).map(up_to_rank).fold(lowest, Ordered::max).value()
    }
    let values = Vec::from_iter(values);
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    of_rank(values, rank)
}

#[cfg(test)]
mod tests {
    #[test]
    fn sorting_and_quantiles_match_the_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys = [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1e-300, 2.0];
        for len in 0..200 {
            let mut items: Vec<_> = (0..len).map(|id| (keys[rng.usize(..6)], id)).collect();
            let mut expected = items.clone();
            expected.sort_by(|a, b| b.0.total_cmp(&a.0));
            super::sort_by_float(&mut items, |item| -item.0);
            assert_eq!(items, expected);
            if let Some(&(median, _)) = expected.iter().rev().nth(len / 2) {
                rng.shuffle(&mut items);
                let found = super::quantile(items.iter().map(|item| item.0), 0.5);
                assert_eq!(found.to_bits(), median.to_bits());
            }
        }
    }
}
