//! Lower bounds on the radius of both sides of every separator, from one incremental enclosing ball
//! in each direction of travel.
//!
//! The ball grows by one slab after another. It forgets the points that leave its support, but the
//! ball of any subset is a lower bound. Three checks keep it tight: against the last few slabs,
//! against the far end, and against the whole side each time that has grown by half. The points
//! that the last check finds are remembered, and checked from then on.

use super::slabs::Slabs;
use crate::geometry::{Ball, PointBuf, Points};
use crate::util::{Budget, Stop, parallel};

/// The number of recent slabs that are checked again. More give tighter bounds and a slower pass.
const LOOK_BACK: usize = 8;
/// At each end of the side, slabs with about this many points are checked again. They are whole
/// slabs, since the order within one depends on the order of the rows.
const END_POINTS: usize = 32;
/// The most alternations between the recent and the remembered points at one separator. More
/// tighten the bound only on nearly cocircular points.
const MAX_TURNS: usize = 7;
/// After this many moves in which the ball lost no point, as on smooth data, it checks for lost
/// points only at every [`QUIET_STRIDE`]-th move. That saves most checks, and loosens the bound
/// briefly if losses resume.
const QUIET_MOVES: usize = 64;
const QUIET_STRIDE: usize = 8;
/// The number of lost points that are remembered. More give tighter bounds and a slower pass.
const MAX_RECALLED: usize = 24;

/// From this many separators, the two passes run in parallel. Shorter passes do not repay a second
/// thread.
const PARALLEL_SEPARATORS: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct SideBounds<B> {
    /// For each separator, the bounds below it and above it.
    pub radii: Vec<[f64; 2]>,
    passes: [Pass<B>; 2],
}

impl<B: Ball> SideBounds<B> {
    /// Fills in the bounds. They stop growing at `cutoff`.
    pub fn measure(&mut self, slabs: &Slabs, cutoff: f64, budget: &mut Budget) -> Result<(), Stop> {
        // Each pass has its own copy of the budget, so that the counted work does not depend on the
        // threads.
        let [upward, downward] = &mut self.passes;
        let [mut first, mut second] = [*budget; 2];
        let mut up = || upward.run(slabs, 0, cutoff, &mut first);
        let mut down = || downward.run(slabs, 1, cutoff, &mut second);
        let outcomes = if slabs.separators.len() < PARALLEL_SEPARATORS {
            (up(), down())
        } else {
            parallel::join(up, down)
        };
        let spent = [first, second].map(|own| (budget.left() - own.left()) as usize);
        budget.charge(spent[0].saturating_add(spent[1])).and(outcomes.0).and(outcomes.1)?;
        self.radii.clear();
        self.radii.extend(
            upward
                .radii
                .iter()
                .zip(downward.radii.iter().rev())
                .map(|(&below, &above)| [below, above]),
        );
        Ok(())
    }
}

/// The pass from one end.
#[derive(Debug, Default)]
struct Pass<B> {
    /// The bound at each separator, in the order in which it meets them.
    radii: Vec<f64>,
    ball: B,
    /// The points of the far end, followed by the remembered lost points.
    recalled: PointBuf,
    /// The moves of the ball since it last had to take back a lost point.
    quiet: usize,
}

impl<B: Ball> Pass<B> {
    fn run(
        &mut self,
        slabs: &Slabs,
        side: usize,
        cutoff: f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let points = slabs.points.view();
        let separators = &slabs.separators;
        // Points are counted from this pass's own end.
        let size_at = |step: usize| {
            if side == 0 {
                separators[step].at
            } else {
                points.len() - separators[separators.len() - 1 - step].at
            }
        };
        let run = |from: usize, to: usize| {
            points.slice(if side == 0 { from..to } else { points.len() - to..points.len() - from })
        };
        self.radii.clear();
        self.ball.clear();
        self.quiet = 0;
        self.recalled.clear(points.dim());
        let mut checked = 0;
        let mut found = 0;
        let mut far_end = 0;
        let mut back = 0;
        for step in 0..separators.len() {
            let size = size_at(step);
            let joined = run(step.checked_sub(1).map_or(0, size_at), size);
            if size <= END_POINTS && found == 0 {
                self.recalled.extend(joined);
                far_end = size;
            }
            while back + LOOK_BACK < step && size_at(back + 1) + END_POINTS <= size {
                back += 1;
            }
            self.settle(
                joined,
                run(if back > 0 { size_at(back) } else { 0 }, size),
                cutoff,
                budget,
            )?;
            if 2 * size > 3 * checked && step >= LOOK_BACK {
                let whole = run(0, size);
                checked = size;
                self.ball.grow_to_cover(whole, cutoff, budget, |index| {
                    if found < MAX_RECALLED {
                        self.recalled.push(whole.point(index));
                    } else {
                        self.recalled.set(far_end + found % MAX_RECALLED, whole.point(index));
                    }
                    found += 1;
                })?;
            }
            self.radii.push(self.ball.cost());
        }
        Ok(())
    }

    /// Grows the ball by the new points. If that moves it, it alternates between the recent and the
    /// remembered points until it holds both sets.
    #[inline]
    fn settle(
        &mut self,
        joined: Points,
        recent: Points,
        cutoff: f64,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let mut moves = |points: Points| {
            let mut moved = false;
            self.ball.grow_to_cover(points, cutoff, budget, |_| moved = true).map(|()| moved)
        };
        if !moves(joined)? {
            return Ok(());
        }
        self.quiet += 1;
        if self.quiet > QUIET_MOVES && !self.quiet.is_multiple_of(QUIET_STRIDE) {
            return Ok(());
        }
        let turns = [recent, self.recalled.view()].into_iter().cycle().take(MAX_TURNS);
        for (turn, set) in turns.enumerate() {
            if moves(set)? {
                self.quiet = 0;
            } else if turn > 0 {
                break;
            }
        }
        Ok(())
    }
}
