//! Nearest-prototype classification: a point begins its way through a decision tree where its
//! nearest anchor says. Distances are straight ones, and on the sphere those of unit vectors.
//!
//! In few dimensions a k-d tree finds that anchor. In many, only the anchors of the nearest cells
//! are looked at, as in an inverted-file index.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::split_node::{Next, Position};
use crate::geometry::{
    INDEXED_DIM, KdTree, Metric, Nearest, PointBuf, Points, farthest_from_first, sphere,
    squared_distances,
};
use crate::solve::work::distance_work;

/// A search of a k-d tree takes about as long as this many distances.
const TREE_DISTANCES: usize = 64;
/// The cells whose anchors are looked at. More find the nearest more surely, and take longer. It is
/// part of the format of models: another value would change what stored ones assign.
const PROBED_CELLS: usize = 16;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Anchor<T = Next> {
    pub position: Position,
    /// Neighbours in the list that have the same number make a cell.
    pub cell: u32,
    pub next: T,
}

#[derive(Clone, Debug)]
pub(super) struct AnchorIndex {
    metric: Metric,
    /// Coordinates are multiplied by it, which keeps their squares in the range of a float.
    factor: f64,
    search: Search,
    /// That of one search.
    pub work: usize,
}

#[derive(Clone, Debug)]
enum Search {
    Tree(KdTree),
    Cells { points: PointBuf, cells: Vec<Range<usize>>, means: PointBuf },
}

fn in_space(metric: Metric, points: Points, index: usize) -> Position {
    match metric {
        Metric::Haversine => {
            sphere::unit_vector([0, 1].map(|axis| points.at(index, axis)))[..].into()
        }
        Metric::Euclidean | Metric::Chebyshev | Metric::Cosine => points.point(index).collect(),
    }
}

impl AnchorIndex {
    /// None if there are no anchors.
    pub fn new(anchors: &[Anchor], metric: Metric) -> Option<Self> {
        let placed = |anchor: &Anchor| in_space(metric, Points::single(&anchor.position), 0);
        let dim = placed(anchors.first()?).len();
        let mut points = PointBuf::from_rows(&Vec::from_iter(anchors.iter().flat_map(placed)), dim);
        let factor = 1.0 / farthest_from_first(points.view()).clamp(1e-300, 1e300);
        for axis in 0..dim {
            points.column_mut(axis).iter_mut().for_each(|value| *value *= factor);
        }
        if dim <= INDEXED_DIM {
            let search = Search::Tree(KdTree::new(points.view(), true));
            return Some(Self {
                metric,
                factor,
                search,
                work: TREE_DISTANCES * distance_work(dim),
            });
        }
        let mut cells: Vec<Range<usize>> = Vec::new();
        let mut means = Vec::new();
        for cell in anchors.chunk_by(|a, b| a.cell == b.cell) {
            let start = cells.last().map_or(0, |before| before.end);
            let own = points.view().slice(start..start + cell.len());
            means.extend(
                (0..dim).map(|axis| own.column(axis).iter().sum::<f64>() / own.len() as f64),
            );
            cells.push(start..start + cell.len());
        }
        let work = (cells.len() + PROBED_CELLS * anchors.len() / cells.len()) * distance_work(dim);
        let search = Search::Cells { points, cells, means: PointBuf::from_rows(&means, dim) };
        Some(Self { metric, factor, search, work })
    }

    /// Whether more anchors would hardly slow a search.
    pub fn has_room(&self) -> bool {
        matches!(self.search, Search::Tree(_))
    }

    /// The number of a point's nearest anchor. If no float holds its distance, that is the first.
    pub fn nearest(&self, points: Points, index: usize) -> usize {
        let mut center = in_space(self.metric, points, index);
        center.iter_mut().for_each(|value| *value *= self.factor);
        let mut nearest = Nearest::new(1);
        match &self.search {
            Search::Tree(tree) => tree.nearest(&center, &mut nearest),
            Search::Cells { points, cells, means } => {
                let mut squares = Vec::new();
                let mut scan = |points: Points, first: u32, nearest: &mut Nearest| {
                    squared_distances(points, &center, &mut squares);
                    (first..).zip(&squares).for_each(|(at, &square)| nearest.offer(square, at));
                };
                let mut probed = Nearest::new(PROBED_CELLS);
                scan(means.view(), 0, &mut probed);
                for cell in probed.found().iter().map(|found| &cells[found.1 as usize]) {
                    scan(points.view().slice(cell.clone()), cell.start as u32, &mut nearest);
                }
            }
        }
        nearest.found().first().map_or(0, |found| found.1 as usize)
    }
}
