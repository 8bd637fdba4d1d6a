//! Lets the benchmark switch off one method or special case, to see whether it pays.
//!
//! Only the crate in `lab/` has the switches, which it reads from `MSR_OFF`. In the product every
//! method is on, and the test costs nothing.

#[cfg(not(feature = "lab"))]
#[inline(always)]
pub(crate) const fn is_on(_method: &str) -> bool {
    true
}

#[cfg(feature = "lab")]
#[inline]
pub(crate) fn is_on(method: &str) -> bool {
    use std::sync::LazyLock;
    static OFF: LazyLock<String> = LazyLock::new(|| std::env::var("MSR_OFF").unwrap_or_default());
    *OFF != method
}
