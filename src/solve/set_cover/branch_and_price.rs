//! The exact search: branch and bound on the linear relaxation, which is nearly tight here.
//!
//! The relaxation has a row for each point, one for the number of sets, and one for the weight that
//! is left out. It is given only the sets that its prices ask for.

use hashbrown::HashSet;

use super::instance::{Choice, Covering};
use super::lagrangian::{Case, Priced};
use super::simplex::{Matrix, Relaxation, Used};
use super::sparse_rows::ENTRY_WORK;
use crate::solve::work;
use crate::util::{Halt, Meter, Ordered};

/// The inverse of a basis takes the square of this in memory, and a pivot in time.
pub(crate) const MOST_POINTS: usize = 1000;
/// Each level holds a copy of the relaxation, and all together may hold this many numbers, or a
/// quarter of the memory if that is less.
const MOST_HELD: usize = 1 << 23;
/// The relaxation may cover a point this many times. The bound does not rely on that.
const MOST_OVERLAP: f64 = 16.0;
/// An amount this near a whole number is one.
const WHOLE: f64 = 1e-6;
/// A reduced cost counts as negative below this part of the best value.
const NEGATIVE: f64 = 1e-13;
/// The relaxation goes this far past the ceiling, so that rounding does not leave the bound just
/// short of it.
const OVERSHOOT: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
enum Column {
    Set(u32),
    LeftOut(u32),
}

#[derive(Clone, Copy)]
struct Rows<'a> {
    covering: &'a Covering,
    /// The weight that is 1 in the last row.
    unit: f64,
}

impl Matrix for Rows<'_> {
    type Column = Column;

    #[inline(always)]
    fn each_entry(&self, column: &Column, mut visit: impl FnMut(usize, f64)) {
        let points = self.covering.points();
        match *column {
            Column::Set(set) => {
                self.covering.sets.items(set).for_each(|point| visit(point, 1.0));
                visit(points, 1.0);
            }
            Column::LeftOut(point) => {
                visit(point as usize, 1.0);
                visit(points + 1, self.covering.weights[point as usize] / self.unit);
            }
        }
    }

    #[inline(always)]
    fn entries(&self, column: &Column) -> usize {
        match *column {
            Column::Set(set) => self.covering.sets.get(set as usize).len(),
            Column::LeftOut(_) => 2,
        }
    }
}

/// Makes a choice that begins with the first sets, and goes on among the second.
type Build<'a> = &'a dyn Fn(&[u32], &[u32]) -> Vec<u32>;

struct Search<'a, 'm> {
    covering: &'a Covering,
    build: Build<'a>,
    best: &'a mut Choice,
    meter: &'a mut Meter<'m>,
}

/// Makes `best` optimal, unless it halts, and raises its bound.
pub(crate) fn search(
    covering: &Covering,
    build: Build,
    best: &mut Choice,
    meter: &mut Meter,
) -> Result<(), Halt> {
    let (Covering { weights, terms, .. }, points) = (covering, covering.points());
    let total: f64 = weights.iter().sum();
    let unit = if terms.price > 0.0 { f64::INFINITY } else { total / points as f64 };
    let mut limits = vec![[1.0, MOST_OVERLAP]; points];
    limits.push([0.0, terms.most_sets.min(points) as f64]);
    limits.push([0.0, terms.most_left_out.min(total) / unit * (1.0 + 1e-12)]);
    let mut relaxation = Relaxation::new(Rows { covering, unit }, &limits, 0, best.value);
    for (point, &weight) in (0..).zip(weights).filter(|(_, weight)| **weight <= terms.most_left_out)
    {
        relaxation.add(
            covering.sets.len() as u32 + point,
            Column::LeftOut(point),
            terms.price * weight,
        );
    }
    for &set in &best.sets {
        relaxation.add(set, Column::Set(set), covering.costs[set as usize]);
    }
    let mut bound = best.bound;
    let outcome = Search { covering, build, best, meter }.explore(
        relaxation,
        Case::whole(covering),
        &mut bound,
        0,
    );
    best.bound = if outcome.is_ok() { best.value } else { bound.min(best.value) };
    outcome
}

impl Search<'_, '_> {
    fn ceiling(&self) -> f64 {
        self.covering.terms.ceiling(self.best.value)
    }

