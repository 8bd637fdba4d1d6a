//! How the memory limit is shared out. Every share is set here, and together they fit.

/// What the program and its buffers take whatever the limit. It comes out of the rows that may
/// wait.
const PROGRAM_BYTES: usize = 48 << 20;
/// The most that may wait for a job whose rows are sorted: only keys do, and a stream may be
/// endless.
const SORTED_WAITING_BYTES: usize = 16 << 20;

/// Several waves of text on any number of cores.
const HELD_BYTES: usize = 256 << 20;
/// More than this under way makes no store faster.
const TRANSFER_BYTES: usize = 240 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryBudget {
    limit: usize,
}

impl MemoryBudget {
    /// For tables that are in memory already. It leaves room to multiply without overflow.
    pub const UNLIMITED: Self = Self { limit: usize::MAX >> 10 };

    pub fn new(limit: usize) -> Self {
        Self { limit }
    }

    /// For a job that uses an object store: what is left once a quarter goes to the blocks that
    /// come and go, and that share.
    pub fn less_transfers(self) -> (Self, usize) {
        let transfers = (self.limit / 4).min(TRANSFER_BYTES);
        (Self { limit: self.limit - transfers }, transfers)
    }

    /// Two thirds, for solving one group.
    pub(super) fn solving(self) -> usize {
        self.limit / 3 * 2
    }

    /// Partitions that are solved side by side get half of that, since each thread's allocator
    /// keeps some of what it has freed.
    pub(super) fn partitions_at_once(self) -> usize {
        self.solving() / 2
    }

    /// Up to a quarter, for the rows, keys and results that wait. The rest of those is spilled.
    pub(super) fn waiting(self, sorted: bool) -> usize {
        let share = (self.limit / 4).saturating_sub(PROGRAM_BYTES).max(self.limit / 16);
        if sorted { share.min(SORTED_WAITING_BYTES) } else { share }
    }

    /// A 32nd for one wave of batches, of which there are two: keys and points, and whole rows.
    pub fn wave(self) -> usize {
        self.limit / 32
    }

    /// Whole rows may wait for their labels in place of their wave. That pays only for short
    /// groups.
    pub fn held_rows(self) -> usize {
        self.wave().min(HELD_BYTES)
    }

    /// A 48th, for noticing keys that look alike.
    pub(in crate::table) fn similar_keys(self) -> usize {
        self.limit / 48
    }

    /// Whether solving may take so many bytes.
    pub(super) fn holds(self, bytes: usize) -> bool {
        bytes <= self.solving()
    }

    /// The least limit under which solving may take so many bytes.
    pub(super) fn for_solving(bytes: usize) -> Self {
        Self { limit: bytes / 2 * 3 + 3 }
    }

    pub(super) fn mebibytes(self) -> usize {
        self.limit.div_ceil(1 << 20)
    }

    /// How many tasks of so many bytes may run at once, in each of some partitions.
    pub(super) fn tasks_at_once(self, bytes: usize, partitions: usize) -> usize {
        (self.solving() / partitions / bytes.max(1)).max(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_fit_every_limit() {
        for limit in (10..44).flat_map(|power| [1 << power, 3 << power]) {
            let budget = MemoryBudget::new(limit);
            let total = budget.solving()
                + budget.waiting(false)
                + 2 * budget.wave()
                + budget.similar_keys();
            let program = if limit >= 256 << 20 { PROGRAM_BYTES } else { 0 };
            assert!(total + program <= limit, "{limit}");
        }
    }
}
