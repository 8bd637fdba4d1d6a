//! Covers under a limit on the radius: from the user's coordinates to the schedule, and back.

mod aggregation;
pub(crate) mod candidates;
mod constraint_generation;
mod embedding;
pub(crate) mod problem;
pub(crate) mod row_weighting;
mod schedule;
mod shrink;

use std::sync::atomic::AtomicBool;

use self::embedding::Embedding;
use self::problem::{Goal, ZoneProblem};
use self::schedule::Leaves;
use self::shrink::Zones;
use super::clustering::Clustering;
use super::dispatch::Solver;
use super::group::{Distinct, Group, GroupBuf, members};
use super::memory::Memory;
use super::options::{Options, Split, TreeRules};
use super::outcome::{Outcome, SettledBy};
use super::search_limits::SearchLimits;
use super::tree::TreeSolver;
use crate::geometry::{Cap, Cube, HighBall, LowBall, Metric, OUTLIER};
use crate::util::{Budget, Halt};

/// One group's problem, with lengths in the units of the user.
pub(super) struct Zoning<'a> {
    pub group: Group<'a>,
    /// The weights of the valley tree that the zones must match or beat. Those of the group may be
    /// capped, which would change that tree.
    pub tree_weights: &'a [f64],
    pub k: Option<usize>,
    pub max_radius: f64,
    pub options: &'a Options,
    pub cancel: &'a AtomicBool,
}

/// What a search has found.
struct Found {
    /// Each row's ball.
    labels: Vec<u32>,
    count: usize,
    outcome: Outcome,
}

