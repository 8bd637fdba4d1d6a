//! One point set and one kind of ball: shares out the allowance, and labels the points.
//!
//! It solves for one number of balls after another, up to k. Each answer is the next one's first
//! bound, and no search depends on the final k, so more balls never give a worse cover. Where a
//! ball has a cost, each turn looks only for a cover that saves more than that.

use std::cell::OnceCell;

use super::best_cover::BestCover;
use super::effort::{self, Allowance, Shares};
use super::exact::Search;
use super::full_search::{FullSearch, Turn};
use super::instance::{Budget, Distinct, Instance};
use super::options::MAX_K;
use crate::geometry::{Ball, Halt, Meter, PointBuf, Points, label_by_nearest, mark_outliers};

/// More balls must save this much more than their cost, relatively, so that a tie goes to the
/// fewer.
const FEWER_BALLS_MARGIN: f64 = 1e-11;

#[derive(Debug, Default)]
pub(super) struct Engine<B> {
    pub search: Search<B>,
    pub best: BestCover<B>,
    /// Each point's position in `best.balls`.
    pub labels: Vec<u32>,
    /// A true lower bound on [`Budget::objective`].
    pub lower_bound: f64,
    /// Whether the search ran to its end.
    pub finished: bool,
    distinct: Vec<usize>,
    rest: PointBuf,
}

impl<B: Ball> Engine<B> {
    /// Begins on new points, with the one ball around them.
    pub fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.search.start(points, meter)?;
        self.best.set_tie_tolerance(1);
        self.best.reset(f64::INFINITY);
        self.best.offer(self.search.root.cost(), [&self.search.root]);
        (self.finished, self.lower_bound) = (true, 0.0);
        Ok(())
    }

    /// Covers the points that it has begun on. It halts only if `meter`, which has no limit, is
    /// cancelled.
    pub fn cover(
        &mut self,
        points: Points,
        budget: Budget,
        allowance: Allowance,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        if budget.k < budget.first_k() {
            self.lower_bound = self.best.cost;
            self.labels.clear();
            self.labels.resize(points.len(), 0);
            return Ok(());
        }
        if budget.ball_cost.is_none() && self.cover_distinct_points(points, budget.k) {
            return Ok(());
        }
        let distinct = OnceCell::new();
        let distinct = || distinct.get_or_init(|| Distinct::of(points));
        let instance = |k| match budget.outliers {
            0 => Instance::plain(points, k),
            outliers => distinct().instance(k, outliers),
        };
        if budget.outliers > 0 {
            self.search.branch_and_bound.start(instance(1));
        }
        let (mut shares, mut full) = (Shares::of(allowance, budget.outliers), None);
        // The cover with the least objective, where that need not be the cheapest.
        let mut winner = budget.ball_cost.map(|_| self.best.clone());
        // For each number of balls, a lower bound on the cost.
        let (mut bounds, mut last) = ([0.0; MAX_K + 1], 1);
        bounds[1] = self.best.cost;
        let objective = |cover: &BestCover<B>| budget.objective(cover.cost, cover.balls.len());
        let to_beat = |cover: &BestCover<B>| objective(cover) * (1.0 - FEWER_BALLS_MARGIN);
        for (k, of_cost) in bounds.iter_mut().enumerate().take(budget.k + 1).skip(budget.first_k())
        {
            winner.as_ref().inspect(|winner| {
                self.best.set_ceiling(to_beat(winner) - budget.objective(0.0, k))
            });
            if self.best.limit() <= 0.0 {
                break;
            }
            let free = k <= allowance.free_k && budget.outliers == 0;
            let grant = if free { u64::MAX } else { shares.next() };
            let (mut share, instance) = (meter.with_allowance(grant), instance(k));
            self.best.set_tie_tolerance(k);
            let mut bound = f64::INFINITY;
            if !self.search_briefly(instance, allowance, &mut share) {
                meter.check_stop()?;
                let full = full.get_or_insert_with(|| FullSearch::new(instance, allowance));
                let mut turn = Turn {
                    search: &mut self.search,
                    instance,
                    distinct: distinct(),
                    best: &mut self.best,
                    free,
                };
                bound = full.run(&mut turn, &mut share)?;
            }
            (*of_cost, last) = (bound.min(self.best.limit()), k);
            if !free {
                shares.spend(grant - share.left());
            }
            if let Some(winner) =
                winner.as_mut().filter(|winner| objective(&self.best) < to_beat(winner))
            {
                winner.clone_from(&self.best);
            }
        }
        if let Some(full) = full.as_mut().filter(|_| bounds[last] < self.best.limit()) {
            let mut share = meter.with_allowance(allowance.for_last_bound());
            bounds[last] = full.raise_bound(
                distinct().instance(last, budget.outliers),
                &self.best,
                bounds[last],
                &mut share,
            );
            meter.check_stop()?;
        }
        if let Some(winner) = winner {
            self.best = winner;
        }
        // A bound for more balls holds for fewer too.
        let (mut of_cost, mut bound) = (0f64, objective(&self.best));
        for k in (1..=last).rev() {
            of_cost = of_cost.max(bounds[k]);
            bound = bound.min(budget.objective(of_cost, k));
        }
        self.finished = bound >= to_beat(&self.best) * (1.0 - FEWER_BALLS_MARGIN);
        self.lower_bound = if self.finished { objective(&self.best) } else { bound };
        self.label_by_nearest_ball(points, budget);
        Ok(())
    }

    /// Tries the searches that mostly end at once, and says whether one did.
    fn search_briefly(
        &mut self,
        instance: Instance,
        allowance: Allowance,
        meter: &mut Meter,
    ) -> bool {
        let Instance { points, k, .. } = instance;
        if allowance.probe && self.search.probe(instance, &mut self.best, meter) {
            return true;
        }
        self.search.reset_probes();
        let Search { root, cuts, .. } = &mut self.search;
        cuts.start(root, points, k);
        if k > 3 || instance.outliers > 0 {
            return false;
        }
        // Up to three balls the cuts mostly end in near-linear time, and for two they always go
        // first.
        let work = effort::cuts_alone(points, k, cuts.series.is_some());
        meter.within(work, |meter| cuts.resume(root, points, k, &mut self.best, meter)).is_ok()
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

    pub fn label_by_nearest_ball(&mut self, points: Points, budget: Budget) {
        label_by_nearest(&self.best.balls, points, &mut self.labels);
        if budget.outliers > 0 {
            mark_outliers(&self.best.balls, points, &mut self.labels);
        }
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
        self.best.balls[0].shrink_to(self.rest.view(), meter)?;
        self.best.balls.push(B::at(points, point));
        Ok(())
    }

    /// Splits at the cut with the least `|A| r(A) + |B| r(B)`, or leaves one ball if none is found.
    pub fn split_weighted(
        &mut self,
        points: Points,
        min_leaf: usize,
        allowance: Allowance,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        self.best.cost = f64::INFINITY;
        let Search { root, cuts, .. } = &mut self.search;
        let work = if allowance.free_k >= 2 { u64::MAX } else { allowance.work };
        let (found, outcome) =
            cuts.weighted(root, points, min_leaf, &mut self.best, &mut meter.with_allowance(work));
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
                ball.shrink_to(self.rest.view(), meter)?;
            }
        }
        Ok(())
    }
}
