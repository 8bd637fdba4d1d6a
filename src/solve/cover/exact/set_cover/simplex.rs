//! The linear relaxation of choosing candidates, by the dual simplex method.
//!
//! Its rows say that each point is in one candidate, and limit the balls and the outliers. A branch
//! may add a row that limits the balls above some radius. The method works on the few candidates
//! that it has been given, with an explicit inverse of the basis. Nothing that it finds is trusted:
//! `prices` makes a true bound of any prices at all.

use super::candidates::Candidate;
use crate::geometry::{Halt, Meter, add_multiple, dot, kernel};
use crate::solve::cover::problem::Problem;
use crate::solve::cover::work;

/// How many rows branches may add.
pub(super) const MAX_BRANCH_ROWS: usize = 14;
/// A value this far outside its bounds counts as inside, and a smaller pivot as 0.
const FEASIBLE: f64 = 1e-9;
const LEAST_PIVOT: f64 = 1e-7;
/// Costs are lowered by up to this part of the best cover's, so that ties cannot stall the method.
const NUDGE: f64 = 1e-12;
/// A reduced cost far below the nudge is rounding, and leaves its variable where it is.
const NO_PREFERENCE: f64 = 1e-2 * NUDGE;
/// Prices that miss the costs of the basis by this part show an inverse that rounding has spoiled.
const DRIFT: f64 = 1e-6;
/// A row of the inverse that a pivot would change by less than this is left as it is.
const LEAST_FACTOR: f64 = 1e-13;

/// The meaning of the rows after those of the points.
#[derive(Clone, Debug)]
pub(super) struct Rows {
    pub points: usize,
    /// What leaving out each point takes of the row for outliers.
    shares: Vec<f64>,
    /// The radius of each branch's row.
    pub radii: Vec<f64>,
    /// The least and the most that each row may add up to.
    pub limits: Vec<[f64; 2]>,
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

    #[inline(always)]
    fn each_entry(&self, column: &Column, mut visit: impl FnMut(usize, f64)) {
        match column {
            Column::Sum(row) => visit(*row, -1.0),
            Column::Candidate(_, candidate) => {
                candidate.points.for_each(|point| visit(point, 1.0));
                self.each_limit_entry(candidate, visit);
            }
        }
    }

    #[inline(always)]
    fn product(&self, column: &Column, vector: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.each_entry(column, |row, entry| sum += entry * vector[row]);
        sum
    }
}

#[derive(Clone, Copy, Debug)]
enum Column {
    /// What a row adds up to. With these the rows are equations whose right side is 0.
    Sum(usize),
    /// With its position among all candidates.
    Candidate(u32, Candidate),
}

#[derive(Clone, Copy, Debug)]
struct Variable {
    column: Column,
    cost: f64,
    bounds: [f64; 2],
    reduced_cost: f64,
    /// Its row of the basis; or else it is at the upper bound or the lower.
    row: Option<usize>,
    at_upper: bool,
}

impl Variable {
    fn rest_value(&self) -> f64 {
        self.bounds[usize::from(self.at_upper)]
    }
}

/// A candidate in a solution, and how much of it.
pub(super) struct Used {
    pub id: u32,
    pub candidate: Candidate,
    pub amount: f64,
}

/// What came of a pivot.
enum Pivot {
    /// The cost rose by this much.
    Made(f64),
    /// No variable can enter. This is the step past all of them, and the slope that is left there.
    Blocked { step: f64, slope: f64 },
}

/// How the method has ended, on the candidates that it has.
pub(super) enum End {
    Optimal,
    /// The prices that it returns show that no solution costs less than the ceiling.
    AboveCeiling,
}

#[derive(Clone, Debug)]
pub(super) struct Relaxation {
    pub rows: Rows,
    /// The cost of the best cover when it was set up.
    pub scale: f64,
    variables: Vec<Variable>,
    /// For each row of the basis: its variable, that one's value, and its row of the inverse with
    /// that row's squared length.
    basis: Vec<usize>,
    values: Vec<f64>,
    inverse: Vec<f64>,
    lengths: Vec<f64>,
    stride: usize,
}

