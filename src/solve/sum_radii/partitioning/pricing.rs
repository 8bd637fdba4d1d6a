//! Column generation for the relaxation, with a Lagrangian lower bound and reduced-cost fixing.
//!
//! A candidate's reduced cost is its radius less the duals of its rows. A cover costs the duals
//! times its row sums, plus the reduced costs of its candidates. That holds for any duals, so
//! rounding in the simplex method can weaken the bound but cannot make it false.

use hashbrown::HashSet;

use super::candidates::Candidate;
use super::rows::Relaxation;
use crate::solve::set_cover::simplex::End;
use crate::solve::work;
use crate::util::{Budget, Stop};

/// A reduced cost counts as negative below minus this fraction of the incumbent's cost.
const NEGATIVE: f64 = 1e-13;
/// Partial pricing: this many candidates of low reduced cost are priced in every round, and all
/// only when none of those enters. A longer list needs fewer full passes, and makes each round
/// slower.
const SHORT_LIST: usize = 4000;
/// The relaxation keeps about this many columns for each point. More columns mean fewer pricing
/// rounds and slower pivots.
const KEPT_A_POINT: usize = 3;
/// The simplex method runs until it passes the cutoff by this fraction, so that rounding does not
/// leave the bound just below it.
const OVERSHOOT: f64 = 1e-6;
/// A cost that falls by less than this fraction may do so by rounding alone.
const LEAST_FALL: f64 = 1e-9;
/// The sample size for a quantile. It need only be rough, as it sets the length of a list.
const SAMPLE: usize = 1000;

/// Writes the reduced costs of the candidates `ids`. Returns the Lagrangian bound for covers that
/// use only those.
fn price(
    all: &[Candidate],
    ids: &[u32],
    relaxation: &Relaxation,
    duals: &[f64],
    reduced: &mut Vec<f64>,
) -> f64 {
    let rows = &relaxation.matrix;
    let limits = &relaxation.limits;
    // A lookup table for each eight consecutive points, with the sum of the duals of every subset.
    let mut tables = vec![[0.0; 256]; rows.points.div_ceil(8)];
    for (table, duals) in tables.iter_mut().zip(duals[..rows.points].chunks(8)) {
        for (bit, dual) in duals.iter().enumerate() {
            let (without, with) = table.split_at_mut(1 << bit);
            with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + dual);
        }
    }
    let mut all_negative = 0.0;
    let mut least = 0f64;
    let mut outliers = 0.0;
    reduced.clear();
    reduced.extend(ids.iter().map(|&id| {
        let candidate = &all[id as usize];
        let mut sums = [0.0; 2];
        for (tables, word) in tables.chunks(8).zip(candidate.points.0) {
            for (place, (table, byte)) in tables.iter().zip(word.to_le_bytes()).enumerate() {
                sums[place % 2] += table[usize::from(byte)];
            }
        }
        rows.each_limit_entry(candidate, |row, entry| sums[0] += entry * duals[row]);
        let cost = candidate.radius - (sums[0] + sums[1]);
        if cost < 0.0 && candidate.is_outlier {
            outliers += cost;
        } else if cost < 0.0 {
            all_negative += cost;
            least = least.min(cost);
        }
        cost
    }));
    let of_rows = limits.iter().zip(duals).map(|([low, high], dual)| (low * dual).min(high * dual));
    let rounding = 8.0 * f64::EPSILON * duals.iter().map(|dual| dual.abs()).sum::<f64>();
    of_rows.sum::<f64>() + outliers + f64::max(all_negative, limits[rows.points][1] * least)
        - rounding
}

/// Adds the candidate with the most negative reduced cost of each anchor. Returns whether it added
/// any.
fn add_columns(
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

/// Estimates from a sample the value that `count` of the values are below.
fn quantile(values: impl ExactSizeIterator<Item = f64>, count: usize) -> f64 {
    let step = values.len().div_ceil(SAMPLE).max(1);
    let mut sample: Vec<f64> = values.step_by(step).collect();
    if count / step >= sample.len() {
        return f64::INFINITY;
    }
    *sample.select_nth_unstable_by(count / step, f64::total_cmp).1
}

/// Solves the relaxation over the candidates `alive`, or shows that it costs `cutoff` or more, and
/// raises `bound` accordingly. Reduced-cost fixing then removes from `alive` the candidates that no
/// better cover can use.
pub(super) fn solve(
    relaxation: &mut Relaxation,
    all: &[Candidate],
    alive: &mut Vec<u32>,
    cutoff: f64,
    bound: &mut f64,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let mut reduced = Vec::new();
    let mut short_list = Vec::new();
    let points = relaxation.matrix.points;
    let mut last_shed = f64::MIN;
    loop {
        let (end, duals) = relaxation.solve(cutoff + OVERSHOOT * relaxation.scale, budget)?;
        budget.charge(work::price(short_list.len(), points))?;
        price(all, &short_list, relaxation, &duals, &mut reduced);
        if matches!(end, End::Optimal) {
            // Columns are dropped only after the cost has fallen. Otherwise the same ones could
            // leave and enter for ever.
            let cost: f64 =
                relaxation.solution().iter().map(|used| used.column.radius * used.amount).sum();
            let limit = quantile(relaxation.reduced_costs().into_iter(), KEPT_A_POINT * points);
            if cost < last_shed - LEAST_FALL * relaxation.scale || last_shed == f64::MIN {
                relaxation.retain(|id, cost, in_use| {
                    in_use || cost <= limit || all[id as usize].radius == 0.0
                });
                last_shed = cost;
            }
        }
        if add_columns(relaxation, all, &short_list, &reduced) {
            continue;
        }
        budget.charge(work::price(alive.len(), points))?;
        let shown = price(all, alive, relaxation, &duals, &mut reduced);
        *bound = bound.max(shown);
        if *bound >= cutoff {
            return Ok(());
        }
        let has_more = add_columns(relaxation, all, alive, &reduced);
        if alive.len() > 2 * SHORT_LIST {
            let limit = quantile(reduced.iter().copied(), SHORT_LIST);
            short_list = alive
                .iter()
                .zip(&reduced)
                .filter(|entry| *entry.1 < limit)
                .map(|entry| *entry.0)
                .collect();
        }
        if !has_more {
            let mut costs = reduced.iter();
            alive.retain(|_| costs.next().is_some_and(|cost| shown + cost < cutoff));
            return Ok(());
        }
    }
}
