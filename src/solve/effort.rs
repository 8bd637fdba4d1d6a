//! How much work each part of a search may do, and what each step is charged.
//!
//! Work is counted and not timed, so that results repeat. Its unit is the reading of one coordinate
//! in a vector scan, about a tenth of a nanosecond. Any change here can change an unproven cover.

use super::options::{MAX_K, Options};
use crate::geometry::{Metric, Points};

/// One step of `max_steps`.
const STEP: u64 = 1000;
/// The default allowance is a few seconds, and enough more for a huge group to be scanned often.
const DEFAULT_STEPS: u64 = 40_000_000;
const DEFAULT_STEPS_A_COORDINATE: u64 = 20;

/// After n failed probes in a row the next 2^n - 1 are skipped, with n up to this.
pub(super) const MAX_PROBE_BACKOFF: u32 = 6;
/// A bound that holds along every direction is tried along this many, since more seldom raise it.
pub(super) const BOUND_DIRECTIONS: usize = 4;
/// For k = 3, cuts alone get this many probes' worth of work, in which they mostly finish.
pub(super) const PROBES_FOR_CUTS: u64 = 40;

/// What a search may spend.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allowance {
    /// Up to this many balls, the search runs to its end.
    pub free_k: usize,
    pub work: u64,
    /// Whether to try branch and bound first. A caller that knows the data is thin need not.
    pub probe: bool,
}

impl Allowance {
    pub fn new(options: &Options, points: Points) -> Self {
        let free_k = match options.metric {
            _ if options.max_steps.is_some() => 1,
            Metric::Haversine => 1,
            _ if points.dim() <= 3 => 3,
            _ => 2,
        };
        let default = DEFAULT_STEPS + DEFAULT_STEPS_A_COORDINATE * points.size() as u64;
        Self {
            free_k,
            work: options.max_steps.unwrap_or(default).saturating_mul(STEP),
            probe: true,
        }
    }
}

/// Shares an allowance among the searches for 2, 3, ... balls, without knowing the last of them.
///
/// A quarter is reserved, in even parts for every k that there could be. Each k may also spend three
/// quarters of what is left of the rest.
pub(super) struct Shares {
    reserved: u64,
    rest: u64,
}

impl Shares {
    pub fn of(allowance: Allowance) -> Self {
        let reserved = allowance.work / (4 * MAX_K as u64);
        Self { reserved, rest: allowance.work - reserved * MAX_K as u64 }
    }

    pub fn next(&self) -> u64 {
        self.rest - self.rest / 4 + self.reserved
    }

    pub fn spend(&mut self, work: u64) {
        self.rest -= work.saturating_sub(self.reserved);
    }
}

/// The work after which branch and bound has shown that the data does not suit it: some scans of all
/// points for each pair of balls, and the branches that round data needs, which grow fourfold a ball.
pub(super) fn probe(points: Points, k: usize) -> u64 {
    let (k, scan) = (k as u64, (points.size() + points.len()) as u64);
    8 * k * k * scan + (4_000 << (2 * k.min(5)))
}

/// The work of each search in the next round of a race. A round starts both afresh, so rounds triple,
/// and the last takes all that is left.
pub(super) fn next_round(last: u64, left: u64) -> u64 {
    if last > left / 16 { left / 2 } else { 3 * last }
}

/// When the search for three slabs gives up: after 10,000 scans of the points, and 20 more a cut.
/// That is still a small part of what solving k = 2 beside each cut would take.
pub(super) fn three_slabs(points: Points, cuts: usize) -> u64 {
    (10_000 + 20 * cuts as u64).saturating_mul(points.size() as u64)
}

/// For splitting one ball of a greedy cover, given the work of one pivot: enough to finish on most data.
pub(super) fn greedy_split(members: Points, pivot: usize) -> u64 {
    20 * probe(members, 2) + 1000 * pivot as u64
}

/// For each number of caps, on points that no hemisphere holds. A proof is out of reach there.
pub(super) fn beyond_hemisphere(points: Points, k: usize, allowance: Allowance) -> u64 {
    (10 * probe(points, k.min(4))).min(allowance.work / MAX_K as u64)
}

/// What the passes of the search by cuts take, as measured against a vector scan.
pub(super) mod work {
    use crate::geometry::{Ball, Points};

    /// One coordinate, outside a vector scan.
    pub const SCALAR_COORDINATE: usize = 10;
    /// For one cut: putting it in a list or in order, testing it again, and setting its term of a bound.
    pub const LIST_CUT: usize = 100;
    pub const VISIT_CUT: usize = 30;
    pub const CUT_TERM: usize = 60;

    /// The heights of all points and their range.
    pub fn heights<B: Ball>(points: Points) -> usize {
        2 * points.size() + B::HEIGHT_WORK * points.len() + 500
    }

    pub fn heights_of_run<B: Ball>(len: usize, dim: usize) -> usize {
        (dim + B::HEIGHT_WORK) * len + 100
    }

    pub fn cut_ends(points: Points) -> usize {
        4 * points.size()
    }

    pub fn fill_buckets(points: Points, buckets: usize) -> usize {
        12 * points.len() + 6 * buckets
    }

    /// Moving each point to its slab.
    pub fn arrange(points: Points) -> usize {
        10 * points.len() + 6 * points.size()
    }

    pub fn sort(len: usize, dim: usize) -> usize {
        (80 + 6 * dim) * len
    }

    /// Copying and testing the cuts of a box of pairs.
    pub fn visit_box(cuts: usize) -> usize {
        20 * cuts + 300
    }
}
