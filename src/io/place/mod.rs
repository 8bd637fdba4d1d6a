//! Places to read and write: local files, and objects in a store. Both are paths, an object's being
//! its URL, and both lie in folders. The formats see only a [`SharedFile`] or a `Sink`.

#[cfg(feature = "cloud")]
mod cloud;
mod keys;
mod shared_file;
mod spelling;
mod version;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(super) use self::keys::HERE;
pub(super) use self::shared_file::{SharedFile, read_at, write_at};
use self::spelling::Url;
pub(crate) use self::spelling::{parse, split_url};
pub(crate) use self::version::Version;
pub(super) use self::version::{FileVersion, replaced};
use super::failure;
use crate::error::{Error, ErrorKind, Result};

/// The source of the error of a request without permission.
#[derive(Debug)]
pub(super) struct Denied;

impl std::fmt::Display for Denied {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("access was denied")
    }
}

impl std::error::Error for Denied {}

/// Waits for requests that have been sent, so that many can be under way at once.
pub(super) type Sent = Box<dyn FnOnce() -> Result<()>>;

/// What lies directly in some folders of a store.
#[derive(Clone, Default)]
pub(super) struct Level {
    pub objects: Vec<PathBuf>,
    pub folders: Vec<PathBuf>,
}

/// All object stores. It remembers what it has listed, and reads each object as it was then.
pub(super) trait Stores: Sync {
    /// Begins a job, whose transfers may hold this many bytes.
    fn begin(&self, bytes: usize);
    /// Forgets what it has listed.
    fn forget(&self);
    /// The first failed read or write, which a format library may have reported as something else.
    fn failure(&self) -> Option<Error>;

    /// Fails if the settings for a URL are wrong. It makes no request.
    fn check(&self, path: &Path) -> Result<()>;
    fn object(&self, path: &Path) -> Result<Option<Arc<dyn Object>>>;
    /// The objects below some folders, in order.
    fn list(&self, folders: &[&Path]) -> Result<Vec<PathBuf>>;
    /// What lies directly in some folders, and has a name that begins with `start`.
    fn level(&self, folders: &[&Path], start: &str) -> Result<Level>;
    /// Whether there are any objects below each folder; `None` for one that may not be listed.
    fn has_objects(&self, folders: &[PathBuf]) -> Result<Vec<Option<bool>>>;
    /// Tells it which objects will be read in turn, so that it can fetch ahead.
    fn expect(&self, paths: &[&Path]);
    fn check_unchanged(&self, paths: &[&Path]) -> Result<()>;

    /// It asks the store, whatever it remembers.
    fn version(&self, path: &Path) -> Result<Version>;

    /// With `replaces`, the upload is completed only if that is still there, as far as the store can tell.
    fn upload(&self, path: &Path, replaces: Option<&Version>) -> Result<Arc<dyn Upload>>;
    fn put_empty(&self, path: &Path) -> Result<()>;
    fn delete(&self, path: &Path) -> Sent;
}

pub(super) trait Object: Send + Sync {
    fn size(&self) -> u64;
    fn read_at(self: Arc<Self>, bytes: &mut [u8], offset: u64) -> io::Result<usize>;
}

/// An object that is being written, and that nobody sees until it is completed.
pub(super) trait Upload: Send + Sync {
    fn write(&self, bytes: &[u8]) -> io::Result<()>;
    /// Sends what it holds, as the last part if there is any.
    fn flush(&self) -> Sent;
    fn complete(&self) -> Sent;
    /// Does nothing once it is completed.
    fn abort(&self) -> Sent;
}

pub(super) fn all_stores() -> Option<&'static dyn Stores> {
    #[cfg(feature = "cloud")]
    return Some(&cloud::Cloud);
    #[cfg(not(feature = "cloud"))]
    None
}

/// `None` for a local path.
pub(super) fn stores(path: &Path) -> Option<&'static dyn Stores> {
    all_stores().filter(|_| is_remote(path))
}

pub(crate) fn is_remote(path: &Path) -> bool {
    Url::of(path).is_some()
}

/// Whether it is spelled with a closing slash.
pub(crate) fn names_folder(path: &Path) -> bool {
    path.as_os_str()
        .as_encoded_bytes()
        .last()
        .is_some_and(|&last| std::path::is_separator(last.into()))
}

/// Whether it has a sign that can make it a pattern.
pub(crate) fn has_wildcard(path: &Path) -> bool {
    path.to_string_lossy().contains(['*', '?', '['])
}

