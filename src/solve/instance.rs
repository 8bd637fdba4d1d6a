//! The problem as a whole, with its budgets, and the instance of it for one number of balls.

use super::best_cover::BestCover;
use crate::geometry::{Ball, Halt, Meter, Outside, PointBuf, Points, kernel};

/// What a cover may use, and what that costs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub k: usize,
    /// Fewer than the rows.
    pub outliers: u64,
    pub ball_cost: Option<f64>,
}

impl Budget {
    pub fn balls(k: usize) -> Self {
        Self { k, outliers: 0, ball_cost: None }
    }

    /// The fewest balls for which there is something to search.
    pub fn first_k(&self) -> usize {
        if self.outliers > 0 { 1 } else { 2 }
    }

    /// What is minimised. Every cover pays for a first ball, and that is left out, or a high price
    /// would round the radii away.
    pub fn objective(&self, cost: f64, balls: usize) -> f64 {
        cost + self.ball_cost.unwrap_or(0.0) * balls.saturating_sub(1) as f64
    }
}

#[derive(Clone, Copy)]
pub(super) struct Instance<'a> {
    pub points: Points<'a>,
    /// The rows at each point, all of which share its fate. It may be empty if there are no
    /// outliers.
    pub weights: &'a [u32],
    pub k: usize,
    pub outliers: u64,
}

impl<'a> Instance<'a> {
    /// Every point must be covered.
    pub fn plain(points: Points<'a>, k: usize) -> Self {
        Self { points, weights: &[], k, outliers: 0 }
    }

    #[inline]
    pub fn weight(&self, index: usize) -> u64 {
        self.weights.get(index).map_or(1, |&weight| weight.into())
    }

    /// Writes how far each point lies outside all of some balls; not positive if one covers it.
    pub fn measure_outside<B: Ball>(
        &self,
        balls: &[B],
        out: &mut Vec<f64>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        out.resize(self.points.len(), 0.0);
        kernel::active().fill(&Outside(balls), self.points, out);
        meter.charge((balls.len() + 4) * (self.points.size() + self.points.len()))
    }

    /// Offers some balls if they leave few enough rows uncovered, and says whether they do.
    pub fn offer<B: Ball>(&self, balls: &[B], best: &mut BestCover<B>, meter: &mut Meter) -> bool {
        let mut outside = Vec::new();
        // The work is done by then, so a spent meter need not waste it.
        _ = self.measure_outside(balls, &mut outside, meter);
        let uncovered = (0..outside.len()).filter(|&index| outside[index] > 0.0);
        let is_cover = balls.len() <= self.k
            && uncovered.map(|index| self.weight(index)).sum::<u64>() <= self.outliers;
        if is_cover {
            best.offer_cover(balls);
        }
        is_cover
    }

    /// Which of some points, at most `singles`, to give a ball each so that the rest may be
    /// outliers: those with the most rows. `None` if that is not enough.
    pub fn singles_among(&self, points: &[u32], singles: usize) -> Option<Vec<u32>> {
        let mut points = points.to_vec();
        points.sort_by_key(|&index| std::cmp::Reverse(self.weight(index as usize)));
        let mut rows: u64 = points.iter().map(|&index| self.weight(index as usize)).sum();
        let mut count = 0;
        while rows > self.outliers {
            rows -= self.weight(points[count] as usize);
            count += 1;
        }
        points.truncate(count);
        (count <= singles).then_some(points)
    }
}

/// The distinct points of a set in coordinate order, so that nothing done with them can depend on
/// the order of the rows.
#[derive(Debug, Default)]
pub(super) struct Distinct {
    points: PointBuf,
    weights: Vec<u32>,
}

impl Distinct {
    pub fn of(points: Points) -> Self {
        let order = points.order();
        let runs = order.chunk_by(|&a, &b| points.compare(a as usize, b as usize).is_eq());
        let (firsts, weights): (Vec<u32>, _) = runs.map(|run| (run[0], run.len() as u32)).unzip();
        let mut distinct = Self { points: PointBuf::default(), weights };
        distinct.points.gather(points, &firsts);
        distinct
    }

    pub fn instance(&self, k: usize, outliers: u64) -> Instance<'_> {
        Instance { points: self.points.view(), weights: &self.weights, k, outliers }
    }
}
