//! Runs an `assign` job.

use std::path::PathBuf;

use arrow_array::RecordBatch;

use super::settings::{Files, protect_inputs};
use super::{Progress, Resources, Summary, if_unchanged, learn, warn_of_coordinates};
use crate::error::Result;
use crate::io::input::{CsvOptions, Dataset, Request, Scan};
use crate::io::output::{Staged, Writer, commit};
use crate::io::place;
use crate::table::assign::{Assigner, Model};
use crate::table::{LABEL_COLUMN, Totals};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct AssignJob {
    /// A clusters table from `cluster` or `tree`, as Parquet or Arrow; it names the keys, the
    /// coordinates and the metric
    #[arg(long, value_name = "FILE", value_parser = place::parser())]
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
        self.resources.install(|| self.assign(self.resources.memory().wave(), progress))
    }

    fn assign(&self, wave_bytes: usize, progress: &Progress) -> Result<Summary> {
        let request = Request {
            coords: &[],
            group: &[],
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
            one_pass: true,
            added: &[&self.label_column, &self.distance_column],
            targets: &[&self.files.output],
            ..request
        };
        let dataset = Dataset::open(&self.files.input, request)?;
        protect_inputs(&[&self.files.output], dataset.paths().chain(saved.paths()))?;
        let mut assigner = Assigner::new(model, &dataset.schema, &self.distance_column)
            .map_err(|error| error.at(dataset.name()))?;
        learn(&dataset, &mut assigner.inputs)?;
        warn_of_coordinates(
            assigner.follow_saved_axes().map_err(|error| error.at(dataset.name()))?,
        );
        Writer::check(&self.files.output, &assigner.schema)?;
        let written = self.write(&dataset, &assigner, wave_bytes, progress);
        let (totals, staged) = if_unchanged(&[&dataset, &saved], written)?;
        commit(staged.as_slice())?;
        Ok(Summary {
            totals,
            spilled_bytes: 0,
            files: staged.iter().map(|file| file.path.clone()).collect(),
        })
    }

    fn write(
        &self,
        dataset: &Dataset,
        assigner: &Assigner,
        wave_bytes: usize,
        progress: &Progress,
    ) -> Result<(Totals, Option<Staged>)> {
        let mut writer =
            Writer::create(&self.files.output, &assigner.schema, self.files.compression)?;
        let mut totals = Totals::default();
        for wave in
            Scan::new(dataset, dataset.all_columns(), wave_bytes, |batch: RecordBatch, before| {
                assigner.assign(&batch, before)
            })
        {
            for batch in wave? {
                let unlabeled = batch[&self.label_column].null_count();
                totals.points += (batch.num_rows() - unlabeled) as u64;
                totals.skipped += unlabeled as u64;
                writer.write(&batch)?;
            }
            progress((totals.points + totals.skipped) as usize, dataset.rows());
        }
        Ok((totals, writer.finish()?))
    }
}
