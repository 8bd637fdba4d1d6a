//! Branching rules: each splits a fractional solution into two branches, neither of which allows
//! it.
//!
//! A typical fractional solution has part of a large ball and many single points. So the rules
//! branch on radii: on the number of balls larger than some radius, or else on whether one point's
//! ball is larger. The last resort is to branch on one variable.

use super::candidates::Candidate;
use super::rows::{MAX_BRANCH_ROWS, Relaxation, Used};
use crate::util::sort_by_float;

/// The integrality tolerance.
const WHOLE: f64 = 1e-6;
/// A radius whose score is below this fraction of the incumbent's cost lies between balls that tie,
/// so branching on it gains nothing.
const LEAST_SCORE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(super) enum Branch {
    /// The least and the most balls that are larger than a radius.
    Count { radius: f64, limits: [f64; 2] },
    /// Whether the ball of a point is larger than a radius.
    Point { point: usize, radius: f64, larger: bool },
    /// Whether a candidate is chosen.
    Chosen { id: u32, candidate: Candidate, chosen: bool },
}

impl Branch {
    /// Whether a cover in this branch can contain a candidate and cost less than `cutoff`.
    #[inline]
    pub fn allows(&self, id: u32, other: &Candidate, cutoff: f64) -> bool {
        match *self {
            Self::Count { radius, limits: [least, most] } if other.radius > radius => {
                most >= 1.0 && other.radius + (least - 1.0).max(0.0) * radius < cutoff
            }
            Self::Count { radius, limits: [least, _] } => other.radius + least * radius < cutoff,
            Self::Point { point, radius, larger } if other.points.contains(point) => {
                (other.radius > radius) == larger
            }
            Self::Point { radius, larger, .. } => !larger || other.radius + radius < cutoff,
            Self::Chosen { id: own, chosen, .. } if own == id => chosen,
            Self::Chosen { candidate, chosen, .. } => {
                !chosen || !candidate.points.meets(other.points)
            }
        }
    }
}

/// A radius to branch on, which lies between those of two balls of a solution.
#[derive(Clone, Copy, Default)]
struct Threshold {
    /// The width of the gap between those two radii, times the fractionality of `amount_above`.
    score: f64,
    radius: f64,
    amount_above: f64,
}

/// The best radius for some balls, given from the largest down.
fn best_threshold<'a>(balls: impl Iterator<Item = &'a Used>) -> Threshold {
    let mut best = Threshold::default();
    let mut amount_above = 0f64;
    let mut last = 0f64;
    for (next, amount) in balls.map(|used| (used.column.radius, used.amount)).chain([(0.0, 0.0)]) {
        let fraction = (amount_above - amount_above.round()).abs();
        let radius = next.midpoint(last);
        let score = fraction * (last - next);
        if fraction > WHOLE && radius < last && score > best.score {
            best = Threshold { score, radius, amount_above };
        }
        amount_above += amount;
        last = next;
    }
    best
}

/// The two branches, the likelier first; `None` if the solution is integral.
pub(super) fn branches(relaxation: &Relaxation) -> Option<[Branch; 2]> {
    let mut solution = relaxation.solution();
    let rows = &relaxation.matrix;
    sort_by_float(&mut solution, |used| -used.column.radius);
    let is_fraction = |used: &&Used| used.amount > WHOLE && used.amount < 1.0 - WHOLE;
    let &Used { id, column: candidate, .. } = solution.iter().find(is_fraction)?;
    let likelier_first = |[more, fewer]: [Branch; 2], amount: f64| {
        Some(if amount < 0.5 { [fewer, more] } else { [more, fewer] })
    };

    // Branching on a count raises the bound more than branching on one point, above all where many
    // points tie.
    let least_score = LEAST_SCORE * relaxation.scale;
    let Threshold { score, radius, amount_above } = best_threshold(solution.iter());
    if score > least_score && rows.radii.len() < MAX_BRANCH_ROWS {
        let most_balls = relaxation.limits[rows.points][1];
        let limits = [[amount_above.ceil(), most_balls], [0.0, amount_above.floor()]];
        return likelier_first(
            limits.map(|limits| Branch::Count { radius, limits }),
            amount_above.fract(),
        );
    }
    let mut point = 0;
    let mut best = Threshold::default();
    for other in 0..rows.points {
        let threshold =
            best_threshold(solution.iter().filter(|used| used.column.points.contains(other)));
        if threshold.score > best.score {
            point = other;
            best = threshold;
        }
    }
    if best.score > least_score {
        let branches =
            [true, false].map(|larger| Branch::Point { point, radius: best.radius, larger });
        return likelier_first(branches, best.amount_above);
    }
    Some([true, false].map(|chosen| Branch::Chosen { id, candidate, chosen }))
}
