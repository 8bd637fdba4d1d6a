//! A question of zones in the user's terms, and its translation to the solver's and back.

use super::problem::Goal;
use super::shrink::Zones;
use crate::geometry::OUTLIER;
use crate::solve::clustering::Clustering;
use crate::solve::embedding::Embedding;
use crate::solve::group::{Distinct, members};
use crate::solve::labelling::{Encloser, enclose_clusters};
use crate::solve::outcome::Outcome;
use crate::solve::request::Request;
use crate::solve::roles::Sites;
use crate::util::Abort;

/// Returns each point's leaf in a valley tree, given the weights for the tree and the largest radius.
type ValleyLabels = fn(Request, &[f64], f64) -> Result<Vec<u32>, Abort>;

#[derive(Clone, Copy)]
pub(crate) struct ZoneTask<'a> {
    pub k: Option<usize>,
    pub max_radius: f64,
    pub sites: Option<Sites<'a>>,
    /// The weights of the valley tree that the zones must match or beat. Those of the group may be
    /// capped, which would change that tree.
    pub tree_weights: &'a [f64],
    /// The trees are built on this solver, so they are passed in.
    pub valley_labels: ValleyLabels,
}

/// A task on one group, with lengths in the user's units.
pub(super) struct Zoning<'a> {
    task: ZoneTask<'a>,
    request: Request<'a>,
    pub goal: Goal,
    enclosing_radius: f64,
    /// No centre is farther than this from a point.
    diameter: f64,
}

impl<'a> Zoning<'a> {
    pub fn new(
        task: ZoneTask<'a>,
        request: Request<'a>,
        encloser: &mut dyn Encloser,
    ) -> Result<Self, Abort> {
        let enclosing_radius = encloser.enclose(request)?.radius;
        let outliers = request.options.outlier_weight(request.group);
        Ok(Self::with_figures(task, request, outliers, enclosing_radius, 2.0 * enclosing_radius))
    }

    /// `outliers` is the weight that may be left out.
    pub fn with_figures(
        task: ZoneTask<'a>,
        request: Request<'a>,
        outliers: f64,
        enclosing_radius: f64,
        diameter: f64,
    ) -> Self {
        let options = request.options;
        let goal = match (task.k, options.min_points, options.ball_cost) {
            (_, _, Some(cost)) => {
                Goal::LeastCost { outliers, ball_cost: cost.of(enclosing_radius) }
            }
            (None, None, None) => Goal::FewestBalls { outliers },
            (k, least, None) => {
                Goal::MostWeight { k: k.unwrap_or(usize::MAX), a_ball: least.unwrap_or(0.0) }
            }
        };
        Self { task, request, goal, enclosing_radius, diameter }
    }

    /// The optimal zones if they need no search: one ball holds all points, and its radius costs nothing.
    pub fn without_search(&self) -> Option<Zones> {
        if self.enclosing_radius > self.task.max_radius || self.goal.cost_has_radius() {
            return None;
        }
        let is_worth_a_ball = self.request.group.total() >= self.goal.least_weight();
        let label = if is_worth_a_ball { 0 } else { OUTLIER };
        let labels = vec![label; self.request.group.points.len()];
        Some(Zones { labels, count: is_worth_a_ball.into(), value: 0.0 })
    }

    /// The limit on the radius, lowered to where it makes no difference.
    pub fn radius(&self) -> f64 {
        self.task.max_radius.min(self.diameter + f64::MIN_POSITIVE)
    }

    /// Any cost of a ball above all radii together gives the same optimum. A higher one would only
    /// round the radii away.
    fn capped(&self, ball_cost: f64, points: usize) -> f64 {
        ball_cost.min(self.radius() * 2.0 * points as f64)
    }

    /// The goal in the solver's units, for so many distinct points.
    pub fn embedded_goal(&self, embedding: &Embedding, points: usize) -> Goal {
        let Goal::LeastCost { outliers, ball_cost } = self.goal else { return self.goal };
        Goal::LeastCost { outliers, ball_cost: embedding.to_solver(self.capped(ball_cost, points)) }
    }

    /// A lower bound for [`Self::embedded_goal`], in the user's units.
    pub fn user_bound(&self, bound: f64, embedding: &Embedding, points: usize) -> f64 {
        /// The number of balls is lowered by this fraction before it is rounded up.
        const ROUNDING: f64 = 1e-9;
        let Goal::LeastCost { ball_cost, .. } = self.goal else { return bound };
        // The bound implies a least number of balls, each of which also pays the rest of its cost.
        let bound = embedding.to_user(bound);
        let paid = self.capped(ball_cost, points);
        let balls = (bound / (paid + self.radius()) * (1.0 - ROUNDING)).ceil();
        bound + balls * (ball_cost - paid)
    }

    /// The distinct points of each leaf of a valley tree within the limit.
    pub fn valley_leaves(
        &self,
        embedding: &Embedding,
        distinct: &Distinct,
    ) -> Result<Vec<Vec<u32>>, Abort> {
        let radius = embedding.searched_radius(self.radius());
        let of_rows = (self.task.valley_labels)(self.request, self.task.tree_weights, radius)?;
        let label = |point| of_rows[distinct.rows(point)[0] as usize];
        let labels: Vec<u32> = (0..distinct.group().points.len()).map(label).collect();
        let clustered = labels.iter().filter(|&&label| label != OUTLIER);
        let count = clustered.max().map_or(0, |&last| last as usize + 1);
        let mut leaves = members(&labels, count);
        leaves.retain(|members| !members.is_empty());
        Ok(leaves)
    }

    /// Measures zones that have a label for each row, and sets their objective and bound.
    pub fn finish(
        &self,
        zones: Zones,
        outcome: Outcome,
        encloser: &mut dyn Encloser,
    ) -> Result<Clustering, Abort> {
        let mut cover = enclose_clusters(zones.labels, zones.count, self.request, encloser)?;
        self.judge(&mut cover, outcome);
        Ok(cover)
    }

    pub fn objective(&self, cover: &Clustering) -> f64 {
        self.goal.value(cover.balls.radii.iter().copied(), cover.outlier_weight)
    }

    /// Sets the objective and the bound of measured zones.
    pub fn judge(&self, cover: &mut Clustering, outcome: Outcome) {
        let objective = self.objective(cover);
        cover.enclosing_radius = self.enclosing_radius;
        cover.objective = Some(objective);
        match outcome {
            Outcome::Proven(method) => {
                cover.settled_by = Some(method);
                cover.lower_bound = objective;
            }
            Outcome::Bounded(bound) => {
                cover.lower_bound = bound.max(self.goal.least_value()).min(objective)
            }
        }
    }
}
