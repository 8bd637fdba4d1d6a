//! Hierarchies: split a node in two, then its children, until a rule stops it.
//!
//! `grow` is the one driver. Each kind of split is a [`splitter::Splitter`], in a module of its name.

mod breaches;
mod budgeted;
mod curve;
mod cut;
mod even;
mod exact;
mod grow;
mod hyperplane;
mod levels;
mod limits;
mod linked;
mod nodes;
mod sorted_rows;
mod splitter;
mod totals;
mod valley;
mod weighted;

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use self::cut::Cut;
pub(crate) use self::even::even_share;
use self::grow::grow;
pub(crate) use self::hyperplane::principal_plane::PrincipalPlane;
pub(crate) use self::levels::SplitRank;
use self::limits::Limits;
use self::nodes::Leaf;
use self::splitter::{Task, Workers};
pub(super) use self::totals::LeafTotals;
use super::clustering::{Balls, Cluster, Clustering, label_order};
use super::decision_tree::{Anchor, DecisionTree};
use super::group::{Distinct, Group, GroupBuf};
use super::memory::Memory;
use super::options::{Options, Split, TreeRules};
use super::outcome::SettledBy;
use super::weights::{EXACT_TOLERANCE, Weighed, WeightScale, narrowed, true_sums};
use crate::geometry::sphere::EARTH_RADIUS;
use crate::geometry::{Metric, PointBuf, Points, Selection};
use crate::util::{Abort, Control, Method, without_limit};

/// A binary hierarchy of clusters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    pub(super) leaves: Clustering,
    pub(crate) balls: Balls,
    pub(crate) links: Vec<Link>,
    /// The children of the split number n are the nodes 2n + 1 and 2n + 2.
    forks: Vec<Fork>,
    /// The leaves, in the order of labels.
    ranked: Vec<Leaf>,
    /// Each cluster's weight, in the units by which the labels were ordered.
    units: Vec<f64>,
    /// What turns the score of a fork into the user's weights and lengths.
    score_unit: f64,
    /// Of a linked tree: a new point enters at the node of the nearest.
    anchors: Vec<Anchor<u32>>,
    /// Of an even tree: whether it has given up the earlier borders.
    pub(crate) is_cut_afresh: bool,
}

/// One split.
#[derive(Clone, Debug, PartialEq)]
struct Fork {
    score: f64,
    cut: Cut,
    is_proven: bool,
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
    /// The label of its points, if it is a leaf. It may be [`Clustering::OUTLIER`].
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

    /// For each node, the number of its split if it has one.
    fn forks_of_nodes(&self) -> Vec<Option<usize>> {
        let mut forks = vec![None; self.links.len()];
        for (fork, child) in self.links.iter().skip(1).step_by(2).enumerate() {
            forks[child.parent.unwrap_or(0) as usize] = Some(fork);
        }
        forks
    }

    /// Numbers the leaves that are clusters, which the background and those below `least` are not.
    fn label_leaves(&mut self, least: f64) {
        let weight = |leaf: &Leaf| self.balls.weights[leaf.node as usize];
        self.ranked.sort_unstable_by(|a, b| {
            label_order([weight(a), weight(b)], || a.lowest.cmp(&b.lowest))
        });
        self.leaves.balls.clear();
        self.leaves.balls.reserve(self.ranked.len(), self.balls.dim);
        self.leaves.outlier_weight = 0.0;
        for leaf in &self.ranked {
            let mut label = Clustering::OUTLIER;
            if leaf.is_background || weight(leaf) < least {
                self.leaves.outlier_weight += weight(leaf);
            } else {
                label = self.leaves.balls.len() as u32;
                self.leaves.balls.push(self.balls.get(leaf.node as usize));
            }
            self.links[leaf.node as usize].label = Some(label);
        }
        self.units.clone_from(&self.leaves.balls.weights);
    }

