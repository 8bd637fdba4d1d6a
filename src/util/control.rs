//! What a caller shares with every search of one group: the cancel flag, the switches and the log.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use super::method::Method;
use super::stop::{Cancelled, Stop};
use crate::lock::locked;

#[cfg(test)]
thread_local! {
    /// The methods whose switches this thread has read. Switching off any other changes nothing.
    pub(crate) static ASKED: std::cell::RefCell<Vec<Method>> = const { std::cell::RefCell::new(Vec::new()) };
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Control<'a> {
    pub cancel: &'a AtomicBool,
    /// The method that a test or a benchmark has switched off.
    pub switched_off: Option<Method>,
    pub log: Option<&'a WorkLog>,
}

/// The methods that have run on a group, in the order of their first runs.
#[derive(Debug, Default)]
pub(crate) struct WorkLog(Mutex<Vec<MethodWork>>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MethodWork {
    pub method: Method,
    /// The work of all its runs.
    pub work: u64,
    /// Why its last run stopped, if it is an exact search that did not finish.
    pub stop: Option<Stop>,
}

impl<'a> Control<'a> {
    pub const fn new(cancel: &'a AtomicBool) -> Self {
        Self { cancel, switched_off: None, log: None }
    }

    /// One that is never cancelled.
    pub fn plain() -> &'static Control<'static> {
        static NEVER: AtomicBool = AtomicBool::new(false);
        static PLAIN: Control = Control::new(&NEVER);
        &PLAIN
    }

    #[inline]
    pub fn check(&self) -> Result<(), Cancelled> {
        if self.cancel.load(Ordering::Relaxed) { Err(Cancelled) } else { Ok(()) }
    }

    #[inline]
    pub fn is_on(&self, method: Method) -> bool {
        #[cfg(test)]
        ASKED.with_borrow_mut(|asked| {
            if !asked.contains(&method) {
                asked.push(method)
            }
        });
        self.switched_off != Some(method)
    }

    /// Adds one run of a method to the log, if there is a log.
    #[inline]
    pub fn record(&self, method: Method, work: u64, stop: Option<Stop>) {
        if let Some(log) = self.log {
            log.add(MethodWork { method, work, stop });
        }
    }
}

impl WorkLog {
    fn add(&self, run: MethodWork) {
        let mut entries = locked(&self.0);
        match entries.iter_mut().find(|entry| entry.method == run.method) {
            Some(entry) => *entry = MethodWork { work: entry.work.saturating_add(run.work), ..run },
            None => entries.push(run),
        }
    }

    pub fn entries(&self) -> Vec<MethodWork> {
        locked(&self.0).clone()
    }
}
