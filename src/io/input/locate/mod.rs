//! From the paths, globs and directories that the user names to a list of files.

mod delta;
mod delta_schema;
mod hive;
mod listing;
mod other_tables;
mod tables;

use std::error::Error as _;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use arrow_schema::SchemaRef;
use hashbrown::HashSet;

pub(super) use self::hive::{Partition, parse as parse_partition};
use self::listing::is_skipped;
use self::tables::Tables;
use crate::error::Result;
use crate::io::place::{self, has_wildcard, unlistable};

pub(super) struct Located {
    /// `None` for a table that has a schema and no file.
    pub path: Option<PathBuf>,
    /// Its path from the folder that all inputs share.
    pub relative: PathBuf,
    pub partitions: Vec<Partition>,
    /// Whether the user named this very file.
    pub named: bool,
    /// The columns of the Delta table that it belongs to, whose log also gave its partitions.
    pub table_schema: Option<SchemaRef>,
}

impl Located {
    fn plain(path: PathBuf, named: bool) -> Self {
        Self {
            path: Some(path),
            relative: PathBuf::new(),
            partitions: Vec::new(),
            named,
            table_schema: None,
        }
    }
}

enum Named {
    /// Or else nothing, which opening it will tell.
    File,
    Folder,
    Pattern,
}

fn named_by(input: &Path) -> Result<Named> {
    let Some(stores) = place::stores(input) else {
        return Ok(match input.is_dir() {
            true => Named::Folder,
            false if input.exists() || !has_wildcard(input) => Named::File,
            false => Named::Pattern,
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
        size => match (size, stores.list(input)) {
            (_, Ok(objects)) if !objects.is_empty() => Ok(Named::Folder),
            (Ok(None), _) if has_wildcard(input) => Ok(Named::Pattern),
            (Ok(None), listed) => {
                listed.and(Err(unlistable(input, "there is no such object, and none below it")))
            }
            (size, _) => size.map(|_| Named::File),
        },
    }
}

/// The files of one input, and the folder that the user spelled out.
fn expand(input: &Path, tables: &mut Tables) -> Result<(Vec<Located>, PathBuf)> {
    let named = named_by(input)?;
    if matches!(named, Named::Folder) {
        let files = tables.files_in(input, true)?;
        if files.is_empty() {
            return Err(unlistable(input, "the directory holds no data file"));
        }
        return Ok((files, input.into()));
    }
    if matches!(named, Named::File) {
        tables.warn_if_not_live(input);
        return Ok((
            vec![Located::plain(input.into(), true)],
            input.parent().unwrap_or(input).into(),
        ));
    }
    let root = input.ancestors().find(|folder| !has_wildcard(folder)).unwrap_or(input);
    let skipped = |path: &Path| {
        path.strip_prefix(root.strip_prefix(".").unwrap_or(root))
            .is_ok_and(|rest| rest.iter().any(is_skipped))
    };
    // A pattern that itself spells out a skipped name means it.
    let spelled_out = input.strip_prefix(root).is_ok_and(|rest| rest.iter().any(is_skipped));
    let mut files = Vec::new();
    for path in listing::matches(input, root)? {
        if !spelled_out && skipped(path.strip_prefix(".").unwrap_or(&path)) {
            continue;
        } else if place::is_folder(&path)? {
            files.extend(tables.files_in(&path, false)?);
        } else if !listing::is_empty_marker(&path) {
            files.extend(tables.if_live(path, root)?);
        }
    }
    if files.is_empty() {
        return Err(unlistable(input, "no file matches the pattern"));
    }
    Ok((files, root.into()))
}

fn folder_names(path: &Path) -> Vec<OsString> {
    path.iter().filter(|name| *name != ".").map(Into::into).collect()
}

/// Sets a file's partitions: the `key=value` folders below the first `shared`. Higher ones count
/// only if they are `wanted`, since they may have nothing to do with the data.
fn set_partitions(found: &mut Located, shared: usize, wanted: &dyn Fn(&str) -> bool) -> Result<()> {
    let Some(path) = &found.path else { return Ok(()) };
    found.relative = folder_names(path).into_iter().skip(shared).collect();
    let by_log = std::mem::take(&mut found.partitions);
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
        let names = folder_names(&root);
        let shared = shared.get_or_insert(names.clone());
        shared.truncate(shared.iter().zip(&names).take_while(|(a, b)| a == b).count());
    }
    let shared = shared.map_or(0, |shared| shared.len());
    files.iter_mut().try_for_each(|found| set_partitions(found, shared, wanted))?;
    drop_repeats(&mut files);
    place::will_read(files.iter().filter_map(|found| found.path.as_ref()));
    Ok(files)
}
