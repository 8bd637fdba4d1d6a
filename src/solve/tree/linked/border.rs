//! Where two parts meet: the links between them, and the points on either side.

use std::collections::HashSet;

use super::graph::Graph;
use super::joining::{Part, PartOf};
use super::panel::{self, LANES};
use super::rows::thinned;
use crate::util::rank;

/// Distances from the border are measured from this many of its points. More follow a long border
/// more closely, in proportionally more time.
const MARKS: usize = LANES;
/// The nearest points of a large part are chosen from this many times as many, which a search along
/// the links finds. More make the choice more exact, and slower.
const SEARCHED: usize = 4;

pub(super) struct Border<'a> {
    graph: &'a Graph,
    /// The points of either part that have a link to the other.
    pub ends: [Vec<u32>; 2],
    /// The strength of those links, and the length of the shortest.
    pub strength: f64,
    pub gap: f64,
    /// The sparsity of the densest of them: that at its sparser end, or what its length implies.
    pub pass: f64,
}

impl<'a> Border<'a> {
    pub fn new(graph: &'a Graph, small: &Part, part_of: PartOf) -> Self {
        let (gap, pass) = (f64::INFINITY, f64::INFINITY);
        let mut own = Self { graph, ends: Default::default(), strength: 0.0, gap, pass };
        for point in small.points.iter().map(|&point| point as usize) {
            for link in graph.links(point).filter(|link| part_of(link.other) == Some(1)) {
                own.ends[0].push(point as u32);
                own.ends[1].push(link.other as u32);
                own.strength += link.strength;
                own.gap = own.gap.min(link.length);
                let at_end = |end: usize| {
                    graph.sparsities[end] + libm::log((link.length / graph.scales[end]).max(1.0))
                };
                if graph.sparsities[point].max(graph.sparsities[link.other]) < own.pass {
                    own.pass = own.pass.min(at_end(point).max(at_end(link.other)));
                }
            }
        }
        for ends in &mut own.ends {
            ends.sort_unstable();
            ends.dedup();
        }
        own
    }

    /// The `count` points of the larger part that are nearest to the middle of the border.
    pub fn facing(&self, large: &Part, count: usize, part_of: PartOf) -> Vec<u32> {
        let mut found = Vec::new();
        if large.points.len() > SEARCHED * count {
            let mut seen = HashSet::<u32>::from_iter(self.ends[1].iter().copied());
            found.clone_from(&self.ends[1]);
            let mut next = 0;
            while next < found.len() && found.len() < SEARCHED * count {
                let around =
                    self.graph.neighbours.of(found[next] as usize).iter().map(|link| link.1);
                found.extend(
                    around.filter(|&at| part_of(at as usize) == Some(1) && seen.insert(at)),
                );
                next += 1;
            }
        }
        let middle = self.graph.neighbours.points.mean(&self.ends.concat());
        let points = if found.len() < count { &large.points } else { &found };
        lowest(points, &self.graph.neighbours.points.squares(points, &middle), count)
    }

    /// The `count` of some points that are nearest to any place of the border.
    pub fn nearest(&self, points: &[u32], count: usize) -> Vec<u32> {
        if points.len() <= count {
            return points.to_vec();
        }
        let marks = thinned(&self.ends.concat(), MARKS);
        let rows = &self.graph.neighbours.points;
        let mut squares = Vec::new();
        panel::measure((rows, &marks), (rows, points), &mut squares);
        lowest(
            points,
            &Vec::from_iter(squares.iter().map(|lanes| panel::least_lane(lanes, marks.len()))),
            count,
        )
    }
}

/// The `count` points of the lowest values, in rising order.
fn lowest(points: &[u32], values: &[f64], count: usize) -> Vec<u32> {
    let mut order = Vec::new();
    rank(values, &mut order);
    order.iter().take(count).map(|&at| points[at as usize]).collect()
}
