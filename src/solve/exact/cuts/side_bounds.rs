//! Lower bounds on the radius of both sides of every cut, in one pass each way.
//!
//! One ball is carried along and grown by each slab in turn. It forgets points that leave its
//! support, but any subset gives a lower bound. To keep the bound tight it also looks back a few
//! slabs and at the far end, and whenever the side has grown by half it is checked against the
//! whole side. Points that such a check finds are ones that it tends to forget, so they are looked
//! at from then on.

use super::slabs::Slabs;
use crate::geometry::{Ball, Halt, Meter, PointBuf, Points};

/// How many slabs the ball looks back.
const LOOK_BACK: usize = 8;
/// How many points at each end of the side it keeps in view, and how often it turns from one end to
/// the other.
const END_POINTS: usize = 32;
const MAX_TURNS: usize = 9;
/// How many of the points that it has lost are looked at again for every cut.
const MAX_RECALLED: usize = 24;

/// From this many cuts, the two sides are measured side by side.
const PARALLEL_CUTS: usize = 4096;

#[derive(Debug, Default)]
pub(in crate::solve) struct SideBounds<B> {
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
    recalled: PointBuf,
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
        self.recalled.clear(points.dim());
        let (mut checked, mut found) = (0, 0);
        for step in 0..cuts.len() {
            let size = size_at(step);
            let back =
                step.checked_sub(LOOK_BACK).map_or(0, size_at).min(size.saturating_sub(END_POINTS));
            self.settle([run(back, size), run(0, back.min(END_POINTS))], ceiling, meter)?;
            if 2 * size > 3 * checked && step >= LOOK_BACK {
                let whole = run(0, size);
                checked = size;
                self.ball.grow_to_cover(whole, ceiling, meter, |index| {
                    if found < MAX_RECALLED {
                        self.recalled.push(whole.point(index));
                    } else {
                        self.recalled.set(found % MAX_RECALLED, whole.point(index));
                    }
                    found += 1;
                })?;
            }
            self.radii.push(self.ball.cost());
        }
        Ok(())
    }

    /// Grows the ball by some runs and the recalled points in turn, until it holds them all at
    /// once.
    fn settle(
        &mut self,
        [recent, first]: [Points; 2],
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (sets, mut unmoved) = ([recent, first, self.recalled.view()], 0);
        for set in sets.into_iter().cycle().take(MAX_TURNS) {
            let before = self.ball.cost();
            self.ball.grow_to_cover(set, ceiling, meter, |_| ())?;
            unmoved = if self.ball.cost() > before { 1 } else { unmoved + 1 };
            if unmoved == sets.len() {
                break;
            }
        }
        Ok(())
    }
}
