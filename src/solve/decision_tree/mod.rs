//! The decision tree that leads a new point to its cluster. It is the model of one group.

mod anchors;
mod history;
mod skip_list;
mod split_node;

pub(crate) use self::anchors::Anchor;
pub(crate) use self::history::{History, IdleLevel, PastBall};
pub(crate) use self::split_node::{Located, Measure, Next, Position, SplitNode};

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use self::anchors::AnchorIndex;
use self::skip_list::SkipList;
use super::ball_tree::BallTree;
use super::clustering::Cluster;
use super::work::distance_work;
use crate::geometry::{MOST_BALLS, Metric, OUTLIER, Points};
use crate::util::{Budget, Cancelled, Control, Stop, without_limit};

/// Stands for a label that is not known.
pub(crate) const UNKNOWN: u32 = OUTLIER - 1;

/// From this many points, a vector pass for each ball is quicker than a search for each point.
const SCREENED_POINTS: usize = 64;

/// Short lists are stored inline, so that one group's model is contiguous in memory.
pub(crate) type LeafLabels = SmallVec<[u32; 4]>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaf {
    /// Its label, and that at each level.
    pub labels: LeafLabels,
    pub radius: f64,
    pub center: Position,
}

impl Leaf {
    pub(crate) fn new(ball: Cluster, label: u32) -> Self {
        Self { labels: smallvec![label], radius: ball.radius, center: ball.center.into() }
    }

    /// How far a point lies outside its ball: 0 inside.
    #[inline]
    pub fn distance(&self, metric: Metric, points: Points, index: usize) -> f64 {
        metric.outside(metric.distance(points, index, &self.center), self.radius)
    }
}

/// The model of one group. A point follows the split nodes from where its nearest anchor leads, or
/// else from the first. If there are neither, it takes the nearest centre of zones at sites. Of other
/// balls it takes the smallest that holds it, or else the nearest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DecisionTree {
    pub splits: Vec<SplitNode>,
    pub leaves: Vec<Leaf>,
    /// The training points that would otherwise reach a wrong leaf, in coordinate order, each with
    /// its right leaf.
    pub exceptions: Vec<(Position, u32)>,
    /// Only the model of a linked tree has them.
    pub anchors: Vec<Anchor>,
    /// For the labels and each level: the least number that the group has never had.
    pub unused: LeafLabels,
    /// What a point's coordinates are to be divided by first, since the positions and lengths above are
    /// those of scaled points. It is empty if they are not.
    pub factors: Box<[f64]>,
    pub history: History,
    /// Whether a point takes the nearest centre, whatever the radii are.
    pub is_by_center: bool,
    #[serde(skip)]
    index: Option<BallTree>,
    #[serde(skip)]
    skips: Option<SkipList>,
    #[serde(skip)]
    anchor_index: Option<Box<AnchorIndex>>,
}

fn compare(a: impl Iterator<Item = f64>, b: &[f64]) -> Ordering {
    a.partial_cmp(b.iter().copied()).unwrap_or(Ordering::Equal)
}

impl DecisionTree {
    pub(crate) fn new(
        splits: Vec<SplitNode>,
        leaves: Vec<Leaf>,
        anchors: Vec<Anchor>,
        metric: Metric,
    ) -> Self {
        let mut decision_tree = Self { splits, leaves, anchors, ..Self::default() };
        decision_tree.prepare(metric);
        decision_tree
    }

    /// Builds the search structures. Call it once the public fields are filled in.
    pub fn prepare(&mut self, metric: Metric) {
        self.sort_exceptions();
        self.skips = SkipList::new(&self.splits, metric);
        self.anchor_index = AnchorIndex::new(&self.anchors, metric).map(Box::new);
        if self.splits.is_empty() && self.anchors.is_empty() && !self.leaves.is_empty() {
            let index = self.index.insert(BallTree::new(metric));
            for (number, leaf) in (0..).zip(&self.leaves) {
                let radius = if self.is_by_center { 0.0 } else { leaf.radius };
                index.push(number, radius, leaf.center.iter().copied());
            }
            index.build();
        }
    }

