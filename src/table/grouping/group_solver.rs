//! Solves one group that is in memory, and works out what the job's tables want of the result.

use super::Context;
use super::group_result::{Group, GroupResult};
use crate::geometry::Points;
use crate::solve::{
    CoverSettings, CurvePoint, Describer, GivenRows, Memory, ModelKind, Scaling, Solver,
    TreeSettings, TreeSolver, build_model,
};
use crate::table::Method;
use crate::table::results::Table;
use crate::table::results::outcome::Outcome;
use crate::util::{Abort, Control};

/// A tree of this many rows can take long enough to be worth reporting on.
const LONG_TREE_ROWS: usize = 500;

/// Scratch memory for one group after another, and the last one's result.
#[derive(Default)]
pub(super) struct GroupSolver {
    solver: Solver,
    trees: TreeSolver,
    describer: Describer,
    result: GroupResult,
    /// The labels of the rows, where they are not just those of the cover.
    labels: Vec<u32>,
}

fn cover_settings<'a>(
    Group { context, given, control, .. }: Group<'a>,
    memory: Memory,
) -> CoverSettings<'a> {
    let options = &context.plan.settings.options;
    let is_on_curve = context.wants(Table::Curve);
    CoverSettings {
        k: context.plan.method.k(),
        sites: given.sites,
        is_on_curve,
        options,
        memory,
        control,
    }
}

impl GroupSolver {
    /// Solves valid rows, at least one, and returns their labels. `earlier` is their group in the model
    /// whose labels are kept.
    pub fn solve<'a>(
        &'a mut self,
        context: &Context,
        rows: Points,
        earlier: Option<usize>,
        memory: Memory,
        control: &Control,
        outcome: &mut Outcome<'a>,
    ) -> Result<&'a [u32], Abort> {
        let settings = &context.plan.settings;
        let (points, weights) = context.plan.points_and_weights(rows);
        let scaling = &Scaling::new(points, weights, &settings.options);
        let metric = settings.options.metric;
        let sites = context.plan.sites(rows);
        let given = GivenRows { points, weights, sites, metric, factors: scaling.factors() };
        let earlier = context.earlier_group(earlier);
        let past = context.past(earlier.as_deref());
        let group = Group { context, given, scaling, past, control };

        self.search(group, memory)?;
        if settings.describe || context.wants(Table::Curve) {
            self.describe(group, memory, outcome)?;
        }
        let has_other_labels =
            past.is_some() || !settings.levels.is_empty() || context.wants(Table::Model);
        if has_other_labels {
            self.label(group, outcome)?;
        }
        let cover = self.result.report(group, outcome);
        Ok(if has_other_labels { &self.labels } else { cover.labels() })
    }

    fn search(&mut self, group: Group, memory: Memory) -> Result<(), Abort> {
        let Group { context, scaling, given, past, control } = group;
        let points = scaling.points();
        if let Method::Tree(rules) = &context.plan.method {
            let settings =
                context.tree_settings(rules, past.map(|past| past.model), memory, control);
            let earlier = settings.earlier.map(|model| scaling.borders_of(model, given.metric));
            let progress = if points.len() >= LONG_TREE_ROWS { context.progress } else { &|_| () };
            let settings = TreeSettings { earlier: earlier.as_deref(), progress, ..settings };
            self.result = GroupResult::default();
            self.result.tree = self.trees.tree(points, given.weights, settings)?;
        } else {
            let settings = cover_settings(group, memory);
            if settings.is_on_curve {
                self.solver.forget_steps();
            }
            self.solver.recycle(std::mem::take(&mut self.result.cover));
            self.result.cover = self.solver.cover(points, given.weights, settings)?;
        }
        Ok(())
    }

    /// Gives the outcome its description, and the means and the curve where they are wanted.
    fn describe(
        &mut self,
        group: Group,
        memory: Memory,
        outcome: &mut Outcome,
    ) -> Result<(), Abort> {
        let Group { context, given, .. } = group;
        let cover = self.result.clusters(context);
        let describer = &mut self.describer;
        describer.start(given);
        let description = describer.describe(given, cover);
        outcome.description = Some(description);
        if context.wants_means() {
            outcome.details.get_or_insert_default().means = describer.means(given, cover);
        }
        if context.wants(Table::Curve) {
            let last = CurvePoint::of(cover, description);
            outcome.details.get_or_insert_default().curve = match context.plan.method {
                Method::Tree(rules) => {
                    self.result.tree.curve(rules.split, last, describer.squares())
                }
                Method::Cluster(_) | Method::Zones => {
                    let points = group.scaling.points();
                    self.solver.curve(
                        points,
                        given,
                        cover_settings(group, memory),
                        last,
                        describer,
                    )?
                }
            };
        }
        Ok(())
    }

    /// Fills `labels` with the kept labels and those of the levels, and builds the model if it is wanted.
    fn label(&mut self, group: Group, outcome: &mut Outcome) -> Result<(), Abort> {
        let Group { context, scaling, control, .. } = group;
        let (cover, tree) = (self.result.clusters(context), self.result.tree(context));
        let mut model = None;
        if context.wants(Table::Model) {
            let settings = &context.plan.settings;
            let kind = match context.plan.method.sample() {
                // Under a sample, Spark labels the rows of every group by the model.
                Some(_) => ModelKind::ForAllRows,
                None if settings.assigns_by_center() => ModelKind::ByCenter,
                None => ModelKind::Plain,
            };
            let points = scaling.points();
            model = Some(build_model(cover, tree, kind, points, &settings.options, control)?);
        }
        let labels = self.result.labels(group, model.as_mut(), outcome)?;
        if model.is_some() {
            outcome.details.get_or_insert_default().decision_tree = model;
        }
        self.labels.clear();
        self.labels.extend(cover.labels().iter().flat_map(|&cluster| labels.of(cluster)));
        Ok(())
    }
}
