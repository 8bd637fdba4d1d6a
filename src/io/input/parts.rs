//! The files of a dataset one by one, each with its place in a folder of outputs.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashMap;

use super::Dataset;
use super::hive::{self, Partition};
use super::member::Member;
use super::merge::Source;
use crate::error::{Error, Result};
use crate::io::Format;
use crate::io::failure;
use crate::io::place;

pub(crate) struct Part {
    /// The path of its output in the folder.
    pub name: PathBuf,
    pub format: Format,
    /// The columns that its output has: all but those that its folders give.
    pub columns: Vec<usize>,
    /// The file with those columns, and with all.
    pub own: Dataset,
    pub whole: Dataset,
}

/// Its path in the folder, which cannot lead out of that. CSV becomes Parquet, and says so.
fn output_name(member: &Member) -> PathBuf {
    let parts = member.relative.components().filter(|part| matches!(part, Component::Normal(_)));
    let mut name: PathBuf =
        if member.file.path == Path::new("-") { "part-0".into() } else { parts.collect() };
    let is_text_ending =
        |name: &Path| matches!(&*place::ending(name), "gz" | "csv" | "tsv" | "txt");
    while member.file.is_text && is_text_ending(&name) {
        name.set_extension("");
    }
    if member.file.is_text || member.file.path == Path::new("-") {
        name.add_extension(match member.file.output_format() {
            Format::IpcFile => "arrow",
            Format::IpcStream => "arrows",
            _ => "parquet",
        });
    }
    name
}

impl Dataset {
    fn with_only(&self, member: Option<&Member>, columns: &[usize]) -> Result<Self> {
        let narrowed = |member: &Member| {
            let sources = columns.iter().map(|&column| member.sources[column].clone()).collect();
            Member { sources, ..member.clone() }
        };
        Ok(Self {
            schema: Arc::new(self.schema.project(columns).map_err(failure)?),
            members: member.map(narrowed).into_iter().collect(),
            orders: columns.iter().map(|&column| self.orders[column].clone()).collect(),
            empty_part: None,
        })
    }

    /// The part of one file, or the only one of a table that has none. `above` are the partitions
    /// that the output folder itself stands for.
    fn part(&self, name: PathBuf, member: Option<&Member>, above: &[Partition]) -> Result<Part> {
        let below: Vec<Partition> =
            name.parent().into_iter().flatten().filter_map(hive::of_folder).collect();
        let mut columns = self.all_columns();
        columns.retain(|&column| {
            let key = self.schema.field(column).name();
            let is_given = match member.map(|member| &member.sources[column]) {
                Some(Source::Partition(value)) => {
                    below.iter().any(|partition| partition.0 == *key)
                        || above.contains(&(key.clone(), value.clone()))
                }
                Some(Source::Column(_) | Source::Missing) => false,
                None => below.iter().chain(above).any(|partition| partition.0 == *key),
            };
            !is_given
        });
        let format = member.map_or(Format::Parquet, |member| member.file.output_format());
        let (own, whole) =
            (self.with_only(member, &columns)?, self.with_only(member, &self.all_columns())?);
        Ok(Part { name, format, columns, own, whole })
    }

    /// The parts of an output folder. There is always one, so that readers find a schema.
    pub fn parts(&self, folder: &Path) -> Result<Vec<Part>> {
        let above: Vec<Partition> = folder.iter().rev().map_while(hive::of_folder).collect();
        if let Some(name) = &self.empty_part {
            return Ok(vec![self.part(name.clone(), None, &above)?]);
        }
        let mut taken = HashMap::new();
        let part = |member: &Member| {
            let name = output_name(member);
            if let Some(other) = taken.insert(name.clone(), member.file.name.clone()) {
                return Err(Error::usage(format!(
                    "{other} and {} would both be written as {}; rename one, or write a single file",
                    member.file.name,
                    name.display()
                )));
            }
            self.part(name, Some(member), &above)
        };
        self.members.iter().map(part).collect()
    }
}
