//! Runs a `cluster` or `tree` job.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, mpsc};

use arrow_array::RecordBatch;

use super::outputs::{Outputs, builder};
use super::rows::RowWriter;
use super::settings::protect_inputs;
use super::{Job, Progress, Summary, if_unchanged, learn, plot, warn_of_coordinates};
use crate::error::{Error, Result};
use crate::io::input::{Dataset, Request, Scan};
use crate::io::output::{ParquetCopy, Staged, Writer, commit, is_stdout};
use crate::io::{SpillFile, failure};
use crate::table::gallery::Gallery;
use crate::table::results::Table;
use crate::table::runs::Pace;
use crate::table::shelf::Shelf;
use crate::table::similar_keys::SimilarKeys;
use crate::table::{Context, Method, Plan, Totals, partitions, runs};

/// What the program and its buffers take whatever the limit. It comes out of the rows that may wait
/// in memory.
const BASE_MEMORY: usize = 48 << 20;
/// What `--sorted` keeps in memory of the keys that it has seen.
const SORTED_SHELF: usize = 16 << 20;

/// A job whose settings and input have been checked.
struct Prepared<'a> {
    job: &'a Job,
    dataset: Dataset,
    plan: Plan,
    /// The statistics come last.
    tables: Vec<(Table, &'a Path)>,
    spill: Arc<SpillFile>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Contiguous,
    Any,
}

/// The files of a finished attempt, or the key that showed the groups not to be contiguous.
type Attempt = Result<(Totals, Vec<Staged>), Vec<u8>>;

impl Job {
    /// Runs the job; with `check_only`, only as far as checking the settings and the input's
    /// schema.
    pub fn run(
        &self,
        method: &Method,
        nodes: Option<&Path>,
        check_only: bool,
        progress: &Progress,
    ) -> Result<Summary> {
        method.check()?;
        let stats = self.stats_path();
        let tables = [
            (Table::Clusters, self.clusters.as_deref()),
            (Table::Nodes, nodes),
            (Table::Stats, stats.as_deref()),
        ];
        let tables: Vec<(Table, &Path)> =
            tables.into_iter().filter_map(|(table, path)| Some((table, path?))).collect();
        let mut targets: Vec<&Path> = tables.iter().map(|entry| entry.1).collect();
        self.files.check_targets(&targets, self.plot.as_deref())?;
        targets.extend([self.files.output.as_path()].into_iter().chain(self.plot.as_deref()));
        self.resources.install(|| {
            let (coords, group) = (&self.settings.coords, &self.settings.group);
            let dataset = Dataset::open(
                &self.files.input,
                Request {
                    coords,
                    group,
                    csv: &self.csv,
                    one_pass: self.sorted,
                    added: &[&self.settings.label_column],
                    targets: &targets,
                },
            )?;
            protect_inputs(&targets, dataset.paths())?;
            let mut plan = Plan::new(dataset.schema.clone(), method, &self.settings)
                .map_err(|error| error.at(dataset.name()))?;
            learn(&dataset, &mut plan.inputs)?;
            warn_of_coordinates(plan.inputs.warning());
            for &(table, path) in &tables {
                Writer::check(path, &builder(&plan, table, path)?.schema)?;
            }
            Writer::check(&self.files.output, &plan.labeled_schema())?;
            tracing::debug!("reading {}: {} coordinates a point", dataset.name(), plan.dim());
            if check_only {
                return Ok(Summary::default());
            }
            Prepared { job: self, dataset, plan, tables, spill: Arc::default() }.run(progress)
        })
    }
}

