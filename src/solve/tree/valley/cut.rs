//! The plane that splits a node. It is chosen on a sample, and then moved to the widest gap nearby.

use super::axes::{Axes, FIRST_AXIS, WIDE, scatter};
use super::scores::{NO_VALLEY, Scores};
use crate::geometry::kernel::{self, Lanes, Score};
use crate::geometry::sphere::{EARTH_RADIUS, Frame};
use crate::geometry::{Metric, PointBuf, Points};
use crate::solve::options::TreeRules;

/// A sample has about this many coordinates, and from so many to so many rows.
const SAMPLE_SIZE: usize = 1 << 20;
const SAMPLE_ROWS: [usize; 2] = [2048, 12_288];
/// Where that sample fails, one of this many rows is taken. Single precision cannot count many
/// more.
const LARGE_SAMPLE_ROWS: usize = 1 << 22;
/// A sample that reaches less than this part of the node's radius has missed something far away.
const LEAST_REACH: f64 = 1.0 / 3.0;

pub(super) struct Cut {
    pub score: f64,
    /// Points higher than `height` along it, from the node's first, are on one side. Where it is
    /// empty, a point's height is its position.
    normal: Vec<f64>,
    height: f64,
}

struct Height<'a> {
    normal: &'a [f64],
    origin: Points<'a>,
}

impl Score for Height<'_> {
    const ANY_DIM: bool = true;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for (axis, &part) in self.normal.iter().enumerate() {
            let delta =
                lanes.load(points.column(axis), index) - lanes.splat(self.origin.at(0, axis));
            sum = sum + delta * lanes.splat(part);
        }
        sum
    }
}

/// The heights of points, which must begin with the node's first.
#[derive(Default)]
struct Heights {
    values: Vec<f64>,
    near: Vec<f64>,
    sides: [Vec<u32>; 2],
}

impl Heights {
    fn measure(&mut self, normal: &[f64], points: Points) {
        self.values.resize(points.len(), 0.0);
        match normal {
            [] => self
                .values
                .iter_mut()
                .zip(0u32..)
                .for_each(|(value, position)| *value = position.into()),
            _ => {
                kernel::active().fill(&Height { normal, origin: points }, points, &mut self.values)
            }
        }
    }

    /// The middle of the widest gap that meets a range, and leaves `least` points or more on each
    /// side.
    fn widest_gap(&mut self, [low, high]: [f64; 2], least: usize) -> Option<f64> {
        let (mut below, mut nearest) = (0, [f64::NEG_INFINITY, f64::INFINITY]);
        self.near.clear();
        for &value in &self.values {
            below += usize::from(value < low);
            let outside = [
                if value < low { value } else { f64::NEG_INFINITY },
                if value > high { value } else { f64::INFINITY },
            ];
            nearest = [
                if outside[0] > nearest[0] { outside[0] } else { nearest[0] },
                if outside[1] < nearest[1] { outside[1] } else { nearest[1] },
            ];
            if (value >= low) & (value <= high) {
                self.near.push(value);
            }
        }
        self.near.extend(nearest);
        self.near.sort_unstable_by(f64::total_cmp);
        let gaps = (below..).zip(self.near.windows(2)).filter(|(below, gap)| {
            gap[0] < gap[1] && least.max(1) <= *below.min(&(self.values.len() - below))
        });
        let (_, gap) = gaps.reduce(|a, b| if b.1[1] - b.1[0] > a.1[1] - a.1[0] { b } else { a })?;
        Some(gap[0].midpoint(gap[1]).min(gap[1].next_down()))
    }

    fn divide(&mut self, height: f64) -> [&[u32]; 2] {
        // Without branches, which a balanced split would mispredict.
        let ([lower, upper], mut counts) = (&mut self.sides, [0; 2]);
        lower.resize(self.values.len() + 1, 0);
        upper.resize(self.values.len() + 1, 0);
        for (index, &value) in (0..).zip(&self.values) {
            (lower[counts[0]], upper[counts[1]]) = (index, index);
            counts =
                [counts[0] + usize::from(value <= height), counts[1] + usize::from(value > height)];
        }
        [&lower[..counts[0]], &upper[..counts[1]]]
    }
}

#[derive(Default)]
struct Search {
    axes: Axes,
    /// For up to 2, 6 and 30 axes.
    scores: (Scores<4>, Scores<8>, Scores<WIDE>),
    heights: Heights,
    sample: PointBuf,
}

#[derive(Default)]
pub(super) struct Cutter {
    search: Search,
    on_sphere: PointBuf,
}

/// The points where distances are straight: longitudes and latitudes go on the unit sphere.
fn in_space<'a>(points: Points<'a>, metric: Metric, on_sphere: &'a mut PointBuf) -> Points<'a> {
    if metric != Metric::Haversine {
        return points;
    }
    Frame::at([points.at(0, 0), points.at(0, 1)]).embed_all(points, on_sphere);
    on_sphere.view()
}

impl Cutter {
    /// The cut of points that are in coordinate order and have this enclosing radius, if the rules
    /// allow one.
    pub fn find(
        &mut self,
        points: Points,
        radius: f64,
        metric: Metric,
        rules: &TreeRules,
    ) -> Option<Cut> {
        let (space, least) = (in_space(points, metric, &mut self.on_sphere), rules.least_side());
        let radius =
            if metric == Metric::Haversine { (radius / EARTH_RADIUS).min(1.0) } else { radius };
        // Beyond these, differences of coordinates overflow or have no inverse.
        let has_room = (1e-302..1e305).contains(&radius);
        let cut = has_room
            .then(|| self.search.find(space, radius, least))
            .flatten()
            .or_else(|| by_position(space, least))?;
        if let Some(gain) = rules.min_gain {
            let (heights, scale) =
                (&mut self.search.heights, if has_room { 1.0 / radius } else { 1.0 });
            heights.measure(&cut.normal, space);
            let [lower, upper] = heights.divide(cut.height);
            let measure = |rows: &[&[u32]]| rows_times_spread(space, scale, rows);
            if 1.0 - (measure(&[lower]) + measure(&[upper])) / measure(&[lower, upper]) <= gain {
                return None;
            }
        }
        Some(cut)
    }

