//! Refuses a group that does not fit the memory limit, and names the limit that it needs.
//!
//! That depends on the points, so a sample of them is solved first.

use super::needs::STAGES;
use super::{Context, MemoryBudget};
use crate::error::Error;
use crate::geometry::{PointBuf, Points};
use crate::solve::{
    CoverSettings, MAX_ROWS, Memory, Options, Scaling, Solver, Split, Stage, TreeRules,
    TreeSettings, TreeSolver,
};
use crate::table::Method;
use crate::util::Control;

/// The most that the search of a sample may take, in steps: a tenth of a second.
const TRIAL_STEPS: u64 = 1_000_000;

impl Context<'_> {
    /// `known` has some of the group's rows, or all. No retry helps, so it is a wrong call.
    pub(super) fn too_large(&self, key: &[u8], rows: usize, known: Points) -> Error {
        let group = self.plan.describe(key);
        if rows > MAX_ROWS {
            return Error::usage(format!(
                "the group {group} has {rows} rows, but the most is {MAX_ROWS}; split it with ⟦group⟧"
            ));
        }
        let mut bytes = self.likely_need(rows, self.sample_of(known).view());
        if self.memory.holds(bytes) {
            // The sample has misled, and the group itself has needed more.
            let needs = self.needs();
            let mut by_stage = STAGES.map(|stage| needs.bytes(rows, stage, 0)).into_iter();
            let twice = needs.most_bytes(rows).min(2 * self.memory.solving());
            bytes = by_stage.find(|&bytes| !self.memory.holds(bytes)).unwrap_or(twice);
        }
        let mebibytes = MemoryBudget::for_solving(bytes).mebibytes();
        Error::usage(format!(
            "the group {group} has {rows} rows, which do not fit the memory limit; it needs ⟦memory_limit={mebibytes}MiB⟧"
        ))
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
            (Method::Cluster(k), None) if self.plan.settings.options.outliers.is_none() => {
                let (points, weights) = self.plan.points_and_weights(sample);
                let scaling = Scaling::new(points, weights, &self.plan.settings.options);
                needs.bytes(rows, self.stage_of(scaling.points(), k, rows), 0)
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

    /// The first stage that covers a sample of a group of so many rows.
    fn stage_of(&self, points: Points, k: usize, rows: usize) -> Stage {
        let options = self.plan.settings.options;
        let share = |steps: u64| steps / (rows / points.len()).max(1) as u64;
        let steps = options.max_steps.map_or(TRIAL_STEPS, share).min(TRIAL_STEPS);
        let options = options.with_max_steps(steps);
        let suffices = |&last_stage: &Stage| {
            let memory = Memory { last_stage, ..Memory::default() };
            let control = &Control::new(self.cancel);
            let settings = CoverSettings {
                k: Some(k),
                is_on_curve: false,
                options: &options,
                memory,
                control,
            };
            Solver::default().cover(points, None, settings).is_ok()
        };
        STAGES[..2].iter().copied().find(suffices).unwrap_or(Stage::ThinSearch)
    }
}
