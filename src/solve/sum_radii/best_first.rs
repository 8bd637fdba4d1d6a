//! Best-first branch and bound for the commonest task: two or three balls in the plane or on the
//! sphere. If it finishes, the incumbent is optimal.
//!
//! It branches as `branch_and_bound` does, on which ball takes an uncovered point, and is separate
//! for speed. A node is just k three-point balls, and vector code computes all its children at
//! once. The node with the lowest bound goes first, so the first cover found is usually the
//! optimum. Large groups use constraint generation, with a working set.

use std::array::from_fn;

use super::incumbent::Incumbent;
use super::problem::Problem;
use crate::geometry::{
    Ball, F32Filter, OutsideAll, PointBuf, Points, RoundedBall, ThreePointBall, Trials, kernel,
};
use crate::solve::work;
use crate::util::{Budget, Method, Ordered, Stop};

/// A group of up to this many points is its own working set. A higher limit saves scans of the
/// whole group, and makes each node slower.
const SMALL_SET: usize = 256;
/// The working set of a very large group starts with up to this many outermost points. For a single
/// blob that saves most scans. More points would slow each node.
const OUTER_POINTS: usize = 48;
/// On thin data the search gives up at this many open nodes, for k = 2 and k = 3, since the
/// separator search is far quicker there. Higher limits waste time on lines; lower ones give up on
/// searches that were about to finish.
const MOST_OPEN_IF_THIN: [usize; 2] = [40, 400];
/// Points count as thin if, for each of them, the path from one end through it to the other end is
/// longer than the straight line by less than this fraction.
const THIN_DETOUR: f64 = 0.02;
/// The low 12 bits of a bound hold the index of its node, so that one `min` finds both. That
/// changes the bound by under 1e-12, which is below the tie tolerance.
const POSITION: u64 = 0xfff;

#[derive(Debug, Default)]
pub(crate) struct BestFirst<B> {
    support: PointBuf,
    flat: Nodes<2>,
    curved: Nodes<3>,
    found: Vec<B>,
}

#[derive(Debug, Default)]
struct Nodes<const D: usize> {
    /// Whether the working set is that of the present points.
    is_ready: bool,
    /// Unused if the group is its own working set.
    working: PointBuf,
    filter: F32Filter<D>,
    /// Every ball of the search so far.
    balls: Vec<ThreePointBall<D>>,
    /// The balls in single precision. Each is filled in when the node that created it is visited.
    rounded_balls: Vec<RoundedBall<D>>,
    trials: Trials<D>,
    /// The open nodes, each as the indices of its balls. The first of them is the one that has just
    /// grown.
    open: Vec<[u32; 3]>,
    /// The bits of each open node's lower bound, with its index in [`POSITION`].
    bounds: Vec<u64>,
}

/// The arguments of one search.
struct Run<'a, 'm, B> {
    root: &'a B,
    support: Points<'a>,
    points: Points<'a>,
    found: &'a mut Vec<B>,
    incumbent: &'a mut Incumbent<B>,
    budget: &'a mut Budget<'m>,
}

impl<B: Ball> BestFirst<B> {
    pub fn suits(root: &B, problem: Problem) -> bool {
        problem.k <= 3
            && !problem.has_outliers()
            && root.has_three_point_support()
            && root.directions() <= 3
    }

    /// Resets it for new points. Later runs on them keep the working set.
    pub fn start(&mut self) {
        self.flat.is_ready = false;
        self.curved.is_ready = false;
    }

