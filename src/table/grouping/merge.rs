//! Puts the results of rows back from their partitions into their order.

use super::page_store::{Page, PageStore, Reader};
use super::partition_block::PARTITIONS;
use super::{Sink, Solved};
use crate::error::Result;
use crate::table::results::FIRST_ROW;
use crate::table::results::outcome::PREFIX;
use crate::util::parallel;

/// A piece ends with its block, or with this many bytes of outcomes. In shuffled rows nearly all groups
/// begin in the first block, and their outcomes need not fit the memory.
const PIECE_BYTES: usize = 1 << 19;

/// This many pieces are merged while the ones before them are written.
const PIECES_A_MERGE: usize = 8;

/// What a partition gave, in the order of its rows.
#[derive(Default)]
pub(super) struct Results {
    marks: Vec<Page>,
    records: Vec<Page>,
}

impl Results {
    pub fn append(&mut self, solved: Solved, pages: &PageStore) -> Result<()> {
        let marks: Vec<[u8; 4]> = solved.marks.into_iter().map(u32::to_le_bytes).collect();
        self.marks.push(pages.put(marks.into_flattened())?);
        self.records.push(pages.put(solved.records)?);
        Ok(())
    }
}

/// The partition of each row of one block, and the number of its rows in each partition.
pub(super) type Route = (Vec<u8>, Vec<u32>);

/// Gives `sink` the results of some partitions in the order of `routes`. Each row has `width` marks.
pub(super) fn merge(
    results: &[Results],
    routes: &mut (dyn Iterator<Item = Result<Route>> + Send),
    width: usize,
    sink: &mut Sink,
) -> Result<()> {
    let mut readers: Vec<[Reader; 2]> =
        results.iter().map(|own| [Reader::new(&own.marks), Reader::new(&own.records)]).collect();
    let (mut merged, mut open) = (Vec::new(), None::<Merge>);
    let mut next_piece = || {
        if open.as_ref().is_none_or(Merge::is_done) {
            let route = routes.next().transpose()?;
            open = route.map(|route| Merge::new(route, &mut readers, width)).transpose()?;
        }
        open.as_mut().map(|merge| merge.next_piece(&mut readers)).transpose()
    };
    loop {
        let emit = || merged.drain(..).try_for_each(&mut *sink);
        let pieces = std::iter::from_fn(|| next_piece().transpose());
        let next = || pieces.take(PIECES_A_MERGE).collect::<Result<Vec<_>>>();
        let (emitted, next) = parallel::join(emit, next);
        merged = emitted.and(next)?;
        if merged.is_empty() {
            return Ok(());
        }
    }
}

/// The merge of one block.
struct Merge {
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
    fn new((route, rows): Route, readers: &mut [[Reader; 2]], width: usize) -> Result<Self> {
        let (mut marks, mut next) = (Vec::new(), [0; PARTITIONS]);
        for (partition, [reader, _]) in readers.iter_mut().enumerate() {
            next[partition] = marks.len() / 4;
            reader.copy(4 * width * rows[partition] as usize, &mut marks)?;
        }
        Ok(Self { route, done: 0, marks, next, width })
    }

    fn is_done(&self) -> bool {
        self.done == self.route.len()
    }

    fn next_piece(&mut self, readers: &mut [[Reader; 2]]) -> Result<Solved> {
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
