//! The schedule under a limit on the radius: which method runs when, with how much work, and why.
//!
//! Balls that meet can no longer be merged, so the searches of `schedule` do not hold. Each step runs
//! only while the cover is unproven:
//!
//! 1. **List** the balls worth choosing, and **choose** among them.
//! 2. In a crowd the balls are too many to list, and a proof among some of them shows nothing. The
//!    bound then comes from **cells** or from a **subset**, which also give covers.
//! 3. The **leaves of a valley tree** take no search, and so are a floor under any budget.
//! 4. **Free centres** take balls out of a cover that may not have the fewest.
//!
//! The fewest balls around many dense points, such as the fixes of a track, get a brief attempt first.
//! Its work grows only as the points do.

use super::candidates::{self, Candidates, FEW_NEIGHBOURS, Net, Space};
use super::problem::ZoneProblem;
use super::shrink::{self, Zones};
use super::{aggregation, constraint_generation, row_weighting};
use crate::geometry::Ball;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::search_limits::SearchLimits;
use crate::solve::set_cover::schedule::{choose, choose_for_goal};
use crate::solve::set_cover::{SparseRows, greedy, pdhg};
use crate::util::{Budget, Halt, is_on};

/// Of more points than this, those that lie within this part of the radius of each other become one
/// cell, if they are so many.
const MANY_POINTS: usize = 30_000;
const CELL: f64 = 1.0 / 48.0;
const LEAST_CELL: usize = 2;
/// However small the budget, a step that looks up points gets this much work, and so much more for
/// each point and each coordinate. In few dimensions that is some lookups a point.
const FLOOR: u64 = 200_000_000;
const FLOOR_A_POINT: u64 = 10_000;
const FLOOR_A_COORDINATE: u64 = 1000;

/// The work of a brief attempt: a tenth of a second, and a microsecond for each point. More would
/// prove more tracks, and make those that stay unproven slower.
const BRIEF: u64 = 800_000_000;
const BRIEF_A_POINT: u64 = 10_000;
/// A group of up to this many points gets no brief attempt, as a full one nearly always proves it.
const FEW_POINTS: usize = 1000;
/// By default a brief attempt is the last if its balls hold this many points on average, and its bound
/// is within this part of their number. A full one mostly saves under 2% of the balls, in ten times
/// the time.
const DENSE_BALL: usize = 20;
const NEAR: f64 = 0.125;

/// Gives the leaves of a valley tree whose radii are within the limit.
pub(crate) type Leaves<'a> = &'a dyn Fn() -> Result<Vec<Vec<u32>>, Halt>;

/// The best cover and the best bound so far.
struct Search<'a, B> {
    problem: ZoneProblem<'a>,
    space: &'a Space<'a, B>,
    limits: SearchLimits,
    /// The work of the present attempt: a brief one, or the whole budget.
    work: u64,
    /// It has no limit, and only tells when to stop altogether.
    stop: Budget<'a>,
    best: Zones,
    bound: f64,
}

/// It halts only if `stop`, which has no limit, is cancelled, or if no cover fits the memory.
pub(crate) fn cover<B: Ball>(
    problem: ZoneProblem,
    limits: SearchLimits,
    leaves: Leaves,
    stop: Budget,
) -> Result<(Zones, Outcome), Halt> {
    let points = problem.group.points;
    let space = &Space::<B>::new(points);
    let best = Zones { labels: Vec::new(), count: 0, value: f64::INFINITY };
    let brief = BRIEF + BRIEF_A_POINT * points.len() as u64;
    let begins_briefly = problem.goal.is_fewest_around_all()
        && points.len() > FEW_POINTS
        && brief < limits.work / 2
        && is_on("brief attempt");
    let work = if begins_briefly { brief } else { limits.work };
    let mut search = Search { problem, space, limits, work, stop, best, bound: 0.0 };
    let is_whole = search.attempt(Some(leaves))?;
    let is_enough = search.is_proven() || limits.is_default() && search.is_dense_and_near();
    if search.is_brief() && !is_enough {
        search.work = limits.work;
        search.attempt(None)?;
    }
    search.finish(if is_whole { SettledBy::Choice } else { SettledBy::Bound })
}