    /// Makes the incumbent optimal, unless it stops. It needs a finite budget, since pivoting on
    /// three-point balls can cycle. `root` encloses the points, and the incumbent costs no more.
    /// Scans of all points are not charged, as the size of the working set limits their number.
    pub fn run(
        &mut self,
        root: &B,
        Problem { points, k, .. }: Problem,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        root.support(&mut self.support);
        let support = self.support.view();
        let found = &mut self.found;
        let run = Run { root, support, points, found, incumbent, budget };
        // Constant conditions keep the search from being compiled for the other kinds of ball.
        if const { matches!(B::THREE_POINT_DIM, Some(2)) } {
            if k == 2 { self.flat.run::<B, 2>(run) } else { self.flat.run::<B, 3>(run) }
        } else if const { matches!(B::THREE_POINT_DIM, Some(3)) } {
            if k == 2 { self.curved.run::<B, 2>(run) } else { self.curved.run::<B, 3>(run) }
        } else {
            unreachable!("the search does not suit this kind of ball")
        }
    }
}

fn is_thin(points: Points) -> bool {
    let distance = |a: usize, b: usize| points.squared_distance(a, b).sqrt();
    let farthest = |from: usize| {
        (0..points.len()).max_by_key(|&to| Ordered::new(distance(from, to))).unwrap_or(from)
    };
    let start = farthest(0);
    let end = farthest(start);
    let longest = (1.0 + THIN_DETOUR) * distance(start, end);
    (0..points.len()).all(|point| distance(start, point) + distance(point, end) < longest)
}

impl<const D: usize> Nodes<D> {
    fn prepare<B: Ball>(&mut self, run: &Run<B>) {
        let Run { root, support, points, .. } = *run;
        self.is_ready = true;
        self.filter.clear(support, root.reach());
        if points.len() <= SMALL_SET {
            return self.filter.extend(points);
        }
        let mut outer = Vec::new();
        if run.budget.is_on(Method::OuterPoints) {
            outer = root.outer_points(points, OUTER_POINTS);
        }
        self.working.gather(points, &outer);
        self.working.extend(support);
        self.filter.extend(self.working.view());
    }

    /// Opens a node for each way to divide the root's support among the balls. A cover that is
    /// cheaper than the root cannot have all of the support in one ball.
    fn begin<B: Ball, const K: usize>(&mut self, support: Points, threshold: f64) {
        self.open.clear();
        self.bounds.clear();
        self.balls.clear();
        self.balls.push(ThreePointBall::EMPTY);
        let point = |index: usize| from_fn(|axis| support.at(index, axis));
        let singles =
            (0..support.len()).map(|index| ThreePointBall::of_two(point(index), point(index)));
        self.balls.extend(singles);
        if support.len() == 3 {
            for (alone, a, b) in [(1, 1, 2), (2, 2, 0), (3, 0, 1)] {
                self.balls.push(ThreePointBall::of_two(point(a), point(b)));
                self.add::<B, K>([alone, alone + 3, 0], threshold);
            }
        }
        if (2..=K).contains(&support.len()) {
            self.add::<B, K>([1, 2, if support.len() == 3 { 3 } else { 0 }], threshold);
        }
        self.rounded_balls.clear();
        self.rounded_balls.push(RoundedBall::EMPTY);
        self.rounded_balls
            .extend(self.balls[1..].iter().map(|ball| self.filter.rounded_ball(ball)));
    }

    #[inline(always)]
    fn add<B: Ball, const K: usize>(&mut self, node: [u32; 3], threshold: f64) {
        let cost = |ball: u32| B::least_cost(self.balls[ball as usize].radius);
        let bound = node[1..K].iter().fold(cost(node[0]), |sum, &ball| sum + cost(ball));
        // Push, then truncate if it is pruned: an `if` here is mispredicted too often. The bits of
        // non-negative floats sort as the floats do.
        let position = self.open.len();
        self.open.push(node);
        self.bounds.push(bound.to_bits() & !POSITION | position as u64);
        self.open.truncate(position + usize::from(bound < threshold));
        self.bounds.truncate(self.open.len());
    }