impl Relaxation {
    /// Any number of balls that is then set serves, but the outliers stay those of the problem.
    pub fn new(problem: Problem, scale: f64) -> Self {
        let points = problem.points.len();
        // Entries near 1 keep the pivots stable, whatever the weights.
        let unit = problem.outliers.max(1.0) / problem.spare_points.max(1) as f64;
        let shares = (0..points).map(|point| problem.weight(point) / unit).collect();
        let stride = (points + 2 + MAX_BRANCH_ROWS).next_multiple_of(8);
        let rows = Rows { points, shares, radii: Vec::new(), limits: Vec::new() };
        let [values, inverse, lengths] = Default::default();
        let mut relaxation = Self {
            rows,
            scale,
            variables: Vec::new(),
            basis: Vec::new(),
            values,
            inverse,
            lengths,
            stride,
        };
        (0..points + 1).for_each(|_| relaxation.add_row([1.0; 2]));
        relaxation
            .add_row([0.0, problem.outliers / unit * (1.0 + 4.0 * f64::EPSILON * points as f64)]);
        relaxation
    }

    pub fn set_most_balls(&mut self, balls: usize) {
        self.rows.limits[self.rows.points] = [0.0, balls as f64];
        for variable in &mut self.variables {
            if let Column::Sum(row) = variable.column {
                variable.bounds = self.rows.limits[row];
            }
        }
    }

    /// Limits the number of balls that are larger than `radius`.
    pub fn limit_larger_than(&mut self, radius: f64, limits: [f64; 2]) {
        self.rows.radii.push(radius);
        self.add_row(limits);
    }

    /// The new row's sum joins the basis, which leaves the prices as they are.
    fn add_row(&mut self, limits: [f64; 2]) {
        let (row, mut line) = (self.basis.len(), vec![0.0; self.stride]);
        let mut unit = line.clone();
        unit[row] = 1.0;
        line[row] = -1.0;
        for (&variable, other) in self.basis.iter().zip(self.inverse.chunks(self.stride)) {
            if row >= self.rows.points + 2 {
                add_multiple(
                    &mut line,
                    self.rows.product(&self.variables[variable].column, &unit),
                    other,
                );
            }
        }
        self.rows.limits.push(limits);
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

    pub fn add(&mut self, id: u32, candidate: Candidate) {
        let scattered = f64::from(id.wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX);
        self.variables.push(Variable {
            column: Column::Candidate(id, candidate),
            cost: candidate.radius - NUDGE * self.scale * scattered,
            bounds: [0.0, 1.0],
            reduced_cost: 0.0,
            row: None,
            at_upper: false,
        });
    }

    /// The candidates that it has and may still choose.
    pub fn ids(&self) -> impl Iterator<Item = u32> {
        self.variables.iter().filter_map(|variable| match variable.column {
            Column::Candidate(id, _) if variable.bounds[1] > 0.0 => Some(id),
            _ => None,
        })
    }

    pub fn reduced_costs(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.reduced_cost).collect()
    }

