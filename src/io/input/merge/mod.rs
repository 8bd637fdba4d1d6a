//! One schema for files that differ. What gives values their meaning is merged truly, or refused.

pub(super) mod categories;
mod descriptions;
mod geometry;
pub(super) mod types;

use std::sync::Arc;

use arrow_schema::{FieldRef, Schema};
use hashbrown::HashMap;

use self::types::Conflict;
use super::request::Request;
use crate::error::{Error, Result};

/// Where a file gets one of the dataset's columns.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    Column(usize),
    Partition(Option<String>),
    /// It does not have the column, which is then null.
    Missing,
}

pub(super) struct Column {
    pub field: FieldRef,
    pub source: Source,
    /// Whether its type counts only if no other file has the column.
    pub is_guess: bool,
}

/// The columns of one file, with those that come from its path or its table.
pub(super) struct Layout<'a> {
    pub name: &'a str,
    pub schema: &'a Schema,
    pub columns: Vec<Column>,
    /// Whether its order of columns is that of a table, which counts for partitions too.
    pub is_table: bool,
}

/// One column of the dataset in one file.
struct Part<'a> {
    file: &'a Layout<'a>,
    field: FieldRef,
    /// Whether it is in the file itself, and so in the descriptions of the file's writer.
    is_own: bool,
}

/// For each column of the dataset, its place among the columns of each file. Partitions come last.
fn match_columns(files: &[Layout]) -> Vec<Vec<Option<usize>>> {
    let (mut places, mut numbers) = (Vec::<(bool, Vec<Option<usize>>)>::new(), HashMap::new());
    for (index, file) in files.iter().enumerate() {
        let mut repeats = HashMap::new();
        for (position, column) in file.columns.iter().enumerate() {
            let name = column.field.name();
            let repeat = *repeats.entry(name).and_modify(|count| *count += 1).or_insert(0);
            let number = *numbers.entry((name, repeat)).or_insert_with(|| {
                let comes_last = matches!(column.source, Source::Partition(_)) && !file.is_table;
                places.push((comes_last, vec![None; files.len()]));
                places.len() - 1
            });
            places[number].1[index] = Some(position);
        }
    }
    places.sort_by_key(|column| column.0);
    places.into_iter().map(|column| column.1).collect()
}

fn common_field(parts: &[Part]) -> Result<FieldRef> {
    // `origin` is the file that gave the column its present type.
    let (mut field, mut origin) = (parts[0].field.clone(), parts[0].file.name);
    for Part { file, field: other, .. } in &parts[1..] {
        let merged = types::common_field(&field, other).map_err(|conflict| {
            let (name, file) = (field.name(), file.name);
            Error::data(match conflict {
                Conflict::Types => format!(
                    "column {name:?} has type {} in {origin} but {} in {file}; cast one of them",
                    field.data_type(),
                    other.data_type()
                ),
                Conflict::Meanings([ours, theirs]) => {
                    format!("column {name:?} has {ours} in {origin} but {theirs} in {file}; convert one of them")
                }
            })
        })?;
        origin = if merged.data_type() == field.data_type() { origin } else { file.name };
        field = merged;
    }
    Ok(field)
}

/// Returns the common schema, and for each file where it gets each of those columns.
pub(super) fn merge(files: &[Layout], request: Request) -> Result<(Schema, Vec<Vec<Source>>)> {
    let (mut sources, mut columns) = (vec![Vec::new(); files.len()], Vec::new());
    for places in match_columns(files) {
        let found = || {
            files.iter().zip(&places).map(|(file, place)| (file, place.map(|at| &file.columns[at])))
        };
        let all_guesses = found().filter_map(|entry| entry.1).all(|column| column.is_guess);
        let parts = found().filter_map(|(file, column)| {
            let column = column.filter(|column| all_guesses || !column.is_guess)?;
            Some(Part {
                file,
                field: column.field.clone(),
                is_own: matches!(column.source, Source::Column(_)),
            })
        });
        let mut parts: Vec<Part> = parts.collect();
        let name = parts[0].field.name().clone();
        if let Some((lacks, _)) = found().find(|entry| entry.1.is_none() && request.uses(&name)) {
            return Err(Error::data(format!(
                "{} has a column {name:?} that {} lacks; every input must have the keys and the coordinates",
                parts[0].file.name, lacks.name
            )));
        }
        let system_known = geometry::reconcile(&mut parts, request.coords.contains(&name))?;
        let mut field = common_field(&parts)?;
        for (sources, (_, column)) in sources.iter_mut().zip(found()) {
            let source = column.map_or(Source::Missing, |column| column.source.clone());
            if !field.is_nullable() && !matches!(source, Source::Column(_)) {
                Arc::make_mut(&mut field).set_nullable(true);
            }
            sources.push(source);
        }
        parts.retain(|part| part.is_own);
        columns.push(descriptions::Merged { field, parts, system_known });
    }
    let metadata = descriptions::merge(files, &columns)?;
    let fields: Vec<FieldRef> = columns.into_iter().map(|column| column.field).collect();
    Ok((Schema::new_with_metadata(fields, metadata), sources))
}
