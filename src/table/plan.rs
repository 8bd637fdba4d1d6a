//! Settings checked against a schema: which columns to read, and how.

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use super::columns::coordinates::Coordinates;
use super::columns::keys::KeyCodec;
use super::columns::roles::Roles;
use super::columns::weights::Weights;
use super::settings::ALL_SITES;
use super::{BATCH_ROWS, Method, Settings};
use crate::error::{Error, Result, closest, quoted};
use crate::geometry::Points;
use crate::solve::Sites;
use crate::table::columns::chunk::Chunk;

/// The key and coordinate columns of a schema.
pub(crate) struct Inputs {
    /// Positions in the schema: the keys, the coordinates, the weight, and the marks of sites. Chunks
    /// are made from these alone.
    pub columns: Vec<usize>,
    pub(super) keys: KeyCodec,
    pub coordinates: Coordinates,
    weights: Option<Weights>,
    roles: Option<Roles>,
}

fn position(schema: &Schema, name: &str) -> Result<usize> {
    let names = || schema.fields().iter().map(|field| field.name().as_str());
    let mut matches = names().enumerate().filter(|entry| entry.1 == name);
    match (matches.next(), matches.next()) {
        (Some((position, _)), None) => Ok(position),
        (Some(_), Some(_)) => {
            Err(Error::usage(format!("two columns are named {name:?}; rename one of them")))
        }
        _ => {
            let hint = closest(name, names()).map(|other| format!(" (did you mean {other:?}?)"));
            Err(Error::usage(format!(
                "there is no column {name:?}{}; the columns are {}",
                hint.unwrap_or_default(),
                quoted(names())
            )))
        }
    }
}

fn positions(schema: &Schema, names: &[String], option: &str) -> Result<Vec<usize>> {
    if let Some((_, name)) =
        names.iter().enumerate().find(|(index, name)| names[..*index].contains(name))
    {
        return Err(Error::usage(format!("{option} names {name:?} twice; name each column once")));
    }
    names.iter().map(|name| position(schema, name)).collect()
}

/// Fails if the input already has a column that is to be added.
pub(super) fn check_free(schema: &Schema, name: &str, option: &str) -> Result<()> {
    if name.is_empty() {
        return Err(Error::usage(format!("{option} is empty; give the new column a name")));
    }
    match schema.column_with_name(name) {
        Some(_) => Err(Error::usage(format!(
            "the input already has a column {name:?}; choose another name with {option}"
        ))),
        None => Ok(()),
    }
}

impl Inputs {
    pub(super) fn new(schema: &Schema, settings: &Settings) -> Result<Self> {
        let coords = positions(schema, &settings.coords, "⟦coords⟧")?;
        let keys = positions(schema, &settings.group, "⟦group⟧")?;
        let weight = positions(schema, settings.weight.as_slice(), "⟦weight⟧")?;
        let weights = weight.first().map(|&at| Weights::new(schema.field(at), settings.on_invalid));
        let is_column = |name: &&str| *name != ALL_SITES || schema.column_with_name(name).is_some();
        let mark = |name: Option<&str>| name.map(|name| position(schema, name)).transpose();
        let sites = mark(settings.sites.as_deref().filter(is_column))?;
        let fixed = mark(settings.fixed.as_deref())?;
        let roles = Roles::new(settings, [sites, fixed].map(|at| Some(schema.field(at?))))?;
        settings
            .label_columns()
            .iter()
            .try_for_each(|name| check_free(schema, name, "⟦label_column⟧"))?;
        let fields =
            |positions: &[usize]| positions.iter().map(|&at| schema.fields()[at].clone()).collect();
        Ok(Self {
            keys: KeyCodec::new(fields(&keys))?,
            coordinates: Coordinates::new(fields(&coords), schema.metadata(), settings)?,
            weights: weights.transpose()?,
            roles,
            columns: [&keys, &coords, &weight, sites.as_slice(), fixed.as_slice()].concat(),
        })
    }

    /// Whether there is something left that only the data can tell: the number of coordinates in a
    /// list or geometry, or the dictionary of a key.
    pub fn needs_batch(&self) -> bool {
        !self.coordinates.is_settled() || self.keys.needs_batch()
    }

    /// Learns what it can of that from a batch of [`Self::columns`].
    pub fn learn(&mut self, batch: &RecordBatch) -> Result<()> {
        let (keys, coordinates) = batch.columns().split_at(self.keys.fields().len());
        self.keys.learn(keys)?;
        self.coordinates.settle(coordinates)
    }

