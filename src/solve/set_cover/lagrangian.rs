//! Lagrangian relaxation of the covering constraints, with subgradient ascent on a core problem and
//! reduced-cost fixing.
//!
//! Each point has a Lagrange multiplier. A set's reduced cost is its cost less the multipliers of
//! its points. A solution costs at least the sum of all multipliers, plus the reduced costs of its
//! sets, less the multipliers of the points that it leaves out. That holds for any non-negative
//! multipliers, so the bound is true however they were found.

use super::instance::{Instance, Solution};
use super::sparse_rows::ENTRY_WORK;
use crate::util::{Budget, Stop, sort_by_float};

/// The subgradient steps on the core problem between two passes over all sets. More steps need
/// fewer full passes, but drift further from the full problem.
const STEPS: usize = 30;
/// The most such passes. More raise the bound slightly, with work that neighbourhood search then
/// lacks.
const ROUNDS: usize = 60;
/// Each pass adds this many sets for each point to the core, those of least reduced cost. A larger
/// core tracks the full problem better, and slows each step.
const CORE_SETS: usize = 2;
/// A step keeps this fraction of the last direction. More damps zigzagging, and turns more slowly.
const MOMENTUM: f64 = 0.7;
/// The step size halves after this many steps without a better bound. More patience converges
/// later, to a slightly higher bound.
const PATIENCE: usize = 15;
/// The ascent ends when the step size has fallen to this fraction of the first.
const LEAST_STRIDE: f64 = 1e-3;

/// The decisions at a node of a branch-and-bound search.
#[derive(Clone)]
pub(super) struct Node {
    /// The sets that are still free, and those that are fixed to 1.
    pub open: Vec<u32>,
    pub taken: Vec<u32>,
    /// The least and the most sets in all.
    pub count: [usize; 2],
}

impl Node {
    pub fn whole(instance: &Instance) -> Self {
        Self { open: instance.all_sets(), taken: Vec::new(), count: [0, instance.terms.most_sets] }
    }
}

/// The Lagrangian relaxation of a node, solved for given multipliers.
pub(super) struct LagrangianBound {
    pub bound: f64,
    /// The reduced cost of each open set.
    pub reduced: Vec<f64>,
    /// Forcing set s in raises the bound by `reduced[s] - marginal`. Used for reduced-cost fixing.
    marginal: f64,
    /// The relaxed solution: its open sets, and the points that it leaves out, each with a
    /// fraction.
    sets: Vec<u32>,
    left_out: Vec<(u32, f64)>,
}

impl LagrangianBound {
    pub fn new(instance: &Instance, node: &Node, multipliers: &[f64]) -> Self {
        debug_assert!(multipliers.iter().all(|&multiplier| multiplier >= 0.0));
        let reduced_cost = |&set: &u32| {
            instance.costs[set as usize]
                - instance.sets.items(set).map(|point| multipliers[point]).sum::<f64>()
        };
        let reduced: Vec<f64> = node.open.iter().map(reduced_cost).collect();
        let [least, most] = node.count.map(|count| count.saturating_sub(node.taken.len()));
        let negative = reduced.iter().filter(|&&cost| cost < 0.0).count();
        let count = negative.max(least).min(most);
        let mut cheapest: Vec<usize> =
            (0..reduced.len()).filter(|&at| count > negative || reduced[at] < 0.0).collect();
        let mut marginal = 0.0;
        if count != negative && (1..=cheapest.len()).contains(&count) {
            let by_cost = |a: &usize, b: &usize| reduced[*a].total_cmp(&reduced[*b]).then(a.cmp(b));
            marginal = reduced[*cheapest.select_nth_unstable_by(count - 1, by_cost).1];
        }
        let is_possible = count <= cheapest.len() && node.taken.len() <= node.count[1];
        cheapest.truncate(count);

        let (left_out, saved) = best_left_out(instance, multipliers);
        let all_multipliers: f64 = multipliers.iter().sum();
        let of_sets: f64 =
            node.taken.iter().map(reduced_cost).chain(cheapest.iter().map(|&at| reduced[at])).sum();
        let rounding = 64.0 * f64::EPSILON * (all_multipliers + of_sets.abs());
        let bound =
            if is_possible { all_multipliers + of_sets - saved - rounding } else { f64::INFINITY };
        let sets = cheapest.into_iter().map(|at| node.open[at]).collect();
        Self { bound, reduced, marginal, sets, left_out }
    }

    /// Reduced-cost fixing: the open sets that a solution below `cutoff` can contain.
    pub fn unfixed_sets(&self, node: &Node, cutoff: f64) -> Vec<u32> {
        let open = node.open.iter().zip(&self.reduced);
        open.filter(|(_, cost)| self.bound + (*cost - self.marginal) < cutoff)
            .map(|(&set, _)| set)
            .collect()
    }

