//! The packing bound: points that lie far apart need large balls. The points are chosen by
//! farthest-first traversal.

use crate::geometry::{Ball, Distance, kernel};
use crate::solve::options::MAX_K;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::Budget;

/// The least and the most points to choose. More can raise the bound, and each takes a scan of the
/// group.
const SITES: [usize; 2] = [2 * MAX_K, 2048];
/// Within those limits, the scans together read about this many coordinates.
const SCANNED_COORDINATES: usize = 1 << 26;
/// The bound is lowered by this part, which is more than its rounding.
const ROUNDING: f64 = 1e-12;

pub(crate) struct Packing {
    /// For each chosen point but the first, its straight distance from the nearest earlier one.
    /// These never increase.
    spacings: Vec<f64>,
}

impl Packing {
    /// The points must be in coordinate order.
    pub fn new<B: Ball>(problem: Problem, budget: &mut Budget) -> Self {
        let points = problem.points;
        let mut nearest = vec![f64::INFINITY; points.len()];
        let mut distances = vec![0.0; points.len()];
        let mut spacings = Vec::new();
        let mut next = 0;
        for _ in 0..(SCANNED_COORDINATES / points.size()).clamp(SITES[0], SITES[1]) {
            kernel::active().fill(&Distance(&B::at(points, next)), points, &mut distances);
            for (nearest, &distance) in nearest.iter_mut().zip(&distances) {
                *nearest = if distance < *nearest { distance } else { *nearest };
            }
            let spacing = kernel::active().range(&nearest).1;
            if spacing == 0.0 || budget.charge(work::add_site(points)).is_err() {
                break;
            }
            spacings.push(spacing);
            next = nearest.iter().position(|&distance| distance == spacing).unwrap_or(0);
        }
        Self { spacings }
    }

    /// A ball that holds j points at least δ apart has a radius of δ/2 or more if j > 1, and by
    /// volume of δ (j^(1/d) - 1) / 2 or more. That is concave in j, so the cheapest way to hold m
    /// such points is one ball for m - k + 1 of them and one each for the rest. An outlier is as
    /// good as a ball of radius 0.
    pub fn bound<B: Ball>(&self, problem: Problem) -> f64 {
        let root = 1.0 / B::intrinsic_dim(problem.points) as f64;
        let shared = self.spacings.iter().skip(problem.k + problem.spare_points - 1);
        let bounds = shared
            .zip(2u32..)
            .map(|(spacing, held)| 0.5 * spacing * (libm::pow(held.into(), root) - 1.0).max(1.0));
        bounds.fold(0.0, f64::max) * (1.0 - ROUNDING)
    }
}
