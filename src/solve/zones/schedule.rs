//! The schedule for zones: which method runs when, with how much work, and why.
//!
//! An attempt has four steps. Each runs only while the cover is unproven.
//!
//! 1. **Candidate generation** lists the balls, and **set cover** chooses among them.
//! 2. In a crowd the balls are too many to list, and an optimum among some of them proves nothing.
//!    **Aggregation** or **constraint generation** then gives the bound, and covers too.
//! 3. The **leaves of a valley tree** need no search, and so give a fair cover under any budget.
//! 4. **Row-weighting local search** removes balls from a cover that may not have the fewest.
//!
//! Up to 128 points in the plane first try step 1 on sets of bits: **pair circles** and **branch and reduce**.
//!
//! The fewest balls around many dense points, such as the fixes of a track, get a **brief attempt**
//! first. Its work grows only linearly with the points.

use super::candidates::{self, Candidates, FEW_NEIGHBOURS, Net, Space, pairs};
use super::problem::{ZoneIncumbent, ZoneProblem};
use super::shrink::{self, Zones};
use super::task::{ZoneTask, Zoning};
use super::{aggregation, constraint_generation, row_weighting};
use crate::geometry::{Ball, PointBuf};
use crate::solve::clustering::Clustering;
use crate::solve::embedding::Embedding;
use crate::solve::group::{Distinct, Group};
use crate::solve::labelling::Encloser;
use crate::solve::outcome::{Outcome, SettledBy};
use crate::solve::request::Request;
use crate::solve::search_limits::SearchLimits;
use crate::solve::set_cover::{Pdhg, SparseRows, branch_and_reduce, greedy, schedule as set_cover};
use crate::util::{Abort, Budget, Cancelled, Control, Method, bits};

/// A group of more points than this is first thinned by an ε-net. On fewer points, building the net
/// costs more than it saves.
const NET_FROM: usize = 30_000;
/// The spacing of that net, as a fraction of the radius. A wider one leaves fewer cells, and takes more
/// off each ball's reach.
const NET_SPACING: f64 = 1.0 / 48.0;
/// A cell takes in other points only if there are at least this many. One alone is not worth the lost
/// reach.
const LEAST_CELL: usize = 2;

/// The work of a brief attempt: a tenth of a second, and a microsecond for each point. More would
/// prove more tracks, and make those that stay unproven slower.
const BRIEF: u64 = 800_000_000;
const BRIEF_A_POINT: u64 = 10_000;
/// A group of up to this many points gets no brief attempt, as a full one nearly always proves it.
const FEW_POINTS: usize = 1000;
/// By default a brief attempt is the last if its balls hold this many points on average, and its bound
/// is within [`NEAR`] of their number. A full one then usually saves under 2% of the balls, in ten
/// times the time.
const DENSE_BALL: usize = 20;
const NEAR: f64 = 0.125;

/// A step's share of an attempt's work, in eighths.
#[derive(Clone, Copy)]
struct Share(u64);

impl Share {
    /// Set cover on a complete list, alone and with row weighting to follow.
    const SET_COVER: Self = Self(8);
    const SET_COVER_BEFORE_MOVES: Self = Self(6);
    /// The same in a crowd, where its solution is only a start.
    const CROWDED_SET_COVER: Self = Self(2);
    const CROWDED_SET_COVER_BEFORE_MOVES: Self = Self(1);
    const CROWD_CANDIDATES: Self = Self(2);
    const CROWD_BOUNDS: Self = Self(4);
    /// It also gets what set cover has not spent.
    const ROW_WEIGHTING: Self = Self(2);
    const SHRINKING: Self = Self(1);
}

/// Gives the leaves of a valley tree whose radii are within the limit.
type Leaves<'a> = &'a dyn Fn() -> Result<Vec<Vec<u32>>, Abort>;

