//! Group keys as byte strings, in Arrow's row format: equal keys have equal bytes.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float16Type, Float32Type, Float64Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, UInt32Array};
use arrow_buffer::ArrowNativeType;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_row::{RowConverter, SortField};
use arrow_schema::{DataType, Field, FieldRef};

use super::categories::Categories;
use super::key_set::{Keys, same};
use crate::error::{Error, Result};
use crate::table::arrow_error;
use crate::table::kernels::strict_cast;
use crate::table::nested::{self, ArrowResult};
use crate::util::bits::{Bits, ones};

/// Turns key columns into keys and back.
pub(crate) struct KeyCodec {
    fields: Vec<FieldRef>,
    converter: RowConverter,
    /// For each column, the dictionaries within it as the first batch has them.
    dictionaries: Option<Vec<Vec<Categories>>>,
}

impl KeyCodec {
    pub fn new(fields: Vec<FieldRef>) -> Result<Self> {
        let sort_field = |field: &FieldRef| SortField::new(field.data_type().clone());
        if let Some(field) =
            fields.iter().find(|field| !RowConverter::supports_fields(&[sort_field(field)]))
        {
            return Err(Error::usage(format!(
                "column {:?} has type {}, which cannot be a key; group by another column",
                field.name(),
                field.data_type()
            )));
        }
        let converter =
            RowConverter::new(fields.iter().map(sort_field).collect()).map_err(arrow_error)?;
        Ok(Self { fields, converter, dictionaries: None })
    }

    /// Whether it has yet to see a batch, for the sake of its dictionaries.
    pub fn needs_batch(&self) -> bool {
        self.dictionaries.is_none()
            && self.fields.iter().any(|field| nested::contains(field, &nested::is_dictionary))
    }

    /// Notes the dictionaries of the first batch, so that the keys of the results can have them.
    pub fn learn(&mut self, columns: &[ArrayRef]) -> Result<()> {
        if self.needs_batch() && columns.iter().all(|column| !column.is_empty()) {
            let within = |column| nested::dictionaries(column).iter().map(Categories::of).collect();
            let found: ArrowResult<_> = columns.iter().map(within).collect();
            self.dictionaries = Some(found.map_err(arrow_error)?);
        }
        Ok(())
    }

    pub fn fields(&self) -> &[FieldRef] {
        &self.fields
    }

    /// The key of each run of equal keys, and where the run ends.
    pub fn runs(&self, columns: &[ArrayRef], len: usize) -> Result<(Keys, Vec<usize>)> {
        let (mut keys, mut ends) = (Keys::default(), Vec::new());
        if len == 0 {
            return Ok((keys, ends));
        }
        if columns.is_empty() {
            keys.push(&[]);
            return Ok((keys, vec![len]));
        }
        // Comparing neighbours in place is far cheaper than encoding every row.
        let mut starts = vec![false; len.next_multiple_of(16)];
        starts[0] = true;
        columns.iter().for_each(|column| mark_changes(column, &mut starts[1..len]));
        let mut heads = Vec::new();
        for (block, starts) in (0..).step_by(16).zip(starts.as_chunks::<16>().0) {
            // One bit in each byte.
            heads.extend(
                ones(Bits::from_le_bytes(starts.map(u8::from))).map(|bit| block + bit as u32 / 8),
            );
        }
        let few = heads.len() < len / 2;
        let heads = UInt32Array::from(heads);
        let picked = columns.iter().zip(&self.fields).map(|(column, field)| {
            let picked =
                if few { arrow_select::take::take(column, &heads, None)? } else { column.clone() };
            let is_float = |field: &Field| nested::unpacked(field.data_type()).is_floating();
            match nested::contains(field, &is_float) {
                true => nested::convert(&picked, field, &mut |leaf, _| Ok(canonical(leaf))),
                false => Ok(picked),
            }
        });
        let picked: Vec<ArrayRef> = picked.collect::<Result<_, _>>().map_err(arrow_error)?;
        let rows = self.converter.convert_columns(&picked).map_err(arrow_error)?;
        ends.reserve(heads.len());
        let rows = rows.try_into_binary().map_err(arrow_error)?;
        keys.reserve(heads.len(), rows.values().len());
        for (position, &head) in heads.values().iter().enumerate() {
            let key = rows.value(if few { position } else { head as usize });
            if !keys.last().is_some_and(|last| same(last, key)) {
                if position > 0 {
                    ends.push(head as usize);
                }
                keys.push(key);
            }
        }
        ends.push(len);
        Ok((keys, ends))
    }

