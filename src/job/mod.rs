//! A job's settings, and running one from files to files.

mod assign;
mod cluster;
mod datasets;
mod held_rows;
mod labeled_rows;
mod models;
mod outputs;
mod pass_log;
mod plot;
mod resources;
mod row_files;
mod settings;
mod shapes;
mod slow_groups;

use std::path::PathBuf;

pub(crate) use assign::AssignJob;
pub(crate) use resources::Resources;
pub(crate) use settings::{Files, Job};
pub use shapes::shapes_of;

use crate::error::Result;
use crate::io::input::Dataset;
use crate::solve::passes::PassProgress;
use crate::table::{Inputs, Totals, Warning};

/// Shows how far a job has come.
pub(crate) trait Progress: Sync {
    /// The number of rows done, and how many there are if that is known.
    fn rows(&self, done: usize, total: Option<usize>);
    /// A pass over a large group.
    fn pass(&self, pass: PassProgress);
}

/// What a job did.
#[derive(Debug, Default)]
pub(crate) struct Summary {
    pub totals: Totals,
    pub warnings: Vec<Warning>,
    pub spilled_bytes: u64,
    /// The large groups that were solved in passes, and the passes over them all.
    pub large_groups: u64,
    pub passes: u64,
    pub files: Vec<PathBuf>,
}

/// Reads as far as it takes to learn what only the data can tell.
fn learn(dataset: &Dataset, inputs: &mut Inputs) -> Result<()> {
    if !inputs.needs_batch() {
        return Ok(());
    }
    dataset.peek(&inputs.columns.clone(), |batch| {
        inputs.learn(batch).map_err(|error| error.at(dataset.name()))?;
        Ok(!inputs.needs_batch())
    })
}

pub(crate) fn warn(Warning { event, message }: &Warning) {
    tracing::warn!(event, "{message}");
}

/// The outcome of work on some inputs, unless one has changed meanwhile. That is then the error,
/// whatever else it has caused.
fn if_unchanged<T>(inputs: &[&Dataset], outcome: Result<T>) -> Result<T> {
    inputs.iter().try_for_each(|dataset| dataset.check_unchanged()).and(outcome)
}
