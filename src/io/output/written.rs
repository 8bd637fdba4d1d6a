//! Shows all outputs of a job at once, when each is whole.

use std::path::PathBuf;

use super::folder::Folder;
use super::staged::{Staged, pending, wait_for_all};
use crate::error::Result;

/// The whole outputs of a job.
#[derive(Default)]
pub(crate) struct Written {
    pub folder: Option<Folder>,
    pub files: Vec<Staged>,
}

impl Written {
    /// Makes sure that all have arrived, and then shows them in order, the folder first. Returns
    /// their names.
    pub fn commit(self) -> Result<Vec<PathBuf>> {
        wait_for_all(self.files.iter().map(Staged::sync))?;
        let earlier = self.folder.as_ref().map(Folder::prepare).transpose()?.unwrap_or_default();
        {
            let _no_signal = pending();
            self.folder.iter().try_for_each(|folder| folder.publish(&earlier))?;
            self.files.iter().try_for_each(Staged::publish)?;
        }
        Ok(self
            .folder
            .iter()
            .map(|folder| &folder.path)
            .chain(self.files.iter().map(|file| &file.path))
            .cloned()
            .collect())
    }
}
