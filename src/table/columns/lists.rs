//! Points in a column of lists, or of Spark's ML vectors.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, Fields};

use crate::error::{Error, Result};
use crate::solve::MAX_DIM;
use crate::table::{arrow_error, kernels};

/// Takes a row and its values, and may object to them.
pub(super) type Visit<'a> = dyn FnMut(usize, &[f64]) -> Result<(), String> + 'a;

/// A row, and what is wrong with it.
pub(super) type Objection = (usize, String);

pub(super) fn floats(column: &dyn Array) -> Result<Float64Array> {
    let floats = kernels::cast(column, &DataType::Float64).map_err(arrow_error)?;
    Ok(floats.as_primitive::<Float64Type>().clone())
}

/// The numbers inside a list column, with NaN for a null, and each row's share of them.
struct Lists {
    values: Float64Array,
    runs: Vec<Range<usize>>,
}

impl Lists {
    fn of(column: &ArrayRef) -> Result<Self> {
        let (values, runs): (_, Vec<Range<usize>>) = match column.data_type() {
            DataType::FixedSizeList(_, size) => {
                let run = |row: usize| row * *size as usize..(row + 1) * *size as usize;
                (column.as_fixed_size_list().values(), (0..column.len()).map(run).collect())
            }
            DataType::List(_) => {
                let (list, run) =
                    (column.as_list::<i32>(), |run: &[i32]| run[0] as usize..run[1] as usize);
                (list.values(), list.offsets().windows(2).map(run).collect())
            }
            DataType::LargeList(_) => {
                let (list, run) =
                    (column.as_list::<i64>(), |run: &[i64]| run[0] as usize..run[1] as usize);
                (list.values(), list.offsets().windows(2).map(run).collect())
            }
            DataType::ListView(item) | DataType::LargeListView(item) => {
                let plain = arrow_cast::cast(column, &DataType::LargeList(item.clone()));
                return Self::of(&plain.map_err(arrow_error)?);
            }
            other => return Err(Error::data(format!("{other} is not a list"))),
        };
        // A sliced list keeps all the values of the array that it was cut from.
        let start = runs.first().map_or(0, |run| run.start);
        let end = runs.last().map_or(0, |run| run.end);
        let mut values = floats(&values.slice(start, end - start))?;
        if values.null_count() > 0 {
            values = values.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        }
        let local = |(row, run): (usize, Range<usize>)| {
            if column.is_null(row) { 0..0 } else { run.start - start..run.end - start }
        };
        Ok(Self { values, runs: runs.into_iter().enumerate().map(local).collect() })
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.values.values()[self.runs[row].clone()]
    }
}

fn in_first_row(error: Error) -> Objection {
    (0, error.to_string())
}

/// Visits the lists that are neither null nor empty.
pub(super) fn each_list(column: &ArrayRef, visit: &mut Visit) -> Result<(), Objection> {
    /// The numbers of so many rows are cast at a time, and so stay in the cache.
    const ROWS_AT_ONCE: usize = 128;
    for start in (0..column.len()).step_by(ROWS_AT_ONCE) {
        let some = column.slice(start, ROWS_AT_ONCE.min(column.len() - start));
        let lists = Lists::of(&some).map_err(in_first_row)?;
        for row in (0..some.len()).filter(|&row| !lists.row(row).is_empty()) {
            visit(start + row, lists.row(row)).map_err(|reason| (start + row, reason))?;
        }
    }
    Ok(())
}

/// Whether a struct is how Spark stores a vector.
pub(super) fn is_vector(parts: &Fields) -> bool {
    parts.iter().map(|part| part.name()).eq(["type", "size", "indices", "values"])
        && parts[3].data_type().is_nested()
}

/// Visits the vectors that are neither null nor empty. Each row is dense or sparse by itself.
pub(super) fn each_vector(column: &ArrayRef, visit: &mut Visit) -> Result<(), Objection> {
    const SPARSE: f64 = 0.0;
    let parts = column.as_struct().columns();
    let numbers = |part: usize| floats(&parts[part]).map_err(in_first_row);
    let lists = |part: usize| Lists::of(&parts[part]).map_err(in_first_row);
    let (kinds, sizes, indices, values) = (numbers(0)?, numbers(1)?, lists(2)?, lists(3)?);
    let mut filled = Vec::new();
    for row in (0..column.len()).filter(|&row| column.is_valid(row) && kinds.is_valid(row)) {
        let mut point = values.row(row);
        if kinds.value(row) == SPARSE {
            fill(&mut filled, sizes.value(row), indices.row(row), point)
                .map_err(|reason| (row, reason))?;
            point = &filled;
        }
        if !point.is_empty() {
            visit(row, point).map_err(|reason| (row, reason))?;
        }
    }
    Ok(())
}

/// Spells out a sparse vector.
fn fill(point: &mut Vec<f64>, size: f64, indices: &[f64], values: &[f64]) -> Result<(), String> {
    if size > MAX_DIM as f64 {
        return Err(format!(
            "the vector has {size} coordinates, but the most is {MAX_DIM}; reduce them"
        ));
    }
    if indices.len() != values.len() || !indices.iter().all(|index| (0.0..size).contains(index)) {
        return Err("the indices of the sparse vector do not fit its size and values".into());
    }
    point.clear();
    point.resize(size as usize, 0.0);
    indices.iter().zip(values).for_each(|(&index, &value)| point[index as usize] = value);
    Ok(())
}
