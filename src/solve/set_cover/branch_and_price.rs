//! Branch and price for set cover and maximum coverage. If it finishes, the incumbent is optimal;
//! otherwise it gives a lower bound.
//!
//! The linear relaxation has a row for each point, one for the number of sets, and one for the
//! weight left out. Column generation adds the sets of negative reduced cost. Each node's bound is
//! the Lagrangian bound of the duals, so rounding in the simplex method cannot make it false. For
//! sets that come from balls the relaxation is nearly tight.

use hashbrown::HashSet;

use super::instance::{Instance, Solution};
use super::lagrangian::{LagrangianBound, Node};
use super::simplex::{Matrix, Relaxation, Used};
use super::sparse_rows::ENTRY_WORK;
use crate::util::{Budget, Ordered, Stop, sort_by_float};

/// The most points of an instance. More would prove larger components, but the basis inverse takes
/// their square in memory, and a pivot in time.
pub(crate) const MOST_POINTS: usize = 1000;
/// Each level holds a copy of the relaxation. Together they may hold this many numbers (64 MiB), or
/// a quarter of the memory if that is less. More would allow deeper searches.
const MOST_HELD: usize = 1 << 23;
/// The relaxation may cover a point at most this many times, as the simplex method needs finite
/// limits. The bound does not rely on that.
const MOST_OVERLAP: f64 = 16.0;
/// The integrality tolerance.
const WHOLE: f64 = 1e-6;
/// A reduced cost counts as negative below minus this fraction of the incumbent's value.
const NEGATIVE: f64 = 1e-13;
/// The simplex method runs until it passes the cutoff by this fraction, so that rounding does not
/// leave the bound just below it.
const OVERSHOOT: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
enum Column {
    Set(u32),
    LeftOut(u32),
}

#[derive(Clone, Copy)]
struct Constraints<'a> {
    instance: &'a Instance,
    /// The weight whose coefficient is 1 in the row for left-out weight.
    unit: f64,
}

impl Matrix for Constraints<'_> {
    type Column = Column;

    #[inline(always)]
    fn each_entry(&self, column: &Column, mut visit: impl FnMut(usize, f64)) {
        let points = self.instance.points();
        match *column {
            Column::Set(set) => {
                self.instance.sets.items(set).for_each(|point| visit(point, 1.0));
                visit(points, 1.0);
            }
            Column::LeftOut(point) => {
                visit(point as usize, 1.0);
                visit(points + 1, self.instance.weights[point as usize] / self.unit);
            }
        }
    }

    #[inline(always)]
    fn entries(&self, column: &Column) -> usize {
        match *column {
            Column::Set(set) => self.instance.sets.get(set as usize).len(),
            Column::LeftOut(_) => 2,
        }
    }
}

/// A rounding heuristic: it takes the first list of sets, and completes it from the second.
type Build<'a> = &'a dyn Fn(&[u32], &[u32]) -> Vec<u32>;

struct BranchAndPrice<'a, 'm> {
    instance: &'a Instance,
    build: Build<'a>,
    best: &'a mut Solution,
    budget: &'a mut Budget<'m>,
}

/// Makes `best` optimal, unless it stops. Either way it raises its bound.
pub(crate) fn search(
    instance: &Instance,
    build: Build,
    best: &mut Solution,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let (Instance { weights, terms, .. }, points) = (instance, instance.points());
    let total: f64 = weights.iter().sum();
    let unit = if terms.penalty > 0.0 { f64::INFINITY } else { total / points as f64 };
    let mut limits = vec![[1.0, MOST_OVERLAP]; points];
    limits.push([0.0, terms.most_sets.min(points) as f64]);
    limits.push([0.0, terms.most_left_out.min(total) / unit * (1.0 + 1e-12)]);
    let mut relaxation = Relaxation::new(Constraints { instance, unit }, &limits, 0, best.value);
    for (point, &weight) in (0..).zip(weights).filter(|(_, weight)| **weight <= terms.most_left_out)
    {
        relaxation.add(
            instance.sets.len() as u32 + point,
            Column::LeftOut(point),
            terms.penalty * weight,
        );
    }
    for &set in &best.sets {
        relaxation.add(set, Column::Set(set), instance.costs[set as usize]);
    }
    let mut bound = best.bound;
    let outcome = BranchAndPrice { instance, build, best, budget }.explore(
        relaxation,
        Node::whole(instance),
        &mut bound,
        0,
    );
    best.bound = if outcome.is_ok() { best.value } else { bound.min(best.value) };
    outcome
}

impl BranchAndPrice<'_, '_> {
    fn cutoff(&self) -> f64 {
        self.instance.terms.cutoff(self.best.value)
    }

