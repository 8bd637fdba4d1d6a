//! Lower bounds on the radius of both sides of every cut, in one pass each way.
//!
//! One ball is carried along and grown by each slab in turn. It forgets points that leave its
//! support, but any subset gives a lower bound. To keep the bound tight it also looks back a few
//! slabs, and whenever the side has grown by half it is checked against the whole side. Points
//! that such a check finds are ones that it tends to forget, so they are looked at from then on.

use super::slabs::Slabs;
use crate::geometry::{Ball, Halt, Meter, PointBuf};

/// How many slabs the ball looks back.
const LOOK_BACK: usize = 8;
/// How many of the points that it has lost are looked at again for every cut.
const MAX_RECALLED: usize = 24;

#[derive(Debug, Default)]
pub(in crate::solve) struct SideBounds<B> {
    /// For each cut, the bounds below it and above it.
    pub radii: Vec<[f64; 2]>,
    ball: B,
    recalled: PointBuf,
}

impl<B: Ball> SideBounds<B> {
    /// Fills in the bounds. They stop growing at `ceiling`.
    pub fn measure(&mut self, slabs: &Slabs, ceiling: f64, meter: &mut Meter) -> Result<(), Halt> {
        let (points, cuts) = (slabs.points.view(), &slabs.cuts);
        self.radii.resize(cuts.len(), [0.0; 2]);
        for side in 0..2 {
            self.ball.clear();
            self.recalled.clear(points.dim());
            let (mut checked, mut found) = (0, 0);
            let cut_at = |step: usize| if side == 0 { step } else { cuts.len() - 1 - step };
            for step in 0..cuts.len() {
                let at = cuts[cut_at(step)].at;
                let since = |far: usize| points.slice(at.min(far)..at.max(far));
                let whole = since(side * points.len());
                let recent =
                    step.checked_sub(LOOK_BACK).map_or(whole, |step| since(cuts[cut_at(step)].at));
                self.ball.grow_to_cover(recent, ceiling, meter, |_| ())?;
                self.ball.grow_to_cover(self.recalled.view(), ceiling, meter, |_| ())?;
                if 2 * whole.len() > 3 * checked && step >= LOOK_BACK {
                    checked = whole.len();
                    self.ball.grow_to_cover(whole, ceiling, meter, |index| {
                        if found < MAX_RECALLED {
                            self.recalled.push(whole.point(index));
                        } else {
                            self.recalled.set(found % MAX_RECALLED, whole.point(index));
                        }
                        found += 1;
                    })?;
                }
                self.radii[cut_at(step)][side] = self.ball.cost();
            }
        }
        Ok(())
    }
}
