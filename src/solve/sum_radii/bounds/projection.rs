//! The optimum of the points' heights along a direction. It is a lower bound, and on a line it is
//! exact.

use rayon::prelude::*;

use crate::geometry::{Ball, NOISE};
use crate::solve::options::MAX_K;
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Halt, Meter, Ordered};

/// It tries this many directions, since more seldom raise the bound.
const DIRECTIONS: usize = 4;
/// The table has a state for each number of balls and each unit of weight left out, at 24 bytes each.
/// With more states than this, whatever the allowance, only the bound by price is worked out.
const MAX_STATES: f64 = 262_144.0;
/// The choices that led to the optimum are kept, to make a cover of it, up to this many bytes.
const MAX_CHOICES: usize = 1 << 24;
/// The price of an outlier is sought between the extent and this part of it, in so many halvings.
const LEAST_PRICE: f64 = 1e-9;
const PRICE_STEPS: usize = 12;
/// For a bound by price the heights are taken in about this many runs, which loses little.
const RUNS: usize = 1 << 14;
/// What a state of the table did with a point: began a ball with it, or left it out.
const BEGAN: u8 = 1;
const LEFT_OUT: u8 = 2;

/// The heights along one direction.
struct Line {
    /// From the lowest on, with their points. They are kept only where there are outliers.
    heights: Vec<(Ordered, u32)>,
    extent: f64,
    /// The widest gaps, widest first.
    gaps: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct LineBound(Vec<Line>);

impl LineBound {
    /// The line of a direction. They must be asked for in their order.
    fn line<B: Ball>(
        &mut self,
        direction: usize,
        problem: Problem,
        root: &B,
        meter: &mut Meter,
    ) -> Result<&Line, Halt> {
        if direction == self.0.len() {
            let points = problem.points;
            meter.charge(work::heights::<B>(points) + work::sort(points.len(), 0))?;
            let mut heights = vec![0.0; points.len()];
            root.heights(direction, points, &mut heights);
            self.0.push(Line::new(heights, problem.has_outliers()));
        }
        Ok(&self.0[direction])
    }

    /// The optimum of each line, as far as `meter` allows. It offers the covers that it finds.
    pub fn exact<B: Ball>(
        &mut self,
        problem: Problem,
        root: &B,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> f64 {
        let states = (problem.k + 1) as f64 * (problem.outliers + 1.0);
        let table = (work::LINE_STATE * problem.points.len()) as f64 * states;
        let mut spanned = 0f64;
        for direction in 0..root.directions().min(DIRECTIONS) {
            if problem.has_outliers() && (states > MAX_STATES || table >= meter.left() as f64) {
                break;
            }
            let Ok(line) = self.line(direction, problem, root, meter) else { break };
            let span = if problem.has_outliers() {
                line.span_with_outliers(problem, best, meter).unwrap_or(0.0)
            } else {
                // The balls span the extent but for k - 1 gaps.
                line.extent - line.gaps.iter().take(problem.k - 1).sum::<f64>()
            };
            spanned = spanned.max(span);
        }
        (0.5 * spanned - NOISE * root.cost()).max(0.0)
    }

    /// A bound near that optimum, whose work does not grow with the outliers.
    pub fn by_price<B: Ball>(&mut self, problem: Problem, root: &B, meter: &mut Meter) -> f64 {
        let mut spanned = 0f64;
        for direction in 0..root.directions().min(DIRECTIONS) {
            let Ok(line) = self.line(direction, problem, root, meter) else { break };
            spanned = spanned.max(line.span_by_price(problem, meter));
        }
        (0.5 * spanned - NOISE * root.cost()).max(0.0)
    }
}

/// Consecutive heights, all of which count as covered by an interval that touches one.
struct Run {
    low: f64,
    high: f64,
    weight: f64,
}

/// What some intervals span plus the price of what they leave out, and the weight of that.
#[derive(Clone, Copy)]
struct Priced {
    total: f64,
    left_out: f64,
}

impl Priced {
    fn plus(self, length: f64) -> Self {
        Self { total: self.total + length, ..self }
    }

