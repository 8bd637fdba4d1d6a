//! Branch and bound for the commonest task: two or three balls in the plane or on the sphere.
//!
//! It branches as `branch_and_bound` does, on which ball takes a point that is outside all, and is
//! kept apart for its speed. With balls of three points it needs no owners, and it works out all
//! branches at once. The cheapest case goes first, so the first cover is as a rule the optimum, and
//! a large set is scanned only for covers of the working set that could be optimal.

use std::array::from_fn;

use super::incumbent::BestCover;
use super::problem::Problem;
use crate::geometry::{
    Ball, Outline, OutsideAll, PointBuf, Points, Sketch, Trials, Triple, kernel,
};
use crate::solve::work;
use crate::util::{Halt, Meter, Ordered, is_on};

/// A set of up to this many points is its own working set.
const SMALL_SET: usize = 256;
/// That of a very large set begins with up to this many outermost points, which saves most scans of
/// a single blob.
const OUTER_POINTS: usize = 48;
/// On thin data a scan only parts one gap into two open cases, and cuts are far quicker. So there the
/// search gives up at so many open cases, for two balls and for three.
const MOST_OPEN_IF_THIN: [usize; 2] = [40, 400];
/// Points are thin if the way from end to end through any of them is longer by less than this part.
const THIN_DETOUR: f64 = 0.02;
/// The low bits of a bound, which hold the position of its case. They are too few to matter beside a
/// tie.
const POSITION: u64 = 0xfff;

#[derive(Debug, Default)]
pub(crate) struct FewBalls<B> {
    support: PointBuf,
    flat: Search<2>,
    curved: Search<3>,
    found: Vec<B>,
}

#[derive(Debug, Default)]
struct Search<const D: usize> {
    /// Whether the working set is that of the present points.
    is_ready: bool,
    /// Only for a set that is not small.
    working: PointBuf,
    sketch: Sketch<D>,
    /// Every ball of the search so far.
    balls: Vec<Triple<D>>,
    /// A ball gets its own when a case that it is new in is visited.
    outlines: Vec<Outline<D>>,
    trials: Trials<D>,
    /// The cases that are still to be visited, each as its balls, of which the first is new, and a
    /// lower bound on its cost.
    cases: Vec<[u32; 3]>,
    bounds: Vec<u64>,
}

/// What one search is given.
struct Run<'a, 'm, B> {
    root: &'a B,
    support: Points<'a>,
    points: Points<'a>,
    found: &'a mut Vec<B>,
    best: &'a mut BestCover<B>,
    meter: &'a mut Meter<'m>,
}

impl<B: Ball> FewBalls<B> {
    pub fn suits(root: &B, problem: Problem) -> bool {
        problem.k <= 3 && !problem.has_outliers() && root.has_triples() && root.directions() <= 3
    }

    /// Begins on new points. Later runs on them keep the working set that has grown.
    pub fn start(&mut self) {
        self.flat.is_ready = false;
        self.curved.is_ready = false;
    }

