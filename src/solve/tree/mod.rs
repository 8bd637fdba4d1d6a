//! Hierarchies: split a node in two, then its children, until a rule stops it.
//!
//! `grow` is the one driver. Each kind of split is a [`splitter::Splitter`], in a module of its name.

mod cut;
mod exact;
mod grow;
mod limits;
mod nodes;
mod sorted_rows;
mod splitter;
mod valley;
mod weighted;

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use self::cut::Cut;
pub(crate) use self::cut::Located;
use self::grow::grow;
use self::limits::Limits;
use self::splitter::{Task, Workers};
use super::clustering::{Balls, Cluster, Clustering};
use super::cover::SettledBy;
use super::group::{Distinct, Group, GroupBuf};
use super::options::{Options, Split, TreeRules};
use super::weights::{Scale, Weighed};
use crate::geometry::{Halt, PointBuf, Points};

/// A binary hierarchy of clusters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    leaves: Clustering,
    pub(crate) balls: Balls,
    pub(crate) links: Vec<Link>,
    /// The children of the split number n are the nodes 2n + 1 and 2n + 2.
    forks: Vec<Fork>,
}

/// One split.
#[derive(Clone, Debug, PartialEq)]
struct Fork {
    score: f64,
    cut: Cut,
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

    /// Finds the leaves of points by the cuts.
    pub(crate) fn descent(&self) -> impl Fn(&Located) -> Option<u32> {
        let mut forks = vec![None; self.links.len()];
        for (fork, child) in self.links.iter().skip(1).step_by(2).enumerate() {
            forks[child.parent.unwrap_or(0) as usize] = Some(fork);
        }
        move |point| {
            let mut node = 0;
            while let Some(fork) = *forks.get(node)? {
                let children = [2 * fork + 1, 2 * fork + 2];
                let balls = children.map(|child| self.balls.get(child));
                node = children[self.forks[fork].cut.side(point, self.balls.get(node), balls)];
            }
            self.links[node].label
        }
    }

    /// Makes a tree of a weighed group into that of its rows, with their own weights.
    fn weigh(&mut self, weighed: &Weighed, options: &Options) {
        self.balls.rescale(weighed.scale);
        self.leaves.rescale(weighed.scale);
        let (mut labels, descend) = (std::mem::take(&mut self.leaves.labels), self.descent());
        let has_more = weighed.label_rows(&mut labels, |points, index| {
            let point = Located::new(options.metric, points, index);
            descend(&point).filter(|&label| {
                let ball = self.leaves.balls.get(label as usize);
                point.distance(ball.center) <= ball.radius
            })
        });
        drop(descend);
        self.leaves.labels = labels;
        if has_more {
            self.recount();
        }
    }

    /// Makes a tree of distinct points into that of their rows.
    fn spread(&mut self, distinct: &Distinct) {
        let of_points = std::mem::take(&mut self.leaves.labels);
        distinct.spread(&of_points, &mut self.leaves.labels);
        if of_points.len() != self.leaves.labels.len() {
            self.recount();
        }
    }

    /// Counts the points of each node from the labels.
    fn recount(&mut self) {
        self.leaves.recount();
        let sizes = &self.leaves.balls.sizes;
        self.balls.sizes.fill(0);
        for (node, link) in self.links.iter().enumerate().rev() {
            if let Some(label) = link.label {
                self.balls.sizes[node] = sizes[label as usize];
            }
            if let Some(parent) = link.parent {
                self.balls.sizes[parent as usize] += self.balls.sizes[node];
            }
        }
    }
}

/// Builds one tree after another, keeping its scratch memory.
#[derive(Default)]
pub(crate) struct TreeSolver {
    exact: Workers<PointBuf>,
    weighted: Workers<GroupBuf>,
    valley: Workers<valley::Cutter>,
}

impl TreeSolver {
    /// Builds the tree of finite points, at least one. It halts only if cancelled. Now and then it
    /// tells `progress` how many of them are in leaves.
    pub fn tree(
        &self,
        points: Points,
        weights: Option<&[f64]>,
        rules: &TreeRules,
        options: &Options,
        cancel: &AtomicBool,
        progress: &(dyn Fn(usize) + Sync),
    ) -> Result<Tree, Halt> {
        let weighed = weights.map(|weights| Weighed::new(points, weights));
        let group = weighed.as_ref().map_or(Group::unweighted(points), Weighed::group);
        let limits =
            &Limits::new(rules, weighed.as_ref().map_or(Scale::ONE, |weighed| weighed.scale));
        let task = Task { group, is_sorted: false, limits, options, cancel, progress };
        let mut tree = Tree::default();
        if group.points.len() > 0 {
            tree = self.grow(task, rules.split)?;
        } else {
            tree.leaves.settled_by = Some(SettledBy::NoSearch);
        }
        if let Some(weighed) = &weighed {
            tree.weigh(weighed, options);
        }
        Ok(tree)
    }

    fn grow(&self, task: Task, split: Split) -> Result<Tree, Halt> {
        match split {
            Split::Exact => grow(&task, &exact::Exact, &self.exact),
            Split::Weighted => grow(&task, &weighted::Weighted, &self.weighted),
            Split::Valley => sorted(task, |task| grow(task, &valley::Valley, &self.valley)),
        }
    }
}

/// Grows a tree on the distinct points in coordinate order, so that no sum over them depends on the
/// order of the rows.
fn sorted(task: Task, grow: impl FnOnce(&Task) -> Result<Tree, Halt>) -> Result<Tree, Halt> {
    let distinct = Distinct::of(task.group);
    let mut tree = grow(&Task { group: distinct.group(), is_sorted: true, ..task })?;
    tree.spread(&distinct);
    Ok(tree)
}
