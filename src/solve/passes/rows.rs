//! Where the rows of a group are: anywhere that can tally a pass, or in blocks on this machine.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use super::pass::{Block, Memo, Pass, Tally};
use crate::error::{Error, Result};
use crate::geometry::{Metric, PointBuf};
use crate::solve::decision_tree::DecisionTree;
use crate::util::{Abort, Cancelled, Control, parallel};

/// The coordinates of one block. Larger blocks take fewer reads, and no longer fit the cache.
const BLOCK_VALUES: usize = 1 << 15;

/// Why a group that is solved in passes has no result.
#[derive(Debug)]
pub(crate) enum Failure {
    Aborted(Abort),
    /// The rows could not be read.
    Unread(Error),
}

impl From<Abort> for Failure {
    fn from(abort: Abort) -> Self {
        Self::Aborted(abort)
    }
}

impl From<Cancelled> for Failure {
    fn from(cancelled: Cancelled) -> Self {
        Self::Aborted(cancelled.into())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Unread(error)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Aborted(abort) => abort.into(),
            Failure::Unread(error) => error,
        }
    }
}

/// The rows of one group, valid or not.
pub(crate) trait Rows {
    fn count(&self) -> usize;
    fn tally(&self, pass: &Pass) -> Result<Tally>;
}

/// The rows of a block of points with so many coordinates.
pub(crate) fn block_rows(dim: usize) -> usize {
    /// A vector kernel needs about this many.
    const LEAST_ROWS: usize = 128;
    (BLOCK_VALUES / dim).max(LEAST_ROWS)
}

/// Rows that can be read one block at a time, each of [`block_rows`] but the last.
pub(crate) trait Blocks: Sync {
    fn rows(&self) -> usize;
    fn dim(&self) -> usize;
    fn read<'a>(&'a self, number: usize, buffer: &'a mut PointBuf) -> Result<Block<'a>>;
    /// Keeps the [`Memo`] of a block for later passes.
    fn keep_memo(&self, number: usize, leaves: Vec<u32>) -> Result<()>;
    fn memo(&self, number: usize) -> Result<Option<Vec<u32>>>;

    fn blocks(&self) -> usize {
        self.rows().div_ceil(block_rows(self.dim()))
    }
}

/// Rows that are in memory.
pub(crate) struct HeldRows<'a> {
    all: Block<'a>,
    memos: Vec<OnceLock<Vec<u32>>>,
}

impl<'a> HeldRows<'a> {
    pub fn new(all: Block<'a>) -> Self {
        let blocks = all.points.len().div_ceil(block_rows(all.points.dim()));
        Self { all, memos: vec![OnceLock::new(); blocks] }
    }
}

impl Blocks for HeldRows<'_> {
    fn rows(&self) -> usize {
        self.all.points.len()
    }

    fn dim(&self) -> usize {
        self.all.points.dim()
    }

    fn read<'a>(&'a self, number: usize, _: &'a mut PointBuf) -> Result<Block<'a>> {
        let step = block_rows(self.dim());
        let rows = number * step..self.rows().min((number + 1) * step);
        let weights = self.all.weights.map(|weights| &weights[rows.clone()]);
        Ok(Block { points: self.all.points.slice(rows), weights })
    }

    fn keep_memo(&self, number: usize, leaves: Vec<u32>) -> Result<()> {
        self.memos[number].get_or_init(|| leaves);
        Ok(())
    }

    fn memo(&self, number: usize) -> Result<Option<Vec<u32>>> {
        Ok(self.memos[number].get().cloned())
    }
}

/// How far one pass has come.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command shows it"))]
pub(crate) struct PassProgress {
    /// They count from 1.
    pub number: u32,
    pub purpose: &'static str,
    pub done: usize,
    pub rows: usize,
}

/// Passes over blocks, on the threads of this machine.
pub(crate) struct LocalRows<'a> {
    blocks: &'a dyn Blocks,
    /// The memory for the tallies of all threads.
    bytes: usize,
    control: &'a Control<'a>,
    /// It is told when a pass begins, and after each block.
    progress: &'a (dyn Fn(PassProgress) + Sync),
    passes: AtomicU32,
}