    fn lesser(self, other: Self) -> Self {
        if other.total < self.total { other } else { self }
    }
}

/// The best `k` intervals, if any weight may be left out at a price.
fn cheapest_at(price: f64, runs: &[Run], k: usize) -> Priced {
    // For each number of intervals. `open` has a last one that began at an earlier run, and counts
    // it from height 0 on. `closed` is the best of all ways.
    let mut open = vec![Priced { total: f64::INFINITY, left_out: 0.0 }; k + 1];
    let mut closed = vec![Priced { total: 0.0, left_out: 0.0 }; k + 1];
    for run in runs {
        for count in (0..=k).rev() {
            let Priced { total, left_out } = closed[count];
            closed[count] =
                Priced { total: total + price * run.weight, left_out: left_out + run.weight };
            if count > 0 {
                let (fewer, extended) = (closed[count - 1], open[count].plus(run.low));
                closed[count] = extended.lesser(fewer).lesser(closed[count]);
                open[count] = open[count].lesser(fewer.plus(-run.high));
            }
        }
    }
    closed[k]
}

impl Line {
    fn new(heights: Vec<f64>, keep: bool) -> Self {
        let mut heights: Vec<_> = heights.into_iter().map(Ordered::new).zip(0..).collect();
        heights.par_sort_unstable();
        let height = |position: usize| heights[position].0.value();
        let mut gaps: Vec<f64> = (1..heights.len()).map(|at| height(at) - height(at - 1)).collect();
        if gaps.len() > MAX_K {
            gaps.select_nth_unstable_by(MAX_K, |a, b| b.total_cmp(a));
            gaps = gaps[..MAX_K].to_vec();
        }
        gaps.sort_unstable_by(|a, b| b.total_cmp(a));
        let extent = height(heights.len() - 1) - height(0);
        Self { heights: if keep { heights } else { Vec::new() }, extent, gaps }
    }

    /// From the lowest.
    fn height(&self, entry: (Ordered, u32)) -> f64 {
        entry.0.value() - self.heights[0].0.value()
    }

    /// A lower bound on what k intervals span. If any weight may be left out at a price, the least
    /// total less the price of the allowed weight is one.
    fn span_by_price(&self, problem: Problem, meter: &mut Meter) -> f64 {
        let run = |entries: &[(Ordered, u32)]| Run {
            low: self.height(entries[0]),
            high: self.height(entries[entries.len() - 1]),
            weight: entries.iter().map(|&(_, point)| problem.weight(point as usize)).sum(),
        };
        let runs: Vec<Run> =
            self.heights.chunks(self.heights.len().div_ceil(RUNS)).map(run).collect();
        let rounding = 4.0 * f64::EPSILON * runs.len() as f64 * self.extent;
        let mut high = self.extent / problem.outliers;
        let (mut low, mut bound) = (LEAST_PRICE * high, 0f64);
        for _ in 0..PRICE_STEPS {
            if meter.charge(work::PRICED_STATE * (problem.k + 1) * runs.len()).is_err() {
                break;
            }
            let price = low.sqrt() * high.sqrt();
            let Priced { total, left_out } = cheapest_at(price, &runs, problem.k);
            bound = bound.max(total - price * problem.outliers - rounding);
            if left_out > problem.outliers {
                low = price;
            } else {
                high = price;
            }
        }
        bound
    }

    /// The least that k intervals can span, by a table over the balls and the outliers used so far.
    fn span_with_outliers<B: Ball>(
        &self,
        problem: Problem,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<f64, Halt> {
        let width = problem.outliers as usize + 1;
        let states = (problem.k + 1) * width;
        let keeps_choices = states * self.heights.len() <= MAX_CHOICES;
        // `open` has the last point in its last interval, which it counts from height 0 on, so that
        // it need not change as the interval grows. `closed` is the best of all ways.
        let (mut open, mut closed) = (vec![f64::INFINITY; states], vec![0.0; states]);
        let mut before = closed.clone();
        let mut choices = vec![0; if keeps_choices { states * self.heights.len() } else { states }];
        for (position, &entry) in self.heights.iter().enumerate() {
            meter.charge(work::LINE_STATE * states)?;
            let height = self.height(entry);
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
                let began = fewer - height < *open;
                *open = if began { fewer - height } else { *open };
                let left_out = *closed < *open + height;
                *closed = if left_out { *closed } else { *open + height };
                *choice = u8::from(began) * BEGAN + u8::from(left_out) * LEFT_OUT;
            }
        }
        let span = closed[states - 1];
        if keeps_choices && best.is_beaten_by(0.5 * span) {
            let balls = self.balls_of(&choices, problem, meter)?;
            problem.offer(&balls, best, meter);
        }
        Ok(span)
    }

    /// The ball of each interval that the table has chosen.
    fn balls_of<B: Ball>(
        &self,
        choices: &[u8],
        problem: Problem,
        meter: &mut Meter,
    ) -> Result<Vec<B>, Halt> {
        let states = choices.len() / self.heights.len();
        let (mut state, mut balls, mut members) = (states - 1, Vec::new(), Vec::new());
        for (&(_, point), choices) in self.heights.iter().zip(choices.chunks(states)).rev() {
            if members.is_empty() && choices[state] & LEFT_OUT != 0 {
                state -= problem.weight(point as usize) as usize;
                continue;
            }
            members.push(point);
            if choices[state] & BEGAN != 0 {
                balls.push(problem.ball_around(&members, meter)?);
                members.clear();
                state -= states / (problem.k + 1);
            }
        }
        Ok(balls)
    }
}
