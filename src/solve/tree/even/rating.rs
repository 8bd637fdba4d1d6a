//! How good an even tree is, for the choice between earlier borders and fresh ones.

use super::shares::even_share;
use crate::geometry::PointBuf;
use crate::solve::clustering::Cluster;
use crate::solve::tree::Tree;
use crate::solve::tree::hyperplane::{PLAIN_RADII, in_space, rough_radius};
use crate::solve::tree::splitter::Task;

/// Earlier borders are kept while the root-mean-square radius of their leaves is within this factor of
/// that of fresh ones. A higher factor keeps borders for longer, and lets zones get less round.
const MOST_SPREAD: f64 = 1.09;
/// They are also given up if their most uneven leaf is off by this much more of a share. More keeps
/// borders for longer where single rows are heavy.
const MOST_IMBALANCE: f64 = 0.04;

pub(super) struct Rating {
    /// The weighted squared deviation of the points from the means of their leaves.
    squares: f64,
    /// How far the most uneven leaf is from the share, as a part of that. It is 0 under rules that do not
    /// aim at equal leaves.
    imbalance: f64,
    /// The leaves that break a limit on the weight or the radius.
    breaches: usize,
    /// The weights of the lightest and the heaviest leaf, but for points that outweigh a share.
    pub band: [f64; 2],
}

fn leaves(tree: &Tree) -> impl Iterator<Item = Cluster<'_>> {
    tree.ranked.iter().map(|leaf| tree.balls.get(leaf.node as usize))
}

/// The leaves of several points that are above a weight.
pub(super) fn too_heavy(tree: &Tree, heaviest: f64) -> usize {
    leaves(tree).filter(|leaf| leaf.weight > heaviest && leaf.radius > 0.0).count()
}

impl Rating {
    /// Each point's label must still be the node of its leaf.
    pub fn of(task: &Task, tree: &Tree) -> Self {
        let limits = task.limits;
        let share = even_share(task.group.weights, task.group.total(), tree.ranked.len());
        let shared = leaves(tree).filter(|leaf| leaf.size > 1 || leaf.weight <= share);
        let widen = |[light, heavy]: [f64; 2], leaf: Cluster| {
            [light.min(leaf.weight), heavy.max(leaf.weight)]
        };
        let band = shared.fold([share; 2], widen);
        let worst = (share - band[0]).max(band[1] - share) / share;
        let aims_at_equal_leaves = limits.max_radius.is_none() && limits.min_gain.is_none();
        let is_too_wide = |leaf: &Cluster| limits.max_radius.is_some_and(|most| leaf.radius > most);
        let too_heavy = limits.heaviest_leaf().map_or(0, |heaviest| too_heavy(tree, heaviest));
        Self {
            band,
            squares: squares(task, tree),
            imbalance: if aims_at_equal_leaves { worst } else { 0.0 },
            breaches: too_heavy + leaves(tree).filter(is_too_wide).count(),
        }
    }

    pub fn is_near(&self, fresh: &Self) -> bool {
        self.breaches <= fresh.breaches
            && self.imbalance <= fresh.imbalance + MOST_IMBALANCE
            && self.squares <= fresh.squares * MOST_SPREAD * MOST_SPREAD
    }
}

/// [`Rating::squares`], in units of the group's rough radius. It is 0 where that has no inverse.
fn squares(task: &Task, tree: &Tree) -> f64 {
    let mut on_sphere = PointBuf::default();
    let group = in_space(task.group.whole(), task.options.metric, &mut on_sphere);
    let radius = rough_radius(group.points);
    if !PLAIN_RADII.contains(&radius) {
        return 0.0;
    }
    let nodes = || tree.leaves.labels.iter().map(|&node| node as usize).enumerate();
    let mut means = vec![0.0; tree.links.len()];
    let mut squares = 0.0;
    for column in (0..group.points.dim()).map(|axis| group.points.column(axis)) {
        let value = |point: usize| (column[point] - column[0]) / radius;
        means.fill(0.0);
        for (point, node) in nodes() {
            means[node] += value(point) * group.weight(point) / tree.balls.weights[node];
        }
        let square = |(point, node): (usize, usize)| {
            group.weight(point) * (value(point) - means[node]).powi(2)
        };
        squares += nodes().map(square).sum::<f64>();
    }
    squares
}
