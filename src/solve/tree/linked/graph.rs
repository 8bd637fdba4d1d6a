//! The similarity graph of the cells, which sums a k-nearest-neighbour graph with a self-tuning
//! Gaussian kernel. It rates a grouping of cells by its normalised cut and its modularity.

use super::neighbours::Neighbours;
use crate::geometry::PointBuf;

/// A link of length d between points with the local scales a and b weighs exp(-`SHARPNESS` d² /
/// ab). A higher value separates clusters at thinner gaps, and breaks up sparse ones sooner.
const SHARPNESS: f64 = 2.0;
/// The exponent is capped at this, so that the links of a far point do not underflow to 0.
const MOST_DECAY: f64 = 40.0;
/// The most rounds of moves. Each is a pass over the graph, and nearly all moves happen in the
/// first two.
const ROUNDS: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Vertex {
    /// The other vertices in order, with the strength of all links to each.
    pub links: Vec<(u32, f64)>,
    /// The strength of the links inside it, and of all its links. Each counts at both its ends.
    pub inner: f64,
    pub volume: f64,
    pub weight: f64,
}

/// Its vertices are cells, or groups of them.
pub(super) struct Graph {
    pub vertices: Vec<Vertex>,
    pub centers: PointBuf,
}

/// Sorts links by their far end. Equal ends keep their order, so their strengths add up alike.
pub(super) fn sort_links(links: &mut [(u32, f64)]) {
    links.sort_by_key(|link| link.0);
}

impl Graph {
    /// `weights` are those of the cells.
    pub fn of_cells(neighbours: &Neighbours, weights: &[f64]) -> Self {
        let Neighbours { scales, cell_of, cells, .. } = neighbours;
        let mut vertices: Vec<Vertex> =
            weights.iter().map(|&weight| Vertex { weight, ..Vertex::default() }).collect();
        let mut sums = vec![0.0; cells.len()];
        let mut linked = Vec::new();
        for (cell, points) in cells.iter().enumerate() {
            for point in points.clone() {
                let list = neighbours.of(point);
                let own = neighbours.weights[point];
                let weight = |&(_, other): &(f64, u32)| neighbours.weights[other as usize];
                // A point that is heavier than its neighbours is mostly linked to its own copies.
                let around: f64 = list.iter().map(weight).sum();
                let copies = (own - around / list.len().max(1) as f64).max(0.0);
                let share = own / (around + copies);
                vertices[cell].inner += 2.0 * share * copies;
                for link @ &(distance, other) in list {
                    let decay = SHARPNESS
                        * (distance / scales[point])
                        * (distance / scales[other as usize]);
                    let other = cell_of[other as usize] as usize;
                    if sums[other] == 0.0 {
                        linked.push(other);
                    }
                    sums[other] += share * weight(link) * libm::exp(-decay.min(MOST_DECAY));
                }
            }
            for other in linked.drain(..) {
                let strength = std::mem::take(&mut sums[other]);
                vertices[cell].links.push((other as u32, strength));
                vertices[other].links.push((cell as u32, strength));
            }
        }
        Self::tidy(vertices, neighbours.centers.clone())
    }

    /// Adds up the links that have the same ends.
    fn tidy(mut vertices: Vec<Vertex>, centers: PointBuf) -> Self {
        for (own, vertex) in (0..).zip(&mut vertices) {
            let mut links = std::mem::take(&mut vertex.links);
            sort_links(&mut links);
            for same in links.chunk_by(|a, b| a.0 == b.0) {
                let strength: f64 = same.iter().map(|link| link.1).sum();
                if same[0].0 == own {
                    vertex.inner += strength;
                } else {
                    vertex.links.push((same[0].0, strength));
                }
            }
            vertex.volume = vertex.inner + vertex.links.iter().map(|link| link.1).sum::<f64>();
        }
        Self { vertices, centers }
    }

