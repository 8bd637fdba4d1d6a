//! The Arrow kernels that run on every row of common columns.
//!
//! `arrow-cast` and `arrow-select` have a copy of each function for every type, or pair of types.
//! Optimising them would take a sixth of a release build, so `Cargo.toml` turns that off. The loops
//! here give the same results at full speed, and leave the other types and all errors to Arrow.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    BinaryType, ByteArrayType, Decimal32Type, Decimal64Type, Decimal128Type, DecimalType,
    Float16Type, Float32Type, Int64Type, LargeBinaryType, LargeUtf8Type, Utf8Type,
};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, Float64Array, GenericByteArray, Int32Array, Int64Array,
    PrimitiveArray, UInt32Array, downcast_integer, make_array,
};
use arrow_buffer::{ArrowNativeType, OffsetBuffer};
use arrow_cast::{CastOptions, cast_with_options, single_decimal_to_float_lossy};
use arrow_data::transform::MutableArrayData;
use arrow_schema::{ArrowError, DataType};
use arrow_select::take::take;

/// [`repeat`] copies blocks of this many rows. Arrow's slow `take` makes the first block.
const REPEAT_BLOCK: usize = 256;

/// As `arrow_cast::cast`: a value that does not fit becomes null.
pub(crate) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, ArrowError> {
    quick_cast(array, to).map_or_else(|| arrow_cast::cast(array, to), Ok)
}

/// A cast that fails where it would otherwise give a null.
pub(crate) fn strict_cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    quick_cast(array, to).map_or_else(|| cast_with_options(array, to, &strict), Ok)
}

/// `None` leaves the cast to Arrow.
fn quick_cast(array: &dyn Array, to: &DataType) -> Option<ArrayRef> {
    use DataType::*;
    match (array.data_type(), to) {
        (from, to) if from == to => None,
        (Utf8, LargeUtf8) => cast_offsets::<Utf8Type, LargeUtf8Type>(array),
        (LargeUtf8, Utf8) => cast_offsets::<LargeUtf8Type, Utf8Type>(array),
        (Binary, LargeBinary) => cast_offsets::<BinaryType, LargeBinaryType>(array),
        (Dictionary(_, values), Utf8 | LargeUtf8) if **values == *to && array.null_count() == 0 => {
            let dictionary = array.as_any_dictionary();
            let keys = widened(dictionary.keys())?;
            let mut runs = keys.values().iter().map(|&key| key as usize..key as usize + 1);
            gather(dictionary.values(), &mut runs, keys.len()).ok()
        }
        _ => cast_numbers(array, to),
    }
}

/// The same bytes, with offsets of another width.
fn cast_offsets<A: ByteArrayType, B: ByteArrayType>(array: &dyn Array) -> Option<ArrayRef> {
    let array = array.as_bytes::<A>();
    let offsets = array.value_offsets();
    let start = offsets[0].as_usize();
    let len = offsets[array.len()].as_usize() - start;
    B::Offset::from_usize(len)?;
    let offsets = offsets.iter().map(|offset| B::Offset::usize_as(offset.as_usize() - start));
    let offsets = OffsetBuffer::new(offsets.collect());
    let bytes = array.values().slice_with_length(start, len);
    Some(Arc::new(GenericByteArray::<B>::try_new(offsets, bytes, array.nulls().cloned()).ok()?))
}

/// Numbers as `Float64`, or integers as other integers.
fn cast_numbers(array: &dyn Array, to: &DataType) -> Option<ArrayRef> {
    macro_rules! narrow {
        ($to:ty) => {
            Some(Arc::new(cast_integers::<Int64Type, $to>(&widened(array)?)?))
        };
    }
    downcast_integer! {
        to => (narrow),
        DataType::Float64 => Some(Arc::new(floats(array)?)),
        _ => None,
    }
}

fn floats(array: &dyn Array) -> Option<Float64Array> {
    macro_rules! convert {
        ($from:ty) => {
            array.as_primitive::<$from>().unary(|value| value as f64)
        };
    }
    Some(downcast_integer! {
        array.data_type() => (convert),
        DataType::Float16 => array.as_primitive::<Float16Type>().unary(f64::from),
        DataType::Float32 => array.as_primitive::<Float32Type>().unary(f64::from),
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array, f64::from),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array, |digits| digits as f64),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array, |digits| digits as f64),
        _ => return None,
    })
}

fn decimals<D: DecimalType>(array: &dyn Array, convert: impl Fn(D::Native) -> f64) -> Float64Array {
    let array = array.as_primitive::<D>();
    let scale = i32::from(array.scale());
    array.unary(|digits| single_decimal_to_float_lossy::<D, _>(&convert, digits, scale))
}

/// Integers of any type as `Int64`, if all fit. By way of it, 16 loops serve all 64 pairs of types.
fn widened(array: &dyn Array) -> Option<Int64Array> {
    macro_rules! widen {
        ($from:ty) => {
            cast_integers::<$from, Int64Type>(array.as_primitive())
        };
    }
    downcast_integer! {
        array.data_type() => (widen),
        _ => None,
    }
}

