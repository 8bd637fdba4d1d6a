//! Covers by constraint generation. The optimum of a working set is a lower bound, and it is the optimum
//! of all rows if it covers them. So each pass adds the farthest of the rows that it leaves outside.
//!
//! The searches for several k share their passes, and nothing else.

use super::pass::{BallOfLeaves, Extent, Load, Measure, Measured, Pass, Space};
use super::rows::Failure;
use super::sample::Sample;
use super::{PassRequest, has_grown};
use crate::geometry::{OUTLIER, PointBuf};
use crate::solve::amount::Amount;
use crate::solve::clustering::{Cluster, Clustering, label_order};
use crate::solve::cover::CoverSettings;
use crate::solve::decision_tree::{DecisionTree, Leaf};
use crate::solve::dispatch::Solver;
use crate::solve::labelling::BOUND_MARGIN;
use crate::solve::options::Options;
use crate::solve::outcome::SettledBy;
use crate::solve::scaling::divided;

/// The most rounds of a search and a pass. Round data takes up to four. On a dense line each round
/// fills one gap, and no number would do.
const MOST_ROUNDS: usize = 16;
/// The same for rounds that end without a proof, each of which takes the whole search budget. More bring
/// the balls only a little nearer to the smallest ones.
const MOST_UNPROVEN_ROUNDS: usize = 3;
/// One round adds up to this part of the working set. The sample is half of it.
const PARTS_OF_WORKING_SET: usize = 8;

/// A cover of all rows.
pub(super) struct Covered {
    /// It has no labels.
    pub cover: Clustering,
    pub model: DecisionTree,
    /// The points that the passes have brought, as they were given. Each cluster has one.
    pub found: Vec<f64>,
    /// Whether its search was not over after the last round.
    pub has_run_out: bool,
}

/// Balls that hold all rows, as a pass has measured them.
#[derive(Clone, Default)]
struct Candidate {
    balls: Vec<Leaf>,
    /// What they hold. It is `None` if they have grown since, which may lead a row to another.
    measured: Option<Measured>,
}

impl Candidate {
    fn cost(&self) -> f64 {
        self.balls.iter().map(|ball| ball.radius).sum()
    }

    fn objective(&self, ball_cost: f64) -> f64 {
        self.cost() + ball_cost * self.balls.len() as f64
    }
}

/// The search for one k.
#[derive(Default)]
struct Search {
    k: usize,
    /// The most points that one round adds.
    most_added: usize,
    /// The coordinates of the points that it has added to the sample, the latest first.
    added: Vec<f64>,
    best: Option<Candidate>,
    bound: f64,
    /// The highest cost of a ball that a bound was found under.
    dearest_ball: f64,
    proof: Option<SettledBy>,
    unproven_rounds: usize,
    is_over: bool,
}

impl Search {
    /// That of its best cover so far.
    fn cost(&self) -> f64 {
        self.best.as_ref().map_or(0.0, Candidate::cost)
    }
}

struct Rounds<'a> {
    request: PassRequest<'a>,
    space: &'a Space,
    sample: &'a Sample,
    /// The most points of a working set.
    capacity: usize,
    solver: Solver,
}

/// Covers all rows by k balls, and on a curve by each smaller number first. The sample must have a point.
pub(super) fn covers(
    request: PassRequest,
    space: &Space,
    sample: &Sample,
    capacity: usize,
    k: usize,
    is_on_curve: bool,
) -> Result<Vec<Covered>, Failure> {
    let mut rounds = Rounds { request, space, sample, capacity, solver: Solver::default() };
    let search = |k: usize, sharers: usize| {
        let most_added = (capacity / PARTS_OF_WORKING_SET).div_ceil(sharers);
        Search { k, most_added, ..Search::default() }
    };
    // The first search is for the enclosing radius. Those of a curve share the room of one.
    let mut searches = vec![search(1, 1)];
    searches.extend((1..k).filter(|_| is_on_curve).map(|smaller| search(smaller, k - 1)));
    searches.push(search(k, 1));
    for _ in 0..MOST_ROUNDS {
        if searches.iter().all(|search| search.is_over) {
            break;
        }
        rounds.run(&mut searches)?;
    }
    let whole = searches.remove(0).best.unwrap_or_default();
    let ball_cost = rounds.ball_cost(whole.cost());
    let mut chosen = Vec::new();
    for search in &mut searches {
        let own = search.best.take().unwrap_or_default();
        let is_worse = own.objective(ball_cost) > whole.objective(ball_cost);
        chosen.push(if is_worse && search.proof.is_none() { whole.clone() } else { own });
    }
    rounds.recount(&mut chosen)?;
    let finish = |(search, candidate)| rounds.finish(search, candidate, whole.cost());
    Ok(searches.into_iter().zip(chosen).map(finish).collect())
}

