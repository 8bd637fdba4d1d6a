//! The separator search for three or more balls: try each separator, and solve its two sides
//! recursively.
//!
//! Some separator along some direction splits an optimal cover into j and k - j balls. Every j is
//! tried, so for k = 3 the single ball goes on both sides. The paper's Algorithm 2 has it only on
//! the side of the support point, which misses the optimum of
//! `tests/data/lone_cluster_on_far_side.csv`.

use std::ops::Range;

use super::overlap::Overlap;
use super::side_bounds::SideBounds;
use super::slabs::{Separator, Slabs};
use super::three_slabs::ThreeSlabs;
use crate::geometry::{Ball, NOISE, Points};
use crate::solve::sum_radii::incumbent::{Incumbent, PartSolver};
use crate::solve::work;
use crate::util::{Budget, Method, Stop};

/// For k = 3, `three_slabs` and `overlap` run if more separators than this pass the simple bounds.
/// With fewer, solving each is quicker than setting those rules up.
const MANY_SEPARATORS: usize = 4;

/// A separator, with lower bounds on the cost of the points below it and above it.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    at: usize,
    bounds: [f64; 2],
    /// The most that the gaps of a cover with this separator can add up to.
    gaps: f64,
    /// A lower bound on the sum of both sides. Unlike `bounds`, it does not carry over to other
    /// separators.
    floor: f64,
}

impl Candidate {
    fn is_promising(&self, threshold: f64, needed_gaps: f64) -> bool {
        self.gaps > needed_gaps && self.bounds[0] + self.bounds[1] < threshold
    }
}

#[derive(Debug, Default)]
pub(crate) struct Recursion<B> {
    candidates: Vec<Candidate>,
    /// Runs of candidates still to visit, with bounds that hold for the whole run.
    pending: Vec<(Range<usize>, [f64; 2])>,
    widest: Widest,
    balls: Vec<B>,
    side_bounds: SideBounds<B>,
    overlap: Overlap<B>,
    pub(super) three_slabs: ThreeSlabs<B>,
    sides: [Incumbent<B>; 2],
}

/// The sum of the few widest gaps so far.
#[derive(Debug, Default)]
struct Widest {
    /// Narrowest first.
    gaps: Vec<f64>,
    sum: f64,
}

impl Widest {
    /// Gaps of up to `unseen` were not listed, so each of the `count` slots starts at that width.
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

/// The arguments of the search along one direction.
pub(crate) struct Division<'a, 'm, B> {
    pub slabs: &'a Slabs,
    pub points: Points<'a>,
    pub root: &'a B,
    pub direction: usize,
    /// The least gap that the slabs list.
    pub least_gap: f64,
    pub k: usize,
    /// Solves the two sides of a separator.
    pub sides: &'a mut dyn PartSolver<B>,
    pub incumbent: &'a mut Incumbent<B>,
    pub budget: &'a mut Budget<'m>,
}

impl<B: Ball> Division<'_, '_, B> {
    fn needed_gaps(&self) -> f64 {
        self.slabs.needed_gaps(self.root.cost(), self.k, self.incumbent.prune_threshold())
    }
}

impl<B: Ball> Recursion<B> {
    /// Tries every separator of one direction.
    pub fn run(&mut self, division: &mut Division<B>) -> Result<(), Stop> {
        let separators = &division.slabs.separators;
        let k = division.k;
        debug_assert!(k >= 3 && separators.is_sorted_by_key(|separator| separator.at));
        self.widest.reset(k - 1, division.least_gap);
        separators.iter().for_each(|separator| self.widest.add(separator.gap()));
        let all_gaps = self.widest.sum;
        let widest = self.widest.gaps[k - 2];
        if !separators.is_empty()
            && all_gaps > division.needed_gaps()
            && division.budget.is_on(Method::WidestGaps)
        {
            self.separate_at_widest_gaps(division)?;
        }
        let mut one_gap = false;
        // A single ball on either side goes first: those covers are the quickest to find.
        for (turn, below) in [1, k - 1].into_iter().chain(2..k - 1).enumerate() {
            if separators.is_empty() || all_gaps <= division.needed_gaps() {
                break;
            }
            if turn == 0 {
                self.side_bounds.measure(
                    division.slabs,
                    division.incumbent.prune_threshold(),
                    division.budget,
                )?;
            }
            division.budget.charge(work::LIST_SEPARATOR * separators.len())?;
            let counts = [below, k - below];
            self.list_candidates(division, counts, one_gap);
            if k == 3
                && !one_gap
                && division.budget.is_on(Method::ThreeSlabs)
                && self.has_many_promising(division)
                && self.settle_three_slabs(division, widest)?
            {
                one_gap = true;
                self.list_candidates(division, counts, one_gap);
            }
            if one_gap
                && division.budget.is_on(Method::OverlapBound)
                && B::is_euclidean(division.points)
                && self.has_many_promising(division)
            {
                self.bound_overlaps(division, usize::from(below == 1))?;
            }
            self.visit_candidates(division, counts)?;
        }
        Ok(())
    }

