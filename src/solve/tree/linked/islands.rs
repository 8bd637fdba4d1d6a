//! The connected pieces that remain of a cluster once its clutter is taken out.

use super::graph::Graph;
use super::neighbours::NEIGHBOURS;

/// Makes a cluster of each connected piece that the clutter leaves of one. A piece with fewer
/// points than one has neighbours becomes clutter, unless it is the largest.
pub(super) fn split_up(
    graph: &Graph,
    groups: &[Vec<u32>],
    clusters: &mut [u32],
    is_clutter: &mut [bool],
) {
    let mut count = groups.len() as u32;
    let mut is_seen = is_clutter.to_vec();
    for group in groups {
        if group.iter().all(|&point| !is_clutter[point as usize]) {
            continue;
        }
        let mut pieces = Vec::new();
        for &first in group {
            let mut piece = Vec::new();
            let mut waiting = vec![first as usize];
            while let Some(point) = waiting.pop() {
                if clusters[point] == clusters[first as usize] && !is_seen[point] {
                    is_seen[point] = true;
                    piece.push(point);
                    waiting.extend(
                        graph.links(point).map(|link| link.other).filter(|&at| !is_seen[at]),
                    );
                }
            }
            pieces.extend((!piece.is_empty()).then_some(piece));
        }
        pieces.sort_by_key(Vec::len);
        pieces.pop();
        for piece in pieces {
            if piece.len() < NEIGHBOURS {
                piece.into_iter().for_each(|point| is_clutter[point] = true);
            } else {
                piece.into_iter().for_each(|point| clusters[point] = count);
                count += 1;
            }
        }
    }
}