/// What follows the last dot of its name, in lower case.
pub(crate) fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Announces that some files will be read in turn, so that a store can fetch ahead.
pub(super) fn will_read<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) {
    if let Some(stores) = all_stores() {
        stores.expect(&paths.into_iter().map(PathBuf::as_path).collect::<Vec<_>>());
    }
}

/// Runs a job that has these URLs, and whose transfers may hold this many bytes.
pub(crate) fn with_stores<T>(
    urls: &[&Path],
    bytes: usize,
    job: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let Some(stores) = all_stores() else { return job() };
    urls.iter().try_for_each(|url| stores.check(url))?;
    stores.begin(bytes);
    job().map_err(|error| stores.failure().unwrap_or(error))
}

pub(super) fn unlistable(path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot read {}: {reason}", path.display()))
}

/// The size of a file; `None` for a folder, or where nothing can be found.
pub(super) fn file_size(path: &Path) -> Option<u64> {
    match stores(path) {
        Some(stores) => stores.object(path).ok()?.map(|object| object.size()),
        None => path.metadata().ok().filter(|found| found.is_file()).map(|found| found.len()),
    }
}

/// Whether each path is a folder; `None` where a store does not allow asking.
pub(super) fn are_folders(paths: &[PathBuf]) -> Result<Vec<Option<bool>>> {
    match paths.first().and_then(|first| stores(first)) {
        Some(stores) => stores.has_objects(paths),
        None => Ok(paths.iter().map(|path| Some(path.is_dir())).collect()),
    }
}

/// As [`Path::join`], to which a URL is a relative path.
pub(crate) fn join(folder: &Path, path: &Path) -> PathBuf {
    let joined = if is_remote(path) { path.into() } else { folder.join(path) };
    // On every platform a URL is written with slashes.
    Url::of(&joined).map(|url| url.with_key(&url.key())).unwrap_or(joined)
}

/// A URL in the spelling of another, if both lead to one bucket.
pub(super) fn in_bucket_of(known: &Path, url: &Path) -> Option<PathBuf> {
    let (known, url) = (Url::of(known)?, Url::of(url)?);
    known.is_in_bucket_of(&url).then(|| known.with_key(&url.key()))
}

/// A path and the folders above it, up to the root or the bucket.
pub(super) fn ancestors(path: &Path) -> impl Iterator<Item = &Path> {
    path.ancestors().take_while(move |folder| is_remote(folder) == is_remote(path))
}

/// The names of all that a folder holds, in order; none if there is no such folder.
pub(super) fn names(folder: &Path) -> Result<Vec<String>> {
    let paths = match stores(folder) {
        Some(stores) => {
            let Level { objects, folders } = stores.level(&[folder], "")?;
            [objects, folders].concat()
        }
        None if !folder.is_dir() => Vec::new(),
        None => folder
            .read_dir()
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(|error| unlistable(folder, error))?,
    };
    let name = |path: &PathBuf| Some(path.file_name()?.to_string_lossy().into_owned());
    let mut names: Vec<String> = paths.iter().filter_map(name).collect();
    names.sort();
    names.dedup();
    Ok(names)
}

pub(super) fn open(path: &Path) -> Result<SharedFile> {
    let Some(stores) = stores(path) else {
        return File::open(path)
            .and_then(SharedFile::new)
            .map_err(|error| unlistable(path, &error).with_source(error));
    };
    let object = stores.object(path)?.ok_or_else(|| unlistable(path, "there is no such object"))?;
    Ok(SharedFile::of_object(object))
}

/// All of a small file.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    if !is_remote(path) {
        return std::fs::read(path).map_err(|error| unlistable(path, error));
    }
    let mut bytes = Vec::new();
    io::Read::read_to_end(&mut open(path)?, &mut bytes).map_err(failure)?;
    Ok(bytes)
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
    if is_remote(path) {
        // Hadoop's names for a store lead to the same objects.
        return path
            .to_string_lossy()
            .replacen("s3a://", "s3://", 1)
            .replacen("abfs://", "abfss://", 1)
            .into();
    }
    follow(&std::path::absolute(path).unwrap_or_else(|_| path.into()), &mut 0)
}

/// As [`resolve`], in a form that is equal for two names of one file. Windows and macOS mostly
/// ignore letter case.
pub(crate) fn comparable(path: &Path) -> PathBuf {
    let ignores_case = cfg!(any(windows, target_os = "macos")) && !is_remote(path);
    let real = resolve(path);
    if ignores_case { real.to_string_lossy().to_lowercase().into() } else { real }
}
