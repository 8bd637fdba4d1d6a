//! The entry for a cover of any form. It deals with the user's weights, and hands the search to
//! `dispatch`.

use std::cell::OnceCell;

use super::amount::Amount;
use super::ball_tree::BallTree;
use super::breaches::LIMIT_MARGIN;
use super::clustering::{Cluster, Clustering};
use super::dispatch::{Question, Solver};
use super::group::Group;
use super::labelling::Encloser;
use super::memory::Memory;
use super::options::{Options, Split, TreeRules};
use super::outcome::SettledBy;
use super::request::Request;
use super::roles::Sites;
use super::rounding;
use super::sum_radii::Task;
use super::tree::{TreeSettings, TreeSolver};
use super::weights::{Weighed, narrowed, true_total};
use super::zones::ZoneTask;
use crate::geometry::{OUTLIER, Points};
use crate::util::{Abort, Cancelled, Control, without_limit};

/// The number of balls if neither it nor a limit on the radius is given.
pub(crate) const DEFAULT_K: usize = 2;

/// The settings of one call.
#[derive(Clone, Copy)]
pub(crate) struct CoverSettings<'a> {
    pub k: Option<usize>,
    /// Only under a limit on the radius.
    pub sites: Option<Sites<'a>>,
    /// Whether the search keeps its steps, and takes a step that it has kept in place of searching.
    pub is_on_curve: bool,
    pub options: &'a Options,
    pub memory: Memory,
    pub control: &'a Control<'a>,
}

impl<'a> CoverSettings<'a> {
    /// `tree_weights` are those of [`ZoneTask`].
    fn question<'b>(&self, tree_weights: &'b [f64]) -> Question<'b>
    where
        'a: 'b,
    {
        let k = self.k.unwrap_or(DEFAULT_K);
        match self.options.max_radius {
            Some(max_radius) => Question::Zones(ZoneTask {
                k: self.k,
                max_radius,
                sites: self.sites,
                tree_weights,
                valley_labels,
            }),
            None if self.is_on_curve => Question::SumOfRadii(Task::OnCurve(k)),
            None => Question::SumOfRadii(Task::Cover(k)),
        }
    }

    fn request(&self, group: Group<'a>) -> Request<'a> {
        Request { group, options: self.options, memory: self.memory, control: self.control }
    }

    /// Whether the objective is a weight.
    fn minimises_weight(&self) -> bool {
        self.options.max_radius.is_some() && (self.k.is_some() || self.options.min_points.is_some())
    }
}

impl Solver {
    /// Covers finite points, at least one, whose weights are finite and 0 or more.
    pub fn cover(
        &mut self,
        points: Points,
        weights: Option<&[f64]>,
        settings: CoverSettings,
    ) -> Result<Clustering, Abort> {
        let request = settings.request(Group::unweighted(points));
        let mut cover = if let Some(weights) = weights {
            self.cover_weighted(points, weights, settings)?
        } else {
            let question = settings.question(&[]);
            let answer = self.solve(question, request)?;
            self.unblurred(answer, question, request)?
        };
        cover.breaches.by_rounding = breaks_a_limit(&cover, weights, settings.options);
        if cover.breaches.by_rounding {
            cover.settled_by = None;
        }
        if matches!(settings.options.ball_cost, Some(Amount::Percent(share)) if share > 0.0) {
            cover.outliers_set_cost = self.do_outliers_double_radius(&cover, request)?;
        }
        Ok(cover)
    }

    /// Whether the ball around all points is more than twice as wide as that of the covered ones.
    fn do_outliers_double_radius(
        &mut self,
        cover: &Clustering,
        request: Request,
    ) -> Result<bool, Abort> {
        if cover.outliers() == 0 || cover.clusters().len() == 0 {
            return Ok(false);
        }
        let rows = (0..).zip(cover.labels()).filter(|(_, label)| **label != OUTLIER);
        let covered =
            request.group.points.gathered(&rows.map(|(row, _)| row).collect::<Vec<u32>>());
        let ball = self.enclose(Request { group: Group::unweighted(covered.view()), ..request })?;
        Ok(cover.enclosing_radius() > 2.0 * ball.radius)
    }

    /// A row that is heavier than all that may be left out must be covered, however heavy it is. So
    /// such rows are capped, which keeps the optimum, and keeps the light rows from rounding to nothing.
    fn cover_weighted(
        &mut self,
        points: Points,
        weights: &[f64],
        settings: CoverSettings,
    ) -> Result<Clustering, Abort> {
        let mut options = *settings.options;
        // Without a k, a row that is heavier than `min_points` is worth a ball of its own.
        let mut limit = options.min_points.filter(|_| settings.k.is_none()).unwrap_or(0.0);
        if let Some(outliers) = options.outliers {
            limit = outliers.of(true_total(weights));
        }
        let mut capped = narrowed(weights, limit, 0.0);
        if capped.is_some() && options.outliers.is_some() {
            options.outliers = Some(Amount::Absolute(limit));
        }
        let settings = CoverSettings { options: &options, ..settings };
        let mut cover = self.cover_in_units(points, weights, capped.as_deref(), settings)?;
        // With a k, only a first cover shows how much the best one leaves out at most.
        let at_stake = |cover: &Clustering| {
            cover.missed_weight(Some(weights))
                + options.min_points.unwrap_or(0.0) * cover.balls.len() as f64
        };
        while settings.minimises_weight()
            && let Some(lower) =
                narrowed(capped.as_deref().unwrap_or(weights), at_stake(&cover), 0.0)
        {
            let next = self.cover_in_units(points, weights, Some(&lower), settings)?;
            let is_valid = !breaks_a_limit(&cover, Some(weights), &options);
            if is_valid && !next.is_optimal() && at_stake(&cover) < at_stake(&next) {
                cover.lower_bound = next.lower_bound.min(cover.objective());
                cover.settled_by = None;
            } else {
                cover = next;
            }
            capped = Some(lower);
        }
        Ok(cover)
    }

