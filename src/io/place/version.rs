//! What tells one state of a file or an object from the next.

use std::fs::Metadata;
use std::io::ErrorKind;
use std::path::Path;
use std::time::SystemTime;

use super::{stores, unlistable};
use crate::error::{Error, Result};

/// What changes when a file is written or replaced.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FileVersion {
    pub len: u64,
    modified: Option<SystemTime>,
    /// The inode and its time of change, which unlike `modified` a writer cannot set back.
    #[cfg(unix)]
    inode: (u64, i64, i64),
}

impl FileVersion {
    pub fn of(file: &Metadata) -> Self {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;
        Self {
            len: file.len(),
            modified: file.modified().ok(),
            #[cfg(unix)]
            inode: (file.ino(), file.ctime(), file.ctime_nsec()),
        }
    }
}

/// What is at a path.
#[derive(Clone, PartialEq)]
pub(crate) enum Version {
    Missing,
    File(FileVersion),
    /// Its entity tag, and its generation in a store that counts those.
    #[cfg_attr(not(feature = "cloud"), expect(dead_code))]
    Object {
        tag: Option<String>,
        generation: Option<String>,
    },
}

impl Version {
    /// What is there now. It fails where that cannot be told.
    pub fn of(path: &Path) -> Result<Self> {
        if let Some(stores) = stores(path) {
            return stores.version(path);
        }
        match path.metadata() {
            Ok(found) => Ok(Self::File(FileVersion::of(&found))),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self::Missing),
            Err(error) => Err(unlistable(path, error)),
        }
    }
}

/// The error for an output that is not the version which the job has read.
pub(in crate::io) fn replaced(path: &Path) -> Error {
    let reason = "another run has written it since this one began, so this one has written nothing; run \
        the job again";
    Error::data(reason).at(path.display())
}
