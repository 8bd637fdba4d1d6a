//! Solves one group, and works out what the job's tables want of the result.

use std::borrow::Cow;

use super::Context;
use crate::geometry::Points;
use crate::solve::{
    Clustering, CoverSettings, Describer, GivenRows, Labels, Memory, Solver, Tree, TreeSettings,
    TreeSolver, build_model,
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
    cover: Clustering,
    tree: Tree,
    /// The labels of the rows, where they are not just those of the cover.
    labels: Vec<u32>,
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
        let (settings, method) = (&context.plan.settings, &context.plan.method);
        let (points, weights) = context.plan.points_and_weights(rows);
        let options = &settings.options;
        let cover = match method {
            Method::Cluster(_) | Method::Zones => {
                self.solver.recycle(std::mem::take(&mut self.cover));
                let settings = CoverSettings { k: method.k(), options, memory, control };
                self.cover = self.solver.cover(points, weights, settings)?;
                &self.cover
            }
            Method::Tree(rules) => {
                let progress =
                    if points.len() >= LONG_TREE_ROWS { context.progress } else { &|_| () };
                self.tree = Tree::default();
                let leaves_only = !context.wants(Table::Nodes) && !context.wants(Table::Model);
                let settings =
                    TreeSettings { rules, options, leaves_only, memory, control, progress };
                self.tree = self.trees.tree(points, weights, settings)?;
                take_tree(context, &self.tree, outcome);
                self.tree.leaves()
            }
        };
        outcome.take_figures(cover);
        if context.wants(Table::Clusters) {
            outcome.details.get_or_insert_default().balls = Cow::Borrowed(&cover.balls);
        }
        if settings.describe {
            let rows = GivenRows { points, weights, metric: options.metric };
            self.describer.start(rows);
            outcome.description = Some(self.describer.describe(rows, cover));
            if context.wants(Table::Clusters) {
                outcome.details.get_or_insert_default().means = self.describer.means(rows, cover);
            }
        }
        let mut of_rows = cover.labels();
        if earlier.is_some() || !settings.levels.is_empty() || context.wants(Table::Model) {
            let tree = method.is_tree().then_some(&self.tree);
            let (mut labels, details) = (
                Labels::new(cover, tree, &settings.levels),
                outcome.details.get_or_insert_default(),
            );
            if let Some((model, group)) = context.earlier.zip(earlier) {
                labels.keep(&model.take(group), cover, points, weights, options, control)?;
                details.kept_labels.clone_from(&labels.columns[0]);
            }
            details.decision_tree = context
                .wants(Table::Model)
                .then(|| build_model(cover, tree, &labels, points, options, control))
                .transpose()?;
            self.labels.clear();
            self.labels.extend(cover.labels().iter().flat_map(|&cluster| labels.of(cluster)));
            of_rows = &self.labels;
        }
        if let Some(plot_sample) = context.plot_sample {
            plot_sample.offer(outcome.key, points, cover, &outcome.details().kept_labels);
        }
        Ok(of_rows)
    }
}

fn take_tree<'a>(context: &Context, tree: &'a Tree, outcome: &mut Outcome<'a>) {
    outcome.depth = tree.depth() as u32;
    outcome.splits = (tree.nodes().len() / 2) as u32;
    outcome.single_splits = tree.single_splits() as u32;
    if context.wants(Table::Nodes) {
        let details = outcome.details.get_or_insert_default();
        details.node_balls = Cow::Borrowed(&tree.balls);
        details.links = Cow::Borrowed(&tree.links);
        if context.plan.settings.describe {
            details.split_ranks = tree.split_ranks();
        }
    }
}
