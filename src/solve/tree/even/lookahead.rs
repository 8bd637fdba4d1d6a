//! Chooses the direction and the shares of an even cut, by lookahead on a sample. It is a
//! heuristic.
//!
//! The best cut in two is often a poor start for many leaves. So each cut is rated by a rollout:
//! plain cuts across principal components make the leaves below it, and the least sum of squared
//! deviations wins. Where single points are heavy, that sum is raised for a rollout whose leaves are uneven.

use std::array::from_fn;
use std::f32::consts::PI;

use super::balance::{Balance, rebalance};
use super::select::{Item, lighter_end};
use crate::solve::tree::hyperplane::principal_components::{
    FIRST_AXIS, PrincipalComponents, WIDE, plus_times,
};
use crate::util::Ordered;

/// The directions tried in the plane of the first two principal components. More give slightly
/// rounder leaves, and each takes a rollout.
const DIRECTIONS: usize = 16;
/// All directions are rotated by this angle, in radians, so that points on a grid do not have equal
/// projections.
const OFF_GRID: f32 = 0.011;
/// A node that is to make more leaves than this is halved without a rollout. The first cut matters
/// little there, and a rollout would be slow.
const FEW_LEAVES: usize = 40;
/// Otherwise up to this many divisions of the leaves are tried, the most even first. Each takes a
/// rollout in every direction.
const MOST_SHARES: usize = 4;
/// A rollout's squared deviation is raised by this many times the part of a share by which its most uneven
/// leaf is off, beyond [`FREE_IMBALANCE`]. More gives more even leaves, and less round ones.
const IMBALANCE_PRICE: f32 = 8.0;
const FREE_IMBALANCE: f32 = 0.03;

pub(super) struct Choice<D> {
    pub direction: D,
    /// How many of the leaves are on the lower side.
    pub share: usize,
}

/// `components` has measured the sample. `tolerance` is that of [`Sample`], as a part of all weight.
pub(super) fn choose(
    components: &PrincipalComponents,
    leaves: usize,
    must_halve: bool,
    tolerance: Option<f64>,
) -> Choice<Vec<f64>> {
    match FIRST_AXIS + components.variances.len() {
        ..=4 => choose_among::<4>(components, leaves, must_halve, tolerance),
        5..=8 => choose_among::<8>(components, leaves, must_halve, tolerance),
        _ => choose_among::<WIDE>(components, leaves, must_halve, tolerance),
    }
}

fn choose_among<const N: usize>(
    components: &PrincipalComponents,
    leaves: usize,
    must_halve: bool,
    tolerance: Option<f64>,
) -> Choice<Vec<f64>> {
    let mut records = Vec::new();
    components.fill::<N>(&mut records);
    let total = components.count as f32;
    let sample = Sample { records, tolerance: tolerance.map(|part| part * components.count) };
    let mut items: Vec<Item> =
        (0..sample.records.len() as u32).map(|at| (Ordered::default(), at)).collect();
    let least_share =
        if leaves <= FEW_LEAVES && !must_halve { leaves.div_ceil(4) } else { leaves / 2 };
    let shares = (least_share..=leaves / 2).rev().take(MOST_SHARES);
    let mut best = (f32::NEG_INFINITY, Choice { direction: [0.0; N], share: leaves / 2 });
    for share in shares {
        // For equal shares the other half of the circle gives the same cuts.
        let steps = if 2 * share == leaves { DIRECTIONS / 2 } else { DIRECTIONS };
        for step in 0..steps {
            let (sin, cos) = libm::sincosf(OFF_GRID + 2.0 * PI * step as f32 / DIRECTIONS as f32);
            let mut direction = [0.0; N];
            direction[FIRST_AXIS] = cos;
            direction[FIRST_AXIS + 1] = sin;
            let mut count = sample.cut(&mut items, &direction, share, leaves);
            if leaves == 2 || components.variances.len() > 2 {
                // The line between the means suits these sides best, and may leave the circle.
                let between = sample.between_means(items.split_at(count));
                direction = plus_times(between, OFF_GRID * OFF_GRID, &direction);
                count = sample.cut(&mut items, &direction, share, leaves);
            }
            let below = if leaves <= FEW_LEAVES { [share, leaves - share] } else { [1, 1] };
            let (lower, upper) = items.split_at_mut(count);
            let rollout = sample.rollout(lower, below[0]).and(sample.rollout(upper, below[1]));
            let mut worth = rollout.saved;
            if tolerance.is_some() && leaves <= FEW_LEAVES {
                let excess = rollout.imbalance(total / leaves as f32) - FREE_IMBALANCE;
                worth -= IMBALANCE_PRICE * excess.max(0.0) * (total - rollout.saved);
            }
            if worth > best.0 {
                best = (worth, Choice { direction, share });
            }
        }
    }
    Choice { direction: components.to_coordinates(&best.1.direction), share: best.1.share }
}

