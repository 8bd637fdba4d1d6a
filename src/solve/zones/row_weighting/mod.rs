//! Takes a ball out of a cover, and moves the others until they hold its points too.
//!
//! Each step picks an open point, and moves the ball that loses least by taking it in. Centres are
//! free, so no candidates are listed. Where no move gains, the open points become more urgent, until
//! a ball gives up other points for them. So the hole wanders to where the cover has slack.

mod repair;
mod tally;

use hashbrown::HashMap;

pub(crate) use self::repair::Repair;
use self::tally::Tally;
use super::candidates::{Demand, Space};
use super::problem::Limited;
use crate::geometry::{Ball, Distance, PointBuf, kernel};
use crate::solve::work;
use crate::util::{Halt, Meter, Ordered, scatter};

/// The balls that may take a point are the sole holders of so many of its nearest neighbours, and
/// the least needed among so many balls from anywhere.
const NEIGHBOURS: usize = 32;
const DRAWS: usize = 32;
/// It ends when no ball has gone for so many steps for each ball, within this range in all.
const PATIENCE_A_BALL: usize = 1000;
const PATIENCE: [usize; 2] = [4000, 200_000];
/// A point within this part of the radius from a ball's rim is on it.
const RIM: f64 = 1e-6;

struct Search<'a, 'm, B> {
    space: &'a Space<'a, B>,
    demand: Demand<'a>,
    /// As straight distances: the reach of each point, and the width of a ball.
    reaches: Vec<f64>,
    width: f64,
    tally: Tally,
    /// The cover is whole while no more than this is open.
    spare_weight: f64,
    /// The balls that have not been taken out.
    balls: Vec<usize>,
    /// The points that each changed ball had when the cover was last whole.
    earlier: HashMap<usize, Vec<u32>>,
    /// Those of the points that have been open.
    neighbours: HashMap<u32, Vec<u32>>,
    draws: usize,
    own: PointBuf,
    distances: Vec<f64>,
    meter: &'a mut Meter<'m>,
}

/// A new place for a ball, and the urgency that is covered more with it.
struct Move<B> {
    ball: usize,
    place: B,
    gain: u64,
}