    /// Keeps the candidates that pass a test, given their reduced costs and whether they are in
    /// use. One in the basis is held at 0, until it leaves.
    pub fn retain(&mut self, keep: impl Fn(u32, f64, bool) -> bool) {
        self.variables.retain_mut(|variable| {
            let Column::Candidate(id, _) = variable.column else { return true };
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

    pub fn solution(&self) -> Vec<Used> {
        let used = |variable: &Variable| {
            let Column::Candidate(id, candidate) = variable.column else { return None };
            let amount = variable.row.map_or(variable.rest_value(), |row| self.values[row]);
            (amount > LEAST_PIVOT).then_some(Used { id, candidate, amount })
        };
        self.variables.iter().filter_map(used).collect()
    }

    /// The work of making a copy.
    pub fn size(&self) -> usize {
        self.inverse.len() + 16 * self.variables.len()
    }

    /// The prices of the present basis. Rounding in the inverse is corrected for by a second pass,
    /// and where there is too much of it the basis starts afresh.
    #[inline(always)]
    fn prices(&mut self) -> Vec<f64> {
        let mut prices = vec![0.0; self.stride];
        for pass in 0..2 {
            let residual = |&basic: &usize| {
                self.variables[basic].cost
                    - self.rows.product(&self.variables[basic].column, &prices)
            };
            let residuals: Vec<f64> = self.basis.iter().map(residual).collect();
            if pass == 1 && !residuals.iter().all(|residual| residual.abs() < DRIFT * self.scale) {
                self.start_afresh();
                return vec![0.0; self.stride];
            }
            for (&residual, line) in residuals.iter().zip(self.inverse.chunks(self.stride)) {
                add_multiple(&mut prices, residual, line);
            }
        }
        prices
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

    /// Puts each other variable at the bound that its reduced cost asks for, and works out the
    /// values of the basis. Returns the cost of that solution.
    #[inline(always)]
    fn settle(&mut self) -> f64 {
        let (prices, mut sums, mut cost) = (self.prices(), vec![0.0; self.stride], 0.0);
        for variable in self.variables.iter_mut().filter(|variable| variable.row.is_none()) {
            variable.reduced_cost = variable.cost - self.rows.product(&variable.column, &prices);
            if variable.reduced_cost.abs() > NO_PREFERENCE * self.scale {
                variable.at_upper = variable.reduced_cost < 0.0;
            }
            let value = variable.rest_value();
            if value != 0.0 {
                cost += variable.reduced_cost * value;
                self.rows.each_entry(&variable.column, |row, entry| sums[row] -= entry * value);
            }
        }
        for (value, line) in self.values.iter_mut().zip(self.inverse.chunks(self.stride)) {
            *value = dot(line, &sums);
        }
        cost
    }

    /// Pivots until the solution is feasible or costs `ceiling`, and returns the prices of the
    /// rows.
    pub fn solve(&mut self, ceiling: f64, meter: &mut Meter) -> Result<(End, Vec<f64>), Halt> {
        kernel::active().vectorize(
            #[inline(always)]
            || {
                meter.charge(work::settle(self.inverse.len(), self.variables.len()))?;
                let (mut cost, mut entries) = (self.settle(), vec![0.0; self.variables.len()]);
                loop {
                    let Some((row, excess)) = self.leaving_row() else {
                        return Ok((End::Optimal, self.prices()));
                    };
                    if cost >= ceiling {
                        return Ok((End::AboveCeiling, self.prices()));
                    }
                    match self.pivot(row, excess, &mut entries, meter)? {
                        Pivot::Made(rise) => cost += rise,
                        // No solution exists, and the bound rises without end along this row.
                        Pivot::Blocked { step, slope } => {
                            let line = self.inverse[row * self.stride..][..self.stride].to_vec();
                            let (mut prices, far) =
                                (self.prices(), step + 2.0 * (ceiling - cost) / slope);
                            add_multiple(&mut prices, far.copysign(excess), &line);
                            return Ok((End::AboveCeiling, prices));
                        }
                    }
                }
            },
        )
    }

    /// The row whose value is farthest outside its bounds for its length, and by how much.
    #[inline(always)]
    fn leaving_row(&self) -> Option<(usize, f64)> {
        let (mut steepest, mut found) = (0.0, None);
        for (row, (&value, &basic)) in self.values.iter().zip(&self.basis).enumerate() {
            let [low, high] = self.variables[basic].bounds;
            let excess = if value > high { value - high } else { (value - low).min(0.0) };
            if excess.abs() > FEASIBLE && excess * excess > steepest * self.lengths[row] {
                (steepest, found) = (excess * excess / self.lengths[row], Some((row, excess)));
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
        meter: &mut Meter,
    ) -> Result<Pivot, Halt> {
        let (stride, sign) = (self.stride, excess.signum());
        let line = self.inverse[row * stride..][..stride].to_vec();
        let (mut turns, mut members) = (Vec::new(), 0);
        for (position, (variable, entry)) in
            self.variables.iter().zip(entries.iter_mut()).enumerate()
        {
            *entry = 0.0;
            if variable.row.is_none() && variable.bounds[0] < variable.bounds[1] {
                *entry = sign * self.rows.product(&variable.column, &line);
                members += if let Column::Candidate(_, own) = &variable.column {
                    own.points.len()
                } else {
                    1
                };
                if entry.abs() > LEAST_PIVOT && (*entry < 0.0) == variable.at_upper {
                    turns.push(((variable.reduced_cost / *entry).max(0.0), position));
                }
            }
        }
        // While the cost still rises past a variable's turn, it can just go to its other bound.
        let (mut slope, mut step, mut rise, mut flipped) = (excess.abs(), 0.0, 0.0, Vec::new());
        let entering = loop {
            let first = (0..turns.len()).reduce(|a, b| if turns[b].0 < turns[a].0 { b } else { a });
            let Some((ratio, position)) = first.map(|first| turns.swap_remove(first)) else {
                meter.charge(work::pivot(members, entries.len(), 0))?;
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
        let (mut moved, mut column) = (vec![0.0; stride], vec![0.0; stride]);
        for &position in &flipped {
            let variable = &mut self.variables[position];
            let before = variable.rest_value();
            variable.at_upper = !variable.at_upper;
            let change = variable.rest_value() - before;
            self.rows.each_entry(&variable.column, |row, entry| moved[row] += entry * change);
        }
        self.rows.each_entry(&self.variables[entering].column, |row, entry| column[row] = entry);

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
        members += turns.len() * flipped.len();
        meter.charge(work::pivot(members, entries.len(), passes * stride))?;
        Ok(Pivot::Made(rise))
    }
}
