//! From the user's weights to whole units, whose sums are exact in any order.

use super::group::{Distinct, Group, GroupBuf};
use crate::geometry::{OUTLIER, Points};

/// All units together are fewer than this, so that a float counts them exactly.
const MOST_UNITS: f64 = (1u64 << 52) as f64;
/// Weights with up to this many decimal places are taken exactly.
const MOST_PLACES: i32 = 6;
/// A limit is met within this part of it, so that 0.1 and 0.2 are no more than 0.3.
const TOLERANCE: f64 = 1e-13;

/// A weight of `per` is `units` units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    units: f64,
    per: f64,
}

impl Scale {
    pub const ONE: Self = Self { units: 1.0, per: 1.0 };

    fn of(weights: &[f64]) -> Self {
        let largest = weights.iter().copied().fold(0.0, f64::max);
        for places in 0..=MOST_PLACES {
            let units = 10f64.powi(places);
            let is_whole = |weight: &f64| (weight * units).round() / units == *weight;
            if largest * units * (weights.len() as f64) < MOST_UNITS && weights.iter().all(is_whole)
            {
                return Self { units, per: 1.0 };
            }
        }
        let rough = Self { units: MOST_UNITS / weights.len() as f64, per: largest };
        let total: f64 = weights.iter().map(|&weight| rough.whole(weight) + 1.0).sum();
        Self { units: (rough.units * (MOST_UNITS / total)).floor(), per: largest }
    }

    /// A weight in units, as a whole number if it is one but for rounding.
    pub fn to_units(self, weight: f64) -> f64 {
        let units = (weight / self.per * self.units).min(4.0 * MOST_UNITS);
        if (units - units.round()).abs() <= TOLERANCE * units { units.round() } else { units }
    }

    /// The most units that stay within a weight.
    pub fn at_most(self, weight: f64) -> f64 {
        (self.to_units(weight) * (1.0 + TOLERANCE * f64::from(self.per != 1.0))).floor()
    }

    fn whole(self, weight: f64) -> f64 {
        if weight > 0.0 { self.to_units(weight).round().max(1.0) } else { 0.0 }
    }

    pub fn to_weight(self, units: f64) -> f64 {
        units / self.units * self.per
    }
}

/// Weights whose sums are exact in any order.
pub(super) fn in_units(weights: &[f64]) -> Vec<f64> {
    let scale = Scale::of(weights);
    weights.iter().map(|&weight| scale.whole(weight)).collect()
}

/// A group with its weights in units. A row of weight 0 counts as no copy at all, and so is kept from
/// the solver.
pub(super) struct Weighed<'a> {
    pub scale: Scale,
    points: Points<'a>,
    units: Vec<f64>,
    /// Where some rows weigh nothing: the distinct points, and those of them that weigh something.
    sieve: Option<(Distinct, GroupBuf)>,
}

impl<'a> Weighed<'a> {
    /// The weights must be finite and 0 or more.
    pub fn new(points: Points<'a>, weights: &[f64]) -> Self {
        let scale = Scale::of(weights);
        let units: Vec<f64> = weights.iter().map(|&weight| scale.whole(weight)).collect();
        let sieve = units.contains(&0.0).then(|| {
            let (distinct, mut kept) =
                (Distinct::of(Group { points, weights: &units }), GroupBuf::default());
            let all = distinct.group();
            let weighty =
                (0..all.points.len() as u32).filter(|&point| all.weight(point as usize) > 0.0);
            kept.gather(all, &weighty.collect::<Vec<_>>());
            (distinct, kept)
        });
        Self { scale, points, units, sieve }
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

    /// Makes the labels of [`Self::group`] those of all rows, and says whether they were not yet.
    /// `locate` gives the cluster whose ball holds a weightless point.
    pub fn label_rows(
        &self,
        labels: &mut Vec<u32>,
        locate: impl Fn(Points, usize) -> Option<u32>,
    ) -> bool {
        let Some((distinct, _)) = &self.sieve else { return false };
        let (all, mut solved) = (distinct.group(), labels.iter().copied());
        let label =
            |point| if all.weight(point) > 0.0 { solved.next() } else { locate(all.points, point) };
        let of_points: Vec<u32> =
            (0..all.points.len()).map(label).map(|label| label.unwrap_or(OUTLIER)).collect();
        distinct.spread(&of_points, labels);
        true
    }
}
