//! Geometry columns in Parquet are written as GeoParquet 1.1: plain bytes, described in the file's
//! metadata. Polars cannot open a file that has Parquet's own geometry types, so those are kept
//! only where they came in and GeoParquet cannot say the same.

use arrow_schema::{Field, FieldRef, Schema};
use serde_json::{Value, json};

use crate::table::metadata::geo::{self, Declared};
use crate::table::metadata::{self, ParquetType, spark};
use crate::table::nested;

pub(crate) const VERSION: &str = "1.1.0";

pub(super) fn is_wkb(field: &Field) -> bool {
    field.extension_type_name() == Some("geoarrow.wkb")
}

/// A column's GeoParquet entry, and whether that says all that is declared of it.
fn entry(field: &Field, schema: &Schema) -> Option<(Value, bool)> {
    let declared = Declared::of(field, schema.metadata())?;
    let mut entry = json!({ "encoding": "WKB", "geometry_types": [] });
    // GeoParquet takes only PROJJSON; no entry means longitude and latitude, and null unknown.
    let is_lon_lat = declared.system().as_deref() == Some(geo::LON_LAT);
    if declared.crs.is_object() {
        entry["crs"] = declared.crs.clone();
    } else if !is_lon_lat {
        entry["crs"] = Value::Null;
    }
    if declared.edges.as_deref() == Some("spherical") {
        entry["edges"] = "spherical".into();
    }
    let whole = (is_lon_lat || declared.crs.is_object() || declared.system().is_none())
        && declared.edges.is_none_or(|edges| edges == "spherical");
    Some((entry, whole))
}

/// Whether columns that came with Parquet's geometry types must keep them.
pub(super) fn keeps_geometry_types(schema: &Schema) -> bool {
    let (came_so, geo) = (
        |field: &Field| ParquetType::of(field) == Some(ParquetType::Geometry),
        metadata::json(schema.metadata(), geo::KEY),
    );
    let can_describe = |field: &FieldRef| {
        // Spark knows nothing of GeoParquet.
        came_so(field)
            && !schema.metadata().contains_key(spark::KEY)
            && (geo["columns"][field.name()].is_object()
                || entry(field, schema).is_some_and(|entry| entry.1))
    };
    schema.fields().iter().any(|field| nested::contains(field, &came_so) && !can_describe(field))
}

/// Describes the WKB columns in the metadata, for a file without Parquet's geometry types.
pub(super) fn describe(schema: &mut Schema) {
    let before =
        Some(metadata::json(schema.metadata(), geo::KEY)).filter(|geo| geo["columns"].is_object());
    let mut geo = before.clone();
    for field in schema.fields().iter().filter(|field| is_wkb(field)) {
        let geo = geo.get_or_insert_with(
            || json!({ "version": VERSION, "primary_column": field.name(), "columns": {} }),
        );
        if geo["columns"][field.name()].is_null() {
            geo["columns"][field.name()] = entry(field, schema).map(|entry| entry.0).into();
        }
    }
    // Version 2 demands the geometry types.
    if let Some(geo) =
        geo.as_mut().filter(|geo| geo["version"].as_str().is_some_and(|text| text.starts_with('2')))
    {
        geo["version"] = VERSION.into();
    }
    if geo != before {
        metadata::set_json(&mut schema.metadata, geo::KEY, geo);
    }
}
