//! How much work each part of a search may do, and what each step is charged.
//!
//! Work is counted and not timed, so that results repeat. Its unit is the reading of one coordinate
//! in a vector scan, about a tenth of a nanosecond. Any change here can change an unproven cover.

use super::instance::Instance;
use super::options::{MAX_K, Options};
use crate::geometry::{Meter, Metric, Points};

/// One step of `max_steps`.
const STEP: u64 = 1000;
/// The default allowance is a few seconds, and enough more for a huge group to be scanned often.
const DEFAULT_STEPS: u64 = 60_000_000;
const DEFAULT_STEPS_A_COORDINATE: u64 = 30;

/// After n failed probes in a row the next 2^n - 1 are skipped, with n up to this.
pub(super) const MAX_PROBE_BACKOFF: u32 = 6;
/// A bound that holds along every direction is tried along this many, since more seldom raise it.
pub(super) const BOUND_DIRECTIONS: usize = 4;
/// With more outliers than this, a proof comes at once or not at all.
pub(super) const FEW_OUTLIERS: u64 = 128;
/// Where set cover gave the last proof, it gets this much before the fallbacks run again.
pub(super) const SET_COVER_FIRST: u64 = 50_000_000;
/// A bound this near the cost, relatively, is raised all the way in one step.
pub(super) const NEARLY_PROVEN: f64 = 0.02;
/// However small the allowance, each fallback gets some milliseconds and some scans of the points.
const FALLBACK_FLOOR: u64 = 100_000_000;
const FALLBACK_FLOOR_SCANS: u64 = 64;

/// What a search may spend: two thirds on the exact searches, a quarter on the fallbacks, and a
/// twelfth on the last bound.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allowance {
    /// Up to this many balls, the search runs to its end.
    pub free_k: usize,
    pub work: u64,
    /// Whether to try branch and bound first. A caller that knows the data is thin need not.
    pub probe: bool,
    /// Whether the fallbacks get a little beyond `work`, so that the cover is a fair one.
    pub has_floor: bool,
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
            has_floor: true,
        }
    }

    /// For a search within a fallback.
    pub fn within(work: u64) -> Self {
        Self { free_k: 1, work, probe: true, has_floor: false }
    }

    pub fn for_last_bound(self) -> u64 {
        self.work / 12
    }
}

/// Shares an allowance among the searches for 2, 3, ... balls, without knowing the last of them.
///
/// A quarter is reserved, in even parts for every k that there could be. Each k may also spend
/// three quarters of what is left of the rest.
pub(super) struct Shares {
    reserved: u64,
    rest: u64,
}

