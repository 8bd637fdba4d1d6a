//! What one thread does with a group: its rows in, their marks and its outcome out.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::group_solver::GroupSolver;
use super::{Context, SlowGroup};
use crate::error::Result;
use crate::geometry::PointBuf;
use crate::solve::SettledBy;
use crate::table::columns::chunk::Chunk;
use crate::table::results::outcome::Outcome;
use crate::table::results::{FIRST_ROW, NO_LABEL};
use crate::util::{Abort, Control, WorkLog};

/// A group that takes this long is reported, if the job asks for that. A shorter time would flood the
/// log of a job with many groups.
const SLOW_GROUP: Duration = Duration::from_millis(100);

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
        let (width, mut earlier_groups) = (context.plan.settings.labels_a_row(), Vec::new());
        if let Some(earlier) = context.earlier {
            let keys = context
                .plan
                .inputs
                .keys
                .columns(groups.clone().map(|group| chunk.keys.get(group)))?;
            earlier_groups = earlier.find(&keys, groups.len())?;
        }
        let needs = context.needs();
        for (place, group) in groups.enumerate() {
            let (key, rows) = (chunk.keys.get(group), chunk.rows(group));
            let marks = &mut marks[width * (rows.start - start)..width * (rows.end - start)];
            let mut rows = chunk.points.view().slice(rows);
            let all_valid = all_valid || rows.all_finite();
            if !all_valid {
                self.valid_rows.clear();
                let is_valid = |&row: &u32| rows.point(row as usize).all(f64::is_finite);
                self.valid_rows.extend((0..rows.len() as u32).filter(is_valid));
                self.valid.gather(rows, &self.valid_rows);
                rows = self.valid.view();
            }
            let mut outcome = Outcome {
                key,
                points: rows.len() as u64,
                skipped: (chunk.rows(group).len() - rows.len()) as u64,
                settled_by: Some(SettledBy::NoSearch),
                ..Outcome::default()
            };
            let earlier = earlier_groups.get(place).copied().flatten();
            let labels = if rows.len() > 0 {
                let all_rows = chunk.rows(group).len();
                let memory = needs.memory(all_rows, context.memory.solving());
                let watch =
                    context.report_slow.map(|report| (report, WorkLog::default(), Instant::now()));
                let log = watch.as_ref().map(|(_, log, _)| log);
                let control = &Control { log, ..Control::new(context.cancel) };
                let solved =
                    self.solver.solve(context, rows, earlier, memory, control, &mut outcome);
                if let Some((report, log, start)) = &watch
                    && start.elapsed() >= SLOW_GROUP
                {
                    let name = context.plan.describe(key);
                    report(SlowGroup {
                        name,
                        rows: rows.len(),
                        time: start.elapsed(),
                        methods: log.entries(),
                    });
                }
                solved.map_err(|abort| match abort {
                    Abort::Cancelled => abort.into(),
                    Abort::OutOfMemory => context.too_large(key, all_rows, rows),
                })?
            } else {
                &[]
            };
            let new_marks = labels.iter().map(|label| label.wrapping_add(NO_LABEL.unsigned_abs()));
            if all_valid {
                marks.iter_mut().zip(new_marks).for_each(|(mark, new)| *mark = new);
            } else {
                let places =
                    self.valid_rows.iter().flat_map(|&row| (width * row as usize..).take(width));
                places.zip(new_marks).for_each(|(place, new)| marks[place] = new);
            }
            marks[0] |= FIRST_ROW;
            outcome.append_to(&mut records)?;
        }
        Ok(records)
    }
}
