//! One group's result, as a record that can wait in memory or on disk. It never outlives the job.

use std::borrow::Cow;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::solve::{
    Balls, Breaches, Clustering, CurvePoint, DecisionTree, Description, Link, Means, SettledBy,
    SplitRank, Tree, even_share,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::table) struct Outcome<'a> {
    pub key: &'a [u8],
    pub points: u64,
    pub skipped: u64,
    pub outliers: u64,
    /// Those of them that no site reaches.
    pub unreachable: u64,
    pub weight: f64,
    pub outlier_weight: f64,
    pub clusters: u32,
    pub cost: f64,
    pub objective: f64,
    pub enclosing_radius: f64,
    pub lower_bound: f64,
    /// None if it is not proven optimal.
    pub settled_by: Option<SettledBy>,
    /// Whether it is unproven because it was solved in passes.
    pub lacks_rows: bool,
    pub depth: u32,
    /// How many splits a tree has, and how many of them took off a single point.
    pub splits: u32,
    pub single_splits: u32,
    pub breaches: Breaches,
    /// The rows in clusters of radius 0.
    pub alone: u64,
    /// Whether outliers have made a ball's cost, as a share, far higher than it is without them.
    pub outliers_set_cost: bool,
    /// How far the weight of a cluster is at most from the mean of them all, as a share of that.
    pub imbalance: f32,
    /// Of an even tree with points that outweigh a share: the imbalance of its other clusters.
    pub imbalance_of_the_rest: Option<f32>,
    /// Whether an even tree has given up the earlier borders.
    pub is_cut_afresh: bool,
    /// Whether it has one large cluster, and others of a row or two. It is `None` for a group that is
    /// too small to tell.
    pub is_peeled: Option<bool>,
    /// Only in a job that asks for it.
    pub description: Option<Description>,
    /// Only where a table wants them. They are boxed to keep the other outcomes small.
    pub details: Option<Box<Details<'a>>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::table) struct Details<'a> {
    pub balls: Cow<'a, Balls>,
    pub node_balls: Cow<'a, Balls>,
    pub links: Cow<'a, [Link]>,
    /// These two are only for a job that describes its results.
    pub means: Means,
    pub split_ranks: Vec<Option<SplitRank>>,
    /// For k = 1, 2, ... The last point holds for each further k.
    pub curve: Vec<CurvePoint>,
    /// The label of each cluster, where that is not its number.
    pub kept_labels: Vec<u32>,
    pub decision_tree: Option<DecisionTree>,
}

/// The length that goes before each record.
pub(in crate::table) const PREFIX: usize = 8;

/// A cluster of up to this many rows is a remote point or two.
const PEELED_ROWS: u32 = 2;
/// Such clusters tell something only where the mean cluster has this many rows. In a smaller group
/// any cover has them.
const LEAST_MEAN_ROWS: usize = 5;

/// [`Outcome::imbalance`] of clusters with these weights, the heaviest first.
fn imbalance(weights: &[f64]) -> f64 {
    let [heaviest, .., lightest] = *weights else { return 0.0 };
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    (heaviest / mean - 1.0).max(1.0 - lightest / mean)
}

/// [`Outcome::imbalance_of_the_rest`] of some clusters, the heaviest first.
fn imbalance_of_the_rest(Balls { weights, radii, .. }: &Balls) -> Option<f64> {
    let points = radii.iter().take_while(|&&radius| radius == 0.0).count();
    let share = (points > 0).then(|| even_share(weights, weights.iter().sum(), weights.len()))?;
    let heavy = weights[..points].iter().take_while(|&&weight| weight > share).count();
    (heavy > 0).then(|| imbalance(&weights[heavy..]))
}

/// [`Outcome::is_peeled`] of clusters with these numbers of rows.
fn is_peeled(sizes: &[u32]) -> Option<bool> {
    let rows: usize = sizes.iter().map(|&size| size as usize).sum();
    let large = sizes.iter().filter(|&&size| size > PEELED_ROWS).count();
    (rows >= LEAST_MEAN_ROWS * sizes.len().max(2)).then_some(large == 1 && sizes.len() > 1)
}

impl<'a> Outcome<'a> {
    /// That of a group with so many valid rows and rows in all, before it is solved.
    pub fn unsolved(key: &'a [u8], valid: usize, rows: usize) -> Self {
        let settled_by = Some(SettledBy::NoSearch);
        Self {
            key,
            points: valid as u64,
            skipped: (rows - valid) as u64,
            settled_by,
            ..Self::default()
        }
    }

    /// Takes the figures of a cover, or of a tree's leaves.
    pub fn take_figures(&mut self, cover: &Clustering) {
        self.outliers = cover.outliers() as u64;
        self.unreachable = cover.unreachable.len() as u64;
        self.outlier_weight = cover.outlier_weight();
        self.weight = cover.total_weight;
        self.clusters = cover.clusters().len() as u32;
        self.cost = cover.cost();
        self.objective = cover.objective();
        self.enclosing_radius = cover.enclosing_radius();
        self.lower_bound = cover.lower_bound();
        self.settled_by = cover.settled_by;
        self.breaches = cover.breaches;
        self.outliers_set_cost = cover.outliers_set_cost;
        let singles = cover.clusters().filter(|ball| ball.radius == 0.0);
        self.alone = singles.map(|ball| ball.size as u64).sum();
        self.imbalance = imbalance(&cover.balls.weights) as f32;
        self.is_peeled = is_peeled(&cover.balls.sizes);
    }

    /// Takes the figures that only an even tree has.
    pub fn take_even_figures(&mut self, tree: &Tree) {
        let imbalance = imbalance_of_the_rest(&tree.leaves().balls);
        self.imbalance_of_the_rest = imbalance.map(|part| part as f32);
        self.is_cut_afresh = tree.is_cut_afresh;
    }

    pub fn append_to(&self, records: &mut Vec<u8>) -> Result<()> {
        let start = records.len() + PREFIX;
        records.resize(start, 0);
        *records = postcard::to_extend(self, std::mem::take(records))
            .map_err(|error| Error::caused_by(ErrorKind::Data, error))?;
        let length = (records.len() - start) as u64;
        records[start - PREFIX..start].copy_from_slice(&length.to_le_bytes());
        Ok(())
    }

    /// Each record, with its prefix.
    pub fn split(mut records: &[u8]) -> impl Iterator<Item = &[u8]> {
        std::iter::from_fn(move || {
            let length = u64::from_le_bytes(*records.first_chunk()?) as usize;
            records.split_off(..PREFIX + length)
        })
    }

    pub fn read(record: &'a [u8]) -> Result<Self> {
        postcard::from_bytes(&record[PREFIX..])
            .map_err(|error| Error::caused_by(ErrorKind::Data, error))
    }

    pub fn details(&self) -> &Details<'a> {
        static NONE: LazyLock<Details> = LazyLock::new(Details::default);
        self.details.as_deref().unwrap_or(&NONE)
    }

    /// What is written for a cluster's number, or for an outlier.
    pub fn label_of(&self, cluster: u32) -> u32 {
        self.details().kept_labels.get(cluster as usize).copied().unwrap_or(cluster)
    }

    pub fn gain(&self) -> f64 {
        let gain = 1.0 - self.cost / self.enclosing_radius;
        if gain.is_nan() || self.enclosing_radius == 0.0 { 0.0 } else { gain }
    }
}
