//! Labels new rows from a saved clusters table.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;

use super::coordinates::Coordinates;
use super::keys::{KeyCodec, KeySet};
use super::plan::{Inputs, check_free};
use super::results::{
    FORMAT_VERSION, SETTINGS_KEY, TABLE_KEY, VERSION_KEY, extended_schema, label_column, own_name,
    with_columns,
};
use super::{Settings, arrow_error};
use crate::error::{Error, Result};
use crate::solve::BallIndex;

/// A saved clusters table.
pub(crate) struct Model {
    pub settings: Settings,
    stored_settings: String,
    codec: KeyCodec,
    keys: KeySet,
    groups: Vec<BallIndex>,
    dim: Option<usize>,
}

fn cast(column: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    arrow_cast::cast(column, to).map_err(arrow_error)
}

/// The type without its dictionary, whose index could be too narrow for other data.
fn plain(data_type: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = data_type { values } else { data_type }
}

impl Model {
    pub fn read(
        schema: &Schema,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<Self> {
        let stored = |key: &str| schema.metadata().get(key).map(|value| value.to_string());
        let remedy = "write one with --clusters FILE.parquet or FILE.arrow";
        let Some(version) = stored(VERSION_KEY) else {
            return Err(Error::data(format!(
                "it lacks the metadata of a clusters table, which CSV cannot hold; {remedy}"
            )));
        };
        if !version.parse().is_ok_and(|version: u32| (1..=FORMAT_VERSION).contains(&version)) {
            return Err(Error::data(format!(
                "it has format version {version}, but this msr reads up to version {FORMAT_VERSION}; upgrade msr"
            )));
        }
        if let Some(table) = stored(TABLE_KEY).filter(|table| table != "clusters") {
            return Err(Error::data(format!(
                "it is a {table} table, not a clusters table; {remedy}"
            )));
        }
        let stored_settings = stored(SETTINGS_KEY).unwrap_or_default();
        let settings: Settings = serde_json::from_str(&stored_settings).map_err(|error| {
            Error::data(format!("its settings cannot be read ({error}); {remedy}"))
        })?;
        let position = |name: &str| {
            schema
                .index_of(name)
                .map_err(|_| Error::data(format!("it has no column {name:?}; {remedy}")))
        };
        let own = |name: &str| position(&own_name(name.into(), &settings.group));
        let key_columns =
            settings.group.iter().map(|name| position(name)).collect::<Result<Vec<_>>>()?;
        let (label, radius, center) = (own("cluster")?, own("radius")?, own("center")?);
        let key_field = |&at: &usize| {
            Arc::new(Field::new(
                schema.field(at).name(),
                plain(schema.field(at).data_type()).clone(),
                true,
            ))
        };
        let codec = KeyCodec::new(key_columns.iter().map(key_field).collect())?;
        let strict = Settings { on_invalid: super::OnInvalid::Error, ..settings.clone() };
        let mut centers = Coordinates::new(vec![schema.fields()[center].clone()], &strict)?;

        let (mut keys, mut groups, mut rows) = (KeySet::default(), Vec::new(), 0);
        for batch in batches {
            let batch = batch?;
            centers.settle(&batch.columns()[center..=center])?;
            let points = centers.read(&batch.columns()[center..=center], rows)?;
            let (labels, radii) = (
                cast(batch.column(label), &DataType::Int32)?,
                cast(batch.column(radius), &DataType::Float64)?,
            );
            let (labels, radii) =
                (labels.as_primitive::<Int32Type>(), radii.as_primitive::<Float64Type>());
            let columns = key_columns
                .iter()
                .zip(codec.fields())
                .map(|(&at, field)| cast(batch.column(at), field.data_type()));
            let (runs, ends) =
                codec.runs(&columns.collect::<Result<Vec<_>>>()?, batch.num_rows())?;
            let mut run = 0;
            for (row, (label, radius)) in labels.iter().zip(radii).enumerate() {
                let (Some(label @ 0..), Some(radius @ 0.0..)) = (label, radius) else {
                    return Err(Error::data(format!(
                        "row {}: the cluster and radius must be 0 or more",
                        rows + row + 1
                    )));
                };
                run += usize::from(row == ends[run]);
                let (group, new) = keys.insert(runs.get(run));
                groups.extend(new.then(|| BallIndex::new(settings.options.metric)));
                groups[group].push(label, radius, points.view().point(row));
            }
            rows += batch.num_rows();
        }
        groups.par_iter_mut().for_each(BallIndex::build);
        Ok(Self {
            dim: centers.is_settled().then(|| centers.dim()),
            settings,
            stored_settings,
            codec,
            keys,
            groups,
        })
    }
}

/// A model checked against the schema of new rows.
pub(crate) struct Assigner {
    model: Model,
    pub inputs: Inputs,
    pub schema: SchemaRef,
}

impl Assigner {
    pub fn new(model: Model, schema: &Schema, distance_column: &str) -> Result<Self> {
        let inputs = Inputs::new(schema, &model.settings)?;
        let label_column = &model.settings.label_column;
        check_free(schema, distance_column, "--distance-column")?;
        if distance_column == label_column {
            return Err(Error::usage("--label-column and --distance-column must differ"));
        }
        for (new, saved) in inputs.keys.fields().iter().zip(model.codec.fields()) {
            let (from, to) = (new.data_type(), saved.data_type());
            if !arrow_cast::can_cast_types(from, to) || !arrow_cast::can_cast_types(to, plain(from))
            {
                return Err(Error::usage(format!(
                    "column {:?} has type {from}, but the clusters table has {to}; cast it",
                    new.name()
                )));
            }
        }
        let added = vec![
            Field::new(label_column, DataType::Int32, true),
            Field::new(distance_column, DataType::Float64, true),
        ];
        Ok(Self {
            schema: extended_schema(schema, added, "assigned", model.stored_settings.clone()),
            model,
            inputs,
        })
    }

