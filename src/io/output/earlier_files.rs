//! What an output folder holds before a job replaces it.
//!
//! Each file that we write there has its own path in its metadata. That tells an earlier output,
//! which may be replaced, from anything else, even from a table that a user has made of one.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use hashbrown::HashSet;
use rayon::prelude::*;
use walkdir::WalkDir;

use crate::error::{Error, Result};
use crate::io::input::{hive, stored_schema};
use crate::io::place::{self, resolve, unlistable};
use crate::table::metadata::{FILE_KEY, TABLE_KEY};

pub(super) const SUCCESS: &str = "_SUCCESS";
/// What the statistics beside a folder add to its name.
pub(crate) const STATS_ENDING: &str = "stats.parquet";

/// The schema of the file that has this name in a folder.
pub(crate) fn schema_in_folder(name: &Path, schema: &Schema) -> SchemaRef {
    // The same on every system.
    let spelled = name.iter().map(OsStr::to_string_lossy).collect::<Vec<_>>().join("/");
    let mut schema = schema.clone();
    schema.metadata.insert(FILE_KEY, spelled);
    Arc::new(schema)
}

/// Hidden files, and what systems and stores put into a folder by themselves.
fn is_kept(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    name.starts_with('.')
        || name.ends_with("$folder$")
        || ["lost+found", "Thumbs.db", "desktop.ini"].contains(&name.as_ref())
}

/// All that a folder holds but the folders that hold something. A kept folder is not entered.
fn contents(folder: &Path) -> Result<Vec<PathBuf>> {
    if let Some(stores) = place::stores(folder) {
        return stores.list(&[folder]);
    } else if !folder.exists() {
        return Ok(Vec::new());
    }
    let mut entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
    let mut paths = Vec::new();
    while let Some(entry) = entries.next() {
        let entry = entry.map_err(|error| unlistable(folder, error))?;
        if entry.file_type().is_dir() && is_kept(entry.file_name()) {
            entries.skip_current_dir();
        } else if entry.file_type().is_dir()
            && entry.path().read_dir().is_ok_and(|mut inner| inner.next().is_some())
        {
            continue;
        }
        paths.push(entry.into_path());
    }
    Ok(paths)
}

#[derive(Default)]
pub(crate) struct Earlier {
    /// The files of earlier runs, by their paths from the folder.
    pub(super) files: Vec<PathBuf>,
    /// Whether it also has files that are to stay, such as hidden ones.
    pub(super) has_kept_files: bool,
}

impl Earlier {
    /// Looks into a folder that is to get files of these names. Fails if it holds anything else.
    pub fn find<'a>(folder: &Path, new: impl Iterator<Item = &'a Path>) -> Result<Self> {
        let name = |path: &Path| path.strip_prefix(folder).unwrap_or(path).to_path_buf();
        let (kept, paths): (Vec<_>, Vec<_>) = contents(folder)?.into_iter().partition(|path| {
            // In a store, an empty object is some tool's marker of a folder.
            let is_marker = place::is_remote(path) && place::file_size(path) == Some(0);
            name(path).iter().any(is_kept) || is_marker && !path.ends_with(SUCCESS)
        });
        place::will_read(&paths);
        let known = Known { folder, new_folders: new.flat_map(Path::ancestors).collect() };
        match paths.par_iter().find_first(|path| !known.is_ours(&name(path))) {
            Some(other) => Err(Error::usage(format!(
                "{} holds {}, which msr did not write there; move that away, or write to another folder",
                folder.display(),
                name(other).display()
            ))),
            None => Ok(Self {
                files: paths.iter().map(|path| name(path)).collect(),
                has_kept_files: !kept.is_empty(),
            }),
        }
    }
}

struct Known<'a> {
    folder: &'a Path,
    /// The folders within it that the new run writes into.
    new_folders: HashSet<&'a Path>,
}

impl Known<'_> {
    /// Whether a folder within is a part of this output, which a run of its own may have written.
    fn is_part(&self, inner: &Path) -> bool {
        self.new_folders.contains(inner) || inner.iter().all(|name| hive::of_folder(name).is_some())
    }

    fn is_ours(&self, name: &Path) -> bool {
        let path = self.folder.join(name);
        match place::file_size(&path).filter(|_| !path.is_symlink()) {
            None => false,
            Some(0) => name.ends_with(SUCCESS) && name.parent().is_some_and(|up| self.is_part(up)),
            Some(_) => stored_schema(&path).is_some_and(|schema| self.is_own_table(name, &schema)),
        }
    }

    fn is_own_table(&self, name: &Path, schema: &Schema) -> bool {
        let Some(stored) = schema.metadata().get(FILE_KEY).map(Path::new) else {
            let beside =
                name.to_str().and_then(|name| name.strip_suffix(STATS_ENDING)?.strip_suffix('.'));
            return schema.metadata().get(TABLE_KEY).is_some_and(|table| table == "stats")
                && beside.is_some_and(|inner| self.is_part(inner.as_ref()));
        };
        match name.ancestors().nth(stored.iter().count()) {
            // It was written by a run on this folder, or on a part of it.
            Some(inner) => name.ends_with(stored) && self.is_part(inner),
            // This folder is a part of the one that it was written to.
            None => [self.folder.into(), resolve(self.folder)]
                .iter()
                .any(|folder| folder.join(name).ends_with(stored)),
        }
    }
}
