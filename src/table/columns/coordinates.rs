//! Points from numeric columns, or from one list, struct or geometry column.

use std::sync::Mutex;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, Field, FieldRef, Metadata};
use serde::{Deserialize, Serialize};

use super::lists::{self, Objection, floats};
use super::positions::Positions;
use super::{axis_names, geometry};
use crate::error::{Error, Result, quoted};
use crate::geometry::{Metric, PointBuf};
use crate::lock::locked;
use crate::solve::check_dimension;
use crate::table::metadata::geo::{self, Declared};
use crate::table::metadata::units::Unit;
use crate::table::nested::{is_bytes, list_item, unpacked};
use crate::table::{OnInvalid, Settings, arrow_error, kernels};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Layout {
    Columns,
    Struct,
    List,
    /// Spark's ML vectors.
    Vector,
    /// WKB, or geometry as text.
    Geometry,
}

pub(crate) struct Coordinates {
    fields: Vec<FieldRef>,
    layout: Layout,
    /// For columns and structs: the column or field of each coordinate.
    sources: Vec<usize>,
    /// Whether the first two sources were exchanged, because of their names.
    swapped: bool,
    /// For a geometry: how many leading values are coordinates, at most.
    kept: usize,
    /// The number of values in a row, once it is known.
    width: Option<usize>,
    /// The reference system that the schema declares, and the SRID of the first point.
    declared: Option<Declared>,
    srid: u32,
    metric: Metric,
    on_invalid: OnInvalid,
    /// Under haversine: the positions that have been read.
    positions: Mutex<Positions>,
}

/// What a clusters table says of its centres, for new points to be held against.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SavedAxes {
    /// The column or struct field of each coordinate, where they have names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub axes: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crs: Option<String>,
}

fn is_number(data_type: &DataType) -> bool {
    unpacked(data_type).is_numeric() || unpacked(data_type).is_null()
}

fn unusable(field: &Field) -> Error {
    Error::usage(format!(
        "column {:?} has type {}, but ⟦coords⟧ takes numeric columns, or one column of lists of \
         numbers, structs of numbers, Spark vectors, or points as WKB or WKT; cast it or choose another",
        field.name(),
        field.data_type()
    ))
}

/// How the coordinates are laid out, how many values a row has if the type tells, and the letters
/// that GeoArrow gives the axes.
fn layout_of(fields: &[FieldRef]) -> Result<(Layout, Option<usize>, String)> {
    use DataType::{FixedSizeList, Struct};
    if let [field] = fields {
        match (field.data_type(), unpacked(field.data_type())) {
            (Struct(parts), _) if lists::is_vector(parts) => {
                return Ok((Layout::Vector, None, String::new()));
            }
            (Struct(parts), _) if parts.iter().all(|part| is_number(part.data_type())) => {
                let letters = parts.iter().map(|part| part.name().as_str()).collect();
                return Ok((Layout::Struct, Some(parts.len()), letters));
            }
            (FixedSizeList(item, size), _) if is_number(item.data_type()) => {
                // Parquet renames the item, but four values can only be these.
                let letters =
                    if geo::is_geoarrow(field) && *size == 4 { "xyzm" } else { item.name() };
                return Ok((Layout::List, Some(*size as usize), letters.into()));
            }
            (list, _) if list_item(list).is_some_and(|item| is_number(item.data_type())) => {
                return Ok((Layout::List, None, String::new()));
            }
            (_, values) if is_bytes(values) => {
                return Ok((Layout::Geometry, None, "xyz".into()));
            }
            _ => {}
        }
    }
    match fields.iter().find(|field| !is_number(field.data_type())) {
        Some(field) => Err(unusable(field)),
        None => Ok((Layout::Columns, Some(fields.len()), String::new())),
    }
}

impl Coordinates {
    /// `metadata` is that of the schema which has the fields.
    pub fn new(fields: Vec<FieldRef>, metadata: &Metadata, settings: &Settings) -> Result<Self> {
        let (layout, width, letters) = layout_of(&fields)?;
        // A measure is not a coordinate, nor is a height on the sphere.
        let metric = settings.options.metric;
        let kept = match letters.as_str() {
            "xyz" | "xyzm" if metric != Metric::Haversine => 3,
            "xyz" | "xyzm" | "xym" => 2,
            _ => usize::MAX,
        };
        let mut coordinates = Self {
            declared: fields.first().and_then(|field| Declared::of(field, metadata)),
            sources: (0..width.unwrap_or(0).min(kept)).collect(),
            fields,
            layout,
            swapped: false,
            kept,
            width,
            srid: 0,
            metric,
            on_invalid: settings.on_invalid,
            positions: Mutex::default(),
        };
        check_dimension(coordinates.dim(), metric)?;
        if let (Metric::Haversine, [first, second, ..]) = (metric, &coordinates.source_names()[..])
            && axis_names::latitude_first(first, second)
        {
            coordinates.sources.swap(0, 1);
            coordinates.swapped = true;
        }
        Ok(coordinates)
    }

