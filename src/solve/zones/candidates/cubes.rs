//! Lists every maximal set that a cube can hold, by a sweep along one axis after another.
//!
//! In many dimensions the sweep has too many positions. But cubes that meet in pairs all share a
//! point (the Helly property), so the sets are the maximal cliques of their intersection graph. The
//! Bron-Kerbosch algorithm lists those.

use super::{Around, Candidates};
use crate::geometry::SLACK;
use crate::solve::work;
use crate::util::{Budget, Ordered, Stop};

/// From this many dimensions, up to 64 neighbours are listed as cliques. In fewer dimensions the
/// sweep is quicker.
const CLIQUE_DIM: usize = 4;

struct Slide<'a> {
    around: &'a Around<'a>,
    /// The points that it must hold, by their positions among the neighbours.
    held: [usize; 2],
    /// Its radius, if that is less than the largest.
    radius: Option<f64>,
}

impl Slide<'_> {
    /// The interval on an axis in which a centre covers a point, relative to the anchor.
    fn range(&self, point: usize, axis: usize) -> [f64; 2] {
        let Around { anchor, neighbours, points, demand } = *self.around;
        let reach = match self.radius {
            Some(radius) => radius * (1.0 + SLACK),
            None => demand.reach(neighbours[point] as usize),
        };
        let value = points.view().at(point, axis) - points.view().at(anchor, axis);
        [value - reach, value + reach]
    }

    fn list(&self, all: &mut Candidates, budget: &mut Budget) -> Result<(), Stop> {
        let points = self.around.points.view();
        if points.dim() < CLIQUE_DIM || points.len() > u64::BITS as usize {
            return self.along(0, &Vec::from_iter(0..points.len()), all, budget);
        }
        budget.charge(work::SCALAR_COORDINATE * points.size() * points.len())?;
        let meet = |a: usize, b: usize| {
            (0..points.dim()).all(|axis| {
                let [a, b] = [a, b].map(|point| self.range(point, axis));
                a[0] <= b[1] && b[0] <= a[1]
            })
        };
        let others_met =
            |a| (0..points.len()).filter(|&b| a != b && meet(a, b)).map(|b| 1 << b).sum();
        let links: Vec<u64> = (0..points.len()).map(others_met).collect();
        let [first, second] = self.held;
        self.cliques(
            &links,
            [1 << first | 1 << second, links[first] & links[second], 0],
            all,
            budget,
        )
    }

    /// Lists the maximal cliques that have all of `chosen`, some of `open`, and none of `tried`.
    fn cliques(
        &self,
        links: &[u64],
        [chosen, mut open, mut tried]: [u64; 3],
        all: &mut Candidates,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(work::sort(links.len(), 0))?;
        let members = |set: u64| (0..links.len()).filter(move |point| set >> point & 1 == 1);
        let Some(pivot) =
            members(open | tried).max_by_key(|&point| (links[point] & open).count_ones())
        else {
            return self.add(members(chosen), all);
        };
        for point in members(open & !links[pivot]) {
            self.cliques(
                links,
                [chosen | 1 << point, open & links[point], tried & links[point]],
                all,
                budget,
            )?;
            open &= !(1 << point);
            tried |= 1 << point;
        }
        Ok(())
    }

    fn add(
        &self,
        members: impl Iterator<Item = usize> + Clone,
        all: &mut Candidates,
    ) -> Result<(), Stop> {
        let Around { neighbours, demand, .. } = *self.around;
        all.add(members.map(|point| neighbours[point]), self.radius.unwrap_or(demand.radius));
        if all.is_full() { Err(Stop::SizeLimit) } else { Ok(()) }
    }

    fn along(
        &self,
        axis: usize,
        members: &[usize],
        all: &mut Candidates,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        budget.charge(work::sort(members.len(), 4) + 500)?;
        if axis == self.around.points.view().dim() {
            return self.add(members.iter().copied(), all);
        }
        let [first, second] = self.held.map(|point| self.range(point, axis));
        let low = first[0].max(second[0]);
        let high = first[1].min(second[1]);
        // A cube can be slid until it ends at a point on each axis. On the first axis, only cubes
        // that end at the anchor need listing.
        let low = if axis == 0 && self.radius.is_none() { high } else { low };
        let mut events = Vec::new();
        for [from, to] in members.iter().map(|&point| self.range(point, axis)) {
            if from <= high && to >= low {
                events.extend([(Ordered::new(from), false), (Ordered::new(to.min(high)), true)]);
            }
        }
        events.sort_unstable();
        for pair in events.windows(2) {
            if let [(_, false), (center, true)] = *pair {
                let holds = |&point: &usize| {
                    let [from, to] = self.range(point, axis);
                    (from..=to).contains(&center.value())
                };
                self.along(
                    axis + 1,
                    &members.iter().copied().filter(holds).collect::<Vec<_>>(),
                    all,
                    budget,
                )?;
            }
        }
        Ok(())
    }
}

pub(super) fn list(around: &Around, all: &mut Candidates, budget: &mut Budget) -> Result<(), Stop> {
    let anchor = around.anchor;
    let points = around.points.view();
    if !around.demand.cost_has_radius {
        return Slide { around, held: [anchor; 2], radius: None }.list(all, budget);
    }
    // A smallest cube is as wide as two of its points are apart.
    let largest = around.shortest_reach();
    for other in 0..=anchor {
        let steps = points.point(other).zip(points.point(anchor)).map(|(a, b)| (a - b).abs());
        let radius = 0.5 * steps.fold(0.0, f64::max);
        if radius <= largest {
            Slide { around, held: [anchor, other], radius: Some(radius) }.list(all, budget)?;
        }
    }
    Ok(())
}
