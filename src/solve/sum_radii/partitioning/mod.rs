//! The search by set cover, for many balls or outliers in few dimensions.
//!
//! Balls that meet can be merged at no cost, so some optimal cover puts each point in exactly one
//! of the `candidates`. The linear relaxation of that (`rows`) gives a bound (`prices`) that is
//! seldom more than a few per cent short, and `branch` closes the rest.
//!
//! A large group is searched through a working set of its points, whose optimum is a lower bound. A
//! solution that leaves other points uncovered brings them in.

mod branching;
mod candidates;
mod pricing;
mod rows;

use self::branching::Case;
use self::candidates::Candidate;
use self::rows::{Relaxation, Used};
use super::incumbent::{BestCover, TIE_BUDGET};
use super::problem::Problem;
use crate::geometry::{Ball, Distance, PointBuf, kernel};
use crate::solve::work;
use crate::util::{Halt, Meter};

/// A group this small is its own working set.
const SMALL_GROUP: usize = 64;
/// Listing the candidates again is dear, so the working set grows by this many points or more, and
/// by this part of its size.
const LEAST_GROWTH: usize = 10;
const GROWTH_DIVISOR: usize = 7;
/// Each level holds a copy of the relaxation.
const MAX_DEPTH: usize = 100;

pub(crate) struct SetCover {
    /// The bytes that it may take: half for the candidates, and half for the levels of the search.
    memory: usize,
    /// The working set, by position among all points.
    working: Vec<u32>,
    /// The number of balls for which it was begun.
    begun_for: usize,
    listed: Option<Listed>,
    /// After a halt: a true lower bound.
    pub open_bound: f64,
}

/// What has been worked out for the working set, and serves every k.
struct Listed {
    points: PointBuf,
    weights: Vec<f64>,
    candidates: Vec<Candidate>,
    /// It has none that costs this much.
    ceiling: f64,
    root: Relaxation,
}

enum Stop<B> {
    Halt,
    /// A cheaper solution has these balls, which leave out points beyond the working set.
    Uncovered(Vec<B>),
}

impl<B> From<Halt> for Stop<B> {
    fn from(_: Halt) -> Self {
        Self::Halt
    }
}

impl SetCover {
    pub fn new(memory: usize) -> Self {
        Self { memory, working: Vec::new(), begun_for: 0, listed: None, open_bound: 0.0 }
    }

    pub fn suits<B: Ball>(problem: Problem) -> bool {
        // With fewer points than this, nearly all could be singles or outliers.
        let needed = (2 * (problem.k + problem.spare_points)).min(problem.points.len());
        candidates::most_points::<B>(problem.points).is_some_and(|most| needed <= most)
    }

    /// Raises the bound of an unproven cover, by showing again and again that no cover costs less
    /// than halfway to it.
    pub fn raise_bound<B: Ball>(
        &mut self,
        problem: Problem,
        best: &BestCover<B>,
        mut bound: f64,
        meter: &mut Meter,
    ) -> f64 {
        /// A bound this near the cost, relatively, is raised all the way in one step.
        const NEAR: f64 = 0.02;
        let mut trial = best.clone();
        while bound < trial.cost {
            let is_near = bound > trial.cost * (1.0 - NEAR);
            trial.set_ceiling(if is_near { f64::INFINITY } else { bound.midpoint(trial.cost) });
            match self.run(problem, &mut trial, meter) {
                Ok(()) => bound = trial.limit(),
                Err(Halt) => return bound.max(self.open_bound),
            }
        }
        bound
    }

