//! The two exact methods on one point set, sharing its enclosing ball and the best cover.

use super::assignment::Assignment;
use super::incumbent::Incumbent;
use super::running::Running;
use super::separator::{Division, Separator};
use super::slabs::Slabs;
use super::sweep::{Line, Objective, Sweep};
use crate::geometry::{Ball, Halt, Meter, Points};

/// From this many points, a weighted split first rules out whole slabs and sorts only the rest.
const COARSE_FROM: usize = 1024;

/// Gaps this many times the mean are few enough to list without a better cover first.
const WIDE_GAP: f64 = 8.0;

#[derive(Debug, Default)]
pub(super) struct Search<B> {
    pub root: B,
    /// An outermost point of the root.
    pub outermost: usize,
    pub assignment: Assignment<B>,
    pub cuts: CutSearch<B>,
    /// How many probes in a row have failed on this level of the recursion, and how many to skip.
    failures: u32,
    skips: u32,
}

/// Everything that works by cuts.
#[derive(Debug, Default)]
pub(super) struct CutSearch<B> {
    pub slabs: Slabs,
    sweep: Sweep<B>,
    running: Running<B>,
    pub separator: Separator<B>,
}

/// The work after which the assignment search has shown that the data does not suit it.
pub(super) fn probe_work(points: Points, k: usize) -> u64 {
    let (k, scan) = (k as u64, (points.size() + points.len()) as u64);
    8 * k * k * scan + (4_000 << (2 * k.min(5)))
}

impl<B: Ball> Search<B> {
    /// Begins on new points.
    pub fn start(&mut self, points: Points, meter: &mut Meter) -> Result<(), Halt> {
        self.outermost = self.root.enclose(points, meter)?;
        self.assignment.start(points);
        Ok(())
    }

    pub fn forget(&mut self) {
        (self.failures, self.skips) = (0, 0);
        self.cuts.separator.forget();
    }

    /// Runs the assignment search for a short while, and says whether it finished.
    pub fn probe(
        &mut self,
        points: Points,
        k: usize,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> bool {
        let mut loan = meter.lend(probe_work(points, k));
        let finished = self.assignment.run(points, self.outermost, k, best, &mut loan).is_ok();
        meter.take_back(loan.left());
        finished
    }

    /// Makes `best` the optimal cover of `points` by `k` balls, if that beats it.
    pub fn optimize(
        &mut self,
        points: Points,
        k: usize,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.start(points, meter)?;
        best.offer_cover(std::slice::from_ref(&self.root));
        if k == 1 || best.cost <= 0.0 {
            return Ok(());
        }
        // The parts of one problem are alike, so after a failure the next few probes are skipped.
        if self.skips > 0 {
            self.skips -= 1;
        } else if self.probe(points, k, best, meter) {
            self.failures = 0;
            return Ok(());
        } else {
            self.skips = (1 << self.failures.min(6)) - 1;
            self.failures += 1;
        }
        self.cuts.run(&self.root, points, k, best, meter)
    }
}

impl<B: Ball> CutSearch<B> {
    /// Makes `best` optimal, unless it halts. `root` encloses `points`, and `best` costs no more.
    pub fn run(
        &mut self,
        root: &B,
        points: Points,
        k: usize,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        for direction in 0..root.directions() {
            self.slabs.project(root, direction, points, meter)?;
            if k == 2 {
                self.halve_along(root, direction, points, best, meter)?;
                continue;
            }
            // The widest of the k - 1 gaps is at least their mean.
            let least_gap =
                (self.slabs.needed_gaps(root.cost(), k, best.bar()) / (k - 1) as f64).max(0.0);
            self.slabs.cut(points, least_gap, meter)?;
            self.separator.run(&mut Division {
                slabs: &self.slabs,
                points,
                root,
                direction,
                least_gap,
                k,
                best,
                meter,
            })?;
        }
        Ok(())
    }

    /// Listing narrow gaps is dear, and a better cover leaves fewer that matter, so the ends go
    /// first.
    fn halve_along(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let objective = Objective::Radii;
        let needed =
            |slabs: &Slabs, best: &Incumbent<B>| slabs.needed_gaps(root.cost(), 2, best.bar());
        if needed(&self.slabs, best) < WIDE_GAP * self.slabs.mean_gap() {
            self.slabs.cut_ends(points, meter)?;
            self.sweep.run(&mut Line {
                slabs: &self.slabs,
                root,
                direction,
                objective,
                best,
                meter,
            })?;
        }
        self.slabs.cut(points, needed(&self.slabs, best), meter)?;
        self.sweep.run(&mut Line { slabs: &self.slabs, root, direction, objective, best, meter })
    }

    /// Finds the cut with the least weighted cost: its direction, and the height just below it.
    /// After a halt, the best so far.
    pub fn weighted(
        &mut self,
        root: &B,
        points: Points,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> (Option<(usize, f64)>, Result<(), Halt>) {
        let mut found = None;
        let outcome = (0..root.directions()).try_for_each(|direction| {
            self.sweep.winner = None;
            let outcome = self.weighted_along(root, direction, points, best, meter);
            found = self.sweep.winner.map(|height| (direction, height)).or(found);
            outcome
        });
        (found, outcome)
    }

    fn weighted_along(
        &mut self,
        root: &B,
        direction: usize,
        points: Points,
        best: &mut Incumbent<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let objective = Objective::Weighted;
        self.slabs.project(root, direction, points, meter)?;
        if points.len() < COARSE_FROM {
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
            let runs = self.promising_slabs(best.bar(), meter)?;
            self.slabs.refine(runs, meter)?;
        }
        self.sweep.run(&mut Line { slabs: &self.slabs, root, direction, objective, best, meter })
    }

    /// The slabs inside which a weighted cut may cost less than `bar`.
    fn promising_slabs(
        &mut self,
        bar: f64,
        meter: &mut Meter,
    ) -> Result<Vec<std::ops::Range<usize>>, Halt> {
        self.running.measure(&self.slabs, f64::INFINITY, meter)?;
        let (total, radii) = (self.slabs.points.len(), &self.running.radii);
        let runs = self.slabs.runs().enumerate().filter_map(|(slab, run)| {
            let lower = slab.checked_sub(1).map_or(0.0, |cut| radii[cut][0]);
            let upper = radii.get(slab).map_or(0.0, |radii| radii[1]);
            let price = |at| Objective::Weighted.price(at, total, [lower, upper]);
            (price(run.start).min(price(run.end)) < bar).then_some(run)
        });
        Ok(runs.collect())
    }
}
