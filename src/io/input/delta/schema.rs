//! The schema in a Delta log: the table's columns, and how each is found in a file.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY as FIELD_ID;
use serde_json::Value;

use super::log::broken;
use crate::error::Result;
use crate::io::table_refusal;
use crate::table::nested;

const PHYSICAL_NAME: &str = "delta.columnMapping.physicalName";
const ID: &str = "delta.columnMapping.id";

/// What a column of the table has in common with its column in a file.
#[derive(Clone, Copy, PartialEq)]
enum Mapping {
    OwnName,
    PhysicalName,
    Id,
}

pub(in crate::io::input) struct Columns {
    pub schema: SchemaRef,
    /// The same, with the physical name and the id of each field in its metadata.
    pub(super) mapped: Fields,
    mapping: Mapping,
    /// The schema as Spark stores it in a plain Parquet file.
    pub(super) spark_description: String,
}

impl Columns {
    pub(super) fn parse(text: Option<&str>, mapping_mode: Option<&str>) -> Result<Self> {
        let mapping = match mapping_mode.unwrap_or("none").to_lowercase().as_str() {
            "none" => Mapping::OwnName,
            "name" => Mapping::PhysicalName,
            "id" => Mapping::Id,
            other => return Err(table_refusal("Delta", format_args!("maps columns by {other:?}"))),
        };
        let mut json = serde_json::from_str(text.unwrap_or_default()).unwrap_or_default();
        let mapped = fields(&json).ok_or_else(|| broken("it has no schema that can be read"))?;
        drop_table_properties(&mut json);
        let schema = nested::map_fields(&Schema::new(mapped.clone()), &mut without_metadata);
        Ok(Self { schema: schema.into(), mapped, mapping, spark_description: json.to_string() })
    }

    /// The name of a field in the log's partition values, and mostly in the files.
    pub(super) fn stored_name<'a>(&self, field: &'a Field) -> &'a str {
        let physical = field.metadata().get(PHYSICAL_NAME);
        physical.filter(|_| self.mapping != Mapping::OwnName).unwrap_or(field.name())
    }

    /// Whether its fields can be found in a file that has these.
    pub(super) fn can_map(&self, file: &Fields) -> bool {
        self.mapping != Mapping::Id || file.iter().any(|own| own.metadata().contains_key(FIELD_ID))
    }

    /// Where a field of the table is among some of a file.
    pub(super) fn position(&self, field: &Field, file: &Fields) -> Option<usize> {
        if self.mapping == Mapping::Id {
            let id = field.metadata().get(ID)?;
            return file.iter().position(|own| own.metadata().get(FIELD_ID) == Some(id));
        }
        // To Delta, names that differ only in letter case are one.
        let name = self.stored_name(field);
        let exact = file.iter().position(|own| own.name() == name);
        exact.or_else(|| file.iter().position(|own| own.name().eq_ignore_ascii_case(name)))
    }
}

pub(super) fn without_metadata(field: Field) -> Field {
    Field::new(field.name(), field.data_type().clone(), field.is_nullable())
}

/// Removes what is true only within the table from the metadata of every field.
fn drop_table_properties(node: &mut Value) {
    match node {
        Value::Array(items) => items.iter_mut().for_each(drop_table_properties),
        Value::Object(parts) => {
            parts.retain(|key, _| !key.starts_with("delta.") && !key.starts_with("parquet.field."));
            parts.values_mut().for_each(drop_table_properties);
        }
        _ => {}
    }
}

fn field(entry: &Value) -> Option<Field> {
    let mut field = Field::new(entry["name"].as_str()?, data_type(&entry["type"])?, true);
    if let Some(name) = entry["metadata"][PHYSICAL_NAME].as_str() {
        field.metadata_mut().insert(PHYSICAL_NAME, name);
    }
    if let Some(id) = entry["metadata"][ID].as_i64() {
        field.metadata_mut().insert(ID, id.to_string());
    }
    Some(field)
}

fn fields(parent: &Value) -> Option<Fields> {
    parent["fields"].as_array()?.iter().map(field).collect()
}

fn data_type(kind: &Value) -> Option<DataType> {
    use DataType::*;
    let inner =
        |name: &str, key: &str, nullable| Some(Field::new(name, data_type(&kind[key])?, nullable));
    Some(match kind.as_str().or(kind["type"].as_str())? {
        "boolean" => Boolean,
        "byte" => Int8,
        "short" => Int16,
        "integer" => Int32,
        "long" => Int64,
        "float" => Float32,
        "double" => Float64,
        "string" => Utf8,
        "binary" => Binary,
        "date" => Date32,
        "timestamp" => Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        "timestamp_ntz" => Timestamp(TimeUnit::Microsecond, None),
        "struct" => Struct(fields(kind)?),
        "udt" => data_type(&kind["sqlType"]).unwrap_or(Null),
        "array" => List(Arc::new(inner("element", "elementType", true)?)),
        "map" => {
            let pair = [inner("key", "keyType", false)?, inner("value", "valueType", true)?];
            Map(Arc::new(Field::new_struct("key_value", pair.to_vec(), false)), false)
        }
        other => match other
            .strip_prefix("decimal(")
            .and_then(|rest| rest.strip_suffix(')')?.split_once(','))
        {
            Some((digits, scale)) => {
                Decimal128(digits.trim().parse().ok()?, scale.trim().parse().ok()?)
            }
            // Such a type is never a partition, and a file that has the column knows better.
            None => Null,
        },
    })
}