    /// Offers one ball between each two of the widest gaps, which on a line is the optimum.
    fn separate_at_widest_gaps(&mut self, division: &mut Division<B>) -> Result<(), Stop> {
        let points = division.slabs.points.view();
        let gaps = &self.widest.gaps;
        let mut ties = gaps.iter().filter(|&&gap| gap == gaps[0]).count();
        let chosen = division.slabs.separators.iter().filter(|separator| {
            let tied = separator.gap() == gaps[0] && ties > 0;
            ties -= usize::from(tied);
            tied || separator.gap() > gaps[0]
        });
        let mut start = 0;
        let mut count = 0;
        let mut cost = 0.0;
        self.balls.resize_with(division.k, B::default);
        for (ball, end) in
            self.balls.iter_mut().zip(chosen.map(|separator| separator.at).chain([points.len()]))
        {
            ball.clear();
            ball.grow_to_cover(
                points.slice(start..end),
                division.incumbent.prune_threshold() - cost,
                division.budget,
                |_| (),
            )?;
            if ball.cost() >= division.incumbent.prune_threshold() - cost {
                return Ok(());
            }
            start = end;
            count += 1;
            cost += ball.cost();
        }
        division.incumbent.offer_cover(&self.balls[..count]);
        Ok(())
    }

    fn has_many_promising(&self, division: &Division<B>) -> bool {
        let threshold = division.incumbent.prune_threshold();
        let needed = division.needed_gaps();
        let promising = |candidate: &&Candidate| candidate.is_promising(threshold, needed);
        self.candidates.iter().filter(promising).nth(MANY_SEPARATORS).is_some()
    }

    /// Tightens the bounds of the promising separators. `side` is the side with two balls.
    fn bound_overlaps(&mut self, division: &mut Division<B>, side: usize) -> Result<(), Stop> {
        let threshold = division.incumbent.prune_threshold();
        let needed = division.needed_gaps();
        self.overlap.start(division.slabs, side);
        for (position, candidate) in self.candidates.iter_mut().enumerate() {
            if candidate.is_promising(threshold, needed) {
                let single = candidate.bounds[1 - side];
                let cutoff = division.incumbent.cutoff() - single;
                let noise = NOISE * division.root.cost();
                candidate.floor = single
                    + self.overlap.bound(
                        division.slabs,
                        position,
                        cutoff,
                        noise,
                        division.budget,
                    )?;
            }
        }
        Ok(())
    }

    fn settle_three_slabs(
        &mut self,
        division: &mut Division<B>,
        widest: f64,
    ) -> Result<bool, Stop> {
        let slabs = &mut self.three_slabs.slabs;
        slabs.project(division.root, division.direction, division.points, division.budget)?;
        // Two gaps must add up to the needed total, so the narrower is at least that total less the
        // widest gap.
        slabs.find_separators(division.points, division.needed_gaps() - widest, division.budget)?;
        self.three_slabs.run(division.root.cost(), division.incumbent, division.budget)
    }

