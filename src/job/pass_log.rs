//! Logs and counts the passes over large groups.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::count;
use crate::solve::passes::PassProgress;

#[derive(Default)]
pub(super) struct PassLog {
    pub groups: AtomicU64,
    pub passes: AtomicU64,
}

impl PassLog {
    /// Only the start of a pass is logged.
    pub fn note(&self, group: &str, PassProgress { number, purpose, done, rows }: PassProgress) {
        if done == 0 {
            self.groups.fetch_add(u64::from(number == 1), Relaxed);
            self.passes.fetch_add(1, Relaxed);
            tracing::debug!(
                event = "pass",
                group,
                pass = number,
                purpose,
                rows,
                "pass {number} over the group {group}, of {}: {purpose}",
                count(rows as u64, "row")
            );
        }
    }
}
