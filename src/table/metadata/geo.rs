//! What GeoParquet's `geo` key and GeoArrow's field metadata say of a geometry column.

use arrow_schema::{Field, FieldRef, Metadata};
use serde_json::Value;

use super::{EXTENSION_METADATA, json};

pub(crate) const KEY: &str = "geo";
/// Longitude and latitude on WGS 84. Both formats put longitude first under any of its names.
pub(crate) const LON_LAT: &str = "OGC:CRS84";

/// What is declared of a geometry column.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declared {
    /// The reference system as it is written: PROJJSON, text, or null for unknown.
    pub crs: Value,
    /// How points are joined, unless by straight lines.
    pub edges: Option<String>,
    pub epoch: Option<f64>,
}

pub(crate) fn is_geoarrow(field: &Field) -> bool {
    field
        .extension_type_name()
        .is_some_and(|name| name.starts_with("geoarrow.") || name == "ogc.wkb")
}

impl Declared {
    /// `None` for a column that is not declared a geometry. `metadata` is that of its schema.
    pub fn of(field: &Field, metadata: &Metadata) -> Option<Self> {
        let marks = is_geoarrow(field).then(|| json(field.metadata(), EXTENSION_METADATA));
        let entry = json(metadata, KEY)["columns"].get(field.name()).cloned();
        if marks.is_none() && entry.is_none() {
            return None;
        }
        let by_entry =
            entry.as_ref().map(|entry| entry.get("crs").cloned().unwrap_or(LON_LAT.into()));
        let (marks, entry) = (marks.unwrap_or_default(), entry.unwrap_or_default());
        let crs = match &marks["crs"] {
            Value::Null => by_entry.unwrap_or_default(),
            // Parquet's geometry types may point to a key of the file's metadata.
            Value::String(text) if text.starts_with("projjson:") => {
                json(metadata, &text["projjson:".len()..])
            }
            crs => crs.clone(),
        };
        let parsed = crs.as_str().and_then(|text| serde_json::from_str(text).ok());
        let edges = [&marks["edges"], &marks["algorithm"], &entry["edges"]];
        let edges = edges.into_iter().find_map(Value::as_str).filter(|&edges| edges != "planar");
        Some(Self {
            crs: parsed.filter(Value::is_object).unwrap_or(crs),
            edges: edges.map(str::to_lowercase),
            epoch: entry["epoch"].as_f64(),
        })
    }

    /// One name for all spellings of its reference system; `None` if that is unknown.
    pub fn system(&self) -> Option<String> {
        let name = match &self.crs {
            Value::String(text) => name_in_text(text.trim())?,
            Value::Object(crs) => match crs.get("id").or(crs.get("ids").and_then(|ids| ids.get(0)))
            {
                Some(id) => {
                    let code = id["code"].as_str().map_or(id["code"].to_string(), Into::into);
                    system_name(id["authority"].as_str().unwrap_or_default(), &code)
                }
                None => {
                    let mut definition = crs.clone();
                    definition.retain(|key, _| key != "$schema" && key != "name");
                    Value::Object(definition).to_string()
                }
            },
            _ => return None,
        };
        Some(self.epoch.map_or(name.clone(), |epoch| format!("{name} at epoch {epoch}")))
    }
}

pub(crate) fn system_name(authority: &str, code: &str) -> String {
    let name = format!("{authority}:{code}").to_uppercase().replace("SRID:", "EPSG:");
    let is_lon_lat = ["EPSG:4326", "OGC:84", "CRS:84"].contains(&name.as_str());
    if is_lon_lat { LON_LAT.into() } else { name }
}

/// Reads `EPSG:4326`, an OGC URN or URL, a bare number, or WKT that ends with an identifier.
fn name_in_text(text: &str) -> Option<String> {
    if text.is_empty() || text == "0" || text.eq_ignore_ascii_case("srid:0") {
        return None;
    }
    if text.ends_with(']') {
        let (mut depth, mut last_part) = (0, "");
        for (position, letter) in text.char_indices() {
            depth += i32::from(letter == '[') - i32::from(letter == ']');
            last_part = if letter == ',' && depth == 1 { &text[position + 1..] } else { last_part };
        }
        let words = last_part.split(['[', ']', ',', '"']).map(str::trim);
        return Some(match words.filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
            ["ID" | "AUTHORITY", authority, code, ..] => system_name(authority, code),
            _ => text.split_whitespace().collect(),
        });
    }
    let parts: Vec<&str> = text.split([':', '/']).collect();
    Some(match parts[..] {
        [code] if code.parse::<u32>().is_ok() => system_name("EPSG", code),
        [code] if code.eq_ignore_ascii_case("CRS84") => LON_LAT.into(),
        [authority, code] | [.., "def", "crs", authority, _, code] => system_name(authority, code),
        _ => text.into(),
    })
}

/// The `geo` key of a table that has some of the input's rows and the columns `kept`.
pub(super) fn describe(mut geo: Value, kept: &[FieldRef]) -> Option<Value> {
    let columns = geo.get_mut("columns")?.as_object_mut()?;
    columns.retain(|name, _| kept.iter().any(|field| field.name() == name));
    for entry in columns.values_mut().filter_map(Value::as_object_mut) {
        entry.remove("covering");
    }
    geo["primary_column"] = columns.keys().next()?.clone().into();
    Some(geo)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn spellings_of_one_system_get_one_name() {
        let system = |crs: Value| Declared { crs, edges: None, epoch: None }.system();
        for crs in [
            json!("epsg:4326"),
            json!("srid:4326"),
            json!("urn:ogc:def:crs:OGC:1.3:CRS84"),
            json!("urn:ogc:def:crs:EPSG::4326"),
            json!("http://www.opengis.net/def/crs/OGC/1.3/CRS84"),
            json!("GEOGCRS[\"WGS 84\", DATUM[\"a\",ID[\"EPSG\",6326]], ID[\"EPSG\",4326]]"),
            json!({ "id": { "authority": "EPSG", "code": 4326 } }),
            json!({ "ids": [{ "authority": "EPSG", "code": "4326" }] }),
        ] {
            assert_eq!(system(crs.clone()).as_deref(), Some(LON_LAT), "{crs}");
        }
        let projected = "PROJCS[\"a\",GEOGCS[\"b\",AUTHORITY[\"EPSG\",\"4326\"]]]";
        assert_eq!(system(projected.into()).as_deref(), Some(projected));
        assert_eq!(system("EPSG:3857".into()).as_deref(), Some("EPSG:3857"));
        assert_eq!([system(Value::Null), system("srid:0".into())], [None, None]);
    }
}
