//! Stretches of an output whose bytes come straight from an input file.
//!
//! The Parquet writer must be given every byte, but the system copies from file to file at half the
//! cost. So the writer is given blanks, and the sink puts the true bytes in their place.

use std::io::{self, Read};
use std::ops::Range;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::io::place::SharedFile;

pub(super) struct Splice {
    /// In the output.
    pub place: Range<u64>,
    pub source: SharedFile,
    pub offset: u64,
}

/// Gives any number of bytes without touching one.
pub(super) struct Blanks;

impl Read for Blanks {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }
}

impl Length for Blanks {
    fn len(&self) -> u64 {
        u64::MAX
    }
}

impl ChunkReader for Blanks {
    type T = Self;

    fn get_read(&self, _: u64) -> Result<Self, ParquetError> {
        Ok(Self)
    }

    fn get_bytes(&self, _: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(vec![0; length].into())
    }
}
