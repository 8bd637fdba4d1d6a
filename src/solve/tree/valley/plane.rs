//! The plane that splits a node. It is chosen on a sample, and then moved to the widest gap nearby.

use super::axes::{Axes, FIRST_AXIS, WIDE, scatter};
use super::heights::Heights;
use super::scores::{NO_VALLEY, Scores};
use crate::geometry::sphere::{EARTH_RADIUS, Frame};
use crate::geometry::{Metric, PointBuf, Points, kernel};
use crate::solve::clustering::Cluster;
use crate::solve::group::{Group, GroupBuf};
use crate::solve::tree::cut::{Cut, Located};
use crate::solve::tree::limits::Limits;

/// A sample has about this many coordinates, and from so many to so many points.
const SAMPLE_SIZE: usize = 1 << 20;
const SAMPLE_POINTS: [usize; 2] = [2048, 12_288];
/// Where that sample fails, one of this many points is taken. Single precision cannot count many
/// more.
const LARGE_SAMPLE_POINTS: usize = 1 << 22;
/// A sample that reaches less than this part of the node's radius has missed something far away.
const LEAST_REACH: f64 = 1.0 / 3.0;
/// Beyond these radii, differences of coordinates overflow or have no inverse.
const PLAIN_RADII: std::ops::Range<f64> = 1e-302..1e305;

pub(in crate::solve::tree) struct Plane {
    pub score: f64,
    /// As [`Heights::measure`] takes it. Points higher than `height` are on the second side.
    normal: Vec<f64>,
    height: f64,
}

fn frame_of(positions: Points) -> Frame {
    Frame::at([positions.at(0, 0), positions.at(0, 1)])
}

impl Plane {
    /// The same plane for any point, given the node's points and centre.
    pub fn into_cut(self, points: Points, metric: Metric, center: &[f64]) -> Cut {
        let normal = match self.normal[..] {
            [] => return Cut::Balls,
            [east, north, up] if metric == Metric::Haversine => {
                frame_of(points).to_global([east, north, up]).to_vec()
            }
            _ => self.normal,
        };
        let of_first = Located::new(metric, points, 0).height(&normal, center);
        Cut::Plane { normal, height: of_first + self.height }
    }
}

#[derive(Default)]
struct Search {
    axes: Axes,
    /// For up to 2, 6 and 30 axes.
    scores: (Scores<4>, Scores<8>, Scores<WIDE>),
    heights: Heights,
    sample: GroupBuf,
}

#[derive(Default)]
pub(in crate::solve::tree) struct Cutter {
    search: Search,
    on_sphere: PointBuf,
}

/// The points where distances are straight: longitudes and latitudes go on the unit sphere.
fn in_space<'a>(points: Points<'a>, metric: Metric, on_sphere: &'a mut PointBuf) -> Points<'a> {
    if metric != Metric::Haversine {
        return points;
    }
    frame_of(points).embed_all(points, on_sphere);
    on_sphere.view()
}

impl Cutter {
    /// The plane for distinct points in coordinate order, if the limits allow one.
    pub fn find(
        &mut self,
        group: Group,
        ball: Cluster,
        metric: Metric,
        limits: &Limits,
    ) -> Option<Plane> {
        let group = Group { points: in_space(group.points, metric, &mut self.on_sphere), ..group };
        let radius = match metric == Metric::Haversine {
            true => (ball.radius / EARTH_RADIUS).min(1.0),
            false => ball.radius,
        };
        let is_plain = PLAIN_RADII.contains(&radius);
        let found =
            if is_plain { self.search.find(group, radius, limits.least_side) } else { None };
        let plane = found.or_else(|| by_position(group, limits.least_side))?;
        if limits.min_gain.is_some() {
            self.search.heights.measure(&plane.normal, group.points);
            let [lower, upper] = self.search.heights.divide(plane.height);
            let scale = if is_plain { 1.0 / radius } else { 1.0 };
            let measure = |sides: &[&[u32]]| weight_times_spread(group, scale, sides);
            let gain = 1.0 - (measure(&[lower]) + measure(&[upper])) / measure(&[lower, upper]);
            if !gain.is_nan() && !limits.is_worth(gain) {
                return None;
            }
        }
        Some(plane)
    }

    /// The positions of the points on each side, in order.
    pub fn sides(&mut self, points: Points, metric: Metric, plane: &Plane) -> [&[u32]; 2] {
        self.search.heights.measure(&plane.normal, in_space(points, metric, &mut self.on_sphere));
        self.search.heights.divide(plane.height)
    }
}

/// The split's own measure of some sides together: their weight times their root-mean-square radius.
fn weight_times_spread(group: Group, scale: f64, sides: &[&[u32]]) -> f64 {
    let members = || sides.iter().copied().flatten().map(|&point| point as usize);
    let total: f64 = members().map(|point| group.weight(point)).sum();
    let squares = (0..group.points.dim()).map(|axis| {
        let column = group.points.column(axis);
        let value = |point: usize| (column[point] - column[0]) * scale;
        let mean = members().map(|point| group.weight(point) * value(point)).sum::<f64>() / total;
        members().map(|point| group.weight(point) * (value(point) - mean).powi(2)).sum::<f64>()
    });
    (total * squares.sum::<f64>()).sqrt()
}

