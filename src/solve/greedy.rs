//! One more ball for a cover, by splitting the ball that gains most from it.

use super::incumbent::Incumbent;
use super::search::{Search, probe_work};
use crate::geometry::{Ball, Halt, Meter, PointBuf, Points, label_by_nearest};

#[derive(Default)]
pub(super) struct Greedy<B> {
    search: Search<B>,
    members: PointBuf,
}

impl<B: Ball> Greedy<B> {
    /// Improves `best`, which has fewer than `k` balls unless a search has just improved it.
    pub fn split_one_ball(
        &mut self,
        points: Points,
        k: usize,
        best: &mut Incumbent<B>,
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
            let mut split = Incumbent::default();
            split.reset_within(best, ball.cost() - most);
            self.search.forget();
            // A halt leaves the best split so far, which is all that is wanted here.
            let work = 20 * probe_work(members, 2) + 1000 * ball.work() as u64;
            _ = self.search.optimize(members, 2, &mut split, &mut meter.with_allowance(work));
            meter.charge(0)?;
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
