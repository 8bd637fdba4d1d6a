//! A tree, or a branch of one, as it grows: its nodes in the order in which they are made.

use super::{Fork, Link, Tree};
use crate::solve::clustering::{Balls, Cluster, Clustering};
use crate::solve::outcome::SettledBy;

/// The children of the split number n are the nodes 2n + 1 and 2n + 2.
#[derive(Default)]
pub(super) struct Nodes {
    pub balls: Balls,
    pub links: Vec<Link>,
    pub forks: Vec<Fork>,
    /// Whether a split is not proven optimal.
    pub is_unproven: bool,
}

impl Nodes {
    pub fn new(root: Cluster, depth: u32) -> Self {
        let mut nodes = Self::default();
        nodes.links.push(Link { parent: None, depth, label: None });
        nodes.balls.push(root);
        nodes
    }

    /// Makes room for so many more splits.
    pub fn reserve(&mut self, splits: usize) {
        self.balls.reserve(2 * splits, self.balls.dim);
        self.links.reserve(2 * splits);
        self.forks.reserve(splits);
    }

    #[inline]
    pub fn ball(&self, node: u32) -> Cluster<'_> {
        self.balls.get(node as usize)
    }

    pub fn lacks_ball(&self, node: u32) -> bool {
        self.balls.radii[node as usize].is_nan()
    }

    pub fn depth(&self, node: u32) -> u32 {
        self.links[node as usize].depth
    }

    /// Returns the numbers of the children.
    pub fn split(&mut self, node: u32, fork: Fork, children: [Cluster; 2]) -> [u32; 2] {
        let link = Link { parent: Some(node), depth: self.depth(node) + 1, label: None };
        self.forks.push(fork);
        children.map(|ball| {
            self.links.push(link);
            self.balls.push(ball);
            self.links.len() as u32 - 1
        })
    }

    /// Adds a branch whose root is one of these nodes. Returns the new number of each of its own.
    pub fn attach(&mut self, root: u32, branch: Self) -> impl Fn(u32) -> u32 + use<> {
        let last = self.links.len() as u32 - 1;
        let number = move |own: u32| if own == 0 { root } else { last + own };
        for (first, fork) in (1..).step_by(2).zip(branch.forks) {
            let parent = branch.links[first].parent.unwrap_or(0);
            self.split(number(parent), fork, [first, first + 1].map(|own| branch.balls.get(own)));
        }
        self.is_unproven |= branch.is_unproven;
        number
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Leaf {
    pub node: u32,
    /// Its lowest point in coordinate order.
    pub lowest: u32,
    pub is_background: bool,
}

/// The nodes that stay unsplit, and the one that each point is in.
pub(super) struct Leaves {
    of_points: Vec<u32>,
    leaves: Vec<Leaf>,
    /// How many points are in them.
    pub settled: usize,
}

impl Leaves {
    pub fn new(points: usize) -> Self {
        Self { of_points: vec![0; points], leaves: Vec::new(), settled: 0 }
    }

    pub fn add(&mut self, node: u32, is_background: bool, members: impl Iterator<Item = usize>) {
        let mut lowest = u32::MAX;
        for point in members {
            self.of_points[point] = node;
            self.settled += 1;
            lowest = lowest.min(point as u32);
        }
        self.leaves.push(Leaf { node, lowest, is_background });
    }

    /// The tree, whose leaves are yet to be labelled.
    pub fn finish(self, nodes: Nodes) -> Tree {
        debug_assert!(self.settled == self.of_points.len());
        let Nodes { balls, links, forks, is_unproven } = nodes;
        let leaves = Clustering {
            labels: self.of_points,
            enclosing_radius: balls.radii[0],
            settled_by: (!is_unproven).then_some(SettledBy::Splits),
            ..Clustering::default()
        };
        Tree { leaves, balls, links, forks, ranked: self.leaves, ..Tree::default() }
    }
}
