//! Even splits: balanced recursive bisection into compact leaves of equal weight.
//!
//! A node knows how many leaves it is to make, and its cut gives each side a whole number of those
//! shares. `splitter` counts the leaves, `cutter` makes a cut, and `lookahead` chooses its direction
//! by `rollouts`. This file compares whole trees: those of several numbers of leaves, and one that starts from
//! earlier `borders` with a fresh one.

mod balance;
mod borders;
mod cutter;
mod lookahead;
mod rating;
mod rollouts;
mod select;
mod shares;
mod splitter;

use std::sync::atomic::AtomicBool;

use self::balance::with_room;
use self::borders::Borders;
use self::rating::Rating;
pub(crate) use self::shares::even_share;
use self::shares::{leaves_with_room, needed_leaves};
use self::splitter::Even;
pub(super) use self::splitter::Scratch;
use super::Tree;
use super::grow::grow;
use super::splitter::{Task, Workers};
use crate::geometry::OUTLIER;
use crate::solve::decision_tree::DecisionTree;
use crate::util::Abort;

/// Under a limit on the weight of a leaf, up to this many numbers of leaves are tried, from the lower bound
/// up, with up to this many leaves together. More can save a leaf, and each try takes nearly a tree's time.
const MOST_TARGETS: usize = 16;
const MOST_TRIED_LEAVES: usize = 1024;
/// Under such a limit, the earlier number of leaves is kept if the group would need it with this much more
/// weight. A higher figure changes the number less often, and allows more spare leaves.
const SPARE_WEIGHT: f64 = 0.05;

/// The tree starts from the borders of `earlier`, unless that makes it much worse than a fresh one.
pub(super) fn tree(
    task: &Task,
    earlier: Option<&DecisionTree>,
    workers: &Workers<Scratch>,
) -> Result<Tree, Abort> {
    let mut fresh = fresh_tree(task, workers)?;
    let borders = earlier.map(|earlier| Borders::new(task, earlier)).transpose()?.flatten();
    let Some(borders) = borders.filter(|borders| !has_leaves_of(&fresh, borders)) else {
        return Ok(fresh);
    };
    let task = &Task { progress: &|_| (), ..*task };
    let of_fresh = Rating::of(task, &fresh);
    for target in targets_from(task, &borders, leaves_of(&fresh)) {
        let mut band = of_fresh.band;
        if let Some((leaves, heaviest)) = target.zip(deciding_weight(task)) {
            let share = even_share(task.group.weights, task.group.total(), leaves);
            band = with_room(band, share, heaviest);
        }
        let kept =
            grow(task, &Even { target, band, borders: Some(&borders), has_missed: None }, workers)?;
        if Rating::of(task, &kept).is_near(&of_fresh) {
            return Ok(kept);
        }
    }
    fresh.is_cut_afresh = true;
    Ok(fresh)
}

fn leaves_of(tree: &Tree) -> usize {
    tree.ranked.len()
}

/// The weight limit of a leaf, if that decides the number of leaves.
fn deciding_weight(task: &Task) -> Option<f64> {
    task.limits.heaviest_leaf().filter(|_| task.limits.max_radius.is_none())
}

/// The room that leaves are given for uneven weights may be more than they need. So smaller numbers are
/// tried, with the cuts that a limit on the number would give.
fn fresh_tree(task: &Task, workers: &Workers<Scratch>) -> Result<Tree, Abort> {
    let tree = grow(task, &Even::default(), workers)?;
    let Some(heaviest) = deciding_weight(task) else { return Ok(tree) };
    let task = &Task { progress: &|_| (), ..*task };
    let needed = needed_leaves(task.limits, task.group.whole()).unwrap_or_default();
    let tries = MOST_TARGETS.min(MOST_TRIED_LEAVES / needed.max(1));
    for target in (needed..leaves_of(&tree)).take(tries) {
        let has_missed = Some(AtomicBool::new(false));
        let tried =
            grow(task, &Even { target: Some(target), has_missed, ..Even::default() }, workers)?;
        if rating::too_heavy(&tried, heaviest) == 0 {
            return Ok(tried);
        }
    }
    Ok(tree)
}

/// The numbers of leaves to aim at from earlier borders, the best first.
fn targets_from(task: &Task, borders: &Borders, fresh: usize) -> Vec<Option<usize>> {
    let Some(heaviest) = deciding_weight(task) else { return vec![None] };
    let least = needed_leaves(task.limits, task.group.whole()).unwrap_or_default();
    let most = leaves_with_room(task.group.whole(), heaviest / (1.0 + SPARE_WEIGHT)).max(fresh);
    // One more leaf gives all of them room, where the earlier number has next to none.
    let near_earlier = [0, 1].map(|more| borders.leaves() + more);
    let mut targets =
        Vec::from_iter(near_earlier.into_iter().filter(|count| (least..=most).contains(count)));
    if !targets.contains(&fresh) {
        targets.push(fresh);
    }
    targets.into_iter().map(Some).collect()
}

/// Whether each cluster of a tree lies in an earlier leaf of its own. Outliers do not count, since a model
/// need not lead them back to their leaves.
fn has_leaves_of(tree: &Tree, borders: &Borders) -> bool {
    let mut earlier_of_nodes = vec![None; tree.links.len()];
    for (&node, &earlier) in tree.leaves.labels.iter().zip(&borders.leaf_of_points) {
        let is_cluster = tree.links[node as usize].label != Some(OUTLIER);
        if is_cluster && *earlier_of_nodes[node as usize].get_or_insert(earlier) != earlier {
            return false;
        }
    }
    let mut earlier = Vec::from_iter(earlier_of_nodes.into_iter().flatten());
    earlier.sort_unstable();
    earlier.is_sorted_by(|a, b| a < b)
}