    /// Gives each row of weight 0 the leaf that the cuts lead it to, if that one's ball holds it.
    fn place_weightless(&mut self, weighed: &Weighed, task: &Task) -> Result<(), Abort> {
        let metric = task.options.metric;
        let mut nodes = std::mem::take(&mut self.leaves.labels);
        let decision_tree = OnceCell::new();
        weighed.label_rows(&mut nodes, |points, index| {
            let (decision_tree, leaves) = decision_tree.get_or_init(|| self.decision_tree(metric));
            let holds = |&node: &u32| {
                let ball = self.balls.get(node as usize);
                metric.distance(points, index, ball.center) <= ball.radius
            };
            let leaf = without_limit(task.control, |budget| {
                decision_tree.find(metric, points, index, budget)
            })?;
            Ok(leaf.map(|leaf| leaves[leaf as usize]).filter(holds).unwrap_or(Clustering::OUTLIER))
        })?;
        self.leaves.labels = nodes;
        Ok(())
    }

    /// Replaces the rounded weights of the nodes with the sums of their rows, and labels by those.
    fn add_up(&mut self, weights: &[f64], rules: &TreeRules) {
        let count = self.links.len();
        let node_of = |row: usize| count.min(self.leaves.labels[row] as usize);
        self.balls.weights = true_sums(weights, count + 1, node_of);
        self.balls.weights.pop();
        for (node, link) in self.links.iter().enumerate().rev() {
            if let Some(parent) = link.parent {
                self.balls.weights[parent as usize] += self.balls.weights[node];
            }
        }
        self.leaves.total_weight = self.balls.weights.first().copied().unwrap_or(0.0);
        self.label_leaves(rules.min_points.unwrap_or(0.0) * (1.0 - EXACT_TOLERANCE));
    }

    /// Replaces the node of each point by its label, and counts the points of each node.
    fn label_points(&mut self) {
        self.balls.sizes.fill(0);
        for node in &mut self.leaves.labels {
            if let Some(link) = self.links.get(*node as usize) {
                self.balls.sizes[*node as usize] += 1;
                *node = link.label.unwrap_or(Clustering::OUTLIER);
            }
        }
        self.leaves.outliers = self.leaves.labels.len();
        for (node, link) in self.links.iter().enumerate().rev() {
            let size = self.balls.sizes[node];
            if let Some(of_cluster) =
                link.label.and_then(|label| self.leaves.balls.sizes.get_mut(label as usize))
            {
                *of_cluster = size;
                self.leaves.outliers -= size as usize;
            }
            if let Some(parent) = link.parent {
                self.balls.sizes[parent as usize] += size;
            }
        }
    }
}

/// Shrinks the heavy weights, if they would round away the light ones that the stop rules look at.
fn narrowed_for(rules: &TreeRules, weights: &[f64]) -> Option<Vec<f64>> {
    /// The mean weight stays this many times the limit. More would keep the ratios of more heavy rows,
    /// and judge the light ones less precisely.
    const ROOM: f64 = 1024.0;
    let limits = [rules.max_size, rules.least_split(), rules.least_side()];
    let limit = limits.into_iter().flatten().reduce(f64::max)?;
    let has_light_row = weights.iter().any(|&weight| weight > 0.0 && weight <= limit);
    if has_light_row { narrowed(weights, limit, ROOM) } else { None }
}

/// Splitters score in units of weight, and valley splits on a sphere of radius 1.
fn score_unit(split: Split, metric: Metric, scale: WeightScale) -> f64 {
    match split {
        Split::Exact | Split::Linked => 1.0,
        Split::Valley if metric == Metric::Haversine => scale.to_weight(EARTH_RADIUS),
        Split::Weighted | Split::Valley | Split::Even => scale.to_weight(1.0),
    }
}

/// Whether the nodes of a tree are lists of the group's rows, and not copies. Lists take a third of the memory,
/// and up to 1.4 times the time. Narrow or small groups would save too little.
fn stays_listed(points: Selection, split: Split, metric: Metric) -> bool {
    const LEAST_DIM: usize = 64;
    /// 32 MiB.
    const LEAST_SIZE: usize = 1 << 22;
    matches!(split, Split::Valley | Split::Linked)
        && matches!(metric, Metric::Euclidean | Metric::Cosine)
        && points.dim() >= LEAST_DIM
        && points.size() > LEAST_SIZE
}

/// The settings of one call.
#[derive(Clone, Copy)]
pub(crate) struct TreeSettings<'a> {
    pub rules: &'a TreeRules,
    pub options: &'a Options,
    /// Whether only the leaves will be looked at, so that inner nodes need no balls and no cuts.
    pub leaves_only: bool,
    /// A model of points on the same scale, from whose borders an even tree starts.
    pub earlier: Option<&'a DecisionTree>,
    pub memory: Memory,
    pub control: &'a Control<'a>,
    /// It is told now and then how many points are in leaves.
    pub progress: &'a (dyn Fn(usize) + Sync),
}

