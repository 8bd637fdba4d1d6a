//! The reach of a cluster: its ball, widened to where a new row may still be taken for one of its own.

use crate::solve::options::Options;

/// A ball without a limit on its radius is widened by this part of it.
const WIDENING: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reach {
    /// A zone reaches as far from its centre as it was allowed to.
    zone_radius: Option<f64>,
}

impl Reach {
    /// That of the clusters of a job with these options.
    pub fn of(options: &Options) -> Self {
        Self { zone_radius: options.max_radius }
    }

    /// The radius of the reach of a ball with this radius.
    pub fn radius(self, of_ball: f64) -> f64 {
        of_ball + self.margin(of_ball)
    }

    /// How far the reach extends beyond a ball of this radius.
    #[inline]
    pub fn margin(self, radius: f64) -> f64 {
        self.zone_radius.map_or(WIDENING * radius, |most| (most - radius).max(0.0))
    }
}