/// The leaves that plain cuts make of some points.
#[derive(Clone, Copy)]
struct Rollout {
    /// By how much they lower the squared deviation from the sample's mean.
    saved: f32,
    lightest: f32,
    heaviest: f32,
}

impl Rollout {
    fn and(self, other: Self) -> Self {
        Self {
            saved: self.saved + other.saved,
            lightest: self.lightest.min(other.lightest),
            heaviest: self.heaviest.max(other.heaviest),
        }
    }

    fn imbalance(self, share: f32) -> f32 {
        (self.heaviest - share).max(share - self.lightest) / share
    }
}

struct Sample<const N: usize> {
    /// Those of [`PrincipalComponents`]. A direction has the same layout, with 0 before its first component.
    records: Vec<[f32; N]>,
    /// That of a [`Balance`], if some point is so heavy that a plain cut can miss it.
    tolerance: Option<f64>,
}

fn along<const N: usize>(record: &[f32; N], direction: &[f32; N]) -> f32 {
    (FIRST_AXIS..N).map(|axis| record[axis] * direction[axis]).sum()
}

impl<const N: usize> Sample<N> {
    fn records<'a>(&'a self, items: &'a [Item]) -> impl Iterator<Item = &'a [f32; N]> {
        items.iter().map(|item| &self.records[item.1 as usize])
    }

    /// The weight of some points, and their mean.
    fn mean(&self, items: &[Item]) -> (f32, [f32; N]) {
        let add = |(weight, sum), record: &[f32; N]| {
            (weight + record[0], plus_times(sum, record[0], record))
        };
        let (weight, sum) = self.records(items).fold((0.0, [0.0; N]), add);
        (weight, from_fn(|axis| if axis < FIRST_AXIS { 0.0 } else { sum[axis] / weight }))
    }

    fn between_means(&self, (lower, upper): (&[Item], &[Item])) -> [f32; N] {
        plus_times(self.mean(upper).1, -1.0, &self.mean(lower).1)
    }

    /// Puts the lowest `share` of `leaves` parts of the weight first, and returns their number.
    fn cut(&self, items: &mut [Item], direction: &[f32; N], share: usize, leaves: usize) -> usize {
        let mut total = 0.0;
        for (projection, at) in &mut *items {
            let record = &self.records[*at as usize];
            *projection = Ordered::new(along(record, direction).into());
            total += f64::from(record[0]);
        }
        let weight = |at: u32| self.records[at as usize][0].into();
        let wanted = total * share as f64 / leaves as f64;
        let count = lighter_end(items, weight, wanted);
        let balance = self.tolerance.map(|tolerance| Balance::around(wanted, tolerance));
        match balance.filter(|balance| !balance.is_kept(&items[..count], weight)) {
            Some(balance) => rebalance(items, count, weight, balance),
            None => count,
        }
    }

    /// Nearly the first principal component of some points with this mean, by two steps of the power method.
    fn first_component(&self, items: &[Item], mean: &[f32; N]) -> [f32; N] {
        let steps =
            || self.records(items).map(|record| (record[0], plus_times(*record, -1.0, mean)));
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

    /// Makes `leaves` leaves of some points, by plain cuts.
    fn rollout(&self, items: &mut [Item], leaves: usize) -> Rollout {
        let (weight, mean) = self.mean(items);
        if leaves == 1 || items.len() == 1 {
            let lightest = if leaves == 1 { weight } else { 0.0 };
            return Rollout { saved: weight * along(&mean, &mean), lightest, heaviest: weight };
        }
        // Estimate how many rows of round leaves fit along the axis, and cut between the middle
        // two.
        let axis = self.first_component(items, &mean);
        let mut squares = [0.0; 2];
        for (weight, step) in
            self.records(items).map(|record| (record[0], plus_times(*record, -1.0, &mean)))
        {
            squares =
                plus_times(squares, weight, &[along(&step, &axis).powi(2), along(&step, &step)]);
        }
        let aspect = (squares[0] / (squares[1] - squares[0]).abs()).sqrt();
        let rows = ((leaves as f32 * aspect).sqrt().round() as usize).clamp(2, leaves);
        let share = (leaves * (rows / 2) + rows / 2) / rows;
        let count = self.cut(items, &axis, share, leaves);
        let (lower, upper) = items.split_at_mut(count);
        self.rollout(lower, share).and(self.rollout(upper, leaves - share))
    }
}