    /// The `count` open sets of least reduced cost, in that order.
    pub fn cheapest(&self, node: &Node, count: usize) -> Vec<u32> {
        let mut order: Vec<usize> = (0..node.open.len()).collect();
        let by_cost =
            |a: &usize, b: &usize| self.reduced[*a].total_cmp(&self.reduced[*b]).then(a.cmp(b));
        if count < order.len() {
            order.select_nth_unstable_by(count, by_cost);
            order.truncate(count);
        }
        order.sort_unstable_by(by_cost);
        order.into_iter().map(|at| node.open[at]).collect()
    }
}

/// The fractional knapsack of the points to leave out: which fraction of each point, and how much
/// that lowers the bound.
pub(super) fn best_left_out(instance: &Instance, multipliers: &[f64]) -> (Vec<(u32, f64)>, f64) {
    let Instance { weights, terms, .. } = instance;
    if terms.must_cover_all() {
        return (Vec::new(), 0.0);
    }
    let saving = |point: u32| multipliers[point as usize] - terms.penalty * weights[point as usize];
    let mut points: Vec<u32> = (0..weights.len() as u32)
        .filter(|&point| saving(point) > 0.0 && weights[point as usize] <= terms.most_left_out)
        .collect();
    if terms.most_left_out.is_finite() {
        let rate = |point: u32| saving(point) / weights[point as usize];
        sort_by_float(&mut points, |&point| -rate(point));
    }
    let mut room = terms.most_left_out;
    let mut left_out = Vec::new();
    let mut saved = 0.0;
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

/// Subgradient ascent on the multipliers, with Polyak's step size.
pub(crate) struct SubgradientAscent<'a> {
    instance: &'a Instance,
    multipliers: Vec<f64>,
    direction: Vec<f64>,
    stride: f64,
    /// The core problem: the sets that the steps look at.
    core: Node,
    /// The relaxation with the highest bound over all sets.
    best: Option<LagrangianBound>,
}

impl<'a> SubgradientAscent<'a> {
    /// A point's first multiplier is the least cost per point among the sets that contain it.
    pub fn new(instance: &'a Instance, best: &Solution) -> Self {
        let Instance { sets, costs, terms, .. } = instance;
        let mut ascent = Self {
            instance,
            multipliers: vec![f64::INFINITY; instance.points()],
            direction: vec![0.0; instance.points()],
            stride: 1.0,
            core: Node { open: best.sets.clone(), ..Node::whole(instance) },
            best: None,
        };
        let size =
            |ascent: &Self, set: u32| sets.items(set).map(|point| ascent.scale(point)).sum::<f64>();
        // If the limit on the sets binds, a set's opportunity cost is about the weight of the
        // lightest chosen set.
        let is_limited = terms.penalty > 0.0 && best.sets.len() == terms.most_sets;
        let least = best.sets.iter().map(|&set| size(&ascent, set)).fold(f64::INFINITY, f64::min);
        for set in 0..sets.len() as u32 {
            let share = if is_limited { least } else { costs[set as usize] } / size(&ascent, set);
            for point in sets.items(set) {
                ascent.multipliers[point] =
                    ascent.multipliers[point].min(share * ascent.scale(point));
            }
        }
        for point in 0..instance.points() {
            ascent.multipliers[point] = ascent.multipliers[point].min(ascent.highest(point));
        }
        ascent
    }

    /// The scale of a point's multiplier, by which its steps are multiplied.
    fn scale(&self, point: usize) -> f64 {
        if self.instance.terms.must_cover_all() { 1.0 } else { self.instance.weights[point] }
    }

    fn highest(&self, point: usize) -> f64 {
        if self.instance.terms.penalty > 0.0 { self.instance.weights[point] } else { f64::MAX }
    }

    /// Raises the bound of `best`. As a Lagrangian heuristic, it also offers `build(start, sets)`
    /// in each round, where `start` has the sets that the multipliers favour and `sets` is the
    /// core.
    pub fn run(
        &mut self,
        best: &mut Solution,
        budget: &mut Budget,
        mut build: impl FnMut(&[u32], &[u32]) -> Vec<u32>,
    ) -> Result<(), Stop> {
        let instance = self.instance;
        let all = Node::whole(self.instance);
        for _ in 0..ROUNDS {
            budget.charge(3 * ENTRY_WORK * instance.sets.entries())?;
            let relaxed = LagrangianBound::new(instance, &all, &self.multipliers);
            best.bound = best.bound.max(relaxed.bound);
            self.widen(&all, &relaxed);
            instance.offer(build(&self.favoured(&all, &relaxed), &self.core.open), best);
            if self.best.as_ref().is_none_or(|highest| relaxed.bound > highest.bound) {
                self.best = Some(relaxed);
            }
            if instance.is_proven(best) || self.stride < LEAST_STRIDE {
                break;
            }
            let entries: usize =
                self.core.open.iter().map(|&set| instance.sets.get(set as usize).len()).sum();
            budget.charge(STEPS * ENTRY_WORK * (entries + 10 * instance.points()))?;
            self.take_steps(best.value);
        }
        Ok(())
    }

