//! Row-weighting local search for the fewest balls: remove one ball, and move the others until they
//! cover its points. It never makes the cover worse, and proves nothing.
//!
//! Each point is a row of the set-cover problem, and has a row weight that starts at 1. A step
//! picks an uncovered point, and moves the ball that gains most row weight by taking it in. If no
//! move gains, the row weights of the uncovered points rise, until some ball gives up other points
//! for them. So the uncovered area wanders to where the cover has slack. Centres are continuous, so
//! it needs no list of candidates.

mod repair;
mod tally;

use hashbrown::HashMap;

pub(crate) use self::repair::{Repair, Repaired};
use self::tally::Tally;
use super::candidates::{Demand, Space};
use super::problem::ZoneProblem;
use crate::geometry::{Ball, Distance, PointBuf, kernel};
use crate::solve::work;
use crate::util::{Budget, Ordered, Stop, scatter};

/// A point may be taken by the balls that alone cover one of this many of its nearest neighbours.
/// More give each step more moves to try, and make it slower.
const NEIGHBOURS: usize = 32;
/// It may also be taken by the least needed of this many balls drawn from anywhere. More draws come
/// nearer to the least needed of all, and make each step slower.
const DRAWS: usize = 32;
/// The search ends after this many steps for each ball without a complete cover, within the limits
/// of [`PATIENCE`]. More steps remove a few more balls, and delay the end where none can go.
const PATIENCE_A_BALL: usize = 1000;
const PATIENCE: [usize; 2] = [4000, 200_000];
/// A point within this part of the radius from a ball's rim is on it.
const RIM: f64 = 1e-6;

struct RowWeighting<'a, 'm, B> {
    space: &'a Space<'a, B>,
    demand: Demand<'a>,
    /// As straight distances: the reach of each point, and the width of a ball.
    reaches: Vec<f64>,
    width: f64,
    tally: Tally,
    /// The cover is feasible while no more than this weight is uncovered.
    spare_weight: f64,
    /// The balls that have not been taken out.
    balls: Vec<usize>,
    /// The points that each changed ball had when the cover was last feasible.
    earlier: HashMap<usize, Vec<u32>>,
    /// The cached nearest neighbours of the points that have been uncovered.
    neighbours: HashMap<u32, Vec<u32>>,
    draws: usize,
    own: PointBuf,
    distances: Vec<f64>,
    budget: &'a mut Budget<'m>,
}

/// A new position for a ball, and the row weight that it gains.
struct Move<B> {
    ball: usize,
    place: B,
    gain: u64,
}

/// Removes clusters until the budget runs out or only `least` are left.
///
/// An outlier stays one unless it `is_crowded`. In a crowd, any other point may become the outlier
/// in its place.
pub(crate) fn remove_balls<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    is_crowded: &[bool],
    clusters: Vec<Vec<u32>>,
    least: usize,
    budget: &mut Budget,
) -> Vec<Vec<u32>> {
    let mut search = RowWeighting::new(problem, space, clusters, budget);
    search.spare_weight -= search.tally.give_up(|point| !is_crowded[point]);
    while search.balls.len() > least.max(1) && search.do_without_one().is_ok() {
        search.earlier.clear();
    }
    let mut clusters = search.tally.into_clusters();
    for (ball, members) in search.earlier {
        clusters[ball] = members;
    }
    clusters.retain(|members| !members.is_empty());
    clusters
}

impl<'a, 'm, B: Ball> RowWeighting<'a, 'm, B> {
    fn new(
        problem: ZoneProblem<'a>,
        space: &'a Space<'a, B>,
        clusters: Vec<Vec<u32>>,
        budget: &'a mut Budget<'m>,
    ) -> Self {
        let balls = (0..clusters.len()).collect();
        let weights = (0..space.points.len()).map(|point| problem.group.weight(point));
        let demand = problem.demand();
        Self {
            space,
            demand,
            reaches: (0..space.points.len()).map(|point| B::chord(demand.reach(point))).collect(),
            width: B::chord(2.0 * demand.radius),
            tally: Tally::new(weights, clusters),
            spare_weight: problem.goal.terms().most_left_out,
            balls,
            earlier: HashMap::new(),
            neighbours: HashMap::new(),
            draws: 0,
            own: PointBuf::default(),
            distances: Vec::new(),
            budget,
        }
    }

    /// Removes one ball, and moves the others until the cover is feasible again.
    fn do_without_one(&mut self) -> Result<(), Stop> {
        let position = self.little_needed();
        let ball = self.balls.swap_remove(position);
        self.replace(ball, Vec::new());
        for _ in 0..(PATIENCE_A_BALL * self.balls.len()).clamp(PATIENCE[0], PATIENCE[1]) {
            if self.tally.open().is_empty() || self.tally.open_weight() <= self.spare_weight {
                return Ok(());
            }
            self.step()?;
        }
        Err(Stop::Stalled)
    }

    fn draw(&mut self, count: usize) -> usize {
        self.draws += 1;
        scatter(self.draws) as usize % count
    }

    /// The index in `self.balls` of a ball that alone covers little row weight.
    fn little_needed(&mut self) -> usize {
        let drawn: [usize; DRAWS] = std::array::from_fn(|_| self.draw(self.balls.len()));
        drawn.into_iter().min_by_key(|&at| self.tally.loss(self.balls[at])).unwrap_or(0)
    }

