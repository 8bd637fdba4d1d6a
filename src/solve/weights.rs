//! From the user's weights to whole units, whose sums are exact in any order.
//!
//! Whole and decimal weights become units without loss. Others are rounded to 2^-52 of their total.
//! Their sums are then reported from [`true_sums`], and [`narrowed`] keeps the rounding small beside
//! a limit on weight.

use super::group::{Distinct, Group, GroupBuf};
use super::options::MAX_ROWS;
use crate::geometry::{OUTLIER, Points, kernel};
use crate::util::Cancelled;

/// All units together are fewer than this, so that a float counts them exactly.
const MOST_UNITS: f64 = (1u64 << 52) as f64;
/// Weights with up to this many decimal places are taken exactly.
const MOST_PLACES: i32 = 6;
/// A limit counts as met within this fraction, so that 0.1 plus 0.2 is no more than 0.3.
pub(super) const EXACT_TOLERANCE: f64 = 1e-13;
/// The same for weights that were rounded to units.
const ROUNDED_TOLERANCE: f64 = 1e-10;
/// Weights are narrowed only if that makes their total this many times smaller. A lower factor
/// would gain little precision, and solve more groups twice.
const LEAST_NARROWING: f64 = 1024.0;

/// Weights are tested this many at a time for being whole. More would waste work on those that are not.
const BLOCK: usize = 32;

/// The conversion between weights and units: a weight of `per` is `units` units.
#[derive(Clone, Copy, Debug)]
pub(super) struct WeightScale {
    units: f64,
    per: f64,
    /// Whether each weight is a whole number of units.
    pub is_exact: bool,
}

impl WeightScale {
    pub const ONE: Self = Self { units: 1.0, per: 1.0, is_exact: true };

    #[inline(always)]
    fn of(weights: &[f64]) -> Self {
        for places in 0..=MOST_PLACES {
            let units = 10f64.powi(places);
            let in_units = |weight: &f64| (weight * units).round();
            let is_whole = |weight: &f64| in_units(weight) / units == *weight;
            // Without a branch for each weight, the test of a block is vector code.
            let are_whole = |block: &[f64]| block.iter().fold(true, |all, one| all & is_whole(one));
            if weights.chunks(BLOCK).all(are_whole)
                && weights.iter().map(in_units).sum::<f64>() < MOST_UNITS
            {
                return Self { units, ..Self::ONE };
            }
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        let units = (MOST_UNITS / weights.len() as f64).floor();
        let rough = Self { units, per: largest, is_exact: false };
        let total: f64 = weights.iter().map(|&weight| rough.whole(weight) + 1.0).sum();
        Self { units: (units * (MOST_UNITS / total)).floor(), ..rough }
    }

    /// A weight in units, as a whole number if it is one but for rounding.
    #[inline(always)]
    fn to_units(self, weight: f64) -> f64 {
        let units = (weight / self.per * self.units).min(4.0 * MOST_UNITS);
        if (units - units.round()).abs() <= EXACT_TOLERANCE * units { units.round() } else { units }
    }

    /// The most units that stay within a weight.
    pub fn at_most(self, weight: f64) -> f64 {
        let margin = if self.is_exact { 0.0 } else { ROUNDED_TOLERANCE };
        (self.to_units(weight) * (1.0 + margin)).floor()
    }

    /// The units that reach a weight. They need not be whole.
    pub fn at_least(self, weight: f64) -> f64 {
        let margin = if self.is_exact { 0.0 } else { ROUNDED_TOLERANCE };
        self.to_units(weight) * (1.0 - margin)
    }

    #[inline(always)]
    fn whole(self, weight: f64) -> f64 {
        if weight > 0.0 { self.to_units(weight).round().max(1.0) } else { 0.0 }
    }

    pub fn to_weight(self, units: f64) -> f64 {
        units / self.units * self.per
    }
}

/// The weight of each of `count` classes, good to its last bit and the same in any order of the rows.
///
/// Each class is summed in fixed point, scaled to its own heaviest row.
pub(super) fn true_sums(
    weights: &[f64],
    count: usize,
    class_of: impl Fn(usize) -> usize,
) -> Vec<f64> {
    /// The bits of the heaviest row. The other 32 hold the sum of [`MAX_ROWS`] such rows.
    const BITS: i32 = 95;
    let mut heaviest = vec![f64::MIN_POSITIVE; count];
    for (row, &weight) in weights.iter().enumerate() {
        heaviest[class_of(row)] = weight.max(heaviest[class_of(row)]);
    }
    let shifts: Vec<i32> = heaviest.into_iter().map(|weight| BITS - libm::ilogb(weight)).collect();
    let mut sums = vec![0u128; count];
    for (row, &weight) in weights.iter().enumerate() {
        sums[class_of(row)] += libm::scalbn(weight, shifts[class_of(row)]) as u128;
    }
    sums.into_iter().zip(shifts).map(|(sum, shift)| libm::scalbn(sum as f64, -shift)).collect()
}

pub(super) fn true_total(weights: &[f64]) -> f64 {
    true_sums(weights, 1, |_| 0)[0]
}

/// Shrinks the heavy weights, if they would round the light ones away. Any sum compares with
/// `limit` as before. It is `None` if that is not needed.
///
/// A weight of over twice the limit stays at least that heavy. Above that, the heavy rows keep
/// their ratios, scaled to a mean weight of `room` times the limit. With a `room` of 0 they are
/// just capped.
pub(super) fn narrowed(weights: &[f64], limit: f64, room: f64) -> Option<Vec<f64>> {
    let cap = 2.0 * limit;
    if limit == 0.0 || !weights.iter().any(|&weight| weight > LEAST_NARROWING * cap) {
        return None;
    }
    let total = true_total(weights);
    // Such weights could also come as repeated rows, which must give the same result.
    if total <= MAX_ROWS as f64 && WeightScale::of(weights).is_exact {
        return None;
    }
    let factor = room * limit * weights.len() as f64 / total;
    let narrow = |&weight: &f64| weight.min(cap.max(weight * factor));
    let narrow: Vec<f64> = weights.iter().map(narrow).collect();
    (LEAST_NARROWING * true_total(&narrow) < total).then_some(narrow)
}

/// Weights whose sums are exact in any order.
pub(super) fn in_units(weights: &[f64]) -> (Vec<f64>, WeightScale) {
    let mut units = weights.to_vec();
    // Without the newer instructions, each rounding is a call of the C library.
    let scale = kernel::active().vectorize(
        #[inline(always)]
        || {
            let scale = WeightScale::of(weights);
            for weight in &mut units {
                *weight = scale.whole(*weight);
            }
            scale
        },
    );
    (units, scale)
}

/// A group with its weights in units. A row of weight 0 counts as no copy at all, and so is kept from
/// the solver.
pub(super) struct Weighed<'a> {
    pub scale: WeightScale,
    points: Points<'a>,
    units: Vec<f64>,
    /// Where some rows weigh nothing: the distinct points, and those of them that weigh something.
    sieve: Option<(Distinct, GroupBuf)>,
}

