//! Random linear and quadratic programs, built around a solution that is chosen first.

use faer::Mat;
use flow::{Bounds, Constraint, Degree, Pattern, Problem, Undefined, Variable};

use super::Draws;
use crate::setup::vectors::dot;

/// The problem of minimising cᵀx + xᵀQx/2 under linear constraints.
pub struct Planted {
    pub solution: Vec<f64>,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    rows: Vec<Vec<f64>>,
    cost: Vec<f64>,
    /// The rows of Q; none in a linear program.
    curvature: Vec<Vec<f64>>,
}

impl Planted {
    fn new(solution: Vec<f64>, start: &[f64], bounds: Bounds) -> Self {
        let variables = start.iter().enumerate().map(|(i, &start)| {
            let mut variable = Variable::new(format!("x{}", i + 1), bounds);
            variable.start = Some(start);
            variable
        });
        Self {
            variables: variables.collect(),
            cost: vec![0.0; solution.len()],
            solution,
            constraints: Vec::new(),
            rows: Vec::new(),
            curvature: Vec::new(),
        }
    }

    /// A strongly convex program in 2 to 6 variables, with any mix of bounds, equalities, and
    /// active and inactive inequalities and ranges.
    pub fn quadratic(draws: &mut Draws) -> Self {
        let n = 2 + draws.choice(5);
        let (solution, start) = (draws.vector(n, -1.0, 1.0), draws.vector(n, -2.0, 2.0));
        let mut program = Self::new(solution.clone(), &start, Bounds::FREE);
        let root = Mat::from_fn(n, n, |_, _| draws.between(-1.0, 1.0));
        let q = root.transpose() * &root / n as f64 + 0.3 * Mat::<f64>::identity(n, n);
        program.curvature = Vec::from_iter(q.row_iter().map(|row| row.iter().copied().collect()));
        program.cost = Vec::from_iter(program.curvature.iter().map(|row| -dot(row, &solution)));
        let mut freedom = n - 1;
        for i in 0..n {
            if draws.choice(2) == 0 {
                let (bounds, push) = walls(draws, solution[i], start[i], &mut freedom);
                program.variables[i].bounds = bounds;
                program.cost[i] += push;
            }
        }
        for _ in 0..draws.choice(4) {
            if freedom > 0 && draws.choice(4) == 0 {
                freedom -= 1;
                program.add_equality(program.invariant_row(draws, &start), draws);
            } else {
                let row = draws.vector(n, -1.0, 1.0);
                let (bounds, push) =
                    walls(draws, dot(&row, &solution), dot(&row, &start), &mut freedom);
                program.add_row(row, bounds, push);
            }
        }
        program
    }

    /// A program in the form (1.9) with an `m` × `n` matrix of rank at most n/2.
    pub fn linear(draws: &mut Draws, m: usize, n: usize) -> Self {
        let rank = m.min(n / 2);
        let mut solution = draws.vector(rank, 1.0, 2.0);
        solution.resize(n, 0.0);
        let start = draws.vector(n, 0.5, 1.0);
        let mut program = Self::new(solution, &start, Bounds::at_least(0.0));
        program.cost[rank..].copy_from_slice(&draws.vector(n - rank, 0.5, 2.0));
        let basis = Vec::from_iter((0..rank).map(|_| program.invariant_row(draws, &start)));
        for j in 0..m {
            let mixture = draws.vector(rank, -1.0, 1.0);
            let mixed = |i: usize| {
                basis
                    .iter()
                    .zip(&mixture)
                    .map(move |(a, share)| share * a[i])
            };
            let dependent = || (0..n).map(|i| mixed(i).sum()).collect();
            program.add_equality(basis.get(j).cloned().unwrap_or_else(dependent), draws);
        }
        program
    }

    /// A random row that has the same value at the start as at the solution.
    fn invariant_row(&self, draws: &mut Draws, start: &[f64]) -> Vec<f64> {
        let difference = Vec::from_iter(start.iter().zip(&self.solution).map(|(a, b)| a - b));
        let row = draws.vector(difference.len(), -1.0, 1.0);
        let share = dot(&row, &difference) / dot(&difference, &difference);
        let pairs = row.iter().zip(&difference);
        pairs.map(|(entry, gap)| entry - share * gap).collect()
    }

    fn add_equality(&mut self, row: Vec<f64>, draws: &mut Draws) {
        let bounds = Bounds::equal_to(dot(&row, &self.solution));
        self.add_row(row, bounds, draws.between(-1.0, 1.0));
    }

    /// Adds a constraint, and `push` times its row to the cost, so that its multiplier is −`push`.
    fn add_row(&mut self, row: Vec<f64>, bounds: Bounds, push: f64) {
        let mut constraint = Constraint::new(format!("c{}", self.rows.len() + 1), bounds);
        constraint.degree = Degree::Linear;
        self.constraints.push(constraint);
        (self.cost.iter_mut().zip(&row)).for_each(|(cost, a)| *cost += push * a);
        self.rows.push(row);
    }
}

/// Random bounds for a coordinate that goes from `start` to `end`, and the gradient of F along it
/// at `end`. That gradient is zero unless a bound is active, which uses up one degree of `freedom`.
fn walls(draws: &mut Draws, end: f64, start: f64, freedom: &mut usize) -> (Bounds, f64) {
    let is_active = *freedom > 0 && draws.choice(3) > 0;
    *freedom -= usize::from(is_active);
    let (margin, push) = match is_active {
        true => (0.0, draws.between(0.2, 2.5)),
        false => (draws.between(0.5, 2.0), 0.0),
    };
    let behind = [draws.between(0.5, 1.5), f64::INFINITY, f64::INFINITY][draws.choice(3)];
    match start > end {
        true => (Bounds::between(end - margin, start + behind), push),
        false => (Bounds::between(start - behind, end + margin), -push),
    }
}

impl Problem for Planted {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.copy_from_slice(&self.cost);
        (gradient.iter_mut().zip(&self.curvature)).for_each(|(g, row)| *g += dot(row, x));
        Ok(dot(gradient, x).midpoint(dot(&self.cost, x)))
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        let normals = jacobian.chunks_mut(x.len());
        for ((row, value), normal) in self.rows.iter().zip(values).zip(normals) {
            *value = dot(row, x);
            normal.copy_from_slice(row);
        }
        Ok(())
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        let length = |i: usize| if self.curvature.is_empty() { 0 } else { i + 1 };
        let rows = (0..self.cost.len()).map(|i| 0..length(i));
        Some(Pattern::from_rows(rows))
    }

    fn hessian(&self, _: &[f64], weight: f64, _: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let lower = (self.curvature.iter().enumerate()).flat_map(|(i, row)| &row[..=i]);
        (out.iter_mut().zip(lower)).for_each(|(out, entry)| *out = weight * entry);
        Ok(())
    }

    fn objective_degree(&self) -> Degree {
        if self.curvature.is_empty() {
            Degree::Linear
        } else {
            Degree::Quadratic
        }
    }
}
