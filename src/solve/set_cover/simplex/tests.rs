//! The simplex method against trying every vertex, on small programs with many ties.

use fastrand::Rng;

use super::{End, Matrix, Relaxation};
use crate::util::{Budget, Control};

const ROWS: usize = 4;
const COLUMNS: usize = 4;
/// Above the cost of any feasible solution.
const CUTOFF: f64 = 100.0;

/// A matrix of which the first `rows` rows are in use.
#[derive(Clone)]
struct Dense {
    rows: usize,
}

impl Matrix for Dense {
    type Column = [f64; ROWS];

    fn each_entry(&self, column: &Self::Column, mut visit: impl FnMut(usize, f64)) {
        (0..self.rows).for_each(|row| visit(row, column[row]));
    }

    fn entries(&self, _: &Self::Column) -> usize {
        self.rows
    }
}

#[derive(Debug)]
struct Program {
    columns: [[f64; ROWS]; COLUMNS],
    costs: [f64; COLUMNS],
    row_limits: Vec<[f64; 2]>,
    column_limits: [[f64; 2]; COLUMNS],
}

/// Limits on a weighted sum of the variables.
type Constraint = ([f64; COLUMNS], [f64; 2]);

fn product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Gauss-Jordan elimination. `None` if the equations are dependent.
fn solution_of(mut equations: Vec<([f64; COLUMNS], f64)>) -> Option<Vec<f64>> {
    for at in 0..COLUMNS {
        let pivot = (at..COLUMNS).find(|&row| equations[row].0[at].abs() > 1e-9)?;
        equations.swap(at, pivot);
        let (line, value) = equations[at];
        for row in (0..COLUMNS).filter(|&row| row != at) {
            let factor = equations[row].0[at] / line[at];
            (0..COLUMNS).for_each(|column| equations[row].0[column] -= factor * line[column]);
            equations[row].1 -= factor * value;
        }
    }
    Some(equations.iter().enumerate().map(|(at, (line, value))| value / line[at]).collect())
}

impl Program {
    fn constraints(&self) -> Vec<Constraint> {
        let row = |row: usize| (self.columns.map(|column| column[row]), self.row_limits[row]);
        let bounds =
            |own: usize| (std::array::from_fn(|at| f64::from(at == own)), self.column_limits[own]);
        (0..self.row_limits.len()).map(row).chain((0..COLUMNS).map(bounds)).collect()
    }

    fn is_feasible(&self, values: &[f64]) -> bool {
        self.constraints()
            .iter()
            .all(|(line, [low, high])| (low - 1e-7..=high + 1e-7).contains(&product(line, values)))
    }

    /// The least cost of a vertex, where as many constraints are at a limit as there are variables.
    fn optimum(&self) -> Option<f64> {
        let constraints = self.constraints();
        let choices =
            (0u32..1 << constraints.len()).filter(|set| set.count_ones() as usize == COLUMNS);
        let vertex = |set: u32, sides: usize| {
            let tight = (0..constraints.len()).filter(|at| set >> at & 1 == 1);
            let equation = |(rank, at): (usize, usize)| {
                (constraints[at].0, constraints[at].1[sides >> rank & 1])
            };
            solution_of(tight.enumerate().map(equation).collect())
        };
        choices
            .flat_map(|set| (0..1 << COLUMNS).filter_map(move |sides| vertex(set, sides)))
            .filter(|values| self.is_feasible(values))
            .map(|values| product(&self.costs, &values))
            .reduce(f64::min)
    }

    /// The Lagrangian bound, which is how the callers use the duals.
    fn bound(&self, duals: &[f64]) -> f64 {
        let least = |slope: f64, [low, high]: [f64; 2]| (slope * low).min(slope * high);
        let duals = &duals[..self.row_limits.len()];
        let of_rows =
            duals.iter().zip(&self.row_limits).map(|(&dual, &limits)| least(dual, limits));
        let of_columns = (0..COLUMNS).map(|at| {
            least(self.costs[at] - product(&self.columns[at], duals), self.column_limits[at])
        });
        of_rows.chain(of_columns).sum()
    }

    /// Solves from the current basis and checks the result. Returns whether there is a solution.
    fn check(&self, relaxation: &mut Relaxation<Dense>) -> bool {
        let (end, duals) =
            relaxation.solve(CUTOFF, &mut Budget::unlimited(Control::plain())).unwrap();
        let Some(optimum) = self.optimum() else {
            assert!(matches!(end, End::AboveCutoff) && self.bound(&duals) >= CUTOFF, "{self:?}");
            return false;
        };
        let mut values = [0.0; COLUMNS];
        relaxation.solution().iter().for_each(|used| values[used.id as usize] = used.amount);
        assert!(matches!(end, End::Optimal) && self.is_feasible(&values), "{self:?}");
        assert!((product(&self.costs, &values) - optimum).abs() < 1e-7, "{self:?}");
        assert!((self.bound(&duals) - optimum).abs() < 1e-7, "{self:?}");
        true
    }
}

#[test]
fn each_change_of_a_program_leads_to_its_best_vertex_or_proves_that_there_is_none() {
    let rng = &mut Rng::with_seed(1);
    let limits = |rng: &mut Rng| {
        let low = f64::from(rng.u8(..3));
        [low, low + f64::from(rng.u8(..4))]
    };
    let mut feasible = Vec::new();
    for _ in 0..300 {
        let mut program = Program {
            columns: std::array::from_fn(|_| std::array::from_fn(|_| f64::from(rng.i8(-1..3)))),
            costs: std::array::from_fn(|_| f64::from(rng.i8(-1..4))),
            row_limits: (1..ROWS).map(|_| limits(rng)).collect(),
            column_limits: [[0.0, 0.0], [0.0, 1.0], [0.0, 1.0], [0.0, 1.0]],
        };
        let mut relaxation = Relaxation::new(Dense { rows: ROWS - 1 }, &program.row_limits, 1, 1.0);
        for id in 1..COLUMNS {
            relaxation.add(id as u32, program.columns[id], program.costs[id]);
        }
        feasible.push(program.check(&mut relaxation));

        program.column_limits[0] = [0.0, 1.0];
        relaxation.add(0, program.columns[0], program.costs[0]);
        feasible.push(program.check(&mut relaxation));

        program.row_limits.push(limits(rng));
        relaxation.matrix.rows = ROWS;
        relaxation.add_row(program.row_limits[ROWS - 1]);
        feasible.push(program.check(&mut relaxation));

        program.row_limits[0] = limits(rng);
        relaxation.set_limits(0, program.row_limits[0]);
        program.column_limits[1] = [1.0, 1.0];
        relaxation.require(1, program.columns[1], program.costs[1]);
        feasible.push(program.check(&mut relaxation));

        program.column_limits[2] = [0.0, 0.0];
        relaxation.retain(|id, _, _| id != 2);
        feasible.push(program.check(&mut relaxation));
    }
    let solved = feasible.iter().filter(|&&is_feasible| is_feasible).count();
    assert!((200..1300).contains(&solved), "{solved} of 1,500 programs have a solution");
}
