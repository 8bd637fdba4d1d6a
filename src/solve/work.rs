//! The work that each step of a method is charged.
//!
//! Work is counted and not timed, so that results repeat. Its unit is the reading of one coordinate
//! in a vector scan, about a tenth of a nanosecond, and the other steps were measured against that.
//! Any change here can change an unproven cover.

use crate::geometry::{Ball, Points, Selection};

/// One coordinate, outside a vector scan.
pub const SCALAR_COORDINATE: usize = 10;
/// The work for one separator: to list or sort it, to test it again, and to set its term of a
/// bound.
pub const LIST_SEPARATOR: usize = 100;
pub const VISIT_SEPARATOR: usize = 30;
pub const SEPARATOR_TERM: usize = 60;

/// One state of the projection bound's dynamic program, and of its Lagrangian version.
pub const LINE_STATE: usize = 8;
pub const LAGRANGIAN_STATE: usize = 25;

/// One distance, outside a vector scan.
pub fn distance_work(dim: usize) -> usize {
    SCALAR_COORDINATE * (dim + 4)
}

pub fn best_first_node(working: usize, open: usize) -> usize {
    2 * working + open + 800
}

/// A node of branch and bound with outliers. `tested` counts the tests of a point against a ball.
pub fn outlier_node(working: Points, tested: usize) -> usize {
    300 + 12 * working.len() + tested * (60 + SCALAR_COORDINATE * working.dim())
}

/// Finding the points that are nearer to a new site than to the others.
pub fn add_site(points: Points) -> usize {
    2 * points.size() + 20 * points.len()
}

/// Finding each point's nearest of some balls.
pub fn nearest(points: Points, balls: usize) -> usize {
    (balls + 4) * (points.size() + 4 * points.len())
}

pub fn peel_step(outer: usize, dim: usize, pivot: usize) -> usize {
    outer * (2 * dim + 12) + pivot + 1500
}

/// Listing the candidates of one pair of points: `tried` pivots of the work `pivot`, and `listed`
/// balls.
pub fn list_candidates(points: Points, tried: usize, pivot: usize, listed: usize) -> usize {
    20 * points.len() + tried * pivot + listed * (points.size() + 400)
}

/// Listing the squares that slide along one strip of points.
pub fn slide_square(points: Points, strip: usize, listed: usize) -> usize {
    list_candidates(points, 0, 0, listed) + 40 * strip
}

pub fn price(candidates: usize, points: usize) -> usize {
    candidates * (80 + points) + 200 * points
}

/// The work of solving a group beside the search: copying, enclosing, labelling and measuring.
pub fn beside_search(points: Points) -> u64 {
    10_000 + 50 * points.size() as u64
}

/// Screening: the bound without one of `support` points, and the bound along one direction.
pub fn ball_without(support: usize) -> usize {
    4 * support * support + 200 * support
}

pub fn screen_direction(support: usize, dim: usize) -> usize {
    support * (4 * dim + 500)
}

/// The projections of all points and their range.
pub fn projections<B: Ball>(points: Points) -> usize {
    2 * points.size() + B::PROJECTION_WORK * points.len() + 500
}

pub fn projections_of_run<B: Ball>(len: usize, dim: usize) -> usize {
    (dim + B::PROJECTION_WORK) * len + 100
}

pub fn fill_buckets(points: Points, buckets: usize) -> usize {
    12 * points.len() + 6 * buckets
}

/// Moving each point to its slab.
pub fn arrange(points: Points) -> usize {
    10 * points.len() + 6 * points.size()
}

pub fn sort(len: usize, dim: usize) -> usize {
    (80 + 6 * dim) * len
}

/// Row-weighting local search: one point of a moved ball.
pub const MOVED_POINT: usize = 120;

/// One of its steps, with `open` uncovered points.
pub fn move_step(open: usize, dim: usize) -> usize {
    2 * SCALAR_COORDINATE * dim * open + 8000
}

/// Preparing one of its moves.
pub fn try_move(points: usize, dim: usize) -> usize {
    4 * SCALAR_COORDINATE * dim * points + 1000
}

/// One fit of a moved ball, without the pivots.
pub fn fit_move(points: Points) -> usize {
    4 * SCALAR_COORDINATE * points.size() + 3000
}

/// Copying and testing the cuts of a box of pairs.
pub fn visit_box(cuts: usize) -> usize {
    20 * cuts + 300
}

/// An estimate of choosing one hyperplane. It is only logged, as no budget limits that.
pub fn hyperplane(points: Selection) -> u64 {
    (500 * points.len() + 100 * points.size()) as u64
}

/// The same for finding `count` neighbours of each point.
pub fn neighbours(points: usize, dim: usize, count: usize) -> u64 {
    (points * count * 16 * distance_work(dim)) as u64
}
