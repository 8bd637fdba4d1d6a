//! Even splits: balanced recursive bisection into compact leaves of equal weight.
//!
//! A node knows how many leaves it is to make, and its cut gives each side a whole number of those
//! shares. `lookahead` chooses the direction and the shares.

mod lookahead;
mod select;

use self::lookahead::Choice;
use self::select::{Item, lighter_end};
use super::hyperplane::principal_components::PrincipalComponents;
use super::hyperplane::projections::Projections;
use super::hyperplane::sample::draw;
use super::hyperplane::{PLAIN_RADII, Plane, gain, in_space, rough_radius};
use super::limits::Limits;
use super::sorted_rows::SortedRows;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::geometry::PointBuf;
use crate::solve::clustering::Cluster;
use crate::solve::group::{Group, GroupBuf};
use crate::solve::work;
use crate::util::{Abort, Method, Ordered, dot};

/// The direction is chosen on this many points for each leaf, within the limits of
/// [`SAMPLE_POINTS`]. More give slightly rounder leaves, and slower rollouts.
const SAMPLE_A_LEAF: usize = 128;
const SAMPLE_POINTS: [usize; 2] = [512, 2048];
/// A leaf is planned to stay at most this fraction below its weight limit. More room absorbs
/// heavier rows, and needs more leaves.
const MOST_ROOM: f64 = 0.03;

pub(super) struct Even;

pub(super) struct EvenNode {
    sorted: SortedRows,
    /// The most leaves that it may make, if the rules count them.
    most_leaves: Option<usize>,
}

pub(super) struct EvenCut {
    plane: Plane,
    /// Their positions among the node's points. The plane alone would not part equal projections.
    sides: [Vec<u32>; 2],
    most_leaves: [Option<usize>; 2],
}

#[derive(Default)]
pub(super) struct Scratch {
    on_sphere: PointBuf,
    cutter: EvenCutter,
}

#[derive(Default)]
struct EvenCutter {
    sample: GroupBuf,
    components: PrincipalComponents,
    projections: Projections,
    items: Vec<Item>,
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

impl EvenCutter {
    /// The first cut of a node that is to make this many leaves.
    fn cut(&mut self, group: Group, radius: f64, leaves: usize, limits: &Limits) -> EvenCut {
        let Choice { direction: normal, share } = self.choose(group, radius, leaves, limits);
        self.projections.measure(&normal, group.points);
        self.items.clear();
        self.items.extend(
            self.projections.values().iter().map(|&projection| Ordered::new(projection)).zip(0..),
        );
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
        EvenCut {
            plane: Plane { normal, projection: below.midpoint(above) },
            sides,
            most_leaves: [None; 2],
        }
    }

    /// Its direction is a normal for [`Projections`].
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
        if !PLAIN_RADII.contains(&radius) || !self.components.measure(sample, 1.0 / radius) {
            return Choice { direction: Vec::new(), share: leaves / 2 };
        }
        // Unequal shares would take more depth.
        let must_halve = limits.max_depth != usize::MAX;
        let mut choice = lookahead::choose(&self.components, leaves, must_halve);
        choice.direction.iter_mut().for_each(|part| *part /= radius);
        choice
    }
}
