//! What the scikit-learn estimator needs. Arrays are reached by NumPy's array interface, so
//! that its C interface is not needed.

use minsumradius::bindings::{DistanceLimit, Findings, Verdict};
use minsumradius::table::AssignOptions;
use minsumradius::{Clustering, Input};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::job::Job;
use crate::stream::float_bytes;
use crate::{Notes, exception, notes, pool};

/// The labels as Int32 bytes, the centres, the radii, which are fixed, the objective, its lower bound,
/// whether it is optimal, the scale factors, and what to warn of.
type Fitted<'py> =
    (Bound<'py, PyByteArray>, Vec<f64>, Vec<f64>, Vec<bool>, f64, f64, bool, Vec<f64>, Notes);

/// The numbers of a float64 array in C order, and the length of its last axis.
pub fn floats<'a>(array: &'a Bound<'_, PyAny>) -> PyResult<(&'a [f64], usize)> {
    let interface = array.getattr("__array_interface__")?;
    let shape: Vec<usize> = interface.get_item("shape")?.extract()?;
    let (address, _): (usize, bool) = interface.get_item("data")?.extract()?;
    let native = if cfg!(target_endian = "little") { "<f8" } else { ">f8" };
    let start = std::ptr::with_exposed_provenance::<f64>(address);
    if !interface.get_item("typestr")?.eq(native)?
        || !interface.get_item("strides")?.is_none()
        || !start.is_aligned()
        || start.is_null()
    {
        return Err(PyTypeError::new_err("the array must be aligned float64 in C order"));
    }
    // SAFETY: by the interface, that many numbers lie there for as long as the array lives, and the
    // slice borrows the array. As with NumPy's own functions, the caller must not change it
    // meanwhile.
    let values = unsafe { std::slice::from_raw_parts(start, shape.iter().product()) };
    Ok((values, shape.last().copied().unwrap_or(1)))
}

fn label_bytes<'py>(
    py: Python<'py>,
    labels: impl ExactSizeIterator<Item = u32>,
) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, 4 * labels.len(), |bytes| {
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(labels)
            .for_each(|(bytes, label)| *bytes = label.to_ne_bytes());
        Ok(())
    })
}

/// `sites` and `fixed` have a byte for each point.
#[pyfunction]
pub fn fit<'py>(
    points: &Bound<'py, PyAny>,
    job: &str,
    weights: Option<&Bound<'py, PyAny>>,
    sites: Option<&[u8]>,
    fixed: Option<&[u8]>,
) -> PyResult<Fitted<'py>> {
    let ((values, dim), job, py) = (floats(points)?, Job::parse(job)?, points.py());
    let mut input = Input::new(values, dim);
    if let Some(weights) = weights {
        input = input.with_weights(floats(weights)?.0);
    }
    let [sites, fixed] =
        [sites, fixed].map(|bytes| Some(Vec::from_iter(bytes?.iter().map(|&byte| byte != 0))));
    input = sites.as_deref().map_or(input, |sites| input.with_sites(sites));
    input = fixed.as_deref().map_or(input, |fixed| input.with_fixed(fixed));
    let cover = pool::run(py, job.threads, |cancel| {
        input.with_cancel(cancel).cluster(job.k(), &job.settings.options)
    })?;
    let cover = cover.map_err(exception)?;
    Ok((
        label_bytes(py, cover.labels().iter().copied())?,
        cover.clusters().flat_map(|cluster| cluster.center).copied().collect(),
        cover.clusters().map(|cluster| cluster.radius).collect(),
        cover.clusters().map(|cluster| cluster.is_fixed).collect(),
        cover.objective(),
        cover.lower_bound(),
        cover.is_optimal(),
        cover.scale_factors().into(),
        job.notes(&Findings::of_cover(&cover)),
    ))
}

/// The label of each point, as Int32 bytes, and what to warn of.
#[pyfunction]
pub fn predict<'py>(
    points: &Bound<'py, PyAny>,
    centers: &Bound<'py, PyAny>,
    radii: &Bound<'py, PyAny>,
    job: &str,
    max_distance: Option<&str>,
) -> PyResult<(Bound<'py, PyByteArray>, Notes)> {
    let ((values, dim), centers, radii) = (floats(points)?, floats(centers)?.0, floats(radii)?.0);
    let job = Job::parse(job)?;
    let metric = job.settings.options.metric;
    let limit = AssignOptions::of_max_distance(max_distance, metric)
        .and_then(|options| DistanceLimit::new(&options, &job.method, &job.settings))
        .map_err(exception)?;
    // Among balls of radius 0, the nearest is that of the nearest centre.
    let is_by_center = job.settings.assigns_by_center();
    let searched = if is_by_center { &vec![0.0; radii.len()] } else { radii };
    let found = pool::run(points.py(), job.threads, |cancel| {
        minsumradius::assign_until(values, dim, centers, searched, metric, cancel)
    })?;
    let mut doubtful = 0;
    let labels = found.map_err(exception)?.into_iter().map(|(ball, distance)| {
        let radius = radii[ball as usize];
        let outside = if is_by_center { (distance - radius).max(0.0) } else { distance };
        let verdict = limit.judge(outside, radius);
        doubtful += u64::from(verdict == Verdict::Doubtful);
        if verdict == Verdict::LeftOut { Clustering::OUTLIER } else { ball }
    });
    let labels = label_bytes(points.py(), labels)?;
    Ok((labels, notes(Findings::of_doubtful_rows(doubtful).warnings_of_assigning())))
}

/// The distance of each point from each ball, as Float64 bytes.
#[pyfunction]
pub fn distances<'py>(
    points: &Bound<'py, PyAny>,
    centers: &Bound<'py, PyAny>,
    radii: &Bound<'py, PyAny>,
    job: &str,
) -> PyResult<Bound<'py, PyByteArray>> {
    let ((values, dim), centers, radii) = (floats(points)?, floats(centers)?.0, floats(radii)?.0);
    let job = Job::parse(job)?;
    let metric = job.settings.options.metric;
    let all = pool::run(points.py(), job.threads, |cancel| {
        let mut all = vec![0.0; values.len() / dim * radii.len()];
        for (ball, (center, &radius)) in centers.chunks(dim).zip(radii).enumerate() {
            let found = minsumradius::assign_until(values, dim, center, &[radius], metric, cancel)?;
            let column = all[ball..].iter_mut().step_by(radii.len());
            column.zip(found).for_each(|(distance, found)| *distance = found.1);
        }
        Ok(all)
    })?;
    Ok(float_bytes(points.py(), all.map_err(exception)?))
}
