//! Brings the warnings of an expression to Python.
//!
//! Polars calls an expression for each group, on threads that must not wait for the interpreter. So
//! the findings of the calls are added up. The main thread warns of their sum as soon as it runs
//! Python code again, which is when the query has ended.

use std::ffi::{c_int, c_void};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use minsumradius::bindings::{Findings, PerProcess};
use pyo3::prelude::*;

use super::Call;
use crate::{Notes, notes};

/// An expression: one that solves, or one that assigns, by its number.
pub enum Source {
    Solving(Arc<Call>),
    Assigning(u64),
}

/// One expression, and what its calls have found so far.
struct Waiting {
    source: Source,
    findings: Findings,
}

impl Waiting {
    fn is_of(&self, source: &Source) -> bool {
        match (&self.source, source) {
            (Source::Solving(own), Source::Solving(other)) => own.pickled == other.pickled,
            (Source::Assigning(own), Source::Assigning(other)) => own == other,
            (Source::Solving(_) | Source::Assigning(_), _) => false,
        }
    }

    fn notes(&self) -> Notes {
        match &self.source {
            Source::Solving(call) => call.job.notes(&self.findings),
            Source::Assigning(_) => notes(self.findings.warnings_of_assigning()),
        }
    }
}

fn waiting() -> MutexGuard<'static, Vec<Waiting>> {
    static WAITING: PerProcess<Mutex<Vec<Waiting>>> = PerProcess::new(Mutex::default);
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn raise(_: *mut c_void) -> c_int {
    let all = std::mem::take(&mut *waiting());
    let notes: Vec<_> = all.iter().flat_map(Waiting::notes).collect();
    if notes.is_empty() {
        return 0;
    }
    Python::attach(|py| {
        let module = py.import("minsumradius._warnings");
        match module.and_then(|module| module.call_method1("warn_of_query", (notes,))) {
            Ok(_) => 0,
            // A filter has turned a warning into an error.
            Err(error) => {
                error.restore(py);
                -1
            }
        }
    })
}

pub fn send(source: Source, findings: Findings) {
    let mut waiting = waiting();
    if let Some(same) = waiting.iter_mut().find(|one| one.is_of(&source)) {
        return same.findings.add(findings);
    }
    waiting.push(Waiting { source, findings });
    // SAFETY: Python has loaded this library, and allows this call from any thread at any time.
    let is_full = waiting.len() == 1
        && unsafe { pyo3::ffi::Py_AddPendingCall(Some(raise), std::ptr::null_mut()) } != 0;
    if is_full {
        waiting.clear();
    }
}
