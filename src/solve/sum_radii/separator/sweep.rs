//! The sweep for k = 2: the best separator along one direction, with one ball on each side. It is
//! from Abrahamsen, de Berg, Meijer, Nusser and Theocharous (SoCG 2024).
//!
//! The paper keeps both balls exact at every separator. Here a few likely separators are solved
//! first, and the rest are bounded by bisection, with the balls of subsets. Those that survive are
//! solved in order of their bounds, twice as many in each round. The points that those solves pivot
//! on, the *witnesses*, tighten the next round's bounds.

use std::ops::Range;

use super::side_bounds::SideBounds;
use super::slabs::{Separator, Slabs};
use crate::geometry::{Ball, PointBuf, Points};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::work;
use crate::util::{Budget, Method, Stop};

/// How many of the latest witnesses are kept before a round of solves, and after it. More give
/// tighter bounds, but make bounding slower than solving.
const KEPT_WITNESSES: [usize; 2] = [32, 64];

/// If this many separators are still open in the round that solves [`STALLED_QUOTA`], bisection has
/// failed, and `side_bounds` takes its place for one round. A lower limit would spend that pass
/// where bisection was about to finish.
const STALLED_SEPARATORS: usize = 1024;
const STALLED_QUOTA: usize = 2;

/// The cost of a separator with the sides A and B.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Objective<'a> {
    /// r(A) + r(B)
    Radii,
    /// w(A) r(A) + w(B) r(B), where each side weighs `least` or more. `running` has the weight of the
    /// lowest 0, 1, 2, ... points, or is empty if each weighs 1.
    Weighted { least: f64, running: &'a [f64] },
}

impl Objective<'_> {
    /// The factors of the two radii, for a separator with `below` of `total` points below it.
    #[inline]
    pub fn weights(self, below: usize, total: usize) -> [f64; 2] {
        let Self::Weighted { running, .. } = self else { return [1.0; 2] };
        let weight = |count: usize| running.get(count).copied().unwrap_or(f64::from(count as u32));
        [weight(below), weight(total) - weight(below)]
    }

    /// The cost of such a separator, given the two radii.
    #[inline]
    pub fn cost(self, below: usize, total: usize, [lower, upper]: [f64; 2]) -> f64 {
        let weights = self.weights(below, total);
        weights[0] * lower + weights[1] * upper
    }

    /// How many of `total` points may lie below a separator.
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

    /// The radius from which one ball cannot beat `threshold`, if the other has the radius `other`.
    fn cutoff(self, threshold: f64, other: f64) -> f64 {
        match self {
            Self::Radii => threshold - other,
            Self::Weighted { .. } => f64::INFINITY,
        }
    }
}

/// The arguments of the sweep along one direction.
pub(super) struct SweepLine<'a, 'm, B> {
    pub slabs: &'a Slabs,
    pub root: &'a B,
    pub direction: usize,
    pub objective: Objective<'a>,
    pub incumbent: &'a mut Incumbent<B>,
    pub budget: &'a mut Budget<'m>,
    /// Receives the projection just below each separator that improves the incumbent. It stays valid if
    /// the sweep stops.
    pub winner: &'a mut Option<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Sweep<B> {
    /// The indices of the separators that may still beat the incumbent, in order.
    open: Vec<u32>,
    survivors: Vec<(f64, u32)>,
    /// The balls of the bounding recursion. An exact solve uses the first two.
    balls: Vec<B>,
    /// The points that exact solves pivoted on. They tend to lie outside the bounding balls too.
    witnesses: Vec<u32>,
    side_bounds: SideBounds<B>,
    support: PointBuf,
    support_projections: Vec<f64>,
}

