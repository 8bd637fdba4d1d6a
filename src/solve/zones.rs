//! Covers under a limit on the radius: from the user's coordinates to the schedule, and back.

use std::f64::consts::FRAC_PI_2;
use std::sync::atomic::AtomicBool;

use super::clustering::{Balls, Clustering, label_order};
use super::cover::schedule_limited::{self, Leaves};
use super::cover::{Allowance, Goal, Limited, Outcome, SettledBy, Zones};
use super::group::{Distinct, Group, GroupBuf};
use super::options::{Options, Split, TreeRules};
use super::solver::{Solver, largest_coordinate, scaling_factor};
use super::tree::TreeSolver;
use crate::geometry::sphere::{EARTH_RADIUS, Frame};
use crate::geometry::{
    Cap, Cube, Halt, HighBall, LowBall, Meter, Metric, OUTLIER, PointBuf, kernel,
};

/// A ball may be wider than the limit by this part, and by this many times the rounding of the
/// largest coordinate, so that points exactly two radii apart can share one.
const TOLERANCE: f64 = 2e-10;
const ROUNDINGS: f64 = 2.0;
/// No wider cap is searched for, and so a limit beyond it has no proof.
const WIDEST_CAP: f64 = 0.999 * FRAC_PI_2;

/// One group's problem, with lengths in the units of the user.
struct Job<'a> {
    group: Group<'a>,
    options: &'a Options,
    /// With its tolerance.
    radius: f64,
    goal: Goal,
    cancel: &'a AtomicBool,
}

fn goal_of(group: Group, k: Option<usize>, options: &Options, enclosing_radius: f64) -> Goal {
    let outliers = options.outlier_weight(group);
    match (k, options.min_points, options.ball_cost) {
        (_, _, Some(cost)) => Goal::LeastCost { outliers, ball_cost: cost.of(enclosing_radius) },
        (None, None, None) => Goal::FewestBalls { outliers },
        (k, least, None) => {
            Goal::MostWeight { k: k.unwrap_or(usize::MAX), a_ball: least.unwrap_or(0.0) }
        }
    }
}

/// The rows of each label below `count`.
fn members(labels: &[u32], count: usize) -> Vec<Vec<u32>> {
    let mut members = vec![Vec::new(); count];
    for (row, &label) in (0..).zip(labels).filter(|(_, label)| **label != OUTLIER) {
        members[label as usize].push(row);
    }
    members
}

/// Covers finite points, at least one, with balls of at most a radius. It halts only if cancelled.
pub(super) fn cover(
    solver: &mut Solver,
    group: Group,
    k: Option<usize>,
    max_radius: f64,
    options: &Options,
    cancel: &AtomicBool,
) -> Result<Clustering, Halt> {
    let mut scratch = Clustering::default();
    let enclosing_radius = solver.enclose(group, options.metric, cancel, &mut scratch)?.radius;
    let mut rounding = ROUNDINGS * f64::EPSILON * largest_coordinate(group.points);
    if options.metric == Metric::Haversine {
        rounding = rounding.to_radians() * EARTH_RADIUS;
    }
    let radius = (max_radius * (1.0 + TOLERANCE) + rounding).min(f64::MAX);
    let goal = goal_of(group, k, options, enclosing_radius);
    let job = Job { group, options, radius, goal, cancel };
    let (labels, count, outcome) = match goal {
        Goal::FewestBalls { .. } | Goal::MostWeight { .. } if enclosing_radius <= radius => {
            let pays = group.total() >= options.min_points.unwrap_or(0.0);
            let labels = vec![if pays { 0 } else { OUTLIER }; group.points.len()];
            (labels, usize::from(pays), Outcome::Proven(SettledBy::NoSearch))
        }
        Goal::FewestBalls { .. } | Goal::MostWeight { .. } | Goal::LeastCost { .. } => {
            job.search(enclosing_radius)?
        }
    };
    let mut cover = measured(solver, &job, labels, count, &mut scratch)?;
    cover.enclosing_radius = enclosing_radius;
    let objective = goal.value(cover.balls.radii.iter().copied(), cover.outlier_weight);
    cover.objective = Some(objective);
    (cover.settled_by, cover.lower_bound) = match outcome {
        Outcome::Proven(method) => (Some(method), objective),
        Outcome::Bounded(bound) => (None, bound.min(objective)),
    };
    Ok(cover)
}

