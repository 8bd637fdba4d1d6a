//! The files of a dataset one by one, each with its place in a folder of outputs.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashMap;

use super::Dataset;
use super::locate::parse_partition;
use super::member::Member;
use super::merge::Source;
use crate::error::{Error, Result};
use crate::io::failure;
use crate::io::output::Format;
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
    fn with_only(&self, member: &Member, columns: &[usize]) -> Result<Self> {
        let sources = columns.iter().map(|&column| member.sources[column].clone()).collect();
        Ok(Self {
            schema: Arc::new(self.schema.project(columns).map_err(failure)?),
            members: vec![Member { sources, ..member.clone() }],
            orders: columns.iter().map(|&column| self.orders[column].clone()).collect(),
        })
    }

    pub fn parts(&self) -> Result<Vec<Part>> {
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
            let folders = name.parent().into_iter().flatten();
            let keys: Vec<String> = folders
                .filter_map(|folder| Some(parse_partition(folder.as_encoded_bytes()).ok()??.0))
                .collect();
            let mut columns = self.all_columns();
            columns.retain(|&column| {
                !matches!(member.sources[column], Source::Partition(_))
                    || !keys.contains(self.schema.field(column).name())
            });
            let (own, whole) =
                (self.with_only(member, &columns)?, self.with_only(member, &self.all_columns())?);
            Ok(Part { name, format: member.file.output_format(), columns, own, whole })
        };
        self.members.iter().map(part).collect()
    }
}
