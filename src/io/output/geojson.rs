//! Writes a table with a shape for each row as a GeoJSON feature collection.

use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::DataType;
use geo_types::{Geometry, LineString, Polygon};
use geojson::{Feature, FeatureWriter, GeometryValue};
use serde_json::Value;

use super::Staged;
use super::sink::Sink;
use crate::error::{Error, Result};
use crate::io::failure;
use crate::table::nested::unpacked;

pub(crate) struct GeoJsonWriter {
    features: FeatureWriter<BufWriter<Sink>>,
    staged: Staged,
}

/// The largest integer that a reader which has only doubles can tell from its neighbours.
const MAX_SAFE_INTEGER: u128 = (1 << 53) - 1;

/// Numbers, truth values and lists stay what they are. Any other value becomes text, and so does an
/// integer that a reader might round.
fn values(column: &dyn Array) -> Result<Vec<Value>> {
    if let Some(lists) = column.as_list_opt::<i32>() {
        let list = |items: Option<_>| {
            Ok(items.map(|items: Arc<dyn Array>| values(&items)).transpose()?.into())
        };
        return lists.iter().map(list).collect();
    }
    let formatter = ArrayFormatter::try_new(column, &FormatOptions::default()).map_err(failure)?;
    let (kind, nulls) = (unpacked(column.data_type()), column.logical_nulls());
    let is_plain = kind.is_integer() || kind.is_floating() || *kind == DataType::Boolean;
    let value = |row: usize| {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(Value::Null);
        }
        let text = formatter.value(row).try_to_string().map_err(failure)?;
        let is_plain = is_plain
            && !text
                .trim_start_matches('-')
                .parse::<u128>()
                .is_ok_and(|size| size > MAX_SAFE_INTEGER);
        Ok(is_plain.then(|| text.parse().ok()).flatten().unwrap_or(Value::String(text)))
    };
    (0..column.len()).map(value).collect()
}

fn rings(polygon: &Polygon) -> impl Iterator<Item = Vec<[f64; 2]>> {
    let corners = |ring: &LineString| ring.coords().map(|corner| [corner.x, corner.y]).collect();
    [polygon.exterior()].into_iter().chain(polygon.interiors()).map(corners)
}

fn geometry(shape: &Geometry) -> Option<GeometryValue> {
    match shape {
        Geometry::Point(point) => Some(GeometryValue::new_point([point.x(), point.y()])),
        Geometry::Polygon(polygon) => Some(GeometryValue::new_polygon(rings(polygon))),
        Geometry::MultiPolygon(parts) => {
            Some(GeometryValue::new_multi_polygon(parts.iter().map(rings)))
        }
        _ => None,
    }
}

impl GeoJsonWriter {
    pub fn create(path: &Path) -> Result<Self> {
        let staged = Staged::create(path)?;
        Ok(Self { features: FeatureWriter::from_writer(BufWriter::new(staged.writer())), staged })
    }

    fn failure(&self, error: geojson::Error) -> Error {
        failure(error).at(self.staged.context())
    }

    /// Takes points and polygons.
    pub fn write(&mut self, batch: &RecordBatch, shapes: &[Geometry]) -> Result<()> {
        let columns =
            batch.columns().iter().map(|column| values(column)).collect::<Result<Vec<_>>>();
        let mut columns = columns.map_err(|error| error.at(self.staged.context()))?;
        for (row, shape) in shapes.iter().enumerate() {
            let named = batch.schema_ref().fields().iter().zip(&mut columns);
            let feature = Feature {
                geometry: geometry(shape).map(geojson::Geometry::new),
                properties: Some(
                    named
                        .map(|(field, column)| (field.name().clone(), column[row].take()))
                        .collect(),
                ),
                ..Feature::default()
            };
            self.features.write_feature(&feature).map_err(|error| self.failure(error))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Staged> {
        self.features
            .finish()
            .and_then(|()| self.features.flush())
            .map_err(|error| self.failure(error))?;
        Ok(self.staged)
    }
}
