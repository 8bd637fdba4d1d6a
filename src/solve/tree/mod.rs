//! Hierarchies: split a node in two, then its children, until a rule stops it.

mod builder;
mod collinear;
mod splitter;

use serde::{Deserialize, Serialize};

pub(crate) use self::builder::TreeSolver;
use super::clustering::{Balls, Cluster, Clustering};

/// A binary hierarchy of clusters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    leaves: Clustering,
    pub(crate) balls: Balls,
    pub(crate) links: Vec<Link>,
}

/// A node's place in its tree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub parent: Option<u32>,
    pub depth: u32,
    pub label: Option<u32>,
}

/// One node of a [`Tree`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node<'a> {
    /// The parent's position among the nodes; none at the root.
    pub parent: Option<usize>,
    /// The number of splits above it.
    pub depth: usize,
    /// The smallest ball around its points.
    pub ball: Cluster<'a>,
    /// The label of its points, if it is a leaf.
    pub label: Option<u32>,
}

impl Tree {
    /// The cover that the leaves make.
    pub fn leaves(&self) -> &Clustering {
        &self.leaves
    }

    /// The nodes: the root first, parents before children, and the larger child before its sibling.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = Node<'_>> {
        self.links.iter().enumerate().map(|(index, link)| Node {
            parent: link.parent.map(|parent| parent as usize),
            depth: link.depth as usize,
            ball: self.balls.get(index),
            label: link.label,
        })
    }

    /// How many splits took off a single point, with its copies. Siblings are neighbours, the
    /// smaller second.
    pub(crate) fn single_splits(&self) -> usize {
        self.balls.radii.iter().skip(2).step_by(2).filter(|&&radius| radius == 0.0).count()
    }

    /// The greatest depth of a node.
    pub fn depth(&self) -> usize {
        self.links.iter().map(|link| link.depth as usize).max().unwrap_or(0)
    }
}
