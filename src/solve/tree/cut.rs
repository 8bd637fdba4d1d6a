//! The rule by which a split sends a point to one of its two children, and a tree's rules as routes.

use super::Tree;
use crate::geometry::Metric;
use crate::solve::decision_tree::{Leaf, Measure, Next, Routes, Turn};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cut {
    /// To the child whose ball holds it more deeply.
    Balls,
    /// To the second child if it lies higher than this along the normal. Heights count from the
    /// node's centre, and on the sphere they are those of unit vectors.
    Plane { normal: Vec<f64>, height: f64 },
    /// By its cell. A point enters the tree below all such cuts.
    Cells,
}

impl Cut {
    /// The same cut for children that have changed places.
    pub fn turn(&mut self) {
        if let Self::Plane { normal, height } = self {
            normal.iter_mut().for_each(|part| *part = -*part);
            *height = -*height;
        }
    }
}

impl Tree {
    /// Its cuts and leaves, and the node of each leaf.
    pub(crate) fn routes(&self, metric: Metric) -> (Routes, Vec<u32>) {
        let (mut turns, mut leaves, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        let mut places = vec![Next::Leaf(0); self.links.len()];
        for (node, link) in self.links.iter().enumerate() {
            if let Some(label) = link.label {
                places[node] = Next::Leaf(leaves.len() as u32);
                leaves.push(Leaf::new(self.balls.get(node), label));
                nodes.push(node as u32);
            }
        }
        self.add_turns(&mut places, &mut turns);
        if let Some(cells) = &self.cells {
            let entry = |label: Option<u32>| {
                label.map_or(Next::Leaf(0), |cell| places[cells.entries[cell as usize] as usize])
            };
            let mut of_cells: Vec<Next> =
                cells.tree.links.iter().map(|link| entry(link.label)).collect();
            cells.tree.add_turns(&mut of_cells, &mut turns);
        }
        // They were added from the bottom up.
        turns.reverse();
        let count = turns.len() as u32;
        for next in turns.iter_mut().flat_map(|turn| &mut turn.next) {
            if let Next::Turn(number) = next {
                *number = count - 1 - *number;
            }
        }
        (Routes::new(turns, leaves, metric), nodes)
    }

    /// `places` says where a point goes from each leaf, and is filled in for the other nodes.
    fn add_turns(&self, places: &mut [Next], turns: &mut Vec<Turn>) {
        for (node, fork) in self.forks_of_nodes().into_iter().enumerate().rev() {
            let Some(fork) = fork else { continue };
            let children = [2 * fork + 1, 2 * fork + 2];
            let (next, [first, second]) =
                (children.map(|child| places[child]), children.map(|child| self.balls.get(child)));
            places[node] = next[0];
            let (measure, center, vector, limit) = match &self.forks[fork].cut {
                _ if next[0] == next[1] => continue,
                Cut::Cells => continue,
                Cut::Plane { normal, height }
                    if height.is_finite() && normal.iter().all(|part| part.is_finite()) =>
                {
                    (Measure::Height, self.balls.get(node).center, &normal[..], *height)
                }
                // Points that differ only in their last bits, or by more than a float holds, have no plane.
                Cut::Balls | Cut::Plane { .. } => {
                    let limit = first.radius.min(f64::MAX) - second.radius.min(f64::MAX);
                    (Measure::Distances, first.center, second.center, limit)
                }
            };
            places[node] = Next::Turn(turns.len() as u32);
            turns.push(Turn { measure, center: center.into(), vector: vector.into(), limit, next });
        }
    }
}
