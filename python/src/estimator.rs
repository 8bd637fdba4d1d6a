//! What the scikit-learn estimator needs. Arrays travel as bytes, so that NumPy's C interface is
//! not needed.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{ArrayRef, FixedSizeListArray, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::job::Job;
use crate::{exception, solve};

/// The labels as Int32 bytes, the centres, the radii, the objective, its lower bound, and whether it is optimal.
type Fitted = (Vec<u8>, Vec<f64>, Vec<f64>, f64, f64, bool);

fn floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| f64::from_ne_bytes(value)).collect()
}

/// Covers finite points, at least one, given row by row. The job's coordinate column is `X`.
#[pyfunction]
pub fn fit(py: Python<'_>, points: &[u8], dim: i32, job: &str) -> PyResult<Fitted> {
    let item = Arc::new(Field::new_list_field(DataType::Float64, false));
    let column =
        FixedSizeListArray::try_new(item, dim, Arc::new(Float64Array::from(floats(points))), None);
    let batch =
        column.and_then(|column| RecordBatch::try_from_iter([("X", Arc::new(column) as ArrayRef)]));
    let tables = solve(
        py,
        &[batch.map_err(|error| PyValueError::new_err(error.to_string()))?],
        &Job::parse(job)?,
    )?;
    let numbers = |column: &ArrayRef| column.as_primitive::<Float64Type>().values().to_vec();
    let labels = tables.labeled[0]["cluster"].as_primitive::<Int32Type>().values();
    let (clusters, stats) = (&tables.clusters[0], &tables.stats[0]);
    Ok((
        labels.inner().to_vec(),
        numbers(clusters["center"].as_list::<i32>().values()),
        numbers(&clusters["radius"]),
        numbers(stats.column_by_name("objective").unwrap_or(&stats["cost"])).iter().sum(),
        numbers(&stats["lower_bound"]).iter().sum(),
        stats["optimal"].as_boolean().false_count() == 0,
    ))
}

/// The label of each point, as Int32 bytes.
#[pyfunction]
pub fn predict(
    py: Python<'_>,
    points: &[u8],
    dim: usize,
    centers: &[u8],
    radii: &[u8],
    job: &str,
) -> PyResult<Vec<u8>> {
    let metric = Job::parse(job)?.settings.options.metric;
    let found = py.detach(|| {
        minsumradius::assign(&floats(points), dim, &floats(centers), &floats(radii), metric)
    });
    Ok(found.map_err(exception)?.into_iter().flat_map(|(label, _)| label.to_ne_bytes()).collect())
}
