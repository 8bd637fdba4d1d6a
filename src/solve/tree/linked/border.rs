//! Where two parts meet: the links between them, and the points on either side.

use std::collections::HashSet;

use super::graph::Graph;
use super::joining::{Part, PartOf};
use crate::geometry::squared_distances;
use crate::util::sort_by_float;

/// Distances from the border are measured from this many of its points. More follow a long border
/// more closely, in proportionally more time.
const MARKS: usize = 16;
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
        let points = self.graph.neighbours.points.view();
        let ends = self.ends.concat();
        let mean = |axis| {
            ends.iter().map(|&end| points.at(end as usize, axis)).sum::<f64>() / ends.len() as f64
        };
        let middle = (0..points.dim()).map(mean).collect();
        self.nearest_to(if found.len() < count { &large.points } else { &found }, count, &[middle])
    }

    /// The `count` of some points that are nearest to any place of the border.
    pub fn nearest(&self, points: &[u32], count: usize) -> Vec<u32> {
        if points.len() <= count {
            return points.to_vec();
        }
        let all = self.graph.neighbours.points.view();
        let marks = thinned(&self.ends.concat(), MARKS);
        let marks = Vec::from_iter(marks.iter().map(|&mark| all.point(mark as usize).collect()));
        self.nearest_to(points, count, &marks)
    }

    fn nearest_to(&self, points: &[u32], count: usize, places: &[Vec<f64>]) -> Vec<u32> {
        let gathered = self.graph.neighbours.points.view().gathered(points);
        let mut ranked = Vec::from_iter(points.iter().map(|&point| (f64::INFINITY, point)));
        let mut squares = Vec::new();
        for place in places {
            squared_distances(gathered.view(), place, &mut squares);
            ranked.iter_mut().zip(&squares).for_each(|(own, &square)| own.0 = own.0.min(square));
        }
        sort_by_float(&mut ranked, |own| own.0);
        ranked.iter().take(count).map(|own| own.1).collect()
    }
}

/// Up to `count` of some points, at even steps.
pub(super) fn thinned(points: &[u32], count: usize) -> Vec<u32> {
    let count = count.min(points.len());
    (0..count).map(|step| points[step * points.len() / count]).collect()
}