impl Zoning<'_> {
    /// Covers finite points, at least one. It halts only if cancelled, or as
    /// [`Memory::most_nodes`] says.
    pub fn cover(&self, solver: &mut Solver) -> Result<Clustering, Halt> {
        let (group, mut scratch) = (self.group, Clustering::default());
        let enclosing_radius =
            solver.enclose(group, self.options.metric, self.cancel, &mut scratch)?.radius;
        let goal = self.goal(enclosing_radius);
        let found = if enclosing_radius <= self.max_radius && !goal.cost_has_radius() {
            let pays = group.total() >= goal.least_weight();
            let labels = vec![if pays { 0 } else { OUTLIER }; group.points.len()];
            Found { labels, count: pays.into(), outcome: Outcome::Proven(SettledBy::NoSearch) }
        } else {
            self.search(goal, enclosing_radius, solver.memory)?
        };
        let mut cover = self.measured(solver, found.labels, found.count)?;
        let objective = goal.value(cover.balls.radii.iter().copied(), cover.outlier_weight);
        cover.enclosing_radius = enclosing_radius;
        cover.objective = Some(objective);
        (cover.settled_by, cover.lower_bound) = match found.outcome {
            Outcome::Proven(method) => (Some(method), objective),
            Outcome::Bounded(bound) => (None, bound.max(goal.least_value()).min(objective)),
        };
        Ok(cover)
    }

    fn goal(&self, enclosing_radius: f64) -> Goal {
        let outliers = self.options.outlier_weight(self.group);
        match (self.k, self.options.min_points, self.options.ball_cost) {
            (_, _, Some(cost)) => {
                Goal::LeastCost { outliers, ball_cost: cost.of(enclosing_radius) }
            }
            (None, None, None) => Goal::FewestBalls { outliers },
            (k, least, None) => {
                Goal::MostWeight { k: k.unwrap_or(usize::MAX), a_ball: least.unwrap_or(0.0) }
            }
        }
    }

    fn search(&self, goal: Goal, enclosing_radius: f64, memory: Memory) -> Result<Found, Halt> {
        let needed_radius = self.max_radius.min(2.0 * enclosing_radius + f64::MIN_POSITIVE);
        let embedding = Embedding::new(self.group.points, self.options.metric, needed_radius);
        let distinct = Distinct::of(Group { points: embedding.points(), ..self.group });
        let group = distinct.group();
        let (radius, reaches) = embedding.reaches(&distinct);
        // A ball that costs more than all radii together is as dear as can be. A higher cost has the
        // same optimum, and would only round the radii away.
        let all_radii = needed_radius * 2.0 * group.points.len() as f64;
        let embedded_goal = match goal {
            Goal::LeastCost { outliers, ball_cost } => {
                Goal::LeastCost { outliers, ball_cost: embedding.length(ball_cost.min(all_radii)) }
            }
            Goal::FewestBalls { .. } | Goal::MostWeight { .. } => goal,
        };
        let problem = ZoneProblem {
            group,
            radius,
            reaches: &reaches,
            goal: embedded_goal,
            memory: memory.for_candidates,
        };
        let leaves = || self.valley_leaves(&distinct, embedding.searched_radius, memory);
        let (zones, outcome) = self.run(problem, memory, &leaves)?;
        let outcome = match (outcome, goal) {
            _ if embedding.searched_radius < needed_radius => Outcome::Bounded(0.0),
            (Outcome::Bounded(bound), Goal::LeastCost { ball_cost, .. }) => {
                // Each of the balls that the bound needs also pays the rest of its cost.
                let bound = embedding.user_length(bound);
                let paid = ball_cost.min(all_radii);
                let balls = (bound / (paid + needed_radius) * (1.0 - 1e-9)).ceil();
                Outcome::Bounded(bound + balls * (ball_cost - paid))
            }
            _ => outcome,
        };
        let mut labels = Vec::new();
        distinct.spread(&zones.labels, &mut labels);
        Ok(Found { labels, count: zones.count, outcome })
    }

    fn run(
        &self,
        problem: ZoneProblem,
        memory: Memory,
        leaves: Leaves,
    ) -> Result<(Zones, Outcome), Halt> {
        let cover = match (self.options.metric, self.group.points.dim()) {
            (Metric::Haversine, _) => schedule::cover::<Cap>,
            (Metric::Chebyshev, _) | (Metric::Euclidean | Metric::Cosine, 1) => {
                schedule::cover::<Cube>
            }
            (Metric::Euclidean | Metric::Cosine, 2) => schedule::cover::<LowBall<2>>,
            (Metric::Euclidean | Metric::Cosine, _) => schedule::cover::<HighBall>,
        };
        let limits = SearchLimits::new(self.options, problem.group.points, memory);
        cover(problem, limits, leaves, Budget::unlimited(self.cancel))
    }

    /// The distinct points of each leaf of a valley tree within a radius.
    fn valley_leaves(
        &self,
        distinct: &Distinct,
        radius: f64,
        memory: Memory,
    ) -> Result<Vec<Vec<u32>>, Halt> {
        let rules = TreeRules::default().with_split(Split::Valley).with_max_radius(radius);
        let options = Options::default().with_metric(self.options.metric);
        let weights = Some(self.tree_weights).filter(|weights| !weights.is_empty());
        let mut trees = TreeSolver::default();
        trees.leaves_only = true;
        trees.memory = memory;
        let tree =
            trees.tree(self.group.points, weights, &rules, &options, self.cancel, &|_| ())?;
        let label = |point| tree.leaves().labels()[distinct.rows(point)[0] as usize];
        let labels: Vec<u32> = (0..distinct.group().points.len()).map(label).collect();
        let mut leaves = members(&labels, tree.leaves().clusters().len());
        leaves.retain(|members| !members.is_empty());
        Ok(leaves)
    }

    /// Gives each cluster its smallest ball in the user's coordinates, and its place among the labels.
    fn measured(
        &self,
        solver: &mut Solver,
        labels: Vec<u32>,
        count: usize,
    ) -> Result<Clustering, Halt> {
        let (mut cover, mut scratch) = (Clustering::default(), Clustering::default());
        let (mut own, mut stop) = (GroupBuf::default(), Budget::unlimited(self.cancel));
        for rows in members(&labels, count) {
            stop.check_stop()?;
            own.gather(self.group, &rows);
            let ball =
                solver.enclose(own.view(), self.options.metric, self.cancel, &mut scratch)?;
            cover.balls.push(ball);
        }
        cover.labels = labels;
        cover.outlier_weight = self.group.total() - cover.balls.weights.iter().sum::<f64>();
        cover.recount();
        cover.sort_clusters(self.group.points, |_| true);
        Ok(cover)
    }
}
