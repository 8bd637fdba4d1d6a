//! The public entry: a whole job on batches that are already in memory.

use std::sync::atomic::AtomicBool;

use arrow_array::RecordBatch;

use super::columns::positions::Positions;
use super::grouping::{Context, Finished, MemoryBudget, RowOrder, Waves};
use super::model::{Earlier, Model};
use super::nested::unpacked;
use super::plan::schema_of;
use super::remote::RemoteRows;
use super::results::{Destination, Solved, Table, TableBuilder, label_columns, with_columns};
use super::warnings::UNPROVEN;
use super::{BATCH_ROWS, Findings, Method, Plan, Settings, Warning, arrow_error};
use crate::error::Result;
use crate::util::parallel;

/// The result tables, whose columns `docs/tables.md` describes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tables<T = Vec<RecordBatch>> {
    /// Every input row, sharing the input's buffers, and then its labels.
    pub labeled: T,
    /// One row a group.
    pub stats: T,
    /// One row a cluster.
    pub clusters: T,
    /// One row a node, for a tree.
    pub nodes: Option<T>,
    /// One row for each group and k. Only if [`Run::with_curve`] has asked for it.
    pub curve: Option<T>,
    /// Only if [`Run::with_model`] has asked for it.
    pub model: Option<Model>,
    /// What the caller should tell its user, such as that rows were skipped. Whether a result is
    /// proven is in `stats`.
    pub warnings: Vec<String>,
}

/// Clusters each group of the rows in `batches`, on rayon's current thread pool.
///
/// There must be at least one batch, which may be empty; the same holds for each result table.
///
/// # Errors
/// If the batches differ in their columns, the settings do not fit them, or a row cannot be used.
pub fn run(batches: &[RecordBatch], method: &Method, settings: &Settings) -> Result<Tables> {
    Run::new(method, settings).on(batches)
}

/// As [`run`], but stops soon after another thread sets `cancel`.
///
/// # Errors
/// As [`run`], and with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if it was stopped.
pub fn run_until(
    batches: &[RecordBatch],
    method: &Method,
    settings: &Settings,
    cancel: &AtomicBool,
) -> Result<Tables> {
    Run::new(method, settings).with_cancel(cancel).on(batches)
}

/// A job, for the calls that [`run`] has no arguments for.
///
/// # Example
/// ```
/// use std::sync::Arc;
/// use minsumradius::table::arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch};
/// use minsumradius::table::{Method, Run, Settings};
///
/// let rows = |x: Vec<f64>| RecordBatch::try_from_iter([("x", Arc::new(Float64Array::from(x)) as ArrayRef)]);
/// let (method, settings) = (Method::Cluster(2), Settings::new(["x"]));
/// let run = Run::new(&method, &settings);
/// let model = run.with_model().on(&[rows(vec![0.0, 1.0, 9.0])?])?.model.unwrap();
///
/// let (assigned, _) = model.assign(&[rows(vec![8.0])?], &Default::default())?;
/// assert_eq!(assigned[0]["cluster"].as_ref(), &Int32Array::from(vec![1]));
/// let next = run.with_labels_of(&model).on(&[rows(vec![1.0, 9.0, 9.5])?])?;
/// assert_eq!(next.labeled[0]["cluster"].as_ref(), &Int32Array::from(vec![0, 1, 1]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Run<'a> {
    method: &'a Method,
    pub(crate) settings: &'a Settings,
    cancel: &'a AtomicBool,
    wants_model: bool,
    wants_curve: bool,
    earlier: Option<&'a Model>,
}

