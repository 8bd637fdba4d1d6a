//! The record of the limits that a finished result does not keep, and why.

use serde::{Deserialize, Serialize};

/// A limit counts as kept within this part of it, as "exact" allows.
pub(crate) const LIMIT_MARGIN: f64 = 1e-9;

/// The rules that can end a tree's growth before its leaves are small enough. A set of them is a
/// byte, with a bit for each in this order.
const OTHER_RULES: [&str; 5] =
    ["⟦max_depth⟧", "⟦min_size⟧", "⟦max_clusters⟧", "⟦min_leaf⟧", "⟦min_gain⟧"];
pub(crate) const MAX_DEPTH: u8 = 1;
pub(crate) const MIN_SIZE: u8 = 1 << 1;
pub(crate) const MAX_CLUSTERS: u8 = 1 << 2;
pub(crate) const MIN_LEAF: u8 = 1 << 3;
pub(crate) const MIN_GAIN: u8 = 1 << 4;
/// A leaf whose rows are all at one point.
pub(crate) const ONE_POINT: u8 = 1 << 5;

/// The clusters of trees that are above one limit, and why they were not split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Breach {
    pub clusters: u64,
    pub(crate) causes: u8,
}

impl Breach {
    pub fn add(&mut self, other: Self) {
        self.clusters += other.clusters;
        self.causes |= other.causes;
    }

    /// The settings that stopped some of the clusters.
    pub fn rules(self) -> Vec<&'static str> {
        let named = OTHER_RULES.into_iter().enumerate();
        named.filter(|(bit, _)| self.causes >> bit & 1 == 1).map(|(_, rule)| rule).collect()
    }

    pub fn has_one_point(self) -> bool {
        self.causes & ONE_POINT != 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Breaches {
    pub too_wide: Breach,
    pub too_heavy: Breach,
    /// Whether a limit that the solver kept in its own units is missed in those of the user.
    pub by_rounding: bool,
}
