//! The cuts of a point set along one direction, and the points in an order that makes each side a
//! run.
//!
//! Only gaps of some least width matter, and buckets of that width find them without a sort.
//! The points between two cuts, a slab, stay in any order.

use std::ops::Range;

use crate::geometry::{Ball, NOISE, PointBuf, Points, kernel};
use crate::solve::work;
use crate::util::{Halt, Meter, Ordered};

/// More buckets than this would not fit the cache.
const MAX_BUCKETS: usize = 1 << 17;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    /// The number of points below the cut.
    pub at: usize,
    /// The heights on either side of the gap.
    pub below: f64,
    pub above: f64,
}

impl Cut {
    pub fn gap(&self) -> f64 {
        self.above - self.below
    }
}

#[derive(Clone, Copy, Debug)]
struct Bucket {
    low: f64,
    high: f64,
    count: u32,
    slab: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Slabs {
    /// The points, slab after slab.
    pub points: PointBuf,
    pub cuts: Vec<Cut>,
    /// The least and greatest height.
    pub low: f64,
    pub high: f64,
    /// Heights in the order of the source.
    pub heights: Vec<f64>,
    /// Heights in the order of `points`.
    pub arranged: Vec<f64>,
    places: Vec<u32>,
    coarse: Vec<Cut>,
    column: Vec<f64>,
    buckets: Vec<Bucket>,
    next_free: Vec<u32>,
    sorted: Vec<(Ordered, u32)>,
}

impl Slabs {
    /// Measures the heights of `points` along one of the directions of their ball.
    pub fn project<B: Ball>(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        meter.charge(work::heights::<B>(points))?;
        self.heights.resize(points.len(), 0.0);
        root.heights(direction, points, &mut self.heights);
        (self.low, self.high) = kernel::active().range(&self.heights);
        Ok(())
    }

    /// Takes one coordinate as the height, from its least value.
    pub fn project_on_axis(
        &mut self,
        axis: usize,
        points: Points,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        meter.charge(4 * points.len())?;
        let (low, high) = kernel::active().range(points.column(axis));
        self.heights.clear();
        self.heights.extend(points.column(axis).iter().map(|value| value - low + 0.0));
        (self.low, self.high) = (0.0, high - low);
        Ok(())
    }

    /// What the gaps of a cover by `k` balls that costs less than `threshold` must add up to, if
    /// this direction is to be the one that the separator theorem promises. See
    /// `docs/algorithms.md`.
    pub fn needed_gaps(&self, radius: f64, k: usize, threshold: f64) -> f64 {
        let by_theorem = if k == 2 { 2.0 * (radius - threshold) } else { radius - threshold };
        // The balls span twice their cost at most, and gaps must make up the rest of the extent.
        let by_extent = self.high - self.low - 2.0 * threshold;
        by_theorem.max(by_extent) - NOISE * radius * k as f64
    }

    /// Finds every gap wider than `least_gap`, and if there is one, arranges the points.
    pub fn cut(&mut self, points: Points, least_gap: f64, meter: &mut Meter) -> Result<(), Halt> {
        let buckets = (self.high - self.low) / least_gap * 1.001 + 2.0;
        if least_gap > 0.0 && buckets <= (2 * points.len()).min(MAX_BUCKETS) as f64 {
            return self.cut_between_buckets(points, buckets as usize, least_gap, meter);
        }
        // Slabs that fit the cache are then sorted one by one.
        self.cut_between_buckets(points, points.len().isqrt().div_ceil(4).max(2), 0.0, meter)?;
        self.coarse.clear();
        self.coarse.append(&mut self.cuts);
        let mut start = 0;
        for position in 0..self.coarse.len() {
            let cut = self.coarse[position];
            self.sort_and_cut(start..cut.at, least_gap.max(0.0), meter)?;
            if cut.gap() > least_gap {
                self.cuts.push(cut);
            }
            start = cut.at;
        }
        if start > 0 {
            self.sort_and_cut(start..points.len(), least_gap.max(0.0), meter)?;
        }
        Ok(())
    }

