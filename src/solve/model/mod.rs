//! A group's model: the labels that its clusters get, and the decision tree that leads new points to
//! them.

mod labels;
mod matching;
mod past;
mod reach;

pub(crate) use self::labels::Labels;
pub(crate) use self::past::Past;
pub(crate) use self::reach::Reach;
use super::clustering::Clustering;
use super::decision_tree::{DecisionTree, Leaf};
use super::memory::Memory;
use super::options::Options;
use super::search_limits::SearchLimits;
use super::tree::Tree;
use super::work::distance_work;
use crate::geometry::Points;
use crate::util::{Budget, Cancelled, Control};

/// However small the budget, a training point is followed for this many distances before it is stored
/// as an exception. Fewer would make models quicker to build, and larger.
const LEAST_DISTANCES: usize = 512;

/// In a model with anchors, the points that go astray become anchors this many times, as in Hart's
/// condensed nearest-neighbour rule. Each round is a pass over the points, and leaves fewer exceptions.
const ANCHOR_ROUNDS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ModelKind {
    Plain,
    /// The outliers of a tree stay outliers too.
    ForAllRows,
    /// A point takes the nearest centre of a cover.
    ByCenter,
}

/// The decision tree for a cover of `points`, which is the leaves of `tree` if there is one. Each leaf has
/// the number of its cluster as its one label.
///
/// It gives each point of a cluster that cluster.
pub(crate) fn build_model(
    cover: &Clustering,
    tree: Option<&Tree>,
    kind: ModelKind,
    points: Points,
    options: &Options,
    control: &Control,
) -> Result<DecisionTree, Cancelled> {
    let metric = options.metric;
    let mut model = match tree {
        Some(tree) => tree.decision_tree(metric).0,
        None => {
            let leaves = (0..).zip(cover.clusters()).map(|(label, ball)| Leaf::new(ball, label));
            let mut model = DecisionTree::default();
            model.leaves = leaves.collect();
            model.is_by_center = kind == ModelKind::ByCenter;
            model.prepare(metric);
            model
        }
    };
    let mut of_clusters = vec![0; cover.clusters().len()];
    let mut of_outliers = None;
    for (number, leaf) in (0..).zip(&model.leaves) {
        match of_clusters.get_mut(leaf.labels[0] as usize) {
            Some(place) => *place = number,
            None => of_outliers = (kind == ModelKind::ForAllRows).then_some(number),
        }
    }
    let leaf_of =
        |point: usize| of_clusters.get(cover.labels()[point] as usize).copied().or(of_outliers);
    add_exceptions(&mut model, points, &leaf_of, options, control)?;
    Ok(model)
}

/// Sends each point that has a leaf down the model, within its share of the budget. One that does not reach
/// the label of that leaf is stored as an exception.
pub(super) fn add_exceptions(
    model: &mut DecisionTree,
    points: Points,
    leaf_of: &dyn Fn(usize) -> Option<u32>,
    options: &Options,
    control: &Control,
) -> Result<(), Cancelled> {
    let metric = options.metric;
    let share = SearchLimits::new(options, points, Memory::default()).work / points.len() as u64;
    for round in 0..=ANCHOR_ROUNDS {
        let work =
            share + (LEAST_DISTANCES * distance_work(points.dim()) + model.anchor_work()) as u64;
        let mut exceptions = Vec::new();
        let label = |leaf: u32| model.leaves[leaf as usize].labels[0];
        for point in 0..points.len() {
            let Some(leaf) = leaf_of(point) else { continue };
            let found = model.find(metric, points, point, &mut Budget::new(control, work));
            if found.ok().flatten().map(label) != Some(label(leaf)) {
                control.check()?;
                exceptions.push((points.point(point).collect(), leaf));
            }
        }
        model.exceptions = exceptions;
        model.sort_exceptions();
        if round == ANCHOR_ROUNDS || !model.anchor_exceptions(metric) {
            break;
        }
    }
    Ok(())
}
