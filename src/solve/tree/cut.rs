//! The rule by which a split sends a point to one of its two children, and a whole tree's rules as
//! a decision tree.

use super::Tree;
use crate::geometry::Metric;
use crate::solve::decision_tree::{Anchor, DecisionTree, Leaf, Measure, Next, SplitNode};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cut {
    /// To the child whose ball holds it more deeply.
    Balls,
    /// To the second child if it lies higher than this along the normal. Projections count from the
    /// node's centre, and on the sphere they are those of unit vectors.
    Plane { normal: Vec<f64>, projection: f64 },
    /// By its nearest anchor. A point enters the tree below all such cuts.
    Anchors,
}

impl Cut {
    /// The same cut for children that have changed places.
    pub fn flip(&mut self) {
        if let Self::Plane { normal, projection } = self {
            normal.iter_mut().for_each(|part| *part = -*part);
            *projection = -*projection;
        }
    }
}

impl Tree {
    /// Its decision tree, and the node number of each leaf of that.
    pub(crate) fn decision_tree(&self, metric: Metric) -> (DecisionTree, Vec<u32>) {
        let mut splits = Vec::new();
        let mut leaves = Vec::new();
        let mut nodes = Vec::new();
        let mut places = vec![Next::Leaf(0); self.links.len()];
        for (node, link) in self.links.iter().enumerate() {
            if let Some(label) = link.label {
                places[node] = Next::Leaf(leaves.len() as u32);
                leaves.push(Leaf::new(self.balls.get(node), label));
                nodes.push(node as u32);
            }
        }
        self.add_splits(&mut places, &mut splits);
        let entry = |Anchor { position, cell, next }: Anchor<u32>| Anchor {
            position,
            cell,
            next: places[next as usize],
        };
        let mut anchors: Vec<Anchor> = self.anchors.iter().cloned().map(entry).collect();
        // They were added from the bottom up.
        splits.reverse();
        let count = splits.len() as u32;
        let of_splits = splits.iter_mut().flat_map(|split| &mut split.next);
        for next in of_splits.chain(anchors.iter_mut().map(|anchor| &mut anchor.next)) {
            if let Next::Split(number) = next {
                *number = count - 1 - *number;
            }
        }
        (DecisionTree::new(splits, leaves, anchors, metric), nodes)
    }

    /// `places` says where a point goes from each leaf, and is filled in for the other nodes.
    fn add_splits(&self, places: &mut [Next], splits: &mut Vec<SplitNode>) {
        for (node, fork) in self.forks_of_nodes().into_iter().enumerate().rev() {
            let Some(fork) = fork else { continue };
            let children = [2 * fork + 1, 2 * fork + 2];
            let next = children.map(|child| places[child]);
            let [first, second] = children.map(|child| self.balls.get(child));
            places[node] = next[0];
            let (measure, center, vector, limit) = match &self.forks[fork].cut {
                _ if next[0] == next[1] => continue,
                Cut::Anchors => continue,
                Cut::Plane { normal, projection }
                    if projection.is_finite() && normal.iter().all(|part| part.is_finite()) =>
                {
                    (Measure::Projection, self.balls.get(node).center, &normal[..], *projection)
                }
                // Points that differ only in their last bits, or by more than a float holds, have no plane.
                Cut::Balls | Cut::Plane { .. } => {
                    let limit = first.radius.min(f64::MAX) - second.radius.min(f64::MAX);
                    (Measure::Distances, first.center, second.center, limit)
                }
            };
            places[node] = Next::Split(splits.len() as u32);
            splits.push(SplitNode {
                measure,
                center: center.into(),
                vector: vector.into(),
                limit,
                next,
            });
        }
    }
}
