//! Chooses the direction and the shares of an even cut, by lookahead on a sample. It is a
//! heuristic.
//!
//! The best cut in two is often a poor start for many leaves. So each cut is rated by a rollout:
//! plain cuts across principal components make the leaves below it, and the least sum of squared
//! deviations wins. Where single points are heavy, that sum is raised for a rollout whose leaves are uneven.

use std::array::from_fn;
use std::f32::consts::PI;
use std::sync::LazyLock;

use smallvec::SmallVec;

use super::rollouts::{FirstCuts, LANES, Leaves, Rollouts};
use crate::solve::tree::hyperplane::principal_components::{FIRST_AXIS, PrincipalComponents, WIDE};

/// The directions tried in the plane of the first two principal components. More give slightly
/// rounder leaves, and each takes a rollout.
const DIRECTIONS: usize = 16;
/// All directions are rotated by this angle, in radians, so that points on a grid do not have equal
/// projections.
const OFF_GRID: f32 = 0.011;
/// A node that is to make more leaves than this is halved without a rollout. The first cut matters
/// little there, and a rollout would be slow.
const FEW_LEAVES: usize = 40;
/// Otherwise up to this many divisions of the leaves are tried, the most even first. Each takes a
/// rollout in every direction.
const MOST_SHARES: usize = 4;
/// A rollout's squared deviation is raised by this many times the part of a share by which its most uneven
/// leaf is off, beyond [`FREE_IMBALANCE`]. More gives more even leaves, and less round ones.
const IMBALANCE_PRICE: f32 = 8.0;
const FREE_IMBALANCE: f32 = 0.03;

pub(super) struct Choice {
    pub direction: Vec<f64>,
    /// How many of the leaves are on the lower side.
    pub share: usize,
}

/// What a sample is to be cut into.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub leaves: usize,
    pub must_halve: bool,
    /// By how much a cut may miss its weight, as a part of all weight.
    pub tolerance: f64,
    /// Whether some point is so heavy that a plain cut can miss by more.
    pub is_lumpy: bool,
}

/// The rollouts for up to 2, 6 and 30 axes.
#[derive(Default)]
pub(super) struct Lookahead(Rollouts<4>, Rollouts<8>, Rollouts<WIDE>);

impl Lookahead {
    /// `components` has measured the sample.
    pub fn choose(&mut self, components: &PrincipalComponents, aim: Aim) -> Choice {
        match FIRST_AXIS + components.variances.len() {
            ..=4 => choose(&mut self.0, components, aim),
            5..=8 => choose(&mut self.1, components, aim),
            _ => choose(&mut self.2, components, aim),
        }
    }
}

fn choose<const N: usize>(
    rollouts: &mut Rollouts<N>,
    components: &PrincipalComponents,
    aim: Aim,
) -> Choice {
    let Aim { leaves, tolerance, is_lumpy, .. } = aim;
    rollouts.start(components, tolerance);
    let is_few = leaves <= FEW_LEAVES;
    // The line between the means suits these sides best, and may leave the circle.
    let follows_means = leaves == 2 || components.variances.len() > 2;
    let mut best = (f32::NEG_INFINITY, [0.0; N], leaves / 2);
    for trials in trials(aim).chunks(LANES) {
        let mut cuts = FirstCuts {
            len: trials.len(),
            directions: [[0.0; LANES]; N],
            shares: [0.0; LANES],
            kept_part: follows_means.then_some(OFF_GRID * OFF_GRID),
        };
        for (lane, &(share, (sin, cos))) in trials.iter().cycle().take(LANES).enumerate() {
            cuts.directions[FIRST_AXIS][lane] = cos;
            cuts.directions[FIRST_AXIS + 1][lane] = sin;
            cuts.shares[lane] = share as f32;
        }
        let made = rollouts.run(&mut cuts, leaves, if is_few { leaves - 1 } else { 1 });
        for (lane, &(share, _)) in trials.iter().enumerate() {
            let mut worth = made.saved[lane];
            if is_lumpy && is_few {
                worth -= price_of_imbalance(&made, lane, components.count as f32, leaves);
            }
            if worth > best.0 {
                best = (worth, from_fn(|axis| cuts.directions[axis][lane]), share);
            }
        }
    }
    Choice { direction: components.to_coordinates(&best.1), share: best.2 }
}

/// The first cuts to try: the leaves of the lower side, and the sine and cosine of the direction.
fn trials(Aim { leaves, must_halve, .. }: Aim) -> SmallVec<[(usize, (f32, f32)); 64]> {
    static FAN: LazyLock<[(f32, f32); DIRECTIONS]> = LazyLock::new(|| {
        from_fn(|step| libm::sincosf(OFF_GRID + 2.0 * PI * step as f32 / DIRECTIONS as f32))
    });
    let least = if leaves <= FEW_LEAVES && !must_halve { leaves.div_ceil(4) } else { leaves / 2 };
    let mut trials = SmallVec::new();
    for share in (least..=leaves / 2).rev().take(MOST_SHARES) {
        // For equal shares the other half of the circle gives the same cuts.
        let steps = if 2 * share == leaves { DIRECTIONS / 2 } else { DIRECTIONS };
        trials.extend(FAN[..steps].iter().map(|&direction| (share, direction)));
    }
    trials
}

/// `total` is both the sample's weight and its squared deviation.
fn price_of_imbalance(made: &Leaves, lane: usize, total: f32, leaves: usize) -> f32 {
    let share = total / leaves as f32;
    let imbalance = (made.heaviest[lane] - share).max(share - made.lightest[lane]) / share;
    IMBALANCE_PRICE * (imbalance - FREE_IMBALANCE).max(0.0) * (total - made.saved[lane])
}
