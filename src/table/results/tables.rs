//! The result tables: their schemas, and batches made from labels and outcomes.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, RecordBatch, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::column_list::{Column, ColumnList, Row};
use super::model_table;
use super::outcome::Outcome;
use crate::error::Result;
use crate::table::metadata::{COORDINATES_KEY, Columns, require_second_version, set_json};
use crate::table::nested::{lenient_cast, plain_field};
use crate::table::settings::{StoredJob, own_name};
use crate::table::{Plan, arrow_error};

/// A table with one row a group, cluster, node, value of k or item of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Stats,
    Clusters,
    Nodes,
    Curve,
    Model,
}

impl Table {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stats => "stats",
            Self::Clusters => "clusters",
            Self::Nodes => "nodes",
            Self::Curve => "curve",
            Self::Model => "model",
        }
    }
}

/// The schema of the input's rows with more columns, as a table of this kind and these settings.
pub(crate) fn extended_schema(
    input: &Schema,
    added: Vec<Field>,
    table: &str,
    settings: &str,
) -> SchemaRef {
    let added: Vec<_> = added.into_iter().map(Arc::new).collect();
    Columns { kept: input.fields(), added: &added, same_rows: true }.schema(input, table, settings)
}

/// Stands for a null label. An outlier's label is -1.
pub(crate) const NO_LABEL: i32 = -2;

/// The columns of some labels, of which each row has `width`.
pub(crate) fn label_columns(labels: Vec<i32>, width: usize) -> Vec<ArrayRef> {
    if width == 1 {
        return vec![label_column(labels)];
    }
    (0..width)
        .map(|first| label_column(labels.iter().skip(first).step_by(width).copied().collect()))
        .collect()
}

fn label_column(labels: Vec<i32>) -> ArrayRef {
    let any_negative = labels.iter().fold(0, |bits, label| bits | label) < 0;
    let nulls = (any_negative && labels.contains(&NO_LABEL)).then(|| {
        NullBuffer::new(BooleanBuffer::collect_bool(labels.len(), |row| labels[row] != NO_LABEL))
    });
    Arc::new(Int32Array::new(labels.into(), nulls))
}

/// A batch with more columns at its end.
pub(crate) fn with_columns(
    schema: &SchemaRef,
    batch: &RecordBatch,
    added: impl IntoIterator<Item = ArrayRef>,
) -> Result<RecordBatch> {
    RecordBatch::try_new(schema.clone(), batch.columns().iter().cloned().chain(added).collect())
        .map_err(arrow_error)
}

impl Plan {
    fn settings_json(&self) -> String {
        let job = StoredJob { settings: self.settings.clone(), method: self.method };
        serde_json::to_string(&job).unwrap_or_default()
    }

    pub fn labeled_schema(&self) -> SchemaRef {
        let labels = self
            .settings
            .label_columns()
            .into_iter()
            .map(|name| Field::new(name, DataType::Int32, true));
        extended_schema(&self.schema, labels.collect(), "labeled", &self.settings_json())
    }
}

/// Builds the batches of one table.
pub(crate) struct TableBuilder<'a> {
    plan: &'a Plan,
    pub table: Table,
    /// Whether a centre or a mean is one column a coordinate, as CSV needs.
    flat: bool,
    pub schema: SchemaRef,
}

impl<'a> TableBuilder<'a> {
    pub fn new(plan: &'a Plan, table: Table, flat: bool) -> Self {
        let mut builder = Self { plan, table, flat, schema: Arc::new(Schema::empty()) };
        let own = builder.columns(&[]).into_iter().map(|(name, array)| {
            let name = own_name(name, &plan.settings.group);
            Arc::new(Field::new(name, array.data_type().clone(), true))
        });
        let (keys, own): (Vec<_>, Vec<_>) = match table {
            // A model outlives the dictionaries of one night's keys.
            Table::Model => (
                plan.inputs.keys.fields().iter().map(|key| plain_field(key)).collect(),
                model_table::fields(&plan.settings),
            ),
            Table::Stats | Table::Clusters | Table::Nodes | Table::Curve => {
                (plan.inputs.keys.fields().to_vec(), own.collect())
            }
        };
        let columns = Columns { kept: &keys, added: &own, same_rows: false };
        builder.schema = columns.schema(&plan.schema, table.name(), &plan.settings_json());
        if matches!(table, Table::Clusters | Table::Model) {
            let axes = plan.inputs.coordinates.to_save().map(|axes| serde_json::json!(axes));
            set_json(&mut Arc::make_mut(&mut builder.schema).metadata, COORDINATES_KEY, axes);
            if plan.settings.options.scale.is_some() {
                require_second_version(&mut builder.schema);
            }
        }
        builder.with_new_items(plan.method.is_linked() || plan.settings.assigns_by_center())
    }

