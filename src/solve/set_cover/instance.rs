//! An instance of weighted set cover or maximum coverage, and a solution of one.

use super::sparse_rows::SparseRows;
use crate::solve::outcome::TIE_TOLERANCE;

/// The objective and the constraints. The objective is the cost of the chosen sets, plus the
/// penalty for the weight left out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    /// The penalty for each unit of weight left out: 0 for set cover, and 1 for maximum coverage.
    pub penalty: f64,
    /// The most weight that may be left out. It is infinite if there is a penalty.
    pub most_left_out: f64,
    pub most_sets: usize,
    /// Whether the objective is always an integer, so that a bound can be rounded up.
    pub is_integral: bool,
}

impl Terms {
    pub fn must_cover_all(&self) -> bool {
        self.most_left_out == 0.0
    }

    /// Whether the value is just the number of sets.
    pub fn counts_sets(&self) -> bool {
        self.is_integral && self.penalty == 0.0
    }

    /// Whether connected components can be solved one by one, as no constraint couples them.
    pub fn is_separable(&self) -> bool {
        self.most_sets == usize::MAX && (self.must_cover_all() || self.penalty > 0.0)
    }

    /// The lower bound that would prove a solution of this value optimal.
    pub fn cutoff(&self, value: f64) -> f64 {
        /// A bound must pass a whole number by this much to rule it out, in spite of rounding.
        const CLEARANCE: f64 = 1e-6;
        let grain = if self.is_integral { 1.0 - CLEARANCE } else { 0.0 };
        (value * (1.0 - TIE_TOLERANCE)).min(value - grain)
    }

    /// A lower bound, rounded up if the objective is an integer.
    pub fn raised(&self, bound: f64) -> f64 {
        if self.is_integral { (bound - 1e-6).ceil().max(0.0) } else { bound.max(0.0) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub sets: SparseRows,
    pub costs: Vec<f64>,
    /// The weight of each point.
    pub weights: Vec<f64>,
    pub terms: Terms,
    /// The bytes for the sets and the search among them.
    pub memory: usize,
    /// Whether the caller can improve a solution by moving its balls to where no set is.
    pub has_free_balls: bool,
}

/// Chosen sets, their objective value, and a lower bound on the optimum.
#[derive(Clone, Debug, Default)]
pub(crate) struct Solution {
    pub sets: Vec<u32>,
    pub value: f64,
    pub bound: f64,
}

/// Some sets and points of an instance, renumbered as an instance of their own.
pub(crate) struct Subproblem {
    pub instance: Instance,
    /// The number that each of its sets has in the whole.
    pub sets: Vec<u32>,
}

impl Subproblem {
    pub fn in_whole(&self, sets: &[u32]) -> impl Iterator<Item = u32> {
        sets.iter().map(|&set| self.sets[set as usize])
    }
}

/// In a renumbering: the point is not kept.
pub(crate) const ABSENT: u32 = u32::MAX;

impl Instance {
    pub fn points(&self) -> usize {
        self.weights.len()
    }

    pub fn all_sets(&self) -> Vec<u32> {
        (0..self.sets.len() as u32).collect()
    }

    /// Whether all sets cost the same.
    pub fn is_even(&self) -> bool {
        self.costs.iter().all(|&cost| cost == self.costs[0])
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

    /// The objective value of some sets. It is infinite if they break a constraint.
    pub fn value(&self, sets: &[u32]) -> f64 {
        let left_out = self.left_out(&self.counts(sets));
        if sets.len() > self.terms.most_sets || left_out > self.terms.most_left_out {
            return f64::INFINITY;
        }
        sets.iter().map(|&set| self.costs[set as usize]).sum::<f64>()
            + self.terms.penalty * left_out
    }

    /// About what a set must bring to be among these: their mean cost, or, if the limit on the sets binds,
    /// the least penalty that one of them alone saves.
    pub fn usual_price(&self, sets: &[u32]) -> f64 {
        let costs = sets.iter().map(|&set| self.costs[set as usize]);
        let mean_cost = costs.sum::<f64>() / sets.len().max(1) as f64;
        if sets.len() < self.terms.most_sets {
            return mean_cost;
        }
        let counts = self.counts(sets);
        let own_weight = |&set: &u32| {
            let own = self.sets.items(set).filter(|&point| counts[point] == 1);
            own.map(|point| self.weights[point]).sum::<f64>()
        };
        let least = sets.iter().map(own_weight).reduce(f64::min).unwrap_or(0.0);
        mean_cost.max(self.terms.penalty * least)
    }

    /// Makes some sets the incumbent `best`, if they are better.
    pub fn offer(&self, sets: Vec<u32>, best: &mut Solution) {
        let value = self.value(&sets);
        if value < best.value {
            best.sets = sets;
            best.value = value;
        }
    }

    pub fn is_proven(&self, solution: &Solution) -> bool {
        solution.bound >= self.terms.cutoff(solution.value)
    }

    /// The subproblem of some sets on some points, which must be sorted. `numbers` is scratch
    /// memory that holds [`ABSENT`] for each point.
    pub(crate) fn subproblem(
        &self,
        sets: &[u32],
        points: &[u32],
        numbers: &mut [u32],
    ) -> Subproblem {
        (0..).zip(points).for_each(|(number, &point)| numbers[point as usize] = number);
        let weights = points.iter().map(|&point| self.weights[point as usize]).collect();
        let mut instance =
            Self { sets: SparseRows::default(), costs: Vec::new(), weights, ..*self };
        let mut kept = Vec::new();
        for &set in sets {
            let members =
                || self.sets.items(set).map(|point| numbers[point]).filter(|&own| own != ABSENT);
            if members().next().is_some() {
                instance.sets.push(members());
                instance.costs.push(self.costs[set as usize]);
                kept.push(set);
            }
        }
        points.iter().for_each(|&point| numbers[point as usize] = ABSENT);
        Subproblem { instance, sets: kept }
    }

    /// The subproblem of some sets on the points that they cover. The weight of the other points is
    /// taken off the limit, and the penalty for it is returned.
    pub fn restricted_to(&self, sets: &[u32]) -> (Subproblem, f64) {
        let counts = self.counts(sets);
        let points: Vec<u32> =
            (0..).zip(&counts).filter(|(_, count)| **count > 0).map(|(point, _)| point).collect();
        let mut subproblem = self.subproblem(sets, &points, &mut vec![ABSENT; self.points()]);
        let lost = self.left_out(&counts);
        subproblem.instance.terms.most_left_out -= lost;
        (subproblem, self.terms.penalty * lost)
    }
}
