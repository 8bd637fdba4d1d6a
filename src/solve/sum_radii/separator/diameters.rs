//! The best weighted separator along one direction, for a small set in two or three coordinates.
//!
//! Half the diameter of a side bounds its radius, and is within 14% of it in the plane. One vector pass over all
//! pairs gives that bound for every separator. They are then solved best first, and each ball that is found also
//! bounds all larger sides. Two or three solves usually rule out the rest.

use super::slabs::Separator;
use super::sweep::SweepLine;
use crate::geometry::kernel::{self, Lanes, Step};
use crate::geometry::{Ball, Points};
use crate::solve::work;
use crate::util::Stop;

/// The low bits of a bound hold the position of its separator, so that one `min` finds both.
const POSITION: u64 = 0xfff;

/// The lanes of the widest vector.
const WIDEST: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Diameters<B> {
    /// For each point: its greatest squared distance from the points before it, and from those after it.
    squares: [Vec<f64>; 2],
    /// For the sides below and above each point, that point included: the end of their diameter that is
    /// nearer to it.
    ends: [Vec<u32>; 2],
    /// For each number of points below a separator: the weights of its sides, and lower bounds on their radii.
    /// The first bound is infinite where there is no separator, or it has been solved.
    weights: [Vec<f64>; 2],
    radii: [Vec<f64>; 2],
    balls: [B; 2],
}

/// Fills [`Diameters::squares`].
struct Farthest<'a, const D: usize> {
    columns: [&'a [f64]; D],
    squares: &'a mut [Vec<f64>; 2],
}

impl<const D: usize> Farthest<'_, D> {
    #[inline(always)]
    fn square<L: Lanes>(&self, lanes: L, own: &[L::V; D], other: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for axis in 0..D {
            let step = own[axis] - lanes.splat(self.columns[axis][other]);
            sum = if axis == 0 { step * step } else { sum + step * step };
        }
        sum
    }
}

impl<const D: usize> Step for Farthest<'_, D> {
    #[inline(always)]
    fn at<L: Lanes>(&mut self, lanes: L, index: usize) {
        const RANKS: [f64; WIDEST] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        let len = self.columns[0].len();
        let zero = lanes.splat(0.0);
        let mut own = [zero; D];
        for (own, column) in own.iter_mut().zip(self.columns) {
            *own = lanes.load(column, index);
        }
        let [mut before, mut after] = [zero; 2];
        for other in 0..index {
            before = lanes.max(before, self.square(lanes, &own, other));
        }
        // These lie before some lanes and after others.
        let ranks = lanes.load(&RANKS, 0);
        for (other, rank) in (index..len).zip(RANKS) {
            let square = self.square(lanes, &own, other);
            before = lanes.max(before, lanes.if_less(lanes.splat(rank), ranks, square, zero));
            after = lanes.max(after, lanes.if_less(lanes.splat(rank), ranks, zero, square));
        }
        for other in index + WIDEST..len {
            after = lanes.max(after, self.square(lanes, &own, other));
        }
        lanes.store(before, &mut self.squares[0], index);
        lanes.store(after, &mut self.squares[1], index);
    }
}

fn measure<const D: usize>(points: Points, squares: &mut [Vec<f64>; 2]) {
    squares.iter_mut().for_each(|own| own.resize(points.len(), 0.0));
    let columns = std::array::from_fn(|axis| points.column(axis));
    kernel::active().each(points.len(), &mut Farthest::<D> { columns, squares });
}

/// Replaces each square by the greatest up to there, and notes where that is.
fn accumulate<'a>(entries: impl Iterator<Item = (usize, (&'a mut f64, &'a mut u32))>) {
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
        match points.dim() {
            2 => measure::<2>(points, &mut self.squares),
            _ => measure::<3>(points, &mut self.squares),
        }
        self.ends.iter_mut().for_each(|ends| ends.resize(len, 0));
        let [lower, upper] = &mut self.squares;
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
            below[at] = lower[at - 1];
        }
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for ((below, above), square) in below.iter_mut().zip(above).zip(&*upper) {
                    *below = if *below < f64::INFINITY {
                        B::least_cost(0.5 * below.sqrt())
                    } else {
                        *below
                    };
                    *above = B::least_cost(0.5 * square.sqrt());
                }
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
