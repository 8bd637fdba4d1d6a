//! Points from numeric columns, or from one list, struct or geometry column.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, FieldRef};

use super::{OnInvalid, Settings, arrow_error, wkb};
use crate::error::{Error, Result};
use crate::geometry::{Metric, PointBuf};
use crate::solve::check_dimension;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Layout {
    Columns,
    Struct,
    List,
    Wkb,
}

pub(super) struct Coordinates {
    fields: Vec<FieldRef>,
    layout: Layout,
    /// For a geometry: how many leading values are coordinates, at most.
    kept: usize,
    /// The number of values in a row, once it is known.
    width: Option<usize>,
    metric: Metric,
    on_invalid: OnInvalid,
}

fn is_number(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_number(values),
        DataType::RunEndEncoded(_, values) => is_number(values.data_type()),
        other => other.is_numeric() || other.is_null(),
    }
}

fn floats(column: &dyn Array) -> Result<Float64Array> {
    Ok(arrow_cast::cast(column, &DataType::Float64)
        .map_err(arrow_error)?
        .as_primitive::<Float64Type>()
        .clone())
}

/// The numbers inside a list column, and each row's share of them.
fn lists(column: &ArrayRef) -> Result<(Float64Array, Vec<Range<usize>>)> {
    let rows = 0..column.len();
    let (values, runs): (_, Vec<Range<usize>>) = match column.data_type() {
        DataType::FixedSizeList(_, size) => {
            let size = *size as usize;
            (
                column.as_fixed_size_list().values(),
                rows.map(|row| row * size..(row + 1) * size).collect(),
            )
        }
        DataType::List(_) => {
            let list = column.as_list::<i32>();
            (
                list.values(),
                list.offsets().windows(2).map(|run| run[0] as usize..run[1] as usize).collect(),
            )
        }
        DataType::LargeList(_) => {
            let list = column.as_list::<i64>();
            (
                list.values(),
                list.offsets().windows(2).map(|run| run[0] as usize..run[1] as usize).collect(),
            )
        }
        DataType::ListView(item) | DataType::LargeListView(item) => {
            return lists(
                &arrow_cast::cast(column, &DataType::LargeList(item.clone()))
                    .map_err(arrow_error)?,
            );
        }
        other => return Err(Error::data(format!("{other} is not a list"))),
    };
    // A sliced list keeps all the values of the array that it was cut from.
    let (start, end) =
        (runs.first().map_or(0, |run| run.start), runs.last().map_or(0, |run| run.end));
    let local = |(row, run): (usize, Range<usize>)| {
        if column.is_null(row) { 0..0 } else { run.start - start..run.end - start }
    };
    Ok((
        floats(&values.slice(start, end - start))?,
        runs.into_iter().enumerate().map(local).collect(),
    ))
}

impl Coordinates {
    pub fn new(fields: Vec<FieldRef>, settings: &Settings) -> Result<Self> {
        use DataType::{
            Binary, BinaryView, FixedSizeList, LargeBinary, LargeList, LargeListView, List,
            ListView, Struct,
        };
        let nested = if let [field] = &fields[..] { Some(field.data_type()) } else { None };
        let (layout, width, axes): (_, _, String) = match nested {
            Some(Struct(parts)) if parts.iter().all(|part| is_number(part.data_type())) => (
                Layout::Struct,
                Some(parts.len()),
                parts.iter().map(|part| part.name().as_str()).collect(),
            ),
            Some(FixedSizeList(item, size)) if is_number(item.data_type()) => {
                (Layout::List, Some(*size as usize), item.name().clone())
            }
            Some(List(item) | LargeList(item) | ListView(item) | LargeListView(item))
                if is_number(item.data_type()) =>
            {
                (Layout::List, None, String::new())
            }
            Some(Binary | LargeBinary | BinaryView) => (Layout::Wkb, None, "xyz".into()),
            _ => (Layout::Columns, Some(fields.len()), String::new()),
        };
        if layout == Layout::Columns
            && let Some(field) = fields.iter().find(|field| !is_number(field.data_type()))
        {
            return Err(Error::usage(format!(
                "column {:?} has type {}, but --coords takes numeric columns, or one column of lists \
                 of numbers, structs of numbers or points; cast it or choose another",
                field.name(),
                field.data_type()
            )));
        }
        // GeoArrow names its axes. A measure is not a coordinate, nor is a height on the sphere.
        let metric = settings.options.metric;
        let kept = match axes.as_str() {
            "xyz" | "xyzm" if metric != Metric::Haversine => 3,
            "xyz" | "xyzm" | "xym" => 2,
            _ => usize::MAX,
        };
        let coordinates =
            Self { fields, layout, kept, width, metric, on_invalid: settings.on_invalid };
        check_dimension(coordinates.dim(), metric)?;
        Ok(coordinates)
    }

    pub fn is_settled(&self) -> bool {
        self.width.is_some()
    }

