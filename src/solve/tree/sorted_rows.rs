//! The points of a node in coordinate order, so that sums over them do not depend on the order of
//! the rows.

use super::cut::Cut;
use super::splitter::{Halves, Task, Worker};
use crate::solve::group::{Group, GroupBuf};
use crate::util::Abort;

pub(super) struct SortedRows {
    /// A copy of the points. The root has none, as they are the task's.
    own: Option<GroupBuf>,
    /// The position of each in the task's group.
    places: Vec<u32>,
}

impl SortedRows {
    pub fn all(task: &Task) -> Self {
        Self { own: None, places: (0..task.group.points.len() as u32).collect() }
    }

    /// Some points of a task, given in any order.
    pub fn of(task: &Task, members: impl Iterator<Item = usize>) -> Self {
        let mut places: Vec<u32> = members.map(|point| point as u32).collect();
        places.sort_unstable();
        let mut own = GroupBuf::default();
        own.gather(task.group, &places);
        Self { own: Some(own), places }
    }

    pub fn group<'a>(&'a self, task: &Task<'a>) -> Group<'a> {
        self.own.as_ref().map_or(task.group, GroupBuf::view)
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|&place| place as usize)
    }

    /// Splits it into the points at two sorted lists of positions. The larger side reuses the
    /// memory while it fills half of it, since fresh memory costs page faults.
    pub fn split(mut self, task: &Task, sides: [&[u32]; 2]) -> [Self; 2] {
        let larger = usize::from(sides[1].len() > sides[0].len());
        let smaller = self.pick(task, sides[1 - larger]);
        let kept = sides[larger];
        match &mut self.own {
            Some(own) if 2 * kept.len() >= own.points.room() => {
                own.points.keep(kept);
                keep(&mut self.places, kept);
                if !own.weights.is_empty() {
                    keep(&mut own.weights, kept);
                }
            }
            _ => self = self.pick(task, kept),
        }
        if larger == 0 { [self, smaller] } else { [smaller, self] }
    }

    fn pick(&self, task: &Task, positions: &[u32]) -> Self {
        debug_assert!(positions.is_sorted() && !positions.is_empty());
        let mut own = GroupBuf::default();
        own.gather(self.group(task), positions);
        Self {
            own: Some(own),
            places: positions.iter().map(|&at| self.places[at as usize]).collect(),
        }
    }

    /// The halves of a split that has no proof, with their balls.
    pub fn halves<S>(
        rows: [Self; 2],
        cut: Cut,
        task: &Task,
        worker: &mut Worker<S>,
    ) -> Result<Halves<Self>, Abort> {
        let balls = worker.balls_of(task, &rows.each_ref().map(|half| half.group(task)))?;
        Ok(Halves { rows, balls, cut, is_proven: false })
    }
}

fn keep<T: Copy>(values: &mut Vec<T>, positions: &[u32]) {
    for (place, &position) in positions.iter().enumerate() {
        values[place] = values[position as usize];
    }
    values.truncate(positions.len());
}
