//! The decision tree that leads a new point to its cluster. It is the model of one group.

mod skip_list;

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use self::skip_list::SkipList;
use super::ball_tree::BallTree;
use super::clustering::{Cluster, Clustering};
use super::memory::Memory;
use super::model::Labels;
use super::options::Options;
use super::search_limits::SearchLimits;
use super::tree::Tree;
use super::work::distance_work;
use crate::geometry::{Metric, OUTLIER, Points, sphere};
use crate::util::{Budget, Halt};

/// Stands for a label that is not known.
pub(crate) const UNKNOWN: u32 = OUTLIER - 1;

/// However small the budget, a row of the job is followed for this many distances before it is
/// pinned. Fewer would make models quicker to build, and larger.
const LEAST_DISTANCES: usize = 512;

/// Short lists are stored inline, so that one group's model is contiguous in memory.
pub(crate) type Position = SmallVec<[f64; 2]>;
pub(crate) type LeafLabels = SmallVec<[u32; 4]>;

/// Where a point goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Next {
    Split(u32),
    Leaf(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Measure {
    /// The projection along the vector, from the centre. On the sphere it is that of the unit vector.
    Projection,
    /// The distance from the centre, less that from the vector as a second centre.
    Distances,
}

/// An inner node of a decision tree. A point whose measure is above the limit goes to the second
/// child.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitNode {
    pub measure: Measure,
    pub center: Position,
    pub vector: Position,
    pub limit: f64,
    /// A child that is a split node has a higher index than its parent.
    pub next: [Next; 2],
}

impl SplitNode {
    #[inline(always)]
    fn is_second(&self, point: &Located) -> bool {
        let value = match self.measure {
            Measure::Projection => point.projection(&self.vector, &self.center),
            Measure::Distances => point.distance(&self.center) - point.distance(&self.vector),
        };
        value > self.limit
    }

    /// Appends whether each of some points goes the second way.
    fn mark_seconds(
        &self,
        metric: Metric,
        points: Points,
        on_sphere: &[[f64; 3]],
        chosen: &[u32],
        seconds: &mut Vec<bool>,
    ) {
        let chosen = chosen.iter().map(|&index| index as usize);
        // Assigning rows in the plane spends most of its time here.
        if let (Measure::Projection, &[across, up], &[x, y]) =
            (self.measure, &self.vector[..], &self.center[..])
        {
            let (xs, ys) = (points.column(0), points.column(1));
            return seconds
                .extend(chosen.map(|at| (xs[at] - x) * across + (ys[at] - y) * up > self.limit));
        }
        let located =
            |index| Located { metric, points, index, on_sphere: on_sphere.get(index).copied() };
        seconds.extend(chosen.map(|index| self.is_second(&located(index))));
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Leaf {
    /// Its label, and that at each level.
    pub labels: LeafLabels,
    pub radius: f64,
    pub center: Position,
}

impl Leaf {
    pub(super) fn new(ball: Cluster, label: u32) -> Self {
        Self { labels: smallvec![label], radius: ball.radius, center: ball.center.into() }
    }

    /// How far a point lies outside its ball: 0 inside.
    #[inline]
    pub fn distance(&self, metric: Metric, points: Points, index: usize) -> f64 {
        metric.outside(metric.distance(points, index, &self.center), self.radius)
    }
}

/// The model of one group. A point follows the split nodes from the first. If there are none, it
/// takes the smallest ball that holds it, or else the nearest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DecisionTree {
    pub splits: Vec<SplitNode>,
    pub leaves: Vec<Leaf>,
    /// The training points that would otherwise reach a wrong leaf, in coordinate order, each with
    /// its right leaf.
    pub exceptions: Vec<(Position, u32)>,
    /// For the labels and each level: the least number that the group has never had.
    pub unused: LeafLabels,
    #[serde(skip)]
    index: Option<BallTree>,
    #[serde(skip)]
    skips: Option<SkipList>,
}

fn compare(a: impl Iterator<Item = f64>, b: &[f64]) -> Ordering {
    a.partial_cmp(b.iter().copied()).unwrap_or(Ordering::Equal)
}

impl DecisionTree {
    pub(super) fn new(splits: Vec<SplitNode>, leaves: Vec<Leaf>, metric: Metric) -> Self {
        let mut decision_tree = Self { splits, leaves, ..Self::default() };
        decision_tree.prepare(metric);
        decision_tree
    }

