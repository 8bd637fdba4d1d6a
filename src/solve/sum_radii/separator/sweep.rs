//! The best cut along one direction with one ball on each side: the paper's sweep for k = 2.
//!
//! The paper keeps both balls exact at every cut. Here a few likely cuts are solved first, and the
//! rest are bounded in halves by balls of subsets. Cuts that survive are solved in order of their
//! bounds, and what those solves learn sharpens the next round of bounds.

use std::ops::Range;

use super::side_bounds::SideBounds;
use super::slabs::{Cut, Slabs};
use crate::geometry::{Ball, PointBuf, Points};
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::work;
use crate::util::{Halt, Meter, is_on};

/// How many of the latest witnesses are kept before a round of solves, and after it. More would
/// make bounding dearer than solving.
const KEPT_WITNESSES: [usize; 2] = [32, 64];

/// With this many cuts still open in the round that solves so many, halving is not getting
/// anywhere.
const STALLED_CUTS: usize = 1024;
const STALLED_QUOTA: usize = 2;

/// What a cut costs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Objective<'a> {
    /// r(A) + r(B)
    Radii,
    /// w(A) r(A) + w(B) r(B), where each side weighs `least` or more. `running` has the weight of the
    /// lowest 0, 1, 2, ... points, or is empty if each weighs 1.
    Weighted { least: f64, running: &'a [f64] },
}

impl Objective<'_> {
    /// For a cut with so many of all points below it.
    #[inline]
    pub fn price(self, below: usize, total: usize, [lower, upper]: [f64; 2]) -> f64 {
        match self {
            Self::Radii => lower + upper,
            Self::Weighted { running, .. } => {
                let weight = |count: usize| running.get(count).copied().unwrap_or(count as f64);
                weight(below) * lower + (weight(total) - weight(below)) * upper
            }
        }
    }

    /// How many of `total` points may lie below a cut.
    pub fn allowed(self, total: usize) -> Range<usize> {
        match self {
            Self::Radii => 0..total,
            Self::Weighted { least, running: [] } => {
                least as usize..(total + 1).saturating_sub(least as usize)
            }
            Self::Weighted { least, running } => {
                running.partition_point(|&below| below < least)
                    ..running.partition_point(|&below| running[total] - below >= least)
            }
        }
    }

    /// A radius at which one ball is sure to lose, beside another of radius `other`.
    fn ceiling(self, threshold: f64, other: f64) -> f64 {
        match self {
            Self::Radii => threshold - other,
            Self::Weighted { .. } => f64::INFINITY,
        }
    }
}

/// One direction of one point set.
pub(super) struct Line<'a, 'm, B> {
    pub slabs: &'a Slabs,
    pub root: &'a B,
    pub direction: usize,
    pub objective: Objective<'a>,
    pub best: &'a mut BestCover<B>,
    pub meter: &'a mut Meter<'m>,
}

#[derive(Debug, Default)]
pub(super) struct Sweep<B> {
    /// The cuts that may still beat the best, in order, by their position in the slabs.
    open: Vec<u32>,
    survivors: Vec<(f64, u32)>,
    /// The balls of the bounding recursion. An exact solve uses the first two.
    balls: Vec<B>,
    /// Points that exact solves pivoted on, and that so tend to lie outside the bounding balls.
    witnesses: Vec<u32>,
    side_bounds: SideBounds<B>,
    support: PointBuf,
    support_heights: Vec<f64>,
    /// The height just below the last cut that improved the best.
    pub winner: Option<f64>,
}

