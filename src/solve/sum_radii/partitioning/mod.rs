//! Set partitioning by branch and price, for many balls or outliers in two or three dimensions. If
//! it finishes, the incumbent is optimal; otherwise it gives a lower bound.
//!
//! Balls that meet can be merged at no cost, so some optimal cover puts each point in exactly one
//! of the `candidates`. `rows` defines the linear relaxation of that integer program. `pricing`
//! solves it by column generation, and its bound is usually within a few per cent of the optimum.
//! `branching` closes the gap.
//!
//! Large groups use constraint generation: the optimum of a working set is a lower bound, and the
//! points that it leaves uncovered join the set.

mod branching;
mod candidates;
mod pricing;
mod rows;

use self::branching::Branch;
use self::candidates::Candidate;
use self::rows::{Relaxation, Used};
use super::incumbent::Incumbent;
use super::problem::Problem;
use crate::geometry::{Ball, Distance, PointBuf, kernel};
use crate::solve::outcome::TIE_TOLERANCE;
use crate::solve::work;
use crate::util::{Budget, Stop, Unfinished};

/// A group of up to this many points is its own working set. A higher limit saves rounds of
/// constraint generation, but the candidates grow with the cube of the points.
const SMALL_GROUP: usize = 64;
/// The working set grows by at least this many points, and by at least its size over
/// [`GROWTH_DIVISOR`]. Smaller steps keep it smaller, but each step lists all candidates again.
const LEAST_GROWTH: usize = 10;
const GROWTH_DIVISOR: usize = 7;
/// The deepest path. Each level holds a copy of the relaxation.
const MAX_DEPTH: usize = 100;

pub(crate) struct SetPartitioning {
    /// The bytes that it may take: half for the candidates, and half for the levels of the search.
    memory: usize,
    /// The working set, by position among all points.
    working: Vec<u32>,
    /// The k for which the working set was started.
    begun_for: usize,
    listed: Option<Listed>,
}

/// The candidates and the root relaxation of the working set. They serve every k.
struct Listed {
    points: PointBuf,
    weights: Vec<f64>,
    candidates: Vec<Candidate>,
    /// Candidates of this radius or more are not listed.
    cutoff: f64,
    root: Relaxation,
}

/// Why the search of one working set ended without a proof.
enum Interrupt<B> {
    Stopped(Stop),
    /// These balls beat the incumbent on the working set, but miss points outside it.
    Uncovered(Vec<B>),
}

impl<B> From<Stop> for Interrupt<B> {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl SetPartitioning {
    pub fn new(memory: usize) -> Self {
        Self { memory, working: Vec::new(), begun_for: 0, listed: None }
    }

    pub fn suits<B: Ball>(problem: Problem) -> bool {
        // In a smaller working set nearly every point could be an outlier or have its own ball, and
        // the bound would be near 0.
        let needed = (2 * (problem.k + problem.spare_points)).min(problem.points.len());
        candidates::most_points::<B>(problem.points).is_some_and(|most| needed <= most)
    }

    /// Raises a lower bound by bisection: each search has a cutoff halfway between the bound and
    /// the incumbent. Returns the new bound.
    pub fn raise_bound<B: Ball>(
        &mut self,
        problem: Problem,
        incumbent: &Incumbent<B>,
        mut bound: f64,
        budget: &mut Budget,
    ) -> f64 {
        /// Within this fraction of the incumbent's cost, one full search is quicker than further
        /// halving.
        const NEAR: f64 = 0.02;
        let mut trial = incumbent.clone();
        while bound < trial.cost {
            let is_near = bound > trial.cost * (1.0 - NEAR);
            trial.set_cutoff(if is_near { f64::INFINITY } else { bound.midpoint(trial.cost) });
            match self.run(problem, &mut trial, budget) {
                Ok(()) => bound = trial.cutoff(),
                Err(unfinished) => return bound.max(unfinished.bound),
            }
        }
        bound
    }

