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
use crate::util::Abort;

/// Returns each point's leaf in a valley tree, given the weights for the tree and the largest radius.
type ValleyLabels = fn(Request, &[f64], f64) -> Result<Vec<u32>, Abort>;

#[derive(Clone, Copy)]
pub(crate) struct ZoneTask<'a> {
    pub k: Option<usize>,
    pub max_radius: f64,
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
    goal: Goal,
    enclosing_radius: f64,
}

impl<'a> Zoning<'a> {
    pub fn new(
        task: ZoneTask<'a>,
        request: Request<'a>,
        encloser: &mut dyn Encloser,
    ) -> Result<Self, Abort> {
        let enclosing_radius = encloser.enclose(request)?.radius;
        let options = request.options;
        let outliers = options.outlier_weight(request.group);
        let goal = match (task.k, options.min_points, options.ball_cost) {
            (_, _, Some(cost)) => {
                Goal::LeastCost { outliers, ball_cost: cost.of(enclosing_radius) }
            }
            (None, None, None) => Goal::FewestBalls { outliers },
            (k, least, None) => {
                Goal::MostWeight { k: k.unwrap_or(usize::MAX), a_ball: least.unwrap_or(0.0) }
            }
        };
        Ok(Self { task, request, goal, enclosing_radius })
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
        self.task.max_radius.min(2.0 * self.enclosing_radius + f64::MIN_POSITIVE)
    }

    /// Any cost of a ball above all radii together gives the same optimum. A higher one would only
    /// round the radii away.
    fn capped(&self, ball_cost: f64, distinct: &Distinct) -> f64 {
        ball_cost.min(self.radius() * 2.0 * distinct.group().points.len() as f64)
    }

    /// The goal in the solver's units.
    pub fn embedded_goal(&self, embedding: &Embedding, distinct: &Distinct) -> Goal {
        let Goal::LeastCost { outliers, ball_cost } = self.goal else { return self.goal };
        Goal::LeastCost {
            outliers,
            ball_cost: embedding.to_solver(self.capped(ball_cost, distinct)),
        }
    }

    /// The outcome of a search for [`Self::embedded_goal`], in the user's units.
    pub fn user_outcome(
        &self,
        outcome: Outcome,
        embedding: &Embedding,
        distinct: &Distinct,
    ) -> Outcome {
        /// The number of balls is lowered by this fraction before it is rounded up.
        const ROUNDING: f64 = 1e-9;
        if embedding.searched_radius(self.radius()) < self.radius() {
            return Outcome::Bounded(0.0);
        }
        let (Outcome::Bounded(bound), Goal::LeastCost { ball_cost, .. }) = (outcome, self.goal)
        else {
            return outcome;
        };
        // The bound implies a least number of balls, each of which also pays the rest of its cost.
        let bound = embedding.to_user(bound);
        let paid = self.capped(ball_cost, distinct);
        let balls = (bound / (paid + self.radius()) * (1.0 - ROUNDING)).ceil();
        Outcome::Bounded(bound + balls * (ball_cost - paid))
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
        let objective = self.goal.value(cover.balls.radii.iter().copied(), cover.outlier_weight);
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
        Ok(cover)
    }
}
