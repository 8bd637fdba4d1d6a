//! The best weighted separator along one direction, for a small set in two or three coordinates.
//!
//! Half the diameter of a side bounds its radius, and is within 14% of it in the plane. One vector pass over all
//! pairs gives that bound for every separator. They are then solved best first, and each ball that is found also
//! bounds all larger sides. Two or three solves usually rule out the rest.

use fearless_simd::prelude::*;

use super::slabs::Separator;
use super::sweep::SweepLine;
use crate::geometry::{Ball, kernel};
use crate::solve::work;
use crate::util::Stop;
use crate::util::simd::dispatch;

/// Diameters are measured in single precision, and lowered by this share of the enclosing radius to stay true.
const ROUNDING: f64 = 2e-6;
/// The low bits of a bound hold the position of its separator, so that one `min` finds both.
const POSITION: u64 = 0xfff;

/// The lanes of the widest vector.
const WIDEST: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Diameters<B> {
    /// The points from the first, in units of the enclosing radius.
    columns: [Vec<f32>; 3],
    /// For each point: its greatest squared distance from the points before it, and from those after it.
    squares: [Vec<f32>; 2],
    /// For the sides below and above each point, that point included: the end of their diameter that is
    /// nearer to it.
    ends: [Vec<u32>; 2],
    /// For each number of points below a separator: the weights of its sides, and lower bounds on their radii.
    /// The first bound is infinite where there is no separator, or it has been solved.
    weights: [Vec<f64>; 2],
    radii: [Vec<f64>; 2],
    balls: [B; 2],
}

/// Fills [`Diameters::squares`], in whole vectors.
#[inline(always)]
fn measure<S: Simd, const D: usize>(
    simd: S,
    len: usize,
    columns: &[Vec<f32>],
    squares: &mut [Vec<f32>; 2],
) {
    let columns: [&[f32]; D] = std::array::from_fn(|axis| &columns[axis][..]);
    let zero = S::f32s::splat(simd, 0.0);
    let ranks = S::f32s::from_fn(simd, |lane| lane as f32);
    for start in (0..len).step_by(S::f32s::LEN) {
        let lanes = start..start + S::f32s::LEN;
        let mut own = [zero; D];
        for axis in 0..D {
            own[axis] = S::f32s::from_slice(simd, &columns[axis][lanes.clone()]);
        }
        let [mut before, mut after] = [zero; 2];
        for other in 0..start {
            before = before.max(square::<S, D>(&own, columns, other));
        }
        // These lie before some lanes and after others.
        for other in start..lanes.end.min(len) {
            let (square, is_before) =
                (square::<S, D>(&own, columns, other), ranks.simd_gt((other - start) as f32));
            before = before.max(is_before.select(square, zero));
            after = after.max(is_before.select(zero, square));
        }
        for other in lanes.end..len {
            after = after.max(square::<S, D>(&own, columns, other));
        }
        before.store_slice(&mut squares[0][lanes.clone()]);
        after.store_slice(&mut squares[1][lanes]);
    }
}

#[inline(always)]
fn square<S: Simd, const D: usize>(
    own: &[S::f32s; D],
    columns: [&[f32]; D],
    other: usize,
) -> S::f32s {
    let first = own[0] - columns[0][other];
    let mut sum = first * first;
    for axis in 1..D {
        sum += (own[axis] - columns[axis][other]) * (own[axis] - columns[axis][other]);
    }
    sum
}

/// Replaces each square by the greatest up to there, and notes where that is.
fn accumulate<'a>(entries: impl Iterator<Item = (usize, (&'a mut f32, &'a mut u32))>) {
    let mut greatest = (-1.0, 0);
    for (point, (square, end)) in entries {
        greatest =
            std::hint::select_unpredictable(*square > greatest.0, (*square, point), greatest);
        (*square, *end) = (greatest.0, greatest.1 as u32);
    }
}

impl<B: Ball> Diameters<B> {
    /// In more dimensions a diameter says too little of the radius.
    pub const SUITS: bool = B::IS_ROUND && !B::ANY_DIM;

    /// Tries every separator of one direction.
    pub fn run(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        if line.slabs.separators.is_empty() {
            return Ok(());
        }
        self.bound(line)?;
        loop {
            let at = self.cheapest();
            if self.cost(at) >= line.incumbent.prune_threshold() {
                return Ok(());
            }
            line.budget.charge(work::VISIT_SEPARATOR * self.radii[0].len())?;
            self.solve(line, at)?;
            self.radii[0][at] = f64::INFINITY;
        }
    }

