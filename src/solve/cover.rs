//! Covers one group after another in any form, with or without weights.

use std::cell::OnceCell;
use std::sync::atomic::AtomicBool;

use super::amount::Amount;
use super::ball_tree::BallTree;
use super::breaches::Breaches;
use super::clustering::Clustering;
use super::dispatch::Solver;
use super::group::Group;
use super::options::Options;
use super::outcome::SettledBy;
use super::weights::{Weighed, narrowed, true_total};
use super::zones::Zoning;
use crate::geometry::{OUTLIER, PointBuf, Points};
use crate::util::{Budget, Halt};

/// The number of balls where neither it nor a limit on the radius is given.
pub(crate) const DEFAULT_K: usize = 2;

/// Scratch memory for covering one group after another without allocating.
#[derive(Debug, Default)]
pub(crate) struct Coverer {
    pub solver: Solver,
}

/// The settings of one call.
#[derive(Clone, Copy)]
struct Call<'a> {
    k: Option<usize>,
    options: Options,
    cancel: &'a AtomicBool,
}

impl Call<'_> {
    /// Whether the objective is a weight.
    fn minimises_weight(&self) -> bool {
        self.options.max_radius.is_some() && (self.k.is_some() || self.options.min_points.is_some())
    }
}

impl Coverer {
    /// Covers finite points, at least one, whose weights are finite and 0 or more. It halts only if
    /// cancelled, or as [`super::Memory::last_stage`] says.
    pub fn cover(
        &mut self,
        points: Points,
        weights: Option<&[f64]>,
        k: Option<usize>,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let call = Call { k, options: *options, cancel };
        match weights {
            Some(weights) => self.cover_weighted(points, weights, call, out)?,
            None => self.cover_group(Group::unweighted(points), &[], call, out)?,
        }
        out.breaches = Breaches::of_cover(out, options);
        if out.breaches.by_rounding {
            out.settled_by = None;
        }
        let is_share = matches!(options.ball_cost, Some(Amount::Percent(share)) if share > 0.0);
        out.outliers_set_cost = is_share && self.do_outliers_double_radius(points, call, out)?;
        Ok(())
    }

    /// Whether the ball around all points is more than twice as wide as that of the covered ones.
    fn do_outliers_double_radius(
        &mut self,
        points: Points,
        call: Call,
        cover: &Clustering,
    ) -> Result<bool, Halt> {
        if cover.outliers() == 0 || cover.clusters().len() == 0 {
            return Ok(false);
        }
        let rows = (0..).zip(cover.labels()).filter(|(_, label)| **label != OUTLIER);
        let (mut covered, mut scratch) = (PointBuf::default(), Clustering::default());
        covered.gather(points, &rows.map(|(row, _)| row).collect::<Vec<u32>>());
        let group = Group::unweighted(covered.view());
        let ball = self.solver.enclose(group, call.options.metric, call.cancel, &mut scratch)?;
        Ok(cover.enclosing_radius() > 2.0 * ball.radius)
    }

    /// A row that is heavier than all that may be left out must be covered, however heavy it is. So
    /// such rows are capped, which leaves the optimum as it is and the light rows their precision.
    fn cover_weighted(
        &mut self,
        points: Points,
        weights: &[f64],
        mut call: Call,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        // Without a k, a row above `min_points` pays for a ball of its own.
        let mut limit = call.options.min_points.filter(|_| call.k.is_none()).unwrap_or(0.0);
        if let Some(outliers) = call.options.outliers {
            limit = outliers.of(true_total(weights));
        }
        let mut capped = narrowed(weights, limit, 0.0);
        if capped.is_some() {
            call.options.outliers = call.options.outliers.map(|_| Amount::Absolute(limit));
        }
        self.cover_in_units(points, weights, capped.as_deref(), call, out)?;
        // With a k, only a first cover tells how much the best one leaves out at most.
        while call.minimises_weight()
            && let Some(lower) =
                narrowed(capped.as_deref().unwrap_or(weights), out.objective(), 0.0)
        {
            let earlier = std::mem::take(out);
            self.cover_in_units(points, weights, Some(&lower), call, out)?;
            let is_valid = !Breaches::of_cover(&earlier, &call.options).by_rounding;
            if is_valid && !out.is_optimal() && earlier.objective() < out.objective() {
                let lower_bound = out.lower_bound.min(earlier.objective());
                *out = Clustering { lower_bound, settled_by: None, ..earlier };
            }
            capped = Some(lower);
        }
        Ok(())
    }

    /// Searches with the `capped` weights if there are any, and reports the true ones.
    fn cover_in_units(
        &mut self,
        points: Points,
        weights: &[f64],
        capped: Option<&[f64]>,
        call: Call,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let weighed = Weighed::new(points, capped.unwrap_or(weights));
        let (group, scale) = (weighed.group(), weighed.scale);
        let mut in_units = call;
        if let Some(Amount::Absolute(weight)) = &mut in_units.options.outliers {
            *weight = scale.at_most(*weight);
        }
        in_units.options.min_points = call.options.min_points.map(|least| scale.at_least(least));
        if group.points.len() == 0 {
            *out = Clustering { settled_by: Some(SettledBy::NoSearch), ..Clustering::default() };
        } else {
            let uncapped = capped.map(|_| Weighed::new(points, weights));
            let tree_weights = uncapped.as_ref().unwrap_or(&weighed).group().weights;
            self.cover_group(group, tree_weights, in_units, out)?;
        }
        out.rescale(scale);
        label_weightless(&weighed, call, out)?;
        if capped.is_some() || !scale.is_exact {
            out.add_up(weights);
            out.sort_clusters(points, |row| weights[row] > 0.0);
        }
        if call.minimises_weight() {
            let of_balls = call.options.min_points.unwrap_or(0.0) * out.balls.len() as f64;
            let objective = out.outlier_weight + of_balls;
            // Each row may have been rounded up by a unit.
            let rounding = if scale.is_exact { 0.0 } else { points.len() as f64 };
            let bound = scale.to_weight(out.lower_bound - rounding).clamp(0.0, objective);
            out.objective = Some(objective);
            out.lower_bound = if out.is_optimal() { objective } else { bound };
        }
        Ok(())
    }

    /// `tree_weights` are those of [`Zoning::tree_weights`].
    fn cover_group(
        &mut self,
        group: Group,
        tree_weights: &[f64],
        Call { k, options, cancel }: Call,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let Some(max_radius) = options.max_radius else {
            return self.solver.cluster(group, k.unwrap_or(DEFAULT_K), &options, cancel, out);
        };
        let zoning = Zoning { group, tree_weights, k, max_radius, options: &options, cancel };
        *out = zoning.cover(&mut self.solver)?;
        Ok(())
    }
}

/// Gives each row of weight 0 the label of a ball that holds it.
fn label_weightless(weighed: &Weighed, call: Call, cover: &mut Clustering) -> Result<(), Halt> {
    if !weighed.has_weightless() {
        return Ok(());
    }
    let (index, mut budget) = (OnceCell::new(), Budget::unlimited(call.cancel));
    weighed.label_rows(&mut cover.labels, |points, point| {
        let index = index.get_or_init(|| BallTree::of(call.options.metric, &cover.balls));
        let (label, distance) = index.locate(points, point, &mut budget)?;
        Ok(if distance == 0.0 { label as u32 } else { OUTLIER })
    })?;
    cover.recount();
    Ok(())
}
