//! The dual of a linear or convex quadratic program, on which the barrier flow is (1.11).
//!
//! In the form (1.9) every column is measured from a bound, each inequality has a slack column,
//! and a column with two bounds has a row of its own, whose dual variable is called q here. A free
//! column is not split, which would leave the dual no interior: its dual constraint is an equality.
//! A quadratic program has Dorn's dual, with a copy w of the variables that Q involves.

use std::iter::zip;

use super::barrier::BarrierFlow;
use super::traits::Traits;
use super::{Dynamics, Velocity};
use crate::linalg::permutation::sort_by_number;
use crate::linalg::symmetric::SymmetricSystem;
use crate::problem::error::Error;
use crate::problem::evaluation::Evaluation;
use crate::problem::hessian::Hessian;
use crate::problem::item::Item;
use crate::problem::pattern::Pattern;
use crate::problem::{Bounds, Constraint, Degree, Player, Problem, Undefined, Variable};

/// Q may have negative eigenvalues of this size, relative to its largest entry.
const CONVEXITY_TOL: f64 = 1e-10;

/// (1.11), given a [`Dual`] for its problem.
pub struct DualFlow;

impl Dynamics for DualFlow {
    fn name(&self) -> &str {
        "dual"
    }

    fn traits(&self) -> Traits {
        (BarrierFlow.traits()).with(|t| (t.is_dual, t.needs_hessian) = (true, true))
    }

    fn build(&self, problem: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        BarrierFlow.build(problem, values)
    }
}

type Terms = Vec<(usize, f64)>;

/// The dual of an LP or a convex QP, as a [`Problem`] in (p, w, q) that minimises the negative of
/// the dual objective. p has an entry for each primal constraint, and the multipliers of the dual
/// constraints estimate the primal solution.
pub struct Dual {
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    pattern: Pattern,
    jacobian: Vec<f64>,
    /// The lower triangle of Q, between the dual's variables.
    curvature: Vec<(usize, usize, f64)>,
    linear: Vec<f64>,
    constant: f64,
    /// For each primal variable, the bound that it is measured from and its dual constraint.
    columns: Vec<(f64, Option<usize>)>,
    /// Each q, and the dual constraint that it relaxes.
    caps: Vec<(usize, usize)>,
    primal_rows: usize,
}

impl Dual {
    /// Whether `problem` is a linear or quadratic program, convex or not.
    pub fn describes(problem: &dyn Problem) -> bool {
        problem.objective_degree() <= Degree::Quadratic
            && problem.hints().clock.is_none()
            && (problem.constraints().iter()).all(|row| row.degree == Degree::Linear)
            && !problem.hints().is_equilibrium
            && (problem.variables().iter()).all(|x| x.player == Player::Min)
    }

    /// Refuses a problem that is not an LP or a convex QP.
    pub fn new(primal: &dyn Problem) -> Result<Self, Error> {
        if primal.hints().clock.is_some() {
            return Err(Error::Unsuitable(
                "the dual flow cannot follow a problem that moves",
            ));
        }
        let program = QuadraticProgram::read(primal)?;
        let (n, m) = (primal.variables().len(), primal.constraints().len());
        let free = |name| Variable::new(name, Bounds::FREE);
        let rows = primal.constraints().iter();
        let mut variables: Vec<_> = rows.map(|row| free(format!("p of {}", row.name))).collect();
        let (mut copies, mut columns) = (vec![None; n], vec![Terms::new(); n + m]);
        for ((j, i), &a) in program.pattern.entries().zip(&program.at.jacobian) {
            columns[i].push((j, a));
        }
        (0..m).for_each(|j| columns[n + j].push((j, -1.0)));
        for &(i, j, _) in &program.curvature {
            (copies[i], copies[j]) = (Some(0), Some(0));
        }
        for (copy, variable) in copies.iter_mut().zip(primal.variables()) {
            if let Some(copy) = copy {
                *copy = variables.len();
                variables.push(free(format!("w of {}", variable.name)));
            }
        }
        let copy = |i: usize| copies[i].unwrap_or_default();
        for &(i, j, q) in &program.curvature {
            columns[i].push((copy(j), -q));
            if i != j {
                columns[j].push((copy(i), -q));
            }
        }
        let curvature = program.curvature.iter();
        let mut dual = Self {
            linear: vec![0.0; variables.len()],
            variables,
            constraints: Vec::new(),
            pattern: Pattern::dense(0, 0),
            jacobian: Vec::new(),
            curvature: curvature.map(|&(i, j, q)| (copy(i), copy(j), q)).collect(),
            constant: -program.at.objective,
            columns: Vec::new(),
            caps: Vec::new(),
            primal_rows: m,
        };
        dual.add_columns(primal, &program, columns);
        Ok(dual)
    }

