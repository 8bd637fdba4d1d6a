//! Agglomerative clustering of a graph: it repeatedly joins the two parts with the greatest link
//! strength over the product of their volumes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Graph, renumber, sort_links};
use crate::geometry::squared_distances;
use crate::util::{Abort, Control, Ordered, UnionFind};

#[derive(Clone, Copy)]
pub(super) struct Join {
    pub parts: [u32; 2],
    /// The gain of splitting here: 1 less the normalised cut between the two parts.
    pub gain: f64,
}

pub(super) struct Part {
    pub weight: f64,
    /// One of its vertices.
    pub vertex: usize,
    volume: f64,
    /// To parts that may since have been joined.
    links: Vec<(u32, f64)>,
}

/// The first parts are the vertices, and each join adds one.
pub(super) struct Joining<'a> {
    graph: &'a Graph,
    control: &'a Control<'a>,
    /// The root of each set is the part that now holds it.
    holders: UnionFind,
    parts: Vec<Part>,
    pub joins: Vec<Join>,
}

/// A possible join: the link strength over the two volumes, the strength itself, and the two parts.
type Offer = (Ordered, Ordered, [u32; 2]);

impl<'a> Joining<'a> {
    pub fn new(graph: &'a Graph, control: &'a Control) -> Self {
        let parts = graph.vertices.iter().enumerate().map(|(vertex, own)| Part {
            weight: own.weight,
            vertex,
            volume: own.volume,
            links: own.links.clone(),
        });
        let holders = UnionFind::new(2 * graph.vertices.len());
        Self { graph, control, holders, parts: parts.collect(), joins: Vec::new() }
    }

    /// The part that now holds one.
    fn holder(&mut self, part: u32) -> u32 {
        self.holders.find(part as usize) as u32
    }

    fn is_whole(&self, part: u32) -> bool {
        self.holders.is_root(part as usize)
    }

    /// For each vertex, the number of its part among those that are left.
    pub fn groups(&mut self) -> Vec<u32> {
        let mut groups: Vec<u32> =
            (0..self.graph.vertices.len() as u32).map(|vertex| self.holder(vertex)).collect();
        renumber(&mut groups);
        groups
    }

    /// Joins pairs that `may_join`, until there is none or only `left` parts remain.
    pub fn run(
        &mut self,
        left: usize,
        may_join: impl Fn(&Part, &Part) -> bool,
    ) -> Result<(), Abort> {
        let mut offers = BinaryHeap::new();
        let mut lightest = BinaryHeap::new();
        let mut fresh: Vec<u32> =
            (0..self.parts.len() as u32).filter(|&part| self.is_whole(part)).collect();
        while self.graph.vertices.len() - self.joins.len() > left {
            self.control.check()?;
            for part in fresh.drain(..) {
                self.add_offers(part, &may_join, &mut offers);
                lightest.push(Reverse((Ordered::new(self.parts[part as usize].weight), part)));
            }
            let (parts, strength) = if let Some((_, strength, parts)) = offers.pop() {
                (parts, strength.value())
            } else {
                // No link is left, so the lightest part joins the nearest.
                let Some(Reverse((_, part))) = lightest.pop() else { return Ok(()) };
                let Some(nearest) = self.nearest(part, &may_join) else { continue };
                ([part, nearest], 0.0)
            };
            if parts.iter().all(|&part| self.is_whole(part)) {
                fresh.push(self.join(parts, strength));
            }
        }
        Ok(())
    }

    /// Brings the links of a part up to date, and offers each to an earlier part.
    fn add_offers(
        &mut self,
        part: u32,
        may_join: impl Fn(&Part, &Part) -> bool,
        offers: &mut BinaryHeap<Offer>,
    ) {
        let mut links = std::mem::take(&mut self.parts[part as usize].links);
        links.iter_mut().for_each(|link| link.0 = self.holder(link.0));
        sort_links(&mut links);
        for same in links.chunk_by(|a, b| a.0 == b.0).filter(|same| same[0].0 != part) {
            let other = same[0].0;
            let strength = same.iter().map(|link| link.1).sum::<f64>();
            let (a, b) = (&self.parts[part as usize], &self.parts[other as usize]);
            if other < part && may_join(a, b) {
                offers.push((
                    Ordered::new(strength / a.volume / b.volume),
                    Ordered::new(strength),
                    [other, part],
                ));
            }
            self.parts[part as usize].links.push((other, strength));
        }
    }

    /// The part with the centre nearest to one of this part's, if this is still whole.
    fn nearest(&mut self, part: u32, may_join: impl Fn(&Part, &Part) -> bool) -> Option<u32> {
        if !self.is_whole(part) {
            return None;
        }
        let centers = self.graph.centers.view();
        let holders: Vec<u32> =
            (0..centers.len() as u32).map(|vertex| self.holder(vertex)).collect();
        let is_other = |&vertex: &usize| {
            holders[vertex] != part
                && may_join(&self.parts[part as usize], &self.parts[holders[vertex] as usize])
        };
        let others: Vec<usize> = (0..centers.len()).filter(is_other).collect();
        others.first()?;
        let mut squares = Vec::new();
        let own = (0..centers.len()).filter(|&vertex| holders[vertex] == part);
        let nearest = own.take_while(|_| self.control.check().is_ok()).filter_map(|vertex| {
            squared_distances(centers, &centers.point(vertex).collect::<Vec<_>>(), &mut squares);
            others.iter().map(|&other| (Ordered::new(squares[other]), holders[other])).min()
        });
        nearest.min().map(|found| found.1)
    }

    fn join(&mut self, parts: [u32; 2], strength: f64) -> u32 {
        let within = self.parts.len() as u32;
        let links = parts.map(|part| std::mem::take(&mut self.parts[part as usize].links)).concat();
        parts.iter().for_each(|&part| self.holders.attach(part as usize, within as usize));
        let [a, b] = parts.map(|part| &self.parts[part as usize]);
        self.joins.push(Join { parts, gain: 1.0 - strength / a.volume - strength / b.volume });
        let joined = Part {
            weight: a.weight + b.weight,
            vertex: a.vertex,
            volume: a.volume + b.volume,
            links,
        };
        self.parts.push(joined);
        within
    }
}
