//! Peeling: one ball around all but a few points, which get a ball each or are outliers. It is a
//! heuristic, though with many balls such a cover is often the optimum.
//!
//! The best ball that leaves out j points comes from one that leaves out j - 1, by removing a point
//! of its rim (Matoušek, On geometric optimization with few violated constraints, 1995). So all
//! such balls are listed, level by level. Where the budget is too small this becomes a beam search,
//! which expands the smallest balls of each level.

use hashbrown::HashSet;

use crate::geometry::{Ball, Distance, PointBuf, kernel};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Budget, Stop, sort_by_float};

/// A point this near the rim, relatively, is on it.
const RIM: f64 = 1e-9;
/// A level keeps up to this many times the balls that it would have in general position. A wider
/// beam misses fewer optima where many points share a rim, and takes longer.
const LEVEL_WIDTH: usize = 6;
/// A limit on the memory of one level, in units of [`Ball::work`].
const MAX_LEVEL_WORK: usize = 1 << 24;
/// A point is skipped only if it lies inside a ball by this fraction of the radius, which is far
/// above rounding.
const DEPTH_MARGIN: f64 = 1e-6;

struct Peeled<B> {
    ball: B,
    /// The points that it leaves out, in order, and those on its rim.
    left_out: Vec<u32>,
    rim: Vec<u32>,
    /// Whether it holds one of those that it leaves out, so that it came on an earlier level too.
    is_repeat: bool,
}

pub(crate) struct Peeling<B> {
    root: B,
    /// The points from the outside in, with their weights and their distances from the root's
    /// centre.
    points: PointBuf,
    weights: Vec<f64>,
    depths: Vec<f64>,
    level: Vec<Peeled<B>>,
    distances: Vec<f64>,
}

impl<B: Ball> Peeling<B> {
    pub fn new(problem: Problem, root: &B) -> Self {
        let mut depths = vec![0.0; problem.points.len()];
        kernel::active().fill(&Distance(root), problem.points, &mut depths);
        let mut order: Vec<u32> = (0..depths.len() as u32).collect();
        sort_by_float(&mut order, |&point| -depths[point as usize]);
        let points = problem.points.gathered(&order);
        let weights = order.iter().map(|&index| problem.weight(index as usize)).collect();
        let depths: Vec<f64> = order.iter().map(|&index| depths[index as usize]).collect();
        let on_rim = depths.iter().take_while(|&&depth| depth >= depths[0] * (1.0 - RIM));
        let first = Peeled {
            ball: root.clone(),
            left_out: Vec::new(),
            rim: (0..on_rim.count() as u32).collect(),
            is_repeat: false,
        };
        Self {
            root: root.clone(),
            points,
            weights,
            depths,
            level: vec![first],
            distances: Vec::new(),
        }
    }

    /// How many of the points, from the outermost on, could lie on or outside the rim of a ball.
    /// The others are too near the root's centre.
    fn within_reach(&self, ball: &B) -> usize {
        let inner = ball.reach() * (1.0 - DEPTH_MARGIN) - self.root.distance_to_center(ball);
        self.depths.partition_point(|&depth| depth >= inner)
    }

    /// The ball without the points `left_out`, given the `parent` ball that still had `point`. It
    /// is `None` if no point is left.
    fn without(
        &mut self,
        parent: &B,
        left_out: Vec<u32>,
        point: usize,
        budget: &mut Budget,
    ) -> Result<Option<Peeled<B>>, Stop> {
        let points = self.points.view();
        let mut ball = parent.clone();
        ball.drop_from_support(|support, position| support.point(position).eq(points.point(point)));
        loop {
            let outer = if ball.is_empty() { points.len() } else { self.within_reach(&ball) };
            budget.charge(work::peel_step(outer, points.dim(), ball.work()))?;
            self.distances.resize(outer, 0.0);
            if ball.is_empty() {
                self.distances.fill(f64::MAX);
            } else {
                kernel::active().fill(
                    &Distance(&ball),
                    points.slice(0..outer),
                    &mut self.distances,
                );
            }
            let mut is_repeat = false;
            for &index in &left_out {
                match self.distances.get_mut(index as usize) {
                    Some(distance) => {
                        is_repeat |= *distance < ball.reach() * (1.0 - RIM);
                        *distance = -1.0;
                    }
                    None => is_repeat = true,
                }
            }
            let farthest = kernel::active().range(&self.distances).1;
            let from = |least: f64| {
                let distances = &self.distances;
                (0..outer as u32).filter(move |&index| distances[index as usize] >= least)
            };
            if farthest > ball.reach() {
                ball.absorb(points, from(farthest).next().unwrap_or(0) as usize);
            } else if ball.is_empty() {
                return Ok(None);
            } else {
                let rim = from(farthest.max(0.0) * (1.0 - RIM)).take(2 * points.dim()).collect();
                return Ok(Some(Peeled { ball, left_out, rim, is_repeat }));
            }
        }
    }

    /// Moves to the next level, whose balls leave out one more point. Returns false if it is empty.
    fn advance(&mut self, problem: Problem, budget: &mut Budget) -> bool {
        let parents = std::mem::take(&mut self.level);
        let mut next = Vec::new();
        let mut seen = HashSet::new();
        let choices =
            parents.iter().flat_map(|parent| parent.rim.iter().map(move |&point| (parent, point)));
        for (parent, point) in choices {
            let mut left_out = parent.left_out.clone();
            left_out.insert(left_out.partition_point(|&other| other < point), point);
            let own = Problem { weights: &self.weights, ..problem };
            let is_allowed =
                left_out.len() < problem.k || own.singles_among(&left_out, problem.k - 1).is_some();
            if is_allowed && seen.insert(left_out.clone()) {
                let Ok(child) = self.without(&parent.ball, left_out, point as usize, budget) else {
                    break;
                };
                next.extend(child);
            }
            if next.len() * parent.ball.work() > MAX_LEVEL_WORK {
                break;
            }
        }
        // Repeats last, and otherwise by cost.
        sort_by_float(&mut next, |child| child.ball.cost());
        sort_by_float(&mut next, |child| f64::from(child.is_repeat));
        // Level j has about j^(d - 1) balls, unless many points share a rim.
        let level = next.first().map_or(0, |child| child.left_out.len());
        let most = (level + 2)
            .saturating_pow(B::intrinsic_dim(problem.points).max(2) as u32 - 1)
            .saturating_mul(LEVEL_WIDTH);
        next.truncate(next.partition_point(|child| !child.is_repeat).clamp(1, most));
        let advanced = !next.is_empty();
        self.level = if advanced { next } else { parents };
        advanced
    }

    /// Advances through the levels that k and the outliers allow, and offers the best ball of each.
    pub fn offer(&mut self, problem: Problem, incumbent: &mut Incumbent<B>, budget: &mut Budget) {
        let levels = problem.k - 1 + problem.spare_points;
        while let levels_left @ 1.. = levels - self.level[0].left_out.len() {
            let share = budget.left() / levels_left as u64;
            if !budget.within(share, |budget| self.advance(problem, budget)) {
                return;
            }
            let first = &self.level[0];
            let own = Problem { points: self.points.view(), weights: &self.weights, ..problem };
            if incumbent.is_beaten_by(first.ball.cost())
                && let Some(singles) = own.singles_among(&first.left_out, problem.k - 1)
            {
                let mut balls = vec![first.ball.clone()];
                balls.extend(singles.into_iter().map(|index| B::at(own.points, index as usize)));
                own.offer(&balls, incumbent, budget);
            }
        }
    }
}
