//! The k-nearest-neighbour graph of the sample, with a self-tuning Gaussian kernel, and the density
//! at each point.
//!
//! A point counts once, however many rows lie there, so that copies and skewed weights shape
//! nothing. The exception is weight that varies smoothly, as counts on a grid do.

use libm::{exp, log};
use smallvec::SmallVec;

use super::neighbours::{NEIGHBOURS, Neighbours};
use crate::util::{Ordered, UnionFind, quantile, simd};

/// A link of length d between points with the local scales a and b weighs exp(-`SHARPNESS` d² /
/// ab). A higher value separates clusters at thinner gaps, and breaks up sparse ones sooner.
const SHARPNESS: f64 = 2.0;
/// The exponent is capped at this, so that the links of a far point do not underflow to 0.
const MOST_DECAY: f32 = 40.0;
/// Weights count as density if their logarithms correlate this well between nearest neighbours. A
/// lower value would let the chance of skewed weights make clusters.
const SMOOTH_WEIGHTS: f64 = 0.6;
/// A point climbs to one of this many neighbours. More make larger cells, which are quicker to join
/// and lie across a border more often.
const CLIMB: usize = 6;
/// It does not climb along a link that is this many times the shortest at either end. A lower value
/// keeps tiny clusters apart at narrower gaps, and makes more cells.
const LONGEST_CLIMB: f64 = 10.0;
/// The most rounds of votes. Nearly all moves happen in the first two.
const ROUNDS: usize = 4;
/// Chance may pass a test for a gap or an island in about one of e to this power of all groups. A
/// lower value finds narrower gaps and fainter clusters, and more false ones.
const SURPRISE: f64 = 5.0;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub other: usize,
    pub length: f64,
    pub strength: f64,
}

pub(super) struct Graph {
    pub neighbours: Neighbours,
    /// The number of dimensions that the points fill.
    pub dim: f64,
    /// The mean distance of each point from its neighbours.
    pub scales: Vec<f64>,
    /// What each point counts for, which is 1 unless the weights are smooth.
    pub masses: Vec<f64>,
    /// The logarithm of the density at each point, over minus the dimension. With equal masses that
    /// is the logarithm of its scale.
    pub sparsities: Vec<f64>,
    /// The median scale over that of each point, as the sparsities have them.
    pub densities: Vec<f64>,
    /// The strength of all links at each point, which is 1 on average.
    pub volumes: Vec<f64>,
    /// For each entry of the lists of neighbours.
    strengths: Vec<f32>,
    /// The entries that lead to each point, and where those of each point begin.
    incoming: Vec<u32>,
    starts: Vec<u32>,
}

impl Graph {
    pub fn new(neighbours: Neighbours) -> Self {
        let Neighbours { count, ref lists, .. } = neighbours;
        let mean = |list: &[(f64, u32)]| list.iter().map(|link| link.0).sum::<f64>() / count as f64;
        let scales: Vec<f64> = lists.chunks(count).map(mean).collect();
        let strengths = strengths(&neighbours, &scales);
        let mut volumes = vec![0.0; scales.len()];
        for (point, (list, strengths)) in
            lists.chunks(count).zip(strengths.chunks(count)).enumerate()
        {
            list.iter()
                .zip(strengths)
                .for_each(|(link, &strength)| volumes[link.1 as usize] += f64::from(strength));
            volumes[point] += f64::from(strengths.iter().sum::<f32>());
        }

        let mut starts = vec![0; scales.len() + 1];
        lists.iter().for_each(|link| starts[link.1 as usize] += 1);
        (1..starts.len()).for_each(|point| starts[point] += starts[point - 1]);
        let mut incoming = vec![0; lists.len()];
        for (entry, link) in lists.iter().enumerate() {
            starts[link.1 as usize] -= 1;
            incoming[starts[link.1 as usize] as usize] = entry as u32;
        }

        let dim = neighbours.dimension(count.div_ceil(4), count);
        let masses = masses(&neighbours);
        let sparsity = |(&scale, &mass): (&f64, &f64)| {
            log(scale) - if mass == 1.0 { 0.0 } else { log(mass) / dim }
        };
        let sparsities = Vec::from_iter(scales.iter().zip(&masses).map(sparsity));
        let middle = quantile(sparsities.iter().copied(), 0.5);
        // The cap keeps products of two finite.
        let density = |&sparsity: &f64| exp((middle - sparsity).clamp(-100.0, 100.0));
        let densities = sparsities.iter().map(density).collect();
        Self {
            neighbours,
            dim,
            scales,
            masses,
            sparsities,
            densities,
            volumes,
            strengths,
            incoming,
            starts,
        }
    }

