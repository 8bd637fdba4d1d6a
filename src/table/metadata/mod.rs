//! Schema metadata: our own keys, and those in which other tools describe the columns.
//!
//! Spark, pandas and GeoParquet readers trust their own description over the schema. So each is
//! merged column by column when several files are read, and written anew for every result table.

pub(crate) mod geo;
pub(crate) mod pandas;
pub(crate) mod spark;
pub(crate) mod units;

use std::sync::Arc;

use arrow_schema::{Field, FieldRef, Metadata, Schema, SchemaRef};
use serde_json::Value;

/// A table has the lowest format version that can hold it. The second is for what `assign` of the first
/// would misread: a model with anchors or a history, and the model and the clusters of scaled points.
pub(crate) const FORMAT_VERSION: u32 = 1;
pub(crate) const SECOND_VERSION: u32 = 2;
pub(crate) const VERSION_KEY: &str = "minsumradius.format_version";
pub(crate) const SETTINGS_KEY: &str = "minsumradius.settings";
pub(crate) const TABLE_KEY: &str = "minsumradius.table";
pub(crate) const COORDINATES_KEY: &str = "minsumradius.coordinates";
pub(crate) const FILE_KEY: &str = "minsumradius.file";
/// It belongs to one file, and not to its table.
pub(crate) const CHECKSUM_KEY: &str = "minsumradius.checksum";

pub(crate) const EXTENSION_NAME: &str = "ARROW:extension:name";
pub(crate) const EXTENSION_METADATA: &str = "ARROW:extension:metadata";

/// Descriptions that we do not rewrite, and that would be false of a table with more columns.
const STALE_KEYS: [&str; 6] = [
    "parquet.avro.schema",
    "avro.schema",
    "iceberg.schema",
    COORDINATES_KEY,
    FILE_KEY,
    CHECKSUM_KEY,
];

/// A Parquet type that an Arrow type does not tell. It is noted in the field's metadata on reading,
/// so that the column is written as it came. The note itself is never written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ParquetType {
    Int96,
    Interval,
    Variant,
    Enum,
    Bson,
    UtcTime,
    Geometry,
}

impl ParquetType {
    pub const KEY: &str = "minsumradius.parquet_type";

    fn name(self) -> &'static str {
        match self {
            Self::Int96 => "INT96",
            Self::Interval => "INTERVAL",
            Self::Variant => "VARIANT",
            Self::Enum => "ENUM",
            Self::Bson => "BSON",
            Self::UtcTime => "TIME WITH TIME ZONE",
            Self::Geometry => "GEOMETRY",
        }
    }

    pub fn of(field: &Field) -> Option<Self> {
        use ParquetType::*;
        let name = field.metadata().get(Self::KEY)?;
        [Int96, Interval, Variant, Enum, Bson, UtcTime, Geometry]
            .into_iter()
            .find(|known| known.name() == name)
    }

    pub fn note(self, mut field: Field) -> Field {
        field.metadata_mut().insert(Self::KEY, self.name());
        field
    }
}

/// The JSON under a key; null if there is none.
pub(crate) fn json(metadata: &Metadata, key: &str) -> Value {
    metadata.get(key).and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

/// A field's extension type with its parameters, in one spelling.
pub(crate) fn extension(field: &Field) -> Option<String> {
    let (name, text) = (field.extension_type_name()?, field.extension_type_metadata());
    Some(match json(field.metadata(), EXTENSION_METADATA) {
        Value::Null => format!("{name} {}", text.unwrap_or_default()).trim_end().into(),
        parameters if parameters == serde_json::json!({}) => name.into(),
        parameters => format!("{name} {parameters}"),
    })
}

pub(crate) fn require_second_version(schema: &mut SchemaRef) {
    Arc::make_mut(schema).metadata.insert(VERSION_KEY, SECOND_VERSION.to_string());
}

/// Sets a key, or removes it.
pub(crate) fn set_json(metadata: &mut Metadata, key: &str, value: Option<Value>) {
    _ = match value {
        Some(value) => metadata.insert(key, value.to_string()),
        None => metadata.remove(key),
    };
}

/// A result table with only some of its columns.
pub(crate) fn narrowed(table: &Schema, columns: impl Iterator<Item = usize>) -> SchemaRef {
    let kept: Vec<FieldRef> = columns.map(|column| table.fields()[column].clone()).collect();
    let stored = |key: &str| table.metadata().get(key).map_or("", String::as_str);
    Columns { kept: &kept, added: &[], same_rows: true }.schema(
        table,
        stored(TABLE_KEY),
        stored(SETTINGS_KEY),
    )
}

/// The columns of a result table.
pub(super) struct Columns<'a> {
    /// Those that come from the input.
    pub kept: &'a [FieldRef],
    /// Ours, which follow.
    pub added: &'a [FieldRef],
    /// Whether the table has the input's rows, and so all of its columns.
    pub same_rows: bool,
}

impl Columns<'_> {
    /// The schema of a result table, whose kind and settings are given.
    pub fn schema(&self, input: &Schema, table: &str, settings: &str) -> SchemaRef {
        let source = input.metadata();
        let mut metadata = source.clone();
        metadata.retain(|key, _| match self.same_rows {
            true => !STALE_KEYS.contains(&key.as_str()),
            // Spark tells the calendar of a date by these.
            false => key.starts_with("org.apache.spark."),
        });
        set_json(&mut metadata, spark::KEY, spark::describe(&json(source, spark::KEY), self));
        set_json(&mut metadata, pandas::KEY, pandas::describe(json(source, pandas::KEY), self));
        if !self.same_rows {
            set_json(&mut metadata, geo::KEY, geo::describe(json(source, geo::KEY), self.kept));
        }
        metadata.insert(VERSION_KEY, FORMAT_VERSION.to_string());
        metadata.insert(TABLE_KEY, table);
        metadata.insert(SETTINGS_KEY, settings);
        Arc::new(Schema::new_with_metadata([self.kept, self.added].concat(), metadata))
    }
}