    pub fn is_settled(&self) -> bool {
        self.width.is_some()
    }

    /// The number of coordinates. It is 2 for data without a single point to tell by.
    pub fn dim(&self) -> usize {
        self.width.unwrap_or(2).min(self.kept)
    }

    /// The names of the columns or struct fields, in their own order.
    fn source_names(&self) -> Vec<&str> {
        let named: &[FieldRef] = match (self.layout, self.fields[0].data_type()) {
            (Layout::Columns, _) => &self.fields,
            (Layout::Struct, DataType::Struct(parts)) => parts,
            _ => &[],
        };
        named.iter().map(|field| field.name().as_str()).collect()
    }

    /// A name for each coordinate.
    pub fn names(&self) -> Vec<String> {
        let sources = self.source_names();
        let name = |axis: usize| match self.layout {
            Layout::Columns | Layout::Struct => sources[self.sources[axis]].into(),
            Layout::Geometry => ["x", "y", "z"][axis].into(),
            Layout::List | Layout::Vector => format!("{}_{axis}", self.fields[0].name()),
        };
        (0..self.dim()).map(name).collect()
    }

    /// The name of the points' reference system, where it is known.
    pub fn system(&self) -> Option<String> {
        let by_srid = || (self.srid != 0).then(|| geo::system_name("EPSG", &self.srid.to_string()));
        self.declared.as_ref().and_then(Declared::system).or_else(by_srid)
    }

    pub fn declared(&self) -> Option<&Declared> {
        self.declared.as_ref()
    }

    /// The unit of the coordinates, where their reference system tells it.
    pub fn unit(&self) -> Option<Unit> {
        self.declared.as_ref().and_then(Unit::of).or_else(|| Unit::of_name(&self.system()?))
    }

    /// Whether the names say that the first coordinate is a latitude and the second a longitude.
    pub fn is_latitude_first(&self) -> bool {
        matches!(&self.names()[..], [first, second] if axis_names::latitude_first(first, second))
    }

    pub fn warning(&self) -> Option<String> {
        let names = self.swapped.then(|| self.names())?;
        Some(format!(
            "the haversine metric takes longitude first, but these names put latitude first; \
             {:?} is taken as the longitude and {:?} as the latitude",
            names[0], names[1]
        ))
    }

    /// What a clusters table must say of them, where its settings do not tell it all.
    pub fn to_save(&self) -> Option<SavedAxes> {
        let named = !self.source_names().is_empty();
        (self.swapped || self.layout != Layout::Columns)
            .then(|| SavedAxes { axes: named.then(|| self.names()), crs: self.system() })
    }

    /// Puts the coordinates in the order of a clusters table's, and returns what to warn of.
    pub fn follow(&mut self, saved: Option<&SavedAxes>) -> Result<Option<String>> {
        let Some(saved) = saved else {
            // The table's centres are in the order that was given, whatever the names.
            return Ok(std::mem::take(&mut self.swapped).then(|| {
                self.sources.swap(0, 1);
                "the names put latitude first, but the clusters table takes the first coordinate \
                 as the longitude; if that is wrong, cluster again with this version"
                    .into()
            }));
        };
        if let (Some(axes), names @ [_, ..]) = (&saved.axes, &self.source_names()[..]) {
            let found = axis_names::positions(axes, names);
            if let Some(sources) = found.iter().copied().collect::<Option<Vec<_>>>() {
                (self.kept, self.swapped) =
                    (sources.len(), self.swapped && sources == self.sources);
                self.sources = sources;
            } else if found
                .iter()
                .zip(&self.sources)
                .any(|(at, own)| at.is_some_and(|at| at != *own))
            {
                return Err(Error::usage(format!(
                    "the points have the fields {}, but the clusters table has {}; rename them",
                    quoted(names.iter().copied()),
                    quoted(axes.iter().map(String::as_str))
                )));
            }
        }
        match (&saved.crs, self.system()) {
            (Some(saved), Some(own)) if *saved != own => Err(Error::data(format!(
                "the points are in the coordinate reference system {own}, but the saved clusters \
                 are in {saved}; reproject the points"
            ))),
            (Some(saved), None) if self.is_settled() => Ok(Some(format!(
                "the points name no coordinate reference system, and are taken to be in {saved} \
                 as the saved clusters are"
            ))),
            _ => Ok(self.warning()),
        }
    }

    /// Takes the width and the SRID from the first point that there is.
    pub fn settle(&mut self, columns: &[ArrayRef]) -> Result<()> {
        if self.width.is_some() {
            return Ok(());
        }
        if unpacked(columns[0].data_type()).is_string() {
            let texts = arrow_cast::cast(&columns[0], &DataType::LargeUtf8).map_err(arrow_error)?;
            let first =
                texts.as_string::<i64>().iter().flatten().find(|text| !text.trim().is_empty());
            if first.is_some_and(|text| !geometry::is_geometry_text(text)) {
                return Err(unusable(&self.fields[0]));
            }
        }
        let mut first = None;
        // A broken row is reported when it is read, with its place.
        _ = self.each_point(&columns[0], |_, values, srid| {
            first = first.or(Some((values.len(), srid)));
            Ok(())
        });
        (self.width, self.srid) = first.map_or((None, 0), |(width, srid)| (Some(width), srid));
        check_dimension(self.dim(), self.metric)
            .map_err(|error| error.at(format!("column {:?}", self.fields[0].name())))
    }

