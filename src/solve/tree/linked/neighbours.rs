//! The k-nearest-neighbour graph of a group's points, or of a sample of each cell. It is exact in
//! up to eight dimensions, and approximate beyond.

use std::ops::Range;

use crate::geometry::{KdTree, Nearest, PointBuf, Points, squared_distances};
use crate::solve::tree::Tree;
use crate::solve::tree::hyperplane::{in_space, rough_radius};
use crate::solve::tree::splitter::Task;
use crate::solve::work;
use crate::util::{Abort, Method, parallel, scatter, sort_by_float};

/// The neighbours of each point. More give steadier densities, but link across thinner gaps and
/// take longer.
const NEIGHBOURS: usize = 16;
/// A larger group is sampled down to about this many points, or [`SAMPLE_A_CELL`] for each cell if
/// that is more. A larger sample resolves thinner gaps, in proportionally more time.
const SAMPLE: usize = 1 << 16;
const SAMPLE_A_CELL: usize = 16;
/// Even a small cell gets this many points of the sample.
const LEAST_A_CELL: usize = 4;
/// Up to this dimension a k-d tree finds the neighbours. Beyond it the tree is slower than a scan
/// of some candidates.
const INDEXED_DIM: usize = 8;
/// Those candidates are this many points of the nearest cells. More miss fewer true neighbours, in
/// proportionally more time.
const CANDIDATES: usize = 1024;
/// Neighbouring cells share their candidates, in batches of about this many points. Larger batches
/// gather less often, but the candidates suit each point less well.
const BATCH_POINTS: usize = 24;
/// Fewer points than this are not worth a second thread.
const PARALLEL_POINTS: usize = 512;
/// In units of the group's radius. It keeps the logarithms finite.
const LEAST_DISTANCE: f64 = 1e-150;

/// Its points come cell by cell, in units of the group's radius.
pub(super) struct Neighbours {
    pub points: PointBuf,
    /// The weight that each point stands for.
    pub weights: Vec<f64>,
    pub cell_of: Vec<u32>,
    pub cells: Vec<Range<usize>>,
    /// The mean of each cell.
    pub centers: PointBuf,
    /// How many neighbours each point has.
    pub count: usize,
    /// Their distances and positions, nearest first.
    lists: Vec<(f64, u32)>,
    /// The mean distance of each point from its neighbours.
    pub scales: Vec<f64>,
}

impl Neighbours {
    pub fn find(task: &Task, cells: &Tree) -> Result<Self, Abort> {
        let mut own = Self::sample(task, cells);
        let points = own.points.view();
        let count = own.count;
        let index = (points.dim() <= INDEXED_DIM).then(|| KdTree::new(points, true));
        task.control.record(Method::NeighbourGraph, work::neighbours(points, count), None);
        let batches = own.batches(cells);
        let of_batch = |batch: &Vec<usize>| {
            task.control.check()?;
            Ok(own.lists_of(batch, index.as_ref()))
        };
        let batches_a_task = PARALLEL_POINTS * batches.len() / points.len();
        let found: Result<_, Abort> = parallel::try_map(&batches, batches_a_task, of_batch);
        let mut lists = vec![(0.0, 0); points.len() * count];
        for (batch, found) in batches.iter().zip(found?) {
            for (position, point) in own.points_of(batch).enumerate() {
                lists[point * count..][..count]
                    .copy_from_slice(&found[position * count..][..count]);
            }
        }
        own.lists = lists;
        let scale =
            |point| own.of(point).iter().map(|link| link.0).sum::<f64>() / count.max(1) as f64;
        own.scales =
            (0..own.weights.len()).map(scale).map(|scale| scale.max(LEAST_DISTANCE)).collect();
        Ok(own)
    }

    pub fn of(&self, point: usize) -> &[(f64, u32)] {
        &self.lists[point * self.count..][..self.count]
    }

