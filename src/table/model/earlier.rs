//! An earlier model whose labels a job is to keep.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{FieldRef, SchemaRef};
use smallvec::smallvec;

use super::Model;
use super::saved_keys::cast_exactly;
use crate::error::{Error, Result, quoted};
use crate::solve::{DecisionTree, History, IdleLevel, LeafLabels, Reach, UNKNOWN};
use crate::table::columns::coordinates::SavedAxes;
use crate::table::results::model_table;
use crate::table::{Plan, Settings};

const REMEDY: &str = "use the settings that made it, or drop ⟦keep_labels⟧ to begin afresh";

pub(crate) struct Earlier {
    model: Model,
    /// Those of the job.
    levels: Vec<usize>,
    /// Whether the job remembers absent clusters.
    is_remembered: bool,
    /// Whether each of its groups has been solved again.
    is_present: Vec<AtomicBool>,
}

impl Earlier {
    /// The plan must have learnt what it needs of the data.
    pub fn new(model: Model, plan: &Plan) -> Result<Self> {
        let coordinates = &plan.inputs.coordinates;
        if coordinates.is_settled() {
            model
                .check_dim(plan.dim())
                .map_err(|error| error.reworded(|text| format!("{text}; {REMEDY}")))?;
        }
        let axes = coordinates.to_save();
        Self::for_job(model, &plan.settings, plan.inputs.keys.fields(), axes.as_ref())
    }

    fn for_job(
        model: Model,
        settings: &Settings,
        keys: &[FieldRef],
        axes: Option<&SavedAxes>,
    ) -> Result<Self> {
        let saved = model.settings();
        let list = |names: &[String]| match names {
            [] => "none".into(),
            _ => quoted(names.iter().map(String::as_str)),
        };
        let described = |settings: &Settings, axes: Option<&SavedAxes>| {
            let names = axes.and_then(|axes| axes.axes.as_ref()).unwrap_or(&settings.coords);
            let metric = format!("{:?}", settings.options.metric).to_lowercase();
            let system = axes.and_then(|axes| axes.crs.clone());
            let scale = settings.options.scale.map_or("none".into(), |scale| format!("{scale:?}"));
            let scale = scale.to_lowercase();
            [Some(list(&settings.group)), Some(list(names)), Some(metric), Some(scale), system]
        };
        let pairs =
            described(saved, model.0.axes.as_ref()).into_iter().zip(described(settings, axes));
        for (what, pair) in
            ["keys", "coordinates", "metric", "scale", "reference system"].into_iter().zip(pairs)
        {
            if let (Some(old), Some(new)) = pair
                && old != new
            {
                return Err(Error::usage(format!(
                    "the earlier model has the {what} {old}, but this job has {new}; {REMEDY}"
                )));
            }
        }
        model.0.keys.check(keys)?;
        let is_present = model.0.groups.iter().map(|_| AtomicBool::new(false)).collect();
        let levels = settings.levels.clone();
        Ok(Self { model, levels, is_remembered: settings.remember > 0, is_present })
    }

    /// Whether the job's model may get items of the second format version from it.
    pub fn hands_on_new_items(&self) -> bool {
        self.is_remembered || !self.dropped_levels().is_empty() || self.model.has_new_items()
    }

    pub fn reach(&self) -> Reach {
        Reach::of(&self.model.settings().options)
    }

    /// The model's levels that the job lacks, each with its label column.
    fn dropped_levels(&self) -> Vec<(usize, usize)> {
        let saved = self.model.settings().levels.iter().copied().zip(1..);
        saved.filter(|(level, _)| !self.levels.contains(level)).collect()
    }

    /// For each of some keys, the number of its group if the model has it.
    pub fn find(&self, keys: &[ArrayRef], len: usize) -> Result<Vec<Option<usize>>> {
        self.model.0.keys.find(keys, len)
    }

    /// The decision tree of a group as it was saved, for its cuts.
    pub fn borders(&self, group: usize) -> &DecisionTree {
        &self.model.0.groups[group]
    }

