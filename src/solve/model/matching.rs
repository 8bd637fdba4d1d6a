//! Maximum-weight bipartite matching on a sparse graph, by the Hungarian method (successive
//! shortest augmenting paths). It is optimal unless the budget runs out.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::util::{Budget, Cancelled, Control};

/// The work of looking at one edge.
const OFFER_WORK: usize = 2000;
/// However small the budget, each edge can be looked at this many times on average, plus
/// [`LEAST_LOOKS`] in all. Clusters that overlap as on a map need about five. More would keep
/// harder matchings optimal, and let them take longer.
const LOOKS_AN_OFFER: usize = 32;
const LEAST_LOOKS: usize = 200_000;

/// A vertex of the right side: an item, or a dummy that stands for leaving one taker unmatched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    Offered(u32),
    Nothing(usize),
}

/// An alternating path in Dijkstra's queue. The fields are in the order of comparison: of equal losses,
/// the path that displaces fewest takers comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Path {
    loss: i64,
    displaced: usize,
    is_held: bool,
    /// Its last edge.
    item: Item,
    taker: usize,
}

/// Matches takers to items. `offers[taker]` has the worth of each item that it may get. The result
/// has each taker's item, and the greatest sum of worths. Ties favour the earlier taker.
///
/// Once `work` is spent, each later taker gets the best item that is still free.
pub(super) fn heaviest_matching(
    offers: &[BTreeMap<u32, i64>],
    work: u64,
    control: &Control,
) -> Result<Vec<Option<u32>>, Cancelled> {
    let all_offers: usize = offers.iter().map(|own| own.len() + 1).sum();
    let floor = OFFER_WORK * (LOOKS_AN_OFFER * all_offers + LEAST_LOOKS);
    let mut budget = Budget::new(control, work + floor as u64);
    let choices = |taker: usize| {
        offers[taker]
            .iter()
            .map(|(&item, &worth)| (Item::Offered(item), worth))
            .chain([(Item::Nothing(taker), 0)])
    };
    // Invariant: each taker holds the item of greatest worth less price. A free item has the price
    // 0.
    let mut holders: BTreeMap<Item, (usize, i64)> = BTreeMap::new();
    let mut held: Vec<Item> = (0..offers.len()).map(Item::Nothing).collect();
    for newcomer in 0..offers.len() {
        control.check()?;
        if budget.left() == 0 {
            let free = choices(newcomer).filter(|choice| !holders.contains_key(&choice.0));
            held[newcomer] =
                free.max_by_key(|choice| choice.1).map_or(held[newcomer], |best| best.0);
            holders.insert(held[newcomer], (newcomer, 0));
            continue;
        }
        let mut queue = BinaryHeap::new();
        let mut reached = BTreeMap::new();
        let price = |item| holders.get(&item).map_or(0, |holder| holder.1);
        let mut taker = newcomer;
        let mut loss = 0;
        let (mut free, last_loss) = loop {
            let steps = choices(taker).map(|(item, worth)| {
                Reverse(Path {
                    loss: loss + price(item) - worth,
                    displaced: reached.len(),
                    is_held: holders.contains_key(&item),
                    item,
                    taker,
                })
            });
            queue.extend(steps);
            budget.note(OFFER_WORK * (offers[taker].len() + 1));
            let mut unreached = std::iter::from_fn(|| queue.pop())
                .filter(|Reverse(path)| !reached.contains_key(&path.item));
            let Reverse(Path { loss: so_far, item, taker: by, .. }) =
                unreached.next().expect("a newcomer can always take nothing");
            reached.insert(item, (so_far, by));
            let Some(&(holder, price)) = holders.get(&item) else { break (item, so_far) };
            let worth =
                choices(holder).find(|choice| choice.0 == item).map_or(0, |choice| choice.1);
            taker = holder;
            loss = so_far + worth - price;
        };
        for (item, (so_far, _)) in &reached {
            holders.entry(*item).or_insert((newcomer, 0)).1 += last_loss - so_far;
        }
        loop {
            let taker = reached[&free].1;
            holders.entry(free).and_modify(|holder| holder.0 = taker);
            free = std::mem::replace(&mut held[taker], free);
            if taker == newcomer {
                break;
            }
        }
    }
    let offered = |item| match item {
        Item::Offered(item) => Some(item),
        Item::Nothing(_) => None,
    };
    Ok(held.into_iter().map(offered).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_trying_all(offers: &[BTreeMap<u32, i64>], taken: u32) -> i64 {
        let Some((first, rest)) = offers.split_first() else { return 0 };
        let free = first.iter().filter(|(item, _)| taken >> **item & 1 == 0);
        free.map(|(item, worth)| worth + by_trying_all(rest, taken | 1 << item))
            .fold(by_trying_all(rest, taken), i64::max)
    }

    /// Also says whether no item is given twice.
    fn matching(offers: &[BTreeMap<u32, i64>], work: u64) -> (Vec<Option<u32>>, bool) {
        let found = heaviest_matching(offers, work, Control::plain()).unwrap();
        let items: std::collections::BTreeSet<_> = found.iter().flatten().collect();
        let is_valid = items.len() == found.iter().flatten().count();
        (found, is_valid)
    }

    #[test]
    fn a_spent_budget_leaves_a_valid_matching() {
        // Each later taker searches the whole chain of the earlier ones, which is quadratic work.
        let link = |taker: u32| BTreeMap::from([(taker, 5), ((taker + 1) % 3000, 5)]);
        let mut offers: Vec<_> = (0..3000).map(link).collect();
        offers.extend((0..3000).map(|taker| BTreeMap::from([(0, 5), (3000 + taker, 1)])));
        let (found, is_valid) = matching(&offers, 0);
        assert!(is_valid && found.iter().flatten().count() == 6000);
    }

    #[test]
    fn the_matching_is_the_heaviest() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let offer = |_| (0..rng.usize(..5)).map(|_| (rng.u32(..6), rng.i64(1..7))).collect();
            let offers: Vec<BTreeMap<u32, i64>> = (0..7).map(offer).collect();
            let (found, is_valid) = matching(&offers, 0);
            assert!(is_valid);
            let worth: i64 =
                found.iter().zip(&offers).filter_map(|(item, own)| Some(own[&(*item)?])).sum();
            assert_eq!(worth, by_trying_all(&offers, 0), "{offers:?}");
        }
    }
}
