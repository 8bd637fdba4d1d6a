//! Hierarchies: split a node in two, then its children, until a rule stops it.

mod builder;
mod collinear;
mod nodes;
mod splitter;
mod valley;

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use self::nodes::Nodes;
use self::splitter::Splitter;
use super::clustering::{Balls, Cluster, Clustering};
use super::options::{Options, Split, TreeRules};
use crate::geometry::{Halt, Points};
use crate::lock::locked;

/// Nodes are split side by side where the smaller ones have this many rows together.
const PARALLEL_ROWS: usize = 4096;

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

/// What all splits of one tree share.
#[derive(Clone, Copy)]
struct Splitting<'a> {
    points: Points<'a>,
    rules: &'a TreeRules,
    options: &'a Options,
    cancel: &'a AtomicBool,
    progress: &'a (dyn Fn(usize) + Sync),
}

/// Scratch memory that no thread is using.
#[derive(Debug, Default)]
struct Spare<T>(Mutex<Vec<Box<T>>>);

impl<T: Default> Spare<T> {
    fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let spare = || locked(&self.0);
        let mut scratch = spare().pop().unwrap_or_default();
        let outcome = work(&mut scratch);
        spare().push(scratch);
        outcome
    }
}

/// Builds one tree after another, keeping its scratch memory.
#[derive(Default)]
pub(crate) struct TreeSolver {
    splitters: Spare<Splitter>,
    valley: Spare<valley::Worker>,
}

impl TreeSolver {
    /// Builds the tree of finite points, at least one. It halts only if cancelled. Now and then it
    /// tells `progress` how many of them are in leaves.
    pub fn tree(
        &self,
        points: Points,
        rules: &TreeRules,
        options: &Options,
        cancel: &AtomicBool,
        progress: &(dyn Fn(usize) + Sync),
    ) -> Result<Tree, Halt> {
        let task = Splitting { points, rules, options, cancel, progress };
        if rules.split == Split::Valley {
            return valley::grow(&task, &self.valley);
        }
        let mut root = Clustering::default();
        self.splitters
            .with(|splitter| splitter.solver.cluster(points, 1, options, cancel, &mut root))?;
        builder::grow(&task, Nodes::new(root.balls.get(0)), &self.splitters)
    }
}
