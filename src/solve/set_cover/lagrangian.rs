//! A lower bound from prices on the points, and the search for good prices by subgradient steps.
//!
//! Call a set's cost less the prices of its points its reduced cost. A choice costs at least all
//! prices, plus the reduced costs of its sets, less the prices of the points that it leaves out.
//! That holds for any prices of 0 or more, so however they were found, the bound is true.

use super::instance::{Choice, Covering};
use super::sparse_rows::ENTRY_WORK;
use crate::util::{Halt, Meter};

/// All sets are priced after so many steps on the cheap ones, and that is done up to so many times.
const STEPS: usize = 30;
const ROUNDS: usize = 60;
/// Each such round adds this many cheap sets for each point.
const CHEAP_SETS: usize = 2;
/// A step keeps this part of the last one's direction, which damps the zigzag.
const MOMENTUM: f64 = 0.7;
/// The steps halve after so many without a gain, down to this part of the first.
const PATIENCE: usize = 15;
const LEAST_STRIDE: f64 = 1e-3;

/// What a search has decided.
#[derive(Clone)]
pub(super) struct Case {
    /// The sets that may be chosen, and those that are.
    pub open: Vec<u32>,
    pub taken: Vec<u32>,
    /// The least and the most sets in all.
    pub count: [usize; 2],
}

impl Case {
    pub fn whole(covering: &Covering) -> Self {
        Self { open: covering.all_sets(), taken: Vec::new(), count: [0, covering.terms.most_sets] }
    }
}

/// What some prices show.
pub(super) struct Priced {
    pub bound: f64,
    /// For each open set.
    pub reduced: Vec<f64>,
    /// A choice with a set costs as much more than the bound as its reduced cost is above this.
    marginal: f64,
    /// The open sets that the bound has counted, and the points that it has left out, with the part
    /// of each.
    sets: Vec<u32>,
    left_out: Vec<(u32, f64)>,
}

impl Priced {
    pub fn new(covering: &Covering, case: &Case, prices: &[f64]) -> Self {
        debug_assert!(prices.iter().all(|&price| price >= 0.0));
        let reduced_cost = |&set: &u32| {
            covering.costs[set as usize]
                - covering.sets.items(set).map(|point| prices[point]).sum::<f64>()
        };
        let reduced: Vec<f64> = case.open.iter().map(reduced_cost).collect();
        let [least, most] = case.count.map(|count| count.saturating_sub(case.taken.len()));
        let negative = reduced.iter().filter(|&&cost| cost < 0.0).count();
        let count = negative.max(least).min(most);
        let mut cheapest: Vec<usize> =
            (0..reduced.len()).filter(|&at| count > negative || reduced[at] < 0.0).collect();
        let mut marginal = 0.0;
        if count != negative && (1..=cheapest.len()).contains(&count) {
            let by_cost = |a: &usize, b: &usize| reduced[*a].total_cmp(&reduced[*b]).then(a.cmp(b));
            marginal = reduced[*cheapest.select_nth_unstable_by(count - 1, by_cost).1];
        }
        let is_possible = count <= cheapest.len() && case.taken.len() <= case.count[1];
        cheapest.truncate(count);

        let (left_out, saved) = best_left_out(covering, prices);
        let all_prices: f64 = prices.iter().sum();
        let of_sets: f64 =
            case.taken.iter().map(reduced_cost).chain(cheapest.iter().map(|&at| reduced[at])).sum();
        let rounding = 64.0 * f64::EPSILON * (all_prices + of_sets.abs());
        let bound =
            if is_possible { all_prices + of_sets - saved - rounding } else { f64::INFINITY };
        let sets = cheapest.into_iter().map(|at| case.open[at]).collect();
        Self { bound, reduced, marginal, sets, left_out }
    }

    /// The open sets that a choice below a ceiling can have.
    pub fn affordable(&self, case: &Case, ceiling: f64) -> Vec<u32> {
        let open = case.open.iter().zip(&self.reduced);
        open.filter(|(_, cost)| self.bound + (*cost - self.marginal) < ceiling)
            .map(|(&set, _)| set)
            .collect()
    }