    /// Bounds each side of each separator: j balls span the side's extent less j - 1 gaps. With
    /// `one_gap`, covers that have a second gap have already been searched.
    fn list_candidates(&mut self, division: &Division<B>, counts: [usize; 2], one_gap: bool) {
        let slabs = division.slabs;
        let candidate = |separator: &Separator| Candidate {
            at: separator.at,
            bounds: [0.0; 2],
            gaps: separator.gap(),
            floor: 0.0,
        };
        self.candidates.clear();
        self.candidates.extend(slabs.separators.iter().map(candidate));
        for (side, count) in counts.into_iter().enumerate() {
            self.widest.reset(if one_gap { 0 } else { count - 1 }, division.least_gap);
            let mut bound = 0f64;
            for step in 0..slabs.separators.len() {
                let position = if side == 0 { step } else { slabs.separators.len() - 1 - step };
                let separator = slabs.separators[position];
                let candidate = &mut self.candidates[position];
                let extent = if side == 0 {
                    separator.below - slabs.low
                } else {
                    slabs.high - separator.above
                };
                bound = bound.max(0.5 * (extent - self.widest.sum) - NOISE * division.root.cost());
                if count == 1 {
                    bound = bound.max(self.side_bounds.radii[position][side]);
                }
                candidate.bounds[side] = bound;
                candidate.gaps += self.widest.sum;
                self.widest.add(separator.gap());
            }
        }
    }

    /// Solves the separator with the lowest bound, and then bisects the rest. The optimal cost of a
    /// side is monotone, so a solved side bounds that side of every separator beyond it.
    fn visit_candidates(
        &mut self,
        division: &mut Division<B>,
        counts: [usize; 2],
    ) -> Result<(), Stop> {
        self.pending.clear();
        self.pending.push((0..self.candidates.len(), [0.0; 2]));
        let mut first_visit = true;
        while let Some((run, known)) = self.pending.pop() {
            division.budget.charge(work::VISIT_SEPARATOR * run.len())?;
            let threshold = division.incumbent.prune_threshold();
            let needed = division.needed_gaps();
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
                let cheaper = |least: usize, next: usize| {
                    if total(&alive[next]) < total(&alive[least]) { next } else { least }
                };
                chosen = (0..alive.len()).fold(chosen, cheaper);
            }
            let at = alive[chosen].at;
            let chosen = run.start + chosen;
            let solved = self.solve(division, at, counts, known)?;
            self.pending.push((chosen + 1..end, [solved[0], known[1]]));
            self.pending.push((run.start..chosen, [known[0], solved[1]]));
        }
        Ok(())
    }

    /// Solves both sides of a separator, and returns lower bounds on their costs. `known` has
    /// bounds that hold for the whole run of separators. The cutoff for one side is the incumbent's
    /// less `known` of the other side.
    fn solve(
        &mut self,
        division: &mut Division<B>,
        at: usize,
        counts: [usize; 2],
        known: [f64; 2],
    ) -> Result<[f64; 2], Stop> {
        let points = division.slabs.points.view();
        let parts = [points.slice(0..at), points.slice(at..points.len())];
        let easier = usize::from(counts[1] < counts[0]);
        let mut solved = known;
        for side in [easier, 1 - easier] {
            let part = &mut self.sides[side];
            part.reset_within(division.incumbent, division.incumbent.cutoff() - known[1 - side]);
            division.sides.optimize(parts[side], None, counts[side], part, division.budget)?;
            solved[side] = solved[side].max(part.cost);
            if part.balls.is_empty() {
                // No cover beat the cutoff. Infinity says so, whatever the rounding of the
                // subtraction above.
                solved[side] = f64::INFINITY;
                return Ok(solved);
            }
        }
        let [lower, upper] = &self.sides;
        division.incumbent.offer(lower.cost + upper.cost, lower.balls.iter().chain(&upper.balls));
        Ok(solved)
    }
}