impl<'a, B: Ball> Search<'a, B> {
    /// Runs the four steps, and says whether all balls could be listed.
    fn attempt(&mut self, leaves: Option<Leaves>) -> Result<bool, Halt> {
        let (problem, space) = (self.problem, self.space);
        let mut listing = self.stop.with_work(self.limits.work / 2 + self.floor());
        let net = self.net(&mut listing);
        let reaches = net.as_ref().map(|net| net.reaches(problem.demand(), -1.0));
        let of_cells = match net.as_ref().zip(reaches.as_ref()) {
            Some((net, reaches)) => ZoneProblem { group: net.cells.view(), reaches, ..problem },
            None => problem,
        };
        let own_space = net.as_ref().map(|_| Space::<B>::new(of_cells.group.points));
        let cell_space = own_space.as_ref().unwrap_or(space);
        let of_points = |clusters: &[Vec<u32>]| {
            net.as_ref().map_or(clusters.to_vec(), |net| net.points_of(clusters))
        };
        let listed = self.list(of_cells, cell_space, &mut listing)?;
        let is_crowded = listed.is_crowded.clone();
        let is_whole = net.is_none() && !is_crowded.contains(&true);

        let terms = problem.goal.terms();
        let can_move = terms.counts_sets() && is_on("free centres");
        // In a crowd the choice is only a start. What it does not get goes to the bound and the moves.
        let mut choosing = self.budget(match (is_whole, can_move) {
            (true, false) => 8,
            (true, true) => 6,
            (false, false) => 2,
            (false, true) => 1,
        });
        let mut instance = listed.into_instance(of_cells);
        let solution = choose_for_goal(&mut instance, &mut choosing);
        self.stop.check_stop()?;
        let clusters = instance.members_of(&solution.sets);
        drop(instance);
        self.offer(&of_points(&clusters))?;

        if is_whole {
            let is_proven = solution.bound >= terms.cutoff(solution.value);
            self.bound = if is_proven && self.best.value.is_finite() {
                self.best.value
            } else {
                self.bound.max(solution.bound)
            };
        } else if let Some(net) = &net {
            self.search_crowds(&net.crowded_points(&is_crowded))?;
        } else {
            self.search_crowds(&is_crowded)?;
        }
        if let Some(leaves) = leaves.filter(|_| !self.is_proven() && is_on("valley leaves")) {
            self.offer(&choose_leaves::<B>(problem, leaves()?, self.stop)?)?;
        }
        if can_move && !self.is_proven() {
            let mut budget = self.budget(2);
            budget.take_back(choosing.left());
            let least = terms.raised(self.bound) as usize;
            // Balls move more quickly among cells, so the choice is the start unless it is beaten.
            let fewer = if self.best.count < clusters.len() {
                let anywhere = vec![true; space.points.len()];
                row_weighting::remove_balls(
                    problem,
                    space,
                    &anywhere,
                    self.best.clusters(),
                    least,
                    &mut budget,
                )
            } else {
                of_points(&row_weighting::remove_balls(
                    of_cells,
                    cell_space,
                    &is_crowded,
                    clusters,
                    least,
                    &mut budget,
                ))
            };
            self.offer(&fewer)?;
        }
        Ok(is_whole)
    }

    /// The cells that stand for many points, if they are far fewer.
    fn net(&self, budget: &mut Budget) -> Option<Net> {
        let (ZoneProblem { group, radius, .. }, len) = (self.problem, self.space.points.len());
        (len > MANY_POINTS && is_on("cells"))
            .then(|| Net::new(group, self.space, CELL * radius, LEAST_CELL, |_| true, budget))
            .filter(|net| net.points.len() < len - len / 4)
    }

    /// Lists the balls of the points or of their cells. A brief attempt lists few in dense places, and
    /// becomes a full one unless most points are in such places.
    fn list(
        &mut self,
        problem: ZoneProblem,
        space: &Space<B>,
        budget: &mut Budget,
    ) -> Result<Candidates, Halt> {
        let demand = problem.demand();
        let mut counts = candidates::neighbour_counts(space, demand, budget);
        let sparse = counts.iter().filter(|&&count| count <= FEW_NEIGHBOURS).count();
        if 2 * sparse >= self.space.points.len() {
            self.work = self.limits.work;
        } else if self.is_brief() {
            candidates::take_for_crowded(&mut counts);
        }
        let mut listed = Candidates::list(space, demand, &counts, budget);
        if listed.is_crowded.contains(&true) {
            listed.list_in_crowds(space, demand, &mut self.meter_with_floor(2));
        }
        self.stop.check_stop()?;
        Ok(listed)
    }

    fn is_brief(&self) -> bool {
        self.work < self.limits.work
    }

    fn is_dense_and_near(&self) -> bool {
        let gap = self.best.value - self.problem.goal.terms().raised(self.bound);
        gap <= NEAR * self.best.value && self.space.points.len() >= DENSE_BALL * self.best.count
    }

