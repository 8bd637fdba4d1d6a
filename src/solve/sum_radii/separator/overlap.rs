//! A pruning rule for k = 3: a lower bound on two balls whose projections overlap, from the points
//! at the two ends of their side of a separator.
//!
//! On a noisy series thousands of separators pass the bound from the side's extent, which treats
//! the points as a line. But a ball that holds two points which lie apart sideways must reach
//! beyond them. Either each end has its own ball, or one ball has both ends and the other is tiny.
//! Both cases have a bound that is quick to compute.

use super::slabs::Slabs;
use crate::geometry::{Ball, Metric, PointBuf};
use crate::solve::work;
use crate::util::{Budget, Stop};

/// The depth of an end, in mean gaps. A deeper end gives a tighter bound, at a cost that is
/// quadratic in its points.
const END_GAPS: f64 = 16.0;
/// An end with more points gives no bound, which caps that cost.
const MOST_END_POINTS: usize = 64;

/// The points within some depth of one end of a side.
#[derive(Debug, Default)]
struct End {
    points: PointBuf,
    depths: Vec<f64>,
}

/// Two points of an end.
#[derive(PartialEq, PartialOrd)]
struct Pair {
    /// How far a ball that holds them reaches beyond the end.
    beyond: f64,
    /// Their squared distance sideways, and their mean depth.
    square: f64,
    depth: f64,
}

impl End {
    /// Collects the points above a projection, or below it if `sign` is -1, starting in `slab`.
    /// Returns the number of points that it has read.
    fn gather(&mut self, slabs: &Slabs, mut slab: usize, projection: f64, sign: f64) -> usize {
        let points = slabs.points.view();
        let reach = END_GAPS * slabs.mean_gap();
        self.points.clear(points.dim());
        self.depths.clear();
        let mut seen = 0;
        loop {
            let run = slabs.run(slab);
            let before = self.depths.len();
            for index in run.clone() {
                let depth = sign * (slabs.arranged[index] - projection);
                if depth <= reach {
                    self.points.push(points.point(index));
                    self.depths.push(depth);
                }
            }
            seen += run.len();
            slab = slab.wrapping_add_signed(sign as isize);
            let is_whole = self.depths.len() - before == run.len();
            if !is_whole || slab > slabs.separators.len() || self.depths.len() > MOST_END_POINTS {
                return seen;
            }
        }
    }

    /// A ball of radius r that holds two points reaches beyond their mean depth by w² / 8r, where w
    /// is their distance sideways. Returns the pair that reaches farthest.
    fn widest_pair(&self, radius: f64, noise: f64) -> Pair {
        let points = self.points.view();
        let mut best = Pair { beyond: f64::MIN, square: 0.0, depth: 0.0 };
        for (first, &depth) in self.depths.iter().enumerate() {
            for (second, &other) in self.depths[..=first].iter().enumerate() {
                let along = (depth - other).abs() + 2.0 * noise;
                let square = (points.squared_distance(first, second) - along * along).max(0.0);
                let mean = 0.5 * (depth + other);
                let pair = Pair { beyond: square / (8.0 * radius) - mean, square, depth: mean };
                best = if pair > best { pair } else { best };
            }
        }
        best
    }
}

#[derive(Debug, Default)]
pub(super) struct Overlap<B> {
    /// At the separator, and at the far end of the side.
    ends: [End; 2],
    side: usize,
    both: PointBuf,
    rest: PointBuf,
    support: PointBuf,
    point: Vec<f64>,
    ball: B,
}

impl<B: Ball> Overlap<B> {
    /// Selects the side to bound: 0 for the points below each separator, and 1 for those above.
    pub fn start(&mut self, slabs: &Slabs, side: usize) {
        self.side = side;
        match side {
            0 => self.ends[1].gather(slabs, 0, slabs.low, 1.0),
            _ => self.ends[1].gather(slabs, slabs.separators.len(), slabs.high, -1.0),
        };
    }

