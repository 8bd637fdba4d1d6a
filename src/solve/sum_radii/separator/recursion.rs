//! The separator search for three or more balls.
//!
//! Some cut along some direction of the enclosing ball splits an optimal cover into j balls and
//! k - j. Every j is tried, so for k = 3 the single ball goes on both sides. The paper's Algorithm
//! 2 has it only on the side of the support point, which misses
//! `tests/data/lone_cluster_on_far_side.csv`.

use std::ops::Range;

use super::overlap::Overlap;
use super::side_bounds::SideBounds;
use super::slabs::{Cut, Slabs};
use super::three_slabs::ThreeSlabs;
use crate::geometry::{Ball, NOISE, Points};
use crate::solve::sum_radii::incumbent::{BestCover, PartSolver};
use crate::solve::work;
use crate::util::{Halt, Meter, is_on};

/// For k = 3, with more promising cuts than this, covers by three slabs are dealt with first.
const MANY_CUTS: usize = 4;

/// A cut, with lower bounds on the cost of the points below it and above it.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    at: usize,
    bounds: [f64; 2],
    /// The most that the gaps of a cover with this cut can add up to.
    gaps: f64,
    /// A lower bound on the sum of both, which says nothing of other cuts.
    floor: f64,
}

impl Candidate {
    fn is_promising(&self, threshold: f64, needed_gaps: f64) -> bool {
        self.gaps > needed_gaps && self.bounds[0] + self.bounds[1] < threshold
    }
}

#[derive(Debug, Default)]
pub(crate) struct Separator<B> {
    candidates: Vec<Candidate>,
    /// Runs of candidates still to visit, with bounds that hold for the whole run.
    pending: Vec<(Range<usize>, [f64; 2])>,
    widest: Widest,
    balls: Vec<B>,
    side_bounds: SideBounds<B>,
    overlap: Overlap<B>,
    pub(super) three_slabs: ThreeSlabs<B>,
    sides: [BestCover<B>; 2],
}

/// The sum of the few widest gaps so far.
#[derive(Debug, Default)]
struct Widest {
    /// Narrowest first.
    gaps: Vec<f64>,
    sum: f64,
}

impl Widest {
    /// Gaps no wider than `unseen` were not listed, so each place starts at that width.
    fn reset(&mut self, count: usize, unseen: f64) {
        self.gaps.clear();
        self.gaps.resize(count, unseen);
        self.sum = unseen * count as f64;
    }

    fn add(&mut self, gap: f64) {
        if self.gaps.first().is_some_and(|&narrowest| gap > narrowest) {
            let place = self.gaps.partition_point(|&other| other < gap);
            self.gaps[..place].rotate_left(1);
            self.gaps[place - 1] = gap;
            self.sum = self.gaps.iter().sum();
        }
    }
}

/// One direction of one point set.
pub(crate) struct Division<'a, 'm, B> {
    pub slabs: &'a Slabs,
    pub points: Points<'a>,
    pub root: &'a B,
    pub direction: usize,
    /// The least gap that the slabs list.
    pub least_gap: f64,
    pub k: usize,
    /// It solves the sides of a cut.
    pub sides: &'a mut dyn PartSolver<B>,
    pub best: &'a mut BestCover<B>,
    pub meter: &'a mut Meter<'m>,
}

impl<B: Ball> Division<'_, '_, B> {
    fn needed_gaps(&self) -> f64 {
        self.slabs.needed_gaps(self.root.cost(), self.k, self.best.prune_threshold())
    }
}

