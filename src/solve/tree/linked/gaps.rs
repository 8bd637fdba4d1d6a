//! The test for a gap between two parts that is far wider than the spacing of their points. It needs
//! only a few points, where a test for a valley needs dozens.

use libm::log;

use super::border::Border;
use super::graph::Graph;
use super::joining::Part;
use super::neighbours::NEIGHBOURS;
use super::rows::thinned;
use crate::util::quantile;

/// A part's spacing is the distance to the neighbour of a rank: the first for the smaller part, and
/// the second for the larger. Higher ranks are steadier, and hide narrower gaps.
const OWN_RANK: usize = 4;
const OTHER_RANK: usize = 2;
/// A spacing is the median of up to this many points. More are steadier, and slower.
const JUDGES: usize = 64;
/// A single point has no spacing, and takes this quantile of the scales of all. A lower one cuts
/// more heavy rows off a tail, and a higher one joins more remote ones.
const SINGLE_SPACING: f64 = 0.9;
/// The gap must be this many spacings of the larger part. A lower value makes clusters of near
/// copies inside a blob.
const LEAST_GAP: f64 = 4.0;
/// The most dimensions that the test assumes. More would trust a gap of little over one spacing.
const MOST_DIM: f64 = 3.0;
/// A part of this many rows needs no test where the gap is [`CLEAR_GAP`] spacings of both. Lower
/// values find more clusters that consist of copies, and cut more heavy rows off a tail.
const HEAVY_ROWS: f64 = 10.0;
const CLEAR_GAP: f64 = 15.0;
/// Two chance pairs can have tiny spacings, so the gap must also be that many times this quantile
/// of all distances to the nearest neighbour. A lower one breaks more lines of heavy points.
const LEAST_SPACING: f64 = 0.95;
/// Stacks of equal rows look like a blob with weights. They count as clusters if there are up to
/// this many, and the heaviest has at most [`ALIKE`] times the rows of the lightest. Higher values
/// break more blobs whose weights are large.
const MOST_STACKS: usize = 64;
const ALIKE: f64 = 4.0;

pub(super) struct Gaps<'a> {
    graph: &'a Graph,
    /// The weight that a point of the sample stands for, if no row has a weight or a copy.
    row: f64,
    /// The dimension that the points fill between their two nearest neighbours.
    dim: f64,
    /// What stands for the spacing of a single point.
    spacing: f64,
    /// The least gap that is clear.
    clear_gap: f64,
}

impl<'a> Gaps<'a> {
    /// `row` is the weight of one row.
    pub fn new(graph: &'a Graph, row: f64) -> Self {
        let neighbours = &graph.neighbours;
        let row = row * (neighbours.leaders.len() as f64 / graph.len() as f64);
        let dim = neighbours.dimension(1, neighbours.count.min(2)).min(MOST_DIM);
        let spacing = quantile(graph.scales.iter().copied(), SINGLE_SPACING);
        let nearest = (0..graph.len()).map(|point| neighbours.of(point)[0].0);
        Self { graph, row, dim, spacing, clear_gap: CLEAR_GAP * quantile(nearest, LEAST_SPACING) }
    }

    /// In d dimensions, j neighbours lie within 1 / r of a distance with a chance of about r to the
    /// power -jd.
    pub fn is_wide(&self, [small, large]: [&Part; 2], border: &Border) -> bool {
        let (other, other_rank) = self.spacings(border.gap, large, &border.ends[1], OTHER_RANK);
        if other < LEAST_GAP {
            return false;
        }
        let (own, own_rank) = self.spacings(border.gap, small, &small.points, OWN_RANK);
        // Among more points the dimension shows at a larger scale, where a noisy curve has one.
        let dim =
            if small.points.len() > NEIGHBOURS { self.dim.min(self.graph.dim) } else { self.dim };
        let surprise = dim * (own_rank * log(own) + other_rank * log(other / LEAST_GAP));
        let is_significant = own_rank > 1.0 && self.graph.is_significant(surprise);
        let is_clear = own.min(other) > CLEAR_GAP && border.gap > self.clear_gap;
        own > LEAST_GAP && is_significant || is_clear && small.weight >= HEAVY_ROWS * self.row
    }

    /// A gap in spacings of some points of a part, and their rank, which a small part lowers.
    fn spacings(&self, gap: f64, part: &Part, points: &[u32], rank: usize) -> (f64, f64) {
        let rank = rank.min(part.points.len() - 1);
        let distance = |&point: &u32| self.graph.neighbours.of(point as usize)[rank - 1].0;
        let spacing = match rank {
            0 => self.spacing,
            _ => quantile(thinned(points, JUDGES).iter().map(distance), 0.5),
        };
        (gap / spacing, rank as f64)
    }
}

/// Whether each of a group's points is a cluster of copies. `row` is the weight of one row.
pub(super) fn are_stacks(weights: &[f64], row: f64) -> bool {
    let lightest = weights.iter().copied().fold(f64::INFINITY, f64::min);
    weights.len() <= MOST_STACKS
        && lightest >= row * HEAVY_ROWS.max(0.5 * weights.len() as f64)
        && weights.iter().all(|&weight| weight <= ALIKE * lightest)
}