    /// The number of coordinates of its points, where it shows that.
    pub fn dim(&self) -> Option<usize> {
        let of_factors = Some(self.factors.len()).filter(|&len| len > 0);
        let past = self.history.past_balls.first().map(|ball| &ball.leaf);
        self.leaves.first().or(past).map(|leaf| leaf.center.len()).or(of_factors)
    }

    /// The work of finding a point's anchor.
    pub(crate) fn anchor_work(&self) -> usize {
        self.anchor_index.as_ref().map_or(0, |anchors| anchors.work)
    }

    /// Turns the exceptions into anchors, which also draw the points around them. It returns false
    /// where there are none, or the model has no anchors or no room for more.
    pub(crate) fn anchor_exceptions(&mut self, metric: Metric) -> bool {
        if self.exceptions.is_empty()
            || !self.anchor_index.as_ref().is_some_and(|index| index.has_room())
        {
            return false;
        }
        // An anchor leads to the first split node above its leaf, since it draws other leaves' points too.
        let mut tops = Vec::from_iter((0..self.splits.len() as u32).map(Next::Split));
        let mut entries = Vec::from_iter((0..self.leaves.len() as u32).map(Next::Leaf));
        for (number, split) in self.splits.iter().enumerate() {
            for next in split.next {
                match next {
                    Next::Split(below) => tops[below as usize] = tops[number],
                    Next::Leaf(leaf) => entries[leaf as usize] = tops[number],
                }
            }
        }
        for (position, leaf) in self.exceptions.drain(..) {
            let cell = self.anchors.len() as u32;
            self.anchors.push(Anchor { position, cell, next: entries[leaf as usize] });
        }
        self.prepare(metric);
        true
    }

    pub(crate) fn sort_exceptions(&mut self) {
        self.exceptions.sort_by(|a, b| compare(a.0.iter().copied(), &b.0));
        self.exceptions.dedup();
    }

    /// The leaf of a point that is an exception.
    #[inline(always)]
    pub(crate) fn exception(&self, points: Points, index: usize) -> Option<u32> {
        let by_position =
            |exception: &(Position, u32)| compare(points.point(index), &exception.0).reverse();
        Some(self.exceptions[self.exceptions.binary_search_by(by_position).ok()?].1)
    }

    /// Where a point starts: at its leaf, if it is an exception or the model is one of balls alone.
    /// There must be leaves.
    #[inline(always)]
    fn start(&self, points: Points, index: usize, budget: &mut Budget) -> Result<Next, Stop> {
        if let Some(leaf) = self.exception(points, index) {
            return Ok(Next::Leaf(leaf));
        }
        if let Some(anchors) = &self.anchor_index {
            budget.charge(anchors.work)?;
            return Ok(self.anchors[anchors.nearest(points, index)].next);
        }
        match &self.index {
            Some(balls) => Ok(Next::Leaf(balls.locate(points, index, budget)?.0 as u32)),
            None => Ok(Next::Split(0)),
        }
    }

    /// The number of a point's leaf, if there is any.
    pub(crate) fn find(
        &self,
        metric: Metric,
        points: Points,
        index: usize,
        budget: &mut Budget,
    ) -> Result<Option<u32>, Stop> {
        if self.leaves.is_empty() {
            return Ok(None);
        }
        let mut next = self.start(points, index, budget)?;
        let located = OnceCell::new();
        loop {
            let number = match next {
                Next::Split(number) => number,
                Next::Leaf(leaf) => return Ok(Some(leaf)),
            };
            budget.charge(2 * distance_work(points.dim()))?;
            let point = located.get_or_init(|| Located::new(metric, points, index));
            let split = &self.splits[number as usize];
            let skip = self.skips.as_ref().and_then(|skips| skips.skip(number, point));
            next = skip.unwrap_or_else(|| split.next[usize::from(split.is_second(point))]);
        }
    }

