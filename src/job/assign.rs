//! Runs an `assign` job.

use std::path::PathBuf;

use arrow_array::RecordBatch;

use super::row_files::RowFiles;
use super::settings::{Files, protect_inputs};
use super::{Progress, Resources, Summary, if_unchanged, learn, warn};
use crate::error::Result;
use crate::io::input::{CsvOptions, Dataset, Request, Scan};
use crate::io::output::Written;
use crate::io::{failure, place};
use crate::table::assign::{Assigner, Model};
use crate::table::{LABEL_COLUMN, Totals, Warning};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct AssignJob {
    /// A clusters table from `cluster` or `tree`, as Parquet or Arrow; it names the keys, the
    /// coordinates and the metric
    #[arg(long, value_name = "FILE", value_parser = place::Parser)]
    clusters: PathBuf,

    #[command(flatten)]
    files: Files,

    /// The name of the added label column
    #[arg(long, value_name = "NAME", default_value = LABEL_COLUMN)]
    label_column: String,

    /// The name of the added distance column
    #[arg(long, value_name = "NAME", default_value = "distance")]
    distance_column: String,

    #[command(flatten)]
    resources: Resources,

    #[command(flatten)]
    csv: CsvOptions,
}

impl AssignJob {
    /// In the summary's totals, `points` are the rows that got a label and `skipped` the rest.
    pub fn run(&self, progress: &Progress) -> Result<Summary> {
        self.files.check_targets(&[], None, None)?;
        let places = self
            .files
            .input
            .iter()
            .chain([&self.clusters, &self.files.output])
            .map(PathBuf::as_path);
        self.resources.install(places, |memory| self.assign(memory.wave(), progress))
    }

    fn assign(&self, wave_bytes: usize, progress: &Progress) -> Result<Summary> {
        let request = Request {
            coords: &[],
            group: &[],
            weight: &[],
            csv: &self.csv,
            one_pass: false,
            added: &[],
            targets: &[],
        };
        let saved = Dataset::open(std::slice::from_ref(&self.clusters), request)?;
        let mut model = Model::read(&saved.schema, saved.batches(wave_bytes))
            .map_err(|error| error.at(saved.name()))?;
        model.settings.label_column.clone_from(&self.label_column);
        model.settings.on_invalid = crate::table::OnInvalid::Skip;

        let request = Request {
            coords: &model.settings.coords,
            group: &model.settings.group,
            one_pass: !place::names_folder(&self.files.output),
            added: &[&self.label_column, &self.distance_column],
            targets: &[&self.files.output],
            ..request
        };
        let dataset = Dataset::open(&self.files.input, request)?;
        protect_inputs(&[&self.files.output], dataset.paths().chain(saved.paths()))?;
        let mut assigner = Assigner::new(model, &dataset.schema, &self.distance_column)
            .map_err(|error| error.at(dataset.name()))?;
        learn(&dataset, &mut assigner.inputs)?;
        if let Some(text) =
            assigner.follow_saved_axes().map_err(|error| error.at(dataset.name()))?
        {
            warn(&Warning::new("coordinates", text));
        }
        let written = self.write(&dataset, &assigner, wave_bytes, progress);
        let (totals, written) = if_unchanged(&[&dataset, &saved], written)?;
        let positions = assigner.inputs.coordinates.judge_positions();
        let warnings = Vec::from_iter(positions.map_err(|error| error.at(dataset.name()))?);
        Ok(Summary { totals, warnings, spilled_bytes: 0, files: written.commit()? })
    }

    fn write(
        &self,
        dataset: &Dataset,
        assigner: &Assigner,
        wave_bytes: usize,
        progress: &Progress,
    ) -> Result<(Totals, Written)> {
        let files = RowFiles::new(&self.files, dataset, assigner.schema.clone())?;
        let (mut files, mut totals) = (files.begin()?, Totals::default());
        while let Some(file) = files.next_file()? {
            let mut writer = files.writer(&file)?;
            let assign = |batch: RecordBatch, before| {
                assigner.assign(&batch, before)?.project(&file.columns).map_err(failure)
            };
            for wave in Scan::new(file.whole, dataset.all_columns(), wave_bytes, assign) {
                for batch in wave? {
                    let unlabeled = batch[&self.label_column].null_count();
                    totals.points += (batch.num_rows() - unlabeled) as u64;
                    totals.skipped += unlabeled as u64;
                    writer.write(&batch)?;
                }
                progress((totals.points + totals.skipped) as usize, dataset.rows());
            }
            files.close(writer.finish()?)?;
        }
        Ok((totals, files.written))
    }
}
