//! Which points belong to no cluster: remote ones, and evenly spread clutter.

use std::f64::consts::LN_2;

use super::graph::{Graph, count_of, renumbered};
use super::islands::split_up;
use super::sample::Leader;
use crate::geometry::OUTLIER;
use crate::solve::group::members;
use crate::util::{Ordered, quantile};

/// A point is remote if it is this many times sparser than is usual in its cluster. A lower value
/// marks more noise, and more of the clusters' tails.
const REMOTE: f64 = 40.0;
/// As a factor on the distance to its neighbours, that stays between these. The first guards the
/// tails in many dimensions, and the second finds stray points beside a curve.
const REMOTE_DISTANCES: [f64; 2] = [2.2, 8.0];
/// A cluster is one of stray points if this share of them lie beside a cluster whose scale is
/// [`STRAY_SCALES`] times smaller. Lower values make background of more sparse clusters.
const STRAY_SHARE: f64 = 0.03;
const STRAY_SCALES: f64 = 20.0;
/// Beside means within this many times the distance to the neighbour of the rank [`BESIDE_RANK`]. A
/// higher value also takes small clusters that a gap sets apart.
const BESIDE: f64 = 2.0;
const BESIDE_RANK: usize = 5;
/// The core of a cluster is this share of its points, the densest. It must stay below the share
/// that is not clutter; a lower one is noisier.
const CORE: f64 = 0.1;
/// A point's sparsity is averaged with those of this many neighbours. More narrow the band of the
/// clutter, and blur the clusters' edges.
const SMOOTHING: usize = 8;
/// Clutter has more points in one band of density than the next denser band has, by this many
/// standard errors. A lower value finds less clutter, and takes more tails for it.
const CLUTTER_Z: f64 = 5.5;
/// That band holds this share of all points that are as sparse or sparser. The tail of a Gaussian
/// has 0.75. A higher share misses clutter that is uneven.
const EVENNESS: f64 = 0.88;
/// Clutter lies this many bands below the cores. Fewer find denser clutter, and take the sparser
/// parts of uneven clusters for it.
const CONTRAST: f64 = 1.8;
/// The bands that are tried begin at this many places. More place the limit more finely.
const TRIES: usize = 100;

/// The cluster of each point of the group, or [`OUTLIER`]. `clusters` has those of the sample. A
/// cluster that only clutter held together becomes several, of which the largest keeps that
/// clutter in `clusters`.
pub(super) fn labels(graph: &Graph, clusters: &mut [u32]) -> Vec<u32> {
    let [least, most] = REMOTE_DISTANCES;
    let remote = libm::pow(REMOTE, 1.0 / graph.dim).clamp(least, most);
    let groups = members(clusters, count_of(clusters));
    let of_clusters = |values: &[f64], share: f64| {
        let of = |own: &Vec<u32>| quantile(own.iter().map(|&at| values[at as usize]), share);
        let values = Vec::from_iter(groups.iter().map(of));
        Vec::from_iter(clusters.iter().map(|&cluster| values[cluster as usize]))
    };
    let usual = of_clusters(&graph.scales, 0.5);
    let mut is_clutter = clutter(graph, &of_clusters(&graph.sparsities, CORE));
    let densest = graph.scales.iter().copied().fold(f64::INFINITY, f64::min);
    let is_sparse = |group: &&Vec<u32>| usual[group[0] as usize] > STRAY_SCALES * densest;
    for group in
        groups.iter().filter(is_sparse).filter(|group| are_strays(graph, group, clusters, &usual))
    {
        group.iter().for_each(|&point| is_clutter[point as usize] = true);
    }
    split_up(graph, &groups, clusters, &mut is_clutter);
    let is_out = |point: usize, distance: f64| {
        is_clutter[point] || graph.scales[point].max(distance) > remote * usual[point]
    };
    // A cluster that keeps no point gives its number up to one that does.
    let mut kept = vec![false; count_of(clusters)];
    for point in (0..graph.len()).filter(|&point| !is_out(point, 0.0)) {
        kept[clusters[point] as usize] = true;
    }
    let host = kept.iter().position(|&is_kept| is_kept);
    let own =
        |&cluster: &u32| if kept[cluster as usize] { cluster } else { host.unwrap_or(0) as u32 };
    clusters.copy_from_slice(&renumbered(clusters.iter().map(own)));
    let label = |leader: &Leader| {
        let point = leader.point as usize;
        if host.is_some() && is_out(point, leader.distance.into()) {
            OUTLIER
        } else {
            clusters[point]
        }
    };
    graph.neighbours.leaders.iter().map(label).collect()
}