impl<B: Ball> Sweep<B> {
    /// Tries every separator of one direction.
    pub fn run(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        let separators = &line.slabs.separators;
        if separators.is_empty() {
            return Ok(());
        }
        debug_assert!(separators.is_sorted_by_key(|separator| separator.at));
        self.prepare(line);
        // The first and the last separator take off a support point, which is often optimal. On a
        // line the widest gap is optimal.
        let mut seeds = [0, separators.len() - 1, 0];
        if line.objective == Objective::Radii {
            let wider = |widest: usize, separator: usize| {
                if separators[separator].gap() > separators[widest].gap() {
                    separator
                } else {
                    widest
                }
            };
            seeds[2] = (0..separators.len()).fold(0, wider);
            for (position, &separator) in seeds.iter().enumerate() {
                if !seeds[..position].contains(&separator) {
                    self.solve(line, separators[separator])?;
                }
            }
            let needed =
                line.slabs.needed_gaps(line.root.cost(), 2, line.incumbent.prune_threshold());
            self.open.retain(|&separator| {
                separators[separator as usize].gap() > needed
                    && !seeds.contains(&(separator as usize))
            });
        }
        self.witnesses.clear();
        let mut quota = 1;
        while !self.open.is_empty() {
            if quota == STALLED_QUOTA
                && self.open.len() >= STALLED_SEPARATORS
                && line.objective == Objective::Radii
                && line.budget.is_on(Method::IncrementalBalls)
            {
                self.bound_by_incremental_balls(line)?;
            } else {
                self.bound_open(line)?;
            }
            self.solve_most_promising(line, quota)?;
            quota *= 2;
        }
        Ok(())
    }

    fn prepare(&mut self, line: &SweepLine<B>) {
        if self.balls.len() < 2 {
            self.balls.resize_with(2, B::default);
        }
        self.open.clear();
        let allowed = line.objective.allowed(line.slabs.points.len());
        let before =
            |at: usize| line.slabs.separators.partition_point(|separator| separator.at < at) as u32;
        self.open.extend(before(allowed.start)..before(allowed.end));
        self.witnesses.clear();
        line.root.support(&mut self.support);
        self.support_projections.resize(self.support.len(), 0.0);
        line.root.projections(line.direction, self.support.view(), &mut self.support_projections);
    }

    /// Encloses both sides of a separator, each starting from its part of the root's support.
    fn solve(&mut self, line: &mut SweepLine<B>, separator: Separator) -> Result<(), Stop> {
        let points = line.slabs.points.view();
        let sides = [0..separator.at, separator.at..points.len()];
        let smaller = usize::from(sides[1].len() < sides[0].len());
        let mut radii = [0.0; 2];
        for side in [smaller, 1 - smaller] {
            let ball = &mut self.balls[side];
            let keep = |position: usize| {
                (self.support_projections[position] > separator.below) == (side == 1)
            };
            if (0..self.support.len()).filter(|&position| keep(position)).count() * 2
                > self.support.len()
            {
                line.budget.charge(2 * line.root.work())?;
                ball.clone_from(line.root);
                ball.retain(keep);
            } else {
                ball.clear();
                if let Some(position) = (0..self.support.len()).find(|&position| keep(position)) {
                    ball.absorb(self.support.view(), position);
                }
            }
            let cutoff = line.objective.cutoff(line.incumbent.prune_threshold(), radii[1 - side]);
            let remember = |index: usize| self.witnesses.push((sides[side].start + index) as u32);
            ball.grow_to_cover(points.slice(sides[side].clone()), cutoff, line.budget, remember)?;
            if ball.cost() >= cutoff {
                return Ok(());
            }
            radii[side] = ball.cost();
        }
        if line
            .incumbent
            .offer(line.objective.cost(separator.at, points.len(), radii), &self.balls[..2])
        {
            *line.winner = Some(separator.below);
        }
        Ok(())
    }

    fn solve_most_promising(&mut self, line: &mut SweepLine<B>, quota: usize) -> Result<(), Stop> {
        let quota = quota.min(self.survivors.len());
        if quota < self.survivors.len() {
            self.survivors.select_nth_unstable_by(quota, by_bound);
        }
        self.survivors[..quota].sort_unstable_by(by_bound);
        self.witnesses.drain(..self.witnesses.len().saturating_sub(KEPT_WITNESSES[0]));
        for position in 0..quota {
            let (bound, separator) = self.survivors[position];
            if bound < line.incumbent.prune_threshold() {
                self.solve(line, line.slabs.separators[separator as usize])?;
            }
        }
        self.witnesses.drain(..self.witnesses.len().saturating_sub(KEPT_WITNESSES[1]));
        let still_open = self.survivors[quota..]
            .iter()
            .filter(|survivor| survivor.0 < line.incumbent.prune_threshold());
        self.open.clear();
        self.open.extend(still_open.map(|survivor| survivor.1));
        self.open.sort_unstable();
        Ok(())
    }

