//! Brings the warnings of an expression to Python.
//!
//! Polars runs it on threads that must not wait for the interpreter. So the warnings wait for the
//! main thread, which raises them as soon as it runs Python code again.

use std::ffi::{CString, c_int, c_void};
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

fn waiting() -> MutexGuard<'static, Vec<String>> {
    static WAITING: Mutex<Vec<String>> = Mutex::new(Vec::new());
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How a warning ends, which tells its kind: it begins with a count or a name.
fn kind(message: &str) -> Vec<&str> {
    message.rsplit(' ').take(4).collect()
}

extern "C" fn raise(_: *mut c_void) -> c_int {
    let messages = std::mem::take(&mut *waiting());
    Python::attach(|py| {
        let warn = |message: String| {
            let text = CString::new(message.replace('\0', "")).unwrap_or_default();
            PyErr::warn(py, &py.get_type::<PyUserWarning>(), &text, 1)
        };
        // A filter may have turned the warning into an error.
        messages.into_iter().try_for_each(warn).map_or_else(
            |error| {
                error.restore(py);
                -1
            },
            |()| 0,
        )
    })
}

/// Of each kind only the first is kept, since an expression may be called for every group.
pub(super) fn send(messages: &[String]) {
    for message in messages {
        let mut waiting = waiting();
        if waiting.iter().any(|other| kind(other) == kind(message)) {
            continue;
        }
        waiting.push(message.clone());
        // SAFETY: Python has loaded this library, and allows this call from any thread at any time.
        let is_full = waiting.len() == 1
            && unsafe { pyo3::ffi::Py_AddPendingCall(Some(raise), std::ptr::null_mut()) } != 0;
        if is_full {
            waiting.clear();
        }
    }
}