    /// Converts a batch of [`Self::columns`], which follows `rows_before` others in its source. An
    /// error is that of the first bad row, wherever the batch ends.
    pub fn chunk(&self, batch: &RecordBatch, rows_before: usize) -> Result<Chunk> {
        self.convert(batch, rows_before).map_err(|mut error| {
            // Each kind of fault is looked for in all rows before the next kind is. So a bisection
            // finds the fewest first rows that fail.
            let (mut sound, mut failing) = (0, batch.num_rows());
            while failing - sound > 1 {
                let middle = sound.midpoint(failing);
                match self.convert(&batch.slice(0, middle), rows_before) {
                    Ok(_) => sound = middle,
                    Err(earlier) => (failing, error) = (middle, earlier),
                }
            }
            error
        })
    }

    fn convert(&self, batch: &RecordBatch, rows_before: usize) -> Result<Chunk> {
        let (keys, coordinates) = batch.columns().split_at(self.keys.fields().len());
        let marks = self.roles.as_ref().map_or(0, Roles::columns);
        let (coordinates, marks) = coordinates.split_at(coordinates.len() - marks);
        let (coordinates, weight) =
            coordinates.split_at(coordinates.len() - usize::from(self.weights.is_some()));
        let mut points = self.coordinates.read(coordinates, rows_before)?;
        if let Some(weights) = &self.weights {
            weights.append(&weight[0], rows_before, &mut points)?;
        }
        if let Some(roles) = &self.roles {
            roles.append(marks, &mut points)?;
        }
        let (keys, ends) = self.keys.runs(keys, batch.num_rows())?;
        Ok(Chunk { points, keys, ends })
    }
}

/// Everything about a job that does not depend on where its rows come from.
pub(crate) struct Plan {
    pub schema: SchemaRef,
    pub method: Method,
    pub settings: Settings,
    pub inputs: Inputs,
}

impl Plan {
    pub fn new(schema: SchemaRef, method: &Method, settings: &Settings) -> Result<Self> {
        method.check(settings)?;
        let inputs = Inputs::new(&schema, settings)?;
        Ok(Self { schema, method: *method, settings: settings.clone(), inputs })
    }

    pub fn dim(&self) -> usize {
        self.inputs.coordinates.dim()
    }

    /// The numbers that a chunk has for each row.
    pub fn width(&self) -> usize {
        self.dim()
            + usize::from(self.settings.weight.is_some())
            + usize::from(self.settings.has_sites())
    }

    /// The coordinates of some rows of a chunk, and their weights if there are any.
    pub(super) fn points_and_weights<'a>(
        &self,
        rows: Points<'a>,
    ) -> (Points<'a>, Option<&'a [f64]>) {
        let rows = if self.settings.has_sites() { rows.split_last().0 } else { rows };
        if self.settings.weight.is_none() {
            return (rows, None);
        }
        let (points, weights) = rows.split_last();
        (points, Some(weights))
    }

    /// The sites among some rows of a chunk.
    pub(super) fn sites<'a>(&self, rows: Points<'a>) -> Option<Sites<'a>> {
        let allows_free = self.settings.sites.is_none();
        self.settings.has_sites().then(|| Sites { roles: rows.split_last().1, allows_free })
    }

    /// The rows of a batch that holds a point in each: fewer where the points are wide.
    pub(super) fn batch_rows(&self) -> usize {
        BATCH_ROWS.min(8 * BATCH_ROWS / self.dim())
    }

    /// A name for each coordinate.
    pub fn axis_names(&self) -> Vec<String> {
        self.inputs.coordinates.names()
    }

    /// A group's key as text, such as `country = "NA"`.
    pub fn describe(&self, key: &[u8]) -> String {
        let parts = self.inputs.keys.texts(key).into_iter().zip(self.inputs.keys.fields());
        let parts: Vec<String> = parts
            .map(|(text, field)| {
                format!(
                    "{} = {}",
                    field.name(),
                    text.map_or("null".into(), |text| format!("{text:?}"))
                )
            })
            .collect();
        if parts.is_empty() { "of all rows".into() } else { parts.join(", ") }
    }
}

/// The one schema of some batches.
pub(crate) fn schema_of(batches: &[RecordBatch]) -> Result<SchemaRef> {
    let first = batches.first();
    let schema = first
        .ok_or_else(|| Error::data("there is no batch to take a schema from; pass an empty one"))?
        .schema();
    match batches.iter().position(|batch| batch.schema_ref().fields() != schema.fields()) {
        Some(position) => Err(Error::data(format!(
            "batch {position} has other columns than batch 0; cast them to one schema"
        ))),
        None => Ok(schema),
    }
}