    /// Adds the dual constraint of each primal column, and that column's terms of the dual
    /// objective.
    fn add_columns(&mut self, primal: &dyn Problem, program: &QuadraticProgram, all: Vec<Terms>) {
        let variables = primal.variables().iter().zip(&program.at.gradient);
        let slacks = primal.constraints().iter().zip(&program.at.bodies);
        let columns = (variables.map(|(x, &cost)| (&x.name, x.bounds, 0.0, cost)))
            .chain(slacks.map(|(row, &offset)| (&row.name, row.bounds, offset, 0.0)));
        let mut rows = Vec::new();
        for ((name, Bounds { lower, upper }, offset, cost), mut terms) in columns.zip(all) {
            let (wall, bounds) = match (lower.is_finite(), upper.is_finite()) {
                (true, _) => (lower - offset, Bounds::at_most(cost)),
                (false, true) => (upper - offset, Bounds::at_least(cost)),
                (false, false) => (0.0, Bounds::equal_to(cost)),
            };
            self.constant -= wall * cost;
            terms.iter().for_each(|&(k, a)| self.linear[k] += wall * a);
            self.columns
                .push((wall, (lower < upper).then_some(rows.len())));
            let mut add = |name: String, bounds, mut terms: Terms| {
                let mut row = Constraint::new(name, bounds);
                row.degree = Degree::Linear;
                self.constraints.push(row);
                sort_by_number(&mut terms, |term| term.0 as f64);
                rows.push(terms);
                rows.len() - 1
            };
            let (title, q) = (format!("reduced cost of {name}"), self.variables.len());
            if lower < upper && (upper - lower).is_finite() {
                terms.push((q, 1.0));
                self.caps.push((q, add(title, bounds, terms)));
                let title = format!("sign of q of {name}");
                add(title, Bounds::at_most(0.0), vec![(q, 1.0)]);
                (self.variables).push(Variable::new(format!("q of {name}"), Bounds::FREE));
                self.linear.push(lower - upper);
            } else if lower < upper {
                add(title, bounds, terms);
            }
        }
        self.columns.truncate(primal.variables().len());
        self.pattern = Pattern::from_rows(rows.iter().map(|row| row.iter().map(|term| term.0)));
        self.jacobian = rows.iter().flatten().map(|term| term.1).collect();
    }

    /// A point of the dual with this p, one entry for each primal constraint, and w = 0. Each q is
    /// chosen to put its own constraints strictly inside.
    pub fn complete(&self, p: &[f64]) -> Result<Vec<f64>, Error> {
        if p.len() == self.variables.len() {
            return Ok(p.to_vec());
        }
        Error::require_length("the dual start", self.primal_rows, p.len())?;
        let mut point = p.to_vec();
        point.resize(self.variables.len(), 0.0);
        for &(q, row) in &self.caps {
            let body = self.pattern.dot(row, &self.jacobian, &point);
            point[q] = (self.constraints[row].bounds.upper - body).min(0.0) - 1.0;
        }
        Ok(point)
    }

    /// The primal estimate, the x of (1.11), from the multipliers of the dual constraints.
    ///
    /// # Panics
    /// If there is not one multiplier for each dual constraint.
    pub fn primal_point(&self, multipliers: &[f64]) -> Vec<f64> {
        let value =
            |&(wall, row): &(f64, Option<usize>)| wall + row.map_or(0.0, |j| multipliers[j]);
        self.columns.iter().map(value).collect()
    }
}