    /// The number of coordinates. It is 2 for data without a single point to tell by.
    pub fn dim(&self) -> usize {
        self.width.unwrap_or(2).min(self.kept)
    }

    pub fn names(&self) -> Vec<String> {
        let name = |axis: usize| match (self.layout, self.fields[0].data_type()) {
            (Layout::Columns, _) => self.fields[axis].name().clone(),
            (Layout::Struct, DataType::Struct(parts)) => parts[axis].name().clone(),
            (Layout::Wkb, _) => ["x", "y", "z"][axis].into(),
            _ => format!("{}_{axis}", self.fields[0].name()),
        };
        (0..self.dim()).map(name).collect()
    }

    /// Takes the width from the first point that there is.
    pub fn settle(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let mut width = self.width;
        if width.is_none() {
            // A broken row is reported when it is read, with its place.
            _ = self.each_point(&columns[0], |_, values| {
                width = width.or(Some(values.len()));
                Ok(())
            });
        }
        self.width = width;
        check_dimension(self.dim(), self.metric)
            .map_err(|error| error.at(format!("column {:?}", self.fields[0].name())))
    }

    /// Visits the rows of a list or WKB column that are neither null nor empty.
    fn each_point(
        &self,
        column: &ArrayRef,
        mut visit: impl FnMut(usize, &[f64]) -> Result<(), String>,
    ) -> Result<(), (usize, String)> {
        let failed = |error: Error| (0, error.to_string());
        if self.layout == Layout::Wkb {
            let column = arrow_cast::cast(column, &DataType::LargeBinary)
                .map_err(arrow_error)
                .map_err(failed)?;
            for (row, bytes) in column.as_binary::<i64>().iter().enumerate() {
                let Some(bytes) = bytes.filter(|bytes| !bytes.is_empty()) else { continue };
                let (point, dim) = wkb::point(bytes).map_err(|reason| (row, reason))?;
                if !point[0].is_nan() {
                    visit(row, &point[..dim.min(self.kept)]).map_err(|reason| (row, reason))?;
                }
            }
            return Ok(());
        }
        let (values, runs) = lists(column).map_err(failed)?;
        let mut filled = Vec::new();
        for (row, run) in runs.into_iter().enumerate().filter(|(_, run)| !run.is_empty()) {
            let point = if values.null_count() > 0 {
                filled.clear();
                filled.extend(
                    run.map(|at| if values.is_null(at) { f64::NAN } else { values.value(at) }),
                );
                &filled[..]
            } else {
                &values.values()[run]
            };
            visit(row, point).map_err(|reason| (row, reason))?;
        }
        Ok(())
    }

    /// Reads the points, with NaN for a null.
    pub fn read(&self, columns: &[ArrayRef], rows_before: usize) -> Result<PointBuf> {
        let (dim, mut points) = (self.dim(), PointBuf::default());
        points.resize(dim, columns[0].len());
        let at_row = |row: usize, axis: usize, reason: String| {
            let name = self.fields[axis.min(self.fields.len() - 1)].name();
            Error::data(format!("row {}, column {name:?}: {reason}", rows_before + row + 1))
        };
        if let Layout::Columns | Layout::Struct = self.layout {
            let whole = columns[0].as_struct_opt();
            for (axis, column) in
                whole.map_or(columns, |whole| whole.columns())[..dim].iter().enumerate()
            {
                let (values, out) = (floats(column)?, points.column_mut(axis));
                out.copy_from_slice(values.values());
                for nulls in values.nulls().into_iter().chain(whole.and_then(Array::nulls)) {
                    (!nulls.inner()).set_indices().for_each(|row| out[row] = f64::NAN);
                }
            }
        } else {
            (0..dim).for_each(|axis| points.column_mut(axis).fill(f64::NAN));
            let width = self.width.unwrap_or(dim);
            let outcome = self.each_point(&columns[0], |row, values| {
                if values.len() != width {
                    return Err(format!(
                        "the point has {} coordinates, but the first has {width}; all must have as many",
                        values.len()
                    ));
                }
                points.set(row, values[..dim].iter().copied());
                Ok(())
            });
            outcome.map_err(|(row, reason)| at_row(row, 0, reason))?;
        }
        let view = points.view();
        if self.on_invalid == OnInvalid::Error {
            let first = (0..dim).filter_map(|axis| {
                Some((view.column(axis).iter().position(|x| !x.is_finite())?, axis))
            });
            if let Some((row, axis)) = first.min() {
                let reason = "a coordinate is null, NaN or infinite; --on-invalid skip would give such rows a null label";
                return Err(at_row(row, axis, reason.into()));
            }
        }
        match self.metric.first_objection(view) {
            Some((row, reason)) => {
                Err(at_row(row, usize::from(view.at(row, 1).abs() > 90.0), reason))
            }
            None => Ok(points),
        }
    }
}