    /// The open sets whose reduced costs are least, cheapest first.
    pub fn cheapest(&self, case: &Case, count: usize) -> Vec<u32> {
        let mut order: Vec<usize> = (0..case.open.len()).collect();
        let by_cost =
            |a: &usize, b: &usize| self.reduced[*a].total_cmp(&self.reduced[*b]).then(a.cmp(b));
        if count < order.len() {
            order.select_nth_unstable_by(count, by_cost);
            order.truncate(count);
        }
        order.sort_unstable_by(by_cost);
        order.into_iter().map(|at| case.open[at]).collect()
    }
}

/// The parts of points whose leaving out saves most of their prices, and that saving.
pub(super) fn best_left_out(covering: &Covering, prices: &[f64]) -> (Vec<(u32, f64)>, f64) {
    let Covering { weights, terms, .. } = covering;
    if terms.must_cover_all() {
        return (Vec::new(), 0.0);
    }
    let saving = |point: u32| prices[point as usize] - terms.price * weights[point as usize];
    let mut points: Vec<u32> = (0..weights.len() as u32)
        .filter(|&point| saving(point) > 0.0 && weights[point as usize] <= terms.most_left_out)
        .collect();
    if terms.most_left_out.is_finite() {
        let rate = |point: u32| saving(point) / weights[point as usize];
        points.sort_by(|&a, &b| rate(b).total_cmp(&rate(a)));
    }
    let (mut room, mut left_out, mut saved) = (terms.most_left_out, Vec::new(), 0.0);
    for point in points {
        if room <= 0.0 {
            break;
        }
        let part = (room / weights[point as usize]).min(1.0);
        left_out.push((point, part));
        saved += part * saving(point);
        room -= weights[point as usize];
    }
    (left_out, saved)
}

/// Climbs towards the best prices.
pub(crate) struct Ascent<'a> {
    covering: &'a Covering,
    prices: Vec<f64>,
    direction: Vec<f64>,
    stride: f64,
    /// The sets that the steps look at.
    cheap: Case,
    /// The prices with the highest bound over all sets.
    best: Option<Priced>,
}

impl<'a> Ascent<'a> {
    /// Each point begins at its share of the set that is cheapest for what it holds.
    pub fn new(covering: &'a Covering, best: &Choice) -> Self {
        let Covering { sets, costs, terms, .. } = covering;
        let mut ascent = Self {
            covering,
            prices: vec![f64::INFINITY; covering.points()],
            direction: vec![0.0; covering.points()],
            stride: 1.0,
            cheap: Case { open: best.sets.clone(), ..Case::whole(covering) },
            best: None,
        };
        let size =
            |ascent: &Self, set: u32| sets.items(set).map(|point| ascent.scale(point)).sum::<f64>();
        // Under a limit on the sets, one is worth about what the least of the chosen holds.
        let is_limited = terms.price > 0.0 && best.sets.len() == terms.most_sets;
        let least = best.sets.iter().map(|&set| size(&ascent, set)).fold(f64::INFINITY, f64::min);
        for set in 0..sets.len() as u32 {
            let share = if is_limited { least } else { costs[set as usize] } / size(&ascent, set);
            for point in sets.items(set) {
                ascent.prices[point] = ascent.prices[point].min(share * ascent.scale(point));
            }
        }
        for point in 0..covering.points() {
            ascent.prices[point] = ascent.prices[point].min(ascent.highest(point));
        }
        ascent
    }

    /// How fast a point's price moves.
    fn scale(&self, point: usize) -> f64 {
        if self.covering.terms.must_cover_all() { 1.0 } else { self.covering.weights[point] }
    }

    fn highest(&self, point: usize) -> f64 {
        if self.covering.terms.price > 0.0 { self.covering.weights[point] } else { f64::MAX }
    }

