//! The incumbent: the best cover so far, against which every search prunes.

use crate::geometry::{Ball, Points};
use crate::solve::outcome::TIE_TOLERANCE;
use crate::util::{Budget, Stop};

#[derive(Clone, Debug, Default)]
pub(crate) struct Incumbent<B> {
    /// Empty until a cover beats the cost that the search began with.
    pub balls: Vec<B>,
    pub cost: f64,
    /// A limit from outside, such as the best objective with fewer balls. Searches ignore covers
    /// that cost this much, even if they beat `cost`.
    outer_cutoff: Option<f64>,
    /// Costs within this fraction of each other count as equal.
    tie: f64,
}

impl<B: Ball> Incumbent<B> {
    /// Prepares for a search with `k` balls, whose recursion can lose one tie on each level.
    pub fn set_tie_tolerance(&mut self, k: usize) {
        self.tie = TIE_TOLERANCE / k.max(4) as f64;
    }

    /// Forgets the cover, and from now on takes only one that is cheaper than `limit`.
    pub fn reset(&mut self, limit: f64) {
        self.balls.clear();
        self.cost = limit;
        self.outer_cutoff = None;
    }

    /// Begins a search with the one ball around all points.
    pub fn start_with(&mut self, root: &B) {
        self.set_tie_tolerance(1);
        self.reset(f64::INFINITY);
        self.offer(root.cost(), [root]);
    }

    pub fn set_cutoff(&mut self, outer_cutoff: f64) {
        self.outer_cutoff = Some(outer_cutoff);
    }

    /// The cost that a cover must beat. After a finished search it is a lower bound.
    #[inline]
    pub fn cutoff(&self) -> f64 {
        self.outer_cutoff.map_or(self.cost, |outer_cutoff| outer_cutoff.min(self.cost))
    }

    #[inline]
    pub fn is_beaten_by(&self, cost: f64) -> bool {
        cost < self.cost * (1.0 - self.tie)
    }

    /// As [`Self::reset`], for a subproblem. It takes the tie tolerance of `whole`.
    pub fn reset_within(&mut self, whole: &Self, limit: f64) {
        self.reset(limit);
        self.tie = whole.tie;
    }

    /// A search looks only for covers that cost less than this. Pruning ties keeps evenly spaced
    /// points, where every separator is optimal, from taking n^k steps.
    #[inline]
    pub fn prune_threshold(&self) -> f64 {
        self.cutoff() * (1.0 - self.tie)
    }

    /// Takes a cover if `cost` is better, and says whether it did.
    pub fn offer<'a>(&mut self, cost: f64, balls: impl IntoIterator<Item = &'a B>) -> bool
    where
        B: 'a,
    {
        debug_assert!(cost >= 0.0);
        if !self.is_beaten_by(cost) {
            return false;
        }
        let mut count = 0;
        for ball in balls {
            match self.balls.get_mut(count) {
                Some(slot) => slot.clone_from(ball),
                None => self.balls.push(ball.clone()),
            }
            count += 1;
        }
        self.balls.truncate(count);
        self.cost = cost;
        true
    }

    /// As [`Self::offer`], at the sum of the radii.
    pub fn offer_cover(&mut self, balls: &[B]) -> bool {
        balls.iter().all(B::is_proper) && self.offer(balls.iter().map(B::cost).sum(), balls)
    }
}

/// An exact solver for subproblems. The schedule passes one to the separator search and to local
/// search, so that they need not know it.
pub(crate) trait PartSolver<B> {
    /// Offers `incumbent` the optimal cover of `points` by `k` balls, unless it stops. `root` is their
    /// smallest ball, if that is known.
    fn optimize(
        &mut self,
        points: Points,
        root: Option<&B>,
        k: usize,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop>;
}
