//! Solves one group in passes over its rows: a cover that does not fit the memory, or the tree of a sample.

use super::group_result::{Group, GroupResult};
use super::stored_group::StoredGroup;
use super::{Context, Sink};
use crate::error::Result;
use crate::geometry::{PointBuf, Points};
use crate::solve::passes::{
    Block, Blocks, Failure, Fitted, HeldRows, LocalRows, PassRequest, Rows,
};
use crate::solve::{DecisionTree, GivenRows, MAX_ROWS_IN_PASSES, Scaling};
use crate::table::Method;
use crate::table::results::outcome::Outcome;
use crate::table::results::{FIRST_ROW, Solved, Table, mark_of};
use crate::util::Control;

/// The passes over a sampled group that is in memory are reported from this many rows. A lower number would
/// flood the log of a job with many groups.
const REPORTED_ROWS: usize = 1 << 20;

/// What a group may hold at a time.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub bytes: usize,
    /// The points of a cover's working set.
    pub working_set: usize,
}

/// A group's outcome, and the model that gives its rows their labels.
pub(super) struct Passed {
    pub record: Vec<u8>,
    model: DecisionTree,
}

impl Context<'_> {
    /// Whether a group that does not fit the memory can be solved in passes.
    pub(super) fn has_passes(&self) -> bool {
        match self.plan.method.sample() {
            Some(size) => size <= self.most_rows(),
            None => self.is_plain_cover(),
        }
    }

    pub(super) fn is_plain_cover(&self) -> bool {
        self.plan.method.is_plain_cover(&self.plan.settings)
    }

    /// The room beside so many rows that are in memory.
    fn room(&self, held_rows: usize) -> Room {
        let needs = self.needs();
        let bytes = self.memory.solving().saturating_sub(needs.held_bytes(held_rows));
        Room { bytes, working_set: needs.working_set(bytes) }
    }

    /// Solves a stored group, and gives `sink` its outcome and then its labels, a block at a time.
    pub(super) fn solve_stored(&self, group: &StoredGroup, sink: &mut Sink) -> Result<()> {
        let (key, rows) = (&group.key, group.rows());
        if rows > MAX_ROWS_IN_PASSES {
            return Err(self.too_many_rows(key, rows, MAX_ROWS_IN_PASSES));
        }
        let solve = |control: &Control| self.pass_over(key, group, 0, rows, control, sink);
        self.watched(key, rows, solve).or_else(|failure| {
            Err(self.error_of(failure, key, rows, group.rows_of(0, &mut PointBuf::default())?))
        })
    }

    /// The same for the valid rows, in memory, of a group that has `all_rows`.
    pub(super) fn solve_held(
        &self,
        key: &[u8],
        rows: Points,
        all_rows: usize,
        control: &Control,
    ) -> Result<Solved, Failure> {
        let (points, weights) = self.plan.points_and_weights(rows);
        let held = HeldRows::new(Block { points, weights });
        let mut all = Solved::default();
        let mut append = |solved: Solved| {
            // The group's first row may be an invalid one.
            all.marks.extend(solved.marks.into_iter().map(|mark| mark & !FIRST_ROW));
            all.records.extend(solved.records);
            Ok(())
        };
        self.pass_over(key, &held, all_rows, all_rows, control, &mut append)?;
        Ok(all)
    }

    /// All passes over a group that has `all_rows`, of which `held_rows` are in memory.
    fn pass_over(
        &self,
        key: &[u8],
        blocks: &dyn Blocks,
        held_rows: usize,
        all_rows: usize,
        control: &Control,
        sink: &mut Sink,
    ) -> Result<(), Failure> {
        let is_reported =
            !self.plan.method.is_tree() || held_rows == 0 || held_rows >= REPORTED_ROWS;
        let name = is_reported.then(|| self.plan.describe(key));
        let report = |progress| name.iter().for_each(|name| (self.report_pass)(name, progress));
        let room = self.room(held_rows);
        let rows = LocalRows::new(blocks, room.bytes, control, &report);
        let Passed { mut record, model } = self.fit(key, &rows, all_rows, room, control)?;
        let settings = &self.plan.settings;
        Ok(rows.label(&model, settings.options.metric, settings.labels_a_row(), &mut |labels| {
            let mut marks = Vec::from_iter(labels.into_iter().map(mark_of));
            if !record.is_empty() {
                marks[0] |= FIRST_ROW;
            }
            sink(Solved { marks, records: std::mem::take(&mut record) })
        })?)
    }

    /// All passes but that for the labels. The group has `all_rows`, of which `rows` may lack invalid ones.
    pub(super) fn fit(
        &self,
        key: &[u8],
        rows: &dyn Rows,
        all_rows: usize,
        room: Room,
        control: &Control,
    ) -> Result<Passed, Failure> {
        let (plan, settings) = (self.plan, &self.plan.settings);
        let options = &settings.options;
        let earlier = self.earlier_numbers([key].into_iter())?.pop().flatten();
        let size = plan.method.sample().unwrap_or(room.working_set);
        let memory = self.needs().memory_in_passes(size, room.bytes);
        let is_weighted = settings.weight.is_some();
        let request = PassRequest { rows, dim: plan.dim(), is_weighted, options, memory, control };
        let fitted = match &plan.method {
            Method::Tree(rules) => {
                let earlier = self.earlier.zip(earlier).map(|(all, number)| all.borders(number));
                request.tree(size, self.tree_settings(rules, earlier, memory, control))?
            }
            method => request.cover(method.k().unwrap_or(1), size, self.wants(Table::Curve))?,
        };
        let mut outcome = Outcome::unsolved(key, fitted.valid, all_rows);
        outcome.lacks_rows = fitted.lacks_rows;
        let mut record = Vec::new();
        if fitted.valid == 0 {
            outcome.append_to(&mut record)?;
            return Ok(Passed { record, model: fitted.model });
        }
        if settings.describe || self.wants(Table::Curve) {
            let is_tree = plan.method.is_tree();
            let described =
                fitted.describe(rows, is_tree, self.wants_means(), self.wants(Table::Curve))?;
            outcome.description = Some(described.description);
            let details = outcome.details.get_or_insert_default();
            details.means = described.means;
            details.curve = described.curve;
        }

        let Fitted { cover, tree, mut model, known, .. } = fitted;
        let scaling = &Scaling::with_factors(known.points.view(), model.factors.to_vec());
        let given = GivenRows {
            points: known.points.view(),
            weights: Some(&known.weights),
            sites: None,
            metric: options.metric,
            factors: scaling.factors(),
        };
        let earlier = self.earlier_group(earlier);
        let group =
            Group { context: self, given, scaling, past: self.past(earlier.as_deref()), control };
        let mut result = GroupResult { cover, tree };
        result.labels(group, Some(&mut model), &mut outcome)?;
        if self.wants(Table::Model) {
            outcome.details.get_or_insert_default().decision_tree = Some(model.clone());
        }
        result.report(group, &mut outcome);
        outcome.append_to(&mut record)?;
        Ok(Passed { record, model })
    }
}
