//! Cuts the text of a CSV file into blocks of whole records.

use std::io::Read;

use super::records::{Syntax, count_lines};
use crate::error::{Error, Result};
use crate::io::failure;
use crate::io::input::formats::ByteStream;

/// The text of one batch: some thousands of short rows. The first is longer, so that it has more
/// values to tell the decimal mark by.
const BLOCK_BYTES: usize = 512 << 10;
const FIRST_BLOCK_BYTES: usize = 2 << 20;
/// The most bytes of one record, and so of one field.
const MAX_RECORD: usize = 64 << 20;

/// Whole records.
pub(super) struct Block {
    pub bytes: Vec<u8>,
    first_line: usize,
    pub line_ends: usize,
}

impl Block {
    fn new(bytes: Vec<u8>, first_line: usize) -> Self {
        Self { line_ends: count_lines(&bytes), bytes, first_line }
    }

    pub fn line_at(&self, offset: usize) -> usize {
        self.first_line + count_lines(&self.bytes[..offset])
    }
}

pub(super) struct Blocks {
    syntax: Syntax,
    /// `None` once it has ended.
    bytes: Option<ByteStream>,
    /// The start of the next block, and its line.
    rest: Vec<u8>,
    line: usize,
    /// About the length of the next block.
    size: usize,
}

impl Blocks {
    pub fn new(syntax: Syntax, bytes: ByteStream, first_line: usize) -> Self {
        Self {
            syntax,
            bytes: Some(bytes),
            rest: Vec::new(),
            line: first_line,
            size: FIRST_BLOCK_BYTES,
        }
    }

    /// Up to so many, and none after the last or an error.
    pub fn take(&mut self, count: usize) -> Vec<Result<Block>> {
        std::iter::from_fn(|| self.next_block().transpose()).take(count).collect()
    }

    fn next_block(&mut self) -> Result<Option<Block>> {
        let Some(mut source) = self.bytes.take() else { return Ok(None) };
        let (mut bytes, first_line) = (std::mem::take(&mut self.rest), self.line);
        let size = std::mem::replace(&mut self.size, BLOCK_BYTES);
        loop {
            let wanted = size.max(bytes.len()).min(MAX_RECORD + 1 - bytes.len());
            bytes.reserve(wanted);
            let count = source.by_ref().take(wanted as u64).read_to_end(&mut bytes);
            if count.map_err(|error| failure(error).at(format_args!("after line {first_line}")))?
                < wanted
            {
                return Ok(Some(Block::new(bytes, first_line)));
            }
            let length = self.syntax.whole_records(&bytes);
            if length > 0 {
                self.rest = bytes.split_off(length);
                let block = Block::new(bytes, first_line);
                (self.line, self.bytes) = (first_line + block.line_ends, Some(source));
                return Ok(Some(block));
            }
            if bytes.len() > MAX_RECORD {
                return Err(Error::data(format!(
                    "line {first_line}: a row is longer than {} MiB; look for a quote that is not closed",
                    MAX_RECORD >> 20
                )));
            }
        }
    }
}
