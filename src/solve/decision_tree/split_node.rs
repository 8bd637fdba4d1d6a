//! The inner nodes of a decision tree, and how they measure a point.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::geometry::{Metric, Points, sphere};

/// Up to two coordinates are stored inline.
pub(crate) type Position = SmallVec<[f64; 2]>;

/// Where a point goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Next {
    Split(u32),
    Leaf(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Measure {
    /// The projection along the vector, from the centre. On the sphere it is that of the unit vector.
    Projection,
    /// The distance from the centre, less that from the vector as a second centre.
    Distances,
}

/// An inner node of a decision tree. A point whose measure is above the limit goes to the second
/// child.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitNode {
    pub measure: Measure,
    pub center: Position,
    pub vector: Position,
    pub limit: f64,
    /// A child that is a split node has a higher index than its parent.
    pub next: [Next; 2],
}

impl SplitNode {
    #[inline(always)]
    pub fn is_second(&self, point: &Located) -> bool {
        let value = match self.measure {
            Measure::Projection => point.projection(&self.vector, &self.center),
            Measure::Distances => point.distance(&self.center) - point.distance(&self.vector),
        };
        value > self.limit
    }

    /// Appends whether each of some points goes the second way.
    pub(super) fn mark_seconds(
        &self,
        metric: Metric,
        points: Points,
        on_sphere: &[[f64; 3]],
        chosen: &[u32],
        seconds: &mut Vec<bool>,
    ) {
        let chosen = chosen.iter().map(|&index| index as usize);
        // Assigning rows in the plane spends most of its time here.
        if let (Measure::Projection, &[across, up], &[x, y]) =
            (self.measure, &self.vector[..], &self.center[..])
        {
            let xs = points.column(0);
            let ys = points.column(1);
            return seconds
                .extend(chosen.map(|at| (xs[at] - x) * across + (ys[at] - y) * up > self.limit));
        }
        let located =
            |index| Located { metric, points, index, on_sphere: on_sphere.get(index).copied() };
        seconds.extend(chosen.map(|index| self.is_second(&located(index))));
    }
}

/// A point, ready to be measured at split nodes.
pub(crate) struct Located<'a> {
    metric: Metric,
    points: Points<'a>,
    index: usize,
    pub(super) on_sphere: Option<[f64; 3]>,
}

impl<'a> Located<'a> {
    #[inline]
    pub fn new(metric: Metric, points: Points<'a>, index: usize) -> Self {
        let position = || [points.at(index, 0), points.at(index, 1)];
        let on_sphere = (metric == Metric::Haversine).then(|| sphere::unit_vector(position()));
        Self { metric, points, index, on_sphere }
    }

    pub fn distance(&self, center: &[f64]) -> f64 {
        self.metric.distance(self.points, self.index, center)
    }

    pub fn projection(&self, normal: &[f64], center: &[f64]) -> f64 {
        match self.on_sphere {
            Some(vector) => vector.iter().zip(normal).map(|(value, part)| value * part).sum(),
            None => {
                let steps = self.points.point(self.index).zip(center).map(|(x, center)| x - center);
                steps.zip(normal).map(|(step, part)| step * part).sum()
            }
        }
    }
}