impl<B: Ball> Separator<B> {
    /// Improves the best cover by every cut of the division.
    pub fn run(&mut self, division: &mut Division<B>) -> Result<(), Halt> {
        let (cuts, k) = (&division.slabs.cuts, division.k);
        debug_assert!(k >= 3 && cuts.is_sorted_by_key(|cut| cut.at));
        self.widest.reset(k - 1, division.least_gap);
        cuts.iter().for_each(|cut| self.widest.add(cut.gap()));
        let (all_gaps, widest) = (self.widest.sum, self.widest.gaps[k - 2]);
        if !cuts.is_empty() && all_gaps > division.needed_gaps() && is_on("widest gaps") {
            self.cut_at_widest_gaps(division)?;
        }
        let mut one_gap = false;
        // A single ball on either side goes first: those covers are the quickest to find.
        for (turn, below) in [1, k - 1].into_iter().chain(2..k - 1).enumerate() {
            if cuts.is_empty() || all_gaps <= division.needed_gaps() {
                break;
            }
            if turn == 0 {
                self.side_bounds.measure(
                    division.slabs,
                    division.best.prune_threshold(),
                    division.meter,
                )?;
            }
            division.meter.charge(work::LIST_CUT * cuts.len())?;
            let counts = [below, k - below];
            self.list_candidates(division, counts, one_gap);
            if k == 3
                && !one_gap
                && is_on("three slabs")
                && self.has_many_promising_cuts(division)
                && self.settle_three_slabs(division, widest)?
            {
                one_gap = true;
                self.list_candidates(division, counts, one_gap);
            }
            if one_gap
                && is_on("overlap")
                && B::is_euclidean(division.points)
                && self.has_many_promising_cuts(division)
            {
                self.bound_overlaps(division, usize::from(below == 1))?;
            }
            self.visit_candidates(division, counts)?;
        }
        Ok(())
    }

    /// Offers one ball between each two of the widest gaps, which on a line is the optimum.
    fn cut_at_widest_gaps(&mut self, division: &mut Division<B>) -> Result<(), Halt> {
        let (points, gaps) = (division.slabs.points.view(), &self.widest.gaps);
        let mut ties = gaps.iter().filter(|&&gap| gap == gaps[0]).count();
        let chosen = division.slabs.cuts.iter().filter(|cut| {
            let tied = cut.gap() == gaps[0] && ties > 0;
            ties -= usize::from(tied);
            tied || cut.gap() > gaps[0]
        });
        let (mut start, mut count, mut cost) = (0, 0, 0.0);
        self.balls.resize_with(division.k, B::default);
        for (ball, end) in self.balls.iter_mut().zip(chosen.map(|cut| cut.at).chain([points.len()]))
        {
            ball.clear();
            ball.grow_to_cover(
                points.slice(start..end),
                division.best.prune_threshold() - cost,
                division.meter,
                |_| (),
            )?;
            if ball.cost() >= division.best.prune_threshold() - cost {
                return Ok(());
            }
            (start, count, cost) = (end, count + 1, cost + ball.cost());
        }
        division.best.offer_cover(&self.balls[..count]);
        Ok(())
    }

    fn has_many_promising_cuts(&self, division: &Division<B>) -> bool {
        let (threshold, needed) = (division.best.prune_threshold(), division.needed_gaps());
        let promising = |candidate: &&Candidate| candidate.is_promising(threshold, needed);
        self.candidates.iter().filter(promising).nth(MANY_CUTS).is_some()
    }

    /// Bounds the promising cuts more closely, given the side that has two balls.
    fn bound_overlaps(&mut self, division: &mut Division<B>, side: usize) -> Result<(), Halt> {
        let (threshold, needed) = (division.best.prune_threshold(), division.needed_gaps());
        self.overlap.start(division.slabs, side);
        for (position, candidate) in self.candidates.iter_mut().enumerate() {
            if candidate.is_promising(threshold, needed) {
                let single = candidate.bounds[1 - side];
                let (ceiling, noise) =
                    (division.best.limit() - single, NOISE * division.root.cost());
                candidate.floor = single
                    + self.overlap.bound(
                        division.slabs,
                        position,
                        ceiling,
                        noise,
                        division.meter,
                    )?;
            }
        }
        Ok(())
    }

    fn settle_three_slabs(
        &mut self,
        division: &mut Division<B>,
        widest: f64,
    ) -> Result<bool, Halt> {
        let slabs = &mut self.three_slabs.slabs;
        slabs.project(division.root, division.direction, division.points, division.meter)?;
        // The narrower of two gaps must make up what even the widest leaves.
        slabs.cut(division.points, division.needed_gaps() - widest, division.meter)?;
        self.three_slabs.run(division.root.cost(), division.best, division.meter)
    }

