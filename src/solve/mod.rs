//! The solver: slices of points in, a clustering out. It knows no Arrow and no files.
//!
//! From the top: [`Solver`] picks the kind of ball, an `engine` runs the schedule in `cover` with
//! it, and `raw_cover` measures the answer. `tree` splits again and again.

mod amount;
mod clustering;
mod cover;
mod engine;
mod group;
mod nearest_ball;
mod on_sphere;
mod options;
mod raw_cover;
mod request;
mod solver;
mod tree;

use std::cell::Cell;
use std::sync::atomic::AtomicBool;

pub use amount::Amount;
pub(crate) use clustering::Balls;
pub use clustering::{Cluster, Clustering};
pub(crate) use cover::SettledBy;
pub(crate) use group::Group;
pub(crate) use nearest_ball::BallIndex;
pub(crate) use options::{MAX_DIM, MAX_ROWS, check_dimension, check_k, setters};
pub use options::{Options, Split, TreeRules};
pub(crate) use solver::Solver;
pub(crate) use tree::{Link, Located, TreeSolver};
pub use tree::{Node, Tree};

use crate::error::{Error, Result};
use crate::geometry::{Metric, PointBuf};

/// A thread keeps the scratch memory of a set of up to this many coordinates.
const KEPT_SOLVER_SIZE: usize = 4096;

/// Covers points with at most `k` balls of the least total radius.
///
/// `coordinates` holds the points one after another, `dim` numbers each.
///
/// # Errors
/// If `k` is not from 1 to 64, `dim` is not from 1 to 4,096, there is no point, or a coordinate is
/// not finite or not one that the metric takes; or if an option is out of its range.
///
/// # Example
/// ```
/// let points = [0.0, 0.0, 2.0, 0.0, 1.0, 0.5, 10.0, 0.0, 10.0, 1.0];
/// let cover = minsumradius::cluster(&points, 2, 2, &Default::default())?;
/// assert_eq!(cover.labels(), [0, 0, 0, 1, 1]);
/// assert_eq!(cover.cost(), 1.5);
/// assert!(cover.is_optimal());
/// # Ok::<(), minsumradius::Error>(())
/// ```
pub fn cluster(coordinates: &[f64], dim: usize, k: usize, options: &Options) -> Result<Clustering> {
    cluster_until(coordinates, dim, k, options, &AtomicBool::new(false))
}

/// As [`cluster`], but stops soon after another thread sets `cancel`.
///
/// # Errors
/// As [`cluster`], and with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if it was
/// stopped.
pub fn cluster_until(
    coordinates: &[f64],
    dim: usize,
    k: usize,
    options: &Options,
    cancel: &AtomicBool,
) -> Result<Clustering> {
    check_k(k)?;
    options.check_for_cover()?;
    let points = checked_points(coordinates, dim, options.metric)?;
    let mut clustering = Clustering::default();
    // A caller with many small sets would spend most of its time on making scratch memory. A solver
    // that is taken out is not there for a call that this thread makes meanwhile.
    thread_local!(static KEPT: Cell<Option<Box<Solver>>> = const { Cell::new(None) });
    let mut solver = KEPT.take().unwrap_or_default();
    solver.cluster(Group::unweighted(points.view()), k, options, cancel, &mut clustering)?;
    KEPT.set((coordinates.len() <= KEPT_SOLVER_SIZE).then_some(solver));
    Ok(clustering)
}

/// Splits points in two, again and again, until `rules` stop it.
///
/// # Errors
/// As [`cluster`], and if `rules` has no stop rule.
///
/// # Example
/// ```
/// let rules = minsumradius::TreeRules::default().with_max_radius(1.0);
/// let points = [0.0, 1.0, 2.0, 10.0, 11.0, 50.0];
/// let tree = minsumradius::tree(&points, 1, &rules, &Default::default())?;
/// assert_eq!(tree.leaves().labels(), [0, 0, 0, 1, 1, 2]);
/// assert_eq!(tree.depth(), 2);
/// # Ok::<(), minsumradius::Error>(())
/// ```
pub fn tree(coordinates: &[f64], dim: usize, rules: &TreeRules, options: &Options) -> Result<Tree> {
    tree_until(coordinates, dim, rules, options, &AtomicBool::new(false))
}

/// As [`tree`], but stops soon after another thread sets `cancel`.
///
/// # Errors
/// As [`tree`], and with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if it was stopped.
pub fn tree_until(
    coordinates: &[f64],
    dim: usize,
    rules: &TreeRules,
    options: &Options,
    cancel: &AtomicBool,
) -> Result<Tree> {
    rules.check()?;
    options.check_for_tree()?;
    let points = checked_points(coordinates, dim, options.metric)?;
    let group = Group::unweighted(points.view());
    Ok(TreeSolver::default().tree(group, rules, options, cancel, &|_| ())?)
}

/// Finds the ball that each point belongs to: the smallest that holds it, or else the nearest.
///
/// `centers` holds `dim` numbers for each of `radii`. Each answer is the ball's position, and the
/// point's distance from that ball, which is 0 inside.
///
/// # Errors
/// As [`cluster`], for the points and for the centres; and if the radii do not match the centres.
///
/// # Example
/// ```
/// let (centers, radii) = ([0.0, 10.0], [1.0, 1.0]);
/// let found = minsumradius::assign(&[0.5, 8.0], 1, &centers, &radii, Default::default())?;
/// assert_eq!(found, [(0, 0.0), (1, 1.0)]);
/// # Ok::<(), minsumradius::Error>(())
/// ```
pub fn assign(
    coordinates: &[f64],
    dim: usize,
    centers: &[f64],
    radii: &[f64],
    metric: Metric,
) -> Result<Vec<(u32, f64)>> {
    let points = checked_points(coordinates, dim, metric)?;
    let centers = checked_points(centers, dim, metric).map_err(|error| error.at("the centres"))?;
    if radii.len() != centers.len() || !radii.iter().all(|&radius| radius >= 0.0) {
        return Err(Error::data(format!(
            "{} centres need as many radii, each 0 or more",
            centers.len()
        )));
    }
    let mut index = BallIndex::new(metric);
    for (label, &radius) in radii.iter().enumerate() {
        index.push(label as i32, radius, centers.view().point(label));
    }
    index.build();
    let found = (0..points.len()).map(|row| index.locate(points.view(), row));
    Ok(found.map(|(label, distance)| (label as u32, distance)).collect())
}

fn checked_points(coordinates: &[f64], dim: usize, metric: Metric) -> Result<PointBuf> {
    check_dimension(dim, metric)?;
    let count = coordinates.len();
    if count == 0 || !count.is_multiple_of(dim) || count / dim > MAX_ROWS {
        return Err(Error::data(format!(
            "{count} coordinates do not make from 1 to {MAX_ROWS} points of {dim} dimensions"
        )));
    }
    let points = PointBuf::from_rows(coordinates, dim);
    if !points.view().all_finite()
        && let Some(position) = coordinates.iter().position(|value| !value.is_finite())
    {
        return Err(Error::data(format!(
            "point {} has the coordinate {}; leave out points that are not finite",
            position / dim,
            coordinates[position]
        )));
    }
    match metric.first_objection(points.view()) {
        Some((index, objection)) => Err(Error::data(format!("point {index}: {objection}"))),
        None => Ok(points),
    }
}
