//! What a declared reference system says of the unit of its coordinates.

use std::ops::RangeInclusive;

use serde_json::Value;

use super::geo::{Declared, LON_LAT};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Degree,
    /// A length, or another angle.
    Other,
}

/// The EPSG codes of the systems most in use, for files that give no more than a code.
const IN_DEGREES: [u32; 17] = [
    4148, 4167, 4171, 4230, 4258, 4267, 4269, 4277, 4283, 4490, 4612, 4617, 4674, 4979, 6318, 6668,
    7844,
];
const PROJECTED: [u32; 11] = [2056, 2154, 2193, 2263, 3035, 3395, 3577, 3857, 4978, 5070, 900_913];
/// EPSG keeps these for projected systems: the national grids, and the zones of UTM.
const GRIDS: RangeInclusive<u32> = 20_000..=32_766;

impl Unit {
    pub fn of(declared: &Declared) -> Option<Self> {
        let by_definition = match &declared.crs {
            Value::String(text) => Self::of_wkt(text),
            definition => Self::of_projjson(definition),
        };
        by_definition.or_else(|| Self::of_name(&declared.system()?))
    }

    pub fn of_name(system: &str) -> Option<Self> {
        if system == LON_LAT {
            return Some(Self::Degree);
        }
        let code = system.strip_prefix("EPSG:")?.parse().ok()?;
        if IN_DEGREES.contains(&code) {
            Some(Self::Degree)
        } else {
            (PROJECTED.contains(&code) || GRIDS.contains(&code)).then_some(Self::Other)
        }
    }

    fn of_unit_name(name: &str) -> Self {
        if name.to_lowercase().starts_with("degree") { Self::Degree } else { Self::Other }
    }

    fn of_projjson(crs: &Value) -> Option<Self> {
        let unit = &crs["coordinate_system"]["axis"][0]["unit"];
        match (unit.as_str().or(unit["name"].as_str()), crs["type"].as_str()?) {
            (Some(name), _) => Some(Self::of_unit_name(name)),
            (None, "GeographicCRS") => Some(Self::Degree),
            (None, "ProjectedCRS") => Some(Self::Other),
            (None, "CompoundCRS") => Self::of_projjson(&crs["components"][0]),
            (None, _) => Self::of_projjson(&crs["source_crs"]),
        }
    }

    /// A projected system is defined in terms of a geographic one, and so comes first.
    fn of_wkt(text: &str) -> Option<Self> {
        let has = |words: [&str; 2]| words.iter().any(|word| text.to_uppercase().contains(word));
        if has(["PROJCS[", "PROJCRS["]) {
            Some(Self::Other)
        } else {
            has(["GEOGCS[", "GEOGCRS["]).then_some(Self::Degree)
        }
    }
}