impl Shares {
    pub fn of(allowance: Allowance, outliers: u64) -> Self {
        let work =
            if outliers > FEW_OUTLIERS { allowance.work / 24 } else { allowance.work / 3 * 2 };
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

/// What one fallback may spend over all numbers of balls.
pub(super) struct Pool {
    left: u64,
    /// Each call may spend at least one part in this many of what is left.
    parts: u64,
}

impl Pool {
    /// Runs a fallback for `k` balls. It gets four times its even share of what is left for every k
    /// that there could be, since most calls need little.
    pub fn spend<T>(&mut self, k: usize, flags: &Meter, run: impl FnOnce(&mut Meter) -> T) -> T {
        let grant = self.left / ((MAX_K + 1 - k) as u64 / 4).clamp(2, self.parts);
        let mut meter = flags.with_allowance(grant);
        let outcome = run(&mut meter);
        self.left -= grant - meter.left();
        outcome
    }
}

pub(super) struct FallbackShares {
    /// For the sites and their linkage, which serve every k.
    pub once: u64,
    pub local: Pool,
    pub peel: Pool,
    pub trim: Pool,
    pub lines: Pool,
}

impl FallbackShares {
    pub fn of(allowance: Allowance, points: Points) -> Self {
        let floor = FALLBACK_FLOOR + FALLBACK_FLOOR_SCANS * points.size() as u64;
        let part =
            |in_48: u64| allowance.work / 48 * in_48 + if allowance.has_floor { floor } else { 0 };
        let pool = |in_48, parts| Pool { left: part(in_48), parts };
        // Many outliers mostly come with few balls, and so trimming spends early.
        Self {
            once: part(1),
            local: pool(3, 16),
            peel: pool(3, 16),
            trim: pool(4, 4),
            lines: pool(1, 8),
        }
    }
}

/// The work after which branch and bound has shown that the data does not suit it: some scans of
/// all points for each pair of balls, and the branches that round data needs, which grow fourfold a
/// ball.
pub(super) fn probe(points: Points, k: usize) -> u64 {
    let (k, scan) = (k as u64, (points.size() + points.len()) as u64);
    8 * k * k * scan + (4_000 << (2 * k.min(5)))
}

/// With outliers the fallbacks are dearer, and each outlier about doubles the branches, up to this
/// many.
pub(super) fn probe_with_outliers(instance: Instance) -> u64 {
    const DOUBLINGS: u64 = 5;
    let doublings = if instance.outliers > 0 { (instance.outliers + 2).min(DOUBLINGS) } else { 0 };
    probe(instance.points, instance.k) << doublings
}

/// What cuts get before the fallbacks and the race. For three balls they mostly finish within some
/// tens of probes. A series takes longer, but there branch and bound has no chance.
pub(super) fn cuts_alone(points: Points, k: usize, is_series: bool) -> u64 {
    const PROBES: u64 = 40;
    const PROBES_FOR_SERIES: u64 = 400;
    match k {
        2 => u64::MAX,
        _ => probe(points, k) * if is_series { PROBES_FOR_SERIES } else { PROBES },
    }
}

/// The work of each racing search in a round, and of set cover after it. The shares are even, since
/// set cover wins on small groups and the race on long tracks; but for few balls on many points the
/// race nearly always does.
pub(super) fn share_round(instance: Instance, round: u64, left: u64) -> (u64, u64) {
    const FEW_BALLS: usize = 6;
    const MANY_POINTS: usize = 2000;
    let for_race =
        instance.k <= FEW_BALLS && instance.outliers == 0 && instance.points.len() >= MANY_POINTS;
    match for_race {
        true => (round.min(left / 2).max(1), (round / 8).min(left)),
        false => (round.min(left / 3).max(1), round.min(left)),
    }
}

/// The work of each search in the next round of a race. A round starts both afresh, so rounds
/// triple, and the last takes all that is left.
pub(super) fn next_round(last: u64, left: u64) -> u64 {
    if last > left / 16 { left / 2 } else { 3 * last }
}

/// When the search for three slabs gives up: after 10,000 scans of the points, and 20 more a cut.
/// That is still a small part of what solving k = 2 beside each cut would take.
pub(super) fn three_slabs(points: Points, cuts: usize) -> u64 {
    (10_000 + 20 * cuts as u64).saturating_mul(points.size() as u64)
}

/// For splitting one ball of a greedy cover, given the work of one pivot: enough to finish on most
/// data.
pub(super) fn greedy_split(members: Points, pivot: usize) -> u64 {
    20 * probe(members, 2) + 1000 * pivot as u64
}

/// For each number of caps, on points that no hemisphere holds. A proof is out of reach there.
pub(super) fn beyond_hemisphere(points: Points, k: usize, allowance: Allowance) -> u64 {
    (10 * probe(points, k.min(4))).min(allowance.work / MAX_K as u64)
}

/// What the steps of the searches take, as measured against a vector scan.
pub(super) mod work {
    use crate::geometry::{Ball, Points};

    /// One coordinate, outside a vector scan.
    pub const SCALAR_COORDINATE: usize = 10;
    /// For one cut: putting it in a list or in order, testing it again, and setting its term of a
    /// bound.
    pub const LIST_CUT: usize = 100;
    pub const VISIT_CUT: usize = 30;
    pub const CUT_TERM: usize = 60;

    /// One state of the table for outliers on a line, and of the one in which they have a price.
    pub const LINE_STATE: usize = 8;
    pub const PRICED_STATE: usize = 25;

    pub fn two_balls_node(points: Points, open: usize) -> usize {
        2 * points.size() + 8 * open + 500
    }

    /// A node of branch and bound, of which some points were tested against a ball each.
    pub fn outlier_node(working: Points, tested: usize) -> usize {
        300 + 12 * working.len() + tested * (60 + SCALAR_COORDINATE * working.dim())
    }

    /// Finding the points that are nearer to a new site than to the others.
    pub fn add_site(points: Points) -> usize {
        2 * points.size() + 20 * points.len()
    }

    pub fn nearest_in_sample(points: Points, sample: usize) -> usize {
        sample * (points.size() + 40 * points.len())
    }

    pub fn peel_step(outer: usize, dim: usize, pivot: usize) -> usize {
        outer * (2 * dim + 12) + pivot + 1500
    }

    /// For one pair of points: the balls that were tried, and those that were listed.
    pub fn list_candidates(points: Points, tried: usize, pivot: usize, listed: usize) -> usize {
        20 * points.len() + tried * pivot + listed * (points.size() + 400)
    }

    /// The same for squares, of which one slides along a strip of points.
    pub fn slide_square(points: Points, strip: usize, listed: usize) -> usize {
        list_candidates(points, 0, 0, listed) + 40 * strip
    }

    pub fn price(candidates: usize, points: usize) -> usize {
        candidates * (80 + points) + 200 * points
    }

    pub fn settle(inverse: usize, variables: usize) -> usize {
        10 * inverse + 400 * variables
    }

    pub fn pivot(members: usize, variables: usize, products: usize) -> usize {
        12 * members + 120 * variables + 2 * products + 2000
    }

    pub fn copy_case(relaxation: usize, alive: usize) -> usize {
        6 * relaxation + 60 * alive
    }

    /// For a ball of so many support points: the bound without one, and that along one's direction.
    pub fn ball_without(support: usize) -> usize {
        4 * support * support + 200 * support
    }

    pub fn screen_direction(support: usize, dim: usize) -> usize {
        support * (4 * dim + 500)
    }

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
