//! Runs a `cluster` or `tree` job.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use super::datasets::warn_if_among_partitions;
use super::held_rows::read_once;
use super::labeled_rows::RowWriter;
use super::outputs::Outputs;
use super::pass_log::PassLog;
use super::row_files::RowFiles;
use super::settings::protect_inputs;
use super::shapes::Shapes;
use super::{Job, Progress, Summary, if_unchanged, learn, models, plot, slow_groups, warn};
use crate::error::Result;
use crate::io::input::{Dataset, Request, Scan};
use crate::io::output::{Staged, Writer, Written};
use crate::io::place::Version;
use crate::io::{Format, Spill, failure, is_stdout, place};
use crate::table::grouping::{Context, Finished, MemoryBudget, RowOrder, Waves};
use crate::table::model::Earlier;
use crate::table::results::plot_sample::PlotSample;
use crate::table::results::{Table, TableBuilder};
use crate::table::{Method, Plan};

/// A job whose settings and input have been checked.
struct Prepared<'a> {
    job: &'a Job,
    dataset: &'a Dataset,
    plan: &'a Plan,
    earlier: Option<&'a Earlier>,
    /// The version of the earlier model, if the job's own replaces that.
    replaced: Option<Version>,
    rows: &'a RowFiles<'a>,
    /// The tables besides the labelled rows, and their files, of which the statistics come last.
    /// One more table follows for the shapes.
    tables: Vec<TableBuilder<'a>>,
    paths: Vec<&'a Path>,
    shapes: Option<Shapes<'a>>,
    memory: MemoryBudget,
    progress: &'a dyn Progress,
    rows_done: &'a AtomicUsize,
}

impl Job {
    /// Runs the job; with `check_only`, only as far as checking the settings and the input's
    /// schema.
    pub fn run(
        &self,
        method: &Method,
        nodes: Option<&Path>,
        check_only: bool,
        progress: &dyn Progress,
    ) -> Result<Summary> {
        method.check(&self.settings)?;
        self.curve.iter().try_for_each(|_| method.check_for_curve())?;
        self.model.iter().try_for_each(|path| models::check_name(path, "⟦model⟧"))?;
        let stats = self.stats_path()?;
        let tables = [
            (Table::Clusters, self.clusters.as_deref()),
            (Table::Nodes, nodes),
            (Table::Curve, self.curve.as_deref()),
            (Table::Model, self.model.as_deref()),
            (Table::Stats, stats.as_deref()),
        ];
        let tables: Vec<(Table, &Path)> =
            tables.into_iter().filter_map(|(table, path)| Some((table, path?))).collect();
        let mut targets: Vec<&Path> = tables.iter().map(|entry| entry.1).collect();
        self.files.check_targets(&targets, self.plot.as_deref(), self.shapes.as_deref())?;
        let settings = [
            ("stats", stats.as_deref()),
            ("clusters", self.clusters.as_deref()),
            ("nodes", nodes),
            ("curve", self.curve.as_deref()),
            ("model", self.model.as_deref()),
            ("shapes", self.shapes.as_deref()),
            ("plot", self.plot.as_deref()),
        ];
        let settings = settings.into_iter().filter_map(|(name, path)| Some((name, path?)));
        warn_if_among_partitions(&self.files.output, &settings.collect::<Vec<_>>());
        let others = [Some(&self.files.output), self.plot.as_ref(), self.shapes.as_ref()];
        targets.extend(others.into_iter().flatten().map(PathBuf::as_path));
        self.resources.install(
            self.files
                .input
                .iter()
                .chain(&self.keep_labels)
                .map(PathBuf::as_path)
                .chain(targets.clone()),
            |memory| {
                let (coords, group) = (&self.settings.coords, &self.settings.group);
                let added = self.settings.label_columns();
                let dataset = Dataset::open(
                    &self.files.input,
                    Request {
                        coords,
                        group,
                        weight: self.settings.weight.as_slice(),
                        booleans: &[self.settings.sites.as_slice(), self.settings.fixed.as_slice()]
                            .concat(),
                        csv: &self.csv,
                        one_pass: self.sorted && !place::names_folder(&self.files.output),
                        added: &added.iter().map(String::as_str).collect::<Vec<_>>(),
                        targets: &targets,
                    },
                )?;
                protect_inputs(&targets, dataset.paths())?;
                let mut plan = Plan::new(dataset.schema.clone(), method, &self.settings)
                    .map_err(|error| error.at(dataset.name()))?;
                learn(&dataset, &mut plan.inputs)?;
                plan.warnings().iter().for_each(warn);
                let (earlier, replaced) = self.earlier(&plan, &targets)?;
                let mut builders = Vec::new();
                for &(table, path) in &tables {
                    let builder = TableBuilder::new(
                        &plan,
                        table,
                        matches!(Format::of(path)?, Format::Csv(_)),
                    )
                    .with_new_items(earlier.as_ref().is_some_and(Earlier::hands_on_new_items));
                    Writer::check(path, &builder.schema)?;
                    builders.push(builder);
                }
                let mut shapes = None;
                if let Some(path) = &self.shapes {
                    let builder = TableBuilder::new(&plan, Table::Clusters, false);
                    shapes = Some(Shapes::new(path, &plan, &builder.schema)?);
                    builders.push(builder);
                }
                let rows = RowFiles::new(&self.files, &dataset, plan.labeled_schema())?;
                tracing::debug!("reading {}: {} coordinates a point", dataset.name(), plan.dim());
                if check_only {
                    return Ok(Summary::default());
                }
                let paths = tables.iter().map(|entry| entry.1).collect();
                Prepared {
                    job: self,
                    dataset: &dataset,
                    plan: &plan,
                    earlier: earlier.as_ref(),
                    replaced,
                    rows: &rows,
                    tables: builders,
                    paths,
                    shapes,
                    memory,
                    progress,
                    rows_done: &AtomicUsize::new(0),
                }
                .run()
            },
        )
    }

