//! What the sides of a cut are to weigh, and first fit to get there when heavy points lie at the border.

use super::select::Item;
use crate::solve::group::Group;

/// Points are passed over only to mend an error of more than this part of a share. Less gives more even
/// leaves, and leaves more points on the wrong side of a border.
const TOLERANCE: f64 = 0.02;
/// Up to this many are passed over in search of one that fits. More would fetch it from deeper inside.
const MOST_PASSED: usize = 4;
/// The same where a weight limit is at stake, since a miss then costs a leaf.
const MOST_PASSED_FOR_LIMIT: usize = 32;
/// Under a weight limit, a cut may use up this part of the room that its leaves have. More passes over fewer
/// points, and leaves less room for the later cuts.
const ROOM_A_CUT: f64 = 0.5;

/// What the lower side of a cut is to weigh.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    /// The least and the most.
    pub range: [f64; 2],
    /// It is near enough if it misses that by no more than this.
    tolerance: f64,
    most_passed: usize,
}

/// A band of weights, narrowed so that leaves of this mean weight keep some of their room below `heaviest`.
pub(super) fn with_room([light, heavy]: [f64; 2], mean: f64, heaviest: f64) -> [f64; 2] {
    [light, heavy.min(mean + ROOM_A_CUT * (heaviest - mean))]
}

/// Half of the lightest point, which no move can mend.
fn least_error(group: Group) -> f64 {
    0.5 * group.weights.iter().copied().reduce(f64::min).unwrap_or(1.0)
}

/// [`Balance::tolerance`] for a group that is to make so many leaves, of any weight.
pub(super) fn tolerance(group: Group, leaves: usize) -> f64 {
    (TOLERANCE * group.total() / leaves as f64).max(least_error(group))
}

impl Balance {
    /// For a side that is to make `share` of a group's `leaves`, none above the weight `heaviest`. It is to
    /// have its part of the weight, or with a `band` any part that lets all leaves weigh from the first of
    /// those to the second.
    pub fn new(
        group: Group,
        [share, leaves]: [usize; 2],
        band: Option<[f64; 2]>,
        heaviest: f64,
    ) -> Self {
        let total = group.total();
        let mean = total / leaves as f64;
        let [lower, upper] = [share as f64, (leaves - share) as f64];
        let room = if heaviest >= mean { ROOM_A_CUT * (heaviest - mean) } else { f64::INFINITY };
        let range = band.map(|[light, heavy]| {
            [(lower * light).max(total - upper * heavy), (lower * heavy).min(total - upper * light)]
        });
        let exact = total * lower / leaves as f64;
        let of_room = (room * lower.min(upper)).max(least_error(group));
        let range = range.filter(|[least, most]| least <= most).unwrap_or([exact; 2]);
        match tolerance(group, leaves) {
            usual if usual <= of_room => Self { range, ..Self::around(exact, usual) },
            _ => Self { range, tolerance: of_room, most_passed: MOST_PASSED_FOR_LIMIT },
        }
    }

    pub fn around(weight: f64, tolerance: f64) -> Self {
        Self { range: [weight; 2], tolerance, most_passed: MOST_PASSED }
    }

    pub fn is_kept(&self, lower: &[Item], weight: impl Fn(u32) -> f64) -> bool {
        self.excess(lower.iter().map(|item| weight(item.1)).sum()).abs() <= self.tolerance
    }

    /// How much too heavy a lower side is, which is negative if it is too light.
    fn excess(&self, weight: f64) -> f64 {
        weight - weight.min(self.range[1]).max(self.range[0])
    }
}

/// Moves items from the heavier side to the other, the nearest to the border first. One that is too heavy
/// to move is passed over, and so ends on the wrong side of the border.
///
/// The first `count` items are the lower side, and it returns their new number. No side is emptied.
pub(super) fn rebalance(
    items: &mut [Item],
    mut count: usize,
    weight: impl Fn(u32) -> f64,
    balance: Balance,
) -> usize {
    let mut last_gap = f64::INFINITY;
    loop {
        let excess = balance.excess(items[..count].iter().map(|item| weight(item.1)).sum());
        if excess == 0.0 || excess.abs() >= last_gap {
            return count;
        }
        last_gap = excess.abs();
        let (lower, upper) = items.split_at_mut(count);
        if excess > 0.0 {
            lower.sort_unstable_by(|a, b| b.cmp(a));
            count -= take_first(lower, &weight, excess, balance);
            lower.reverse();
        } else {
            upper.sort_unstable();
            count += take_first(upper, &weight, -excess, balance);
        }
    }
}

/// Brings early items that weigh about `wanted` to the front, by first fit, and returns their number.
fn take_first(
    items: &mut [Item],
    weight: impl Fn(u32) -> f64,
    mut wanted: f64,
    Balance { tolerance, most_passed, .. }: Balance,
) -> usize {
    let mut taken = 0;
    for at in 0..items.len().saturating_sub(1) {
        let over = weight(items[at].1) - wanted;
        if over < wanted && over <= tolerance {
            items.swap(taken, at);
            taken += 1;
            wanted = -over;
        } else if wanted <= tolerance {
            return taken;
        } else if at - taken == most_passed {
            // Overshooting may still come nearer.
            let lightest = (taken..=at).min_by(|&a, &b| {
                weight(items[a].1).total_cmp(&weight(items[b].1)).then(items[a].1.cmp(&items[b].1))
            });
            let better = lightest.filter(|&at| weight(items[at].1) < 2.0 * wanted);
            better.inspect(|&at| items.swap(taken, at));
            return taken + usize::from(better.is_some());
        }
    }
    taken
}
