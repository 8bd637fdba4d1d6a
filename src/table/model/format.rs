//! A model as a table, which `docs/tables.md` describes.
//!
//! A group's rows are its items: one for the group, then its cuts, its balls and its points. An item
//! leads only to later cuts or to balls, so that no point can go round in a loop.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int32Builder, ListBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, RecordBatch, UInt32Array};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use rayon::prelude::*;

use super::{Reader, Source};
use crate::error::{Error, Result};
use crate::geometry::{Metric, OUTLIER};
use crate::solve::{Leaf, Measure, Next, Routes, Turn, UNKNOWN};
use crate::table::results::own_name;
use crate::table::{Settings, arrow_error};

pub(in crate::table) const GROUPS_A_BATCH: usize = 4096;

const GROUP: &str = "group";
const PLANE: &str = "plane";
const NEARER: &str = "nearer";
const BALL: &str = "ball";
const POINT: &str = "point";

fn columns() -> [(&'static str, DataType); 8] {
    let list = |item| DataType::new_list(item, true);
    [
        ("item", DataType::Int32),
        ("kind", DataType::Utf8),
        ("labels", list(DataType::Int32)),
        ("center", list(DataType::Float64)),
        ("vector", list(DataType::Float64)),
        ("limit", DataType::Float64),
        ("first", DataType::Int32),
        ("second", DataType::Int32),
    ]
}

/// The fields that follow the keys.
pub(in crate::table) fn fields(settings: &Settings) -> Vec<FieldRef> {
    let field = |(name, data_type): (&str, _)| {
        Field::new(own_name(name.into(), &settings.group), data_type, true)
    };
    columns().map(field).map(Arc::new).into()
}

/// The schema of a model with these keys, and the metadata of another.
pub(super) fn schema_like(other: &Schema, keys: &[FieldRef], settings: &Settings) -> SchemaRef {
    Arc::new(Schema::new_with_metadata(
        [keys, &fields(settings)].concat(),
        other.metadata().clone(),
    ))
}

/// One row. What its kind does not have is empty.
#[derive(Default)]
struct Item<'a> {
    kind: &'a str,
    labels: &'a [u32],
    center: &'a [f64],
    vector: &'a [f64],
    limit: Option<f64>,
    next: [Option<u32>; 2],
}

fn items(routes: &Routes) -> impl Iterator<Item = Item<'_>> {
    let number = |next| match next {
        Next::Turn(turn) => Some(1 + turn),
        Next::Leaf(leaf) => Some(1 + routes.turns.len() as u32 + leaf),
    };
    let last = (routes.turns.len() + routes.leaves.len() + routes.pins.len()) as u32;
    let group =
        Item { kind: GROUP, labels: &routes.unused, next: [None, Some(last)], ..Item::default() };
    let turns = routes.turns.iter().map(move |Turn { measure, center, vector, limit, next }| {
        let kind = match measure {
            Measure::Height => PLANE,
            Measure::Distances => NEARER,
        };
        Item {
            kind,
            center,
            vector,
            limit: Some(*limit),
            next: next.map(number),
            ..Item::default()
        }
    });
    let leaves = routes.leaves.iter().map(|Leaf { labels, radius, center }| Item {
        kind: BALL,
        labels,
        center,
        limit: Some(*radius),
        ..Item::default()
    });
    let pins = routes.pins.iter().map(move |(center, leaf)| Item {
        kind: POINT,
        center,
        next: [number(Next::Leaf(*leaf)), None],
        ..Item::default()
    });
    [group].into_iter().chain(turns).chain(leaves).chain(pins)
}

