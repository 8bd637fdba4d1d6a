//! Branch and bound on which ball takes the point that is farthest outside.
//!
//! It needs only that a radius never shrinks as points are added: on the path that follows an
//! optimal partition each ball holds a subset of its cluster, so that path is never pruned.
//! The search looks at a working set, and at all points only when the working set is covered.
//! It is quick on round data and exponential on thin data, where the separator search takes over.

use crate::geometry::{Ball, Halt, Meter, Outside, PointBuf, Points};
use crate::solve::best_cover::BestCover;

/// A set this small is its own working set.
const SMALL_SET: usize = 128;
/// Bounds on the call stack, and on the memory of the balls that it saves (in units of their work).
const MAX_DEPTH: usize = 600;
const MAX_SAVED_WORK: usize = 20_000_000;
const NO_OWNER: u8 = u8::MAX;

#[derive(Debug, Default)]
pub(in crate::solve) struct BranchAndBound<B> {
    working: PointBuf,
    /// The ball that each working point was given to on the current path.
    owners: Vec<u8>,
    balls: Vec<B>,
    /// For each depth, the ball as it was before the branch.
    saved: Vec<B>,
    /// The branches of every node on the path: a lower bound, and the ball that takes the point.
    branches: Vec<(f64, usize)>,
    /// After a halt: the least bound of a branch that was left unexplored.
    pub open_bound: f64,
}

struct Problem<'a, 'm, B> {
    points: Points<'a>,
    k: usize,
    best: &'a mut BestCover<B>,
    meter: &'a mut Meter<'m>,
    saved_work: usize,
}

impl<B: Ball> BranchAndBound<B> {
    /// Begins on new points. Later runs on them, for any k, keep the working set that has grown.
    pub fn start(&mut self, points: Points) {
        self.working.clear(points.dim());
        if points.len() <= SMALL_SET {
            self.working.extend(points);
        }
    }

    /// Makes `best` optimal, unless it halts. `first` is any outermost point.
    pub fn run(
        &mut self,
        points: Points,
        first: usize,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.owners.clear();
        self.owners.resize(self.working.len(), NO_OWNER);
        self.branches.clear();
        if self.balls.len() < k {
            self.balls.resize_with(k, B::default);
        }
        self.balls[0].clear();
        self.balls[0].absorb(points, first);
        self.open_bound = f64::INFINITY;
        self.explore(&mut Problem { points, k, best, meter, saved_work: 0 }, 1, 0)
    }

    /// The working point farthest outside the balls, enlarging the working set if there is none.
    #[inline]
    fn uncovered(&mut self, problem: &mut Problem<B>, used: usize) -> Result<Option<usize>, Halt> {
        let outside = Outside(&self.balls[..used]);
        let found = outside.farthest(self.working.view(), problem.meter)?;
        if found.is_some() || self.working.len() == problem.points.len() {
            return Ok(found);
        }
        Ok(outside.farthest(problem.points, problem.meter)?.map(|index| {
            self.working.push(problem.points.point(index));
            self.owners.push(NO_OWNER);
            self.working.len() - 1
        }))
    }

    fn explore(&mut self, problem: &mut Problem<B>, used: usize, depth: usize) -> Result<(), Halt> {
        let cost: f64 = self.balls[..used].iter().map(B::cost).sum();
        if cost >= problem.best.prune_threshold() {
            return Ok(());
        }
        let too_deep = depth >= MAX_DEPTH || problem.saved_work > MAX_SAVED_WORK;
        let point = match if too_deep { Err(Halt) } else { self.uncovered(problem, used) } {
            Ok(Some(point)) => point,
            Ok(None) => {
                problem.best.offer(cost, &self.balls[..used]);
                return Ok(());
            }
            Err(halt) => {
                self.open_bound = cost;
                return Err(halt);
            }
        };
        if self.saved.len() <= depth {
            self.saved.push(B::default());
        }
        let (base, owner) = (self.branches.len(), self.owners[point]);
        self.list_branches(problem, point, used, cost);
        for position in base..self.branches.len() {
            let (bound, taker) = self.branches[position];
            if bound >= problem.best.prune_threshold() {
                break;
            }
            if let Err(halt) = self.take(problem, point, taker, used, depth) {
                let next = self.branches.get(position + 1).map_or(f64::INFINITY, |branch| branch.0);
                self.open_bound = self.open_bound.min(next);
                self.branches.truncate(base);
                return Err(halt);
            }
        }
        self.owners[point] = owner;
        self.branches.truncate(base);
        Ok(())
    }

    /// Appends the ways to place a point, cheapest first.
    #[inline]
    fn list_branches(&mut self, problem: &Problem<B>, point: usize, used: usize, cost: f64) {
        let base = self.branches.len();
        let takers = match self.owners[point] {
            // Empty balls are alike, so one of them is enough.
            NO_OWNER => 0..problem.k.min(used + 1),
            // A pivot dropped the point from its ball's support, but it still belongs there.
            owner => usize::from(owner)..usize::from(owner) + 1,
        };
        for taker in takers {
            let growth = if taker < used {
                self.balls[taker].least_growth(self.working.view(), point)
            } else {
                0.0
            };
            if cost + growth < problem.best.prune_threshold() {
                let mut position = self.branches.len();
                self.branches.push((cost + growth, taker));
                while position > base && self.branches[position - 1].0 > cost + growth {
                    self.branches.swap(position - 1, position);
                    position -= 1;
                }
            }
        }
    }

    #[inline]
    fn take(
        &mut self,
        problem: &mut Problem<B>,
        point: usize,
        taker: usize,
        used: usize,
        depth: usize,
    ) -> Result<(), Halt> {
        let ball = &mut self.balls[taker];
        if taker == used {
            ball.clear();
        }
        self.saved[depth].clone_from(ball);
        ball.absorb(self.working.view(), point);
        self.owners[point] = taker as u8;
        let work = ball.work();
        // A spent meter halts the next scan, where the open bound is at hand.
        _ = problem.meter.charge(work);
        if ball.is_proper() {
            problem.saved_work += work;
            self.explore(problem, used.max(taker + 1), depth + 1)?;
            problem.saved_work -= work;
        }
        std::mem::swap(&mut self.balls[taker], &mut self.saved[depth]);
        Ok(())
    }
}
