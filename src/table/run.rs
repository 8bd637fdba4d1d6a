//! The public entry: a whole job on batches that are already in memory.

use std::sync::atomic::AtomicBool;

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::columns::nested::unpacked;
use super::grouping::{Context, MemoryBudget, RowOrder, Waves};
use super::results::{
    Destination, Finished, Solved, Table, TableBuilder, label_column, with_columns,
};
use super::{BATCH_ROWS, Method, Plan, Settings, arrow_error};
use crate::error::{Error, Result, Spelling};

/// The result tables, whose columns `docs/tables.md` describes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tables<T = Vec<RecordBatch>> {
    /// Every input row, sharing the input's buffers, and then its label.
    pub labeled: T,
    /// One row a group.
    pub stats: T,
    /// One row a cluster.
    pub clusters: T,
    /// One row a node, for a tree.
    pub nodes: Option<T>,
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
    run_until(batches, method, settings, &AtomicBool::new(false))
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
    let schema = batches
        .first()
        .ok_or_else(|| Error::data("there is no batch to take a schema from; pass an empty one"))?
        .schema();
    if let Some(position) =
        batches.iter().position(|batch| batch.schema_ref().fields() != schema.fields())
    {
        return Err(Error::data(format!(
            "batch {position} has other columns than batch 0; cast them to one schema"
        )));
    }
    let mut plan = Plan::new(schema, method, settings)?;
    let (mut slices, mut rows) = (Vec::new(), 0);
    for batch in batches {
        let batch = batch.project(&plan.inputs.columns).map_err(arrow_error)?;
        plan.inputs.learn(&batch)?;
        let step = plan.batch_rows();
        for start in (0..batch.num_rows()).step_by(step) {
            slices.push((batch.slice(start, step.min(batch.num_rows() - start)), rows + start));
        }
        rows += batch.num_rows();
    }
    let kinds =
        [Table::Stats, Table::Clusters].into_iter().chain(method.is_tree().then_some(Table::Nodes));
    let builders: Vec<_> = kinds.map(|table| TableBuilder::new(&plan, table, false)).collect();
    let context = Context {
        plan: &plan,
        cancel,
        progress: &|_| (),
        memory: MemoryBudget::UNLIMITED,
        overflow: None,
        rows: Some(rows),
        tables: &builders,
        plot_sample: None,
        typed_keys: has_text_keys(&plan),
        input_name: "the table",
    };
    let convert = |(batch, before): &(RecordBatch, usize)| plan.inputs.chunk(batch, *before);
    let waves = || {
        let count = (2 * rayon::current_num_threads() * BATCH_ROWS)
            .div_ceil((rows / slices.len().max(1)).max(1));
        // Collected in two steps, so that the error is that of the first bad row.
        slices
            .chunks(count)
            .map(|wave| wave.par_iter().map(convert).collect::<Vec<_>>().into_iter().collect())
    };
    let empty = || InMemory { labels: Vec::with_capacity(rows), tables: Default::default() };
    let finished = match (&slices[..], &settings.group[..]) {
        ([slice], []) => context.run_one_group(&convert(slice)?, empty()),
        _ => context.run(RowOrder::Unknown, || Ok((Box::new(waves()) as Box<Waves>, empty()))),
    };
    let Finished { destination, warnings, .. } = finished?;
    let warnings = plan.warnings().into_iter().chain(warnings);
    let warnings = warnings.map(|warning| Spelling::Keys.apply(&warning.message)).collect();
    Ok(Tables { warnings, ..destination.into_tables(&plan, &builders, batches)? })
}

/// A frame does not tell where it came from, so its text may have been typed by people.
fn has_text_keys(plan: &Plan) -> bool {
    let keys = plan.inputs.keys.fields();
    !keys.is_empty() && keys.iter().all(|key| unpacked(key.data_type()).is_string())
}

struct InMemory {
    labels: Vec<i32>,
    tables: [Vec<RecordBatch>; 3],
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
        let (schema, labels, mut start) = (plan.labeled_schema(), label_column(self.labels), 0);
        let labeled = batches.iter().map(|batch| {
            start += batch.num_rows();
            with_columns(&schema, batch, [labels.slice(start - batch.num_rows(), batch.num_rows())])
        });
        let [stats, clusters, nodes] = self.tables;
        Ok(Tables {
            labeled: labeled.collect::<Result<_>>()?,
            stats,
            clusters,
            nodes: plan.method.is_tree().then_some(nodes),
            warnings: Vec::new(),
        })
    }
}
