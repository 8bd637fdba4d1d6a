//! How much of the machine a job may use.

use std::path::Path;

use sysinfo::{MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::error::{Error, ErrorKind, Result};
use crate::io::place;
use crate::table::grouping::MemoryBudget;

/// The memory limit on a system that does not tell its memory.
const LIMIT_IF_UNKNOWN: usize = 2 << 30;
/// Room for the recursion of the searches, and for decoding deeply nested schemas.
const STACK_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Resources {
    /// In bytes. `None` is half of the machine's or container's memory.
    pub memory_limit: Option<usize>,
    /// `None` is one a core.
    pub threads: Option<u16>,
}

impl Resources {
    fn memory(&self) -> MemoryBudget {
        let half = || usize::try_from(total_memory()? / 2).ok();
        let memory_limit = self.memory_limit.or_else(half).unwrap_or(LIMIT_IF_UNKNOWN);
        tracing::debug!(memory_limit, "the memory limit is {} MiB", memory_limit >> 20);
        MemoryBudget::new(memory_limit)
    }

    /// Runs a job that reads and writes these places on a thread pool of its own, and gives it its
    /// memory.
    pub(super) fn install<'a, T: Send>(
        &self,
        places: impl Iterator<Item = &'a Path>,
        work: impl FnOnce(MemoryBudget) -> Result<T> + Send,
    ) -> Result<T> {
        let whole = self.memory();
        let urls: Vec<&Path> = places.filter(|path| place::is_remote(path)).collect();
        let (memory, transfers) = if urls.is_empty() { (whole, 0) } else { whole.less_transfers() };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, usize::from))
            .stack_size(STACK_BYTES)
            .build();
        pool.map_err(|error| {
            Error::new(ErrorKind::Io, format!("cannot start threads: {error}; lower ⟦threads⟧"))
        })?
        .install(|| place::with_stores(&urls, transfers, || work(memory)))
    }
}

/// The memory of the machine, or of the control group that this process is in if that is less.
fn total_memory() -> Option<u64> {
    let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[own]),
        false,
        ProcessRefreshKind::nothing(),
    );
    let groups = system
        .cgroup_limits()
        .into_iter()
        .chain(system.process(own).and_then(Process::cgroup_limits));
    groups
        .map(|limits| limits.total_memory)
        .chain([system.total_memory()])
        .filter(|&total| total > 0)
        .min()
}