/// Covers a group by zones whose centres may lie anywhere.
pub(super) fn solve<B: Ball>(
    task: ZoneTask,
    request: Request,
    encloser: &mut dyn Encloser,
) -> Result<Clustering, Abort> {
    let zoning = Zoning::new(task, request, encloser)?;
    if let Some(zones) = zoning.without_search() {
        return zoning.finish(zones, Outcome::Proven(SettledBy::NoSearch), encloser);
    }
    let mut buffer = PointBuf::default();
    let embedding = Embedding::for_zones(
        request.group.points,
        request.options.metric,
        zoning.radius(),
        &mut buffer,
    );
    let distinct = Distinct::of(Group { points: embedding.points(), ..request.group });
    let group = distinct.group();
    let searched_radius = embedding.searched_radius(zoning.radius());
    let (radius, reaches) = embedding.reaches(group.points, searched_radius);
    let goal = zoning.embedded_goal(&embedding, group.points.len());
    let memory = request.memory.for_candidates;
    let problem = ZoneProblem { group, radius, reaches: &reaches, goal, memory };
    let limits = request.limits().on(group.points);

    let space = Space::<B>::new(group.points);
    let mut search = ZoneSearch::new(problem, &space, limits, request.control);
    let is_complete = search.settle_small_group()?
        || search.attempt(Some(&|| zoning.valley_leaves(&embedding, &distinct)))?;
    let is_enough = search.is_proven() || limits.is_default() && search.is_dense_and_near();
    if search.is_brief() && !is_enough {
        search.work = limits.work;
        search.attempt(None)?;
    }
    let method = if is_complete { SettledBy::SetCover } else { SettledBy::Bound };
    let (zones, outcome) = search.finish(method)?;
    drop(space);

    let outcome = match outcome {
        _ if searched_radius < zoning.radius() => Outcome::Bounded(0.0),
        Outcome::Bounded(bound) => {
            Outcome::Bounded(zoning.user_bound(bound, &embedding, group.points.len()))
        }
        Outcome::Proven(_) => outcome,
    };
    let mut labels = Vec::new();
    distinct.spread(&zones.labels, &mut labels);
    let zones = Zones { labels, ..zones };
    drop((distinct, reaches));
    drop(buffer);
    zoning.finish(zones, outcome, encloser)
}

/// The incumbent and the best bound so far.
struct ZoneSearch<'a, B> {
    problem: ZoneProblem<'a>,
    space: &'a Space<'a, B>,
    limits: SearchLimits,
    control: &'a Control<'a>,
    /// The work of the current attempt: that of a brief one, or the whole budget.
    work: u64,
    incumbent: Zones,
    bound: f64,
}

/// The points on which step 1 works: the cells of an ε-net if there is one, or else the points.
struct Thinned<'a, B> {
    problem: ZoneProblem<'a>,
    space: &'a Space<'a, B>,
    net: Option<&'a Net>,
}

impl<B> Thinned<'_, B> {
    /// Turns clusters of these points into clusters of the group's.
    fn to_points(&self, clusters: &[Vec<u32>]) -> Vec<Vec<u32>> {
        self.net.map_or_else(|| clusters.to_vec(), |net| net.points_of(clusters))
    }
}

/// What step 1 leaves for the later steps. It speaks of the thinned points.
struct Chosen {
    clusters: Vec<Vec<u32>>,
    is_crowded: Vec<bool>,
    /// Whether all balls of all points were listed.
    is_complete: bool,
    unspent: u64,
}

impl<'a, B: Ball> ZoneSearch<'a, B> {
    fn new(
        problem: ZoneProblem<'a>,
        space: &'a Space<'a, B>,
        limits: SearchLimits,
        control: &'a Control,
    ) -> Self {
        let len = space.points.len();
        let brief = BRIEF + BRIEF_A_POINT * len as u64;
        let begins_briefly = problem.goal.is_fewest_around_all()
            && len > FEW_POINTS
            && brief < limits.work / 2
            && control.is_on(Method::BriefAttempt);
        let work = if begins_briefly { brief } else { limits.work };
        let incumbent = Zones { labels: Vec::new(), count: 0, value: f64::INFINITY };
        Self { problem, space, limits, control, work, incumbent, bound: 0.0 }
    }