    /// The positions of the points on each side, in order.
    pub fn sides(&mut self, points: Points, metric: Metric, cut: &Cut) -> [&[u32]; 2] {
        self.search.heights.measure(&cut.normal, in_space(points, metric, &mut self.on_sphere));
        self.search.heights.divide(cut.height)
    }
}

/// The split's own measure of some rows: their number times their root-mean-square radius.
fn rows_times_spread(points: Points, scale: f64, rows: &[&[u32]]) -> f64 {
    let count = rows.iter().map(|rows| rows.len()).sum::<usize>() as f64;
    let squares = (0..points.dim()).map(|axis| {
        let column = points.column(axis);
        let values = || {
            rows.iter().copied().flatten().map(|&row| (column[row as usize] - column[0]) * scale)
        };
        let mean = values().sum::<f64>() / count;
        values().map(|value| (value - mean).powi(2)).sum::<f64>()
    });
    (count * squares.sum::<f64>()).sqrt()
}

/// The last resort: the cut between two different points that is nearest to the middle of their
/// order.
fn by_position(points: Points, least: usize) -> Option<Cut> {
    let between = (least..=points.len() - least).filter(|&at| points.compare(at - 1, at).is_ne());
    let at = between.min_by_key(|at| at.abs_diff(points.len() / 2))?;
    Some(Cut { score: 0.0, normal: Vec::new(), height: at as f64 - 0.5 })
}

impl Search {
    fn find(&mut self, points: Points, radius: f64, least: usize) -> Option<Cut> {
        if points.len() == 2 {
            // It saves two rows times the radius, and two points show no valley.
            return by_position(points, least)
                .map(|cut| Cut { score: 2.0 * radius * NO_VALLEY, ..cut });
        }
        let rows = (SAMPLE_SIZE / points.dim()).clamp(SAMPLE_ROWS[0], SAMPLE_ROWS[1]);
        let mut sizes =
            [rows, LARGE_SAMPLE_ROWS].into_iter().take(if points.len() > rows { 2 } else { 1 });
        sizes.find_map(|rows| self.by_sample(points, rows, radius, least)).or_else(|| {
            // No boundary of a bin leaves rows enough, so it is the main axis, if there is one.
            self.axes.variances.first()?;
            let normal: Vec<f64> = self
                .axes
                .to_coordinates(&[0.0, 0.0, 1.0])
                .iter()
                .map(|part| part / radius)
                .collect();
            self.heights.measure(&normal, points);
            Some(Cut {
                score: 0.0,
                height: self.heights.widest_gap([f64::MIN, f64::MAX], least)?,
                normal,
            })
        })
    }

    fn by_sample(&mut self, points: Points, rows: usize, radius: f64, least: usize) -> Option<Cut> {
        let (all, is_sampled) = (points.len(), points.len() > rows);
        if is_sampled {
            // One from each of equal runs, at no regular step, which could follow a grid.
            let start = |run: usize| (run as u64 * all as u64 / rows as u64) as u32;
            let pick = |run: usize| {
                start(run) + if run > 0 { scatter(run) % (start(run + 1) - start(run)) } else { 0 }
            };
            self.sample.gather(points, &(0..rows).map(pick).collect::<Vec<_>>());
        }
        let sample = if is_sampled { self.sample.view() } else { points };
        let least_in_sample = (least as u64 * sample.len() as u64).div_ceil(all as u64) as usize;
        let (axes, scores) = (&mut self.axes, &mut self.scores);
        let (score, mut normal, height) = kernel::active().vectorize(
            #[inline(always)]
            || {
                axes.variances.clear();
                if !axes.measure(sample, 1.0 / radius)
                    || is_sampled && rows < LARGE_SAMPLE_ROWS && axes.reach < LEAST_REACH
                {
                    return None;
                }
                match FIRST_AXIS + axes.variances.len() {
                    ..=4 => best_cut(axes, &mut scores.0, least_in_sample),
                    5..=8 => best_cut(axes, &mut scores.1, least_in_sample),
                    _ => best_cut(axes, &mut scores.2, least_in_sample),
                }
            },
        )?;
        // A bin is this high, in units of the radius.
        let bin = self.axes.spread;
        let middle = height * bin + self.axes.mean_height(&normal);
        normal.iter_mut().for_each(|part| *part /= radius);
        // Only all the points tell whether a side has rows enough.
        self.heights.measure(&normal, if least > 1 { points } else { sample });
        let height = self.heights.widest_gap([middle - 0.5 * bin, middle + 0.5 * bin], least)?;
        Some(Cut {
            score: score * self.axes.spread * (all as f64 / sample.len() as f64) * radius,
            normal,
            height,
        })
    }
}

/// The score, the normal and the height of the best cut, in the sample's own units.
#[inline(always)]
fn best_cut<const N: usize>(
    axes: &Axes,
    scores: &mut Scores<N>,
    least: usize,
) -> Option<(f64, Vec<f64>, f64)> {
    axes.fill(&mut scores.cells);
    let found = scores.best(&axes.variances, least)?;
    Some((found.score.into(), axes.to_coordinates(&found.direction), found.height.into()))
}
