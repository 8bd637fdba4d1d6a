//! Puts the coordinates of a group on one scale, as [`Options::scale`] asks, and brings the centres of
//! a result back. The searches see only the scaled points.

use std::borrow::Cow;

use super::clustering::{Balls, Clustering};
use super::decision_tree::{DecisionTree, Measure};
use super::description::add_moments;
use super::options::{Options, Scale};
use super::tree::Tree;
use crate::geometry::{Metric, Moments, PointBuf, Points, Weighting};

pub(crate) struct Scaling<'a> {
    given: Points<'a>,
    /// Both are empty if the points are not scaled.
    factors: Vec<f64>,
    scaled: PointBuf,
}

impl<'a> Scaling<'a> {
    pub fn new(given: Points<'a>, weights: Option<&[f64]>, options: &Options) -> Self {
        let factors = match options.scale {
            Some(Scale::Standard) => deviations(given, weights),
            None => Vec::new(),
        };
        Self::with_factors(given, factors)
    }

    /// For some of a group's points, with the factors of all.
    pub fn with_factors(given: Points<'a>, factors: Vec<f64>) -> Self {
        let mut scaled = PointBuf::default();
        divided(given, &factors, &mut scaled);
        Self { given, factors, scaled }
    }

    /// The points to solve.
    pub fn points(&self) -> Points<'_> {
        if self.factors.is_empty() { self.given } else { self.scaled.view() }
    }

    /// What each coordinate is divided by.
    pub fn factors(&self) -> &[f64] {
        &self.factors
    }

    /// An earlier model with its planes and exceptions on this scale. Its balls stay as they are.
    pub fn borders_of<'m>(
        &self,
        earlier: &'m DecisionTree,
        metric: Metric,
    ) -> Cow<'m, DecisionTree> {
        if *earlier.factors == *self.factors {
            return Cow::Borrowed(earlier);
        }
        let mut model = earlier.clone();
        for split in model.splits.iter_mut().filter(|split| split.measure == Measure::Projection) {
            for (axis, (old, new)) in earlier.factors.iter().zip(&self.factors).enumerate() {
                split.center[axis] *= old / new;
                split.vector[axis] *= new / old;
            }
        }
        // An exception must equal its row exactly, which only scaling that row again can ensure.
        let mut buffer = PointBuf::default();
        let as_earlier = divided(self.given, &earlier.factors, &mut buffer);
        let exception = |row| {
            let leaf = earlier.exception(as_earlier, row)?;
            Some((self.points().point(row).collect(), leaf))
        };
        model.exceptions = (0..self.given.len()).filter_map(exception).collect();
        model.prepare(metric);
        Cow::Owned(model)
    }

    pub fn restore_cover(&self, cover: &mut Clustering) {
        self.restore(&mut cover.balls);
        cover.scale_factors.clone_from(&self.factors);
    }

    pub fn restore_tree(&self, tree: &mut Tree) {
        self.restore(&mut tree.balls);
        self.restore_cover(&mut tree.leaves);
    }

    /// Brings the centres back to the user's units. The way there and back would round a value that all
    /// rows of a ball share, so a centre takes a row's own value wherever it has that row's scaled one.
    fn restore(&self, balls: &mut Balls) {
        let dim = self.factors.len();
        for (axis, factor) in self.factors.iter().enumerate() {
            let mut values: Vec<f64> =
                balls.centers.iter().skip(axis).step_by(dim).copied().collect();
            values.sort_unstable_by(f64::total_cmp);
            let place = |value: f64| values.partition_point(|&other| other < value);
            let mut of_rows: Vec<Option<f64>> = vec![None; values.len()];
            for (&scaled, &given) in self.points().column(axis).iter().zip(self.given.column(axis))
            {
                let at = place(scaled);
                if values.get(at) == Some(&scaled) {
                    of_rows[at] = Some(of_rows[at].unwrap_or(given).min(given) + 0.0);
                }
            }
            for value in balls.centers.iter_mut().skip(axis).step_by(dim) {
                let product = (*value * factor).clamp(f64::MIN, f64::MAX);
                *value = of_rows[place(*value)].unwrap_or(product);
            }
        }
    }
}

/// The standard deviation of each coordinate, or 1 if it has none.
fn deviations(points: Points, weights: Option<&[f64]>) -> Vec<f64> {
    let counts = |&row: &u32| weights.is_none_or(|weights| weights[row as usize] > 0.0);
    let rows: Vec<u32> = (0..points.len() as u32).filter(counts).collect();
    if rows.is_empty() {
        return vec![1.0; points.dim()];
    }
    let mut weighting = Weighting::default();
    weighting.gather(weights, &rows);
    let mut moments = Vec::new();
    add_moments(points, &rows, &weighting, &mut Vec::new(), &mut moments);
    moments.into_iter().map(factor_of).collect()
}

pub(super) fn factor_of(Moments { deviation, .. }: Moments) -> f64 {
    if deviation > 0.0 { deviation } else { 1.0 }
}

/// The points with each coordinate divided by its factor, in `buffer`; without factors, the points as
/// they are.
#[inline]
pub(crate) fn divided<'a>(
    points: Points<'a>,
    factors: &[f64],
    buffer: &'a mut PointBuf,
) -> Points<'a> {
    if factors.is_empty() {
        return points;
    }
    buffer.resize(points.dim(), points.len());
    for (axis, factor) in factors.iter().enumerate() {
        for (scaled, value) in buffer.column_mut(axis).iter_mut().zip(points.column(axis)) {
            *scaled = (value / factor).clamp(f64::MIN, f64::MAX);
        }
    }
    buffer.view()
}
