//! How a group's budget is divided among the methods, and among the values of k.
//!
//! No share depends on the final k, so that more balls never give a worse cover.

use crate::solve::options::MAX_K;
use crate::solve::search_limits::SearchLimits;
use crate::solve::sum_radii::problem::Problem;
use crate::util::{Budget, Control, Method};

/// If more points than this may be left out, neither an exact search nor peeling would finish, so they
/// get no work. A higher limit would spend the whole budget on such groups for no proof.
pub(super) const FEW_OUTLIERS: usize = 128;

/// However small the budget, each heuristic gets this much work, about 10 ms, plus [`FLOOR_SCANS`]
/// scans of the points. Less would give poor covers under a tiny `max_steps`.
pub(super) const FLOOR: u64 = 100_000_000;
const FLOOR_SCANS: u64 = 64;

pub(super) fn heuristic_floor(problem: Problem) -> u64 {
    FLOOR + FLOOR_SCANS * problem.points.size() as u64
}

/// A method's share of the budget, in 48ths. The shares add up to 58, since the heuristics rarely use
/// all of theirs.
#[derive(Clone, Copy)]
pub(super) struct Share(u64);

impl Share {
    pub const EXACT_SEARCHES: Self = Self(32);
    pub const DIRECT_ATTEMPT: Self = Self(6);
    pub const SINGLE_LINKAGE: Self = Self(10);
    pub const LOCAL_SEARCH: Self = Self(3);
    pub const PEELING: Self = Self(3);
    pub const BOUNDS: Self = Self(1);
    pub const FINAL_BOUND: Self = Self(3);

    pub fn of(self, limits: SearchLimits) -> u64 {
        limits.work / 48 * self.0
    }
}

/// The work of the exact searches. Most goes to the first k that needs it, as a proof for more balls
/// is harder still.
///
/// A quarter is reserved, in equal parts for each possible k. Each k may also spend three quarters of
/// what is left of the rest.
pub(super) struct ExactShares {
    reserved: u64,
    rest: u64,
}

impl ExactShares {
    pub fn new(work: u64) -> Self {
        let reserved = work / (4 * MAX_K as u64);
        Self { reserved, rest: work - reserved * MAX_K as u64 }
    }

    /// The work for the next k.
    pub fn next(&self, step: Problem) -> u64 {
        if step.spare_points > FEW_OUTLIERS {
            return 0;
        }
        self.rest - self.rest / 4 + self.reserved
    }

    pub fn spend(&mut self, work: u64) {
        self.rest -= work.saturating_sub(self.reserved);
    }
}

/// The work of a heuristic or a bound, of which every k needs some.
pub(super) struct Pool<'a>(Budget<'a>);

impl<'a> Pool<'a> {
    pub fn new(control: &'a Control, work: u64) -> Self {
        Self(Budget::new(control, work))
    }

    /// Runs a method for `k` balls. It gets four times its equal share among the remaining values of
    /// k, since most calls need little; but never more than half of what is left.
    pub fn spend<T>(&mut self, method: Method, k: usize, run: impl FnOnce(&mut Budget) -> T) -> T {
        let parts = ((MAX_K + 1 - k) as u64 / 4).max(2);
        self.0.run(method, self.0.left() / parts, run)
    }
}
