//! The candidates of up to 128 points in the plane, as sets of bits: the circle of the full radius through each
//! pair of neighbours.
//!
//! The centres that cover a maximal set form a region, whose corners are such circles. On the way round it, some
//! corner leads from a later point's arc to an earlier one's. So one of a pair's two circles is enough.

use crate::geometry::{Points, mark_within};
use crate::util::bits::{Bits, ones};
use crate::util::{Budget, Stop};

/// A circle holds the points within this fraction beyond its radius. That is above the rounding of its centre,
/// and a twentieth of the tolerance that a zone has.
const ROUNDING: f64 = 1e-11;
/// The work of a circle, and of testing one point against it.
const CIRCLE_WORK: usize = 100;
const TEST_WORK: usize = 8;

/// The sets include every maximal one.
pub(crate) fn list(points: Points, radius: f64, budget: &mut Budget) -> Result<Vec<Bits>, Stop> {
    let [xs, ys] = [points.column(0), points.column(1)];
    let square = radius * radius;
    let limit = square * (1.0 + 2.0 * ROUNDING);
    let mut sets = Vec::with_capacity(4 * points.len());
    let mut near: Vec<(f64, f64, Bits)> = Vec::with_capacity(points.len());
    for anchor in 0..points.len() {
        let neighbours = mark_within(points, &[xs[anchor], ys[anchor]], 2.0 * radius);
        if neighbours == 1 << anchor {
            sets.push(neighbours);
        }
        let earlier = (neighbours & ((1 << anchor) - 1)).count_ones() as usize;
        if earlier == 0 {
            continue;
        }
        near.clear();
        near.extend(ones(neighbours).map(|at| (xs[at] - xs[anchor], ys[at] - ys[anchor], 1 << at)));
        budget.charge(points.size() + earlier * (CIRCLE_WORK + TEST_WORK * near.len()))?;
        for &(x, y, other) in &near[..earlier] {
            let apart = x * x + y * y;
            // A pair whose square underflows has no direction, and any circle through one holds both.
            let length = apart.sqrt();
            let [along_x, along_y] =
                if length > 1e-145 { [x / length, y / length] } else { [1.0, 0.0] };
            let height = (square - 0.25 * apart).max(0.0).sqrt();
            let center = [0.5 * x - height * along_y, 0.5 * y + height * along_x];
            let mut set = other | 1 << anchor;
            for &(x, y, bit) in &near {
                let steps = [x - center[0], y - center[1]];
                let is_inside = steps[0] * steps[0] + steps[1] * steps[1] <= limit;
                set |= std::hint::select_unpredictable(is_inside, bit, 0);
            }
            sets.push(set);
        }
    }
    Ok(sets)
}