/// Scratch memory for building one tree after another.
#[derive(Default)]
pub(crate) struct TreeSolver {
    exact: Workers<PointBuf>,
    weighted: Workers<GroupBuf>,
    valley: Workers<valley::Cutter>,
    even: Workers<even::Scratch>,
}

impl TreeSolver {
    /// Builds the tree of finite points, at least one.
    pub fn tree(
        &self,
        points: Points,
        weights: Option<&[f64]>,
        settings: TreeSettings,
    ) -> Result<Tree, Abort> {
        let mut tree = self.unlabelled(points, weights, settings)?;
        tree.label_points();
        tree.leaves.breaches = breaches::breaches_of(&tree, settings.rules);
        Ok(tree)
    }

    /// The same tree while each point still has the number of its node, and no node its size.
    pub(super) fn unlabelled(
        &self,
        points: Points,
        weights: Option<&[f64]>,
        settings: TreeSettings,
    ) -> Result<Tree, Abort> {
        let TreeSettings { rules, options, leaves_only, earlier, memory, control, progress } =
            settings;
        let narrow = weights.and_then(|weights| narrowed_for(rules, weights));
        let weighed = narrow.as_deref().or(weights).map(|weights| Weighed::new(points, weights));
        let group = weighed.as_ref().map_or(Group::unweighted(points), Weighed::group);
        let scale = weighed.as_ref().map_or(WeightScale::ONE, |weighed| weighed.scale);
        let limits = &Limits::new(rules, scale);
        let is_searched = matches!(rules.split, Split::Exact | Split::Weighted);
        // Points of weight 0 find their leaves by the cuts, which count from the nodes' centres.
        let needs_cuts = !leaves_only || weighed.as_ref().is_some_and(Weighed::has_weightless);
        let needs_balls = needs_cuts
            || is_searched
            || limits.max_radius.is_some()
            || !control.is_on(Method::LeavesOnly);
        let task = Task {
            group: group.into(),
            needs_balls,
            needs_cuts,
            most_nodes: memory.most_nodes,
            limits,
            options,
            control,
            progress,
        };
        let mut tree = Tree::default();
        if group.points.len() > 0 {
            tree = self.grow(task, rules.split, earlier)?;
        } else {
            tree.leaves.settled_by = Some(SettledBy::NoSearch);
        }
        if let Some((weighed, weights)) = weighed.as_ref().zip(weights) {
            tree.balls.rescale(weighed.scale);
            tree.leaves.rescale(weighed.scale);
            tree.place_weightless(weighed, &task)?;
            if narrow.is_some() || !weighed.scale.is_exact {
                tree.add_up(weights, rules);
            }
        }
        tree.score_unit = score_unit(rules.split, options.metric, scale);
        Ok(tree)
    }

    /// Grows a tree on the distinct points in coordinate order. No sum and no count of work can then
    /// depend on the order of the rows, or on whether copies come as rows or as a weight.
    fn grow(
        &self,
        task: Task,
        split: Split,
        earlier: Option<&DecisionTree>,
    ) -> Result<Tree, Abort> {
        let rows = task.group.whole();
        let mut distinct = Distinct::listed(rows);
        let group = if stays_listed(distinct.among(rows.points).points, split, task.options.metric)
        {
            distinct.among(rows.points)
        } else {
            distinct.copy_points(rows.points);
            distinct.group().into()
        };
        let task = &Task { group, ..task };
        let mut tree = match split {
            Split::Exact => budgeted::tree(task, (&exact::Exact, &self.exact), &self.valley),
            Split::Weighted => {
                budgeted::tree(task, (&weighted::Weighted, &self.weighted), &self.valley)
            }
            Split::Valley => grow(task, &valley::Valley, &self.valley),
            Split::Linked => linked::tree(task, &self.valley),
            Split::Even => even::tree(task, earlier, &self.even),
        }?;
        let of_points = std::mem::take(&mut tree.leaves.labels);
        distinct.spread(&of_points, &mut tree.leaves.labels);
        Ok(tree)
    }
}
