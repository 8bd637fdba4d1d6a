//! Branch and bound on which ball takes the point that is farthest outside.
//!
//! It needs only that a radius never shrinks as points are added: on the path that follows an
//! optimal partition each ball holds a subset of its cluster, so that path is never pruned.
//! Where there may be outliers, one more branch leaves the point out.
//! The search looks at a working set, and at all points only when the working set is covered.
//! It is quick on round data and exponential on thin data, where the separator search takes over.

use crate::geometry::{Ball, Halt, Meter, Outside, PointBuf};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::work;
use crate::solve::instance::Instance;

/// A set this small is its own working set. With outliers each of its points is dearer.
const SMALL_SET: usize = 128;
const SMALL_SET_WITH_OUTLIERS: usize = 24;
/// On a small set and up to this many balls, a rough choice of the farthest point saves more than
/// it loses. On large thin sets it leads to many more branches.
const ROUGH_UP_TO: usize = 3;
/// Bounds on the call stack, and on the memory of the balls that it saves (in units of their work).
const MAX_DEPTH: usize = 600;
const MAX_SAVED_WORK: usize = 20_000_000;
const NO_OWNER: u8 = u8::MAX;
const LEFT_OUT: u8 = u8::MAX - 1;

#[derive(Debug, Default)]
pub(in crate::solve) struct BranchAndBound<B> {
    working: PointBuf,
    /// The ball that each working point was given to on the current path.
    owners: Vec<u8>,
    /// Only where there may be outliers: the position of each working point among all, and how far
    /// some points lie outside the balls.
    sources: Vec<u32>,
    outside: Vec<f64>,
    balls: Vec<B>,
    /// For each depth, the ball as it was before the branch.
    saved: Vec<B>,
    /// The branches of every node on the path: a lower bound, and the ball that takes the point.
    branches: Vec<(f64, usize)>,
    /// After a halt: the least bound of a branch that was left unexplored.
    pub open_bound: f64,
}

struct Problem<'a, 'm, B> {
    instance: Instance<'a>,
    /// How many more rows may be left out on the current path.
    spare: u64,
    best: &'a mut BestCover<B>,
    meter: &'a mut Meter<'m>,
    saved_work: usize,
}

/// What there is to do at a node.
enum Next {
    /// The balls are a cover.
    Offer,
    /// No cover below it is cheap enough.
    Prune,
    /// Branch on this working point.
    Place(usize),
}

impl<B: Ball> BranchAndBound<B> {
    /// Begins on new points. Later runs on them, for any k, keep the working set that has grown.
    pub fn start(&mut self, instance: Instance) {
        let points = instance.points;
        self.working.clear(points.dim());
        self.sources.clear();
        if instance.outliers == 0 && points.len() <= SMALL_SET {
            self.working.extend(points);
        } else if points.len() <= SMALL_SET_WITH_OUTLIERS {
            self.working.extend(points);
            self.sources.extend(0..points.len() as u32);
        }
    }

    /// Makes `best` optimal, unless it halts. `first` is a point that must be covered, best an
    /// outermost one.
    pub fn run(
        &mut self,
        instance: Instance,
        first: Option<usize>,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.owners.clear();
        self.owners.resize(self.working.len(), NO_OWNER);
        self.branches.clear();
        if self.balls.len() < instance.k {
            self.balls.resize_with(instance.k, B::default);
        }
        if let Some(first) = first {
            self.balls[0].clear();
            self.balls[0].absorb(instance.points, first);
        }
        self.open_bound = f64::INFINITY;
        let mut problem =
            Problem { instance, spare: instance.outliers, best, meter, saved_work: 0 };
        self.explore(&mut problem, usize::from(first.is_some()), 0)
    }

    /// The working point farthest outside the balls, enlarging the working set if there is none.
    #[inline]
    fn next(&mut self, problem: &mut Problem<B>, used: usize, cost: f64) -> Result<Next, Halt> {
        if problem.instance.outliers > 0 {
            return self.next_with_outliers(problem, used, cost);
        }
        let (outside, points) = (Outside(&self.balls[..used]), problem.instance.points);
        let roughly = points.len() <= SMALL_SET && problem.instance.k <= ROUGH_UP_TO;
        let mut found = outside.farthest(self.working.view(), roughly, problem.meter)?;
        if found.is_none() && self.working.len() < points.len() {
            found = outside.farthest(points, roughly, problem.meter)?.map(|index| {
                self.working.push(points.point(index));
                self.owners.push(NO_OWNER);
                self.working.len() - 1
            });
        }
        Ok(found.map_or(Next::Offer, Next::Place))
    }

