//! The Parquet schema of a table. A column that came from Parquet gets the type that it had there.

use std::sync::Arc;

use arrow_schema::{DataType, Field, IntervalUnit, Schema, SchemaRef, TimeUnit};
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::schema::types::{SchemaDescriptor, Type};

use super::geoparquet;
use crate::error::{Error, Result};
use crate::io::failure;
use crate::io::parquet_types::{RAW, VARIANT_EXTENSION, group_like, leaf_like, map_nodes};
use crate::table::metadata::{EXTENSION_METADATA, EXTENSION_NAME, ParquetType};
use crate::table::nested::{self, is_bytes, is_leaf, map_numbered};

/// What is handed to the library for a leaf that it cannot write as it should be.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum StandIn {
    /// Twelve bytes, which are encoded as INT96 is.
    Int96,
    Interval,
    /// Each row's number in a dictionary whose index has this type.
    Codes(DataType),
}

pub(super) struct Layout {
    /// The Arrow schema to store in the file.
    pub stored: Schema,
    pub file: SchemaDescriptor,
    /// The two schemas by which the library encodes, with the stand-ins in their places.
    pub encoded: SchemaRef,
    pub encoding: SchemaDescriptor,
    /// One for each leaf.
    pub stand_ins: Vec<Option<StandIn>>,
}

pub(in crate::io::output) fn check(schema: &Schema) -> Result<()> {
    let unwritable = |field: &Field| match (field.data_type(), nested::unpacked(field.data_type()))
    {
        (DataType::Dictionary(..), values) if values.is_nested() => true,
        (_, DataType::Interval(IntervalUnit::MonthDayNano)) => ParquetType::of(field).is_none(),
        (_, DataType::Union(..)) => true,
        (_, DataType::Struct(fields)) => fields.is_empty(),
        (_, DataType::Decimal32(_, scale) | DataType::Decimal64(_, scale)) => *scale < 0,
        (_, DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale)) => *scale < 0,
        _ => false,
    };
    match schema.fields().iter().find(|field| nested::contains(field, &unwritable)) {
        Some(field) => Err(Error::usage(format!(
            "column {:?} has type {}, which Parquet cannot hold; write an .arrow file",
            field.name(),
            field.data_type()
        ))),
        None => Ok(()),
    }
}

/// Parquet has no unit of seconds, and other readers would see bare integers.
fn storable(field: Field) -> Field {
    let values = match nested::unpacked(field.data_type()) {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        values => values.clone(),
    };
    let data_type = match field.data_type() {
        DataType::Dictionary(index, _) => DataType::Dictionary(index.clone(), values.into()),
        _ => values,
    };
    let has_null_runs =
        matches!(field.data_type(), DataType::RunEndEncoded(_, values) if values.is_nullable());
    let nullable = field.is_nullable() || has_null_runs;
    field.with_data_type(data_type).with_nullable(nullable)
}

/// The Arrow schema as other readers are to see it, which is without our notes.
pub(super) fn stored(schema: &Schema) -> Schema {
    nested::map_fields(schema, &mut |mut field| {
        let is_interval = ParquetType::of(&field) == Some(ParquetType::Interval);
        field.metadata_mut().remove(ParquetType::KEY);
        if is_interval { field.with_data_type(RAW) } else { field }
    })
}

/// The leaf that the library has chosen, as the type that its column came with.
fn as_noted(leaf: &Type, note: ParquetType) -> parquet::errors::Result<Option<Type>> {
    let annotated =
        |logical| leaf_like(leaf, leaf.get_physical_type()).with_logical_type(Some(logical));
    let builder = match (note, leaf.get_basic_info().logical_type_ref()) {
        (ParquetType::Int96, _) => leaf_like(leaf, Physical::INT96),
        (ParquetType::Interval, _) => leaf_like(leaf, Physical::FIXED_LEN_BYTE_ARRAY)
            .with_converted_type(ConvertedType::INTERVAL),
        (ParquetType::Enum, _) => annotated(LogicalType::Enum),
        (ParquetType::Bson, _) => annotated(LogicalType::Bson),
        (ParquetType::UtcTime, Some(LogicalType::Time(time))) => {
            annotated(LogicalType::time(true, time.unit))
        }
        _ => return Ok(None),
    };
    builder.build().map(Some)
}

impl Layout {
    pub fn of(schema: &Schema) -> Result<Self> {
        let mut schema = nested::map_fields(schema, &mut storable);
        let geometry_types = geoparquet::keeps_geometry_types(&schema);
        if !geometry_types {
            geoparquet::describe(&mut schema);
        }
        let leaves: Vec<_> = schema.fields().iter().flat_map(nested::leaves).collect();
        let stand_in = |leaf: &Arc<Field>| match (ParquetType::of(leaf), leaf.data_type()) {
            (Some(ParquetType::Int96), _) => Some(StandIn::Int96),
            (Some(ParquetType::Interval), _) => Some(StandIn::Interval),
            // Readers take the dictionary of no other type from the file.
            (_, DataType::Dictionary(index, values)) if is_bytes(values) => {
                Some(StandIn::Codes(*index.clone()))
            }
            _ => None,
        };
        let stand_ins: Vec<_> = leaves.iter().map(stand_in).collect();

        // Each VARIANT, by its name and the number of leaves up to its end.
        let mut variants = Vec::new();
        let to_convert = map_numbered(&schema, &mut |mut field, leaves| {
            let note = ParquetType::of(&field);
            if note == Some(ParquetType::Variant)
                || field.extension_type_name() == Some(VARIANT_EXTENSION)
            {
                variants.push((field.name().clone(), leaves));
            } else if geoparquet::is_wkb(&field)
                && !(geometry_types && note == Some(ParquetType::Geometry))
            {
                // From these the library would derive a geometry type.
                field
                    .metadata_mut()
                    .retain(|key, _| key != EXTENSION_NAME && key != EXTENSION_METADATA);
            }
            field
        });
        let converted =
            ArrowSchemaConverter::new().convert(&stored(&to_convert)).map_err(failure)?;
        let file = map_nodes(&converted, &mut |node, count| {
            if node.is_primitive() {
                return ParquetType::of(&leaves[count - 1])
                    .map_or(Ok(None), |note| as_noted(node, note));
            }
            let fields = node.get_fields();
            let is_variant = variants.contains(&(node.name().into(), count))
                && fields.iter().any(|field| field.name() == "metadata");
            is_variant
                .then(|| group_like(node, fields.to_vec(), Some(LogicalType::variant(Some(1)))))
                .transpose()
        });
        let file = file.map_err(failure)?;

        let encoding = map_nodes(&file, &mut |node, count| {
            let physical = match node.is_primitive().then(|| &stand_ins[count - 1]) {
                Some(Some(StandIn::Int96)) => Physical::FIXED_LEN_BYTE_ARRAY,
                Some(Some(StandIn::Codes(_))) => Physical::INT32,
                _ => return Ok(None),
            };
            leaf_like(node, physical).build().map(Some)
        });
        let encoded = map_numbered(&schema, &mut |field, count| match is_leaf(field.data_type())
            .then(|| &stand_ins[count - 1])
        {
            Some(Some(StandIn::Codes(_))) => field.with_data_type(DataType::Int32),
            Some(Some(_)) => field.with_data_type(RAW),
            _ => field.clone().with_data_type(nested::unpacked(field.data_type()).clone()),
        });
        let (encoded, encoding) = (Arc::new(encoded), encoding.map_err(failure)?);
        Ok(Self { stored: stored(&schema), file, encoded, encoding, stand_ins })
    }
}
