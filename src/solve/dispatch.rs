//! From the user's coordinates to an engine and back.
//!
//! The engine works on scaled points, or on the sphere. Its centres are converted, rounded as they
//! will be reported, and each radius is then measured from that centre in the user's coordinates.

use std::sync::atomic::AtomicBool;

use super::amount::Amount;
use super::clustering::{Cluster, Clustering};
use super::engine::Engine;
use super::group::Group;
use super::labelling::RawCover;
use super::memory::Memory;
use super::on_sphere::OnSphere;
use super::options::Options;
use super::outcome::Outcome;
use super::request::{Request, Task};
use super::rounding;
use super::scaling::{FAR, constant_axes, largest_coordinate, pulled_in, scaling_factor};
use super::search_limits::SearchLimits;
use crate::geometry::{Cube, HighBall, LowBall, Metric, PointBuf, Points};
use crate::util::{Budget, Halt};

/// A finished search is a proof if the measured cost is within this part of its own. That is half
/// of what "exact" allows, and the rest is for ties.
const PROOF_TOLERANCE: f64 = 5e-10;
/// The bound of an unproven cover is lowered by this part, to be true after rounding.
const BOUND_MARGIN: f64 = 1e-9;
/// Scaled points lose distances below about 1e-260 of their largest coordinate. This is well above.
const BLUR: f64 = 1e-200;
/// The work beside the search, in copying, enclosing, labelling and measuring: so much, and so much
/// a coordinate.
const FIXED_WORK: u64 = 10_000;
const WORK_A_COORDINATE: u64 = 50;

/// Solves one group after another, keeping its scratch memory.
#[derive(Debug, Default)]
pub(crate) struct Solver {
    /// Counts its work, for whoever wants to limit that of many searches.
    pub(super) spent: u64,
    pub memory: Memory,
    plane: Engine<LowBall<2>>,
    space: Engine<LowBall<3>>,
    high: Engine<HighBall>,
    cubes: Engine<Cube>,
    sphere: OnSphere,
    scaled: PointBuf,
    /// After scaling, the last engine could not tell a ball of less than this from a point.
    blur: f64,
    raw: RawCover,
}

impl Solver {
    /// Covers finite points, at least one, with at most `k` balls. It halts only if cancelled, or as
    /// [`Memory::last_stage`] says.
    pub fn cluster(
        &mut self,
        group: Group,
        k: usize,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        self.solve(group, Task::Cover(k), options, cancel, out)?;
        if out.objective() > 0.0 && out.objective() < self.blur {
            self.cluster_pulled_in(group, k, options, cancel, out)?;
        }
        Ok(())
    }

    /// Solves again where a fill value such as 1e308 has blurred the other points. No better cover has a
    /// ball above the objective of the first, so the far coordinates can be moved in.
    fn cluster_pulled_in(
        &mut self,
        group: Group,
        k: usize,
        options: &Options,
        cancel: &AtomicBool,
        first: &mut Clustering,
    ) -> Result<(), Halt> {
        let (far, enclosing_radius) = (FAR * first.objective(), first.enclosing_radius);
        let (points, mut second) = (pulled_in(group.points, far), Clustering::default());
        let ball_cost = options.ball_cost.map(|cost| Amount::Absolute(cost.of(enclosing_radius)));
        let (pulled, options) =
            (Group { points: points.view(), ..group }, Options { ball_cost, ..*options });
        self.solve(pulled, Task::Cover(k), &options, cancel, &mut second)?;
        if second.objective() > first.objective() {
            return Ok(());
        }
        let dim = group.points.dim();
        for (row, &label) in
            second.labels.iter().enumerate().filter(|entry| *entry.1 != Clustering::OUTLIER)
        {
            let center = &mut second.balls.centers[label as usize * dim..][..dim];
            for (value, own) in center.iter_mut().zip(group.points.point(row)) {
                *value = if own.abs() > far { own } else { *value };
            }
        }
        *first = Clustering { enclosing_radius, ..second };
        Ok(())
    }

    /// Gives each side of a split that was blurred the ball of its own points.
    fn sharpen(
        &self,
        group: Group,
        metric: Metric,
        cancel: &AtomicBool,
        split: &mut Clustering,
    ) -> Result<(), Halt> {
        for side in 0..split.balls.len() {
            if split.balls.radii[side] < self.blur {
                let (mut own, mut scratch) = (PointBuf::default(), Clustering::default());
                own.select(group.points, &split.labels, side as u32);
                let mut solver = Box::<Self>::default();
                let ball =
                    solver.enclose(Group::unweighted(own.view()), metric, cancel, &mut scratch)?;
                split.balls.set(side, ball.center, ball.radius);
            }
        }
        Ok(())
    }