    /// Column generation: solves the relaxation over the open sets, or shows that it reaches the
    /// cutoff, and raises `bound` accordingly. It ends with reduced-cost fixing.
    fn relax(
        &mut self,
        relaxation: &mut Relaxation<Constraints>,
        node: &mut Node,
        bound: &mut f64,
    ) -> Result<(), Stop> {
        let instance = self.instance;
        let entries: usize =
            node.open.iter().map(|&set| instance.sets.get(set as usize).len()).sum();
        loop {
            let (_, duals) =
                relaxation.solve(self.cutoff() + OVERSHOOT * relaxation.scale, self.budget)?;
            self.budget
                .charge(ENTRY_WORK * (entries + 4 * node.open.len() + 10 * instance.points()))?;
            let multipliers: Vec<f64> =
                duals[..instance.points()].iter().map(|dual| dual.max(0.0)).collect();
            let relaxed = LagrangianBound::new(instance, node, &multipliers);
            *bound = bound.max(relaxed.bound);
            if *bound >= self.cutoff() {
                return Ok(());
            }
            // Add at most one set for each first point, that of least reduced cost. This keeps the
            // new columns diverse.
            let known: HashSet<u32> = relaxation.ids().collect();
            let highest = duals[instance.points()] - NEGATIVE * relaxation.scale;
            let mut cheapest = vec![(highest, None); instance.points()];
            for (&set, &cost) in
                node.open.iter().zip(&relaxed.reduced).filter(|(_, cost)| **cost < highest)
            {
                let slot = &mut cheapest[instance.sets.get(set as usize)[0] as usize];
                if cost < slot.0 && !known.contains(&set) {
                    *slot = (cost, Some(set));
                }
            }
            let fresh: Vec<u32> = cheapest.into_iter().filter_map(|(_, set)| set).collect();
            if fresh.is_empty() {
                node.open = relaxed.unfixed_sets(node, self.cutoff());
                return Ok(());
            }
            for set in fresh {
                relaxation.add(set, Column::Set(set), instance.costs[set as usize]);
            }
        }
    }

    /// Searches below a node. If it stops, `bound` is the least bound of an open node.
    fn explore(
        &mut self,
        mut relaxation: Relaxation<Constraints>,
        mut node: Node,
        bound: &mut f64,
        held: usize,
    ) -> Result<(), Stop> {
        // The first child is a recursive call, and the second is the next turn of this loop.
        loop {
            self.relax(&mut relaxation, &mut node, bound)?;
            if *bound >= self.cutoff() {
                return Ok(());
            }
            let as_set = |Used { column, amount, .. }| match column {
                Column::Set(set) => Some((set, amount)),
                Column::LeftOut(_) => None,
            };
            let mut used: Vec<(u32, f64)> =
                relaxation.solution().into_iter().filter_map(as_set).collect();
            sort_by_float(&mut used, |entry| -entry.1);
            self.round(&used)?;
            if *bound >= self.cutoff() {
                return Ok(());
            }
            if held > MOST_HELD.min(self.instance.memory / 4 / size_of::<f64>()) {
                return Err(Stop::SizeLimit);
            }
            self.budget.charge(relaxation.copy_work(node.open.len()))?;
            let [first, second] = self.children(&node, &used).ok_or(Stop::Stalled)?;
            let mut copy = relaxation.clone();
            let mut own_bound = *bound;
            self.narrow(&mut copy, &first);
            self.explore(copy, first, &mut own_bound, held + relaxation.size() + node.open.len())?;
            node = second;
            self.narrow(&mut relaxation, &node);
        }
    }

    /// Rounds a fractional solution, and offers the result to the incumbent.
    fn round(&mut self, used: &[(u32, f64)]) -> Result<(), Stop> {
        let sets: Vec<u32> = used.iter().map(|&(set, _)| set).collect();
        let likely = used.iter().take_while(|&&(_, amount)| amount > 0.5).count();
        self.instance.offer((self.build)(&sets[..likely], &sets), self.best);
        self.budget.charge(20 * ENTRY_WORK * self.instance.points())
    }

    /// Two children that both exclude a fractional solution, the likelier first.
    fn children(&self, node: &Node, used: &[(u32, f64)]) -> Option<[Node; 2]> {
        let total: f64 = used.iter().map(|(_, amount)| amount).sum();
        // Branch on the number of sets, unless that is the objective, which the cutoff already
        // limits.
        if (total - total.round()).abs() > WHOLE && !self.instance.terms.counts_sets() {
            let [least, most] = node.count;
            let mut counts = [[total.ceil() as usize, most], [least, total.floor() as usize]];
            if total.fract() < 0.5 {
                counts.swap(0, 1);
            }
            return Some(counts.map(|count| Node { count, ..node.clone() }));
        }
        // Branch on one set. If all sets are integral, a point was left out in part, and any open
        // set will do.
        let open = used.iter().filter(|(set, _)| !node.taken.contains(set));
        let doubt = |&&(set, amount): &&(u32, f64)| {
            let size = self.instance.sets.get(set as usize).len() as f64;
            Ordered::new(amount * amount * (1.0 - amount) * size)
        };
        let set = open.max_by_key(doubt).map(|&(set, _)| set).or(node.open.first().copied())?;
        let mut without = node.clone();
        without.open.retain(|&other| other != set);
        let mut with = without.clone();
        with.taken.push(set);
        Some([with, without])
    }

    /// Restricts a parent's relaxation to one of its children.
    fn narrow(&self, relaxation: &mut Relaxation<Constraints>, node: &Node) {
        let sets = self.instance.sets.len() as u32;
        let points = self.instance.points();
        relaxation.set_limits(points, node.count.map(|count| count.min(points) as f64));
        if let Some(&set) = node.taken.last() {
            relaxation.require(set, Column::Set(set), self.instance.costs[set as usize]);
        }
        relaxation.retain(|id, _, _| {
            id >= sets || node.open.binary_search(&id).is_ok() || node.taken.contains(&id)
        });
    }
}