/// Makes the clusters fewer, as far as `meter` allows and until there are only `least`.
///
/// A point that is left out stays so, unless it `is_crowded`, where any other may take its turn.
pub(crate) fn reduce<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    clusters: Vec<Vec<u32>>,
    least: usize,
    meter: &mut Meter,
) -> Vec<Vec<u32>> {
    let mut search = Search::new(problem, space, clusters, meter);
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

impl<'a, 'm, B: Ball> Search<'a, 'm, B> {
    fn new(
        problem: Limited<'a>,
        space: &'a Space<'a, B>,
        clusters: Vec<Vec<u32>>,
        meter: &'a mut Meter<'m>,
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
            meter,
        }
    }

    /// It halts if the cover does not become whole again.
    fn do_without_one(&mut self) -> Result<(), Halt> {
        let position = self.little_needed();
        let ball = self.balls.swap_remove(position);
        self.replace(ball, Vec::new());
        for _ in 0..(PATIENCE_A_BALL * self.balls.len()).clamp(PATIENCE[0], PATIENCE[1]) {
            if self.tally.open().is_empty() || self.tally.open_weight() <= self.spare_weight {
                return Ok(());
            }
            self.step()?;
        }
        Err(Halt)
    }

    fn draw(&mut self, count: usize) -> usize {
        self.draws += 1;
        scatter(self.draws) as usize % count
    }

    /// A position among the balls.
    fn little_needed(&mut self) -> usize {
        let drawn: [usize; DRAWS] = std::array::from_fn(|_| self.draw(self.balls.len()));
        drawn.into_iter().min_by_key(|&at| self.tally.loss(self.balls[at])).unwrap_or(0)
    }

    fn replace(&mut self, ball: usize, members: Vec<u32>) {
        self.meter.note(work::MOVED_POINT * members.len());
        let old = self.tally.replace(ball, members);
        self.earlier.entry(ball).or_insert(old);
    }

    fn step(&mut self) -> Result<(), Halt> {
        let position = self.draw(self.tally.open().len());
        let point = self.tally.open()[position];
        let mut hole = self.tally.open().to_vec();
        self.meter.charge(work::move_step(hole.len(), self.space.points.dim()))?;
        hole.retain(|&other| self.may_share(point, other));
        let mut best: Option<Move<B>> = None;
        for ball in self.takers(point) {
            let least_gain = best.as_ref().map_or(0, |best| best.gain + 1);
            best = self.try_move(ball, point, &hole, least_gain)?.or(best);
        }
        if let Some(Move { ball, place, .. }) = &best {
            let members = self.demand.reached(self.space, &place.position(), self.meter);
            self.replace(*ball, members);
        }
        if best.is_none_or(|best| best.gain == 0) {
            self.tally.urge();
        }
        Ok(())
    }

    fn may_share(&self, point: u32, other: u32) -> bool {
        self.space.are_within(point as usize, other as usize, self.width)
    }

    /// The balls that may take a point.
    fn takers(&mut self, point: u32) -> Vec<usize> {
        let neighbours = self.neighbours.entry(point).or_insert_with(|| {
            self.space.nearest(point as usize, 2.0 * self.demand.radius, NEIGHBOURS, self.meter)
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

    /// Fits a ball to an open point and to those that it alone holds, and lets the least urgent on its
    /// rim go until it is small enough. `hole` has the open points nearby.
    fn try_move(
        &mut self,
        ball: usize,
        point: u32,
        hole: &[u32],
        least_gain: u64,
    ) -> Result<Option<Move<B>>, Halt> {
        let members = self.tally.members(ball);
        self.meter.charge(work::try_move(members.len() + hole.len(), self.space.points.dim()))?;
        let is_own = |&own: &u32| self.tally.sole_holder(own).is_some();
        let own = members.iter().copied().filter(is_own).filter(|&own| self.may_share(point, own));
        let mut kept: Vec<u32> = [point].into_iter().chain(own).collect();
        let mut lost = self.tally.loss(ball) - self.urgency_of(&kept[1..]);
        let most_won = self.urgency_of(hole);
        if kept.len() == 1 {
            // It comes from afar, so the hole alone says where it should go.
            kept.extend(hole.iter().filter(|&&open| open != point));
        }
        while lost + least_gain <= most_won {
            self.own.gather(self.space.points, &kept);
            let place = B::around(self.own.view(), self.meter)?;
            self.meter.note(work::fit_move(self.own.view()));
            if kept.iter().all(|&own| place.cost() <= self.demand.reach(own as usize)) {
                let won = self.urgency_within(&place, hole);
                let gain = won.checked_sub(lost).filter(|&gain| gain >= least_gain);
                return Ok(gain.map(|gain| Move { ball, place, gain }));
            }
            let Some(position) = self.least_urgent_on_rim(&place, &kept) else { break };
            let dropped = kept.swap_remove(position);
            if self.tally.sole_holder(dropped).is_some() {
                lost += self.tally.urgency(dropped);
            }
        }
        Ok(None)
    }

    fn urgency_of(&self, points: &[u32]) -> u64 {
        points.iter().map(|&point| self.tally.urgency(point)).sum()
    }

    /// Measures the distance of each of `own` from the centre of a ball.
    fn measure(&mut self, place: &B) {
        self.distances.resize(self.own.len(), 0.0);
        kernel::active().fill(&Distance(place), self.own.view(), &mut self.distances);
    }

    /// The urgency of those among some points that a centre reaches.
    fn urgency_within(&mut self, place: &B, points: &[u32]) -> u64 {
        self.own.gather(self.space.points, points);
        self.measure(place);
        let reached = points
            .iter()
            .zip(&self.distances)
            .filter(|(point, chord)| **chord <= self.reaches[**point as usize]);
        reached.map(|(&point, _)| self.tally.urgency(point)).sum()
    }

    /// A position in `kept`, whose points are in `own`. It is never the first, and among equally
    /// urgent points it is that of the farthest from the first.
    fn least_urgent_on_rim(&mut self, place: &B, kept: &[u32]) -> Option<usize> {
        self.measure(place);
        let rim = (1.0 - RIM) * self.distances[1..].iter().copied().fold(0.0, f64::max);
        (1..kept.len()).filter(|&at| self.distances[at] >= rim).min_by_key(|&at| {
            (self.tally.urgency(kept[at]), Ordered::new(-self.own.view().squared_distance(0, at)))
        })
    }
}
