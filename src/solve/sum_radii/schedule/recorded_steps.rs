//! What a search has found on its way through k, kept for the curve over k.

use crate::geometry::{Ball, PointBuf};
use crate::solve::outcome::Outcome;
use crate::solve::sum_radii::incumbent::Incumbent;

#[derive(Debug, Default)]
pub(super) struct RecordedSteps<B> {
    /// The ball around all points, and a point on its rim.
    pub root: Option<(B, usize)>,
    /// Under haversine: the points on the unit sphere, once there is a root.
    pub on_sphere: PointBuf,
    steps: Vec<RecordedStep<B>>,
}

/// The result that a search for this k would have had, but for its final bound.
#[derive(Debug)]
pub(super) struct RecordedStep<B> {
    k: usize,
    pub cover: Incumbent<B>,
    pub outcome: Outcome,
}

impl<B: Ball> RecordedSteps<B> {
    pub fn clear(&mut self) {
        self.root = None;
        self.steps.clear();
    }

    pub fn add(&mut self, k: usize, (cover, outcome): (&Incumbent<B>, Outcome)) {
        self.steps.push(RecordedStep { k, cover: cover.clone(), outcome });
    }

    /// The first that was recorded for this k. A search that has started again for a larger k may have
    /// found another cover of the same cost.
    pub fn take(&mut self, k: usize) -> Option<RecordedStep<B>> {
        let position = self.steps.iter().position(|step| step.k == k)?;
        Some(self.steps.remove(position))
    }
}
