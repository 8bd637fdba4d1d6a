//! An inverted-file index for many dimensions, where a k-d tree is slower than a scan. Each point goes to the
//! nearest of some centres, and bisecting 2-means cuts their cells into blocks. The neighbours of a point are
//! sought in the nearest blocks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::panel::{self, LANES};
use super::rows::{Rows, Vector, thinned};
use crate::solve::group::members;
use crate::util::simd::Aligned;
use crate::util::{Cancelled, Control, Ordered, dot, parallel, scatter};

/// A group of n points has about `BLOCKS` √n blocks. More lead to the true neighbours more surely, and take
/// longer to cut and to rank.
const BLOCKS: usize = 4;
/// In many dimensions a hyperplane separates more neighbours, so the blocks must be finer. Their
/// number is multiplied by the dimension over this, up to [`MOST_REFINEMENT`] times and
/// [`MOST_REFINED_BLOCKS`].
const DIMS_A_REFINEMENT: usize = 16;
const MOST_REFINEMENT: usize = 8;
const MOST_REFINED_BLOCKS: usize = 4096;
/// Neighbouring blocks share their candidates, in batches of up to this many points. Larger batches
/// fill more lanes, but the candidates suit each point less well.
const BATCH_POINTS: usize = 2 * LANES;
/// A sample of n points has about √n over this many cells, whose centres are the means of up to [`CELL_JUDGES`]
/// points. More cells leave fewer points among those of another cluster, in proportionally more time.
const ROOT_A_CELL: usize = 2;
const CELL_JUDGES: usize = 48;
/// A cut comes from so many rounds of Lloyd's method on up to so many points. More of either make rounder
/// blocks, in proportionally more time.
const ROUNDS: usize = 4;
const JUDGES: usize = 128;
/// Each side gets one in this many points or more. A higher number cuts fewer small clusters, and allows
/// deeper trees.
const MOST_UNEVEN: usize = 16;
/// Fewer points than this are not worth a second thread.
const PARALLEL_POINTS: usize = 512;

/// Its runs are those of `order`.
pub(super) struct Blocks {
    order: Vec<u32>,
    blocks: Vec<Range<usize>>,
    pub batches: Vec<Batch>,
}

pub(super) struct Batch {
    blocks: Range<usize>,
    /// The nearest other blocks, nearest first.
    around: Vec<u32>,
}

/// What leads a point to its batch.
pub(super) struct Router {
    centers: Rows,
    /// The first batch of each cell, and its cuts.
    cells: Vec<(usize, Cuts)>,
}

enum Cuts {
    Batch,
    Fork { normal: Vector, limit: f64, sides: Box<[Cuts; 2]>, first_batches: usize },
}

/// What has become of some points: the sizes of their blocks, and the number of blocks in each batch.
struct Bisected {
    cuts: Cuts,
    blocks: Vec<usize>,
    batches: Vec<usize>,
}

impl Router {
    pub fn batches_of(&self, rows: &Rows) -> Vec<usize> {
        let points = Vec::from_iter(0..rows.len() as u32);
        let batch_of = |(point, cell): (u32, u32)| {
            let point = rows.point(point);
            let (mut batch, ref cuts) = self.cells[cell as usize];
            let mut node = cuts;
            while let Cuts::Fork { normal, limit, sides, first_batches } = node {
                let side = usize::from(dot(&point, normal) >= *limit);
                (node, batch) = (&sides[side], batch + side * first_batches);
            }
            batch
        };
        (0..).zip(nearest(&self.centers, rows, &points)).map(batch_of).collect()
    }
}

/// The nearest centre of each of some points.
fn nearest(centers: &Rows, rows: &Rows, points: &[u32]) -> Vec<u32> {
    let all = Vec::from_iter(0..centers.len() as u32);
    let (mut squares, mut keys, mut found) = (Vec::new(), [Aligned([0.0; LANES])], Vec::new());
    for queries in points.chunks(LANES) {
        panel::measure((rows, queries), (centers, &all), &mut squares);
        panel::least(&squares, queries.len(), &[], 0, &mut keys);
        found.extend(keys[0].0[..queries.len()].iter().map(|&key| panel::position(key) as u32));
    }
    found
}

