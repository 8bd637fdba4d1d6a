//! Puts the items of one group together as its decision tree, and refuses those that do not fit each other.

use crate::error::{Error, Result};
use crate::geometry::OUTLIER;
use crate::solve::{
    Anchor, DecisionTree, IdleLevel, Leaf, LeafLabels, Next, PastBall, Position, SplitNode, UNKNOWN,
};

pub(super) const OUT_OF_PLACE: &str = "items of its group are missing, repeated or out of order";

/// An item that has been read, and not yet held against the others of its group.
pub(super) struct Read {
    pub number: u32,
    pub row: usize,
    pub part: Part,
}

pub(super) enum Part {
    Group {
        unused: LeafLabels,
        factors: Box<[f64]>,
        last: u32,
    },
    /// It leads to items, whatever its `next` says.
    Split(SplitNode, [u32; 2]),
    Leaf(Leaf),
    Exception(Position, u32),
    Anchor(Anchor<u32>),
    PastBall(PastBall),
    IdleLevel(IdleLevel),
}

pub(super) fn damaged(row: usize, reason: &str) -> Error {
    Error::data(format!("row {}: the model is damaged, as {reason}; write it again", row + 1))
}

/// A group's items, one at least, as its decision tree.
pub(super) fn decision_tree_of(mut items: Vec<Read>) -> Result<DecisionTree> {
    items.sort_by_key(|item| item.number);
    let (mut tree, count) = (DecisionTree::default(), items.len() as u32);
    let splits = items.iter().filter(|item| matches!(item.part, Part::Split(..))).count() as u32;
    let leaves = items.iter().filter(|item| matches!(item.part, Part::Leaf(_))).count() as u32;
    let leaf_at = |number: u32| number.checked_sub(1 + splits).filter(|&leaf| leaf < leaves);
    tree.splits.reserve_exact(splits as usize);
    tree.leaves.reserve_exact(leaves as usize);
    for (place, Read { number, row, part }) in (0..).zip(items) {
        let is_in_place = match part {
            Part::Group { last, .. } => place == 0 && last == count - 1,
            Part::Split(..) => (1..=splits).contains(&place),
            Part::Leaf(_) => leaf_at(place).is_some(),
            Part::Exception(..) | Part::Anchor(..) | Part::PastBall(_) | Part::IdleLevel(_) => {
                place > splits + leaves
            }
        };
        if number != place || !is_in_place {
            return Err(damaged(row, OUT_OF_PLACE));
        }
        let astray = || damaged(row, "it leads to no ball or later cut, and so could form a loop");
        let lead = |first_cut: u32, target: u32| {
            let cut = (first_cut..=splits).contains(&target).then(|| Next::Split(target - 1));
            cut.or(leaf_at(target).map(Next::Leaf)).ok_or_else(astray)
        };
        match part {
            Part::Group { unused, factors, .. } => {
                tree.unused = unused;
                tree.factors = factors;
            }
            Part::Split(split, targets) => {
                let [first, second] = targets.map(|target| lead(place + 1, target));
                tree.splits.push(SplitNode { next: [first?, second?], ..split });
            }
            Part::Leaf(leaf) => {
                check_labels(&leaf, &tree.unused, row)?;
                tree.leaves.push(leaf);
            }
            Part::PastBall(ball) => {
                check_labels(&ball.leaf, &tree.unused, row)?;
                tree.history.past_balls.push(ball);
            }
            Part::IdleLevel(idle) => tree.history.idle_levels.push(idle),
            Part::Anchor(Anchor { position, cell, next }) => {
                tree.anchors.push(Anchor { position, cell, next: lead(1, next)? })
            }
            Part::Exception(point, target) => {
                tree.exceptions.push((point, leaf_at(target).ok_or_else(astray)?))
            }
        }
    }
    Ok(tree)
}

fn check_labels(leaf: &Leaf, unused: &[u32], row: usize) -> Result<()> {
    let is_given = |(&label, &unused): (&u32, &u32)| {
        unused < UNKNOWN && (label < unused || [UNKNOWN, OUTLIER].contains(&label))
    };
    match leaf.labels.iter().zip(unused).all(is_given) {
        true => Ok(()),
        false => Err(damaged(row, "its label is not among those that its group has had")),
    }
}
