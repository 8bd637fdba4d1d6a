//! The result tables: their schemas, and batches made from labels and outcomes.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, ListArray, RecordBatch,
    UInt32Array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use serde::Serialize;

use super::model_table;
use super::outcome::Outcome;
use crate::error::Result;
use crate::solve::{Cluster, Link};
use crate::table::metadata::{COORDINATES_KEY, Columns, set_json};
use crate::table::nested::{lenient_cast, plain_field};
use crate::table::settings::own_name;
use crate::table::{Method, Plan, Settings, arrow_error};

/// A table with one row a group, cluster, node or item of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Stats,
    Clusters,
    Nodes,
    Model,
}

impl Table {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stats => "stats",
            Self::Clusters => "clusters",
            Self::Nodes => "nodes",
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
        #[derive(Serialize)]
        struct Stored<'a> {
            #[serde(flatten)]
            settings: &'a Settings,
            #[serde(flatten)]
            method: Method,
        }
        serde_json::to_string(&Stored { settings: &self.settings, method: self.method })
            .unwrap_or_default()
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
    /// Whether the centre is one column a coordinate, as CSV needs.
    flat: bool,
    pub schema: SchemaRef,
}

/// One row of a table: its group, and its position among that group's clusters or nodes.
type Row<'a> = (&'a Outcome<'a>, usize);
type Column = (String, ArrayRef);

fn column<A: FromIterator<T> + arrow_array::Array + 'static, T>(
    name: &str,
    rows: &[Row],
    value: impl Fn(&Row) -> T,
) -> Column {
    (name.into(), Arc::new(rows.iter().map(value).collect::<A>()))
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
            Table::Stats | Table::Clusters | Table::Nodes => {
                (plan.inputs.keys.fields().to_vec(), own.collect())
            }
        };
        let columns = Columns { kept: &keys, added: &own, same_rows: false };
        builder.schema = columns.schema(&plan.schema, table.name(), &plan.settings_json());
        if matches!(table, Table::Clusters | Table::Model) {
            let axes = plan.inputs.coordinates.to_save().map(|axes| serde_json::json!(axes));
            set_json(&mut Arc::make_mut(&mut builder.schema).metadata, COORDINATES_KEY, axes);
        }
        builder.with_anchors(plan.method.is_linked())
    }

    /// The same, for a model that has anchors if `has_anchors`. Other tables stay as they are.
    pub fn with_anchors(mut self, has_anchors: bool) -> Self {
        if has_anchors && self.table == Table::Model {
            model_table::allow_anchors(&mut self.schema);
        }
        self
    }

    fn columns(&self, rows: &[Row]) -> Vec<Column> {
        let cost = |name, value: fn(&Outcome) -> f64| {
            column::<Float64Array, _>(name, rows, |(group, _)| {
                (group.points > 0).then(|| value(group))
            })
        };
        let int = |name, value: &dyn Fn(&Row) -> Option<u32>| {
            column::<Int32Array, _>(name, rows, |row| value(row).map(|x| x as i32))
        };
        let link = |(group, node): &Row| -> Link { group.details().links[*node] };
        let options = &self.plan.settings.options;
        // One column, or none in a job without weights.
        let weight = |name, value: &dyn Fn(&Row) -> f64| {
            Vec::from_iter(
                self.plan
                    .settings
                    .weight
                    .as_ref()
                    .map(|_| column::<Float64Array, _>(name, rows, value)),
            )
        };
        match self.table {
            Table::Stats => {
                let mut columns = vec![
                    column::<Int64Array, _>("n_points", rows, |row| row.0.points as i64),
                    column::<Int64Array, _>("n_skipped", rows, |row| row.0.skipped as i64),
                    int("n_clusters", &|row| Some(row.0.clusters)),
                    cost("cost", |group| group.cost),
                    cost("enclosing_radius", |group| group.enclosing_radius),
                    cost("gain", |group| group.gain()),
                    match self.plan.method.is_tree() {
                        true => int("depth", &|row| Some(row.0.depth)),
                        false => cost("lower_bound", |group| group.lower_bound),
                    },
                    column::<BooleanArray, _>("optimal", rows, |row| {
                        Some(row.0.settled_by.is_some())
                    }),
                ];
                let has_outliers = options.outliers.is_some()
                    || options.max_radius.is_some()
                    || matches!(self.plan.method, Method::Tree(rules) if rules.may_leave_out());
                if has_outliers {
                    columns.push(column::<Int64Array, _>("n_outliers", rows, |row| {
                        row.0.outliers as i64
                    }));
                }
                if options.ball_cost.is_some() || options.max_radius.is_some() {
                    columns.push(cost("objective", |group| group.objective));
                }
                columns.extend(weight("weight", &|row| row.0.weight));
                if has_outliers {
                    columns.extend(weight("outlier_weight", &|row| row.0.outlier_weight));
                }
                columns
            }
            Table::Model => Vec::new(),
            Table::Clusters => [
                vec![int("cluster", &|row| Some(row.0.label_of(row.1 as u32)))],
                self.ball_columns(rows, |(group, label)| group.details().balls.get(*label)),
                weight("weight", &|(group, label)| group.details().balls.weights[*label]),
            ]
            .concat(),
            Table::Nodes => [
                vec![
                    int("node", &|row| Some(row.1 as u32)),
                    int("parent", &|row| link(row).parent),
                    int("depth", &|row| Some(link(row).depth)),
                ],
                self.ball_columns(rows, |(group, node)| group.details().node_balls.get(*node)),
                vec![int("cluster", &|row| link(row).label.map(|label| row.0.label_of(label)))],
                weight("weight", &|(group, node)| group.details().node_balls.weights[*node]),
            ]
            .concat(),
        }
    }

    fn ball_columns(
        &self,
        rows: &[Row],
        ball: impl for<'r> Fn(&Row<'r>) -> Cluster<'r>,
    ) -> Vec<Column> {
        let mut columns = vec![
            column::<Int64Array, _>("n_points", rows, |row| ball(row).size as i64),
            column::<Float64Array, _>("radius", rows, |row| ball(row).radius),
        ];
        if self.flat {
            let axes = self.plan.axis_names().into_iter().enumerate();
            columns.extend(axes.map(|(axis, name)| {
                column::<Float64Array, _>(&format!("center_{name}"), rows, |row| {
                    ball(row).center[axis]
                })
            }));
        } else {
            let values = Float64Array::from_iter_values(
                rows.iter().flat_map(|row| ball(row).center).copied(),
            );
            let offsets = OffsetBuffer::from_repeated_length(self.plan.dim(), rows.len());
            let item = Arc::new(Field::new_list_field(DataType::Float64, true));
            columns.push((
                "center".into(),
                Arc::new(ListArray::new(item, offsets, Arc::new(values), None)),
            ));
        }
        columns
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
        let count: fn(&Outcome) -> usize = match self.table {
            Table::Stats => |_| 1,
            Table::Clusters => |group| group.details().balls.len(),
            Table::Nodes => |group| group.details().links.len(),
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