    /// The bound for the side of one separator, capped at `cutoff`. `noise` is the rounding error
    /// of a projection.
    pub fn bound(
        &mut self,
        slabs: &Slabs,
        position: usize,
        cutoff: f64,
        noise: f64,
        budget: &mut Budget,
    ) -> Result<f64, Stop> {
        let separator = slabs.separators[position];
        let [near, far] = &mut self.ends;
        let (seen, extent) = match self.side {
            0 => (near.gather(slabs, position, separator.below, -1.0), separator.below - slabs.low),
            _ => (
                near.gather(slabs, position + 1, separator.above, 1.0),
                slabs.high - separator.above,
            ),
        };
        let between = extent - 2.0 * END_GAPS * slabs.mean_gap() - 2.0 * noise;
        let most = near.depths.len().max(far.depths.len());
        budget.charge(work::SCALAR_COORDINATE * seen)?;
        if between <= 0.0 || most > MOST_END_POINTS {
            return Ok(0.0);
        }
        budget.charge(work::SCALAR_COORDINATE * most * near.points.view().size())?;

        // A ball for each end. With radii r and s that add up to less than the cutoff,
        // v² / r + w² / s is more than (v + w)² / cutoff.
        let [a, b] = [&*near, &*far].map(|end| end.widest_pair(0.5 * cutoff, noise));
        let span = extent - a.depth - b.depth
            + (a.square.sqrt() + b.square.sqrt()).powi(2) / (8.0 * cutoff);
        let apart = (0.5 * span - 2.0 * noise).min(cutoff);

        // One ball has points of both ends. The other ball is so small that it can take at most one
        // support point and the points near that.
        self.both.clear(near.points.view().dim());
        self.both.extend(near.points.view());
        self.both.extend(far.points.view());
        let both = self.both.view();
        let width = 2.0 * cutoff - between;
        self.ball.enclose(both, budget)?;
        self.ball.support(&mut self.support);
        let mut least = apart.min(self.ball.cost());
        for position in 0..self.support.len() {
            self.point.clear();
            self.point.extend(self.support.view().point(position));
            self.rest.clear(both.dim());
            for index in 0..both.len() {
                if Metric::Euclidean.distance(both, index, &self.point) > width {
                    self.rest.push(both.point(index));
                }
            }
            budget.charge(work::SCALAR_COORDINATE * both.size())?;
            self.ball.clear();
            self.ball.grow_to_cover(self.rest.view(), least, budget, |_| ())?;
            least = least.min(self.ball.cost());
        }
        Ok(least)
    }
}

#[cfg(test)]
mod tests {

    use super::*;
    use crate::geometry::{LowBall, Points};
    use crate::util::Control;

    /// The cheapest two balls that overlap along the first axis, of those that a separator along it or a
    /// single point parts.
    fn cheapest_overlap(side: Points, budget: &mut Budget) -> f64 {
        let mut least = f64::INFINITY;
        let mut part = PointBuf::default();
        let tests = [usize::lt, usize::eq];
        for (test, at) in tests.iter().flat_map(|test| (1..side.len()).map(move |at| (test, at))) {
            let labels: Vec<u32> = (0..side.len()).map(|index| test(&index, &at).into()).collect();
            let [(a, r), (b, s)] = [0, 1].map(|label| {
                let mut ball = LowBall::<3>::default();
                let mut center = Vec::new();
                part.select(side, &labels, label);
                ball.enclose(part.view(), budget).unwrap();
                ball.center(&mut center);
                (center[0], ball.cost())
            });
            least = if (a - b).abs() <= r + s { least.min(r + s) } else { least };
        }
        least
    }

    #[test]
    fn the_bound_holds_and_beats_the_extent() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut sharper = 0;
        let mut slabs = Slabs::default();
        let mut overlap = Overlap::<LowBall<3>>::default();
        let budget = &mut Budget::unlimited(Control::plain());
        for round in 0..45 {
            let noise = [2.0, 100.0, 200.0][round % 3];
            let mut aside = || (noise * (rng.f64() - rng.f64())).round();
            let values: Vec<f64> =
                (0..2000).flat_map(|row| [row.into(), aside(), aside()]).collect();
            let points = PointBuf::from_rows(&values, 3);
            slabs.project_on_axis(0, points.view(), budget).unwrap();
            slabs.find_separators(points.view(), 0.0, budget).unwrap();
            let position = rng.usize(600..1400);
            let side = round % 2;
            let at = slabs.separators[position].at;
            let own = slabs.points.view().slice(if side == 0 { 0..at } else { at..2000 });
            let cheapest = cheapest_overlap(own, budget);
            overlap.start(&slabs, side);
            let bound = overlap.bound(&slabs, position, cheapest + 0.5, 1e-11, budget).unwrap();
            assert!(bound <= cheapest + 1e-9, "round {round}: {bound} and {cheapest}");
            sharper += usize::from(bound > 0.5 * (own.len() - 1) as f64);
        }
        assert!(sharper > 15, "only {sharper} bounds told more than the extent");
    }
}
