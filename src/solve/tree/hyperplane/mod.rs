//! What valley and even splits share: they choose a hyperplane from the principal components of a
//! sample.

pub(super) mod principal_components;
pub(super) mod principal_plane;
pub(super) mod projections;
pub(super) mod sample;

use self::projections::Projections;
use super::cut::Cut;
use super::sorted_rows::SortedRows;
use super::splitter::Task;
use crate::geometry::{Metric, PointBuf, Selection, farthest_from_first};
use crate::solve::decision_tree::Located;
use crate::solve::embedding::{Embedding, frame_of};
use crate::solve::group::Group;

/// Beyond these radii, differences of coordinates overflow or have no inverse.
pub(super) const PLAIN_RADII: std::ops::Range<f64> = 1e-302..1e305;

pub(super) struct Plane {
    /// As [`Projections::measure`] takes it. Points higher than `projection` are on the second side.
    pub normal: Vec<f64>,
    pub projection: f64,
}

/// The group where distances are straight: longitudes and latitudes go on the unit sphere.
pub(super) fn in_space<'a>(
    group: Group<'a>,
    metric: Metric,
    on_sphere: &'a mut PointBuf,
) -> Group<'a> {
    Group { points: Embedding::for_hyperplanes(group.points, metric, on_sphere).points(), ..group }
}

/// As [`in_space`]. Positions on the sphere are never listed.
pub(super) fn selection_in_space<'a>(
    points: Selection<'a>,
    metric: Metric,
    on_sphere: &'a mut PointBuf,
) -> Selection<'a> {
    points
        .whole()
        .map_or(points, |all| Embedding::for_hyperplanes(all, metric, on_sphere).points().into())
}

/// The normal of a [`Cut`] of some rows, for their points [`in_space`].
pub(super) fn normal_in_space(task: &Task, rows: &SortedRows, normal: &[f64]) -> Vec<f64> {
    match *normal {
        [x, y, z] if task.options.metric == Metric::Haversine => {
            frame_of(rows.group(task).whole().points).to_local([x, y, z]).to_vec()
        }
        _ => normal.to_vec(),
    }
}

/// Half the greatest distance from the first point, which is from a half to the whole of their radius.
pub(super) fn rough_radius<'a>(points: impl Into<Selection<'a>>) -> f64 {
    0.5 * farthest_from_first(points)
}

/// The fraction of weight times root-mean-square radius that splitting a group into these sides
/// saves. It is 1 if that cannot be measured.
pub(super) fn gain(group: Group, radius: f64, [lower, upper]: [&[u32]; 2]) -> f64 {
    let scale = if PLAIN_RADII.contains(&radius) { 1.0 / radius } else { 1.0 };
    let measure = |sides: &[&[u32]]| {
        let members = || sides.iter().copied().flatten().map(|&point| point as usize);
        let total: f64 = members().map(|point| group.weight(point)).sum();
        let squares = (0..group.points.dim()).map(|axis| {
            let column = group.points.column(axis);
            let value = |point: usize| (column[point] - column[0]) * scale;
            let mean =
                members().map(|point| group.weight(point) * value(point)).sum::<f64>() / total;
            members().map(|point| group.weight(point) * (value(point) - mean).powi(2)).sum::<f64>()
        });
        (total * squares.sum::<f64>()).sqrt()
    };
    let gain = 1.0 - (measure(&[lower]) + measure(&[upper])) / measure(&[lower, upper]);
    if gain.is_nan() { 1.0 } else { gain }
}

impl Plane {
    /// The positions of some points on each side, in order.
    pub fn sides<'a, 'p>(
        &self,
        points: impl Into<Selection<'p>>,
        projections: &'a mut Projections,
    ) -> [&'a [u32]; 2] {
        projections.measure(&self.normal, points);
        projections.divide(self.projection)
    }

    /// The same plane as a rule for new points, given the node's points and its centre.
    pub fn into_cut(self, task: &Task, rows: &SortedRows, center: &[f64]) -> Cut {
        let group = rows.group(task);
        let metric = task.options.metric;
        let normal = match self.normal[..] {
            [] => return Cut::Balls,
            [east, north, up] if metric == Metric::Haversine => {
                frame_of(group.whole().points).to_global([east, north, up]).to_vec()
            }
            _ => self.normal,
        };
        let of_first = Located::new(metric, group.points.single(0), 0).projection(&normal, center);
        Cut::Plane { normal, projection: of_first + self.projection }
    }
}
