//! Good covers and a true lower bound, for when the allowance is too small for a proof.

pub(super) mod beyond_hemisphere;
mod farthest_first;
mod greedy;
mod linkage;

use self::farthest_first::SpreadSites;
use self::greedy::Greedy;
use self::linkage::Linkage;
use super::best_cover::BestCover;
use crate::geometry::{Ball, Halt, Meter, Points};

/// Its parts are built when they are first needed, and then serve every k.
#[derive(Default)]
pub(super) struct Fallback<B> {
    greedy: Greedy<B>,
    spread: Option<(SpreadSites, Linkage)>,
}

impl<B: Ball> Fallback<B> {
    /// A lower bound on any cover of the same points by `k` balls.
    pub fn lower_bound(&self, points: Points, k: usize) -> f64 {
        self.spread
            .as_ref()
            .map_or(0.0, |(sites, _)| sites.packing_bound(k, B::intrinsic_dim(points)))
    }

    pub fn improve(
        &mut self,
        points: Points,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.greedy.split_one_ball(points, k, best, meter)?;
        let (_, linkage) = match &mut self.spread {
            Some(built) => built,
            empty => {
                let spread = SpreadSites::new::<B>(points, meter)?;
                let linkage = Linkage::new::<B>(points, &spread, meter)?;
                empty.insert((spread, linkage))
            }
        };
        linkage.offer(k, best, meter)
    }
}