    /// Makes `best` optimal, unless it halts. The points must be distinct, and the same in every
    /// call.
    pub fn run<B: Ball>(
        &mut self,
        problem: Problem,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (count, most) =
            (problem.points.len(), candidates::most_points::<B>(problem.points).unwrap_or(0));
        let removable = problem.k + problem.spare_points;
        debug_assert!(Self::suits::<B>(problem));
        self.open_bound = 0.0;
        if self.working.is_empty() {
            self.begun_for = problem.k;
            if count <= SMALL_GROUP.max(4 * removable).min(most) {
                self.working.extend(0..count as u32);
            } else {
                self.grow(
                    problem,
                    &[],
                    &best.balls,
                    (3 * removable + 2 * LEAST_GROWTH).min(most),
                    meter,
                )?;
            }
        }
        loop {
            let room = most - self.working.len();
            match self.search(problem, best, meter) {
                Ok(()) => return Ok(()),
                Err(Stop::Halt) => return Err(Halt),
                Err(Stop::Uncovered(balls)) if room > 0 => {
                    let more = (self.working.len() / GROWTH_DIVISOR).max(LEAST_GROWTH);
                    self.grow(problem, &balls, &balls, more.min(room), meter)?;
                }
                // Many of its points mattered only to fewer balls.
                Err(Stop::Uncovered(_)) if self.begun_for < problem.k => {
                    let bound = self.open_bound;
                    *self = Self::new(self.memory);
                    let outcome = self.run(problem, best, meter);
                    self.open_bound = self.open_bound.max(bound);
                    return outcome;
                }
                Err(Stop::Uncovered(_)) => return Err(Halt),
            }
        }
    }

    /// Adds `count` points to the working set: up to half of them well spread over what `cover`
    /// leaves uncovered, and the rest those that lie farthest out in the balls `rims`.
    fn grow<B: Ball>(
        &mut self,
        problem: Problem,
        cover: &[B],
        rims: &[B],
        count: usize,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (points, mut outside, mut distances) =
            (problem.points, Vec::new(), vec![0.0; problem.points.len()]);
        let goal = (self.working.len() + count).min(points.len());
        self.listed = None;
        problem.measure_outside(cover, &mut outside, meter)?;
        self.working.iter().for_each(|&index| outside[index as usize] = 0.0);
        for _ in 0..count / 2 {
            let farthest =
                (0..points.len()).reduce(|a, b| if outside[b] > outside[a] { b } else { a });
            let Some(index) = farthest.filter(|&index| outside[index] > 0.0) else { break };
            self.working.push(index as u32);
            kernel::active().fill(&Distance(&B::at(points, index)), points, &mut distances);
            outside
                .iter_mut()
                .zip(&distances)
                .for_each(|(outside, distance)| *outside = outside.min(*distance));
            meter.charge(work::SCALAR_COORDINATE * points.size())?;
        }
        problem.measure_outside(rims, &mut outside, meter)?;
        self.working.iter().for_each(|&index| outside[index as usize] = f64::MIN);
        let mut order: Vec<u32> = (0..points.len() as u32).collect();
        let wanted = goal - self.working.len();
        if wanted < order.len() {
            order.select_nth_unstable_by(wanted, |&a, &b| {
                outside[b as usize].total_cmp(&outside[a as usize]).then(a.cmp(&b))
            });
        }
        self.working.extend(&order[..wanted]);
        self.working.sort_unstable();
        meter.charge(work::SCALAR_COORDINATE * points.size())
    }

    /// Searches the working set as it is.
    fn search<B: Ball>(
        &mut self,
        whole: Problem,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Stop<B>> {
        let listed = match self.listed.take().filter(|listed| listed.ceiling >= best.limit()) {
            Some(listed) => self.listed.insert(listed),
            None => {
                let (mut points, ceiling) = (PointBuf::default(), best.cost);
                points.gather(whole.points, &self.working);
                let weights: Vec<f64> =
                    self.working.iter().map(|&index| whole.weight(index as usize)).collect();
                let working = Problem { points: points.view(), weights: &weights, ..whole };
                // A list that grows is there twice for a moment.
                let most = self.memory / 4 / size_of::<Candidate>();
                let candidates = candidates::list::<B>(working, ceiling, most, meter)?;
                let root = rows::relaxation(working, f64::INFINITY);
                self.listed.insert(Listed { points, weights, candidates, ceiling, root })
            }
        };
        let Listed { points, weights, candidates, root, .. } = listed;
        let working = Problem { points: points.view(), weights, ..whole };
        if root.scale > 2.0 * best.limit() {
            *root = rows::relaxation(working, best.limit());
            let singles = (0..).zip(candidates.iter()).take_while(|entry| entry.1.radius == 0.0);
            singles.for_each(|(id, single)| root.add(id, *single, 0.0));
        }
        let mut tree =
            Tree { whole, working, candidates, best, meter, bytes_left: self.memory / 2 };
        let (ceiling, mut bound) = (tree.ceiling(), 0.0);
        let mut alive: Vec<u32> = (0..candidates.len() as u32)
            .filter(|&id| candidates[id as usize].radius < ceiling)
            .collect();
        root.set_limits(points.len(), [0.0, whole.k as f64]);
        root.retain(|id, _, _| candidates[id as usize].radius < ceiling);
        let outcome = pricing::solve(root, candidates, &mut alive, ceiling, &mut bound, tree.meter)
            .map_err(Stop::from)
            .and_then(|()| tree.branch(root, &alive, &mut bound, 0));
        self.open_bound = self.open_bound.max(bound.min(tree.ceiling()));
        outcome
    }
}

/// One search of the working set.
struct Tree<'a, 'm, B> {
    whole: Problem<'a>,
    working: Problem<'a>,
    candidates: &'a [Candidate],
    best: &'a mut BestCover<B>,
    meter: &'a mut Meter<'m>,
    /// What further levels may hold.
    bytes_left: usize,
}

impl<B: Ball> Tree<'_, '_, B> {
    /// This search has one level, and so may lose all that ties may.
    fn ceiling(&self) -> f64 {
        self.best.limit() * (1.0 - TIE_BUDGET)
    }

