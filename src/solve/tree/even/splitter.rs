//! The splitter of even trees. It decides how many leaves a node is to make, and whether it is cut at all.

use std::sync::atomic::{AtomicBool, Ordering};

use super::borders::{Border, Borders};
use super::cutter::{EvenCut, EvenCutter, Start, Uncut};
use super::shares::{fewest_leaves, leaves_with_room, most_leaves_of, needed_leaves};
use crate::geometry::PointBuf;
use crate::solve::clustering::Cluster;
use crate::solve::decision_tree::Next;
use crate::solve::group::{Group, Subgroup};
use crate::solve::tree::hyperplane::{gain, in_space, normal_in_space, rough_radius};
use crate::solve::tree::limits::Limits;
use crate::solve::tree::sorted_rows::SortedRows;
use crate::solve::tree::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::solve::work;
use crate::util::{Abort, Method};

#[derive(Default)]
pub(super) struct Even<'a> {
    /// Under a limit on the weight of a leaf: the number of leaves to aim at. Without it the root works one
    /// out, and so does any node whose part of it turns out too small.
    pub target: Option<usize>,
    /// If it is given, the cuts are those that the target would get without the limit. It is set once a leaf
    /// must break the limit, and growth then ends.
    pub has_missed: Option<AtomicBool>,
    pub borders: Option<&'a Borders<'a>>,
    /// A border stays where it is if it lets the leaves weigh from the first of these to the second.
    pub band: [f64; 2],
}

/// What a node inherits.
#[derive(Clone, Copy)]
struct Allowance {
    /// The most leaves that it may make, if the rules count them.
    most_leaves: Option<usize>,
    /// Its part of the leaves that its parent aims at.
    target: Option<usize>,
    /// Its place in the earlier tree.
    earlier: Option<Next>,
}

pub(in crate::solve::tree) struct EvenNode {
    sorted: SortedRows,
    allowance: Allowance,
}

pub(in crate::solve::tree) struct EvenPlan {
    cut: EvenCut,
    allowances: [Allowance; 2],
}

#[derive(Default)]
pub(in crate::solve::tree) struct Scratch {
    on_sphere: PointBuf,
    cutter: EvenCutter,
}

impl Splitter for Even<'_> {
    type Rows = EvenNode;
    type Plan = EvenPlan;
    type Scratch = Scratch;

    const BRANCH_POINTS: usize = 2048;

    fn root(&self, task: &Task) -> EvenNode {
        let Limits { max_clusters, least_side, max_depth, .. } = *task.limits;
        let by_weight = (least_side > 1.0).then(|| most_leaves_of(task.group.whole(), least_side));
        let by_depth = u32::try_from(max_depth).ok().and_then(|depth| 1usize.checked_shl(depth));
        let most_leaves = [max_clusters, by_weight, by_depth].into_iter().flatten().min();
        let earlier = self.borders.map(|_| Next::Split(0));
        let allowance = Allowance { most_leaves, target: self.target, earlier };
        EvenNode { sorted: SortedRows::all(task), allowance }
    }

    fn members(&self, rows: &EvenNode) -> impl Iterator<Item = usize> {
        rows.sorted.members()
    }

    fn group<'a>(&self, task: &Task<'a>, rows: &'a EvenNode) -> Option<Subgroup<'a>> {
        Some(rows.sorted.group(task))
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: &mut EvenNode,
        ball: Cluster,
    ) -> Result<Option<Planned<EvenPlan>>, Abort> {
        let limits = task.limits;
        let EvenNode { sorted, allowance } = rows;
        let needed = needed_leaves(limits, sorted.group(task).whole());
        let target = allowance.target.filter(|&target| Some(target) >= needed);
        if let Some(has_missed) = &self.has_missed {
            has_missed.fetch_or(target.is_none(), Ordering::Relaxed);
            if has_missed.load(Ordering::Relaxed) {
                return Ok(None);
            }
        }
        let Scratch { on_sphere, cutter } = &mut worker.scratch;
        let group = in_space(sorted.group(task).whole(), task.options.metric, on_sphere);
        task.control.record(Method::EvenSplit, work::hyperplane(group.points.into()), None);
        let most = allowance.most_leaves.unwrap_or(usize::MAX).min(group.points.len());
        let by_weight = || match (needed, limits.heaviest_leaf()) {
            (Some(3..), Some(heaviest)) => Some(leaves_with_room(group, heaviest)),
            _ => needed,
        };
        // Without a number to reach, or if it is light enough but too wide, a node is halved.
        let leaves =
            target.or_else(by_weight).or(allowance.most_leaves).unwrap_or(2).max(2).min(most);
        if leaves < 2 {
            return Ok(None);
        }
        let radius = rough_radius(group.points);
        let must_halve = limits.max_depth != usize::MAX;
        let heaviest = limits.heaviest_leaf().filter(|_| self.has_missed.is_none());
        let heaviest = heaviest.unwrap_or(f64::INFINITY);
        let mut node = Uncut { group, radius, leaves, must_halve, heaviest };
        let border = self.borders.zip(allowance.earlier).and_then(|(all, place)| all.at(place));
        let mut cut = |node| slide_or_cut(task, sorted, cutter, node, border, self.band);
        let (mut found, mut earlier) = cut(node);
        if leaves < most && needs_more_leaves(node, &found) {
            // With one more leaf, all of them share the spare room.
            node.leaves += 1;
            (found, earlier) = cut(node);
        }
        if !is_allowed(limits, node, &found) {
            return Ok(None);
        }
        let most_leaves = allowance.most_leaves.map(|_| share_out(most, node, &found));
        let targets = needed.map(|_| share_out(node.leaves, node, &found));
        let allowances = [0, 1].map(|side| Allowance {
            most_leaves: most_leaves.map(|both| both[side]),
            target: targets.map(|both| both[side]),
            earlier: earlier.map(|both| both[side]),
        });
        Ok(Some(Planned::new(ball.weight, EvenPlan { cut: found, allowances })))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Scratch>,
        rows: EvenNode,
        ball: Cluster,
        EvenPlan { cut: EvenCut { plane, sides, .. }, allowances }: EvenPlan,
    ) -> Result<Halves<EvenNode>, Abort> {
        let cut = plane.into_cut(task, &rows.sorted, ball.center);
        let rows = rows.sorted.split(task, [&sides[0], &sides[1]]);
        let halves = SortedRows::halves(rows, cut, task, worker)?;
        Ok(halves.map(|side, sorted| EvenNode { sorted, allowance: allowances[side] }))
    }
}

