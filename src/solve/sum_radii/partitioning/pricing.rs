//! A lower bound from prices on the rows of the relaxation, and the candidates that are
//! underpriced.
//!
//! Call a candidate's radius less the prices of its rows its reduced cost. A cover costs the prices
//! of what its rows add up to, plus the reduced costs of its candidates. That is true of any
//! prices, so rounding in the simplex method can weaken the bound but cannot make it false.

use hashbrown::HashSet;

use super::candidates::Candidate;
use super::rows::Relaxation;
use crate::solve::set_cover::simplex::End;
use crate::solve::work;
use crate::util::{Halt, Meter};

/// A reduced cost counts as negative below this part of the best cover's cost.
const NEGATIVE: f64 = 1e-13;
/// Of many candidates, about this many cheap ones are priced in every round, and all only when
/// those have nothing more to offer.
const SHORT_LIST: usize = 4000;
/// The relaxation keeps about this many candidates for each point.
const KEPT_A_POINT: usize = 3;
/// The relaxation goes this far past the ceiling, so that rounding does not leave the bound just
/// short of it.
const OVERSHOOT: f64 = 1e-6;
/// A cost that falls by less than this part may do so by rounding alone.
const LEAST_FALL: f64 = 1e-9;
/// So many values tell a cutoff well enough.
const SAMPLE: usize = 1000;

/// Writes the reduced costs of some candidates, and returns the bound that holds if there are no
/// others.
fn price(
    all: &[Candidate],
    ids: &[u32],
    relaxation: &Relaxation,
    prices: &[f64],
    reduced: &mut Vec<f64>,
) -> f64 {
    let (rows, limits) = (&relaxation.matrix, &relaxation.limits);
    // The sum of prices for every set of eight consecutive points.
    let mut tables = vec![[0.0; 256]; rows.points.div_ceil(8)];
    for (table, prices) in tables.iter_mut().zip(prices[..rows.points].chunks(8)) {
        for (bit, price) in prices.iter().enumerate() {
            let (without, with) = table.split_at_mut(1 << bit);
            with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + price);
        }
    }
    let (mut all_negative, mut least, mut outliers) = (0.0, 0f64, 0.0);
    reduced.clear();
    reduced.extend(ids.iter().map(|&id| {
        let (candidate, mut sums) = (&all[id as usize], [0.0; 2]);
        for (tables, word) in tables.chunks(8).zip(candidate.points.0) {
            for (place, (table, byte)) in tables.iter().zip(word.to_le_bytes()).enumerate() {
                sums[place % 2] += table[usize::from(byte)];
            }
        }
        rows.each_limit_entry(candidate, |row, entry| sums[0] += entry * prices[row]);
        let cost = candidate.radius - (sums[0] + sums[1]);
        if cost < 0.0 && candidate.is_outlier {
            outliers += cost;
        } else if cost < 0.0 {
            all_negative += cost;
            least = least.min(cost);
        }
        cost
    }));
    let of_rows =
        limits.iter().zip(prices).map(|([low, high], price)| (low * price).min(high * price));
    let rounding = 8.0 * f64::EPSILON * prices.iter().map(|price| price.abs()).sum::<f64>();
    of_rows.sum::<f64>() + outliers + f64::max(all_negative, limits[rows.points][1] * least)
        - rounding
}

/// Gives the relaxation the most underpriced candidate of each anchor, and says whether there was
/// any.
fn add_underpriced(
    relaxation: &mut Relaxation,
    all: &[Candidate],
    ids: &[u32],
    reduced: &[f64],
) -> bool {
    let (known, points): (HashSet<u32>, _) = (relaxation.ids().collect(), relaxation.matrix.points);
    let mut cheapest = vec![(-NEGATIVE * relaxation.scale, None); points];
    for (&id, &cost) in ids.iter().zip(reduced).filter(|entry| *entry.1 < 0.0) {
        let slot = &mut cheapest[usize::from(all[id as usize].anchor)];
        if cost < slot.0 && !known.contains(&id) {
            *slot = (cost, Some(id));
        }
    }
    let fresh: Vec<u32> = cheapest.into_iter().filter_map(|slot| slot.1).collect();
    fresh.iter().for_each(|&id| relaxation.add(id, all[id as usize], all[id as usize].radius));
    !fresh.is_empty()
}

/// The value that about `count` of some are below, as a sample of them shows.
fn cutoff(values: impl ExactSizeIterator<Item = f64>, count: usize) -> f64 {
    let step = values.len().div_ceil(SAMPLE).max(1);
    let mut sample: Vec<f64> = values.step_by(step).collect();
    if count / step >= sample.len() {
        return f64::INFINITY;
    }
    *sample.select_nth_unstable_by(count / step, f64::total_cmp).1
}

/// Solves the relaxation over the candidates `alive`, or shows that it costs `ceiling` or more, and
/// raises `bound` to what it shows. Drops from `alive` those that no cheaper cover can have.
pub(super) fn solve(
    relaxation: &mut Relaxation,
    all: &[Candidate],
    alive: &mut Vec<u32>,
    ceiling: f64,
    bound: &mut f64,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let (mut reduced, mut short_list, points) = (Vec::new(), Vec::new(), relaxation.matrix.points);
    let mut last_shed = f64::MIN;
    loop {
        let (end, prices) = relaxation.solve(ceiling + OVERSHOOT * relaxation.scale, meter)?;
        meter.charge(work::price(short_list.len(), points))?;
        price(all, &short_list, relaxation, &prices, &mut reduced);
        if matches!(end, End::Optimal) {
            // Only while the cost falls, or the same candidates could come and go for ever.
            let cost: f64 =
                relaxation.solution().iter().map(|used| used.column.radius * used.amount).sum();
            let limit = cutoff(relaxation.reduced_costs().into_iter(), KEPT_A_POINT * points);
            if cost < last_shed - LEAST_FALL * relaxation.scale || last_shed == f64::MIN {
                relaxation.retain(|id, cost, in_use| {
                    in_use || cost <= limit || all[id as usize].radius == 0.0
                });
                last_shed = cost;
            }
        }
        if add_underpriced(relaxation, all, &short_list, &reduced) {
            continue;
        }
        meter.charge(work::price(alive.len(), points))?;
        let shown = price(all, alive, relaxation, &prices, &mut reduced);
        *bound = bound.max(shown);
        if *bound >= ceiling {
            return Ok(());
        }
        let has_more = add_underpriced(relaxation, all, alive, &reduced);
        if alive.len() > 2 * SHORT_LIST {
            let limit = cutoff(reduced.iter().copied(), SHORT_LIST);
            short_list = alive
                .iter()
                .zip(&reduced)
                .filter(|entry| *entry.1 < limit)
                .map(|entry| *entry.0)
                .collect();
        }
        if !has_more {
            let mut costs = reduced.iter();
            alive.retain(|_| costs.next().is_some_and(|cost| shown + cost < ceiling));
            return Ok(());
        }
    }
}
