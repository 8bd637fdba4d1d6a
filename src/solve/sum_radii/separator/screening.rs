//! For two balls in many dimensions: rules out whole directions by the root's support alone.
//!
//! Unit vectors have hundreds of support points, and so as many directions, each with costly balls.
//! But any weights on some points give a lower bound on their radius, the root of their variance.
//! The root's own weights are nearly the best, and one pass along a direction bounds both sides of
//! all its cuts.

use rayon::prelude::*;

use crate::geometry::{Ball, Distance, NOISE, PointBuf, Points, add_multiple, dot, kernel};
use crate::solve::sum_radii::incumbent::BestCover;
use crate::solve::work;
use crate::util::{Halt, Meter};

/// With fewer directions than this, trying them all is as quick.
pub(super) const SCREEN_FROM: usize = 12;
/// Fewer support points than this are as quickly tried one by one as together.
const LEAST_TOGETHER: usize = 8;
/// A task of about this much work is worth handing to another thread.
const TASK_WORK: usize = 1 << 20;
/// The rounding in a weighted sum of up to thousands of spokes, as a part of the radius.
const SUM_NOISE: f64 = 1e3 * NOISE;

pub(super) struct Screen {
    spokes: Vec<(f64, Vec<f64>)>,
    radius: f64,
    /// For each support point, a lower bound on any untried cover that parts it from the others.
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

    /// Improves `best` by every cover that gives one support point a ball to itself. Any other that
    /// parts the point from the support has a second point in that ball, which raises its bound.
    ///
    /// Where far more points lie on the rim than it needs, none saves anything by going alone. So
    /// after a first failure they are tried many at a time.
    pub fn try_single_points<B: Ball>(
        &mut self,
        root: &B,
        points: Points,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let order = ascending(self.without.clone());
        if order[0].0 >= best.prune_threshold() {
            return Ok(());
        }
        let mut removal = Removal::new(root, points, meter)?;
        let mut open = vec![1..order.len(), 0..1];
        while let Some(run) = open.pop() {
            let threshold = best.prune_threshold();
            let promising = order[run.clone()].iter().take_while(|entry| entry.0 < threshold);
            let positions: Vec<usize> = promising.map(|entry| entry.1).collect();
            let together = best.limit() >= self.radius;
            let is_settled = match positions[..] {
                [] => true,
                [only] => {
                    let ball = removal.ball_without(&positions, threshold, meter)?;
                    if ball.cost() < threshold {
                        best.offer_cover(&[ball, B::at(removal.support.view(), only)]);
                    }
                    true
                }
                _ => {
                    together
                        && positions.len() >= LEAST_TOGETHER
                        && removal.ball_without(&positions, threshold, meter)?.cost() >= threshold
                }
            };
            if !is_settled {
                let (middle, end) = (run.start + positions.len() / 2, run.start + positions.len());
                open.extend([middle..end, run.start..middle]);
            }
        }
        for (without, known) in self.without.iter_mut().zip(&removal.known) {
            *without += known.as_ref().map_or(0.0, |known| 0.5 * known.nearest);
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
                        let lean = dot(&sum, &sum).sqrt() + SUM_NOISE * self.radius;
                        let side = |weight: f64| {
                            (self.radius.powi(2) - (lean / weight).powi(2)).max(0.0).sqrt()
                        };
                        let bound = match passed {
                            1 => self.without[pair[0].1],
                            _ if passed == count - 1 => self.without[pair[1].1],
                            _ => side(below) + side(1.0 - below),
                        };
                        least = least.min(bound);
                    }
                }
                least
            },
        )
    }
}

/// What a scan has shown of one support point.
#[derive(Clone)]
struct Surroundings {
    /// Where it and its copies are among the points.
    copies: Vec<usize>,
    /// The distance to the nearest other point.
    nearest: f64,
}

/// Finds the balls of all points but some of the support.
struct Removal<'a, B> {
    root: &'a B,
    support: PointBuf,
    points: PointBuf,
    known: Vec<Option<Surroundings>>,
    distances: Vec<f64>,
}

impl<'a, B: Ball> Removal<'a, B> {
    fn new(root: &'a B, points: Points, meter: &mut Meter) -> Result<Self, Halt> {
        meter.charge(2 * points.size())?;
        let (mut support, mut own) = (PointBuf::default(), PointBuf::default());
        root.support(&mut support);
        own.clear(points.dim());
        own.extend(points);
        let (known, distances) = (vec![None; support.len()], vec![0.0; points.len()]);
        Ok(Self { root, support, points: own, known, distances })
    }

    /// The ball without the support points at some positions, which must not be all. It stops
    /// growing at `ceiling`.
    fn ball_without(
        &mut self,
        positions: &[usize],
        ceiling: f64,
        meter: &mut Meter,
    ) -> Result<B, Halt> {
        let (support, points) = (self.support.view(), self.points.view());
        let mut is_kept = vec![true; support.len()];
        for &position in positions {
            is_kept[position] = false;
            if self.known[position].is_none() {
                meter.charge(points.size() + work::SCALAR_COORDINATE * points.len())?;
                let distances = &mut self.distances;
                kernel::active().fill(&Distance(&B::at(support, position)), points, distances);
                let others = distances.iter().copied().filter(|&distance| distance > 0.0);
                self.known[position] = Some(Surroundings {
                    copies: (0..points.len()).filter(|&index| distances[index] == 0.0).collect(),
                    nearest: others.fold(f64::MAX, f64::min),
                });
            }
        }
        let mut ball = self.root.clone();
        meter.charge((1 + positions.len()) * ball.work())?;
        ball.retain(|position| is_kept[position]);
        // To overwrite those points with a kept one is quicker than to copy the rest.
        let kept = is_kept.iter().position(|&is_kept| is_kept);
        self.overwrite(positions, kept);
        let outcome = ball.grow_to_cover(self.points.view(), ceiling, meter, |_| ());
        self.overwrite(positions, None);
        outcome.map(|()| ball)
    }

    /// Sets the copies of some support points to another, or back to themselves.
    fn overwrite(&mut self, positions: &[usize], other: Option<usize>) {
        for &position in positions {
            for &index in self.known[position].iter().flat_map(|known| &known.copies) {
                self.points.set(index, self.support.view().point(other.unwrap_or(position)));
            }
        }
    }
}
