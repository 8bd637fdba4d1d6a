//! Refuses a group that does not fit the memory limit, and names the limit that it needs.
//!
//! That depends on the points, so a sample of them is solved first.

use super::{Context, MemoryBudget};
use crate::error::Error;
use crate::geometry::{PointBuf, Points};
use crate::solve::passes::Failure;
use crate::solve::{
    MAX_ROWS, MAX_ROWS_IN_PASSES, Memory, Options, Scaling, Split, Stage, TreeRules, TreeSettings,
    TreeSolver,
};
use crate::table::Method;
use crate::util::{Abort, Control};

impl Context<'_> {
    /// `known` has some of the group's rows, or all. No retry helps, so it is a wrong call.
    pub(super) fn too_large(&self, key: &[u8], rows: usize, known: Points) -> Error {
        let fitted = rows.min(self.plan.method.sample().unwrap_or(rows));
        let most =
            if fitted < rows || self.is_plain_cover() { MAX_ROWS_IN_PASSES } else { MAX_ROWS };
        if rows > most {
            return self.too_many_rows(key, rows, most);
        }
        let mut bytes = self.likely_need(fitted, self.sample_of(known).view());
        if self.memory.holds(bytes) {
            // The sample has misled, and the group itself has needed more.
            bytes = self.needs().most_bytes(fitted).min(2 * self.memory.solving());
        }
        let group = self.plan.describe(key);
        let remedy = self.other_remedy();
        let mebibytes = MemoryBudget::for_solving(bytes).mebibytes();
        Error::usage(format!(
            "the group {group} has {rows} rows, which do not fit the memory limit; {remedy}it needs \
             ⟦memory_limit={mebibytes}MiB⟧"
        ))
    }

    /// The error for a group without a result. It is [`Self::too_large`] if the memory has run out.
    pub(super) fn error_of(
        &self,
        failure: Failure,
        key: &[u8],
        rows: usize,
        known: Points,
    ) -> Error {
        match failure {
            Failure::Aborted(Abort::OutOfMemory) => self.too_large(key, rows, known),
            Failure::Aborted(abort @ Abort::TooManyFixed(_)) => {
                let group = self.plan.describe(key);
                Error::from(abort).reworded(|text| format!("in the group {group}, {text}"))
            }
            other => other.into(),
        }
    }

    pub(super) fn too_many_rows(&self, key: &[u8], rows: usize, most: usize) -> Error {
        let group = self.plan.describe(key);
        let remedy = self.other_remedy();
        Error::usage(format!(
            "the group {group} has {rows} rows, but the most is {most}; {remedy}split it with ⟦group⟧"
        ))
    }

    /// What else would help a tree, as the first half of a sentence.
    fn other_remedy(&self) -> String {
        /// A larger sample hardly changes a tree of some dozen leaves.
        const USUAL_SAMPLE: usize = 200_000;
        let Method::Tree(rules) = self.plan.method else { return String::new() };
        if rules.sample.is_some() {
            return "lower ⟦sample⟧, or else ".into();
        }
        let sampled = Method::Tree(rules.with_sample(1));
        let size = self.most_rows_under(&sampled).min(2 * USUAL_SAMPLE) / 2;
        // Only its first digit is kept.
        let size = size - size % 10usize.pow(size.checked_ilog10().unwrap_or(0));
        let drop = rules.rule_against_sample().map(|rule| format!("drop {rule} and "));
        format!(
            "{}fit it on part of them with ⟦sample={}⟧, or else ",
            drop.unwrap_or_default(),
            size.max(1)
        )
    }

    /// Up to a batch of valid rows, from all over.
    pub(super) fn sample_of(&self, rows: Points) -> PointBuf {
        let step = rows.len().div_ceil(self.plan.batch_rows()).max(1);
        let is_valid = |&row: &u32| rows.point(row as usize).all(f64::is_finite);
        let chosen: Vec<u32> = (0..rows.len() as u32).step_by(step).filter(is_valid).collect();
        rows.gathered(&chosen)
    }

    /// The bytes that solving a group takes, if it is like a sample.
    fn likely_need(&self, rows: usize, sample: Points) -> usize {
        let needs = self.needs();
        if sample.len() == 0 {
            return needs.most_bytes(rows);
        }
        let of_tree =
            |rules| needs.bytes(rows, Stage::Short, self.likely_nodes(sample, rules, rows));
        match (self.plan.method, self.plan.settings.options.max_radius) {
            (Method::Tree(rules), _) => of_tree(rules),
            (_, Some(radius)) => {
                of_tree(TreeRules::default().with_split(Split::Valley).with_max_radius(radius))
            }
            (Method::Cluster(_) | Method::Zones, None) => needs.most_bytes(rows),
        }
    }

    /// The nodes of the tree of so many rows, from that of a sample. It errs upwards.
    fn likely_nodes(&self, sample: Points, mut rules: TreeRules, rows: usize) -> usize {
        match rules.split {
            // These may take long, and mostly part each point from the others.
            Split::Exact => return 2 * rows,
            Split::Weighted => rules.split = Split::Valley,
            Split::Valley | Split::Linked | Split::Even => {}
        }
        let options = Options::default().with_metric(self.plan.settings.options.metric);
        let control = &Control::new(self.cancel);
        let settings = TreeSettings {
            rules: &rules,
            options: &options,
            leaves_only: false,
            earlier: None,
            memory: Memory::default(),
            control,
            progress: &|_| (),
        };
        let nodes_of = |part: Points| {
            let (points, weights) = self.plan.points_and_weights(part);
            let scaling = Scaling::new(points, weights, &self.plan.settings.options);
            let tree = TreeSolver::default().tree(scaling.points(), weights, settings);
            tree.map_or(2 * part.len(), |tree| tree.nodes().len().max(1)) as f64
        };
        let (nodes, mut power) = (nodes_of(sample), 1.0);
        if rules.max_radius.is_some() && rules.max_size.is_none() {
            // Leaves of a given radius fill up, so their number grows ever more slowly.
            let half = sample.gathered(&Vec::from_iter((0..sample.len() as u32).step_by(2)));
            power = libm::log2(nodes / nodes_of(half.view())).clamp(0.0, 1.0);
        }
        (nodes * libm::pow(rows as f64 / sample.len() as f64, power)) as usize
    }
}
