//! Local search by swaps: one set joins a solution, and another leaves it. All sets must cost the same.
//!
//! `annealing` serves where points may be left out, and `weighting` where all must be covered.

mod annealing;
mod selection;
mod weighting;

use super::instance::{Instance, Solution};
use crate::util::Budget;

/// Improves `best` until it is proven, or the search or its budget ends. Only `likely` sets are tried where
/// points may be left out.
pub(super) fn improve(
    instance: &Instance,
    likely: &[u32],
    best: &mut Solution,
    budget: &mut Budget,
) {
    // A search that stops has offered its best solution.
    _ = if instance.terms.must_cover_all() {
        weighting::improve(instance, best, budget)
    } else {
        annealing::improve(instance, likely, best, budget)
    };
}
