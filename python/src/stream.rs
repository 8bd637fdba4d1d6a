//! Tables in and out through Arrow's PyCapsule interface, without copying.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

const CAPSULE: &CStr = c"arrow_array_stream";

/// All batches of an object that has `__arrow_c_stream__`, and at least one.
pub fn read(frame: &Bound<'_, PyAny>) -> PyResult<Vec<RecordBatch>> {
    let failed = |error: ArrowError| {
        PyValueError::new_err(format!("cannot read the frame as an Arrow table: {error}"))
    };
    let capsule = frame.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let pointer = capsule.pointer_checked(Some(CAPSULE))?;
    // SAFETY: by the interface, a capsule of this name holds a valid stream. `from_raw` moves it
    // out and leaves a released one, which the capsule's destructor then passes over.
    let reader =
        unsafe { RecordBatchStreamReader::from_raw(pointer.as_ptr().cast()) }.map_err(failed)?;
    let empty = RecordBatch::new_empty(reader.schema());
    // The producer may run a query on threads that need the GIL.
    let batches: Vec<RecordBatch> =
        frame.py().detach(|| reader.collect::<Result<_, _>>()).map_err(failed)?;
    Ok(if batches.is_empty() { vec![empty] } else { batches })
}

/// A result table, which any Arrow library can read. It has at least one batch.
#[pyclass(frozen, module = "minsumradius._native")]
pub struct Stream(pub Vec<RecordBatch>);

#[pymethods]
impl Stream {
    /// The interface lets a producer ignore the requested schema.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let reader =
            RecordBatchIterator::new(self.0.clone().into_iter().map(Ok), self.0[0].schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), CAPSULE)
    }
}
