//! Temporary files. They have no name, so the system removes them however the process ends.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::{Mutex, OnceLock};

use super::place::read_at;
use crate::error::{Error, ErrorKind, Result};
use crate::lock::locked;
use crate::table::grouping::page_store::Overflow;

pub(super) fn temporary_failure(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    let folder = std::env::temp_dir();
    Error::caused_by(ErrorKind::Io, error).reworded(|what| {
        format!(
            "cannot use a temporary file in {}: {what}; set TMPDIR to a folder with room",
            folder.display()
        )
    })
}

pub(super) fn temporary_file() -> Result<File> {
    tempfile::tempfile().map_err(temporary_failure)
}

/// Takes what does not fit the memory limit. The file is made when first needed.
#[derive(Debug, Default)]
pub(crate) struct SpillFile {
    file: OnceLock<Result<File>>,
    len: Mutex<u64>,
}

impl SpillFile {
    pub fn bytes_written(&self) -> u64 {
        *locked(&self.len)
    }

    fn file(&self) -> Result<&File> {
        self.file.get_or_init(temporary_file).as_ref().map_err(Clone::clone)
    }
}

impl Overflow for SpillFile {
    fn write(&self, bytes: &[u8]) -> Result<u64> {
        let (mut file, mut len) = (self.file()?, locked(&self.len));
        let offset = *len;
        // On Windows a read moves the cursor, and so reads take the lock as well.
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.write_all(bytes))
            .map_err(temporary_failure)?;
        *len += bytes.len() as u64;
        Ok(offset)
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let _cursor = cfg!(windows).then(|| self.len.lock());
        let mut done = 0;
        while done < bytes.len() {
            done += match read_at(self.file()?, &mut bytes[done..], offset + done as u64)
                .map_err(temporary_failure)?
            {
                0 => return Err(temporary_failure(io::Error::from(io::ErrorKind::UnexpectedEof))),
                count => count,
            };
        }
        Ok(())
    }
}
