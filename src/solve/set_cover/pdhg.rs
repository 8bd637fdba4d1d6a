//! A lower bound on the fewest sets, close to that of the linear relaxation.
//!
//! Each point has a price, and each set an amount. An amount rises while the set's prices add up to
//! more than 1, and a price rises while its point is covered less than once. These are the steps of
//! Chambolle and Pock's primal-dual method. In the end the prices are scaled so that no set's exceed 1.
//! A cover then has as many sets as the prices of its points add up to, however well the steps did.

use super::instance::Covering;
use super::lagrangian::best_left_out;
use super::sparse_rows::ENTRY_WORK;
use crate::util::Meter;

/// All sets are looked at after so many steps on the dear ones, up to so many times.
const STEPS: usize = 20;
const ROUNDS: usize = 40;
/// It also ends after so many rounds in a row that change the bound by less than this part.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 2e-4;
/// A set is dear if its prices add up to this much.
const DEAR: f64 = 0.97;
/// An amount that overshoots swings around 0 as it dies away. Below this its set is not in use.
const NO_AMOUNT: f64 = 1e-6;
/// Amounts move this many times as fast as the method's theory suggests, and prices as much slower.
const EAGERNESS: f64 = 2.0;
/// Each step goes this many times as far as it says. It converges below 2.
const OVERSHOOT: f64 = 1.8;
/// The prices of the last steps are averaged, and the latest has this part in that.
const LATEST: f64 = 0.1;
/// The price at which points are left out is found by halving a range so many times.
const HALVINGS: usize = 24;

struct Balance<'a> {
    covering: &'a Covering,
    prices: Vec<f64>,
    mean_prices: Vec<f64>,
    amounts: Vec<f64>,
    /// For each point, the amounts of its sets.
    covered: Vec<f64>,
}

/// It stops at a bound of `enough`. Every set must cost 1.
pub(crate) fn bound(covering: &Covering, enough: f64, meter: &mut Meter) -> f64 {
    debug_assert!(covering.terms.counts_sets() && covering.costs.iter().all(|&cost| cost == 1.0));
    let prices = affordable(covering, &vec![1.0; covering.points()]);
    let mut balance = Balance {
        covering,
        mean_prices: prices.clone(),
        prices,
        amounts: vec![0.0; covering.sets.len()],
        covered: vec![0.0; covering.points()],
    };
    let (mut bound, mut idle) = (balance.bound().max(0.0), 0);
    for _ in 0..ROUNDS {
        let is_done = bound >= enough || idle == PATIENCE;
        if is_done || meter.charge(4 * ENTRY_WORK * covering.sets.entries()).is_err() {
            break;
        }
        let dear = balance.dear_sets();
        let holders = covering.counts(&dear);
        let entries: usize = holders.iter().map(|&count| count as usize).sum();
        meter.note(STEPS * ENTRY_WORK * (entries + HALVINGS * covering.points()));
        for _ in 0..STEPS {
            balance.step(&dear, &holders);
        }
        let reached = balance.bound();
        idle = if (reached - bound).abs() < LEAST_GAIN * bound { idle + 1 } else { 0 };
        bound = bound.max(reached);
    }
    bound
}

fn worth(covering: &Covering, set: u32, prices: &[f64]) -> f64 {
    // Four sums need not wait for each other.
    let (blocks, rest) = covering.sets.get(set as usize).as_chunks::<4>();
    let mut sums = [0.0; 4];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &point)| *sum += prices[point as usize]);
    }
    sums.into_iter().chain(rest.iter().map(|&point| prices[point as usize])).sum()
}

/// Divides each price by the worth of its point's dearest set, after which no set is worth over 1.
fn affordable(covering: &Covering, prices: &[f64]) -> Vec<f64> {
    let mut highest = vec![0f64; prices.len()];
    for set in 0..covering.sets.len() as u32 {
        let worth = worth(covering, set, prices);
        for point in covering.sets.items(set) {
            highest[point] = highest[point].max(worth);
        }
    }
    let scaled = |(price, highest): (&f64, f64)| if highest > 0.0 { price / highest } else { 0.0 };
    prices.iter().zip(highest).map(scaled).collect()
}