    /// Solves the relaxation over the open sets, or shows that it costs the ceiling or more, and
    /// raises `bound` to what it shows. It closes the sets that no better choice can have.
    fn relax(
        &mut self,
        relaxation: &mut Relaxation<Rows>,
        case: &mut Case,
        bound: &mut f64,
    ) -> Result<(), Halt> {
        let covering = self.covering;
        let entries: usize =
            case.open.iter().map(|&set| covering.sets.get(set as usize).len()).sum();
        loop {
            let (_, duals) =
                relaxation.solve(self.ceiling() + OVERSHOOT * relaxation.scale, self.meter)?;
            self.meter
                .charge(ENTRY_WORK * (entries + 4 * case.open.len() + 10 * covering.points()))?;
            let prices: Vec<f64> =
                duals[..covering.points()].iter().map(|dual| dual.max(0.0)).collect();
            let priced = Priced::new(covering, case, &prices);
            *bound = bound.max(priced.bound);
            if *bound >= self.ceiling() {
                return Ok(());
            }
            // The most underpriced set of each first point, as sets that differ there are seldom alike.
            let known: HashSet<u32> = relaxation.ids().collect();
            let highest = duals[covering.points()] - NEGATIVE * relaxation.scale;
            let mut cheapest = vec![(highest, None); covering.points()];
            for (&set, &cost) in
                case.open.iter().zip(&priced.reduced).filter(|(_, cost)| **cost < highest)
            {
                let slot = &mut cheapest[covering.sets.get(set as usize)[0] as usize];
                if cost < slot.0 && !known.contains(&set) {
                    *slot = (cost, Some(set));
                }
            }
            let fresh: Vec<u32> = cheapest.into_iter().filter_map(|(_, set)| set).collect();
            if fresh.is_empty() {
                case.open = priced.affordable(case, self.ceiling());
                return Ok(());
            }
            for set in fresh {
                relaxation.add(set, Column::Set(set), covering.costs[set as usize]);
            }
        }
    }

    /// After a halt, `bound` is the least of a case that is still open.
    fn explore(
        &mut self,
        mut relaxation: Relaxation<Rows>,
        mut case: Case,
        bound: &mut f64,
        held: usize,
    ) -> Result<(), Halt> {
        // The second case of each branch goes on in this call.
        loop {
            self.relax(&mut relaxation, &mut case, bound)?;
            if *bound >= self.ceiling() {
                return Ok(());
            }
            let as_set = |Used { column, amount, .. }| match column {
                Column::Set(set) => Some((set, amount)),
                Column::LeftOut(_) => None,
            };
            let mut used: Vec<(u32, f64)> =
                relaxation.solution().into_iter().filter_map(as_set).collect();
            used.sort_by(|a, b| b.1.total_cmp(&a.1));
            self.round(&used)?;
            if *bound >= self.ceiling() {
                return Ok(());
            }
            if held > MOST_HELD.min(self.covering.memory / 4 / size_of::<f64>()) {
                return Err(Halt);
            }
            self.meter.charge(work::copy_case(relaxation.size(), case.open.len()))?;
            let [first, second] = self.cases(&case, &used).ok_or(Halt)?;
            let (mut copy, mut own_bound) = (relaxation.clone(), *bound);
            self.narrow(&mut copy, &first);
            self.explore(copy, first, &mut own_bound, held + relaxation.size() + case.open.len())?;
            case = second;
            self.narrow(&mut relaxation, &case);
        }
    }

    /// Offers the choice that is nearest to a solution.
    fn round(&mut self, used: &[(u32, f64)]) -> Result<(), Halt> {
        let sets: Vec<u32> = used.iter().map(|&(set, _)| set).collect();
        let likely = used.iter().take_while(|&&(_, amount)| amount > 0.5).count();
        self.covering.offer((self.build)(&sets[..likely], &sets), self.best);
        self.meter.charge(20 * ENTRY_WORK * self.covering.points())
    }

    /// Two cases, neither of which allows a solution, the likelier first.
    fn cases(&self, case: &Case, used: &[(u32, f64)]) -> Option<[Case; 2]> {
        let total: f64 = used.iter().map(|(_, amount)| amount).sum();
        // Where the value is that number, the ceiling already limits it.
        if (total - total.round()).abs() > WHOLE && !self.covering.terms.counts_sets() {
            let [least, most] = case.count;
            let mut counts = [[total.ceil() as usize, most], [least, total.floor() as usize]];
            if total.fract() < 0.5 {
                counts.swap(0, 1);
            }
            return Some(counts.map(|count| Case { count, ..case.clone() }));
        }
        // Where the sets are whole, a point was left out in part. Any set then serves.
        let open = used.iter().filter(|(set, _)| !case.taken.contains(set));
        let doubt = |&&(set, amount): &&(u32, f64)| {
            let size = self.covering.sets.get(set as usize).len() as f64;
            Ordered::new(amount * amount * (1.0 - amount) * size)
        };
        let set = open.max_by_key(doubt).map(|&(set, _)| set).or(case.open.first().copied())?;
        let mut without = case.clone();
        without.open.retain(|&other| other != set);
        let mut with = without.clone();
        with.taken.push(set);
        Some([with, without])
    }

    /// Makes a relaxation that of a case within its own.
    fn narrow(&self, relaxation: &mut Relaxation<Rows>, case: &Case) {
        let (sets, points) = (self.covering.sets.len() as u32, self.covering.points());
        relaxation.set_limits(points, case.count.map(|count| count.min(points) as f64));
        if let Some(&set) = case.taken.last() {
            relaxation.require(set, Column::Set(set), self.covering.costs[set as usize]);
        }
        relaxation.retain(|id, _, _| {
            id >= sets || case.open.binary_search(&id).is_ok() || case.taken.contains(&id)
        });
    }
}
