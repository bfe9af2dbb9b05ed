//! Tells whether a point is in the feasible set, after moving it onto the equalities.

use flow::{Bounds, Degree, Evaluation, Pattern, Problem, SymmetricSystem};

/// An equality is satisfied if its residual is below this fraction of its terms.
const ACCURACY: f64 = 1e-12;
const MOST_ITERATIONS: usize = 40;

/// A test of feasibility. It evaluates the constraints, and never the objective.
pub(super) struct FeasibilityTest<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    pub point: Evaluation,
    /// The unit in which each variable's moves are measured; 0 for a fixed one.
    pub units: Vec<f64>,
    equalities: Vec<usize>,
    /// Whether any equality is nonlinear.
    pub is_curved: bool,
    /// [I Aᵀ; A 0] for the equalities' Jacobian A, in those units.
    system: Option<SymmetricSystem>,
    values: Vec<f64>,
    solution: Vec<f64>,
}

impl<'a> FeasibilityTest<'a> {
    pub fn new(problem: &'a dyn Problem, units: Vec<f64>) -> Self {
        let (pattern, rows) = (problem.jacobian_pattern(), problem.constraints());
        let equalities = Vec::from_iter((0..rows.len()).filter(|&j| rows[j].bounds.is_equality()));
        Self {
            problem,
            point: Evaluation::new(&pattern, &units),
            pattern,
            is_curved: equalities.iter().any(|&j| rows[j].degree != Degree::Linear),
            system: None,
            values: Vec::new(),
            solution: vec![0.0; units.len() + equalities.len()],
            units,
            equalities,
        }
    }

    pub fn has_equalities(&self) -> bool {
        !self.equalities.is_empty()
    }

    /// Makes later results independent of earlier ones, by dropping a factorisation that keeps its
    /// pivots.
    pub fn forget(&mut self) {
        if self.is_curved && self.solution.len() > super::LARGEST_REUSED {
            self.system = None;
        }
    }

    /// Moves the point onto the equalities by Newton's method, and tells whether it is then
    /// strictly inside `window` and the inequalities.
    pub fn admits(&mut self, window: &[Bounds]) -> bool {
        for _ in 0..MOST_ITERATIONS {
            let mut coordinates = self.point.x.iter().zip(window);
            if !coordinates.all(|(&x, &side)| is_inside(side, x) || side == Bounds::equal_to(x))
                || self.point.update_bodies(self.problem).is_err()
            {
                return false;
            }
            if self.measure_equalities() {
                return self.meets_inequalities();
            }
            self.solution[..self.units.len()].fill(0.0);
            if !self.solve() {
                return false;
            }
            for ((x, unit), change) in self.point.x.iter_mut().zip(&self.units).zip(&self.solution)
            {
                *x -= unit * change;
            }
        }
        false
    }

    /// Projects `direction` onto the tangent space of the equalities at `x`, and scales it by the
    /// units.
    pub fn project(&mut self, x: &[f64], direction: &mut [f64]) {
        if self.has_equalities() {
            self.point.x.copy_from_slice(x);
            self.solution.fill(0.0);
            self.solution[..x.len()].copy_from_slice(direction);
            if self.point.update_bodies(self.problem).is_ok() && self.solve() {
                direction.copy_from_slice(&self.solution[..x.len()]);
            }
        }
        (direction.iter_mut().zip(&self.units)).for_each(|(entry, unit)| *entry *= unit);
    }

    /// Sets the residuals, and tells whether they are all negligible.
    fn measure_equalities(&mut self) -> bool {
        let (point, rows) = (&self.point, self.problem.constraints());
        let residuals = &mut self.solution[self.units.len()..];
        let mut are_met = true;
        for (residual, &j) in residuals.iter_mut().zip(&self.equalities) {
            let term =
                |(i, a): (usize, f64)| a.abs() * point.x[i].abs().max(self.units[i].min(1.0));
            let size: f64 = self.pattern.row(j, &point.jacobian).map(term).sum();
            *residual = point.bodies[j] - rows[j].bounds.lower;
            are_met &= residual.abs() <= ACCURACY * (size + point.bodies[j].abs());
        }
        are_met
    }

    fn meets_inequalities(&self) -> bool {
        let rows = self.problem.constraints().iter().zip(&self.point.bodies);
        rows.enumerate().all(|(j, (row, &body))| {
            let is_constant = || (self.pattern.columns(j).iter()).all(|&i| self.units[i] == 0.0);
            is_inside(row.bounds, body)
                || row.bounds.is_equality()
                || row.bounds.contains(body) && is_constant()
        })
    }

    /// Solves the system for the right side in `solution`, in place. Returns whether it could.
    fn solve(&mut self) -> bool {
        let (n, pattern) = (self.units.len(), &self.pattern);
        let is_stale = self.is_curved || self.system.is_none();
        let system = self.system.get_or_insert_with(|| {
            let rows = self.equalities.iter().zip(n..);
            let entries = rows.flat_map(|(&j, k)| pattern.columns(j).iter().map(move |&i| (k, i)));
            let diagonal = (0..n).map(|i| (i, i));
            SymmetricSystem::new(self.solution.len(), n, diagonal.chain(entries))
        });
        if is_stale {
            self.values.clear();
            self.values.resize(n, 1.0);
            for &j in &self.equalities {
                let entries = pattern.row(j, &self.point.jacobian);
                self.values.extend(entries.map(|(i, a)| a * self.units[i]));
            }
            if system.factor(&self.values).is_err() {
                return false;
            }
        }
        system.solve_roughly(&mut self.solution);
        true
    }
}

fn is_inside(bounds: Bounds, value: f64) -> bool {
    bounds.lower < value && value < bounds.upper
}