    /// The points of one slab.
    pub fn run(&self, slab: usize) -> Range<usize> {
        let start = slab.checked_sub(1).map_or(0, |cut| self.cuts[cut].at);
        start..self.cuts.get(slab).map_or(self.heights.len(), |cut| cut.at)
    }

    /// The points between two cuts.
    pub fn between(&self, first: usize, second: usize) -> Range<usize> {
        self.cuts[first].at..self.cuts[second].at
    }

    /// The mean gap between neighbouring heights.
    pub fn mean_gap(&self) -> f64 {
        (self.high - self.low) / self.heights.len() as f64
    }

    /// Replaces the cuts by all those strictly inside some slabs, given in order.
    pub fn refine(&mut self, runs: Vec<Range<usize>>, meter: &mut Meter) -> Result<(), Halt> {
        self.cuts.clear();
        runs.into_iter().try_for_each(|run| self.sort_and_cut(run, 0.0, meter))
    }

    /// Finds the gaps wider than `least_gap` that hold a boundary of `count` equal buckets, and if
    /// there is one, arranges the points.
    pub fn cut_between_buckets(
        &mut self,
        points: Points,
        count: usize,
        least_gap: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        meter.charge(work::fill_buckets(points, count))?;
        let (low, extent) = (self.low, self.high - self.low);
        self.places.clear();
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let bucket =
                    |height: f64| kernel::whole((height - low) / extent * (count - 1) as f64);
                self.places.extend(
                    self.heights.iter().map(|&height| bucket(height).min(count as u32 - 1)),
                );
            },
        );
        self.buckets.clear();
        self.buckets.resize(count, Bucket { low: f64::MAX, high: f64::MIN, count: 0, slab: 0 });
        for (&height, &bucket) in self.heights.iter().zip(&self.places) {
            let bucket = &mut self.buckets[bucket as usize];
            bucket.low = if height < bucket.low { height } else { bucket.low };
            bucket.high = if height > bucket.high { height } else { bucket.high };
            bucket.count += 1;
        }
        self.cuts.clear();
        let (mut at, mut below) = (0, f64::MAX);
        for bucket in &mut self.buckets {
            if (bucket.count > 0) & (bucket.low - below > least_gap) {
                self.cuts.push(Cut { at, below, above: bucket.low });
            }
            bucket.slab = self.cuts.len() as u32;
            at += bucket.count as usize;
            below = if bucket.count > 0 { bucket.high } else { below };
        }
        if self.cuts.is_empty() {
            return Ok(());
        }
        meter.charge(work::arrange(points))?;
        self.next_free.clear();
        self.next_free.push(0);
        self.next_free.extend(self.cuts.iter().map(|cut| cut.at as u32));
        self.arranged.resize(points.len(), 0.0);
        for (place, &height) in self.places.iter_mut().zip(&self.heights) {
            let next = &mut self.next_free[self.buckets[*place as usize].slab as usize];
            *place = std::mem::replace(next, *next + 1);
            self.arranged[*place as usize] = height;
        }
        self.points.scatter(points, &self.places);
        debug_assert!(self.cuts.iter().all(
            |cut| self.arranged[cut.at - 1] <= cut.below && cut.above <= self.arranged[cut.at]
        ));
        Ok(())
    }

    fn sort_and_cut(
        &mut self,
        run: Range<usize>,
        least_gap: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let dim = self.points.view().dim();
        meter.charge(work::sort(run.len(), dim))?;
        self.sorted.clear();
        self.sorted
            .extend(self.arranged[run.clone()].iter().map(|&height| Ordered::new(height)).zip(0..));
        self.sorted.sort_unstable_by_key(|entry| entry.0);
        let column = &mut self.column;
        let mut permute = |values: &mut [f64]| {
            column.clear();
            column.extend(self.sorted.iter().map(|entry| values[entry.1 as usize]));
            values.copy_from_slice(column);
        };
        (0..dim).for_each(|axis| permute(&mut self.points.column_mut(axis)[run.clone()]));
        permute(&mut self.arranged[run.clone()]);
        for (at, pair) in (run.start + 1..).zip(self.arranged[run].windows(2)) {
            if pair[1] - pair[0] > least_gap {
                self.cuts.push(Cut { at, below: pair[0], above: pair[1] });
            }
        }
        Ok(())
    }
}