    /// The graph of some groups, which are numbered from 0 without a gap.
    pub fn of_groups(&self, groups: &[u32]) -> Self {
        let mut merged = vec![Vertex::default(); count_of(groups)];
        for (vertex, &group) in self.vertices.iter().zip(groups) {
            let own = &mut merged[group as usize];
            own.weight += vertex.weight;
            own.inner += vertex.inner;
            own.links.extend(
                vertex.links.iter().map(|&(other, strength)| (groups[other as usize], strength)),
            );
        }
        let source = self.centers.view();
        let mut centers = PointBuf::default();
        centers.resize(source.dim(), merged.len());
        for axis in 0..source.dim() {
            let column = centers.column_mut(axis);
            column.fill(0.0);
            for ((value, vertex), &group) in
                source.column(axis).iter().zip(&self.vertices).zip(groups)
            {
                column[group as usize] += value * vertex.weight / merged[group as usize].weight;
            }
        }
        Self::tidy(merged, centers)
    }

    /// The share of the links that lie inside the groups, less the share that chance would put there.
    pub fn modularity(&self, groups: &[u32]) -> f64 {
        let groups = self.of_groups(groups).vertices;
        let all: f64 = groups.iter().map(|group| group.volume).sum();
        groups.iter().map(|group| group.inner / all - (group.volume / all).powi(2)).sum()
    }

    /// Moves single vertices to another group while that lowers the normalised cut, which it returns:
    /// the sum over the groups of the share of their links that leaves them.
    pub fn improve(&self, groups: &mut [u32]) -> f64 {
        let mut sizes = vec![0; count_of(groups)];
        groups.iter().for_each(|&group| sizes[group as usize] += 1);
        let mut sums = self.of_groups(groups).vertices;
        let mut towards = vec![0.0; sums.len()];
        for _ in 0..ROUNDS {
            let mut has_moved = false;
            for (at, vertex) in self.vertices.iter().enumerate() {
                let own = groups[at] as usize;
                let near = || {
                    vertex
                        .links
                        .iter()
                        .map(|&(other, strength)| (groups[other as usize] as usize, strength))
                };
                near().for_each(|(group, strength)| towards[group] += strength);
                // The inner strength and the volume of a group that gains or loses the vertex.
                let changed = |group: usize, sign: f64| {
                    let inner = sums[group].inner + sign * (vertex.inner + 2.0 * towards[group]);
                    (inner, sums[group].volume + sign * vertex.volume)
                };
                let gain = |group: usize, sign: f64| {
                    let (inner, volume) = changed(group, sign);
                    (inner / volume).clamp(0.0, 1.0) - sums[group].inner / sums[group].volume
                };
                let others = near().map(|(group, _)| group).filter(|&group| group != own);
                let best = others.max_by(|&a, &b| gain(a, 1.0).total_cmp(&gain(b, 1.0)));
                let best = best
                    .filter(|&best| sizes[own] > 1 && gain(best, 1.0) + gain(own, -1.0) > 1e-12);
                let change = best.map(|best| (best, changed(best, 1.0), changed(own, -1.0)));
                near().for_each(|(group, _)| towards[group] = 0.0);
                if let Some((best, larger, smaller)) = change {
                    (sums[best].inner, sums[best].volume) = larger;
                    (sums[own].inner, sums[own].volume) = smaller;
                    sizes[best] += 1;
                    sizes[own] -= 1;
                    groups[at] = best as u32;
                    has_moved = true;
                }
            }
            if !has_moved {
                break;
            }
        }
        sums.iter().map(|group| 1.0 - group.inner / group.volume).sum()
    }
}

pub(super) fn count_of(groups: &[u32]) -> usize {
    groups.iter().max().map_or(0, |&last| last as usize + 1)
}

/// Numbers some groups from 0 without a gap, in the order in which they come.
pub(super) fn renumber(groups: &mut [u32]) {
    let mut numbers = vec![None; count_of(groups)];
    let mut next = 0..;
    for group in groups {
        let number = &mut numbers[*group as usize];
        *number = number.or_else(|| next.next());
        *group = number.unwrap_or(0);
    }
}
