//! What leads a new point to its cluster: [`Routes`]; and the labels that the clusters get.

mod labels;
mod matching;

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

pub(crate) use self::labels::Labels;
use super::clustering::{Cluster, Clustering};
use super::nearest_ball::BallIndex;
use super::tree::Tree;
use crate::geometry::{Metric, OUTLIER, Points, sphere};

/// In place of a label that is not known.
pub(crate) const UNKNOWN: u32 = OUTLIER - 1;

/// Where a point goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Next {
    Turn(u32),
    Leaf(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Measure {
    /// The height along the vector, from the centre. On the sphere it is that of the unit vector.
    Height,
    /// The distance from the centre, less that from the vector as a second centre.
    Distances,
}

/// A cut. A point whose measure is more than the limit goes the second way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Turn {
    pub measure: Measure,
    pub center: Vec<f64>,
    pub vector: Vec<f64>,
    pub limit: f64,
    /// Turns lead only to later ones.
    pub next: [Next; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaf {
    /// Its label, and that at each level.
    pub labels: Vec<u32>,
    pub radius: f64,
    pub center: Vec<f64>,
}

impl Leaf {
    pub(super) fn new(ball: Cluster, label: u32) -> Self {
        Self { labels: vec![label], radius: ball.radius, center: ball.center.to_vec() }
    }
}

/// The model of one group. A point follows the turns. Without any, it takes the smallest ball that
/// holds it, or else the nearest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Routes {
    pub turns: Vec<Turn>,
    pub leaves: Vec<Leaf>,
    /// The points of the job that would go astray, in coordinate order, each with its leaf.
    pub pins: Vec<(Vec<f64>, u32)>,
    /// For the labels and each level: the least number that the group has never had.
    pub unused: Vec<u32>,
    #[serde(skip)]
    index: Option<BallIndex>,
}

fn compare(a: impl Iterator<Item = f64>, b: &[f64]) -> Ordering {
    a.partial_cmp(b.iter().copied()).unwrap_or(Ordering::Equal)
}

impl Routes {
    pub(super) fn new(turns: Vec<Turn>, leaves: Vec<Leaf>) -> Self {
        Self { turns, leaves, ..Self::default() }
    }

    /// The routes of a cover of `points`, which is the leaves of `tree` if there is one.
    pub fn of(
        cover: &Clustering,
        tree: Option<&Tree>,
        labels: &Labels,
        points: Points,
        metric: Metric,
    ) -> Self {
        let of_balls = || {
            Self::new(
                Vec::new(),
                (0..).zip(cover.clusters()).map(|(label, ball)| Leaf::new(ball, label)).collect(),
            )
        };
        let mut routes = tree.map_or_else(of_balls, |tree| tree.routes().0);
        routes.prepare(metric);
        let mut leaf_of = vec![0; cover.clusters().len()];
        for (number, leaf) in (0..).zip(&mut routes.leaves) {
            let label = leaf.labels[0];
            leaf.labels = labels.of(label).collect();
            if let Some(place) = leaf_of.get_mut(label as usize) {
                *place = number;
            }
        }
        let astray = cover.labels().iter().enumerate().filter_map(|(point, &label)| {
            let leaf = *leaf_of.get(label as usize)?;
            (routes.find(metric, points, point) != Some(leaf))
                .then(|| (points.point(point).collect(), leaf))
        });
        routes.pins = astray.collect();
        routes.unused.clone_from(&labels.unused);
        routes.sort_pins();
        routes
    }

    /// To be called once its parts are filled in.
    pub fn prepare(&mut self, metric: Metric) {
        self.sort_pins();
        if self.turns.is_empty() && !self.leaves.is_empty() {
            let index = self.index.insert(BallIndex::new(metric));
            for (number, leaf) in (0..).zip(&self.leaves) {
                index.push(number, leaf.radius, leaf.center.iter().copied());
            }
            index.build();
        }
    }

    fn sort_pins(&mut self) {
        self.pins.sort_by(|a, b| compare(a.0.iter().copied(), &b.0));
        self.pins.dedup();
    }

    /// The number of a point's leaf, if there is any.
    pub(super) fn find(&self, metric: Metric, points: Points, index: usize) -> Option<u32> {
        if let Ok(pin) =
            self.pins.binary_search_by(|pin| compare(points.point(index), &pin.0).reverse())
        {
            return Some(self.pins[pin].1);
        }
        let Some(mut turn) = self.turns.first() else {
            return Some(self.index.as_ref()?.locate(points, index).0 as u32);
        };
        let point = Located::new(metric, points, index);
        loop {
            let value = match turn.measure {
                Measure::Height => point.height(&turn.vector, &turn.center),
                Measure::Distances => point.distance(&turn.center) - point.distance(&turn.vector),
            };
            match turn.next[usize::from(value > turn.limit)] {
                Next::Turn(next) => turn = &self.turns[next as usize],
                Next::Leaf(leaf) => return Some(leaf),
            }
        }
    }

    /// The labels of a point's leaf, and its distance from that ball: 0 inside.
    pub fn locate(&self, metric: Metric, points: Points, index: usize) -> Option<(&[u32], f64)> {
        let leaf = &self.leaves[self.find(metric, points, index)? as usize];
        Some((&leaf.labels, (metric.distance(points, index, &leaf.center) - leaf.radius).max(0.0)))
    }
}

/// A point that is to be held against cuts.
pub(super) struct Located<'a> {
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
