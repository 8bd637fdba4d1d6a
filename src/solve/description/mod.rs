//! Figures by which to judge a clustering: the mean and the spread of each cluster, and the share of
//! the variance that the clusters explain. None of them depends on the order of the rows.

mod curve_point;
mod squares;

use serde::{Deserialize, Serialize};

pub(crate) use self::curve_point::CurvePoint;
pub(super) use self::squares::SumsOfSquares;
use super::clustering::{Balls, Clustering};
use super::embedding::frame_of;
use super::roles::Sites;
use crate::geometry::kernel::PARALLEL_SIZE;
use crate::geometry::sphere::{EARTH_RADIUS, Frame};
use crate::geometry::{Metric, Moments, PointBuf, Points, Weighting, squared_distances};
use crate::util::parallel;

/// A group's rows as the user gave them.
#[derive(Clone, Copy)]
pub(crate) struct GivenRows<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
    pub sites: Option<Sites<'a>>,
    pub metric: Metric,
    /// What each coordinate is divided by. It is empty if they are not scaled.
    pub factors: &'a [f64],
}

impl<'a> GivenRows<'a> {
    /// The points in the space where means are taken, given those on the sphere if there are any.
    fn in_space(&self, on_sphere: &'a PointBuf) -> Points<'a> {
        if self.metric == Metric::Haversine { on_sphere.view() } else { self.points }
    }

    fn scaled(&self, axis: usize, length: f64) -> f64 {
        self.factors.get(axis).map_or(length, |factor| length / factor)
    }
}

/// What `describe` adds to a group's statistics. The shares are of the group's weight.
/// Each figure is `None` if no row has weight.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Description {
    /// Those of the heaviest and the lightest cluster, if there is one.
    pub largest_share: Option<f64>,
    pub smallest_share: Option<f64>,
    pub covered_share: Option<f64>,
    /// The share of the covered rows' variance that lies between the clusters.
    pub explained: Option<f64>,
}

impl Description {
    pub(super) fn of(cover: &Clustering, explained: f64) -> Self {
        let weights = &cover.balls.weights;
        let covered = weights.iter().fold(0.0, |sum, weight| sum + weight);
        let total = covered + cover.outlier_weight();
        let share = |weight: &f64| Some(weight / total).filter(|share| !share.is_nan());
        Self {
            largest_share: weights.first().and_then(share),
            smallest_share: weights.last().and_then(share),
            covered_share: share(&covered),
            explained: (total > 0.0).then_some(explained),
        }
    }
}

/// The mean of each cluster, one after another, and the root-mean-square distance of its rows from it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Means {
    pub means: Vec<f64>,
    pub spreads: Vec<f64>,
}

impl Means {
    /// From the moments of each cluster along each axis, under a flat metric.
    pub(super) fn of(rows: GivenRows, moments: &[Moments]) -> Self {
        let spread = |moments: &[Moments]| {
            let axes = moments.iter().enumerate();
            axes.map(|(axis, along)| rows.scaled(axis, along.deviation)).fold(0.0, libm::hypot)
        };
        Self {
            means: moments.iter().map(|axis| axis.mean).collect(),
            spreads: moments.chunks(rows.points.dim()).map(spread).collect(),
        }
    }
}

/// The rows of one group in the space where means are taken: on the unit sphere under haversine, and
/// otherwise as they are. It is also scratch memory for one group after another.
#[derive(Default)]
pub(crate) struct Describer {
    on_sphere: PointBuf,
    frame: Frame,
    /// The rows of cluster after cluster, and where each cluster's end. Only a cluster without weight
    /// has rows of weight 0.
    members: Vec<u32>,
    ends: Vec<u32>,
    weighting: Weighting,
    values: Vec<f64>,
    /// For each cluster, one for each axis of that space.
    moments: Vec<Moments>,
    squares: SumsOfSquares,
}

impl Describer {
    /// Call this before the others, once for each group.
    pub fn start(&mut self, rows: GivenRows) {
        if rows.metric == Metric::Haversine {
            self.frame = frame_of(rows.points);
            self.frame.embed_all(rows.points, &mut self.on_sphere);
        }
        self.squares.start(rows, rows.in_space(&self.on_sphere));
    }

    pub fn describe(&mut self, rows: GivenRows, cover: &Clustering) -> Description {
        Description::of(cover, self.explained(rows, cover))
    }

    pub(super) fn explained(&mut self, rows: GivenRows, cover: &Clustering) -> f64 {
        let points = rows.in_space(&self.on_sphere);
        let dim = points.dim();
        if !self.squares.try_one_pass(rows, points, cover) {
            self.find_moments(rows, cover);
            self.squares.take_moments(rows, &cover.balls, &self.moments, dim);
        }
        self.squares.explained()
    }

