//! Post-processing of a cover: each ball takes in the uncovered points that it can reach, and then
//! shrinks to the points that no other ball covers.

use smallvec::SmallVec;

use super::candidates::Space;
use super::problem::ZoneProblem;
use crate::geometry::kernel::{Scalar, Score};
use crate::geometry::{Ball, Distance, OUTLIER, PointBuf};
use crate::solve::group::members;
use crate::solve::work::SCALAR_COORDINATE;
use crate::util::{Budget, Cancelled, rank, without_limit};

/// Each of the two steps is repeated while it gains, up to this many times. Later passes gain
/// little, and each looks up every ball's points.
const MOST_PASSES: usize = 4;

/// A cover by zones.
pub(crate) struct Zones {
    /// Each point's ball, or [`OUTLIER`].
    pub labels: Vec<u32>,
    pub count: usize,
    /// The objective. It is infinite if too much weight is left out.
    pub value: f64,
}

impl Zones {
    /// The points of each ball.
    pub fn clusters(&self) -> Vec<Vec<u32>> {
        members(&self.labels, self.count)
    }
}

#[derive(Default)]
struct Zone<B> {
    ball: B,
    /// All the points that it covers. Once the budget is spent, only those that it was fitted to.
    covered: Vec<u32>,
    /// The points that it was fitted to.
    fitted: SmallVec<[u32; 4]>,
}

struct Cover<'a, 'm, B> {
    problem: ZoneProblem<'a>,
    space: &'a Space<'a, B>,
    zones: Vec<Zone<B>>,
    /// The zones that have not been dropped, in the order of their labels.
    order: Vec<usize>,
    /// For each point, how many balls cover it.
    counts: Vec<u32>,
    own: PointBuf,
    /// The budget for range queries, each of which reads all points in many dimensions.
    budget: &'a mut Budget<'m>,
}

impl<B: Ball> Cover<'_, '_, B> {
    /// Makes a zone the smallest ball around some points.
    fn fit(&mut self, zone: usize, members: &[u32]) -> Result<(), Cancelled> {
        let ball = if let &[point] = members {
            B::at(self.space.points, point as usize)
        } else {
            self.own.gather(self.space.points, members);
            without_limit(self.budget.control(), |budget| B::around(self.own.view(), budget))?
        };
        let covered = if members.len() > 1 && self.budget.check_stop().is_ok() {
            self.space.covered_by(&ball, self.budget)
        } else {
            members.to_vec()
        };
        covered.iter().for_each(|&point| self.counts[point as usize] += 1);
        let old = std::mem::replace(
            &mut self.zones[zone],
            Zone { ball, covered, fitted: members.into() },
        );
        old.covered.iter().for_each(|&point| self.counts[point as usize] -= 1);
        debug_assert!(members.iter().all(|&point| self.counts[point as usize] > 0));
        Ok(())
    }

    /// Lets each ball take the uncovered points within reach of its centre. Returns whether any
    /// did.
    fn reach_out(&mut self) -> Result<bool, Cancelled> {
        let demand = self.problem.demand();
        let mut has_gained = false;
        for zone in 0..self.zones.len() {
            if self.budget.check_stop().is_err() {
                break;
            }
            let center = self.zones[zone].ball.position();
            let mut members = demand.reached(self.space, &center, self.budget);
            members.retain(|&point| self.counts[point as usize] == 0);
            if !members.is_empty() {
                members.extend(self.own_points(zone));
                self.fit(zone, &members)?;
                has_gained = true;
            }
        }
        Ok(has_gained)
    }

    fn own_points(&self, zone: usize) -> impl Iterator<Item = u32> {
        self.zones[zone].covered.iter().copied().filter(|&point| self.counts[point as usize] == 1)
    }

