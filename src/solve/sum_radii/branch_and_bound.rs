//! Depth-first branch and bound, for any k and any metric. If it finishes, the incumbent is
//! optimal.
//!
//! A node assigns some points to balls, and its bound is the sum of their radii. It branches on
//! which ball takes the point farthest outside. With outliers, one more branch leaves that point
//! out. The bound is valid because a radius never shrinks as points are added.
//!
//! It uses constraint generation: nodes look at a working set, and all points are scanned only when
//! that set is covered. The search is quick on round data and exponential on thin data, which is
//! left to the separator search.

use super::incumbent::Incumbent;
use super::problem::Problem;
use crate::geometry::{Ball, Outside, Owners, PointBuf, Points, Site};
use crate::solve::work;
use crate::util::{Budget, Method, Stop, Unfinished};

/// A group of up to this many points is its own working set. A higher limit saves scans of the
/// whole group, and makes each node slower.
const SMALL_SET: usize = 128;
/// The same limit with outliers, where a node tests each uncovered point against each ball.
const SMALL_SET_WITH_OUTLIERS: usize = 24;
/// From this many balls, a scan of all points adds one point for each ball to the working set. With
/// fewer balls, one point a scan keeps the set smaller at little cost in scans.
const MANY_BALLS: usize = 7;
/// The deepest path. It bounds the call stack.
const MAX_DEPTH: usize = 600;
/// A limit on the memory of the balls saved along a path, in units of [`Ball::work`].
const MAX_SAVED_WORK: usize = 20_000_000;
/// In `owners`: the point is not assigned, or is an outlier on this path.
const NO_OWNER: u8 = u8::MAX;
const LEFT_OUT: u8 = u8::MAX - 1;

#[derive(Debug, Default)]
pub(crate) struct BranchAndBound<B> {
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
}

/// The state that all nodes of one search share.
struct Run<'a, 'm, B> {
    problem: Problem<'a>,
    /// How much more weight may be left out on the current path.
    spare: f64,
    incumbent: &'a mut Incumbent<B>,
    budget: &'a mut Budget<'m>,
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

/// For each ball, the farthest of the uncovered points that are nearest to it.
fn farthest_of_each<B: Ball>(balls: &[B], points: Points) -> impl Iterator<Item = usize> {
    let sites = Vec::from_iter(balls.iter().cloned().map(Site::of));
    let mut owners = Owners::default();
    owners.find(&sites, points);
    let mut farthest: Vec<_> = sites.iter().map(|site| (site.radius, None)).collect();
    for (index, (&ball, &distance)) in owners.sites.iter().zip(&owners.distances).enumerate() {
        let (most, point) = &mut farthest[ball as usize];
        if distance > *most {
            *most = distance;
            *point = Some(index);
        } else if distance == *most {
            *point = point.map(|other| points.lower(other, index));
        }
    }
    farthest.into_iter().filter_map(|(_, point)| point)
}

impl<B: Ball> BranchAndBound<B> {
    /// Resets it for new points. Later runs on them, for any k, keep the working set.
    pub fn start(&mut self, problem: Problem) {
        let points = problem.points;
        self.working.clear(points.dim());
        self.sources.clear();
        if !problem.has_outliers() && points.len() <= SMALL_SET {
            self.working.extend(points);
        } else if points.len() <= SMALL_SET_WITH_OUTLIERS {
            self.working.extend(points);
            self.sources.extend(0..points.len() as u32);
        }
    }

