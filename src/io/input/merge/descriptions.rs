//! Schema metadata that is true of all files together.

use arrow_schema::{FieldRef, Metadata};
use hashbrown::HashMap;
use serde_json::{Map, Value, json};

use super::{Layout, Part};
use crate::error::{Error, Result};
use crate::table::metadata::{geo, json, pandas, set_json, spark};

/// A column of the dataset, and the files that have it themselves.
pub(super) struct Merged<'a> {
    pub field: FieldRef,
    pub parts: Vec<Part<'a>>,
    pub system_known: bool,
}

/// One tool's description of each file.
struct Described<'a> {
    files: &'a [Layout<'a>],
    /// Parsed once for each text, since the files of a dataset mostly have the same.
    by_text: HashMap<&'a str, Value>,
    key: &'static str,
}

type Entries<'a> = HashMap<&'a str, HashMap<&'a str, &'a Value>>;

impl<'a> Described<'a> {
    /// `None` if no file has one.
    fn new(files: &'a [Layout<'a>], key: &'static str) -> Option<Self> {
        let mut by_text = HashMap::new();
        for metadata in files.iter().map(|file| file.schema.metadata()) {
            if let Some(text) = metadata.get(key) {
                by_text.entry(text.as_str()).or_insert_with(|| json(metadata, key));
            }
        }
        by_text.retain(|_, value| value.is_object());
        (!by_text.is_empty()).then_some(Self { files, by_text, key })
    }

    fn text_of(&self, file: &Layout<'a>) -> &'a str {
        file.schema.metadata().get(self.key).map_or("", String::as_str)
    }

    fn of(&self, file: &Layout<'a>) -> Option<&Value> {
        self.by_text.get(self.text_of(file))
    }

    fn first(&self) -> Value {
        self.files.iter().find_map(|file| self.of(file)).cloned().unwrap_or_default()
    }

    fn index(&self, entries: fn(&Value) -> HashMap<&str, &Value>) -> Entries<'_> {
        self.by_text.iter().map(|(text, value)| (*text, entries(value))).collect()
    }

    /// What the file of a part says of its column.
    fn entry<'e>(&self, index: &Entries<'e>, part: &Part<'a>) -> Option<&'e Value> {
        index.get(self.text_of(part.file))?.get(part.field.name().as_str()).copied()
    }
}

pub(super) fn merge<'a>(files: &'a [Layout<'a>], columns: &[Merged<'a>]) -> Result<Metadata> {
    let mut metadata = files[0].schema.metadata().clone();
    metadata.retain(|key, value| {
        files.iter().all(|file| file.schema.metadata().get(key) == Some(value))
    });
    if let Some(described) = Described::new(files, spark::KEY) {
        set_json(&mut metadata, spark::KEY, Some(merge_spark(&described, columns)?));
    }
    if let Some(described) = Described::new(files, pandas::KEY) {
        set_json(&mut metadata, pandas::KEY, Some(merge_pandas(&described, columns)));
    }
    if let Some(described) = Described::new(files, geo::KEY).filter(|_| files.len() > 1) {
        set_json(&mut metadata, geo::KEY, Some(merge_geo(&described, columns)));
    }
    Ok(metadata)
}

/// A Spark type without what does not change its values, and whether it has an interval.
fn spark_shape(kind: &Value, has_interval: &mut bool) -> Value {
    match kind {
        Value::Array(items) => items.iter().map(|item| spark_shape(item, has_interval)).collect(),
        Value::Object(parts) => {
            let ignored = ["nullable", "containsNull", "valueContainsNull", "metadata"];
            let kept = parts.iter().filter(|part| !ignored.contains(&part.0.as_str()));
            kept.map(|(key, part)| {
                (key, if key == "name" { part.clone() } else { spark_shape(part, has_interval) })
            })
            .collect()
        }
        other => {
            *has_interval |= other.as_str().is_some_and(|name| name.starts_with("interval"));
            other.clone()
        }
    }
}

