//! The solver's way in for slices of points.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;

use super::clustering::Clustering;
use super::cover::Coverer;
use super::options::{MAX_ROWS, Options, TreeRules, check_dimension};
use super::tree::{Tree, TreeSolver};
use crate::error::{Error, Result};
use crate::geometry::{Metric, PointBuf};

/// A thread keeps the scratch memory of a set of up to this many coordinates.
const KEPT_SOLVER_SIZE: usize = 4096;

/// Points to cover or split, for the calls that [`cluster`](crate::cluster) and
/// [`tree`](crate::tree) have no arguments for.
///
/// # Example
/// The one zone of radius 1 that holds most weight:
/// ```
/// use minsumradius::{Clustering, Input, Options};
///
/// let towns = Input::new(&[0.0, 1.0, 2.0, 9.0], 1).with_weights(&[1.0, 1.0, 1.0, 5.0]);
/// let options = Options::default().with_max_radius(1.0);
/// let cover = towns.cluster(Some(1), &options)?;
/// assert_eq!(cover.labels(), [Clustering::OUTLIER, Clustering::OUTLIER, Clustering::OUTLIER, 0]);
/// assert_eq!(towns.cluster(None, &options)?.labels(), [1, 1, 1, 0]);
/// # Ok::<(), minsumradius::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    coordinates: &'a [f64],
    dim: usize,
    weights: Option<&'a [f64]>,
    cancel: &'a AtomicBool,
}

impl<'a> Input<'a> {
    /// `coordinates` holds the points one after another, `dim` numbers each.
    pub fn new(coordinates: &'a [f64], dim: usize) -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Self { coordinates, dim, weights: None, cancel: &NEVER }
    }

    /// Each point counts as so many copies, and every count of rows in a setting is then a weight. A
    /// point of weight 0 shapes no ball, and is an outlier unless one holds it.
    #[must_use]
    pub fn with_weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// The work stops soon after another thread sets `cancel`, with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    #[must_use]
    pub fn with_cancel(self, cancel: &'a AtomicBool) -> Self {
        Self { cancel, ..self }
    }

    /// As [`cluster`](crate::cluster). Without `k` there are two balls, or under
    /// [`Options::max_radius`] as many as it takes.
    ///
    /// # Errors
    /// As [`cluster`](crate::cluster), and unless there is one finite weight of 0 or more a point.
    pub fn cluster(&self, k: Option<usize>, options: &Options) -> Result<Clustering> {
        options.check_for_cover(k, self.weights.is_some())?;
        let points = self.checked(options.metric)?;
        let mut clustering = Clustering::default();
        // A caller with many small sets would spend most of its time on making scratch memory. A
        // solver that is taken out is not there for a call that this thread makes meanwhile.
        thread_local!(static KEPT: Cell<Option<Box<Coverer>>> = const { Cell::new(None) });
        let mut coverer = KEPT.take().unwrap_or_default();
        coverer.cover(points.view(), self.weights, k, options, self.cancel, &mut clustering)?;
        KEPT.set((self.coordinates.len() <= KEPT_SOLVER_SIZE).then_some(coverer));
        Ok(clustering)
    }

    /// As [`tree`](crate::tree).
    ///
    /// # Errors
    /// As [`tree`](crate::tree), and unless there is one finite weight of 0 or more a point.
    pub fn tree(&self, rules: &TreeRules, options: &Options) -> Result<Tree> {
        self.grow(rules, options, false)
    }

    pub(crate) fn grow(
        &self,
        rules: &TreeRules,
        options: &Options,
        leaves_only: bool,
    ) -> Result<Tree> {
        rules.check(self.weights.is_some())?;
        options.check_for_tree()?;
        let points = self.checked(options.metric)?;
        thread_local!(static KEPT: Cell<Option<Box<TreeSolver>>> = const { Cell::new(None) });
        let mut solver = KEPT.take().unwrap_or_default();
        solver.leaves_only = leaves_only;
        let tree =
            solver.tree(points.view(), self.weights, rules, options, self.cancel, &|_| ())?;
        KEPT.set((self.coordinates.len() <= KEPT_SOLVER_SIZE).then_some(solver));
        Ok(tree)
    }

    pub(super) fn checked(&self, metric: Metric) -> Result<PointBuf> {
        let Self { coordinates, dim, .. } = *self;
        check_dimension(dim, metric)?;
        let count = coordinates.len();
        if count == 0 || !count.is_multiple_of(dim) || count / dim > MAX_ROWS {
            return Err(Error::data(format!(
                "{count} coordinates do not make from 1 to {MAX_ROWS} points of {dim} dimensions"
            )));
        }
        self.check_weights(count / dim)?;
        let mut points = PointBuf::from_rows(coordinates, dim);
        if !points.view().all_finite()
            && let Some(position) = coordinates.iter().position(|value| !value.is_finite())
        {
            return Err(Error::data(format!(
                "point {} has the coordinate {}; leave out points that are not finite",
                position / dim,
                coordinates[position]
            )));
        }
        if let Some(index) = metric.normalize(&mut points) {
            return Err(Error::data(format!(
                "point {index} is a zero vector, which has no direction; leave it out"
            )));
        }
        match metric.first_objection(points.view()) {
            Some((index, objection)) => Err(Error::data(format!("point {index}: {objection}"))),
            None => Ok(points),
        }
    }

    fn check_weights(&self, points: usize) -> Result<()> {
        let Some(weights) = self.weights else { return Ok(()) };
        if weights.len() != points {
            return Err(Error::data(format!(
                "there are {} weights for {points} points",
                weights.len()
            )));
        }
        match weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
            Some(point) => Err(Error::data(format!(
                "point {point} has the weight {}, but a weight must be finite and 0 or more",
                weights[point]
            ))),
            None => Ok(()),
        }
    }
}