    /// The smallest ball around a group. `out` is scratch memory.
    pub(crate) fn enclose<'a>(
        &mut self,
        group: Group,
        metric: Metric,
        cancel: &AtomicBool,
        out: &'a mut Clustering,
    ) -> Result<Cluster<'a>, Halt> {
        if group.points.len() > 1 || metric == Metric::Haversine {
            self.cluster(group, 1, &Options::default().with_metric(metric), cancel, out)?;
        } else {
            self.raw.centers.clear();
            self.raw.centers.extend(group.points.point(0).map(|value| value + 0.0));
            out.balls.clear();
            let center = &self.raw.centers;
            out.balls.push(Cluster { size: 1, weight: group.total(), radius: 0.0, center });
        }
        Ok(out.balls.get(0))
    }

    /// Whether the last split gains nothing.
    pub(super) fn was_forced(&self) -> bool {
        self.raw.forced
    }

    /// The direction across the cut of the last split, if it was a weighted one that found a cut.
    pub(super) fn normal(&self) -> &[f64] {
        &self.raw.normal
    }

    pub(super) fn solve(
        &mut self,
        group: Group,
        task: Task,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        let (points, budget) = (group.points, Budget::unlimited(cancel));
        let outliers = options.outlier_weight(group);
        let limits = SearchLimits::new(options, points, self.memory);
        let request = Request { task, limits, outliers, ball_cost: options.ball_cost };
        self.blur = 0.0;
        match options.metric {
            Metric::Euclidean | Metric::Cosine => self.solve_flat(group, request, true, budget)?,
            Metric::Chebyshev => self.solve_flat(group, request, false, budget)?,
            Metric::Haversine => self.sphere.solve(group, request, &mut self.raw, budget)?,
        }
        self.raw.finish(group, options.metric, out);
        if task.is_split() {
            self.sharpen(group, options.metric, cancel, out)?;
        }
        let ball_cost = options.ball_cost.map_or(0.0, |cost| cost.of(out.enclosing_radius));
        out.objective = Some(out.cost() + ball_cost * out.balls.len() as f64);
        self.judge(ball_cost, options.metric, out);
        // A search that finds no proof takes all that it may.
        let searched = if self.raw.outcome.is_proven() { self.raw.spent } else { limits.work };
        let beside = FIXED_WORK + WORK_A_COORDINATE * points.size() as u64;
        self.spent = self.spent.saturating_add(searched).saturating_add(beside);
        if matches!(task, Task::SplitWeighted { .. }) {
            out.settled_by = None;
        }
        Ok(())
    }

    /// Holds the measured cover against what the search has shown.
    fn judge(&self, ball_cost: f64, metric: Metric, out: &mut Clustering) {
        let objective = out.objective();
        let bound = match self.raw.outcome {
            Outcome::Proven(_) => self.raw.cost + ball_cost * self.raw.count as f64,
            // The engine leaves out the cost of the first ball.
            Outcome::Bounded(bound) => bound + ball_cost,
        };
        let rounding = || out.clusters().map(|ball| rounding::of_ball(metric, ball)).sum::<f64>();
        let excess = objective * (1.0 - PROOF_TOLERANCE) - bound;
        out.settled_by = match self.raw.outcome {
            Outcome::Proven(method)
                if objective <= bound || excess <= 0.0 || excess <= rounding() =>
            {
                Some(method)
            }
            Outcome::Proven(_) | Outcome::Bounded(_) => None,
        };
        out.lower_bound =
            if out.is_optimal() { objective } else { bound.min(objective) * (1.0 - BOUND_MARGIN) };
    }

    fn solve_flat(
        &mut self,
        group: Group,
        request: Request,
        is_round: bool,
        budget: Budget,
    ) -> Result<(), Halt> {
        let (points, mut group) = (group.points, Group { ..group });
        let (mut factor, mut constants) = (1.0, Vec::new());
        if scaling_factor(largest_coordinate(points)).is_some() {
            // A fill value that all points share must not scale their differences away.
            constants = constant_axes(points);
            let largest = (0..points.dim())
                .filter(|&axis| constants[axis].is_none())
                .map(|axis| largest_coordinate(Points::along_line(points.column(axis))));
            let largest = largest.fold(0.0, f64::max);
            factor = scaling_factor(largest).unwrap_or(1.0);
            self.blur = BLUR * largest;
            self.scaled.scale(points, factor);
            for axis in (0..points.dim()).filter(|&axis| constants[axis].is_some()) {
                self.scaled.column_mut(axis).fill(0.0);
            }
            group.points = self.scaled.view();
        }
        let (raw, request) = (&mut self.raw, request.scaled(factor).scaled(factor));
        match group.points.dim() {
            // On a line all metrics agree, and intervals are the simplest balls.
            dim if dim == 1 || !is_round => raw.solve(&mut self.cubes, group, request, budget)?,
            2 => raw.solve(&mut self.plane, group, request, budget)?,
            3 => raw.solve(&mut self.space, group, request, budget)?,
            _ => raw.solve(&mut self.high, group, request, budget)?,
        }
        if !constants.is_empty() {
            for (value, constant) in raw.centers.iter_mut().zip(constants.iter().cycle()) {
                *value = constant.unwrap_or((*value / factor / factor).clamp(f64::MIN, f64::MAX));
            }
            raw.scale(1.0 / factor);
            raw.scale(1.0 / factor);
        }
        Ok(())
    }
}