    /// Removes and returns the open node with the lowest bound, if that is below `threshold`.
    #[inline(always)]
    fn cheapest(&mut self, threshold: f64) -> Option<[u32; 3]> {
        let least = self.bounds.iter().fold(u64::MAX, |least, &bound| least.min(bound));
        if least & !POSITION >= threshold.to_bits() {
            return None;
        }
        let position = least & POSITION;
        let last = self.bounds.len() - 1;
        self.bounds[position as usize] = self.bounds[last] & !POSITION | position;
        self.bounds.truncate(last);
        Some(self.open.swap_remove(position as usize))
    }

    /// A point that no ball of the node covers, from the working set if possible. It also loads the
    /// balls into `self.trials`.
    #[inline(always)]
    fn uncovered<const K: usize>(
        &mut self,
        node: [u32; 3],
        points: Points,
        cutoff: f64,
        has_filter: bool,
    ) -> Result<Option<[f64; D]>, Stop> {
        self.rounded_balls[node[0] as usize] =
            self.filter.rounded_ball(&self.balls[node[0] as usize]);
        let mut balls = [&ThreePointBall::EMPTY; K];
        let mut rounded_balls = [&RoundedBall::EMPTY; K];
        for place in 0..K {
            balls[place] = &self.balls[node[place] as usize];
            rounded_balls[place] = &self.rounded_balls[node[place] as usize];
        }
        self.trials.begin(balls);
        let outside = OutsideAll::new(balls, cutoff);
        let working = if points.len() <= SMALL_SET { points } else { self.working.view() };
        let guess =
            if has_filter { self.filter.farthest(rounded_balls, outside.shares) } else { None };
        let found = guess.or_else(|| kernel::active().argmax(&outside, working, 0.0));
        if found.is_some() || points.len() <= SMALL_SET {
            return Ok(found.map(|index| from_fn(|axis| working.at(index, axis))));
        }
        if working.len() == F32Filter::<D>::MOST_POINTS {
            return Err(Stop::SizeLimit);
        }
        if self.open.len() > MOST_OPEN_IF_THIN[K - 2] && is_thin(working) {
            return Err(Stop::Stalled);
        }
        let Some(index) = kernel::active().argmax(&outside, points, 0.0) else { return Ok(None) };
        self.working.push(points.point(index));
        self.filter.extend(points.slice(index..index + 1));
        Ok(Some(from_fn(|axis| points.at(index, axis))))
    }

    fn run<B: Ball, const K: usize>(&mut self, mut run: Run<B>) -> Result<(), Stop> {
        if !self.is_ready {
            self.prepare(&run);
        }
        let mut threshold = run.incumbent.prune_threshold().max(0.0);
        self.begin::<B, K>(run.support, threshold);
        let has_filter = run.budget.is_on(Method::F32Filter);
        kernel::active().vectorize(
            #[inline(always)]
            || {
                while let Some(node) = self.cheapest(threshold) {
                    run.budget.charge(work::best_first_node(self.filter.len(), self.open.len()))?;
                    if self.open.len() + K > POSITION as usize {
                        return Err(Stop::SizeLimit);
                    }
                    let Some(point) =
                        self.uncovered::<K>(node, run.points, run.incumbent.cutoff(), has_filter)?
                    else {
                        self.offer(&node[..K], &mut run);
                        threshold = run.incumbent.prune_threshold();
                        continue;
                    };
                    self.trials.run::<K>(point);
                    for taker in 0..K {
                        let mut child = node;
                        child[taker] = node[0];
                        child[0] = self.balls.len() as u32;
                        self.balls.push(self.trials.grown(taker));
                        self.rounded_balls.push(RoundedBall::EMPTY);
                        self.add::<B, K>(child, threshold);
                    }
                }
                Ok(())
            },
        )
    }

    fn offer<B: Ball>(&self, node: &[u32], run: &mut Run<B>) {
        let balls = node.iter().map(|&ball| &self.balls[ball as usize]);
        run.found.clear();
        run.found.extend(balls.filter(|ball| !ball.is_empty()).map(|ball| ball.to_ball()));
        run.incumbent.offer_cover(run.found);
    }
}