    /// Step 1 on sets of bits, for the fewest balls around a small group in the plane. Returns whether it has
    /// a proof.
    fn settle_small_group(&mut self) -> Result<bool, Cancelled> {
        let ZoneProblem { group: Group { points, .. }, radius, reaches, goal, .. } = self.problem;
        let suits = goal.is_fewest_around_all()
            && B::is_euclidean(points)
            && points.dim() == 2
            && points.len() <= branch_and_reduce::MOST_POINTS
            && reaches.is_empty();
        if !suits || !self.control.is_on(Method::PairCircles) {
            return Ok(false);
        }
        let mut budget = self.budget(Share::SET_COVER);
        let sets =
            budget.run(Method::PairCircles, u64::MAX, |budget| pairs::list(points, radius, budget));
        if let Some(chosen) =
            sets.ok().and_then(|sets| set_cover::fewest_of_bits(sets, &mut budget))
        {
            self.offer(&Vec::from_iter(chosen.into_iter().map(bits::listed)))?;
            self.bound = if self.incumbent.value.is_finite() { self.incumbent.value } else { 0.0 };
        }
        self.control.check()?;
        Ok(self.incumbent.value.is_finite())
    }

    /// Runs the four steps. Returns whether all balls could be listed.
    fn attempt(&mut self, leaves: Option<Leaves>) -> Result<bool, Abort> {
        let mut listing = Budget::new(self.control, self.limits.work / 2 + self.floor());
        let net = self.net(&mut listing);
        let mut thinned = Thinned { problem: self.problem, space: self.space, net: net.as_ref() };
        let (reaches, space);
        if let Some(net) = &net {
            reaches = net.reaches(self.problem.demand(), -1.0);
            space = Space::new(net.cells.points.view());
            thinned.problem =
                ZoneProblem { group: net.cells.view(), reaches: &reaches, ..self.problem };
            thinned.space = &space;
        }

        let chosen = self.list_and_choose(&thinned, &mut listing)?;
        let is_complete = chosen.is_complete;
        if let Some(net) = &net {
            self.search_crowds(&net.crowded_points(&chosen.is_crowded))?;
        } else if !is_complete {
            self.search_crowds(&chosen.is_crowded)?;
        }
        if let Some(leaves) = leaves
            && !self.is_proven()
            && self.control.is_on(Method::ValleyLeaves)
        {
            self.offer(&choose_leaves::<B>(self.problem, leaves()?, self.control)?)?;
        }
        if self.can_move_balls() && !self.is_proven() {
            self.remove_balls(&thinned, chosen)?;
        }
        Ok(is_complete)
    }

    /// The ε-net of a large group, if it removes over a quarter of the points.
    fn net(&self, budget: &mut Budget) -> Option<Net> {
        let len = self.space.points.len();
        if len <= NET_FROM || !budget.is_on(Method::EpsilonNet) {
            return None;
        }
        let spacing = NET_SPACING * self.problem.radius;
        let net = budget.run(Method::EpsilonNet, u64::MAX, |budget| {
            Net::new(self.problem.group, self.space, spacing, LEAST_CELL, |_| true, budget)
        });
        (net.points.len() < len - len / 4).then_some(net)
    }

    /// Step 1.
    fn list_and_choose(
        &mut self,
        thinned: &Thinned<B>,
        listing: &mut Budget,
    ) -> Result<Chosen, Cancelled> {
        let listed = self.list(thinned, listing)?;
        let is_crowded = listed.is_crowded.clone();
        let is_complete = thinned.net.is_none() && !is_crowded.contains(&true);
        let mut budget = self.budget(match (is_complete, self.can_move_balls()) {
            (true, false) => Share::SET_COVER,
            (true, true) => Share::SET_COVER_BEFORE_MOVES,
            (false, false) => Share::CROWDED_SET_COVER,
            (false, true) => Share::CROWDED_SET_COVER_BEFORE_MOVES,
        });
        let mut instance = thinned.problem.instance_of(listed);
        let solution = set_cover::solve_and_break_ties(&mut instance, &mut budget);
        self.control.check()?;
        let clusters = instance.members_of(&solution.sets);
        drop(instance);
        self.offer(&thinned.to_points(&clusters))?;
        if is_complete {
            let is_proven = solution.bound >= self.problem.goal.terms().cutoff(solution.value);
            self.bound = if is_proven && self.incumbent.value.is_finite() {
                self.incumbent.value
            } else {
                self.bound.max(solution.bound)
            };
        }
        Ok(Chosen { clusters, is_crowded, is_complete, unspent: budget.left() })
    }

