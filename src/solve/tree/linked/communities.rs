//! Groups that are clumpy at every scale, as text embeddings are. Their topics touch everywhere, so
//! no gap or valley parts them. Their clusters are the communities of the graph, by modularity.

use super::graph::Graph;
use super::joining::Part;
use super::neighbours::dimension;
use super::panel::{self, LANES};
use super::rows::thinned;
use crate::geometry::INDEXED_DIM;
use crate::util::{Ordered, quantile};

/// The resolution of the modularity: parts are joined if they have this many times the links that
/// a random graph would give them. A higher value makes more and smaller communities.
const RESOLUTION: f64 = 2.0;
/// The dimension is judged between each two of these ranks of neighbours. Higher ranks need larger
/// groups, and with lower ones a few near copies of each row would pass for clumps.
const RANKS: [usize; 4] = [1, 4, 16, 64];
/// In a clumpy group it grows by this factor from each of those scales to the next. That of a smooth
/// density falls. A lower factor finds more embeddings, and breaks more blobs by chance.
const LEAST_GROWTH: f64 = 1.1;
/// The dimension is judged from [`JUDGES`] points, with neighbours from a sample of [`SAMPLE`]. More
/// of either are steadier, and slower.
const JUDGES: usize = 128;
const SAMPLE: usize = 4096;
/// In a smaller group the last rank would reach its edge.
const LEAST_POINTS: usize = 256;

/// Whether the points fill ever more dimensions at ever larger scales. Groups of few coordinates
/// are not tested, since their clumps have valleys between them.
pub(super) fn is_clumpy(graph: &Graph) -> bool {
    let rows = &graph.neighbours.points;
    if rows.dim <= INDEXED_DIM || rows.len() < LEAST_POINTS {
        return false;
    }
    let sample = thinned(&Vec::from_iter(0..rows.len() as u32), SAMPLE);
    let mut squares = Vec::new();
    let mut distances = Vec::new();
    for judges in thinned(&sample, JUDGES).chunks(LANES) {
        panel::measure((rows, judges), (rows, &sample), &mut squares);
        for lane in 0..judges.len() {
            let mut keys = Vec::from_iter(squares.iter().map(|lanes| Ordered::new(lanes.0[lane])));
            // The judge itself has the rank 0.
            let least = |square: f64| square.max(f64::MIN_POSITIVE);
            distances
                .push(RANKS.map(|rank| least(keys.select_nth_unstable(rank).1.value()).sqrt()));
        }
    }
    let dims = [0, 1, 2].map(|scale| {
        let usual = quantile(distances.iter().map(|own| own[scale + 1] / own[scale]), 0.5);
        dimension(RANKS[scale], RANKS[scale + 1], [usual].into_iter())
    });
    dims.windows(2).all(|pair| pair[1] > LEAST_GROWTH * pair[0])
}

/// Whether a join across links of this strength would lower the modularity.
pub(super) fn are_communities(graph: &Graph, [small, large]: [&Part; 2], strength: f64) -> bool {
    // The volumes of all points add up to their number.
    strength * (graph.len() as f64) < RESOLUTION * small.volume * large.volume
}