    /// Visits the rows of a list or geometry column that are neither null nor empty, with the
    /// values and the SRID of each.
    fn each_point(
        &self,
        column: &ArrayRef,
        mut visit: impl FnMut(usize, &[f64], u32) -> Result<(), String>,
    ) -> Result<(), Objection> {
        let failed = |error: Error| (0, error.to_string());
        if self.layout == Layout::Geometry {
            let is_text = unpacked(column.data_type()).is_string();
            let column = kernels::cast(column, &DataType::LargeBinary)
                .map_err(arrow_error)
                .map_err(failed)?;
            for (row, bytes) in column.as_binary::<i64>().iter().enumerate() {
                let point = match bytes {
                    None | Some([]) => continue,
                    Some(text) if is_text && text.trim_ascii().is_empty() => continue,
                    Some(text) if is_text => geometry::from_text(&String::from_utf8_lossy(text)),
                    Some(bytes) => geometry::from_wkb(bytes),
                };
                let geometry::Point { values, dim, srid } =
                    point.map_err(|reason| (row, reason))?;
                if !values[0].is_nan() {
                    visit(row, &values[..dim.min(self.kept)], srid)
                        .map_err(|reason| (row, reason))?;
                }
            }
            return Ok(());
        }
        let each =
            if self.layout == Layout::Vector { lists::each_vector } else { lists::each_list };
        each(column, &mut |row, values| visit(row, values, 0))
    }

    /// Reads the points, as the metric takes them, with NaN for a null or an impossible one.
    pub fn read(&self, columns: &[ArrayRef], rows_before: usize) -> Result<PointBuf> {
        let (dim, mut points) = (self.dim(), PointBuf::default());
        let at_row = |row: usize, axis: usize, reason: String| {
            let name = self.fields
                [if self.layout == Layout::Columns { self.sources[axis] } else { 0 }]
            .name();
            Error::data(format!("row {}, column {name:?}: {reason}", rows_before + row + 1))
        };
        if let Layout::Columns | Layout::Struct = self.layout {
            let whole = columns[0].as_struct_opt();
            let sources = whole.map_or(columns, |whole| whole.columns());
            let axes = self.sources.iter().map(|&source| floats(&sources[source]));
            let axes: Vec<Float64Array> = axes.collect::<Result<_>>()?;
            points =
                PointBuf::from_columns(&Vec::from_iter(axes.iter().map(|axis| &axis.values()[..])));
            for (axis, values) in axes.iter().enumerate() {
                let out = points.column_mut(axis);
                for nulls in values.nulls().into_iter().chain(whole.and_then(Array::nulls)) {
                    (!nulls.inner()).set_indices().for_each(|row| out[row] = f64::NAN);
                }
            }
        } else {
            points.resize(dim, columns[0].len());
            (0..dim).for_each(|axis| points.column_mut(axis).fill(f64::NAN));
            let width = self.width.unwrap_or(dim);
            let outcome = self.each_point(&columns[0], |row, values, srid| {
                if srid != self.srid {
                    return Err(format!(
                        "the point has SRID {srid}, but the first has {}; reproject them to one \
                         coordinate reference system",
                        self.srid
                    ));
                }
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
        if self.on_invalid == OnInvalid::Error && !view.all_finite() {
            let first = (0..dim).filter_map(|axis| {
                Some((view.column(axis).iter().position(|x| !x.is_finite())?, axis))
            });
            if let Some((row, axis)) = first.min() {
                let reason = "a coordinate is null, NaN or infinite; ⟦on_invalid=skip⟧ would give such rows a null label";
                return Err(at_row(row, axis, reason.into()));
            }
        }
        if let (Some(row), OnInvalid::Error) = (self.metric.normalize(&mut points), self.on_invalid)
        {
            let reason = "a zero vector has no direction; ⟦on_invalid=skip⟧ would give such rows a null label";
            return Err(at_row(row, 0, reason.into()));
        }
        let view = points.view();
        let first = self.metric.first_objection(view).map(|(row, reason)| {
            (rows_before + row, at_row(row, usize::from(view.at(row, 1).abs() > 90.0), reason))
        });
        match (first, self.on_invalid) {
            (Some((_, error)), OnInvalid::Error) => return Err(error),
            (first, _) if self.metric == Metric::Haversine => {
                let first = first.map(|(row, error)| (row, error.to_string()));
                let tally = Positions::take_out(&mut points, first);
                locked(&self.positions).add(tally);
            }
            _ => {}
        }
        Ok(points)
    }

    /// The counts of the positions that have been read since the last call.
    pub fn take_positions(&self) -> Positions {
        std::mem::take(&mut *locked(&self.positions))
    }
}
