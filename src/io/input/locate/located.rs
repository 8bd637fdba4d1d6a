//! One file that a job is to read.

use std::path::PathBuf;

use arrow_schema::SchemaRef;

use crate::io::input::delta;
use crate::io::input::hive::Partition;

#[derive(Default)]
pub(in crate::io::input) struct Located {
    /// `None` for a table that has a schema and no file.
    pub path: Option<PathBuf>,
    /// Where it would lie in plain Hive folders. That is its path, unless a log says otherwise.
    pub(super) hive_path: PathBuf,
    /// The same from the folder that all inputs share.
    pub relative: PathBuf,
    pub partitions: Vec<Partition>,
    /// Whether the user named this very file.
    pub named: bool,
    /// The columns of the Delta table that it belongs to, and what the log says of it.
    pub table_schema: Option<SchemaRef>,
    pub in_log: Option<delta::File>,
}

impl Located {
    pub(super) fn plain(path: PathBuf) -> Self {
        Self { hive_path: path.clone(), path: Some(path), ..Self::default() }
    }

    pub(super) fn in_delta(path: PathBuf, hive_path: PathBuf, file: &delta::File) -> Self {
        Self {
            hive_path,
            partitions: file.partitions.clone(),
            table_schema: Some(file.columns.schema.clone()),
            in_log: Some(file.clone()),
            ..Self::plain(path)
        }
    }
}
