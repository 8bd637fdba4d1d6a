//! The points of a node, in coordinate order, for the splitters that add them up.

use super::splitter::{Task, Worker};
use crate::geometry::Halt;
use crate::solve::group::{Group, GroupBuf};

pub(super) struct SortedRows {
    /// A copy of the points. The root has none, as they are the task's.
    own: Option<GroupBuf>,
    /// The position of each in the task's group.
    places: Vec<u32>,
}

impl SortedRows {
    pub fn all(task: &Task) -> Self {
        debug_assert!(task.is_sorted);
        Self { own: None, places: (0..task.group.points.len() as u32).collect() }
    }

    pub fn group<'a>(&'a self, task: &Task<'a>) -> Group<'a> {
        self.own.as_ref().map_or(task.group, GroupBuf::view)
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|&place| place as usize)
    }

    /// The points at some of its positions, which must rise.
    pub fn pick(&self, task: &Task, positions: &[u32]) -> Self {
        debug_assert!(positions.is_sorted() && !positions.is_empty());
        let mut own = GroupBuf::default();
        own.gather(self.group(task), positions);
        Self {
            own: Some(own),
            places: positions.iter().map(|&at| self.places[at as usize]).collect(),
        }
    }

    /// Appends the balls of two halves to the worker's.
    pub fn enclose_both<S>(
        halves: &[Self; 2],
        task: &Task,
        worker: &mut Worker<S>,
    ) -> Result<(), Halt> {
        halves.iter().try_for_each(|half| worker.enclose(task, half.group(task)))
    }
}