fn merge_spark<'a>(described: &Described<'a>, columns: &[Merged<'a>]) -> Result<Value> {
    let (index, mut fields) = (described.index(spark::entries), Vec::new());
    for Merged { field, parts, .. } in columns.iter().filter(|column| !column.parts.is_empty()) {
        let entries: Vec<Option<&Value>> =
            parts.iter().map(|part| described.entry(&index, part)).collect();
        let mut has_interval = false;
        let shapes: Vec<_> = entries
            .iter()
            .map(|entry| entry.map(|entry| spark_shape(entry, &mut has_interval)))
            .collect();
        match (shapes.iter().position(|shape| *shape != shapes[0]), entries[0]) {
            (Some(other), _) if has_interval => {
                let [ours, theirs] = [0, other]
                    .map(|at| entries[at].map_or("none".into(), |entry| entry["type"].to_string()));
                return Err(Error::data(format!(
                    "column {:?} has the Spark type {ours} in {} but {theirs} in {}; cast one of them",
                    field.name(),
                    parts[0].file.name,
                    parts[other].file.name
                )));
            }
            (None, Some(first)) => {
                let agree =
                    entries.iter().flatten().all(|entry| entry["metadata"] == first["metadata"]);
                let mut entry = first.clone();
                entry["nullable"] = (field.is_nullable() || first["nullable"] == true).into();
                entry["metadata"] = if agree { first["metadata"].clone() } else { json!({}) };
                fields.push(entry);
            }
            // It then gets the type that Spark would give it by itself.
            _ => {}
        }
    }
    Ok(json!({ "type": "struct", "fields": fields }))
}

fn merge_pandas<'a>(described: &Described<'a>, columns: &[Merged<'a>]) -> Value {
    let (index, mut frame) = (described.index(pandas::entries), described.first());
    let entry = |Merged { field, parts, .. }: &Merged<'a>| {
        let unchanged = parts.iter().filter(|part| part.field.data_type() == field.data_type());
        let entries: Vec<&Value> =
            unchanged.filter_map(|part| described.entry(&index, part)).collect();
        // Of two dtypes for one Arrow type, that which can hold a null serves both.
        let holds_null = |entry: &&&Value| {
            entry["numpy_type"]
                .as_str()
                .is_some_and(|name| name == "boolean" || name.starts_with(char::is_uppercase))
        };
        let agreed = entries
            .first()
            .filter(|first| entries.iter().all(|entry| entry["numpy_type"] == first["numpy_type"]));
        agreed.or(entries.iter().find(holds_null)).map(|&entry| entry.clone())
    };
    frame["columns"] = columns.iter().filter_map(entry).collect();
    for key in ["index_columns", "column_indexes", "attributes"] {
        let agree = described
            .files
            .iter()
            .all(|file| described.of(file).is_some_and(|other| other[key] == frame[key]));
        // A range counts the rows of one file.
        let is_range =
            key == "index_columns" && frame[key][0].is_object() && described.files.len() > 1;
        if !agree || is_range {
            frame[key] = if key == "attributes" { json!({}) } else { json!([]) };
        }
    }
    frame
}

fn merge_geo<'a>(described: &Described<'a>, columns: &[Merged<'a>]) -> Value {
    let (mut geo, mut merged) = (described.first(), Map::new());
    // DuckDB also lists geometries that are nested in a column, by their own names.
    for other in
        described.files.iter().filter_map(|file| described.of(file)?["columns"].as_object())
    {
        for (name, entry) in other.iter().filter(|entry| entry.1.is_object()) {
            merged.entry(name).or_insert_with(|| entry.clone());
        }
    }
    for (name, entry) in &mut merged {
        let column = columns.iter().find(|column| column.field.name() == name);
        let files: Vec<&Layout> = match column {
            Some(column) => column.parts.iter().map(|part| part.file).collect(),
            None => described.files.iter().collect(),
        };
        let others = || {
            files.iter().map(|file| {
                described.of(file).map_or(&Value::Null, |other| &other["columns"][name])
            })
        };
        if others().any(|other| other["geometry_types"] != entry["geometry_types"]) {
            entry["geometry_types"] = json!([]);
        }
        if column.is_some_and(|column| !column.system_known) {
            entry["crs"] = Value::Null;
        }
        for key in ["bbox", "covering", "orientation", "edges"] {
            if others().any(|other| other[key] != entry[key]) {
                entry.as_object_mut().map(|entry| entry.remove(key));
            }
        }
    }
    geo["columns"] = merged.into();
    geo
}