/// Some centres, and the points that are nearest to each, of which there is one or more.
fn cells(rows: &Rows, control: &Control) -> Result<(Rows, Vec<Vec<u32>>), Cancelled> {
    let all = Vec::from_iter(0..rows.len() as u32);
    let mut judges = thinned(&all, all.len().isqrt() / ROOT_A_CELL * CELL_JUDGES * 2 / 3);
    let sizes = bisect(rows, &mut judges, CELL_JUDGES, control)?.blocks;
    let centers = rows.alike(runs(&sizes).map(|run| rows.mean(&judges[run])));
    let of_part = |points| control.check().map(|()| nearest(&centers, rows, points));
    let labels = parallel::try_map(all.chunks(PARALLEL_POINTS), 1, of_part)?.concat();
    let (used, cells): (Vec<u32>, _) =
        (0..).zip(members(&labels, sizes.len())).filter(|cell| !cell.1.is_empty()).unzip();
    Ok((rows.alike(used.into_iter().map(|center| centers.point(center))), cells))
}

impl Blocks {
    /// For the sample of a group of `group` points. The blocks around a batch have `wanted` points or more.
    pub fn new(
        rows: &Rows,
        group: usize,
        wanted: usize,
        control: &Control,
    ) -> Result<(Self, Router), Cancelled> {
        let plain = (BLOCKS * BLOCKS * group).isqrt();
        let refinement = (rows.dim / DIMS_A_REFINEMENT).min(MOST_REFINEMENT);
        let count = plain.max((plain * refinement).min(MOST_REFINED_BLOCKS));
        // On average a block has two thirds of the most.
        let most = (3 * rows.len()).div_ceil(2 * count);
        let (centers, mut cells) = cells(rows, control)?;
        let mut router = Router { centers, cells: Vec::new() };
        let (mut blocks, mut batches) = (Vec::new(), Vec::new());
        for cell in parallel::try_map(&mut cells, 1, |cell| bisect(rows, cell, most, control))? {
            router.cells.push((batches.len(), cell.cuts));
            blocks.extend(cell.blocks);
            batches.extend(cell.batches);
        }
        let batch = |blocks| Batch { blocks, around: Vec::new() };
        let mut own = Self {
            order: cells.concat(),
            blocks: runs(&blocks).collect(),
            batches: runs(&batches).map(batch).collect(),
        };
        own.rank(rows, wanted, control)?;
        Ok((own, router))
    }

    pub fn members(&self, batch: &Batch) -> &[u32] {
        &self.order[self.blocks[batch.blocks.start].start..self.blocks[batch.blocks.end - 1].end]
    }

    /// The members of a batch, and then up to `count` points of the blocks around it.
    pub fn candidates(&self, batch: &Batch, count: usize) -> Vec<u32> {
        let around =
            batch.around.iter().flat_map(|&block| &self.order[self.blocks[block as usize].clone()]);
        self.members(batch).iter().chain(around.take(count)).copied().collect()
    }

    /// Ranks the blocks for each batch, by the distance of their means from any of its own.
    fn rank(&mut self, rows: &Rows, wanted: usize, control: &Control) -> Result<(), Cancelled> {
        let Self { order, blocks, batches } = self;
        let means = rows.alike(blocks.iter().map(|run| rows.mean(&order[run.clone()])));
        let all = Vec::from_iter(0..blocks.len() as u32);
        let rank_some = |batches: &mut [Batch]| {
            control.check()?;
            let own = &all[batches[0].blocks.start..batches[batches.len() - 1].blocks.end];
            let mut least = vec![vec![f64::INFINITY; all.len()]; batches.len()];
            let mut squares = Vec::new();
            for queries in own.chunks(LANES) {
                panel::measure((&means, queries), (&means, &all), &mut squares);
                for (lane, &block) in queries.iter().enumerate() {
                    let batch = batches.partition_point(|batch| batch.blocks.end <= block as usize);
                    least[batch]
                        .iter_mut()
                        .zip(&squares)
                        .for_each(|(least, lanes)| *least = least.min(lanes.0[lane]));
                }
            }
            for (batch, least) in batches.iter_mut().zip(least) {
                let others = all.iter().filter(|&&block| !batch.blocks.contains(&(block as usize)));
                let mut queue = BinaryHeap::from_iter(
                    others.map(|&block| Reverse((Ordered::new(least[block as usize]), block))),
                );
                let mut points = 0;
                while points < wanted
                    && let Some(Reverse((_, block))) = queue.pop()
                {
                    batch.around.push(block);
                    points += blocks[block as usize].len();
                }
            }
            Ok(())
        };
        parallel::try_map(batches.chunks_mut(LANES), 1, rank_some).map(drop)
    }
}

