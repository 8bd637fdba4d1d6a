//! The rule that finds the clusters: parts are joined by their affinity, unless a wide gap or a
//! significant valley separates them. In a clumpy group, low modularity does so too.

use super::border::Border;
use super::communities::{are_communities, is_clumpy};
use super::gaps::Gaps;
use super::graph::Graph;
use super::joining::{Cut, Part, PartOf, Rule};
use super::valleys::Valleys;

pub(super) struct Separation<'a> {
    graph: &'a Graph,
    gaps: Gaps<'a>,
    valleys: Valleys<'a>,
    is_clumpy: bool,
}

impl<'a> Separation<'a> {
    /// `row` is the weight of one row.
    pub fn new(graph: &'a Graph, row: f64) -> Self {
        let (gaps, valleys) = (Gaps::new(graph, row), Valleys::new(graph));
        Self { graph, gaps, valleys, is_clumpy: is_clumpy(graph) }
    }
}

impl Rule for Separation<'_> {
    fn priority(&self, [small, large]: [&Part; 2], cut: &Cut) -> Option<f64> {
        Some(small.affinity(large, cut))
    }

    fn refuses(&mut self, parts: [&Part; 2], part_of: PartOf) -> bool {
        let border = Border::new(self.graph, parts[0], part_of);
        self.gaps.is_wide(parts, &border)
            || self.is_clumpy && are_communities(self.graph, parts, border.strength)
            || self.valleys.test(parts, &border, part_of)
    }
}