impl Job<'_> {
    /// Each row's ball, the number of balls, and how the search has ended.
    fn search(&self, enclosing_radius: f64) -> Result<(Vec<u32>, usize, Outcome), Halt> {
        let (points, mut converted) = (self.group.points, PointBuf::default());
        // A length is this many times as long in the space that is searched.
        let (mut factors, mut widest) = ([1.0; 2], f64::MAX);
        if self.options.metric == Metric::Haversine {
            let lowest = kernel::active().lowest(points);
            Frame::at([points.at(lowest, 0), points.at(lowest, 1)])
                .embed_all(points, &mut converted);
            (factors, widest) = ([1.0 / EARTH_RADIUS, 1.0], WIDEST_CAP);
        } else if let Some(factor) = scaling_factor(largest_coordinate(points)) {
            converted.scale(points, factor);
            factors = [factor; 2];
        }
        let scaled = |length: f64| length * factors[0] * factors[1];
        let points = if converted.len() > 0 { converted.view() } else { points };
        let distinct = Distinct::of(Group { points, ..self.group });
        let goal = match self.goal {
            // Beyond this a ball is dearer than any radii, and would only round them away.
            Goal::LeastCost { outliers, ball_cost } => {
                let most = enclosing_radius * 2.0 * points.len() as f64;
                Goal::LeastCost { outliers, ball_cost: scaled(ball_cost.min(most)) }
            }
            Goal::FewestBalls { .. } | Goal::MostWeight { .. } => self.goal,
        };
        let radius = scaled(self.radius.min(2.0 * enclosing_radius + f64::MIN_POSITIVE));
        let problem = Limited { group: distinct.group(), radius: radius.min(widest), goal };
        let (zones, mut outcome) = self.run(problem, &|| self.valley_leaves(&distinct))?;
        if radius > widest {
            outcome = Outcome::Bounded(0.0);
        } else if matches!(goal, Goal::LeastCost { .. }) {
            outcome = outcome.scaled(1.0 / factors[0]).scaled(1.0 / factors[1]);
        }
        let mut labels = Vec::new();
        distinct.spread(&zones.labels, &mut labels);
        Ok((labels, zones.count, outcome))
    }

    fn run(&self, problem: Limited, leaves: Leaves) -> Result<(Zones, Outcome), Halt> {
        let cover = match (self.options.metric, self.group.points.dim()) {
            (Metric::Haversine, _) => schedule_limited::cover::<Cap>,
            (Metric::Chebyshev, _) | (Metric::Euclidean | Metric::Cosine, 1) => {
                schedule_limited::cover::<Cube>
            }
            (Metric::Euclidean | Metric::Cosine, 2) => schedule_limited::cover::<LowBall<2>>,
            (Metric::Euclidean | Metric::Cosine, _) => schedule_limited::cover::<HighBall>,
        };
        let allowance = Allowance::new(self.options, problem.group.points);
        cover(problem, allowance, leaves, Meter::unlimited(self.cancel))
    }

    /// The distinct points of each leaf of a valley tree within the limit.
    fn valley_leaves(&self, distinct: &Distinct) -> Result<Vec<Vec<u32>>, Halt> {
        let widest = if self.options.metric == Metric::Haversine {
            WIDEST_CAP * EARTH_RADIUS
        } else {
            f64::MAX
        };
        let rules =
            TreeRules::default().with_split(Split::Valley).with_max_radius(self.radius.min(widest));
        let options = Options::default().with_metric(self.options.metric);
        let tree = TreeSolver::default().tree(
            self.group.points,
            None,
            &rules,
            &options,
            self.cancel,
            &|_| (),
        )?;
        let label = |point| tree.leaves().labels()[distinct.rows(point)[0] as usize];
        let labels: Vec<u32> = (0..distinct.group().points.len()).map(label).collect();
        let mut leaves = members(&labels, tree.leaves().clusters().len());
        leaves.retain(|members| !members.is_empty());
        Ok(leaves)
    }
}

/// Gives each cluster its smallest ball in the user's coordinates, and its place among the labels.
fn measured(
    solver: &mut Solver,
    job: &Job,
    mut labels: Vec<u32>,
    count: usize,
    scratch: &mut Clustering,
) -> Result<Clustering, Halt> {
    let (group, mut own) = (job.group, GroupBuf::default());
    let (mut balls, mut lowest) = (Balls::default(), Vec::new());
    for rows in members(&labels, count) {
        own.gather(group, &rows);
        balls.push(solver.enclose(own.view(), job.options.metric, job.cancel, scratch)?);
        lowest.push(rows[kernel::active().lowest(own.points.view())] as usize);
    }
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_unstable_by(|&a, &b| {
        label_order([balls.weights[a], balls.weights[b]], || {
            group.points.compare(lowest[a], lowest[b])
        })
    });
    let (mut cover, mut ranks) = (Clustering::default(), vec![0; count]);
    for (rank, &cluster) in (0..).zip(&order) {
        cover.balls.push(balls.get(cluster));
        ranks[cluster] = rank;
    }
    labels.iter_mut().for_each(|label| *label = *ranks.get(*label as usize).unwrap_or(&OUTLIER));
    cover.outliers = labels.len() - balls.sizes.iter().sum::<u32>() as usize;
    cover.outlier_weight = group.total() - balls.weights.iter().sum::<f64>();
    cover.labels = labels;
    Ok(cover)
}
