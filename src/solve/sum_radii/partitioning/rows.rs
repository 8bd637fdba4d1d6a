//! The constraints of the set partitioning problem: each point is in exactly one candidate, at most
//! k balls are chosen, and the outliers stay within their weight. A branch may add a limit on the
//! number of balls above some radius.

use super::candidates::Candidate;
use crate::solve::set_cover::simplex::{self, Matrix};
use crate::solve::sum_radii::problem::Problem;

/// The most rows that branches may add. Room for them is reserved in the basis inverse, so more
/// would slow every pivot.
pub(super) const MAX_BRANCH_ROWS: usize = 14;

pub(super) type Relaxation = simplex::Relaxation<Constraints>;
pub(super) type Used = simplex::Used<Candidate>;

#[derive(Clone)]
pub(super) struct Constraints {
    pub points: usize,
    /// Each point's coefficient in the row for the outliers.
    shares: Vec<f64>,
    /// The radius of each branch's row.
    pub radii: Vec<f64>,
}

/// The relaxation without columns. The caller must set the limit of the row for the number of
/// balls, which follows the rows of the points.
pub(super) fn relaxation(problem: Problem, scale: f64) -> Relaxation {
    let points = problem.points.len();
    // Entries near 1 keep the pivots stable, whatever the weights.
    let unit = problem.outliers.max(1.0) / problem.spare_points.max(1) as f64;
    let shares = (0..points).map(|point| problem.weight(point) / unit).collect();
    let mut limits = vec![[1.0; 2]; points + 1];
    limits.push([0.0, problem.outliers / unit * (1.0 + 4.0 * f64::EPSILON * points as f64)]);
    Relaxation::new(
        Constraints { points, shares, radii: Vec::new() },
        &limits,
        MAX_BRANCH_ROWS,
        scale,
    )
}

impl Constraints {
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

impl Matrix for Constraints {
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
