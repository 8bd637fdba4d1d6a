//! The values of a dictionary column, in their order.
//!
//! To pandas, Polars and R the order and the unused values are part of the column's type, so a
//! dictionary is never rebuilt from the rows alone.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int32Array, UInt32Array, make_array, new_empty_array};
use arrow_row::{RowConverter, SortField};
use arrow_schema::DataType;
use arrow_select::concat::concat;
use arrow_select::take::take;

use super::key_set::KeySet;
use crate::table::kernels::{look_up, strict_cast};
use crate::table::nested::ArrowResult;

/// Distinct values, none of them null, numbered in the order in which they were added.
pub(crate) struct Categories {
    converter: RowConverter,
    known: KeySet,
    parts: Vec<ArrayRef>,
    /// The dictionary that was added last, and the numbers of its values. Most batches repeat it.
    last: (ArrayRef, Int32Array),
}

/// Whether the values of an index type can tell this many categories apart.
pub(crate) fn index_holds(index: &DataType, count: usize) -> bool {
    let bits = 8 * index.primitive_width().unwrap_or(8) - usize::from(index.is_signed_integer());
    count as u128 <= 1 << bits
}

/// A column of the dictionary type `to`, from each row's position in `values`.
pub(crate) fn dictionary(
    codes: &dyn Array,
    values: &ArrayRef,
    to: &DataType,
) -> ArrowResult<ArrayRef> {
    let DataType::Dictionary(index, _) = to else { return take(values, codes, None) };
    let keys = strict_cast(codes, index)?.to_data().into_builder();
    keys.data_type(to.clone()).child_data(vec![values.to_data()]).build().map(make_array)
}

impl Categories {
    pub fn new(data_type: &DataType) -> ArrowResult<Self> {
        let none = new_empty_array(data_type);
        Ok(Self {
            converter: RowConverter::new(vec![SortField::new(data_type.clone())])?,
            known: KeySet::default(),
            parts: vec![none.clone()],
            last: (none, Int32Array::new_null(0)),
        })
    }

    pub fn of(values: &ArrayRef) -> ArrowResult<Self> {
        let mut categories = Self::new(values.data_type())?;
        categories.add(values)?;
        Ok(categories)
    }

    pub fn len(&self) -> usize {
        self.known.keys.len()
    }

    /// About the bytes that the values take.
    pub fn memory(&self) -> usize {
        self.known.keys.memory()
    }

    pub fn values(&self) -> ArrowResult<ArrayRef> {
        let filled: Vec<&dyn Array> =
            self.parts.iter().filter(|part| !part.is_empty()).map(AsRef::as_ref).collect();
        if filled.is_empty() { Ok(self.parts[0].clone()) } else { concat(&filled) }
    }

    /// Numbers some values, by `number`; also returns those of which it says that they are new.
    fn number(
        converter: &RowConverter,
        values: &ArrayRef,
        mut number: impl FnMut(&[u8]) -> (usize, bool),
    ) -> ArrowResult<(Int32Array, ArrayRef)> {
        let (rows, nulls) =
            (converter.convert_columns(std::slice::from_ref(values))?, values.logical_nulls());
        let mut fresh = Vec::new();
        let numbers = rows.iter().enumerate().map(|(position, row)| {
            nulls.as_ref().is_none_or(|nulls| nulls.is_valid(position)).then(|| {
                let (number, new) = number(row.data());
                fresh.extend(new.then_some(position as u32));
                number as i32
            })
        });
        let numbers = numbers.collect();
        Ok((numbers, take(values, &UInt32Array::from(fresh), None)?))
    }

    /// Adds the values that are new, and returns the number of each value.
    pub fn add(&mut self, values: &ArrayRef) -> ArrowResult<&Int32Array> {
        if !values.to_data().ptr_eq(&self.last.0.to_data()) && **values != *self.last.0 {
            let (numbers, fresh) =
                Self::number(&self.converter, values, |row| self.known.insert(row))?;
            self.parts.extend((!fresh.is_empty()).then_some(fresh));
            self.last = (values.clone(), numbers);
        }
        Ok(&self.last.1)
    }

    /// Adds the values of a dictionary column, and returns each row's number.
    pub fn codes(&mut self, column: &ArrayRef) -> ArrowResult<ArrayRef> {
        let column = column.as_any_dictionary();
        look_up(self.add(column.values())?, column.keys())
    }

    /// A column, plain or with a dictionary, as one of the type `to` whose dictionary begins with
    /// these categories.
    pub fn encode(&self, column: &ArrayRef, to: &DataType) -> ArrowResult<ArrayRef> {
        let (packed, known) = (column.as_any_dictionary_opt(), self.values()?);
        let values =
            strict_cast(packed.map_or(column, |packed| packed.values()), known.data_type())?;
        let mut others = KeySet::default();
        let (numbers, fresh) = Self::number(&self.converter, &values, |row| {
            self.known.find(row).map(|number| (number, false)).unwrap_or_else(|| {
                let (number, new) = others.insert(row);
                (self.len() + number, new)
            })
        })?;
        let all = if fresh.is_empty() { known } else { concat(&[&known, &fresh])? };
        match packed {
            Some(packed) => dictionary(&look_up(&numbers, packed.keys())?, &all, to),
            None => dictionary(&numbers, &all, to),
        }
    }
}
