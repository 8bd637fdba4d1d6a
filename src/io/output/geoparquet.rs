//! Geometry columns in Parquet are written as GeoParquet 1.1: plain bytes, described in the file's
//! metadata. Polars cannot open a file that has Parquet's own geometry types.

use std::sync::Arc;

use arrow_schema::{Field, FieldRef, Schema};
use serde_json::{Map, Value, json};

use crate::io::types::{GEO_KEY, children, with_children};

fn is_wkb(field: &Field) -> bool {
    field.extension_type_name() == Some("geoarrow.wkb")
}

/// The schema without the marks from which the writer would derive a geometry type.
pub(super) fn plain(schema: &Schema) -> Schema {
    fn strip(field: &FieldRef) -> FieldRef {
        let data_type = with_children(
            field.data_type(),
            children(field.data_type()).iter().map(strip).collect(),
        );
        let stripped = Field::new(field.name(), data_type.clone(), field.is_nullable());
        Arc::new(if is_wkb(field) {
            stripped
        } else {
            field.as_ref().clone().with_data_type(data_type)
        })
    }
    Schema::new(schema.fields().iter().map(strip).collect::<Vec<_>>())
}

/// The schema with GeoParquet metadata for its GeoArrow WKB columns, unless it has some already.
pub(super) fn described(mut schema: Schema) -> Schema {
    let describe = |field: &FieldRef| {
        let given: Value = field
            .extension_type_metadata()
            .and_then(|text| serde_json::from_str(text).ok())
            .unwrap_or_default();
        let mut column = json!({ "encoding": "WKB", "geometry_types": [] });
        // GeoParquet takes only PROJJSON; no entry means longitude and latitude, and null unknown.
        match &given["crs"] {
            crs if crs == "OGC:CRS84" || crs == "EPSG:4326" => {}
            Value::String(text) => {
                column["crs"] =
                    serde_json::from_str::<Map<_, _>>(text).map_or(Value::Null, Value::Object)
            }
            crs => column["crs"] = crs.clone(),
        }
        if given["edges"] == "spherical" || given["algorithm"] == "spherical" {
            column["edges"] = "spherical".into();
        }
        (field.name().clone(), column)
    };
    let mut fields = schema.fields().iter().filter(|field| is_wkb(field)).peekable();
    if let Some(primary) =
        fields.peek().filter(|_| !schema.metadata().contains_key(GEO_KEY)).map(|field| field.name())
    {
        let geo = json!({ "version": "1.1.0", "primary_column": primary, "columns": fields.map(describe).collect::<Map<_, _>>() });
        schema.metadata.insert(GEO_KEY.to_string(), geo.to_string());
    }
    schema
}