/// `None` if some value does not fit, even the unused value of a null.
fn cast_integers<A, B>(array: &PrimitiveArray<A>) -> Option<PrimitiveArray<B>>
where
    A: ArrowPrimitiveType,
    B: ArrowPrimitiveType<Native: TryFrom<A::Native>>,
{
    let mut all_fit = true;
    let values = array.values().iter().map(|&value| {
        let converted = B::Native::try_from(value);
        all_fit &= converted.is_ok();
        converted.unwrap_or_default()
    });
    let converted = PrimitiveArray::new(values.collect(), array.nulls().cloned());
    all_fit.then_some(converted)
}

/// As `take`: the number at each of a dictionary's keys.
pub(crate) fn look_up(numbers: &Int32Array, keys: &dyn Array) -> Result<ArrayRef, ArrowError> {
    match widened(keys) {
        Some(keys) if numbers.null_count() == 0 => {
            // The key of a null may point anywhere.
            let number = |key| numbers.values().get(key as usize).copied().unwrap_or(0);
            let found: Int32Array = keys.unary(number);
            Ok(Arc::new(found))
        }
        _ => take(numbers, keys, None),
    }
}

/// Some runs of rows, one after the other. `rows` is their total.
pub(crate) fn gather(
    array: &dyn Array,
    runs: &mut dyn Iterator<Item = Range<usize>>,
    rows: usize,
) -> Result<ArrayRef, ArrowError> {
    let data = array.to_data();
    let mut gathered = MutableArrayData::try_new(vec![&data], false, rows)?;
    for run in runs {
        gathered.try_extend(0, run.start, run.end)?;
    }
    Ok(make_array(gathered.freeze()))
}

/// The first value of an array, `rows` times.
pub(crate) fn repeat(array: &dyn Array, rows: usize) -> Result<ArrayRef, ArrowError> {
    let block = take(array, &UInt32Array::from_value(0, REPEAT_BLOCK.min(rows)), None)?;
    let mut runs = (0..rows).step_by(REPEAT_BLOCK).map(|done| 0..REPEAT_BLOCK.min(rows - done));
    gather(&block, &mut runs, rows)
}

#[cfg(test)]
mod tests {
    use arrow_array::{Decimal128Array, StringArray};
    use arrow_schema::DataType::*;

    use super::*;

    const INTEGERS: [DataType; 8] = [Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];

    /// Nulls, and values at and beside powers of two up to `2^bits`, in a slice with an offset.
    fn edge_values(rng: &mut fastrand::Rng, bits: u32) -> ArrayRef {
        let value = |_| {
            let size = (1i128 << rng.u32(..=bits)) - rng.i128(0..2);
            (rng.u8(..5) > 0).then_some(if rng.u8(..8) == 0 { -size } else { size })
        };
        let values = Decimal128Array::from_iter((0..7).map(value));
        Arc::new(values.with_precision_and_scale(38, 0).unwrap().slice(2, 5))
    }

    #[test]
    fn casts_equal_those_of_arrow() {
        let mut rng = fastrand::Rng::with_seed(1);
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let fractions = [Float16, Float32, Decimal32(9, 3), Decimal64(18, -2), Decimal128(38, 17)];
        for bits in 0..=64 {
            for from in INTEGERS.iter().chain(&fractions) {
                let array = arrow_cast::cast(&edge_values(&mut rng, bits), from).unwrap();
                let array = array.slice(1, 4);
                for to in INTEGERS.iter().chain([&Float64]) {
                    assert_eq!(&cast(&array, to).unwrap(), &arrow_cast::cast(&array, to).unwrap());
                    let expected = cast_with_options(&array, to, &strict);
                    assert_eq!(strict_cast(&array, to).ok(), expected.ok(), "{array:?} as {to}");
                }
            }
        }
    }

    #[test]
    fn casts_of_text_equal_those_of_arrow() {
        let texts = StringArray::from(vec![None, Some("é"), Some(""), Some("ab"), Some("é"), None]);
        let packed = |values: DataType| Dictionary(UInt8.into(), values.into());
        for from in [Utf8, LargeUtf8, Binary, packed(Utf8), packed(LargeUtf8)] {
            let whole = arrow_cast::cast(&texts, &from).unwrap();
            for array in [whole.slice(0, 6), whole.slice(2, 3), whole.slice(3, 0)] {
                for to in [Utf8, LargeUtf8, LargeBinary] {
                    assert_eq!(
                        &cast(&array, &to).unwrap(),
                        &arrow_cast::cast(&array, &to).unwrap()
                    );
                }
            }
        }
    }

    #[test]
    fn looking_up_and_repeating_equal_take() {
        let keys =
            Int32Array::new(vec![2, 99, 0, 1].into(), Some(vec![true, false, true, true].into()));
        for numbers in [vec![Some(7), Some(8), Some(9)], vec![Some(7), None, Some(9)]] {
            let numbers = Int32Array::from(numbers);
            for index in &INTEGERS {
                let keys = arrow_cast::cast(&keys, index).unwrap();
                assert_eq!(
                    &look_up(&numbers, &keys).unwrap(),
                    &take(&numbers, &keys, None).unwrap()
                );
            }
        }
        for to in [Utf8, Utf8View, Int16, Date32, Dictionary(Int8.into(), Utf8.into())] {
            let value = arrow_cast::cast(&StringArray::from(vec!["2024"]), &to).unwrap();
            for rows in [0, 1, REPEAT_BLOCK, 2 * REPEAT_BLOCK + 1] {
                let expected = take(&value, &UInt32Array::from_value(0, rows), None).unwrap();
                assert_eq!(&repeat(&value, rows).unwrap(), &expected);
            }
        }
    }
}