impl Problem for Dual {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, y: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.copy_from_slice(&self.linear);
        add_product(&self.curvature, y, gradient);
        let means = zip(&*gradient, &self.linear).map(|(g, c)| g.midpoint(*c));
        Ok(zip(means, y).fold(self.constant, |sum, (mean, y)| sum + mean * y))
    }

    fn bodies(&self, y: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        jacobian.copy_from_slice(&self.jacobian);
        for (row, value) in values.iter_mut().enumerate() {
            *value = self.pattern.dot(row, jacobian, y);
        }
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        let mut rows = vec![Vec::new(); self.variables.len()];
        self.curvature.iter().for_each(|&(i, j, _)| rows[i].push(j));
        Some(Pattern::from_rows(rows))
    }

    fn hessian(&self, _: &[f64], weight: f64, _: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        (out.iter_mut().zip(&self.curvature)).for_each(|(out, entry)| *out = weight * entry.2);
        Ok(())
    }

    fn objective_degree(&self) -> Degree {
        if self.curvature.is_empty() {
            Degree::Linear
        } else {
            Degree::Quadratic
        }
    }

    fn maximizes(&self) -> bool {
        true
    }
}

/// The data of an LP or a convex QP: its values and derivatives at x = 0, and Q.
struct QuadraticProgram {
    pattern: Pattern,
    at: Evaluation,
    curvature: Vec<(usize, usize, f64)>,
}

impl QuadraticProgram {
    fn read(primal: &dyn Problem) -> Result<Self, Error> {
        let rows = primal.constraints();
        if let Some(j) = rows.iter().position(|row| row.degree != Degree::Linear) {
            let fault = "is not linear, but the dual flow takes linear and quadratic programs";
            return Err(Error::invalid(primal, Item::Constraint(j), fault));
        }
        if !Dual::describes(primal) {
            let fault =
                "the dual flow needs a linear or quadratic objective to minimise or maximise";
            return Err(Error::Unsuitable(fault));
        }
        let program = Self::expand(primal)
            .map_err(|_| Error::Unsuitable("the program's coefficients are not all finite"))?;
        let fault = "the dual flow needs a convex objective (a concave one, to maximise)";
        (program.is_convex().then_some(program)).ok_or(Error::Unsuitable(fault))
    }

    /// Evaluates at the point nearest to 0 within the bounds, since a problem may be undefined
    /// outside them, and shifts the expansion to the origin.
    fn expand(primal: &dyn Problem) -> Result<Self, Undefined> {
        let nearest = |x: &Variable| 0.0_f64.max(x.bounds.lower).min(x.bounds.upper);
        let x: Vec<_> = primal.variables().iter().map(nearest).collect();
        let pattern = primal.jacobian_pattern();
        let mut at = Evaluation::new(&pattern, &x);
        at.update_bodies(primal)?;
        at.update_objective(primal)?;
        let mut curvature = Vec::new();
        if primal.objective_degree() == Degree::Quadratic {
            let mut hessian = Hessian::new(primal);
            hessian.update(primal, &x, 1.0, &vec![0.0; pattern.rows()])?;
            let entries = hessian.pattern().entries().zip(hessian.values());
            let nonzeros = entries.filter(|entry| *entry.1 != 0.0);
            curvature.extend(nonzeros.map(|((i, j), &q)| (i, j, q)));
        }
        let mut q_x = vec![0.0; x.len()];
        add_product(&curvature, &x, &mut q_x);
        for ((gradient, q_x), x) in at.gradient.iter_mut().zip(q_x).zip(&x) {
            at.objective -= (*gradient - q_x / 2.0) * x;
            *gradient -= q_x;
        }
        for (row, body) in at.bodies.iter_mut().enumerate() {
            *body -= pattern.dot(row, &at.jacobian, &x);
        }
        Ok(Self {
            pattern,
            at,
            curvature,
        })
    }

    fn is_convex(&self) -> bool {
        let n = self.at.x.len();
        let largest = (self.curvature.iter()).fold(0.0, |most, entry| entry.2.abs().max(most));
        let shift = (0..n).map(|i| (i, i, CONVEXITY_TOL * largest));
        let shifted = self.curvature.iter().copied().chain(shift);
        let (entries, values): (Vec<_>, Vec<_>) = shifted.map(|(i, j, q)| ((i, j), q)).unzip();
        let factor = || SymmetricSystem::new(n, n, entries).factor(&values);
        largest == 0.0 || factor().is_ok_and(|inertia| inertia.negative == 0)
    }
}

/// Adds Q·x to `out`, for the symmetric Q with this lower triangle.
fn add_product(lower: &[(usize, usize, f64)], x: &[f64], out: &mut [f64]) {
    for &(i, j, q) in lower {
        out[i] += q * x[j];
        if i != j {
            out[j] += q * x[i];
        }
    }
}
