//! How much of the machine a job may use.

use std::path::Path;

use sysinfo::{MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use super::headings::RESOURCES;
use crate::error::{Error, ErrorKind, Result};
use crate::io::place;
use crate::table::grouping::MemoryBudget;

/// The memory limit on a system that does not tell its memory.
const LIMIT_IF_UNKNOWN: usize = 2 << 30;
const MAX_THREADS: u16 = 1024;
/// Room for the recursion of the searches, and for decoding deeply nested schemas.
const STACK_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct Resources {
    /// Memory to stay within, such as 512MiB or 2GiB; each group must fit, and other rows spill
    /// to TMPDIR [default: half of the machine's or container's]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = RESOURCES)]
    memory_limit: Option<usize>,

    /// The number of threads [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_THREADS)), help_heading = RESOURCES)]
    threads: Option<u16>,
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

/// Reads a size. kB, MB, GB and TB are powers of 1000; KiB and a bare K, and so on, powers of 1024.
fn size(text: &str) -> Result<usize, &'static str> {
    const FORM: &str = "give a number and a unit, such as 512MiB or 2GiB";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit() && letter != '.').unwrap_or(text.len()),
    );
    let unit = unit.trim_start();
    let power = ["k", "m", "g", "t"]
        .iter()
        .position(|prefix| unit.starts_with(prefix))
        .map_or(0, |position| position + 1);
    let base: f64 = match &unit[power.min(1)..] {
        "b" => 1000.0,
        "" => 1024.0,
        "ib" | "i" if power > 0 => 1024.0,
        _ => return Err(FORM),
    };
    match number.parse::<f64>().map_err(|_| FORM)? * base.powi(power as i32) {
        ..1024.0 => Err("that is under 1KiB; give a unit, as in 512MiB"),
        bytes => Ok(bytes.min((usize::MAX >> 10) as f64) as usize),
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_have_their_usual_meaning() {
        assert_eq!(
            ["256MiB", "1.5 gib", "2G", "3MB", "4096"].map(size),
            [256 << 20, 3 << 29, 2 << 30, 3_000_000, 4096].map(Ok)
        );
        assert!(
            ["", "MiB", "0", "256", "-1GiB", "1.2.3G", "5 lots"]
                .iter()
                .all(|text| size(text).is_err())
        );
    }

    #[test]
    fn mutated_sizes_are_read_or_refused() {
        crate::mutation::check(&["256MiB", "1.5 GB", "99999999999999999999T"], |bytes| {
            size(&String::from_utf8_lossy(bytes)).is_ok()
        });
    }
}
