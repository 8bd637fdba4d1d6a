//! Even splits: compact leaves of equal weight.
//!
//! A node knows how many leaves it is to make, and its cut gives each side a whole number of those
//! shares. `lookahead` chooses the direction and the shares.

mod lookahead;
mod select;

use self::lookahead::Choice;
use self::select::{Item, lighter_end};
use super::hyperplane::principal_components::Axes;
use super::hyperplane::projections::Heights;
use super::hyperplane::sample::draw;
use super::hyperplane::{PLAIN_RADII, Plane, gain, in_space, rough_radius};
use super::limits::Limits;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::geometry::{PointBuf, dot};
use crate::solve::clustering::Cluster;
use crate::solve::group::{Group, GroupBuf};
use crate::util::{Halt, Ordered};

/// The direction is chosen on up to so many points for each leaf, within these limits.
const SAMPLE_A_LEAF: usize = 128;
const SAMPLE_POINTS: [usize; 2] = [512, 2048];
/// The room that is left in a leaf is this part of its weight at most.
const MOST_ROOM: f64 = 0.03;

pub(super) struct Even;

pub(super) struct Rows {
    sorted: SortedRows,
    /// The most leaves that it may make, if the rules count them.
    most_leaves: Option<usize>,
}

pub(super) struct Plan {
    plane: Plane,
    /// Their positions among the node's points. The plane alone would not part equal heights.
    sides: [Vec<u32>; 2],
    most_leaves: [Option<usize>; 2],
}

#[derive(Default)]
pub(super) struct Scratch {
    on_sphere: PointBuf,
    search: Search,
}

#[derive(Default)]
struct Search {
    sample: GroupBuf,
    axes: Axes,
    heights: Heights,
    items: Vec<Item>,
}

/// The fewest leaves that are all light enough, if the rules limit their weight.
fn needed_leaves(limits: &Limits, weight: f64) -> Option<usize> {
    limits.heaviest_leaf().map(|heaviest| (weight / heaviest).ceil() as usize)
}

/// The same with room for the rows that a cut cannot divide. Without it, many nodes far down would each
/// need one more leaf.
fn leaves_with_room(limits: &Limits, group: Group) -> Option<usize> {
    let (heaviest, total) = (limits.heaviest_leaf()?, group.total());
    let room = match group.weights.iter().all(|&weight| weight == group.weights[0]) {
        true => heaviest % group.weight(0),
        // Half the weight of the row that a cut is likely to meet.
        false => 0.5 * dot(group.weights, group.weights) / total,
    };
    Some((total / (heaviest - room.min(MOST_ROOM * heaviest))).ceil() as usize)
}

impl Splitter for Even {
    type Rows = Rows;
    type Plan = Plan;
    type Scratch = Scratch;

    const BRANCH_POINTS: usize = 2048;

    fn root(&self, task: &Task) -> Rows {
        let Limits { max_clusters, least_side, max_depth, .. } = *task.limits;
        let by_weight = (least_side > 1.0).then(|| (task.group.total() / least_side) as usize);
        let by_depth = u32::try_from(max_depth).ok().and_then(|depth| 1usize.checked_shl(depth));
        let most_leaves = [max_clusters, by_weight, by_depth].into_iter().flatten().min();
        Rows { sorted: SortedRows::all(task), most_leaves }
    }

    fn members(&self, rows: &Rows) -> impl Iterator<Item = usize> {
        rows.sorted.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a Rows) -> Option<Group<'a>> {
        Some(rows.sorted.group(task))
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: &mut Rows,
        ball: Cluster,
    ) -> Result<Option<Planned<Plan>>, Halt> {
        let (limits, metric, Scratch { on_sphere, search }) =
            (task.limits, task.options.metric, &mut worker.scratch);
        let group = in_space(rows.sorted.group(task), metric, on_sphere);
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
        let mut plan = search.cut(group, radius, leaves, limits);
        let needed_after =
            plan.sides.iter().filter_map(|side| needed_leaves(limits, weight_of(side)));
        if leaves < most && needed_after.sum::<usize>() > leaves {
            // Rows cannot be divided. The leaf that this costs is shared among all.
            plan = search.cut(group, radius, leaves + 1, limits);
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
        Ok(Some(Planned { score: ball.weight, plan }))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: Rows,
        ball: Cluster,
        Plan { plane, sides, most_leaves }: Plan,
    ) -> Result<Halves<Rows>, Halt> {
        let cut = plane.into_cut(task, &rows.sorted, ball.center);
        let rows = rows.sorted.split(task, [&sides[0], &sides[1]]);
        SortedRows::add_halves(&rows, task, worker)?;
        let halves = Halves { rows, cut, is_proven: false };
        Ok(halves.map(|side, sorted| Rows { sorted, most_leaves: most_leaves[side] }))
    }
}

impl Search {
    /// The first cut of a node that is to make so many leaves.
    fn cut(&mut self, group: Group, radius: f64, leaves: usize, limits: &Limits) -> Plan {
        let Choice { direction: normal, share } = self.choose(group, radius, leaves, limits);
        self.heights.measure(&normal, group.points);
        self.items.clear();
        self.items
            .extend(self.heights.values().iter().map(|&height| Ordered::new(height)).zip(0..));
        let wanted = group.total() * share as f64 / leaves as f64;
        let count = lighter_end(&mut self.items, |at| group.weight(at as usize), wanted);
        let (lower, upper) = self.items.split_at(count);
        let around = [lower.iter().max(), upper.iter().min()];
        let [below, above] = around.map(|item| item.map_or(0.0, |item| item.0.value()));
        let sides = [lower, upper].map(|items| {
            let mut side: Vec<u32> = items.iter().map(|item| item.1).collect();
            side.sort_unstable();
            side
        });
        Plan {
            plane: Plane { normal, height: below.midpoint(above) },
            sides,
            most_leaves: [None; 2],
        }
    }

    /// Its direction is a normal for [`Heights`].
    fn choose(
        &mut self,
        group: Group,
        radius: f64,
        leaves: usize,
        limits: &Limits,
    ) -> Choice<Vec<f64>> {
        let size = leaves.saturating_mul(SAMPLE_A_LEAF).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1]);
        let mut sample = group;
        if group.points.len() > size {
            draw(group, size, &mut self.sample);
            sample = self.sample.view();
        }
        if !PLAIN_RADII.contains(&radius) || !self.axes.measure(sample, 1.0 / radius) {
            return Choice { direction: Vec::new(), share: leaves / 2 };
        }
        // Unequal shares would take more depth.
        let must_halve = limits.max_depth != usize::MAX;
        let mut choice = lookahead::choose(&self.axes, leaves, must_halve);
        choice.direction.iter_mut().for_each(|part| *part /= radius);
        choice
    }
}
