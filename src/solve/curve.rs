//! The curve of a cover over k: what each number of balls costs, covers and explains.

use super::cover::CoverSettings;
use super::description::{CurvePoint, Describer, Description, GivenRows};
use super::dispatch::Solver;
use crate::geometry::Points;
use crate::util::Abort;

impl Solver {
    /// The curve of a group whose cover by k balls it has just found with these `settings`, and whose
    /// point is `last`. The curve may end before k; its last point then holds for each further k.
    ///
    /// The sum of radii takes each smaller k from the steps of that search. Zones have no such steps,
    /// so each k is solved by itself. A k below the number of fixed sites has no cover.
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
                match self.cover(points, rows.weights, CoverSettings { k: Some(k), ..settings }) {
                    Err(Abort::TooManyFixed(_)) => {
                        curve[..k].fill(CurvePoint::IMPOSSIBLE);
                        break;
                    }
                    result => result?,
                };
            let explained =
                if cover.clusters().len() > 1 { describer.explained(rows, &cover) } else { 0.0 };
            curve[k - 1] = CurvePoint::of(&cover, Description::of(&cover, explained));
            self.recycle(cover);
        }
        CurvePoint::share_bounds(&mut curve);
        Ok(curve)
    }
}
