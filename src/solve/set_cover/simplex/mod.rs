//! The bounded dual simplex method, with dual steepest-edge pricing and the bound-flipping ratio
//! test.
//!
//! It minimises a linear cost, where each column has a value from 0 to 1 and each row sum has a
//! lower and an upper limit. It keeps a dense inverse of the basis, and allows rows and columns to
//! be added between solves. No proof relies on its accuracy: the callers turn its duals into a
//! Lagrangian bound, which holds for any duals.

use crate::util::{Budget, Stop, add_multiple, dot, hash, simd};

/// The primal feasibility tolerance.
const FEASIBLE: f64 = 1e-9;
/// A smaller pivot element counts as 0. A lower limit would make the inverse lose accuracy.
const LEAST_PIVOT: f64 = 1e-7;
/// Cost perturbation: each cost is lowered by up to this fraction of `scale`, so that degenerate
/// ties cannot stall the method. It must stay below the tie tolerance.
const NUDGE: f64 = 1e-12;
/// A reduced cost this far below the perturbation is rounding error, and does not move its
/// variable.
const NO_PREFERENCE: f64 = 1e-2 * NUDGE;
/// If the duals miss the basic costs by this fraction of `scale`, the inverse is spoiled, and the
/// method restarts from the slack basis.
const DRIFT: f64 = 1e-6;
/// A pivot skips the rows of the inverse that it would change by less than this.
const LEAST_FACTOR: f64 = 1e-13;

/// The work of a pivot that reads `entries` of the matrix and `products` numbers of the inverse.
fn pivot_work(entries: usize, variables: usize, products: usize) -> usize {
    12 * entries + 120 * variables + 2 * products + 2000
}

/// The constraint matrix, read one column at a time.
pub(crate) trait Matrix: Clone {
    type Column: Copy;

    fn each_entry(&self, column: &Self::Column, visit: impl FnMut(usize, f64));

    /// The approximate number of entries of a column, for counting work.
    fn entries(&self, column: &Self::Column) -> usize;
}

#[derive(Clone, Copy)]
enum Column<C> {
    /// The slack variable of a row, which equals its sum. With these, each row is an equation whose
    /// right side is 0.
    Sum(usize),
    /// A column of the matrix, with the caller's id for it.
    Given(u32, C),
}

impl<C> Column<C> {
    #[inline(always)]
    fn each_entry(&self, matrix: &impl Matrix<Column = C>, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Sum(row) => visit(*row, -1.0),
            Self::Given(_, column) => matrix.each_entry(column, visit),
        }
    }

    #[inline(always)]
    fn times(&self, matrix: &impl Matrix<Column = C>, vector: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.each_entry(matrix, |row, entry| sum += entry * vector[row]);
        sum
    }
}

#[derive(Clone, Copy)]
struct Variable<C> {
    column: Column<C>,
    cost: f64,
    bounds: [f64; 2],
    reduced_cost: f64,
    /// Its row in the basis. A non-basic variable rests at its upper bound if `at_upper`, and
    /// otherwise at its lower bound.
    row: Option<usize>,
    at_upper: bool,
}

impl<C> Variable<C> {
    fn rest_value(&self) -> f64 {
        self.bounds[usize::from(self.at_upper)]
    }
}

/// A column in a solution, and how much of it.
pub(crate) struct Used<C> {
    pub id: u32,
    pub column: C,
    pub amount: f64,
}

/// What came of a pivot.
enum Pivot {
    /// The cost rose by this much.
    Made(f64),
    /// No variable can enter, so the dual is unbounded. `step` passes all breakpoints, and `slope`
    /// is the slope of the dual objective there.
    Blocked { step: f64, slope: f64 },
}

/// How the method has ended, on the columns that it has.
pub(crate) enum End {
    Optimal,
    /// The duals show that no solution costs less than the cutoff. That includes an infeasible
    /// problem.
    AboveCutoff,
}

#[derive(Clone)]
pub(crate) struct Relaxation<M: Matrix> {
    pub matrix: M,
    /// The least and the most that each row may add up to.
    pub limits: Vec<[f64; 2]>,
    /// A typical objective value, to which the tolerances are relative.
    pub scale: f64,
    variables: Vec<Variable<M::Column>>,
    /// For each row of the basis: its variable, that variable's value, its row of the inverse, and
    /// that row's squared length, which is the steepest-edge weight.
    basis: Vec<usize>,
    values: Vec<f64>,
    inverse: Vec<f64>,
    lengths: Vec<f64>,
    stride: usize,
}

