//! Counts work, so that a search stops at the same place on every run and every machine.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, ErrorKind};

/// The budget is spent, or the work was called off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Halt;

impl From<Halt> for Error {
    fn from(_: Halt) -> Self {
        Self::new(ErrorKind::Cancelled, "the work was cancelled")
    }
}

#[cfg(all(test, feature = "lab"))]
thread_local! {
    /// All the work of this thread, whatever its meters allowed.
    pub(crate) static NOTED: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

/// What is left of a budget. The unit is the reading of one coordinate in a vector scan.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget<'a> {
    left: u64,
    cancel: &'a AtomicBool,
    rival: Option<&'a AtomicBool>,
}

impl<'a> Budget<'a> {
    /// A meter that stops only when `cancel` is raised.
    pub fn unlimited(cancel: &'a AtomicBool) -> Self {
        Self { left: u64::MAX, cancel, rival: None }
    }

    /// A separate meter with the same stop flags.
    pub fn with_work(self, left: u64) -> Self {
        Self { left, ..self }
    }

    /// This meter, stopping also once a search that runs beside it raises `finished`.
    pub fn racing(self, finished: &'a AtomicBool) -> Self {
        Self { rival: Some(finished), ..self }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    /// Halts if the budget is spent or the work was called off.
    pub fn check_stop(&mut self) -> Result<(), Halt> {
        self.charge(0)
    }

    #[inline]
    pub fn charge(&mut self, work: usize) -> Result<(), Halt> {
        self.note(work);
        let raised = |flag: &AtomicBool| flag.load(Ordering::Relaxed);
        if self.left == 0 || raised(self.cancel) || self.rival.is_some_and(raised) {
            return Err(Halt);
        }
        Ok(())
    }

    /// Counts work that is to be finished in any case. If that spends the budget, the next
    /// charge halts.
    #[inline]
    pub fn note(&mut self, work: usize) {
        #[cfg(all(test, feature = "lab"))]
        NOTED.set(NOTED.get() + work as u64);
        self.left = self.left.saturating_sub(work as u64);
    }

    /// Runs something that may spend up to `work` of this meter.
    #[inline]
    pub fn within<T>(&mut self, work: u64, run: impl FnOnce(&mut Self) -> T) -> T {
        let mut loan = self.lend(work);
        let outcome = run(&mut loan);
        self.take_back(loan.left);
        outcome
    }

    /// Takes up to `work` off this meter, as a meter of its own.
    pub fn lend(&mut self, work: u64) -> Self {
        let share = work.min(self.left);
        self.left -= share;
        self.with_work(share)
    }

    /// Takes back what is left of a loan.
    pub fn take_back(&mut self, left: u64) {
        self.left += left;
    }
}
