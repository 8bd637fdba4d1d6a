//! Splits a fractional solution into two cases, neither of which allows it.
//!
//! The relaxation mostly cheats with a part of a large ball and many single points, so the cases
//! are about radii: how many balls are larger than some radius, or whether one point's ball is.

use super::candidates::Candidate;
use super::simplex::{MAX_BRANCH_ROWS, Relaxation};

/// A count this near a whole number is one.
const WHOLE: f64 = 1e-6;
/// A radius whose score is below this part of the best cover's cost parts only balls that tie.
const LEAST_SCORE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(super) enum Case {
    /// The least and the most balls that are larger than a radius.
    Count { radius: f64, limits: [f64; 2] },
    /// Whether the ball of a point is larger than a radius.
    Point { point: usize, radius: f64, larger: bool },
    /// Whether a candidate is chosen.
    Chosen { id: u32, candidate: Candidate, chosen: bool },
}

impl Case {
    /// Whether a cover in this case can have a candidate and cost less than `ceiling`.
    #[inline]
    pub fn allows(&self, id: u32, other: &Candidate, ceiling: f64) -> bool {
        match *self {
            Self::Count { radius, limits: [least, most] } if other.radius > radius => {
                most >= 1.0 && other.radius + (least - 1.0).max(0.0) * radius < ceiling
            }
            Self::Count { radius, limits: [least, _] } => other.radius + least * radius < ceiling,
            Self::Point { point, radius, larger } if other.points.contains(point) => {
                (other.radius > radius) == larger
            }
            Self::Point { radius, larger, .. } => !larger || other.radius + radius < ceiling,
            Self::Chosen { id: own, chosen, .. } if own == id => chosen,
            Self::Chosen { candidate, chosen, .. } => {
                !chosen || !candidate.points.meets(other.points)
            }
        }
    }
}

/// The radius that parts some balls best, given from the largest down with how much of each there
/// is: its score, the radius, and the amount above it.
fn best_radius(parts: impl Iterator<Item = (f64, f64)>) -> (f64, f64, f64) {
    let (mut best, mut amount, mut last) = ((0.0, 0.0, 0.0), 0f64, 0f64);
    for (radius, part) in parts.chain([(0.0, 0.0)]) {
        let (fraction, middle) = ((amount - amount.round()).abs(), radius.midpoint(last));
        if fraction > WHOLE && middle < last && fraction * (last - radius) > best.0 {
            best = (fraction * (last - radius), middle, amount);
        }
        (amount, last) = (amount + part, radius);
    }
    best
}

/// The two cases, the likelier first; `None` if the solution is whole.
pub(super) fn cases(relaxation: &Relaxation) -> Option<[Case; 2]> {
    let (mut solution, rows) = (relaxation.solution(), &relaxation.rows);
    solution.sort_by(|a, b| b.1.radius.total_cmp(&a.1.radius));
    let &(id, candidate, _) =
        solution.iter().find(|part| part.2 > WHOLE && part.2 < 1.0 - WHOLE)?;
    let parts = |test: &dyn Fn(&Candidate) -> bool| {
        best_radius(
            solution.iter().filter(|part| test(&part.1)).map(|part| (part.1.radius, part.2)),
        )
    };
    let by_point =
        (0..rows.points).map(|point| (parts(&|ball| ball.points.contains(point)), point));
    let ((score, radius, amount), point) =
        by_point.reduce(|a, b| if b.0.0 > a.0.0 { b } else { a })?;
    // A case about all balls settles more than one about a single point, above all where many tie.
    let (overall, least) = (parts(&|_| true), LEAST_SCORE * relaxation.scale);
    let (mut cases, amount) = if overall.0 > least && rows.radii.len() < MAX_BRANCH_ROWS {
        let (_, radius, amount) = overall;
        let limits = [[amount.ceil(), rows.limits[rows.points][1]], [0.0, amount.floor()]];
        (limits.map(|limits| Case::Count { radius, limits }), amount.fract())
    } else if score > least {
        ([true, false].map(|larger| Case::Point { point, radius, larger }), amount)
    } else {
        ([true, false].map(|chosen| Case::Chosen { id, candidate, chosen }), 1.0)
    };
    if amount < 0.5 {
        cases.swap(0, 1);
    }
    Some(cases)
}
