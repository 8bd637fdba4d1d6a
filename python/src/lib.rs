//! The native half of the Python package. `minsumradius/_native.pyi` gives its signatures.

mod estimator;
mod job;
mod model;
mod passes;
mod plugin;
mod pool;
mod stream;

use std::collections::BTreeMap;
use std::ffi::OsString;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema};
use minsumradius::bindings::{Positions, Warning};
use minsumradius::table::{Run, Tables};
use minsumradius::{Error, ErrorKind};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use self::job::Job;
use self::model::Model;
use self::stream::Stream;

fn exception(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// The kind and the text of each warning.
type Notes = Vec<(&'static str, String)>;

/// The tables by their names, what to warn of, and the model if it is wanted.
type Results = (BTreeMap<&'static str, Stream>, Notes, Option<Model>);

fn notes(warnings: impl IntoIterator<Item = Warning>) -> Notes {
    warnings.into_iter().map(|warning| (warning.event, warning.text())).collect()
}

/// Runs a job on an Arrow stream. It keeps the labels of an earlier model.
/// A part of a job is not refused for its positions.
#[pyfunction]
#[pyo3(signature = (frame, job, earlier=None, wants_model=false, is_part=false))]
fn run(
    frame: &Bound<'_, PyAny>,
    job: &str,
    earlier: Option<&Model>,
    wants_model: bool,
    is_part: bool,
) -> PyResult<Results> {
    let (job, batches) = (Job::parse(job)?, stream::read(frame)?);
    let run = job.run(earlier.map(|model| &model.0));
    let run = if wants_model { run.with_model() } else { run };
    let solve = |cancel: &_| run.with_cancel(cancel).on_part(&batches);
    let (tables, findings) = pool::run(frame.py(), job.threads, solve)?.map_err(exception)?;
    if !is_part {
        findings.positions.check().map_err(exception)?;
    }
    Ok(results_of(tables, job.notes(&findings)))
}

fn results_of(tables: Tables, notes: Notes) -> Results {
    let Tables { labeled, stats, clusters, nodes, curve, model, .. } = tables;
    let named = [
        ("labeled", Some(labeled)),
        ("stats", Some(stats)),
        ("clusters", Some(clusters)),
        ("nodes", nodes),
        ("curve", curve),
    ];
    let streams = named.into_iter().filter_map(|(name, table)| Some((name, Stream(table?))));
    (streams.collect(), notes, model.map(Model))
}

/// Reads the points of a job, and returns the counts of their positions as JSON.
#[pyfunction]
fn positions(frame: &Bound<'_, PyAny>, job: &str) -> PyResult<String> {
    let (job, batches) = (Job::parse(job)?, stream::read(frame)?);
    let run = Run::new(&job.method, &job.settings);
    let counts = frame.py().detach(|| run.positions(&batches)).map_err(exception)?;
    Ok(serde_json::json!(counts).to_string())
}

fn sum_of(parts: Vec<String>) -> PyResult<Positions> {
    let mut all = Positions::default();
    for part in parts {
        let part = serde_json::from_str(&part);
        all.add(part.map_err(|error| PyValueError::new_err(error.to_string()))?);
    }
    Ok(all)
}

/// Adds such counts up.
#[pyfunction]
fn add_positions(parts: Vec<String>) -> PyResult<String> {
    Ok(serde_json::json!(sum_of(parts)?).to_string())
}

/// Takes the counts of all parts of a job. Raises if too many positions are impossible, and
/// otherwise returns what to warn of.
#[pyfunction]
fn judge_positions(parts: Vec<String>) -> PyResult<Notes> {
    let all = sum_of(parts)?;
    all.check().map_err(exception)?;
    Ok(notes(all.warning()))
}

/// A table with the `geometry` of each of the clusters that a job has found in a frame.
#[pyfunction]
fn shapes(frame: &Bound<'_, PyAny>, job: &str, clusters: &Stream) -> PyResult<Stream> {
    let Job { method, settings, .. } = Job::parse(job)?;
    let rows = stream::read(frame)?;
    let shapes = || minsumradius::shapes_of(&rows, &method, &settings, &clusters.0);
    let columns = pool::run_whole(frame.py(), shapes)?;
    let batch = |column| RecordBatch::try_from_iter([("geometry", column)]).map_err(stream::failed);
    columns.into_iter().map(batch).collect::<PyResult<_>>().map(Stream)
}

/// Raises if a job has an unknown setting, or one of the wrong type.
#[pyfunction]
fn check(job: &str) -> PyResult<()> {
    Job::parse(job).map(drop).map_err(Into::into)
}

/// What a job warns of, if its coordinates are plain numeric columns.
#[pyfunction]
fn warnings(py: Python<'_>, job: &str) -> PyResult<Notes> {
    let job = Job::parse(job)?;
    let fields = job.settings.coords.iter().map(|name| Field::new(name, DataType::Float64, true));
    let none = RecordBatch::new_empty(Schema::new(fields.collect::<Vec<_>>()).into());
    let run = Run::new(&job.method, &job.settings);
    let found = pool::run(py, job.threads, |_| run.on_part(&[none]))?;
    Ok(found.map(|(_, findings)| job.notes(&findings)).unwrap_or_default())
}

/// Runs the `msr` command and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| minsumradius::cli::main(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::estimator::{distances, fit, predict};
    #[pymodule_export]
    use super::passes::{Fit, Tally};
    #[pymodule_export]
    use super::{
        Model, Stream, add_positions, check, judge_positions, main, positions, run, shapes,
        warnings,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
