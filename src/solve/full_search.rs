//! The search for one number of balls where a probe has found no proof: the fallbacks for a good
//! cover, and then the exact searches with growing allowances.

use std::sync::atomic::{AtomicBool, Ordering};

use super::best_cover::BestCover;
use super::effort::{self, Allowance};
use super::exact::Search;
use super::exact::set_cover::SetCover;
use super::fallback::Fallback;
use super::instance::{Distinct, Instance};
use crate::geometry::{Ball, Halt, Meter};

/// What is kept from one number of balls to the next.
pub(super) struct FullSearch<B> {
    fallback: Fallback<B>,
    set_cover: SetCover,
    /// Whether set cover gave the last proof, and so will likely give the next.
    set_cover_leads: bool,
}

/// One number of balls.
pub(super) struct Turn<'a, B> {
    pub search: &'a mut Search<B>,
    pub instance: Instance<'a>,
    pub distinct: &'a Distinct,
    pub best: &'a mut BestCover<B>,
    /// Whether it has no allowance, as cuts are sure to finish.
    pub free: bool,
}

impl<B: Ball> FullSearch<B> {
    pub fn new(instance: Instance, allowance: Allowance) -> Self {
        Self {
            fallback: Fallback::new(instance, allowance),
            set_cover: SetCover::default(),
            set_cover_leads: false,
        }
    }

    /// Returns a lower bound, which is infinite if the best cover is proven.
    pub fn run(&mut self, turn: &mut Turn<B>, meter: &mut Meter) -> Result<f64, Halt> {
        let distinct = turn.distinct.instance(turn.instance.k, turn.instance.outliers);
        let mut unmetered = meter.with_allowance(u64::MAX);

        let by_set_cover = SetCover::suits::<B>(distinct) && !turn.free;
        let (mut round, mut bound) = (effort::probe(turn.instance.points, distinct.k), 0.0);
        if self.set_cover_leads && by_set_cover {
            self.fallback.polish(distinct, turn.best, &mut unmetered)?;
            if self.cover_sets(distinct, turn.best, effort::SET_COVER_FIRST, &mut bound, meter) {
                return Ok(f64::INFINITY);
            }
        }
        if turn.free {
            // The proof will come, and needs only a fair cover to beat.
            self.fallback.polish(distinct, turn.best, &mut unmetered)?;
        } else {
            let root = &turn.search.root;
            bound = bound.max(self.fallback.improve(distinct, root, turn.best, &mut unmetered)?);
        }
        let mut set_cover_share = if self.set_cover_leads { meter.left() / 2 } else { 0 };
        while bound < turn.best.prune_threshold() && meter.left() > 1 {
            if by_set_cover && set_cover_share > 0 {
                self.set_cover_leads =
                    self.cover_sets(distinct, turn.best, set_cover_share, &mut bound, meter);
                if self.set_cover_leads {
                    return Ok(f64::INFINITY);
                }
            }
            round = effort::next_round(round, meter.left());
            let mut work = round;
            if by_set_cover {
                (work, set_cover_share) = effort::share_round(distinct, round, meter.left());
            }
            if race(turn, work, meter) {
                return Ok(f64::INFINITY);
            }
            bound = bound.max(turn.search.branch_and_bound.open_bound);
            unmetered.check_stop()?;
        }
        self.fallback.polish(distinct, turn.best, &mut unmetered)?;
        Ok(if bound >= turn.best.prune_threshold() { f64::INFINITY } else { bound })
    }

    /// Runs set cover for some work, and says whether it finished. If not, it may raise `bound`.
    fn cover_sets(
        &mut self,
        distinct: Instance,
        best: &mut BestCover<B>,
        work: u64,
        bound: &mut f64,
        meter: &mut Meter,
    ) -> bool {
        let finished =
            meter.within(work, |meter| self.set_cover.run(distinct, best, meter)).is_ok();
        *bound = bound.max(self.set_cover.open_bound);
        finished
    }

    /// Raises the bound of an unproven cover, by showing again and again that no cover costs less
    /// than halfway to it. It takes no better cover, since that could beat the one for more balls.
    pub fn raise_bound(
        &mut self,
        distinct: Instance,
        best: &BestCover<B>,
        mut bound: f64,
        meter: &mut Meter,
    ) -> f64 {
        let mut trial = best.clone();
        while SetCover::suits::<B>(distinct) && bound < trial.cost {
            let is_near = bound > trial.cost * (1.0 - effort::NEARLY_PROVEN);
            trial.set_ceiling(if is_near { f64::INFINITY } else { bound.midpoint(trial.cost) });
            match self.set_cover.run(distinct, &mut trial, meter) {
                Ok(()) => bound = trial.limit(),
                Err(Halt) => return bound.max(self.set_cover.open_bound),
            }
        }
        bound
    }
}

/// Runs branch and bound beside the search by cuts, and says whether one finished. If both could,
/// the first counts, so the outcome does not depend on which thread was faster.
pub(super) fn race<B: Ball>(turn: &mut Turn<B>, work: u64, meter: &mut Meter) -> bool {
    let (Search { root, outermost, branch_and_bound, cuts, .. }, instance) =
        (&mut *turn.search, turn.instance);
    if instance.outliers > 0 {
        // Cuts know no outliers.
        let mut loan = meter.lend(2 * work);
        let finished = branch_and_bound.run(instance, None, turn.best, &mut loan).is_ok();
        // A search that stopped for its depth would only do so again.
        meter.take_back(if finished { loan.left() } else { 0 });
        return finished;
    }
    let first_finished = AtomicBool::new(false);
    let (mut first, mut second) = (meter.lend(work), meter.lend(work).racing(&first_finished));
    let mut rival = turn.best.clone();
    cuts.separator.reset_probes();
    let ((), second_finished) = rayon::join(
        || {
            let outcome = branch_and_bound.run(instance, Some(*outermost), turn.best, &mut first);
            first_finished.store(outcome.is_ok(), Ordering::Relaxed);
        },
        || cuts.resume(root, instance.points, instance.k, &mut rival, &mut second).is_ok(),
    );
    if first_finished.load(Ordering::Relaxed) {
        meter.take_back(first.left() + work);
        return true;
    }
    if second_finished {
        meter.take_back(second.left());
    }
    turn.best.offer(rival.cost, &rival.balls);
    second_finished
}
