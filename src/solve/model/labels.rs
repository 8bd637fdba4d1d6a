//! The labels that are written for each cluster: its own, and one at each level of a tree.

use std::collections::BTreeMap;

use super::matching::heaviest_matching;
use crate::geometry::{OUTLIER, PointBuf, Points};
use crate::solve::clustering::Clustering;
use crate::solve::decision_tree::{DecisionTree, UNKNOWN};
use crate::solve::memory::Memory;
use crate::solve::options::Options;
use crate::solve::scaling::divided;
use crate::solve::search_limits::SearchLimits;
use crate::solve::tree::Tree;
use crate::solve::weights::in_units;
use crate::util::{Cancelled, Control, without_limit};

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

    /// Renames the labels to those of an earlier model with the same columns, so that the most
    /// weight keeps its label. Only points inside their earlier ball count. `points` are in the user's units.
    pub fn keep(
        &mut self,
        earlier: &DecisionTree,
        cover: &Clustering,
        points: Points,
        weights: Option<&[f64]>,
        options: &Options,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let metric = options.metric;
        let mut scaled = PointBuf::default();
        let points = divided(points, &earlier.factors, &mut scaled);
        let units = weights.map(|weights| in_units(weights).0).unwrap_or_default();
        // The weight that each cluster shares with each earlier leaf.
        let mut shared: BTreeMap<(u32, &[u32]), f64> = BTreeMap::new();
        for (point, &cluster) in
            cover.labels().iter().enumerate().filter(|entry| *entry.1 != OUTLIER)
        {
            let leaf =
                without_limit(control, |budget| earlier.find(metric, points, point, budget))?;
            let leaf = leaf.map(|leaf| &earlier.leaves[leaf as usize]);
            if let Some(leaf) = leaf.filter(|leaf| leaf.distance(metric, points, point) == 0.0) {
                *shared.entry((cluster, &leaf.labels)).or_default() +=
                    units.get(point).unwrap_or(&1.0);
            }
        }
        for (number, (column, unused)) in self.columns.iter_mut().zip(&mut self.unused).enumerate()
        {
            let mut offers = vec![BTreeMap::new(); *unused as usize];
            for (&(cluster, labels), &weight) in &shared {
                if labels[number] < UNKNOWN && weight > 0.0 {
                    *offers[column[cluster as usize] as usize]
                        .entry(labels[number])
                        .or_default() += weight as i64;
                }
            }
            *unused = earlier.unused[number];
            let mut fresh = || std::mem::replace(unused, *unused + 1);
            let work = SearchLimits::new(options, points, Memory::default()).work;
            let kept: Vec<u32> = heaviest_matching(&offers, work, control)?
                .into_iter()
                .map(|old| old.unwrap_or_else(&mut fresh))
                .collect();
            column.iter_mut().for_each(|label| *label = kept[*label as usize]);
        }
        Ok(())
    }
}
