//! A model, for `minsumradius.Model` to wrap.

use std::path::PathBuf;

use minsumradius::table::{self, AssignOptions};
use pyo3::prelude::*;

use crate::plugin::warnings::{self, Source};
use crate::stream::{self, Stream};
use crate::{Notes, exception, notes, pool};

#[pyclass(frozen, module = "minsumradius._native")]
pub struct Model(pub table::Model);

#[pymethods]
impl Model {
    /// Reads a model table.
    #[new]
    fn new(frame: &Bound<'_, PyAny>) -> PyResult<Self> {
        let batches = stream::read(frame)?;
        pool::run_whole(frame.py(), || table::Model::from_batches(&batches)).map(Self)
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<(Stream,)> {
        Ok((self.table(py)?,))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        pool::run_whole(py, || table::Model::load(path)).map(Self)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        pool::run_whole(py, || self.0.save(path))
    }

    fn table(&self, py: Python<'_>) -> PyResult<Stream> {
        pool::run_whole(py, || self.0.to_batches()).map(Stream)
    }

    /// As JSON.
    fn settings(&self) -> String {
        serde_json::json!(self.0.settings()).to_string()
    }

    fn with_groups_of(&self, py: Python<'_>, earlier: &Self) -> PyResult<Self> {
        pool::run_whole(py, || self.0.with_groups_of(&earlier.0)).map(Self)
    }

    /// Returns the assigned rows, what to warn of, and the counts of their positions, which the
    /// caller is to judge. `names` are those of the label and the distance.
    ///
    /// With `expression`, the rows are a part of those that a Polars expression of this number gets. The
    /// warnings then come for all parts together, when the query has ended.
    #[pyo3(signature = (frame, max_distance, names, threads, expression=None))]
    fn assign(
        &self,
        frame: &Bound<'_, PyAny>,
        max_distance: Option<&str>,
        names: (String, String),
        threads: usize,
        expression: Option<u64>,
    ) -> PyResult<(Stream, Notes, String)> {
        let metric = self.0.settings().options.metric;
        let options = AssignOptions::of_max_distance(max_distance, metric).map_err(exception)?;
        let options = options.with_label_column(names.0).with_distance_column(&names.1);
        let batches = stream::read(frame)?;
        let (assigned, findings) = pool::run(frame.py(), threads, |cancel| {
            self.0.assign_part(&batches, &options, cancel)
        })?
        .map_err(exception)?;
        let positions = serde_json::json!(findings.positions).to_string();
        let notes = notes(findings.warnings_of_assigning());
        if let Some(number) = expression {
            warnings::send(Source::Assigning(number), findings);
        }
        Ok((Stream(assigned), notes, positions))
    }
}
