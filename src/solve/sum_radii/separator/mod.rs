//! The search by cuts: some hyperplane along a direction of the enclosing ball parts an optimal
//! cover. `slabs` lists the cuts; `sweep` tries them for two balls, and `separator` for more.

mod overlap;
mod recursion;
mod screening;
mod side_bounds;
mod slabs;
mod sweep;
pub(crate) mod three_slabs;

use self::recursion::{Division, Separator};
use self::screening::{SCREEN_FROM, Screen};
use self::side_bounds::SideBounds;
use self::slabs::Slabs;
use self::sweep::{Line, Objective, Sweep};
use super::incumbent::{BestCover, PartSolver};
use super::problem::Problem;
use crate::geometry::{Ball, NOISE, Points, kernel};
use crate::solve::group::Group;
use crate::util::{Halt, Meter, Ordered, is_on};

/// From this many points, a weighted split first rules out whole slabs and sorts only the rest.
const COARSE_FROM: usize = 1024;

/// Gaps this many times the mean stand out.
const WIDE_GAP: f64 = 8.0;

/// Points are a series along a coordinate if they span the first part of their ball's width in it,
/// and no more than the second in any other. With fewer than so many, its tilt is no trouble.
const SERIES_SPAN: f64 = 0.999;
const SERIES_WIDTH: f64 = 0.05;
const SERIES_FROM: usize = 2048;

/// The coordinate along which some points are a series, if they are one. `root` encloses them.
fn series_axis<B: Ball>(root: &B, points: Points) -> Option<usize> {
    if points.len() < SERIES_FROM || !B::is_euclidean(points) || !is_on("series") {
        return None;
    }
    let span = |axis: usize| {
        let (low, high) = kernel::active().range(points.column(axis));
        (high - low) / (2.0 * root.cost())
    };
    let mut wide = (0..points.dim()).filter(|&axis| span(axis) > SERIES_WIDTH);
    match (wide.next(), wide.next()) {
        (Some(axis), None) if span(axis) >= SERIES_SPAN => Some(axis),
        _ => None,
    }
}

/// A cut along a direction of the root, by the height just below it.
pub(crate) struct WeightedCut {
    pub direction: usize,
    pub height: f64,
}

/// The weight of the lowest 0, 1, 2, ... points, unless each weighs 1.
fn running_weights(heights: &[f64], weights: &[f64]) -> Vec<f64> {
    if weights.is_empty() {
        return Vec::new();
    }
    let mut order: Vec<_> =
        heights.iter().map(|&height| Ordered::new(height)).zip(weights).collect();
    order.sort_unstable_by_key(|&(height, _)| height);
    let mut running = vec![0.0];
    for (_, weight) in order {
        running.push(running[running.len() - 1] + weight);
    }
    running
}

/// Everything that works by cuts.
#[derive(Debug, Default)]
pub(crate) struct CutSearch<B> {
    slabs: Slabs,
    sweep: Sweep<B>,
    side_bounds: SideBounds<B>,
    separator: Separator<B>,
    /// How far the search has come: `None` before the first direction, and then the next one.
    next_direction: Option<usize>,
    /// For three balls: the coordinate along which the points are a series, if they are one.
    series: Option<usize>,
}

impl<B: Ball> CutSearch<B> {
    /// Begins on new points, or another number of balls.
    pub fn start(&mut self, root: &B, problem: Problem) {
        self.next_direction = None;
        self.series = if problem.k == 3 { series_axis(root, problem.points) } else { None };
    }

    pub fn is_on_series(&self) -> bool {
        self.series.is_some()
    }

    /// Makes `best` optimal, unless it halts. It leaves out the directions that were finished before
    /// a halt. `root` encloses the points, and `best` costs no more.
    pub fn resume(
        &mut self,
        root: &B,
        problem: Problem,
        sides: &mut dyn PartSolver<B>,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let Problem { points, k, .. } = problem;
        debug_assert!(k >= 2 && !problem.has_outliers());
        debug_assert!(best.prune_threshold() <= root.cost());
        if k == 2 && root.directions() >= SCREEN_FROM && is_on("screen") {
            return self.halve_screened(root, points, best, meter);
        }
        if self.next_direction.is_none() && self.settle_series(root, points, best, meter)? {
            return Ok(());
        }
        for direction in self.next_direction.unwrap_or(0)..root.directions() {
            self.next_direction = Some(direction);
            self.slabs.project(root, direction, points, meter)?;
            if k == 2 {
                self.halve_along(root, direction, points, best, meter)?;
                continue;
            }
            // The widest of the k - 1 gaps is at least their mean.
            let least_gap = (self.slabs.needed_gaps(root.cost(), k, best.prune_threshold())
                / (k - 1) as f64)
                .max(0.0);
            self.slabs.cut(points, least_gap, meter)?;
            self.separator.run(&mut Division {
                slabs: &self.slabs,
                points,
                root,
                direction,
                least_gap,
                k,
                sides,
                best,
                meter,
            })?;
        }
        Ok(())
    }