    /// Lists the candidates. A brief attempt lists few in dense places, and becomes a full attempt
    /// unless most points are in such places.
    fn list(&mut self, thinned: &Thinned<B>, budget: &mut Budget) -> Result<Candidates, Cancelled> {
        let space = thinned.space;
        let demand = thinned.problem.demand();
        let mut listed = budget.run(Method::Candidates, u64::MAX, |budget| {
            let mut counts = candidates::neighbour_counts(space, demand, budget);
            let sparse = counts.iter().filter(|&&count| count <= FEW_NEIGHBOURS).count();
            if 2 * sparse >= self.space.points.len() {
                self.work = self.limits.work;
            } else if self.is_brief() {
                candidates::take_for_crowded(&mut counts);
            }
            Candidates::list(space, demand, &counts, budget)
        });
        if listed.is_crowded.contains(&true) {
            self.budget_with_floor(Share::CROWD_CANDIDATES).run(
                Method::Candidates,
                u64::MAX,
                |budget| listed.list_in_crowds(space, demand, budget),
            );
        }
        self.control.check()?;
        Ok(listed)
    }

    /// Step 2: a true bound, whatever was listed.
    fn search_crowds(&mut self, is_crowded: &[bool]) -> Result<(), Cancelled> {
        let Self { problem, space, control, .. } = *self;
        let terms = problem.goal.terms();
        let mut budget = self.budget_with_floor(Share::CROWD_BOUNDS);
        // The first two methods suit dense places and tracks. A full attempt keeps three quarters of
        // the work for the even subset, which suits widely spread points.
        let has_even_subset =
            terms.counts_sets() && !self.is_brief() && control.is_on(Method::EvenSubset);
        let mut first =
            budget.lend(if has_even_subset { budget.left() / 4 } else { budget.left() });
        let mut bound = None;
        if !terms.must_cover_all() && !self.is_proven() && control.is_on(Method::Aggregation) {
            // If the radius is a cost, aggregation gives no bound, and leaves most work to the next method.
            let work = if problem.goal.cost_has_radius() { first.left() / 4 } else { first.left() };
            bound = first.run(Method::Aggregation, work, |budget| {
                aggregation::search(problem, space, is_crowded, self, budget)
            })?;
        }
        if bound.is_none() && !self.is_proven() {
            bound = Some(first.run(Method::ConstraintGeneration, u64::MAX, |budget| {
                constraint_generation::grow(problem, space, is_crowded, self, budget)
            })?);
        }
        self.bound = self.bound.max(bound.unwrap_or(0.0));
        budget.take_back(first.left());
        if has_even_subset && !self.is_proven() {
            let instance = budget.run(Method::EvenSubset, u64::MAX, |budget| {
                constraint_generation::evenly_spread(problem, space, is_crowded, budget)
            });
            if let Some(instance) = instance {
                let cutoff = self.cutoff();
                let bound = budget.run(Method::Pdhg, u64::MAX, |budget| {
                    Pdhg::new(&instance, 1.0).run(cutoff, budget)
                });
                self.bound = self.bound.max(bound);
            }
        }
        control.check()
    }

    fn can_move_balls(&self) -> bool {
        self.problem.goal.terms().counts_sets() && self.control.is_on(Method::RowWeighting)
    }

