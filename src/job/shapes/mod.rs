//! The clusters table with the shape of each ball, as GeoJSON or GeoParquet.

mod outline;

use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BinaryArray, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use geo_types::Geometry;
use serde_json::{Value, json};

use self::outline::outline;
use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::io::output::{Compression, GEOPARQUET_VERSION, GeoJsonWriter, Staged, Writer};
use crate::io::{failure, place};
use crate::table::Plan;
use crate::table::metadata::{self, COORDINATES_KEY, SETTINGS_KEY, geo};
use crate::table::results::{extended_schema, own_name, with_columns};

/// A polygon takes a kilobyte or more, so they are made this many at a time.
const SHAPES_AT_ONCE: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MapFormat {
    GeoJson,
    GeoParquet,
}

impl MapFormat {
    pub fn of(path: &Path) -> Result<Self> {
        match place::ending(path).as_str() {
            "geojson" => Ok(Self::GeoJson),
            "parquet" | "pq" => Ok(Self::GeoParquet),
            _ => Err(Error::usage(format!(
                "⟦shapes⟧ writes GeoJSON or GeoParquet, but was given {}; end the name with .geojson or .parquet",
                path.display()
            ))),
        }
    }
}

/// A file of shapes that has been checked against the points.
#[derive(Clone)]
pub(super) struct Shapes<'a> {
    path: &'a Path,
    plan: &'a Plan,
    format: MapFormat,
    /// The clusters table, and then the geometry.
    schema: SchemaRef,
}

fn not_degrees(reason: String) -> Error {
    Error::usage(format!(
        "GeoJSON takes only longitude and latitude, but {reason}; give ⟦shapes⟧ a name that ends with .parquet"
    ))
}

/// GeoParquet's description of the geometry column.
fn geometry_entry(plan: &Plan) -> Value {
    let coordinates = &plan.inputs.coordinates;
    let declared = coordinates.declared();
    let mut entry =
        json!({ "encoding": "WKB", "geometry_types": [], "orientation": "counterclockwise" });
    // No entry means longitude and latitude, and null unknown. A system that came as a name stays
    // one.
    match (declared.map(|declared| &declared.crs), coordinates.system()) {
        (Some(crs @ Value::Object(_)), _) => entry["crs"] = crs.clone(),
        (_, Some(name)) if name == geo::LON_LAT => {}
        (_, None) if plan.settings.options.metric == Metric::Haversine => {}
        (Some(Value::String(wkt)), _) if wkt.ends_with(']') => entry["crs"] = wkt.as_str().into(),
        (_, name) => entry["crs"] = name.into(),
    }
    if let Some(epoch) = declared.and_then(|declared| declared.epoch) {
        entry["epoch"] = epoch.into();
    }
    entry
}

impl<'a> Shapes<'a> {
    pub fn new(path: &'a Path, plan: &'a Plan, clusters: &Schema) -> Result<Self> {
        let format = MapFormat::of(path)?;
        if plan.dim() != 2 {
            return Err(Error::usage(format!(
                "⟦shapes⟧ takes points of two coordinates, but these have {}; use ⟦clusters⟧ for the centres and radii",
                plan.dim()
            )));
        }
        let system = plan.inputs.coordinates.system();
        if let Some(system) =
            system.filter(|system| format == MapFormat::GeoJson && system != geo::LON_LAT)
        {
            let name = if system.len() > 60 { "another reference system" } else { &system };
            return Err(not_degrees(format!("the points are in {name}")));
        }
        let name = own_name("geometry".into(), &plan.settings.group);
        let mut described = metadata::json(clusters.metadata(), geo::KEY);
        described["version"] = GEOPARQUET_VERSION.into();
        described["columns"][&name] = geometry_entry(plan);
        described["primary_column"] = name.as_str().into();
        let (added, settings) =
            (vec![Field::new(name, DataType::Binary, true)], &clusters.metadata()[SETTINGS_KEY]);
        let mut schema = extended_schema(clusters, added, "clusters", settings);
        let stored = &mut Arc::make_mut(&mut schema).metadata;
        metadata::set_json(stored, geo::KEY, Some(described));
        stored.extend(
            clusters
                .metadata()
                .get(COORDINATES_KEY)
                .map(|axes| (COORDINATES_KEY.to_string(), axes.clone())),
        );
        if format == MapFormat::GeoParquet {
            Writer::check(path, &schema)?;
        }
        Ok(Self { path, plan, format, schema })
    }

    pub fn create(&self, compression: Option<Compression>) -> Result<ShapeWriter<'a>> {
        let file = match self.format {
            MapFormat::GeoJson => File::GeoJson(GeoJsonWriter::create(self.path)?),
            MapFormat::GeoParquet => {
                File::GeoParquet(Box::new(Writer::create(self.path, &self.schema, compression)?))
            }
        };
        Ok(ShapeWriter { shapes: self.clone(), file })
    }

    /// The shape of each row of a batch of the clusters table.
    fn of(&self, clusters: &RecordBatch) -> Result<Vec<Geometry>> {
        let own = |name: &str| &clusters[&own_name(name.into(), &self.plan.settings.group)];
        let (radii, centers) =
            (own("radius").as_primitive::<Float64Type>(), own("center").as_list::<i32>());
        let latitude_first = self.plan.inputs.coordinates.is_latitude_first();
        let shape = |row: usize| {
            let center = centers.value(row);
            let [x, y] = [latitude_first, !latitude_first]
                .map(|second| center.as_primitive::<Float64Type>().value(second.into()));
            if self.format == MapFormat::GeoJson && (x.abs() > 360.0 || y.abs() > 90.0) {
                return Err(not_degrees(format!("a cluster lies at {x}, {y}")));
            }
            Ok(outline(self.plan.settings.options.metric, [x, y], radii.value(row)))
        };
        (0..clusters.num_rows()).map(shape).collect()
    }
}

enum File {
    GeoJson(GeoJsonWriter),
    GeoParquet(Box<Writer>),
}

pub(super) struct ShapeWriter<'a> {
    shapes: Shapes<'a>,
    file: File,
}

fn wkb_column(shapes: &[Geometry]) -> Result<ArrayRef> {
    let encode = |shape: &Geometry| {
        let mut bytes = Vec::new();
        wkb::writer::write_geometry(&mut bytes, shape, &Default::default()).map_err(failure)?;
        Ok(Some(bytes))
    };
    Ok(Arc::new(shapes.iter().map(encode).collect::<Result<BinaryArray>>()?))
}

impl ShapeWriter<'_> {
    pub fn write(&mut self, clusters: &RecordBatch) -> Result<()> {
        for start in (0..clusters.num_rows()).step_by(SHAPES_AT_ONCE) {
            let batch = clusters.slice(start, SHAPES_AT_ONCE.min(clusters.num_rows() - start));
            let shapes = self.shapes.of(&batch)?;
            match &mut self.file {
                File::GeoJson(file) => file.write(&batch, &shapes)?,
                File::GeoParquet(file) => {
                    file.write(&with_columns(&self.shapes.schema, &batch, [wkb_column(&shapes)?])?)?
                }
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Option<Staged>> {
        match self.file {
            File::GeoJson(file) => file.finish().map(Some),
            File::GeoParquet(file) => file.finish(),
        }
    }
}
