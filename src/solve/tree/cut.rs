//! The rule by which a split sends a point to one of its two children.

use crate::geometry::{Metric, Points, sphere};
use crate::solve::clustering::Cluster;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cut {
    /// To the child whose ball holds it more deeply.
    Balls,
    /// To the second child if it lies higher than this along the normal. Heights count from the
    /// node's centre, and on the sphere they are those of unit vectors.
    Plane { normal: Vec<f64>, height: f64 },
}

impl Cut {
    /// The same cut for children that have changed places.
    pub(super) fn turn(&mut self) {
        if let Self::Plane { normal, height } = self {
            normal.iter_mut().for_each(|part| *part = -*part);
            *height = -*height;
        }
    }

    /// The child of a point, given the balls of the node and of its children.
    pub fn side(&self, point: &Located, node: Cluster, children: [Cluster; 2]) -> usize {
        match self {
            Self::Balls => {
                let [first, second] =
                    children.map(|ball| point.distance(ball.center) - ball.radius);
                usize::from(second < first)
            }
            Self::Plane { normal, height } => {
                usize::from(point.height(normal, node.center) > *height)
            }
        }
    }
}

/// A point that is to be held against cuts.
pub(crate) struct Located<'a> {
    metric: Metric,
    points: Points<'a>,
    index: usize,
    on_sphere: Option<[f64; 3]>,
}

impl<'a> Located<'a> {
    pub fn new(metric: Metric, points: Points<'a>, index: usize) -> Self {
        let position = || [points.at(index, 0), points.at(index, 1)];
        let on_sphere = (metric == Metric::Haversine).then(|| sphere::unit_vector(position()));
        Self { metric, points, index, on_sphere }
    }

    pub fn distance(&self, center: &[f64]) -> f64 {
        self.metric.distance(self.points, self.index, center)
    }

    pub fn height(&self, normal: &[f64], center: &[f64]) -> f64 {
        match self.on_sphere {
            Some(vector) => vector.iter().zip(normal).map(|(value, part)| value * part).sum(),
            None => {
                let steps = self.points.point(self.index).zip(center).map(|(x, center)| x - center);
                steps.zip(normal).map(|(step, part)| step * part).sum()
            }
        }
    }
}
