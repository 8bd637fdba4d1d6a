//! Outputs that nobody sees until all of them are whole: a local one has a hidden name until then,
//! and an object is an upload that has not been completed.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use hashbrown::HashSet;

use super::sink::{Medium, Sink, Stamping};
use crate::error::{Error, ErrorKind, Result};
use crate::io::place::{self, Sent, Upload, Version, resolve};
use crate::lock::locked;
use crate::per_process::PerProcess;

/// What a failure or a signal must not leave behind.
#[derive(Default)]
pub(super) struct Leftovers {
    pub paths: Vec<PathBuf>,
    pub uploads: Vec<Arc<dyn Upload>>,
}

impl Leftovers {
    pub fn remove(&self) {
        for path in &self.paths {
            _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
        }
        _ = wait_for_all(self.uploads.iter().map(|upload| upload.abort()));
    }
}

/// Sends all requests, and then waits for all, also after one has failed.
pub(super) fn wait_for_all(requests: impl Iterator<Item = Sent>) -> Result<()> {
    let outcomes: Vec<Result<()>> =
        requests.collect::<Vec<_>>().into_iter().map(|wait| wait()).collect();
    outcomes.into_iter().collect()
}

/// Those of every output of this process. Holding the lock keeps a signal from ending the process.
pub(super) fn pending() -> MutexGuard<'static, Leftovers> {
    static PENDING: PerProcess<Mutex<Leftovers>> = PerProcess::new(Mutex::default);
    locked(&PENDING)
}

/// Removes what is left of some outputs, unless they were committed.
pub(super) fn discard(own: &Leftovers) {
    let mut pending = pending();
    own.remove();
    pending.paths.retain(|path| !own.paths.contains(path));
    let own: HashSet<*const ()> =
        own.uploads.iter().map(|upload| Arc::as_ptr(upload).cast()).collect();
    pending.uploads.retain(|upload| !own.contains(&Arc::as_ptr(upload).cast()));
}

/// Removes the staged outputs and ends the process. A commit that has begun is finished first.
pub(crate) fn abandon_and_exit(status: i32) -> ! {
    let pending = pending();
    pending.remove();
    signal_hook::low_level::exit(status)
}

pub(super) fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, error).at(format_args!("cannot write {}", path.display()))
}

/// Makes a file or a folder under a hidden name in `folder`.
pub(super) fn make_hidden_in<T>(
    folder: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, PathBuf)> {
    fs::create_dir_all(folder)?;
    let mut pending = pending();
    let (made, path) =
        tempfile::Builder::new().prefix(".msr-").suffix(".tmp").make_in(folder, make)?.into_parts();
    let path = path.keep()?;
    pending.paths.push(path.clone());
    Ok((made, path))
}

/// The same beside `target`, with the owner and permissions of what is there.
pub(super) fn make_hidden<T>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<(T, PathBuf)> {
    let (made, path) = make_hidden_in(target.parent().unwrap_or(target), make)?;
    copy_owner(target, &path);
    Ok((made, path))
}

/// Gives a path the owner, group and mode of another, as far as the system allows.
pub(super) fn copy_owner(from: &Path, to: &Path) {
    let Ok(previous) = from.metadata() else { return };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        // A user may choose among their groups, though not the owner.
        _ = chown(to, None, Some(previous.gid()));
        _ = chown(to, Some(previous.uid()), None);
    }
    _ = fs::set_permissions(to, previous.permissions());
}

