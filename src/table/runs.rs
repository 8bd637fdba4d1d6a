//! Groups whose rows are contiguous: each is solved soon after it closes, and then forgotten.
//!
//! Most files are like this whether or not the user says so, so it is tried first. Reading the next
//! rows, solving these and writing the last ones all overlap.

use super::block::{Block, PARTITIONS};
use super::chunk::Chunk;
use super::columns::keys::{KeySet, Keys, same};
use super::groups::{Context, Solved};
use super::{Sink, Waves};
use crate::error::Result;

/// How soon results must follow their rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// Whenever that is fastest.
    Bulk,
    /// Before more is read, as the writer of the input may be waiting for them.
    Live,
}

/// Solves every group and gives the results to `sink`, unless a key returns after its group has
/// closed. It then stops and returns that key, and what the sink got is wrong.
pub(crate) fn solve(
    context: &Context,
    waves: &mut Waves,
    pace: Pace,
    sink: &mut Sink,
) -> Result<Option<Vec<u8>>> {
    let mut pending =
        Pending { context, rows: Chunk::empty(context.plan.dim()), seen: Seen::default() };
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
        let (step, next) = match pace {
            Pace::Live => (pending.advance(chunks, pace)?, None),
            Pace::Bulk => {
                let files = || rayon::join(|| emit(solved.take()), || waves.next());
                let ((emitted, next), step) = rayon::join(files, || pending.advance(chunks, pace));
                (emitted.and(step)?, next)
            }
        };
        wave = match step {
            Step::Returned(key) => return Ok(Some(key)),
            Step::TooLarge(key, rows) => {
                let more = rows_to_come(&key, &mut next.into_iter().chain(waves), pace)?;
                return Err(context.too_large(&key, rows + more));
            }
            Step::Closed(closed) if pace == Pace::Live => emit(closed).map(|()| waves.next())?,
            Step::Closed(closed) => {
                solved = closed;
                next
            }
        };
    }
    if let Some(key) = pending.seen.late_repeat(context)? {
        return Ok(Some(key));
    }
    let finish = || context.solve(&pending.rows, pending.rows.ends.len());
    let (emitted, last) = rayon::join(|| solved.map_or(Ok(()), &mut *sink), finish);
    drop(pending);
    sink(emitted.and(last)?).map(|()| None)
}

fn rows_with(key: &[u8], chunks: &[Chunk]) -> usize {
    chunks.iter().flat_map(Chunk::runs).filter(|run| same(run.0, key)).map(|run| run.1.len()).sum()
}

/// Counts the rest of a group that is too large, so that the refusal can say what it needs.
fn rows_to_come(key: &[u8], waves: &mut Waves, pace: Pace) -> Result<usize> {
    let mut total = 0;
    for chunks in waves {
        match rows_with(key, &chunks?) {
            0 if pace == Pace::Live => break,
            more => total += more,
        }
    }
    Ok(total)
}

/// What came of one wave.
enum Step {
    Closed(Option<Solved>),
    Returned(Vec<u8>),
    /// A key, and its rows so far.
    TooLarge(Vec<u8>, usize),
}

/// Rows that are not yet solved, one run a group. The last group may still grow.
struct Pending<'a> {
    context: &'a Context<'a>,
    rows: Chunk,
    seen: Seen,
}

impl Pending<'_> {
    fn advance(&mut self, chunks: Vec<Chunk>, pace: Pace) -> Result<Step> {
        for (position, chunk) in chunks.iter().enumerate() {
            if let Some(key) = self.append(chunk)? {
                return Ok(Step::Returned(key));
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
        self.solve_closed(pace).map(Step::Closed)
    }

    /// Takes more rows, or returns a key that has come back.
    fn append(&mut self, chunk: &Chunk) -> Result<Option<Vec<u8>>> {
        let before = self.rows.len();
        for (key, run) in chunk.runs() {
            if self.rows.keys.last().is_some_and(|open| same(open, key)) {
                self.rows.ends.pop();
            } else if self.seen.insert(key, self.context)? {
                self.rows.keys.push(key);
            } else {
                return Ok(Some(key.to_vec()));
            }
            self.rows.ends.push(before + run.end);
        }
        self.rows.points.extend(chunk.points.view());
        Ok(None)
    }

    fn solve_closed(&mut self, pace: Pace) -> Result<Option<Solved>> {
        let closed = self.rows.ends.len().saturating_sub(1);
        // A few large groups wait for company, so that every core has one.
        let waits = pace == Pace::Bulk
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

/// The keys so far. The latest are in a set, and older ones wait on the shelf to be checked at the
/// end.
#[derive(Default)]
struct Seen {
    recent: KeySet,
    older: Vec<Block>,
}

impl Seen {
    /// Returns false if the key is known to have come before.
    fn insert(&mut self, key: &[u8], context: &Context) -> Result<bool> {
        // The table and the vectors' spare room take about three times the keys.
        if self.recent.keys.memory() > (context.shelf.budget() / 4).max(1 << 16) {
            self.shelve(context)?;
        }
        Ok(self.recent.insert(key).1)
    }

    fn shelve(&mut self, context: &Context) -> Result<()> {
        let keys = std::mem::take(&mut self.recent).keys;
        let mut chunk = Chunk { ends: (1..=keys.len()).collect(), keys, ..Chunk::default() };
        chunk.points.resize(0, chunk.ends.len());
        self.older.push(Block::new(&chunk, 0, context.shelf)?);
        Ok(())
    }

    fn late_repeat(&mut self, context: &Context) -> Result<Option<Vec<u8>>> {
        let mut repeat = None;
        if !self.older.is_empty() {
            self.shelve(context)?;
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
