//! The rule that finds the clusters: parts are joined by their affinity, unless a wide gap or a
//! significant valley separates them.

use super::border::Border;
use super::gaps::Gaps;
use super::graph::Graph;
use super::joining::{Cut, Part, PartOf, Rule};
use super::valleys::Valleys;

pub(super) struct Separation<'a> {
    graph: &'a Graph,
    gaps: Gaps<'a>,
    valleys: Valleys<'a>,
}

impl<'a> Separation<'a> {
    /// `row` is the weight of one row.
    pub fn new(graph: &'a Graph, row: f64) -> Self {
        Self { graph, gaps: Gaps::new(graph, row), valleys: Valleys::new(graph) }
    }
}

impl Rule for Separation<'_> {
    fn priority(&self, [small, large]: [&Part; 2], cut: &Cut) -> Option<f64> {
        Some(small.affinity(large, cut))
    }

    fn refuses(&mut self, parts: [&Part; 2], part_of: PartOf) -> bool {
        let border = Border::new(self.graph, parts[0], part_of);
        self.gaps.is_wide(parts, &border) || self.valleys.test(parts, &border, part_of)
    }
}
