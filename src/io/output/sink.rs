//! Where the bytes of an output go.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use crate::io::place::Upload;

#[derive(Clone)]
pub(super) enum Medium {
    File(Arc<File>),
    Object(Arc<dyn Upload>),
}

pub(crate) struct Sink {
    medium: Medium,
    /// While there is a buffer here, what is written waits in it, where it can still be changed.
    pub(super) held: Option<Vec<u8>>,
}

impl Sink {
    pub(super) fn new(medium: Medium) -> Self {
        Self { medium, held: None }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&mut self.held, &mut self.medium) {
            (Some(held), _) => held.write(bytes),
            (_, Medium::File(file)) => file.write(bytes),
            (_, Medium::Object(upload)) => upload.write(bytes).map(|()| bytes.len()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
