//! Sets of small numbers, as the bits of two words.

pub(crate) type Bits = u128;

/// The members of a set, in rising order.
#[inline(always)]
pub(crate) fn ones(mut bits: Bits) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| (bits.trailing_zeros() % Bits::BITS) as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

pub(crate) fn listed(bits: Bits) -> Vec<u32> {
    let mut members = Vec::with_capacity(bits.count_ones() as usize);
    members.extend(ones(bits).map(|member| member as u32));
    members
}

/// The lower word comes first.
#[inline(always)]
pub(crate) fn of_words([low, high]: [u64; 2]) -> Bits {
    Bits::from(high) << 64 | Bits::from(low)
}
