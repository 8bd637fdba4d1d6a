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
