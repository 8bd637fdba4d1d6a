//! The separator search: divide and conquer on separating hyperplanes. If it finishes, the
//! incumbent is optimal. It takes no outliers.
//!
//! The *directions* of a point set lead from the support points of its enclosing ball to the
//! centre. Along one of them, a gap in the projections of the points separates the balls of an
//! optimal cover. Such a gap is a *separator*. Abrahamsen, de Berg, Meijer, Nusser and Theocharous
//! (SoCG 2024) prove this for k = 2, and k = 3 in the plane; `docs/algorithms.md` proves it for any
//! k.
//!
//! `slabs` lists the separators of a direction. `sweep` tries them for two balls, and `recursion`
//! for more. The other files are pruning rules.

mod diameters;
mod overlap;
mod recursion;
mod screening;
mod side_bounds;
mod slabs;
mod sweep;
pub(crate) mod three_slabs;

use self::diameters::Diameters;
use self::recursion::{Division, Recursion};
use self::screening::{SCREEN_FROM, Screening};
use self::side_bounds::SideBounds;
use self::slabs::Slabs;
use self::sweep::{Objective, Sweep, SweepLine};
use super::incumbent::{Incumbent, PartSolver};
use super::problem::Problem;
use crate::geometry::{Ball, NOISE, Points, kernel};
use crate::solve::group::Group;
use crate::util::{Budget, Control, Method, Stop, rank};

/// From this many points, a weighted split first rules out whole slabs and sorts only the rest. On
/// fewer points the extra pass costs more than the sort.
const COARSE_FROM: usize = 1024;

/// A gap of this many times the mean counts as wide. A series with a wide gap is left to the
/// general search, which finds it at once.
const WIDE_GAP: f64 = 8.0;

/// Points form a series along a coordinate if they span at least this fraction of their ball's
/// diameter in it, and at most [`SERIES_WIDTH`] in every other. Looser limits would spend a pass on
/// sets that it cannot settle.
const SERIES_SPAN: f64 = 0.999;
const SERIES_WIDTH: f64 = 0.05;
/// Below this many points the general search is quick enough on a series.
const SERIES_FROM: usize = 2048;

