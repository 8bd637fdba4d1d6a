//! From the user's coordinates to an engine and back.
//!
//! The engine works on scaled points, or on the sphere. Its centres are converted, rounded as they
//! will be reported, and each radius is then measured from that centre in the user's coordinates.

use std::f64::consts::FRAC_PI_2;
use std::sync::atomic::AtomicBool;

use super::clustering::{Cluster, Clustering};
use super::effort::Allowance;
use super::engine::Engine;
use super::fallback::beyond_hemisphere;
use super::options::Options;
use super::raw_cover::{RawCover, Request, Task};
use crate::geometry::sphere::{EARTH_RADIUS, Frame, wrap};
use crate::geometry::{
    Ball, Cap, Cube, Halt, HighBall, LowBall, Meter, Metric, PointBuf, Points, kernel, wide_cap,
};

/// Coordinates whose largest is in this range have room for their squares. Others are scaled by a
/// power of two, which is exact, to near its upper end.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-30..1e120;
const SCALED_EXPONENT: i32 = 380;
/// A finished search is a proof if the measured cost is within this part of its bound. That is half
/// of what "exact" allows, and the rest is for ties.
const PROOF_TOLERANCE: f64 = 5e-10;
/// The bound of an unproven cover is lowered by this part, to be true after rounding.
const BOUND_MARGIN: f64 = 1e-9;

/// Solves one group after another, keeping its scratch memory.
#[derive(Debug, Default)]
pub(crate) struct Solver {
    plane: Engine<LowBall<2>>,
    space: Engine<LowBall<3>>,
    high: Engine<HighBall>,
    cubes: Engine<Cube>,
    caps: Engine<Cap>,
    converted: PointBuf,
    raw: RawCover,
}

impl Solver {
    /// Covers finite points, at least one, with at most `k` balls. It halts only if cancelled.
    pub fn cluster(
        &mut self,
        points: Points,
        k: usize,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        self.solve(points, Task::Cover(k), options, cancel, out).map(|_| ())
    }

