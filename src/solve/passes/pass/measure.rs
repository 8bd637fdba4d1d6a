//! Leads the rows to the leaves of a model, counts them there, and measures them against some balls.

use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::block::ValidRows;
use super::least_points::LeastPoints;
use super::sum::Sum;
use crate::geometry::{OUTLIER, PointBuf, Points};
use crate::solve::decision_tree::{DecisionTree, Position};
use crate::util::{Cancelled, Control};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Measure {
    pub model: DecisionTree,
    /// The place of each leaf, in an order in which the leaves of each ball are neighbours.
    pub places: Vec<u32>,
    pub balls: Vec<BallOfLeaves>,
    /// How many points to keep of those outside each ball.
    pub most_outside: usize,
}

/// A ball that should hold the rows of the leaves at some places.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BallOfLeaves {
    pub places: Range<u32>,
    pub center: Position,
    pub radius: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Measured {
    /// For each place.
    pub loads: Vec<Load>,
    /// For each ball.
    pub extents: Vec<Extent>,
}

/// The rows of one leaf.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    pub size: usize,
    /// It stays 0 where the rows have no weights.
    weight: Sum,
    /// The lowest point in coordinate order that weighs something, as it was given. It is empty if none does.
    pub lowest: Position,
}

/// How far the rows of one ball lie from its centre.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub radius: f64,
    /// The farthest of those beyond its rim, as they were given.
    pub outside: LeastPoints,
}

impl Load {
    pub fn weight(&self, is_weighted: bool) -> f64 {
        if is_weighted { self.weight.value() } else { self.size as f64 }
    }

    pub fn by_lowest(&self, other: &Self) -> Ordering {
        self.lowest.partial_cmp(&other.lowest).unwrap_or(Ordering::Equal)
    }

    fn offer_lowest(&mut self, points: Points, row: usize) {
        if self.lowest.is_empty() || points.point(row).lt(self.lowest.iter().copied()) {
            self.lowest = points.point(row).map(|value| value + 0.0).collect();
        }
    }
}

impl Measure {
    pub(super) fn start(&self) -> Measured {
        let extent = Extent { radius: 0.0, outside: LeastPoints::new(self.most_outside) };
        let loads = vec![Load::default(); self.places.len()];
        Measured { loads, extents: vec![extent; self.balls.len()] }
    }

    pub(super) fn add(
        &self,
        measured: &mut Measured,
        rows: ValidRows,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let (order, starts) = self.sort_by_place(&rows.leaves(&self.model, control)?);
        let span = |places: Range<u32>| starts[places.start as usize]..starts[places.end as usize];
        for (place, load) in (0..).zip(&mut measured.loads) {
            add_load(load, rows, &order[span(place..place + 1)]);
        }
        let mut sorted = PointBuf::default();
        sorted.gather(rows.scaled, &order);
        let mut scores = Vec::new();
        for (ball, extent) in self.balls.iter().zip(&mut measured.extents) {
            let own = span(ball.places.clone());
            if !own.is_empty() {
                control.check()?;
                rows.metric.screen(sorted.view().slice(own.clone()), &ball.center, &mut scores);
                add_extent(extent, ball, rows, &order[own], &scores);
            }
        }
        Ok(())
    }

    /// A counting sort of the rows that have a leaf. Also returns where each place starts, and the last ends.
    fn sort_by_place(&self, leaves: &[u32]) -> (Vec<u32>, Vec<usize>) {
        let with_leaf = || (0..).zip(leaves).filter(|(_, leaf)| **leaf != OUTLIER);
        let placed = || with_leaf().map(|(row, &leaf)| (row, self.places[leaf as usize] as usize));
        let mut starts = vec![0; self.places.len() + 1];
        placed().for_each(|(_, place)| starts[place + 1] += 1);
        (0..self.places.len()).for_each(|place| starts[place + 1] += starts[place]);
        let mut order = vec![0; starts[self.places.len()]];
        let mut next = starts.clone();
        for (row, place) in placed() {
            order[next[place]] = row;
            next[place] += 1;
        }
        (order, starts)
    }
}

fn add_load(load: &mut Load, rows: ValidRows, members: &[u32]) {
    load.size += members.len();
    let firsts = rows.given.points.column(0);
    let mut lowest_first = load.lowest.first().copied().unwrap_or(f64::INFINITY);
    for row in members.iter().map(|&row| row as usize) {
        if firsts[row] <= lowest_first && rows.given.weight(row) > 0.0 {
            load.offer_lowest(rows.given.points, row);
            lowest_first = firsts[row];
        }
    }
    if let Some(weights) = rows.given.weights {
        members.iter().for_each(|&row| load.weight.add(weights[row as usize]));
    }
}

/// Only the rows that may be the farthest so far, or among the farthest outside, get their exact distance.
fn add_extent(
    extent: &mut Extent,
    ball: &BallOfLeaves,
    rows: ValidRows,
    members: &[u32],
    scores: &[f64],
) {
    // The key of a point is the complement of its distance, so the least keys are the farthest.
    let nearest_kept = |extent: &Extent| f64::from_bits(!extent.outside.highest_key());
    let least_score = |extent: &Extent| {
        rows.metric.rim(extent.radius.min(ball.radius).max(nearest_kept(extent))).inner
    };
    let mut least = least_score(extent);
    for (&row, &score) in members.iter().zip(scores) {
        if score < least {
            continue;
        }
        let row = row as usize;
        let distance = rows.metric.distance(rows.scaled, row, &ball.center);
        if distance > ball.radius {
            if rows.given.weight(row) == 0.0 {
                continue;
            }
            extent.outside.offer(!distance.to_bits(), rows.given.points.point(row), 0.0);
        } else if distance <= extent.radius {
            continue;
        }
        extent.radius = extent.radius.max(distance);
        least = least_score(extent);
    }
}

impl Measured {
    pub(super) fn merge(&mut self, other: Self) {
        for (load, other) in self.loads.iter_mut().zip(other.loads) {
            load.size += other.size;
            load.weight.merge(&other.weight);
            if !other.lowest.is_empty() {
                load.offer_lowest(Points::single(&other.lowest), 0);
            }
        }
        for (extent, other) in self.extents.iter_mut().zip(other.extents) {
            extent.radius = extent.radius.max(other.radius);
            extent.outside.merge(other.outside);
        }
    }
}
