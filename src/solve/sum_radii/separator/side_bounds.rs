//! Lower bounds on the radius of both sides of every cut, in one pass each way.
//!
//! One ball is carried along and grown by each slab in turn. It forgets points that leave its
//! support, but any subset gives a lower bound. To keep the bound tight it also looks back a few
//! slabs and at the far end, and whenever the side has grown by half it is checked against the
//! whole side. Points that such a check finds are ones that it tends to forget, so they are looked
//! at from then on.

use super::slabs::Slabs;
use crate::geometry::{Ball, PointBuf, Points};
use crate::util::{Halt, Meter};

/// How many slabs the ball looks back.
const LOOK_BACK: usize = 8;
/// At each end of the side it keeps in view the slabs that have this many points. They are whole
/// slabs, since the order within one is that of the rows.
const END_POINTS: usize = 32;
/// How often it turns from one end to the other.
const MAX_TURNS: usize = 7;
/// On smooth data it loses no points. After so many moves without a loss, it looks for lost points
/// only at every so many.
const QUIET_MOVES: usize = 64;
const QUIET_STRIDE: usize = 8;
/// How many of the points that it has lost are looked at again for every cut.
const MAX_RECALLED: usize = 24;

/// From this many cuts, the two sides are measured side by side.
const PARALLEL_CUTS: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct SideBounds<B> {
    /// For each cut, the bounds below it and above it.
    pub radii: Vec<[f64; 2]>,
    passes: [Pass<B>; 2],
}

impl<B: Ball> SideBounds<B> {
    /// Fills in the bounds. They stop growing at `ceiling`.
    pub fn measure(&mut self, slabs: &Slabs, ceiling: f64, meter: &mut Meter) -> Result<(), Halt> {
        // Each has its own meter, so that the work that is counted does not depend on the threads.
        let ([upward, downward], [mut first, mut second]) = (&mut self.passes, [*meter; 2]);
        let (mut up, mut down) = (
            || upward.run(slabs, 0, ceiling, &mut first),
            || downward.run(slabs, 1, ceiling, &mut second),
        );
        let outcomes =
            if slabs.cuts.len() < PARALLEL_CUTS { (up(), down()) } else { rayon::join(up, down) };
        let spent = [first, second].map(|own| (meter.left() - own.left()) as usize);
        meter.charge(spent[0].saturating_add(spent[1])).and(outcomes.0).and(outcomes.1)?;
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
    /// The bound at each cut, in the order in which it meets them.
    radii: Vec<f64>,
    ball: B,
    /// The points of the far end, and after them those that it has lost.
    recalled: PointBuf,
    /// The moves of the ball since it last had to take back a lost point.
    quiet: usize,
}

impl<B: Ball> Pass<B> {
    fn run(
        &mut self,
        slabs: &Slabs,
        side: usize,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (points, cuts) = (slabs.points.view(), &slabs.cuts);
        // Points are counted from this pass's own end.
        let size_at = |step: usize| {
            if side == 0 { cuts[step].at } else { points.len() - cuts[cuts.len() - 1 - step].at }
        };
        let run = |from: usize, to: usize| {
            points.slice(if side == 0 { from..to } else { points.len() - to..points.len() - from })
        };
        self.radii.clear();
        self.ball.clear();
        self.quiet = 0;
        self.recalled.clear(points.dim());
        let (mut checked, mut found, mut far_end, mut back) = (0, 0, 0, 0);
        for step in 0..cuts.len() {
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
                ceiling,
                meter,
            )?;
            if 2 * size > 3 * checked && step >= LOOK_BACK {
                let whole = run(0, size);
                checked = size;
                self.ball.grow_to_cover(whole, ceiling, meter, |index| {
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

    /// Grows the ball by the points that have joined. If they move it, it grows by the recent and
    /// the recalled points in turn, until it holds both at once.
    #[inline]
    fn settle(
        &mut self,
        joined: Points,
        recent: Points,
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let mut moves = |points: Points| {
            let mut moved = false;
            self.ball.grow_to_cover(points, ceiling, meter, |_| moved = true).map(|()| moved)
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
