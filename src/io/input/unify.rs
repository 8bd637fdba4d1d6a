//! One schema for files that differ in column order or in the width of their types.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef, Schema, TimeUnit};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::io::types::{GEO_KEY, children, contains, with_children};

/// Returns the common schema, and for each file the position of each of its columns there.
pub(super) fn unify(files: &[(&str, &Schema)]) -> Result<(Schema, Vec<Vec<usize>>)> {
    let (first_name, first) = files[0];
    let mut fields = first.fields().to_vec();
    // The file that gave each column its present type.
    let mut origins = vec![first_name; fields.len()];
    let mut metadata = first.metadata().clone();
    let mut orders = Vec::new();
    for &(name, schema) in files {
        let order = column_order(first, schema).map_err(|(column, in_first)| {
            let (has, lacks) = if in_first { (first_name, name) } else { (name, first_name) };
            Error::data(format!("{has} has a column {column:?} that {lacks} lacks; all inputs must have the same columns"))
        })?;
        for ((field, origin), &position) in fields.iter_mut().zip(&mut origins).zip(&order) {
            let other = &schema.fields()[position];
            let merged = common_field(field, other).ok_or_else(|| {
                Error::data(format!(
                    "column {:?} has type {} in {origin} but {} in {name}; cast one of them",
                    field.name(),
                    field.data_type(),
                    other.data_type()
                ))
            })?;
            *origin = if merged.data_type() == field.data_type() { origin } else { name };
            *field = merged;
        }
        if let (Some(ours), Some(theirs)) = (metadata.get(GEO_KEY), schema.metadata().get(GEO_KEY))
            && ours != theirs
        {
            let mismatch = || {
                Error::data(format!(
                    "{first_name} and {name} have different coordinate reference systems; reproject one"
                ))
            };
            let merged = common_geo(ours, theirs).ok_or_else(mismatch)?;
            metadata.insert(GEO_KEY.to_string(), merged);
        }
        orders.push(order);
    }
    Ok((Schema::new_with_metadata(fields, metadata), orders))
}

/// Where `other` has each column of `first`; or a column that only one has, and whether that is
/// `first`.
fn column_order(first: &Schema, other: &Schema) -> Result<Vec<usize>, (String, bool)> {
    let mut free: Vec<usize> = (0..other.fields().len()).rev().collect();
    let find = |field: &FieldRef| match free
        .iter()
        .rposition(|&position| other.field(position).name() == field.name())
    {
        Some(found) => Ok(free.remove(found)),
        None => Err((field.name().clone(), true)),
    };
    let order = first.fields().iter().map(find).collect::<Result<_, _>>()?;
    free.last().map_or(Ok(order), |&extra| Err((other.field(extra).name().clone(), false)))
}

fn common_field(a: &FieldRef, b: &FieldRef) -> Option<FieldRef> {
    if a == b {
        return Some(a.clone());
    }
    let nullable = [a, b].iter().any(|field| field.is_nullable() || field.data_type().is_null());
    Some(Arc::new(
        a.as_ref()
            .clone()
            .with_data_type(common_type(a.data_type(), b.data_type())?)
            .with_nullable(nullable),
    ))
}

fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    let width = |data_type: &DataType| data_type.primitive_width().unwrap_or(0);
    let wider = if width(a) >= width(b) { a } else { b };
    let is_bytes = |data_type: &DataType| matches!(data_type, Binary | LargeBinary | BinaryView);
    Some(match (a, b) {
        _ if a == b => a.clone(),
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
        _ if a.is_string() && b.is_string() || is_bytes(a) && is_bytes(b) => a.clone(),
        // Nanoseconds cannot hold all the years that microseconds can.
        (Timestamp(a_unit, zone), Timestamp(b_unit, other_zone)) if zone == other_zone => {
            Timestamp(*a_unit.max(b_unit).min(&TimeUnit::Microsecond), zone.clone())
        }
        (FixedSizeList(_, a_size), FixedSizeList(_, b_size)) if a_size != b_size => return None,
        (List(_) | LargeList(_), List(_) | LargeList(_) | FixedSizeList(..))
        | (FixedSizeList(..), FixedSizeList(..))
        | (Map(..), Map(..)) => {
            with_children(a, vec![common_field(&children(a)[0], &children(b)[0])?])
        }
        (FixedSizeList(..), List(_) | LargeList(_)) => common_type(b, a)?,
        (Struct(a), Struct(b))
            if a.iter().map(|field| field.name()).eq(b.iter().map(|field| field.name())) =>
        {
            Struct(a.iter().zip(b).map(|(a, b)| common_field(a, b)).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

/// GeoParquet metadata that is true of both files, unless their reference systems differ.
fn common_geo(ours: &str, theirs: &str) -> Option<String> {
    let (Ok(mut merged), Ok(theirs)) =
        (serde_json::from_str::<Value>(ours), serde_json::from_str::<Value>(theirs))
    else {
        return Some(ours.into());
    };
    for (name, column) in
        merged.get_mut("columns").and_then(Value::as_object_mut).into_iter().flatten()
    {
        let other = &theirs["columns"][name];
        // Libraries spell one system differently, so its identifier decides where there is one.
        let identity = |crs: &Value| crs.get("id").unwrap_or(crs).clone();
        if identity(&column["crs"]) != identity(&other["crs"]) {
            return None;
        }
        let column = column.as_object_mut()?;
        column.remove("bbox");
        if column.get("geometry_types") != other.get("geometry_types") {
            column.insert("geometry_types".into(), Value::Array(Vec::new()));
        }
    }
    Some(merged.to_string())
}

/// Casts a file's column to the common type, unless that would change a value.
pub(super) fn convert(array: ArrayRef, field: &Field) -> Result<ArrayRef> {
    let (from, to) = (array.data_type(), field.data_type());
    if from == to {
        return Ok(array);
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let may_round = contains(from, &|leaf| {
        matches!(leaf, DataType::Int64 | DataType::UInt64 | DataType::Timestamp(..))
    });
    let same_again = |converted: &ArrayRef| {
        cast_with_options(converted, from, &strict).is_ok_and(|back| *back == *array)
    };
    cast_with_options(&array, to, &strict).ok().filter(|converted| !may_round || same_again(converted)).ok_or_else(|| {
        Error::data(format!(
            "column {:?} has {from} values that do not fit {to}, its type in the other files; cast them to one type",
            field.name()
        ))
    })
}
