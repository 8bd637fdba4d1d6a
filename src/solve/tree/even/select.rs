//! Divides points by projection at a given weight: by weighted quickselect, and then by first fit where a
//! heavy point lies at the border.

use crate::solve::group::Group;
use crate::util::Ordered;

/// Points are passed over only to mend an error of more than this part of a share. Less gives more even
/// leaves, and leaves more points on the wrong side of a border.
const TOLERANCE: f64 = 0.02;
/// Up to this many are passed over in search of one that fits. More would fetch it from deeper inside.
const MOST_PASSED: usize = 4;

/// A projection, and the number of a point.
pub(super) type Item = (Ordered, u32);

/// Puts the lowest of two or more items first, and returns the number of them whose weight is nearest
/// to `wanted`. It leaves one at least on each side.
pub(super) fn lighter_end(
    items: &mut [Item],
    weight: impl Fn(u32) -> f64,
    mut wanted: f64,
) -> usize {
    let weight_of = |items: &[Item]| items.iter().map(|item| weight(item.1)).sum::<f64>();
    let mut open = 0..items.len();
    let mut open_weight = weight_of(items);
    let mut may_guess = true;
    while !open.is_empty() {
        // Interpolation is exact if the weights are equal. Every other round bisects, which bounds
        // the number of rounds.
        let part = if may_guess { wanted / open_weight } else { 0.5 };
        let middle = ((part * open.len() as f64) as usize).min(open.len() - 1);
        let (lower, pivot, _) = items[open.clone()].select_nth_unstable(middle);
        let below = weight_of(lower);
        let own = weight(pivot.1);
        let at = open.start + middle;
        if wanted < below {
            open.end = at;
            open_weight = below;
        } else if wanted > below + own {
            open.start = at + 1;
            open_weight -= below + own;
            wanted -= below + own;
        } else {
            open.start = at + usize::from(wanted - below > 0.5 * own);
            break;
        }
        may_guess = !may_guess;
    }
    let count = open.start.clamp(1, items.len() - 1);
    if count != open.start {
        items.select_nth_unstable(count);
    }
    count
}

/// What the lower side of a cut is to weigh.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    /// The least and the most.
    pub range: [f64; 2],
    /// It is near enough if it misses that by no more than this.
    pub tolerance: f64,
}

/// [`Balance::tolerance`] for a group that is to make so many leaves. Half of the lightest point cannot be
/// mended.
pub(super) fn tolerance(group: Group, leaves: usize) -> f64 {
    let lightest = group.weights.iter().copied().reduce(f64::min).unwrap_or(1.0);
    (TOLERANCE * group.total() / leaves as f64).max(0.5 * lightest)
}

impl Balance {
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
            count -= take_first(lower, &weight, excess, balance.tolerance);
            lower.reverse();
        } else {
            upper.sort_unstable();
            count += take_first(upper, &weight, -excess, balance.tolerance);
        }
    }
}

/// Brings early items that weigh about `wanted` to the front, by first fit, and returns their number.
fn take_first(
    items: &mut [Item],
    weight: impl Fn(u32) -> f64,
    mut wanted: f64,
    tolerance: f64,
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
        } else if at - taken == MOST_PASSED {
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
