//! Runs work off the interpreter's thread, which then has nothing to do but notice Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use minsumradius::bindings::PerProcess;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::exception;

/// The last pool, with the thread count that it is for.
type Cached = Option<(usize, Arc<ThreadPool>)>;
static POOL: PerProcess<Mutex<Cached>> = PerProcess::new(Mutex::default);

/// All parallel work must run on such a pool. Rayon's global one would be dead in a forked child.
pub fn pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    let mut cached = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = cached.as_ref().filter(|cached| cached.0 == threads) {
        return Ok(pool.clone());
    }
    Ok(cached.insert((threads, Arc::new(fresh(threads)?))).1.clone())
}

/// A pool that no other call shares. It finishes what was spawned on it, even if it is dropped.
pub fn fresh(threads: usize) -> PyResult<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(16 << 20);
    // Whoever waits for spawned work notices its panic. Without a handler, that would abort the process.
    let pool = builder.panic_handler(drop).build();
    pool.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))
}

/// Runs `work` without the GIL. If a signal handler raises, the flag is set, and that exception is
/// returned.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&AtomicBool) -> T + Send,
) -> PyResult<T> {
    let (pool, cancel) = (pool(threads)?, &AtomicBool::new(false));
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            scope.spawn(move |_| _ = sender.send(work(cancel)));
            wait(&receiver, cancel)
        })
    })
}

/// Waits for a message, on a thread that is without the GIL. If a signal handler raises, it sets `cancel`.
pub fn wait<T>(receiver: &Receiver<T>, cancel: &AtomicBool) -> PyResult<T> {
    loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("the solver stopped"));
            }
            Err(RecvTimeoutError::Timeout) => {
                Python::attach(|py| py.check_signals())
                    .inspect_err(|_| cancel.store(true, Ordering::Relaxed))?;
            }
        }
    }
}

/// As [`run`], for one pass that is not stopped midway.
pub fn run_whole<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, minsumradius::Error> + Send,
) -> PyResult<T> {
    run(py, 0, |_| work())?.map_err(exception)
}
