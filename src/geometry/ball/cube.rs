//! The Chebyshev ball: an axis-parallel cube around the bounding box.

use super::enclosing::{Ball, SLACK};
use crate::geometry::kernel::{self, Axis, Lanes};
use crate::geometry::points::{PointBuf, Points};
use crate::util::{Budget, Stop};

#[derive(Debug, Default)]
pub(crate) struct Cube {
    /// The least and the greatest coordinate on each axis.
    sides: Vec<(f64, f64)>,
    radius: f64,
}

impl Clone for Cube {
    fn clone(&self) -> Self {
        Self { sides: self.sides.clone(), radius: self.radius }
    }

    fn clone_from(&mut self, source: &Self) {
        self.sides.clone_from(&source.sides);
        self.radius = source.radius;
    }
}

impl Cube {
    fn longest_axis(&self) -> usize {
        self.sides.iter().position(|(low, high)| 0.5 * (high - low) == self.radius).unwrap_or(0)
    }

    #[inline]
    fn stretch(&mut self, dim: usize, range_on: impl Fn(usize) -> (f64, f64)) {
        self.sides.resize(dim, (f64::INFINITY, f64::NEG_INFINITY));
        for (axis, side) in self.sides.iter_mut().enumerate() {
            let (low, high) = range_on(axis);
            *side = (side.0.min(low), side.1.max(high));
            self.radius = self.radius.max(0.5 * (side.1 - side.0));
        }
    }
}

impl Ball for Cube {
    const IS_ROUND: bool = false;

    fn clear(&mut self) {
        self.sides.clear();
        self.radius = 0.0;
    }

    fn is_empty(&self) -> bool {
        self.sides.is_empty()
    }

    fn cost(&self) -> f64 {
        self.radius
    }

    #[inline(always)]
    fn reach(&self) -> f64 {
        // The constant allows for halving a side that is a subnormal number.
        self.radius * (1.0 + SLACK) + f64::MIN_POSITIVE
    }

    #[inline(always)]
    fn raw_distance<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut most = lanes.splat(0.0);
        for (axis, &(low, high)) in self.sides.iter().enumerate() {
            let local = lanes.load(points.column(axis), index) - lanes.splat(low);
            most = lanes.max(most, lanes.abs(local - lanes.splat(0.5 * (high - low))));
        }
        most
    }

    #[inline(always)]
    fn to_distance<L: Lanes>(_: L, raw: L::V) -> L::V {
        raw
    }

    fn raw_reach(&self) -> f64 {
        self.reach()
    }

    fn absorb(&mut self, points: Points, index: usize) {
        self.stretch(points.dim(), |axis| (points.at(index, axis), points.at(index, axis)));
    }

    fn work(&self) -> usize {
        200 + 40 * self.sides.len()
    }

    fn least_growth(&self, points: Points, index: usize) -> f64 {
        let sides = self.sides.iter().zip(points.point(index));
        let longest = sides.map(|(side, x)| (side.1 - x).max(x - side.0)).fold(0.0, f64::max);
        (0.5 * longest - self.radius).max(0.0)
    }

    fn center(&self, out: &mut Vec<f64>) {
        out.extend(self.sides.iter().map(|&(low, high)| f64::midpoint(low, high)));
    }

    fn support(&self, out: &mut PointBuf) {
        out.clear(self.sides.len());
    }

    fn retain(&mut self, _: impl Fn(usize) -> bool) {
        self.clear();
    }

    /// Cubes cheaper than this one cannot span its longest side, so that axis alone suffices.
    fn directions(&self) -> usize {
        usize::from(self.radius > 0.0)
    }

    fn projections(&self, _: usize, points: Points, out: &mut [f64]) {
        kernel::active().fill(&Axis(self.longest_axis(), 1.0), points, out);
    }

    fn normal(&self, _: usize) -> Vec<f64> {
        let longest = self.longest_axis();
        (0..self.sides.len()).map(|axis| f64::from(axis == longest)).collect()
    }

    fn grow_to_cover(
        &mut self,
        points: Points,
        _: f64,
        budget: &mut Budget,
        _: impl FnMut(usize),
    ) -> Result<(), Stop> {
        budget.charge(points.size() + self.work())?;
        if points.len() > 0 {
            self.stretch(points.dim(), |axis| kernel::active().range(points.column(axis)));
        }
        Ok(())
    }
}