    /// Makes the incumbent optimal, unless it stops. The points must be distinct, and the same in
    /// every call.
    pub fn run<B: Ball>(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Unfinished> {
        let mut bound = 0.0;
        let result = self.generate_constraints(problem, incumbent, &mut bound, budget);
        result.map_err(|stop| Unfinished { stop, bound })
    }

    /// Searches and grows the working set in turn. Each search may raise `bound`.
    fn generate_constraints<B: Ball>(
        &mut self,
        problem: Problem,
        incumbent: &mut Incumbent<B>,
        bound: &mut f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let count = problem.points.len();
        let most = candidates::most_points::<B>(problem.points).unwrap_or(0);
        let removable = problem.k + problem.spare_points;
        debug_assert!(Self::suits::<B>(problem));

        if self.working.is_empty() {
            self.begun_for = problem.k;
            if count <= SMALL_GROUP.max(4 * removable).min(most) {
                self.working.extend(0..count as u32);
            } else {
                self.grow(
                    problem,
                    &[],
                    &incumbent.balls,
                    (3 * removable + 2 * LEAST_GROWTH).min(most),
                    budget,
                )?;
            }
        }
        loop {
            let room = most - self.working.len();
            match self.search(problem, incumbent, bound, budget) {
                Ok(()) => return Ok(()),
                Err(Interrupt::Stopped(stop)) => return Err(stop),
                Err(Interrupt::Uncovered(balls)) if room > 0 => {
                    let more = (self.working.len() / GROWTH_DIVISOR).max(LEAST_GROWTH);
                    self.grow(problem, &balls, &balls, more.min(room), budget)?;
                }
                // The working set is full of points that mattered only for a smaller k. Start a new
                // one.
                Err(Interrupt::Uncovered(_)) if self.begun_for < problem.k => {
                    *self = Self::new(self.memory);
                    return self.generate_constraints(problem, incumbent, bound, budget);
                }
                Err(Interrupt::Uncovered(_)) => return Err(Stop::SizeLimit),
            }
        }
    }

    /// Adds `count` points to the working set. Up to half are chosen by farthest-first traversal
    /// among those that `cover` misses. The rest are those nearest to, or farthest outside, the
    /// rims of the balls `rims`.
    fn grow<B: Ball>(
        &mut self,
        problem: Problem,
        cover: &[B],
        rims: &[B],
        count: usize,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let points = problem.points;
        let mut outside = Vec::new();
        let mut distances = vec![0.0; problem.points.len()];
        let goal = (self.working.len() + count).min(points.len());
        self.listed = None;
        problem.measure_outside(cover, &mut outside, budget)?;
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
            budget.charge(work::SCALAR_COORDINATE * points.size())?;
        }
        problem.measure_outside(rims, &mut outside, budget)?;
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
        budget.charge(work::SCALAR_COORDINATE * points.size())
    }

    /// Searches the working set as it is, and raises `proven` to the bound that this shows.
    fn search<B: Ball>(
        &mut self,
        whole: Problem,
        incumbent: &mut Incumbent<B>,
        proven: &mut f64,
        budget: &mut Budget,
    ) -> Result<(), Interrupt<B>> {
        let listed = match self.listed.take().filter(|listed| listed.cutoff >= incumbent.cutoff()) {
            Some(listed) => self.listed.insert(listed),
            None => {
                let mut points = PointBuf::default();
                let cutoff = incumbent.cost;
                points.gather(whole.points, &self.working);
                let weights: Vec<f64> =
                    self.working.iter().map(|&index| whole.weight(index as usize)).collect();
                let working = Problem { points: points.view(), weights: &weights, ..whole };
                // The list gets half the memory, and a `Vec` that grows needs twice its size for a
                // moment.
                let most = self.memory / 4 / size_of::<Candidate>();
                let candidates = candidates::list::<B>(working, cutoff, most, budget)?;
                let root = rows::relaxation(working, f64::INFINITY);
                self.listed.insert(Listed { points, weights, candidates, cutoff, root })
            }
        };
        let Listed { points, weights, candidates, root, .. } = listed;
        let working = Problem { points: points.view(), weights, ..whole };
        if root.scale > 2.0 * incumbent.cutoff() {
            *root = rows::relaxation(working, incumbent.cutoff());
            let singles = (0..).zip(candidates.iter()).take_while(|entry| entry.1.radius == 0.0);
            singles.for_each(|(id, single)| root.add(id, *single, 0.0));
        }
        let mut tree = SearchTree {
            whole,
            working,
            candidates,
            incumbent,
            budget,
            bytes_left: self.memory / 2,
        };
        let cutoff = tree.cutoff();
        let mut bound = 0.0;
        let mut alive: Vec<u32> = (0..candidates.len() as u32)
            .filter(|&id| candidates[id as usize].radius < cutoff)
            .collect();
        root.set_limits(points.len(), [0.0, whole.k as f64]);
        root.retain(|id, _, _| candidates[id as usize].radius < cutoff);
        let outcome = pricing::solve(root, candidates, &mut alive, cutoff, &mut bound, tree.budget)
            .map_err(Interrupt::from)
            .and_then(|()| tree.branch(root, &alive, &mut bound, 0));
        *proven = proven.max(bound.min(tree.cutoff()));
        outcome
    }
}

/// One search of the working set.
struct SearchTree<'a, 'm, B> {
    whole: Problem<'a>,
    working: Problem<'a>,
    candidates: &'a [Candidate],
    incumbent: &'a mut Incumbent<B>,
    budget: &'a mut Budget<'m>,
    /// The memory that deeper levels may still take.
    bytes_left: usize,
}

impl<B: Ball> SearchTree<'_, '_, B> {
    /// This search does not recurse into parts, so it can use the whole tie tolerance.
    fn cutoff(&self) -> f64 {
        self.incumbent.cutoff() * (1.0 - TIE_TOLERANCE)
    }

