//! What the memory limit leaves for one group. The solver counts balls and nodes, and its caller
//! knows what they take in bytes.

/// How far the search for a cover by k balls has to go. Each stage takes more memory for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// A short branch and bound settles it, without a copy of the points.
    Probe,
    /// The heuristics and the exact searches each keep the points in an order of their own.
    LongSearch,
    /// On points near a line or a curve, nearly every gap between two of them is listed as a cut, on
    /// several levels.
    ThinSearch,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Memory {
    /// The bytes for lists of candidate balls, and for the search among them. With fewer, less is
    /// listed.
    pub for_candidates: usize,
    /// A cover halts if it needs a later stage.
    pub last_stage: Stage,
    /// A tree halts if it gets more nodes, and zones if they are more than half as many.
    pub most_nodes: usize,
}

impl Default for Memory {
    fn default() -> Self {
        Self { for_candidates: usize::MAX, last_stage: Stage::ThinSearch, most_nodes: usize::MAX }
    }
}
