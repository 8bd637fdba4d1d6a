//! For k = 3: branch and bound over pairs of separators. It finds the best cover whose three balls
//! lie one after another along a direction.
//!
//! On thin data, such as two parallel rails, thousands of separators nearly tie, and solving k = 2
//! beside each takes quadratic time. But these covers are just pairs of separators (a, b), and the
//! middle radius is at least half the spread of any projection of the middle points. That bound is
//! a term in a plus a term in b. So one pass over a *box*, a set of a's times a set of b's, removes
//! each separator that loses even with its best partner. Projecting along the middle ball of the
//! box's centre makes the bound tight to second order, and bisecting the boxes soon leaves a few
//! pairs.
//!
//! In all other covers, the two balls beside a separator overlap in projection and save no gap.

use std::ops::Range;

use super::side_bounds::SideBounds;
use super::slabs::Slabs;
use crate::geometry::{Ball, NOISE, kernel};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::work;
use crate::util::{Budget, Stop};

/// The middle part is represented by this many slabs at each of its ends. More give tighter bounds
/// and slower boxes.
const END_SLABS: usize = 16;
/// If a box has more points than this for each of its separators, only the points next to each
/// separator are projected. Otherwise one call for the whole range is quicker.
const SPARSE: usize = 64;
/// A box is bounded along up to this many directions of its middle ball. Each takes a pass over the
/// box, and later ones remove little.
const DIRECTIONS: usize = 4;
/// It gives up after the work of this many scans of the points, plus [`MOST_SCANS_A_SEPARATOR`] for each
/// separator. That is a small fraction of solving k = 2 beside each, which is the fallback.
const MOST_SCANS: u64 = 10_000;
const MOST_SCANS_A_SEPARATOR: u64 = 20;

#[derive(Clone, Copy, Debug)]
struct Entry {
    separator: usize,
    /// Its term in the latest bound, and in the bound along the slabs' own direction.
    term: f64,
    given: f64,
}

/// Moves the half of the entries whose points lie least far sideways to the front. Each half is
/// then in the order of its separators.
fn bisect_by_side(entries: &mut [Entry]) {
    let aside = |entry: &Entry| entry.term - entry.given;
    let middle = entries.len() / 2;
    entries.select_nth_unstable_by(middle, |a, b| {
        aside(a).total_cmp(&aside(b)).then(a.separator.cmp(&b.separator))
    });
    for half in [0..middle, middle..entries.len()] {
        entries[half].sort_unstable_by_key(|entry| entry.separator);
    }
}

/// The choices for the first separator and for the second, as runs of `ThreeSlabs::entries`.
type Pairs = [Range<usize>; 2];

#[derive(Debug, Default)]
pub(crate) struct ThreeSlabs<B> {
    pub slabs: Slabs,
    side_bounds: SideBounds<B>,
    balls: [B; 3],
    projections: Vec<f64>,
    /// A stack that holds the separators of each box on the path.
    entries: Vec<Entry>,
    noise: f64,
}

impl<B: Ball> ThreeSlabs<B> {
    /// Tries every pair of separators. Returns false if it gave up.
    pub fn run(
        &mut self,
        radius: f64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let count = self.slabs.separators.len();
        if count < 2 {
            return Ok(true);
        }
        self.side_bounds.measure(&self.slabs, incumbent.prune_threshold(), budget)?;
        self.noise = NOISE * radius;
        self.entries.clear();
        self.entries.extend((0..count).map(|separator| Entry { separator, term: 0.0, given: 0.0 }));
        let work = (MOST_SCANS + MOST_SCANS_A_SEPARATOR * count as u64)
            .saturating_mul(self.slabs.points.view().size() as u64);
        let finished = budget
            .within(work, |budget| self.visit([0..count - 1, 1..count], 0, incumbent, budget))
            .is_ok();
        budget.check_stop().map(|()| finished)
    }

    fn visit(
        &mut self,
        pairs: Pairs,
        depth: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(work::visit_box(pairs[0].len() + pairs[1].len()))?;
        let base = self.entries.len();
        let mut pairs = pairs.map(|run| {
            let start = self.entries.len();
            self.entries.extend_from_within(run);
            start..self.entries.len()
        });
        let slabs = &self.slabs;
        let radii = &self.side_bounds.radii;
        for entry in &mut self.entries[pairs[0].clone()] {
            entry.term = radii[entry.separator][0]
                - 0.5 * (slabs.separators[entry.separator].above - slabs.low);
            entry.given = entry.term;
        }
        for entry in &mut self.entries[pairs[1].clone()] {
            entry.term = radii[entry.separator][1]
                + 0.5 * (slabs.separators[entry.separator].below - slabs.low);
            entry.given = entry.term;
        }
        if self.strike_out(&mut pairs, incumbent.prune_threshold()) {
            let [first, second] = self.spans(&pairs);
            if first[1] < second[0] {
                self.visit_apart(pairs, depth, incumbent, budget)?;
            } else if first[0] < second[1] {
                let middle = (first[0] + second[1]).div_ceil(2);
                let [[a, b], [c, d]] = pairs.map(|run| self.halves(run, middle));
                for part in [[a.clone(), d.clone()], [a, c], [b, d]] {
                    self.visit(part, 0, incumbent, budget)?;
                }
            }
        }
        self.entries.truncate(base);
        Ok(())
    }

