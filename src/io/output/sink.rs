//! Where the bytes of an output go.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use super::splice::Splice;
use crate::io::checksum::Checksum;
use crate::io::place::Upload;
use crate::lock::locked;

#[derive(Clone)]
pub(super) enum Medium {
    File(Arc<File>),
    Object(Arc<dyn Upload>),
}

/// A file on its way to a checksum.
#[derive(Default)]
pub(super) struct Stamping {
    checksum: Checksum,
    /// Once it is set, the remaining bytes wait here for the stamp.
    pub end: Option<Vec<u8>>,
}

impl Stamping {
    fn write(&mut self, bytes: &[u8], medium: &mut Medium) -> io::Result<usize> {
        match &mut self.end {
            Some(end) => end.write(bytes),
            None => medium.write_all(bytes).and_then(|()| self.checksum.write(bytes)),
        }
    }

    pub fn finish(self, mut medium: Medium) -> io::Result<()> {
        let mut end = self.end.unwrap_or_default();
        self.checksum.stamp(&mut end)?;
        medium.write_all(&end)
    }
}

pub(crate) struct Sink {
    medium: Medium,
    /// A file with a checksum has no splices.
    stamp: Option<Arc<Mutex<Stamping>>>,
    /// While there is a buffer here, what is written waits in it, where it can still be changed.
    pub(super) held: Option<Vec<u8>>,
    /// The number of bytes that it has been given.
    position: u64,
    /// In order. None may be left when bytes are held.
    pub(super) splices: VecDeque<Splice>,
}

impl Sink {
    pub(super) fn new(medium: Medium, stamp: Option<Arc<Mutex<Stamping>>>) -> Self {
        Self { medium, stamp, held: None, position: 0, splices: VecDeque::new() }
    }

    fn pass_on(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&mut self.held, &self.stamp) {
            (Some(held), _) => held.write(bytes),
            (None, Some(stamp)) => locked(stamp).write(bytes, &mut self.medium),
            (None, None) => self.medium.write(bytes),
        }
    }
}

impl Medium {
    fn copy(&mut self, Splice { place, source, offset }: &Splice) -> io::Result<()> {
        let stretch = *offset..offset + (place.end - place.start);
        match self {
            Self::File(file) => source.copy_to_file(stretch, file),
            Self::Object(_) => source.copy_to(stretch, self),
        }
    }
}

impl Write for Medium {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.write(bytes),
            Self::Object(upload) => upload.write(bytes).map(|()| bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let position = self.position;
        let up_to = |end: u64| (end - position).min(bytes.len() as u64) as usize;
        let count = match self.splices.front() {
            None => self.pass_on(bytes)?,
            Some(next) if position < next.place.start => {
                self.pass_on(&bytes[..up_to(next.place.start)])?
            }
            Some(splice) => {
                let count = up_to(splice.place.end);
                if position + count as u64 == splice.place.end {
                    self.medium.copy(splice)?;
                    self.splices.pop_front();
                }
                count
            }
        };
        self.position += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
