//! Covers for points that no hemisphere holds, when no cover under 90 degrees in all was found.
//!
//! The result is the better of one wide cap with single points taken off its rim, and whatever a
//! short branch-and-bound search finds among caps smaller than a hemisphere. Neither is a proof.

use crate::geometry::wide_cap::{self, WideCap};
use crate::geometry::{Ball, Cap, Halt, Meter, PointBuf, Points};
use crate::solve::effort::{self, Allowance};
use crate::solve::engine::Engine;

/// Relabels the points with at most `k` caps. Returns the wide cap, if label 0 is one.
pub(in crate::solve) fn cover(
    engine: &mut Engine<Cap>,
    points: Points,
    whole: WideCap,
    k: usize,
    allowance: Allowance,
    meter: &mut Meter,
) -> Result<Option<WideCap>, Halt> {
    let (mut cap, mut singles) = (whole, vec![engine.search.root]);
    let mut labels = vec![0; points.len()];
    let mut rest = PointBuf::default();
    rest.select(points, &labels, 0);
    engine.best.reset(whole.angle);
    for balls in 2..=k {
        let rim = Cap::at(rest.view(), cap.rim);
        singles.push(rim);
        for (index, label) in labels.iter_mut().enumerate() {
            if rim.covers(points, index) {
                *label = balls as u32 - 1;
            }
        }
        if !rest.select(points, &labels, 0) {
            break;
        }
        let smaller = wide_cap::enclose(rest.view(), meter)?;
        cap = if smaller.angle < cap.angle { smaller } else { WideCap { rim: smaller.rim, ..cap } };
        if cap.angle <= engine.best.cost {
            engine.best.reset(cap.angle);
        }
        let work = effort::beyond_hemisphere(points, balls, allowance);
        let search = &mut engine.search;
        // A halt leaves the best cover so far.
        _ = search.branch_and_bound.run(
            points,
            search.outermost,
            balls,
            &mut engine.best,
            &mut meter.with_allowance(work),
        );
    }
    meter.check_stop()?;
    if engine.best.balls.is_empty() {
        (engine.best.balls, engine.labels) = (singles, labels);
        return Ok(Some(cap));
    }
    engine.label_by_nearest_ball(points);
    Ok(None)
}
