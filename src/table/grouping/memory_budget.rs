//! How the memory limit is shared out. Every share is set here, and together they fit.

use crate::solve::MAX_ROWS;
use crate::table::{Method, Plan};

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
    fn solving(self) -> usize {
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

    /// The most rows that one group may have.
    pub(super) fn most_rows(self, plan: &Plan) -> usize {
        (self.solving() / solving_bytes_a_row(plan)).min(MAX_ROWS)
    }

    /// The least limit under which a group may have this many rows.
    pub(super) fn limit_for(rows: usize, plan: &Plan) -> usize {
        rows * solving_bytes_a_row(plan) / 2 * 3 + 3
    }
}

/// What solving a group takes for each of its rows, as measured at the peak.
pub(super) fn solving_bytes_a_row(plan: &Plan) -> usize {
    /// Labels, heights and places, beside three copies of the point.
    const EVERY_SEARCH: usize = 90;
    /// Each ball after the second adds a level of cuts, with a copy of the points. From the sixth
    /// on the levels are small.
    const A_LEVEL: usize = 130;
    /// A tree with few leaves keeps the rows of its nodes. Any other has up to two nodes a row, in
    /// the tree, the outcome and the tables.
    const FEW_LEAVES: usize = 16;
    const MANY_LEAVES: usize = 250;
    /// An index of the points, and the balls that hold each, both ways round and as they are reduced.
    const ZONES: usize = 300;
    /// Marks as they are solved, put in order and written.
    const A_LABEL_COLUMN: usize = 12;
    const SHALLOW: usize = 16;
    let point = 8 * plan.width();
    let further = match plan.method {
        // The listed balls take up to some hundred megabytes more, whatever the group.
        Method::Cluster(_) | Method::Zones if plan.settings.options.max_radius.is_some() => {
            4 * point + ZONES
        }
        // The heuristics for outliers each keep the points in an order of their own.
        Method::Cluster(_) | Method::Zones if plan.settings.options.outliers.is_some() => {
            6 * point + A_LEVEL
        }
        Method::Zones => 0,
        Method::Cluster(k) => (k.clamp(2, 5) - 2) * (point + A_LEVEL),
        Method::Tree(rules)
            if rules.max_clusters.is_some()
                || !rules.has_stop_rule()
                || rules.max_depth.is_some_and(|depth| depth < SHALLOW) =>
        {
            point + FEW_LEAVES
        }
        Method::Tree(_) => 7 * point + MANY_LEAVES,
    };
    3 * point + EVERY_SEARCH + further + A_LABEL_COLUMN * plan.settings.levels.len()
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