/// The rows of some groups. `keys` has one row for each.
pub(in crate::table) fn batch(
    schema: &SchemaRef,
    keys: &[ArrayRef],
    groups: &[&Routes],
) -> Result<RecordBatch> {
    let (mut numbers, mut kinds, mut limits) =
        (Int32Builder::new(), StringBuilder::new(), Float64Builder::new());
    let mut labels = ListBuilder::new(Int32Builder::new());
    let [mut centers, mut vectors] = [(); 2].map(|()| ListBuilder::new(Float64Builder::new()));
    let ([mut firsts, mut seconds], mut owners) =
        ([(); 2].map(|()| Int32Builder::new()), Vec::new());
    for (group, routes) in (0..).zip(groups) {
        for (number, item) in (0..).zip(items(routes)) {
            owners.push(group);
            numbers.append_value(number);
            kinds.append_value(item.kind);
            labels.values().extend(
                item.labels.iter().map(|&label| (label != UNKNOWN).then_some(label as i32)),
            );
            labels.append(!item.labels.is_empty());
            for (column, values) in [(&mut centers, item.center), (&mut vectors, item.vector)] {
                column.values().append_slice(values);
                column.append(!values.is_empty());
            }
            limits.append_option(item.limit);
            firsts.append_option(item.next[0].map(u32::cast_signed));
            seconds.append_option(item.next[1].map(u32::cast_signed));
        }
    }
    let owners = UInt32Array::from(owners);
    let keys = keys.iter().map(|key| arrow_select::take::take(key, &owners, None));
    let own: [ArrayRef; 8] = [
        Arc::new(numbers.finish()),
        Arc::new(kinds.finish()),
        Arc::new(labels.finish()),
        Arc::new(centers.finish()),
        Arc::new(vectors.finish()),
        Arc::new(limits.finish()),
        Arc::new(firsts.finish()),
        Arc::new(seconds.finish()),
    ];
    let columns = keys.chain(own.map(Ok)).collect::<Result<_, _>>();
    columns.and_then(|columns| RecordBatch::try_new(schema.clone(), columns)).map_err(arrow_error)
}

/// An item that has been read, and not yet held against the others of its group.
struct Read {
    number: u32,
    row: usize,
    part: Part,
}

enum Part {
    Group {
        unused: Vec<u32>,
        last: u32,
    },
    /// It leads to items, whatever its `next` says.
    Turn(Turn, [u32; 2]),
    Leaf(Leaf),
    Pin(Vec<f64>, u32),
}

pub(super) struct Items {
    columns: Vec<usize>,
    metric: Metric,
    /// How many labels a ball has, and coordinates a centre.
    labels: usize,
    dim: Option<usize>,
    groups: Vec<Vec<Read>>,
}

fn damaged(row: usize, reason: &str) -> Error {
    Error::data(format!("row {}: the model is damaged, as {reason}; write it again", row + 1))
}

/// The values of a list in one row.
fn values<T: ArrowPrimitiveType>(
    lists: &ArrayRef,
    row: usize,
) -> impl Iterator<Item = Option<T::Native>> {
    let lists = lists.as_list::<i32>();
    let (values, ends) = (lists.values().as_primitive::<T>(), lists.value_offsets());
    let range = if lists.is_valid(row) { ends[row] as usize..ends[row + 1] as usize } else { 0..0 };
    range.map(|at| values.is_valid(at).then(|| values.value(at)))
}

fn value<T: ArrowPrimitiveType>(column: &ArrayRef, row: usize) -> Option<T::Native> {
    column.is_valid(row).then(|| column.as_primitive::<T>().value(row))
}

/// The number of coordinates of the first centre in our own columns, if there is any.
fn dim_of(columns: &[ArrayRef]) -> Option<usize> {
    let [_, _, _, centers, ..] = columns else { return None };
    centers.as_list::<i32>().iter().flatten().map(|center| center.len()).find(|&len| len > 0)
}

impl Items {
    pub fn new(source: &Source) -> Result<Self> {
        let columns = columns().iter().map(|(name, _)| source.own(name)).collect::<Result<_>>()?;
        let (metric, labels) = (source.settings.options.metric, 1 + source.settings.levels.len());
        let dim = (metric == Metric::Haversine).then_some(2);
        Ok(Self { columns, metric, labels, dim, groups: Vec::new() })
    }

    /// Nothing if a value is missing, or cannot be.
    fn item(&self, columns: &[ArrayRef], row: usize) -> Option<(u32, Part)> {
        let [number, kind, labels, center, vector, limit, first, second] = columns else {
            return None;
        };
        let whole = |column| u32::try_from(value::<Int32Type>(column, row)?).ok();
        let floats = |column, len: usize| {
            let floats: Vec<f64> = values::<Float64Type>(column, row)
                .map(|value| value.filter(|value| value.is_finite()))
                .collect::<Option<_>>()?;
            (floats.len() == len).then_some(floats)
        };
        let labels = || {
            let label = |label: Option<i32>| {
                label.map_or(Some(UNKNOWN), |label| (label >= -1).then_some(label as u32))
            };
            let labels: Vec<u32> =
                values::<Int32Type>(labels, row).map(label).collect::<Option<_>>()?;
            (labels.len() == self.labels && labels[0] != UNKNOWN).then_some(labels)
        };
        let kind = kind.is_valid(row).then(|| kind.as_string::<i32>().value(row))?;
        if kind == GROUP {
            return Some((whole(number)?, Part::Group { unused: labels()?, last: whole(second)? }));
        }
        let dim = self.dim?;
        let center = floats(center, dim)?;
        let limit = || value::<Float64Type>(limit, row).filter(|limit| !limit.is_nan());
        let turn = |measure, len, center| {
            let turn = Turn {
                measure,
                center,
                vector: floats(vector, len)?,
                limit: limit()?,
                next: [Next::Leaf(0); 2],
            };
            Some(Part::Turn(turn, [whole(first)?, whole(second)?]))
        };
        let part = match kind {
            PLANE => turn(
                Measure::Height,
                if self.metric == Metric::Haversine { 3 } else { dim },
                center,
            )?,
            NEARER => turn(Measure::Distances, dim, center)?,
            BALL => Part::Leaf(Leaf {
                labels: labels()?,
                radius: limit().filter(|&radius| radius >= 0.0)?,
                center,
            }),
            POINT => Part::Pin(center, whole(first)?),
            _ => return None,
        };
        Some((whole(number)?, part))
    }
}