impl<'a> Run<'a> {
    /// The job of [`run`].
    pub fn new(method: &'a Method, settings: &'a Settings) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self {
            method,
            settings,
            cancel: &NEVER,
            wants_model: false,
            wants_curve: false,
            earlier: None,
        }
    }

    /// It stops soon after another thread sets `cancel`.
    #[must_use]
    pub fn with_cancel(self, cancel: &'a AtomicBool) -> Self {
        Self { cancel, ..self }
    }

    /// It also gives [`Tables::model`].
    #[must_use]
    pub fn with_model(self) -> Self {
        Self { wants_model: true, ..self }
    }

    /// It also gives [`Tables::curve`]. Zones then need a k.
    #[must_use]
    pub fn with_curve(self) -> Self {
        Self { wants_curve: true, ..self }
    }

    /// Its clusters take over the labels of an earlier model, so that the most weight keeps its own.
    /// Groups that are absent now stay in the new model, and so do clusters under [`Settings::remember`].
    /// An even tree starts from the earlier borders.
    #[must_use]
    pub fn with_labels_of(self, earlier: &'a Model) -> Self {
        Self { earlier: Some(earlier), ..self }
    }

    /// Runs it on some rows.
    ///
    /// # Errors
    /// As [`run_until`], and if the earlier model was made for other keys, coordinates, metric or
    /// reference system.
    pub fn on(&self, batches: &[RecordBatch]) -> Result<Tables> {
        let (tables, findings) = self.on_part(batches)?;
        findings.positions.check()?;
        let warnings = findings.warnings(self.method, self.settings);
        let warnings = warnings.iter().filter(|warning| warning.event != UNPROVEN);
        Ok(Tables { warnings: warnings.map(Warning::text).collect(), ..tables })
    }

    /// Runs it on some whole groups of a job that may have more, and leaves it to the caller to judge
    /// and to warn.
    #[doc(hidden)]
    pub fn on_part(&self, batches: &[RecordBatch]) -> Result<(Tables, Findings)> {
        solve(self, batches, None)
    }

    /// Runs it on one group whose rows are elsewhere. `key` is one row with its key, and with a point if only
    /// that tells their length. The tables have no labelled rows. A cover must have neither outliers nor a
    /// largest radius.
    #[doc(hidden)]
    pub fn on_remote(&self, key: &[RecordBatch], rows: RemoteRows) -> Result<(Tables, Findings)> {
        solve(self, key, Some(rows))
    }

    /// Reads the points without solving anything.
    #[doc(hidden)]
    pub fn positions(&self, batches: &[RecordBatch]) -> Result<Positions> {
        let Plan { inputs, .. } = Plan::for_batches(batches, self.method, self.settings)?;
        for batch in batches {
            inputs.chunk(&batch.project(&inputs.columns).map_err(arrow_error)?, 0)?;
        }
        Ok(inputs.coordinates.take_positions())
    }
}

impl Plan {
    /// The plan of a job on these rows, which has learnt all that it needs of them.
    pub(crate) fn for_batches(
        batches: &[RecordBatch],
        method: &Method,
        settings: &Settings,
    ) -> Result<Self> {
        let mut plan = Self::new(schema_of(batches)?, method, settings)?;
        for batch in batches {
            if plan.inputs.needs_batch() {
                plan.inputs.learn(&batch.project(&plan.inputs.columns).map_err(arrow_error)?)?;
            }
        }
        Ok(plan)
    }
}

