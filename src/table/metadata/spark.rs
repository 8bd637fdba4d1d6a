//! Spark's own schema, which alone tells an interval from an integer, a vector from a struct, and
//! a string's collation. Delta logs use the same JSON.

use arrow_schema::{DataType, Field, TimeUnit};
use hashbrown::HashMap;
use serde_json::{Value, json};

use super::{Columns, ParquetType};
use crate::table::nested::{children, list_item, unpacked};

pub(crate) const KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

/// The description of each column, by name.
pub(crate) fn entries(schema: &Value) -> HashMap<&str, &Value> {
    let fields = schema["fields"].as_array().into_iter().flatten();
    fields.filter_map(|entry| Some((entry["name"].as_str()?, entry))).collect()
}

/// The description of a result table, if its input has one and Spark has a type for every column.
pub(super) fn describe(source: &Value, columns: &Columns) -> Option<Value> {
    let known = source.is_object().then(|| entries(source))?;
    let kept = columns.kept.iter().map(|field| match known.get(field.name().as_str()) {
        Some(&entry) => Some(entry.clone()),
        None => entry_for(field),
    });
    let fields = kept.chain(columns.added.iter().map(|field| entry_for(field)));
    Some(json!({ "type": "struct", "fields": fields.collect::<Option<Vec<_>>>()? }))
}

fn entry_for(field: &Field) -> Option<Value> {
    Some(
        json!({ "name": field.name(), "type": type_for(field)?, "nullable": true, "metadata": {} }),
    )
}

/// The type that Spark would give a Parquet column by itself.
fn type_for(field: &Field) -> Option<Value> {
    use DataType::*;
    let data_type = unpacked(field.data_type());
    if let Some(item) = list_item(data_type) {
        return Some(
            json!({ "type": "array", "elementType": type_for(item)?, "containsNull": true }),
        );
    }
    Some(Value::from(match (data_type, ParquetType::of(field)) {
        (_, Some(ParquetType::Int96)) => "timestamp",
        (_, Some(ParquetType::Variant)) => "variant",
        (_, Some(ParquetType::Enum)) | (Utf8 | LargeUtf8 | Utf8View, _) => "string",
        (_, Some(_)) | (Timestamp(TimeUnit::Nanosecond, _), _) => return None,
        (Timestamp(_, Some(_)), _) => "timestamp",
        (Timestamp(_, None), _) => "timestamp_ntz",
        (Boolean, _) => "boolean",
        (Int8, _) => "byte",
        (Int16 | UInt8, _) => "short",
        (Int32 | UInt16, _) => "integer",
        (Int64 | UInt32 | Duration(_), _) => "long",
        (UInt64, _) => "decimal(20,0)",
        (Float32, _) => "float",
        (Float64, _) => "double",
        (Date32 | Date64, _) => "date",
        (Binary | LargeBinary | BinaryView | FixedSizeBinary(_), _) => "binary",
        (Decimal32(digits, scale) | Decimal64(digits, scale) | Decimal128(digits, scale), _) => {
            return Some(format!("decimal({digits},{scale})").into());
        }
        (Struct(fields), _) => {
            let fields = fields.iter().map(|field| entry_for(field)).collect::<Option<Vec<_>>>()?;
            return Some(json!({ "type": "struct", "fields": fields }));
        }
        (Map(entries, _), _) => {
            let parts = children(entries.data_type());
            let (key, value) = (type_for(parts.first()?)?, type_for(parts.get(1)?)?);
            return Some(
                json!({ "type": "map", "keyType": key, "valueType": value, "valueContainsNull": true }),
            );
        }
        _ => return None,
    }))
}
