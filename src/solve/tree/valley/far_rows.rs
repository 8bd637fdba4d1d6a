//! Special handling of far points, which would squeeze all others into a few bins of the histogram.

use crate::geometry::squared_distances;
use crate::solve::group::Group;
use crate::solve::tree::hyperplane::Plane;
use crate::solve::tree::hyperplane::projections::Projections;
use crate::util::{dot, quantile, sort_by_float};

/// A node's median is estimated from about this many points. It need only be rough.
const JUDGES: usize = 64;
/// A point is far at this many times the distance that holds all but the least weight of a side. A
/// lower value sets more points aside, including the tails of blobs.
const FAR: f64 = 3.0;

/// Points are remote beyond a gap of this many root-mean-square radii of their node. A lower value
/// would cut off the tails of blobs.
const REMOTE: f64 = 2.0;

/// The outermost bin may hold both remote points and the tail of a blob. Given a cut before that
/// bin, this is the one that takes off the remote points alone, if there are any.
pub(super) fn before_remote_points(
    group: Group,
    rough: &Plane,
    spread: f64,
    least: f64,
    projections: &mut Projections,
) -> Option<Plane> {
    let mut sides = rough.sides(group.points, projections);
    sides.sort_by_key(|side| side.len());
    let step = |axis: usize| {
        let column = group.points.column(axis);
        let mean = |side: &[u32]| {
            side.iter().map(|&at| (column[at as usize] - column[0]) / spread).sum::<f64>()
                / side.len() as f64
        };
        mean(sides[0]) - mean(sides[1])
    };
    let mut normal: Vec<f64> = (0..group.points.dim()).map(step).collect();
    let length = Some(dot(&normal, &normal).sqrt()).filter(|length| length.is_normal())?;
    normal.iter_mut().for_each(|part| *part = *part / length / spread);
    projections.measure(&normal, group.points);
    let mean = projections.values().iter().sum::<f64>() / group.points.len() as f64;
    let projection = projections.widest_gap(group, [mean + REMOTE, f64::MAX], least)?;
    let is_clear = projections.values().iter().all(|own| (own - projection).abs() > 0.5 * REMOTE);
    is_clear.then_some(Plane { normal, projection })
}

/// Far points that are too light to make a side would only hide the shape of the others.
///
/// Returns the positions of the other points and the distance that they reach, if less than `least` of the
/// weight is far away.
pub(super) fn without_far_rows(group: Group, least: f64) -> Option<(Vec<u32>, f64)> {
    let points = group.points;
    let mut squares = Vec::new();
    let median = |axis: usize| {
        quantile(points.column(axis).iter().copied().step_by(points.len().div_ceil(JUDGES)), 0.5)
    };
    squared_distances(points, &(0..points.dim()).map(median).collect::<Vec<_>>(), &mut squares);
    let greatest = squares.iter().copied().fold(0.0, f64::max);
    let outer = (0..points.len()).filter(|&at| squares[at] >= greatest / (FAR * FAR));
    if outer.map(|at| group.weight(at)).sum::<f64>() >= least {
        return None;
    }
    let mut outwards: Vec<usize> = (0..points.len()).collect();
    sort_by_float(&mut outwards, |&at| squares[at]);
    let mut beyond = 0.0;
    let rim = outwards.into_iter().rev().find(|&at| {
        beyond += group.weight(at);
        beyond >= least
    })?;
    let limit = FAR * FAR * squares[rim];
    let near: Vec<u32> =
        (0..).zip(&squares).filter(|(_, square)| **square <= limit).map(|(at, _)| at).collect();
    (near.len() > 2 && limit.is_normal()).then(|| (near, limit.sqrt() / FAR))
}
