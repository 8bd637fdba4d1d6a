//! The connected pieces that remain of a cluster once its clutter is taken out.

use libm::exp;

use super::graph::Graph;
use super::neighbours::NEIGHBOURS;
use crate::util::quantile;

/// An island is the fringe of another cluster if this share of its links lead there. A lower share
/// loses more small clusters that touch another.
const FRINGE_SHARE: f64 = 0.02;

/// The largest island of each cluster keeps its number. Each other one becomes a new cluster or
/// clutter. `groups` has the points of each cluster.
pub(super) fn split_up(
    graph: &Graph,
    groups: &[Vec<u32>],
    clusters: &mut [u32],
    is_clutter: &mut [bool],
) {
    if !is_clutter.contains(&true) {
        return;
    }
    let clutter = (0..graph.len()).filter(|&point| is_clutter[point]);
    let floor = quantile(clutter.map(|point| graph.sparsities[point]), 0.5);
    let mut count = groups.len() as u32;
    let mut is_seen = is_clutter.to_vec();
    for group in groups {
        if group.iter().all(|&point| !is_clutter[point as usize]) {
            continue;
        }
        let mut islands = islands(graph, group, clusters, &mut is_seen);
        islands.sort_by_key(Vec::len);
        islands.pop();
        for island in islands {
            if stands_out(graph, &island, floor) && !is_fringe(graph, &island, clusters, is_clutter)
            {
                island.into_iter().for_each(|point| clusters[point] = count);
                count += 1;
            } else {
                island.into_iter().for_each(|point| is_clutter[point] = true);
            }
        }
    }
}

/// The connected components of a cluster's points that are not yet seen.
fn islands(
    graph: &Graph,
    group: &[u32],
    clusters: &[u32],
    is_seen: &mut [bool],
) -> Vec<Vec<usize>> {
    let mut islands = Vec::new();
    for &first in group {
        let mut island = Vec::new();
        let mut waiting = vec![first as usize];
        while let Some(point) = waiting.pop() {
            if clusters[point] == clusters[first as usize] && !is_seen[point] {
                is_seen[point] = true;
                island.push(point);
                waiting
                    .extend(graph.links(point).map(|link| link.other).filter(|&at| !is_seen[at]));
            }
        }
        islands.extend((!island.is_empty()).then_some(island));
    }
    islands
}

/// A Poisson likelihood-ratio test against clutter of the sparsity `floor`, as in a spatial scan
/// statistic.
fn stands_out(graph: &Graph, island: &[usize], floor: f64) -> bool {
    let sparsity = quantile(island.iter().map(|&point| graph.sparsities[point]), 0.5);
    // The logarithm of its density over the clutter's.
    let rise = (graph.dim * (floor - sparsity)).max(0.0);
    let surprise = island.len() as f64 * (rise - 1.0 + exp(-rise));
    island.len() >= NEIGHBOURS && graph.is_significant(surprise)
}

fn is_fringe(graph: &Graph, island: &[usize], clusters: &[u32], is_clutter: &[bool]) -> bool {
    let links = || island.iter().flat_map(|&point| graph.links(point));
    let is_foreign = |point: usize| !is_clutter[point] && clusters[point] != clusters[island[0]];
    let foreign = links().filter(|link| is_foreign(link.other)).count();
    foreign as f64 > FRINGE_SHARE * links().count() as f64
}
