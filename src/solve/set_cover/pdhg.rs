//! The primal-dual hybrid gradient method (PDHG, by Chambolle and Pock) on the linear relaxation of
//! unit-cost set cover. It gives a true lower bound on the number of sets, close to the
//! relaxation's optimum.
//!
//! Each set has a primal amount, and each point a multiplier. An amount rises while the set's
//! multipliers add up to more than 1, and a multiplier rises while its point is covered less than
//! once. In the end the multipliers are scaled until they are dual feasible. Their sum is then a
//! bound, whether or not the steps have converged.

use super::instance::Instance;
use super::lagrangian::best_left_out;
use super::sparse_rows::ENTRY_WORK;
use crate::util::Budget;

/// The steps on the core problem between two passes over all sets. More steps need fewer full
/// passes, but drift further from the full problem.
const STEPS: usize = 20;
/// The most such passes. More raise the bound by a fraction of a per cent.
const ROUNDS: usize = 40;
/// It ends after this many rounds in a row that change the bound by less than [`LEAST_GAIN`]. More
/// patience spends work on gains that rounding up would mostly hide.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 2e-4;
/// A set is in the core if its multipliers add up to this much. A lower value gives a larger core
/// and slower steps.
const NEARLY_TIGHT: f64 = 0.97;
/// Over-relaxed amounts oscillate around 0 as they decay. Below this, a set counts as unused.
const NO_AMOUNT: f64 = 1e-6;
/// The primal weight: primal steps are this many times the standard size, and dual steps that many
/// times smaller. A higher weight settles the amounts sooner and the multipliers later.
const PRIMAL_WEIGHT: f64 = 2.0;
/// The over-relaxation factor. Higher values converge faster, up to 2, where the method diverges.
const OVER_RELAXATION: f64 = 1.8;
/// The weight of the latest multipliers in their moving average, which gives the bound. A lower
/// weight damps oscillation more, and lags more.
const LATEST: f64 = 0.1;
/// The bisection steps of the projection for left-out points. Each is a pass over the points, and
/// 24 give seven digits.
const HALVINGS: usize = 24;

struct Pdhg<'a> {
    instance: &'a Instance,
    multipliers: Vec<f64>,
    mean_multipliers: Vec<f64>,
    amounts: Vec<f64>,
    /// For each point, the sum of the amounts of its sets.
    covered: Vec<f64>,
}

/// Returns a lower bound on the number of sets, and stops early at `enough`. Every set must cost 1.
pub(crate) fn bound(instance: &Instance, enough: f64, budget: &mut Budget) -> f64 {
    debug_assert!(instance.terms.counts_sets() && instance.costs.iter().all(|&cost| cost == 1.0));
    let multipliers = dual_feasible(instance, &vec![1.0; instance.points()]);
    let mut pdhg = Pdhg {
        instance,
        mean_multipliers: multipliers.clone(),
        multipliers,
        amounts: vec![0.0; instance.sets.len()],
        covered: vec![0.0; instance.points()],
    };
    let mut bound = pdhg.bound().max(0.0);
    let mut idle = 0;
    for _ in 0..ROUNDS {
        let is_done = bound >= enough || idle == PATIENCE;
        if is_done || budget.charge(4 * ENTRY_WORK * instance.sets.entries()).is_err() {
            break;
        }
        let core = pdhg.core_sets();
        let holders = instance.counts(&core);
        let entries: usize = holders.iter().map(|&count| count as usize).sum();
        budget.note(STEPS * ENTRY_WORK * (entries + HALVINGS * instance.points()));
        for _ in 0..STEPS {
            pdhg.step(&core, &holders);
        }
        let reached = pdhg.bound();
        idle = if (reached - bound).abs() < LEAST_GAIN * bound { idle + 1 } else { 0 };
        bound = bound.max(reached);
    }
    bound
}

/// The sum of the multipliers of a set's points.
fn worth(instance: &Instance, set: u32, multipliers: &[f64]) -> f64 {
    // Four independent sums hide the latency of addition.
    let (blocks, rest) = instance.sets.get(set as usize).as_chunks::<4>();
    let mut sums = [0.0; 4];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &point)| *sum += multipliers[point as usize]);
    }
    sums.into_iter().chain(rest.iter().map(|&point| multipliers[point as usize])).sum()
}