    /// Adds the label and the distance to a batch, which follows `rows_before` others in its
    /// source.
    pub fn assign(&self, batch: &RecordBatch, rows_before: usize) -> Result<RecordBatch> {
        let used = batch.project(&self.inputs.columns).map_err(arrow_error)?;
        let (keys, coordinates) = used.columns().split_at(self.model.codec.fields().len());
        let points = self.inputs.coordinates.read(coordinates, rows_before)?;
        let points = points.view();
        if let Some(dim) =
            self.model.dim.filter(|&dim| self.inputs.knows_dim() && dim != points.dim())
        {
            return Err(Error::data(format!(
                "the points have {} coordinates, but the saved clusters have {dim}",
                points.dim()
            )));
        }
        let groups = self.groups_of(keys, batch.num_rows())?;
        let locate = |(row, group): (usize, Option<usize>)| match group {
            Some(group) if points.point(row).all(f64::is_finite) => {
                self.model.groups[group].locate(points, row)
            }
            _ => (-1, 0.0),
        };
        let (labels, distances): (Vec<i32>, Vec<f64>) =
            groups.into_par_iter().enumerate().with_min_len(1024).map(locate).unzip();
        let labels = label_column(labels);
        let distances = Arc::new(Float64Array::new(distances.into(), labels.nulls().cloned()));
        with_columns(&self.schema, batch, [labels, distances])
    }

    /// Each row's saved group. Keys are cast to the saved types, and one that does not survive is
    /// unknown.
    fn groups_of(&self, keys: &[ArrayRef], len: usize) -> Result<Vec<Option<usize>>> {
        let (mut columns, mut lost) = (Vec::new(), vec![false; len]);
        for (column, field) in keys.iter().zip(self.model.codec.fields()) {
            let column = cast(column, plain(column.data_type()))?;
            let converted = cast(&column, field.data_type())?;
            if column.data_type() != field.data_type() && column.logical_null_count() < len {
                // Text has many spellings of one value; any other type must come back as it was.
                let back = (!column.data_type().is_string())
                    .then(|| cast(&converted, column.data_type()))
                    .transpose()?;
                let changed = |row: usize| {
                    back.as_ref().is_some_and(|back| *back.slice(row, 1) != *column.slice(row, 1))
                };
                let all_same = back.as_ref().is_none_or(|back| **back == *column);
                for (row, lost) in lost.iter_mut().enumerate() {
                    *lost |= column.is_valid(row)
                        && (converted.is_null(row) || !all_same && changed(row));
                }
            }
            columns.push(converted);
        }
        let (runs, ends) = self.model.codec.runs(&columns, len)?;
        let mut groups = Vec::with_capacity(len);
        for (run, &end) in ends.iter().enumerate() {
            groups.resize(end, self.model.keys.find(runs.get(run)));
        }
        groups.iter_mut().zip(lost).filter(|entry| entry.1).for_each(|entry| *entry.0 = None);
        Ok(groups)
    }
}
