//! From one group's cover or tree to its labels and its outcome, however it was solved.

use std::borrow::Cow;

use super::Context;
use crate::solve::{
    Clustering, DecisionTree, GivenRows, Labels, Memory, Past, Scaling, Split, Tree, TreeRules,
    TreeSettings,
};
use crate::table::Method;
use crate::table::results::Table;
use crate::table::results::outcome::Outcome;
use crate::util::{Cancelled, Control};

/// A job fills only one of the two.
#[derive(Default)]
pub(super) struct GroupResult {
    pub cover: Clustering,
    pub tree: Tree,
}

/// One group of a job, and the rows that its result has labels for.
#[derive(Clone, Copy)]
pub(super) struct Group<'a> {
    pub context: &'a Context<'a>,
    pub given: GivenRows<'a>,
    pub scaling: &'a Scaling<'a>,
    /// Its part of the model whose labels are kept.
    pub past: Option<Past<'a>>,
    pub control: &'a Control<'a>,
}

impl<'a> Context<'a> {
    /// The group of the earlier model that has this number.
    pub(super) fn earlier_group(&self, number: Option<usize>) -> Option<Cow<'a, DecisionTree>> {
        Some(self.earlier?.take(number?))
    }

    pub(super) fn past<'m>(&self, model: Option<&'m DecisionTree>) -> Option<Past<'m>> {
        let remember = self.plan.settings.remember;
        Some(Past { model: model?, reach: self.earlier?.reach(), remember })
    }

    /// They report no progress. An even tree starts from the `earlier` model.
    pub(super) fn tree_settings<'b>(
        &'b self,
        rules: &'b TreeRules,
        earlier: Option<&'b DecisionTree>,
        memory: Memory,
        control: &'b Control,
    ) -> TreeSettings<'b> {
        let with_inner_nodes = [Table::Nodes, Table::Curve, Table::Model];
        TreeSettings {
            rules,
            options: &self.plan.settings.options,
            leaves_only: !with_inner_nodes.into_iter().any(|table| self.wants(table)),
            earlier: earlier.filter(|_| rules.split == Split::Even),
            memory,
            control,
            progress: &|_| (),
        }
    }
}

impl GroupResult {
    pub fn clusters(&self, context: &Context) -> &Clustering {
        if context.plan.method.is_tree() { self.tree.leaves() } else { &self.cover }
    }

    pub fn tree(&self, context: &Context) -> Option<&Tree> {
        context.plan.method.is_tree().then_some(&self.tree)
    }

    /// The labels of the clusters and the levels, which are the earlier ones where those are kept. A model
    /// gets them too, and what it is to remember.
    pub fn labels(
        &self,
        Group { context, given, past, control, .. }: Group,
        model: Option<&mut DecisionTree>,
        outcome: &mut Outcome,
    ) -> Result<Labels, Cancelled> {
        let settings = &context.plan.settings;
        let cover = self.clusters(context);
        let mut labels = Labels::new(cover, self.tree(context), &settings.levels);
        if let Some(past) = &past {
            labels.keep(past, cover, given, &settings.options, control)?;
            outcome.details.get_or_insert_default().kept_labels.clone_from(&labels.columns[0]);
        }
        if let Some(model) = model {
            labels.give_to(model);
            model.factors = given.factors.into();
            if let Some(past) = &past {
                model.history = past.history(cover, &labels.columns, given);
            }
        }
        Ok(labels)
    }

    /// Offers the group to the picture, and gives the outcome its figures and its balls. Returns the clusters.
    pub fn report<'a>(&'a mut self, group: Group, outcome: &mut Outcome<'a>) -> &'a Clustering {
        let Group { context, scaling, .. } = group;
        if let Some(plot_sample) = context.plot_sample {
            let cover = self.clusters(context);
            plot_sample.offer(outcome.key, scaling, cover, &outcome.details().kept_labels);
        }
        // All steps so far work on the scaled points, and the tables have the user's units.
        if context.wants(Table::Clusters) || context.wants(Table::Nodes) {
            match context.plan.method.is_tree() {
                true => scaling.restore_tree(&mut self.tree),
                false => scaling.restore_cover(&mut self.cover),
            }
        }
        if let Some(tree) = self.tree(context) {
            take_tree(context, tree, outcome);
        }
        let cover = self.clusters(context);
        outcome.take_figures(cover);
        if context.wants(Table::Clusters) {
            outcome.details.get_or_insert_default().balls = Cow::Borrowed(&cover.balls);
        }
        cover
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