    /// Step 4.
    fn remove_balls(&mut self, thinned: &Thinned<B>, chosen: Chosen) -> Result<(), Cancelled> {
        let mut budget = self.budget(Share::ROW_WEIGHTING);
        budget.take_back(chosen.unspent);
        let least = self.problem.goal.terms().raised(self.bound) as usize;
        let fewer = budget.run(Method::RowWeighting, u64::MAX, |budget| {
            if self.incumbent.count < chosen.clusters.len() {
                let anywhere = vec![true; self.space.points.len()];
                let clusters = self.incumbent.clusters();
                return row_weighting::remove_balls(
                    self.problem,
                    self.space,
                    &anywhere,
                    clusters,
                    least,
                    budget,
                );
            }
            // Balls move more quickly among cells, so step 1's cover is the start unless it is beaten.
            let Chosen { clusters, is_crowded, .. } = chosen;
            let Thinned { problem, space, .. } = *thinned;
            let fewer =
                row_weighting::remove_balls(problem, space, &is_crowded, clusters, least, budget);
            thinned.to_points(&fewer)
        });
        self.offer(&fewer)
    }

    fn finish(mut self, method: SettledBy) -> Result<(Zones, Outcome), Abort> {
        if self.incumbent.labels.is_empty() {
            return Err(Abort::OutOfMemory);
        }
        let mut budget = self.budget_with_floor(Share::SHRINKING);
        budget.take_back(self.floor());
        budget.run(Method::Shrinking, u64::MAX, |budget| {
            shrink::take_in_left_out::<B>(self.problem, &mut self.incumbent, budget)
        })?;
        let outcome = if self.is_proven() {
            Outcome::Proven(method)
        } else {
            Outcome::Bounded(self.problem.goal.terms().raised(self.bound))
        };
        Ok((self.incumbent, outcome))
    }

    fn is_brief(&self) -> bool {
        self.work < self.limits.work
    }

    fn is_dense_and_near(&self) -> bool {
        let Zones { value, count, .. } = self.incumbent;
        let gap = value - self.problem.goal.terms().raised(self.bound);
        gap <= NEAR * value && self.space.points.len() >= DENSE_BALL * count
    }

    fn is_proven(&self) -> bool {
        self.bound.max(self.problem.goal.least_value()) >= self.cutoff()
    }

    fn floor(&self) -> u64 {
        candidates::least_work(self.space.points)
    }

    fn budget(&self, share: Share) -> Budget<'a> {
        Budget::new(self.control, self.work / 8 * share.0)
    }

    fn budget_with_floor(&self, share: Share) -> Budget<'a> {
        Budget::new(self.control, self.budget(share).left() + self.floor())
    }
}

impl<B: Ball> ZoneIncumbent for ZoneSearch<'_, B> {
    fn cutoff(&self) -> f64 {
        self.problem.goal.terms().cutoff(self.incumbent.value)
    }

    fn offer(&mut self, clusters: &[Vec<u32>]) -> Result<(), Cancelled> {
        // A cover whose balls do not fit the memory is skipped. If all are, the group is refused.
        if 2 * clusters.len() > self.limits.memory.most_nodes {
            return Ok(());
        }
        let zones = self.budget_with_floor(Share::SHRINKING).run(
            Method::Shrinking,
            u64::MAX,
            |budget| shrink::finish(self.problem, self.space, clusters, budget),
        )?;
        if zones.value < self.incumbent.value || self.incumbent.labels.is_empty() {
            self.incumbent = zones;
        }
        Ok(())
    }
}

/// Step 3: the greedy choice among some clusters that share no point.
fn choose_leaves<B: Ball>(
    problem: ZoneProblem,
    leaves: Vec<Vec<u32>>,
    control: &Control,
) -> Result<Vec<Vec<u32>>, Cancelled> {
    let mut sets = SparseRows::default();
    let mut radii = Vec::new();
    for members in &leaves {
        radii.push(problem.enclose::<B>(members, control)?.cost());
        sets.push(members.iter().copied());
    }
    let instance = problem.instance(sets, &radii);
    let chosen = greedy::complete(&instance, &[], &instance.all_sets());
    Ok(chosen.into_iter().map(|set| leaves[set as usize].clone()).collect())
}
