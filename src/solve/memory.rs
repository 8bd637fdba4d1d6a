//! What the memory limit leaves for one group. The solver counts balls and nodes, and its caller
//! knows what they take in bytes.

/// The stages of the search for a cover by k balls. Each takes more memory for each row than the
/// one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// The short branch and bound, which needs no copy of the points.
    Short,
    /// The heuristics and the exact searches each keep the points in an order of their own.
    LongSearch,
    /// The separator search on points near a line or a curve. It lists nearly every gap, on several
    /// levels of its recursion.
    ThinSearch,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    /// The bytes for lists of candidate balls, and for the search among them. With fewer, less is
    /// listed.
    pub for_candidates: usize,
    /// A cover that needs a later stage is refused.
    pub last_stage: Stage,
    /// A tree of more nodes is refused. A zone counts as two nodes.
    pub most_nodes: usize,
}

impl Default for Memory {
    fn default() -> Self {
        Self { for_candidates: usize::MAX, last_stage: Stage::ThinSearch, most_nodes: usize::MAX }
    }
}