    /// Raises the bound of `best`, and gives `build` the sets that the prices favour, cheapest
    /// first, and those worth a look, to make a choice of.
    pub fn climb(
        &mut self,
        best: &mut Choice,
        meter: &mut Meter,
        mut build: impl FnMut(&[u32], &[u32]) -> Vec<u32>,
    ) -> Result<(), Halt> {
        let (covering, all) = (self.covering, Case::whole(self.covering));
        for _ in 0..ROUNDS {
            meter.charge(3 * ENTRY_WORK * covering.sets.entries())?;
            let priced = Priced::new(covering, &all, &self.prices);
            best.bound = best.bound.max(priced.bound);
            self.widen(&all, &priced);
            covering.offer(build(&self.favoured(&all, &priced), &self.cheap.open), best);
            if self.best.as_ref().is_none_or(|highest| priced.bound > highest.bound) {
                self.best = Some(priced);
            }
            if covering.is_proven(best) || self.stride < LEAST_STRIDE {
                break;
            }
            let entries: usize =
                self.cheap.open.iter().map(|&set| covering.sets.get(set as usize).len()).sum();
            meter.charge(STEPS * ENTRY_WORK * (entries + 10 * covering.points()))?;
            self.take_steps(best.value);
        }
        Ok(())
    }

    /// The sets that a choice better than `best` can have.
    pub fn affordable(&self, best: &Choice) -> Vec<u32> {
        let all = Case::whole(self.covering);
        match &self.best {
            Some(priced) => priced.affordable(&all, self.covering.terms.ceiling(best.value)),
            None => all.open,
        }
    }

    /// Adds the cheapest sets of all to those that the steps look at, and the cheapest of each point.
    fn widen(&mut self, all: &Case, priced: &Priced) {
        let mut of_points = vec![(f64::INFINITY, None); self.covering.points()];
        for (&set, &cost) in all.open.iter().zip(&priced.reduced) {
            for point in self.covering.sets.items(set) {
                if cost < of_points[point].0 {
                    of_points[point] = (cost, Some(set));
                }
            }
        }
        let open = &mut self.cheap.open;
        open.extend(of_points.into_iter().filter_map(|(_, set)| set));
        open.extend(priced.cheapest(all, CHEAP_SETS * self.covering.points()));
        open.sort_unstable();
        open.dedup();
    }

    /// The cheapest sets, but for those that overlap earlier ones so much that they would not pay
    /// even at these prices.
    fn favoured(&self, all: &Case, priced: &Priced) -> Vec<u32> {
        /// A set may have lost this part of its worth to earlier ones.
        const OVERLAP: f64 = 0.15;
        let mut prices = self.prices.clone();
        let mut favoured = priced.cheapest(all, self.covering.points());
        favoured.retain(|&set| {
            let worth: f64 = self.covering.sets.items(set).map(|point| prices[point]).sum();
            let pays =
                worth >= (1.0 - OVERLAP) * (self.covering.costs[set as usize] - priced.marginal);
            if pays {
                self.covering.sets.items(set).for_each(|point| prices[point] = 0.0);
            }
            pays
        });
        favoured
    }

    /// Leaves the best prices that it has met.
    fn take_steps(&mut self, target: f64) {
        let (mut highest, mut kept, mut idle) = (f64::NEG_INFINITY, self.prices.clone(), 0);
        for _ in 0..STEPS {
            let priced = Priced::new(self.covering, &self.cheap, &self.prices);
            idle += 1;
            if priced.bound > highest {
                highest = priced.bound;
                kept.clone_from(&self.prices);
                idle = 0;
            } else if idle % PATIENCE == 0 {
                self.stride *= 0.5;
            }
            // A point that is covered less than once gets dearer, and one covered more cheaper.
            let mut shortfalls = vec![1.0; self.prices.len()];
            priced
                .sets
                .iter()
                .flat_map(|&set| self.covering.sets.items(set))
                .for_each(|point| shortfalls[point] -= 1.0);
            priced.left_out.iter().for_each(|&(point, part)| shortfalls[point as usize] -= part);
            let mut length = 0.0;
            for (point, shortfall) in shortfalls.into_iter().enumerate() {
                let (price, way) =
                    (self.prices[point], MOMENTUM * self.direction[point] + shortfall);
                let is_blocked =
                    if way < 0.0 { price <= 0.0 } else { price >= self.highest(point) };
                self.direction[point] = if is_blocked { 0.0 } else { way };
                length += self.scale(point) * self.direction[point].powi(2);
            }
            if length == 0.0 || priced.bound >= target {
                break;
            }
            let step = self.stride * (target - priced.bound) / length;
            for point in 0..self.prices.len() {
                let price = self.prices[point] + step * self.scale(point) * self.direction[point];
                self.prices[point] = price.clamp(0.0, self.highest(point));
            }
        }
        self.prices = kept;
    }
}