    /// Bounds each side of each cut: j balls span the side's extent but for j - 1 gaps.
    /// With `one_gap`, covers that have any gap besides the cut are already accounted for.
    fn list_candidates(&mut self, division: &Division<B>, counts: [usize; 2], one_gap: bool) {
        let slabs = division.slabs;
        let candidate =
            |cut: &Cut| Candidate { at: cut.at, bounds: [0.0; 2], gaps: cut.gap(), floor: 0.0 };
        self.candidates.clear();
        self.candidates.extend(slabs.cuts.iter().map(candidate));
        for (side, count) in counts.into_iter().enumerate() {
            self.widest.reset(if one_gap { 0 } else { count - 1 }, division.least_gap);
            let mut bound = 0f64;
            for step in 0..slabs.cuts.len() {
                let position = if side == 0 { step } else { slabs.cuts.len() - 1 - step };
                let (cut, candidate) = (slabs.cuts[position], &mut self.candidates[position]);
                let extent = if side == 0 { cut.below - slabs.low } else { slabs.high - cut.above };
                bound = bound.max(0.5 * (extent - self.widest.sum) - NOISE * division.root.cost());
                if count == 1 {
                    bound = bound.max(self.side_bounds.radii[position][side]);
                }
                candidate.bounds[side] = bound;
                candidate.gaps += self.widest.sum;
                self.widest.add(cut.gap());
            }
        }
    }

    /// Solves the most promising cut, then halves what is left. Optimal costs are monotone, so a
    /// solved side bounds that side of every cut beyond it.
    fn visit_candidates(
        &mut self,
        division: &mut Division<B>,
        counts: [usize; 2],
    ) -> Result<(), Halt> {
        self.pending.clear();
        self.pending.push((0..self.candidates.len(), [0.0; 2]));
        let mut first_visit = true;
        while let Some((run, known)) = self.pending.pop() {
            division.meter.charge(work::VISIT_CUT * run.len())?;
            let (threshold, needed) = (division.best.prune_threshold(), division.needed_gaps());
            let bounds =
                |candidate: &Candidate| [0, 1].map(|side| candidate.bounds[side].max(known[side]));
            let total =
                |candidate: &Candidate| bounds(candidate).iter().sum::<f64>().max(candidate.floor);
            let mut end = run.start;
            for position in run.clone() {
                let candidate = self.candidates[position];
                if candidate.gaps > needed && total(&candidate) < threshold {
                    self.candidates[end] = candidate;
                    end += 1;
                }
            }
            let alive = &self.candidates[run.start..end];
            let (Some(first), Some(last)) = (alive.first(), alive.last()) else { continue };
            let known = [bounds(first)[0], bounds(last)[1]];
            let mut chosen = alive.len() / 2;
            if std::mem::take(&mut first_visit) {
                let cheaper = |best: usize, next: usize| {
                    if total(&alive[next]) < total(&alive[best]) { next } else { best }
                };
                chosen = (0..alive.len()).fold(chosen, cheaper);
            }
            let (at, chosen) = (alive[chosen].at, run.start + chosen);
            let solved = self.solve(division, at, counts, known)?;
            self.pending.push((chosen + 1..end, [solved[0], known[1]]));
            self.pending.push((run.start..chosen, [known[0], solved[1]]));
        }
        Ok(())
    }

    /// Solves both sides of a cut, and returns lower bounds on their costs. A side is solved only
    /// as far as the cost at which, beside `known`, it rules out the whole run on that side.
    fn solve(
        &mut self,
        division: &mut Division<B>,
        at: usize,
        counts: [usize; 2],
        known: [f64; 2],
    ) -> Result<[f64; 2], Halt> {
        let points = division.slabs.points.view();
        let parts = [points.slice(0..at), points.slice(at..points.len())];
        let easier = usize::from(counts[1] < counts[0]);
        let mut solved = known;
        for side in [easier, 1 - easier] {
            let part = &mut self.sides[side];
            part.reset_within(division.best, division.best.limit() - known[1 - side]);
            division.sides.optimize(parts[side], None, counts[side], part, division.meter)?;
            solved[side] = solved[side].max(part.cost);
            if part.balls.is_empty() {
                // Nothing beat the limit, whatever rounding made of the subtraction above.
                solved[side] = f64::INFINITY;
                return Ok(solved);
            }
        }
        let [lower, upper] = &self.sides;
        division.best.offer(lower.cost + upper.cost, lower.balls.iter().chain(&upper.balls));
        Ok(solved)
    }
}
