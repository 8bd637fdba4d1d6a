//! The solver's way in for slices of points.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;

use super::clustering::Clustering;
use super::cover::CoverSettings;
use super::dispatch::Solver;
use super::memory::Memory;
use super::options::{MAX_ROWS, Options, TreeRules, check_dimension, refuse_sites_in_tree};
use super::passes::{self, Block};
use super::roles::{Role, Sites};
use super::scaling::Scaling;
use super::tree::{Tree, TreeSettings, TreeSolver};
use crate::error::{Error, Result};
use crate::geometry::{Metric, PointBuf};
use crate::util::{Control, Method};

/// A thread keeps the scratch memory of a set of up to this many coordinates. A higher limit would
/// hold more memory for good, to save allocations that matter little on large sets.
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
    sites: Option<&'a [bool]>,
    fixed: Option<&'a [bool]>,
    control: Control<'a>,
}

impl<'a> Input<'a> {
    /// `coordinates` holds the points one after another, `dim` numbers each.
    pub fn new(coordinates: &'a [f64], dim: usize) -> Self {
        Self {
            coordinates,
            dim,
            weights: None,
            sites: None,
            fixed: None,
            control: *Control::plain(),
        }
    }

    /// Each point counts as that many copies, and every count of rows in a setting is then a weight. A
    /// point of weight 0 shapes no ball, and is an outlier unless one holds it.
    #[must_use]
    pub fn with_weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Under [`Options::max_radius`]: each centre is one of the points that are marked here. A point takes
    /// the nearest centre within that radius. One that no site reaches is an outlier, beside those that
    /// [`Options::outliers`] allows.
    #[must_use]
    pub fn with_sites(self, is_site: &'a [bool]) -> Self {
        Self { sites: Some(is_site), ..self }
    }

    /// Under [`Options::max_radius`]: each point that is marked here is a centre, whatever it brings. The
    /// number of balls and the objective count those balls too.
    #[must_use]
    pub fn with_fixed(self, is_fixed: &'a [bool]) -> Self {
        Self { fixed: Some(is_fixed), ..self }
    }

    /// The work stops soon after another thread sets `cancel`, with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    #[must_use]
    pub fn with_cancel(self, cancel: &'a AtomicBool) -> Self {
        Self { control: Control { cancel, ..self.control }, ..self }
    }

    /// Switches off a method of the solver, by its name in `docs/algorithms.md`. It is for the
    /// benchmarks, and may change in any release.
    #[doc(hidden)]
    pub fn without_method(self, name: &str) -> Result<Self> {
        let method = Method::OPTIONAL.iter().copied().find(|method| method.name() == name);
        let method =
            method.ok_or_else(|| Error::usage(format!("{name:?} is no optional method")))?;
        Ok(Self { control: Control { switched_off: Some(method), ..self.control }, ..self })
    }

    /// As [`cluster`](crate::cluster). Without `k` there are two balls, or under
    /// [`Options::max_radius`] as many as it takes.
    ///
    /// # Errors
    /// As [`cluster`](crate::cluster), and unless there is one finite weight of 0 or more a point, and
    /// one mark of each given kind. Also if more sites are fixed than `k`.
    pub fn cluster(&self, k: Option<usize>, options: &Options) -> Result<Clustering> {
        options.check_for_cover(k, self.weights.is_some())?;
        options.check_for_sites(self.sites.is_some(), self.fixed.is_some())?;
        let points = self.checked(options.metric)?;
        let roles = self.roles(points.len())?;

        // A caller with many small sets would spend most of its time allocating scratch memory. The
        // solver is taken out of its cell, since rayon may run another call on this thread
        // meanwhile.
        thread_local!(static KEPT: Cell<Option<Box<Solver>>> = const { Cell::new(None) });
        let mut solver = KEPT.take().unwrap_or_default();
        let settings = CoverSettings {
            k,
            sites: roles.as_deref().map(|roles| Sites { roles, allows_free: self.sites.is_none() }),
            is_on_curve: false,
            options,
            memory: Memory::default(),
            control: &self.control,
        };
        let scaling = Scaling::new(points.view(), self.weights, options);
        let mut clustering = solver.cover(scaling.points(), self.weights, settings)?;
        scaling.restore_cover(&mut clustering);
        KEPT.set((self.coordinates.len() <= KEPT_SOLVER_SIZE).then_some(solver));
        Ok(clustering)
    }

    /// As [`tree`](crate::tree).
    ///
    /// # Errors
    /// As [`tree`](crate::tree), and unless there is one finite weight of 0 or more a point.
    pub fn tree(&self, rules: &TreeRules, options: &Options) -> Result<Tree> {
        self.grow(rules, options, false)
    }

    /// The leaves of a tree, as a job finds them that writes no nodes. It is for the benchmarks, and may
    /// change in any release.
    #[doc(hidden)]
    pub fn leaves(&self, rules: &TreeRules, options: &Options) -> Result<Clustering> {
        self.grow(rules, options, true).map(|tree| tree.leaves().clone())
    }

    fn grow(&self, rules: &TreeRules, options: &Options, leaves_only: bool) -> Result<Tree> {
        rules.check(self.weights.is_some())?;
        options.check_for_tree()?;
        refuse_sites_in_tree(self.sites.or(self.fixed).is_some())?;
        let points = self.checked(options.metric)?;
        let settings = TreeSettings {
            rules,
            options,
            leaves_only,
            earlier: None,
            memory: Memory::default(),
            control: &self.control,
            progress: &|_| (),
        };
        if let Some(size) = rules.sample.filter(|&size| points.len() > size) {
            let rows = Block { points: points.view(), weights: self.weights };
            return passes::tree_in_memory(rows, size, settings);
        }
        thread_local!(static KEPT: Cell<Option<Box<TreeSolver>>> = const { Cell::new(None) });
        let solver = KEPT.take().unwrap_or_default();
        let scaling = Scaling::new(points.view(), self.weights, options);
        let mut tree = solver.tree(scaling.points(), self.weights, settings)?;
        scaling.restore_tree(&mut tree);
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

    /// The [`Role::number`] of each of so many points, if there are sites.
    fn roles(&self, points: usize) -> Result<Option<Vec<f64>>> {
        for (name, marks) in [("⟦sites⟧", self.sites), ("⟦fixed⟧", self.fixed)] {
            if let Some(count) = marks.map(<[bool]>::len).filter(|&count| count != points) {
                return Err(Error::data(format!("{name} has {count} values for {points} points")));
            }
        }
        let has = |marks: Option<&[bool]>, point: usize| marks.is_some_and(|marks| marks[point]);
        let role = |point| Role::number(has(self.sites, point), has(self.fixed, point));
        Ok(self.sites.or(self.fixed).map(|_| (0..points).map(role).collect()))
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
