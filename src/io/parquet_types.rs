//! What reading and writing Parquet share: changing its schema, and the two 12-byte types that the
//! library cannot carry through Arrow.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int64Type, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef, FixedSizeBinaryArray, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, TimeUnit};
use parquet::basic::{LogicalType, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{PrimitiveTypeBuilder, SchemaDescriptor, Type, TypePtr};

use crate::table::nested::ArrowResult;

/// The size of INT96 and of INTERVAL, and the Arrow type in which their bytes travel.
const WIDTH: i32 = 12;
pub(super) const RAW: DataType = DataType::FixedSizeBinary(WIDTH);

/// Arrow's name for Parquet's VARIANT.
pub(super) const VARIANT_EXTENSION: &str = "arrow.parquet.variant";

const NANOS_A_MILLI: i64 = 1_000_000;
const NANOS_A_DAY: i128 = 86_400_000_000_000;
/// INT96 counts Julian days, and this one is 1 January 1970.
const EPOCH_DAY: i128 = 2_440_588;

/// A leaf with the name, repetition and id of another, and nothing else of its type.
pub(super) fn leaf_like(other: &Type, physical: Physical) -> PrimitiveTypeBuilder<'_> {
    let info = other.get_basic_info();
    Type::primitive_type_builder(other.name(), physical)
        .with_repetition(info.repetition())
        .with_id(info.has_id().then(|| info.id()))
        .with_length(if physical == Physical::FIXED_LEN_BYTE_ARRAY { WIDTH } else { -1 })
}

/// A group like another, with these fields and this annotation.
pub(super) fn group_like(
    other: &Type,
    fields: Vec<TypePtr>,
    logical: Option<LogicalType>,
) -> Result<Type> {
    let info = other.get_basic_info();
    let group = Type::group_type_builder(other.name())
        .with_fields(fields)
        .with_converted_type(info.converted_type())
        .with_logical_type(logical)
        .with_id(info.has_id().then(|| info.id()));
    if info.has_repetition() { group.with_repetition(info.repetition()) } else { group }.build()
}

/// Replaces a node, or not, given the number of leaves up to its end.
pub(super) type Replace<'a> = dyn FnMut(&Type, usize) -> Result<Option<Type>> + 'a;

/// Offers every node of a schema for replacement, children first and from left to right.
pub(super) fn map_nodes(
    schema: &SchemaDescriptor,
    replace: &mut Replace,
) -> Result<SchemaDescriptor> {
    fn map(node: &TypePtr, leaves: &mut usize, replace: &mut Replace) -> Result<TypePtr> {
        let mut node = node.clone();
        if node.is_primitive() {
            *leaves += 1;
        } else {
            let fields = node.get_fields().iter().map(|field| map(field, leaves, replace));
            let logical = node.get_basic_info().logical_type_ref().cloned();
            node = Arc::new(group_like(&node, fields.collect::<Result<_>>()?, logical)?);
        }
        Ok(replace(&node, *leaves)?.map_or(node, Arc::new))
    }
    map(&schema.root_schema_ptr(), &mut 0, replace).map(SchemaDescriptor::new)
}

/// INTERVAL holds months, days and milliseconds.
pub(super) fn intervals_from_raw(raw: &dyn Array) -> ArrayRef {
    let interval = |bytes: &[u8]| {
        let [months, days, millis] =
            [0, 1, 2].map(|part| u32::from_le_bytes(bytes.as_chunks().0[part]));
        IntervalMonthDayNano::new(months as i32, days as i32, i64::from(millis) * NANOS_A_MILLI)
    };
    let intervals = raw.as_fixed_size_binary().iter().map(|bytes| bytes.map(interval));
    Arc::new(intervals.collect::<IntervalMonthDayNanoArray>())
}

fn raw(values: impl Iterator<Item = Option<[u8; WIDTH as usize]>>) -> ArrowResult<ArrayRef> {
    Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(values, WIDTH)?))
}

/// The reverse of [`intervals_from_raw`].
pub(super) fn intervals_to_raw(intervals: &dyn Array) -> ArrowResult<ArrayRef> {
    let bytes = |interval: IntervalMonthDayNano| {
        let parts = [interval.months, interval.days, (interval.nanoseconds / NANOS_A_MILLI) as i32];
        std::array::from_fn(|at| parts[at / 4].to_le_bytes()[at % 4])
    };
    raw(intervals.as_primitive::<IntervalMonthDayNanoType>().iter().map(|value| value.map(bytes)))
}

/// INT96 holds the nanoseconds of the day, and then the day.
pub(super) fn timestamps_to_int96(times: &dyn Array) -> ArrowResult<ArrayRef> {
    let unit_nanos = match times.data_type() {
        DataType::Timestamp(TimeUnit::Second, _) => 1_000_000_000,
        DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        _ => 1,
    };
    let bytes = |time: i64| {
        let nanos = i128::from(time) * unit_nanos;
        let (day, within) =
            (nanos.div_euclid(NANOS_A_DAY) + EPOCH_DAY, nanos.rem_euclid(NANOS_A_DAY));
        let both = (day << 64 | within).to_le_bytes();
        std::array::from_fn(|at| both[at])
    };
    let counts = arrow_cast::cast(times, &DataType::Int64)?;
    raw(counts.as_primitive::<Int64Type>().iter().map(|time| time.map(bytes)))
}
