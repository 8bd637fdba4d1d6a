//! For k = 3: all covers whose three balls lie one after another along a direction.
//!
//! On thin data, such as two parallel rails, thousands of cuts are within a gap's width of each
//! other, and solving k = 2 beside each takes quadratic time. But these covers are just pairs of
//! cuts (a, b), and the middle ball's radius is at least half the spread of any heights over it.
//! That bound is a term in a plus a term in b, so one pass over a box of pairs strikes out each cut
//! that loses even beside its best partner. With heights along the middle ball of the box's own
//! centre the bound is tight to second order, and halving the boxes soon leaves a few pairs.
//!
//! Once these covers are done, the two balls beside any cut overlap in height and save no gap.

use std::ops::Range;

use super::side_bounds::SideBounds;
use super::slabs::Slabs;
use crate::geometry::{Ball, NOISE, kernel};
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::work;
use crate::util::{Halt, Meter};

/// How many slabs at each end of the middle part stand for it.
const END_SLABS: usize = 16;
/// With more points than this between neighbouring cuts of a box, each cut's heights are taken
/// apart.
const SPARSE: usize = 64;
/// A box is bounded along this many directions of its middle ball, since more seldom strike out more.
const DIRECTIONS: usize = 4;
/// It gives up after this many scans of the points, and so many more a cut. That is still a small
/// part of what solving k = 2 beside each cut would take.
const MOST_SCANS: u64 = 10_000;
const MOST_SCANS_A_CUT: u64 = 20;

#[derive(Clone, Copy, Debug)]
struct Entry {
    cut: usize,
    /// Its term of the latest bound, and of the bound by the slabs' own heights.
    term: f64,
    given: f64,
}

/// The choices for the first cut and for the second, as runs of `ThreeSlabs::entries`.
type Pairs = [Range<usize>; 2];

#[derive(Debug, Default)]
pub(crate) struct ThreeSlabs<B> {
    pub slabs: Slabs,
    side_bounds: SideBounds<B>,
    balls: [B; 3],
    heights: Vec<f64>,
    /// A stack that holds the cuts of each box on the path.
    entries: Vec<Entry>,
    noise: f64,
}

impl<B: Ball> ThreeSlabs<B> {
    /// Improves `best` by every pair of the slabs' cuts. Returns false if it gave up.
    pub fn run(
        &mut self,
        radius: f64,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let count = self.slabs.cuts.len();
        if count < 2 {
            return Ok(true);
        }
        self.side_bounds.measure(&self.slabs, best.prune_threshold(), meter)?;
        self.noise = NOISE * radius;
        self.entries.clear();
        self.entries.extend((0..count).map(|cut| Entry { cut, term: 0.0, given: 0.0 }));
        let work = (MOST_SCANS + MOST_SCANS_A_CUT * count as u64)
            .saturating_mul(self.slabs.points.view().size() as u64);
        let finished = meter
            .within(work, |meter| self.visit([0..count - 1, 1..count], 0, best, meter))
            .is_ok();
        meter.check_stop().map(|()| finished)
    }

    fn visit(
        &mut self,
        pairs: Pairs,
        depth: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        meter.charge(work::visit_box(pairs[0].len() + pairs[1].len()))?;
        let base = self.entries.len();
        let mut pairs = pairs.map(|run| {
            let start = self.entries.len();
            self.entries.extend_from_within(run);
            start..self.entries.len()
        });
        let (slabs, radii) = (&self.slabs, &self.side_bounds.radii);
        for entry in &mut self.entries[pairs[0].clone()] {
            entry.term = radii[entry.cut][0] - 0.5 * (slabs.cuts[entry.cut].above - slabs.low);
            entry.given = entry.term;
        }
        for entry in &mut self.entries[pairs[1].clone()] {
            entry.term = radii[entry.cut][1] + 0.5 * (slabs.cuts[entry.cut].below - slabs.low);
            entry.given = entry.term;
        }
        if self.strike_out(&mut pairs, best.prune_threshold()) {
            let [first, second] = self.spans(&pairs);
            if first[1] < second[0] {
                self.visit_apart(pairs, depth, best, meter)?;
            } else if first[0] < second[1] {
                let middle = (first[0] + second[1]).div_ceil(2);
                let [[a, b], [c, d]] = pairs.map(|run| self.halves(run, middle));
                for part in [[a.clone(), d.clone()], [a, c], [b, d]] {
                    self.visit(part, 0, best, meter)?;
                }
            }
        }
        self.entries.truncate(base);
        Ok(())
    }

