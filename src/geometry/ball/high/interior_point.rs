//! Guesses the support of a ball where nearly all points lie on its rim, as unit vectors in single precision do.
//!
//! The ball is then the optimum of what is nearly a linear program, and pivoting takes some 25 steps for each
//! dimension. Mehrotra's interior-point method solves a working set roughly, and sifting renews that set. Pivoting
//! on the guess then finds the exact ball, so nothing here bears on a proof.

use crate::geometry::metric::squared_distances;
use crate::geometry::{PointBuf, Selection, kernel};
use crate::util::{Budget, Stop, add_multiple, descending, dot, parallel, quantile, rank};

/// A round keeps this many points for each dimension, and adds as many. Fewer need more rounds, and may swing.
const POINTS_A_DIM: usize = 3;
const MOST_ROUNDS: usize = 10;
/// The rounds end once fewer points than the dimension over this are outside. Pivoting takes in the rest.
const DIMS_A_LEFTOVER: usize = 8;
/// A round ends at the first of these duality gaps, as a share of the median slack, and the last round at the
/// second. A smaller gap takes more steps, and spares pivots.
const GAPS: [f64; 2] = [0.1, 0.001];
const MOST_STEPS: usize = 30;
/// A step goes this share of the way to the boundary.
const STEP_SHARE: f64 = 0.99;
/// The width of [`kernel`]'s rows, and how many of them stay in the cache.
const PANEL: usize = 32;
const ROWS_AT_ONCE: usize = 256;

/// The points that most likely fix the smallest ball, from a centre and a radius that are nearly its own.
pub(super) fn likely_support(
    points: Selection,
    mut center: Vec<f64>,
    radius: f64,
    budget: &mut Budget,
) -> Result<Vec<u32>, Stop> {
    let dim = points.dim();
    let mut working: Vec<u32> = Vec::new();
    let mut squares = Vec::new();
    for round in 1..=MOST_ROUNDS {
        budget.charge(points.size())?;
        squared_distances(points, &center, &mut squares);
        let reach = working
            .iter()
            .map(|&at| std::mem::replace(&mut squares[at as usize], -1.0))
            .fold(0.0, f64::max);
        let outside = squares.iter().filter(|&&square| square > reach).count();
        let is_last = outside * DIMS_A_LEFTOVER < dim || round == MOST_ROUNDS;
        working.extend(farthest(points, &squares, outside.min(POINTS_A_DIM * dim)));
        let mut program = Program::new(points, &working, &center, radius);
        program.solve(GAPS[usize::from(is_last)], budget)?;
        add_multiple(&mut center, radius, &program.place[..dim]);
        let mut order = Vec::new();
        rank(
            &Vec::from_iter(
                program.slacks.iter().zip(&program.weights).map(|(slack, weight)| slack / weight),
            ),
            &mut order,
        );
        let kept = if is_last { dim + dim / DIMS_A_LEFTOVER } else { POINTS_A_DIM * dim };
        working = order.iter().take(kept).map(|&at| working[at as usize]).collect();
        if is_last {
            break;
        }
    }
    Ok(working)
}

/// The points of the highest squares, in an order that does not depend on theirs.
fn farthest(points: Selection, squares: &[f64], count: usize) -> Vec<u32> {
    let compare = |&a: &u32, &b: &u32| {
        let (a, b) = (a as usize, b as usize);
        descending(&squares[a], &squares[b]).then_with(|| points.compare(a, b))
    };
    let mut all = Vec::from_iter(0..squares.len() as u32);
    all.select_nth_unstable_by(count.min(squares.len() - 1), compare);
    all.truncate(count);
    all.sort_unstable_by(compare);
    all
}

/// Minimise t + |x|², where each point y has the slack t + 2y·x - |y|² of 0 or more. All is measured from the centre
/// so far, in units of the radius.
struct Program {
    /// For each point, the factors of x and t in its slack.
    factors: PointBuf,
    /// x, and then t.
    place: Vec<f64>,
    slacks: Vec<f64>,
    /// The dual variables: those of the points in the centre.
    weights: Vec<f64>,
}

/// The changes of those three, and the share of them that keeps the last two positive.
struct Step {
    place: Vec<f64>,
    slacks: Vec<f64>,
    weights: Vec<f64>,
    length: f64,
}

impl Program {
    fn new(points: Selection, working: &[u32], center: &[f64], radius: f64) -> Self {
        let mut factors = PointBuf::default();
        points.gather(working, &mut factors);
        let mut squares = vec![0.0; working.len()];
        for (axis, center) in center.iter().enumerate() {
            for (value, square) in factors.column_mut(axis).iter_mut().zip(&mut squares) {
                *value = 2.0 * (*value - center) / radius;
                *square += 0.25 * *value * *value;
            }
        }
        factors.push_column(working.iter().map(|_| 1.0));
        let greatest = kernel::active().range(&squares).1;
        let mut place = vec![0.0; center.len() + 1];
        place[center.len()] =
            2.0 * greatest - quantile(squares.iter().copied(), 0.5) + f64::EPSILON;
        let slacks = squares.iter().map(|square| place[center.len()] - square).collect();
        Self { factors, place, slacks, weights: vec![1.0 / working.len() as f64; working.len()] }
    }

