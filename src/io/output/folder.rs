//! A folder as an output: one file for each input file, and an empty `_SUCCESS`.
//!
//! Each file has its own path in its metadata. That tells an earlier output, which may be replaced,
//! from anything else, even from a table that a user has made of one.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use hashbrown::HashSet;
use rayon::prelude::*;
use walkdir::WalkDir;

use super::sink::Medium;
use super::staged::{
    Leftovers, Staged, begin_upload, discard, make_hidden, pending, sync_names, unwritable,
    wait_for_all,
};
use crate::error::{Error, Result};
use crate::io::input::stored_schema;
use crate::io::place::{self, resolve, unlistable};
use crate::table::metadata::FILE_KEY;

const SUCCESS: &str = "_SUCCESS";

pub(crate) struct Folder {
    /// The target as the user named it.
    pub path: PathBuf,
    /// Locally the hidden folder, and in a store the uploads.
    leftovers: Leftovers,
    names: HashSet<PathBuf>,
}

/// The same on every system.
fn spelled(name: &Path) -> String {
    name.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
}

/// All that a folder holds but the folders that hold something.
fn contents(folder: &Path) -> Result<Vec<PathBuf>> {
    if let Some(stores) = place::stores(folder) {
        return stores.list(folder);
    } else if !folder.exists() {
        return Ok(Vec::new());
    }
    let is_parent = |entry: &walkdir::DirEntry| {
        entry.file_type().is_dir()
            && entry.path().read_dir().is_ok_and(|mut inner| inner.next().is_some())
    };
    let entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
    let entries = entries.filter(|entry| !entry.as_ref().is_ok_and(is_parent));
    entries
        .map(|entry| {
            entry.map(walkdir::DirEntry::into_path).map_err(|error| unlistable(folder, error))
        })
        .collect()
}

impl Folder {
    /// The names of the files that an earlier run has left there. Fails if it holds anything else.
    pub fn earlier_files(folder: &Path) -> Result<Vec<PathBuf>> {
        let paths = contents(folder)?;
        place::will_read(&paths);
        let name = |path: &Path| path.strip_prefix(folder).unwrap_or(path).to_path_buf();
        let is_ours = |path: &Path| match place::file_size(path).filter(|_| !path.is_symlink()) {
            Some(0) => name(path) == Path::new(SUCCESS),
            Some(_) => stored_schema(path).is_some_and(|schema| {
                schema.metadata().get(FILE_KEY) == Some(&spelled(&name(path)))
            }),
            None => false,
        };
        match paths.par_iter().find_first(|path| !is_ours(path)) {
            Some(other) => Err(Error::usage(format!(
                "{} holds {}, which msr did not write there; move that away, or write to another folder",
                folder.display(),
                name(other).display()
            ))),
            None => Ok(paths.iter().map(|path| name(path)).collect()),
        }
    }

    /// The schema of the file that has this name in a folder.
    pub fn schema_of(name: &Path, schema: &Schema) -> SchemaRef {
        let mut schema = schema.clone();
        schema.metadata.insert(FILE_KEY, spelled(name));
        Arc::new(schema)
    }

    pub fn create(path: &Path) -> Result<Self> {
        let mut leftovers = Leftovers::default();
        if !place::is_remote(path) {
            let hidden = make_hidden(&resolve(path), |path| fs::create_dir(path));
            leftovers.paths.push(hidden.map_err(|error| unwritable(path, error))?.1);
        }
        Ok(Self { path: path.into(), leftovers, names: HashSet::new() })
    }

    /// Begins one of its files, which [`Self::close`] then takes back.
    pub fn stage(&mut self, name: &Path) -> Result<Staged> {
        let path = self.path.join(name);
        let medium = if let Some(stores) = place::stores(&path) {
            let upload = begin_upload(stores, &path)?;
            self.leftovers.uploads.push(upload.clone());
            if self.names.is_empty() {
                // A bucket that cannot be written fails the job before its work.
                upload.flush()()?;
            }
            Medium::Object(upload)
        } else {
            // Or a signal could remove the folder, only for this to make it again.
            let (_no_signal, hidden) = (pending(), self.leftovers.paths[0].join(name));
            let file = fs::create_dir_all(hidden.parent().unwrap_or(&hidden))
                .and_then(|()| File::create_new(&hidden));
            Medium::File(Arc::new(file.map_err(|error| unwritable(&path, error))?))
        };
        self.names.insert(name.into());
        Ok(Staged::in_folder(path, medium))
    }

    /// An upload's last part goes up while the next file is written.
    pub fn close(&self, file: Staged) -> Result<()> {
        let sent = file.sync();
        if place::is_remote(&self.path) { Ok(()) } else { sent() }
    }

    /// Makes sure that all has arrived, and returns the earlier files as they are now.
    pub(super) fn prepare(&self) -> Result<Vec<PathBuf>> {
        wait_for_all(self.leftovers.uploads.iter().map(|upload| upload.flush()))?;
        for hidden in &self.leftovers.paths {
            File::create_new(hidden.join(SUCCESS))
                .map_err(|error| unwritable(&self.path, error))?;
            let folders: HashSet<&Path> =
                self.names.iter().flat_map(|name| name.ancestors().skip(1)).collect();
            folders.into_iter().for_each(|folder| sync_names(&hidden.join(folder)));
        }
        place::stores(&self.path).inspect(|stores| stores.forget());
        Self::earlier_files(&self.path)
    }

    pub(super) fn publish(&self, earlier: &[PathBuf]) -> Result<()> {
        let Some(stores) = place::stores(&self.path) else {
            return replace(&resolve(&self.path), &self.leftovers.paths[0])
                .map_err(|error| unwritable(&self.path, error));
        };
        let (marks, files): (Vec<_>, Vec<_>) =
            earlier.iter().partition(|name| *name == Path::new(SUCCESS));
        wait_for_all(marks.into_iter().map(|name| stores.delete(&self.path.join(name))))?;
        wait_for_all(self.leftovers.uploads.iter().map(|upload| upload.complete()))?;
        let stale = files.into_iter().filter(|name| !self.names.contains(*name));
        wait_for_all(stale.map(|name| stores.delete(&self.path.join(name))))?;
        stores.put_empty(&self.path.join(SUCCESS))
    }
}

/// Gives the hidden folder the target's name. An earlier folder gets the hidden name, and is
/// removed as such.
fn replace(target: &Path, hidden: &Path) -> io::Result<()> {
    if !target.exists() {
        fs::rename(hidden, target)?;
    } else if !exchange(hidden, target) {
        let aside = hidden.with_extension("old.tmp");
        fs::rename(target, &aside)?;
        fs::rename(hidden, target).inspect_err(|_| _ = fs::rename(&aside, target))?;
        fs::rename(aside, hidden)?;
    }
    sync_names(target.parent().unwrap_or(target));
    Ok(())
}

/// Exchanges two names in one step, where the system can.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn exchange(a: &Path, b: &Path) -> bool {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE).is_ok()
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn exchange(_: &Path, _: &Path) -> bool {
    false
}

impl Drop for Folder {
    fn drop(&mut self) {
        discard(&self.leftovers);
    }
}
