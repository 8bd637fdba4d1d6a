//! The balls of an earlier model, and which of them the rows of a new job lie in reach of.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::reach::Reach;
use crate::geometry::{Metric, OUTLIER, PointBuf, Points};
use crate::solve::ball_tree::BallTree;
use crate::solve::clustering::Clustering;
use crate::solve::decision_tree::{DecisionTree, History, Leaf, PastBall, UNKNOWN};
use crate::solve::description::GivenRows;
use crate::solve::roles::Role;
use crate::solve::scaling::divided;
use crate::solve::weights::in_units;
use crate::util::{Cancelled, Control, Ordered, without_limit};

/// A cluster has left an earlier ball once its centre is this part of the reach away. Less remembers more
/// of its former places, and makes models larger.
const LEFT_BEHIND: f64 = 0.5;

/// One group of the model whose labels a job keeps.
#[derive(Clone, Copy)]
pub(crate) struct Past<'a> {
    pub model: &'a DecisionTree,
    pub reach: Reach,
    /// For how many runs a ball is remembered.
    pub remember: u32,
}

/// A ball of the model: one of its clusters, which has the age 0, or one that it remembers.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub leaf: &'a Leaf,
    pub age: u32,
    factors: &'a [f64],
}

/// The positions in [`Past::balls`] of those that reach a row, the nearest first.
pub(super) type Reaching = SmallVec<[u32; 4]>;

/// For each label whose ball stood exactly where a site is now fixed, the cluster of that site. Of several
/// such balls the latest counts.
pub(super) fn labels_of_fixed(
    balls: &[Known],
    cover: &Clustering,
    rows: GivenRows,
) -> BTreeMap<u32, u32> {
    let Some(sites) = rows.sites else { return BTreeMap::new() };
    let fixed_rows = Vec::from_iter(
        (0..rows.points.len() as u32)
            .filter(|&row| Role::of(sites.roles[row as usize]) == Role::Fixed),
    );
    let fixed = rows.points.gathered(&fixed_rows);
    // Adding 0 turns -0 into 0.
    let bits = |value: f64| (value + 0.0).to_bits();
    let mut clusters_by_label = BTreeMap::new();
    let mut has_label = vec![false; cover.clusters().len()];
    let mut buffer = PointBuf::default();
    for alike in balls.chunk_by(|a, b| a.factors == b.factors) {
        let scaled = divided(fixed.view(), alike[0].factors, &mut buffer);
        let entry = |(at, &row): (usize, &u32)| {
            (scaled.point(at).map(bits).collect(), cover.labels()[row as usize])
        };
        let clusters_at: BTreeMap<Vec<u64>, u32> =
            fixed_rows.iter().enumerate().map(entry).collect();
        for Known { leaf, .. } in alike.iter().filter(|ball| ball.leaf.labels[0] < UNKNOWN) {
            let center = Vec::from_iter(leaf.center.iter().copied().map(bits));
            if let Some(&cluster) = clusters_at.get(&center)
                && !clusters_by_label.contains_key(&leaf.labels[0])
                && !std::mem::replace(&mut has_label[cluster as usize], true)
            {
                clusters_by_label.insert(leaf.labels[0], cluster);
            }
        }
    }
    clusters_by_label
}

