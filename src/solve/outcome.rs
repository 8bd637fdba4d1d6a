//! How a search has ended.

use serde::{Deserialize, Serialize};

use crate::util::Ending;

/// Covers within this fraction of the incumbent count as ties, and are not searched for. "Exact"
/// allows 1e-9 in all.
pub(crate) const TIE_TOLERANCE: f64 = 4e-10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Proven(SettledBy),
    /// No cover costs less than this.
    Bounded(f64),
}

impl Default for Outcome {
    fn default() -> Self {
        Self::Proven(SettledBy::NoSearch)
    }
}

impl Outcome {
    /// What an exact search has shown.
    pub fn of(ending: Ending, method: SettledBy) -> Self {
        match ending {
            Ending::Finished => Self::Proven(method),
            Ending::Stopped(unfinished) => Self::Bounded(unfinished.bound),
        }
    }

    pub fn is_proven(self) -> bool {
        matches!(self, Self::Proven(_))
    }
}

/// The method that gave a group its last proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SettledBy {
    NoSearch,
    BestFirst,
    BranchAndBound,
    Separators,
    SetPartitioning,
    SetCover,
    Bound,
    /// For a tree: each split is proven.
    Splits,
}

impl SettledBy {
    pub const ALL: [Self; 8] = [
        Self::NoSearch,
        Self::BestFirst,
        Self::BranchAndBound,
        Self::Separators,
        Self::SetPartitioning,
        Self::SetCover,
        Self::Bound,
        Self::Splits,
    ];

    #[cfg(feature = "cli")]
    pub fn name(self) -> &'static str {
        match self {
            Self::NoSearch => "no search",
            Self::BestFirst => "the best-first search",
            Self::BranchAndBound => "branch and bound",
            Self::Separators => "the separator search",
            Self::SetPartitioning => "set partitioning",
            Self::SetCover => "set cover",
            Self::Bound => "a heuristic that met a bound",
            Self::Splits => "exact splits",
        }
    }
}