    /// A meter with so many eighths of the attempt's work.
    fn budget(&self, eighths: u64) -> Budget<'a> {
        self.stop.with_work(self.work / 8 * eighths)
    }

    fn floor(&self) -> u64 {
        let points = self.problem.group.points;
        FLOOR + FLOOR_A_POINT * points.len() as u64 + FLOOR_A_COORDINATE * points.size() as u64
    }

    fn meter_with_floor(&self, eighths: u64) -> Budget<'a> {
        self.stop.with_work(self.budget(eighths).left() + self.floor())
    }

    /// The bound that would prove the best cover.
    fn cutoff(&self) -> f64 {
        self.problem.goal.terms().cutoff(self.best.value)
    }

    fn is_proven(&self) -> bool {
        self.bound.max(self.problem.goal.least_value()) >= self.cutoff()
    }

    /// Makes the cover of some clusters the best, if it is better. Returns [`Self::cutoff`].
    fn offer(&mut self, clusters: &[Vec<u32>]) -> Result<f64, Halt> {
        // A cover whose balls do not fit the memory is skipped. If all are, the group is refused.
        if 2 * clusters.len() > self.limits.memory.most_nodes {
            return Ok(self.cutoff());
        }
        let zones =
            shrink::finish(self.problem, self.space, clusters, &mut self.meter_with_floor(1))?;
        if zones.value < self.best.value || self.best.labels.is_empty() {
            self.best = zones;
        }
        Ok(self.cutoff())
    }

    /// Step 2: a true bound, whatever was listed.
    fn search_crowds(&mut self, is_crowded: &[bool]) -> Result<(), Halt> {
        let (problem, space, terms) = (self.problem, self.space, self.problem.goal.terms());
        let mut budget = self.meter_with_floor(4);
        // The first methods suit dense places and tracks. In a full attempt most of the work is kept
        // for points that are spread.
        let can_spread = terms.counts_sets() && !self.is_brief() && is_on("even subset");
        let mut first = budget.lend(if can_spread { budget.left() / 4 } else { budget.left() });
        let mut bound = None;
        if !terms.must_cover_all() && !self.is_proven() && is_on("bound by cells") {
            // Where a ball has a cost, cells give no bound, and the subset needs most of the work.
            let work = if problem.goal.cost_has_radius() { first.left() / 4 } else { first.left() };
            let cutoff = self.cutoff();
            let offer = &mut |clusters: &[Vec<u32>]| self.offer(clusters);
            bound = first.within(work, |budget| {
                aggregation::search(problem, space, is_crowded, cutoff, (&choose, offer), budget)
            })?;
        }
        if bound.is_none() && !self.is_proven() {
            let cutoff = self.cutoff();
            let offer = &mut |clusters: &[Vec<u32>]| self.offer(clusters);
            bound = Some(constraint_generation::grow(
                problem,
                space,
                is_crowded,
                cutoff,
                (&choose, offer),
                &mut first,
            )?);
        }
        self.bound = self.bound.max(bound.unwrap_or(0.0));
        budget.take_back(first.left());
        if can_spread
            && !self.is_proven()
            && let Some(instance) =
                constraint_generation::evenly_spread(problem, space, is_crowded, &mut budget)
        {
            self.bound = self.bound.max(pdhg::bound(&instance, self.cutoff(), &mut budget));
        }
        self.stop.check_stop()
    }

    fn finish(mut self, method: SettledBy) -> Result<(Zones, Outcome), Halt> {
        if self.best.labels.is_empty() {
            return Err(Halt);
        }
        let mut budget = self.meter_with_floor(1);
        budget.take_back(self.floor());
        shrink::take_in_left_out::<B>(self.problem, &mut self.best, &mut budget)?;
        let outcome = match self.is_proven() {
            true => Outcome::Proven(method),
            false => Outcome::Bounded(self.problem.goal.terms().raised(self.bound)),
        };
        Ok((self.best, outcome))
    }
}

/// The best of some clusters that share no point.
fn choose_leaves<B: Ball>(
    problem: ZoneProblem,
    leaves: Vec<Vec<u32>>,
    stop: Budget,
) -> Result<Vec<Vec<u32>>, Halt> {
    let (mut sets, mut radii) = (SparseRows::default(), Vec::new());
    for members in &leaves {
        radii.push(problem.ball_around::<B>(members, &mut stop.with_work(u64::MAX))?.cost());
        sets.push(members.iter().copied());
    }
    let instance = problem.instance(sets, &radii);
    let chosen = greedy::complete(&instance, &[], &instance.all_sets());
    Ok(chosen.into_iter().map(|set| leaves[set as usize].clone()).collect())
}