    /// Reduced-cost fixing: the sets that a solution better than `best` can contain.
    pub fn unfixed_sets(&self, best: &Solution) -> Vec<u32> {
        let all = Node::whole(self.instance);
        match &self.best {
            Some(relaxed) => relaxed.unfixed_sets(&all, self.instance.terms.cutoff(best.value)),
            None => all.open,
        }
    }

    /// Adds to the core the sets of least reduced cost, overall and for each point.
    fn widen(&mut self, all: &Node, relaxed: &LagrangianBound) {
        let mut of_points = vec![(f64::INFINITY, None); self.instance.points()];
        for (&set, &cost) in all.open.iter().zip(&relaxed.reduced) {
            for point in self.instance.sets.items(set) {
                if cost < of_points[point].0 {
                    of_points[point] = (cost, Some(set));
                }
            }
        }
        let open = &mut self.core.open;
        open.extend(of_points.into_iter().filter_map(|(_, set)| set));
        open.extend(relaxed.cheapest(all, CORE_SETS * self.instance.points()));
        open.sort_unstable();
        open.dedup();
    }

    /// The sets of least reduced cost, without those that mostly repeat earlier ones.
    fn favoured(&self, all: &Node, relaxed: &LagrangianBound) -> Vec<u32> {
        /// A set is kept if earlier sets cover at most this fraction of its value. A larger
        /// fraction keeps more sets, with more overlap.
        const OVERLAP: f64 = 0.15;
        let mut multipliers = self.multipliers.clone();
        let mut favoured = relaxed.cheapest(all, self.instance.points());
        favoured.retain(|&set| {
            let worth: f64 = self.instance.sets.items(set).map(|point| multipliers[point]).sum();
            let is_kept =
                worth >= (1.0 - OVERLAP) * (self.instance.costs[set as usize] - relaxed.marginal);
            if is_kept {
                self.instance.sets.items(set).for_each(|point| multipliers[point] = 0.0);
            }
            is_kept
        });
        favoured
    }

    /// Takes up to [`STEPS`] steps on the core, and keeps the best multipliers. `target` is the
    /// incumbent's value.
    fn take_steps(&mut self, target: f64) {
        let mut highest = f64::NEG_INFINITY;
        let mut kept = self.multipliers.clone();
        let mut idle = 0;
        for _ in 0..STEPS {
            let relaxed = LagrangianBound::new(self.instance, &self.core, &self.multipliers);
            idle += 1;
            if relaxed.bound > highest {
                highest = relaxed.bound;
                kept.clone_from(&self.multipliers);
                idle = 0;
            } else if idle % PATIENCE == 0 {
                self.stride *= 0.5;
            }
            // The subgradient: 1 less the number of times that a point is covered.
            let mut shortfalls = vec![1.0; self.multipliers.len()];
            relaxed
                .sets
                .iter()
                .flat_map(|&set| self.instance.sets.items(set))
                .for_each(|point| shortfalls[point] -= 1.0);
            relaxed.left_out.iter().for_each(|&(point, part)| shortfalls[point as usize] -= part);
            let mut length = 0.0;
            for (point, shortfall) in shortfalls.into_iter().enumerate() {
                let multiplier = self.multipliers[point];
                let way = MOMENTUM * self.direction[point] + shortfall;
                let is_blocked =
                    if way < 0.0 { multiplier <= 0.0 } else { multiplier >= self.highest(point) };
                self.direction[point] = if is_blocked { 0.0 } else { way };
                length += self.scale(point) * self.direction[point].powi(2);
            }
            if length == 0.0 || relaxed.bound >= target {
                break;
            }
            let step = self.stride * (target - relaxed.bound) / length;
            for point in 0..self.multipliers.len() {
                let multiplier =
                    self.multipliers[point] + step * self.scale(point) * self.direction[point];
                self.multipliers[point] = multiplier.clamp(0.0, self.highest(point));
            }
        }
        self.multipliers = kept;
    }
}