    fn replace(&mut self, ball: usize, members: Vec<u32>) {
        self.budget.note(work::MOVED_POINT * members.len());
        let old = self.tally.replace(ball, members);
        self.earlier.entry(ball).or_insert(old);
    }

    fn step(&mut self) -> Result<(), Stop> {
        let position = self.draw(self.tally.open().len());
        let point = self.tally.open()[position];
        let mut hole = self.tally.open().to_vec();
        self.budget.charge(work::move_step(hole.len(), self.space.points.dim()))?;
        hole.retain(|&other| self.may_share(point, other));
        let mut best: Option<Move<B>> = None;
        for ball in self.takers(point) {
            let least_gain = best.as_ref().map_or(0, |best| best.gain + 1);
            best = self.try_move(ball, point, &hole, least_gain)?.or(best);
        }
        if let Some(Move { ball, place, .. }) = &best {
            let members = self.demand.reached(self.space, &place.position(), self.budget);
            self.replace(*ball, members);
        }
        if best.is_none_or(|best| best.gain == 0) {
            self.tally.raise_row_weights();
        }
        Ok(())
    }

    fn may_share(&self, point: u32, other: u32) -> bool {
        self.space.are_within(point as usize, other as usize, self.width)
    }

    /// The balls that may take a point.
    fn takers(&mut self, point: u32) -> Vec<usize> {
        let neighbours = self.neighbours.entry(point).or_insert_with(|| {
            self.space.nearest(point as usize, 2.0 * self.demand.radius, NEIGHBOURS, self.budget)
        });
        let mut takers = Vec::new();
        for ball in neighbours.iter().filter_map(|&near| self.tally.sole_holder(near)) {
            if !takers.contains(&ball) {
                takers.push(ball);
            }
        }
        let position = self.little_needed();
        takers.push(self.balls[position]);
        takers
    }

    /// Fits a ball to an uncovered point and to the points that it alone covers. It drops the rim
    /// points of least row weight until the ball is small enough. `hole` has the uncovered points
    /// nearby.
    fn try_move(
        &mut self,
        ball: usize,
        point: u32,
        hole: &[u32],
        least_gain: u64,
    ) -> Result<Option<Move<B>>, Stop> {
        let members = self.tally.members(ball);
        self.budget.charge(work::try_move(members.len() + hole.len(), self.space.points.dim()))?;
        let is_own = |&own: &u32| self.tally.sole_holder(own).is_some();
        let own = members.iter().copied().filter(is_own).filter(|&own| self.may_share(point, own));
        let mut kept: Vec<u32> = [point].into_iter().chain(own).collect();
        let mut lost = self.tally.loss(ball) - self.row_weight_of(&kept[1..]);
        let most_won = self.row_weight_of(hole);
        if kept.len() == 1 {
            // None of its own points is near, so fit it to the uncovered points alone.
            kept.extend(hole.iter().filter(|&&open| open != point));
        }
        while lost + least_gain <= most_won {
            self.own.gather(self.space.points, &kept);
            let place = B::around(self.own.view(), self.budget)?;
            self.budget.note(work::fit_move(self.own.view()));
            if kept.iter().all(|&own| place.cost() <= self.demand.reach(own as usize)) {
                let won = self.row_weight_within(&place, hole);
                let gain = won.checked_sub(lost).filter(|&gain| gain >= least_gain);
                return Ok(gain.map(|gain| Move { ball, place, gain }));
            }
            let Some(position) = self.lightest_on_rim(&place, &kept) else { break };
            let dropped = kept.swap_remove(position);
            if self.tally.sole_holder(dropped).is_some() {
                lost += self.tally.row_weight(dropped);
            }
        }
        Ok(None)
    }

    fn row_weight_of(&self, points: &[u32]) -> u64 {
        points.iter().map(|&point| self.tally.row_weight(point)).sum()
    }

    /// Fills `self.distances` with the distances of `self.own` from the centre of a ball.
    fn measure(&mut self, place: &B) {
        self.distances.resize(self.own.len(), 0.0);
        kernel::active().fill(&Distance(place), self.own.view(), &mut self.distances);
    }

    /// The row weight of those among some points that a centre reaches.
    fn row_weight_within(&mut self, place: &B, points: &[u32]) -> u64 {
        self.own.gather(self.space.points, points);
        self.measure(place);
        let reached = points
            .iter()
            .zip(&self.distances)
            .filter(|(point, chord)| **chord <= self.reaches[**point as usize]);
        reached.map(|(&point, _)| self.tally.row_weight(point)).sum()
    }

    /// The index in `kept` of the rim point of least row weight. It is never 0, and ties go to the
    /// point farthest from `kept[0]`. `self.own` must hold the points of `kept`.
    fn lightest_on_rim(&mut self, place: &B, kept: &[u32]) -> Option<usize> {
        self.measure(place);
        let rim = (1.0 - RIM) * self.distances[1..].iter().copied().fold(0.0, f64::max);
        (1..kept.len()).filter(|&at| self.distances[at] >= rim).min_by_key(|&at| {
            (
                self.tally.row_weight(kept[at]),
                Ordered::new(-self.own.view().squared_distance(0, at)),
            )
        })
    }
}
