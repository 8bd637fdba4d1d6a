//! A skip list over the long chains of an exact tree, so that a point need not meet every cut.
//!
//! A cut by distances changes its measure by at most twice the way that a point moves. So around the
//! centre of a chain's remaining ball there is a ball in which all points pass a whole run of cuts
//! the same way. A point in that ball skips the run, and arrives where the cuts would have led it.

use super::{Located, Measure, Next, Position, Turn};
use crate::geometry::{Metric, Points};

/// A shallower tree is quicker to descend with all points together.
const LEAST_DEPTH: u32 = 32;
/// Runs have this many cuts, its square, and so on. Fewer would take more memory and more tests.
const FANOUT: usize = 4;
/// A skip's ball is smaller by this part of the distances, which is far more than their rounding.
const MARGIN: f64 = 1e-9;

#[derive(Clone, Debug)]
struct Skip {
    center: Position,
    radius: f64,
    to: Next,
}

/// For each turn, the skips that begin at it, shortest first.
#[derive(Clone, Debug)]
pub(super) struct SkipList(Vec<Vec<Skip>>);

/// A turn, and the side on which its chain goes on.
type Link = (usize, usize);

impl SkipList {
    /// None if the tree is too shallow to need one.
    pub fn new(turns: &[Turn], metric: Metric) -> Option<Self> {
        let chains = chains(turns);
        if chains.is_empty() {
            return None;
        }
        let mut skips = vec![Vec::new(); turns.len()];
        for chain in chains {
            let mut length = FANOUT;
            while length <= chain.len() {
                for run in chain.chunks_exact(length) {
                    skips[run[0].0].extend(skip_over(run, turns, metric));
                }
                length *= FANOUT;
            }
        }
        Some(Self(skips))
    }

    /// Where the longest skip from a turn leads that the point may take.
    pub fn skip(&self, turn: u32, point: &Located) -> Option<Next> {
        let mut skips = self.0[turn as usize].iter().rev();
        skips.find(|skip| point.distance(&skip.center) < skip.radius).map(|skip| skip.to)
    }
}

/// The long paths of cuts by distances that always go on to the deeper side.
fn chains(turns: &[Turn]) -> Vec<Vec<Link>> {
    if turns.len() < LEAST_DEPTH as usize {
        return Vec::new();
    }
    let mut depths = vec![0; turns.len()];
    let depths_below = |turn: &Turn, depths: &[u32]| {
        turn.next.map(|next| match next {
            Next::Turn(below) => depths[below as usize],
            Next::Leaf(_) => 0,
        })
    };
    for (number, turn) in turns.iter().enumerate().rev() {
        let [first, second] = depths_below(turn, &depths);
        depths[number] = 1 + first.max(second);
    }
    let mut is_free: Vec<bool> =
        turns.iter().map(|turn| turn.measure == Measure::Distances).collect();
    let mut chains = Vec::new();
    for start in 0..turns.len() {
        let (mut chain, mut next) = (Vec::new(), Next::Turn(start as u32));
        while let Next::Turn(number) = next
            && std::mem::take(&mut is_free[number as usize])
        {
            let turn = &turns[number as usize];
            let [first, second] = depths_below(turn, &depths);
            let side = usize::from(second > first);
            chain.push((number as usize, side));
            next = turn.next[side];
        }
        if chain.len() >= LEAST_DEPTH as usize {
            chains.push(chain);
        }
    }
    chains
}

fn skip_over(run: &[Link], turns: &[Turn], metric: Metric) -> Option<Skip> {
    let &(last, side) = run.last()?;
    let center = [&turns[last].center, &turns[last].vector][side].clone();
    let mut radius = f64::INFINITY;
    for &(number, side) in run {
        let turn = &turns[number];
        let [first, second] = [&turn.center, &turn.vector]
            .map(|own| metric.distance(Points::single(&center), 0, own));
        let room = turn.limit - (first - second);
        let room = if side == 0 { room } else { -room };
        let own = 0.5 * room - MARGIN * (first + second + turn.limit.abs());
        if own.is_nan() || own <= 0.0 {
            return None;
        }
        radius = radius.min(own);
    }
    Some(Skip { center, radius, to: turns[last].next[side] })
}
