//! Temporary files. They have no name, so the system removes them however the process ends.

use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex, Weak};

use super::place::{read_at, write_at};
use crate::error::{Error, ErrorKind, Result};
use crate::lock::locked;
use crate::table::grouping::page_store::{Overflow, Segment};

/// A spill file takes this much for each one that is open. Smaller files give their space back sooner,
/// and more of them are open.
const FILE_BYTES: u64 = 256 << 20;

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

/// Takes what does not fit the memory limit. A file is made when it is needed, and closed once none of
/// its bytes is, so that an endless stream does not fill the disk.
#[derive(Debug, Default)]
pub(crate) struct Spill(Mutex<Files>);

#[derive(Debug, Default)]
struct Files {
    /// The last of them takes the next bytes, of which it has `filled`.
    all: Vec<Weak<File>>,
    filled: u64,
    written: u64,
}

impl Spill {
    pub fn bytes_written(&self) -> u64 {
        locked(&self.0).written
    }
}

impl Files {
    /// The file and the offset for so many bytes.
    fn reserve(&mut self, len: u64) -> Result<(Arc<File>, u64)> {
        let has_room = self.filled < FILE_BYTES * self.all.len() as u64;
        let file = match self.all.last().and_then(Weak::upgrade).filter(|_| has_room) {
            Some(file) => file,
            None => {
                let file = Arc::new(temporary_file()?);
                self.all.retain(|other| other.strong_count() > 0);
                self.all.push(Arc::downgrade(&file));
                self.filled = 0;
                file
            }
        };
        self.filled += len;
        self.written += len;
        Ok((file, self.filled - len))
    }
}

/// Repeats a read or a write until all bytes are done. `step` is told how many are so far.
fn in_full(len: usize, mut step: impl FnMut(usize) -> io::Result<usize>) -> Result<()> {
    let mut done = 0;
    while done < len {
        done += match step(done).map_err(temporary_failure)? {
            0 => return Err(temporary_failure(io::Error::from(io::ErrorKind::UnexpectedEof))),
            count => count,
        };
    }
    Ok(())
}

impl Overflow for Spill {
    fn write(&self, bytes: &[u8]) -> Result<(Arc<dyn Segment>, u64)> {
        let (file, offset) = locked(&self.0).reserve(bytes.len() as u64)?;
        in_full(bytes.len(), |done| write_at(&file, &bytes[done..], offset + done as u64))?;
        Ok((file, offset))
    }
}

impl Segment for File {
    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        in_full(bytes.len(), |done| read_at(self, &mut bytes[done..], offset + done as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_closed_once_none_of_its_bytes_is_needed() {
        let spill = Spill::default();
        let first = spill.write(b"ab").unwrap();
        let (segment, offset) = spill.write(b"cd").unwrap();
        let mut bytes = [0; 2];
        segment.read(offset, &mut bytes).unwrap();
        assert_eq!((offset, &bytes), (2, b"cd"));
        drop((first, segment));
        assert_eq!(spill.write(b"e").unwrap().1, 0);
        assert_eq!(locked(&spill.0).all.len(), 1);
        assert_eq!(spill.bytes_written(), 5);
    }
}
