//! The choice among candidate balls, each known only as a set of points with a cost.
//!
//! All forms of a limit on the radius become this one problem. The methods here know no geometry.

use super::sparse_rows::Lists;
use crate::solve::sum_radii::incumbent::TIE_BUDGET;

/// What is minimised, and within which limits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    /// What a unit of weight costs that is left out: 0 or 1.
    pub price: f64,
    /// Infinite where it has a price.
    pub most_left_out: f64,
    pub most_sets: usize,
    /// Whether every value is a whole number.
    pub is_whole: bool,
}

impl Terms {
    pub fn must_cover_all(&self) -> bool {
        self.most_left_out == 0.0
    }

    /// Whether the value is just the number of sets.
    pub fn counts_sets(&self) -> bool {
        self.is_whole && self.price == 0.0
    }

    /// Whether no limit ties points together that share no set.
    pub fn is_separable(&self) -> bool {
        self.most_sets == usize::MAX && (self.must_cover_all() || self.price > 0.0)
    }

    /// A bound of this much shows that nothing beats a value.
    pub fn ceiling(&self, value: f64) -> f64 {
        /// A bound must pass a whole number by this much to rule it out, in spite of rounding.
        const CLEARANCE: f64 = 1e-6;
        let grain = if self.is_whole { 1.0 - CLEARANCE } else { 0.0 };
        (value * (1.0 - TIE_BUDGET)).min(value - grain)
    }

    /// The least value that a bound leaves possible.
    pub fn raised(&self, bound: f64) -> f64 {
        if self.is_whole { (bound - 1e-6).ceil().max(0.0) } else { bound.max(0.0) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Covering {
    pub sets: Lists,
    pub costs: Vec<f64>,
    /// Those of the points.
    pub weights: Vec<f64>,
    pub terms: Terms,
    /// The bytes for the sets and the search among them.
    pub memory: usize,
}

/// Some sets, their value, and a lower bound on any value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice {
    pub sets: Vec<u32>,
    pub value: f64,
    pub bound: f64,
}

/// Some sets and points of a covering, as one of their own.
pub(crate) struct Excerpt {
    pub covering: Covering,
    /// The number that each of its sets has in the whole.
    pub sets: Vec<u32>,
}

impl Excerpt {
    pub fn in_whole(&self, sets: &[u32]) -> impl Iterator<Item = u32> {
        sets.iter().map(|&set| self.sets[set as usize])
    }
}

/// In a renumbering: it has no number.
pub(crate) const ABSENT: u32 = u32::MAX;

impl Covering {
    pub fn points(&self) -> usize {
        self.weights.len()
    }

    pub fn all_sets(&self) -> Vec<u32> {
        (0..self.sets.len() as u32).collect()
    }

    /// The points of each of some sets.
    pub fn members_of(&self, sets: &[u32]) -> Vec<Vec<u32>> {
        sets.iter().map(|&set| self.sets.get(set as usize).to_vec()).collect()
    }

    /// For each point, how many of some sets have it.
    pub fn counts(&self, sets: &[u32]) -> Vec<u32> {
        let mut counts = vec![0; self.points()];
        sets.iter().flat_map(|&set| self.sets.items(set)).for_each(|point| counts[point] += 1);
        counts
    }

    pub fn left_out(&self, counts: &[u32]) -> f64 {
        self.weights
            .iter()
            .zip(counts)
            .filter(|(_, count)| **count == 0)
            .map(|(weight, _)| weight)
            .sum()
    }

    /// It is infinite for sets that break a limit.
    pub fn value(&self, sets: &[u32]) -> f64 {
        let left_out = self.left_out(&self.counts(sets));
        if sets.len() > self.terms.most_sets || left_out > self.terms.most_left_out {
            return f64::INFINITY;
        }
        sets.iter().map(|&set| self.costs[set as usize]).sum::<f64>() + self.terms.price * left_out
    }

    /// Makes some sets the choice, if they are better.
    pub fn offer(&self, sets: Vec<u32>, best: &mut Choice) {
        let value = self.value(&sets);
        if value < best.value {
            best.sets = sets;
            best.value = value;
        }
    }

    pub fn is_proven(&self, choice: &Choice) -> bool {
        choice.bound >= self.terms.ceiling(choice.value)
    }

    /// `points` must rise. `numbers` is scratch memory that has [`ABSENT`] for each point.
    pub(crate) fn excerpt_with(
        &self,
        sets: &[u32],
        points: &[u32],
        numbers: &mut [u32],
    ) -> Excerpt {
        (0..).zip(points).for_each(|(number, &point)| numbers[point as usize] = number);
        let weights = points.iter().map(|&point| self.weights[point as usize]).collect();
        let mut covering = Self { sets: Lists::default(), costs: Vec::new(), weights, ..*self };
        let mut kept = Vec::new();
        for &set in sets {
            let members =
                || self.sets.items(set).map(|point| numbers[point]).filter(|&own| own != ABSENT);
            if members().next().is_some() {
                covering.sets.push(members());
                covering.costs.push(self.costs[set as usize]);
                kept.push(set);
            }
        }
        points.iter().for_each(|&point| numbers[point as usize] = ABSENT);
        Excerpt { covering, sets: kept }
    }

    /// The problem of some sets on the points that they have. What the others weigh is taken off
    /// the limit, and returned at its price.
    pub fn restricted_to(&self, sets: &[u32]) -> (Excerpt, f64) {
        let counts = self.counts(sets);
        let points: Vec<u32> =
            (0..).zip(&counts).filter(|(_, count)| **count > 0).map(|(point, _)| point).collect();
        let mut excerpt = self.excerpt_with(sets, &points, &mut vec![ABSENT; self.points()]);
        let lost = self.left_out(&counts);
        excerpt.covering.terms.most_left_out -= lost;
        (excerpt, self.terms.price * lost)
    }
}
