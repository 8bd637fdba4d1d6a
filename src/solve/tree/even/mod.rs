//! Even splits: balanced recursive bisection into compact leaves of equal weight.
//!
//! A node knows how many leaves it is to make, and its cut gives each side a whole number of those
//! shares. `lookahead` chooses the direction and the shares.

mod cutter;
mod lookahead;
mod select;

use self::cutter::{EvenCut, EvenCutter};
use super::hyperplane::{gain, in_space, rough_radius};
use super::limits::Limits;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::geometry::PointBuf;
use crate::solve::clustering::Cluster;
use crate::solve::group::Group;
use crate::solve::work;
use crate::util::{Abort, Method, dot};

/// A leaf is planned to stay at most this fraction below its weight limit. More room absorbs
/// heavier rows, and needs more leaves.
const MOST_ROOM: f64 = 0.03;

pub(super) struct Even;

pub(super) struct EvenNode {
    sorted: SortedRows,
    /// The most leaves that it may make, if the rules count them.
    most_leaves: Option<usize>,
}

#[derive(Default)]
pub(super) struct Scratch {
    on_sphere: PointBuf,
    cutter: EvenCutter,
}

/// The fewest leaves that are all light enough, if the rules limit their weight.
fn needed_leaves(limits: &Limits, weight: f64) -> Option<usize> {
    limits.heaviest_leaf().map(|heaviest| (weight / heaviest).ceil() as usize)
}

/// As [`needed_leaves`], with spare room in each leaf, since a cut cannot divide a row. Without it,
/// many deep nodes would each need one more leaf.
fn leaves_with_room(limits: &Limits, group: Group) -> Option<usize> {
    let heaviest = limits.heaviest_leaf()?;
    let total = group.total();
    let room = if group.weights.iter().all(|&weight| weight == group.weights[0]) {
        heaviest % group.weight(0)
    } else {
        // Half the weight of the row that a cut is likely to meet.
        0.5 * dot(group.weights, group.weights) / total
    };
    Some((total / (heaviest - room.min(MOST_ROOM * heaviest))).ceil() as usize)
}

impl Splitter for Even {
    type Rows = EvenNode;
    type Plan = EvenCut;
    type Scratch = Scratch;

    const BRANCH_POINTS: usize = 2048;

    fn root(&self, task: &Task) -> EvenNode {
        let Limits { max_clusters, least_side, max_depth, .. } = *task.limits;
        let by_weight = (least_side > 1.0).then(|| (task.group.total() / least_side) as usize);
        let by_depth = u32::try_from(max_depth).ok().and_then(|depth| 1usize.checked_shl(depth));
        let most_leaves = [max_clusters, by_weight, by_depth].into_iter().flatten().min();
        EvenNode { sorted: SortedRows::all(task), most_leaves }
    }

    fn members(&self, rows: &EvenNode) -> impl Iterator<Item = usize> {
        rows.sorted.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a EvenNode) -> Option<Group<'a>> {
        Some(rows.sorted.group(task))
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: &mut EvenNode,
        ball: Cluster,
    ) -> Result<Option<Planned<EvenCut>>, Abort> {
        let limits = task.limits;
        let metric = task.options.metric;
        let Scratch { on_sphere, cutter } = &mut worker.scratch;
        let group = in_space(rows.sorted.group(task), metric, on_sphere);
        task.control.record(Method::EvenSplit, work::hyperplane(group.points), None);
        let radius = rough_radius(group.points);
        let most = rows.most_leaves.unwrap_or(usize::MAX).min(group.points.len());
        let needed = match needed_leaves(limits, ball.weight) {
            Some(3..) => leaves_with_room(limits, group),
            few => few,
        };
        // Without a number to reach, or if it is light enough but too wide, a node is halved.
        let leaves = needed.or(rows.most_leaves).unwrap_or(2).max(2).min(most);
        if leaves < 2 {
            return Ok(None);
        }
        let weight_of =
            |side: &[u32]| side.iter().map(|&at| group.weight(at as usize)).sum::<f64>();
        let mut plan = cutter.cut(group, radius, leaves, limits);
        let needed_after =
            plan.sides.iter().filter_map(|side| needed_leaves(limits, weight_of(side)));
        if leaves < most && needed_after.sum::<usize>() > leaves {
            // An indivisible row has pushed a side over its share. EvenCut one more leaf, so that all
            // leaves share the spare room.
            plan = cutter.cut(group, radius, leaves + 1, limits);
        }
        let sides = [&plan.sides[0][..], &plan.sides[1][..]];
        let weights = sides.map(weight_of);
        if weights[0].min(weights[1]) < limits.least_side
            || limits.min_gain.is_some() && !limits.is_worth(gain(group, radius, sides))
        {
            return Ok(None);
        }
        if rows.most_leaves.is_some() {
            let share = (most as f64 * weights[0] / ball.weight).round() as usize;
            let first = share
                .clamp(most.saturating_sub(sides[1].len()).max(1), sides[0].len().min(most - 1));
            plan.most_leaves = [Some(first), Some(most - first)];
        }
        Ok(Some(Planned::new(ball.weight, plan)))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: EvenNode,
        ball: Cluster,
        EvenCut { plane, sides, most_leaves }: EvenCut,
    ) -> Result<Halves<EvenNode>, Abort> {
        let cut = plane.into_cut(task, &rows.sorted, ball.center);
        let rows = rows.sorted.split(task, [&sides[0], &sides[1]]);
        let halves = SortedRows::halves(rows, cut, task, worker)?;
        Ok(halves.map(|side, sorted| EvenNode { sorted, most_leaves: most_leaves[side] }))
    }
}