    /// Offers an integral solution of the relaxation to the incumbent.
    fn offer(&mut self, solved: &Relaxation) -> Result<(), Interrupt<B>> {
        let mut balls = Vec::new();
        let mut members = PointBuf::default();
        for Used { column: candidate, amount, .. } in solved.solution() {
            if amount > 0.5 && !candidate.is_outlier {
                members.clear(self.working.points.dim());
                candidate.points.for_each(|point| members.push(self.working.points.point(point)));
                balls.push(B::around(members.view(), self.budget)?);
            }
        }
        let is_cheaper = balls.iter().map(B::cost).sum::<f64>() < self.incumbent.prune_threshold();
        let is_all = self.working.points.len() == self.whole.points.len();
        if is_cheaper && !self.whole.offer(&balls, self.incumbent, self.budget) && !is_all {
            return Err(Interrupt::Uncovered(balls));
        }
        Ok(())
    }

    /// Branches on a solved relaxation with the given bound. If it stops, `bound` becomes the least
    /// bound of an open node.
    fn branch(
        &mut self,
        solved: &Relaxation,
        alive: &[u32],
        bound: &mut f64,
        depth: usize,
    ) -> Result<(), Interrupt<B>> {
        if *bound >= self.cutoff() {
            return Ok(());
        }
        let branches = match branching::branches(solved) {
            Some(branches) => branches,
            None => {
                self.offer(solved)?;
                // An integral solution meets its bound, except by rounding.
                return if *bound >= self.cutoff() { Ok(()) } else { Err(Stop::Stalled.into()) };
            }
        };
        let held = size_of::<f64>() * solved.size() + size_of_val(alive);
        if depth >= MAX_DEPTH || held > self.bytes_left {
            return Err(Stop::SizeLimit.into());
        }
        self.bytes_left -= held;
        for (position, branch) in branches.into_iter().enumerate() {
            self.budget.charge(solved.copy_work(alive.len()))?;
            let cutoff = self.cutoff();
            let all = self.candidates;
            let mut alive: Vec<u32> = alive
                .iter()
                .copied()
                .filter(|&id| branch.allows(id, &all[id as usize], cutoff))
                .collect();
            let mut relaxation = solved.clone();
            let mut own_bound = *bound;
            relaxation.retain(|id, _, _| alive.binary_search(&id).is_ok());
            if let Branch::Count { radius, limits } = branch
                && limits[1] >= 1.0
            {
                relaxation.matrix.radii.push(radius);
                relaxation.add_row(limits);
            }
            let outcome = pricing::solve(
                &mut relaxation,
                all,
                &mut alive,
                cutoff,
                &mut own_bound,
                self.budget,
            )
            .map_err(Interrupt::from)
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
