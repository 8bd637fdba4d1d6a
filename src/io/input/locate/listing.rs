//! The files in a folder, without those that tools leave beside the data.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use hashbrown::HashMap;
use walkdir::WalkDir;

use crate::error::Result;
use crate::io::place::{self, unlistable};

/// Folder markers of S3 tools, copies under way, and what Athena and Redshift add to an export.
const MARKER_ENDINGS: [&str; 9] = [
    "$folder$",
    "._COPYING_",
    ".crc",
    ".inprogress",
    ".tmp",
    ".csv.metadata",
    "-manifest.csv",
    "Thumbs.db",
    "desktop.ini",
];
const DATA_ENDINGS: [&str; 9] =
    ["parquet", "pq", "arrow", "arrows", "ipc", "feather", "csv", "tsv", "gz"];

/// Hidden files, markers such as `_SUCCESS`, and work folders such as `_temporary`.
pub(super) fn is_skipped(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let is_partition = name.contains('=');
    name.starts_with('.')
        || name.ends_with("$folder$")
        || !is_partition
            && (name.starts_with('_') || MARKER_ENDINGS.iter().any(|ending| name.ends_with(ending)))
}

/// An empty file that stands for a folder, or the CSV part of a Hadoop task that had no rows. Any
/// other empty file may have lost its data, and so is an error.
pub(super) fn is_empty_marker(path: &Path) -> bool {
    let ending = place::ending(path);
    let is_part =
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"part-"));
    (!DATA_ENDINGS.contains(&ending.as_str()) || is_part && ending.ends_with("sv"))
        && place::file_size(path) == Some(0)
}

/// What lies below a folder, in order of name.
pub(super) enum Entry {
    File(PathBuf),
    /// A folder that was not entered.
    Folder(PathBuf),
}

/// Lists the data files below a folder, and does not enter those below it that `is_own` picks.
pub(super) fn walk(
    folder: &Path,
    is_own: &mut dyn FnMut(&Path) -> Result<bool>,
) -> Result<Vec<Entry>> {
    if let Some(stores) = place::stores(folder) {
        return walk_objects(folder, stores.list(&[folder])?, is_own);
    }
    let walker =
        WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name().into_iter();
    let (mut walker, mut entries) =
        (walker.filter_entry(|entry| !is_skipped(entry.file_name())), Vec::new());
    while let Some(entry) = walker.next() {
        let entry = entry.map_err(|error| unlistable(folder, error))?;
        if entry.file_type().is_dir() && is_own(entry.path())? {
            walker.skip_current_dir();
            entries.push(Entry::Folder(entry.into_path()));
        } else if entry.file_type().is_file() && !is_empty_marker(entry.path()) {
            entries.push(Entry::File(entry.into_path()));
        }
    }
    Ok(entries)
}

/// The folders between one and an object below it, from the top down.
pub(super) fn between<'a>(folder: &Path, object: &'a Path) -> Vec<&'a Path> {
    let mut inner: Vec<&Path> =
        object.ancestors().skip(1).take_while(|inner| *inner != folder).collect();
    inner.reverse();
    inner
}

fn walk_objects(
    folder: &Path,
    objects: Vec<PathBuf>,
    is_own: &mut dyn FnMut(&Path) -> Result<bool>,
) -> Result<Vec<Entry>> {
    let (mut entries, mut entered) = (Vec::new(), HashMap::new());
    'objects: for path in &objects {
        for inner in between(folder, path) {
            if !entered.contains_key(inner) {
                let is_skipped = inner.file_name().is_some_and(is_skipped);
                let is_own = !is_skipped && is_own(inner)?;
                entries.extend(is_own.then(|| Entry::Folder(inner.into())));
                entered.insert(inner, !is_skipped && !is_own);
            }
            if !entered[inner] {
                continue 'objects;
            }
        }
        if !path.file_name().is_some_and(is_skipped) && !is_empty_marker(path) {
            entries.push(Entry::File(path.clone()));
        }
    }
    Ok(entries)
}
