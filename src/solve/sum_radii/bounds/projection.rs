//! The projection bound: the optimal cover of the points' projections on a line. A ball projects to
//! an interval of at most its diameter, so this is a lower bound. For collinear points it is the
//! optimum.
//!
//! Without outliers the optimum drops the k - 1 widest gaps. With few outliers a dynamic program
//! finds it. With many, a Lagrangian relaxation of the limit on their weight gives a bound close to
//! it.

use rayon::prelude::*;

use crate::geometry::{Ball, NOISE};
use crate::solve::options::MAX_K;
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Budget, Ordered, Stop, descending};

/// It tries up to this many directions of the root. Each takes a sort, and later ones raise the
/// bound little.
const DIRECTIONS: usize = 4;
/// The dynamic program has a state of 24 bytes for each number of balls and each unit of weight
/// left out. Above this many states, 6 MiB, only the Lagrangian bound is computed.
const MAX_STATES: f64 = 262_144.0;
/// Up to this many bytes, the dynamic program records its choices, so that it yields a cover as
/// well as a bound.
const MAX_CHOICES: usize = 1 << 24;
/// The multiplier is sought by geometric bisection, between the extent over the outliers' weight
/// and this fraction of that.
const LEAST_MULTIPLIER: f64 = 1e-9;
/// The steps of that bisection. Twelve find the multiplier within 1%, and each takes a pass over
/// the runs.
const MULTIPLIER_STEPS: usize = 12;
/// The Lagrangian bound merges neighbouring projections into about this many runs. More would raise
/// the bound slightly, and slow each pass.
const RUNS: usize = 1 << 14;
/// Flags of a choice: the point starts an interval, or is left out.
const BEGAN: u8 = 1;
const LEFT_OUT: u8 = 2;

/// The projections along one direction.
struct Line {
    /// From the lowest on, with their points. They are kept only where there are outliers.
    projections: Vec<(Ordered, u32)>,
    extent: f64,
    /// The widest gaps, widest first.
    gaps: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct ProjectionBound(Vec<Line>);

impl ProjectionBound {
    /// The cached line of a direction. Directions must be asked for in order, from 0.
    fn line<B: Ball>(
        &mut self,
        direction: usize,
        problem: Problem,
        root: &B,
        budget: &mut Budget,
    ) -> Result<&Line, Stop> {
        if direction == self.0.len() {
            let points = problem.points;
            budget.charge(work::projections::<B>(points) + work::sort(points.len(), 0))?;
            let mut projections = vec![0.0; points.len()];
            root.projections(direction, points, &mut projections);
            self.0.push(Line::new(projections, problem.has_outliers()));
        }
        Ok(&self.0[direction])
    }

    /// The highest optimum among the lines that the budget allows. It offers the incumbent the
    /// covers that it finds.
    pub fn exact<B: Ball>(
        &mut self,
        problem: Problem,
        root: &B,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> f64 {
        let states = (problem.k + 1) as f64 * (problem.outliers + 1.0);
        let table = (work::LINE_STATE * problem.points.len()) as f64 * states;
        let mut spanned = 0f64;
        for direction in 0..root.directions().min(DIRECTIONS) {
            if problem.has_outliers() && (states > MAX_STATES || table >= budget.left() as f64) {
                break;
            }
            let Ok(line) = self.line(direction, problem, root, budget) else { break };
            let span = if problem.has_outliers() {
                line.span_with_outliers(problem, incumbent, budget).unwrap_or(0.0)
            } else {
                // The balls span the extent but for k - 1 gaps.
                line.extent - line.gaps.iter().take(problem.k - 1).sum::<f64>()
            };
            spanned = spanned.max(span);
        }
        (0.5 * spanned - NOISE * root.cost()).max(0.0)
    }

    /// The Lagrangian bound, whose work does not grow with the number of outliers.
    pub fn lagrangian<B: Ball>(&mut self, problem: Problem, root: &B, budget: &mut Budget) -> f64 {
        let mut spanned = 0f64;
        for direction in 0..root.directions().min(DIRECTIONS) {
            let Ok(line) = self.line(direction, problem, root, budget) else { break };
            spanned = spanned.max(line.lagrangian_span(problem, budget));
        }
        (0.5 * spanned - NOISE * root.cost()).max(0.0)
    }
}

/// Consecutive projections, all of which count as covered by an interval that touches one.
struct Run {
    low: f64,
    high: f64,
    weight: f64,
}

/// The length of some intervals plus the penalty for the weight that they leave out, and that
/// weight.
#[derive(Clone, Copy)]
struct Penalised {
    total: f64,
    left_out: f64,
}

impl Penalised {
    fn plus(self, length: f64) -> Self {
        Self { total: self.total + length, ..self }
    }