    /// Makes `best` optimal, unless it halts, which without an allowance it might never do. `root`
    /// encloses the points, and `best` costs no more. Scans of all points are not charged, as the
    /// working set limits their number.
    pub fn run(
        &mut self,
        root: &B,
        Problem { points, k, .. }: Problem,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        root.support(&mut self.support);
        let (support, found) = (self.support.view(), &mut self.found);
        let run = Run { root, support, points, found, best, meter };
        match (points.dim(), k) {
            (2, 2) => self.flat.run::<B, 2>(run),
            (2, _) => self.flat.run::<B, 3>(run),
            (_, 2) => self.curved.run::<B, 2>(run),
            (_, _) => self.curved.run::<B, 3>(run),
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

impl<const D: usize> Search<D> {
    fn prepare<B: Ball>(&mut self, &Run { root, support, points, .. }: &Run<B>) {
        self.is_ready = true;
        self.sketch.clear(support, root.reach());
        if points.len() <= SMALL_SET {
            return self.sketch.extend(points);
        }
        let outer = is_on("outer points").then(|| root.outer_points(points, OUTER_POINTS));
        self.working.gather(points, &outer.unwrap_or_default());
        self.working.extend(support);
        self.sketch.extend(self.working.view());
    }

    /// Balls that cost less than one share its support among them.
    fn begin<B: Ball, const K: usize>(&mut self, support: Points, threshold: f64) {
        self.cases.clear();
        self.bounds.clear();
        self.balls.clear();
        self.balls.push(Triple::EMPTY);
        let point = |index: usize| from_fn(|axis| support.at(index, axis));
        let singles = (0..support.len()).map(|index| Triple::of_two(point(index), point(index)));
        self.balls.extend(singles);
        if support.len() == 3 {
            for (alone, a, b) in [(1, 1, 2), (2, 2, 0), (3, 0, 1)] {
                self.balls.push(Triple::of_two(point(a), point(b)));
                self.add::<B, K>([alone, alone + 3, 0], threshold);
            }
        }
        if (2..=K).contains(&support.len()) {
            self.add::<B, K>([1, 2, if support.len() == 3 { 3 } else { 0 }], threshold);
        }
        self.outlines.clear();
        self.outlines.push(Outline::EMPTY);
        self.outlines.extend(self.balls[1..].iter().map(|ball| self.sketch.outline(ball)));
    }

    #[inline(always)]
    fn add<B: Ball, const K: usize>(&mut self, case: [u32; 3], threshold: f64) {
        let cost = |ball: u32| B::least_cost(self.balls[ball as usize].radius);
        let bound = case[1..K].iter().fold(cost(case[0]), |sum, &ball| sum + cost(ball));
        // It is pushed and taken back, since a branch here could not be foreseen. Floats from 0 up
        // order as their bits do.
        let position = self.cases.len();
        self.cases.push(case);
        self.bounds.push(bound.to_bits() & !POSITION | position as u64);
        self.cases.truncate(position + usize::from(bound < threshold));
        self.bounds.truncate(self.cases.len());
    }

    /// Takes out the case with the least bound, if that is below `threshold`.
    #[inline(always)]
    fn cheapest(&mut self, threshold: f64) -> Option<[u32; 3]> {
        let least = self.bounds.iter().fold(u64::MAX, |least, &bound| least.min(bound));
        if least & !POSITION >= threshold.to_bits() {
            return None;
        }
        let (position, last) = (least & POSITION, self.bounds.len() - 1);
        self.bounds[position as usize] = self.bounds[last] & !POSITION | position;
        self.bounds.truncate(last);
        Some(self.cases.swap_remove(position as usize))
    }

    /// A point that none of some balls covers, from the working set if it has one. It readies
    /// the trials for them.
    #[inline(always)]
    fn uncovered<const K: usize>(
        &mut self,
        case: [u32; 3],
        points: Points,
        limit: f64,
    ) -> Result<Option<[f64; D]>, Halt> {
        self.outlines[case[0] as usize] = self.sketch.outline(&self.balls[case[0] as usize]);
        let (mut balls, mut outlines) = ([&Triple::EMPTY; K], [&Outline::EMPTY; K]);
        for place in 0..K {
            balls[place] = &self.balls[case[place] as usize];
            outlines[place] = &self.outlines[case[place] as usize];
        }
        self.trials.begin(balls);
        let outside = OutsideAll::new(balls, limit);
        let working = if points.len() <= SMALL_SET { points } else { self.working.view() };
        let guess =
            if is_on("sketch") { self.sketch.farthest(outlines, outside.shares) } else { None };
        let found = guess.or_else(|| kernel::active().argmax(&outside, working, 0.0));
        if found.is_some() || points.len() <= SMALL_SET {
            return Ok(found.map(|index| from_fn(|axis| working.at(index, axis))));
        }
        let is_hopeless = self.cases.len() > MOST_OPEN_IF_THIN[K - 2] && is_thin(working);
        if working.len() == Sketch::<D>::MOST_POINTS || is_hopeless {
            return Err(Halt);
        }
        let Some(index) = kernel::active().argmax(&outside, points, 0.0) else { return Ok(None) };
        self.working.push(points.point(index));
        self.sketch.extend(points.slice(index..index + 1));
        Ok(Some(from_fn(|axis| points.at(index, axis))))
    }

    fn run<B: Ball, const K: usize>(&mut self, mut run: Run<B>) -> Result<(), Halt> {
        if !self.is_ready {
            self.prepare(&run);
        }
        let mut threshold = run.best.prune_threshold().max(0.0);
        self.begin::<B, K>(run.support, threshold);
        kernel::active().vectorize(
            #[inline(always)]
            || {
                while let Some(case) = self.cheapest(threshold) {
                    run.meter.charge(work::few_balls_node(self.sketch.len(), self.cases.len()))?;
                    if self.cases.len() + K > POSITION as usize {
                        return Err(Halt);
                    }
                    let Some(point) = self.uncovered::<K>(case, run.points, run.best.limit())?
                    else {
                        self.offer(&case[..K], &mut run);
                        threshold = run.best.prune_threshold();
                        continue;
                    };
                    self.trials.run::<K>(point);
                    for taker in 0..K {
                        let mut child = case;
                        child[taker] = case[0];
                        child[0] = self.balls.len() as u32;
                        self.balls.push(self.trials.grown(taker));
                        self.outlines.push(Outline::EMPTY);
                        self.add::<B, K>(child, threshold);
                    }
                }
                Ok(())
            },
        )
    }

    fn offer<B: Ball>(&self, case: &[u32], run: &mut Run<B>) {
        let triples = case.iter().map(|&ball| &self.balls[ball as usize]);
        run.found.clear();
        run.found
            .extend(triples.filter(|triple| !triple.is_empty()).map(|triple| triple.to_ball()));
        run.best.offer_cover(run.found);
    }
}
