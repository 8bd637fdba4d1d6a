//! A skip list over the long chains of an exact tree, so that a point need not visit every split
//! node. A point reaches the same leaf with it as without it.
//!
//! A difference of two distances changes by at most twice as much as the point moves. So around the
//! centre of a chain's remaining ball there is a ball in which all points pass a whole run of split
//! nodes the same way. A point in that ball skips the run.

use super::split_node::{Located, Measure, Next, Position, SplitNode};
use crate::geometry::{Metric, Points};

/// Only chains of at least this many nodes get skips. A shallower tree is quicker to descend with
/// all points together.
const LEAST_DEPTH: u32 = 32;
/// Runs have this many nodes, its square, and so on. Fewer would allow more skips, and take more
/// memory and more tests.
const FANOUT: usize = 4;
/// A skip's ball is smaller by this part of the distances, which is far more than their rounding.
const MARGIN: f64 = 1e-9;

#[derive(Clone, Debug)]
struct Skip {
    center: Position,
    radius: f64,
    to: Next,
}

/// For each split node, the skips that begin at it, shortest first.
#[derive(Clone, Debug)]
pub(super) struct SkipList(Vec<Vec<Skip>>);

/// A split node, and the side on which its chain goes on.
type Link = (usize, usize);

impl SkipList {
    /// None if the tree is too shallow to need one.
    pub fn new(splits: &[SplitNode], metric: Metric) -> Option<Self> {
        let chains = chains(splits);
        if chains.is_empty() {
            return None;
        }
        let mut skips = vec![Vec::new(); splits.len()];
        for chain in chains {
            let mut length = FANOUT;
            while length <= chain.len() {
                for run in chain.chunks_exact(length) {
                    skips[run[0].0].extend(skip_over(run, splits, metric));
                }
                length *= FANOUT;
            }
        }
        Some(Self(skips))
    }

    /// Where the longest skip from a split node leads that the point may take.
    pub fn skip(&self, split: u32, point: &Located) -> Option<Next> {
        let mut skips = self.0[split as usize].iter().rev();
        skips.find(|skip| point.distance(&skip.center) < skip.radius).map(|skip| skip.to)
    }
}

/// The long paths of cuts by distances that always go on to the deeper side.
fn chains(splits: &[SplitNode]) -> Vec<Vec<Link>> {
    if splits.len() < LEAST_DEPTH as usize {
        return Vec::new();
    }
    let mut depths = vec![0; splits.len()];
    let depths_below = |split: &SplitNode, depths: &[u32]| {
        split.next.map(|next| match next {
            Next::Split(below) => depths[below as usize],
            Next::Leaf(_) => 0,
        })
    };
    for (number, split) in splits.iter().enumerate().rev() {
        let [first, second] = depths_below(split, &depths);
        depths[number] = 1 + first.max(second);
    }
    let mut is_free: Vec<bool> =
        splits.iter().map(|split| split.measure == Measure::Distances).collect();
    let mut chains = Vec::new();
    for start in 0..splits.len() {
        let mut chain = Vec::new();
        let mut next = Next::Split(start as u32);
        while let Next::Split(number) = next
            && std::mem::take(&mut is_free[number as usize])
        {
            let split = &splits[number as usize];
            let [first, second] = depths_below(split, &depths);
            let side = usize::from(second > first);
            chain.push((number as usize, side));
            next = split.next[side];
        }
        if chain.len() >= LEAST_DEPTH as usize {
            chains.push(chain);
        }
    }
    chains
}

fn skip_over(run: &[Link], splits: &[SplitNode], metric: Metric) -> Option<Skip> {
    let &(last, side) = run.last()?;
    let center = [&splits[last].center, &splits[last].vector][side].clone();
    let mut radius = f64::INFINITY;
    for &(number, side) in run {
        let split = &splits[number];
        let [first, second] = [&split.center, &split.vector]
            .map(|own| metric.distance(Points::single(&center), 0, own));
        let room = split.limit - (first - second);
        let room = if side == 0 { room } else { -room };
        let own = 0.5 * room - MARGIN * (first + second + split.limit.abs());
        if own.is_nan() || own <= 0.0 {
            return None;
        }
        radius = radius.min(own);
    }
    Some(Skip { center, radius, to: splits[last].next[side] })
}
