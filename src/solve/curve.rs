//! The curve over k: what each number of clusters costs, covers and explains.

use serde::{Deserialize, Serialize};

use super::clustering::Clustering;
use super::cover::CoverSettings;
use super::description::{Describer, Description, GivenRows};
use super::dispatch::Solver;
use crate::geometry::Points;
use crate::util::Abort;

/// The figures of the result for one k.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CurvePoint {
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
        clusters: 0,
        cost: 0.0,
        is_optimal: true,
        covered_share: None,
        explained: None,
        lower_bound: 0.0,
        objective: 0.0,
    };

    pub fn of(cover: &Clustering, description: Description) -> Self {
        Self {
            clusters: cover.clusters().len() as u32,
            cost: cover.cost(),
            is_optimal: cover.is_optimal(),
            covered_share: description.covered_share,
            explained: description.explained,
            lower_bound: cover.lower_bound(),
            objective: cover.objective(),
        }
    }
}

impl Solver {
    /// The curve of a group whose cover by k balls it has just found with these `settings`, and whose
    /// point is `last`. The curve may end before k; its last point then holds for each further k.
    ///
    /// The sum of radii takes each smaller k from the steps of that search. Zones have no such steps,
    /// so each k is solved by itself.
    pub fn curve(
        &mut self,
        points: Points,
        rows: GivenRows,
        settings: CoverSettings,
        last: CurvePoint,
        describer: &mut Describer,
    ) -> Result<Vec<CurvePoint>, Abort> {
        debug_assert!(settings.is_on_curve);
        // No cover has more balls than points.
        let end = settings.k.unwrap_or(1).min(points.len());
        let mut curve = vec![last; end];
        // From the largest k down, since a search that has to be run records the steps below it.
        for k in (1..end).rev() {
            settings.control.check()?;
            let cover =
                self.cover(points, rows.weights, CoverSettings { k: Some(k), ..settings })?;
            let explained =
                if cover.clusters().len() > 1 { describer.explained(rows, &cover) } else { 0.0 };
            let mut point = CurvePoint::of(&cover, Description::of(&cover, explained));
            // A bound for more balls holds for fewer too.
            point.lower_bound = point.lower_bound.max(curve[k].lower_bound).min(point.objective);
            curve[k - 1] = point;
            self.recycle(cover);
        }
        Ok(curve)
    }
}
