//! The cheapest cover so far, against which every search prunes.

use crate::geometry::{Ball, Points};
use crate::util::{Halt, Meter};

/// What all the ties of one search may lose together, relatively; "exact" allows 1e-9.
pub(crate) const TIE_BUDGET: f64 = 4e-10;

#[derive(Clone, Debug, Default)]
pub(crate) struct BestCover<B> {
    /// Empty while nothing has beaten the limit that the search began with.
    pub balls: Vec<B>,
    pub cost: f64,
    /// A cover that costs this much is not worth looking for, even if it is the cheapest so far.
    ceiling: Option<f64>,
    tie: f64,
}

impl<B: Ball> BestCover<B> {
    /// Prepares for a search with `k` balls, whose recursion can lose one tie on each level.
    pub fn set_tie_tolerance(&mut self, k: usize) {
        self.tie = TIE_BUDGET / k.max(4) as f64;
    }

    /// Forgets the cover, and from now on takes only one that is cheaper than `limit`.
    pub fn reset(&mut self, limit: f64) {
        self.balls.clear();
        self.cost = limit;
        self.ceiling = None;
    }

    /// Begins a search with the one ball around all points.
    pub fn start_with(&mut self, root: &B) {
        self.set_tie_tolerance(1);
        self.reset(f64::INFINITY);
        self.offer(root.cost(), [root]);
    }

    pub fn set_ceiling(&mut self, ceiling: f64) {
        self.ceiling = Some(ceiling);
    }

    /// What a search has to beat. Once one has ended, no cover does.
    #[inline]
    pub fn limit(&self) -> f64 {
        self.ceiling.map_or(self.cost, |ceiling| ceiling.min(self.cost))
    }

    #[inline]
    pub fn is_beaten_by(&self, cost: f64) -> bool {
        cost < self.cost * (1.0 - self.tie)
    }

    /// As [`Self::reset`], for a part of the problem that `whole` is for.
    pub fn reset_within(&mut self, whole: &Self, limit: f64) {
        self.reset(limit);
        self.tie = whole.tie;
    }

    /// A search looks only for covers that cost less than this. Pruning ties keeps evenly spaced
    /// points, where every cut is optimal, from taking n^k steps.
    #[inline]
    pub fn prune_threshold(&self) -> f64 {
        self.limit() * (1.0 - self.tie)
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

/// Solves a part of a problem exactly. The schedule gives one to the methods that divide theirs.
pub(crate) trait PartSolver<B> {
    /// Makes `best` the optimal cover of `points` by `k` balls if that beats it, unless it halts.
    /// `root` is their smallest ball, where that is known.
    fn optimize(
        &mut self,
        points: Points,
        root: Option<&B>,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt>;
}