impl<B: Ball> Sweep<B> {
    /// Improves the best cover by every cut of the line.
    pub fn run(&mut self, line: &mut Line<B>) -> Result<(), Halt> {
        let cuts = &line.slabs.cuts;
        if cuts.is_empty() {
            return Ok(());
        }
        debug_assert!(cuts.is_sorted_by_key(|cut| cut.at));
        self.prepare(line);
        // The ends take off a support point, which is often optimal; on a line the widest gap is.
        let mut seeds = [0, cuts.len() - 1, 0];
        if line.objective == Objective::Radii {
            let wider = |widest: usize, cut: usize| {
                if cuts[cut].gap() > cuts[widest].gap() { cut } else { widest }
            };
            seeds[2] = (0..cuts.len()).fold(0, wider);
            for (position, &cut) in seeds.iter().enumerate() {
                if !seeds[..position].contains(&cut) {
                    self.solve(line, cuts[cut])?;
                }
            }
            let needed = line.slabs.needed_gaps(line.root.cost(), 2, line.best.prune_threshold());
            self.open.retain(|&cut| {
                cuts[cut as usize].gap() > needed && !seeds.contains(&(cut as usize))
            });
        }
        self.witnesses.clear();
        let mut quota = 1;
        while !self.open.is_empty() {
            if quota == STALLED_QUOTA
                && self.open.len() >= STALLED_CUTS
                && line.objective == Objective::Radii
                && is_on("carried balls")
            {
                self.bound_by_carried_balls(line)?;
            } else {
                self.bound_open_cuts(line)?;
            }
            self.solve_most_promising(line, quota)?;
            quota *= 2;
        }
        Ok(())
    }

    fn prepare(&mut self, line: &Line<B>) {
        if self.balls.len() < 2 {
            self.balls.resize_with(2, B::default);
        }
        self.open.clear();
        let allowed = line.objective.allowed(line.slabs.points.len());
        let before = |at: usize| line.slabs.cuts.partition_point(|cut| cut.at < at) as u32;
        self.open.extend(before(allowed.start)..before(allowed.end));
        self.witnesses.clear();
        line.root.support(&mut self.support);
        self.support_heights.resize(self.support.len(), 0.0);
        line.root.heights(line.direction, self.support.view(), &mut self.support_heights);
    }

    /// Encloses both sides of a cut, each starting from its part of the root's support.
    fn solve(&mut self, line: &mut Line<B>, cut: Cut) -> Result<(), Halt> {
        let points = line.slabs.points.view();
        let sides = [0..cut.at, cut.at..points.len()];
        let smaller = usize::from(sides[1].len() < sides[0].len());
        let mut radii = [0.0; 2];
        for side in [smaller, 1 - smaller] {
            let ball = &mut self.balls[side];
            let keep =
                |position: usize| (self.support_heights[position] > cut.below) == (side == 1);
            if (0..self.support.len()).filter(|&position| keep(position)).count() * 2
                > self.support.len()
            {
                line.meter.charge(2 * line.root.work())?;
                ball.clone_from(line.root);
                ball.retain(keep);
            } else {
                ball.clear();
                if let Some(position) = (0..self.support.len()).find(|&position| keep(position)) {
                    ball.absorb(self.support.view(), position);
                }
            }
            let ceiling = line.objective.ceiling(line.best.prune_threshold(), radii[1 - side]);
            let remember = |index: usize| self.witnesses.push((sides[side].start + index) as u32);
            ball.grow_to_cover(points.slice(sides[side].clone()), ceiling, line.meter, remember)?;
            if ball.cost() >= ceiling {
                return Ok(());
            }
            radii[side] = ball.cost();
        }
        if line.best.offer(line.objective.price(cut.at, points.len(), radii), &self.balls[..2]) {
            self.winner = Some(cut.below);
        }
        Ok(())
    }

    fn solve_most_promising(&mut self, line: &mut Line<B>, quota: usize) -> Result<(), Halt> {
        let by_bound = |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        let quota = quota.min(self.survivors.len());
        if quota < self.survivors.len() {
            self.survivors.select_nth_unstable_by(quota, by_bound);
        }
        self.survivors[..quota].sort_unstable_by(by_bound);
        self.witnesses.drain(..self.witnesses.len().saturating_sub(KEPT_WITNESSES[0]));
        for position in 0..quota {
            let (bound, cut) = self.survivors[position];
            if bound < line.best.prune_threshold() {
                self.solve(line, line.slabs.cuts[cut as usize])?;
            }
        }
        self.witnesses.drain(..self.witnesses.len().saturating_sub(KEPT_WITNESSES[1]));
        let still_open = self.survivors[quota..]
            .iter()
            .filter(|survivor| survivor.0 < line.best.prune_threshold());
        self.open.clear();
        self.open.extend(still_open.map(|survivor| survivor.1));
        self.open.sort_unstable();
        Ok(())
    }