    /// Searches with the weights in whole units, `capped` if there are such, and reports the true ones.
    fn cover_in_units(
        &mut self,
        points: Points,
        weights: &[f64],
        capped: Option<&[f64]>,
        settings: CoverSettings,
    ) -> Result<Clustering, Abort> {
        // A row of weight 0 may be a site.
        let weigh = if settings.sites.is_some() { Weighed::with_all_rows } else { Weighed::new };
        let weighed = weigh(points, capped.unwrap_or(weights));
        let scale = weighed.scale;
        let mut options = *settings.options;
        if let Some(Amount::Absolute(weight)) = &mut options.outliers {
            *weight = scale.at_most(*weight);
        }
        options.min_points = options.min_points.map(|least| scale.at_least(least));
        let mut cover =
            Clustering { settled_by: Some(SettledBy::NoSearch), ..Clustering::default() };
        if weighed.group().points.len() > 0 {
            let uncapped = capped.map(|_| Weighed::new(points, weights));
            let question = settings.question(uncapped.as_ref().unwrap_or(&weighed).group().weights);
            let request = Request { options: &options, ..settings.request(weighed.group()) };
            let answer = self.solve(question, request)?;
            cover = self.unblurred(answer, question, request)?;
        }
        cover.rescale(scale);
        label_weightless(&weighed, &mut cover, settings)?;
        if capped.is_some() || !scale.is_exact {
            cover.add_up(weights);
            cover.sort_clusters(points, |row| weights[row] > 0.0);
        }
        if settings.minimises_weight() {
            let of_balls = settings.options.min_points.unwrap_or(0.0) * cover.balls.len() as f64;
            let objective = cover.outlier_weight + of_balls;
            // Each row may have been rounded up by a unit.
            let rounding = if scale.is_exact { 0.0 } else { points.len() as f64 };
            let bound = scale.to_weight(cover.lower_bound - rounding).clamp(0.0, objective);
            cover.objective = Some(objective);
            cover.lower_bound = if cover.is_optimal() { objective } else { bound };
        }
        Ok(cover)
    }
}

/// Each point's leaf in a valley tree whose leaves are within a radius.
fn valley_labels(request: Request, weights: &[f64], radius: f64) -> Result<Vec<u32>, Abort> {
    let settings = TreeSettings {
        rules: &TreeRules::default().with_split(Split::Valley).with_max_radius(radius),
        options: &Options::default().with_metric(request.options.metric),
        leaves_only: true,
        earlier: None,
        memory: request.memory,
        control: request.control,
        progress: &|_| (),
    };
    let weights = (!weights.is_empty()).then_some(weights);
    let tree = TreeSolver::default().tree(request.group.points, weights, settings)?;
    Ok(tree.leaves().labels().to_vec())
}

/// Gives each row of weight 0 the label of a ball that holds it.
fn label_weightless(
    weighed: &Weighed,
    cover: &mut Clustering,
    settings: CoverSettings,
) -> Result<(), Cancelled> {
    if !weighed.has_weightless() {
        return Ok(());
    }
    let balls = OnceCell::new();
    weighed.label_rows(&mut cover.labels, |points, point| {
        let balls = balls.get_or_init(|| BallTree::of(settings.options.metric, &cover.balls));
        let (label, distance) =
            without_limit(settings.control, |budget| balls.locate(points, point, budget))?;
        Ok(if distance == 0.0 { label as u32 } else { OUTLIER })
    })?;
    cover.recount();
    Ok(())
}

/// Whether a cover, which keeps its limits in the solver's units, misses one in the user's.
fn breaks_a_limit(cover: &Clustering, weights: Option<&[f64]>, options: &Options) -> bool {
    let is_too_wide = |ball: Cluster, most: f64| {
        ball.radius > most * (1.0 + LIMIT_MARGIN) + 4.0 * rounding::of_ball(options.metric, ball)
    };
    let is_invalid = |ball: Cluster| {
        options.max_radius.is_some_and(|most| is_too_wide(ball, most))
            || options
                .min_points
                .is_some_and(|least| !ball.is_fixed && ball.weight < least * (1.0 - LIMIT_MARGIN))
    };
    let leaves_out_too_much = options.outliers.is_some_and(|outliers| {
        let total = cover.balls.weights.iter().sum::<f64>() + cover.outlier_weight;
        cover.missed_weight(weights) > outliers.of(total) * (1.0 + LIMIT_MARGIN)
    });
    leaves_out_too_much || cover.clusters().any(is_invalid)
}