fn solve(
    run: &Run,
    batches: &[RecordBatch],
    remote: Option<RemoteRows>,
) -> Result<(Tables, Findings)> {
    let Run { method, settings, cancel, .. } = *run;
    if run.wants_curve {
        method.check_for_curve()?;
    }
    let plan = Plan::for_batches(batches, method, settings)?;
    let earlier = run.earlier.map(|model| Earlier::new(model.clone(), &plan)).transpose()?;
    let (mut slices, mut rows) = (Vec::new(), 0);
    for batch in batches {
        let batch = batch.project(&plan.inputs.columns).map_err(arrow_error)?;
        let step = plan.batch_rows();
        for start in (0..batch.num_rows()).step_by(step) {
            slices.push((batch.slice(start, step.min(batch.num_rows() - start)), rows + start));
        }
        rows += batch.num_rows();
    }
    let kinds =
        [Table::Stats, Table::Clusters].into_iter().chain(method.is_tree().then_some(Table::Nodes));
    let kinds = kinds.chain(run.wants_curve.then_some(Table::Curve));
    let kinds = kinds.chain(run.wants_model.then_some(Table::Model));
    let gets_new_items = earlier.as_ref().is_some_and(Earlier::hands_on_new_items);
    let builder = |table| TableBuilder::new(&plan, table, false).with_new_items(gets_new_items);
    let builders: Vec<_> = kinds.map(builder).collect();
    let context = Context {
        plan: &plan,
        cancel,
        progress: &|_| (),
        report_pass: &|_, _| (),
        report_slow: None,
        memory: MemoryBudget::UNLIMITED,
        overflow: None,
        rows: Some(rows),
        tables: &builders,
        earlier: earlier.as_ref(),
        plot_sample: None,
        typed_keys: has_text_keys(&plan),
        input_name: "the table",
    };
    let convert = |(batch, before): &(RecordBatch, usize)| plan.inputs.chunk(batch, *before);
    let waves = || {
        let count = (2 * rayon::current_num_threads() * BATCH_ROWS)
            .div_ceil((rows / slices.len().max(1)).max(1));

        slices.chunks(count).map(|wave| parallel::map(wave, 1, convert).into_iter().collect())
    };
    let empty = || InMemory { labels: Vec::with_capacity(rows), tables: Default::default() };
    let finished = match (&slices[..], &settings.group[..], &remote) {
        ([(row, _)], keys, Some(rows)) => {
            let (keys, _) = plan.inputs.keys.runs(&row.columns()[..keys.len()], 1)?;
            context.run_remote(keys.get(0), &rows.checked(), rows.sample, empty())
        }
        ([slice], [], _) => context.run_one_group(&convert(slice)?, empty()),
        _ => context.run(RowOrder::Unknown, || Ok((Box::new(waves()) as Box<Waves>, empty()))),
    };
    let Finished { destination, mut findings } = finished?;
    findings.remarks.splice(0..0, plan.warnings());
    let labeled = if remote.is_some() { &[] } else { batches };
    Ok((destination.into_tables(&plan, &builders, labeled)?, findings))
}

/// A frame does not tell where it came from, so its text may have been typed by people.
fn has_text_keys(plan: &Plan) -> bool {
    let keys = plan.inputs.keys.fields();
    !keys.is_empty() && keys.iter().all(|key| unpacked(key.data_type()).is_string())
}

struct InMemory {
    labels: Vec<i32>,
    tables: [Vec<RecordBatch>; 5],
}

impl Destination for InMemory {
    fn labels(&mut self, solved: &Solved) -> Result<()> {
        self.labels.extend(solved.labels());
        Ok(())
    }

    fn batch(&mut self, table: usize, batch: RecordBatch) -> Result<()> {
        self.tables[table].push(batch);
        Ok(())
    }
}

impl InMemory {
    fn into_tables(
        mut self,
        plan: &Plan,
        builders: &[TableBuilder],
        batches: &[RecordBatch],
    ) -> Result<Tables> {
        for (table, builder) in
            self.tables.iter_mut().zip(builders).filter(|entry| entry.0.is_empty())
        {
            table.push(RecordBatch::new_empty(builder.schema.clone()));
        }
        let (schema, labels, mut start) =
            (plan.labeled_schema(), label_columns(self.labels, plan.settings.labels_a_row()), 0);
        let labeled = batches.iter().map(|batch| {
            start += batch.num_rows();
            with_columns(
                &schema,
                batch,
                labels
                    .iter()
                    .map(|column| column.slice(start - batch.num_rows(), batch.num_rows())),
            )
        });
        let mut take = |table| {
            let position = builders.iter().position(|builder| builder.table == table)?;
            Some(std::mem::take(&mut self.tables[position]))
        };
        Ok(Tables {
            labeled: labeled.collect::<Result<_>>()?,
            stats: take(Table::Stats).unwrap_or_default(),
            clusters: take(Table::Clusters).unwrap_or_default(),
            nodes: take(Table::Nodes),
            curve: take(Table::Curve),
            model: take(Table::Model).as_deref().map(Model::from_batches).transpose()?,
            warnings: Vec::new(),
        })
    }
}
