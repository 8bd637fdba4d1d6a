//! Screening, a pruning rule for k = 2 in many dimensions: it rules out whole directions from the
//! root's support alone.
//!
//! Unit vectors have hundreds of support points, and so hundreds of directions. By weak duality,
//! the standard deviation of some points under any weights is a lower bound on their radius. The
//! root's own weights are nearly the best choice, and with them one pass along a direction bounds
//! both sides of all its separators.

use crate::geometry::{Ball, Distance, NOISE, PointBuf, Points, kernel};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::work;
use crate::util::{Budget, Stop, add_multiple, dot, parallel, sort_by_float};

/// With fewer directions than this, trying them all is as quick.
pub(super) const SCREEN_FROM: usize = 12;
/// Removing a batch of support points at once is tried from this size. For a smaller batch, a
/// failed attempt costs more than a successful one saves.
const LEAST_TOGETHER: usize = 8;
/// The least work of a parallel task, about 0.1 ms. Smaller tasks lose more to scheduling than they
/// gain.
const TASK_WORK: usize = 1 << 20;
/// The rounding error of a weighted sum of thousands of spokes, as a fraction of the radius.
const SUM_NOISE: f64 = 1e3 * NOISE;

pub(super) struct Screening {
    /// As [`Ball::spokes`].
    spokes: Vec<(f64, Vec<f64>)>,
    radius: f64,
    /// For each support point, a lower bound on any untried cover that parts it from the others.
    without: Vec<f64>,
}

/// Computes `value` for each index below `count`, in parallel if that is worthwhile. Each takes
/// `work`.
fn for_each(
    count: usize,
    work: usize,
    budget: &mut Budget,
    value: impl Fn(usize) -> f64 + Sync,
) -> Result<Vec<f64>, Stop> {
    budget.charge(count.saturating_mul(work))?;
    let checked =
        |position: usize| budget.with_work(u64::MAX).check_stop().map(|()| value(position));
    parallel::try_map(0..count, TASK_WORK.div_ceil(work.max(1)), checked)
}

fn ascending(bounds: Vec<f64>) -> Vec<(f64, usize)> {
    let mut order: Vec<(f64, usize)> = bounds.into_iter().zip(0..).collect();
    sort_by_float(&mut order, |entry| entry.0);
    order
}

impl Screening {
    pub fn of<B: Ball>(root: &B, budget: &mut Budget) -> Result<Self, Stop> {
        let spokes = root.spokes();
        let without =
            for_each(spokes.len(), work::ball_without(spokes.len()), budget, |position| {
                root.least_without(position)
            })?;
        Ok(Self { spokes, radius: root.cost(), without })
    }

    /// Tries every cover that gives one support point a ball to itself. Any other cover that
    /// separates the point from the rest of the support has a second point in that ball, which
    /// raises its bound.
    ///
    /// If far more points lie on the rim than the support needs, removing one saves nothing. So
    /// after the first failure they are removed in batches, by bisection.
    pub fn try_single_points<B: Ball>(
        &mut self,
        root: &B,
        points: Points,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let order = ascending(self.without.clone());
        if order[0].0 >= incumbent.prune_threshold() {
            return Ok(());
        }
        let mut removal = Removal::new(root, points, budget)?;
        let mut open = vec![1..order.len(), 0..1];
        while let Some(run) = open.pop() {
            let threshold = incumbent.prune_threshold();
            let promising = order[run.clone()].iter().take_while(|entry| entry.0 < threshold);
            let positions: Vec<usize> = promising.map(|entry| entry.1).collect();
            let together = incumbent.cutoff() >= self.radius;
            let is_settled = match positions[..] {
                [] => true,
                [only] => {
                    let ball = removal.ball_without(&positions, threshold, budget)?;
                    if ball.cost() < threshold {
                        incumbent.offer_cover(&[ball, B::at(removal.support.view(), only)]);
                    }
                    true
                }
                _ => {
                    together
                        && positions.len() >= LEAST_TOGETHER
                        && removal.ball_without(&positions, threshold, budget)?.cost() >= threshold
                }
            };
            if !is_settled {
                let middle = run.start + positions.len() / 2;
                let end = run.start + positions.len();
                open.extend([middle..end, run.start..middle]);
            }
        }
        for (without, known) in self.without.iter_mut().zip(&removal.known) {
            *without += known.as_ref().map_or(0.0, |known| 0.5 * known.nearest);
        }
        Ok(())
    }

    /// For each direction, a lower bound on its separators that are wider than `least_gap`. The
    /// pairs of bound and direction are sorted by bound.
    pub fn bounds(&self, least_gap: f64, budget: &mut Budget) -> Result<Vec<(f64, usize)>, Stop> {
        let work = work::screen_direction(self.spokes.len(), self.spokes[0].1.len());
        for_each(self.spokes.len(), work, budget, |direction| {
            self.bound(direction, least_gap - 4.0 * NOISE * self.radius)
        })
        .map(ascending)
    }

    fn bound(&self, direction: usize, least_gap: f64) -> f64 {
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let own = &self.spokes[direction].1;
                let count = self.spokes.len();
                let mut order = Vec::with_capacity(count);
                for (position, (_, spoke)) in self.spokes.iter().enumerate() {
                    order.push((-dot(own, spoke) / self.radius, position));
                }
                sort_by_float(&mut order, |entry| entry.0);
                // The weighted spokes add up to zero, so their sum above a separator is minus that
                // below.
                let mut sum = vec![0.0; own.len()];
                let mut below = 0.0;
                let mut least = f64::INFINITY;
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

/// The points at and near one support point.
#[derive(Clone)]
struct Surroundings {
    /// Where it and its copies are among the points.
    copies: Vec<usize>,
    /// The distance to the nearest other point.
    nearest: f64,
}

/// Computes the enclosing ball of all points but some of the support.
struct Removal<'a, B> {
    root: &'a B,
    support: PointBuf,
    points: PointBuf,
    known: Vec<Option<Surroundings>>,
    distances: Vec<f64>,
}

impl<'a, B: Ball> Removal<'a, B> {
    fn new(root: &'a B, points: Points, budget: &mut Budget) -> Result<Self, Stop> {
        budget.charge(2 * points.size())?;
        let mut support = PointBuf::default();
        let mut own = PointBuf::default();
        root.support(&mut support);
        own.clear(points.dim());
        own.extend(points);
        let known = vec![None; support.len()];
        let distances = vec![0.0; points.len()];
        Ok(Self { root, support, points: own, known, distances })
    }

    /// The ball without the support points at some positions, which must not be all. It stops
    /// growing at `cutoff`.
    fn ball_without(
        &mut self,
        positions: &[usize],
        cutoff: f64,
        budget: &mut Budget,
    ) -> Result<B, Stop> {
        let support = self.support.view();
        let points = self.points.view();
        let mut is_kept = vec![true; support.len()];
        for &position in positions {
            is_kept[position] = false;
            if self.known[position].is_none() {
                budget.charge(points.size() + work::SCALAR_COORDINATE * points.len())?;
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
        budget.charge((1 + positions.len()) * ball.work())?;
        ball.retain(|position| is_kept[position]);
        // Overwriting those points with a kept one is quicker than copying all the others.
        let kept = is_kept.iter().position(|&is_kept| is_kept);
        self.overwrite(positions, kept);
        let outcome = ball.grow_to_cover(self.points.view(), cutoff, budget, |_| ());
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
