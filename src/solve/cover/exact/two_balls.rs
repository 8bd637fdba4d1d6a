//! Branch and bound for the commonest task: two balls on a small set in the plane or on the sphere.
//!
//! It branches as `branch_and_bound` does, on which ball takes a point that is outside both, and
//! is kept apart for its speed. With balls of three points it needs no empty ball, no owners and no
//! working set, and it works out both branches at once. The cheapest pair goes first, so the first
//! cover is as a rule the optimum.

use std::array::from_fn;
use std::hint::select_unpredictable;

use crate::geometry::kernel::{self, Lanes, Scalar};
use crate::geometry::{Ball, Halt, Meter, PointBuf, Points, Triple};
use crate::solve::cover::best::BestCover;
use crate::solve::cover::problem::Problem;
use crate::solve::cover::work;

/// On more points a working set saves more than this search does.
const MOST_POINTS: usize = 256;

#[derive(Debug, Default)]
pub(in crate::solve::cover) struct TwoBalls<B> {
    support: PointBuf,
    flat: Tree<2>,
    curved: Tree<3>,
    found: [B; 2],
}

#[derive(Debug, Default)]
struct Tree<const D: usize> {
    /// Every ball of the search so far.
    balls: Vec<Triple<D>>,
    /// The pairs of those that are still to be visited, each with a lower bound on its cost.
    open: Vec<(f64, [u32; 2])>,
}

impl<B: Ball> TwoBalls<B> {
    pub fn suits(root: &B, problem: Problem) -> bool {
        let is_small = problem.points.len() <= MOST_POINTS;
        problem.k == 2
            && !problem.has_outliers()
            && is_small
            && root.has_triples()
            && root.directions() <= 3
    }

    /// Makes `best` optimal, unless it halts, which without an allowance it might never do. `root`
    /// encloses `points`, and `best` costs no more.
    pub fn run(
        &mut self,
        root: &B,
        points: Points,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        root.support(&mut self.support);
        let (support, found) = (self.support.view(), &mut self.found);
        match points.dim() {
            2 => self.flat.search(support, points, found, best, meter),
            _ => self.curved.search(support, points, found, best, meter),
        }
    }
}

impl<const D: usize> Tree<D> {
    /// Two balls that cost less than one share its support, so one of them has one point of it.
    fn begin<B: Ball>(&mut self, support: Points, threshold: f64) {
        self.balls.clear();
        self.open.clear();
        let point = |index: usize| from_fn(|axis| support.at(index, axis));
        let splits: &[[usize; 3]] = match support.len() {
            1 => &[],
            2 => &[[0, 1, 1]],
            _ => &[[0, 1, 2], [1, 2, 0], [2, 0, 1]],
        };
        for &[alone, a, b] in splits {
            let new = self.balls.len();
            self.balls.push(Triple::of_two(point(alone), point(alone)));
            self.balls.push(Triple::of_two(point(a), point(b)));
            self.add::<B>([new, new + 1], threshold);
        }
    }

    #[inline(always)]
    fn add<B: Ball>(&mut self, [a, b]: [usize; 2], threshold: f64) {
        let bound = B::least_cost(self.balls[a].radius) + B::least_cost(self.balls[b].radius);
        // It is pushed and taken back, since a branch here could not be foreseen.
        self.open.push((bound, [a as u32, b as u32]));
        self.open.truncate(self.open.len() - usize::from(bound >= threshold));
    }

    /// Takes out the pair with the least bound, if that is below `threshold`.
    #[inline(always)]
    fn cheapest(&mut self, threshold: f64) -> Option<[usize; 2]> {
        let (mut least, mut cheapest) = (threshold, usize::MAX);
        for (position, &(bound, _)) in self.open.iter().enumerate() {
            cheapest = select_unpredictable(bound < least, position, cheapest);
            least = Scalar.min(bound, least);
        }
        if cheapest == usize::MAX {
            return None;
        }
        let (_, pair) = self.open.swap_remove(cheapest);
        Some(pair.map(|ball| ball as usize))
    }

    fn search<B: Ball>(
        &mut self,
        support: Points,
        points: Points,
        found: &mut [B; 2],
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let mut threshold = best.prune_threshold();
        self.begin::<B>(support, threshold);
        kernel::active().vectorize(
            #[inline(always)]
            || {
                while let Some(pair) = self.cheapest(threshold) {
                    meter.charge(work::two_balls_node(points, self.open.len()))?;
                    let new = self.balls.len();
                    if Triple::grow_each(&mut self.balls, pair, points, best.limit()) {
                        self.add::<B>([new, pair[1]], threshold);
                        self.add::<B>([pair[0], new + 1], threshold);
                    } else {
                        self.balls[pair[0]].copy_to(&mut found[0]);
                        self.balls[pair[1]].copy_to(&mut found[1]);
                        best.offer_cover(found);
                        threshold = best.prune_threshold();
                    }
                }
                Ok(())
            },
        )
    }
}
