//! The choice of an instruction set at run time, and vector code on plain slices.

use std::sync::LazyLock;

use fearless_simd::{Level, prelude::*};

use super::parallel;

/// As `fearless_simd::dispatch`, which compiles a kernel once for each instruction set, but without
/// a copy for SSE4.2. A processor that lacks AVX2 runs the copy for SSE2.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $work:expr) => {
        match $level {
            fearless_simd::Level::Avx512(token) => dispatch!(@on token, $simd => $work),
            fearless_simd::Level::Avx2(token) => dispatch!(@on token, $simd => $work),
            other => {
                let token = other.as_sse2().expect("every x86-64 processor has SSE2");
                dispatch!(@on token, $simd => $work)
            }
        }
    };
    (@on $token:ident, $simd:pat => $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $work)
    }};
}
#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;

/// A scan of more coordinates than this, 2 MiB, is shared between two threads. Shorter scans do not
/// repay that.
pub(crate) const PARALLEL_SIZE: usize = 1 << 18;

/// Fewer points than this are scanned one by one, which saves the call into vector code.
pub(crate) const SHORT: usize = 8;

/// A vector that lies in one line of the cache is read and written faster.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub T);

/// The nearest whole number to a value from 0 to 2^32. Adding 2^52 leaves it in the low bits, and
/// vectorises as a saturating cast does not.
#[inline(always)]
pub(crate) fn whole(value: f64) -> u32 {
    (value + 4_503_599_627_370_496.0).to_bits() as u32
}

/// The instruction set of the scans; `None` is the scalar twin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(pub Option<Level>);

/// The best instruction set of this processor, unless `MSR_KERNELS` is `scalar` or `avx2`.
#[inline]
pub(crate) fn active() -> Kernels {
    static ACTIVE: LazyLock<Kernels> =
        LazyLock::new(|| match std::env::var("MSR_KERNELS").as_deref() {
            Ok("scalar") => Kernels(None),
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => Kernels(Some(Level::new().as_avx2().map_or(Level::new(), Level::Avx2))),
            _ => Kernels(Some(Level::new())),
        });
    *ACTIVE
}

impl Kernels {
    /// For code that is written on vectors alone. The scalar twin is then the set that every
    /// processor of its kind has.
    #[inline(always)]
    pub fn level(self) -> Level {
        self.0.unwrap_or(Level::baseline())
    }

    /// Runs plain loops with the instruction set switched on, for the compiler to vectorise.
    #[inline(always)]
    pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Some(Level::Avx512(token)) => token.vectorize(work),
            #[cfg(target_arch = "x86_64")]
            Some(Level::Avx2(token)) => token.vectorize(work),
            // SSE2 and Neon are on in all code.
            _ => work(),
        }
    }

    /// The least and the greatest of some finite values.
    #[inline]
    pub fn range(self, values: &[f64]) -> (f64, f64) {
        if values.len() < SHORT { range_scalar(values) } else { self.long_range(values) }
    }

    fn long_range(self, values: &[f64]) -> (f64, f64) {
        if values.len() > PARALLEL_SIZE {
            let (first, second) = values.split_at(values.len() / 2);
            let (first, second) = parallel::join(|| self.range(first), || self.range(second));
            return joined(first, second);
        }
        match self.0 {
            Some(level) => dispatch!(level, simd => range_vector(simd, values)),
            None => range_scalar(values),
        }
    }
}

/// The smallest range that holds two others.
#[inline(always)]
fn joined(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (if a.0 < b.0 { a.0 } else { b.0 }, if a.1 > b.1 { a.1 } else { b.1 })
}

#[inline]
fn range_scalar(values: &[f64]) -> (f64, f64) {
    let empty = (f64::INFINITY, f64::NEG_INFINITY);
    values.iter().fold(empty, |range, &value| joined(range, (value, value)))
}

#[inline(always)]
fn range_vector<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
    let width = S::f64s::LEN;
    if values.len() < width {
        return range_scalar(values);
    }
    let mut low = S::f64s::from_slice(simd, &values[values.len() - width..]);
    let mut high = low;
    for chunk in values.chunks_exact(width) {
        let value = S::f64s::from_slice(simd, chunk);
        low = low.min(value);
        high = high.max(value);
    }
    (low.reduce_min(), high.reduce_max())
}

/// Eight running sums in a fixed order, so that every instruction set rounds alike.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<8>();
    let (b_chunks, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (0..4).map(|lane| sums[lane] + sums[lane + 4]).sum::<f64>() + rest
}

#[inline(always)]
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, value)| *sum += factor * value);
}
