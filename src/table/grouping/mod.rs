//! Finds the groups among the rows and solves them, within the memory limit.
//!
//! Most tables have each group's rows together, so that is tried first (`contiguous`). If a key
//! returns, the work starts again with the rows split into partitions by key (`partitioned`).
//! Either way, labels and outcomes come out in input order. A group that does not fit becomes a
//! `stored_group`, and is solved `in_passes`.

mod collector;
mod contiguous;
mod group_result;
mod group_solver;
mod in_passes;
mod memory_budget;
mod merge;
mod needs;
pub(crate) mod page_store;
mod partition_block;
mod partitioned;
mod refusal;
mod slow_group;
mod solve_groups;
mod stored_group;
mod worker;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use self::collector::Collector;
pub(crate) use self::collector::Finished;
use self::in_passes::Room;
pub(crate) use self::memory_budget::MemoryBudget;
use self::page_store::{Overflow, PageStore};
pub(crate) use self::slow_group::SlowGroup;
use super::Plan;
use super::columns::chunk::Chunk;
use super::model::Earlier;
use super::results::plot_sample::PlotSample;
use super::results::{Destination, Solved, TableBuilder};
use crate::error::{Error, Result};
use crate::solve::MAX_ROWS_IN_PASSES;
use crate::solve::passes::{PassProgress, Rows};
use crate::util::Control;

/// Chunks in input order, a few at a time.
pub(crate) type Waves<'a> = dyn Iterator<Item = Result<Vec<Chunk>>> + Send + 'a;

/// Takes labels and outcomes in input order.
type Sink<'a> = dyn FnMut(Solved) -> Result<()> + Send + 'a;

/// What is known of the order of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowOrder {
    /// Nothing.
    Unknown,
    /// Nothing, and results cannot be taken back, so it is not guessed either.
    Any,
    /// The user says that each group's rows are together. `live` says that they come from a writer
    /// who may wait for the results of one batch before it sends the next.
    Sorted { live: bool },
}

/// How a reading of rows that may be contiguous has ended.
enum Reading {
    Done,
    /// This key came again after its group had closed, so the results so far are wrong.
    KeyReturned(Vec<u8>),
}

/// What every stage of a job shares.
pub(crate) struct Context<'a> {
    pub plan: &'a Plan,
    pub cancel: &'a AtomicBool,
    /// Told, while a large tree grows, how many of its rows are in leaves.
    pub progress: &'a (dyn Fn(usize) + Sync),
    /// Told how far a pass over a large group has come, with the name of that.
    pub report_pass: &'a (dyn Fn(&str, PassProgress) + Sync),
    /// Told of each group that takes long. Without it, no work is logged.
    pub report_slow: Option<fn(SlowGroup)>,
    pub memory: MemoryBudget,
    /// Where to put what does not fit. Without it everything stays in memory.
    pub overflow: Option<Arc<dyn Overflow>>,
    /// The number of rows in all, if that is known.
    pub rows: Option<usize>,
    /// The tables to make, besides the labels.
    pub tables: &'a [TableBuilder<'a>],
    /// The model whose labels are to be kept.
    pub earlier: Option<&'a Earlier>,
    pub plot_sample: Option<&'a PlotSample>,
    /// Whether the keys were typed by people, who may have spelled one in two ways.
    pub typed_keys: bool,
    /// What errors call the input.
    pub input_name: &'a str,
}

impl Context<'_> {
    /// Solves every group. `begin` gives the rows from their start and an empty destination, and is
    /// called a second time if the first reading has to be given up.
    pub fn run<'w, D: Destination>(
        &self,
        order: RowOrder,
        mut begin: impl FnMut() -> Result<(Box<Waves<'w>>, D)>,
    ) -> Result<Finished<D>> {
        let waiting = self.memory.waiting(matches!(order, RowOrder::Sorted { .. }));
        if order != RowOrder::Any || self.plan.settings.group.is_empty() {
            let (mut waves, destination) = begin()?;
            let (mut collector, live) =
                (Collector::new(self, destination), order == RowOrder::Sorted { live: true });
            match contiguous::solve(self, &mut waves, live, waiting, &mut |solved| {
                collector.accept(&solved)
            })? {
                Reading::Done => return collector.finish(),
                Reading::KeyReturned(key) if order != RowOrder::Unknown => {
                    return Err(Error::data(format!(
                        "{}: the key {} returns after other keys, so the rows are not sorted by group; sort \
                         them, or drop ⟦sorted⟧",
                        self.input_name,
                        self.plan.describe(&key)
                    )));
                }
                Reading::KeyReturned(_) => self.plot_sample.into_iter().for_each(PlotSample::clear),
            }
        }
        // The rows are read again, and must not count twice.
        self.plan.inputs.coordinates.take_positions();
        let (mut waves, destination) = begin()?;
        let (mut collector, pages) = (Collector::new(self, destination), self.page_store(waiting));
        partitioned::solve(self, &pages, &mut waves, &mut |solved| collector.accept(&solved))?;
        collector.finish()
    }

    /// Solves a chunk that has all rows and is one group, without a hand-over to the thread pool.
    pub(super) fn run_one_group<D: Destination>(
        &self,
        chunk: &Chunk,
        destination: D,
    ) -> Result<Finished<D>> {
        let mut collector = Collector::new(self, destination);
        collector.accept(&self.solve([(chunk, 0..1)], 1)?)?;
        collector.finish()
    }

    /// Solves one group whose rows are elsewhere, with a sample of some size. It gives no labels.
    pub(super) fn run_remote<D: Destination>(
        &self,
        key: &[u8],
        rows: &dyn Rows,
        sample: usize,
        destination: D,
    ) -> Result<Finished<D>> {
        /// However small the sample, a cover's working set may grow to this. Less would take more passes.
        const LEAST_WORKING_SET: usize = 4096;
        if rows.count() > MAX_ROWS_IN_PASSES {
            return Err(self.too_many_rows(key, rows.count(), MAX_ROWS_IN_PASSES));
        }
        let room =
            Room { bytes: self.memory.solving(), working_set: LEAST_WORKING_SET.max(2 * sample) };
        let passed = self.fit(key, rows, rows.count(), room, &Control::new(self.cancel))?;
        let mut collector = Collector::new(self, destination);
        collector.accept(&Solved { marks: Vec::new(), records: passed.record })?;
        collector.finish()
    }

    fn page_store(&self, budget: usize) -> PageStore {
        self.overflow.clone().map(|overflow| PageStore::new(budget, overflow)).unwrap_or_default()
    }
}
