//! Reads the rows of a model table, in any order, and refuses what no job could have written.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, Float64Array, Int32Array, ListArray, PrimitiveArray,
    RecordBatch, StringArray,
};
use arrow_schema::DataType;
use rayon::prelude::*;

use super::assembly::{OUT_OF_PLACE, Part, Read, damaged, decision_tree_of};
use super::{Reader, Source};
use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::solve::{
    Anchor, DecisionTree, IdleLevel, Leaf, LeafLabels, Measure, Next, PastBall, Position,
    SplitNode, UNKNOWN,
};
use crate::table::results::model_table::{
    ANCHOR, BALL, GROUP, LEVEL, NEARER, PAST, PLANE, POINT, columns,
};

/// What has been read of a group. One whose rows come together is whole at once, which saves memory.
#[expect(clippy::large_enum_variant, reason = "nearly every group is whole")]
enum Gathered {
    Partly(Vec<Read>),
    Whole(DecisionTree),
}

pub(super) struct Items {
    columns: Vec<usize>,
    metric: Metric,
    is_scaled: bool,
    /// How many labels a ball has, and coordinates a centre.
    labels: usize,
    dim: Option<usize>,
    groups: Vec<Gathered>,
}

fn value<T: ArrowPrimitiveType>(column: &PrimitiveArray<T>, row: usize) -> Option<T::Native> {
    column.is_valid(row).then(|| column.value(row))
}

/// A column of lists.
struct Lists<'a, T: ArrowPrimitiveType> {
    lists: &'a ListArray,
    values: &'a PrimitiveArray<T>,
}

impl<'a, T: ArrowPrimitiveType> Lists<'a, T> {
    fn new(column: &'a ArrayRef) -> Self {
        let lists = column.as_list();
        Self { lists, values: lists.values().as_primitive() }
    }

    /// A null list has no values.
    fn row(&self, row: usize) -> impl ExactSizeIterator<Item = Option<T::Native>> {
        let ends = self.lists.value_offsets();
        let end = if self.lists.is_valid(row) { ends[row + 1] } else { ends[row] };
        (ends[row] as usize..end as usize).map(|at| value(self.values, at))
    }
}

/// Our own columns of one batch.
struct ItemColumns<'a> {
    numbers: &'a Int32Array,
    kinds: &'a StringArray,
    labels: Lists<'a, Int32Type>,
    centers: Lists<'a, Float64Type>,
    vectors: Lists<'a, Float64Type>,
    limits: &'a Float64Array,
    firsts: &'a Int32Array,
    seconds: &'a Int32Array,
}

impl<'a> ItemColumns<'a> {
    /// They must have the order and the types of [`columns`].
    fn new(columns: &'a [ArrayRef]) -> Self {
        Self {
            numbers: columns[0].as_primitive(),
            kinds: columns[1].as_string(),
            labels: Lists::new(&columns[2]),
            centers: Lists::new(&columns[3]),
            vectors: Lists::new(&columns[4]),
            limits: columns[5].as_primitive(),
            firsts: columns[6].as_primitive(),
            seconds: columns[7].as_primitive(),
        }
    }

    /// The length of the first centre, or of the first scale factors, if there are any.
    fn dim(&self, is_scaled: bool) -> Option<usize> {
        let lists = if is_scaled { &self.vectors } else { &self.centers };
        let length = |row| lists.row(row).len().max(self.centers.row(row).len());
        (0..self.numbers.len()).map(length).find(|&len| len > 0)
    }
}

impl Items {
    pub fn new(source: &Source) -> Result<Self> {
        let columns = columns().iter().map(|(name, _)| source.own(name)).collect::<Result<_>>()?;
        let (metric, labels) = (source.settings.options.metric, 1 + source.settings.levels.len());
        let dim = (metric == Metric::Haversine).then_some(2);
        let is_scaled = source.settings.options.scale.is_some();
        Ok(Self { columns, metric, is_scaled, labels, dim, groups: Vec::new() })
    }

