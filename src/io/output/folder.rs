//! A folder as an output: one file for each input file, and an empty `_SUCCESS`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashSet;

use super::earlier_files::{Earlier, SUCCESS};
use super::sink::Medium;
use super::staged::{
    Leftovers, Staged, begin_upload, copy_owner, discard, make_hidden, make_hidden_in, pending,
    sync_names, unwritable, wait_for_all,
};
use crate::error::Result;
use crate::io::place::{self, resolve};

pub(crate) struct Folder {
    /// The target as the user named it.
    pub path: PathBuf,
    /// Locally the hidden folder, and in a store the uploads.
    leftovers: Leftovers,
    /// Its files, and locally the folders that they lie in, by their paths from it.
    names: HashSet<PathBuf>,
    folders: HashSet<PathBuf>,
}

/// Makes the hidden folder in which the new files wait.
///
/// It is made inside an existing target, so that it inherits what a file there would, and is then
/// moved beside it, out of readers' way. That fails for a mount point, where it has to stay.
fn make_waiting_folder(target: &Path) -> io::Result<PathBuf> {
    if !target.exists() {
        return Ok(make_hidden(target, |path| fs::create_dir(path))?.1);
    }
    let inside = make_hidden_in(target, |path| fs::create_dir(path))?.1;
    copy_owner(target, &inside);
    let (beside, mut pending) =
        (target.with_file_name(inside.file_name().unwrap_or_default()), pending());
    if fs::rename(&inside, &beside).is_err() {
        return Ok(inside);
    }
    pending.paths.retain(|path| *path != inside);
    pending.paths.push(beside.clone());
    Ok(beside)
}

/// The folders on a relative path, from the bottom up.
fn folders_above(name: &Path) -> impl Iterator<Item = &Path> {
    name.ancestors().skip(1).filter(|folder| *folder != Path::new(""))
}

impl Folder {
    pub fn create(path: &Path) -> Result<Self> {
        let mut leftovers = Leftovers::default();
        if !place::is_remote(path) {
            let hidden = make_waiting_folder(&resolve(path));
            leftovers.paths.push(hidden.map_err(|error| unwritable(path, error))?);
        }
        Ok(Self { path: path.into(), leftovers, names: HashSet::new(), folders: HashSet::new() })
    }

    /// Begins one of its files, which [`Self::close`] then takes back.
    pub fn stage(&mut self, name: &Path) -> Result<Staged> {
        let path = place::join(&self.path, name);
        let medium = if let Some(stores) = place::stores(&path) {
            let upload = begin_upload(stores, &path, None)?;
            self.leftovers.uploads.push(upload.clone());
            if self.names.is_empty() {
                // A bucket that cannot be written fails the job before its work.
                upload.flush()()?;
            }
            Medium::Object(upload)
        } else {
            let file = self.create_file(name).map_err(|error| match error.kind() {
                io::ErrorKind::AlreadyExists => io::Error::other(
                    "this file system takes it for another name in the output, as where letter \
                     case is ignored; write a single file",
                ),
                _ => error,
            });
            Medium::File(Arc::new(file.map_err(|error| unwritable(&path, error))?))
        };
        self.names.insert(name.into());
        Ok(Staged::in_folder(path, medium))
    }

    /// Each folder is made anew, so that `city=Oslo` and `city=oslo` never become one.
    fn create_file(&mut self, name: &Path) -> io::Result<File> {
        if cfg!(windows) && name.to_string_lossy().contains(':') {
            // It would be written as a hidden stream of another file.
            return Err(io::ErrorKind::InvalidFilename.into());
        }
        // Or a signal could remove the folder while it gets more.
        let (_no_signal, hidden) = (pending(), &self.leftovers.paths[0]);
        for folder in folders_above(name).collect::<Vec<_>>().into_iter().rev() {
            if self.folders.insert(folder.into()) {
                fs::create_dir(hidden.join(folder))?;
            }
        }
        File::create_new(hidden.join(name))
    }

    /// An upload's last part goes up while the next file is written.
    pub fn close(&self, file: Staged) -> Result<()> {
        let sent = file.sync();
        if place::is_remote(&self.path) { Ok(()) } else { sent() }
    }

