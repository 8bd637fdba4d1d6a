//! Models: all that it takes to label new rows as a job has labelled its own.
//!
//! `items` reads the rows of a model's table, `assembly` puts those of a group together, and `clusters` reads
//! a clusters table as a simple model. `assign` labels rows by a model, and `earlier`
//! hands its labels on to a new job.

mod assembly;
mod assign;
mod assign_options;
mod clusters;
mod earlier;
pub(super) mod items;
mod saved_keys;

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{FieldRef, Schema, SchemaRef};
use rayon::prelude::*;

pub(crate) use self::assign::Assigner;
pub use self::assign_options::{AssignOptions, DistanceLimit, Verdict};
pub(crate) use self::earlier::Earlier;
use self::saved_keys::SavedKeys;
use super::columns::coordinates::SavedAxes;
use super::metadata::{
    self, COORDINATES_KEY, FORMAT_VERSION, SECOND_VERSION, SETTINGS_KEY, TABLE_KEY, VERSION_KEY,
};
use super::plan::schema_of;
use super::results::{Table, model_table};
use super::settings::StoredJob;
use super::{Method, Settings, own_name};
use crate::error::{Error, Result};
use crate::solve::DecisionTree;
use crate::util::parallel;

/// What a job has learnt of each group. It gives each row that the job gave a cluster the same again.
///
/// Get one from [`Run::with_model`](super::Run::with_model). A clone shares its data.
#[derive(Clone)]
pub struct Model(Arc<Saved>);

struct Saved {
    /// That of the table that it was read from.
    schema: SchemaRef,
    settings: Settings,
    method: Method,
    axes: Option<SavedAxes>,
    keys: SavedKeys,
    groups: Vec<DecisionTree>,
    dim: Option<usize>,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut shown = formatter.debug_struct("Model");
        shown.field("settings", self.settings()).field("groups", &self.0.groups.len()).finish()
    }
}

/// A saved table, whose columns are found by name.
struct Source<'a> {
    schema: &'a Schema,
    settings: &'a Settings,
    remedy: &'a str,
}

impl Source<'_> {
    fn position(&self, name: &str) -> Result<usize> {
        let missing = |_| Error::data(format!("it has no column {name:?}; {}", self.remedy));
        self.schema.index_of(name).map_err(missing)
    }

    /// One of our own columns.
    fn own(&self, name: &str) -> Result<usize> {
        self.position(&own_name(name.into(), &self.settings.group))
    }
}

/// Takes the rows of a saved table, and gives the decision tree of its groups.
trait Reader: Send {
    /// `groups` has the number of each row's group.
    fn read(&mut self, batch: &RecordBatch, groups: &[usize], rows_before: usize) -> Result<()>;
    fn finish(self: Box<Self>) -> Result<Vec<DecisionTree>>;
}

fn read_settings(schema: &Schema, wanted: &str, remedy: &str) -> Result<StoredJob> {
    let stored = |key: &str| schema.metadata().get(key).map(String::as_str);
    let Some(version) = stored(VERSION_KEY) else {
        return Err(Error::data(format!(
            "it lacks the metadata that msr stores with a {wanted} table, which other writers and plain \
             text do not keep; {remedy}"
        )));
    };
    let is_model = stored(TABLE_KEY).is_some_and(|table| table == Table::Model.name());
    if !is_model && metadata::json(schema.metadata(), SETTINGS_KEY).get("scale").is_some() {
        return Err(Error::data(
            "its job has scaled the points, and only a model holds the factors; write one with \
             ⟦model=FILE.parquet⟧, and give that as ⟦model⟧",
        ));
    }
    let newest = if is_model { SECOND_VERSION } else { FORMAT_VERSION };
    if !version.parse().is_ok_and(|version: u32| (1..=newest).contains(&version)) {
        return Err(Error::data(format!(
            "it has format version {version}, but this msr reads up to version {newest}; upgrade msr"
        )));
    }
    if let Some(table) = stored(TABLE_KEY).filter(|&table| table != wanted) {
        let remedy = if table == "model" { "give it as ⟦model⟧" } else { remedy };
        return Err(Error::data(format!("it is a {table} table, not a {wanted} table; {remedy}")));
    }
    serde_json::from_str(stored(SETTINGS_KEY).unwrap_or_default())
        .map_err(|error| Error::data(format!("its settings cannot be read ({error}); {remedy}")))
}

