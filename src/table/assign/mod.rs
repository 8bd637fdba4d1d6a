//! Labels new rows from a saved clusters table.

mod saved_keys;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;

use self::saved_keys::SavedKeys;
use super::columns::coordinates::{Coordinates, SavedAxes};
use super::metadata::{
    self, COORDINATES_KEY, FORMAT_VERSION, SETTINGS_KEY, TABLE_KEY, VERSION_KEY,
};
use super::plan::{Inputs, check_free};
use super::results::{NO_LABEL, extended_schema, label_column, own_name, with_columns};
use super::{Settings, arrow_error};
use crate::error::{Error, Result};
use crate::solve::BallIndex;

/// A saved clusters table.
pub(crate) struct Model {
    pub settings: Settings,
    stored_settings: String,
    axes: Option<SavedAxes>,
    keys: SavedKeys,
    groups: Vec<BallIndex>,
    dim: Option<usize>,
}

fn cast(column: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    arrow_cast::cast(column, to).map_err(arrow_error)
}

impl Model {
    pub fn read(
        schema: &Schema,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<Self> {
        let stored = |key: &str| schema.metadata().get(key).map(|value| value.to_string());
        let remedy = "write one with ⟦clusters=FILE.parquet⟧, or FILE.arrow";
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
        let mut settings: Settings = serde_json::from_str(&stored_settings).map_err(|error| {
            Error::data(format!("its settings cannot be read ({error}); {remedy}"))
        })?;
        settings.weight = None;
        let position = |name: &str| {
            schema
                .index_of(name)
                .map_err(|_| Error::data(format!("it has no column {name:?}; {remedy}")))
        };
        let own = |name: &str| position(&own_name(name.into(), &settings.group));
        let key_columns =
            settings.group.iter().map(|name| position(name)).collect::<Result<Vec<_>>>()?;
        let (label, radius, center) = (own("cluster")?, own("radius")?, own("center")?);
        let mut keys = SavedKeys::new(key_columns.iter().map(|&at| schema.field(at)))?;
        let strict = Settings { on_invalid: super::OnInvalid::Error, ..settings.clone() };
        let mut centers =
            Coordinates::new(vec![schema.fields()[center].clone()], schema.metadata(), &strict)?;

        let (mut groups, mut rows) = (Vec::new(), 0);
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
            let columns: Vec<_> = key_columns.iter().map(|&at| batch.column(at).clone()).collect();
            let numbers = keys.insert(&columns, batch.num_rows())?;
            for (row, (label, radius)) in labels.iter().zip(radii).enumerate() {
                let (Some(label @ 0..), Some(radius @ 0.0..)) = (label, radius) else {
                    return Err(Error::data(format!(
                        "row {}: the cluster and radius must be 0 or more",
                        rows + row + 1
                    )));
                };
                let group = numbers[row];
                groups.resize_with(groups.len().max(group + 1), || {
                    BallIndex::new(settings.options.metric)
                });
                groups[group].push(label, radius, points.view().point(row));
            }
            rows += batch.num_rows();
        }
        groups.par_iter_mut().for_each(BallIndex::build);
        Ok(Self {
            dim: centers.is_settled().then(|| centers.dim()),
            settings,
            stored_settings,
            axes: serde_json::from_value(metadata::json(schema.metadata(), COORDINATES_KEY)).ok(),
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
        check_free(schema, distance_column, "⟦distance_column⟧")?;
        if distance_column == label_column {
            return Err(Error::usage("⟦label_column⟧ and ⟦distance_column⟧ must differ"));
        }
        model.keys.check(inputs.keys.fields())?;
        let added = vec![
            Field::new(label_column, DataType::Int32, true),
            Field::new(distance_column, DataType::Float64, true),
        ];
        Ok(Self {
            schema: extended_schema(schema, added, "assigned", &model.stored_settings),
            model,
            inputs,
        })
    }

    /// Holds the coordinates against the saved ones, once [`Inputs::learn`] has seen them. Returns
    /// what to warn of.
    pub fn follow_saved_axes(&mut self) -> Result<Option<String>> {
        self.inputs.coordinates.follow(self.model.axes.as_ref())
    }

    /// Adds the label and the distance to a batch, which follows `rows_before` others in its
    /// source.
    pub fn assign(&self, batch: &RecordBatch, rows_before: usize) -> Result<RecordBatch> {
        let used = batch.project(&self.inputs.columns).map_err(arrow_error)?;
        let (keys, coordinates) = used.columns().split_at(self.inputs.keys.fields().len());
        let points = self.inputs.coordinates.read(coordinates, rows_before)?;
        let points = points.view();
        if let Some(dim) = self
            .model
            .dim
            .filter(|&dim| self.inputs.coordinates.is_settled() && dim != points.dim())
        {
            return Err(Error::data(format!(
                "the points have {} coordinates, but the saved clusters have {dim}",
                points.dim()
            )));
        }
        let groups = self.model.keys.find(keys, batch.num_rows())?;
        let locate = |(row, group): (usize, Option<usize>)| match group {
            Some(group) if points.point(row).all(f64::is_finite) => {
                self.model.groups[group].locate(points, row)
            }
            _ => (NO_LABEL, 0.0),
        };
        let (labels, distances): (Vec<i32>, Vec<f64>) =
            groups.into_par_iter().enumerate().with_min_len(1024).map(locate).unzip();
        let labels = label_column(labels);
        let distances = Arc::new(Float64Array::new(distances.into(), labels.nulls().cloned()));
        with_columns(&self.schema, batch, [labels, distances])
    }
}
