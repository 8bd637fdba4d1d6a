//! An inverted-file index for many dimensions, where a k-d tree is slower than a scan. The group is
//! cut into valley leaves, its blocks, and the neighbours of a point are sought in the nearest.

use crate::geometry::{PointBuf, squared_distances};
use crate::solve::group::members;
use crate::solve::tree::grow::grow;
use crate::solve::tree::limits::Limits;
use crate::solve::tree::splitter::{Task, Workers};
use crate::solve::tree::valley::{Cutter, Valley};
use crate::util::{Abort, sort_by_float};

/// There are `BLOCKS` √n blocks. More lead to the true neighbours more surely, and take longer to
/// cut and to rank.
const BLOCKS: usize = 4;
/// In many dimensions a hyperplane separates more neighbours, so the blocks must be finer. Their
/// number is multiplied by the dimension over this, up to [`MOST_REFINEMENT`] times and
/// [`MOST_REFINED_BLOCKS`].
const DIMS_A_REFINEMENT: usize = 16;
const MOST_REFINEMENT: usize = 8;
const MOST_REFINED_BLOCKS: usize = 4096;
/// Neighbouring blocks share their candidates, in batches of about this many points. Larger batches
/// gather less often, but the candidates suit each point less well.
const BATCH_POINTS: usize = 24;

pub(super) struct Blocks {
    members: Vec<Vec<u32>>,
    /// The mean of each.
    centers: PointBuf,
    /// Sets of blocks that lie together.
    batches: Vec<Vec<u32>>,
}

impl Blocks {
    pub fn new(task: &Task, workers: &Workers<Cutter>) -> Result<Self, Abort> {
        let points = task.group.points;
        let plain = (BLOCKS * BLOCKS * points.len()).isqrt();
        let refinement = (points.dim() / DIMS_A_REFINEMENT).min(MOST_REFINEMENT);
        let limits = &Limits::of_leaves(plain.max((plain * refinement).min(MOST_REFINED_BLOCKS)));
        let task = &Task { limits, most_nodes: usize::MAX, progress: &|_| (), ..*task };
        let mut tree = grow(task, &Valley, workers)?;
        tree.label_points();
        let blocks = members(&tree.leaves.labels, tree.leaves.balls.len());
        let mut centers = PointBuf::default();
        centers.resize(points.dim(), blocks.len());
        for axis in 0..points.dim() {
            let column = points.column(axis);
            for (center, own) in centers.column_mut(axis).iter_mut().zip(&blocks) {
                *center = own.iter().map(|&point| column[point as usize] / own.len() as f64).sum();
            }
        }
        let count = points.len().div_ceil(BATCH_POINTS).min(blocks.len());
        Ok(Self { members: blocks, centers, batches: members(&tree.level(count), count) })
    }

    pub fn batches(&self) -> usize {
        self.batches.len()
    }

    pub fn members(&self, batch: usize) -> impl Iterator<Item = u32> {
        self.batches[batch].iter().flat_map(|&block| &self.members[block as usize]).copied()
    }

    /// All points, by the distance of their blocks from any of a batch.
    pub fn around(&self, batch: usize) -> impl Iterator<Item = u32> {
        let centers = self.centers.view();
        let mut squares = Vec::new();
        let mut least = vec![f64::INFINITY; centers.len()];
        for &block in &self.batches[batch] {
            let center = Vec::from_iter(centers.point(block as usize));
            squared_distances(centers, &center, &mut squares);
            least.iter_mut().zip(&squares).for_each(|(least, &square)| *least = least.min(square));
        }
        let mut blocks: Vec<usize> = (0..centers.len()).collect();
        sort_by_float(&mut blocks, |&block| least[block]);
        blocks.into_iter().flat_map(|block| &self.members[block]).copied()
    }
}