impl<M: Matrix> Relaxation<M> {
    /// It has a row for each of `limits`, and room for `more_rows`.
    pub fn new(matrix: M, limits: &[[f64; 2]], more_rows: usize, scale: f64) -> Self {
        let mut relaxation = Self {
            matrix,
            limits: Vec::new(),
            scale,
            variables: Vec::new(),
            basis: Vec::new(),
            values: Vec::new(),
            inverse: Vec::new(),
            lengths: Vec::new(),
            stride: (limits.len() + more_rows).next_multiple_of(8),
        };
        limits.iter().for_each(|&limits| relaxation.add_row(limits));
        relaxation
    }

    pub fn set_limits(&mut self, row: usize, limits: [f64; 2]) {
        self.limits[row] = limits;
        for variable in &mut self.variables {
            if matches!(variable.column, Column::Sum(own) if own == row) {
                variable.bounds = limits;
            }
        }
    }

    /// Adds the next row of the matrix. Its slack joins the basis, which leaves the duals as they
    /// are.
    pub fn add_row(&mut self, limits: [f64; 2]) {
        let row = self.basis.len();
        let mut line = vec![0.0; self.stride];
        let mut unit = line.clone();
        unit[row] = 1.0;
        line[row] = -1.0;
        for (&variable, other) in self.basis.iter().zip(self.inverse.chunks(self.stride)) {
            let entry = self.variables[variable].column.times(&self.matrix, &unit);
            if entry != 0.0 {
                add_multiple(&mut line, entry, other);
            }
        }
        self.limits.push(limits);
        self.basis.push(self.variables.len());
        let column = Column::Sum(row);
        self.variables.push(Variable {
            column,
            cost: 0.0,
            bounds: limits,
            reduced_cost: 0.0,
            row: Some(row),
            at_upper: false,
        });
        self.values.push(0.0);
        self.lengths.push(dot(&line, &line));
        self.inverse.extend(line);
    }

    pub fn add(&mut self, id: u32, column: M::Column, cost: f64) {
        self.variables.push(Variable {
            column: Column::Given(id, column),
            cost: cost - NUDGE * self.scale * hash::fraction(id),
            bounds: [0.0, 1.0],
            reduced_cost: 0.0,
            row: None,
            at_upper: false,
        });
    }

    /// Fixes a column to 1, and adds it first if it is missing.
    pub fn require(&mut self, id: u32, column: M::Column, cost: f64) {
        if !self.ids().any(|own| own == id) {
            self.add(id, column, cost);
        }
        for variable in &mut self.variables {
            if matches!(variable.column, Column::Given(own, _) if own == id) {
                variable.bounds[0] = variable.bounds[1];
            }
        }
    }

    /// The ids of its columns that are not fixed to 0.
    pub fn ids(&self) -> impl Iterator<Item = u32> {
        self.variables.iter().filter_map(|variable| match variable.column {
            Column::Given(id, _) if variable.bounds[1] > 0.0 => Some(id),
            Column::Given(..) | Column::Sum(_) => None,
        })
    }

