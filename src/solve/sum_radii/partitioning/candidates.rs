//! The columns of the set partitioning problem: every ball that an optimal cover of the working set
//! could use, as the set of points that it holds.

use crate::geometry::{Ball, Points, SLACK};
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Budget, Stop, sort_by_float};

/// The words of a bit set, which limit the working set to 256 points. More would allow larger sets,
/// whose candidates grow with the cube of the points.
const WORDS: usize = 4;

/// A set of points, by their positions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct PointSet(pub [u64; WORDS]);

impl PointSet {
    fn of(points: impl IntoIterator<Item = usize>) -> Self {
        let mut set = Self::default();
        points.into_iter().for_each(|point| set.0[point / 64] |= 1 << (point % 64));
        set
    }

    pub fn contains(self, point: usize) -> bool {
        self.0[point / 64] >> (point % 64) & 1 == 1
    }

    pub fn meets(self, other: Self) -> bool {
        (0..WORDS).any(|word| self.0[word] & other.0[word] != 0)
    }

    pub fn len(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize)) {
        for (word, mut bits) in self.0.into_iter().enumerate() {
            while bits != 0 {
                visit(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }
}

/// A ball, or the choice to leave one point uncovered.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub points: PointSet,
    pub radius: f64,
    /// Whether it is the choice to leave its anchor uncovered.
    pub is_outlier: bool,
    /// One of its support points. Pricing adds at most one column for each anchor in a round, which
    /// keeps the new columns diverse.
    pub anchor: u8,
}

/// The largest working set whose candidates can be listed; `None` if this kind of ball has too
/// many.
pub(super) fn most_points<B: Ball>(points: Points) -> Option<usize> {
    match (B::IS_ROUND, B::intrinsic_dim(points)) {
        (_, 2) => Some(64 * WORDS),
        // The candidates grow with the fourth power of the points here.
        (true, 3) => Some(72),
        _ => None,
    }
}

/// The candidates with a radius below `cutoff`, those of single points first. It stops if there
/// are more than `most`.
pub(super) fn list<B: Ball>(
    problem: Problem,
    cutoff: f64,
    most: usize,
    budget: &mut Budget,
) -> Result<Vec<Candidate>, Stop> {
    let points = problem.points;
    let mut all = Vec::new();
    for point in 0..points.len() {
        let single = Candidate {
            points: PointSet::of([point]),
            radius: 0.0,
            is_outlier: false,
            anchor: point as u8,
        };
        all.push(single);
        if problem.weight(point) <= problem.outliers {
            all.push(Candidate { is_outlier: true, ..single });
        }
    }
    if B::IS_ROUND {
        list_round::<B>(points, cutoff, most, &mut all, budget)?;
    } else {
        list_squares(points, cutoff, most, &mut all, budget)?;
    }
    Ok(all)
}

/// A smallest ball is fixed by two points, an acute triangle, or in space a tetrahedron.
fn list_round<B: Ball>(
    points: Points,
    cutoff: f64,
    most: usize,
    all: &mut Vec<Candidate>,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let count = points.len();
    let squares: Vec<f64> = (0..count * count)
        .map(|pair| points.squared_distance(pair / count, pair % count))
        .collect();
    let covered = |ball: &B| {
        let mut set = PointSet::default();
        ball.mark_covered(points, &mut set.0);
        set
    };
    let grown = |ball: &B, point: usize| {
        let mut ball = ball.clone();
        ball.absorb(points, point);
        ball
    };
    let is_useful = |ball: &B| ball.cost() < cutoff && ball.is_proper();
    // `a` and `b` are the pair of support points that lie farthest apart.
    for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let pair = grown(&B::at(points, a), b);
        let before = all.len();
        if !is_useful(&pair) {
            continue;
        }
        let mut add = |ball: &B, anchor: usize| {
            all.push(Candidate {
                points: covered(ball),
                radius: ball.cost(),
                is_outlier: false,
                anchor: anchor as u8,
            });
        };
        add(&pair, a);
        let longest = squares[a * count + b];
        let inside = covered(&pair);
        let mut tried = 0;
        let is_near = |c: usize, other: usize| squares[other * count + c] <= longest;
        let near = || (0..count).filter(|&c| is_near(c, a) && is_near(c, b));
        for c in near().filter(|&c| !inside.contains(c)) {
            let triple = grown(&pair, c);
            tried += 1;
            if !is_useful(&triple) {
                continue;
            }
            add(&triple, c);
            let may_be_fourth =
                |&d: &usize| is_near(d, c) && (d < c || inside.contains(d)) && d != a && d != b;
            if B::intrinsic_dim(points) == 2 {
                continue;
            }
            for d in near().filter(may_be_fourth) {
                tried += 1;
                // A fourth support point lies outside the ball of the other three, and leaves all
                // three on the rim.
                if !triple.covers(points, d) {
                    let whole = grown(&triple, d);
                    if whole.directions() == 4 && is_useful(&whole) {
                        add(&whole, d);
                    }
                }
            }
        }
        budget.charge(work::list_candidates(points, tried, pair.work(), all.len() - before))?;
        if all.len() > most {
            return Err(Stop::SizeLimit);
        }
    }
    Ok(())
}

/// Two points fix a square's side and its position along one axis. A sliding window along the other
/// axis lists the maximal sets.
fn list_squares(
    points: Points,
    cutoff: f64,
    most: usize,
    all: &mut Vec<Candidate>,
    budget: &mut Budget,
) -> Result<(), Stop> {
    for axis in 0..2 {
        let along = points.column(axis);
        let across = points.column(1 - axis);
        let mut order: Vec<usize> = (0..points.len()).collect();
        sort_by_float(&mut order, |&point| across[point]);
        for (a, b) in order.iter().flat_map(|&a| order.iter().map(move |&b| (a, b))) {
            let side = along[b] - along[a];
            let reach = side * (1.0 + SLACK);
            if side <= 0.0 || 0.5 * side >= cutoff || (across[a] - across[b]).abs() > reach {
                continue;
            }
            let in_strip = |&point: &usize| (0.0..=reach).contains(&(along[point] - along[a]));
            let strip: Vec<usize> = order.iter().copied().filter(in_strip).collect();
            let mut end = 0;
            let mut window = PointSet::default();
            let before = all.len();
            for &low in &strip {
                let last_end = end;
                while let Some(&next) =
                    strip.get(end).filter(|&&next| across[next] - across[low] <= reach)
                {
                    window.0[next / 64] |= 1 << (next % 64);
                    end += 1;
                }
                if end > last_end && window.contains(a) && window.contains(b) {
                    all.push(Candidate {
                        points: window,
                        radius: 0.5 * side,
                        is_outlier: false,
                        anchor: low as u8,
                    });
                }
                window.0[low / 64] &= !(1 << (low % 64));
            }
            budget.charge(work::slide_square(points, strip.len(), all.len() - before))?;
            if all.len() > most {
                return Err(Stop::SizeLimit);
            }
        }
    }
    Ok(())
}