    /// The model whose labels are to be kept, as [`models::read_earlier`] gives it. Of the job's `targets`
    /// only its model may replace it.
    fn earlier(
        &self,
        plan: &Plan,
        targets: &[&Path],
    ) -> Result<(Option<Earlier>, Option<Version>)> {
        let Some(path) = self.keep_labels.as_deref() else { return Ok((None, None)) };
        let others: Vec<&Path> = targets
            .iter()
            .copied()
            .filter(|&target| Some(target) != self.model.as_deref())
            .collect();
        protect_inputs(&others, [path].into_iter())?;
        let (model, version) = models::read_earlier(path, self.model.as_deref())?;
        let earlier = model.map(|model| Earlier::new(model, plan)).transpose();
        Ok((earlier.map_err(|error| error.at(path.display()))?, version))
    }
}

impl<'a> Prepared<'a> {
    fn run(&self) -> Result<Summary> {
        let spill = Arc::new(Spill::default());
        let (summary, written) = if_unchanged(&[self.dataset], self.write(spill.clone()))?;
        Ok(Summary { spilled_bytes: spill.bytes_written(), files: written.commit()?, ..summary })
    }

    /// Writes every output under its hidden name.
    fn write(&self, spill: Arc<Spill>) -> Result<(Summary, Written)> {
        let Self { job, dataset, plan, .. } = *self;
        let plot_sample = job.plot.as_ref().map(|_| PlotSample::default());
        let pass_log = PassLog::default();
        let context = Context {
            plan,
            // A signal ends the whole process.
            cancel: &AtomicBool::new(false),
            progress: &|rows| {
                self.progress.rows(self.rows_done.load(Ordering::Relaxed) + rows, dataset.rows())
            },
            report_pass: &|group, pass| {
                pass_log.note(group, pass);
                self.progress.pass(pass);
            },
            report_slow: tracing::enabled!(tracing::Level::TRACE).then_some(slow_groups::log),
            memory: self.memory,
            overflow: Some(spill.clone()),
            rows: dataset.rows(),
            tables: &self.tables,
            earlier: self.earlier,
            plot_sample: plot_sample.as_ref(),
            typed_keys: dataset.has_text() && !plan.settings.group.is_empty(),
            input_name: &dataset.name(),
        };
        let order = if job.sorted {
            RowOrder::Sorted { live: dataset.is_live() }
        } else if is_stdout(&job.files.output) || self.paths.iter().any(|path| is_stdout(path)) {
            RowOrder::Any
        } else {
            RowOrder::Unknown
        };
        let mut readings = 0;
        let Finished { destination, findings } = context.run(order, || {
            readings += 1;
            if readings > 1 {
                tracing::debug!("the rows of a group are not contiguous; partitioning by key");
            }
            self.begin_reading(readings == 1, spill.clone())
        })?;
        findings.positions.check().map_err(|error| error.at(dataset.name()))?;
        let (totals, warnings) = (findings.totals, findings.warnings(&plan.method, &plan.settings));
        let mut written = destination.finish()?;
        if let Some((path, sample)) = job.plot.as_ref().zip(plot_sample) {
            let (staged, picture) =
                (Staged::create(path)?, plot::draw(plan, &sample.into_groups(plan), totals.groups));
            staged
                .writer()
                .write_all(picture.as_bytes())
                .map_err(|error| failure(error).at(staged.context()))?;
            written.files.insert(written.files.len().saturating_sub(1), staged);
        }
        let [large_groups, passes] = [pass_log.groups, pass_log.passes].map(AtomicU64::into_inner);
        Ok((Summary { totals, warnings, large_groups, passes, ..Summary::default() }, written))
    }