    /// It ends early where rounding has spoilt the equations.
    fn solve(&mut self, gap: f64, budget: &mut Budget) -> Result<(), Stop> {
        /// The share of the first error in the dual equations that may remain.
        const FEASIBLE: f64 = 0.01;
        let len = self.slacks.len();
        let mut error = 1.0;
        for _ in 0..MOST_STEPS {
            let products = dot(&self.weights, &self.slacks);
            if error < FEASIBLE && products < gap * quantile(self.slacks.iter().copied(), 0.5) {
                break;
            }
            budget.charge(self.factors.view().size() * self.place.len() / 8)?;
            let Some(triangle) = cholesky(self.normal_matrix()) else { break };
            let predicted = self.step(&triangle, &vec![0.0; len]);
            let after = |at: usize| {
                (self.weights[at] + predicted.length * predicted.weights[at])
                    * (self.slacks[at] + predicted.length * predicted.slacks[at])
            };
            let aim = ((0..len).map(after).sum::<f64>() / products).powi(3) * products / len as f64;
            let aims = Vec::from_iter(
                (0..len).map(|at| aim - predicted.weights[at] * predicted.slacks[at]),
            );
            let step = self.step(&triangle, &aims);
            if !step.place.iter().all(|part| part.is_finite()) {
                break;
            }
            add_multiple(&mut self.place, step.length, &step.place);
            add_multiple(&mut self.slacks, step.length, &step.slacks);
            add_multiple(&mut self.weights, step.length, &step.weights);
            error *= 1.0 - step.length;
        }
        Ok(())
    }

    /// The rows of its lower triangle. The products are in single precision.
    fn normal_matrix(&self) -> Vec<Vec<f64>> {
        let factors = self.factors.view();
        let roots = Vec::from_iter(
            self.weights.iter().zip(&self.slacks).map(|(weight, slack)| (weight / slack).sqrt()),
        );
        let firsts = || (0..factors.dim()).step_by(PANEL);
        let panels = parallel::map(firsts(), 1, |first| {
            let mut panel = vec![[0.0; PANEL]; factors.len()];
            for axis in first..factors.dim().min(first + PANEL) {
                for ((row, value), root) in panel.iter_mut().zip(factors.column(axis)).zip(&roots) {
                    row[axis - first] = (value * root) as f32;
                }
            }
            panel
        });
        let eight_rows = |first: usize| {
            let mut rows = vec![vec![0.0; (first + 1).next_multiple_of(PANEL)]; 8];
            for (number, panel) in panels[..=first / PANEL].iter().enumerate() {
                for (others, own) in
                    panel.chunks(ROWS_AT_ONCE).zip(panels[first / PANEL].chunks(ROWS_AT_ONCE))
                {
                    let sums = kernel::active().mix_rows(
                        others,
                        #[inline(always)]
                        |at| own[at].as_chunks().0[first % PANEL / 8],
                    );
                    for (row, sums) in rows.iter_mut().zip(sums) {
                        row[number * PANEL..]
                            .iter_mut()
                            .zip(sums)
                            .for_each(|(entry, sum)| *entry += f64::from(sum));
                    }
                }
            }
            rows
        };
        let mut rows = Vec::from_iter(
            parallel::map((0..factors.dim()).step_by(8), 1, eight_rows).into_iter().flatten(),
        );
        rows.truncate(factors.dim());
        (0..factors.dim() - 1).for_each(|axis| rows[axis][axis] += 2.0);
        rows
    }

    /// Newton's step towards these products of each weight and its slack.
    fn step(&self, triangle: &[Vec<f64>], aims: &[f64]) -> Step {
        let factors = self.factors.view();
        let pulls = Vec::from_iter(aims.iter().zip(&self.slacks).map(|(aim, slack)| aim / slack));
        let mut place = Vec::from_iter(self.place.iter().map(|part| -2.0 * part));
        place[factors.dim() - 1] = -1.0;
        let mut slacks = vec![0.0; factors.len()];
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for (axis, row) in triangle.iter().enumerate() {
                    place[axis] +=
                        dot(factors.column(axis), &pulls) - dot(&row[..axis], &place[..axis]);
                    place[axis] /= row[axis];
                }
                for (axis, row) in triangle.iter().enumerate().rev() {
                    let part = place[axis] / row[axis];
                    place[axis] = part;
                    add_multiple(&mut place[..axis], -part, row);
                    add_multiple(&mut slacks, part, factors.column(axis));
                }
            },
        );
        let change =
            |at: usize| pulls[at] - self.weights[at] * (1.0 + slacks[at] / self.slacks[at]);
        let weights = Vec::from_iter((0..slacks.len()).map(change));
        let pairs = slacks.iter().zip(&self.slacks).chain(weights.iter().zip(&self.weights));
        let steepest = pairs.map(|(change, value)| -change / value).fold(STEP_SHARE, f64::max);
        Step { place, slacks, weights, length: STEP_SHARE / steepest }
    }
}

/// The lower factor of a matrix, if that is positive definite.
fn cholesky(mut rows: Vec<Vec<f64>>) -> Option<Vec<Vec<f64>>> {
    kernel::active().vectorize(
        #[inline(always)]
        || {
            for column in 0..rows.len() {
                let (own, below) = rows[column..].split_first_mut()?;
                own[column] = (own[column] - dot(&own[..column], &own[..column])).sqrt();
                let inverse = Some(1.0 / own[column]).filter(|inverse| inverse.is_normal())?;
                for row in below {
                    row[column] = (row[column] - dot(&row[..column], &own[..column])) * inverse;
                }
            }
            Some(())
        },
    )?;
    Some(rows)
}
