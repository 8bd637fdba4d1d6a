//! From the paths, globs and directories that the user names to a list of files.

use std::path::{Path, PathBuf};

use hashbrown::HashSet;
use walkdir::WalkDir;

use super::hive::{self, Partition};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Located {
    pub path: PathBuf,
    pub partitions: Vec<Partition>,
}

/// Markers such as `_SUCCESS`, work folders such as `_temporary`, and hidden files.
fn is_skipped(name: &std::ffi::OsStr) -> bool {
    let name = name.to_string_lossy();
    name.starts_with('.') || name.starts_with('_') && !name.contains('=')
}

fn has_wildcard(path: &Path) -> bool {
    path.to_string_lossy().contains(['*', '?', '['])
}

fn not_found(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read {}: {reason}", path.display()))
}

fn walk(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    let entries = WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter();
    for entry in entries.filter_entry(|entry| entry.depth() == 0 || !is_skipped(entry.file_name()))
    {
        let entry = entry.map_err(|error| not_found(path, error))?;
        files.extend(entry.file_type().is_file().then(|| entry.into_path()));
    }
    Ok(())
}

/// Appends the files of one input, and returns the folder that the user spelled out.
fn expand(input: &Path, files: &mut Vec<PathBuf>) -> Result<PathBuf> {
    let before = files.len();
    if input == Path::new("-") || input.exists() || !has_wildcard(input) {
        walk(input, files)?;
        if files.len() == before {
            return Err(not_found(input, "the directory holds no data file"));
        }
        return Ok(if input.is_dir() { input } else { input.parent().unwrap_or(input) }.into());
    }
    let root = input.ancestors().find(|folder| !has_wildcard(folder)).unwrap_or(input);
    let skipped = |path: &Path| {
        path.strip_prefix(root.strip_prefix(".").unwrap_or(root))
            .is_ok_and(|rest| rest.iter().any(is_skipped))
    };
    // A pattern that itself spells out a skipped name means it.
    let spelled_out = input.strip_prefix(root).is_ok_and(|rest| rest.iter().any(is_skipped));
    let matches = glob::glob(&input.to_string_lossy()).map_err(|error| {
        not_found(
            input,
            format!("there is no such file, and it is not a valid pattern ({})", error.msg),
        )
    })?;
    for path in matches {
        let path = path.map_err(|error| not_found(input, error))?;
        if spelled_out || !skipped(path.strip_prefix(".").unwrap_or(&path)) {
            walk(&path, files)?;
        }
    }
    if files.len() == before {
        return Err(not_found(input, "no file matches the pattern"));
    }
    Ok(root.into())
}

/// Lists each file once, in the order given and by name within a directory.
///
/// Partitions are the `key=value` folders below the one that all inputs share. Higher ones count
/// only if their key is `wanted`, since they may have nothing to do with the data.
pub(super) fn locate(inputs: &[PathBuf], wanted: &[String]) -> Result<Vec<Located>> {
    let mut files = Vec::new();
    let roots = inputs.iter().map(|input| expand(input, &mut files)).collect::<Result<Vec<_>>>()?;
    let folders = |path: &'_ Path| -> Vec<std::ffi::OsString> {
        path.iter().filter(|name| *name != ".").map(Into::into).collect()
    };
    let shared = roots.iter().map(|root| folders(root)).reduce(|mut shared, other| {
        shared.truncate(shared.iter().zip(&other).take_while(|(a, b)| a == b).count());
        shared
    });
    let shared = shared.map_or(0, |shared| shared.len());
    let mut seen = HashSet::new();
    files.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    let locate = |path: PathBuf| {
        let mut partitions: Vec<Partition> = Vec::new();
        for (level, folder) in folders(path.parent().unwrap_or(&path)).iter().enumerate() {
            match hive::parse(folder.as_encoded_bytes()) {
                Ok(Some(partition)) if level >= shared || wanted.contains(&partition.0) => {
                    partitions.retain(|other| other.0 != partition.0);
                    partitions.push(partition);
                }
                Err(error) if level >= shared => return Err(error.at(path.display())),
                _ => {}
            }
        }
        Ok(Located { path, partitions })
    };
    files.into_iter().map(locate).collect()
}