    /// The keys and points from the first row on, and empty outputs.
    fn begin_reading(
        &self,
        is_first: bool,
        spill: Arc<Spill>,
    ) -> Result<(Box<Waves<'a>>, Outputs<'a>)> {
        let Self { job, dataset, plan, progress, .. } = *self;
        let compression = job.files.compression;
        let (inputs, wave_bytes) = (&plan.inputs, self.memory.wave());
        // Once the rows are partitioned, all of them would have to wait.
        let is_text_to_file =
            is_first && dataset.has_text() && !place::names_folder(&job.files.output);
        let (waves, held): (Box<Waves>, _) = if dataset.is_live() || is_text_to_file {
            let spill = dataset.is_live().then_some(spill);
            let (waves, rows) =
                read_once(dataset, inputs, wave_bytes, self.memory.held_rows(), spill);
            (waves, Some(rows))
        } else {
            let convert = move |batch, before| inputs.chunk(&batch, before);
            (Box::new(Scan::new(dataset, inputs.columns.clone(), wave_bytes, convert)), None)
        };
        let rows = RowWriter::new(self.rows, &inputs.columns, wave_bytes, held)?;
        let create = |(builder, path): (&TableBuilder, &&Path)| match builder.table == Table::Model
        {
            true => {
                Writer::create_guarded(path, &builder.schema, compression, self.replaced.clone())
            }
            false => Writer::create(path, &builder.schema, compression),
        };
        let tables = self.tables.iter().zip(&self.paths).map(create).collect::<Result<_>>()?;
        let shapes = self.shapes.as_ref().map(|shapes| shapes.create(compression)).transpose()?;
        self.rows_done.store(0, Ordering::Relaxed);
        progress.rows(0, dataset.rows());
        Ok((
            waves,
            Outputs {
                rows,
                labels_a_row: plan.settings.labels_a_row(),
                tables,
                shapes,
                progress,
                rows_done: self.rows_done,
                rows_in_all: dataset.rows(),
            },
        ))
    }
}