/// Makes multipliers dual feasible: each is divided by the largest sum among the sets of its point.
fn dual_feasible(instance: &Instance, multipliers: &[f64]) -> Vec<f64> {
    let mut highest = vec![0f64; multipliers.len()];
    for set in 0..instance.sets.len() as u32 {
        let worth = worth(instance, set, multipliers);
        for point in instance.sets.items(set) {
            highest[point] = highest[point].max(worth);
        }
    }
    let scaled =
        |(multiplier, highest): (&f64, f64)| if highest > 0.0 { multiplier / highest } else { 0.0 };
    multipliers.iter().zip(highest).map(scaled).collect()
}

impl Pdhg<'_> {
    fn bound(&self) -> f64 {
        let multipliers = dual_feasible(self.instance, &self.mean_multipliers);
        let rounding = 4.0 * multipliers.len() as f64 * f64::EPSILON;
        multipliers.iter().sum::<f64>() * (1.0 - rounding)
            - best_left_out(self.instance, &multipliers).1
    }

    /// The core: the sets that are in use or nearly tight, and each point's tightest set.
    fn core_sets(&self) -> Vec<u32> {
        let mut tightest = vec![(f64::MIN, None); self.multipliers.len()];
        let mut sets = Vec::new();
        for (set, &amount) in (0..).zip(&self.amounts) {
            let worth = worth(self.instance, set, &self.multipliers);
            if amount.abs() > NO_AMOUNT || worth > NEARLY_TIGHT {
                sets.push(set);
            }
            for point in self.instance.sets.items(set) {
                if worth > tightest[point].0 {
                    tightest[point] = (worth, Some(set));
                }
            }
        }
        sets.extend(tightest.into_iter().filter_map(|(_, set)| set));
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    /// `holders` says how many of the sets have each point.
    fn step(&mut self, sets: &[u32], holders: &[u32]) {
        let mut changes = vec![0.0; self.multipliers.len()];
        for &set in sets {
            let members = self.instance.sets.get(set as usize);
            let excess = worth(self.instance, set, &self.multipliers) - 1.0;
            let amount = &mut self.amounts[set as usize];
            let change = (PRIMAL_WEIGHT * excess / members.len() as f64).max(-*amount);
            if change != 0.0 {
                *amount += OVER_RELAXATION * change;
                members.iter().for_each(|&point| changes[point as usize] += change);
            }
        }
        let strides: Vec<f64> =
            holders.iter().map(|&count| 1.0 / (PRIMAL_WEIGHT * f64::from(count.max(1)))).collect();
        let raised = |point: usize| {
            // The factor 2 is the method's extrapolation step, without which it would cycle.
            let shortfall = 1.0 - self.covered[point] - 2.0 * changes[point];
            (self.multipliers[point] + strides[point] * shortfall).max(0.0)
        };
        let mut multipliers: Vec<f64> = (0..changes.len()).map(raised).collect();
        if !self.instance.terms.must_cover_all() {
            leave_out_highest(self.instance, &mut multipliers, &strides);
        }
        for (point, multiplier) in multipliers.into_iter().enumerate() {
            self.covered[point] += OVER_RELAXATION * changes[point];
            self.multipliers[point] += OVER_RELAXATION * (multiplier - self.multipliers[point]);
            self.mean_multipliers[point] += LATEST * (multiplier - self.mean_multipliers[point]);
        }
    }
}

/// The proximal step for the limit on left-out weight. Leaving out a fraction of a point lowers its
/// multiplier by that fraction of its step size. The allowed weight goes to the points with the
/// highest multiplier for their weight.
fn leave_out_highest(instance: &Instance, multipliers: &mut [f64], strides: &[f64]) {
    let weights = &instance.weights;
    let part = |multiplier: f64, point: usize, rate: f64| {
        ((multiplier - rate * weights[point]) / strides[point]).clamp(0.0, 1.0)
    };
    let rates = multipliers.iter().zip(weights).map(|(multiplier, weight)| multiplier / weight);
    let mut low = 0f64;
    let mut high = rates.fold(0.0, f64::max);
    for _ in 0..HALVINGS {
        let rate = low.midpoint(high);
        let parts = multipliers
            .iter()
            .enumerate()
            .map(|(point, &multiplier)| part(multiplier, point, rate));
        let left_out: f64 = parts.zip(weights).map(|(part, weight)| part * weight).sum();
        if left_out > instance.terms.most_left_out { low = rate } else { high = rate }
    }
    for (point, multiplier) in multipliers.iter_mut().enumerate() {
        *multiplier = (*multiplier - strides[point] * part(*multiplier, point, high)).max(0.0);
    }
}
