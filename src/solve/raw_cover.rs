//! The result of a search for the sum of radii, before it is measured and put in order.

use super::outcome::Outcome;
use crate::geometry::PointBuf;

/// A cover by any kind of ball.
#[derive(Debug, Default)]
pub(crate) struct RawCover {
    /// Each point's ball, or the label of an outlier.
    pub labels: Vec<u32>,
    /// The number of balls, their centres one after another, and the sum of their radii.
    pub count: usize,
    pub centers: Vec<f64>,
    pub cost: f64,
    /// A bit for each ball, which is set if its radius is 0.
    pub single_points: u64,
    pub enclosing_radius: f64,
    /// Its bound leaves out the cost of the first ball.
    pub outcome: Outcome,
    /// The work of the exact searches.
    pub work: u64,
    /// Whether a split had to be forced, as none was cheaper than one ball.
    pub is_forced: bool,
    /// The normal of a weighted split's separator. It is empty for any other result.
    pub normal: Vec<f64>,
    /// The search could not tell a ball of a smaller radius from a point. It is 0 unless the
    /// coordinates had to be scaled.
    pub blur: f64,
}

/// The memory that one group leaves for the next, so that a small group needs no allocation.
#[derive(Debug, Default)]
pub(crate) struct Buffers {
    pub embedded: PointBuf,
    pub labels: Vec<u32>,
    pub centers: Vec<f64>,
}

impl Buffers {
    /// An empty result that reuses this memory.
    pub fn raw_cover(&mut self) -> RawCover {
        let labels = std::mem::take(&mut self.labels);
        let centers = std::mem::take(&mut self.centers);
        RawCover { labels, centers, ..RawCover::default() }
    }
}
