//! Covers for points that no hemisphere holds, when no cover under 90 degrees in all was found.
//!
//! The result is the better of one wide cap, with single points and outliers in the hole that it
//! leaves, and whatever a short search finds among caps smaller than a hemisphere. Neither is a
//! proof.

use super::Fallback;
use crate::geometry::wide_cap::{self, Spared, WideCap};
use crate::geometry::{Ball, Cap, Halt, Meter, OUTLIER, Points};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::{self, Allowance, FallbackShares};
use crate::solve::engine::Engine;
use crate::solve::instance::{Budget, Distinct, Instance};

/// How many of the points nearest to a hole may lie in it, given in that order.
fn most_in_hole(instance: Instance, nearest: &[u32]) -> usize {
    let counts: Vec<usize> = (1..nearest.len()).collect();
    counts.partition_point(|&count| {
        count < instance.k || instance.singles_among(&nearest[..count], instance.k - 1).is_some()
    })
}

/// Relabels the points. Returns the wide cap, if label 0 is one.
pub(in crate::solve) fn cover(
    engine: &mut Engine<Cap>,
    points: Points,
    whole: WideCap,
    budget: Budget,
    allowance: Allowance,
    meter: &mut Meter,
) -> Result<Option<WideCap>, Halt> {
    let (distinct, root) = (Distinct::of(points), engine.search.root);
    let mut fallback = Fallback::new(distinct.instance(1, budget.outliers), allowance);
    let mut shares = FallbackShares::of(allowance, points).peel;
    let (mut wide, mut caps) = (whole.clone(), BestCover::<Cap>::default());
    caps.set_tie_tolerance(1);
    caps.reset(f64::INFINITY);
    // The least objective so far, with its wide cap and single points, or else with its caps.
    let mut best = (budget.objective(whole.angle, 1), Some(whole), vec![root]);
    engine.search.branch_and_bound.start(distinct.instance(1, budget.outliers));
    for k in budget.first_k()..=budget.k {
        if budget.objective(0.0, k) >= best.0 {
            break;
        }
        let instance = distinct.instance(k, budget.outliers);
        let most = |nearest: &[u32]| most_in_hole(instance, nearest);
        let spared = Spared { limit: k - 1 + budget.outliers as usize, most: &most };
        wide = shares.spend(k, meter, |share| {
            wide_cap::enclose_all_but(instance.points, &spared, wide.center, share)
        });
        let singles = instance.singles_among(&wide.left_out, k - 1).unwrap_or_default();
        let objective = budget.objective(wide.angle, 1 + singles.len());
        if objective < best.0 {
            let singles = singles.into_iter().map(|index| Cap::at(instance.points, index as usize));
            best = (objective, Some(wide.clone()), [root].into_iter().chain(singles).collect());
        }

        caps.set_ceiling(best.0 - budget.objective(0.0, k));
        let mut share = meter.with_allowance(effort::beyond_hemisphere(points, k, allowance));
        // A halt leaves the best cover so far.
        _ = engine.search.branch_and_bound.run(instance, None, &mut caps, &mut share);
        fallback.offer_linkage(instance, &mut caps, meter);
        if !caps.balls.is_empty() {
            fallback.polish(instance, &mut caps, meter)?;
        }
        if budget.objective(caps.cost, caps.balls.len()) < best.0 {
            best = (budget.objective(caps.cost, caps.balls.len()), None, caps.balls.clone());
        }
    }
    meter.check_stop()?;
    engine.best.balls = best.2;
    let Some(wide) = best.1 else {
        engine.label_by_nearest_ball(points, budget);
        return Ok(None);
    };
    let (balls, own) = (&engine.best.balls, distinct.instance(1, 0).points);
    // The distinct points are in order, and so are those that are left out.
    let is_left_out = |index: usize| {
        let order = |&other: &u32| {
            own.point(other as usize)
                .partial_cmp(points.point(index))
                .unwrap_or(std::cmp::Ordering::Equal)
        };
        wide.left_out.binary_search_by(order).is_ok()
    };
    let label = |index: usize| match is_left_out(index) {
        true => (1..balls.len())
            .find(|&label| balls[label].covers(points, index))
            .map_or(OUTLIER, |label| label as u32),
        false => 0,
    };
    engine.labels = (0..points.len()).map(label).collect();
    Ok(Some(wide))
}