/// The cut of a node, and the earlier places of its sides if it starts from the earlier border.
fn slide_or_cut(
    task: &Task,
    rows: &SortedRows,
    cutter: &mut EvenCutter,
    node: Uncut,
    border: Option<Border>,
    band: [f64; 2],
) -> (EvenCut, Option<[Next; 2]>) {
    let slid = border.and_then(|border| {
        let start = Start {
            normal: normal_in_space(task, rows, &border.split.vector),
            band,
            first_leaves: border.share_of(node.leaves),
            is_second: rows.members().map(|point| border.has_on_second_side(task, point)).collect(),
        };
        Some((cutter.slide(node, start)?, Some(border.split.next)))
    });
    slid.unwrap_or_else(|| (cutter.cut(node), None))
}

fn side_weights<'a>(group: Group<'a>, side: &'a [u32]) -> impl Iterator<Item = f64> {
    side.iter().map(move |&at| group.weight(at as usize))
}

/// Whether an indivisible row has pushed a side over what its leaves can hold.
fn needs_more_leaves(node: Uncut, cut: &EvenCut) -> bool {
    let needed = |side: &Vec<u32>| fewest_leaves(side_weights(node.group, side), node.heaviest);
    node.heaviest.is_finite() && cut.sides.iter().map(needed).sum::<usize>() > node.leaves
}

/// Whether the sides are heavy enough, and the cut saves enough.
fn is_allowed(limits: &Limits, Uncut { group, radius, .. }: Uncut, cut: &EvenCut) -> bool {
    let sides = [&cut.sides[0][..], &cut.sides[1][..]];
    sides.iter().all(|side| side_weights(group, side).sum::<f64>() >= limits.least_side)
        && (limits.min_gain.is_none() || limits.is_worth(gain(group, radius, sides)))
}

/// Shares some leaves between the sides as the cut does. Each side gets one at least, and no more than it
/// has points.
fn share_out(leaves: usize, node: Uncut, cut: &EvenCut) -> [usize; 2] {
    let share = (leaves as f64 * cut.first_leaves as f64 / node.leaves as f64).round() as usize;
    let least = leaves.saturating_sub(cut.sides[1].len()).max(1);
    let first = share.clamp(least, cut.sides[0].len().min(leaves - 1));
    [first, leaves - first]
}
