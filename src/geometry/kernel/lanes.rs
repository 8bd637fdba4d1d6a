//! The arithmetic that scores are written in: on one point, a vector of points, or several vectors.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::prelude::*;

/// The arithmetic of a score, on one point or on a vector of consecutive points.
pub(crate) trait Lanes: Copy {
    type V: Copy
        + Add<Output = Self::V>
        + Sub<Output = Self::V>
        + Mul<Output = Self::V>
        + Div<Output = Self::V>;

    fn load(self, column: &[f64], at: usize) -> Self::V;
    fn store(self, value: Self::V, column: &mut [f64], at: usize);
    fn splat(self, value: f64) -> Self::V;
    fn max(self, a: Self::V, b: Self::V) -> Self::V;
    fn min(self, a: Self::V, b: Self::V) -> Self::V;
    fn abs(self, a: Self::V) -> Self::V;
    fn sqrt(self, a: Self::V) -> Self::V;
    /// `then` where `a < b`, and `otherwise` elsewhere.
    fn if_less(self, a: Self::V, b: Self::V, then: Self::V, otherwise: Self::V) -> Self::V;
}

#[derive(Clone, Copy)]
pub(crate) struct Scalar;

impl Lanes for Scalar {
    type V = f64;

    #[inline(always)]
    fn load(self, column: &[f64], at: usize) -> f64 {
        column[at]
    }
    #[inline(always)]
    fn store(self, value: f64, column: &mut [f64], at: usize) {
        column[at] = value;
    }
    #[inline(always)]
    fn splat(self, value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn max(self, a: f64, b: f64) -> f64 {
        if a > b { a } else { b }
    }
    #[inline(always)]
    fn min(self, a: f64, b: f64) -> f64 {
        if a < b { a } else { b }
    }
    #[inline(always)]
    fn abs(self, a: f64) -> f64 {
        a.abs()
    }
    #[inline(always)]
    fn sqrt(self, a: f64) -> f64 {
        a.sqrt()
    }
    #[inline(always)]
    fn if_less(self, a: f64, b: f64, then: f64, otherwise: f64) -> f64 {
        if a < b { then } else { otherwise }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Vector<S>(pub S);

impl<S: Simd> Lanes for Vector<S> {
    type V = S::f64s;

    #[inline(always)]
    fn load(self, column: &[f64], at: usize) -> Self::V {
        S::f64s::from_slice(self.0, &column[at..at + S::f64s::LEN])
    }
    #[inline(always)]
    fn store(self, value: Self::V, column: &mut [f64], at: usize) {
        value.store_slice(&mut column[at..at + S::f64s::LEN]);
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Self::V {
        S::f64s::splat(self.0, value)
    }
    #[inline(always)]
    fn max(self, a: Self::V, b: Self::V) -> Self::V {
        a.max(b)
    }
    #[inline(always)]
    fn min(self, a: Self::V, b: Self::V) -> Self::V {
        a.min(b)
    }
    #[inline(always)]
    fn abs(self, a: Self::V) -> Self::V {
        a.abs()
    }
    #[inline(always)]
    fn sqrt(self, a: Self::V) -> Self::V {
        a.sqrt()
    }
    #[inline(always)]
    fn if_less(self, a: Self::V, b: Self::V, then: Self::V, otherwise: Self::V) -> Self::V {
        a.simd_lt(b).select(then, otherwise)
    }
}

/// In many dimensions each coordinate is a separate stream of memory. Reading this many vectors
/// from each at a time helps the prefetcher, and keeps independent sums in flight. More would not
/// fit the registers.
pub(super) const BUNCH: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Bunched<S>(pub Vector<S>);

#[derive(Clone, Copy)]
pub(super) struct Bunch<V>(pub [V; BUNCH]);

/// The bunch whose part number `$part` is `$value`. A loop, since a closure might not be inlined
/// into the code for an instruction set.
macro_rules! bunch {
    ($start:expr, $part:ident => $value:expr) => {{
        let mut bunch: Bunch<_> = $start;
        for $part in 0..BUNCH {
            bunch.0[$part] = $value;
        }
        bunch
    }};
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<V: Copy + $name<Output = V>> $name for Bunch<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                bunch!(self, part => self.0[part].$method(other.0[part]))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<S: Simd> Lanes for Bunched<S> {
    type V = Bunch<S::f64s>;

    #[inline(always)]
    fn load(self, column: &[f64], at: usize) -> Self::V {
        let values = &column[at..at + BUNCH * S::f64s::LEN];
        bunch!(self.splat(0.0), part => self.0.load(values, part * S::f64s::LEN))
    }
    #[inline(always)]
    fn store(self, value: Self::V, column: &mut [f64], at: usize) {
        for part in 0..BUNCH {
            self.0.store(value.0[part], column, at + part * S::f64s::LEN);
        }
    }
    #[inline(always)]
    fn splat(self, value: f64) -> Self::V {
        Bunch([self.0.splat(value); BUNCH])
    }
    #[inline(always)]
    fn max(self, a: Self::V, b: Self::V) -> Self::V {
        bunch!(a, part => self.0.max(a.0[part], b.0[part]))
    }
    #[inline(always)]
    fn min(self, a: Self::V, b: Self::V) -> Self::V {
        bunch!(a, part => self.0.min(a.0[part], b.0[part]))
    }
    #[inline(always)]
    fn abs(self, a: Self::V) -> Self::V {
        bunch!(a, part => self.0.abs(a.0[part]))
    }
    #[inline(always)]
    fn sqrt(self, a: Self::V) -> Self::V {
        bunch!(a, part => self.0.sqrt(a.0[part]))
    }
    #[inline(always)]
    fn if_less(self, a: Self::V, b: Self::V, then: Self::V, otherwise: Self::V) -> Self::V {
        bunch!(a, part => self.0.if_less(a.0[part], b.0[part], then.0[part], otherwise.0[part]))
    }
}
