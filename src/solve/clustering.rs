//! The answer for one set of points.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::breaches::Breaches;
use super::outcome::SettledBy;
use super::weights::{WeightScale, true_sums, true_total};
use crate::geometry::Points;

/// One ball, and how many points belong to it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cluster<'a> {
    /// The number of points.
    pub size: usize,
    /// The sum of their weights. Without weights it is their number.
    pub weight: f64,
    /// The greatest distance from the centre to one of its points.
    pub radius: f64,
    /// The centre, in the coordinates of the points.
    pub center: &'a [f64],
    /// Whether the centre is a fixed site, as [`Input::with_fixed`](crate::Input::with_fixed) marks them.
    pub is_fixed: bool,
}

impl<'a> Cluster<'a> {
    pub(crate) fn unweighted(size: usize, radius: f64, center: &'a [f64]) -> Self {
        Self { size, weight: size as f64, radius, center, is_fixed: false }
    }
}

/// A list of clusters, without an allocation for each.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Balls {
    pub dim: usize,
    pub sizes: Vec<u32>,
    pub weights: Vec<f64>,
    pub radii: Vec<f64>,
    pub centers: Vec<f64>,
    /// It ends with the last that is fixed.
    pub fixed: Vec<bool>,
}

impl Balls {
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn clear(&mut self) {
        self.sizes.clear();
        self.weights.clear();
        self.radii.clear();
        self.centers.clear();
        self.fixed.clear();
    }

    pub(super) fn rescale(&mut self, scale: WeightScale) {
        self.weights.iter_mut().for_each(|weight| *weight = scale.to_weight(*weight));
    }

    /// Makes room for so many more balls.
    pub fn reserve(&mut self, count: usize, dim: usize) {
        self.sizes.reserve(count);
        self.weights.reserve(count);
        self.radii.reserve(count);
        self.centers.reserve(count * dim);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Cluster<'_> {
        let center = &self.centers[index * self.dim..][..self.dim];
        let size = self.sizes[index] as usize;
        let weight = self.weights[index];
        let is_fixed = self.fixed.get(index) == Some(&true);
        Cluster { size, weight, radius: self.radii[index], center, is_fixed }
    }

    /// Gives one of them another centre and radius.
    pub(super) fn set(&mut self, index: usize, center: &[f64], radius: f64) {
        self.radii[index] = radius;
        self.centers[index * self.dim..][..self.dim].copy_from_slice(center);
    }

    pub fn push(&mut self, cluster: Cluster) {
        if cluster.is_fixed {
            self.fixed.resize(self.len(), false);
            self.fixed.push(true);
        }
        self.dim = cluster.center.len();
        self.sizes.push(cluster.size as u32);
        self.weights.push(cluster.weight);
        self.radii.push(cluster.radius);
        self.centers.extend_from_slice(cluster.center);
    }
}

/// A cover of points by balls.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clustering {
    pub(super) labels: Vec<u32>,
    pub(crate) balls: Balls,
    pub(super) enclosing_radius: f64,
    pub(super) lower_bound: f64,
    /// None if it is not proven optimal.
    pub(crate) settled_by: Option<SettledBy>,
    pub(super) outliers: usize,
    pub(super) outlier_weight: f64,
    /// The points that no site reaches. They are among the outliers.
    pub(crate) unreachable: Vec<u32>,
    /// It may stay 0 where there are no weights.
    pub(crate) total_weight: f64,
    /// None if it is the cost.
    pub(super) objective: Option<f64>,
    pub(crate) breaches: Breaches,
    /// Whether a ball's cost is a share of the enclosing radius, and the outliers have more than
    /// doubled that radius.
    pub(crate) outliers_set_cost: bool,
    pub(super) scale_factors: Vec<f64>,
}

impl Clustering {
    /// The label of a point that is left uncovered, as [`Options::outliers`](crate::Options)
    /// allows.
    pub const OUTLIER: u32 = crate::geometry::OUTLIER;

