//! Sums over all groups of a job, for its summary and its warnings.

use super::outcome::Outcome;
use crate::solve::{Breach, SettledBy};

/// A cluster that is farther than this part from an equal share makes its group uneven.
const UNEVEN: f32 = 0.1;

/// The uneven groups, those of them in which a point outweighs a share, and those in which the other
/// clusters are uneven among themselves.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unevenness {
    pub groups: u64,
    pub by_heavy_point: u64,
    pub of_the_rest: u64,
}

impl Unevenness {
    fn of(outcome: &Outcome) -> Self {
        let by_heavy_point = outcome.imbalance > UNEVEN && outcome.imbalance_of_the_rest.is_some();
        let of_the_rest = outcome.imbalance_of_the_rest.unwrap_or(outcome.imbalance) > UNEVEN;
        Self {
            groups: u64::from(by_heavy_point || of_the_rest),
            by_heavy_point: by_heavy_point.into(),
            of_the_rest: of_the_rest.into(),
        }
    }

    fn add(&mut self, other: Self) {
        self.groups += other.groups;
        self.by_heavy_point += other.by_heavy_point;
        self.of_the_rest += other.of_the_rest;
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub groups: u64,
    pub points: u64,
    pub skipped: u64,
    pub outliers: u64,
    /// Those of them that no site reaches.
    pub unreachable: u64,
    pub clusters: u64,
    pub cost: f64,
    /// Groups whose result is not proven optimal.
    pub unproven: u64,
    /// Those of them that are so because they were solved in passes.
    pub lacking_rows: u64,
    /// The other groups, in the order of [`SettledBy::ALL`].
    pub settled: [u64; SettledBy::ALL.len()],
    pub splits: u64,
    pub single_splits: u64,
    pub too_wide: Breach,
    pub too_heavy: Breach,
    /// Groups that miss a limit by rounding.
    pub rounded: u64,
    /// Of the groups with two points or more: their number, the rows that have a cluster, and those
    /// in clusters of radius 0.
    pub spread_groups: u64,
    pub covered: u64,
    pub alone: u64,
    pub outliers_set_cost: u64,
    /// In a job with weights: that of all rows, and of those without a cluster.
    weight: f64,
    outlier_weight: f64,
    /// Of the groups with two clusters or more: their number, and the sum and the greatest of their
    /// imbalances.
    pub split_groups: u64,
    imbalances: f64,
    pub worst_imbalance: f64,
    pub unevenness: Unevenness,
    /// The even trees that have given up the earlier borders.
    pub cut_afresh: u64,
    /// The groups that only set a remote point or two apart, and all that are large enough to tell.
    pub peeled: u64,
    pub peelable: u64,
}

impl Totals {
    pub(in crate::table) fn add(&mut self, outcome: &Outcome) {
        self.groups += 1;
        self.points += outcome.points;
        self.skipped += outcome.skipped;
        self.outliers += outcome.outliers;
        self.unreachable += outcome.unreachable;
        self.clusters += u64::from(outcome.clusters);
        self.cost += outcome.cost;
        match outcome.settled_by {
            Some(method) => self.settled[method as usize] += 1,
            None => self.unproven += 1,
        }
        self.lacking_rows += u64::from(outcome.lacks_rows);
        self.splits += u64::from(outcome.splits);
        self.single_splits += u64::from(outcome.single_splits);
        self.too_wide.add(outcome.breaches.too_wide);
        self.too_heavy.add(outcome.breaches.too_heavy);
        self.rounded += u64::from(outcome.breaches.by_rounding);
        if outcome.enclosing_radius > 0.0 {
            self.spread_groups += 1;
            self.covered += outcome.points - outcome.outliers;
            self.alone += outcome.alone;
        }
        self.outliers_set_cost += u64::from(outcome.outliers_set_cost);
        self.weight += outcome.weight;
        self.outlier_weight += outcome.outlier_weight;
        self.split_groups += u64::from(outcome.clusters > 1);
        self.imbalances += f64::from(outcome.imbalance);
        self.worst_imbalance = self.worst_imbalance.max(outcome.imbalance.into());
        self.unevenness.add(Unevenness::of(outcome));
        self.cut_afresh += u64::from(outcome.is_cut_afresh);
        self.peeled += u64::from(outcome.is_peeled == Some(true));
        self.peelable += u64::from(outcome.is_peeled.is_some());
    }

    /// Adds the sums of other groups.
    pub(in crate::table) fn merge(&mut self, other: &Self) {
        self.groups += other.groups;
        self.points += other.points;
        self.skipped += other.skipped;
        self.outliers += other.outliers;
        self.unreachable += other.unreachable;
        self.clusters += other.clusters;
        self.cost += other.cost;
        self.unproven += other.unproven;
        self.lacking_rows += other.lacking_rows;
        self.settled.iter_mut().zip(other.settled).for_each(|(own, other)| *own += other);
        self.splits += other.splits;
        self.single_splits += other.single_splits;
        self.too_wide.add(other.too_wide);
        self.too_heavy.add(other.too_heavy);
        self.rounded += other.rounded;
        self.spread_groups += other.spread_groups;
        self.covered += other.covered;
        self.alone += other.alone;
        self.outliers_set_cost += other.outliers_set_cost;
        self.weight += other.weight;
        self.outlier_weight += other.outlier_weight;
        self.split_groups += other.split_groups;
        self.imbalances += other.imbalances;
        self.worst_imbalance = self.worst_imbalance.max(other.worst_imbalance);
        self.unevenness.add(other.unevenness);
        self.cut_afresh += other.cut_afresh;
        self.peeled += other.peeled;
        self.peelable += other.peelable;
    }

    /// The share of all weight, or else of all valid rows, that has a cluster.
    pub fn covered_share(&self, is_weighted: bool) -> Option<f64> {
        let left_out = match is_weighted {
            true => self.outlier_weight / self.weight,
            false => self.outliers as f64 / self.points as f64,
        };
        (!left_out.is_nan()).then_some(1.0 - left_out)
    }

    pub fn mean_imbalance(&self) -> f64 {
        self.imbalances / self.split_groups as f64
    }
}
