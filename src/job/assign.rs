//! Runs an `assign` job.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use arrow_array::RecordBatch;

use super::labeled_rows::changed;
use super::row_files::RowFiles;
use super::settings::{Files, protect_inputs};
use super::{Progress, Resources, Summary, if_unchanged, learn, models, warn};
use crate::error::Result;
use crate::io::input::{CsvOptions, Dataset, Request, Scan};
use crate::io::output::Written;
use crate::io::{failure, place};
use crate::table::model::Assigner;
use crate::table::results::{NO_LABEL, Table};
use crate::table::{AssignOptions, LABEL_COLUMN, Model, Totals, Warning};
use crate::util::parallel;

#[derive(Clone, Debug)]
pub(crate) struct AssignJob {
    /// Exactly one of `model` and `clusters` is given.
    pub model: Option<PathBuf>,
    pub clusters: Option<PathBuf>,
    /// As it was written. Whether it may have a unit depends on the model's metric.
    pub max_distance: Option<String>,
    pub files: Files,
    pub label_column: Option<String>,
    pub distance_column: String,
    pub resources: Resources,
    pub csv: CsvOptions,
}

impl AssignJob {
    /// In the summary's totals, `points` are the rows that got a label and `skipped` the rest.
    pub fn run(&self, progress: &dyn Progress) -> Result<Summary> {
        self.files.check_targets(&[], None, None)?;
        let places = self
            .files
            .input
            .iter()
            .chain(&self.model)
            .chain(&self.clusters)
            .chain([&self.files.output])
            .map(PathBuf::as_path);
        self.resources.install(places, |memory| self.assign(memory.wave(), progress))
    }

    fn options(&self, model: &Model) -> Result<AssignOptions> {
        let metric = model.settings().options.metric;
        Ok(AssignOptions {
            label_column: self
                .label_column
                .clone()
                .or(self.clusters.as_ref().map(|_| LABEL_COLUMN.into())),
            distance_column: self.distance_column.clone(),
            ..AssignOptions::of_max_distance(self.max_distance.as_deref(), metric)?
        })
    }

    fn assign(&self, wave_bytes: usize, progress: &dyn Progress) -> Result<Summary> {
        let (model, saved) = match (&self.model, &self.clusters) {
            (Some(path), _) => models::read(path, Table::Model)?,
            (None, Some(path)) => models::read(path, Table::Clusters)?,
            (None, None) => unreachable!("the flags require one of them"),
        };
        if self.clusters.is_some() && model.is_of_tree() {
            let message = "the balls of a tree's leaves overlap, so rows may get other labels than the tree gave \
                them; save the tree with ⟦model⟧, and assign by that";
            warn(&Warning::new("overlap", message));
        }
        let options = self.options(&model)?;
        let settings = model.settings_for(&options);
        let labels = settings.label_columns();
        let request = Request {
            coords: &settings.coords,
            group: &settings.group,
            weight: &[],
            booleans: &[],
            csv: &self.csv,
            one_pass: !place::names_folder(&self.files.output),
            added: &labels
                .iter()
                .chain([&self.distance_column])
                .map(String::as_str)
                .collect::<Vec<_>>(),
            targets: &[&self.files.output],
        };
        let dataset = Dataset::open(&self.files.input, request)?;
        protect_inputs(
            &[&self.files.output],
            dataset.paths().chain(saved.iter().map(PathBuf::as_path)),
        )?;
        // A signal ends the whole process.
        let never = AtomicBool::new(false);
        let mut assigner = Assigner::new(model, &dataset.schema, &options, &never)
            .map_err(|error| error.at(dataset.name()))?;
        learn(&dataset, &mut assigner.inputs)?;
        assigner
            .follow_saved_axes()
            .map_err(|error| error.at(dataset.name()))?
            .iter()
            .for_each(warn);
        let written = self.write(&dataset, &assigner, wave_bytes, progress);
        let (totals, written) = if_unchanged(&[&dataset], written)?;
        let findings = assigner.findings(totals.skipped, None);
        findings.positions.check().map_err(|error| error.at(dataset.name()))?;
        let warnings = findings.warnings_of_assigning();
        Ok(Summary { totals, warnings, files: written.commit()?, ..Summary::default() })
    }

    fn write(
        &self,
        dataset: &Dataset,
        assigner: &Assigner,
        wave_bytes: usize,
        progress: &dyn Progress,
    ) -> Result<(Totals, Written)> {
        let files = RowFiles::new(&self.files, dataset, assigner.schema.clone())?;
        let label_column = assigner.schema.field(dataset.schema.fields().len()).name();
        let (mut files, mut totals) = (files.begin()?, Totals::default());
        let mut count = |rows: usize, unlabeled: usize| {
            totals.points += (rows - unlabeled) as u64;
            totals.skipped += unlabeled as u64;
            progress.rows((totals.points + totals.skipped) as usize, dataset.rows());
        };
        while let Some(file) = files.next_file()? {
            if let Some(mut copy) = files.copy(&file, &assigner.inputs.columns)? {
                let locate = |batch, before| assigner.locate(&batch, before);
                let waves =
                    Scan::new(file.whole, assigner.inputs.columns.clone(), wave_bytes, locate);
                write_while_reading(waves, |(labels, distances)| {
                    let own = labels.iter().step_by(assigner.labels_a_row());
                    count(distances.len(), own.filter(|&&label| label == NO_LABEL).count());
                    copy.add_distances(&distances);
                    if copy.write(&labels)?.is_empty() { Ok(()) } else { Err(changed()) }
                })?;
                files.close(Some(copy.finish()?))?;
                continue;
            }
            let mut writer = files.writer(&file)?;
            let assign = |batch: RecordBatch, before| {
                assigner.assign(&batch, before)?.project(&file.columns).map_err(failure)
            };
            for wave in Scan::new(file.whole, dataset.all_columns(), wave_bytes, assign) {
                for batch in wave? {
                    count(batch.num_rows(), batch[label_column].null_count());
                    writer.write(&batch)?;
                }
            }
            files.close(writer.finish()?)?;
        }
        Ok((totals, files.written))
    }
}

/// Writes each wave while the next is read.
fn write_while_reading<T: Send>(
    waves: impl Iterator<Item = Result<Vec<T>>> + Send,
    mut write: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    parallel::read_ahead(waves, |wave| wave.into_iter().try_for_each(&mut write))
}
