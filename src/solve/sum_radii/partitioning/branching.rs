//! Splits a fractional solution into two cases, neither of which allows it.
//!
//! The relaxation mostly cheats with a part of a large ball and many single points, so the cases
//! are about radii: how many balls are larger than some radius, or whether one point's ball is.

use super::candidates::Candidate;
use super::rows::{MAX_BRANCH_ROWS, Relaxation, Used};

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

/// A radius that parts some balls of a solution.
#[derive(Clone, Copy, Default)]
struct Parting {
    /// It is high where the radius lies in a wide gap, with a fraction of a ball above it.
    score: f64,
    radius: f64,
    amount_above: f64,
}

/// The best radius for some balls, given from the largest down.
fn best_parting<'a>(balls: impl Iterator<Item = &'a Used>) -> Parting {
    let (mut best, mut amount_above, mut last) = (Parting::default(), 0f64, 0f64);
    for (next, amount) in balls.map(|used| (used.column.radius, used.amount)).chain([(0.0, 0.0)]) {
        let fraction = (amount_above - amount_above.round()).abs();
        let (radius, score) = (next.midpoint(last), fraction * (last - next));
        if fraction > WHOLE && radius < last && score > best.score {
            best = Parting { score, radius, amount_above };
        }
        amount_above += amount;
        last = next;
    }
    best
}

/// The two cases, the likelier first; `None` if the solution is whole.
pub(super) fn cases(relaxation: &Relaxation) -> Option<[Case; 2]> {
    let (mut solution, rows) = (relaxation.solution(), &relaxation.matrix);
    solution.sort_by(|a, b| b.column.radius.total_cmp(&a.column.radius));
    let is_fraction = |used: &&Used| used.amount > WHOLE && used.amount < 1.0 - WHOLE;
    let &Used { id, column: candidate, .. } = solution.iter().find(is_fraction)?;
    let likelier_first = |[more, fewer]: [Case; 2], amount: f64| {
        Some(if amount < 0.5 { [fewer, more] } else { [more, fewer] })
    };

    // A case about all balls settles more than one about a single point, above all where many tie.
    let least_score = LEAST_SCORE * relaxation.scale;
    let Parting { score, radius, amount_above } = best_parting(solution.iter());
    if score > least_score && rows.radii.len() < MAX_BRANCH_ROWS {
        let most_balls = relaxation.limits[rows.points][1];
        let limits = [[amount_above.ceil(), most_balls], [0.0, amount_above.floor()]];
        return likelier_first(
            limits.map(|limits| Case::Count { radius, limits }),
            amount_above.fract(),
        );
    }
    let (mut point, mut best) = (0, Parting::default());
    for other in 0..rows.points {
        let parting =
            best_parting(solution.iter().filter(|used| used.column.points.contains(other)));
        if parting.score > best.score {
            point = other;
            best = parting;
        }
    }
    if best.score > least_score {
        let cases = [true, false].map(|larger| Case::Point { point, radius: best.radius, larger });
        return likelier_first(cases, best.amount_above);
    }
    Some([true, false].map(|chosen| Case::Chosen { id, candidate, chosen }))
}