    /// Nothing if a value is missing, or cannot be.
    fn item(&self, rows: &ItemColumns, row: usize) -> Option<(u32, Part)> {
        let whole = |column| u32::try_from(value::<Int32Type>(column, row)?).ok();
        let floats = |column: &Lists<Float64Type>, len: usize| {
            let mut floats = Position::with_capacity(len);
            for value in column.row(row) {
                floats.push(value.filter(|value| value.is_finite())?);
            }
            (floats.len() == len).then_some(floats)
        };
        let labels = || {
            let mut labels = LeafLabels::new();
            for label in rows.labels.row(row) {
                labels.push(match label {
                    None => UNKNOWN,
                    Some(label @ -1..) => label.cast_unsigned(),
                    Some(_) => return None,
                });
            }
            (labels.len() == self.labels && labels[0] != UNKNOWN).then_some(labels)
        };
        let number = whole(rows.numbers)?;
        let kind = rows.kinds.is_valid(row).then(|| rows.kinds.value(row))?;
        let factors = || {
            let count = if self.is_scaled { self.dim? } else { 0 };
            let are_positive = |factors: &Position| factors.iter().all(|&factor| factor > 0.0);
            Some(floats(&rows.vectors, count).filter(are_positive)?.into_boxed_slice())
        };
        if kind == GROUP {
            let last = whole(rows.seconds)?;
            return Some((number, Part::Group { unused: labels()?, factors: factors()?, last }));
        } else if kind == LEVEL {
            let idle = IdleLevel { level: whole(rows.firsts)?, unused: whole(rows.seconds)? };
            return Some((number, Part::IdleLevel(idle)));
        }
        let dim = self.dim?;
        let center = floats(&rows.centers, dim)?;
        let limit = || value(rows.limits, row).filter(|limit| !limit.is_nan());
        let split = |measure, len, center| {
            let (vector, limit) = (floats(&rows.vectors, len)?, limit()?);
            let split = SplitNode { measure, center, vector, limit, next: [Next::Leaf(0); 2] };
            Some(Part::Split(split, [whole(rows.firsts)?, whole(rows.seconds)?]))
        };
        let leaf = |center| {
            let radius = limit().filter(|&radius| radius >= 0.0)?;
            Some(Leaf { labels: labels()?, radius, center })
        };
        let part = match kind {
            PLANE if self.metric == Metric::Haversine => split(Measure::Projection, 3, center)?,
            PLANE => split(Measure::Projection, dim, center)?,
            NEARER => split(Measure::Distances, dim, center)?,
            BALL => Part::Leaf(leaf(center)?),
            PAST => Part::PastBall(PastBall {
                leaf: leaf(center)?,
                age: whole(rows.firsts).filter(|&age| age > 0)?,
                factors: factors()?,
            }),
            POINT => Part::Exception(center, whole(rows.firsts)?),
            ANCHOR => Part::Anchor(Anchor {
                position: center,
                cell: whole(rows.seconds)?,
                next: whole(rows.firsts)?,
            }),
            _ => return None,
        };
        Some((number, part))
    }

    /// Reads consecutive rows of one group.
    fn run(&self, rows: &ItemColumns, run: Range<usize>, rows_before: usize) -> Result<Gathered> {
        let mut items = Vec::with_capacity(run.len());
        for at in run {
            let row = rows_before + at;
            let (number, part) = self
                .item(rows, at)
                .ok_or_else(|| damaged(row, "a value is missing or impossible"))?;
            items.push(Read { number, row, part });
        }
        if matches!(items[0].part, Part::Group { last, .. } if last as usize + 1 == items.len()) {
            decision_tree_of(items).map(Gathered::Whole)
        } else {
            Ok(Gathered::Partly(items))
        }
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
        let rows = ItemColumns::new(&columns);
        self.dim = self.dim.or_else(|| rows.dim(self.is_scaled));
        let mut runs: Vec<Range<usize>> = Vec::new();
        for run in groups.chunk_by(usize::eq) {
            let start = runs.last().map_or(0, |before| before.end);
            runs.push(start..start + run.len());
        }
        // Collected in two steps, so that the error is always that of the first damaged row.
        let read: Vec<Result<Gathered>> =
            runs.par_iter().map(|run| self.run(&rows, run.clone(), rows_before)).collect();
        for (run, read) in runs.into_iter().zip(read) {
            // Groups are numbered as they first come.
            match (self.groups.get_mut(groups[run.start]), read?) {
                (None, read) => self.groups.push(read),
                (Some(Gathered::Partly(earlier)), Gathered::Partly(more)) => earlier.extend(more),
                (Some(_), _) => return Err(damaged(rows_before + run.start, OUT_OF_PLACE)),
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Vec<DecisionTree>> {
        let whole = |group| match group {
            Gathered::Partly(items) => decision_tree_of(items),
            Gathered::Whole(tree) => Ok(tree),
        };
        self.groups.into_iter().map(whole).collect()
    }
}
