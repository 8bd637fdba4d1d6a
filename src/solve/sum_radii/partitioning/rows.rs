//! The rows of the relaxation. They say that each point is in one candidate, and limit the balls and
//! the outliers. A branch may add a row that limits the balls above some radius.

use super::candidates::Candidate;
use crate::solve::set_cover::simplex::{self, Matrix};
use crate::solve::sum_radii::problem::Problem;

/// How many rows branches may add.
pub(super) const MAX_BRANCH_ROWS: usize = 14;

pub(super) type Relaxation = simplex::Relaxation<Rows>;
pub(super) type Used = simplex::Used<Candidate>;

#[derive(Clone)]
pub(super) struct Rows {
    pub points: usize,
    /// What leaving out each point takes of the row for outliers.
    shares: Vec<f64>,
    /// The radius of each branch's row.
    pub radii: Vec<f64>,
}

/// Its limit on the balls, which is the row after those of the points, is yet to be set.
pub(super) fn relaxation(problem: Problem, scale: f64) -> Relaxation {
    let points = problem.points.len();
    // Entries near 1 keep the pivots stable, whatever the weights.
    let unit = problem.outliers.max(1.0) / problem.spare_points.max(1) as f64;
    let shares = (0..points).map(|point| problem.weight(point) / unit).collect();
    let mut limits = vec![[1.0; 2]; points + 1];
    limits.push([0.0, problem.outliers / unit * (1.0 + 4.0 * f64::EPSILON * points as f64)]);
    Relaxation::new(Rows { points, shares, radii: Vec::new() }, &limits, MAX_BRANCH_ROWS, scale)
}

impl Rows {
    /// Visits the entries of a candidate in the rows after those of the points.
    #[inline(always)]
    pub fn each_limit_entry(&self, candidate: &Candidate, mut visit: impl FnMut(usize, f64)) {
        if candidate.is_outlier {
            return visit(self.points + 1, self.shares[usize::from(candidate.anchor)]);
        }
        visit(self.points, 1.0);
        for (row, _) in
            (self.points + 2..).zip(&self.radii).filter(|entry| candidate.radius > *entry.1)
        {
            visit(row, 1.0);
        }
    }
}

impl Matrix for Rows {
    type Column = Candidate;

    #[inline(always)]
    fn each_entry(&self, candidate: &Candidate, mut visit: impl FnMut(usize, f64)) {
        candidate.points.for_each(|point| visit(point, 1.0));
        self.each_limit_entry(candidate, visit);
    }

    #[inline(always)]
    fn entries(&self, candidate: &Candidate) -> usize {
        candidate.points.len()
    }
}
