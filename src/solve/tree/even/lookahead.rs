//! Chooses the direction and the shares of an even cut, on a sample.
//!
//! The best cut in two is often a poor start for many leaves. So a cut is judged by the leaves that
//! plain cuts across main axes would make below it: the less their squared deviation, the better.

use std::array::from_fn;
use std::f32::consts::PI;

use super::select::{Item, lighter_end};
use crate::solve::tree::hyperplane::principal_components::{Axes, FIRST_AXIS, WIDE, plus_times};
use crate::util::Ordered;

/// So many directions are tried around the circle of the two main axes. A small turn keeps them off
/// the lines of a grid, along which heights would be equal.
const DIRECTIONS: usize = 16;
const OFF_GRID: f32 = 0.011;
/// With more leaves than this the first cut matters little, and only halves.
const FEW_LEAVES: usize = 40;
/// With fewer, up to so many ways of sharing them are tried, from the most even.
const MOST_SHARES: usize = 4;

pub(super) struct Choice<D> {
    pub direction: D,
    /// How many of the leaves are on the lower side.
    pub share: usize,
}

/// `axes` has measured the sample.
pub(super) fn choose(axes: &Axes, leaves: usize, must_halve: bool) -> Choice<Vec<f64>> {
    match FIRST_AXIS + axes.variances.len() {
        ..=4 => choose_among::<4>(axes, leaves, must_halve),
        5..=8 => choose_among::<8>(axes, leaves, must_halve),
        _ => choose_among::<WIDE>(axes, leaves, must_halve),
    }
}

fn choose_among<const N: usize>(axes: &Axes, leaves: usize, must_halve: bool) -> Choice<Vec<f64>> {
    let mut sample = Sample::<N>(Vec::new());
    axes.fill(&mut sample.0);
    let mut items: Vec<Item> =
        (0..sample.0.len() as u32).map(|at| (Ordered::default(), at)).collect();
    let least_share =
        if leaves <= FEW_LEAVES && !must_halve { leaves.div_ceil(4) } else { leaves / 2 };
    let shares = (least_share..=leaves / 2).rev().take(MOST_SHARES);
    let mut best = (-1.0, Choice { direction: [0.0; N], share: leaves / 2 });
    for share in shares {
        // For equal shares the other half of the circle gives the same cuts.
        let steps = if 2 * share == leaves { DIRECTIONS / 2 } else { DIRECTIONS };
        for step in 0..steps {
            let (sin, cos) = libm::sincosf(OFF_GRID + 2.0 * PI * step as f32 / DIRECTIONS as f32);
            let mut direction = [0.0; N];
            (direction[FIRST_AXIS], direction[FIRST_AXIS + 1]) = (cos, sin);
            let mut count = sample.cut(&mut items, &direction, share, leaves);
            if leaves == 2 || axes.variances.len() > 2 {
                // The line between the means suits these sides best, and may leave the circle.
                let between = sample.between_means(items.split_at(count));
                direction = plus_times(between, OFF_GRID * OFF_GRID, &direction);
                count = sample.cut(&mut items, &direction, share, leaves);
            }
            let below = if leaves <= FEW_LEAVES { [share, leaves - share] } else { [1, 1] };
            let (lower, upper) = items.split_at_mut(count);
            let saved =
                sample.saved_by_cuts(lower, below[0]) + sample.saved_by_cuts(upper, below[1]);
            if saved > best.0 {
                best = (saved, Choice { direction, share });
            }
        }
    }
    Choice { direction: axes.to_coordinates(&best.1.direction), share: best.1.share }
}

/// The cells of [`Axes`]. A direction has the same form, with 0 before its first axis.
struct Sample<const N: usize>(Vec<[f32; N]>);

fn along<const N: usize>(cell: &[f32; N], direction: &[f32; N]) -> f32 {
    (FIRST_AXIS..N).map(|axis| cell[axis] * direction[axis]).sum()
}

impl<const N: usize> Sample<N> {
    fn cells<'a>(&'a self, items: &'a [Item]) -> impl Iterator<Item = &'a [f32; N]> {
        items.iter().map(|item| &self.0[item.1 as usize])
    }

    /// The weight of some points, and their mean.
    fn mean(&self, items: &[Item]) -> (f32, [f32; N]) {
        let add =
            |(weight, sum), cell: &[f32; N]| (weight + cell[0], plus_times(sum, cell[0], cell));
        let (weight, sum) = self.cells(items).fold((0.0, [0.0; N]), add);
        (weight, from_fn(|axis| if axis < FIRST_AXIS { 0.0 } else { sum[axis] / weight }))
    }

    fn between_means(&self, (lower, upper): (&[Item], &[Item])) -> [f32; N] {
        plus_times(self.mean(upper).1, -1.0, &self.mean(lower).1)
    }

    /// Puts the lowest `share` of `leaves` parts of the weight first, and returns their number.
    fn cut(&self, items: &mut [Item], direction: &[f32; N], share: usize, leaves: usize) -> usize {
        let mut total = 0.0;
        for (height, at) in &mut *items {
            let cell = &self.0[*at as usize];
            *height = Ordered::new(along(cell, direction).into());
            total += f64::from(cell[0]);
        }
        lighter_end(items, |at| self.0[at as usize][0].into(), total * share as f64 / leaves as f64)
    }

    /// Nearly the main axis of some points with this mean, by two steps of the power method.
    fn main_axis(&self, items: &[Item], mean: &[f32; N]) -> [f32; N] {
        let steps = || self.cells(items).map(|cell| (cell[0], plus_times(*cell, -1.0, mean)));
        let longest =
            steps().map(|(_, step)| step).max_by(|a, b| along(a, a).total_cmp(&along(b, b)));
        let mut axis = longest.unwrap_or([0.0; N]);
        for _ in 0..2 {
            let add = |sum, (weight, step): (f32, [f32; N])| {
                plus_times(sum, weight * along(&step, &axis), &step)
            };
            let sum = steps().fold([0.0; N], add);
            let length = along(&sum, &sum).sqrt().max(f32::MIN_POSITIVE);
            axis = from_fn(|at| if at < FIRST_AXIS { 0.0 } else { sum[at] / length });
        }
        axis
    }

    /// What it saves in squared deviation from the sample's mean to make so many leaves of some points.
    fn saved_by_cuts(&self, items: &mut [Item], leaves: usize) -> f32 {
        let (weight, mean) = self.mean(items);
        if leaves == 1 || items.len() == 1 {
            return weight * along(&mean, &mean);
        }
        // Round leaves would lie in so many rows across the axis, of which the cut parts the middle two.
        let (axis, mut squares) = (self.main_axis(items, &mean), [0.0; 2]);
        for (weight, step) in
            self.cells(items).map(|cell| (cell[0], plus_times(*cell, -1.0, &mean)))
        {
            squares =
                plus_times(squares, weight, &[along(&step, &axis).powi(2), along(&step, &step)]);
        }
        let aspect = (squares[0] / (squares[1] - squares[0]).abs()).sqrt();
        let rows = ((leaves as f32 * aspect).sqrt().round() as usize).clamp(2, leaves);
        let share = (leaves * (rows / 2) + rows / 2) / rows;
        let count = self.cut(items, &axis, share, leaves);
        let (lower, upper) = items.split_at_mut(count);
        self.saved_by_cuts(lower, share) + self.saved_by_cuts(upper, leaves - share)
    }
}