/// The coordinate along which some points are a series, if they are one. `root` encloses them.
fn series_axis<B: Ball>(root: &B, points: Points) -> Option<usize> {
    if points.len() < SERIES_FROM || !B::is_euclidean(points) {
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

/// The separator of a weighted split: a direction of the root, and the projection just below the
/// gap.
pub(crate) struct WeightedSeparator {
    pub direction: usize,
    pub projection: f64,
}

/// One direction of a weighted split, whose sides must each weigh `least` or more.
struct WeightedDirection<'a, B> {
    root: &'a B,
    direction: usize,
    group: Group<'a>,
    least: f64,
}

/// The total weight of the lowest 0, 1, 2, ... points. It is empty if each weighs 1.
fn running_weights(projections: &[f64], weights: &[f64]) -> Vec<f64> {
    if weights.is_empty() {
        return Vec::new();
    }
    let mut order = Vec::new();
    rank(projections, &mut order);
    let mut running = vec![0.0; weights.len() + 1];
    for (below, point) in order.into_iter().enumerate() {
        running[below + 1] = running[below] + weights[point as usize];
    }
    running
}

/// The scratch memory of the separator search, and how far it has come.
#[derive(Debug, Default)]
pub(crate) struct SeparatorSearch<B> {
    slabs: Slabs,
    sweep: Sweep<B>,
    diameters: Diameters<B>,
    side_bounds: SideBounds<B>,
    recursion: Recursion<B>,
    /// The first direction that is not finished; `None` before the search has begun.
    next_direction: Option<usize>,
    /// For three balls: the coordinate along which the points are a series, if they are one.
    series: Option<usize>,
}

impl<B: Ball> SeparatorSearch<B> {
    /// Resets it for new points, or for another k.
    pub fn start(&mut self, root: &B, problem: Problem, control: &Control) {
        self.next_direction = None;
        let may_be_series = problem.k == 3 && control.is_on(Method::Series);
        self.series = if may_be_series { series_axis(root, problem.points) } else { None };
    }

    pub fn is_on_series(&self) -> bool {
        self.series.is_some()
    }

    /// Makes the incumbent optimal, unless it stops. It skips the directions that an earlier call
    /// has finished. `root` encloses the points, and the incumbent costs no more.
    pub fn resume(
        &mut self,
        root: &B,
        problem: Problem,
        sides: &mut dyn PartSolver<B>,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let Problem { points, k, .. } = problem;
        debug_assert!(k >= 2 && !problem.has_outliers());
        debug_assert!(incumbent.prune_threshold() <= root.cost());
        if B::ANY_DIM
            && B::IS_ROUND
            && k == 2
            && root.directions() >= SCREEN_FROM
            && budget.is_on(Method::Screening)
        {
            return self.halve_screened(root, points, incumbent, budget);
        }
        if self.next_direction.is_none() && self.settle_series(root, points, incumbent, budget)? {
            return Ok(());
        }
        for direction in self.next_direction.unwrap_or(0)..root.directions() {
            self.next_direction = Some(direction);
            self.slabs.project(root, direction, points, budget)?;
            if k == 2 {
                self.halve_along(root, direction, points, incumbent, budget)?;
                continue;
            }
            // The widest of the k - 1 gaps is at least their mean.
            let least_gap = (self.slabs.needed_gaps(root.cost(), k, incumbent.prune_threshold())
                / (k - 1) as f64)
                .max(0.0);
            self.slabs.find_separators(points, least_gap, budget)?;
            self.recursion.run(&mut Division {
                slabs: &self.slabs,
                points,
                root,
                direction,
                least_gap,
                k,
                sides,
                incumbent,
                budget,
            })?;
        }
        Ok(())
    }

    fn halve_screened(
        &mut self,
        root: &B,
        points: Points,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let mut screening = Screening::of(root, budget)?;
        screening.try_single_points(root, points, incumbent, budget)?;
        for (bound, direction) in
            screening.bounds(2.0 * (root.cost() - incumbent.prune_threshold()), budget)?
        {
            if bound < incumbent.prune_threshold() {
                self.slabs.project(root, direction, points, budget)?;
                self.halve_along(root, direction, points, incumbent, budget)?;
            }
        }
        Ok(())
    }

    /// For three balls on a series, such as noise against the row number. Returns true if the
    /// incumbent is then proven optimal.
    ///
    /// Nearly all pairs of separators cost the same there. The root's directions are slightly
    /// tilted, which blurs the gaps, but along the coordinate the gaps are exact. A cover that does
    /// not lie in three slabs along it saves at most one gap, so an incumbent that beats that bound
    /// is optimal.
    fn settle_series(
        &mut self,
        root: &B,
        points: Points,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let Some(axis) = self.series else { return Ok(false) };
        budget.charge(points.size())?;
        let three = &mut self.recursion.three_slabs;
        let noise = NOISE * root.cost();
        three.slabs.project_on_axis(axis, points, budget)?;
        // Where a few gaps stand out, the ordinary search finds them at once.
        three.slabs.find_separators(points, WIDE_GAP * three.slabs.mean_gap(), budget)?;
        if !three.slabs.separators.is_empty() {
            return Ok(false);
        }
        three.slabs.find_separators(points, 0.0, budget)?;
        let widest =
            three.slabs.separators.iter().map(|separator| separator.gap()).fold(0.0, f64::max);
        Ok(three.run(root.cost(), incumbent, budget)?
            && incumbent.prune_threshold() <= 0.5 * (three.slabs.high - widest) - noise)
    }

    fn halve_along(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let objective = Objective::Radii;
        let least_gap = self.slabs.needed_gaps(root.cost(), 2, incumbent.prune_threshold());
        self.slabs.find_separators(points, least_gap, budget)?;
        let mut line = SweepLine {
            slabs: &self.slabs,
            root,
            direction,
            objective,
            incumbent,
            budget,
            winner: &mut None,
        };
        self.sweep.run(&mut line)
    }

    /// The separator with the least sum of weight times radius that leaves `least` weight on each
    /// side. If the budget runs out, it is the best one found so far.
    pub fn weighted(
        &mut self,
        root: &B,
        group: Group,
        least: f64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Option<WeightedSeparator> {
        let mut found = None;
        for direction in 0..root.directions() {
            let mut winner = None;
            let along = WeightedDirection { root, direction, group, least };
            let result = self.weighted_along(along, incumbent, &mut winner, budget);
            if let Some(projection) = winner {
                found = Some(WeightedSeparator { direction, projection });
            }
            if result.is_err() {
                break;
            }
        }
        found
    }

    /// `winner` is that of [`SweepLine`].
    fn weighted_along(
        &mut self,
        along: WeightedDirection<B>,
        incumbent: &mut Incumbent<B>,
        winner: &mut Option<f64>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let WeightedDirection { root, direction, group: Group { points, weights }, least } = along;
        self.slabs.project(root, direction, points, budget)?;
        let running = &running_weights(&self.slabs.projections, weights);
        let objective = Objective::Weighted { least, running };
        if points.len() < COARSE_FROM || !budget.is_on(Method::CoarseSlabs) {
            self.slabs.find_separators(points, 0.0, budget)?;
        } else {
            self.slabs.find_between_buckets(points, points.len().isqrt(), 0.0, budget)?;
            self.sweep.run(&mut SweepLine {
                slabs: &self.slabs,
                root,
                direction,
                objective,
                incumbent,
                budget,
                winner,
            })?;
            let runs = self.promising_slabs(objective, incumbent.prune_threshold(), budget)?;
            self.slabs.refine(runs, budget)?;
        }
        let is_small = points.len() < COARSE_FROM;
        let slabs = &self.slabs;
        let mut line = SweepLine { slabs, root, direction, objective, incumbent, budget, winner };
        if Diameters::<B>::SUITS && is_small && line.budget.is_on(Method::Diameters) {
            return self.diameters.run(&mut line);
        }
        self.sweep.run(&mut line)
    }

    /// The slabs inside which a weighted separator may cost less than `threshold`.
    fn promising_slabs(
        &mut self,
        objective: Objective,
        threshold: f64,
        budget: &mut Budget,
    ) -> Result<Vec<std::ops::Range<usize>>, Stop> {
        self.side_bounds.measure(&self.slabs, f64::INFINITY, budget)?;
        let total = self.slabs.points.len();
        let radii = &self.side_bounds.radii;
        let runs = (0..=self.slabs.separators.len()).filter_map(|slab| {
            let run = self.slabs.run(slab);
            let lower = slab.checked_sub(1).map_or(0.0, |separator| radii[separator][0]);
            let upper = radii.get(slab).map_or(0.0, |radii| radii[1]);
            let cost = |at| objective.cost(at, total, [lower, upper]);
            let allowed = objective.allowed(total);
            let first = run.start.max(allowed.start);
            let last = run.end.min(allowed.end).min(total);
            (first <= last && cost(first).min(cost(last)) < threshold).then_some(run)
        });
        Ok(runs.collect())
    }
}
