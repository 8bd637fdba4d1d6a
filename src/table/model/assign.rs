//! Labels new rows by a model.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;

use super::Model;
use super::assign_options::{AssignOptions, DistanceLimit, Verdict};
use crate::error::{Error, Result};
use crate::geometry::{OUTLIER, PointBuf};
use crate::solve::{Descent, divided};
use crate::table::metadata::SETTINGS_KEY;
use crate::table::plan::{Inputs, check_free, schema_of};
use crate::table::results::{NO_LABEL, extended_schema, label_columns, with_columns};
use crate::table::{Findings, OnInvalid, Settings, Warning, arrow_error};
use crate::util::Control;

/// A thread takes this many rows at a time.
const ROWS_A_TASK: usize = 2048;

impl Model {
    /// Adds to each row its label, its label at each level, and its distance from its cluster's ball.
    /// They are null for an unknown group or an invalid coordinate. Also returns what to warn of.
    ///
    /// # Errors
    /// If there is no batch, or the columns do not fit the model.
    pub fn assign(
        &self,
        batches: &[RecordBatch],
        options: &AssignOptions,
    ) -> Result<(Vec<RecordBatch>, Vec<String>)> {
        self.assign_until(batches, options, &AtomicBool::new(false))
    }

    /// As [`Self::assign`], but stops soon after another thread sets `cancel`.
    ///
    /// # Errors
    /// As [`Self::assign`], and with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if it was
    /// stopped.
    pub fn assign_until(
        &self,
        batches: &[RecordBatch],
        options: &AssignOptions,
        cancel: &AtomicBool,
    ) -> Result<(Vec<RecordBatch>, Vec<String>)> {
        let (assigned, findings) = self.assign_part(batches, options, cancel)?;
        findings.positions.check()?;
        Ok((assigned, findings.warnings_of_assigning().iter().map(Warning::text).collect()))
    }

    /// The same for some rows of a job that may have more. The caller is to judge their positions.
    #[doc(hidden)]
    pub fn assign_part(
        &self,
        batches: &[RecordBatch],
        options: &AssignOptions,
        cancel: &AtomicBool,
    ) -> Result<(Vec<RecordBatch>, Findings)> {
        let mut assigner = Assigner::new(self.clone(), &*schema_of(batches)?, options, cancel)?;
        for batch in batches {
            assigner
                .inputs
                .learn(&batch.project(&assigner.inputs.columns).map_err(arrow_error)?)?;
        }
        let remark = assigner.follow_saved_axes()?;
        let mut rows = 0;
        let assign = |batch: &RecordBatch| {
            rows += batch.num_rows();
            assigner.assign(batch, rows - batch.num_rows())
        };
        let assigned: Vec<RecordBatch> = batches.iter().map(assign).collect::<Result<_>>()?;
        let distances = assigned.iter().filter_map(|batch| batch.columns().last());
        let skipped: usize = distances.map(|distances| distances.null_count()).sum();
        Ok((assigned, assigner.findings(skipped as u64, remark)))
    }

    /// The settings for the rows that are to be assigned.
    pub(crate) fn settings_for(&self, options: &AssignOptions) -> Settings {
        let saved = self.settings().clone();
        let label_column = options.label_column.clone().unwrap_or(saved.label_column);
        Settings {
            weight: None,
            sites: None,
            fixed: None,
            on_invalid: OnInvalid::Skip,
            label_column,
            ..saved
        }
    }
}

/// A model checked against the schema of new rows.
pub(crate) struct Assigner<'a> {
    cancel: &'a AtomicBool,
    model: Model,
    limit: DistanceLimit,
    /// The rows so far with the verdict [`Verdict::Doubtful`].
    doubtful: AtomicU64,
    pub inputs: Inputs,
    pub schema: SchemaRef,
}

impl<'a> Assigner<'a> {
    pub fn new(
        model: Model,
        schema: &Schema,
        options: &AssignOptions,
        cancel: &'a AtomicBool,
    ) -> Result<Self> {
        let limit = DistanceLimit::new(options, &model.0.method, model.settings())?;
        let settings = model.settings_for(options);
        let (inputs, names) = (Inputs::new(schema, &settings)?, settings.label_columns());
        check_free(schema, &options.distance_column, "⟦distance_column⟧")?;
        if names.contains(&options.distance_column) {
            return Err(Error::usage("⟦label_column⟧ and ⟦distance_column⟧ must differ"));
        }
        model.0.keys.check(inputs.keys.fields())?;
        let labels = names.into_iter().map(|name| Field::new(name, DataType::Int32, true));
        let added =
            labels.chain([Field::new(&options.distance_column, DataType::Float64, true)]).collect();
        let stored = model.0.schema.metadata().get(SETTINGS_KEY).map_or("", String::as_str);
        Ok(Self {
            schema: extended_schema(schema, added, "assigned", stored),
            model,
            limit,
            doubtful: AtomicU64::new(0),
            inputs,
            cancel,
        })
    }

