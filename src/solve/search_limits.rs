//! The work that one group may take, and the arithmetic of sharing it among numbers of balls.
//!
//! No share depends on the final k, so that more balls never give a worse cover.

use super::memory::Memory;
use super::options::{MAX_K, Options};
use crate::geometry::{Metric, Points};
use crate::util::Budget;

/// The work of one step of `max_steps`.
pub(crate) const STEP: u64 = 1000;
/// The default budget is a few seconds, and enough more for a huge group to be scanned often.
const DEFAULT_STEPS: u64 = 60_000_000;
const DEFAULT_STEPS_A_COORDINATE: u64 = 30;
/// Years of work. Shares of it can be added and multiplied without overflow.
const MOST_STEPS: u64 = 1_000_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchLimits {
    /// Up to this many balls, the search runs to its end.
    pub unlimited_k: usize,
    pub work: u64,
    pub memory: Memory,
    max_steps: Option<u64>,
}

impl SearchLimits {
    pub fn new(options: &Options, points: Points, memory: Memory) -> Self {
        let unlimited_k = match options.metric {
            _ if options.max_steps.is_some() => 1,
            Metric::Haversine => 1,
            Metric::Euclidean | Metric::Cosine | Metric::Chebyshev if points.dim() <= 3 => 3,
            Metric::Euclidean | Metric::Cosine | Metric::Chebyshev => 2,
        };
        Self { unlimited_k, work: 0, memory, max_steps: options.max_steps }.on(points)
    }

    pub fn is_default(&self) -> bool {
        self.max_steps.is_none()
    }

    /// The same setting for other points.
    pub fn on(self, points: Points) -> Self {
        let default = DEFAULT_STEPS + DEFAULT_STEPS_A_COORDINATE * points.size() as u64;
        Self { work: self.max_steps.unwrap_or(default).min(MOST_STEPS) * STEP, ..self }
    }
}

/// Work that goes mostly to the first k that needs it, as a proof for more balls is harder still.
///
/// A quarter is reserved, in even parts for every k that there could be. Each k may also spend
/// three quarters of what is left of the rest.
pub(crate) struct Shares {
    reserved: u64,
    rest: u64,
}

impl Shares {
    pub fn new(work: u64) -> Self {
        let reserved = work / (4 * MAX_K as u64);
        Self { reserved, rest: work - reserved * MAX_K as u64 }
    }

    pub fn next(&self) -> u64 {
        self.rest - self.rest / 4 + self.reserved
    }

    pub fn spend(&mut self, work: u64) {
        self.rest -= work.saturating_sub(self.reserved);
    }
}

/// Work that every k needs some of.
pub(crate) struct Pool {
    left: u64,
}

impl Pool {
    pub fn new(work: u64) -> Self {
        Self { left: work }
    }

    /// Runs a method for `k` balls, with the stop flags of `budget`. It gets four times its even
    /// share of what is left for every k that there could be, since most calls need little.
    pub fn spend<T>(&mut self, k: usize, budget: &Budget, run: impl FnOnce(&mut Budget) -> T) -> T {
        let grant = self.left / ((MAX_K + 1 - k) as u64 / 4).max(2);
        let mut own = budget.with_work(grant);
        let outcome = run(&mut own);
        self.left -= grant - own.left();
        outcome
    }
}
