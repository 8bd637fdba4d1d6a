//! A group that is solved in passes over a Spark frame: its fit on the driver, and its tallies on the
//! executors.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};

use minsumradius::Error;
use minsumradius::bindings::{PartialTally, RemoteRows};
use pyo3::prelude::*;

use crate::job::Job;
use crate::model::Model;
use crate::{Results, exception, pool, results_of, stream};

/// What a fit does next: it asks for a pass, or it ends.
#[derive(IntoPyObject)]
enum Step {
    Pass(Vec<u8>),
    End(Results),
}

/// The fit of one group. It runs on a thread of its own and waits there for each tally, so that the passes
/// of many groups can share one Spark job.
#[pyclass(frozen, module = "minsumradius._native")]
pub struct Fit {
    steps: Mutex<Receiver<Result<Step, Error>>>,
    tallies: Sender<Vec<u8>>,
    cancel: Arc<AtomicBool>,
}

#[pymethods]
impl Fit {
    /// `key` is one row of the group, which has `count`.
    #[new]
    fn new(
        key: &Bound<'_, PyAny>,
        job: &str,
        earlier: Option<&Model>,
        count: usize,
        sample: usize,
    ) -> PyResult<Self> {
        let (job, key) = (Job::parse(job)?, stream::read(key)?);
        let earlier = earlier.map(|model| model.0.clone());
        let (step_sender, steps) = mpsc::channel();
        let (tallies, tally_receiver) = mpsc::channel();
        let cancel = Arc::new(AtomicBool::new(false));
        let is_cancelled = cancel.clone();
        pool::fresh(1)?.spawn(move || {
            let run_pass = &|pass| {
                step_sender.send(Ok(Step::Pass(pass))).ok()?;
                tally_receiver.recv().ok()
            };
            let run = job.run(earlier.as_ref()).with_model().with_cancel(&is_cancelled);
            let found = run.on_remote(&key, RemoteRows { count, sample, run_pass });
            let results = found.map(|(tables, findings)| results_of(tables, job.notes(&findings)));
            _ = step_sender.send(results.map(Step::End));
        });
        Ok(Self { steps: Mutex::new(steps), tallies, cancel })
    }

    /// Waits for the next pass, or for the results as `run` gives them.
    fn step(&self, py: Python<'_>) -> PyResult<Step> {
        let steps = || self.steps.lock().unwrap_or_else(PoisonError::into_inner);
        py.detach(|| pool::wait(&steps(), &self.cancel))?.map_err(exception)
    }

    /// Takes the tally of the last pass.
    fn resume(&self, tally: &[u8]) {
        _ = self.tallies.send(tally.into());
    }
}

impl Drop for Fit {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

/// The tally of some rows in one pass of a fit.
#[pyclass(module = "minsumradius._native")]
pub struct Tally {
    job: Job,
    tally: PartialTally,
}

#[pymethods]
impl Tally {
    #[new]
    fn new(py: Python<'_>, job: &str, question: &[u8]) -> PyResult<Self> {
        let job = Job::parse(job)?;
        let tally =
            pool::run(py, job.threads, |_| PartialTally::new(question))?.map_err(exception)?;
        Ok(Self { job, tally })
    }

    fn add(&mut self, frame: &Bound<'_, PyAny>) -> PyResult<()> {
        let (Self { job, tally }, batches) = (self, stream::read(frame)?);
        let add = |_: &_| tally.add(&batches, &job.method, &job.settings);
        pool::run(frame.py(), job.threads, add)?.map_err(exception)
    }

    fn merge(&mut self, other: &[u8]) -> PyResult<()> {
        self.tally.merge(other).map_err(exception)
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        self.tally.to_bytes().map_err(exception)
    }
}