    /// Offers a whole solution.
    fn offer(&mut self, solved: &Relaxation) -> Result<(), Stop<B>> {
        let (mut balls, mut members) = (Vec::new(), PointBuf::default());
        for Used { column: candidate, amount, .. } in solved.solution() {
            if amount > 0.5 && !candidate.is_outlier {
                members.clear(self.working.points.dim());
                candidate.points.for_each(|point| members.push(self.working.points.point(point)));
                balls.push(B::around(members.view(), self.meter)?);
            }
        }
        let is_cheaper = balls.iter().map(B::cost).sum::<f64>() < self.best.prune_threshold();
        let is_all = self.working.points.len() == self.whole.points.len();
        if is_cheaper && !self.whole.offer(&balls, self.best, self.meter) && !is_all {
            return Err(Stop::Uncovered(balls));
        }
        Ok(())
    }

    /// Goes on from a solved relaxation, whose bound is given. After a stop that is the least bound
    /// of a case that is still open.
    fn branch(
        &mut self,
        solved: &Relaxation,
        alive: &[u32],
        bound: &mut f64,
        depth: usize,
    ) -> Result<(), Stop<B>> {
        if *bound >= self.ceiling() {
            return Ok(());
        }
        let cases = match branching::cases(solved) {
            Some(cases) => cases,
            None => {
                self.offer(solved)?;
                // Only rounding can leave a whole solution without its proof.
                return if *bound >= self.ceiling() { Ok(()) } else { Err(Stop::Halt) };
            }
        };
        let held = size_of::<f64>() * solved.size() + size_of_val(alive);
        if depth >= MAX_DEPTH || held > self.bytes_left {
            return Err(Stop::Halt);
        }
        self.bytes_left -= held;
        for (position, case) in cases.into_iter().enumerate() {
            self.meter.charge(work::copy_case(solved.size(), alive.len()))?;
            let (ceiling, all) = (self.ceiling(), self.candidates);
            let mut alive: Vec<u32> = alive
                .iter()
                .copied()
                .filter(|&id| case.allows(id, &all[id as usize], ceiling))
                .collect();
            let (mut relaxation, mut own_bound) = (solved.clone(), *bound);
            relaxation.retain(|id, _, _| alive.binary_search(&id).is_ok());
            if let Case::Count { radius, limits } = case
                && limits[1] >= 1.0
            {
                relaxation.matrix.radii.push(radius);
                relaxation.add_row(limits);
            }
            let outcome = pricing::solve(
                &mut relaxation,
                all,
                &mut alive,
                ceiling,
                &mut own_bound,
                self.meter,
            )
            .map_err(Stop::from)
            .and_then(|()| self.branch(&relaxation, &alive, &mut own_bound, depth + 1));
            if outcome.is_err() && position == 1 {
                *bound = own_bound;
            }
            outcome?;
        }
        self.bytes_left += held;
        Ok(())
    }
}
