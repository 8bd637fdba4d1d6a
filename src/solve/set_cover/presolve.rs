//! Presolve for set cover: it removes dominated sets and points, fixes forced sets, and splits the
//! rest into connected components. The optimal value stays the same.

use super::instance::{ABSENT, Instance, Subproblem};
use crate::util::{Budget, Stop, UnionFind};

/// Presolve ends after two rounds in a row that remove less than this fraction of the entries. A
/// lower value leaves a slightly smaller instance, in more rounds.
const LEAST_SHRINKAGE: f64 = 0.02;

pub(crate) struct Presolved {
    /// Sets that are in some optimal solution.
    pub forced: Vec<u32>,
    /// The connected components, smallest first.
    pub components: Vec<Subproblem>,
}

/// The sets and points that a round has taken out.
struct Dropped {
    sets: Vec<bool>,
    points: Vec<bool>,
    forced: Vec<u32>,
}

fn kept(dropped: &[bool]) -> Vec<u32> {
    (0..).zip(dropped).filter(|(_, dropped)| !**dropped).map(|(number, _)| number).collect()
}

impl Dropped {
    /// Drops each set that costs more than it can gain, or that lies in another of no higher cost.
    fn drop_sets(&mut self, instance: &Instance, budget: &mut Budget) -> Result<(), Stop> {
        let Instance { sets, costs, weights, terms, .. } = instance;
        if terms.penalty > 0.0 {
            for (set, dropped) in (0..).zip(&mut self.sets) {
                *dropped =
                    sets.items(set).map(|point| weights[point]).sum::<f64>() <= costs[set as usize];
            }
        }
        let holders = sets.transposed(instance.points());
        sets.each_inclusion(&holders, &mut self.sets, budget, |inner, outer, dropped| {
            dropped[inner] = costs[outer] <= costs[inner];
            dropped[inner]
        })
    }

    /// Only if all points must be covered. It fixes each set that is the only one for some point.
    /// It drops each point that is covered whenever another is, such as the inner points of a dense
    /// place.
    fn drop_points(&mut self, instance: &Instance, budget: &mut Budget) -> Result<(), Stop> {
        let holders = instance.sets.transposed(instance.points());
        for point in 0..instance.points() {
            if let &[only] = holders.get(point)
                && !self.points[point]
            {
                self.forced.push(only);
                instance.sets.items(only).for_each(|covered| self.points[covered] = true);
            }
        }
        holders.each_inclusion(&instance.sets, &mut self.points, budget, |_, outer, dropped| {
            dropped[outer] = true;
            false
        })
    }
}

/// Reduces an instance as far as the budget allows.
pub(crate) fn presolve(whole: &Instance, budget: &mut Budget) -> Presolved {
    let mut forced = Vec::new();
    let mut numbers = vec![ABSENT; whole.points()];
    let mut rest: Option<Subproblem> = None;
    // Sets of different costs hardly ever dominate each other, so they are not tested.
    let is_even = whole.is_even();
    let mut idle_rounds = 0;
    for round in 0.. {
        let instance = rest.as_ref().map_or(whole, |rest| &rest.instance);
        let sets = vec![false; instance.sets.len()];
        let points = vec![false; instance.points()];
        let mut dropped = Dropped { sets, points, forced: Vec::new() };
        let outcome = match round % 2 {
            0 if is_even => dropped.drop_sets(instance, budget),
            1 if is_even && whole.terms.must_cover_all() => dropped.drop_points(instance, budget),
            _ => break,
        };
        let mut next =
            instance.subproblem(&kept(&dropped.sets), &kept(&dropped.points), &mut numbers);
        let entries = |instance: &Instance| instance.sets.entries() as f64;
        let is_idle = entries(&next.instance) >= (1.0 - LEAST_SHRINKAGE) * entries(instance);
        if let Some(rest) = &rest {
            next.sets = rest.in_whole(&next.sets).collect();
            dropped.forced = rest.in_whole(&dropped.forced).collect();
        }
        forced.extend(dropped.forced);
        rest = Some(next);
        idle_rounds = if is_idle { idle_rounds + 1 } else { 0 };
        if outcome.is_err() || idle_rounds == 2 {
            break;
        }
    }
    let mut parts = components(rest.as_ref().map_or(whole, |rest| &rest.instance), &mut numbers);
    if let Some(rest) = &rest {
        parts.iter_mut().for_each(|part| part.sets = rest.in_whole(&part.sets).collect());
    }
    parts.sort_by_key(|part| part.instance.sets.entries());
    Presolved { forced, components: parts }
}

/// The connected components, by union-find; or the whole instance if a constraint couples them.
fn components(instance: &Instance, numbers: &mut [u32]) -> Vec<Subproblem> {
    let mut points: Vec<u32> = (0..instance.points() as u32).collect();
    if !instance.terms.is_separable() {
        return vec![instance.subproblem(&instance.all_sets(), &points, numbers)];
    }
    let mut connected = UnionFind::new(instance.points());
    for set in 0..instance.sets.len() {
        let members = instance.sets.get(set);
        let first = connected.find(members[0] as usize);
        for &point in &members[1..] {
            let root = connected.find(point as usize);
            connected.attach(root, first);
        }
    }
    let roots: Vec<usize> = (0..instance.points()).map(|point| connected.find(point)).collect();
    let root_of_point = |&point: &u32| roots[point as usize];
    let root_of_set = |&set: &u32| root_of_point(&instance.sets.get(set as usize)[0]);
    let mut sets = instance.all_sets();
    sets.sort_by_key(root_of_set);
    points.sort_by_key(root_of_point);
    let mut groups = points.chunk_by(|a, b| root_of_point(a) == root_of_point(b));
    let component = |sets: &[u32]| {
        let points = groups.find(|points| root_of_point(&points[0]) == root_of_set(&sets[0]))?;
        Some(instance.subproblem(sets, points, numbers))
    };
    sets.chunk_by(|a, b| root_of_set(a) == root_of_set(b)).filter_map(component).collect()
}