impl Balance<'_> {
    fn bound(&self) -> f64 {
        let prices = affordable(self.covering, &self.mean_prices);
        let rounding = 4.0 * prices.len() as f64 * f64::EPSILON;
        prices.iter().sum::<f64>() * (1.0 - rounding) - best_left_out(self.covering, &prices).1
    }

    /// The sets that are dear or in use, and the dearest of each point.
    fn dear_sets(&self) -> Vec<u32> {
        let mut dearest = vec![(f64::MIN, None); self.prices.len()];
        let mut sets = Vec::new();
        for (set, &amount) in (0..).zip(&self.amounts) {
            let worth = worth(self.covering, set, &self.prices);
            if amount.abs() > NO_AMOUNT || worth > DEAR {
                sets.push(set);
            }
            for point in self.covering.sets.items(set) {
                if worth > dearest[point].0 {
                    dearest[point] = (worth, Some(set));
                }
            }
        }
        sets.extend(dearest.into_iter().filter_map(|(_, set)| set));
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    /// `holders` says how many of the sets have each point.
    fn step(&mut self, sets: &[u32], holders: &[u32]) {
        let mut changes = vec![0.0; self.prices.len()];
        for &set in sets {
            let members = self.covering.sets.get(set as usize);
            let excess = worth(self.covering, set, &self.prices) - 1.0;
            let amount = &mut self.amounts[set as usize];
            let change = (EAGERNESS * excess / members.len() as f64).max(-*amount);
            if change != 0.0 {
                *amount += OVERSHOOT * change;
                members.iter().for_each(|&point| changes[point as usize] += change);
            }
        }
        let strides: Vec<f64> =
            holders.iter().map(|&count| 1.0 / (EAGERNESS * f64::from(count.max(1)))).collect();
        let raised = |point: usize| {
            // Counting the change twice looks ahead, without which the steps would circle.
            let shortfall = 1.0 - self.covered[point] - 2.0 * changes[point];
            (self.prices[point] + strides[point] * shortfall).max(0.0)
        };
        let mut prices: Vec<f64> = (0..changes.len()).map(raised).collect();
        if !self.covering.terms.must_cover_all() {
            leave_out_dearest(self.covering, &mut prices, &strides);
        }
        for (point, price) in prices.into_iter().enumerate() {
            self.covered[point] += OVERSHOOT * changes[point];
            self.prices[point] += OVERSHOOT * (price - self.prices[point]);
            self.mean_prices[point] += LATEST * (price - self.mean_prices[point]);
        }
    }
}

/// Leaving out a part of a point takes that part of its stride off its price. The weight that may be
/// left out goes to the points that are dearest for their weight.
fn leave_out_dearest(covering: &Covering, prices: &mut [f64], strides: &[f64]) {
    let weights = &covering.weights;
    let part = |price: f64, point: usize, rate: f64| {
        ((price - rate * weights[point]) / strides[point]).clamp(0.0, 1.0)
    };
    let rates = prices.iter().zip(weights).map(|(price, weight)| price / weight);
    let (mut low, mut high) = (0f64, rates.fold(0.0, f64::max));
    for _ in 0..HALVINGS {
        let rate = low.midpoint(high);
        let parts = prices.iter().enumerate().map(|(point, &price)| part(price, point, rate));
        let left_out: f64 = parts.zip(weights).map(|(part, weight)| part * weight).sum();
        if left_out > covering.terms.most_left_out { low = rate } else { high = rate }
    }
    for (point, price) in prices.iter_mut().enumerate() {
        *price = (*price - strides[point] * part(*price, point, high)).max(0.0);
    }
}