impl<'a> Weighed<'a> {
    /// The weights must be finite and 0 or more.
    pub fn new(points: Points<'a>, weights: &[f64]) -> Self {
        let Self { scale, units, .. } = Self::with_all_rows(points, weights);
        let sieve = units.contains(&0.0).then(|| {
            let distinct = Distinct::of(Group { points, weights: &units });
            let mut kept = GroupBuf::default();
            let all = distinct.group();
            let weighty =
                (0..all.points.len() as u32).filter(|&point| all.weight(point as usize) > 0.0);
            kept.gather(all, &weighty.collect::<Vec<_>>());
            (distinct, kept)
        });
        Self { scale, points, units, sieve }
    }

    /// The same, for a solver that labels the rows of weight 0 itself.
    pub fn with_all_rows(points: Points<'a>, weights: &[f64]) -> Self {
        let (units, scale) = in_units(weights);
        Self { scale, points, units, sieve: None }
    }

    pub fn has_weightless(&self) -> bool {
        self.sieve.is_some()
    }

    /// What the solver gets. It has no point if no row weighs anything.
    pub fn group(&self) -> Group<'_> {
        match &self.sieve {
            Some((_, kept)) => kept.view(),
            None => Group { points: self.points, weights: &self.units },
        }
    }

    /// Extends the labels of [`Self::group`] to all rows. `locate` gives the cluster whose ball
    /// holds a point of weight 0, or [`OUTLIER`].
    pub fn label_rows(
        &self,
        labels: &mut Vec<u32>,
        mut locate: impl FnMut(Points, usize) -> Result<u32, Cancelled>,
    ) -> Result<(), Cancelled> {
        let Some((distinct, _)) = &self.sieve else { return Ok(()) };
        let all = distinct.group();
        let mut solved = labels.iter().copied();
        let label = |point| {
            if all.weight(point) > 0.0 {
                Ok(solved.next().unwrap_or(OUTLIER))
            } else {
                locate(all.points, point)
            }
        };
        let of_points: Vec<u32> = (0..all.points.len()).map(label).collect::<Result<_, _>>()?;
        distinct.spread(&of_points, labels);
        Ok(())
    }
}
