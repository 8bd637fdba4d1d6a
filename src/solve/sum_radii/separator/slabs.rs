//! The separators of a point set along one direction, with the points arranged so that each side of
//! a separator is a contiguous range.
//!
//! Only gaps of some least width matter, and bucketing by that width finds them without a sort. The
//! points between two neighbouring separators are a *slab*, and stay unsorted.

use std::ops::Range;

use crate::geometry::{Ball, NOISE, PointBuf, Points, kernel};
use crate::solve::work;
use crate::util::{Budget, FEW_KEYS, Stop, rank};

/// The most buckets, 3 MiB of them. Beyond that, cache misses make bucketing slower than sorting.
const MAX_BUCKETS: usize = 1 << 17;

/// A gap between the projections of neighbouring points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Separator {
    /// The number of points below the separator.
    pub at: usize,
    /// The projections on either side of the gap.
    pub below: f64,
    pub above: f64,
}

impl Separator {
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
    pub separators: Vec<Separator>,
    /// The least and greatest projection.
    pub low: f64,
    pub high: f64,
    /// Projections in the order of the source.
    pub projections: Vec<f64>,
    /// Projections in the order of `points`.
    pub arranged: Vec<f64>,
    places: Vec<u32>,
    coarse: Vec<Separator>,
    column: Vec<f64>,
    buckets: Vec<Bucket>,
    next_free: Vec<u32>,
    sorted: Vec<u32>,
}

impl Slabs {
    /// Measures the projections of `points` along one of the directions of their ball.
    pub fn project<B: Ball>(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(work::projections::<B>(points))?;
        self.projections.resize(points.len(), 0.0);
        root.projections(direction, points, &mut self.projections);
        (self.low, self.high) = kernel::active().range(&self.projections);
        Ok(())
    }

    /// Takes one coordinate as the projection, from its least value.
    pub fn project_on_axis(
        &mut self,
        axis: usize,
        points: Points,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(4 * points.len())?;
        let (low, high) = kernel::active().range(points.column(axis));
        self.projections.clear();
        self.projections.extend(points.column(axis).iter().map(|value| value - low + 0.0));
        self.low = 0.0;
        self.high = high - low;
        Ok(())
    }

    /// The least sum of gaps that a cover by `k` balls below `threshold` must have, if this is the
    /// direction that the separator theorem promises. `docs/algorithms.md` has the proof.
    pub fn needed_gaps(&self, radius: f64, k: usize, threshold: f64) -> f64 {
        let by_theorem = if k == 2 { 2.0 * (radius - threshold) } else { radius - threshold };
        // The balls span twice their cost at most, and gaps must make up the rest of the extent.
        let by_extent = self.high - self.low - 2.0 * threshold;
        by_theorem.max(by_extent) - NOISE * radius * k as f64
    }

    /// Finds every gap wider than `least_gap`, and if there is one, arranges the points.
    pub fn find_separators(
        &mut self,
        points: Points,
        least_gap: f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let buckets = (self.high - self.low) / least_gap * 1.001 + 2.0;
        if least_gap > 0.0 && buckets <= (2 * points.len()).min(MAX_BUCKETS) as f64 {
            return self.find_between_buckets(points, buckets as usize, least_gap, budget);
        }
        if points.len() <= FEW_KEYS {
            budget.charge(work::sort(points.len(), points.dim()))?;
            rank(&self.projections, &mut self.sorted);
            self.points.gather(points, &self.sorted);
            self.arranged.clear();
            self.arranged.extend(self.sorted.iter().map(|&at| self.projections[at as usize]));
            self.separators.clear();
            self.separate(0..points.len(), least_gap.max(0.0));
            return Ok(());
        }
        // Too many buckets would be needed. Make slabs that fit the cache, and sort each.
        self.find_between_buckets(points, points.len().isqrt().div_ceil(4).max(2), 0.0, budget)?;
        self.coarse.clear();
        self.coarse.append(&mut self.separators);
        let mut start = 0;
        for position in 0..self.coarse.len() {
            let separator = self.coarse[position];
            self.sort_and_separate(start..separator.at, least_gap.max(0.0), budget)?;
            if separator.gap() > least_gap {
                self.separators.push(separator);
            }
            start = separator.at;
        }
        if start > 0 {
            self.sort_and_separate(start..points.len(), least_gap.max(0.0), budget)?;
        }
        Ok(())
    }