/// Keeps the names in a folder through a power cut. Not every system can.
pub(super) fn sync_names(folder: &Path) {
    _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// An advisory lock on a folder, if the system has those. A run holds it only for some renames. Whoever
/// holds it for longer is no such run, and may be the script that has started this one.
fn lock_folder(folder: &Path) -> Option<File> {
    const TRIES: usize = 500;
    const PAUSE: Duration = Duration::from_millis(10);
    let folder = File::open(folder).ok()?;
    for _ in 0..TRIES {
        match folder.try_lock() {
            Ok(()) => return Some(folder),
            Err(TryLockError::WouldBlock) => std::thread::sleep(PAUSE),
            Err(TryLockError::Error(_)) => break,
        }
    }
    None
}

fn sync_file(file: &File) -> io::Result<()> {
    match file.sync_all() {
        // On macOS that call also empties the drive's cache, which a network share refuses.
        #[cfg(unix)]
        Err(error) if error.raw_os_error() == Some(libc::ENOTSUP) => Ok(rustix::fs::fsync(file)?),
        synced => synced,
    }
}

/// One file or object.
pub(crate) struct Staged {
    /// The target as the user named it.
    pub path: PathBuf,
    pub(super) medium: Medium,
    /// Empty for a file of a folder, which sees to those itself.
    leftovers: Leftovers,
    /// The version of the target that the job has read, if it may replace no other.
    replaces: Option<Version>,
    /// Only for a file that gets a checksum.
    pub(super) stamp: Option<Arc<Mutex<Stamping>>>,
}

impl Staged {
    pub fn create(path: &Path) -> Result<Self> {
        Self::replacing(path, None)
    }

    /// With a version, the job fails if that is no longer what the path has when the file is complete.
    pub(super) fn replacing(path: &Path, replaces: Option<Version>) -> Result<Self> {
        let mut leftovers = Leftovers::default();
        let medium = if let Some(stores) = place::stores(path) {
            let upload = begin_upload(stores, path, replaces.as_ref())?;
            leftovers.uploads.push(upload.clone());
            Medium::Object(upload)
        } else {
            // An ordinary file, so that it gets the permissions that the user's umask gives.
            let (file, hidden) = make_hidden(&resolve(path), |path| File::create_new(path))
                .map_err(|error| unwritable(path, error))?;
            leftovers.paths.push(hidden);
            Medium::File(Arc::new(file))
        };
        let staged = Self { path: path.into(), medium, leftovers, replaces, stamp: None };
        if place::is_remote(path) {
            // A bucket that cannot be written fails the job before its work.
            staged.sync()()?;
        }
        Ok(staged)
    }

    pub(super) fn in_folder(path: PathBuf, medium: Medium) -> Self {
        Self { path, medium, leftovers: Leftovers::default(), replaces: None, stamp: None }
    }

    pub fn writer(&self) -> Sink {
        Sink::new(self.medium.clone(), self.stamp.clone())
    }

    /// What to say before an error in writing it.
    pub fn context(&self) -> String {
        format!("cannot write {}", self.path.display())
    }

    pub(super) fn sync(&self) -> Sent {
        match &self.medium {
            Medium::Object(upload) => upload.flush(),
            Medium::File(file) => {
                let synced = sync_file(file).map_err(|error| unwritable(&self.path, error));
                Box::new(|| synced)
            }
        }
    }

    pub(super) fn is_conditional(&self) -> bool {
        self.replaces.is_some()
    }

    /// Fails if the target is not the version that it may replace. Other runs cannot get past this for a
    /// local file while the returned lock lives.
    pub(super) fn claim(&self) -> Result<Option<File>> {
        let is_local = matches!(self.medium, Medium::File(_));
        let lock = is_local.then(|| lock_folder(resolve(&self.path).parent()?)).flatten();
        match self.replaces == Some(Version::of(&self.path)?) {
            true => Ok(lock),
            false => Err(place::replaced(&self.path)),
        }
    }

    pub(super) fn publish(&self) -> Result<()> {
        if let Medium::Object(upload) = &self.medium {
            return upload.complete()();
        }
        let target = resolve(&self.path);
        self.leftovers
            .paths
            .iter()
            .try_for_each(|hidden| fs::rename(hidden, &target))
            .map_err(|error| unwritable(&self.path, error))?;
        sync_names(target.parent().unwrap_or(&target));
        Ok(())
    }
}

pub(super) fn begin_upload(
    stores: &dyn place::Stores,
    path: &Path,
    replaces: Option<&Version>,
) -> Result<Arc<dyn Upload>> {
    let mut pending = pending();
    stores.upload(path, replaces).inspect(|upload| pending.uploads.push(upload.clone()))
}

impl Drop for Staged {
    fn drop(&mut self) {
        if self.leftovers.paths.len() + self.leftovers.uploads.len() > 0 {
            discard(&self.leftovers);
        }
    }
}