    /// Holds the coordinates against the saved ones, once [`Inputs::learn`] has seen them. Returns
    /// what to warn of.
    pub fn follow_saved_axes(&mut self) -> Result<Option<Warning>> {
        let remark = self.inputs.coordinates.follow(self.model.0.axes.as_ref())?;
        Ok(remark.map(|text| Warning::new("coordinates", text)))
    }

    /// Adds the labels and the distance to a batch, which follows `rows_before` others in its source.
    pub fn assign(&self, batch: &RecordBatch, rows_before: usize) -> Result<RecordBatch> {
        let (labels, distances) =
            self.locate(&batch.project(&self.inputs.columns).map_err(arrow_error)?, rows_before)?;
        let are_valid = || distances.iter().map(|distance| !distance.is_nan());
        let nulls =
            (!are_valid().all(|is_valid| is_valid)).then(|| are_valid().collect::<NullBuffer>());
        let distances: ArrayRef = Arc::new(Float64Array::new(distances.into(), nulls));
        with_columns(
            &self.schema,
            batch,
            label_columns(labels, self.labels_a_row()).into_iter().chain([distances]),
        )
    }

    /// What it has found in all rows, of which so many got no label.
    pub fn findings(&self, skipped: u64, remark: Option<Warning>) -> Findings {
        let mut findings = Findings::of_doubtful_rows(self.doubtful.load(Ordering::Relaxed));
        findings.positions = self.inputs.coordinates.take_positions();
        findings.totals.skipped = skipped;
        findings.remarks.extend(remark);
        findings
    }

    pub fn labels_a_row(&self) -> usize {
        self.model.settings().labels_a_row()
    }

    /// The same for a batch of [`Inputs::columns`]: its labels, and its distances with NaN for none.
    pub fn locate(&self, used: &RecordBatch, rows_before: usize) -> Result<(Vec<i32>, Vec<f64>)> {
        let saved = &self.model.0;
        let (keys, coordinates) = used.columns().split_at(self.inputs.keys.fields().len());
        let points = self.inputs.coordinates.read(coordinates, rows_before)?;
        let (points, metric, width) =
            (points.view(), saved.settings.options.metric, saved.settings.labels_a_row());
        if self.inputs.coordinates.is_settled() {
            self.model.check_dim(points.dim())?;
        }
        let mut groups = saved.keys.find(keys, used.num_rows())?;
        if !points.all_finite() {
            let is_invalid = |row: &usize| !points.point(*row).all(f64::is_finite);
            (0..groups.len()).filter(is_invalid).for_each(|row| groups[row] = None);
        }
        let (mut labels, mut distances) =
            (vec![-1; width * groups.len()], vec![f64::NAN; groups.len()]);
        let tasks = labels.par_chunks_mut(width * ROWS_A_TASK);
        let tasks = tasks.zip(distances.par_chunks_mut(ROWS_A_TASK)).enumerate();
        let scratch = || (Descent::default(), PointBuf::default());
        tasks.try_for_each_init(scratch, |(scratch, scaled), (task, (labels, distances))| {
            let first = task * ROWS_A_TASK;
            let (groups, mut end) = (&groups[first..first + distances.len()], 0);
            let mut doubtful = 0;
            for run in groups.chunk_by(Option::eq) {
                let rows = end..end + run.len();
                end = rows.end;
                let labels = &mut labels[width * rows.start..width * rows.end];
                let Some(tree) = run[0].map(|group| &saved.groups[group]) else {
                    labels.fill(NO_LABEL);
                    continue;
                };
                let own = points.slice(first + rows.start..first + rows.end);
                let own = divided(own, &tree.factors, scaled);
                let leaves = tree.find_each(metric, own, scratch, &Control::new(self.cancel))?;
                for (row, &leaf) in leaves.iter().enumerate() {
                    let leaf = &tree.leaves[leaf as usize];
                    let outside = leaf.distance(metric, own, row);
                    distances[rows.start + row] = outside;
                    let verdict = self.limit.judge(outside, leaf.radius);
                    doubtful +=
                        u64::from(verdict == Verdict::Doubtful && leaf.labels[0] != OUTLIER);
                    if verdict != Verdict::LeftOut {
                        for (label, given) in labels[width * row..].iter_mut().zip(&leaf.labels) {
                            *label = given.cast_signed();
                        }
                    }
                }
            }
            self.doubtful.fetch_add(doubtful, Ordering::Relaxed);
            Ok::<(), Error>(())
        })?;
        Ok((labels, distances))
    }
}
