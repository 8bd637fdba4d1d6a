//! An open file or object that many readers can share, each at its own position.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

use super::Object;

/// Small, since Parquet reads only page headers through it.
const HEADER_BUFFER: usize = 1024;
const COPY_BUFFER: usize = 256 << 10;

#[derive(Clone)]
enum Source {
    File(Arc<File>),
    Object(Arc<dyn Object>),
}

#[derive(Clone)]
pub(in crate::io) struct SharedFile {
    source: Source,
    len: u64,
    position: u64,
}

pub(in crate::io) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, bytes, offset);
}

impl SharedFile {
    pub fn new(file: File) -> io::Result<Self> {
        Ok(Self { len: file.metadata()?.len(), source: Source::File(Arc::new(file)), position: 0 })
    }

    pub(super) fn of_object(object: Arc<dyn Object>) -> Self {
        Self { len: object.size(), source: Source::Object(object), position: 0 }
    }

    /// Copies a stretch. Between local files the system does that itself. It moves the file's own
    /// position, which no reader uses, so only one copy may run at a time.
    pub fn copy_to(&self, offset: u64, len: u64, target: &mut impl Write) -> io::Result<()> {
        let copied = match &self.source {
            Source::File(file) => {
                (&**file).seek(SeekFrom::Start(offset))?;
                io::copy(&mut (&**file).take(len), target)?
            }
            Source::Object(_) => {
                let stretch = Self { position: offset, ..self.clone() }.take(len);
                io::copy(&mut BufReader::with_capacity(COPY_BUFFER, stretch), target)?
            }
        };
        if copied < len { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(()) }
    }
}

impl Read for SharedFile {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = match &self.source {
            Source::File(file) => read_at(file, bytes, self.position)?,
            Source::Object(object) => object.clone().read_at(bytes, self.position)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(self.position)
    }
}

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<Self>;

    fn get_read(&self, position: u64) -> Result<Self::T> {
        Ok(BufReader::with_capacity(HEADER_BUFFER, Self { position, ..self.clone() }))
    }

    fn get_bytes(&self, position: u64, length: usize) -> Result<Bytes> {
        // Checked first, so that a damaged length cannot ask for all of memory.
        if position.saturating_add(length as u64) > self.len {
            return Err(ParquetError::EOF("a page runs past the end of the file".into()));
        }
        let mut bytes = Vec::with_capacity(length);
        // This spares filling the memory with zeros. What it fails to read is tried again below.
        #[cfg(unix)]
        if let (Source::File(file), 1..) = (&self.source, length) {
            _ = rustix::io::pread(file, rustix::buffer::spare_capacity(&mut bytes), position);
        }
        let done = bytes.len().min(length);
        bytes.resize(length, 0);
        Self { position: position + done as u64, ..self.clone() }.read_exact(&mut bytes[done..])?;
        Ok(bytes.into())
    }
}