    /// Drops the balls that alone cover too little, and shrinks the others if they `may_move`.
    /// Returns whether any has changed.
    fn shrink(&mut self, may_move: bool) -> Result<bool, Cancelled> {
        let mut has_changed = false;
        // The small ones go first, as a large ball can take their points at no cost.
        let mut order = Vec::new();
        rank(
            &Vec::from_iter(self.order.iter().map(|&zone| self.zones[zone].ball.cost())),
            &mut order,
        );
        self.order = order.into_iter().map(|at| self.order[at as usize]).collect();
        let mut members = Vec::new();
        for zone in self.order.clone() {
            members.clear();
            members.extend(self.own_points(zone));
            let before = self.zones[zone].ball.cost();
            let weight: f64 =
                members.iter().map(|&point| self.problem.group.weight(point as usize)).sum();
            if members.is_empty() || weight < self.problem.goal.least_weight() {
                self.fit(zone, &[])?;
                has_changed = true;
            } else if may_move
                && self.zones[zone].fitted.iter().any(|&point| self.counts[point as usize] > 1)
            {
                self.fit(zone, &members)?;
                has_changed |= self.zones[zone].ball.cost() < before * (1.0 - 1e-9);
            }
        }
        self.order.retain(|&zone| !self.zones[zone].covered.is_empty());
        Ok(has_changed)
    }

    /// Gives each point the ball that holds it most deeply.
    fn labels(&self) -> Vec<u32> {
        let mut labels = vec![OUTLIER; self.counts.len()];
        let mut depths = vec![f64::MIN; self.counts.len()];
        for (label, &zone) in (0..).zip(&self.order) {
            let Zone { ball, covered, .. } = &self.zones[zone];
            for point in covered.iter().map(|&point| point as usize) {
                if self.counts[point] > 1 {
                    let depth = ball.reach() - Distance(ball).at(Scalar, self.space.points, point);
                    if depth <= depths[point] {
                        continue;
                    }
                    depths[point] = depth;
                }
                labels[point] = label;
            }
        }
        labels
    }
}

/// Makes zones of some clusters, each of which must fit a ball of the largest radius. They may
/// share points. A spent budget only skips improvements.
pub(crate) fn finish<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    budget: &mut Budget,
) -> Result<Zones, Cancelled> {
    // A ball without points has no centre to reach out from.
    let clusters = || clusters.iter().filter(|members| !members.is_empty());
    let order = Vec::from_iter(0..clusters().count());
    let zones = order.iter().map(|_| Zone::default()).collect();
    let counts = vec![0; space.points.len()];
    let mut cover =
        Cover { problem, space, zones, order, counts, own: PointBuf::default(), budget };
    for (zone, members) in clusters().enumerate() {
        cover.fit(zone, members)?;
    }
    for _ in 0..MOST_PASSES {
        if problem.goal.cost_has_radius() || !cover.counts.contains(&0) || !cover.reach_out()? {
            break;
        }
    }
    let mut passes = 0;
    while cover.shrink(passes < MOST_PASSES)? {
        passes += 1;
    }
    let uncovered = (0..cover.counts.len()).filter(|&point| cover.counts[point] == 0);
    let left_out = uncovered.map(|point| problem.group.weight(point)).sum();
    let radii = cover.order.iter().map(|&zone| cover.zones[zone].ball.cost());
    let value = problem.goal.value(radii, left_out);
    let value = if left_out > problem.goal.terms().most_left_out { f64::INFINITY } else { value };
    Ok(Zones { labels: cover.labels(), count: cover.order.len(), value })
}

/// Gives each outlier to a ball that holds it anyway, as far as the budget allows.
pub(crate) fn take_in_left_out<B: Ball>(
    problem: ZoneProblem,
    zones: &mut Zones,
    budget: &mut Budget,
) -> Result<(), Cancelled> {
    let labelled = (0..).zip(&zones.labels);
    let left_out: Vec<u32> =
        labelled.filter(|(_, label)| **label == OUTLIER).map(|(point, _)| point).collect();
    if left_out.is_empty() {
        return Ok(());
    }
    let outer = problem.group.points.gathered(&left_out);
    let space = Space::<B>::new(outer.view());
    for (label, mut members) in (0..).zip(zones.clusters()) {
        // A cube's centre moves with each point that it takes, and so may bring in more.
        let mut measured = 1;
        while members.len() > measured && budget.check_stop().is_ok() {
            measured = members.len();
            let ball: B = problem.enclose(&members, budget.control())?;
            budget.note(SCALAR_COORDINATE * members.len() * problem.group.points.dim());
            for point in space.covered_by(&ball, budget).into_iter().map(|at| left_out[at as usize])
            {
                if zones.labels[point as usize] == OUTLIER {
                    zones.labels[point as usize] = label;
                    zones.value -=
                        problem.goal.terms().penalty * problem.group.weight(point as usize);
                    members.push(point);
                }
            }
        }
    }
    budget.control().check()
}
