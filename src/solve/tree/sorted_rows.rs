//! The points of a node in coordinate order, so that sums over them do not depend on the order of
//! the rows.

use super::cut::Cut;
use super::splitter::{Halves, Task, Worker};
use crate::solve::group::{Group, GroupBuf, Subgroup};
use crate::util::Abort;

/// Below a list, a node of up to this many points gets a copy. A higher limit speeds up deep trees, and takes
/// the memory of a second copy for shallower ones.
const COPIED_POINTS: usize = 1024;

pub(super) struct SortedRows {
    held: Held,
    /// The position of each in the task's group.
    places: Vec<u32>,
    /// The latest rough radius of a listed node or of one above it.
    pub radius: Option<f64>,
}

enum Held {
    /// The root has the task's points.
    ByTask,
    Copied(GroupBuf),
    /// Rows of the source in which the task's points are listed.
    Listed {
        rows: Vec<u32>,
        weights: Vec<f64>,
    },
}

impl Held {
    fn of(group: Subgroup, positions: &[u32]) -> Self {
        if group.points.whole().is_none() && positions.len() > COPIED_POINTS {
            let rows = positions.iter().map(|&at| group.points.row(at as usize) as u32).collect();
            return Self::Listed { rows, weights: group.weights_of(positions).collect() };
        }
        let mut own = GroupBuf::default();
        own.gather(group, positions);
        Self::Copied(own)
    }
}

impl SortedRows {
    pub fn all(task: &Task) -> Self {
        Self {
            held: Held::ByTask,
            places: (0..task.group.points.len() as u32).collect(),
            radius: None,
        }
    }

    /// Some points of a task, given in any order.
    pub fn of(task: &Task, members: impl Iterator<Item = usize>) -> Self {
        let mut places: Vec<u32> = members.map(|point| point as u32).collect();
        places.sort_unstable();
        Self { held: Held::of(task.group, &places), places, radius: None }
    }

    pub fn group<'a>(&'a self, task: &Task<'a>) -> Subgroup<'a> {
        match &self.held {
            Held::ByTask => task.group,
            Held::Copied(own) => own.view().into(),
            Held::Listed { rows, weights } => {
                Group { points: task.group.points.with_rows(rows), weights }
            }
        }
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
        match &mut self.held {
            Held::Copied(own) if 2 * kept.len() >= own.points.room() => {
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
        Self {
            held: Held::of(self.group(task), positions),
            places: positions.iter().map(|&at| self.places[at as usize]).collect(),
            radius: self.radius,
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
