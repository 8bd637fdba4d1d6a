//! A job's settings, and running one from files to files.

mod assign;
mod cluster;
mod outputs;
mod plot;
mod resources;
mod rows;
mod settings;

use std::path::PathBuf;

pub(crate) use assign::AssignJob;
pub(crate) use resources::Resources;
pub(crate) use settings::Job;

use crate::error::Result;
use crate::io::input::Dataset;
use crate::table::{Inputs, Totals};

/// Told the number of rows done, and how many there are if that is known.
pub(crate) type Progress<'a> = dyn Fn(usize, Option<usize>) + Sync + 'a;

/// What a job did.
#[derive(Debug, Default)]
pub(crate) struct Summary {
    pub totals: Totals,
    pub spilled_bytes: u64,
    pub files: Vec<PathBuf>,
}

/// Reads as far as the first point, if only the data can tell how many coordinates there are.
fn learn_dim(dataset: &Dataset, inputs: &mut Inputs) -> Result<()> {
    if inputs.knows_dim() {
        return Ok(());
    }
    dataset.peek(&inputs.columns.clone(), |batch| {
        inputs.learn_dim(batch).map_err(|error| error.at(dataset.name()))?;
        Ok(inputs.knows_dim())
    })
}