    /// As [`Self::cluster`] with one ball, for a caller that reads only that ball.
    pub(super) fn enclose(
        &mut self,
        points: Points,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<(), Halt> {
        if points.len() > 1 || options.metric == Metric::Haversine {
            return self.cluster(points, 1, options, cancel, out);
        }
        self.raw.centers.clear();
        self.raw.centers.extend(points.point(0).map(|value| value + 0.0));
        out.balls.clear();
        out.balls.push(Cluster { size: 1, radius: 0.0, center: &self.raw.centers });
        Ok(())
    }

    /// Does a task, and says whether it was a split that gains nothing.
    pub(super) fn solve(
        &mut self,
        points: Points,
        task: Task,
        options: &Options,
        cancel: &AtomicBool,
        out: &mut Clustering,
    ) -> Result<bool, Halt> {
        let meter = Meter::unlimited(cancel);
        let request = Request {
            task,
            allowance: Allowance::new(options, points),
            outliers: options
                .outliers
                .map_or(0, |outliers| outliers.rows_of(points.len()).min(points.len() as u64 - 1)),
            ball_cost: options.ball_cost,
        };
        let largest = (0..points.dim()).fold(0f64, |largest, axis| {
            let (low, high) = kernel::active().range(points.column(axis));
            largest.max(-low).max(high)
        });
        // What rounding each centre to the user's coordinates can add to its radius.
        let mut rounding =
            largest * f64::EPSILON * (points.dim() as f64).sqrt() + f64::from_bits(4);
        if options.metric == Metric::Haversine {
            self.solve_on_sphere(points, request.scaled(1.0 / EARTH_RADIUS), meter)?;
            rounding = 4.0 * rounding.to_radians() * EARTH_RADIUS;
        } else {
            self.solve_flat(points, largest, request, options.metric, meter)?;
        }
        self.raw.finish(points, options.metric, out);
        out.ball_cost = options.ball_cost.map_or(0.0, |cost| cost.of(out.enclosing_radius));
        // The engine leaves out the cost of the first ball.
        let (cost, bound) = (out.objective(), self.raw.lower_bound + out.ball_cost);
        let tolerance = if self.raw.finished {
            PROOF_TOLERANCE * cost + rounding * out.balls.len() as f64
        } else {
            0.0
        };
        out.optimal = !matches!(task, Task::SplitWeighted { .. })
            && (cost <= bound + tolerance || cost.is_infinite() && self.raw.finished);
        out.lower_bound = if out.optimal { cost } else { bound * (1.0 - BOUND_MARGIN) };
        Ok(self.raw.forced)
    }

    fn solve_flat(
        &mut self,
        points: Points,
        largest: f64,
        request: Request,
        metric: Metric,
        meter: Meter,
    ) -> Result<(), Halt> {
        // Two equal factors, since one could overflow.
        let mut factor = 1.0;
        let mut scaled = points;
        if largest > 0.0 && !PLAIN_RANGE.contains(&largest) {
            factor = 2f64.powi((SCALED_EXPONENT - largest.log2() as i32) / 2);
            self.converted.resize(points.dim(), points.len());
            for index in 0..points.len() {
                self.converted.set(index, points.point(index).map(|value| value * factor * factor));
            }
            scaled = self.converted.view();
        }
        let (raw, request) = (&mut self.raw, request.scaled(factor).scaled(factor));
        match (metric, points.dim()) {
            // On a line all metrics agree, and intervals are the simplest balls.
            (Metric::Chebyshev, _) | (_, 1) => {
                raw.solve(&mut self.cubes, scaled, request, meter)?
            }
            (_, 2) => raw.solve(&mut self.plane, scaled, request, meter)?,
            (_, 3) => raw.solve(&mut self.space, scaled, request, meter)?,
            _ => raw.solve(&mut self.high, scaled, request, meter)?,
        }
        if factor != 1.0 {
            for value in raw.centers.iter_mut().chain(&mut raw.radii).chain([&mut raw.lower_bound])
            {
                *value = (*value / factor / factor).clamp(f64::MIN, f64::MAX);
            }
        }
        Ok(())
    }

    fn solve_on_sphere(
        &mut self,
        points: Points,
        request: Request,
        mut meter: Meter,
    ) -> Result<(), Halt> {
        let position = |index: usize| [points.at(index, 0), points.at(index, 1)];
        let frame = Frame::at(position(kernel::active().lowest(points)));
        frame.embed_all(points, &mut self.converted);
        let (engine, raw, embedded) = (&mut self.caps, &mut self.raw, self.converted.view());
        engine.start(embedded, &mut meter)?;
        let root = engine.search.root;
        let whole =
            if root.is_proper() { None } else { Some(wide_cap::enclose(embedded, &mut meter)?) };
        let enclosing_angle = whole.as_ref().map_or(root.cost(), |cap| cap.angle);
        let (budget, mut first) = (request.budget(enclosing_angle), None);
        RawCover::run(engine, embedded, request, budget, meter)?;
        if let Some(whole) =
            whole.filter(|_| matches!(engine.best.balls[..], [only] if !only.is_proper()))
        {
            first = beyond_hemisphere::cover(
                engine,
                embedded,
                whole,
                budget,
                request.allowance,
                &mut meter,
            )?;
            engine.finished = false;
        }
        raw.take(engine, embedded, request.task, &mut meter)?;
        let count = engine.best.balls.len();
        for (label, ball) in engine.best.balls.iter().enumerate() {
            let mut center = [0, 1, 2].map(|axis| raw.centers[3 * label + axis]);
            if ball.cost() == FRAC_PI_2 {
                center = match first.as_ref().filter(|_| label == 0) {
                    Some(cap) => cap.center,
                    None => {
                        let mut members = PointBuf::default();
                        members.select(embedded, &raw.labels, label as u32);
                        wide_cap::enclose(members.view(), &mut meter)?.center
                    }
                };
            }
            // The way there and back would round a centre that is one of the points.
            let members = (0..points.len()).filter(|&index| raw.labels[index] == label as u32);
            let own = (ball.cost() == 0.0).then(|| members.reduce(|a, b| points.lower(a, b)));
            raw.centers[2 * label..][..2].copy_from_slice(&match own.flatten() {
                Some(lowest) => [wrap(points.at(lowest, 0)), points.at(lowest, 1)],
                None => frame.position(center),
            });
        }
        raw.centers.truncate(2 * count);
        raw.radii[count] = EARTH_RADIUS * enclosing_angle;
        raw.lower_bound *= EARTH_RADIUS;
        Ok(())
    }
}
