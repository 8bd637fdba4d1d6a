//! Puts the results of one block's rows back from their partitions into their order.

use super::Solved;
use super::page_store::Reader;
use super::partition_block::{PARTITIONS, PartitionBlock};
use crate::error::Result;
use crate::table::results::FIRST_ROW;
use crate::table::results::outcome::PREFIX;

/// A piece ends with its block, or with this many bytes of outcomes. In shuffled rows nearly all groups
/// begin in the first block, and their outcomes need not fit the memory.
const PIECE_BYTES: usize = 1 << 19;

pub(super) struct Merge {
    /// The partition of each row, and how many rows are done.
    route: Vec<u8>,
    done: usize,
    /// The marks of its rows by partition, and where the next of each partition begins.
    marks: Vec<u8>,
    next: [usize; PARTITIONS],
    /// The marks of one row.
    width: usize,
}

impl Merge {
    pub fn new(block: &PartitionBlock, readers: &mut [[Reader; 2]], width: usize) -> Result<Self> {
        let (mut marks, mut next) = (Vec::new(), [0; PARTITIONS]);
        for (partition, [reader, _]) in readers.iter_mut().enumerate() {
            next[partition] = marks.len() / 4;
            reader.copy(4 * width * block.rows[partition] as usize, &mut marks)?;
        }
        Ok(Self { route: block.route()?.into_owned(), done: 0, marks, next, width })
    }

    pub fn is_done(&self) -> bool {
        self.done == self.route.len()
    }

    pub fn next_piece(&mut self, readers: &mut [[Reader; 2]]) -> Result<Solved> {
        let (route, marks, width) =
            (&self.route[self.done..], self.marks.as_chunks().0, self.width);
        let mut solved =
            Solved { marks: Vec::with_capacity(width * route.len()), records: Vec::new() };
        for partition in route.iter().map(|&partition| usize::from(partition)) {
            let next = &mut self.next[partition];
            let mark = u32::from_le_bytes(marks[*next]);
            solved.marks.push(mark);
            for level in 1..width {
                solved.marks.push(u32::from_le_bytes(marks[*next + level]));
            }
            *next += width;
            if mark & FIRST_ROW != 0 {
                let records = &mut readers[partition][1];
                records.copy(PREFIX, &mut solved.records)?;
                let length =
                    solved.records.last_chunk().map_or(0, |&prefix| u64::from_le_bytes(prefix));
                records.copy(length as usize, &mut solved.records)?;
                if solved.records.len() >= PIECE_BYTES {
                    break;
                }
            }
        }
        self.done += solved.marks.len() / width;
        Ok(solved)
    }
}
