//! Covers one group after another in any form, with or without weights.

use std::sync::atomic::AtomicBool;

use super::amount::Amount;
use super::clustering::Clustering;
use super::cover::SettledBy;
use super::group::Group;
use super::nearest_ball::BallIndex;
use super::options::Options;
use super::solver::Solver;
use super::weights::Weighed;
use super::zones;
use crate::geometry::{Halt, Points};

/// The number of balls where neither it nor a limit on the radius is given.
pub(crate) const DEFAULT_K: usize = 2;

/// It keeps its scratch memory.
#[derive(Debug, Default)]
pub(crate) struct Coverer {
    pub solver: Solver,
}

impl Coverer {
    /// Covers finite points, at least one, whose weights are finite and 0 or more. It halts only if
    /// cancelled.
    pub fn cover(
        &mut self,
        points: Points,
        weights: Option<&[f64]>,
        k: Option<usize>,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let Some(weights) = weights else {
            return self.cover_group(Group::unweighted(points), k, options, cancel, out);
        };
        let weighed = Weighed::new(points, weights);
        let (group, scale) = (weighed.group(), weighed.scale);
        let outliers = options.outliers.map(|outliers| match outliers {
            Amount::Absolute(weight) => Amount::Absolute(scale.at_most(weight)),
            Amount::Percent(_) => outliers,
        });
        let min_points = options.min_points.map(|weight| scale.to_units(weight));
        if group.points.len() == 0 {
            *out = Clustering { settled_by: Some(SettledBy::NoSearch), ..Clustering::default() };
        } else {
            self.cover_group(group, k, &Options { outliers, min_points, ..*options }, cancel, out)?;
        }
        out.rescale(scale);
        if options.max_radius.is_some() && (k.is_some() || min_points.is_some()) {
            out.objective = out.objective.map(|units| scale.to_weight(units));
            out.lower_bound = scale.to_weight(out.lower_bound);
        }
        let (balls, index) = (&out.balls, std::cell::OnceCell::new());
        let locate = |points: Points, point| {
            let index = index.get_or_init(|| BallIndex::of(options.metric, balls));
            let (label, distance) = index.locate(points, point);
            (distance == 0.0).then_some(label as u32)
        };
        if weighed.label_rows(&mut out.labels, locate) {
            out.recount();
        }
        Ok(())
    }

    fn cover_group(
        &mut self,
        group: Group,
        k: Option<usize>,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let Some(radius) = options.max_radius else {
            return self.solver.cluster(group, k.unwrap_or(DEFAULT_K), options, cancel, out);
        };
        *out = zones::cover(&mut self.solver, group, k, radius, options, cancel)?;
        Ok(())
    }
}