    /// Makes sure that all has arrived, and returns the earlier files as they are now.
    pub(super) fn prepare(&self) -> Result<Earlier> {
        wait_for_all(self.leftovers.uploads.iter().map(|upload| upload.flush()))?;
        for hidden in &self.leftovers.paths {
            File::create_new(hidden.join(SUCCESS))
                .map_err(|error| unwritable(&self.path, error))?;
            self.sync_folders(hidden);
        }
        place::stores(&self.path).inspect(|stores| stores.forget());
        Earlier::find(&self.path, self.names.iter().map(PathBuf::as_path))
    }

    /// The files of an earlier run that this one does not replace, marks of success first.
    fn stale<'a>(&self, earlier: &'a Earlier) -> [Vec<&'a PathBuf>; 2] {
        let stale = earlier.files.iter().filter(|name| !self.names.contains(*name));
        stale.partition(|name| name.ends_with(SUCCESS)).into()
    }

    pub(super) fn publish(&self, earlier: &Earlier) -> Result<()> {
        let Some(stores) = place::stores(&self.path) else {
            return self.publish_here(earlier).map_err(|error| unwritable(&self.path, error));
        };
        let [marks, files] = self.stale(earlier);
        wait_for_all(marks.into_iter().map(|name| stores.delete(&self.path.join(name))))?;
        wait_for_all(self.leftovers.uploads.iter().map(|upload| upload.complete()))?;
        wait_for_all(files.into_iter().map(|name| stores.delete(&self.path.join(name))))?;
        stores.put_empty(&self.path.join(SUCCESS))
    }

    /// After an exchange the earlier folder has the hidden name, and is removed as such.
    fn publish_here(&self, earlier: &Earlier) -> io::Result<()> {
        let (target, hidden) = (resolve(&self.path), &self.leftovers.paths[0]);
        if !target.exists() {
            fs::rename(hidden, &target)?;
        } else if earlier.has_kept_files
            || !can_stand_in(hidden, &target)
            || !exchange(hidden, &target)
        {
            self.replace_files(&target, hidden, earlier)?;
        }
        sync_names(target.parent().unwrap_or(&target));
        Ok(())
    }

    /// Replaces the files one by one, in a folder that itself stays.
    fn replace_files(&self, target: &Path, hidden: &Path, earlier: &Earlier) -> io::Result<()> {
        // The stale ones go first: where letter case is ignored, one may have the name of a new one.
        for name in self.stale(earlier).concat() {
            fs::remove_file(target.join(name))?;
            // Only a folder that is now empty goes.
            let unused = folders_above(name).filter(|folder| !self.folders.contains(*folder));
            unused.for_each(|folder| _ = fs::remove_dir(target.join(folder)));
        }
        for name in &self.names {
            let path = target.join(name);
            fs::create_dir_all(path.parent().unwrap_or(target))?;
            fs::rename(hidden.join(name), path)?;
        }
        self.sync_folders(target);
        fs::rename(hidden.join(SUCCESS), target.join(SUCCESS))?;
        sync_names(target);
        Ok(())
    }

    fn sync_folders(&self, root: &Path) {
        self.folders.iter().for_each(|folder| sync_names(&root.join(folder)));
        sync_names(root);
    }
}

/// Whether one folder gives everyone the same rights as another.
#[cfg(unix)]
fn can_stand_in(new: &Path, old: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let rights = |path: &Path| path.metadata().ok().map(|own| (own.uid(), own.gid(), own.mode()));
    rights(new) == rights(old) && access_list(new) == access_list(old)
}

#[cfg(not(unix))]
fn can_stand_in(_: &Path, _: &Path) -> bool {
    false
}

/// The access control list of a folder, as far as it fits a page; empty without one.
#[cfg(target_os = "linux")]
fn access_list(folder: &Path) -> Vec<u8> {
    let mut list = vec![0; 4096];
    let length = rustix::fs::getxattr(folder, "system.posix_acl_access", &mut list[..]);
    list.truncate(length.unwrap_or(0));
    list
}

#[cfg(all(unix, not(target_os = "linux")))]
fn access_list(_: &Path) -> Vec<u8> {
    Vec::new()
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
