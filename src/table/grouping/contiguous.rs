//! Groups whose rows are contiguous: each is solved soon after it closes, and then forgotten.
//!
//! Reading the next rows, solving these and writing the last ones all overlap. A group that grows beyond the
//! memory is stored, and has the job to itself once it closes.

use std::ops::Range;

use super::page_store::PageStore;
use super::partition_block::{PARTITIONS, PartitionBlock};
use super::stored_group::StoredGroup;
use super::{Context, Reading, Sink, Solved, Waves};
use crate::error::Result;
use crate::geometry::PointBuf;
use crate::table::columns::chunk::Chunk;
use crate::table::columns::key_set::{KeySet, Keys, same};
use crate::util::parallel;

/// Solves every group and gives the results to `sink`, unless a key returns. With `live`, results
/// go out before more is read. The keys so far take `key_memory` at most.
pub(super) fn solve(
    context: &Context,
    waves: &mut Waves,
    live: bool,
    key_memory: usize,
    sink: &mut Sink,
) -> Result<Reading> {
    let pages = context.page_store(context.memory.wave());
    let mut pending = Pending {
        context,
        pages: &pages,
        ready: Vec::new(),
        closed: Vec::new(),
        open: Chunk::empty(context.plan.width()),
        stored: None,
        most_rows: context.most_rows(),
        seen: SeenKeys::new(context, key_memory),
    };
    match context.rows.filter(|_| context.plan.settings.group.is_empty()) {
        Some(rows) if rows <= pending.most_rows => pending.open.points.reserve(rows),
        Some(_) if context.has_passes() => pending.store_open(&[])?,
        Some(_) | None => {}
    }
    let waves: &mut Waves = &mut in_parts(waves, context.most_rows_a_wave());
    let mut emit = |ready: Vec<Ready>| {
        ready.into_iter().try_for_each(|ready| match ready {
            Ready::Solved(solved) => sink(solved),
            Ready::Stored(group) => context.solve_stored(&group, sink),
        })
    };
    let mut waiting = Vec::new();
    let mut wave = waves.next();
    while let Some(chunks) = wave.transpose()? {
        context.check_cancel()?;
        let (step, next) = match live {
            true => (pending.advance(chunks, live)?, None),
            false => {
                // Writing and reading begin first, as solving can fill any time that they leave.
                let last = std::mem::take(&mut waiting);
                let work = || parallel::join(|| emit(last), || pending.advance(chunks, live));
                let ((emitted, step), next) = parallel::join(work, || waves.next());
                (emitted.and(step)?, next)
            }
        };
        wave = match step {
            Step::KeyReturned(key) => return Ok(Reading::KeyReturned(key)),
            Step::TooLarge(key, rows, sample) => {
                let more = rows_to_come(&key, &mut next.into_iter().chain(waves), live)?;
                return Err(context.too_large(&key, rows + more, sample.view()));
            }
            Step::Closed(ready) if live => emit(ready).map(|()| waves.next())?,
            Step::Closed(ready) if ready.iter().any(|one| matches!(one, Ready::Stored(_))) => {
                emit(ready).map(|()| next)?
            }
            Step::Closed(ready) => {
                waiting = ready;
                next
            }
        };
    }
    if let Some(key) = pending.seen.late_repeat()? {
        return Ok(Reading::KeyReturned(key));
    }
    // It takes the keys along, so that they are gone before the last write.
    let finish = move || pending.close().and_then(|()| pending.solve()).map(|()| pending.ready);
    let (emitted, last) = parallel::join(|| emit(waiting), finish);
    emit(emitted.and(last)?).map(|()| Reading::Done)
}

/// The same waves, but one of more than so many rows comes in parts.
fn in_parts<'a>(
    waves: &'a mut Waves,
    most_rows: usize,
) -> impl Iterator<Item = Result<Vec<Chunk>>> + Send + 'a {
    waves.flat_map(move |wave| match wave {
        Ok(chunks) if chunks.iter().map(Chunk::len).sum::<usize>() > most_rows => {
            let parts = chunks.into_iter().flat_map(|chunk| chunk.into_parts(most_rows));
            parts.map(|part| Ok(vec![part])).collect()
        }
        whole => vec![whole],
    })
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
enum Step<'a> {
    Closed(Vec<Ready<'a>>),
    KeyReturned(Vec<u8>),
    /// A key, its rows so far, and some of their points.
    TooLarge(Vec<u8>, usize, PointBuf),
}

/// Whole groups that can go out.
enum Ready<'a> {
    Solved(Solved),
    Stored(StoredGroup<'a>),
}

/// The rows that have not gone out, in their order.
struct Pending<'a> {
    context: &'a Context<'a>,
    pages: &'a PageStore,
    ready: Vec<Ready<'a>>,
    /// Whole groups, as runs of the chunks that they came in or were gathered in.
    closed: Vec<(Chunk, Range<usize>)>,
    /// The last group, which may still grow. Once it has more than `most_rows`, they are all `stored`.
    open: Chunk,
    stored: Option<StoredGroup<'a>>,
    most_rows: usize,
    seen: SeenKeys,
}