    /// The columns that hold these keys, with dictionaries unpacked.
    pub fn columns<'a>(&self, keys: impl Iterator<Item = &'a [u8]>) -> Result<Vec<ArrayRef>> {
        if self.fields.is_empty() {
            return Ok(Vec::new());
        }
        let parser = self.converter.parser();
        self.converter.convert_rows(keys.map(|key| parser.parse(key))).map_err(arrow_error)
    }

    /// Gives a column from [`Self::columns`] the type that it has in the input. It fails if the
    /// values are too many for the index of a dictionary.
    pub fn restore(&self, position: usize, column: &ArrayRef) -> ArrowResult<ArrayRef> {
        let mut known = self.dictionaries.iter().flat_map(|columns| &columns[position]);
        nested::convert(column, &self.fields[position], &mut |leaf, field| {
            let to = field.data_type();
            let DataType::Dictionary(_, values) = to else { return strict_cast(leaf, to) };
            let afresh = || Categories::new(values)?.encode(leaf, to);
            known.next().and_then(|known| known.encode(leaf, to).ok()).map_or_else(afresh, Ok)
        })
    }

    /// Each column's value as text, unless it is null.
    pub fn texts(&self, key: &[u8]) -> Vec<Option<String>> {
        let text = |column: &ArrayRef| {
            let formatter = ArrayFormatter::try_new(column, &FormatOptions::default()).ok()?;
            (column.logical_null_count() == 0).then(|| formatter.value(0).to_string())
        };
        self.columns(std::iter::once(key)).unwrap_or_default().iter().map(text).collect()
    }
}

/// Makes -0 and 0 one key, and all NaNs another.
fn canonical(column: &ArrayRef) -> ArrayRef {
    fn of<T: ArrowPrimitiveType>(column: &ArrayRef, nan: T::Native) -> ArrayRef {
        let zero = T::Native::default();
        Arc::new(column.as_primitive::<T>().unary::<_, T>(|x| match x.partial_cmp(&zero) {
            None => nan,
            Some(std::cmp::Ordering::Equal) => zero,
            Some(_) => x,
        }))
    }
    match (column.data_type(), column.as_any_dictionary_opt()) {
        (DataType::Float16, _) => {
            of::<Float16Type>(column, <Float16Type as ArrowPrimitiveType>::Native::NAN)
        }
        (DataType::Float32, _) => of::<Float32Type>(column, f32::NAN),
        (DataType::Float64, _) => of::<Float64Type>(column, f64::NAN),
        (_, Some(dictionary)) => dictionary.with_values(canonical(dictionary.values())),
        _ => column.clone(),
    }
}

/// Sets `changes[i]` wherever rows i and i + 1 may differ.
fn mark_changes(column: &ArrayRef, changes: &mut [bool]) {
    fn by_value<T: PartialEq>(changes: &mut [bool], value: impl Fn(usize) -> T) {
        changes
            .iter_mut()
            .enumerate()
            .for_each(|(row, change)| *change |= value(row) != value(row + 1));
    }
    fn by_word<T: ArrowNativeType>(column: &ArrayRef, changes: &mut [bool]) {
        let data = column.to_data();
        let words = data.buffer::<T>(0);
        changes
            .iter_mut()
            .zip(words.iter().zip(&words[1..]))
            .for_each(|(change, (a, b))| *change |= a != b);
    }
    let width = match column.data_type() {
        DataType::Dictionary(key, _) => key.primitive_width(),
        // Views are equal only where their strings are.
        DataType::Utf8View | DataType::BinaryView => Some(16),
        DataType::Interval(_) => None,
        other => other.primitive_width(),
    };
    match (width, column.data_type()) {
        (Some(1), _) => by_word::<u8>(column, changes),
        (Some(2), _) => by_word::<u16>(column, changes),
        (Some(4), _) => by_word::<u32>(column, changes),
        (Some(8), _) => by_word::<u64>(column, changes),
        (Some(16), _) => by_word::<u128>(column, changes),
        (_, DataType::Utf8) => {
            let text = column.as_string::<i32>();
            by_value(changes, |row| text.value(row));
        }
        (_, DataType::LargeUtf8) => {
            let text = column.as_string::<i64>();
            by_value(changes, |row| text.value(row));
        }
        _ => changes.fill(true),
    }
    if let Some(nulls) = column.nulls() {
        by_value(changes, |row| nulls.is_null(row));
    }
}
