//! The public functions on slices of points.

use std::sync::atomic::AtomicBool;

use super::ball_tree::BallTree;
use super::clustering::Clustering;
use super::input::Input;
use super::options::{Options, TreeRules};
use super::tree::Tree;
use crate::error::{Error, Result};
use crate::geometry::Metric;
use crate::util::{Control, without_limit};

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
    Input::new(coordinates, dim).cluster(Some(k), options)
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
    Input::new(coordinates, dim).with_cancel(cancel).cluster(Some(k), options)
}

/// Splits points in two, again and again, until `rules` stop it.
///
/// # Errors
/// As [`cluster`], and if `rules` needs a stop rule and has none.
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
    Input::new(coordinates, dim).tree(rules, options)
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
    Input::new(coordinates, dim).with_cancel(cancel).tree(rules, options)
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
    assign_until(coordinates, dim, centers, radii, metric, &AtomicBool::new(false))
}

/// As [`assign`], but stops soon after another thread sets `cancel`.
///
/// # Errors
/// As [`assign`], and with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if it was stopped.
pub fn assign_until(
    coordinates: &[f64],
    dim: usize,
    centers: &[f64],
    radii: &[f64],
    metric: Metric,
    cancel: &AtomicBool,
) -> Result<Vec<(u32, f64)>> {
    let points = Input::new(coordinates, dim).checked(metric)?;
    // The centre of unit vectors is none itself.
    let of_centers = if metric == Metric::Cosine { Metric::Euclidean } else { metric };
    let centers =
        Input::new(centers, dim).checked(of_centers).map_err(|error| error.at("the centres"))?;
    if radii.len() != centers.len() || !radii.iter().all(|&radius| radius >= 0.0) {
        return Err(Error::data(format!(
            "{} centres need as many radii, each 0 or more",
            centers.len()
        )));
    }
    let mut index = BallTree::new(metric);
    for (label, &radius) in radii.iter().enumerate() {
        index.push(label as i32, radius, centers.view().point(label));
    }
    index.build();
    let control = Control::new(cancel);
    let locate = |row| {
        let (label, distance) =
            without_limit(&control, |budget| index.locate(points.view(), row, budget))?;
        Ok((label as u32, distance))
    };
    (0..points.len()).map(locate).collect()
}
