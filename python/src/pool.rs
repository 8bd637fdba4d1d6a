//! Runs work off the interpreter's thread, which then has nothing to do but notice Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The last pool, with the process and the thread count that it is for.
static POOL: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);

pub fn pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    let mut cached = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = match cached.take() {
        Some((process, count, pool)) if process == std::process::id() && count == threads => pool,
        stale => {
            // A forked child has none of its parent's threads, and must not even try to stop them.
            std::mem::forget(stale.filter(|stale| stale.0 != std::process::id()));
            let built = ThreadPoolBuilder::new().num_threads(threads).stack_size(16 << 20).build();
            Arc::new(built.map_err(|error| {
                PyRuntimeError::new_err(format!("cannot start threads: {error}"))
            })?)
        }
    };
    *cached = Some((std::process::id(), threads, pool.clone()));
    Ok(pool)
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
        })
    })
}
