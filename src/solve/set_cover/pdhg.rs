//! The primal-dual hybrid gradient method (PDHG, by Chambolle and Pock) on the linear relaxation. It gives
//! a true lower bound, close to the relaxation's optimum.
//!
//! Each set has a primal amount, and each point a multiplier. An amount rises while the set's
//! multipliers add up to more than its price, and a multiplier rises while its point is covered less than
//! once. In the end the multipliers are scaled until they are dual feasible. They then give a bound,
//! whether or not the steps have converged.

use super::instance::Instance;
use super::lagrangian::best_left_out;
use super::sparse_rows::ENTRY_WORK;
use crate::util::{Budget, sort_by_float};

/// The steps on the core problem between two passes over all sets. More steps need fewer full
/// passes, but drift further from the full problem.
const STEPS: usize = 20;
/// The most such passes. More raise the bound by a fraction of a per cent.
const ROUNDS: usize = 40;
/// It ends after this many rounds in a row that change the bound by less than [`LEAST_GAIN`]. More
/// patience spends work on gains that rounding up would mostly hide.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 2e-4;
/// A set is in the core if its multipliers add up to this part of its price. A lower value gives a larger
/// core and slower steps.
const NEARLY_TIGHT: f64 = 0.97;
/// Over-relaxed amounts oscillate around 0 as they decay. Below this, a set counts as unused.
const NO_AMOUNT: f64 = 1e-6;
/// The primal weight: primal steps are this many times the standard size, and dual steps that many
/// times smaller. A higher weight settles the amounts sooner and the multipliers later. It is multiplied
/// by the points for each set, where they are more than one.
const PRIMAL_WEIGHT: f64 = 2.0;
/// The over-relaxation factor. Higher values converge faster, up to 2, where the method diverges.
const OVER_RELAXATION: f64 = 1.8;
/// The weight of the latest multipliers in their moving average, which gives the bound. A lower
/// weight damps oscillation more, and lags more.
const LATEST: f64 = 0.1;
/// The bisection steps of the projections onto the limits on sets and on left-out weight. Each is a pass
/// over the sets or the points, and 24 give seven digits.
const HALVINGS: usize = 24;

pub(crate) struct Pdhg<'a> {
    instance: &'a Instance,
    multipliers: Vec<f64>,
    mean_multipliers: Vec<f64>,
    amounts: Vec<f64>,
    /// For each point, the sum of the amounts of its sets.
    covered: Vec<f64>,
    /// The multiplier of the limit on the sets. A set's price is its cost plus this.
    rent: f64,
    /// The step size of each set, and that of each point if it had one set.
    set_strides: Vec<f64>,
    point_strides: Vec<f64>,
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

/// The least value up to `high` at which a falling function is within a limit.
fn least_within(limit: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    let mut low = 0f64;
    for _ in 0..HALVINGS {
        let middle = low.midpoint(high);
        if function(middle) > limit { low = middle } else { high = middle }
    }
    high
}

impl<'a> Pdhg<'a> {
    /// `usual_price` is about the price of a set in a good solution, and more than 0.
    pub fn new(instance: &'a Instance, usual_price: f64) -> Self {
        let Instance { weights, terms, costs, .. } = instance;
        // Where points may be left out, a multiplier grows with its point's weight.
        let mean_weight = weights.iter().sum::<f64>() / weights.len() as f64;
        let scale = |weight: &f64| if terms.must_cover_all() { 1.0 } else { weight / mean_weight };
        let scales = Vec::from_iter(weights.iter().map(scale));
        let points_a_set = instance.points() as f64 / costs.len() as f64;
        let balance = PRIMAL_WEIGHT * points_a_set.max(1.0) / usual_price;
        let set_stride = |set: u32| balance / worth(instance, set, &scales);
        let mut pdhg = Self {
            instance,
            multipliers: Vec::new(),
            mean_multipliers: Vec::new(),
            amounts: vec![0.0; costs.len()],
            covered: vec![0.0; instance.points()],
            rent: if terms.most_sets < costs.len() {
                (usual_price - costs[0]).max(0.0)
            } else {
                0.0
            },
            set_strides: (0..costs.len() as u32).map(set_stride).collect(),
            point_strides: scales.iter().map(|scale| scale / balance).collect(),
        };
        pdhg.multipliers = pdhg.dual_feasible(&scales);
        pdhg.mean_multipliers = pdhg.multipliers.clone();
        pdhg
    }

    /// Returns a lower bound, and stops early at `enough`.
    pub fn run(&mut self, enough: f64, budget: &mut Budget) -> f64 {
        let instance = self.instance;
        let mut bound = self.bound().max(0.0);
        let mut idle = 0;
        for _ in 0..ROUNDS {
            let is_done = bound >= enough || idle == PATIENCE;
            if is_done || budget.charge(4 * ENTRY_WORK * instance.sets.entries()).is_err() {
                break;
            }
            let core = self.core_sets(NEARLY_TIGHT);
            let holders = instance.counts(&core);
            let entries: usize = holders.iter().map(|&count| count as usize).sum();
            budget.note(STEPS * ENTRY_WORK * (entries + HALVINGS * instance.points()));
            for _ in 0..STEPS {
                self.step(&core, &holders);
            }
            let reached = self.bound();
            idle = if (reached - bound).abs() < LEAST_GAIN * bound { idle + 1 } else { 0 };
            bound = bound.max(reached);
        }
        bound
    }

    /// The sets of which it takes more than `least`, by falling amount.
    pub fn used_sets(&self, least: f64) -> Vec<u32> {
        let mut sets = self.instance.all_sets();
        sets.retain(|&set| self.amounts[set as usize] > least);
        sort_by_float(&mut sets, |&set| -self.amounts[set as usize]);
        sets
    }