    fn halve_screened(
        &mut self,
        root: &B,
        points: Points,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let mut screen = Screen::of(root, meter)?;
        screen.try_single_points(root, points, best, meter)?;
        for (bound, direction) in
            screen.bounds(2.0 * (root.cost() - best.prune_threshold()), meter)?
        {
            if bound < best.prune_threshold() {
                self.slabs.project(root, direction, points, meter)?;
                self.halve_along(root, direction, points, best, meter)?;
            }
        }
        Ok(())
    }

    /// For three balls on a series, such as noise against the row number; says whether it is
    /// settled.
    ///
    /// Nearly all pairs of cuts cost the same there. The ball's own directions are tilted a little,
    /// which blurs the gaps, but along the coordinate they are exact. A cover that does not lie in
    /// three slabs along it saves one gap at most, so beating that leaves nothing to search.
    fn settle_series(
        &mut self,
        root: &B,
        points: Points,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let Some(axis) = self.series else { return Ok(false) };
        meter.charge(points.size())?;
        let (three, noise) = (&mut self.separator.three_slabs, NOISE * root.cost());
        three.slabs.project_on_axis(axis, points, meter)?;
        // Where a few gaps stand out, the ordinary search finds them at once.
        three.slabs.cut(points, WIDE_GAP * three.slabs.mean_gap(), meter)?;
        if !three.slabs.cuts.is_empty() {
            return Ok(false);
        }
        three.slabs.cut(points, 0.0, meter)?;
        let widest = three.slabs.cuts.iter().map(|cut| cut.gap()).fold(0.0, f64::max);
        Ok(three.run(root.cost(), best, meter)?
            && best.prune_threshold() <= 0.5 * (three.slabs.high - widest) - noise)
    }

    fn halve_along(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let objective = Objective::Radii;
        let least_gap = self.slabs.needed_gaps(root.cost(), 2, best.prune_threshold());
        self.slabs.cut(points, least_gap, meter)?;
        self.sweep.run(&mut Line { slabs: &self.slabs, root, direction, objective, best, meter })
    }

    /// The cut with the least sum of weight times radius that leaves `least` weight on each side.
    /// After a halt, the best so far.
    pub fn weighted(
        &mut self,
        root: &B,
        group: Group,
        least: f64,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Option<WeightedCut> {
        let mut found = None;
        for direction in 0..root.directions() {
            self.sweep.winner = None;
            let outcome = self.weighted_along(root, direction, group, least, best, meter);
            if let Some(height) = self.sweep.winner {
                found = Some(WeightedCut { direction, height });
            }
            if outcome.is_err() {
                break;
            }
        }
        found
    }

    fn weighted_along(
        &mut self,
        root: &B,
        direction: usize,
        Group { points, weights }: Group,
        least: f64,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.slabs.project(root, direction, points, meter)?;
        let running = &running_weights(&self.slabs.heights, weights);
        let objective = Objective::Weighted { least, running };
        if points.len() < COARSE_FROM || !is_on("coarse slabs") {
            self.slabs.cut(points, 0.0, meter)?;
        } else {
            self.slabs.cut_between_buckets(points, points.len().isqrt(), 0.0, meter)?;
            self.sweep.run(&mut Line {
                slabs: &self.slabs,
                root,
                direction,
                objective,
                best,
                meter,
            })?;
            let runs = self.promising_slabs(objective, best.prune_threshold(), meter)?;
            self.slabs.refine(runs, meter)?;
        }
        self.sweep.run(&mut Line { slabs: &self.slabs, root, direction, objective, best, meter })
    }

    /// The slabs inside which a weighted cut may cost less than `threshold`.
    fn promising_slabs(
        &mut self,
        objective: Objective,
        threshold: f64,
        meter: &mut Meter,
    ) -> Result<Vec<std::ops::Range<usize>>, Halt> {
        self.side_bounds.measure(&self.slabs, f64::INFINITY, meter)?;
        let (total, radii) = (self.slabs.points.len(), &self.side_bounds.radii);
        let runs = (0..=self.slabs.cuts.len()).filter_map(|slab| {
            let run = self.slabs.run(slab);
            let lower = slab.checked_sub(1).map_or(0.0, |cut| radii[cut][0]);
            let upper = radii.get(slab).map_or(0.0, |radii| radii[1]);
            let price = |at| objective.price(at, total, [lower, upper]);
            let allowed = objective.allowed(total);
            let (first, last) = (run.start.max(allowed.start), run.end.min(allowed.end).min(total));
            (first <= last && price(first).min(price(last)) < threshold).then_some(run)
        });
        Ok(runs.collect())
    }
}
