//! The best weighted separator along one direction, for a small set in two or three coordinates.
//!
//! Half the diameter of a side bounds its radius, and is within 14% of it in the plane. One vector pass over all
//! pairs gives that bound for every separator. They are then solved best first, and each ball that is found also
//! bounds all larger sides. Two or three solves usually rule out the rest.

use super::sweep::SweepLine;
use crate::geometry::kernel::{self, Lanes, Step};
use crate::geometry::{Ball, Points};
use crate::solve::work;
use crate::util::Stop;

/// The lanes of the widest vector.
const WIDEST: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Diameters<B> {
    /// For each point: its greatest squared distance from the points before it, and from those after it.
    squares: [Vec<f64>; 2],
    /// For the sides below and above each point, that point included: the end of their diameter that is
    /// nearer to it.
    ends: [Vec<u32>; 2],
    /// The separators that may still beat the incumbent.
    open: Vec<Open>,
    balls: [B; 2],
}

#[derive(Clone, Copy, Debug)]
struct Open {
    /// The number of points below it, and the projection of the last.
    at: usize,
    below: f64,
    /// The weights of its sides, and lower bounds on their radii.
    weights: [f64; 2],
    radii: [f64; 2],
}

impl Open {
    fn cost(&self) -> f64 {
        self.weights[0] * self.radii[0] + self.weights[1] * self.radii[1]
    }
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
        self.bound(line)?;
        loop {
            let threshold = line.incumbent.prune_threshold();
            self.open.retain(|open| open.cost() < threshold);
            let mut best = (threshold, None);
            for (position, open) in self.open.iter().enumerate() {
                best = if open.cost() < best.0 { (open.cost(), Some(position)) } else { best };
            }
            let Some(position) = best.1 else { return Ok(()) };
            line.budget.charge(work::VISIT_SEPARATOR * self.open.len())?;
            let open = self.open.swap_remove(position);
            self.solve(line, open)?;
        }
    }

    /// Opens the separators that leave enough weight on each side.
    fn bound(&mut self, line: &mut SweepLine<B>) -> Result<(), Stop> {
        self.open.clear();
        if line.slabs.separators.is_empty() {
            return Ok(());
        }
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
        let allowed = line.objective.allowed(len);
        for separator in line.slabs.separators.iter().filter(|own| allowed.contains(&own.at)) {
            let at = separator.at;
            self.open.push(Open {
                at,
                below: separator.below,
                weights: line.objective.weights(at, len),
                radii: [lower[at - 1], upper[at]].map(|square| B::least_cost(0.5 * square.sqrt())),
            });
        }
        Ok(())
    }

    /// Encloses the sides of a separator for as long as it may win, and offers it.
    fn solve(&mut self, line: &mut SweepLine<B>, mut open: Open) -> Result<(), Stop> {
        let points = line.slabs.points.view();
        let at = open.at;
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
            open.radii[side] = ball.cost();
            for other in &mut self.open {
                let has_pivots =
                    if side == 0 { pivots[1] < other.at } else { other.at <= pivots[0] };
                other.radii[side] =
                    other.radii[side].max(if has_pivots { ball.cost() } else { 0.0 });
            }
            if open.cost() >= line.incumbent.prune_threshold() {
                return Ok(());
            }
        }
        if line.incumbent.offer(open.cost(), &self.balls) {
            *line.winner = Some(open.below);
        }
        Ok(())
    }
}
