//! The field that holds the values of two others, with their meaning.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, TimestampSecondArray};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Metadata, TimeUnit};

use super::categories::{ENUM_KEYS, enum_values, is_ordered};
use crate::error::{Error, Result, quoted};
use crate::table::kernels::strict_cast;
use crate::table::metadata::geo::{self, Declared};
use crate::table::metadata::{self, EXTENSION_METADATA, EXTENSION_NAME, ParquetType};
use crate::table::nested::{self, children, list_item, with_children};

/// Extension types whose values mean the same without them.
const MERE_LABELS: [&str; 2] = ["arrow.json", "arrow.uuid"];

/// Why two fields have no common one.
pub(super) enum Conflict {
    Types,
    /// What each says of its values.
    Meanings([String; 2]),
}

/// The names and types within a field, and nothing else of it.
fn outline(field: &Field) -> String {
    let parts: Vec<String> = children(field.data_type())
        .iter()
        .map(|part| format!("{}: {}", part.name(), outline(part)))
        .collect();
    if parts.is_empty() { field.data_type().to_string() } else { format!("({})", parts.join(", ")) }
}

/// What a field says of its values, such that two fields that say different things cannot be one.
fn meaning(field: &Field) -> Option<String> {
    match ParquetType::of(field) {
        // Files may shred a VARIANT in different ways.
        Some(ParquetType::Variant) => Some(format!("a VARIANT stored as {}", outline(field))),
        Some(ParquetType::UtcTime) => Some("times in UTC".into()),
        _ if geo::is_geoarrow(field) => {
            let system = Declared::of(field, &Metadata::default())?.system()?;
            Some(format!("the coordinate reference system {system}"))
        }
        _ => metadata::extension(field)
            .filter(|name| !MERE_LABELS.contains(&name.as_str()))
            .map(|name| format!("the extension type {name}")),
    }
}

/// The metadata of the Enum that has all categories of the other, in their order.
fn common_enum<'a>(a: &'a Field, b: &'a Field) -> Result<Option<&'a Metadata>, Conflict> {
    let (Some(ours), Some(theirs)) = (enum_values(a), enum_values(b)) else { return Ok(None) };
    let holds = |all: &[&str], some: &[&str]| {
        let mut rest = all.iter();
        some.iter().all(|value| rest.any(|other| other == value))
    };
    match (holds(&ours, &theirs), holds(&theirs, &ours)) {
        (true, _) => Ok(Some(a.metadata())),
        (_, true) => Ok(Some(b.metadata())),
        _ => Err(Conflict::Meanings(
            [ours, theirs].map(|values| format!("the categories {}", quoted(values.into_iter()))),
        )),
    }
}

pub(super) fn common_field(a: &FieldRef, b: &FieldRef) -> Result<FieldRef, Conflict> {
    // Equal fields may still differ in whether their categories are ordered.
    if a == b && !nested::contains(a, &nested::is_dictionary) {
        return Ok(a.clone());
    }
    if let Some([_, other]) =
        [[a, b], [b, a]].into_iter().find(|pair| pair[0].data_type().is_null())
    {
        return Ok(Arc::new(other.as_ref().clone().with_name(a.name()).with_nullable(true)));
    }
    if meaning(a) != meaning(b) {
        let describe = |field: &FieldRef| meaning(field).unwrap_or("plain values".into());
        return Err(Conflict::Meanings([a, b].map(describe)));
    }
    let mut metadata = a.metadata().clone();
    let same_extension = a.extension_type_name() == b.extension_type_name();
    metadata.retain(|key, value| match key.as_str() {
        EXTENSION_NAME | EXTENSION_METADATA => same_extension,
        _ => b.metadata().get(key) == Some(value),
    });
    if let Some(longer) = common_enum(a, b)? {
        metadata.extend(ENUM_KEYS.iter().filter_map(|&key| Some((key, longer.get(key)?))));
    }
    // Spark means its INT96 times as UTC, and can write the same column with that zone.
    let zoned = |own: &Field, other: &Field| match (own.data_type(), other.data_type()) {
        (DataType::Timestamp(unit, None), DataType::Timestamp(_, Some(zone)))
            if ParquetType::of(own) == Some(ParquetType::Int96) && same_zone(zone, "UTC") =>
        {
            DataType::Timestamp(*unit, Some(zone.clone()))
        }
        (own, _) => own.clone(),
    };
    let data_type = common_type(&zoned(a, b), &zoned(b, a))?;
    let field = Field::new(a.name(), data_type, a.is_nullable() || b.is_nullable());
    Ok(Arc::new(field.with_metadata(metadata).with_dict_is_ordered(is_ordered(a) && is_ordered(b))))
}

/// Whether two zones show the same clock, as far as a look every week from 1950 to 2050 can tell.
fn same_zone(a: &str, b: &str) -> bool {
    const WEEK: i64 = 7 * 24 * 3600;
    let clock = |zone: &str| {
        let zone = if ["z", "utc"].contains(&zone.to_lowercase().as_str()) { "UTC" } else { zone };
        let times =
            TimestampSecondArray::from_iter_values((-20 * 52..80 * 52).map(|week| week * WEEK));
        strict_cast(&times.with_timezone(zone), &DataType::Utf8).ok()
    };
    a == b || clock(a).is_some_and(|ours| Some(ours) == clock(b))
}