    /// Visits a box in which every first separator comes before every second one.
    fn visit_apart(
        &mut self,
        mut pairs: Pairs,
        depth: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let [first, second] =
            pairs.clone().map(|run| self.entries[run.start + run.len() / 2].separator);
        let ends = [end_slabs(&self.slabs, first, second), end_slabs(&self.slabs, second, first)];
        self.balls[1].clear();
        for end in ends.iter().cycle().take(4) {
            self.balls[1].grow_to_cover(
                self.slabs.points.view().slice(end.clone()),
                f64::INFINITY,
                budget,
                |_| (),
            )?;
        }
        if pairs.iter().all(|run| run.len() == 1) {
            let radii = &self.side_bounds.radii;
            let bound = radii[first][0] + self.balls[1].cost() + radii[second][1];
            return if bound < incumbent.prune_threshold() {
                self.solve(first, second, incumbent, budget)
            } else {
                Ok(())
            };
        }
        for direction in 0..self.balls[1].directions().min(DIRECTIONS) {
            self.set_terms_along(direction, &pairs, budget)?;
            if !self.strike_out(&mut pairs, incumbent.prune_threshold()) {
                return Ok(());
            }
        }
        let longer = usize::from(pairs[1].len() > pairs[0].len());
        let Range { start, end } = pairs[longer];
        let mut halves = [start..start.midpoint(end), start.midpoint(end)..end];
        // The terms of two directions differ by how far sideways a separator's points lie. On a
        // noisy line that matters as much as its position, so two levels in four bisect by it.
        if depth % 4 >= 2 {
            bisect_by_side(&mut self.entries[start..end]);
            budget.charge(work::LIST_SEPARATOR * (end - start))?;
        }
        if self.least_term(&halves[1]) < self.least_term(&halves[0]) {
            halves.swap(0, 1);
        }
        for half in halves {
            pairs[longer] = half;
            self.visit(pairs.clone(), depth + 1, incumbent, budget)?;
        }
        Ok(())
    }

    /// Sets each term from the projections, along the middle ball, of the points just inside its separator.
    fn set_terms_along(
        &mut self,
        direction: usize,
        pairs: &Pairs,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let [first, second] = self.spans(pairs);
        let points = self.slabs.points.view();
        let separators = &self.slabs.separators;
        let inside = |side: usize, separator: usize| {
            end_slabs(&self.slabs, separator, [second[0], first[1]][side])
        };
        let projections = &mut self.projections;
        projections.resize(points.len(), 0.0);
        for (side, [low, high]) in [first, second].into_iter().enumerate() {
            let mut measure = |run: Range<usize>| {
                self.balls[1].projections(
                    direction,
                    points.slice(run.clone()),
                    &mut projections[run.clone()],
                );
                budget.charge(work::projections_of_run::<B>(run.len(), points.dim()))
            };
            if separators[high].at - separators[low].at > SPARSE * pairs[side].len() {
                self.entries[pairs[side].clone()]
                    .iter()
                    .try_for_each(|entry| measure(inside(side, entry.separator)))?;
            } else {
                measure(inside(side, low).start..inside(side, high).end)?;
            }
        }
        // Projections may rise or fall towards the second separator.
        let level = |run: Range<usize>| kernel::active().range(&projections[run]).0;
        let half =
            if level(inside(0, first[0])) < level(inside(1, second[1])) { 0.5 } else { -0.5 };
        for (side, factor) in [-half, half].into_iter().enumerate() {
            budget.charge(work::SEPARATOR_TERM * pairs[side].len())?;
            for position in pairs[side].clone() {
                let separator = self.entries[position].separator;
                let scaled = projections[inside(side, separator)]
                    .iter()
                    .map(|projection| factor * projection);
                let most =
                    scaled.fold(f64::MIN, |most, value| if value > most { value } else { most });
                self.entries[position].term = self.side_bounds.radii[separator][side] + most;
            }
        }
        Ok(())
    }

    /// Removes each separator whose term, plus the least term of the other side, reaches the
    /// threshold. Returns whether any pair is left.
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
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let points = self.slabs.points.view();
        let middle = self.slabs.between(first, second);
        for (ball, run) in
            self.balls.iter_mut().zip([0..middle.start, middle.clone(), middle.end..points.len()])
        {
            ball.enclose(points.slice(run), budget)?;
        }
        self.side_bounds.radii[first][0] = self.balls[0].cost();
        self.side_bounds.radii[second][1] = self.balls[2].cost();
        incumbent.offer_cover(&self.balls);
        Ok(())
    }

    fn least_term(&self, run: &Range<usize>) -> f64 {
        self.entries[run.clone()]
            .iter()
            .fold(f64::INFINITY, |least, entry| if entry.term < least { entry.term } else { least })
    }

    /// The lowest and highest separator on each side of a box.
    fn spans(&self, pairs: &Pairs) -> [[usize; 2]; 2] {
        pairs
            .clone()
            .map(|run| [self.entries[run.start].separator, self.entries[run.end - 1].separator])
    }

    /// The separators of a run that come before `middle`, and the rest.
    fn halves(&self, run: Range<usize>, middle: usize) -> [Range<usize>; 2] {
        let place =
            run.start + self.entries[run.clone()].partition_point(|entry| entry.separator < middle);
        [run.start..place, place..run.end]
    }
}

/// The points of up to [`END_SLABS`] slabs next to a separator, in the direction of the separator
/// `limit`.
fn end_slabs(slabs: &Slabs, separator: usize, limit: usize) -> Range<usize> {
    let far = limit.clamp(separator.saturating_sub(END_SLABS), separator + END_SLABS);
    slabs.between(separator.min(far), separator.max(far))
}