    /// The sums of squares of the clustering that was last described.
    pub fn squares(&self) -> &SumsOfSquares {
        &self.squares
    }

    /// The means are in the user's coordinates, and the spreads are scaled lengths.
    pub fn means(&mut self, rows: GivenRows, cover: &Clustering) -> Means {
        self.find_moments(rows, cover);
        if rows.metric == Metric::Haversine {
            return self.means_on_sphere(rows, cover);
        }
        Means::of(rows, &self.moments)
    }

    fn find_moments(&mut self, rows: GivenRows, cover: &Clustering) {
        self.sort_by_cluster(cover, rows.weights);
        let points = rows.in_space(&self.on_sphere);
        self.moments.clear();
        for (members, &weight) in
            clusters(&self.members, &self.ends, &cover.balls).zip(&cover.balls.weights)
        {
            if weight == 0.0 {
                // It is a fixed site, whose rows are all at one point.
                let own = points.point(members[0] as usize);
                self.moments.extend(own.map(|value| Moments { mean: value + 0.0, deviation: 0.0 }));
                continue;
            }
            self.weighting.gather(rows.weights, members);
            add_moments(points, members, &self.weighting, &mut self.values, &mut self.moments);
        }
    }

    /// The position above each mean of unit vectors, and the great-circle distances from it.
    fn means_on_sphere(&mut self, rows: GivenRows, cover: &Clustering) -> Means {
        let mut found = Means::default();
        let mut embedded = PointBuf::default();
        let mut squared_chords = Vec::new();
        let clusters = clusters(&self.members, &self.ends, &cover.balls).zip(cover.clusters());
        for ((members, ball), moments) in clusters.zip(self.moments.chunks(3)) {
            if ball.radius == 0.0 {
                // The way there and back would round the one position.
                found.means.extend(ball.center);
                found.spreads.push(0.0);
                continue;
            }
            let mean = self.frame.position([0, 1, 2].map(|axis| moments[axis].mean));
            self.frame.embed_all(Points::single(&mean), &mut embedded);
            let pole = [0, 1, 2].map(|axis| embedded.view().at(0, axis));
            embedded.gather(self.on_sphere.view(), members);
            squared_distances(embedded.view(), &pole, &mut squared_chords);
            let angle = |square: &f64| 2.0 * libm::asin((0.5 * square.sqrt()).min(1.0));
            self.values.clear();
            self.values.extend(squared_chords.iter().map(angle));
            self.weighting.gather(rows.weights, members);
            let angles = self.weighting.moments(&self.values);
            found.means.extend(mean);
            found.spreads.push(EARTH_RADIUS * libm::hypot(angles.mean, angles.deviation));
        }
        found
    }

    /// A counting sort.
    fn sort_by_cluster(&mut self, cover: &Clustering, weights: Option<&[f64]>) {
        self.ends.clear();
        self.ends.extend(starts(&cover.balls));
        self.members.resize(cover.labels().len(), 0);
        for (row, &label) in cover.labels().iter().enumerate() {
            if let Some(end) = self.ends.get_mut(label as usize) {
                self.members[*end as usize] = row as u32;
                let counts = |weights: &[f64]| {
                    weights[row] > 0.0 || cover.balls.weights[label as usize] == 0.0
                };
                *end += u32::from(weights.is_none_or(counts));
            }
        }
    }
}

/// Where each cluster begins in a list that has room for all its rows.
fn starts(balls: &Balls) -> impl Iterator<Item = u32> {
    balls.sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)))
}

fn clusters<'a>(
    members: &'a [u32],
    ends: &[u32],
    balls: &Balls,
) -> impl Iterator<Item = &'a [u32]> {
    starts(balls).zip(ends).map(|(start, &end)| &members[start as usize..end as usize])
}

/// Appends the moments of the listed points along each axis. `values` is scratch memory.
pub(super) fn add_moments(
    points: Points,
    members: &[u32],
    weighting: &Weighting,
    values: &mut Vec<f64>,
    moments: &mut Vec<Moments>,
) {
    let along = |axis: usize, values: &mut Vec<f64>| {
        let column = points.column(axis);
        values.clear();
        values.extend(members.iter().map(|&row| column[row as usize]));
        weighting.moments(values)
    };
    if members.len() * points.dim() > PARALLEL_SIZE {
        moments.extend(parallel::map(0..points.dim(), 1, |axis| along(axis, &mut Vec::new())));
    } else {
        moments.extend((0..points.dim()).map(|axis| along(axis, values)));
    }
}
