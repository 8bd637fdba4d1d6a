//! Solves one group, and works out what the job's tables want of the result.

use std::borrow::Cow;

use super::Context;
use crate::geometry::Points;
use crate::solve::{
    Clustering, CoverSettings, CurvePoint, Describer, GivenRows, Labels, Memory, Past, Scaling,
    Solver, Split, Tree, TreeSettings, TreeSolver, build_model,
};
use crate::table::results::Table;
use crate::table::results::outcome::{Details, Outcome};
use crate::table::{Method, Settings};
use crate::util::{Abort, Control};

/// A tree of this many rows can take long enough to be worth reporting on.
const LONG_TREE_ROWS: usize = 500;

/// Scratch memory for one group after another, and the last one's result.
#[derive(Default)]
pub(super) struct GroupSolver {
    solver: Solver,
    trees: TreeSolver,
    describer: Describer,
    result: LastResult,
    /// The labels of the rows, where they are not just those of the cover.
    labels: Vec<u32>,
}

/// A job fills only one of the two.
#[derive(Default)]
struct LastResult {
    cover: Clustering,
    tree: Tree,
}

impl LastResult {
    fn clusters(&self, context: &Context) -> &Clustering {
        if context.plan.method.is_tree() { self.tree.leaves() } else { &self.cover }
    }

    fn restore_centers(&mut self, context: &Context, scaling: &Scaling) {
        if context.plan.method.is_tree() {
            scaling.restore_tree(&mut self.tree);
        } else {
            scaling.restore_cover(&mut self.cover);
        }
    }
}

/// One group of a job, with all that governs its search.
#[derive(Clone, Copy)]
struct Group<'a> {
    context: &'a Context<'a>,
    given: GivenRows<'a>,
    scaling: &'a Scaling<'a>,
    /// Its part of the model whose labels are kept.
    past: Option<Past<'a>>,
    memory: Memory,
    control: &'a Control<'a>,
}

impl Group<'_> {
    fn cover_settings(&self) -> CoverSettings<'_> {
        let Self { context, memory, control, .. } = *self;
        let options = &context.plan.settings.options;
        let is_on_curve = context.wants(Table::Curve);
        CoverSettings { k: context.plan.method.k(), is_on_curve, options, memory, control }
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
        let given = GivenRows { points, weights, metric, factors: scaling.factors() };
        let earlier =
            context.earlier.zip(earlier).map(|(all, number)| (all.take(number), all.reach()));
        let remember = settings.remember;
        let past = earlier.as_ref().map(|(model, reach)| Past { model, reach: *reach, remember });
        let group = Group { context, given, scaling, past, memory, control };

        self.search(group)?;
        if settings.describe || context.wants(Table::Curve) {
            self.describe(group, outcome)?;
        }
        let has_other_labels =
            past.is_some() || !settings.levels.is_empty() || context.wants(Table::Model);
        if has_other_labels {
            self.label(group, outcome.details.get_or_insert_default())?;
        }
        if let Some(plot_sample) = context.plot_sample {
            let cover = self.result.clusters(context);
            plot_sample.offer(outcome.key, scaling, cover, &outcome.details().kept_labels);
        }
        // The steps above work on the scaled points, and the tables have the user's units.
        if context.wants(Table::Clusters) || context.wants(Table::Nodes) {
            self.result.restore_centers(context, scaling);
        }
        if context.plan.method.is_tree() {
            take_tree(context, &self.result.tree, outcome);
        }
        let cover = self.result.clusters(context);
        outcome.take_figures(cover);
        if context.wants(Table::Clusters) {
            outcome.details.get_or_insert_default().balls = Cow::Borrowed(&cover.balls);
        }
        Ok(if has_other_labels { &self.labels } else { cover.labels() })
    }

    fn search(&mut self, group: Group) -> Result<(), Abort> {
        let Group { context, memory, control, .. } = group;
        let points = group.scaling.points();
        let weights = group.given.weights;
        if let Method::Tree(rules) = &context.plan.method {
            let options = &context.plan.settings.options;
            let progress = if points.len() >= LONG_TREE_ROWS { context.progress } else { &|_| () };
            let with_inner_nodes = [Table::Nodes, Table::Curve, Table::Model];
            let leaves_only = !with_inner_nodes.into_iter().any(|table| context.wants(table));
            let earlier = group.past.filter(|_| rules.split == Split::Even);
            let earlier = earlier.map(|past| group.scaling.borders_of(past.model, options.metric));
            let earlier = earlier.as_deref();
            let settings =
                TreeSettings { rules, options, leaves_only, earlier, memory, control, progress };
            self.result.tree = Tree::default();
            self.result.tree = self.trees.tree(points, weights, settings)?;
        } else {
            let settings = group.cover_settings();
            if settings.is_on_curve {
                self.solver.forget_steps();
            }
            self.solver.recycle(std::mem::take(&mut self.result.cover));
            self.result.cover = self.solver.cover(points, weights, settings)?;
        }
        Ok(())
    }

    /// Gives the outcome its description, and the means and the curve where they are wanted.
    fn describe(&mut self, group: Group, outcome: &mut Outcome) -> Result<(), Abort> {
        let Group { context, given, .. } = group;
        let cover = self.result.clusters(context);
        let describer = &mut self.describer;
        describer.start(given);
        let description = describer.describe(given, cover);
        outcome.description = Some(description);
        if context.plan.settings.describe && context.wants(Table::Clusters) {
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
                    self.solver.curve(points, given, group.cover_settings(), last, describer)?
                }
            };
        }
        Ok(())
    }

    /// Fills `labels` with the kept labels and those of the levels, and builds the model if it is wanted.
    fn label(&mut self, group: Group, details: &mut Details) -> Result<(), Abort> {
        let Group { context, given, scaling, control, .. } = group;
        let Settings { options, levels, .. } = &context.plan.settings;
        let cover = self.result.clusters(context);
        let tree = context.plan.method.is_tree().then_some(&self.result.tree);
        let mut labels = Labels::new(cover, tree, levels);
        if let Some(past) = &group.past {
            labels.keep(past, cover, given, options, control)?;
            details.kept_labels.clone_from(&labels.columns[0]);
        }
        if context.wants(Table::Model) {
            let mut model = build_model(cover, tree, &labels, scaling.points(), options, control)?;
            model.factors = scaling.factors().into();
            if let Some(past) = &group.past {
                model.history = past.history(cover, &labels.columns, given);
            }
            details.decision_tree = Some(model);
        }
        self.labels.clear();
        self.labels.extend(cover.labels().iter().flat_map(|&cluster| labels.of(cluster)));
        Ok(())
    }
}

fn take_tree<'a>(context: &Context, tree: &'a Tree, outcome: &mut Outcome<'a>) {
    outcome.depth = tree.depth() as u32;
    outcome.splits = (tree.nodes().len() / 2) as u32;
    outcome.single_splits = tree.single_splits() as u32;
    if matches!(context.plan.method, Method::Tree(rules) if rules.split == Split::Even) {
        outcome.take_even_figures(tree);
    }
    if context.wants(Table::Nodes) {
        let details = outcome.details.get_or_insert_default();
        details.node_balls = Cow::Borrowed(&tree.balls);
        details.links = Cow::Borrowed(&tree.links);
        if context.plan.settings.describe {
            details.split_ranks = tree.split_ranks();
        }
    }
}
