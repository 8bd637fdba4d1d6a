//! What one thread does with a group: its rows in, their marks and its outcome out.

use std::ops::Range;

use super::Context;
use super::group_solver::GroupSolver;
use crate::error::Result;
use crate::geometry::PointBuf;
use crate::table::columns::chunk::Chunk;
use crate::table::results::outcome::Outcome;
use crate::table::results::{FIRST_ROW, mark_of};
use crate::util::{Abort, Control};

/// The size of an outcome with a short key and no balls.
const USUAL_RECORD_BYTES: usize = 80;

/// Some consecutive groups of a chunk, their rows, and the place for their marks.
pub(super) struct Task<'a> {
    pub chunk: &'a Chunk,
    pub groups: Range<usize>,
    pub rows: Range<usize>,
    pub marks: &'a mut [u32],
}

#[derive(Default)]
pub(super) struct Worker {
    solver: GroupSolver,
    valid: PointBuf,
    valid_rows: Vec<u32>,
}

impl Worker {
    /// Returns the outcomes.
    pub fn run(&mut self, context: &Context, task: Task) -> Result<Vec<u8>> {
        let Task { chunk, groups, rows: Range { start, end }, marks } = task;
        // One pass over all brings them into the cache sooner than one for each group.
        let all_valid = chunk.points.view().slice(start..end).all_finite();
        let mut records = Vec::with_capacity(USUAL_RECORD_BYTES * groups.len());
        let width = context.plan.settings.labels_a_row();
        let earlier = context.earlier_numbers(groups.clone().map(|group| chunk.keys.get(group)))?;
        let needs = context.needs();
        for (place, group) in groups.enumerate() {
            let (key, rows) = (chunk.keys.get(group), chunk.rows(group));
            let all_rows = rows.len();
            let marks = &mut marks[width * (rows.start - start)..width * (rows.end - start)];
            let mut rows = chunk.points.view().slice(rows);
            let mut places = None;
            if !(all_valid || rows.all_finite()) {
                self.valid_rows.clear();
                let is_valid = |&row: &u32| rows.point(row as usize).all(f64::is_finite);
                self.valid_rows.extend((0..rows.len() as u32).filter(is_valid));
                self.valid.gather(rows, &self.valid_rows);
                rows = self.valid.view();
                places = Some(&self.valid_rows[..]);
            }
            let is_sampled = context.plan.method.sample().is_some_and(|size| all_rows > size);
            let solve = |control: &Control| {
                let mut outcome = Outcome::unsolved(key, rows.len(), all_rows);
                if rows.len() == 0 {
                    return Ok(outcome.append_to(&mut records)?);
                }
                if !is_sampled {
                    let earlier = earlier.get(place).copied().flatten();
                    let memory = needs.memory(all_rows, context.memory.solving());
                    match self.solver.solve(context, rows, earlier, memory, control, &mut outcome) {
                        Ok(labels) => {
                            put(labels.iter().copied().map(mark_of), places, width, marks);
                            return Ok(outcome.append_to(&mut records)?);
                        }
                        Err(Abort::OutOfMemory) if context.is_plain_cover() => {}
                        Err(abort) => return Err(abort.into()),
                    }
                    self.solver = GroupSolver::default();
                }
                let solved = context.solve_held(key, rows, all_rows, control)?;
                put(solved.marks.into_iter(), places, width, marks);
                records.extend(solved.records);
                Ok(())
            };
            let solved = context.watched(key, rows.len(), solve);
            solved.map_err(|failure| context.error_of(failure, key, all_rows, rows))?;
            marks[0] |= FIRST_ROW;
        }
        Ok(records)
    }
}

/// Writes the `width` marks of each valid row. Where not all are valid, `rows` lists them.
fn put(
    new_marks: impl Iterator<Item = u32>,
    rows: Option<&[u32]>,
    width: usize,
    marks: &mut [u32],
) {
    let Some(rows) = rows else {
        return marks.iter_mut().zip(new_marks).for_each(|(mark, new)| *mark = new);
    };
    let places = rows.iter().flat_map(|&row| (width * row as usize..).take(width));
    places.zip(new_marks).for_each(|(place, new)| marks[place] = new);
}
