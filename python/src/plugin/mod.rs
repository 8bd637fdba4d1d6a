//! The Polars expression plugin. Polars calls it once a group, or with keys once for all groups.

mod abi;
pub mod warnings;

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{
    Array, ArrayRef, Int32Array, RecordBatch, StructArray, UInt32Array, new_null_array,
};
use arrow_schema::{DataType, Field};
use arrow_select::take::take;
use minsumradius::Metric;
use minsumradius::bindings::Findings;
use minsumradius::table::{Method, Run, Tables};

use self::warnings::Source;
use crate::job::Job;
use crate::pool::pool;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A named column, in one chunk or more.
struct Column {
    name: String,
    chunks: Vec<ArrayRef>,
}

/// One expression's arguments.
pub struct Call {
    /// As Polars passes them. They differ between the expressions of a query.
    pickled: Vec<u8>,
    job: Job,
    /// Whether it gives the statistics, and not the labels.
    wants_stats: bool,
    /// Whether the coordinates come as the fields of one struct. Polars then runs groups side by
    /// side.
    is_packed: bool,
    /// Whether a last column is a struct of the keys.
    has_keys: bool,
}

/// The fields of a struct column.
fn unpacked(column: Column) -> Vec<Column> {
    let Some(first) = column.chunks[0].as_struct_opt() else { return vec![column] };
    let field = |(position, name): (usize, &str)| Column {
        name: name.into(),
        chunks: column
            .chunks
            .iter()
            .map(|chunk| chunk.as_struct().column(position).clone())
            .collect(),
    };
    first.column_names().into_iter().enumerate().map(field).collect()
}

/// Repeats the value of a literal, which Polars passes as a column of one row.
fn broadcast(mut columns: Vec<Column>) -> Result<Vec<Column>> {
    let len = |column: &Column| column.chunks.iter().map(Array::len).sum::<usize>();
    let Some(rows) = columns.iter().map(len).find(|&rows| rows != 1) else { return Ok(columns) };
    for column in columns.iter_mut().filter(|column| len(column) == 1) {
        column.chunks.retain(|chunk| !chunk.is_empty());
        column.chunks[0] = take(&column.chunks[0], &UInt32Array::from_value(0, rows), None)?;
    }
    Ok(columns)
}

/// Cuts columns into batches wherever one of them has the end of a chunk.
fn batches(columns: &[Column]) -> Result<Vec<RecordBatch>> {
    let ends_of = |column: &Column| {
        column
            .chunks
            .iter()
            .scan(0, |end, chunk| Some(*end + chunk.len()).inspect(|next| *end = *next))
            .collect()
    };
    let ends: Vec<Vec<usize>> = columns.iter().map(ends_of).collect();
    if ends.iter().any(|own| own.last() != ends[0].last()) {
        return Err("the coordinates and keys must be columns of one length".into());
    }
    let mut cuts = ends.concat();
    cuts.sort_unstable();
    cuts.dedup();
    let batch = |(start, &end): (usize, &usize)| {
        let slices = columns.iter().zip(&ends).map(|(column, ends)| {
            let position = ends.partition_point(|&own| own < end);
            let chunk = &column.chunks[position];
            (&column.name, chunk.slice(chunk.len() - (ends[position] - start), end - start), true)
        });
        Ok(RecordBatch::try_from_iter_with_nullable(slices)?)
    };
    [0].into_iter().chain(cuts.iter().copied()).zip(&cuts).map(batch).collect()
}

thread_local! {
    /// Polars passes the same arguments for each group.
    static LAST: RefCell<Option<Arc<Call>>> = const { RefCell::new(None) };
}

impl Call {
    fn of(pickled: &[u8]) -> Result<Arc<Self>> {
        if let Some(call) = LAST.with_borrow(Clone::clone).filter(|last| last.pickled == pickled) {
            return Ok(call);
        }
        let keywords: HashMap<String, String> =
            serde_pickle::from_slice(pickled, Default::default())?;
        let job = Job::parse(keywords.get("job").map_or("", String::as_str))
            .map_err(|refusal| refusal.to_string())?;
        let call = Arc::new(Self {
            pickled: pickled.to_vec(),
            job,
            wants_stats: keywords.get("table").is_some_and(|table| table == "stats"),
            is_packed: keywords.contains_key("packed"),
            has_keys: keywords.contains_key("keys"),
        });
        LAST.set(Some(call.clone()));
        Ok(call)
    }

    /// The columns that follow the coordinates, each with a type that suits it.
    fn row_columns(&self) -> impl Iterator<Item = (&str, DataType)> {
        let settings = &self.job.settings;
        let columns = [
            (&settings.weight, DataType::Float64),
            (&settings.sites, DataType::Boolean),
            (&settings.fixed, DataType::Boolean),
        ];
        columns.into_iter().filter_map(|(name, kind)| Some((name.as_deref()?, kind)))
    }

