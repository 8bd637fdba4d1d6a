//! One point set and one kind of ball: shares out the allowance, and labels the points.
//!
//! It solves for 2, 3, ... k balls in turn. Each answer is the next one's first bound, and no
//! search depends on the final k, so more balls never give a worse cover.

use std::sync::atomic::{AtomicBool, Ordering};

use super::best_cover::BestCover;
use super::effort::{self, Allowance, Shares};
use super::exact::Search;
use super::exact::cuts::slabs::NOISE;
use super::fallback::Fallback;
use crate::geometry::{Ball, Halt, Meter, PointBuf, Points, label_by_nearest};

#[derive(Debug, Default)]
pub(super) struct Engine<B> {
    pub search: Search<B>,
    pub best: BestCover<B>,
    /// Each point's position in `best.balls`.
    pub labels: Vec<u32>,
    /// A true lower bound on the optimum.
    pub lower_bound: f64,
    /// Whether the search ran to its end.
    pub finished: bool,
    distinct: Vec<usize>,
    rest: PointBuf,
}

impl<B: Ball> Engine<B> {
    fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.search.start(points, meter)?;
        self.best.set_tie_tolerance(1);
        self.best.reset(f64::INFINITY);
        self.best.offer(self.search.root.cost(), [&self.search.root]);
        (self.finished, self.lower_bound) = (true, 0.0);
        Ok(())
    }

    /// Covers `points` with at most `k` balls. It halts only if `meter`, which has no limit, is
    /// cancelled.
    pub fn cover(
        &mut self,
        points: Points,
        k: usize,
        allowance: Allowance,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        self.start(points, &mut meter)?;
        if self.cover_distinct_points(points, k) {
            return Ok(());
        }
        let mut fallback = Fallback::default();
        let mut shares = Shares::of(allowance);
        for balls in 2..=k {
            let free = balls <= allowance.free_k;
            let grant = if free { u64::MAX } else { shares.next() };
            let mut share = meter.with_allowance(grant);
            self.best.set_tie_tolerance(balls);
            self.search.branch_and_bound.open_bound = 0.0;
            self.finished = allowance.probe
                && self.search.probe(points, balls, &mut self.best, &mut share)
                || self.search_fully(points, balls, free, &mut fallback, &mut share)?;
            if !free {
                shares.spend(grant - share.left());
            }
        }
        if self.finished {
            self.lower_bound = self.best.cost;
        } else {
            self.lower_bound = self
                .lower_bound
                .max(self.search.branch_and_bound.open_bound)
                .max(fallback.lower_bound(points, k))
                .min(self.best.cost);
        }
        self.label_by_nearest_ball(points);
        Ok(())
    }

    /// Tries for the optimum with `k` balls where a probe has not found it, and says whether it is
    /// proven.
    fn search_fully(
        &mut self,
        points: Points,
        k: usize,
        free: bool,
        fallback: &mut Fallback<B>,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        self.search.reset_probes();
        // Up to three balls the cuts mostly end in near-linear time, and for two they always go
        // first.
        if k <= 3 {
            let mut loan = meter.lend(if k == 2 {
                u64::MAX
            } else {
                effort::PROBES_FOR_CUTS * effort::probe(points, k)
            });
            let finished = self
                .search
                .cuts
                .run(&self.search.root, points, k, &mut self.best, &mut loan)
                .is_ok();
            meter.take_back(loan.left());
            if finished {
                return Ok(true);
            }
        }
        let mut unmetered = meter.with_allowance(u64::MAX);
        if !free {
            fallback.improve(points, k, &mut self.best, &mut unmetered)?;
        }
        let (spanning, mut round) =
            (self.spanning_bound(points, k, &mut unmetered)?, effort::probe(points, k));
        self.lower_bound = spanning;
        while spanning < self.best.prune_threshold() && meter.left() > 1 {
            round = effort::next_round(round, meter.left());
            if self.race(points, k, round, meter) {
                return Ok(true);
            }
            unmetered.check_stop()?;
        }
        unmetered.check_stop().map(|()| spanning >= self.best.prune_threshold())
    }

    /// Runs both searches side by side, and says whether one finished. If both could, branch and bound
    /// counts, so the outcome does not depend on which thread was faster.
    fn race(&mut self, points: Points, k: usize, work: u64, meter: &mut Meter) -> bool {
        let assigned = AtomicBool::new(false);
        let (mut first, mut second) = (meter.lend(work), meter.lend(work).racing(&assigned));
        let mut rival = self.best.clone();
        let Search { root, outermost, branch_and_bound, cuts, .. } = &mut self.search;
        cuts.separator.reset_probes();
        let ((), separated) = rayon::join(
            || {
                assigned.store(
                    branch_and_bound.run(points, *outermost, k, &mut self.best, &mut first).is_ok(),
                    Ordering::Relaxed,
                )
            },
            || cuts.run(root, points, k, &mut rival, &mut second).is_ok(),
        );
        if assigned.load(Ordering::Relaxed) {
            meter.take_back(first.left() + work);
            return true;
        }
        if separated {
            meter.take_back(second.left());
        }
        self.best.offer(rival.cost, &rival.balls);
        separated
    }

    /// Along any direction, k balls span the extent but for k - 1 gaps.
    fn spanning_bound(&mut self, points: Points, k: usize, meter: &mut Meter) -> Result<f64, Halt> {
        let Search { root, cuts, .. } = &mut self.search;
        let mut bound = 0f64;
        for direction in 0..root.directions().min(effort::BOUND_DIRECTIONS) {
            cuts.slabs.project(root, direction, points, meter)?;
            cuts.slabs.cut(points, 0.0, meter)?;
            let mut gaps: Vec<f64> = cuts.slabs.cuts.iter().map(|cut| cut.gap()).collect();
            gaps.sort_unstable_by(|a, b| b.total_cmp(a));
            let spanned = cuts.slabs.high - cuts.slabs.low - gaps.iter().take(k - 1).sum::<f64>();
            bound = bound.max(0.5 * spanned - NOISE * root.cost());
        }
        Ok(bound)
    }

    /// Gives each distinct point a ball of its own, if there are no more than `k`.
    fn cover_distinct_points(&mut self, points: Points, k: usize) -> bool {
        self.distinct.clear();
        self.labels.clear();
        for index in 0..points.len() {
            let known =
                self.distinct.iter().position(|&other| points.compare(index, other).is_eq());
            if known.is_none() && self.distinct.len() == k {
                return false;
            }
            self.labels.push(known.unwrap_or(self.distinct.len()) as u32);
            self.distinct.extend(known.is_none().then_some(index));
        }
        self.best.reset(0.0);
        self.best.balls.extend(self.distinct.iter().map(|&index| B::at(points, index)));
        true
    }

    pub fn label_by_nearest_ball(&mut self, points: Points) {
        label_by_nearest(&self.best.balls, points, &mut self.labels);
    }

    /// Splits a point off, with its copies. That costs no more than the single ball.
    pub fn peel(&mut self, points: Points, point: usize, meter: &mut Meter) -> Result<(), Halt> {
        self.labels.clear();
        self.labels
            .extend((0..points.len()).map(|index| u32::from(points.compare(index, point).is_eq())));
        let rest: Vec<u32> =
            (0..points.len() as u32).filter(|&index| self.labels[index as usize] == 0).collect();
        if rest.is_empty() {
            self.labels.fill(0);
            return Ok(());
        }
        self.rest.gather(points, &rest);
        self.best.balls.truncate(1);
        self.best.balls[0].enclose(self.rest.view(), meter)?;
        self.best.balls.push(B::at(points, point));
        Ok(())
    }

    /// Splits at the cut with the least `|A| r(A) + |B| r(B)`, or leaves one ball if none is found.
    pub fn split_weighted(
        &mut self,
        points: Points,
        allowance: Allowance,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        self.start(points, &mut meter)?;
        self.best.cost = f64::INFINITY;
        let Search { root, cuts, .. } = &mut self.search;
        let work = if allowance.free_k >= 2 { u64::MAX } else { allowance.work };
        let (found, outcome) =
            cuts.weighted(root, points, &mut self.best, &mut meter.with_allowance(work));
        self.finished = outcome.is_ok();
        meter.check_stop()?;
        self.labels.clear();
        match found {
            Some((direction, height)) => {
                cuts.slabs.project(root, direction, points, &mut meter)?;
                self.labels
                    .extend(cuts.slabs.heights.iter().map(|&other| u32::from(other > height)));
            }
            None => self.labels.resize(points.len(), 0),
        }
        Ok(())
    }

    /// Shrinks each ball to the points that it was given. Only an unproven cover has room for that.
    pub fn refit(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        for (label, ball) in self.best.balls.iter_mut().enumerate() {
            if self.rest.select(points, &self.labels, label as u32) {
                ball.enclose(self.rest.view(), meter)?;
            }
        }
        Ok(())
    }
}
