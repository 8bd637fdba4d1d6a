//! The Arrow schema of a Parquet file: the types in which its columns are decoded, and those that
//! its writer meant.

use std::sync::Arc;

use arrow_schema::{DataType, Field, IntervalUnit, Schema};
use base64::Engine;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::metadata::{FileMetaData, KeyValue};
use parquet::schema::types::{ColumnDescriptor, SchemaDescPtr};

use crate::error::Result;
use crate::io::input::formats::ipc;
use crate::io::parquet_types::{RAW, leaf_like, map_nodes};
use crate::io::unreadable;
use crate::table::metadata::{ParquetType, geo};
use crate::table::nested::{self, is_bytes, is_leaf, map_numbered};

/// The Arrow schema that the writer stored, if it stored one that can be read.
fn stored_schema(entries: &[KeyValue]) -> Result<Option<Schema>> {
    let entry = entries.iter().find(|entry| entry.key == ARROW_SCHEMA_META_KEY);
    let text = entry.and_then(|entry| entry.value.as_ref());
    let bytes = text.and_then(|text| base64::prelude::BASE64_STANDARD.decode(text).ok());
    let message = match bytes.as_deref() {
        Some([0xff, 0xff, 0xff, 0xff, _, _, _, _, message @ ..] | message) => message,
        None => return Ok(None),
    };
    let schema =
        arrow_ipc::root_as_message(message).ok().and_then(|found| found.header_as_schema());
    let Some(schema) = schema else { return Ok(None) };
    ipc::check_schema(schema)?;
    Ok(arrow_ipc::convert::try_fb_to_schema(schema).ok())
}

fn unknown_to_arrow(leaf: &ColumnDescriptor) -> Option<ParquetType> {
    Some(match (leaf.physical_type(), leaf.logical_type_ref(), leaf.converted_type()) {
        (Physical::INT96, ..) => ParquetType::Int96,
        (_, Some(LogicalType::Geometry(_) | LogicalType::Geography(_)), _) => ParquetType::Geometry,
        (_, Some(LogicalType::Time(time)), _) if time.is_adjusted_to_u_t_c => ParquetType::UtcTime,
        (.., ConvertedType::INTERVAL) => ParquetType::Interval,
        (.., ConvertedType::ENUM) => ParquetType::Enum,
        (.., ConvertedType::BSON) => ParquetType::Bson,
        _ => return None,
    })
}

pub(super) struct Schemas {
    /// The Parquet schema to decode by. The library drops the months of an INTERVAL, so here it is
    /// plain bytes.
    pub layout: SchemaDescPtr,
    pub decoded: Schema,
    pub meant: Schema,
}

impl Schemas {
    pub fn of(file: &FileMetaData) -> Result<Self> {
        let (own, mut entries) =
            (file.schema_descr(), file.key_value_metadata().cloned().unwrap_or_default());
        let mut stored = stored_schema(&entries)?;
        let found = parquet_to_arrow_schema(own, Some(&entries)).or_else(|_| {
            // As for other readers, a stored schema that does not fit the file counts for nothing.
            entries.retain(|entry| entry.key != ARROW_SCHEMA_META_KEY);
            stored = None;
            parquet_to_arrow_schema(own, Some(&entries)).map_err(unreadable)
        })?;
        let stored: Vec<_> =
            stored.iter().flat_map(Schema::fields).flat_map(nested::leaves).collect();
        let stored_type =
            |leaf: usize| stored.get(leaf).map(|field| nested::unpacked(field.data_type()));
        let note = |leaf: usize| match unknown_to_arrow(own.columns().get(leaf)?)? {
            // Arrow's two short intervals are stored like this too, and are read as they are.
            ParquetType::Interval
                if matches!(
                    stored_type(leaf),
                    Some(DataType::Interval(IntervalUnit::YearMonth | IntervalUnit::DayTime))
                ) =>
            {
                None
            }
            note => Some(note),
        };

        // Each VARIANT group, by its name and the number of leaves up to its end.
        let mut variants = Vec::new();
        let layout = map_nodes(own, &mut |node, leaves| {
            if let Some(LogicalType::Variant(_)) = node.get_basic_info().logical_type_ref() {
                variants.push((node.name().to_string(), leaves));
            }
            let is_interval =
                node.is_primitive() && note(leaves - 1) == Some(ParquetType::Interval);
            is_interval.then(|| leaf_like(node, Physical::FIXED_LEN_BYTE_ARRAY).build()).transpose()
        });

        let decoded = map_numbered(&found, &mut |field, leaves| match field.data_type() {
            other if !is_leaf(other) => field,
            _ if note(leaves - 1) == Some(ParquetType::Interval) => field.with_data_type(RAW),
            // The library decodes only some of these, and none with its order.
            DataType::Dictionary(_, values) if !is_bytes(values) => {
                Field::new(field.name(), *values.clone(), field.is_nullable())
                    .with_metadata(field.metadata().clone())
            }
            _ => field,
        });
        let meant = map_numbered(&decoded, &mut |field, leaves| {
            let last = leaves.wrapping_sub(1);
            let meant = match (field.data_type(), stored_type(last)) {
                (DataType::Struct(parts), _)
                    if parts.find("metadata").is_some()
                        && variants.contains(&(field.name().clone(), leaves)) =>
                {
                    return ParquetType::Variant.note(field);
                }
                // Parquet renames a list's item, by whose name GeoArrow tells a measure from z.
                (DataType::FixedSizeList(item, size), Some(_)) if geo::is_geoarrow(&field) => {
                    let item = item.as_ref().clone().with_name(stored[last].name());
                    let renamed = DataType::FixedSizeList(Arc::new(item), *size);
                    return field.with_data_type(renamed);
                }
                (other, _) if !is_leaf(other) => return field,
                _ if note(last) == Some(ParquetType::Interval) => {
                    DataType::Interval(IntervalUnit::MonthDayNano)
                }
                // The library keeps a zone only where Parquet has the unit that Arrow had.
                (
                    DataType::Timestamp(unit, Some(_)),
                    Some(DataType::Timestamp(_, zone @ Some(_))),
                ) => DataType::Timestamp(*unit, zone.clone()),
                (other, _) => other.clone(),
            };
            let meant = match (stored.get(last).map(|field| field.data_type()), note(last)) {
                (Some(DataType::Dictionary(index, values)), None) if !is_bytes(values) => {
                    DataType::Dictionary(index.clone(), meant.into())
                }
                _ => meant,
            };
            note(last).into_iter().fold(field.with_data_type(meant), |field, note| note.note(field))
        });
        Ok(Self { layout: Arc::new(layout.map_err(unreadable)?), decoded, meant })
    }
}
