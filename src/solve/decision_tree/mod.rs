//! What leads a new point to its cluster: [`Routes`]; and the labels that the clusters get.

mod skip_list;

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use self::skip_list::SkipList;
use super::ball_tree::BallIndex;
use super::clustering::{Cluster, Clustering};
use super::memory::Memory;
use super::model::Labels;
use super::options::Options;
use super::search_limits::Allowance;
use super::tree::Tree;
use super::work::distance_work;
use crate::geometry::{Metric, OUTLIER, Points, sphere};
use crate::util::{Halt, Meter};

/// In place of a label that is not known.
pub(crate) const UNKNOWN: u32 = OUTLIER - 1;

/// However small the allowance, a row of the job is followed for this many distances before it is
/// pinned. Fewer would make models quicker to build, and larger.
const LEAST_DISTANCES: usize = 512;

/// Short lists lie within their items, so that those of a group are read in one stretch of memory.
pub(crate) type Position = SmallVec<[f64; 2]>;
pub(crate) type LeafLabels = SmallVec<[u32; 4]>;

/// Where a point goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Next {
    Turn(u32),
    Leaf(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Measure {
    /// The height along the vector, from the centre. On the sphere it is that of the unit vector.
    Height,
    /// The distance from the centre, less that from the vector as a second centre.
    Distances,
}

/// A cut. A point whose measure is more than the limit goes the second way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Turn {
    pub measure: Measure,
    pub center: Position,
    pub vector: Position,
    pub limit: f64,
    /// Turns lead only to later ones.
    pub next: [Next; 2],
}

