//! For two balls in many dimensions: rules out whole directions by the root's support alone.
//!
//! Unit vectors have hundreds of support points, and so as many directions, each with costly balls.
//! But any weights on some points give a lower bound on their radius, the root of their variance.
//! The root's own weights are nearly the best, and one pass along a direction bounds both sides of
//! all its cuts.

use rayon::prelude::*;

use super::slabs::NOISE;
use crate::geometry::{Ball, Distance, Halt, Meter, PointBuf, Points, add_multiple, dot, kernel};
use crate::solve::effort::work;

/// With fewer directions than this, trying them all is as quick.
pub(super) const SCREEN_FROM: usize = 12;
/// Fewer support points than this are as quickly tried one by one as together.
const LEAST_CLEARED: usize = 8;
/// A task of about this much work is worth handing to another thread.
const TASK_WORK: usize = 1 << 20;

pub(super) struct Screen {
    spokes: Vec<(f64, Vec<f64>)>,
    radius: f64,
    /// For each support point, a lower bound on any cover that parts it from the others.
    without: Vec<f64>,
}

/// A number for each of `count` positions, each of which takes `work`.
fn for_each(
    count: usize,
    work: usize,
    meter: &mut Meter,
    value: impl Fn(usize) -> f64 + Sync,
) -> Result<Vec<f64>, Halt> {
    meter.charge(count.saturating_mul(work))?;
    let checked =
        |position: usize| meter.with_allowance(u64::MAX).check_stop().map(|()| value(position));
    match count * work < 2 * TASK_WORK {
        true => (0..count).map(checked).collect(),
        false => {
            (0..count).into_par_iter().with_min_len(TASK_WORK.div_ceil(work)).map(checked).collect()
        }
    }
}

fn ascending(bounds: Vec<f64>) -> Vec<(f64, usize)> {
    let mut order: Vec<(f64, usize)> = bounds.into_iter().zip(0..).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    order
}

impl Screen {
    pub fn of<B: Ball>(root: &B, meter: &mut Meter) -> Result<Self, Halt> {
        let spokes = root.spokes();
        let without =
            for_each(spokes.len(), work::ball_without(spokes.len()), meter, |position| {
                root.least_without(position)
            })?;
        Ok(Self { spokes, radius: root.cost(), without })
    }

    /// The direction whose own point saves most by having a ball to itself.
    pub fn likeliest(&self) -> usize {
        ascending(self.without.clone())[0].1
    }

    /// Where far more points lie on the rim than it needs, none saves anything by having a ball to
    /// itself, and the support cannot show that. A ball of all points but many of the support shows
    /// it for those.
    pub fn clear_spare_points<B: Ball>(
        &mut self,
        root: &B,
        points: Points,
        threshold: f64,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let (mut support, mut rest, mut distances) =
            (PointBuf::default(), PointBuf::default(), vec![0.0; points.len()]);
        root.support(&mut support);
        // The support point that each point is a copy of, and the support points that are far from
        // all others.
        let (mut copy_of, mut lonely) = (vec![usize::MAX; points.len()], Vec::new());
        for position in (0..support.len()).filter(|&position| self.without[position] < threshold) {
            meter.charge(points.size() + work::SCALAR_COORDINATE * points.len())?;
            kernel::active().fill(
                &Distance(&B::at(support.view(), position)),
                points,
                &mut distances,
            );
            let nearest = distances
                .iter()
                .copied()
                .filter(|&distance| distance > 0.0)
                .fold(f64::MAX, f64::min);
            if self.without[position] + 0.5 * nearest >= threshold {
                copy_of
                    .iter_mut()
                    .zip(&distances)
                    .filter(|entry| *entry.1 == 0.0)
                    .for_each(|entry| *entry.0 = lonely.len());
                lonely.push(position);
            }
        }
        let mut open = Vec::from_iter(Some(0..lonely.len()));
        while let Some(run) = open.pop() {
            if run.len() < LEAST_CLEARED {
                continue;
            }
            let kept: Vec<u32> = (0..)
                .zip(&copy_of)
                .filter(|entry| !run.contains(entry.1))
                .map(|entry| entry.0)
                .collect();
            rest.gather(points, &kept);
            let mut ball = root.clone();
            meter.charge(run.len() * ball.work() + 10 * points.size())?;
            ball.retain(|position| lonely[run.clone()].binary_search(&position).is_err());
            ball.grow_to_cover(rest.view(), threshold, meter, |_| ())?;
            if ball.cost() >= threshold {
                lonely[run].iter().for_each(|&position| self.without[position] = threshold);
            } else {
                let middle = run.start.midpoint(run.end);
                open.extend([run.start..middle, middle..run.end]);
            }
        }
        Ok(())
    }

    /// A lower bound for each direction on the cuts with a gap wider than `least_gap`, least first.
    pub fn bounds(&self, least_gap: f64, meter: &mut Meter) -> Result<Vec<(f64, usize)>, Halt> {
        let work = work::screen_direction(self.spokes.len(), self.spokes[0].1.len());
        for_each(self.spokes.len(), work, meter, |direction| {
            self.bound(direction, least_gap - 4.0 * NOISE * self.radius)
        })
        .map(ascending)
    }

    fn bound(&self, direction: usize, least_gap: f64) -> f64 {
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let (own, count) = (&self.spokes[direction].1, self.spokes.len());
                let mut order = Vec::with_capacity(count);
                for (position, (_, spoke)) in self.spokes.iter().enumerate() {
                    order.push((-dot(own, spoke) / self.radius, position));
                }
                order.sort_by(|a, b| a.0.total_cmp(&b.0));
                // The weighted spokes add up to nothing, so their sum above a cut is minus that
                // below.
                let (mut sum, mut below, mut least) = (vec![0.0; own.len()], 0.0, f64::INFINITY);
                for (passed, pair) in (1..).zip(order.windows(2)) {
                    let (weight, spoke) = &self.spokes[pair[0].1];
                    add_multiple(&mut sum, *weight, spoke);
                    below += weight;
                    if pair[1].0 - pair[0].0 > least_gap {
                        let lean = dot(&sum, &sum).sqrt() + 1e3 * NOISE * self.radius;
                        let side = |weight: f64| {
                            (self.radius.powi(2) - (lean / weight).powi(2)).max(0.0).sqrt()
                        };
                        let lone = [(passed == 1, pair[0].1), (passed == count - 1, pair[1].1)]
                            .into_iter()
                            .find(|end| end.0);
                        least =
                            least.min(lone.map_or(side(below) + side(1.0 - below), |end| {
                                self.without[end.1]
                            }));
                    }
                }
                least
            },
        )
    }
}