fn runs(sizes: &[usize]) -> impl Iterator<Item = Range<usize>> {
    sizes.iter().scan(0, |start, size| Some(std::mem::replace(start, *start + size)..*start))
}

/// Arranges some points in blocks of up to `most`.
fn bisect(
    rows: &Rows,
    points: &mut [u32],
    most: usize,
    control: &Control,
) -> Result<Bisected, Cancelled> {
    let len = points.len();
    if len <= most {
        return Ok(Bisected { cuts: Cuts::Batch, blocks: vec![len], batches: vec![1] });
    }
    control.check()?;
    let (normal, middle) = two_means(rows, &thinned(points, JUDGES));
    let projections = rows.projections(points, &normal);
    let least = len.div_ceil(MOST_UNEVEN);
    let below = projections.iter().filter(|&&own| own < middle).count().clamp(least, len - least);
    let mut keys =
        Vec::from_iter(projections.into_iter().map(Ordered::new).zip(points.iter().copied()));
    let (lower, next, _) = keys.select_nth_unstable(below);
    let limit = lower.iter().max().map_or(middle, |last| last.0.value().midpoint(next.0.value()));
    points.iter_mut().zip(keys).for_each(|(point, key)| *point = key.1);
    let (lower, upper) = points.split_at_mut(below);
    // The judges of a side are then spread evenly over it.
    lower.sort_unstable();
    upper.sort_unstable();
    let mut first = || bisect(rows, lower, most, control);
    let mut second = || bisect(rows, upper, most, control);
    let (first, second) =
        if len < PARALLEL_POINTS { (first(), second()) } else { parallel::join(first, second) };
    let (first, second) = (first?, second?);
    let blocks = [first.blocks, second.blocks].concat();
    if len <= BATCH_POINTS {
        return Ok(Bisected { cuts: Cuts::Batch, batches: vec![blocks.len()], blocks });
    }
    let sides = Box::new([first.cuts, second.cuts]);
    let cuts = Cuts::Fork { normal, limit, sides, first_batches: first.batches.len() };
    Ok(Bisected { cuts, blocks, batches: [first.batches, second.batches].concat() })
}

/// The normal of the plane between two means, and its projection. The first plane goes through the mean of all.
fn two_means(rows: &Rows, points: &[u32]) -> (Vector, f64) {
    let step = |from: &[f64], to: &[f64]| {
        Vector::from_iter(from.iter().zip(to).map(|(from, to)| to - from))
    };
    let mean = rows.mean(points);
    let mut normal =
        step(&mean, &rows.point(points[scatter(points.len()) as usize % points.len()]));
    let mut middle = dot(&mean, &normal);
    for _ in 0..ROUNDS {
        let mut sides = [Vec::new(), Vec::new()];
        for (&point, projection) in points.iter().zip(rows.projections(points, &normal)) {
            sides[usize::from(projection >= middle)].push(point);
        }
        if sides.iter().any(Vec::is_empty) {
            break;
        }
        let [from, to] = sides.map(|side| rows.mean(&side));
        normal = step(&from, &to);
        middle = dot(&from, &normal).midpoint(dot(&to, &normal));
    }
    (normal, middle)
}