impl<'a> Pending<'a> {
    fn advance(&mut self, chunks: Vec<Chunk>, live: bool) -> Result<Step<'a>> {
        // A group that is too large then spans chunks, and so is the open one.
        let parts = chunks.into_iter().flat_map(|chunk| chunk.into_parts(self.most_rows));
        let mut chunks = Vec::from_iter(parts).into_iter();
        while let Some(chunk) = chunks.next() {
            for (key, run) in chunk.runs() {
                let goes_on = run.start == 0 && self.is_open(key);
                if !goes_on && !self.seen.insert(key)? {
                    return Ok(Step::KeyReturned(key.to_vec()));
                }
                let rows = run.len() + self.open.len();
                if goes_on && rows > self.most_rows && self.stored.is_none() {
                    if !self.context.has_passes() {
                        let rows = rows + rows_with(key, chunks.as_slice());
                        let own = chunk.points.view().slice(run);
                        let points =
                            if self.open.len() > own.len() { self.open.points.view() } else { own };
                        return Ok(Step::TooLarge(
                            key.to_vec(),
                            rows,
                            self.context.sample_of(points),
                        ));
                    }
                    self.store_open(key)?;
                }
            }
            self.append(chunk)?;
        }
        // Wait until there is a finished group for each thread, or a quarter of the room is used.
        let groups: usize = self.closed.iter().map(|part| part.1.len()).sum();
        let rows = self.open.len() + self.closed.iter().map(|part| part.0.len()).sum::<usize>();
        if live || groups >= rayon::current_num_threads() || rows >= self.most_rows / 4 {
            self.solve()?;
        }
        Ok(Step::Closed(std::mem::take(&mut self.ready)))
    }

    fn is_open(&self, key: &[u8]) -> bool {
        self.open.keys.last().is_some_and(|open| same(open, key))
    }

    fn store_open(&mut self, key: &[u8]) -> Result<()> {
        let mut stored = StoredGroup::new(self.context.plan, self.pages, key.to_vec());
        stored.extend(self.open.points.view())?;
        self.open.points = Chunk::empty(self.context.plan.width()).points;
        self.stored = Some(stored);
        Ok(())
    }

    /// Only the first and the last run of a chunk are copied.
    fn append(&mut self, chunk: Chunk) -> Result<()> {
        let Some(last) = chunk.ends.len().checked_sub(1) else { return Ok(()) };
        let first = usize::from(self.is_open(chunk.keys.get(0)));
        if first > 0 {
            self.extend_open(&chunk, 0)?;
        }
        if first <= last {
            self.close()?;
            self.open.keys.push(chunk.keys.get(last));
            self.extend_open(&chunk, last)?;
            self.closed.extend((first < last).then_some((chunk, first..last)));
        }
        Ok(())
    }

    fn extend_open(&mut self, chunk: &Chunk, run: usize) -> Result<()> {
        let rows = chunk.points.view().slice(chunk.rows(run));
        if let Some(stored) = &mut self.stored {
            return stored.extend(rows);
        }
        self.open.points.extend(rows);
        self.open.ends = vec![self.open.len()];
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        if self.open.keys.len() == 0 {
            return Ok(());
        }
        let last = std::mem::replace(&mut self.open, Chunk::empty(self.context.plan.width()));
        if let Some(stored) = self.stored.take() {
            self.solve()?;
            self.ready.push(Ready::Stored(stored));
        } else {
            self.closed.push((last, 0..1));
        }
        Ok(())
    }

    /// Solves the closed groups, if there are any.
    fn solve(&mut self) -> Result<()> {
        let closed = std::mem::take(&mut self.closed);
        if !closed.is_empty() {
            let parts = closed.iter().map(|(chunk, groups)| (chunk, groups.clone()));
            self.ready.push(Ready::Solved(self.context.solve(parts, 1)?));
        }
        Ok(())
    }
}

/// The keys so far. The latest are in a set, and older ones are stored, to be checked at the end.
struct SeenKeys {
    /// The latest in place of the set, for as long as they rise and so cannot repeat.
    rising: Keys,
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
            rising: Keys::default(),
            recent: KeySet::default(),
            most_recent_bytes: quarter.max(least),
            older: Vec::new(),
            pages: context.page_store(quarter),
        }
    }

    /// Returns false if the key is known to have come before.
    fn insert(&mut self, key: &[u8]) -> Result<bool> {
        if self.rising.memory() + self.recent.keys.memory() > self.most_recent_bytes {
            self.store_recent()?;
        }
        if self.recent.keys.len() == 0 {
            if self.rising.last().is_none_or(|last| last < key) {
                self.rising.push(key);
                return Ok(true);
            }
            let rising = std::mem::take(&mut self.rising);
            (0..rising.len()).for_each(|index| _ = self.recent.insert(rising.get(index)));
        }
        Ok(self.recent.insert(key).1)
    }

    fn store_recent(&mut self) -> Result<()> {
        let (rising, recent) = (std::mem::take(&mut self.rising), std::mem::take(&mut self.recent));
        let keys = if rising.len() > 0 { rising } else { recent.keys };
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
