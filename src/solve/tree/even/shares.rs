//! How a node's weight is shared among its leaves, given that a point cannot be divided.

use crate::solve::group::Group;
use crate::solve::tree::limits::Limits;
use crate::util::descending;

/// A leaf is planned to stay at most this fraction below its weight limit. More room absorbs
/// heavier rows, and needs more leaves.
const MOST_ROOM: f64 = 0.015;

/// The weight of a leaf when a group is to make so many, by water-filling: each point above it takes a
/// leaf to itself, and the other leaves share the rest. `weights` may be empty if all are equal.
pub(crate) fn even_share(weights: &[f64], total: f64, leaves: usize) -> f64 {
    let mut share = total / leaves as f64;
    if weights.iter().all(|&weight| weight <= share) {
        return share;
    }
    let mut sorted = weights.to_vec();
    sorted.sort_unstable_by(descending);
    // From the light end, so that no heavy weight rounds the rest away.
    let mut rest: f64 = sorted.iter().skip(leaves).sum();
    for (heavier, &weight) in sorted.iter().enumerate().take(leaves).rev() {
        rest += weight;
        let shared = rest / (leaves - heavier) as f64;
        if weight > shared {
            break;
        }
        share = shared;
    }
    share
}

/// The number of the weights above a limit, and the sum of the others.
fn above(weights: impl Iterator<Item = f64>, limit: f64) -> (usize, f64) {
    let add = |(count, rest), weight| match weight > limit {
        true => (count + 1, rest),
        false => (count, rest + weight),
    };
    weights.fold((0, 0.0), add)
}

fn weights_of<'a>(group: Group<'a>) -> impl Iterator<Item = f64> + 'a {
    (0..group.points.len()).map(move |point| group.weight(point))
}

/// The most leaves that can each have this weight.
pub(super) fn most_leaves_of(group: Group, least: f64) -> usize {
    let (heavy, rest) = above(weights_of(group), least);
    heavy + (rest / least) as usize
}

/// A lower bound on the leaves of points with these weights, if each leaf is light enough or one point.
pub(super) fn fewest_leaves(weights: impl Iterator<Item = f64>, heaviest: f64) -> usize {
    let (heavy, rest) = above(weights, heaviest);
    heavy + (rest / heaviest).ceil() as usize
}

/// [`fewest_leaves`] of a group, if the rules limit the weight of a leaf.
pub(super) fn needed_leaves(limits: &Limits, group: Group) -> Option<usize> {
    limits.heaviest_leaf().map(|heaviest| fewest_leaves(weights_of(group), heaviest))
}

/// As [`fewest_leaves`], with spare room in each leaf, since a cut cannot divide a row. Without it,
/// many deep nodes would each need one more leaf.
pub(super) fn leaves_with_room(group: Group, heaviest: f64) -> usize {
    let (heavy, rest) = above(weights_of(group), heaviest);
    let room = if group.weights.iter().all(|&weight| weight == group.weights[0]) {
        heaviest % group.weight(0)
    } else {
        // Half the weight of the row that a cut is likely to meet.
        let light = weights_of(group).filter(|&weight| weight <= heaviest);
        0.5 * light.map(|weight| weight * weight).sum::<f64>() / rest
    };
    heavy + (rest / (heaviest - room.min(MOST_ROOM * heaviest))).ceil() as usize
}
