//! The curve over the levels of a tree. It takes one pass over the nodes, and none over the rows.

use super::Tree;
use crate::geometry::OUTLIER;
use crate::solve::description::{CurvePoint, SumsOfSquares};
use crate::solve::options::Split;

impl Tree {
    /// A point for each level, up to the leaves, which have the point `last` and the sums `squares`.
    /// The inner nodes must have their balls.
    pub(crate) fn curve(
        &self,
        split: Split,
        last: CurvePoint,
        squares: &SumsOfSquares,
    ) -> Vec<CurvePoint> {
        if last.clusters == 0 {
            return Vec::new();
        }
        let forks = self.forks_of_nodes();
        let saved = self.saved_squares(&forks, squares);
        let ranks = self.split_ranks();
        // Each split with its level: the first that has it. Those that add no cluster belong to the
        // level of their parent.
        let mut levels = vec![1; self.links.len()];
        let mut splits = Vec::new();
        for (node, link) in self.links.iter().enumerate() {
            let above = link.parent.map_or(1, |parent| levels[parent as usize]);
            let own = ranks[node].filter(|_| saved[node].is_some()).map(|rank| rank.order + 2);
            levels[node] = own.unwrap_or(above);
            if let Some(fork) = forks[node] {
                splits.push((levels[node], node, fork));
            }
        }
        splits.sort_unstable();

        let radius = |node: usize| match self.links[node].label {
            Some(OUTLIER) => 0.0,
            _ => self.balls.radii[node],
        };
        let mut radii = SumTree::new(self.links.len());
        radii.set(0, radius(0));
        let mut between = 0.0;
        let mut is_optimal = split == Split::Exact;
        let mut splits = splits.into_iter().peekable();
        let mut curve = Vec::with_capacity(last.clusters as usize);
        for clusters in 1..last.clusters {
            while let Some((_, node, fork)) = splits.next_if(|split| split.0 <= clusters) {
                radii.set(node, 0.0);
                for child in [2 * fork + 1, 2 * fork + 2] {
                    radii.set(child, radius(child));
                }
                between += saved[node].unwrap_or(0.0);
                is_optimal &= self.forks[fork].is_proven;
            }
            let explained = Some(squares.share(between));
            curve.push(CurvePoint { clusters, cost: radii.sum(), is_optimal, explained, ..last });
        }
        curve.push(last);
        curve
    }

    /// For each node with clusters on both sides: what its split takes off the sum of squares, as in
    /// Ward's method.
    fn saved_squares(&self, forks: &[Option<usize>], squares: &SumsOfSquares) -> Vec<Option<f64>> {
        let dim = squares.means.len() / squares.weights.len();
        let mut weights = squares.weights.clone();
        let mut means = squares.means.clone();
        // A node has the weight and the mean of its clusters in the place of one of them.
        let place_of = |label: Option<u32>| Some(label.filter(|&label| label != OUTLIER)? as usize);
        let mut places: Vec<_> = self.links.iter().map(|link| place_of(link.label)).collect();
        let mut saved = vec![None; self.links.len()];
        for (node, &fork) in forks.iter().enumerate().rev() {
            let Some(fork) = fork else { continue };
            let sides = [places[2 * fork + 1], places[2 * fork + 2]];
            places[node] = sides[0].or(sides[1]);
            let [Some(first), Some(second)] = sides else { continue };
            let share = weights[second] / (weights[first] + weights[second]).max(f64::MIN_POSITIVE);
            let mut squared_gap = 0.0;
            for axis in 0..dim {
                let step = means[second * dim + axis] - means[first * dim + axis];
                squared_gap += step * step;
                means[first * dim + axis] += share * step;
            }
            saved[node] = Some(weights[first] * share * squared_gap);
            weights[first] += weights[second];
        }
        saved
    }
}

/// A segment tree for the sum of numbers that change. A running sum would lose the small radii to the
/// large ones that it has taken off again.
struct SumTree(Vec<f64>);

impl SumTree {
    fn new(len: usize) -> Self {
        Self(vec![0.0; 2 * len])
    }

    fn set(&mut self, index: usize, value: f64) {
        let mut at = self.0.len() / 2 + index;
        self.0[at] = value;
        while at > 1 {
            at /= 2;
            self.0[at] = self.0[2 * at] + self.0[2 * at + 1];
        }
    }

    fn sum(&self) -> f64 {
        self.0[1]
    }
}