    /// Makes the incumbent optimal, unless it stops. Without outliers the first ball starts with the
    /// point `first`, which should be an outermost one.
    pub fn run(
        &mut self,
        problem: Problem,
        first: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Unfinished> {
        self.owners.clear();
        self.owners.resize(self.working.len(), NO_OWNER);
        self.branches.clear();
        if self.balls.len() < problem.k {
            self.balls.resize_with(problem.k, B::default);
        }
        debug_assert!(!problem.has_outliers() || self.sources.len() == self.working.len());
        if !problem.has_outliers() {
            self.balls[0].clear();
            self.balls[0].absorb(problem.points, first);
        }

        let mut run = Run { problem, spare: problem.outliers, incumbent, budget, saved_work: 0 };
        self.explore(&mut run, usize::from(!problem.has_outliers()), 0)
    }

    /// The working point farthest outside the balls, enlarging the working set if there is none.
    #[inline]
    fn next(&mut self, run: &mut Run<B>, used: usize, cost: f64) -> Result<Next, Stop> {
        if run.problem.has_outliers() {
            return self.next_with_outliers(run, used, cost);
        }
        let outside = Outside(&self.balls[..used]);
        let points = run.problem.points;
        let mut found = outside.farthest(self.working.view(), run.budget)?;
        if found.is_none() && self.working.len() < points.len() {
            if used >= MANY_BALLS && run.budget.is_on(Method::PointForEachBall) {
                run.budget.charge(work::nearest(points, used))?;
                for index in farthest_of_each(outside.0, points) {
                    self.working.push(points.point(index));
                }
                found = outside.farthest(self.working.view(), run.budget)?;
            } else if let Some(index) = outside.farthest_of_few(points, run.budget)? {
                found = Some(self.working.len());
                self.working.push(points.point(index));
            }
            self.owners.resize(self.working.len(), NO_OWNER);
        }
        Ok(found.map_or(Next::Offer, Next::Place))
    }

    fn next_with_outliers(
        &mut self,
        run: &mut Run<B>,
        used: usize,
        cost: f64,
    ) -> Result<Next, Stop> {
        let problem = run.problem;
        let room = run.incumbent.prune_threshold() - cost;
        loop {
            let balls = &self.balls[..used];
            let working = self.working.view();
            Problem::plain(working, used).measure_outside(balls, &mut self.outside, run.budget)?;
            // `lost` is the uncovered weight that no ball can take without passing the cutoff.
            let mut uncovered = 0.0;
            let mut lost = 0.0;
            let mut farthest = 0;
            let mut most = 0.0;
            let mut tested = 0;
            for (point, (&outside, &owner)) in self.outside.iter().zip(&self.owners).enumerate() {
                if outside <= 0.0 || owner == LEFT_OUT {
                    continue;
                }
                let weight = problem.weight(self.sources[point] as usize);
                uncovered += weight;
                if outside > most {
                    farthest = point;
                    most = outside;
                }
                // A ball grows by at most half the point's distance from its rim, so a nearer point
                // cannot be lost and needs no test.
                if used == problem.k && outside >= room {
                    tested += used;
                    if balls.iter().all(|ball| ball.least_growth(working, point) >= room) {
                        lost += weight;
                    }
                    if lost > run.spare {
                        break;
                    }
                }
            }
            run.budget.charge(work::outlier_node(working, tested))?;
            if lost > run.spare {
                return Ok(Next::Prune);
            } else if uncovered > run.spare {
                return Ok(Next::Place(farthest));
            } else if !self.add_uncovered(run, used, run.spare - uncovered)? {
                return Ok(Next::Offer);
            }
        }
    }

    /// Checks the points outside the working set. If more than `spare` of their weight is
    /// uncovered, it adds enough of the farthest to exceed `spare`, and returns true.
    fn add_uncovered(&mut self, run: &mut Run<B>, used: usize, spare: f64) -> Result<bool, Stop> {
        let problem = run.problem;
        problem.measure_outside(&self.balls[..used], &mut self.outside, run.budget)?;
        self.sources.iter().for_each(|&index| self.outside[index as usize] = 0.0);
        let mut uncovered: Vec<u32> =
            (0..).zip(&self.outside).filter(|entry| *entry.1 > 0.0).map(|entry| entry.0).collect();
        run.budget.charge(work::sort(uncovered.len(), 0))?;
        if uncovered.iter().map(|&index| problem.weight(index as usize)).sum::<f64>() <= spare {
            return Ok(false);
        }
        let order = |a: &u32, b: &u32| {
            self.outside[*b as usize].total_cmp(&self.outside[*a as usize]).then(a.cmp(b))
        };
        let most_spared = (spare as usize).min(problem.spare_points);
        if most_spared < uncovered.len() {
            uncovered.select_nth_unstable_by(most_spared, order);
            uncovered.truncate(most_spared + 1);
        }
        uncovered.sort_unstable();
        for index in uncovered {
            self.working.push(problem.points.point(index as usize));
            self.owners.push(NO_OWNER);
            self.sources.push(index);
        }
        Ok(true)
    }

    /// Searches below a node. If it stops, it returns the least bound of an open node.
    fn explore(&mut self, run: &mut Run<B>, used: usize, depth: usize) -> Result<(), Unfinished> {
        let cost: f64 = self.balls[..used].iter().map(B::cost).sum();
        if cost >= run.incumbent.prune_threshold() {
            return Ok(());
        }
        if depth >= MAX_DEPTH || run.saved_work > MAX_SAVED_WORK {
            return Err(Unfinished { stop: Stop::SizeLimit, bound: cost });
        }
        let point = match self.next(run, used, cost) {
            Ok(Next::Place(point)) => point,
            Ok(Next::Prune) => return Ok(()),
            Ok(Next::Offer) => {
                run.incumbent.offer(cost, &self.balls[..used]);
                return Ok(());
            }
            Err(stop) => return Err(Unfinished { stop, bound: cost }),
        };
        if self.saved.len() <= depth {
            self.saved.push(B::default());
        }
        let base = self.branches.len();
        let owner = self.owners[point];
        self.list_branches(run, point, used, cost);
        for position in base..self.branches.len() {
            let (bound, taker) = self.branches[position];
            if bound >= run.incumbent.prune_threshold() {
                break;
            }
            let outcome = if taker == usize::from(LEFT_OUT) {
                self.leave_out(run, point, used, depth)
            } else {
                self.take(run, point, taker, used, depth)
            };
            if let Err(Unfinished { stop, bound }) = outcome {
                let next = self.branches.get(position + 1).map_or(f64::INFINITY, |branch| branch.0);

                self.branches.truncate(base);
                return Err(Unfinished { stop, bound: bound.min(next) });
            }
        }
        self.owners[point] = owner;
        self.branches.truncate(base);
        Ok(())
    }

    /// Appends the branches for a point, in order of rising bound.
    #[inline]
    fn list_branches(&mut self, run: &Run<B>, point: usize, used: usize, cost: f64) {
        let base = self.branches.len();
        let may_stay_out = run.spare > 0.0 && self.owners[point] == NO_OWNER;
        if may_stay_out && run.problem.weight(self.sources[point] as usize) <= run.spare {
            self.branches.push((cost, LEFT_OUT.into()));
        }
        let takers = match self.owners[point] {
            // Empty balls are alike, so one of them is enough.
            NO_OWNER => 0..run.problem.k.min(used + 1),
            // A pivot dropped the point from its ball's support, but it still belongs there.
            owner => usize::from(owner)..usize::from(owner) + 1,
        };
        for taker in takers {
            let growth = if taker < used {
                self.balls[taker].least_growth(self.working.view(), point)
            } else {
                0.0
            };
            if cost + growth < run.incumbent.prune_threshold() {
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
        run: &mut Run<B>,
        point: usize,
        used: usize,
        depth: usize,
    ) -> Result<(), Unfinished> {
        let weight = run.problem.weight(self.sources[point] as usize);
        debug_assert!(weight <= run.spare);
        self.owners[point] = LEFT_OUT;
        run.spare -= weight;
        self.explore(run, used, depth + 1)?;
        run.spare += weight;
        Ok(())
    }

    #[inline]
    fn take(
        &mut self,
        run: &mut Run<B>,
        point: usize,
        taker: usize,
        used: usize,
        depth: usize,
    ) -> Result<(), Unfinished> {
        let ball = &mut self.balls[taker];
        if taker == used {
            ball.clear();
        }
        self.saved[depth].clone_from(ball);
        ball.absorb(self.working.view(), point);
        self.owners[point] = taker as u8;
        let work = ball.work();
        // If this spends the budget, the child node stops, and reports its own bound.
        run.budget.note(work);
        if ball.is_proper() {
            run.saved_work += work;
            self.explore(run, used.max(taker + 1), depth + 1)?;
            run.saved_work -= work;
        }
        std::mem::swap(&mut self.balls[taker], &mut self.saved[depth]);
        Ok(())
    }
}