impl Prepared<'_> {
    fn run(&self, progress: &Progress) -> Result<Summary> {
        let job = self.job;
        // What has gone to standard output cannot be taken back, so there the order is not guessed.
        let to_stdout =
            is_stdout(&job.files.output) || self.tables.iter().any(|entry| is_stdout(entry.1));
        let mut order = if to_stdout && !job.sorted && !job.settings.group.is_empty() {
            Order::Any
        } else {
            Order::Contiguous
        };
        let (totals, files) = loop {
            match if_unchanged(&[&self.dataset], self.attempt(order, progress))? {
                Ok(finished) => break finished,
                Err(key) if job.sorted => {
                    return Err(Error::data(format!(
                        "{}: the key {} returns after other keys, so the rows are not sorted by group; sort them, or drop --sorted",
                        self.dataset.name(),
                        self.plan.describe(&key)
                    )));
                }
                Err(_) => {
                    tracing::debug!("the rows of a group are not contiguous; partitioning by key")
                }
            }
            order = Order::Any;
        };
        commit(&files)?;
        Ok(Summary {
            totals,
            spilled_bytes: self.spill.bytes_written(),
            files: files.iter().map(|file| file.path.clone()).collect(),
        })
    }

    fn attempt(&self, order: Order, progress: &Progress) -> Result<Attempt> {
        let Self { job, dataset, plan, .. } = self;
        let memory_limit = job.resources.memory_limit();
        tracing::debug!(memory_limit, "the memory limit is {} MiB", memory_limit >> 20);
        let budget = (memory_limit / 4).saturating_sub(BASE_MEMORY).max(memory_limit / 16);
        let budget = if job.sorted { budget.min(SORTED_SHELF) } else { budget };
        let gallery = job.plot.as_ref().map(|_| Gallery::default());
        let wants = |table| self.tables.iter().any(|entry| entry.0 == table);
        let context = Context {
            plan,
            // A signal ends the whole process.
            cancel: &AtomicBool::new(false),
            shelf: &Shelf::new(budget, self.spill.clone()),
            memory_limit,
            rows: dataset.rows(),
            with_clusters: wants(Table::Clusters),
            with_nodes: wants(Table::Nodes),
            gallery: gallery.as_ref(),
        };

        let (schema, path, compression) =
            (plan.labeled_schema(), &job.files.output, job.files.compression);
        let (held, waiting) = mpsc::channel();
        let rows =
            match ParquetCopy::create(dataset, &plan.inputs.columns, path, &schema, compression)? {
                Some(copy) => RowWriter::Copy(Box::new(copy)),
                None if dataset.is_live() => {
                    let batches = std::iter::from_fn(move || waiting.try_recv().ok().map(Ok));
                    RowWriter::rewrite(Box::new(batches), true, path, schema, compression)?
                }
                None => RowWriter::rewrite(
                    dataset.batches(memory_limit),
                    false,
                    path,
                    schema,
                    compression,
                )?,
            };
        let mut outputs =
            Outputs::create(plan, rows, &self.tables, compression, progress, dataset.rows())?;
        if dataset.has_text() && !plan.settings.group.is_empty() {
            outputs.watch_for(SimilarKeys::new(plan, memory_limit / 32));
        }
        let sink = &mut |solved| outputs.accept(solved);

        let returned = if dataset.is_live() {
            let convert = |batch: RecordBatch, before| {
                let chunk = plan
                    .inputs
                    .chunk(&batch.project(&plan.inputs.columns).map_err(failure)?, before);
                held.send(batch).map_err(Error::data).and(chunk)
            };
            runs::solve(
                &context,
                &mut Scan::new(dataset, dataset.all_columns(), memory_limit, convert),
                Pace::Live,
                sink,
            )?
        } else {
            let waves = &mut Scan::new(
                dataset,
                plan.inputs.columns.clone(),
                memory_limit,
                |batch, before| plan.inputs.chunk(&batch, before),
            );
            match order {
                Order::Contiguous => runs::solve(&context, waves, Pace::Bulk, sink)?,
                Order::Any => partitions::solve(&context, waves, sink).map(|()| None)?,
            }
        };
        if let Some(key) = returned {
            return Ok(Err(key));
        }
        let (totals, mut files) = outputs.finish()?;
        if let Some((path, gallery)) = job.plot.as_ref().zip(gallery) {
            let staged = Staged::create(path)?;
            let picture = plot::draw(plan, &gallery.into_sketches(plan), totals.groups);
            staged
                .writer()
                .write_all(picture.as_bytes())
                .map_err(|error| failure(error).at(staged.context()))?;
            files.insert(files.len().saturating_sub(1), staged);
        }
        Ok(Ok((totals, files)))
    }
}
