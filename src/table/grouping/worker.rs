//! What one thread does with a group: its rows in, their marks and its outcome out.

use std::borrow::Cow;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::{Context, SlowGroup};
use crate::error::Result;
use crate::geometry::{PointBuf, Points};
use crate::solve::{
    Clustering, CoverSettings, Labels, Memory, SettledBy, Solver, Tree, TreeSettings, TreeSolver,
    build_model,
};
use crate::table::Method;
use crate::table::columns::chunk::Chunk;
use crate::table::results::outcome::Outcome;
use crate::table::results::{FIRST_ROW, NO_LABEL, Table};
use crate::util::{Abort, Control, WorkLog};

/// A tree of this many rows can take long enough to be worth reporting on.
const LONG_TREE_ROWS: usize = 500;

/// A group that takes this long is reported, if the job asks for that. A shorter time would flood the
/// log of a job with many groups.
const SLOW_GROUP: Duration = Duration::from_millis(100);

/// The size of an outcome with a short key and no balls.
const USUAL_RECORD_BYTES: usize = 80;

/// Some consecutive groups of a chunk, their rows, and the place for their marks.
pub(super) struct Task<'a> {
    pub chunk: &'a Chunk,
    pub groups: Range<usize>,
    pub rows: Range<usize>,
    pub marks: &'a mut [u32],
}

#[derive(Default)]
pub(super) struct Worker {
    solvers: Solvers,
    valid: PointBuf,
    valid_rows: Vec<u32>,
}

#[derive(Default)]
struct Solvers {
    solver: Solver,
    trees: TreeSolver,
    cover: Clustering,
    tree: Tree,
    /// The labels of the rows, where they are not just those of the cover.
    labels: Vec<u32>,
}

impl Worker {
    /// Returns the outcomes.
    pub fn run(&mut self, context: &Context, task: Task) -> Result<Vec<u8>> {
        let Task { chunk, groups, rows: Range { start, end }, marks } = task;
        // One pass over all brings them into the cache sooner than one for each group.
        let all_valid = chunk.points.view().slice(start..end).all_finite();
        let mut records = Vec::with_capacity(USUAL_RECORD_BYTES * groups.len());
        let (width, mut earlier_groups) = (context.plan.settings.labels_a_row(), Vec::new());
        if let Some(earlier) = context.earlier {
            let keys = context
                .plan
                .inputs
                .keys
                .columns(groups.clone().map(|group| chunk.keys.get(group)))?;
            earlier_groups = earlier.find(&keys, groups.len())?;
        }
        let needs = context.needs();
        for (place, group) in groups.enumerate() {
            let (key, rows) = (chunk.keys.get(group), chunk.rows(group));
            let marks = &mut marks[width * (rows.start - start)..width * (rows.end - start)];
            let mut rows = chunk.points.view().slice(rows);
            let all_valid = all_valid || rows.all_finite();
            if !all_valid {
                self.valid_rows.clear();
                let is_valid = |&row: &u32| rows.point(row as usize).all(f64::is_finite);
                self.valid_rows.extend((0..rows.len() as u32).filter(is_valid));
                self.valid.gather(rows, &self.valid_rows);
                rows = self.valid.view();
            }
            let mut outcome = Outcome {
                key,
                points: rows.len() as u64,
                skipped: (chunk.rows(group).len() - rows.len()) as u64,
                settled_by: Some(SettledBy::NoSearch),
                ..Outcome::default()
            };
            let earlier = earlier_groups.get(place).copied().flatten();
            let labels = if rows.len() > 0 {
                let all_rows = chunk.rows(group).len();
                let memory = needs.memory(all_rows, context.memory.solving());
                let watch =
                    context.report_slow.map(|report| (report, WorkLog::default(), Instant::now()));
                let log = watch.as_ref().map(|(_, log, _)| log);
                let control = &Control { log, ..Control::new(context.cancel) };
                let solved =
                    self.solvers.solve(context, rows, earlier, memory, control, &mut outcome);
                if let Some((report, log, start)) = &watch
                    && start.elapsed() >= SLOW_GROUP
                {
                    let name = context.plan.describe(key);
                    report(SlowGroup {
                        name,
                        rows: rows.len(),
                        time: start.elapsed(),
                        methods: log.entries(),
                    });
                }
                solved.map_err(|abort| match abort {
                    Abort::Cancelled => abort.into(),
                    Abort::OutOfMemory => context.too_large(key, all_rows, rows),
                })?
            } else {
                &[]
            };
            let new_marks = labels.iter().map(|label| label.wrapping_add(NO_LABEL.unsigned_abs()));
            if all_valid {
                marks.iter_mut().zip(new_marks).for_each(|(mark, new)| *mark = new);
            } else {
                let places =
                    self.valid_rows.iter().flat_map(|&row| (width * row as usize..).take(width));
                places.zip(new_marks).for_each(|(place, new)| marks[place] = new);
            }
            marks[0] |= FIRST_ROW;
            outcome.append_to(&mut records)?;
        }
        Ok(records)
    }
}

impl Solvers {
    /// Solves valid rows, at least one, and returns their labels. `earlier` is their group in the model
    /// whose labels are kept.
    fn solve<'a>(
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
                describe_tree(context, &self.tree, outcome);
                self.tree.leaves()
            }
        };
        outcome.describe(cover);
        if context.wants(Table::Clusters) {
            outcome.details.get_or_insert_default().balls = Cow::Borrowed(&cover.balls);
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

fn describe_tree<'a>(context: &Context, tree: &'a Tree, outcome: &mut Outcome<'a>) {
    outcome.depth = tree.depth() as u32;
    outcome.splits = (tree.nodes().len() / 2) as u32;
    outcome.single_splits = tree.single_splits() as u32;
    if context.wants(Table::Nodes) {
        let details = outcome.details.get_or_insert_default();
        details.node_balls = Cow::Borrowed(&tree.balls);
        details.links = Cow::Borrowed(&tree.links);
    }
}