    /// On a noisy line nearly all cuts tie, and only balls that are carried from cut to cut tell
    /// them apart.
    fn bound_by_carried_balls(&mut self, line: &mut Line<B>) -> Result<(), Halt> {
        self.side_bounds.measure(line.slabs, line.best.prune_threshold(), line.meter)?;
        self.survivors.clear();
        self.survivors.extend(
            self.open.iter().map(|&cut| (self.side_bounds.radii[cut as usize].iter().sum(), cut)),
        );
        Ok(())
    }

    fn bound_open_cuts(&mut self, line: &mut Line<B>) -> Result<(), Halt> {
        self.survivors.clear();
        let levels = self.open.len().ilog2() as usize + 4;
        if self.balls.len() < levels {
            self.balls.resize_with(levels, B::default);
        }
        let at = |position: usize| line.slabs.cuts[self.open[position] as usize].at;
        let sides = [0..at(0), at(self.open.len() - 1)..line.slabs.points.len()];
        for (side, run) in sides.into_iter().enumerate() {
            self.balls[side].clear();
            let ceiling = line.objective.ceiling(line.best.prune_threshold(), self.balls[0].cost());
            self.grow(line, side, run.clone(), run, ceiling)?;
        }
        self.bound(line, 0..self.open.len(), [0, 1], 2)
    }

    /// Bounds some open cuts, given balls of subsets below the first of them and above the last.
    /// Radii are monotone, so those two bound every cut between; and a price is linear in the
    /// cut's position, so it is least at one end.
    fn bound(
        &mut self,
        line: &mut Line<B>,
        open: Range<usize>,
        [lower, upper]: [usize; 2],
        spare: usize,
    ) -> Result<(), Halt> {
        let (total, middle) = (line.slabs.points.len(), open.start + open.len() / 2);
        let at = |position: usize| line.slabs.cuts[self.open[position] as usize].at;
        let (first, last) = (at(open.start), at(open.end - 1));
        let radii = [self.balls[lower].cost(), self.balls[upper].cost()];
        let bound =
            line.objective.price(first, total, radii).min(line.objective.price(last, total, radii));
        if bound >= line.best.prune_threshold() {
            return Ok(());
        }
        if open.len() == 1 {
            self.survivors.push((bound, self.open[open.start]));
            return Ok(());
        }
        let (before, after) = (at(middle - 1), at(middle));

        self.copy_ball(upper, spare);
        let ceiling = line.objective.ceiling(line.best.prune_threshold(), radii[0]);
        self.grow(line, spare, before..last, before..total, ceiling)?;
        self.bound(line, open.start..middle, [lower, spare], spare + 1)?;

        self.copy_ball(lower, spare);
        let ceiling = line.objective.ceiling(line.best.prune_threshold(), radii[1]);
        self.grow(line, spare, first..after, 0..after, ceiling)?;
        self.bound(line, middle..open.end, [spare, upper], spare + 1)
    }

    fn copy_ball(&mut self, from: usize, to: usize) {
        let (earlier, later) = self.balls.split_at_mut(to);
        later[0].clone_from(&earlier[from]);
    }

    /// Grows a ball by the points that have just `joined` its `side`, and by older ones where that
    /// is cheap.
    fn grow(
        &mut self,
        line: &mut Line<B>,
        ball: usize,
        joined: Range<usize>,
        side: Range<usize>,
        ceiling: f64,
    ) -> Result<(), Halt> {
        let (ball, points): (&mut B, Points) = (&mut self.balls[ball], line.slabs.points.view());
        ball.grow_to_cover(points.slice(joined), ceiling, line.meter, |_| ())?;
        line.meter.charge(work::SCALAR_COORDINATE * points.dim() * self.witnesses.len())?;
        while ball.cost() < ceiling {
            let mut witnesses = self.witnesses.iter().rev().map(|&witness| witness as usize);
            let outside =
                witnesses.find(|&witness| side.contains(&witness) && !ball.covers(points, witness));
            let Some(point) = outside else { break };
            line.meter.charge(ball.work())?;
            ball.absorb(points, point);
        }
        Ok(())
    }
}