    /// The labels of one group of plain finite numbers, without the work of making tables.
    fn quick_labels(self: &Arc<Self>, columns: &[Column]) -> Option<ArrayRef> {
        let (options, dim) = (&self.job.settings.options, columns.len());
        // Under haversine the names can change the order of the coordinates. Otherwise only a ball
        // cost or an unproven cover gives something to warn of.
        let is_plain = !self.wants_stats
            && options.metric != Metric::Haversine
            && options.ball_cost.is_none()
            && self.row_columns().next().is_none();
        let (Method::Cluster(k), true) = (self.job.method, is_plain) else { return None };
        let rows = columns.first()?.chunks[0].len();
        let mut points = vec![0.0; dim * rows];
        for (axis, column) in columns.iter().enumerate() {
            let [chunk] = &column.chunks[..] else { return None };
            let values = chunk
                .as_primitive_opt::<Float64Type>()
                .filter(|values| values.null_count() == 0 && values.len() == rows)?;
            points
                .chunks_exact_mut(dim)
                .zip(values.values())
                .for_each(|(point, &value)| point[axis] = value);
        }
        let cover = minsumradius::cluster(&points, dim, k, options).ok()?;
        if !cover.is_optimal() {
            warnings::send(Source::Solving(self.clone()), Findings::of_cover(&cover));
        }
        Some(Arc::new(Int32Array::from_iter_values(
            cover.labels().iter().map(|label| label.cast_signed()),
        )))
    }

    fn run(
        &self,
        mut coordinates: Vec<Column>,
        mut keys: Vec<Column>,
    ) -> Result<(Tables, Findings)> {
        let (mut settings, mut taken) = (self.job.settings.clone(), Vec::new());
        // Expressions can share a name, with each other or with the labels.
        for Column { name, .. } in coordinates.iter_mut().chain(&mut keys) {
            while taken.contains(name)
                || name.starts_with(&settings.label_column) && !name.ends_with('_')
            {
                name.push('_');
            }
            taken.push(name.clone());
        }
        settings.group = taken.split_off(coordinates.len());
        for name in [&mut settings.fixed, &mut settings.sites, &mut settings.weight] {
            *name = name.take().and_then(|_| taken.pop());
        }
        settings.coords = taken;
        coordinates.append(&mut keys);
        let batches = batches(&broadcast(coordinates)?)?;
        let run = || Run::new(&self.job.method, &settings).on_part(&batches);
        Ok(if settings.group.is_empty() { run() } else { pool(0)?.install(run) }?)
    }

    fn evaluate(self: &Arc<Self>, mut columns: Vec<Column>) -> Result<(Field, ArrayRef)> {
        let mut keys = columns.pop_if(|_| self.has_keys).map(unpacked).unwrap_or_default();
        for Column { name, .. } in &mut keys {
            // It has come with a number after it, as the fields of a struct must differ.
            name.truncate(name.rfind(' ').unwrap_or(name.len()));
        }
        // Under `over` and `group_by` Polars leaves the input unnamed, unless it is asked for names.
        let has_all_rows = self.has_keys || self.is_packed && !columns[0].name.is_empty();
        if self.is_packed {
            columns = columns.into_iter().flat_map(unpacked).collect();
        }
        if let Some(labels) = keys.is_empty().then(|| self.quick_labels(&columns)).flatten() {
            return Ok((Field::new("cluster", DataType::Int32, true), labels));
        }
        let (tables, findings) = self.run(columns, keys)?;
        if has_all_rows {
            findings.positions.check()?;
        }
        warnings::send(Source::Solving(self.clone()), findings);
        self.result(&tables)
    }

    fn result(&self, tables: &Tables) -> Result<(Field, ArrayRef)> {
        let array: ArrayRef = if self.wants_stats {
            let stats = &tables.stats[0];
            let none = || new_null_array(&DataType::Struct(stats.schema_ref().fields().clone()), 1);
            if stats.num_rows() == 0 { none() } else { Arc::new(StructArray::from(stats.clone())) }
        } else {
            self.labels(&tables.labeled)?
        };
        Ok((
            Field::new(
                if self.wants_stats { "stats" } else { "cluster" },
                array.data_type().clone(),
                true,
            ),
            array,
        ))
    }

    /// One column, or with levels a struct of them.
    fn labels(&self, labeled: &[RecordBatch]) -> Result<ArrayRef> {
        let (schema, width) = (labeled[0].schema(), 1 + self.job.settings.levels.len());
        let mut columns = Vec::new();
        for position in schema.fields().len() - width..schema.fields().len() {
            let chunks: Vec<&dyn Array> =
                labeled.iter().map(|batch| batch.column(position).as_ref()).collect();
            columns
                .push((schema.fields()[position].clone(), arrow_select::concat::concat(&chunks)?));
        }
        Ok(if width == 1 { columns.remove(0).1 } else { Arc::new(StructArray::from(columns)) })
    }

    /// The result's field, found by a run on no rows.
    fn field(&self) -> Result<Field> {
        let empty = |(name, kind): (&str, DataType)| Column {
            name: name.into(),
            chunks: vec![new_null_array(&kind, 0)],
        };
        let coordinates = ["x", "y"].map(|name| (name, DataType::Float64));
        let columns = coordinates.into_iter().chain(self.row_columns()).map(empty).collect();
        Ok(self.result(&self.run(columns, Vec::new())?.0)?.0)
    }
}