impl Model {
    /// Reads the table that [`Self::to_batches`] gives, or `msr` writes for `--model`.
    ///
    /// # Errors
    /// If it is no model, a damaged one, or one of a later version.
    pub fn from_batches(batches: &[RecordBatch]) -> Result<Self> {
        Self::read(Table::Model, schema_of(batches)?, batches.iter().cloned().map(Ok))
    }

    /// The model as a table, in one batch or more. `docs/tables.md` describes it.
    ///
    /// # Errors
    /// If Arrow cannot build the keys.
    pub fn to_batches(&self) -> Result<Vec<RecordBatch>> {
        let mut schema =
            model_table::schema_like(&self.0.schema, self.0.keys.fields(), self.settings());
        if self.has_new_items() {
            metadata::require_second_version(&mut schema);
        }
        let mut batches = vec![RecordBatch::new_empty(schema.clone())];
        let all: Vec<usize> = (0..self.0.groups.len()).collect();
        for groups in all.chunks(model_table::GROUPS_A_BATCH) {
            let trees: Vec<&DecisionTree> =
                groups.iter().map(|&group| &self.0.groups[group]).collect();
            batches.push(model_table::batch(&schema, &self.0.keys.columns(groups)?, &trees)?);
        }
        Ok(batches)
    }

    /// Those of the job that made it.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Reads a model table, or a clusters table.
    pub(crate) fn read(
        table: Table,
        schema: SchemaRef,
        batches: impl Iterator<Item = Result<RecordBatch>> + Send,
    ) -> Result<Self> {
        let (name, is_model) = (table.name(), table == Table::Model);
        let remedy = &format!("write one with ⟦{name}=FILE.parquet⟧, or FILE.arrow");
        let StoredJob { mut settings, method } = read_settings(&schema, name, remedy)?;
        settings.levels.retain(|_| is_model);
        let source = Source { schema: &schema, settings: &settings, remedy };
        let key_columns =
            settings.group.iter().map(|name| source.position(name)).collect::<Result<Vec<_>>>()?;
        let mut keys = SavedKeys::new(key_columns.iter().map(|&at| schema.field(at)))?;
        let mut reader: Box<dyn Reader> = match is_model {
            true => Box::new(items::Items::new(&source)?),
            false => Box::new(clusters::Balls::new(&source)?),
        };
        let mut rows = 0;
        parallel::read_ahead(batches, |batch| {
            let columns: Vec<ArrayRef> =
                key_columns.iter().map(|&at| batch.column(at).clone()).collect();
            reader.read(&batch, &keys.insert(&columns, batch.num_rows())?, rows)?;
            rows += batch.num_rows();
            Ok(())
        })?;
        let mut groups = reader.finish()?;
        groups.par_iter_mut().for_each(|decision_tree| {
            decision_tree.is_by_center = settings.assigns_by_center();
            decision_tree.prepare(settings.options.metric);
        });
        let dim = groups.iter().find_map(DecisionTree::dim);
        let axes = serde_json::from_value(metadata::json(schema.metadata(), COORDINATES_KEY)).ok();
        Ok(Self(Arc::new(Saved { schema, settings, method, axes, keys, groups, dim })))
    }

    /// Whether a tree has made it.
    pub(crate) fn is_of_tree(&self) -> bool {
        self.0.method.is_tree()
    }

    /// Whether it has a kind of item that the first format version lacks.
    fn has_new_items(&self) -> bool {
        self.0.groups.iter().any(|group| group.anchors.len() + group.history.len() > 0)
    }

    fn key_fields(&self) -> &[FieldRef] {
        self.0.keys.fields()
    }

    /// Fails if points with so many coordinates are not of its kind.
    fn check_dim(&self, dim: usize) -> Result<()> {
        match self.0.dim.filter(|&saved| saved != dim) {
            Some(saved) => Err(Error::data(format!(
                "the points have {dim} coordinates, but the saved clusters have {saved}"
            ))),
            None => Ok(()),
        }
    }
}
