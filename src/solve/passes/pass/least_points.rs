//! The distinct points with the least keys, each with the weight of all its rows: a bottom-k sketch.
//!
//! A point always comes with the same key, and ties go by the bits of the coordinates. So neither the order
//! of the rows nor the way that they are shared out changes what is kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::sum::Sum;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LeastPoints {
    most: usize,
    points: BTreeMap<(u64, SmallVec<[u64; 2]>), Sum>,
}

impl LeastPoints {
    /// About what one point takes, beside its coordinates.
    pub const POINT_BYTES: usize = 160;

    pub fn new(most: usize) -> Self {
        Self { most, points: BTreeMap::new() }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// No point with a higher key can still be kept.
    pub fn highest_key(&self) -> u64 {
        let last = self.points.last_key_value().filter(|_| self.len() == self.most);
        last.map_or(u64::MAX, |((key, _), _)| *key)
    }

    pub fn offer(&mut self, key: u64, point: impl Iterator<Item = f64>, weight: f64) {
        // Adding 0 turns -0 into 0.
        let bits = point.map(|value| (value + 0.0).to_bits()).collect();
        self.points.entry((key, bits)).or_default().add(weight);
        self.trim();
    }

    pub fn merge(&mut self, other: Self) {
        for (point, weight) in other.points {
            self.points.entry(point).or_default().merge(&weight);
            self.trim();
        }
    }

    fn trim(&mut self) {
        if self.len() > self.most {
            self.points.pop_last();
        }
    }

    /// The key, the coordinates and the weight of each point, the least key first.
    pub fn into_points(self) -> impl Iterator<Item = (u64, impl Iterator<Item = f64>, f64)> {
        self.points.into_iter().map(|((key, bits), weight)| {
            (key, bits.into_iter().map(f64::from_bits), weight.value().min(f64::MAX))
        })
    }
}