impl<'a> Past<'a> {
    /// The model's clusters, and then the balls that are still remembered.
    pub(super) fn balls(&self) -> Vec<Known<'a>> {
        let DecisionTree { leaves, factors, history, .. } = self.model;
        let present = leaves.iter().map(|leaf| Known { leaf, age: 0, factors });
        let past = history.past_balls.iter().filter(|ball| ball.age <= self.remember);
        let known =
            |PastBall { leaf, age, factors }: &'a PastBall| Known { leaf, age: *age, factors };
        present.chain(past.map(known)).collect()
    }

    /// The weight of the rows of each new cluster, by the balls that reach them. Of the model's clusters
    /// only the one to which it assigns a row counts.
    pub(super) fn overlaps(
        &self,
        balls: &[Known],
        cover: &Clustering,
        GivenRows { points, weights, metric, .. }: GivenRows,
        control: &Control,
    ) -> Result<BTreeMap<(u32, Reaching), f64>, Cancelled> {
        let units = weights.map(|weights| in_units(weights).0).unwrap_or_default();
        let indexes = self.indexes(balls, metric);
        let mut buffer = PointBuf::default();
        let scaled = divided(points, &self.model.factors, &mut buffer);
        let mut one_row = PointBuf::default();
        let mut reaching = Vec::new();
        let mut overlaps = BTreeMap::new();
        for (row, &cluster) in cover.labels().iter().enumerate().filter(|entry| *entry.1 != OUTLIER)
        {
            let mut offer = |number: u32, points: Points, at: usize| {
                let leaf = balls[number as usize].leaf;
                let outside = leaf.distance(metric, points, at);
                if outside <= self.reach.margin(leaf.radius) {
                    reaching.push((Ordered::new(outside), number));
                }
            };
            let assigned =
                without_limit(control, |budget| self.model.find(metric, scaled, row, budget))?;
            assigned.into_iter().for_each(|number| offer(number, scaled, row));
            for (factors, index) in &indexes {
                let point = divided(points.slice(row..row + 1), factors, &mut one_row);
                index.each_near(point, 0, &mut |number| offer(number as u32, point, 0));
            }
            reaching.sort_unstable();
            let numbers = reaching.drain(..).map(|(_, number)| number).collect();
            *overlaps.entry((cluster, numbers)).or_default() += units.get(row).unwrap_or(&1.0);
        }
        Ok(overlaps)
    }

    /// The reaches of the remembered balls, in one index for each set of scale factors.
    fn indexes(&self, balls: &[Known<'a>], metric: Metric) -> Vec<(&'a [f64], BallTree)> {
        let mut numbers = self.model.leaves.len() as i32..;
        let index = |alike: &[Known<'a>]| {
            let mut index = BallTree::new(metric);
            for (Known { leaf, .. }, number) in alike.iter().zip(&mut numbers) {
                index.push(number, self.reach.radius(leaf.radius), leaf.center.iter().copied());
            }
            index.build();
            (alike[0].factors, index)
        };
        balls[self.model.leaves.len()..]
            .chunk_by(|a, b| a.factors == b.factors)
            .map(index)
            .collect()
    }

    /// What the model of a new cover with these label columns remembers: each ball that is not too old, unless
    /// its cluster is still there and none of its labels is absent.
    pub fn history(&self, cover: &Clustering, columns: &[Vec<u32>], rows: GivenRows) -> History {
        let idle_levels = self.model.history.idle_levels.clone();
        if self.remember == 0 {
            return History { past_balls: Vec::new(), idle_levels };
        }
        let numbered = |column: &Vec<u32>| column.iter().copied().zip(0..).collect();
        let clusters_of: Vec<BTreeMap<u32, usize>> = columns.iter().map(numbered).collect();
        let is_worth_keeping = |ball: &Known| {
            let mut labels = ball.leaf.labels.iter().zip(&clusters_of);
            labels.any(|(label, present)| *label < UNKNOWN && !present.contains_key(label))
                || clusters_of[0].get(&ball.leaf.labels[0]).is_some_and(|&cluster| {
                    self.has_left(ball, cover.balls.get(cluster).center, rows)
                })
        };
        let aged = |Known { leaf, age, factors }| PastBall {
            leaf: Leaf::clone(leaf),
            age: age + 1,
            factors: factors.into(),
        };
        let young = self.balls().into_iter().filter(|ball| ball.age < self.remember);
        History { past_balls: young.filter(is_worth_keeping).map(aged).collect(), idle_levels }
    }

    /// Whether a cluster with this centre, on the scale of `rows`, has left a ball.
    fn has_left(&self, ball: &Known, center: &[f64], rows: GivenRows) -> bool {
        let mut center = center.to_vec();
        for (value, (new, old)) in center.iter_mut().zip(rows.factors.iter().zip(ball.factors)) {
            *value *= new / old;
        }
        let moved = rows.metric.distance(Points::single(&center), 0, &ball.leaf.center);
        moved > LEFT_BEHIND * self.reach.radius(ball.leaf.radius)
    }
}
