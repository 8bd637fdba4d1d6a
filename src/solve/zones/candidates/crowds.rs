//! Candidates for crowded points: balls centred on evenly spread points. They give a feasible
//! cover, which need not be optimal.

use super::space::Space;
use super::{Candidates, Demand};
use crate::geometry::Ball;
use crate::solve::work;
use crate::util::Budget;

/// In a crowd, centres are at least this fraction of the radius apart. Closer ones give a better
/// cover, and more sets by the inverse square.
const FINEST_SPACING: f64 = 1.0 / 8.0;
/// At a spacing of s radii in the plane, each point lies in about this many sets over s².
const OVERLAP: f64 = 2.0;
/// Beyond two dimensions, a ball is grown from a point by trying this many of its nearest
/// neighbours. More tries give fuller balls, at one pivot each.
const GROWTH_TRIES: usize = 64;

impl Candidates {
    /// Puts each point in some set, and then adds more balls in the crowds. In this order even a
    /// small budget leaves a feasible cover.
    pub fn list_in_crowds<B: Ball>(
        &mut self,
        space: &Space<B>,
        demand: Demand,
        budget: &mut Budget,
    ) {
        let len = space.points.len();
        let mut is_held = vec![false; len];
        for point in (0..self.sets.len() as u32).flat_map(|set| self.sets.items(set)) {
            is_held[point] = true;
        }
        for site in 0..len {
            if is_held[site] {
                continue;
            }
            if !self.is_full() && budget.check_stop().is_ok() {
                let held = self.list_near(space, demand, site, budget);
                held.into_iter().for_each(|point| is_held[point as usize] = true);
            }
            if demand.cost_has_radius || !is_held[site] {
                self.add([site as u32].into_iter(), demand.radius - demand.reach(site));
            }
        }

        let mut is_wanted = self.is_crowded.clone();
        let crowded = is_wanted.iter().filter(|&&is_crowded| is_crowded).count();
        let room = demand.planned_entries(len) / 2;
        let spacing = (OVERLAP * crowded as f64 / room as f64).sqrt().max(FINEST_SPACING);
        self.most_size = self.most_size.min(self.size() + 2 * room);
        for site in 0..len {
            if !is_wanted[site] {
                continue;
            }
            if self.is_full() || budget.check_stop().is_err() {
                break;
            }
            let position = space.position(site);
            space.each_within(&position, spacing * demand.radius, budget, |point, _| {
                is_wanted[point] = false
            });
            self.list_near(space, demand, site, budget);
            if demand.cost_has_radius {
                self.add([site as u32].into_iter(), demand.radius - demand.reach(site));
            }
        }
    }

    /// Lists the balls at a point, and in many dimensions one grown from it. Returns their points.
    fn list_near<B: Ball>(
        &mut self,
        space: &Space<B>,
        demand: Demand,
        site: usize,
        budget: &mut Budget,
    ) -> Vec<u32> {
        let mut held = self.list_at(space, demand, &space.position(site), budget);
        if B::intrinsic_dim(space.points) > 2 {
            let center = grown_from(space, site, demand.reach(site), budget);
            held.extend(self.list_at(space, demand, &center, budget));
        }
        held
    }

    /// Lists the ball at a centre, and smaller ones too if the cost depends on the radius. Returns
    /// the points of the largest.
    fn list_at<B: Ball>(
        &mut self,
        space: &Space<B>,
        demand: Demand,
        center: &[f64],
        budget: &mut Budget,
    ) -> Vec<u32> {
        /// The radii to list, as fractions of the largest. More would fit the points better, and
        /// each adds a set.
        const PARTS: [f64; 3] = [1.0, 0.5, 0.25];
        let mut near = Vec::new();
        space.each_within(center, demand.longest, budget, |point, chord| {
            near.push((point as u32, B::arc(chord) + demand.radius - demand.reach(point)));
        });
        near.sort_unstable_by_key(|&(point, _)| point);
        budget.note(work::sort(near.len(), 0));
        let within = |radius: f64| near.iter().filter(move |(_, needed)| *needed <= radius);
        for part in &PARTS[..if demand.cost_has_radius { PARTS.len() } else { 1 }] {
            let radius =
                within(part * demand.radius).map(|&(_, needed)| needed).fold(0.0, f64::max);
            self.add(within(part * demand.radius).map(|&(point, _)| point), radius);
        }
        within(demand.radius).map(|&(point, _)| point).collect()
    }
}

/// The centre of a ball that takes in a point's nearest neighbours for as long as it stays small
/// enough. In many dimensions it holds far more than one at the point itself.
fn grown_from<B: Ball>(
    space: &Space<B>,
    site: usize,
    radius: f64,
    budget: &mut Budget,
) -> Vec<f64> {
    let mut near = Vec::new();
    space.each_within(&space.position(site), 2.0 * radius, budget, |point, chord| {
        near.push((chord, point))
    });
    near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    budget.note(work::sort(near.len(), space.points.dim()));
    let mut ball = B::at(space.points, site);
    let mut tries = 0;
    for (_, point) in near {
        if tries < GROWTH_TRIES && !ball.covers(space.points, point) {
            let mut grown = ball.clone();
            grown.absorb(space.points, point);
            budget.note(2 * grown.work());
            tries += 1;
            if grown.cost() <= radius {
                ball = grown;
            }
        }
    }
    ball.position()
}