impl Reader for Items {
    fn read(&mut self, batch: &RecordBatch, groups: &[usize], rows_before: usize) -> Result<()> {
        let cast = |(&position, (name, data_type)): (&usize, (&str, DataType))| {
            let failed = |_| {
                Error::data(format!(
                    "the model is damaged, as its column {name:?} is not of type {data_type}"
                ))
            };
            arrow_cast::cast(batch.column(position), &data_type).map_err(failed)
        };
        let columns: Vec<ArrayRef> =
            self.columns.iter().zip(columns()).map(cast).collect::<Result<_>>()?;
        self.dim = self.dim.or_else(|| dim_of(&columns));
        let items: Vec<_> =
            (0..groups.len()).into_par_iter().map(|at| self.item(&columns, at)).collect();
        for ((row, &group), item) in (rows_before..).zip(groups).zip(items) {
            let (number, part) =
                item.ok_or_else(|| damaged(row, "a value is missing or impossible"))?;
            self.groups.resize_with(self.groups.len().max(group + 1), Vec::new);
            self.groups[group].push(Read { number, row, part });
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Vec<Routes>> {
        // Collected in two steps, so that the error is always that of the first damaged group.
        let groups: Vec<_> = self.groups.into_par_iter().map(routes_of).collect();
        groups.into_iter().collect()
    }
}

/// A group's items, one at least, as its routes.
fn routes_of(mut items: Vec<Read>) -> Result<Routes> {
    items.sort_by_key(|item| item.number);
    let (mut routes, count) = (Routes::default(), items.len() as u32);
    let turns = items.iter().filter(|item| matches!(item.part, Part::Turn(..))).count() as u32;
    let leaves = items.iter().filter(|item| matches!(item.part, Part::Leaf(_))).count() as u32;
    let leaf_at = |number: u32| number.checked_sub(1 + turns).filter(|&leaf| leaf < leaves);
    for (place, Read { number, row, part }) in (0..).zip(items) {
        let is_in_place = match part {
            Part::Group { last, .. } => place == 0 && last == count - 1,
            Part::Turn(..) => (1..=turns).contains(&place),
            Part::Leaf(_) => leaf_at(place).is_some(),
            Part::Pin(..) => place > turns + leaves,
        };
        if number != place || !is_in_place {
            return Err(damaged(row, "items of its group are missing, repeated or out of order"));
        }
        let astray = || damaged(row, "it leads to no ball or later cut, and so could form a loop");
        match part {
            Part::Group { unused, .. } => routes.unused = unused,
            Part::Turn(turn, targets) => {
                let [first, second] = targets.map(|target| {
                    let later =
                        (place + 1..=turns).contains(&target).then(|| Next::Turn(target - 1));
                    later.or(leaf_at(target).map(Next::Leaf)).ok_or_else(astray)
                });
                routes.turns.push(Turn { next: [first?, second?], ..turn });
            }
            Part::Leaf(leaf) => {
                let is_given = |(&label, &unused): (&u32, &u32)| {
                    unused < UNKNOWN && (label < unused || [UNKNOWN, OUTLIER].contains(&label))
                };
                if !leaf.labels.iter().zip(&routes.unused).all(is_given) {
                    return Err(damaged(
                        row,
                        "its label is not among those that its group has had",
                    ));
                }
                routes.leaves.push(leaf);
            }
            Part::Pin(point, target) => {
                routes.pins.push((point, leaf_at(target).ok_or_else(astray)?))
            }
        }
    }
    Ok(routes)
}