    pub fn len(&self) -> usize {
        self.scales.len()
    }

    /// Whether a finding is significant after a Bonferroni correction, with one try for each point.
    /// `surprise` is minus the logarithm of its chance.
    pub fn is_significant(&self, surprise: f64) -> bool {
        surprise > log(self.len() as f64) + SURPRISE
    }

    /// The links to a point's neighbours.
    pub fn own_links(&self, point: usize) -> impl Iterator<Item = Link> {
        let strengths = &self.strengths[point * self.neighbours.count..];
        let link = |(&(length, other), &strength): (&(f64, u32), &f32)| Link {
            other: other as usize,
            length,
            strength: strength.into(),
        };
        self.neighbours.of(point).iter().zip(strengths).map(link)
    }

    /// Those, and the links from the points whose neighbour it is.
    pub fn links(&self, point: usize) -> impl Iterator<Item = Link> {
        let Neighbours { count, ref lists, .. } = self.neighbours;
        let link = move |&entry: &u32| Link {
            other: (entry / count as u32) as usize,
            length: lists[entry as usize].0,
            strength: self.strengths[entry as usize].into(),
        };
        let incoming = &self.incoming[self.starts[point] as usize..self.starts[point + 1] as usize];
        self.own_links(point).chain(incoming.iter().map(link))
    }

    /// Quick shift: each point follows its nearest denser neighbour. Those that reach the same peak
    /// make a cell.
    pub fn cells(&self) -> Vec<u32> {
        let mut peaks = UnionFind::new(self.len());
        let height = |point: usize| (Ordered::new(self.sparsities[point]), point);
        let shortest = |point: usize| self.neighbours.of(point)[0].0;
        // Where every point is a neighbour of all others, their scales show no density.
        for point in (0..self.len()).filter(|_| self.len() > NEIGHBOURS) {
            let may_climb = |&&(length, other): &&(f64, u32)| {
                height(other as usize) < height(point)
                    && length <= LONGEST_CLIMB * shortest(point).min(shortest(other as usize))
            };
            if let Some(&(_, other)) = self.neighbours.of(point)[..CLIMB].iter().find(may_climb) {
                let peak = peaks.find(other as usize);
                peaks.attach(point, peak);
            }
        }
        renumbered((0..self.len()).map(|point| peaks.find(point) as u32))
    }

    /// Label propagation: each point takes the label that it is most linked to. A cluster keeps as
    /// many points as one has neighbours, since the links of a smaller one mostly leave it.
    pub fn vote(&self, labels: &mut [u32]) {
        let mut sizes = vec![0; count_of(labels)];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let mut votes = vec![0.0; sizes.len()];
        let mut is_at_border = vec![false; self.len()];
        for point in 0..self.len() {
            for link in self.own_links(point).filter(|link| labels[link.other] != labels[point]) {
                (is_at_border[point], is_at_border[link.other]) = (true, true);
            }
        }
        let mut voters = Vec::from_iter((0..self.len()).filter(|&point| is_at_border[point]));
        for _ in 0..ROUNDS {
            let choice = |&point: &usize| {
                let label = |link: &Link| labels[link.other] as usize;
                self.links(point).for_each(|link| votes[label(&link)] += link.strength);
                let best = self.links(point).max_by_key(|link| Ordered::new(votes[label(link)]));
                self.links(point).for_each(|link| votes[label(&link)] = 0.0);
                (point, labels[best.map_or(point, |link| link.other)])
            };
            let choices: Vec<(usize, u32)> = voters.iter().map(choice).collect();
            voters.clear();
            for (point, label) in choices {
                if label != labels[point] && sizes[labels[point] as usize] > NEIGHBOURS {
                    sizes[labels[point] as usize] -= 1;
                    sizes[label as usize] += 1;
                    labels[point] = label;
                    voters.extend(self.links(point).map(|link| link.other));
                }
            }
            voters.sort_unstable();
            voters.dedup();
        }
    }
}