    /// The decision tree of a cover of `points`, which is the leaves of `tree` if there is one.
    ///
    /// Each row is followed for its share of the budget, and is pinned unless it arrives.
    pub fn of(
        cover: &Clustering,
        tree: Option<&Tree>,
        labels: &Labels,
        points: Points,
        options: &Options,
        cancel: &AtomicBool,
    ) -> Result<Self, Halt> {
        let metric = options.metric;
        let of_balls = || {
            let leaves = (0..).zip(cover.clusters()).map(|(label, ball)| Leaf::new(ball, label));
            Self::new(Vec::new(), leaves.collect(), metric)
        };
        let mut decision_tree = tree.map_or_else(of_balls, |tree| tree.decision_tree(metric).0);
        let mut leaf_of = vec![0; cover.clusters().len()];
        for (number, leaf) in (0..).zip(&mut decision_tree.leaves) {
            let label = leaf.labels[0];
            leaf.labels = labels.of(label).collect();
            if let Some(place) = leaf_of.get_mut(label as usize) {
                *place = number;
            }
        }
        let share =
            SearchLimits::new(options, points, Memory::default()).work / points.len() as u64;
        let a_row = share + (LEAST_DISTANCES * distance_work(points.dim())) as u64;
        let (mut stop, mut exceptions) = (Budget::unlimited(cancel), Vec::new());
        for (point, &label) in cover.labels().iter().enumerate() {
            let Some(&leaf) = leaf_of.get(label as usize) else { continue };
            if decision_tree.find(metric, points, point, &mut stop.with_work(a_row))
                != Ok(Some(leaf))
            {
                stop.check_stop()?;
                exceptions.push((points.point(point).collect(), leaf));
            }
        }
        decision_tree.exceptions = exceptions;
        decision_tree.unused = labels.unused[..].into();
        decision_tree.sort_exceptions();
        Ok(decision_tree)
    }

    /// Builds the search structures. Call it once the public fields are filled in.
    pub fn prepare(&mut self, metric: Metric) {
        self.sort_exceptions();
        self.skips = SkipList::new(&self.splits, metric);
        if self.splits.is_empty() && !self.leaves.is_empty() {
            let index = self.index.insert(BallTree::new(metric));
            for (number, leaf) in (0..).zip(&self.leaves) {
                index.push(number, leaf.radius, leaf.center.iter().copied());
            }
            index.build();
        }
    }

    fn sort_exceptions(&mut self) {
        self.exceptions.sort_by(|a, b| compare(a.0.iter().copied(), &b.0));
        self.exceptions.dedup();
    }

    /// Where a point starts: at its leaf, if it is an exception or there are no split nodes. There
    /// must be leaves.
    #[inline(always)]
    fn start(&self, points: Points, index: usize, budget: &mut Budget) -> Result<Next, Halt> {
        let by_position =
            |exception: &(Position, u32)| compare(points.point(index), &exception.0).reverse();
        if let Ok(exception) = self.exceptions.binary_search_by(by_position) {
            return Ok(Next::Leaf(self.exceptions[exception].1));
        }
        match &self.index {
            Some(balls) => Ok(Next::Leaf(balls.locate(points, index, budget)?.0 as u32)),
            None => Ok(Next::Split(0)),
        }
    }

    /// The number of a point's leaf, if there is any.
    pub(super) fn find(
        &self,
        metric: Metric,
        points: Points,
        index: usize,
        budget: &mut Budget,
    ) -> Result<Option<u32>, Halt> {
        if self.leaves.is_empty() {
            return Ok(None);
        }
        let (mut next, located) = (self.start(points, index, budget)?, OnceCell::new());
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

    /// Replaces `found.leaves` with the leaf of each point. It is empty if there are no leaves.
    ///
    /// Unless the tree has a skip list, all points pass each split node together. That avoids
    /// mispredicted branches, and lets the processor work on several points at once.
    pub fn find_each(
        &self,
        metric: Metric,
        points: Points,
        found: &mut Found,
        budget: &mut Budget,
    ) -> Result<(), Halt> {
        let Found { leaves, order, seconds, parts, on_sphere } = found;
        leaves.clear();
        order.clear();
        parts.clear();
        if self.skips.is_some() || self.leaves.is_empty() {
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

/// The leaves of some points, and the memory that it takes to find them.
#[derive(Default)]
pub(crate) struct Found {
    pub leaves: Vec<u32>,
    /// The indices of the points that follow the split nodes, and the ranges of them that wait at
    /// some node.
    order: Vec<u32>,
    parts: Vec<(Next, Range<usize>)>,
    seconds: Vec<bool>,
    on_sphere: Vec<[f64; 3]>,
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

/// A point, ready to be measured at split nodes.
pub(super) struct Located<'a> {
    metric: Metric,
    points: Points<'a>,
    index: usize,
    on_sphere: Option<[f64; 3]>,
}

impl<'a> Located<'a> {
    #[inline]
    pub fn new(metric: Metric, points: Points<'a>, index: usize) -> Self {
        let position = || [points.at(index, 0), points.at(index, 1)];
        let on_sphere = (metric == Metric::Haversine).then(|| sphere::unit_vector(position()));
        Self { metric, points, index, on_sphere }
    }

    pub fn distance(&self, center: &[f64]) -> f64 {
        self.metric.distance(self.points, self.index, center)
    }

    pub fn projection(&self, normal: &[f64], center: &[f64]) -> f64 {
        match self.on_sphere {
            Some(vector) => vector.iter().zip(normal).map(|(value, part)| value * part).sum(),
            None => {
                let steps = self.points.point(self.index).zip(center).map(|(x, center)| x - center);
                steps.zip(normal).map(|(step, part)| step * part).sum()
            }
        }
    }
}
