//! A whole job on batches that are already in memory.

use std::sync::atomic::AtomicBool;

use arrow_array::RecordBatch;
use rayon::prelude::*;

use super::results::{Results, Table, TableBuilder, label_column, with_columns};
use super::runs::Pace;
use super::shelf::Shelf;
use super::{BATCH_ROWS, Context, Method, Plan, Settings, Solved, arrow_error, partitions, runs};
use crate::error::{Error, Result};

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
    /// What the caller should tell its user, such as that coordinates were ordered by their names.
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
    let context = Context {
        plan: &plan,
        cancel,
        shelf: &Shelf::default(),
        memory_limit: usize::MAX >> 10,
        rows: Some(rows),
        with_clusters: true,
        with_nodes: method.is_tree(),
        gallery: None,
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
    let mut collector = Collector::new(&plan, rows);
    if let ([slice], []) = (&slices[..], &settings.group[..]) {
        // One small group is not worth a hand-over to the thread pool.
        collector.accept(&context.solve(&convert(slice)?, 1)?)?;
    } else if runs::solve(&context, &mut waves(), Pace::Bulk, &mut |solved| {
        collector.accept(&solved)
    })?
    .is_some()
    {
        collector = Collector::new(&plan, rows);
        partitions::solve(&context, &mut waves(), &mut |solved| collector.accept(&solved))?;
    }
    collector.finish(&plan, batches)
}

struct Collector<'a> {
    labels: Vec<i32>,
    results: Results<'a>,
    tables: [Vec<RecordBatch>; 3],
}

impl<'a> Collector<'a> {
    fn new(plan: &'a Plan, rows: usize) -> Self {
        let tables = &[Table::Stats, Table::Clusters, Table::Nodes]
            [..2 + usize::from(plan.method.is_tree())];
        let builders = tables.iter().map(|&table| TableBuilder::new(plan, table, false)).collect();
        Self {
            labels: Vec::with_capacity(rows),
            results: Results::new(builders),
            tables: Default::default(),
        }
    }

    fn accept(&mut self, solved: &Solved) -> Result<()> {
        self.labels.extend(solved.labels());
        self.results.add(solved, &mut |table, batch| {
            self.tables[table].push(batch);
            Ok(())
        })
    }

    fn finish(mut self, plan: &Plan, batches: &[RecordBatch]) -> Result<Tables> {
        self.results.flush(&mut |table, batch| {
            self.tables[table].push(batch);
            Ok(())
        })?;
        for (table, builder) in
            self.tables.iter_mut().zip(&self.results.builders).filter(|entry| entry.0.is_empty())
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
            warnings: plan.inputs.warning().into_iter().collect(),
        })
    }
}
