//! From the paths, globs and directories that the user names to a list of files.

mod listing;
mod located;
mod other_tables;
mod pattern;
mod tables;

use std::error::Error as _;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use hashbrown::HashSet;

use self::listing::Entry;
pub(super) use self::located::Located;
use self::pattern::Pattern;
use self::tables::Tables;
use super::hive;
use crate::error::Result;
use crate::io::place::{self, has_wildcard, unlistable};

enum Named {
    File,
    Folder,
    Pattern,
    Nothing,
}

fn named_by(input: &Path) -> Result<Named> {
    let Some(stores) = place::stores(input) else {
        return Ok(match input.is_dir() {
            true => Named::Folder,
            false if input.exists() || input == "-" => Named::File,
            false if has_wildcard(input) => Named::Pattern,
            false => Named::Nothing,
        });
    };
    if input.to_string_lossy().contains('*') {
        return Ok(Named::Pattern);
    }
    // A policy may allow what is below a folder, and deny the object of its name.
    let size = match place::names_folder(input) {
        true => Ok(None),
        false => stores.object(input).map(|object| object.map(|object| object.size())),
    };
    match size {
        Ok(Some(1..)) => Ok(Named::File),
        Err(error) if !error.source().is_some_and(|source| source.is::<place::Denied>()) => {
            Err(error)
        }
        size => match (size, stores.list(&[input])) {
            (_, Ok(objects)) if !objects.is_empty() => Ok(Named::Folder),
            (Ok(None), _) if has_wildcard(input) => Ok(Named::Pattern),
            (Ok(None), listed) => listed.map(|_| Named::Nothing),
            (size, _) => size.map(|_| Named::File),
        },
    }
}

/// The files of one input, and the folder that the user spelled out.
fn expand<'a>(input: &'a Path, tables: &mut Tables) -> Result<(Vec<Located>, &'a Path)> {
    let named_file = || {
        let file = Located { named: true, ..Located::plain(input.into()) };
        Ok((vec![file], input.parent().unwrap_or(input)))
    };
    let (files, root, if_none) = match named_by(input)? {
        Named::File => {
            tables.warn_if_not_live(input);
            return named_file();
        }
        Named::Folder => (tables.files_in(input, true)?, input, "the directory holds no data file"),
        Named::Pattern => {
            let pattern = Pattern::new(input)?;
            (matching_files(&pattern, tables)?, pattern.root, "no file matches the pattern")
        }
        Named::Nothing => {
            let files = tables.delta_partition(input)?.unwrap_or_default();
            if files.is_empty() && !place::is_remote(input) {
                // Opening it will tell what is wrong.
                return named_file();
            }
            (files, input, "there is no such object, and none below it")
        }
    };
    if files.is_empty() { Err(unlistable(input, if_none)) } else { Ok((files, root)) }
}

fn matching_files(pattern: &Pattern, tables: &mut Tables) -> Result<Vec<Located>> {
    if let Some(mut files) = tables.delta_partition(pattern.root)? {
        // What a pattern says of partitions is held against the log's values.
        files.retain(|found| {
            pattern.takes(&found.hive_path)
                || !pattern.names_partitions() && found.path.iter().any(|path| pattern.takes(path))
        });
        return Ok(files);
    }
    let matches = pattern.matches()?;
    tables::ask_ahead(matches.iter().filter_map(|entry| match entry {
        Entry::Folder(path) => Some(path.as_path()),
        Entry::File(path) => path.parent(),
    }));
    let mut files = Vec::new();
    for entry in matches {
        match entry {
            Entry::Folder(path) => files.extend(tables.files_in(&path, false)?),
            Entry::File(path) => files.extend(tables.if_live(&path, pattern.root)?),
        }
    }
    Ok(files)
}

fn folder_names(path: &Path) -> Vec<OsString> {
    path.iter().filter(|name| *name != ".").map(Into::into).collect()
}

/// Sets a file's partitions: the `key=value` folders below the first `shared`. Higher ones count
/// only if they are `wanted`, since they may have nothing to do with the data.
fn set_partitions(found: &mut Located, shared: usize, wanted: &dyn Fn(&str) -> bool) -> Result<()> {
    let path = &found.hive_path;
    found.relative = folder_names(path).into_iter().skip(shared).collect();
    let mut by_log = std::mem::take(&mut found.partitions);
    let mut too_high = Vec::new();
    for (level, folder) in folder_names(path.parent().unwrap_or(path)).iter().enumerate() {
        match hive::parse(folder.as_encoded_bytes()) {
            Ok(Some(partition)) if level >= shared || wanted(&partition.0) => {
                found.partitions.retain(|other| other.0 != partition.0);
                found.partitions.push(partition);
            }
            Ok(Some(partition)) => too_high.push(partition.0),
            Err(error) if level >= shared => return Err(error.at(path.display())),
            _ => {}
        }
    }
    if found.path.is_none() {
        // A partition without files has the columns that it would have with some.
        by_log.extend(too_high.iter().map(|key| (key.clone(), None)));
    }
    for partition in by_log {
        found.partitions.retain(|other| other.0 != partition.0);
        match &mut found.table_schema {
            Some(schema) if too_high.contains(&partition.0) => {
                let kept = schema.fields().iter().filter(|field| *field.name() != partition.0);
                *schema = arrow_schema::Schema::new(kept.cloned().collect::<Vec<_>>()).into();
            }
            _ => found.partitions.push(partition),
        }
    }
    Ok(())
}

/// Drops a file that is listed again with the same partitions, or that links to such a one. Two
/// links to a file elsewhere are two files, as stores that keep equal files once rely on.
fn drop_repeats(files: &mut Vec<Located>) {
    let entry = |found: &Located| {
        let path = found.path.as_ref()?;
        let local = std::path::absolute(path).ok().filter(|_| !place::is_remote(path));
        let real_folder = local.and_then(|path| path.parent()?.canonicalize().ok());
        let place = real_folder.zip(path.file_name()).map(|(folder, name)| folder.join(name));
        Some((place.unwrap_or(path.clone()), found.partitions.clone()))
    };
    let entries: Vec<_> = files.iter().map(entry).collect();
    let (listed, mut seen): (HashSet<_>, _) = (entries.iter().flatten().collect(), HashSet::new());
    let mut entries = entries.iter();
    files.retain(|_| {
        entries.next().and_then(Option::as_ref).is_none_or(|entry| {
            let target = entry.0.canonicalize().ok().map(|real| (real, entry.1.clone()));
            seen.insert(target.filter(|target| listed.contains(target)).unwrap_or(entry.clone()))
        })
    });
}

/// Lists each file once, in the order given and by name within a directory. `wanted` tells the
/// columns that the job uses.
pub(super) fn locate(inputs: &[PathBuf], wanted: &dyn Fn(&str) -> bool) -> Result<Vec<Located>> {
    let (mut tables, mut files, mut shared) =
        (Tables::default(), Vec::new(), None::<Vec<OsString>>);
    for input in inputs {
        let (found, root) = expand(input, &mut tables)?;
        files.extend(found);
        let names = folder_names(root);
        let shared = shared.get_or_insert(names.clone());
        shared.truncate(shared.iter().zip(&names).take_while(|(a, b)| a == b).count());
    }
    let shared = shared.map_or(0, |shared| shared.len());
    files.iter_mut().try_for_each(|found| set_partitions(found, shared, wanted))?;
    drop_repeats(&mut files);
    place::will_read(files.iter().filter_map(|found| found.path.as_ref()));
    Ok(files)
}