    /// The decision tree of a group, with the job's label columns. It then counts as present.
    pub fn take(&self, group: usize) -> Cow<'_, DecisionTree> {
        self.is_present[group].store(true, Ordering::Relaxed);
        let mut tree = Cow::Borrowed(&self.model.0.groups[group]);
        if self.levels != self.model.settings().levels {
            self.change_levels(tree.to_mut());
        }
        tree
    }

    /// Gives a group the job's label columns. A level that comes or goes keeps its count of the numbers
    /// that it has given.
    fn change_levels(&self, tree: &mut DecisionTree) {
        let stored = |level: usize| level.min(i32::MAX as usize) as u32;
        let History { past_balls, idle_levels } = &mut tree.history;
        let saved = &self.model.settings().levels;
        let mut columns = vec![Some(0)];
        let mut unused: LeafLabels = smallvec![tree.unused[0]];
        for level in &self.levels {
            let column = saved.iter().position(|own| own == level).map(|at| 1 + at);
            let idle = idle_levels.extract_if(.., |idle| idle.level == stored(*level));
            let counts = idle.map(|idle| idle.unused).chain(column.map(|at| tree.unused[at]));
            unused.push(counts.max().unwrap_or(0));
            columns.push(column);
        }
        for (level, column) in self.dropped_levels() {
            idle_levels.push(IdleLevel { level: stored(level), unused: tree.unused[column] });
        }
        tree.unused = unused;
        for leaf in tree.leaves.iter_mut().chain(past_balls.iter_mut().map(|ball| &mut ball.leaf)) {
            let label = |column: &Option<usize>| column.map_or(UNKNOWN, |at| leaf.labels[at]);
            leaf.labels = columns.iter().map(label).collect();
        }
    }

    /// The groups that the job has not met, as rows of a model with this schema. Each batch is made when it
    /// is asked for.
    pub fn absent_rows(&self, schema: &SchemaRef) -> impl Iterator<Item = Result<RecordBatch>> {
        let is_absent = |&group: &usize| !self.is_present[group].load(Ordering::Relaxed);
        let absent: Vec<usize> = (0..self.is_present.len()).filter(is_absent).collect();
        let starts = (0..absent.len()).step_by(model_table::GROUPS_A_BATCH);
        starts.map(move |start| {
            let groups = &absent[start..absent.len().min(start + model_table::GROUPS_A_BATCH)];
            let keys = self.model.0.keys.columns(groups)?;
            let keys = keys.iter().zip(self.model.key_fields()).zip(schema.fields()).map(|((key, old), new)| {
                cast_exactly(key, old, new).ok_or_else(|| {
                    Error::usage(format!(
                        "column {:?} has type {}, which cannot hold the keys of the earlier model; cast it to {}",
                        new.name(),
                        new.data_type(),
                        old.data_type()
                    ))
                })
            });
            let trees: Vec<Cow<DecisionTree>> =
                groups.iter().map(|&group| self.take(group)).collect();
            model_table::batch(
                schema,
                &keys.collect::<Result<Vec<_>>>()?,
                &trees.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
            )
        })
    }
}

impl Model {
    /// The same model, with those groups of an earlier one that it lacks. This is for a model that
    /// was fitted in parts; a single [`Run`](crate::table::Run) needs none of it.
    ///
    /// # Errors
    /// If the two are for other keys, coordinates, metrics or reference systems.
    pub fn with_groups_of(&self, earlier: &Self) -> Result<Self> {
        let earlier = Earlier::for_job(
            earlier.clone(),
            self.settings(),
            self.key_fields(),
            self.0.axes.as_ref(),
        )?;
        let all: Vec<usize> = (0..self.0.groups.len()).collect();
        for group in earlier.find(&self.0.keys.columns(&all)?, all.len())?.into_iter().flatten() {
            earlier.is_present[group].store(true, Ordering::Relaxed);
        }
        let mut batches = self.to_batches()?;
        for batch in earlier.absent_rows(&batches[0].schema()) {
            batches.push(batch?);
        }
        Self::from_batches(&batches)
    }
}