/// The fields of two structs by name. One that only one struct has is null in the other.
fn common_fields(a: &Fields, b: &Fields) -> Result<Fields, Conflict> {
    if a.iter().map(|field| field.name()).eq(b.iter().map(|field| field.name())) {
        return a.iter().zip(b).map(|(a, b)| common_field(a, b)).collect();
    }
    let nullable = |field: &FieldRef| Ok(Arc::new(field.as_ref().clone().with_nullable(true)));
    let ours = a.iter().map(|own| {
        b.find(own.name()).map_or_else(|| nullable(own), |other| common_field(own, other.1))
    });
    ours.chain(b.iter().filter(|other| a.find(other.name()).is_none()).map(nullable)).collect()
}

fn common_type(a: &DataType, b: &DataType) -> Result<DataType, Conflict> {
    use DataType::*;
    let width = |data_type: &DataType| data_type.primitive_width().unwrap_or(0);
    let wider = if width(a) >= width(b) { a } else { b };
    Ok(match (a, b) {
        _ if a == b && nested::is_leaf(a) => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Dictionary(a_key, a), Dictionary(b_key, b)) => {
            Dictionary(common_type(a_key, b_key)?.into(), common_type(a, b)?.into())
        }
        (Dictionary(_, values), other) | (other, Dictionary(_, values)) => {
            common_type(values, other)?
        }
        _ if a.is_integer() && b.is_integer() => match width(wider) {
            _ if a.is_signed_integer() == b.is_signed_integer() => wider.clone(),
            _ if wider.is_signed_integer() && width(a) != width(b) => wider.clone(),
            1 => Int16,
            2 => Int32,
            _ => Int64,
        },
        _ if a.is_floating() && b.is_floating() => wider.clone(),
        _ if [a, b].iter().all(|side| side.is_floating() || side.is_integer()) => Float64,
        (Decimal128(a_digits, a_scale), Decimal128(b_digits, b_scale)) => {
            let scale = *a_scale.max(b_scale);
            let whole = (i16::from(*a_digits) - i16::from(*a_scale))
                .max(i16::from(*b_digits) - i16::from(*b_scale));
            Decimal128((whole + i16::from(scale)).clamp(1, 38) as u8, scale)
        }
        _ if a.is_string() && b.is_string() || nested::is_binary(a) && nested::is_binary(b) => {
            a.clone()
        }
        (Timestamp(a_unit, zone), Timestamp(b_unit, other))
            if zone == other
                || zone.as_ref().zip(other.as_ref()).is_some_and(|(a, b)| same_zone(a, b)) =>
        {
            Timestamp(common_unit(*a_unit, *b_unit), zone.clone())
        }
        (Duration(a), Duration(b)) => Duration(common_unit(*a, *b)),
        (FixedSizeList(_, a_size), FixedSizeList(_, b_size)) if a_size != b_size => {
            return Err(Conflict::Types);
        }
        (FixedSizeList(..), other)
            if list_item(other).is_some() && !matches!(other, FixedSizeList(..)) =>
        {
            common_type(b, a)?
        }
        _ if list_item(a).is_some() && list_item(b).is_some() => {
            with_children(a, vec![common_field(&children(a)[0], &children(b)[0])?])
        }
        // Writers name a map's key and value as they like.
        (Map(ours, sorted), Map(theirs, also_sorted)) => {
            let pairs = children(ours.data_type()).into_iter().zip(children(theirs.data_type()));
            let pair = Struct(pairs.map(|(a, b)| common_field(&a, &b)).collect::<Result<_, _>>()?);
            Map(Arc::new(ours.as_ref().clone().with_data_type(pair)), *sorted && *also_sorted)
        }
        (Struct(a), Struct(b)) => Struct(common_fields(a, b)?),
        _ if a == b => a.clone(),
        _ => return Err(Conflict::Types),
    })
}

fn common_unit(a: TimeUnit, b: TimeUnit) -> TimeUnit {
    // Nanoseconds cannot hold all the years that microseconds can.
    if a == b { a } else { a.max(b).min(TimeUnit::Microsecond) }
}

/// Casts a file's column to the common type, unless that would change a value.
pub(in crate::io::input) fn convert(array: ArrayRef, field: &Field) -> Result<ArrayRef> {
    let (from, to) = (array.data_type(), field.data_type());
    if from == to {
        return Ok(array);
    }
    let mut exactly = |leaf: &ArrayRef, to: &Field| {
        use DataType::{Duration, Int64, Timestamp, UInt64};
        let (converted, own) =
            (strict_cast(leaf, to.data_type())?, nested::unpacked(leaf.data_type()));
        let may_round = matches!(own, Int64 | UInt64 | Timestamp(..) | Duration(_));
        match may_round && *strict_cast(&converted, own)? != *strict_cast(leaf, own)? {
            true => Err(ArrowError::CastError("a value would be rounded".into())),
            false => Ok(converted),
        }
    };
    nested::convert(&array, field, &mut exactly).map_err(|_| {
        Error::data(format!(
            "column {:?} has {from} values that do not fit {to}, its type in the other files; cast them to one type",
            field.name()
        ))
    })
}
