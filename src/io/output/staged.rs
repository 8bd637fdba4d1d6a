//! Output files under a hidden name, renamed only once all of them are written and synced.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, ErrorKind, Result};
use crate::io::failure;

/// Every staged file of this process. Holding the lock keeps a signal from ending the process.
static PENDING: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn pending() -> MutexGuard<'static, Vec<PathBuf>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the staged files and ends the process. Renaming that has begun is finished first.
#[cfg(unix)]
pub(crate) fn abandon_and_exit(status: i32) -> ! {
    let pending = pending();
    pending.iter().for_each(|path| _ = fs::remove_file(path));
    signal_hook::low_level::exit(status)
}

/// The real place of a path, through any links, whether or not it exists yet.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    /// As many as Linux follows.
    const MAX_LINKS: usize = 40;
    fn follow(path: &Path, links: &mut usize) -> PathBuf {
        let mut resolved = PathBuf::new();
        for part in path.components() {
            match part {
                std::path::Component::ParentDir => _ = resolved.pop(),
                other => resolved.push(other),
            }
            resolved = match (resolved.canonicalize(), resolved.read_link()) {
                (Ok(real), _) => real,
                // A link to what does not exist yet.
                (_, Ok(target)) if *links < MAX_LINKS => {
                    *links += 1;
                    follow(&resolved.with_file_name("").join(target), links)
                }
                _ => resolved,
            };
        }
        resolved
    }
    follow(&std::path::absolute(path).unwrap_or_else(|_| path.into()), &mut 0)
}

pub(crate) struct Staged {
    /// The target as the user named it.
    pub path: PathBuf,
    target: PathBuf,
    temporary: PathBuf,
    file: Arc<File>,
}

impl Staged {
    pub fn create(path: &Path) -> Result<Self> {
        let target = resolve(path);
        let staged = || -> io::Result<Self> {
            let folder = target.parent().unwrap_or(&target);
            fs::create_dir_all(folder)?;
            let mut pending = pending();
            // An ordinary file, so that it gets the permissions that the user's umask gives.
            let staged = tempfile::Builder::new()
                .prefix(".msr-")
                .suffix(".tmp")
                .make_in(folder, |path| File::create_new(path))?;
            if let Ok(previous) = target.metadata() {
                // Some file systems have no permissions to set.
                _ = staged.as_file().set_permissions(previous.permissions());
            }
            let (file, temporary) = staged.keep()?;
            pending.push(temporary.clone());
            Ok(Self { path: path.into(), target: target.clone(), temporary, file: Arc::new(file) })
        };
        staged().map_err(|error| {
            Error::caused_by(ErrorKind::Io, error)
                .at(format_args!("cannot write {}", path.display()))
        })
    }

    pub fn writer(&self) -> Arc<File> {
        self.file.clone()
    }

    /// What to say before an error in writing it.
    pub fn context(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let mut pending = pending();
        // After a commit there is nothing to remove.
        _ = fs::remove_file(&self.temporary);
        pending.retain(|path| *path != self.temporary);
    }
}

/// Syncs all files, then gives them their names in order.
pub(crate) fn commit(files: &[Staged]) -> Result<()> {
    let each = |step: &dyn Fn(&Staged) -> io::Result<()>| {
        files.iter().try_for_each(|staged| {
            step(staged).map_err(|error| failure(error).at(staged.context()))
        })
    };
    each(&|staged| staged.file.sync_all())?;
    let _no_signal = pending();
    each(&|staged| {
        fs::rename(&staged.temporary, &staged.target)?;
        // This keeps the order through a power cut. Not every system can sync a folder.
        _ = File::open(staged.target.parent().unwrap_or(&staged.target))
            .and_then(|folder| folder.sync_all());
        Ok(())
    })
}
