//! The clusters table with the shape of each ball, as GeoJSON or GeoParquet.

mod on_map;
mod outline;

use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BinaryArray, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use geo_types::Geometry;
use serde_json::{Value, json};

use self::on_map::on_map;
use self::outline::outline;
use crate::error::{Error, Result, shortened};
use crate::geometry::Metric;
use crate::io::output::{GEOPARQUET_VERSION, GeoJsonWriter, Staged, Writer};
use crate::io::{Compression, failure, place};
use crate::table::metadata::units::Unit;
use crate::table::metadata::{self, COORDINATES_KEY, SETTINGS_KEY, geo};
use crate::table::results::{extended_schema, with_columns};
use crate::table::{Method, Plan, Settings, own_name};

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
    /// The clusters table, the centre as plain numbers, and then the geometry.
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
    // No entry means longitude and latitude, and null unknown. Any other must be PROJJSON.
    match (declared.map(|declared| &declared.crs), coordinates.system()) {
        (Some(crs @ Value::Object(_)), _) => entry["crs"] = crs.clone(),
        (_, Some(name)) if name == geo::LON_LAT => {}
        (_, None) if plan.settings.options.metric == Metric::Haversine => {}
        (_, None) => entry["crs"] = Value::Null,
        (_, Some(name)) => {
            entry["crs"] = Value::Null;
            tracing::warn!(
                event = "unknown_crs",
                "GeoParquet takes a reference system only as PROJJSON, which the input does not give, \
                 so the shapes declare none; set {} where you open them",
                shortened(&name)
            );
        }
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
        if plan.settings.options.metric == Metric::Cosine {
            return Err(Error::usage(
                "under ⟦metric=cosine⟧ a cluster is a set of directions, and has no shape on a map; drop ⟦shapes⟧",
            ));
        }
        if plan.settings.options.scale.is_some() {
            return Err(Error::usage(
                "under ⟦scale⟧ a radius is in deviations, and is no length on a map; drop ⟦shapes⟧ or ⟦scale⟧",
            ));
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
        for entry in
            described["columns"].as_object_mut().into_iter().flat_map(|all| all.values_mut())
        {
            if entry["crs"].is_string() {
                entry["crs"] = Value::Null;
            }
        }
        described["primary_column"] = name.as_str().into();
        // A GIS drops a list, or refuses it.
        let center = |axis: String| {
            let name = own_name(format!("center_{axis}"), &plan.settings.group);
            Field::new(name, DataType::Float64, true)
        };
        let mut added: Vec<Field> = plan.axis_names().into_iter().map(center).collect();
        added.push(Field::new(name, DataType::Binary, true));
        let settings = &clusters.metadata()[SETTINGS_KEY];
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
            MapFormat::GeoJson => File::GeoJson(Box::new(GeoJsonWriter::create(self.path)?)),
            MapFormat::GeoParquet => {
                File::GeoParquet(Box::new(Writer::create(self.path, &self.schema, compression)?))
            }
        };
        Ok(ShapeWriter { shapes: self.clone(), file })
    }

    fn own<'b>(&self, clusters: &'b RecordBatch, name: &str) -> &'b ArrayRef {
        &clusters[&own_name(name.into(), &self.plan.settings.group)]
    }

    /// A column for each coordinate of the centres, in a batch of the clusters table.
    fn centers(&self, clusters: &RecordBatch) -> [Float64Array; 2] {
        let centers = self.own(clusters, "center").as_list::<i32>();
        let value = |row: usize, axis| centers.value(row).as_primitive::<Float64Type>().value(axis);
        [0, 1].map(|axis| (0..clusters.num_rows()).map(|row| value(row, axis)).collect())
    }

    /// The shape of each row of such a batch.
    fn of(&self, clusters: &RecordBatch, centers: &[Float64Array; 2]) -> Result<Vec<Geometry>> {
        let (coordinates, metric) =
            (&self.plan.inputs.coordinates, self.plan.settings.options.metric);
        let radii = self.own(clusters, "radius").as_primitive::<Float64Type>();
        let axes = if coordinates.is_latitude_first() { [1, 0] } else { [0, 1] };
        let in_degrees =
            self.format == MapFormat::GeoJson || coordinates.unit() == Some(Unit::Degree);
        let shape = |row: usize| {
            let [x, y] = axes.map(|axis| centers[axis].value(row));
            let is_on_earth = x.abs() <= 360.0 && y.abs() <= 90.0;
            if self.format == MapFormat::GeoJson && !is_on_earth {
                return Err(not_degrees(format!("a cluster lies at {x}, {y}")));
            }
            let shape = outline(metric, [x, y], radii.value(row));
            // A cap is made for the map.
            let is_flat = metric != Metric::Haversine || matches!(shape, Geometry::Point(_));
            Ok(if in_degrees && is_on_earth && is_flat { on_map(shape) } else { shape })
        };
        (0..clusters.num_rows()).map(shape).collect()
    }
}

enum File {
    GeoJson(Box<GeoJsonWriter>),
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

/// For the Python package: the shape of each row of a job's clusters table, as a column of WKB.
pub fn shapes_of(
    rows: &[RecordBatch],
    method: &Method,
    settings: &Settings,
    clusters: &[RecordBatch],
) -> Result<Vec<ArrayRef>> {
    let plan = Plan::for_batches(rows, method, settings)?;
    let column = |batch: &RecordBatch| {
        let shapes = Shapes::new(Path::new("shapes.parquet"), &plan, batch.schema_ref())?;
        wkb_column(&shapes.of(batch, &shapes.centers(batch))?)
    };
    clusters.iter().map(column).collect()
}

impl ShapeWriter<'_> {
    pub fn write(&mut self, clusters: &RecordBatch) -> Result<()> {
        for start in (0..clusters.num_rows()).step_by(SHAPES_AT_ONCE) {
            let batch = clusters.slice(start, SHAPES_AT_ONCE.min(clusters.num_rows() - start));
            let centers = self.shapes.centers(&batch);
            let shapes = self.shapes.of(&batch, &centers)?;
            let centers = centers.into_iter().map(|column| Arc::new(column) as ArrayRef);
            let schema = &self.shapes.schema;
            match &mut self.file {
                File::GeoJson(file) => {
                    let properties = Schema::new(&schema.fields()[..schema.fields().len() - 1]);
                    file.write(&with_columns(&properties.into(), &batch, centers)?, &shapes)?;
                }
                File::GeoParquet(file) => {
                    file.write(&with_columns(
                        schema,
                        &batch,
                        centers.chain([wkb_column(&shapes)?]),
                    )?)?;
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
