//! Holds the reference systems of a geometry column against each other, in whatever encoding each
//! file declares its own.

use std::sync::Arc;

use super::Part;
use crate::error::{Error, Result, shortened};
use crate::table::metadata::geo::{self, Declared};
use crate::table::metadata::{EXTENSION_METADATA, EXTENSION_NAME};

/// Fails unless the files agree, and then gives every part the same GeoArrow marks. Returns false
/// if some file does not say, so that the reference system of the whole is unknown. Edges do not
/// matter to a column that `holds_points`.
pub(super) fn reconcile(parts: &mut [Part], holds_points: bool) -> Result<bool> {
    let plain = |part: &Part| {
        !geo::is_geoarrow(&part.field) && !part.file.schema.metadata().contains_key(geo::KEY)
    };
    if parts.len() == 1 || parts.iter().all(plain) {
        return Ok(true);
    }
    let with_values = || parts.iter().filter(|part| !part.field.data_type().is_null());
    let declared: Vec<_> = with_values()
        .map(|part| (part.file.name, Declared::of(&part.field, part.file.schema.metadata())))
        .collect();
    let mut known = declared.iter().filter_map(|(file, declared)| Some((file, declared.as_ref()?)));
    let Some((first_file, first)) = known.next() else { return Ok(true) };
    let name = parts[0].field.name().clone();
    for (file, other) in known {
        let differ = |what: &str, values: [Option<String>; 2], remedy: &str| {
            let [ours, theirs] = values.map(|value| shortened(value.as_deref().unwrap_or("none")));
            Err(Error::data(format!(
                "{first_file} and {file} have different {what} in column {name:?} ({ours} and {theirs}); {remedy}"
            )))
        };
        if first.system() != other.system() {
            return differ(
                "coordinate reference systems",
                [first.system(), other.system()],
                "reproject one",
            );
        } else if first.edges != other.edges && !holds_points {
            return differ("edges", [first.edges.clone(), other.edges.clone()], "convert one");
        }
    }
    let silent = declared.iter().find(|entry| entry.1.is_none()).zip(first.system());
    if let Some(((file, _), system)) = &silent {
        tracing::warn!(
            event = "unknown_crs",
            "column {name:?} is in {} in {first_file}, but {file} does not say; the output names no \
             coordinate reference system for it",
            shortened(system)
        );
    }
    let marked = with_values()
        .find(|part| geo::is_geoarrow(&part.field))
        .map(|part| part.field.metadata().clone());
    let system_known = silent.is_none();
    for part in parts {
        let metadata = Arc::make_mut(&mut part.field).metadata_mut();
        for key in [EXTENSION_NAME, EXTENSION_METADATA] {
            _ = match marked.as_ref().and_then(|marks| marks.get(key)) {
                Some(_) if key == EXTENSION_METADATA && !system_known => metadata.insert(key, "{}"),
                Some(mark) => metadata.insert(key, mark),
                None => metadata.remove(key),
            };
        }
    }
    Ok(system_known)
}