    /// The leaf of each point. The list is empty if there are no leaves.
    pub fn find_each<'a>(
        &self,
        metric: Metric,
        points: Points,
        scratch: &'a mut Descent,
        control: &Control,
    ) -> Result<&'a [u32], Cancelled> {
        without_limit(control, |budget| self.descend(metric, points, scratch, budget))?;
        Ok(&scratch.leaves)
    }

    /// For a model of balls alone: gives each point the smallest ball that holds it, where screening
    /// settles that. The others get [`UNKNOWN`], or [`OUTLIER`] if no ball holds them.
    fn screen(
        &self,
        metric: Metric,
        points: Points,
        leaves: &mut Vec<u32>,
        scores: &mut Vec<f64>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let mut smallest_first = Vec::from_iter((0..).zip(&self.leaves));
        smallest_first.sort_by(|a, b| a.1.radius.total_cmp(&b.1.radius));
        leaves.resize(points.len(), OUTLIER);
        for (number, ball) in smallest_first.into_iter().rev() {
            budget.charge(points.size())?;
            metric.screen(points, &ball.center, scores);
            let rim = metric.rim(ball.radius);
            for (leaf, &score) in leaves.iter_mut().zip(&*scores) {
                let if_near = if score < rim.inner { number } else { UNKNOWN };
                *leaf = if score > rim.outer { *leaf } else { if_near };
            }
        }
        Ok(())
    }

    /// Unless the tree has a skip list or anchors, all points pass each split node together. That avoids
    /// mispredicted branches, and lets the processor work on several points at once.
    fn descend(
        &self,
        metric: Metric,
        points: Points,
        scratch: &mut Descent,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let Descent { leaves, order, seconds, parts, on_sphere, scores } = scratch;
        leaves.clear();
        if self.index.is_some()
            && !self.is_by_center
            && self.leaves.len() <= MOST_BALLS
            && points.len() >= SCREENED_POINTS
        {
            self.screen(metric, points, leaves, scores, budget)?;
            for (index, leaf) in leaves.iter_mut().enumerate() {
                if *leaf >= UNKNOWN {
                    *leaf = self.find(metric, points, index, budget)?.unwrap_or(0);
                } else if let Some(own) = self.exception(points, index) {
                    *leaf = own;
                }
            }
            return Ok(());
        }
        order.clear();
        parts.clear();
        if self.skips.is_some() || !self.anchors.is_empty() || self.leaves.is_empty() {
            for index in 0..points.len() {
                leaves.extend(self.find(metric, points, index, budget)?);
            }
            return Ok(());
        }
        for index in 0..points.len() {
            match self.start(points, index, budget)? {
                Next::Leaf(leaf) => leaves.push(leaf),
                Next::Split(_) => {
                    leaves.push(0);
                    order.push(index as u32);
                }
            }
        }
        if order.is_empty() {
            return Ok(());
        }
        on_sphere.clear();
        if metric == Metric::Haversine {
            let located = (0..points.len()).map(|index| Located::new(metric, points, index));
            on_sphere.extend(located.filter_map(|point| point.on_sphere));
        }
        parts.push((Next::Split(0), 0..order.len()));
        while let Some((next, part)) = parts.pop() {
            let own = &mut order[part.clone()];
            let split = match next {
                Next::Split(split) => &self.splits[split as usize],
                Next::Leaf(leaf) => {
                    own.iter().for_each(|&index| leaves[index as usize] = leaf);
                    continue;
                }
            };
            budget.charge(own.len() * distance_work(points.dim()))?;
            seconds.clear();
            split.mark_seconds(metric, points, on_sphere, own, seconds);
            let middle = part.start + move_firsts_to_front(own, seconds);
            let halves = split.next.into_iter().zip([part.start..middle, middle..part.end]);
            parts.extend(halves.filter(|(_, half)| !half.is_empty()));
        }
        Ok(())
    }
}

/// Scratch memory for [`DecisionTree::find_each`].
#[derive(Default)]
pub(crate) struct Descent {
    leaves: Vec<u32>,
    /// The indices of the points that follow the split nodes, and the ranges of them that wait at
    /// some node.
    order: Vec<u32>,
    parts: Vec<(Next, Range<usize>)>,
    seconds: Vec<bool>,
    on_sphere: Vec<[f64; 3]>,
    scores: Vec<f64>,
}

/// Moves the points of the first child to the front, and returns their number. It has no branch,
/// which would be mispredicted.
fn move_firsts_to_front(points: &mut [u32], seconds: &[bool]) -> usize {
    let mut firsts = 0;
    for (position, &is_second) in seconds.iter().enumerate() {
        points.swap(firsts, position);
        firsts += usize::from(!is_second);
    }
    firsts
}