fn strengths(neighbours: &Neighbours, scales: &[f64]) -> Vec<f32> {
    let inverses = Vec::from_iter(scales.iter().map(|scale| 1.0 / scale));
    let mut strengths = Vec::with_capacity(neighbours.lists.len());
    for (list, inverse) in neighbours.lists.chunks(neighbours.count).zip(&inverses) {
        let decay = |&(length, other): &(f64, u32)| {
            (SHARPNESS * (length * inverse) * (length * inverses[other as usize])) as f32
        };
        strengths.extend(list.iter().map(decay));
    }
    simd::active().vectorize(
        #[inline(always)]
        || {
            strengths.iter_mut().for_each(|value| *value = decayed(value.min(MOST_DECAY)));
            let sums =
                strengths.chunks(neighbours.count).map(|list| f64::from(list.iter().sum::<f32>()));
            let factor = (0.5 * scales.len() as f64 / sums.sum::<f64>()) as f32;
            strengths.iter_mut().for_each(|strength| *strength *= factor);
        },
    );
    strengths
}

/// e to the power -x, for x from 0 to 80, within five millionths. It vectorises, as `libm` does not.
#[inline(always)]
pub(super) fn decayed(x: f32) -> f32 {
    /// Adding this to a small value leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let halvings = x * std::f32::consts::LOG2_E + ROUNDER;
    let rest = (halvings - ROUNDER) * std::f32::consts::LN_2 - x;
    let series = [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0].into_iter();
    let near_one = series.fold(1.0 / 720.0, |sum, term| sum * rest + term);
    f32::from_bits(near_one.to_bits().wrapping_sub(halvings.to_bits() << 23))
}

/// The geometric mean of the weights of each point and its nearest neighbour, if those correlate.
fn masses(neighbours: &Neighbours) -> Vec<f64> {
    let len = neighbours.len();
    if neighbours.weights.iter().all(|&weight| weight == neighbours.weights[0]) {
        return vec![1.0; len];
    }
    let mut logs: Vec<f64> = neighbours.weights.iter().map(|&weight| log(weight)).collect();
    let mean = logs.iter().sum::<f64>() / len as f64;
    logs.iter_mut().for_each(|value| *value -= mean);
    let beside = |point: usize| logs[neighbours.of(point)[0].1 as usize];
    let covariance: f64 = (0..len).map(|point| logs[point] * beside(point)).sum();
    let variance: f64 = logs.iter().map(|value| value * value).sum();
    if len > NEIGHBOURS && covariance > SMOOTH_WEIGHTS * variance {
        (0..len).map(|point| exp(0.5 * (logs[point] + beside(point)))).collect()
    } else {
        vec![1.0; len]
    }
}

/// The number of labels, which are 0, 1, ... without a gap.
pub(super) fn count_of(labels: &[u32]) -> usize {
    labels.iter().max().map_or(0, |&last| last as usize + 1)
}

/// Numbers some labels from 0 without a gap, in the order in which they come.
pub(super) fn renumbered(labels: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut numbers = Vec::new();
    let mut count = 0;
    let number = |label: u32| {
        if numbers.len() <= label as usize {
            numbers.resize(2 * label as usize + 1, u32::MAX);
        }
        let number = &mut numbers[label as usize];
        *number = count.min(*number);
        count += u32::from(*number == count);
        *number
    };
    labels.map(number).collect()
}

/// The same for pairs of labels.
pub(super) fn common_parts(pairs: impl Iterator<Item = (u32, u32)>) -> Vec<u32> {
    let mut known: Vec<SmallVec<[(u32, u32); 2]>> = Vec::new();
    let mut count = 0;
    let number = |(first, second): (u32, u32)| {
        known.resize(known.len().max(first as usize + 1), SmallVec::new());
        let known = &mut known[first as usize];
        known.iter().find(|pair| pair.0 == second).map(|pair| pair.1).unwrap_or_else(|| {
            known.push((second, count));
            count += 1;
            count - 1
        })
    };
    pairs.map(number).collect()
}