    /// Each point's cluster. Labels count from 0, heaviest cluster first, and ties go to the
    /// cluster with the lowest point in coordinate order.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// The clusters, in the order of their labels.
    pub fn clusters(&self) -> impl ExactSizeIterator<Item = Cluster<'_>> {
        (0..self.balls.len()).map(|label| self.balls.get(label))
    }

    /// The sum of the radii.
    pub fn cost(&self) -> f64 {
        self.balls.radii.iter().fold(0.0, |sum, radius| sum + radius)
    }

    /// What was minimised: the sum of the radii, and the cost of each ball if it has one; or what
    /// [`Options::max_radius`](crate::Options) says.
    pub fn objective(&self) -> f64 {
        self.objective.unwrap_or_else(|| self.cost())
    }

    /// The number of points with the label [`Self::OUTLIER`].
    pub fn outliers(&self) -> usize {
        self.outliers
    }

    /// The weight of the points with the label [`Self::OUTLIER`].
    pub fn outlier_weight(&self) -> f64 {
        self.outlier_weight
    }

    /// The cost of a single ball around all the points, outliers included.
    pub fn enclosing_radius(&self) -> f64 {
        self.enclosing_radius
    }

    /// No allowed cover has a lower [`Self::objective`]. It is 0 for the leaves of a tree.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// Whether the cover is proven optimal; for the leaves of a tree, whether every split is.
    pub fn is_optimal(&self) -> bool {
        self.settled_by.is_some()
    }

    /// Under [`Options::scale`](crate::Options): what each coordinate was divided by. Divide new points
    /// and the centres by these before [`assign`](crate::assign). Without that option it is empty.
    pub fn scale_factors(&self) -> &[f64] {
        &self.scale_factors
    }

    /// Turns its weights from units into those of the user.
    pub(super) fn rescale(&mut self, scale: WeightScale) {
        self.total_weight =
            scale.to_weight(self.balls.weights.iter().sum::<f64>() + self.outlier_weight);
        self.balls.rescale(scale);
        self.outlier_weight = scale.to_weight(self.outlier_weight);
    }

    /// Replaces its weights with the sums of those of its rows.
    pub(super) fn add_up(&mut self, weights: &[f64]) {
        let count = self.balls.len();
        let class_of = |row: usize| count.min(self.labels[row] as usize);
        self.balls.weights = true_sums(weights, count + 1, class_of);
        self.outlier_weight = self.balls.weights.pop().unwrap_or(0.0);
        self.total_weight = true_total(weights);
    }

    /// The weight of the outliers that a ball could have held. Without `weights` it is their number.
    pub(super) fn missed_weight(&self, weights: Option<&[f64]>) -> f64 {
        let Some(weights) = weights.filter(|_| !self.unreachable.is_empty()) else {
            return self.outlier_weight - self.unreachable.len() as f64;
        };
        let mut is_missed = Vec::from_iter(self.labels.iter().map(|&label| label == Self::OUTLIER));
        self.unreachable.iter().for_each(|&row| is_missed[row as usize] = false);
        true_sums(weights, 2, |row| usize::from(is_missed[row]))[1]
    }

    /// Sorts the clusters into the order of labels. Ties look only at the rows for which `counts`
    /// holds.
    pub(super) fn sort_clusters(&mut self, points: Points, counts: impl Fn(usize) -> bool) {
        let mut lowest = vec![None; self.balls.len()];
        for (row, &label) in self.labels.iter().enumerate().filter(|entry| counts(entry.0)) {
            if let Some(lowest) = lowest.get_mut(label as usize) {
                *lowest = Some(lowest.map_or(row, |other| points.lower(other, row)));
            }
        }
        let unsorted = std::mem::take(&mut self.balls);
        let mut order: Vec<usize> = (0..unsorted.len()).collect();
        order.sort_unstable_by(|&a, &b| {
            let by_lowest = || match (lowest[a], lowest[b]) {
                (Some(a), Some(b)) => points.compare(a, b),
                // Fixed sites that hold no weight keep their order.
                _ => a.cmp(&b),
            };
            label_order([unsorted.weights[a], unsorted.weights[b]], by_lowest)
        });
        let mut ranks = vec![0; order.len()];
        self.balls.reserve(order.len(), unsorted.dim);
        for (rank, cluster) in (0..).zip(order) {
            self.balls.push(unsorted.get(cluster));
            ranks[cluster] = rank;
        }
        for label in &mut self.labels {
            *label = ranks.get(*label as usize).copied().unwrap_or(Self::OUTLIER);
        }
    }

    /// Counts the points of each cluster from the labels.
    pub(super) fn recount(&mut self) {
        self.balls.sizes.fill(0);
        self.outliers = 0;
        for &label in &self.labels {
            match self.balls.sizes.get_mut(label as usize) {
                Some(size) => *size += 1,
                None => self.outliers += 1,
            }
        }
    }
}

/// The order of labels: the heavier cluster first, then the one with the lower lowest point.
pub(super) fn label_order(weights: [f64; 2], lowest_points: impl FnOnce() -> Ordering) -> Ordering {
    weights[1].total_cmp(&weights[0]).then_with(lowest_points)
}