impl Rounds<'_> {
    fn ball_cost(&self, enclosing_radius: f64) -> f64 {
        self.request.options.ball_cost.map_or(0.0, |cost| cost.of(enclosing_radius.min(f64::MAX)))
    }

    /// One round of each search that is not over.
    fn run(&mut self, searches: &mut [Search]) -> Result<(), Failure> {
        let mut enclosing_radius = searches[0].cost();
        let mut open = Vec::new();
        for (number, search) in searches.iter().enumerate().filter(|entry| !entry.1.is_over) {
            let is_whole = number == 0;
            let ball_cost = self.request.options.ball_cost.filter(|_| !is_whole);
            let cover = self.solve(search, ball_cost.map(|_| self.ball_cost(enclosing_radius)))?;
            enclosing_radius = if is_whole { cover.cost() } else { enclosing_radius };
            open.push((number, cover));
        }
        let leaves = |cover: &Clustering| cover.clusters().map(|ball| Leaf::new(ball, 0)).collect();
        let measure = |(number, cover): &(usize, _)| {
            self.measure(leaves(cover), searches[*number].most_added)
        };
        let measures = open.iter().map(measure).collect();
        let tally = self.request.rows.tally(&Pass { measures, ..Pass::in_space(self.space) })?;
        let is_share = matches!(self.request.options.ball_cost, Some(Amount::Percent(_)));
        for ((number, cover), measured) in open.into_iter().zip(tally.measured) {
            let is_radius_known = searches[0].is_over && searches[0].cost() == enclosing_radius;
            let is_final = number == 0 || !is_share || is_radius_known;
            let ball_cost = self.ball_cost(enclosing_radius);
            self.learn(&mut searches[number], &cover, measured, ball_cost, is_final);
        }
        Ok(())
    }

    /// The best cover of the working set. If that is full, the sample and then the earliest points give way.
    fn solve(&mut self, search: &Search, ball_cost: Option<f64>) -> Result<Clustering, Failure> {
        let PassRequest { options, memory, control, dim, .. } = self.request;
        let mut working = PointBuf::from_rows(&search.added, dim);
        let drawn = self.sample.points.view();
        working.extend(drawn.slice(0..drawn.len().min(self.capacity - working.len())));
        let mut buffer = PointBuf::default();
        let points = divided(working.view(), &self.space.factors, &mut buffer);
        let options = &Options { ball_cost: ball_cost.map(Amount::Absolute), ..*options };
        let settings = CoverSettings {
            k: Some(search.k),
            sites: None,
            is_on_curve: false,
            options,
            memory,
            control,
        };
        let mut cover = self.solver.cover(points, None, settings)?;
        cover.labels = Vec::new();
        Ok(cover)
    }

    fn measure(&self, leaves: Vec<Leaf>, most_outside: usize) -> Measure {
        let ball = |(place, leaf): (u32, &Leaf)| BallOfLeaves {
            places: place..place + 1,
            center: leaf.center.clone(),
            radius: leaf.radius,
        };
        Measure {
            places: (0..leaves.len() as u32).collect(),
            balls: (0..).zip(&leaves).map(ball).collect(),
            most_outside: most_outside.div_ceil(leaves.len()),
            model: DecisionTree::new(Vec::new(), leaves, Vec::new(), self.space.metric),
        }
    }

    /// Takes in what a pass has measured of the working set's cover. The cost of a ball `is_final` unless
    /// it is a share of an enclosing radius that may yet change.
    fn learn(
        &self,
        search: &mut Search,
        cover: &Clustering,
        mut measured: Measured,
        ball_cost: f64,
        is_final: bool,
    ) {
        let mut candidate = Candidate::default();
        let mut outside = Vec::new();
        let mut is_tight = true;
        for (ball, extent) in cover.clusters().zip(&mut measured.extents) {
            is_tight &= !has_grown(self.space.metric, ball, extent.radius);
            let radius = ball.radius.max(extent.radius);
            candidate.balls.push(Leaf::new(Cluster { radius, ..ball }, 0));
            let points = std::mem::take(&mut extent.outside).into_points();
            outside.extend(points.flat_map(|(_, point, _)| point));
        }
        candidate.measured = outside.is_empty().then_some(measured);
        search.added.splice(..0, outside);
        search.added.truncate(self.capacity * self.request.dim);
        search.bound = search.bound.max(cover.lower_bound());
        search.dearest_ball = search.dearest_ball.max(ball_cost);
        search.unproven_rounds += usize::from(!cover.is_optimal());
        search.proof = cover.settled_by.filter(|_| is_tight && is_final);
        search.is_over = is_tight && is_final || search.unproven_rounds == MOST_UNPROVEN_ROUNDS;
        let is_better =
            |best: &Candidate| candidate.objective(ball_cost) <= best.objective(ball_cost);
        if search.proof.is_some() || search.best.as_ref().is_none_or(is_better) {
            search.best = Some(candidate);
        }
    }

    /// One more pass, if any balls have grown since they were measured.
    fn recount(&self, candidates: &mut [Candidate]) -> Result<(), Failure> {
        let mut grown = Vec::from_iter(candidates.iter_mut().filter(|one| one.measured.is_none()));
        if !grown.is_empty() {
            let measures = grown.iter().map(|one| self.measure(one.balls.clone(), 0)).collect();
            let tally =
                self.request.rows.tally(&Pass { measures, ..Pass::in_space(self.space) })?;
            grown.iter_mut().zip(tally.measured).for_each(|(one, own)| one.measured = Some(own));
        }
        Ok(())
    }

    /// Numbers the clusters. The model keeps the radii by which the rows were counted. A cluster's own is
    /// less only where a smaller ball has taken the rows on its rim.
    fn finish(&self, search: Search, candidate: Candidate, enclosing_radius: f64) -> Covered {
        let Candidate { balls: mut leaves, measured } = candidate;
        let Measured { loads, extents } = measured.unwrap_or_default();
        let weight = |leaf: usize| loads[leaf].weight(self.request.is_weighted);
        let mut order = Vec::from_iter((0..leaves.len()).filter(|&leaf| weight(leaf) > 0.0));
        order.sort_by(|&a, &b| label_order([a, b].map(weight), || loads[a].by_lowest(&loads[b])));
        leaves.iter_mut().for_each(|leaf| leaf.labels[0] = OUTLIER);
        let mut cover = Clustering { outliers: self.sample.valid, ..Clustering::default() };
        let mut found = search.added;
        for (label, leaf) in (0..).zip(order) {
            let (Load { size, lowest, .. }, Extent { radius, .. }) = (&loads[leaf], &extents[leaf]);
            leaves[leaf].labels[0] = label;
            let center = &leaves[leaf].center;
            let ball = Cluster::unweighted(*size, *radius, center);
            cover.balls.push(Cluster { weight: weight(leaf), ..ball });
            cover.outliers -= size;
            found.extend(lowest);
        }
        let mut sizes = loads.iter().map(|load| load.size);
        leaves.retain(|_| sizes.next() > Some(0));

        let count = cover.balls.len();
        let ball_cost = self.ball_cost(enclosing_radius);
        let objective = cover.cost() + ball_cost * count as f64;
        // Beyond a hemisphere the enclosing radius is a heuristic's, and so can fall between rounds.
        let overcharge = (search.dearest_ball - ball_cost).max(0.0) * search.k as f64;
        let bound = (search.bound - overcharge).max(ball_cost).min(objective);
        cover.objective = Some(objective);
        cover.settled_by = search.proof;
        cover.lower_bound = match search.proof {
            Some(_) => objective,
            None => bound * (1.0 - BOUND_MARGIN),
        };
        let enclosing_radius = enclosing_radius.min(f64::MAX).max(cover.cost());
        cover.enclosing_radius = if count == 1 { cover.cost() } else { enclosing_radius };
        cover.total_weight = cover.balls.weights.iter().sum();
        let model = DecisionTree::new(Vec::new(), leaves, Vec::new(), self.space.metric);
        Covered { cover, model, found, has_run_out: !search.is_over }
    }
}
