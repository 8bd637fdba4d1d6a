//! A chunk split into partitions by the hash of its keys, as one page.
//!
//! The page holds each partition's records, then each row's partition. A record is a run of at most
//! 255 rows: a byte for their number, a byte for the key's length (255: eight more bytes give it),
//! the key, and the points one after another.

use std::borrow::Cow;
use std::hash::BuildHasher;

use super::page_store::{Page, PageStore};
use crate::error::Result;
use crate::table::columns::chunk::Chunk;

pub(super) const PARTITIONS: usize = 256;
const LONG: usize = u8::MAX as usize;

pub(super) struct PartitionBlock {
    page: Page,
    dim: usize,
    /// Where each partition's records start, and where the last one's end.
    starts: Vec<usize>,
    /// The number of rows in each partition.
    pub rows: Vec<u32>,
}

/// The coordinates of a run's points, one point after another.
pub(super) type Values<'a> = &'a [[u8; 8]];

/// Writes a part, and returns where it ends.
#[inline(always)]
fn put(bytes: &mut [u8], at: usize, part: &[u8]) -> usize {
    bytes[at..at + part.len()].copy_from_slice(part);
    at + part.len()
}

impl PartitionBlock {
    /// Each level of partitioning needs another `salt`, or it would part nothing.
    pub fn new(chunk: &Chunk, salt: u64, pages: &PageStore) -> Result<Self> {
        let hasher = foldhash::quality::FixedState::with_seed(salt);
        let points = chunk.points.view();
        let (mut starts, mut rows) = (vec![0; PARTITIONS + 1], vec![0; PARTITIONS]);
        let mut route = vec![0; chunk.len()];
        for (key, run) in chunk.runs() {
            let partition = hasher.hash_one(key) as u8;
            let header = 2 + key.len() + if key.len() >= LONG { 8 } else { 0 };
            starts[usize::from(partition) + 1] +=
                header * run.len().div_ceil(LONG) + 8 * points.dim() * run.len();
            rows[usize::from(partition)] += run.len() as u32;
            match &mut route[run] {
                [single] => *single = partition,
                several => several.fill(partition),
            }
        }
        (0..PARTITIONS).for_each(|partition| starts[partition + 1] += starts[partition]);
        let mut bytes = vec![0; starts[PARTITIONS] + route.len()];
        let mut free = starts.clone();
        for (key, mut run) in chunk.runs() {
            let free = &mut free[usize::from(route[run.start])];
            let mut at = *free;
            while !run.is_empty() {
                let count = run.len().min(LONG);
                at = put(&mut bytes, at, &[count as u8, key.len().min(LONG) as u8]);
                if key.len() >= LONG {
                    at = put(&mut bytes, at, &(key.len() as u64).to_le_bytes());
                }
                at = match key.len() {
                    // Two copies of a fixed size are quicker than a call.
                    length @ 8..=16 => {
                        put(&mut bytes, at, &key[..8]);
                        put(&mut bytes, at + length - 8, &key[length - 8..][..8])
                    }
                    _ => put(&mut bytes, at, key),
                };
                for row in run.start..run.start + count {
                    at = points
                        .point(row)
                        .fold(at, |at, value| put(&mut bytes, at, &value.to_le_bytes()));
                }
                run.start += count;
            }
            *free = at;
        }
        bytes[starts[PARTITIONS]..].copy_from_slice(&route);
        Ok(Self { page: pages.put(bytes)?, dim: points.dim(), starts, rows })
    }

    /// Each row's partition.
    pub fn route(&self) -> Result<Cow<'_, [u8]>> {
        self.page.read(self.starts[PARTITIONS]..self.page.len())
    }

    pub fn bytes(&self, partition: usize) -> usize {
        self.starts[partition + 1] - self.starts[partition]
    }

    /// Visits the runs of one partition: the key, the number of rows, and their coordinates.
    #[inline]
    pub fn each_run(
        &self,
        partition: usize,
        mut visit: impl FnMut(&[u8], usize, Values),
    ) -> Result<()> {
        self.try_each_run(partition, |key, count, values| {
            visit(key, count, values);
            Ok(())
        })
    }

    /// The same, up to the first error.
    #[inline]
    pub fn try_each_run(
        &self,
        partition: usize,
        mut visit: impl FnMut(&[u8], usize, Values) -> Result<()>,
    ) -> Result<()> {
        let bytes = self.page.read(self.starts[partition]..self.starts[partition + 1])?;
        let mut rest = &bytes[..];
        while let [count, length, after @ ..] = rest {
            let (length, after) = match after.split_first_chunk() {
                Some((long, after)) if usize::from(*length) == LONG => {
                    (u64::from_le_bytes(*long) as usize, after)
                }
                _ => (usize::from(*length), after),
            };
            let (key, after) = after.split_at(length);
            let (values, after) = after.split_at(8 * self.dim * usize::from(*count));
            visit(key, usize::from(*count), values.as_chunks().0)?;
            rest = after;
        }
        Ok(())
    }
}
