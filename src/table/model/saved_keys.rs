//! The keys of a model, and finding those of new rows among them, whatever their types.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringArray};
use arrow_schema::{DataType, Field, FieldRef};
use hashbrown::HashSet;

use crate::error::{Error, Result};
use crate::table::arrow_error;
use crate::table::columns::key_set::KeySet;
use crate::table::columns::keys::KeyCodec;
use crate::table::kernels::cast;
use crate::table::nested::{ArrowResult, lenient_cast, plain_field};

/// Every whole number up to this one is a float.
const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

pub(super) struct SavedKeys {
    codec: KeyCodec,
    keys: KeySet,
    /// For each text column, its values that are whole numbers, as they are spelled.
    numerals: Vec<HashSet<String>>,
}

/// A cast that loses nothing, if there is one.
pub(super) fn cast_exactly(column: &ArrayRef, from: &Field, to: &Field) -> Option<ArrayRef> {
    let converted = lenient_cast(column, to).ok()?;
    (*lenient_cast(&converted, from).ok()? == **column).then_some(converted)
}

/// The digits of a whole number, without the `.0` that pandas adds once a column has a null.
fn whole_part(text: &str) -> Option<&str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let digits = whole.strip_prefix('-').unwrap_or(whole);
    let is_whole = digits.bytes().all(|byte| byte.is_ascii_digit())
        && fraction.bytes().all(|byte| byte == b'0');
    (is_whole && !digits.is_empty()).then_some(whole)
}

fn map_text(column: &ArrayRef, change: impl Fn(&str) -> String) -> ArrowResult<ArrayRef> {
    let texts = cast(column, &DataType::Utf8)?;
    let changed = texts.as_string::<i32>().iter().map(|text| text.map(&change));
    Ok(Arc::new(changed.collect::<StringArray>()))
}

impl SavedKeys {
    pub fn new<'a>(fields: impl Iterator<Item = &'a Field>) -> Result<Self> {
        let codec = KeyCodec::new(fields.map(plain_field).collect())?;
        let numerals = vec![HashSet::new(); codec.fields().len()];
        Ok(Self { codec, keys: KeySet::default(), numerals })
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.codec.fields()
    }

    /// The keys of some groups.
    pub fn columns(&self, groups: &[usize]) -> Result<Vec<ArrayRef>> {
        let columns = self.codec.columns(groups.iter().map(|&group| self.keys.keys.get(group)))?;
        let typed =
            columns.iter().zip(self.fields()).map(|(column, field)| lenient_cast(column, field));
        typed.collect::<ArrowResult<_>>().map_err(arrow_error)
    }

    /// Takes the keys of some saved rows, and returns the number of each row's group.
    pub fn insert(&mut self, columns: &[ArrayRef], len: usize) -> Result<Vec<usize>> {
        let mut converted = Vec::new();
        for ((column, field), numerals) in
            columns.iter().zip(self.codec.fields()).zip(&mut self.numerals)
        {
            converted.push(lenient_cast(column, field).map_err(arrow_error)?);
            if field.data_type().is_string() {
                let texts = cast(column, &DataType::Utf8).map_err(arrow_error)?;
                let texts = texts.as_string::<i32>().iter().flatten();
                numerals.extend(texts.filter(|text| whole_part(text).is_some()).map(String::from));
            }
        }
        let ((runs, ends), mut groups) = (self.codec.runs(&converted, len)?, Vec::new());
        for (run, &end) in ends.iter().enumerate() {
            groups.resize(end, self.keys.insert(runs.get(run)).0);
        }
        Ok(groups)
    }

    /// Fails if keys of these fields cannot be compared with the saved ones.
    pub fn check(&self, fields: &[FieldRef]) -> Result<()> {
        for (new, saved) in fields.iter().zip(self.codec.fields()) {
            let (own, none) = (plain_field(new), arrow_array::new_empty_array(new.data_type()));
            let (from, to) = (own.data_type(), saved.data_type());
            if lenient_cast(&none, saved)
                .and_then(|converted| lenient_cast(&converted, &own))
                .is_err()
            {
                return Err(Error::usage(format!(
                    "column {:?} has type {from}, but the saved clusters have {to}; cast it",
                    new.name()
                )));
            }
            let meanings = [new, saved].map(|field| crate::table::metadata::extension(field));
            if let [Some(own), Some(other)] = &meanings
                && own != other
                && !crate::table::metadata::geo::is_geoarrow(new)
            {
                return Err(Error::usage(format!(
                    "column {:?} is {own}, but the saved clusters have {other}; convert it",
                    new.name()
                )));
            }
        }
        Ok(())
    }

    /// A new column in the saved type. Marks the rows whose values do not survive that.
    fn conform(
        &self,
        position: usize,
        column: &ArrayRef,
        lost: &mut [bool],
    ) -> ArrowResult<ArrayRef> {
        let (saved, numerals) = (&self.codec.fields()[position], &self.numerals[position]);
        let own = plain_field(&Field::new("", column.data_type().clone(), true));
        let column = lenient_cast(column, &own)?;
        let (from, to) = (own.data_type(), saved.data_type());
        let mut converted = lenient_cast(&column, saved)?;
        if from != to && column.logical_null_count() < column.len() {
            if from.is_string() && to.is_integer() && converted.null_count() > column.null_count() {
                converted = lenient_cast(&map_text(&column, as_integer)?, saved)?;
            }
            // Text has many spellings of one value; any other type must come back as it was.
            let back = (!from.is_string()).then(|| lenient_cast(&converted, &own)).transpose()?;
            let back = back.filter(|back| **back != *column);
            for (row, lost) in lost.iter_mut().enumerate() {
                let changed = |back: &ArrayRef| *back.slice(row, 1) != *column.slice(row, 1);
                *lost |= column.is_valid(row)
                    && (converted.is_null(row) || back.as_ref().is_some_and(changed));
            }
        }
        if numerals.is_empty() {
            return Ok(converted);
        }
        let as_saved = |text: &str| {
            let others = whole_part(text).filter(|_| !numerals.contains(text));
            let mut others =
                others.into_iter().flat_map(|whole| [whole.into(), format!("{whole}.0")]);
            others.find(|other: &String| numerals.contains(other)).unwrap_or_else(|| text.into())
        };
        lenient_cast(&map_text(&converted, as_saved)?, saved)
    }

    /// The saved group of each new row, if it has one.
    pub fn find(&self, columns: &[ArrayRef], len: usize) -> Result<Vec<Option<usize>>> {
        let mut lost = vec![false; len];
        let conform = |(position, column)| self.conform(position, column, &mut lost);
        let columns: ArrowResult<Vec<_>> = columns.iter().enumerate().map(conform).collect();
        let (runs, ends) = self.codec.runs(&columns.map_err(arrow_error)?, len)?;
        let mut groups = Vec::with_capacity(len);
        for (run, &end) in ends.iter().enumerate() {
            groups.resize(end, self.keys.find(runs.get(run)));
        }
        groups.iter_mut().zip(lost).filter(|entry| entry.1).for_each(|entry| *entry.0 = None);
        Ok(groups)
    }
}

/// Spells a whole number such as `7.0` or `1e+05` as an integer, and leaves any other text.
fn as_integer(text: &str) -> String {
    let by_exponent = || {
        let value: f64 = text.parse().ok().filter(|_| text.contains(['e', 'E']))?;
        (value.fract() == 0.0 && value.abs() <= EXACT_FLOATS).then(|| (value as i64).to_string())
    };
    whole_part(text.trim()).map(Into::into).or_else(by_exponent).unwrap_or_else(|| text.into())
}