/// Whether a cluster consists of stray points, among which far denser clusters lie. `usual` has the
/// median scale of each point's cluster.
fn are_strays(graph: &Graph, group: &[u32], clusters: &[u32], usual: &[f64]) -> bool {
    let is_beside_dense = |&point: &usize| {
        let list = graph.neighbours.of(point);
        let near = list.iter().filter(|link| link.0 < BESIDE * list[BESIDE_RANK - 1].0);
        near.map(|link| link.1 as usize).any(|other| {
            clusters[other] != clusters[point] && usual[point] > STRAY_SCALES * graph.scales[other]
        })
    };
    let beside = group.iter().map(|&point| point as usize).filter(is_beside_dense);
    group.len() > BESIDE_RANK && beside.count() as f64 > STRAY_SHARE * group.len() as f64
}

/// The tail of a cluster has ever fewer points at ever lower densities. Clutter has one density, so
/// it shows as a second mode in the histogram of the densities' logarithms. `cores` has the sparsity
/// of the core of each point's cluster.
fn clutter(graph: &Graph, cores: &[f64]) -> Vec<bool> {
    // A band spans a factor of 4 in density, in two and three dimensions.
    let band = 2.0 * LN_2 / graph.dim.clamp(2.0, 3.0);
    let smooth = |point: usize| {
        let near = &graph.neighbours.of(point)[..SMOOTHING.min(graph.neighbours.count)];
        let around: f64 = near.iter().map(|link| graph.sparsities[link.1 as usize]).sum();
        (graph.sparsities[point] + around) / (1 + near.len()) as f64
    };
    let smooth: Vec<f64> = (0..graph.len()).map(smooth).collect();
    let below_core = |point: usize| smooth[point] - cores[point];
    let sorted = |least: f64| {
        let points = (0..graph.len()).filter(|&point| below_core(point) > least);
        let mut values = Vec::from_iter(points.map(|point| Ordered::new(smooth[point])));
        values.sort_unstable();
        values
    };
    let (all, thin) = (sorted(f64::NEG_INFINITY), sorted(band));
    let beyond = |values: &[Ordered], limit: f64| {
        (values.len() - values.partition_point(|value| value.value() < limit)) as f64
    };
    let significance = |start: &Ordered| {
        let limit = start.value();
        let inside = beyond(&thin, limit) - beyond(&thin, limit + band);
        let denser = beyond(&all, limit - band) - beyond(&all, limit);
        let z = (inside - denser) / (inside + denser).sqrt();
        (z > CLUTTER_Z && inside > EVENNESS * beyond(&all, limit))
            .then_some((Ordered::new(z), *start))
    };
    let best = thin.iter().step_by(thin.len() / TRIES + 1).filter_map(significance).max();
    let limit = best.map_or(f64::INFINITY, |best| best.1.value());
    let is_clutter = |&point: &usize| smooth[point] >= limit && below_core(point) > band;
    let contrasts = (0..graph.len()).filter(is_clutter).map(below_core);
    let is_there = best.is_some() && quantile(contrasts, 0.5) > CONTRAST * band;
    (0..graph.len()).map(|point| is_there && is_clutter(&point)).collect()
}
