//! The files in a folder, without those that tools leave beside the data.

use std::ffi::OsStr;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::error::{Error, ErrorKind, Result};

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

pub(super) fn unlistable(path: &Path, reason: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read {}: {reason}", path.display()))
}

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
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_part =
        path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"part-"));
    (!DATA_ENDINGS.contains(&ending.as_str()) || is_part && ending.ends_with("sv"))
        && path.metadata().is_ok_and(|found| found.is_file() && found.len() == 0)
}

/// What lies below a folder, in order of name.
pub(super) enum Entry {
    File(PathBuf),
    /// A folder that was not entered.
    Folder(PathBuf),
}

/// Lists the data files below a folder, and does not enter those below it that `is_own` picks.
pub(super) fn walk(folder: &Path, is_own: &mut dyn FnMut(&Path) -> bool) -> Result<Vec<Entry>> {
    let walker =
        WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name().into_iter();
    let (mut walker, mut entries) =
        (walker.filter_entry(|entry| !is_skipped(entry.file_name())), Vec::new());
    while let Some(entry) = walker.next() {
        let entry = entry.map_err(|error| unlistable(folder, error))?;
        if entry.file_type().is_dir() && is_own(entry.path()) {
            walker.skip_current_dir();
            entries.push(Entry::Folder(entry.into_path()));
        } else if entry.file_type().is_file() && !is_empty_marker(entry.path()) {
            entries.push(Entry::File(entry.into_path()));
        }
    }
    Ok(entries)
}

/// The names of all that a folder holds, in order; none if there is no such folder.
pub(super) fn names(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| unlistable(path, error))
}
