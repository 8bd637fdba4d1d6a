//! The native half of the Python package. `minsumradius/_native.pyi` gives its signatures.

mod estimator;
mod job;
mod plugin;
mod pool;
mod stream;

use std::ffi::OsString;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use minsumradius::table::{self, Method, Tables};
use minsumradius::{Error, ErrorKind, Split};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use self::job::Job;
use self::stream::Stream;

fn exception(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Io => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

fn solve(py: Python<'_>, batches: &[RecordBatch], job: &Job) -> PyResult<Tables> {
    pool::run(py, job.threads, |cancel| {
        table::run_until(batches, &job.method, &job.settings, cancel)
    })?
    .map_err(exception)
}

/// One of our columns in a result table. Where a key has its name, ours has underscores added.
fn own_column<'a>(table: &'a RecordBatch, name: &str) -> &'a ArrayRef {
    let mut fields = table.schema_ref().fields().iter();
    let position = fields.rposition(|field| field.name().trim_end_matches('_') == name);
    table.column(position.expect("the table has each of its own columns"))
}

/// How many groups are not proven optimal, of those for which that was tried.
fn unproven(job: &Job, tables: &Tables) -> usize {
    if matches!(job.method, Method::Tree(rules) if rules.split != Split::Exact) {
        return 0;
    }
    tables.stats.iter().map(|batch| own_column(batch, "optimal").as_boolean().false_count()).sum()
}

/// Runs a job on an Arrow stream. Returns the tables, how many groups are not proven optimal, and
/// what to warn of.
#[pyfunction]
fn run(
    py: Python<'_>,
    frame: &Bound<'_, PyAny>,
    job: &str,
) -> PyResult<(Vec<Stream>, usize, Vec<String>)> {
    let job = Job::parse(job)?;
    let tables = solve(py, &stream::read(frame)?, &job)?;
    let unproven = unproven(&job, &tables);
    let Tables { labeled, stats, clusters, nodes, warnings, .. } = tables;
    Ok((
        [labeled, stats, clusters].into_iter().chain(nodes).map(Stream).collect(),
        unproven,
        warnings,
    ))
}

/// Raises if a job has an unknown setting, or one of the wrong type.
#[pyfunction]
fn check(job: &str) -> PyResult<()> {
    Job::parse(job).map(drop).map_err(Into::into)
}

/// What a job warns of, if its coordinates are plain numeric columns.
#[pyfunction]
fn warnings(job: &str) -> PyResult<Vec<String>> {
    let Job { method, settings, .. } = Job::parse(job)?;
    let fields = settings
        .coords
        .iter()
        .chain(&settings.weight)
        .map(|name| Field::new(name, DataType::Float64, true));
    let none = RecordBatch::new_empty(Schema::new(fields.collect::<Vec<_>>()).into());
    Ok(table::run(&[none], &method, &settings).map(|tables| tables.warnings).unwrap_or_default())
}

/// Runs the `msr` command and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| minsumradius::cli::main(words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::estimator::{fit, predict};
    #[pymodule_export]
    use super::{Stream, check, main, run, warnings};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