    fn cost(&self, at: usize) -> f64 {
        self.weights[0][at] * self.radii[0][at] + self.weights[1][at] * self.radii[1][at]
    }

    /// The separator of the lowest bound, within the tolerance for ties.
    fn cheapest(&self) -> usize {
        let side = |side: usize| {
            self.weights[side].iter().zip(&self.radii[side]).map(|(weight, radius)| weight * radius)
        };
        // The bits of floats from 0 up sort as the floats do.
        let key = |(at, (lower, upper)): (usize, (f64, f64))| {
            ((lower + upper).to_bits() & !POSITION | at as u64) as i64
        };
        let least = kernel::active().vectorize(
            #[inline(always)]
            || side(0).zip(side(1)).enumerate().map(key).fold(i64::MAX, i64::min),
        );
        (least as u64 & POSITION) as usize
    }

    /// Bounds the separators that leave enough weight on each side.
    fn bound(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        let points = line.slabs.points.view();
        let len = points.len();
        line.budget.charge(len * (points.size() + work::LIST_SEPARATOR))?;
        let unit = line.root.reach();
        for (axis, column) in self.columns[..points.dim()].iter_mut().enumerate() {
            let (values, scale) = (points.column(axis), 1.0 / unit);
            column.resize(column.len().max(len + WIDEST), 0.0);
            column
                .iter_mut()
                .zip(values)
                .for_each(|(own, value)| *own = ((value - values[0]) * scale) as f32);
        }
        self.squares.iter_mut().for_each(|own| own.resize(own.len().max(len + WIDEST), 0.0));
        dispatch!(kernel::active().level(), simd => match points.dim() {
            2 => measure::<_, 2>(simd, len, &self.columns, &mut self.squares),
            _ => measure::<_, 3>(simd, len, &self.columns, &mut self.squares),
        });
        self.ends.iter_mut().for_each(|ends| ends.resize(len, 0));
        let [lower, upper] = self.squares.each_mut().map(|squares| &mut squares[..len]);
        accumulate(lower.iter_mut().zip(&mut self.ends[0]).enumerate());
        accumulate(upper.iter_mut().zip(&mut self.ends[1]).enumerate().rev());
        let [below, above] = &mut self.radii;
        below.clear();
        below.resize(len, f64::INFINITY);
        above.resize(len, 0.0);
        self.weights.iter_mut().for_each(|weights| weights.resize(len, 1.0));
        let allowed = line.objective.allowed(len);
        for &Separator { at, .. } in
            line.slabs.separators.iter().filter(|own| allowed.contains(&own.at))
        {
            [self.weights[0][at], self.weights[1][at]] = line.objective.weights(at, len);
            below[at] = 0.0;
        }
        let radius = |square: f32| {
            B::least_cost((0.5 * unit * (f64::from(square.sqrt()) - ROUNDING)).max(0.0))
        };
        kernel::active().vectorize(
            #[inline(always)]
            || {
                below[1..]
                    .iter_mut()
                    .zip(&*lower)
                    .for_each(|(below, &square)| *below += radius(square));
                above.iter_mut().zip(&*upper).for_each(|(above, &square)| *above = radius(square));
            },
        );
        Ok(())
    }

    /// Encloses the sides of a separator for as long as it may win, and offers it.
    fn solve(&mut self, line: &mut SweepLine<B>, at: usize) -> Result<(), Stop> {
        let points = line.slabs.points.view();
        for (side, (run, last)) in [(0..at, at - 1), (at..points.len(), at)].into_iter().enumerate()
        {
            let ball = &mut self.balls[side];
            let end = self.ends[side][last] as usize;
            ball.clear();
            ball.absorb(points, end);
            // The ball is that of its pivots, and so bounds every side that has them all.
            let mut pivots = [end; 2];
            let note = |index: usize| {
                pivots = [pivots[0].min(run.start + index), pivots[1].max(run.start + index)];
            };
            ball.grow_to_cover(points.slice(run.clone()), f64::INFINITY, line.budget, note)?;
            let (cost, radii) = (ball.cost(), &mut self.radii[side]);
            let larger =
                if side == 0 { &mut radii[pivots[1] + 1..] } else { &mut radii[..=pivots[0]] };
            larger
                .iter_mut()
                .for_each(|radius| *radius = if *radius < cost { cost } else { *radius });
            radii[at] = cost;
            if self.cost(at) >= line.incumbent.prune_threshold() {
                return Ok(());
            }
        }
        if line.incumbent.offer(self.cost(at), &self.balls) {
            let separators = &line.slabs.separators;
            *line.winner = Some(separators[separators.partition_point(|own| own.at < at)].below);
        }
        Ok(())
    }
}