    fn sample(task: &Task, tree: &Tree) -> Self {
        let len = task.group.points.len();
        let leaves = &tree.leaves.balls;
        let mut members: Vec<Vec<u32>> =
            leaves.sizes.iter().map(|&size| Vec::with_capacity(size as usize)).collect();
        (0..)
            .zip(&tree.leaves.labels)
            .for_each(|(point, &cell)| members[cell as usize].push(point));
        let wanted = SAMPLE.max(SAMPLE_A_CELL * members.len());
        let mut drawn = Vec::new();
        let mut weights = Vec::new();
        let mut cell_of = Vec::new();
        let mut cells = Vec::new();
        for (cell, members) in members.iter().enumerate() {
            let start = drawn.len();
            let size = members.len();
            let picks = (size * wanted).div_ceil(len).max(LEAST_A_CELL).min(size);
            for run in 0..picks {
                let [from, to] = [run, run + 1].map(|run| run * size / picks);
                drawn.push(members[from + scatter(start + run) as usize % (to - from)]);
            }
            let own = || drawn[start..].iter().map(|&point| task.group.weight(point as usize));
            let factor = leaves.weights[cell] / own().sum::<f64>();
            weights.extend(own().map(|weight| weight * factor));
            cell_of.resize(drawn.len(), cell as u32);
            cells.push(start..drawn.len());
        }
        let metric = task.options.metric;
        let mut on_sphere = PointBuf::default();
        let mut points = PointBuf::default();
        let all = in_space(task.group, metric, &mut on_sphere).points;
        points.gather(all, &drawn);
        let radius = rough_radius(all).clamp(f64::MIN_POSITIVE, f64::MAX);
        let dim = points.view().dim();
        let mut centers = PointBuf::default();
        centers.resize(dim, cells.len());
        for axis in 0..dim {
            let column = points.column_mut(axis);
            // Halves cannot overflow.
            let origin = 0.5 * column[0];
            column.iter_mut().for_each(|value| *value = (0.5 * *value - origin) / radius * 2.0);
            for (center, cell) in centers.column_mut(axis).iter_mut().zip(&cells) {
                let values = cell.clone().map(|point| weights[point] * column[point]);
                *center = values.sum::<f64>() / weights[cell.clone()].iter().sum::<f64>();
            }
        }
        let count = NEIGHBOURS.min(drawn.len() - 1);
        Self {
            points,
            weights,
            cell_of,
            cells,
            centers,
            count,
            lists: Vec::new(),
            scales: Vec::new(),
        }
    }

    /// The cells, in sets that lie together.
    fn batches(&self, tree: &Tree) -> Vec<Vec<usize>> {
        let count = self.weights.len().div_ceil(BATCH_POINTS).min(self.cells.len());
        let mut batches = vec![Vec::new(); count];
        for (cell, batch) in tree.level(count).into_iter().enumerate() {
            batches[batch as usize].push(cell);
        }
        batches
    }

    fn points_of(&self, cells: &[usize]) -> impl Iterator<Item = usize> {
        cells.iter().flat_map(|&cell| self.cells[cell].clone())
    }

    fn lists_of(&self, batch: &[usize], index: Option<&KdTree>) -> Vec<(f64, u32)> {
        let points = self.points.view();
        let mut candidates = PointBuf::default();
        let places = if index.is_none() { self.candidates(batch) } else { Vec::new() };
        candidates.gather(points, &places);
        let mut lists = Vec::new();
        let mut center = Vec::new();
        let mut squares = Vec::new();
        // The point itself is the first.
        let mut nearest = Nearest::new(self.count + 1);
        for point in self.points_of(batch) {
            center.clear();
            center.extend(points.point(point));
            nearest.clear();
            if let Some(index) = index {
                index.nearest(&center, &mut nearest);
            } else {
                squared_distances(candidates.view(), &center, &mut squares);
                squares
                    .iter()
                    .zip(&places)
                    .for_each(|(&square, &place)| nearest.offer(square, place));
            }
            let others =
                nearest.found().iter().filter(|found| found.1 as usize != point).take(self.count);
            lists.extend(others.map(|&(square, other)| (square.sqrt().max(LEAST_DISTANCE), other)));
        }
        lists
    }

    /// The points of the cells that are nearest to any of a batch.
    fn candidates(&self, batch: &[usize]) -> Vec<u32> {
        let centers: Points = self.centers.view();
        let mut squares = Vec::new();
        let mut least = vec![f64::INFINITY; self.cells.len()];
        for &cell in batch {
            squared_distances(centers, &centers.point(cell).collect::<Vec<_>>(), &mut squares);
            least.iter_mut().zip(&squares).for_each(|(least, &square)| *least = least.min(square));
        }
        let mut others: Vec<usize> = (0..self.cells.len()).collect();
        sort_by_float(&mut others, |&other| least[other]);
        let count = CANDIDATES + self.points_of(batch).count();
        self.points_of(&others).take(count).map(|point| point as u32).collect()
    }
}