    fn lesser(self, other: Self) -> Self {
        if other.total < self.total { other } else { self }
    }
}

/// The best `k` intervals, if each unit of weight may be left out for the penalty `penalty`.
fn cheapest_at(penalty: f64, runs: &[Run], k: usize) -> Penalised {
    // Both are indexed by the number of intervals. In `open` the last interval may still grow, and
    // its start is already subtracted. `closed` is the best value so far.
    let mut open = vec![Penalised { total: f64::INFINITY, left_out: 0.0 }; k + 1];
    let mut closed = vec![Penalised { total: 0.0, left_out: 0.0 }; k + 1];
    for run in runs {
        for count in (0..=k).rev() {
            let Penalised { total, left_out } = closed[count];
            closed[count] =
                Penalised { total: total + penalty * run.weight, left_out: left_out + run.weight };
            if count > 0 {
                let fewer = closed[count - 1];
                let extended = open[count].plus(run.low);
                closed[count] = extended.lesser(fewer).lesser(closed[count]);
                open[count] = open[count].lesser(fewer.plus(-run.high));
            }
        }
    }
    closed[k]
}

impl Line {
    fn new(projections: Vec<f64>, keep: bool) -> Self {
        let mut projections: Vec<_> = projections.into_iter().map(Ordered::new).zip(0..).collect();
        projections.par_sort_unstable();
        let projection = |position: usize| projections[position].0.value();
        let mut gaps: Vec<f64> =
            (1..projections.len()).map(|at| projection(at) - projection(at - 1)).collect();
        if gaps.len() > MAX_K {
            gaps.select_nth_unstable_by(MAX_K, descending);
            gaps = gaps[..MAX_K].to_vec();
        }
        gaps.sort_unstable_by(descending);
        let extent = projection(projections.len() - 1) - projection(0);
        Self { projections: if keep { projections } else { Vec::new() }, extent, gaps }
    }

    /// A projection, measured from the lowest.
    fn projection(&self, entry: (Ordered, u32)) -> f64 {
        entry.0.value() - self.projections[0].0.value()
    }

    /// A lower bound on the length of k intervals. For any penalty on left-out weight, the least
    /// total less the penalty on the allowed weight is such a bound.
    fn lagrangian_span(&self, problem: Problem, budget: &mut Budget) -> f64 {
        let run = |entries: &[(Ordered, u32)]| Run {
            low: self.projection(entries[0]),
            high: self.projection(entries[entries.len() - 1]),
            weight: entries.iter().map(|&(_, point)| problem.weight(point as usize)).sum(),
        };
        let runs: Vec<Run> =
            self.projections.chunks(self.projections.len().div_ceil(RUNS)).map(run).collect();
        let rounding = 4.0 * f64::EPSILON * runs.len() as f64 * self.extent;
        let mut high = self.extent / problem.outliers;
        let mut low = LEAST_MULTIPLIER * high;
        let mut bound = 0f64;
        for _ in 0..MULTIPLIER_STEPS {
            if budget.charge(work::LAGRANGIAN_STATE * (problem.k + 1) * runs.len()).is_err() {
                break;
            }
            let penalty = low.sqrt() * high.sqrt();
            let Penalised { total, left_out } = cheapest_at(penalty, &runs, problem.k);
            bound = bound.max(total - penalty * problem.outliers - rounding);
            if left_out > problem.outliers {
                low = penalty;
            } else {
                high = penalty;
            }
        }
        bound
    }

    /// The least length of k intervals, by a dynamic program over the balls and the outlier weight
    /// used so far.
    fn span_with_outliers<B: Ball>(
        &self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<f64, Stop> {
        let width = problem.outliers as usize + 1;
        let states = (problem.k + 1) * width;
        let keeps_choices = states * self.projections.len() <= MAX_CHOICES;
        // In `open` the last interval may still grow, and its start is already subtracted. `closed`
        // is the best value so far.
        let mut open = vec![f64::INFINITY; states];
        let mut closed = vec![0.0; states];
        let mut before = closed.clone();
        let mut choices =
            vec![0; if keeps_choices { states * self.projections.len() } else { states }];
        for (position, &entry) in self.projections.iter().enumerate() {
            budget.charge(work::LINE_STATE * states)?;
            let projection = self.projection(entry);
            let weight = (problem.weight(entry.1 as usize) as usize).min(width);
            let choices = &mut choices[if keeps_choices { position * states } else { 0 }..];
            std::mem::swap(&mut before, &mut closed);
            for (now, earlier) in closed.chunks_mut(width).zip(before.chunks(width)) {
                now[..weight].fill(f64::INFINITY);
                now[weight..].copy_from_slice(&earlier[..width - weight]);
            }
            choices[..width].fill(LEFT_OUT);
            let later =
                open[width..].iter_mut().zip(&mut closed[width..]).zip(&mut choices[width..]);
            for (((open, closed), choice), fewer) in later.zip(&before) {
                let began = fewer - projection < *open;
                *open = if began { fewer - projection } else { *open };
                let left_out = *closed < *open + projection;
                *closed = if left_out { *closed } else { *open + projection };
                *choice = u8::from(began) * BEGAN + u8::from(left_out) * LEFT_OUT;
            }
        }
        let span = closed[states - 1];
        if keeps_choices && incumbent.is_beaten_by(0.5 * span) {
            let balls = self.balls_of(&choices, problem, budget)?;
            problem.offer(&balls, incumbent, budget);
        }
        Ok(span)
    }

    /// Traces the recorded choices back, and returns the ball of each interval.
    fn balls_of<B: Ball>(
        &self,
        choices: &[u8],
        problem: Problem,
        budget: &mut Budget,
    ) -> Result<Vec<B>, Stop> {
        let states = choices.len() / self.projections.len();
        let mut state = states - 1;
        let mut balls = Vec::new();
        let mut members = Vec::new();
        for (&(_, point), choices) in self.projections.iter().zip(choices.chunks(states)).rev() {
            if members.is_empty() && choices[state] & LEFT_OUT != 0 {
                state -= problem.weight(point as usize) as usize;
                continue;
            }
            members.push(point);
            if choices[state] & BEGAN != 0 {
                balls.push(B::around_subset(problem.points, &members, budget)?);
                members.clear();
                state -= states / (problem.k + 1);
            }
        }
        Ok(balls)
    }
}
