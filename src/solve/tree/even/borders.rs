//! The borders of an earlier tree, from which an even tree can start.

use crate::solve::decision_tree::{DecisionTree, Descent, Located, Measure, Next, SplitNode};
use crate::solve::tree::splitter::Task;
use crate::util::Cancelled;

pub(super) struct Borders<'a> {
    splits: &'a [SplitNode],
    /// The earlier leaves are numbered from left to right. Each split node has those from its first
    /// number up to its third, and its second side begins at the second.
    spans: Vec<[u32; 3]>,
    /// That number of the earlier leaf of each point of the task.
    pub leaf_of_points: Vec<u32>,
}

/// One earlier cut.
#[derive(Clone, Copy)]
pub(super) struct Border<'a> {
    pub split: &'a SplitNode,
    span: [u32; 3],
    leaf_of_points: &'a [u32],
}

impl<'a> Borders<'a> {
    /// There are none unless every point enters the earlier tree by a plane at its root.
    pub fn new(task: &Task, earlier: &'a DecisionTree) -> Result<Option<Self>, Cancelled> {
        let splits = &earlier.splits[..];
        let begins_with_plane =
            splits.first().is_some_and(|root| root.measure == Measure::Projection);
        if !begins_with_plane || !earlier.anchors.is_empty() {
            return Ok(None);
        }
        // The sums saturate, since the cuts of an edited model can share their children.
        let mut sizes = vec![[0u32; 2]; splits.len()];
        for (number, split) in splits.iter().enumerate().rev() {
            sizes[number] = split.next.map(|next| match next {
                Next::Split(below) => {
                    sizes[below as usize][0].saturating_add(sizes[below as usize][1])
                }
                Next::Leaf(_) => 1,
            });
        }
        let mut spans = vec![[0u32; 3]; splits.len()];
        let mut numbers = vec![0; earlier.leaves.len()];
        for (number, split) in splits.iter().enumerate() {
            let start = spans[number][0];
            let middle = start.saturating_add(sizes[number][0]);
            spans[number] = [start, middle, middle.saturating_add(sizes[number][1])];
            for (next, first) in split.next.into_iter().zip([start, middle]) {
                match next {
                    Next::Split(below) => spans[below as usize][0] = first,
                    Next::Leaf(leaf) => numbers[leaf as usize] = first,
                }
            }
        }
        let mut scratch = Descent::default();
        let leaves = earlier.find_each(
            task.options.metric,
            task.group.whole().points,
            &mut scratch,
            task.control,
        )?;
        let leaf_of_points = leaves.iter().map(|&leaf| numbers[leaf as usize]).collect();
        Ok(Some(Self { splits, spans, leaf_of_points }))
    }

    pub fn leaves(&self) -> usize {
        self.spans[0][2] as usize
    }

    /// The cut at a place in the earlier tree, if that is a plane.
    pub fn at(&self, place: Next) -> Option<Border<'_>> {
        let Next::Split(number) = place else { return None };
        let split = &self.splits[number as usize];
        let span = self.spans[number as usize];
        let border = Border { split, span, leaf_of_points: &self.leaf_of_points };
        (split.measure == Measure::Projection).then_some(border)
    }
}

impl Border<'_> {
    /// How many of some leaves belong on its first side, which keeps its part of them.
    pub fn share_of(&self, leaves: usize) -> usize {
        let [start, middle, end] = self.span.map(f64::from);
        let share = (leaves as f64 * (middle - start) / (end - start)).round() as usize;
        share.clamp(1, leaves - 1)
    }

    /// Whether a point of the task was on its second side. The plane decides only for a point that
    /// comes from another node, since a point that was passed over lies on the wrong side of it.
    pub fn has_on_second_side(&self, task: &Task, point: usize) -> bool {
        let [start, middle, end] = self.span;
        match self.leaf_of_points[point] {
            leaf if (start..end).contains(&leaf) => leaf >= middle,
            _ => self.split.is_second(&Located::new(
                task.options.metric,
                task.group.whole().points,
                point,
            )),
        }
    }
}