    /// Visits a box in which every first cut comes before every second one.
    fn visit_apart(
        &mut self,
        mut pairs: Pairs,
        depth: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let [first, second] = pairs.clone().map(|run| self.entries[run.start + run.len() / 2].cut);
        let ends = [end_slabs(&self.slabs, first, second), end_slabs(&self.slabs, second, first)];
        self.balls[1].clear();
        for end in ends.iter().cycle().take(4) {
            self.balls[1].grow_to_cover(
                self.slabs.points.view().slice(end.clone()),
                f64::INFINITY,
                meter,
                |_| (),
            )?;
        }
        if pairs.iter().all(|run| run.len() == 1) {
            let radii = &self.side_bounds.radii;
            let bound = radii[first][0] + self.balls[1].cost() + radii[second][1];
            return if bound < best.prune_threshold() {
                self.solve(first, second, best, meter)
            } else {
                Ok(())
            };
        }
        for direction in 0..self.balls[1].directions().min(DIRECTIONS) {
            self.set_terms_along(direction, &pairs, meter)?;
            if !self.strike_out(&mut pairs, best.prune_threshold()) {
                return Ok(());
            }
        }
        let longer = usize::from(pairs[1].len() > pairs[0].len());
        let Range { start, end } = pairs[longer];
        let mut halves = [start..start.midpoint(end), start.midpoint(end)..end];
        // Two directions differ on a cut by how far to the side its points lie. On a noisy line
        // that matters as much as the cut's place, so every other pair of splits goes by it.
        if depth % 4 >= 2 {
            let aside = |entry: &Entry| entry.term - entry.given;
            let by_side =
                |a: &Entry, b: &Entry| aside(a).total_cmp(&aside(b)).then(a.cut.cmp(&b.cut));
            self.entries[start..end].select_nth_unstable_by(halves[0].len(), by_side);
            halves.iter().for_each(|half| {
                self.entries[half.clone()].sort_unstable_by_key(|entry| entry.cut)
            });
            meter.charge(work::LIST_CUT * (end - start))?;
        }
        if self.least_term(&halves[1]) < self.least_term(&halves[0]) {
            halves.swap(0, 1);
        }
        for half in halves {
            pairs[longer] = half;
            self.visit(pairs.clone(), depth + 1, best, meter)?;
        }
        Ok(())
    }

    /// Sets each term from the heights, along the middle ball, of the points just inside its cut.
    fn set_terms_along(
        &mut self,
        direction: usize,
        pairs: &Pairs,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let [first, second] = self.spans(pairs);
        let (points, cuts) = (self.slabs.points.view(), &self.slabs.cuts);
        let inside =
            |side: usize, cut: usize| end_slabs(&self.slabs, cut, [second[0], first[1]][side]);
        let heights = &mut self.heights;
        heights.resize(points.len(), 0.0);
        for (side, [low, high]) in [first, second].into_iter().enumerate() {
            let mut measure = |run: Range<usize>| {
                self.balls[1].heights(
                    direction,
                    points.slice(run.clone()),
                    &mut heights[run.clone()],
                );
                meter.charge(work::heights_of_run::<B>(run.len(), points.dim()))
            };
            if cuts[high].at - cuts[low].at > SPARSE * pairs[side].len() {
                self.entries[pairs[side].clone()]
                    .iter()
                    .try_for_each(|entry| measure(inside(side, entry.cut)))?;
            } else {
                measure(inside(side, low).start..inside(side, high).end)?;
            }
        }
        // Heights may rise or fall towards the second cut.
        let level = |run: Range<usize>| kernel::active().range(&heights[run]).0;
        let half =
            if level(inside(0, first[0])) < level(inside(1, second[1])) { 0.5 } else { -0.5 };
        for (side, factor) in [-half, half].into_iter().enumerate() {
            meter.charge(work::CUT_TERM * pairs[side].len())?;
            for position in pairs[side].clone() {
                let cut = self.entries[position].cut;
                let scaled = heights[inside(side, cut)].iter().map(|height| factor * height);
                let most =
                    scaled.fold(f64::MIN, |most, value| if value > most { value } else { most });
                self.entries[position].term = self.side_bounds.radii[cut][side] + most;
            }
        }
        Ok(())
    }

    /// Drops each cut whose term reaches the threshold beside the least of the other side. Says
    /// whether pairs are left.
    fn strike_out(&mut self, pairs: &mut Pairs, threshold: f64) -> bool {
        let least = [self.least_term(&pairs[0]), self.least_term(&pairs[1])];
        for (side, run) in pairs.iter_mut().enumerate() {
            let mut end = run.start;
            for position in run.clone() {
                let entry = self.entries[position];
                self.entries[end] = entry;
                end += usize::from(entry.term + least[1 - side] - self.noise < threshold);
            }
            run.end = end;
        }
        pairs.iter().all(|run| !run.is_empty())
    }

    fn solve(
        &mut self,
        first: usize,
        second: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (points, middle) = (self.slabs.points.view(), self.slabs.between(first, second));
        for (ball, run) in
            self.balls.iter_mut().zip([0..middle.start, middle.clone(), middle.end..points.len()])
        {
            ball.enclose(points.slice(run), meter)?;
        }
        self.side_bounds.radii[first][0] = self.balls[0].cost();
        self.side_bounds.radii[second][1] = self.balls[2].cost();
        best.offer_cover(&self.balls);
        Ok(())
    }

    fn least_term(&self, run: &Range<usize>) -> f64 {
        self.entries[run.clone()]
            .iter()
            .fold(f64::INFINITY, |least, entry| if entry.term < least { entry.term } else { least })
    }

    /// The lowest and highest cut on each side of a box.
    fn spans(&self, pairs: &Pairs) -> [[usize; 2]; 2] {
        pairs.clone().map(|run| [self.entries[run.start].cut, self.entries[run.end - 1].cut])
    }

    /// The cuts of a run that come before `middle`, and the rest.
    fn halves(&self, run: Range<usize>, middle: usize) -> [Range<usize>; 2] {
        let place =
            run.start + self.entries[run.clone()].partition_point(|entry| entry.cut < middle);
        [run.start..place, place..run.end]
    }
}

/// The points of the few slabs next to a cut, on its way to the cut `limit`.
fn end_slabs(slabs: &Slabs, cut: usize, limit: usize) -> Range<usize> {
    let far = limit.clamp(cut.saturating_sub(END_SLABS), cut + END_SLABS);
    slabs.between(cut.min(far), cut.max(far))
}
