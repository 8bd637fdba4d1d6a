//! How a search has ended.

use serde::{Deserialize, Serialize};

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
    pub fn is_proven(self) -> bool {
        matches!(self, Self::Proven(_))
    }

    /// The same in units in which a length is this many times as long.
    pub fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Proven(_) => self,
            Self::Bounded(bound) => Self::Bounded(bound * factor),
        }
    }
}

/// The method that gave a group its last proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SettledBy {
    NoSearch,
    BestFirst,
    BranchAndBound,
    Cuts,
    SetPartitioning,
    Choice,
    Bound,
    /// For a tree: each split is proven.
    Splits,
}

impl SettledBy {
    pub const ALL: [Self; 8] = [
        Self::NoSearch,
        Self::BestFirst,
        Self::BranchAndBound,
        Self::Cuts,
        Self::SetPartitioning,
        Self::Choice,
        Self::Bound,
        Self::Splits,
    ];

    #[cfg(feature = "cli")]
    pub fn name(self) -> &'static str {
        match self {
            Self::NoSearch => "no search",
            Self::BestFirst => "the search for few balls",
            Self::BranchAndBound => "branch and bound",
            Self::Cuts => "cuts",
            Self::SetPartitioning => "set cover",
            Self::Choice => "the choice among all balls within the limit",
            Self::Bound => "a heuristic that met a bound",
            Self::Splits => "exact splits",
        }
    }
}
