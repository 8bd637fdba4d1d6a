//! One more ball for a cover, by splitting the ball that gains most from it.

use crate::geometry::{Ball, Halt, Meter, PointBuf, Points, label_by_nearest};
use crate::solve::best_cover::BestCover;
use crate::solve::effort;
use crate::solve::exact::Search;

#[derive(Default)]
pub(in crate::solve) struct Greedy<B> {
    search: Search<B>,
    members: PointBuf,
}

impl<B: Ball> Greedy<B> {
    /// Improves `best`, which has fewer than `k` balls unless a search has just improved it.
    pub fn split_one_ball(
        &mut self,
        points: Points,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        if best.balls.len() >= k {
            return Ok(());
        }
        let mut labels = Vec::new();
        label_by_nearest(&best.balls, points, &mut labels);
        let (mut choice, mut most) = (None, 0.0);
        for (label, ball) in best.balls.iter().enumerate() {
            if ball.cost() <= most || !self.members.select(points, &labels, label as u32) {
                continue;
            }
            let members = self.members.view();
            let mut split = BestCover::default();
            split.reset_within(best, ball.cost() - most);
            self.search.reset_probes();
            // A halt leaves the best split so far, which is all that is wanted here.
            let work = effort::greedy_split(members, ball.work());
            _ = self.search.optimize(members, 2, &mut split, &mut meter.with_allowance(work));
            meter.check_stop()?;
            if !split.balls.is_empty() {
                most = ball.cost() - split.cost;
                choice = Some((label, split.balls));
            }
        }
        if let Some((label, halves)) = choice {
            let mut balls = best.balls.clone();
            balls.splice(label..=label, halves);
            best.offer_cover(&balls);
        }
        Ok(())
    }
}