impl Turn {
    #[inline(always)]
    fn is_second(&self, point: &Located) -> bool {
        let value = match self.measure {
            Measure::Height => point.height(&self.vector, &self.center),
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
        if let (Measure::Height, &[across, up], &[x, y]) =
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

/// The model of one group. A point follows the turns. Without any, it takes the smallest ball that
/// holds it, or else the nearest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Routes {
    pub turns: Vec<Turn>,
    pub leaves: Vec<Leaf>,
    /// The points of the job that would go astray, in coordinate order, each with its leaf.
    pub pins: Vec<(Position, u32)>,
    /// For the labels and each level: the least number that the group has never had.
    pub unused: LeafLabels,
    #[serde(skip)]
    index: Option<BallIndex>,
    #[serde(skip)]
    skips: Option<SkipList>,
}

fn compare(a: impl Iterator<Item = f64>, b: &[f64]) -> Ordering {
    a.partial_cmp(b.iter().copied()).unwrap_or(Ordering::Equal)
}

impl Routes {
    pub(super) fn new(turns: Vec<Turn>, leaves: Vec<Leaf>, metric: Metric) -> Self {
        let mut routes = Self { turns, leaves, ..Self::default() };
        routes.prepare(metric);
        routes
    }

    /// The routes of a cover of `points`, which is the leaves of `tree` if there is one.
    ///
    /// Each row is followed for its share of the allowance, and is pinned unless it arrives.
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
        let mut routes = tree.map_or_else(of_balls, |tree| tree.routes(metric).0);
        let mut leaf_of = vec![0; cover.clusters().len()];
        for (number, leaf) in (0..).zip(&mut routes.leaves) {
            let label = leaf.labels[0];
            leaf.labels = labels.of(label).collect();
            if let Some(place) = leaf_of.get_mut(label as usize) {
                *place = number;
            }
        }
        let share = Allowance::new(options, points, Memory::default()).work / points.len() as u64;
        let a_row = share + (LEAST_DISTANCES * distance_work(points.dim())) as u64;
        let (mut stop, mut pins) = (Meter::unlimited(cancel), Vec::new());
        for (point, &label) in cover.labels().iter().enumerate() {
            let Some(&leaf) = leaf_of.get(label as usize) else { continue };
            if routes.find(metric, points, point, &mut stop.with_allowance(a_row)) != Ok(Some(leaf))
            {
                stop.check_stop()?;
                pins.push((points.point(point).collect(), leaf));
            }
        }
        routes.pins = pins;
        routes.unused = labels.unused[..].into();
        routes.sort_pins();
        Ok(routes)
    }

    /// To be called once its parts are filled in.
    pub fn prepare(&mut self, metric: Metric) {
        self.sort_pins();
        self.skips = SkipList::new(&self.turns, metric);
        if self.turns.is_empty() && !self.leaves.is_empty() {
            let index = self.index.insert(BallIndex::new(metric));
            for (number, leaf) in (0..).zip(&self.leaves) {
                index.push(number, leaf.radius, leaf.center.iter().copied());
            }
            index.build();
        }
    }

    fn sort_pins(&mut self) {
        self.pins.sort_by(|a, b| compare(a.0.iter().copied(), &b.0));
        self.pins.dedup();
    }

    /// Where a point begins: at its leaf, if it is pinned or there are no turns. There must be leaves.
    #[inline(always)]
    fn start(&self, points: Points, index: usize, meter: &mut Meter) -> Result<Next, Halt> {
        let by_position = |pin: &(Position, u32)| compare(points.point(index), &pin.0).reverse();
        if let Ok(pin) = self.pins.binary_search_by(by_position) {
            return Ok(Next::Leaf(self.pins[pin].1));
        }
        match &self.index {
            Some(balls) => Ok(Next::Leaf(balls.locate(points, index, meter)?.0 as u32)),
            None => Ok(Next::Turn(0)),
        }
    }

    /// The number of a point's leaf, if there is any.
    pub(super) fn find(
        &self,
        metric: Metric,
        points: Points,
        index: usize,
        meter: &mut Meter,
    ) -> Result<Option<u32>, Halt> {
        if self.leaves.is_empty() {
            return Ok(None);
        }
        let (mut next, located) = (self.start(points, index, meter)?, OnceCell::new());
        loop {
            let number = match next {
                Next::Turn(number) => number,
                Next::Leaf(leaf) => return Ok(Some(leaf)),
            };
            meter.charge(2 * distance_work(points.dim()))?;
            let point = located.get_or_init(|| Located::new(metric, points, index));
            let turn = &self.turns[number as usize];
            let skip = self.skips.as_ref().and_then(|skips| skips.skip(number, point));
            next = skip.unwrap_or_else(|| turn.next[usize::from(turn.is_second(point))]);
        }
    }

    /// Replaces `found` with the leaf of each of some points. It is empty if there are no leaves.
    ///
    /// But in a long chain, the points go through each turn together. The processor can then work on
    /// several at once, and need not foresee where each arrives.
    pub fn find_each(
        &self,
        metric: Metric,
        points: Points,
        found: &mut Found,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let Found { leaves, order, seconds, parts, on_sphere } = found;
        leaves.clear();
        order.clear();
        parts.clear();
        if self.skips.is_some() || self.leaves.is_empty() {
            for index in 0..points.len() {
                leaves.extend(self.find(metric, points, index, meter)?);
            }
            return Ok(());
        }
        for index in 0..points.len() {
            match self.start(points, index, meter)? {
                Next::Leaf(leaf) => leaves.push(leaf),
                Next::Turn(_) => {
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
        parts.push((Next::Turn(0), 0..order.len()));
        while let Some((next, part)) = parts.pop() {
            let own = &mut order[part.clone()];
            let turn = match next {
                Next::Turn(turn) => &self.turns[turn as usize],
                Next::Leaf(leaf) => {
                    own.iter().for_each(|&index| leaves[index as usize] = leaf);
                    continue;
                }
            };
            meter.charge(own.len() * distance_work(points.dim()))?;
            seconds.clear();
            turn.mark_seconds(metric, points, on_sphere, own, seconds);
            let middle = part.start + move_firsts_to_front(own, seconds);
            let halves = turn.next.into_iter().zip([part.start..middle, middle..part.end]);
            parts.extend(halves.filter(|(_, half)| !half.is_empty()));
        }
        Ok(())
    }
}

/// The leaves of some points, and the memory that it takes to find them.
#[derive(Default)]
pub(crate) struct Found {
    pub leaves: Vec<u32>,
    /// The points that follow the turns, and which stretch of them goes where.
    order: Vec<u32>,
    parts: Vec<(Next, Range<usize>)>,
    seconds: Vec<bool>,
    on_sphere: Vec<[f64; 3]>,
}

/// Returns how many points go the first way. It has no branch, as the ways cannot be foreseen.
fn move_firsts_to_front(points: &mut [u32], seconds: &[bool]) -> usize {
    let mut firsts = 0;
    for (position, &is_second) in seconds.iter().enumerate() {
        points.swap(firsts, position);
        firsts += usize::from(!is_second);
    }
    firsts
}

/// A point that is to be held against cuts.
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

    pub fn height(&self, normal: &[f64], center: &[f64]) -> f64 {
        match self.on_sphere {
            Some(vector) => vector.iter().zip(normal).map(|(value, part)| value * part).sum(),
            None => {
                let steps = self.points.point(self.index).zip(center).map(|(x, center)| x - center);
                steps.zip(normal).map(|(step, part)| step * part).sum()
            }
        }
    }
}
