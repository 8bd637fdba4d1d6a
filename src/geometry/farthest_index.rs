//! Farthest-point queries on prefixes and suffixes of a planar point sequence.
//!
//! This stands in for Eppstein's dynamic enclosing disk in the paper: the order of a sweep is known
//! in advance, so a static structure serves. The sequence is cut into blocks of several sizes. A
//! block keeps its convex hull, inserted in random order into a farthest-point Delaunay
//! triangulation (Chew's algorithm), and for each vertex the later ones that became its neighbours.
//! A query walks that history, as in Guibas, Knuth and Sharir's point location, in expected
//! O(log² n) time a block. Building takes O(n log² n).
//!
//! Answers only ever feed lower bounds, so rounding in a query can cost time but never the optimum.

use std::ops::Range;

use hashbrown::HashMap;
use robust::{Coord, incircle, orient2d};

use super::kernel::Scalar;
use super::{Ball, Halt, Meter, Points};

const LEAF_POINTS: usize = 128;
const FAN_OUT: usize = 8;

pub(crate) struct FarthestIndex {
    /// Where each leaf block starts, and where the last one ends.
    bounds: Vec<usize>,
    /// On level l, a block is `FAN_OUT` to the power l leaves.
    levels: Vec<Vec<Block>>,
}

struct Block {
    /// The hull's points, in order of insertion.
    sites: Vec<u32>,
    /// Pairs of an earlier and a later site that were neighbours, sorted.
    links: Vec<(u32, u32)>,
    /// Where each site's links start.
    starts: Vec<u32>,
}

impl FarthestIndex {
    /// Indexes `points`. Blocks end only at `cuts`, so the order between two cuts has no effect.
    pub fn new(
        points: Points,
        cuts: impl Iterator<Item = usize>,
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        let mut bounds = vec![0];
        for cut in cuts.chain([points.len()]) {
            if cut == points.len() || cut >= bounds[bounds.len() - 1] + LEAF_POINTS {
                bounds.push(cut);
            }
        }
        let mut members: Vec<Vec<u32>> =
            bounds.windows(2).map(|leaf| (leaf[0] as u32..leaf[1] as u32).collect()).collect();
        let mut levels = Vec::new();
        while !members.is_empty() {
            meter.charge(2000 * members.iter().map(Vec::len).sum::<usize>())?;
            let level: Vec<Block> =
                members.into_iter().map(|block| Block::new(points, block)).collect();
            let merge =
                |blocks: &[Block]| blocks.iter().flat_map(|block| &block.sites).copied().collect();
            members = level.chunks_exact(FAN_OUT).map(merge).collect();
            levels.push(level);
        }
        Ok(Self { bounds, levels })
    }

    /// The point of `range` farthest from the centre of a ball that is not empty, if it is outside.
    pub fn farthest_outside(
        &self,
        ball: &impl Ball,
        points: Points,
        range: Range<usize>,
    ) -> Option<usize> {
        let gauge = |index: usize| ball.gauge(Scalar, points, index);
        let scan =
            |part: Range<usize>| Some(part.start + ball.farthest_outside(points.slice(part))?);
        let mut leaf = self.bounds.partition_point(|&bound| bound < range.start);
        let end = self.bounds.partition_point(|&bound| bound <= range.end) - 1;
        if leaf >= end {
            return scan(range);
        }
        let (mut most, mut winner) = (ball.gauge_limit(), None);
        let mut offer = |index: usize| {
            if gauge(index) > most {
                (most, winner) = (gauge(index), Some(index));
            }
        };
        let ragged_ends = [range.start..self.bounds[leaf], self.bounds[end]..range.end];
        ragged_ends.into_iter().filter_map(scan).for_each(&mut offer);
        while leaf < end {
            let (mut level, mut width) = (0, 1);
            while leaf.is_multiple_of(width * FAN_OUT) && leaf + width * FAN_OUT <= end {
                (level, width) = (level + 1, width * FAN_OUT);
            }
            offer(self.levels[level][leaf / width].farthest(gauge));
            leaf += width;
        }
        winner
    }
}

fn coord(points: Points, index: u32) -> Coord<f64> {
    Coord { x: points.at(index as usize, 0), y: points.at(index as usize, 1) }
}

/// The strictly convex hull, anticlockwise, by Andrew's monotone chain.
fn convex_hull(points: Points, mut members: Vec<u32>) -> Vec<u32> {
    members.sort_unstable_by(|&a, &b| points.compare(a as usize, b as usize));
    members.dedup_by(|a, b| points.compare(*a as usize, *b as usize).is_eq());
    if members.len() <= 2 {
        return members;
    }
    let mut hull = Vec::new();
    for _ in 0..2 {
        let base = hull.len();
        for &next in &members {
            while let [.., a, b] = hull[base..]
                && orient2d(coord(points, a), coord(points, b), coord(points, next)) <= 0.0
            {
                hull.pop();
            }
            hull.push(next);
        }
        hull.pop();
        members.reverse();
    }
    hull
}

impl Block {
    fn new(points: Points, members: Vec<u32>) -> Self {
        let hull = convex_hull(points, members);
        let count = hull.len();
        // `ranks[i]` is when the hull's i-th vertex is inserted. A fixed seed keeps runs alike.
        let mut ranks: Vec<u32> = (0..count as u32).collect();
        fastrand::Rng::with_seed(count as u64).shuffle(&mut ranks);
        let (mut sites, mut beside) = (vec![0; count], vec![(0, 0); count]);
        for (i, &rank) in ranks.iter().enumerate() {
            sites[rank as usize] = hull[i];
            beside[rank as usize] = (ranks[(i + count - 1) % count], ranks[(i + 1) % count]);
        }
        // Unlinking from last to first leaves each site with its neighbours at its insertion.
        for site in (2..count).rev() {
            let (before, after) = beside[site];
            beside[before as usize].1 = after;
            beside[after as usize].0 = before;
        }
        let at = |site: u32| coord(points, sites[site as usize]);
        let mut links = if count > 1 { vec![(0, 1)] } else { Vec::new() };
        // For each directed edge, the third corner of the anticlockwise triangle on its left.
        let mut apex: HashMap<(u32, u32), u32> = HashMap::new();
        let mut edges = Vec::new();
        for site in 2..count as u32 {
            let (before, after) = beside[site as usize];
            links.extend([(before, site), (after, site)]);
            edges.push((before, after));
            while let Some((a, b)) = edges.pop() {
                match apex.get(&(a, b)).copied() {
                    Some(c) if incircle(at(a), at(b), at(c), at(site)) < 0.0 => {
                        for edge in [(a, b), (b, c), (c, a)] {
                            apex.remove(&edge);
                        }
                        links.push((c, site));
                        edges.extend([(a, c), (c, b)]);
                    }
                    _ => apex.extend([((a, site), b), ((site, b), a), ((b, a), site)]),
                }
            }
        }
        links.sort_unstable();
        let starts = (0..=count as u32)
            .map(|site| links.partition_point(|link| link.0 < site) as u32)
            .collect();
        Self { sites, links, starts }
    }

    /// The first later site to beat the farthest so far takes part of its cell, and so is linked to
    /// it.
    fn farthest(&self, gauge: impl Fn(usize) -> f64) -> usize {
        let mut site = 0;
        loop {
            let most = gauge(self.sites[site] as usize);
            let links = &self.links[self.starts[site] as usize..self.starts[site + 1] as usize];
            match links.iter().find(|link| gauge(self.sites[link.1 as usize] as usize) > most) {
                Some(link) => site = link.1 as usize,
                None => return self.sites[site] as usize,
            }
        }
    }
}
