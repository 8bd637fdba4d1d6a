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

/// The decision tree for a cover of `points`, which is the leaves of `tree` if there is one.
///
/// Each point is sent down it, within its share of the budget. One that does not reach its own leaf is
/// stored as an exception.
pub(crate) fn build_model(
    cover: &Clustering,
    tree: Option<&Tree>,
    labels: &Labels,
    points: Points,
    options: &Options,
    control: &Control,
) -> Result<DecisionTree, Cancelled> {
    let metric = options.metric;
    let mut model = match tree {
        Some(tree) => tree.decision_tree(metric).0,
        None => {
            let leaves = (0..).zip(cover.clusters()).map(|(label, ball)| Leaf::new(ball, label));
            DecisionTree::new(Vec::new(), leaves.collect(), Vec::new(), metric)
        }
    };
    let mut leaf_of = vec![0; cover.clusters().len()];
    for (number, leaf) in (0..).zip(&mut model.leaves) {
        let label = leaf.labels[0];
        leaf.labels = labels.of(label).collect();
        if let Some(place) = leaf_of.get_mut(label as usize) {
            *place = number;
        }
    }
    let share = SearchLimits::new(options, points, Memory::default()).work / points.len() as u64;
    for round in 0..=ANCHOR_ROUNDS {
        let work =
            share + (LEAST_DISTANCES * distance_work(points.dim()) + model.anchor_work()) as u64;
        let mut exceptions = Vec::new();
        for (point, &label) in cover.labels().iter().enumerate() {
            let Some(&leaf) = leaf_of.get(label as usize) else { continue };
            if model.find(metric, points, point, &mut Budget::new(control, work)) != Ok(Some(leaf))
            {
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
    model.unused = labels.unused[..].into();
    Ok(model)
}
