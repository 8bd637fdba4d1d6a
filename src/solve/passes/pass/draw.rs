//! Draws the points whose coordinates have the least hashes, and notes which points may be heavy.

use std::collections::HashSet;

use foldhash::fast::FixedState;
use serde::{Deserialize, Serialize};

use super::block::Block;
use super::least_points::LeastPoints;
use super::sum::Sum;
use crate::util::hash;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Draw {
    /// The most points to keep, and the highest hash that is looked at.
    pub most: usize,
    pub highest_hash: u64,
    /// Unless it is empty, only these hashes are looked at.
    pub only: HashSet<u64, FixedState>,
    /// The size of [`HeavyHitters`]. With 0 there are none.
    pub counters: usize,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Drawn {
    pub points: LeastPoints,
    pub heavy: HeavyHitters,
}

impl Draw {
    pub(super) fn start(&self) -> Drawn {
        let heavy = HeavyHitters { most: self.counters, ..HeavyHitters::default() };
        Drawn { points: LeastPoints::new(self.most), heavy }
    }

    /// Rows of weight 0 are never drawn.
    pub(super) fn add(&self, drawn: &mut Drawn, rows: Block) {
        let mut hashes = vec![0; rows.points.len()];
        for axis in 0..rows.points.dim() {
            for (hash, &value) in hashes.iter_mut().zip(rows.points.column(axis)) {
                *hash = hash::with_float(*hash, value);
            }
        }
        let mut highest = self.highest_hash.min(drawn.points.highest_key());
        for (row, &hash) in hashes.iter().enumerate() {
            let is_wanted = hash <= highest && (self.only.is_empty() || self.only.contains(&hash));
            if is_wanted && rows.weight(row) > 0.0 {
                drawn.points.offer(hash, rows.points.point(row), rows.weight(row));
                highest = highest.min(drawn.points.highest_key());
            }
        }
        if self.counters > 0 {
            for (row, &hash) in hashes.iter().enumerate() {
                drawn.heavy.total.add(rows.weight(row));
                drawn.heavy.push(hash, rows.weight(row));
            }
        }
    }
}

impl Drawn {
    pub(super) fn merge(&mut self, other: Self) {
        self.points.merge(other.points);
        self.heavy.total.merge(&other.heavy.total);
        for (hash, weight) in other.heavy.counters {
            self.heavy.push(hash, weight);
        }
    }
}

/// A Misra–Gries summary of the hashes. With n counters, each falls short of the weight of its hash by
/// less than an nth of the total. How far depends on the order of the rows.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct HeavyHitters {
    most: usize,
    counters: Vec<(u64, f64)>,
    pub total: Sum,
}

impl HeavyHitters {
    /// The counters are reduced once there are this many times too many. More take fewer sorts, and more memory.
    const SLACK: usize = 3;

    #[inline]
    fn push(&mut self, hash: u64, weight: f64) {
        self.counters.push((hash, weight));
        if self.counters.len() >= Self::SLACK * self.most {
            self.reduce();
        }
    }

    fn reduce(&mut self) {
        self.counters.sort_unstable_by_key(|counter| counter.0);
        self.counters.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 = (kept.1 + next.1).min(f64::MAX);
            }
            next.0 == kept.0
        });
        if self.counters.len() > self.most {
            let heaviest_first = |a: &(u64, f64), b: &(u64, f64)| b.1.total_cmp(&a.1);
            let floor = self.counters.select_nth_unstable_by(self.most, heaviest_first).1.1;
            self.counters.retain(|counter| counter.1 > floor);
            self.counters.iter_mut().for_each(|counter| counter.1 -= floor);
        }
    }

    /// The hashes whose counters have reached a weight.
    pub fn at_least(mut self, weight: f64) -> impl Iterator<Item = u64> {
        self.reduce();
        self.counters
            .into_iter()
            .filter(move |counter| counter.1 >= weight)
            .map(|counter| counter.0)
    }
}