    pub fn reduced_costs(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.reduced_cost).collect()
    }

    /// Keeps the columns for which `keep(id, reduced cost, is in use)` holds. A basic column that
    /// fails is fixed to 0 until it leaves the basis.
    pub fn retain(&mut self, keep: impl Fn(u32, f64, bool) -> bool) {
        self.variables.retain_mut(|variable| {
            let Column::Given(id, _) = variable.column else { return true };
            if !keep(id, variable.reduced_cost, variable.row.is_some() || variable.at_upper) {
                variable.bounds[1] = 0.0;
            }
            variable.bounds[1] > 0.0 || variable.row.is_some()
        });
        for (position, variable) in self.variables.iter().enumerate() {
            if let Some(row) = variable.row {
                self.basis[row] = position;
            }
        }
    }

    pub fn solution(&self) -> Vec<Used<M::Column>> {
        let used = |variable: &Variable<M::Column>| {
            let Column::Given(id, column) = variable.column else { return None };
            let amount = variable.row.map_or(variable.rest_value(), |row| self.values[row]);
            (amount > LEAST_PIVOT).then_some(Used { id, column, amount })
        };
        self.variables.iter().filter_map(used).collect()
    }

    /// The work of copying it for a branch, along with a list of `candidates`.
    pub fn copy_work(&self, candidates: usize) -> usize {
        6 * self.size() + 60 * candidates
    }

    /// Its memory, in numbers of eight bytes.
    pub fn size(&self) -> usize {
        self.inverse.len() + 16 * self.variables.len()
    }

    /// The duals of the current basis, with one step of iterative refinement. If the error is too
    /// large, it restarts from the slack basis.
    #[inline(always)]
    fn duals(&mut self) -> Vec<f64> {
        let mut duals = vec![0.0; self.stride];
        for pass in 0..2 {
            let residual = |&basic: &usize| {
                self.variables[basic].cost
                    - self.variables[basic].column.times(&self.matrix, &duals)
            };
            let residuals: Vec<f64> = self.basis.iter().map(residual).collect();
            if pass == 1 && !residuals.iter().all(|residual| residual.abs() < DRIFT * self.scale) {
                self.start_afresh();
                return vec![0.0; self.stride];
            }
            for (&residual, line) in residuals.iter().zip(self.inverse.chunks(self.stride)) {
                add_multiple(&mut duals, residual, line);
            }
        }
        duals
    }

    fn start_afresh(&mut self) {
        self.inverse.fill(0.0);
        self.lengths.fill(1.0);
        for (position, variable) in self.variables.iter_mut().enumerate() {
            variable.row = if let Column::Sum(row) = variable.column { Some(row) } else { None };
            if let Some(row) = variable.row {
                self.basis[row] = position;
                self.inverse[row * self.stride + row] = -1.0;
            }
        }
    }

    /// Makes the basis dual feasible, by moving each non-basic variable to the bound that its
    /// reduced cost favours. It then computes the basic values, and returns the cost of that
    /// solution.
    #[inline(always)]
    fn settle(&mut self) -> f64 {
        let duals = self.duals();
        let mut sums = vec![0.0; self.stride];
        let mut cost = 0.0;
        for variable in self.variables.iter_mut().filter(|variable| variable.row.is_none()) {
            variable.reduced_cost = variable.cost - variable.column.times(&self.matrix, &duals);
            if variable.reduced_cost.abs() > NO_PREFERENCE * self.scale {
                variable.at_upper = variable.reduced_cost < 0.0;
            }
            let value = variable.rest_value();
            if value != 0.0 {
                cost += variable.reduced_cost * value;
                variable.column.each_entry(&self.matrix, |row, entry| sums[row] -= entry * value);
            }
        }
        for (value, line) in self.values.iter_mut().zip(self.inverse.chunks(self.stride)) {
            *value = dot(line, &sums);
        }
        cost
    }

    /// Pivots until the solution is feasible or costs `cutoff`. Returns how it ended, and the
    /// duals.
    pub fn solve(&mut self, cutoff: f64, budget: &mut Budget) -> Result<(End, Vec<f64>), Stop> {
        simd::active().vectorize(
            #[inline(always)]
            || {
                budget.charge(10 * self.inverse.len() + 400 * self.variables.len())?;
                let mut cost = self.settle();
                let mut entries = vec![0.0; self.variables.len()];
                loop {
                    let Some((row, excess)) = self.leaving_row() else {
                        return Ok((End::Optimal, self.duals()));
                    };
                    if cost >= cutoff {
                        return Ok((End::AboveCutoff, self.duals()));
                    }
                    match self.pivot(row, excess, &mut entries, budget)? {
                        Pivot::Made(rise) => cost += rise,
                        // The problem is infeasible. Follow the dual ray until the bound passes the
                        // cutoff.
                        Pivot::Blocked { step, slope } => {
                            let line = self.inverse[row * self.stride..][..self.stride].to_vec();
                            let mut duals = self.duals();
                            let far = step + 2.0 * (cutoff - cost) / slope;
                            add_multiple(&mut duals, far.copysign(excess), &line);
                            return Ok((End::AboveCutoff, duals));
                        }
                    }
                }
            },
        )
    }

    /// Dual steepest edge: the row with the largest infeasibility for its length, and that
    /// infeasibility.
    #[inline(always)]
    fn leaving_row(&self) -> Option<(usize, f64)> {
        let mut steepest = 0.0;
        let mut found = None;
        for (row, (&value, &basic)) in self.values.iter().zip(&self.basis).enumerate() {
            let [low, high] = self.variables[basic].bounds;
            let excess = if value > high { value - high } else { (value - low).min(0.0) };
            if excess.abs() > FEASIBLE && excess * excess > steepest * self.lengths[row] {
                steepest = excess * excess / self.lengths[row];
                found = Some((row, excess));
            }
        }
        found
    }

    /// Takes a row's variable out of the basis.
    #[inline(always)]
    fn pivot(
        &mut self,
        row: usize,
        excess: f64,
        entries: &mut [f64],
        budget: &mut Budget,
    ) -> Result<Pivot, Stop> {
        let stride = self.stride;
        let sign = excess.signum();
        let line = self.inverse[row * stride..][..stride].to_vec();
        let mut breakpoints = Vec::new();
        let mut members = 0;
        for (position, (variable, entry)) in
            self.variables.iter().zip(entries.iter_mut()).enumerate()
        {
            *entry = 0.0;
            if variable.row.is_none() && variable.bounds[0] < variable.bounds[1] {
                *entry = sign * variable.column.times(&self.matrix, &line);
                members += if let Column::Given(_, own) = &variable.column {
                    self.matrix.entries(own)
                } else {
                    1
                };
                if entry.abs() > LEAST_PIVOT && (*entry < 0.0) == variable.at_upper {
                    breakpoints.push(((variable.reduced_cost / *entry).max(0.0), position));
                }
            }
        }
        // The bound-flipping ratio test: while the dual objective still rises past a variable's
        // breakpoint, flip that variable to its other bound.
        let mut slope = excess.abs();
        let mut step = 0.0;
        let mut rise = 0.0;
        let mut flipped = Vec::new();
        let entering = loop {
            let first = (0..breakpoints.len())
                .reduce(|a, b| if breakpoints[b].0 < breakpoints[a].0 { b } else { a });
            let Some((ratio, position)) = first.map(|first| breakpoints.swap_remove(first)) else {
                budget.charge(pivot_work(members, entries.len(), 0))?;
                return Ok(Pivot::Blocked { step, slope });
            };
            rise += slope * (ratio - step);
            step = ratio;
            let [low, high] = self.variables[position].bounds;
            slope -= entries[position].abs() * (high - low);
            if slope <= FEASIBLE {
                break position;
            }
            flipped.push(position);
        };
        for (variable, entry) in self.variables.iter_mut().zip(&*entries) {
            variable.reduced_cost -= step * entry;
        }
        let mut moved = vec![0.0; stride];
        let mut column = vec![0.0; stride];
        for &position in &flipped {
            let variable = &mut self.variables[position];
            let before = variable.rest_value();
            variable.at_upper = !variable.at_upper;
            let change = variable.rest_value() - before;
            variable.column.each_entry(&self.matrix, |row, entry| moved[row] += entry * change);
        }
        self.variables[entering].column.each_entry(&self.matrix, |row, entry| column[row] = entry);

        let leaving = &mut self.variables[self.basis[row]];
        leaving.row = None;
        leaving.at_upper = excess > 0.0;
        leaving.reduced_cost = -sign * step;
        let pivot = sign * entries[entering];
        let change = (self.values[row] - dot(&line, &moved) - leaving.rest_value()) / pivot;
        let mut passes = self.basis.len() * (1 + usize::from(!flipped.is_empty()));
        for (other, own) in
            self.inverse.chunks_mut(stride).enumerate().filter(|entry| entry.0 != row)
        {
            let factor = dot(own, &column);
            self.values[other] -=
                factor * change + if flipped.is_empty() { 0.0 } else { dot(own, &moved) };
            if factor.abs() > LEAST_FACTOR {
                add_multiple(own, -factor / pivot, &line);
                self.lengths[other] = dot(own, own);
                passes += 2;
            }
        }
        self.inverse[row * stride..][..stride].iter_mut().for_each(|value| *value /= pivot);
        self.lengths[row] /= pivot * pivot;
        self.values[row] = self.variables[entering].rest_value() + change;
        self.basis[row] = entering;
        self.variables[entering].row = Some(row);
        self.variables[entering].reduced_cost = 0.0;
        members += breakpoints.len() * flipped.len();
        budget.charge(pivot_work(members, entries.len(), passes * stride))?;
        Ok(Pivot::Made(rise))
    }
}

#[cfg(test)]
mod tests;
