//! The labels that are written for each cluster: its own, and one at each level of a tree.

use std::collections::BTreeMap;

use super::matching::heaviest_matching;
use super::past::{Known, Past, Reaching, labels_of_fixed};
use crate::geometry::OUTLIER;
use crate::solve::clustering::Clustering;
use crate::solve::decision_tree::{DecisionTree, UNKNOWN};
use crate::solve::description::GivenRows;
use crate::solve::memory::Memory;
use crate::solve::options::Options;
use crate::solve::search_limits::SearchLimits;
use crate::solve::tree::Tree;
use crate::util::{Cancelled, Control};

/// What a unit of weight is worth to the label of the nearest ball that reaches it, and to any other. Only
/// a model that remembers has others. Their lower worth keeps a label from going to an absent neighbour.
const NEAREST_WORTH: i64 = 4;
const FARTHER_WORTH: i64 = 2;
/// The whole worth to a cluster of a label whose ball once lay there, and has since moved. It is less than
/// that of any row, so the cluster gets the label only if no other keeps it.
const FORMER_WORTH: i64 = 1;

#[derive(Debug, Default)]
pub(crate) struct Labels {
    /// The first column has the label of each cluster, and the others those at the levels.
    pub columns: Vec<Vec<u32>>,
    /// For each column, the least number that has never been given.
    pub unused: Vec<u32>,
}

impl Labels {
    /// Fresh labels 0, 1, ... in order of falling weight, for the clusters and for each level.
    pub fn new(cover: &Clustering, tree: Option<&Tree>, levels: &[usize]) -> Self {
        let mut columns: Vec<Vec<u32>> = vec![(0..cover.clusters().len() as u32).collect()];
        columns.extend(levels.iter().filter_map(|&count| Some(tree?.level(count))));
        let unused =
            columns.iter().map(|column| column.iter().max().map_or(0, |last| last + 1)).collect();
        Self { columns, unused }
    }

    /// A cluster's label in each column. For an outlier they are all [`OUTLIER`].
    pub fn of(&self, cluster: u32) -> impl Iterator<Item = u32> {
        self.columns
            .iter()
            .map(move |column| column.get(cluster as usize).copied().unwrap_or(OUTLIER))
    }

    /// Gives them to the leaves of a model, each of which has the number of its cluster so far.
    pub fn give_to(&self, model: &mut DecisionTree) {
        for leaf in &mut model.leaves {
            leaf.labels = self.of(leaf.labels[0]).collect();
        }
        model.unused = self.unused[..].into();
    }

    /// Renames the labels to those of an earlier model with the same columns, so that the most
    /// weight keeps its label. Only rows within reach of an earlier ball count. A fixed site first takes the
    /// label of the ball that stood there.
    pub fn keep(
        &mut self,
        past: &Past,
        cover: &Clustering,
        rows: GivenRows,
        options: &Options,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let balls = past.balls();
        let overlaps = past.overlaps(&balls, cover, rows, control)?;
        let work = SearchLimits::new(options, rows.points, Memory::default()).work;
        for number in 0..self.columns.len() {
            let mut offers = self.offers(number, &balls, &overlaps);
            reserve(&mut offers, &labels_of_fixed(&balls, cover, rows));
            let unused = &mut self.unused[number];
            *unused = past.model.unused[number];
            let mut fresh = || std::mem::replace(unused, *unused + 1);
            let kept: Vec<u32> = heaviest_matching(&offers, work, control)?
                .into_iter()
                .map(|old| old.unwrap_or_else(&mut fresh))
                .collect();
            self.columns[number].iter_mut().for_each(|label| *label = kept[*label as usize]);
        }
        Ok(())
    }

    /// For each fresh label of a column, what each earlier label is worth to it.
    fn offers(
        &self,
        column: usize,
        balls: &[Known],
        overlaps: &BTreeMap<(u32, Reaching), f64>,
    ) -> Vec<BTreeMap<u32, i64>> {
        // The age of each label's latest ball, which comes first.
        let mut last_seen = BTreeMap::new();
        for ball in balls {
            last_seen.entry(ball.leaf.labels[column]).or_insert(ball.age);
        }
        let mut offers = vec![BTreeMap::new(); self.unused[column] as usize];
        for ((cluster, reaching), &weight) in overlaps.iter().filter(|entry| *entry.1 > 0.0) {
            let own = &mut offers[self.columns[column][*cluster as usize] as usize];
            let mut spoken_for = Reaching::new();
            for Known { leaf, age, .. } in reaching.iter().map(|&ball| balls[ball as usize]) {
                let label = leaf.labels[column];
                if label >= UNKNOWN || spoken_for.contains(&label) {
                    continue;
                }
                let offer = own.entry(label).or_insert(0);
                if age > last_seen[&label] {
                    *offer = FORMER_WORTH.max(*offer);
                } else {
                    let worth = if spoken_for.is_empty() { NEAREST_WORTH } else { FARTHER_WORTH };
                    *offer += worth * weight as i64;
                    spoken_for.push(label);
                }
            }
        }
        offers
    }
}

/// Offers each reserved label to its cluster alone, and that cluster no other.
fn reserve(offers: &mut [BTreeMap<u32, i64>], clusters_by_label: &BTreeMap<u32, u32>) {
    for own in &mut *offers {
        own.retain(|label, _| !clusters_by_label.contains_key(label));
    }
    for (&label, &cluster) in clusters_by_label {
        offers[cluster as usize] = BTreeMap::from([(label, NEAREST_WORTH)]);
    }
}
