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
    /// Makes sure that all have arrived, and then shows them: a file that may replace only one version, so
    /// that nothing is shown if it cannot; the folder; and the other files in order. Returns their names.
    pub fn commit(self) -> Result<Vec<PathBuf>> {
        wait_for_all(self.files.iter().map(Staged::sync))?;
        let earlier = self.folder.as_ref().map(Folder::prepare).transpose()?.unwrap_or_default();
        {
            let (conditional, others): (Vec<&Staged>, Vec<&Staged>) =
                self.files.iter().partition(|file| file.is_conditional());
            let _locks = conditional.iter().map(|file| file.claim()).collect::<Result<Vec<_>>>()?;
            let _no_signal = pending();
            conditional.into_iter().try_for_each(Staged::publish)?;
            self.folder.iter().try_for_each(|folder| folder.publish(&earlier))?;
            others.into_iter().try_for_each(Staged::publish)?;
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