    fn next_with_outliers(
        &mut self,
        problem: &mut Problem<B>,
        used: usize,
        cost: f64,
    ) -> Result<Next, Halt> {
        let (instance, room) = (problem.instance, problem.best.prune_threshold() - cost);
        loop {
            let (balls, working) = (&self.balls[..used], self.working.view());
            Instance::plain(working, used).measure_outside(
                balls,
                &mut self.outside,
                problem.meter,
            )?;
            // The rows outside the balls, and those of them that no ball can afford to take.
            let (mut uncovered, mut lost, mut tested, mut farthest) = (0, 0, 0, (0.0, 0));
            for (point, (&outside, &owner)) in self.outside.iter().zip(&self.owners).enumerate() {
                if outside <= 0.0 || owner == LEFT_OUT {
                    continue;
                }
                let rows = instance.weight(self.sources[point] as usize);
                uncovered += rows;
                if outside > farthest.0 {
                    farthest = (outside, point);
                }
                // A ball grows by half of what it gains in reach, at most.
                if used == instance.k && outside >= room {
                    tested += used;
                    lost += if balls.iter().all(|ball| ball.least_growth(working, point) >= room) {
                        rows
                    } else {
                        0
                    };
                    if lost > problem.spare {
                        break;
                    }
                }
            }
            problem.meter.charge(work::outlier_node(working, tested))?;
            if lost > problem.spare {
                return Ok(Next::Prune);
            } else if uncovered > problem.spare {
                return Ok(Next::Place(farthest.1));
            } else if !self.add_uncovered(problem, used, problem.spare - uncovered)? {
                return Ok(Next::Offer);
            }
        }
    }

    /// If more than `spare` rows beyond the working set are uncovered, it brings in the farthest,
    /// enough to show that, and returns true.
    fn add_uncovered(
        &mut self,
        problem: &mut Problem<B>,
        used: usize,
        spare: u64,
    ) -> Result<bool, Halt> {
        let instance = problem.instance;
        instance.measure_outside(&self.balls[..used], &mut self.outside, problem.meter)?;
        self.sources.iter().for_each(|&index| self.outside[index as usize] = 0.0);
        let mut uncovered: Vec<u32> =
            (0..).zip(&self.outside).filter(|entry| *entry.1 > 0.0).map(|entry| entry.0).collect();
        problem.meter.charge(work::sort(uncovered.len(), 0))?;
        if uncovered.iter().map(|&index| instance.weight(index as usize)).sum::<u64>() <= spare {
            return Ok(false);
        }
        let order = |a: &u32, b: &u32| {
            self.outside[*b as usize].total_cmp(&self.outside[*a as usize]).then(a.cmp(b))
        };
        if (spare as usize) < uncovered.len() {
            uncovered.select_nth_unstable_by(spare as usize, order);
            uncovered.truncate(spare as usize + 1);
        }
        uncovered.sort_unstable();
        for index in uncovered {
            self.working.push(instance.points.point(index as usize));
            self.owners.push(NO_OWNER);
            self.sources.push(index);
        }
        Ok(true)
    }

    fn explore(&mut self, problem: &mut Problem<B>, used: usize, depth: usize) -> Result<(), Halt> {
        let cost: f64 = self.balls[..used].iter().map(B::cost).sum();
        if cost >= problem.best.prune_threshold() {
            return Ok(());
        }
        let too_deep = depth >= MAX_DEPTH || problem.saved_work > MAX_SAVED_WORK;
        let point = match if too_deep { Err(Halt) } else { self.next(problem, used, cost) } {
            Ok(Next::Place(point)) => point,
            Ok(Next::Prune) => return Ok(()),
            Ok(Next::Offer) => {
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
            let outcome = match taker == usize::from(LEFT_OUT) {
                true => self.leave_out(problem, point, used, depth),
                false => self.take(problem, point, taker, used, depth),
            };
            if let Err(halt) = outcome {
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
        let may_stay_out = problem.spare > 0 && self.owners[point] == NO_OWNER;
        if may_stay_out && problem.instance.weight(self.sources[point] as usize) <= problem.spare {
            self.branches.push((cost, LEFT_OUT.into()));
        }
        let takers = match self.owners[point] {
            // Empty balls are alike, so one of them is enough.
            NO_OWNER => 0..problem.instance.k.min(used + 1),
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

    fn leave_out(
        &mut self,
        problem: &mut Problem<B>,
        point: usize,
        used: usize,
        depth: usize,
    ) -> Result<(), Halt> {
        let rows = problem.instance.weight(self.sources[point] as usize);
        self.owners[point] = LEFT_OUT;
        problem.spare -= rows;
        self.explore(problem, used, depth + 1)?;
        problem.spare += rows;
        Ok(())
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
