//! The sample of a group: the distinct points whose coordinates have the least hashes, each with the
//! weight of all its rows.

use super::pass::{Draw, LeastPoints, Pass, Tally};
use super::rows::Rows;
use crate::error::Result;
use crate::geometry::PointBuf;

/// A pass looks at the hashes that should bring this many times the wanted points, and [`SPARE_POINTS`]
/// more. A lower factor keeps tallies smaller, and takes a second pass more often.
const OVERDRAW: f64 = 1.25;
const SPARE_POINTS: f64 = 64.0;
/// A point is heavy if it weighs as much as this many points of the sample stand for. With a lower factor,
/// the weights of a sample are nearer to the true ones, and it has more points than were asked for.
const HEAVY: usize = 4;

pub(super) struct Sample {
    /// As they were given, in the order of their hashes. The heavy points come last.
    pub points: PointBuf,
    /// In all they are about `share` of the group's weight.
    pub weights: Vec<f64>,
    /// The chance that a point is drawn.
    pub share: f64,
    /// The valid rows of the group, and whether any of them weighs nothing.
    pub valid: usize,
    pub has_weightless: bool,
}

impl Sample {
    /// Draws up to `most` points, and at least `least` if the group has so many.
    pub fn draw(rows: &dyn Rows, dim: usize, least: usize, most: usize) -> Result<Self> {
        let (tally, highest_hash) = draw_enough(rows, least, Draw { most, ..Draw::default() })?;
        let highest_hash = highest_hash.min(tally.drawn.points.highest_key());
        let mut sample = Self::empty(dim, &tally, share_below(highest_hash));
        tally.drawn.points.into_points().for_each(|(_, point, weight)| sample.push(point, weight));
        Ok(sample)
    }

    /// Draws `size` points, and adds each heavy one. Left to chance, a heavy point would either be missing
    /// or outweigh the rest.
    pub fn draw_with_heavy_points(rows: &dyn Rows, dim: usize, size: usize) -> Result<Self> {
        let most_heavy = size.div_ceil(HEAVY);
        // The hash of one more point tells the share.
        let draw = Draw { most: size + 1, counters: 2 * most_heavy + 1, ..Draw::default() };
        let (mut tally, _) = draw_enough(rows, size + 1, draw)?;
        let drawn = std::mem::take(&mut tally.drawn);
        let mut sample = Self::empty(dim, &tally, share_below(drawn.points.highest_key()));
        let least_heavy = drawn.heavy.total.value() / most_heavy as f64;
        let mut heavy = LeastPoints::default();
        let is_whole = drawn.points.len() <= size;
        if !is_whole {
            // A Misra–Gries counter falls short by less than half the weight of a heavy point.
            let only = drawn.heavy.at_least(0.49 * least_heavy).collect();
            let draw = Draw { most: 3 * most_heavy, highest_hash: u64::MAX, only, counters: 0 };
            if !draw.only.is_empty() {
                heavy = rows.tally(&Pass { draw: Some(draw), ..Pass::default() })?.drawn.points;
            }
        }
        for (_, point, weight) in drawn.points.into_points().take(size) {
            if is_whole || weight < least_heavy {
                sample.push(point, weight);
            }
        }
        for (_, point, weight) in heavy.into_points().filter(|point| point.2 >= least_heavy) {
            sample.push(point, (weight * sample.share).max(f64::MIN_POSITIVE));
        }
        Ok(sample)
    }

    fn empty(dim: usize, tally: &Tally, share: f64) -> Self {
        let mut points = PointBuf::default();
        points.clear(dim);
        let has_weightless = tally.weightless > 0;
        Self { points, weights: Vec::new(), share, valid: tally.valid, has_weightless }
    }

    fn push(&mut self, point: impl Iterator<Item = f64>, weight: f64) {
        self.points.push(point);
        self.weights.push(weight);
    }
}

fn share_below(hash: u64) -> f64 {
    hash as f64 / u64::MAX as f64
}

/// Looks at few hashes first, and at more while equal or invalid rows leave fewer than `least` points. Also
/// returns the highest hash that it has looked at.
fn draw_enough(rows: &dyn Rows, least: usize, mut draw: Draw) -> Result<(Tally, u64)> {
    let with_spare = |points: usize| OVERDRAW * points as f64 + SPARE_POINTS;
    let mut share = with_spare(draw.most) / rows.count() as f64;
    loop {
        draw.highest_hash = (share * u64::MAX as f64) as u64;
        let tally = rows.tally(&Pass { draw: Some(draw.clone()), ..Pass::default() })?;
        let found = tally.drawn.points.len();
        if found >= least || share >= 1.0 {
            return Ok((tally, draw.highest_hash));
        }
        // A count of few points says little, so the share then errs upwards.
        share *= with_spare(least) / (found as f64 - 4.0 * (found as f64).sqrt()).max(0.0);
    }
}