    /// On a noisy line nearly all separators tie, and only incremental balls are tight enough to
    /// tell them apart.
    fn bound_by_incremental_balls(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        self.side_bounds.measure(line.slabs, line.incumbent.prune_threshold(), line.budget)?;
        self.survivors.clear();
        self.survivors.extend(self.open.iter().map(|&separator| {
            (self.side_bounds.radii[separator as usize].iter().sum(), separator)
        }));
        Ok(())
    }

    fn bound_open(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        self.survivors.clear();
        let levels = self.open.len().ilog2() as usize + 4;
        if self.balls.len() < levels {
            self.balls.resize_with(levels, B::default);
        }
        let at = |position: usize| line.slabs.separators[self.open[position] as usize].at;
        let sides = [0..at(0), at(self.open.len() - 1)..line.slabs.points.len()];
        for (side, run) in sides.into_iter().enumerate() {
            self.balls[side].clear();
            let cutoff =
                line.objective.cutoff(line.incumbent.prune_threshold(), self.balls[0].cost());
            self.grow(line, side, run.clone(), run, cutoff)?;
        }
        self.bound(line, 0..self.open.len(), [0, 1], 2)
    }

    /// Bounds a range of open separators. `lower` and `upper` index balls of subsets below the
    /// first and above the last. Radii are monotone, so those two bound the whole range. The cost
    /// is linear in the weight below, so it is least at one end. Balls from the index `spare` on
    /// are free.
    fn bound(
        &mut self,
        line: &mut SweepLine<B>,
        open: Range<usize>,
        [lower, upper]: [usize; 2],
        spare: usize,
    ) -> Result<(), Stop> {
        let total = line.slabs.points.len();
        let middle = open.start + open.len() / 2;
        let at = |position: usize| line.slabs.separators[self.open[position] as usize].at;
        let first = at(open.start);
        let last = at(open.end - 1);
        let radii = [self.balls[lower].cost(), self.balls[upper].cost()];
        let bound =
            line.objective.cost(first, total, radii).min(line.objective.cost(last, total, radii));
        if bound >= line.incumbent.prune_threshold() {
            return Ok(());
        }
        if open.len() == 1 {
            self.survivors.push((bound, self.open[open.start]));
            return Ok(());
        }
        let (before, after) = (at(middle - 1), at(middle));

        self.copy_ball(upper, spare);
        let cutoff = line.objective.cutoff(line.incumbent.prune_threshold(), radii[0]);
        self.grow(line, spare, before..last, before..total, cutoff)?;
        self.bound(line, open.start..middle, [lower, spare], spare + 1)?;

        self.copy_ball(lower, spare);
        let cutoff = line.objective.cutoff(line.incumbent.prune_threshold(), radii[1]);
        self.grow(line, spare, first..after, 0..after, cutoff)?;
        self.bound(line, middle..open.end, [spare, upper], spare + 1)
    }

    fn copy_ball(&mut self, from: usize, to: usize) {
        let (earlier, later) = self.balls.split_at_mut(to);
        later[0].clone_from(&earlier[from]);
    }

    /// Grows a ball by the points that have just `joined` its `side`, and by the witnesses on that
    /// side.
    fn grow(
        &mut self,
        line: &mut SweepLine<B>,
        ball: usize,
        joined: Range<usize>,
        side: Range<usize>,
        cutoff: f64,
    ) -> Result<(), Stop> {
        let ball = &mut self.balls[ball];
        let points: Points = line.slabs.points.view();
        ball.grow_to_cover(points.slice(joined), cutoff, line.budget, |_| ())?;
        line.budget.charge(work::SCALAR_COORDINATE * points.dim() * self.witnesses.len())?;
        while ball.cost() < cutoff {
            let mut witnesses = self.witnesses.iter().rev().map(|&witness| witness as usize);
            let outside =
                witnesses.find(|&witness| side.contains(&witness) && !ball.covers(points, witness));
            let Some(point) = outside else { break };
            line.budget.charge(ball.work())?;
            ball.absorb(points, point);
        }
        Ok(())
    }
}

/// Orders separators by their bounds, and then by their positions.
#[inline]
fn by_bound(a: &(f64, u32), b: &(f64, u32)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}
