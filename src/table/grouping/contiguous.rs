//! Groups whose rows are contiguous: each is solved soon after it closes, and then forgotten.
//!
//! Reading the next rows, solving these and writing the last ones all overlap.

use super::page_store::PageStore;
use super::partition_block::{PARTITIONS, PartitionBlock};
use super::{Context, Pass, Sink, Solved, Waves};
use crate::error::Result;
use crate::table::columns::chunk::Chunk;
use crate::table::columns::keys::{KeySet, Keys, same};

/// Solves every group and gives the results to `sink`, unless a key returns. With `live`, results
/// go out before more is read. The keys so far take `key_memory` at most.
pub(super) fn solve(
    context: &Context,
    waves: &mut Waves,
    live: bool,
    key_memory: usize,
    sink: &mut Sink,
) -> Result<Pass> {
    let mut pending = Pending {
        context,
        rows: Chunk::empty(context.plan.dim()),
        seen: SeenKeys::new(context, key_memory),
    };
    if let Some(rows) = context
        .rows
        .filter(|&rows| context.plan.settings.group.is_empty() && rows <= context.most_rows())
    {
        pending.rows.points.reserve(rows);
    }
    let mut solved: Option<Solved> = None;
    let mut wave = waves.next();
    while let Some(chunks) = wave.transpose()? {
        context.check_cancel()?;
        let mut emit = |solved: Option<Solved>| solved.map_or(Ok(()), &mut *sink);
        let (step, next) = match live {
            true => (pending.advance(chunks, live)?, None),
            false => {
                let files = || rayon::join(|| emit(solved.take()), || waves.next());
                let ((emitted, next), step) = rayon::join(files, || pending.advance(chunks, live));
                (emitted.and(step)?, next)
            }
        };
        wave = match step {
            Step::KeyReturned(key) => return Ok(Pass::KeyReturned(key)),
            Step::TooLarge(key, rows) => {
                let more = rows_to_come(&key, &mut next.into_iter().chain(waves), live)?;
                return Err(context.too_large(&key, rows + more));
            }
            Step::Closed(closed) if live => emit(closed).map(|()| waves.next())?,
            Step::Closed(closed) => {
                solved = closed;
                next
            }
        };
    }
    if let Some(key) = pending.seen.late_repeat()? {
        return Ok(Pass::KeyReturned(key));
    }
    let finish = || context.solve(&pending.rows, pending.rows.ends.len());
    let (emitted, last) = rayon::join(|| solved.map_or(Ok(()), &mut *sink), finish);
    drop(pending);
    sink(emitted.and(last)?).map(|()| Pass::Done)
}

fn rows_with(key: &[u8], chunks: &[Chunk]) -> usize {
    chunks.iter().flat_map(Chunk::runs).filter(|run| same(run.0, key)).map(|run| run.1.len()).sum()
}

/// Counts the rest of a group that is too large, so that the refusal can say what it needs.
fn rows_to_come(key: &[u8], waves: &mut Waves, live: bool) -> Result<usize> {
    let mut total = 0;
    for chunks in waves {
        match rows_with(key, &chunks?) {
            0 if live => break,
            more => total += more,
        }
    }
    Ok(total)
}

/// What came of one wave.
enum Step {
    Closed(Option<Solved>),
    KeyReturned(Vec<u8>),
    /// A key, and its rows so far.
    TooLarge(Vec<u8>, usize),
}

/// Rows that are not yet solved, one run a group. The last group may still grow.
struct Pending<'a> {
    context: &'a Context<'a>,
    rows: Chunk,
    seen: SeenKeys,
}

impl Pending<'_> {
    fn advance(&mut self, chunks: Vec<Chunk>, live: bool) -> Result<Step> {
        for (position, chunk) in chunks.iter().enumerate() {
            if let Some(key) = self.append(chunk)? {
                return Ok(Step::KeyReturned(key));
            }
            let mut grown =
                self.rows.ends.len().saturating_sub(chunk.ends.len())..self.rows.ends.len();
            if let Some(group) =
                grown.find(|&group| self.rows.rows(group).len() > self.context.most_rows())
            {
                let key = self.rows.keys.get(group);
                let rows = self.rows.rows(group).len() + rows_with(key, &chunks[position + 1..]);
                return Ok(Step::TooLarge(key.to_vec(), rows));
            }
        }
        drop(chunks);
        self.solve_closed(live).map(Step::Closed)
    }

    /// Takes more rows, or returns a key that has come back.
    fn append(&mut self, chunk: &Chunk) -> Result<Option<Vec<u8>>> {
        let before = self.rows.len();
        for (key, run) in chunk.runs() {
            if self.rows.keys.last().is_some_and(|open| same(open, key)) {
                self.rows.ends.pop();
            } else if self.seen.insert(key)? {
                self.rows.keys.push(key);
            } else {
                return Ok(Some(key.to_vec()));
            }
            self.rows.ends.push(before + run.end);
        }
        self.rows.points.extend(chunk.points.view());
        Ok(None)
    }

    fn solve_closed(&mut self, live: bool) -> Result<Option<Solved>> {
        let closed = self.rows.ends.len().saturating_sub(1);
        // Wait until there is a finished group for each thread, or a quarter of the room is used.
        let waits = !live
            && closed < rayon::current_num_threads()
            && self.rows.len() < self.context.most_rows() / 4;
        if closed == 0 || waits {
            return Ok(None);
        }
        let solved = self.context.solve(&self.rows, closed)?;
        let mut open = Keys::default();
        open.push(self.rows.keys.get(closed));
        self.rows.points.drop_front(solved.marks.len());
        (self.rows.keys, self.rows.ends) = (open, vec![self.rows.points.len()]);
        Ok(Some(solved))
    }
}

/// The keys so far. The latest are in a set, and older ones are stored, to be checked at the end.
struct SeenKeys {
    recent: KeySet,
    most_recent_bytes: usize,
    older: Vec<PartitionBlock>,
    pages: PageStore,
}

impl SeenKeys {
    fn new(context: &Context, memory: usize) -> Self {
        // A set takes about three times its keys. Under a tiny limit it must still be worth
        // storing.
        let (quarter, least) = (memory / 4, 1 << 16);
        Self {
            recent: KeySet::default(),
            most_recent_bytes: quarter.max(least),
            older: Vec::new(),
            pages: context.page_store(quarter),
        }
    }

    /// Returns false if the key is known to have come before.
    fn insert(&mut self, key: &[u8]) -> Result<bool> {
        if self.recent.keys.memory() > self.most_recent_bytes {
            self.store_recent()?;
        }
        Ok(self.recent.insert(key).1)
    }

    fn store_recent(&mut self) -> Result<()> {
        let keys = std::mem::take(&mut self.recent).keys;
        let mut chunk = Chunk { ends: (1..=keys.len()).collect(), keys, ..Chunk::default() };
        chunk.points.resize(0, chunk.ends.len());
        self.older.push(PartitionBlock::new(&chunk, 0, &self.pages)?);
        Ok(())
    }

    /// A key that was seen twice, with too many others between for [`Self::insert`] to notice.
    fn late_repeat(&mut self) -> Result<Option<Vec<u8>>> {
        let mut repeat = None;
        if !self.older.is_empty() {
            self.store_recent()?;
        }
        for partition in 0..PARTITIONS {
            let mut keys = KeySet::default();
            for block in &self.older {
                block.each_run(partition, |key, _, _| {
                    if !keys.insert(key).1 && repeat.is_none() {
                        repeat = Some(key.to_vec());
                    }
                })?;
            }
        }
        Ok(repeat)
    }
}