/// The last resort: the cut in the order of the points that is nearest to halving their weight.
fn by_position(group: Group, least: f64) -> Option<Plane> {
    let (total, mut below) = (group.total(), 0.0);
    let (mut lighter_side, mut height) = (0.0, 0.0);
    for at in 1..group.points.len() {
        below += group.weight(at - 1);
        // Different longitudes can be one point of the sphere.
        if below.min(total - below) > lighter_side && group.points.compare(at - 1, at).is_ne() {
            lighter_side = below.min(total - below);
            height = at as f64 - 0.5;
        }
    }
    (lighter_side >= least).then(|| Plane { score: 0.0, normal: Vec::new(), height })
}

/// Replaces `sample` with one point from each of `count` runs of equal weight, at no regular step,
/// which could follow a grid. The first point is always among them.
fn draw(group: Group, count: usize, sample: &mut GroupBuf) {
    let total = group.total() as u128;
    let start = |run: usize| (run as u128 * total / count as u128) as u64;
    let picks = (0..count).map(|run| match run {
        0 => 0,
        _ => {
            start(run)
                + (u64::from(scatter(run)) << 21 | u64::from(scatter(count + run) >> 11))
                    % (start(run + 1) - start(run))
        }
    });
    if group.weights.is_empty() {
        return sample.gather(group, &picks.map(|pick| pick as u32).collect::<Vec<_>>());
    }
    let (mut point, mut passed, mut drawn) = (0, group.weights[0], Vec::new());
    for pick in picks {
        while passed <= pick as f64 {
            point += 1;
            passed += group.weights[point];
        }
        drawn.push(point as u32);
    }
    sample.weights.clear();
    sample.weights.extend(drawn.chunk_by(u32::eq).map(|copies| copies.len() as f64));
    drawn.dedup();
    sample.points.gather(group.points, &drawn);
}

impl Search {
    fn find(&mut self, group: Group, radius: f64, least: f64) -> Option<Plane> {
        let points = group.points;
        if points.len() == 2 {
            // It saves the whole measure, and two points show no valley.
            let score = 2.0 * radius * (group.weight(0) * group.weight(1)).sqrt() * NO_VALLEY;
            return by_position(group, least).map(|plane| Plane { score, ..plane });
        }
        let size = (SAMPLE_SIZE / points.dim()).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1]);
        let mut plane = self.by_sample(group, size, radius, least);
        if plane.is_none() && points.len() > size {
            plane = self.by_sample(group, LARGE_SAMPLE_POINTS, radius, least);
        }
        plane.or_else(|| self.along_main_axis(group, radius, least))
    }

    /// For when no boundary of a bin leaves weight enough.
    fn along_main_axis(&mut self, group: Group, radius: f64, least: f64) -> Option<Plane> {
        self.axes.variances.first()?;
        let mut normal = self.axes.to_coordinates(&[0.0, 0.0, 1.0]);
        normal.iter_mut().for_each(|part| *part /= radius);
        self.heights.measure(&normal, group.points);
        let height = self.heights.widest_gap(group, [f64::MIN, f64::MAX], least)?;
        Some(Plane { score: 0.0, normal, height })
    }

    fn by_sample(&mut self, group: Group, size: usize, radius: f64, least: f64) -> Option<Plane> {
        let is_sampled = group.points.len() > size;
        if is_sampled {
            draw(group, size, &mut self.sample);
        }
        let sample = if is_sampled { self.sample.view() } else { group };
        let may_miss = is_sampled && size < LARGE_SAMPLE_POINTS;
        let (axes, scores, total) = (&mut self.axes, &mut self.scores, group.total());
        let found = kernel::active().vectorize(
            #[inline(always)]
            || {
                axes.variances.clear();
                if !axes.measure(sample, 1.0 / radius) || may_miss && axes.reach < LEAST_REACH {
                    return None;
                }
                match FIRST_AXIS + axes.variances.len() {
                    ..=4 => best_plane(axes, &mut scores.0, least / total),
                    5..=8 => best_plane(axes, &mut scores.1, least / total),
                    _ => best_plane(axes, &mut scores.2, least / total),
                }
            },
        );
        let Plane { score, mut normal, height } = found?;
        // A bin is this high, in units of the radius.
        let bin = self.axes.spread;
        let middle = height * bin + self.axes.mean_height(&normal);
        normal.iter_mut().for_each(|part| *part /= radius);
        // Only all the points tell whether a side has weight enough.
        let judged = if least > 1.0 { group } else { sample };
        self.heights.measure(&normal, judged.points);
        let height =
            self.heights.widest_gap(judged, [middle - 0.5 * bin, middle + 0.5 * bin], least)?;
        let score = score * self.axes.spread * (total / self.axes.count) * radius;
        Some(Plane { score, normal, height })
    }
}

/// The best plane that leaves a share of the weight on each side, in the sample's own units.
#[inline(always)]
fn best_plane<const N: usize>(axes: &Axes, scores: &mut Scores<N>, share: f64) -> Option<Plane> {
    /// The sums of weights in single precision are good to this part.
    const ROUNDING: f64 = 1e-5;
    axes.fill(&mut scores.cells);
    let least = (share * (1.0 - ROUNDING) * axes.count) as f32;
    let found = scores.best(&axes.variances, axes.count as f32, least)?;
    let normal = axes.to_coordinates(&found.direction);
    Some(Plane { score: found.score.into(), normal, height: found.height.into() })
}