    /// The same, for a model that may have items of the second format version. Other tables stay as they are.
    pub fn with_new_items(mut self, may_have_them: bool) -> Self {
        if may_have_them && self.table == Table::Model {
            require_second_version(&mut self.schema);
        }
        self
    }

    fn columns(&self, rows: &[Row]) -> Vec<Column> {
        let mut columns = ColumnList::new(self.plan, rows, self.flat);
        match self.table {
            Table::Stats => columns.add_stats(),
            Table::Clusters => columns.add_clusters(),
            Table::Nodes => columns.add_nodes(),
            Table::Curve => columns.add_curve(),
            Table::Model => {}
        }
        columns.finish()
    }

    fn emit(&self, rows: &[Row], emit: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let groups = || rows.chunk_by(|a, b| std::ptr::eq(a.0, b.0));
        let keys = self.plan.inputs.keys.columns(groups().map(|run| run[0].0.key))?;
        let repeats: UInt32Array = (0..)
            .zip(groups())
            .flat_map(|(group, run)| std::iter::repeat_n(group, run.len()))
            .collect();
        let typed = keys.iter().enumerate().map(|(position, key)| {
            let key = self.plan.inputs.keys.restore(position, key)?;
            arrow_select::take::take(&key, &repeats, None)
        });
        match typed.collect::<Result<Vec<_>, _>>() {
            Ok(mut columns) => {
                columns.extend(self.columns(rows).into_iter().map(|column| column.1));
                emit(RecordBatch::try_new(self.schema.clone(), columns).map_err(arrow_error)?)
            }
            // Keys from several dictionaries can be too many for one.
            Err(_) if rows.len() > 1 => {
                rows.chunks(rows.len().div_ceil(2)).try_for_each(|half| self.emit(half, emit))
            }
            Err(error) => Err(arrow_error(error)),
        }
    }

    fn model_rows(&self, outcomes: &[Outcome]) -> Result<RecordBatch> {
        let groups = outcomes
            .iter()
            .filter_map(|group| Some((group.key, group.details().decision_tree.as_ref()?)));
        let (keys, trees): (Vec<_>, Vec<_>) = groups.unzip();
        let keys = self.plan.inputs.keys.columns(keys.into_iter())?;
        let keys = keys
            .iter()
            .zip(self.schema.fields())
            .map(|(key, field)| lenient_cast(key, field).map_err(arrow_error));
        model_table::batch(&self.schema, &keys.collect::<Result<Vec<_>>>()?, &trees)
    }

    pub(in crate::table) fn build(
        &self,
        outcomes: &[Outcome],
        emit: &mut dyn FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let count: &dyn Fn(&Outcome) -> usize = match self.table {
            Table::Stats => &|_| 1,
            Table::Clusters => &|group| group.details().balls.len(),
            Table::Nodes => &|group| group.details().links.len(),
            Table::Curve => &|group| self.plan.method.k().unwrap_or(group.clusters as usize),
            Table::Model => {
                return outcomes
                    .chunks(model_table::GROUPS_A_BATCH)
                    .try_for_each(|some| emit(self.model_rows(some)?));
            }
        };
        let mut rows = outcomes
            .iter()
            .flat_map(|group| (0..count(group)).map(move |position| (group, position)));
        loop {
            let batch: Vec<Row> = rows.by_ref().take(self.plan.batch_rows()).collect();
            if batch.is_empty() {
                return Ok(());
            }
            self.emit(&batch, emit)?;
        }
    }
}
