//! Hashes that stand in for random numbers, so that results repeat. All build on SplitMix64.

/// 2^64 over the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
const MIXERS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];

/// A quick 32-bit hash of a counter, for sampling.
pub(crate) fn scatter(number: usize) -> u32 {
    let mixed = (number as u64 + 1).wrapping_mul(GOLDEN);
    ((mixed ^ mixed >> 29).wrapping_mul(MIXERS[0]) >> 32) as u32
}

/// A fraction from 0 to 1. Those of consecutive numbers are evenly spread.
pub(crate) fn fraction(number: u32) -> f64 {
    f64::from(number.wrapping_mul((GOLDEN >> 32) as u32)) / f64::from(u32::MAX)
}

#[inline]
fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 30).wrapping_mul(MIXERS[0]);
    let value = (value ^ value >> 27).wrapping_mul(MIXERS[1]);
    value ^ value >> 31
}

/// Adds a float to a hash, each of whose bits then depends on all of both. It is the same for 0 and -0.
#[inline]
pub(crate) fn with_float(hash: u64, value: f64) -> u64 {
    mix((hash ^ (value + 0.0).to_bits()).wrapping_add(GOLDEN))
}

/// A 128-bit hash, so that the sums of different sets of hashes practically never collide.
pub(crate) fn wide(number: u32) -> u128 {
    let first = mix((u64::from(number) + 1).wrapping_mul(GOLDEN));
    u128::from(first) << 64 | u128::from(mix(first))
}

/// A hash of some floats. It is the same for 0 and -0.
pub(crate) fn of_floats(values: impl Iterator<Item = f64>) -> u64 {
    let mix = |hash: u64, value: f64| {
        (hash.rotate_left(29) ^ (value + 0.0).to_bits()).wrapping_mul(GOLDEN)
    };
    mix(values.fold(1, mix), 1.0)
}
