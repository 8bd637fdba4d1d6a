//! The schema in a Delta log, which gives the types of partitions and of columns that no file has.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields, Schema, TimeUnit};
use serde_json::Value;

pub(super) fn parse(text: &str) -> Option<Schema> {
    fields(&serde_json::from_str(text).ok()?).map(Schema::new)
}

fn fields(parent: &Value) -> Option<Fields> {
    let field =
        |entry: &Value| Some(Field::new(entry["name"].as_str()?, data_type(&entry["type"])?, true));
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
            // Such a type is never a partition, so it counts only for a column of nulls.
            None => Null,
        },
    })
}
