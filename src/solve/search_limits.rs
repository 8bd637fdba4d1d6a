//! The work and the memory that the searches of one group may take.

use super::memory::Memory;
use super::options::Options;
use crate::geometry::{Metric, Points};
use crate::util::STEP;

/// The default budget is a few seconds, plus enough for a huge group to be scanned some thousand
/// times. More would prove more groups, and make each unproven one slower.
const DEFAULT_STEPS: u64 = 60_000_000;
const DEFAULT_STEPS_A_COORDINATE: u64 = 30;
/// Years of work. Shares of it can be added and multiplied without overflow.
const MOST_STEPS: u64 = 1_000_000_000_000_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchLimits {
    /// Up to this many balls, a search without outliers has no budget and runs to its end.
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
