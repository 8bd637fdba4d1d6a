//! The work budget of a search. Work is counted and not timed, so that a search stops at the same
//! place on every run and every machine.

use std::sync::atomic::{AtomicBool, Ordering};

use super::control::Control;
use super::method::Method;
use super::stop::{Cancelled, Ending, Stop, Unfinished};

/// The work of one step of `max_steps`.
pub(crate) const STEP: u64 = 1000;

#[cfg(test)]
thread_local! {
    /// All the work of this thread, whatever its budgets allowed.
    pub(crate) static NOTED: std::cell::Cell<u64> = const { std::cell::Cell::new(0) };
}

/// The work that is left. The unit is the reading of one coordinate in a vector scan.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget<'a> {
    left: u64,
    control: &'a Control<'a>,
    /// In a portfolio: the flag that the other search raises when it finishes.
    rival: Option<&'a AtomicBool>,
    /// Whether a method that is being logged owns it. The methods that it calls are then not logged.
    is_nested: bool,
}

/// Runs work that must be finished, so that only cancelling stops it.
#[inline]
pub(crate) fn without_limit<T>(
    control: &Control,
    run: impl FnOnce(&mut Budget) -> Result<T, Stop>,
) -> Result<T, Cancelled> {
    run(&mut Budget::unlimited(control)).map_err(|stop| {
        debug_assert!(stop == Stop::Cancelled);
        Cancelled
    })
}

impl<'a> Budget<'a> {
    pub fn new(control: &'a Control, work: u64) -> Self {
        Self { left: work, control, rival: None, is_nested: false }
    }

    pub fn unlimited(control: &'a Control) -> Self {
        Self::new(control, u64::MAX)
    }

    /// A separate budget with the same stop flags.
    pub fn with_work(self, work: u64) -> Self {
        Self { left: work, ..self }
    }

    /// This budget, which also stops once another search raises `finished`.
    pub fn with_rival(self, finished: &'a AtomicBool) -> Self {
        Self { rival: Some(finished), ..self }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn control(&self) -> &'a Control<'a> {
        self.control
    }

    #[inline]
    pub fn is_on(&self, method: Method) -> bool {
        self.control.is_on(method)
    }

    /// Fails if the budget is spent or a stop flag is raised.
    #[inline]
    pub fn check_stop(&self) -> Result<(), Stop> {
        self.control.check()?;
        if self.left == 0 {
            return Err(Stop::OutOfWork);
        }
        if self.rival.is_some_and(|finished| finished.load(Ordering::Relaxed)) {
            return Err(Stop::Outrun);
        }
        Ok(())
    }

    #[inline]
    pub fn charge(&mut self, work: usize) -> Result<(), Stop> {
        self.note(work);
        self.check_stop()
    }

    /// Counts work that is finished in any case. If that spends the budget, the next charge fails.
    #[inline]
    pub fn note(&mut self, work: usize) {
        #[cfg(test)]
        NOTED.set(NOTED.get() + work as u64);
        self.left = self.left.saturating_sub(work as u64);
    }

    /// Runs something that may spend up to `work` of this budget.
    #[inline]
    pub fn within<T>(&mut self, work: u64, run: impl FnOnce(&mut Self) -> T) -> T {
        let mut loan = self.lend(work);
        let result = run(&mut loan);
        self.take_back(loan.left);
        result
    }

    /// As [`Self::within`], for a heuristic or a bound. It logs the work.
    #[inline]
    pub fn run<T>(&mut self, method: Method, work: u64, run: impl FnOnce(&mut Self) -> T) -> T {
        self.logged(method, work, |budget| (run(budget), None))
    }

    /// As [`Self::within`], for an exact search. It logs the work, and how the search ended.
    #[inline]
    pub fn search<E: Into<Unfinished>>(
        &mut self,
        method: Method,
        work: u64,
        search: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<Ending, Cancelled> {
        self.logged(method, work, |budget| match search(budget).map_err(E::into) {
            Ok(()) => (Ok(Ending::Finished), None),
            Err(Unfinished { stop: Stop::Cancelled, .. }) => (Err(Cancelled), None),
            Err(unfinished) => (Ok(Ending::Stopped(unfinished)), Some(unfinished.stop)),
        })
    }

    #[inline]
    fn logged<T>(
        &mut self,
        method: Method,
        work: u64,
        run: impl FnOnce(&mut Self) -> (T, Option<Stop>),
    ) -> T {
        let mut loan = Self { is_nested: true, ..self.lend(work) };
        let granted = loan.left;
        let (result, stop) = run(&mut loan);
        if !self.is_nested && granted > 0 {
            self.control.record(method, granted - loan.left, stop);
        }
        self.take_back(loan.left);
        result
    }

    /// Takes up to `work` off this budget, as a budget of its own.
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
