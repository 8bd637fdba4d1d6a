//! A float as a key for sorting and for queues.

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

/// A stable sort by rising keys. All its callers share one compiled sort, which `sort_by` with a
/// closure would not. It allocates, so it is not for inner loops.
pub(crate) fn sort_by_float<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    let mut order: Vec<(Ordered, usize)> =
        items.iter().map(|item| Ordered::new(key(item))).zip(0..).collect();
    order.sort_unstable();
    for place in 0..items.len() {
        // An item that stood at an earlier place has been swapped away, to where `order` says.
        let mut source = order[place].1;
        while source < place {
            source = order[source].1;
        }
        order[place].1 = source;
        items.swap(place, source);
    }
}

/// The value below which this share of some values lies. There must be one.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<Ordered> = values.map(Ordered::new).collect();
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    values.select_nth_unstable(rank).1.value()
}

#[cfg(test)]
mod tests {
    #[test]
    fn sorting_by_floats_is_the_stable_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        let keys = [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1e-300, 2.0];
        for len in 0..100 {
            let mut items: Vec<_> = (0..len).map(|id| (keys[rng.usize(..6)], id)).collect();
            let mut expected = items.clone();
            expected.sort_by(|a, b| b.0.total_cmp(&a.0));
            super::sort_by_float(&mut items, |item| -item.0);
            assert_eq!(items, expected);
        }
    }
}
