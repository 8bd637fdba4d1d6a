//! Weighted quickselect: divides points by projection at a given weight, without sorting them.

use crate::util::Ordered;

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