    /// The sets that are in use or are worth some part of their price, and each point's tightest set.
    pub fn core_sets(&self, least_part: f64) -> Vec<u32> {
        let mut tightest = vec![(f64::MIN, None); self.multipliers.len()];
        let mut sets = Vec::new();
        for (set, &amount) in (0..).zip(&self.amounts) {
            let part = self.part_of_price(set, &self.multipliers);
            if amount.abs() > NO_AMOUNT || part > least_part {
                sets.push(set);
            }
            for point in self.instance.sets.items(set) {
                if part > tightest[point].0 {
                    tightest[point] = (part, Some(set));
                }
            }
        }
        sets.extend(tightest.into_iter().filter_map(|(_, set)| set));
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    fn part_of_price(&self, set: u32, multipliers: &[f64]) -> f64 {
        let price = self.instance.costs[set as usize] + self.rent;
        if price > 0.0 { worth(self.instance, set, multipliers) / price } else { f64::INFINITY }
    }

    /// Under a penalty, no multiplier is above what leaving its point out costs.
    fn capped(&self, point: usize, multiplier: f64) -> f64 {
        let Instance { terms, weights, .. } = self.instance;
        if terms.penalty > 0.0 {
            multiplier.min(terms.penalty * weights[point])
        } else {
            multiplier
        }
    }

    /// Makes multipliers dual feasible: each is divided by the highest part of its price that a set of its
    /// point is worth.
    fn dual_feasible(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut highest = vec![0f64; multipliers.len()];
        for set in 0..self.amounts.len() as u32 {
            let part = self.part_of_price(set, multipliers);
            for point in self.instance.sets.items(set) {
                highest[point] = highest[point].max(part);
            }
        }
        let scaled = |(point, highest): (usize, f64)| {
            self.capped(point, multipliers[point] / if highest > 0.0 { highest } else { 1.0 })
        };
        highest.into_iter().enumerate().map(scaled).collect()
    }

    fn bound(&self) -> f64 {
        let multipliers = self.dual_feasible(&self.mean_multipliers);
        let rounding = 4.0 * multipliers.len() as f64 * f64::EPSILON;
        multipliers.iter().sum::<f64>() * (1.0 - rounding)
            - self.rent * self.instance.terms.most_sets as f64
            - best_left_out(self.instance, &multipliers).1
    }

    /// `holders` says how many of the sets have each point.
    fn step(&mut self, sets: &[u32], holders: &[u32]) {
        let changes = self.step_amounts(sets);
        let stride = |(stride, &count): (&f64, &u32)| stride / f64::from(count.max(1));
        let strides = Vec::from_iter(self.point_strides.iter().zip(holders).map(stride));
        let raised = |point: usize| {
            // The factor 2 is the method's extrapolation step, without which it would cycle.
            let shortfall = 1.0 - self.covered[point] - 2.0 * changes[point];
            self.capped(point, (self.multipliers[point] + strides[point] * shortfall).max(0.0))
        };
        let mut multipliers: Vec<f64> = (0..changes.len()).map(raised).collect();
        let terms = self.instance.terms;
        if terms.penalty == 0.0 && !terms.must_cover_all() {
            leave_out_highest(self.instance, &mut multipliers, &strides);
        }
        for (point, multiplier) in multipliers.into_iter().enumerate() {
            self.covered[point] += OVER_RELAXATION * changes[point];
            self.multipliers[point] += OVER_RELAXATION * (multiplier - self.multipliers[point]);
            self.mean_multipliers[point] += LATEST * (multiplier - self.mean_multipliers[point]);
        }
    }

    /// The primal step. Returns by how much it covers each point more, before over-relaxation.
    fn step_amounts(&mut self, sets: &[u32]) -> Vec<f64> {
        let Instance { costs, terms, .. } = self.instance;
        let excess =
            |&set: &u32| worth(self.instance, set, &self.multipliers) - costs[set as usize];
        let excesses = Vec::from_iter(sets.iter().map(excess));
        let of_sets = || sets.iter().map(|&set| set as usize).zip(excesses.iter().copied());
        if terms.most_sets < costs.len() {
            // The rent is the least at which the amounts stay within their limit.
            let (amounts, strides) = (&self.amounts, &self.set_strides);
            let ends = of_sets().map(|(set, excess)| excess + amounts[set] / strides[set]);
            self.rent = least_within(terms.most_sets as f64, ends.fold(0.0, f64::max), |rent| {
                of_sets()
                    .map(|(set, excess)| (amounts[set] + strides[set] * (excess - rent)).max(0.0))
                    .sum()
            });
        }
        let mut changes = vec![0.0; self.multipliers.len()];
        for (set, excess) in of_sets() {
            let change = (self.set_strides[set] * (excess - self.rent)).max(-self.amounts[set]);
            if change != 0.0 {
                self.amounts[set] += OVER_RELAXATION * change;
                self.instance.sets.items(set as u32).for_each(|point| changes[point] += change);
            }
        }
        changes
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
    let rate = least_within(instance.terms.most_left_out, rates.fold(0.0, f64::max), |rate| {
        let parts = multipliers
            .iter()
            .enumerate()
            .map(|(point, &multiplier)| part(multiplier, point, rate));
        parts.zip(weights).map(|(part, weight)| part * weight).sum()
    });
    for (point, multiplier) in multipliers.iter_mut().enumerate() {
        *multiplier = (*multiplier - strides[point] * part(*multiplier, point, rate)).max(0.0);
    }
}
