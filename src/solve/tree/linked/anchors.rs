//! The anchors by which a new point enters a linked tree. A cell gives its mean, and its points at
//! a border. In many dimensions a mean would be nearer to all points than those are, and take their
//! neighbours, so there a cell at a border gives only points.

use std::cmp::Reverse;

use super::graph::{common_parts, count_of};
use super::neighbours::Neighbours;
use super::rows::thinned;
use crate::geometry::{INDEXED_DIM, Metric, Selection, sphere};
use crate::solve::decision_tree::{Anchor, Position};
use crate::solve::group::members;
use crate::solve::tree::Tree;
use crate::solve::tree::cut::Cut;
use crate::solve::tree::splitter::Task;

/// Two points are at a border if one is among this many neighbours of the other. More make a wider
/// band of anchors, which is surer and larger.
const BORDER_NEIGHBOURS: usize = 4;
/// In many dimensions a cell gives up to this many points. Once there are [`MOST_ANCHORS`], a cell
/// gives any only if its node has none. More follow the borders more closely, and make models larger
/// and `assign` slower.
const POINTS_A_CELL: usize = 64;
const MOST_ANCHORS: usize = 1 << 14;

/// The pairs of the group's points that are at a border if one lies between them.
pub(super) fn border_links(neighbours: &Neighbours) -> Vec<[u32; 2]> {
    let links = neighbours.drawn.iter().enumerate().flat_map(|(place, &point)| {
        let near = neighbours.of(place).iter().take(BORDER_NEIGHBOURS);
        near.map(move |link| [point, neighbours.drawn[link.1 as usize]])
    });
    links.collect()
}

/// An anchor leads to the lowest node that no plane has cut off. `cells` has the cell of each
/// point, whose label in the tree is still the node of its leaf.
pub(super) fn anchors(
    task: &Task,
    tree: &Tree,
    cells: &[u32],
    links: &[[u32; 2]],
) -> Vec<Anchor<u32>> {
    let mut entries: Vec<u32> = (0..tree.links.len() as u32).collect();
    for (node, link) in tree.links.iter().enumerate() {
        if let Some(parent) = link.parent
            && tree.forks[(node - 1) / 2].cut != Cut::Anchors
        {
            entries[node] = entries[parent as usize];
        }
    }
    if entries.iter().all(|&entry| entry == 0) {
        return Vec::new();
    }
    let entry_of = |point: usize| entries[tree.leaves.labels[point] as usize];
    let mut is_at_border = vec![false; cells.len()];
    for ends in links.iter().map(|link| link.map(|end| end as usize)) {
        if entry_of(ends[0]) != entry_of(ends[1]) {
            ends.into_iter().for_each(|end| is_at_border[end] = true);
        }
    }
    let pieces = common_parts((0..cells.len()).map(|point| (cells[point], entry_of(point))));
    let mut pieces = members(&pieces, count_of(&pieces));
    pieces.sort_by_key(|piece| Reverse(piece.len()));
    let points = task.group.points;
    let mut has_anchor = vec![false; entries.len()];
    let mut anchors = Vec::new();
    for (cell, piece) in (0..).zip(pieces) {
        let next = entry_of(piece[0] as usize);
        let anchor = |position| Anchor { position, cell, next };
        let is_first = !std::mem::replace(&mut has_anchor[next as usize], true);
        let is_indexed = points.dim() <= INDEXED_DIM;
        if !(is_indexed || is_first || anchors.len() < MOST_ANCHORS) {
            continue;
        }
        let mut chosen = piece.clone();
        chosen.retain(|&point| is_at_border[point as usize]);
        if is_indexed || chosen.is_empty() {
            anchors.push(anchor(mean(points, &piece, task.options.metric)));
        } else {
            chosen = thinned(&piece, POINTS_A_CELL);
        }
        anchors
            .extend(chosen.into_iter().map(|point| anchor(points.point(point as usize).collect())));
    }
    anchors
}

fn mean(points: Selection, members: &[u32], metric: Metric) -> Position {
    let members = || members.iter().map(|&point| point as usize);
    if metric == Metric::Haversine {
        let vectors =
            members().map(|point| sphere::unit_vector([0, 1].map(|at| points.at(point, at))));
        let [x, y, z] = vectors.fold([0.0; 3], |sum, own| [0, 1, 2].map(|at| sum[at] + own[at]));
        return [libm::atan2(y, x), libm::atan2(z, libm::hypot(x, y))].map(f64::to_degrees).into();
    }
    let count = members().len() as f64;
    let along = |axis| members().map(|point| points.at(point, axis) / count).sum::<f64>();
    (0..points.dim()).map(|axis| along(axis).clamp(f64::MIN, f64::MAX)).collect()
}
