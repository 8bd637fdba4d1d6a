//! The `pandas` key, from which pyarrow restores a frame's index, column labels and dtypes.

use arrow_schema::Field;
use hashbrown::HashMap;
use serde_json::{Value, json};

use super::Columns;

pub(crate) const KEY: &str = "pandas";

/// The description of each column, by its name in the schema.
pub(crate) fn entries(frame: &Value) -> HashMap<&str, &Value> {
    let columns = frame["columns"].as_array().into_iter().flatten();
    columns
        .filter_map(|entry| Some((entry["field_name"].as_str().or(entry["name"].as_str())?, entry)))
        .collect()
}

/// The description of a result table, if its input has one.
pub(super) fn describe(mut frame: Value, columns: &Columns) -> Option<Value> {
    let source = frame.is_object().then(|| frame.clone())?;
    let known = entries(&source);
    let list = |key: &str| source[key].as_array().filter(|_| columns.same_rows).cloned();
    let mut index = list("index_columns").unwrap_or_default();
    index.retain(|level| level.as_str().is_none_or(|name| known.contains_key(name)));

    // Our labels are text, and pyarrow casts every label to the type of its level.
    let mut levels = list("column_indexes").unwrap_or_default();
    for level in levels.iter_mut().filter(|level| level.is_object()) {
        if !["str", "string", "object"].iter().any(|text| level["numpy_type"] == *text)
            || level["pandas_type"] != "unicode" && level["pandas_type"] != "object"
        {
            (level["pandas_type"], level["numpy_type"]) = ("unicode".into(), "object".into());
        }
    }
    let kept = columns.kept.iter().map(|field| match known.get(field.name().as_str()) {
        Some(&entry) if entry["name"].is_string() || index.contains(&field.name()[..].into()) => {
            entry.clone()
        }
        // An index without a name that has become a column.
        Some(&entry) => {
            let mut entry = entry.clone();
            entry["name"] = label(field, levels.len()).into();
            entry
        }
        None => entry_for(field, levels.len()),
    });
    let added = columns.added.iter().map(|field| entry_for(field, levels.len()));
    frame["columns"] = kept.chain(added).collect();
    (frame["index_columns"], frame["column_indexes"]) = (index.into(), levels.into());
    Some(frame)
}

/// Where labels have several levels, each is stored as the text of a Python tuple.
fn label(field: &Field, levels: usize) -> String {
    match levels {
        0 | 1 => field.name().clone(),
        _ if field.name().starts_with("('") => field.name().clone(),
        _ => format!("({}{})", Value::from(field.name().as_str()), ", ''".repeat(levels - 1)),
    }
}

/// A description that leaves the dtype to the Arrow type.
fn entry_for(field: &Field, levels: usize) -> Value {
    let data_type = field.data_type();
    let dtype = match data_type.is_integer() || data_type.is_floating() {
        true => data_type.to_string().to_lowercase(),
        false => "object".into(),
    };
    json!({
        "name": label(field, levels),
        "field_name": field.name(),
        "pandas_type": dtype,
        "numpy_type": dtype,
        "metadata": null,
    })
}