    /// The points of one slab.
    pub fn run(&self, slab: usize) -> Range<usize> {
        let start = slab.checked_sub(1).map_or(0, |separator| self.separators[separator].at);
        start..self.separators.get(slab).map_or(self.projections.len(), |separator| separator.at)
    }

    /// The points between two separators.
    pub fn between(&self, first: usize, second: usize) -> Range<usize> {
        self.separators[first].at..self.separators[second].at
    }

    /// The mean gap between neighbouring projections.
    pub fn mean_gap(&self) -> f64 {
        (self.high - self.low) / self.projections.len() as f64
    }

    /// Replaces the separators by all those strictly inside some slabs, which must be in order.
    pub fn refine(&mut self, runs: Vec<Range<usize>>, budget: &mut Budget) -> Result<(), Stop> {
        self.separators.clear();
        runs.into_iter().try_for_each(|run| self.sort_and_separate(run, 0.0, budget))
    }

    /// Finds the gaps wider than `least_gap` that hold a boundary of `count` equal buckets, and if
    /// there is one, arranges the points.
    pub fn find_between_buckets(
        &mut self,
        points: Points,
        count: usize,
        least_gap: f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(work::fill_buckets(points, count))?;
        let low = self.low;
        let extent = self.high - self.low;
        self.places.clear();
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let bucket = |projection: f64| {
                    kernel::whole((projection - low) / extent * (count - 1) as f64)
                };
                self.places.extend(
                    self.projections
                        .iter()
                        .map(|&projection| bucket(projection).min(count as u32 - 1)),
                );
            },
        );
        self.buckets.clear();
        self.buckets.resize(count, Bucket { low: f64::MAX, high: f64::MIN, count: 0, slab: 0 });
        for (&projection, &bucket) in self.projections.iter().zip(&self.places) {
            let bucket = &mut self.buckets[bucket as usize];
            bucket.low = if projection < bucket.low { projection } else { bucket.low };
            bucket.high = if projection > bucket.high { projection } else { bucket.high };
            bucket.count += 1;
        }
        self.separators.clear();
        let mut at = 0;
        let mut below = f64::MAX;
        for bucket in &mut self.buckets {
            if (bucket.count > 0) & (bucket.low - below > least_gap) {
                self.separators.push(Separator { at, below, above: bucket.low });
            }
            bucket.slab = self.separators.len() as u32;
            at += bucket.count as usize;
            below = if bucket.count > 0 { bucket.high } else { below };
        }
        if self.separators.is_empty() {
            return Ok(());
        }
        budget.charge(work::arrange(points))?;
        self.next_free.clear();
        self.next_free.push(0);
        self.next_free.extend(self.separators.iter().map(|separator| separator.at as u32));
        self.arranged.resize(points.len(), 0.0);
        for (place, &projection) in self.places.iter_mut().zip(&self.projections) {
            let next = &mut self.next_free[self.buckets[*place as usize].slab as usize];
            *place = std::mem::replace(next, *next + 1);
            self.arranged[*place as usize] = projection;
        }
        self.points.scatter(points, &self.places);
        debug_assert!(
            self.separators
                .iter()
                .all(|separator| self.arranged[separator.at - 1] <= separator.below
                    && separator.above <= self.arranged[separator.at])
        );
        Ok(())
    }

    fn sort_and_separate(
        &mut self,
        run: Range<usize>,
        least_gap: f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let dim = self.points.view().dim();
        budget.charge(work::sort(run.len(), dim))?;
        rank(&self.arranged[run.clone()], &mut self.sorted);
        let column = &mut self.column;
        let mut permute = |values: &mut [f64]| {
            column.clear();
            column.extend(self.sorted.iter().map(|&at| values[at as usize]));
            values.copy_from_slice(column);
        };
        (0..dim).for_each(|axis| permute(&mut self.points.column_mut(axis)[run.clone()]));
        permute(&mut self.arranged[run.clone()]);
        self.separate(run, least_gap);
        Ok(())
    }

    /// Adds the separators inside a sorted run.
    fn separate(&mut self, run: Range<usize>, least_gap: f64) {
        for (at, pair) in (run.start + 1..).zip(self.arranged[run].windows(2)) {
            if pair[1] - pair[0] > least_gap {
                self.separators.push(Separator { at, below: pair[0], above: pair[1] });
            }
        }
    }
}
