//! Folders whose metadata says which of their files are data: Delta, Hudi and Iceberg tables, and
//! the output of a Spark stream. Their other files hold rows that were replaced or never committed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use arrow_schema::SchemaRef;
use hashbrown::HashMap;

use super::listing::{self, Entry};
use super::{Located, Partition, delta, other_tables};
use crate::error::{Error, Result};
use crate::io::place;

/// The files that make up a table now, by their paths from its folder.
pub(super) struct Snapshot {
    pub files: BTreeMap<PathBuf, Vec<Partition>>,
    pub schema: Option<SchemaRef>,
}

pub(super) fn refusal(format: &str, reason: impl std::fmt::Display) -> Error {
    Error::data(format!(
        "this {format} table {reason}, which msr cannot honour; read it with Polars or Spark, and \
         pass the frame to the Python package"
    ))
}

type ReadTable = fn(&Path) -> Result<Snapshot>;

/// The folder that each kind of table has in its own, and how to read it.
const KINDS: [(&str, ReadTable); 4] = [
    (delta::LOG, delta::read),
    (other_tables::HUDI, other_tables::hudi),
    (other_tables::SPARK_STREAM, other_tables::spark_stream),
    (other_tables::ICEBERG, other_tables::iceberg),
];

fn marks_of(folder: &Path) -> [PathBuf; 4] {
    KINDS.map(|kind| folder.join(kind.0))
}

/// How to read the table whose own folder this is.
fn reader_of(folder: &Path) -> Result<Option<ReadTable>> {
    let found = KINDS.into_iter().zip(place::are_folders(&marks_of(folder))?).find(|entry| entry.1);
    Ok(match found {
        Some(((other_tables::ICEBERG, _), _)) if !other_tables::is_iceberg(folder)? => None,
        found => found.map(|((_, read), _)| read),
    })
}

/// Reads each table once.
#[derive(Default)]
pub(super) struct Tables {
    /// For each real folder that was looked at: the table, if it is the folder of one.
    known: HashMap<PathBuf, Option<Result<Rc<Snapshot>>>>,
    warned: bool,
}

/// A folder in a table.
struct Inside {
    snapshot: Result<Rc<Snapshot>>,
    /// Its path from the table's own folder.
    path: PathBuf,
}

impl Inside {
    /// Whether it is the table or a partition. Users may keep other data in a folder beside those.
    fn is_partition(&self) -> bool {
        self.path.iter().all(|name| name.as_encoded_bytes().contains(&b'='))
    }
}

impl Tables {
    fn around(&mut self, folder: &Path) -> Option<Inside> {
        let real = if place::is_remote(folder) {
            // Asked all at once, the answers are at hand below.
            _ = place::are_folders(
                &place::ancestors(folder).flat_map(marks_of).collect::<Vec<_>>(),
            );
            folder.into()
        } else {
            Path::new(".").join(folder).canonicalize().ok()?
        };
        place::ancestors(&real).find_map(|root| {
            let read = || reader_of(root).transpose().map(|read| read?(root).map(Rc::new));
            let snapshot = self.known.entry_ref(root).or_insert_with(read).clone()?;
            let path = real.strip_prefix(root).ok()?.to_path_buf();
            let shown =
                folder.ancestors().nth(path.iter().count()).filter(|up| up.iter().count() > 0);
            Some(Inside {
                snapshot: snapshot.map_err(|error| error.at(shown.unwrap_or(root).display())),
                path,
            })
        })
    }

    /// The data files below a folder. `named` says that the user named the folder itself.
    pub fn files_in(&mut self, folder: &Path, named: bool) -> Result<Vec<Located>> {
        if let Some(inside) = self.around(folder) {
            let snapshot = inside.snapshot.clone()?;
            let located = |path: Option<PathBuf>, partitions: Vec<Partition>| Located {
                path,
                relative: PathBuf::new(),
                partitions,
                named: false,
                table_schema: snapshot.schema.clone(),
            };
            let files = snapshot.files.iter().filter_map(|(path, partitions)| {
                let below = path.strip_prefix(&inside.path).ok()?;
                Some(located(Some(folder.join(below)), partitions.clone()))
            });
            let mut files: Vec<Located> = files.collect();
            if files.is_empty() && named && snapshot.schema.is_some() && inside.is_partition() {
                files.push(located(None, Vec::new()));
            }
            if !files.is_empty() || !named || inside.is_partition() {
                return Ok(files);
            }
        }
        let mut files = Vec::new();
        for entry in listing::walk(folder, &mut |inner| Ok(reader_of(inner)?.is_some()))? {
            match entry {
                Entry::File(path) => files.push(Located::plain(path, false)),
                Entry::Folder(path) => files.extend(self.files_in(&path, false)?),
            }
        }
        Ok(files)
    }

    /// A file that a pattern has matched below `root`, unless it lies in a table and is not part of
    /// it.
    pub fn if_live(&mut self, path: PathBuf, root: &Path) -> Result<Option<Located>> {
        let Some(inside) = path.parent().and_then(|folder| self.around(folder)) else {
            return Ok(Some(Located::plain(path, false)));
        };
        let snapshot = inside.snapshot?;
        if let Some(partitions) =
            snapshot.files.get(&inside.path.join(path.file_name().unwrap_or_default()))
        {
            let (partitions, table_schema) = (partitions.clone(), snapshot.schema.clone());
            return Ok(Some(Located { partitions, table_schema, ..Located::plain(path, false) }));
        }
        let is_other_data = self.around(root).is_some_and(|root| {
            !root.is_partition() && !snapshot.files.keys().any(|file| file.starts_with(&root.path))
        });
        Ok(is_other_data.then(|| Located::plain(path, false)))
    }

    /// A file that the user names is read as it is, but a shell may have expanded a pattern.
    pub fn warn_if_not_live(&mut self, path: &Path) {
        let folder = path.parent().filter(|_| !self.warned && path.is_file());
        if folder.is_some_and(|folder| !matches!(self.if_live(path.into(), folder), Ok(Some(_)))) {
            self.warned = true;
            tracing::warn!(
                event = "outside_table",
                "{} lies in a Delta, Hudi or Iceberg table or a Spark stream, and may hold rows that \
                 are no longer part of it; name the folder to read it by its metadata",
                path.display()
            );
        }
    }
}