impl<'a> LocalRows<'a> {
    pub fn new(
        blocks: &'a dyn Blocks,
        bytes: usize,
        control: &'a Control<'a>,
        progress: &'a (dyn Fn(PassProgress) + Sync),
    ) -> Self {
        Self { blocks, bytes, control, progress, passes: AtomicU32::new(0) }
    }

    /// Begins a pass. Returns what to call with the number of rows of each block that is done.
    fn begin(&self, purpose: &'static str) -> impl Fn(usize) + Sync {
        let number = self.passes.fetch_add(1, Relaxed) + 1;
        let start = PassProgress { number, purpose, done: 0, rows: self.count() };
        (self.progress)(start);
        let done = AtomicUsize::new(0);
        move |rows| {
            (self.progress)(PassProgress { done: done.fetch_add(rows, Relaxed) + rows, ..start })
        }
    }

    /// Does some work on a block, with what earlier passes have found of it.
    fn visit<R>(
        &self,
        number: usize,
        buffer: &mut PointBuf,
        note_done: &impl Fn(usize),
        work: impl FnOnce(Block, &Memo) -> Result<R, Cancelled>,
    ) -> Result<R> {
        self.control.check()?;
        let block = self.blocks.read(number, buffer)?;
        let memo = self.blocks.memo(number)?.map(Memo::from).unwrap_or_default();
        let was_known = memo.get().is_some();
        let result = work(block, &memo)?;
        if let Some(leaves) = memo.into_inner().filter(|_| !was_known) {
            self.blocks.keep_memo(number, leaves)?;
        }
        note_done(block.points.len());
        Ok(result)
    }

    /// The last pass. It gives `sink` the [labels](Block::labels) of one block after another.
    pub fn label(
        &self,
        model: &DecisionTree,
        metric: Metric,
        width: usize,
        sink: &mut (dyn FnMut(Vec<u32>) -> Result<()> + Send),
    ) -> Result<()> {
        /// The blocks of one wave, for each thread. Fewer leave threads idle, and more hold more labels.
        const BLOCKS_A_THREAD: usize = 4;
        let note_done = self.begin("labelling the rows");
        let label = |number| {
            self.visit(number, &mut PointBuf::default(), &note_done, |block, memo| {
                block.labels(model, metric, width, memo, self.control)
            })
        };
        let (count, step) = (self.blocks.blocks(), BLOCKS_A_THREAD * rayon::current_num_threads());
        let wave = |first: usize| parallel::try_map(first..count.min(first + step), 1, label);
        parallel::read_ahead((0..count).step_by(step).map(wave), |labels| {
            labels.into_iter().try_for_each(&mut *sink)
        })
    }

    /// The first label of every row, as one list.
    pub fn labels(&self, model: &DecisionTree, metric: Metric) -> Result<Vec<u32>> {
        let mut all = Vec::with_capacity(self.count());
        self.label(model, metric, 1, &mut |labels| {
            all.extend(labels);
            Ok(())
        })?;
        Ok(all)
    }
}

impl Rows for LocalRows<'_> {
    fn count(&self) -> usize {
        self.blocks.rows()
    }

    fn tally(&self, pass: &Pass) -> Result<Tally> {
        let note_done = self.begin(pass.purpose());
        let count = self.blocks.blocks();
        let fitting = self.bytes / pass.tally_bytes(self.blocks.dim()).max(1);
        let lanes = fitting.min(rayon::current_num_threads()).min(count).max(1);
        let next = AtomicUsize::new(0);
        let lane = |_| -> Result<Tally> {
            let (mut tally, mut buffer) = (pass.start(), PointBuf::default());
            while let Some(number) = Some(next.fetch_add(1, Relaxed)).filter(|&next| next < count) {
                self.visit(number, &mut buffer, &note_done, |block, memo| {
                    pass.add(&mut tally, block, memo, self.control)
                })?;
            }
            Ok(tally)
        };
        let mut tallies = parallel::try_map(0..lanes, 1, lane)?;
        let mut all = tallies.pop().unwrap_or_default();
        tallies.into_iter().for_each(|tally| all.merge(tally));
        Ok(all)
    }
}
