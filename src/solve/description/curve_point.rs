//! One row of a curve over k, of a cover or a tree.

use serde::{Deserialize, Serialize};

use super::Description;
use crate::solve::clustering::Clustering;

/// The figures of the result for one k.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CurvePoint {
    /// Whether there is a cover at all. If not, the other fields mean nothing.
    pub is_possible: bool,
    pub clusters: u32,
    pub cost: f64,
    pub is_optimal: bool,
    pub covered_share: Option<f64>,
    pub explained: Option<f64>,
    pub lower_bound: f64,
    pub objective: f64,
}

impl CurvePoint {
    /// That of a group without a valid row.
    pub const EMPTY: Self = Self {
        is_possible: true,
        clusters: 0,
        cost: 0.0,
        is_optimal: true,
        covered_share: None,
        explained: None,
        lower_bound: 0.0,
        objective: 0.0,
    };

    /// That of a k below the number of fixed sites.
    pub const IMPOSSIBLE: Self = Self { is_possible: false, is_optimal: false, ..Self::EMPTY };

    pub fn of(cover: &Clustering, description: Description) -> Self {
        Self {
            is_possible: true,
            clusters: cover.clusters().len() as u32,
            cost: cover.cost(),
            is_optimal: cover.is_optimal(),
            covered_share: description.covered_share,
            explained: description.explained,
            lower_bound: cover.lower_bound(),
            objective: cover.objective(),
        }
    }

    /// In the curve of a cover, a bound for more balls holds for fewer too.
    pub(in crate::solve) fn share_bounds(curve: &mut [Self]) {
        for more in (1..curve.len()).rev() {
            let bound = curve[more].lower_bound;
            let fewer = &mut curve[more - 1];
            fewer.lower_bound = fewer.lower_bound.max(bound).min(fewer.objective);
        }
    }
}
