//! A wrapper that records how far outside the set the objective is evaluated, and how often.

use std::cell::Cell;

use flow::internal::Hints;
use flow::{Constraint, Degree, Pattern, Problem, Undefined, Variable};

pub(crate) struct Watched<'a> {
    inner: &'a dyn Problem,
    /// The largest violation of an inequality where the bodies were last evaluated. A flow
    /// evaluates the bodies just before the objective, at the same point.
    last_violation: Cell<f64>,
    pub worst_violation: Cell<f64>,
    pub evaluations_outside: Cell<u64>,
}

impl<'a> Watched<'a> {
    pub fn new(inner: &'a dyn Problem) -> Self {
        Self {
            inner,
            last_violation: Cell::new(0.0),
            worst_violation: Cell::new(0.0),
            evaluations_outside: Cell::new(0),
        }
    }
}

#[deny(clippy::missing_trait_methods)]
impl Problem for Watched<'_> {
    fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        self.inner.constraints()
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let excesses =
            (self.variables().iter().zip(x)).map(|(variable, &x)| variable.bounds.excess(x));
        let violation = excesses.fold(self.last_violation.get(), f64::max);
        self.worst_violation.update(|worst| worst.max(violation));
        self.evaluations_outside
            .update(|count| count + u64::from(violation > 0.0));
        self.inner.objective(x, gradient)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)?;
        let rows = self.constraints().iter().zip(&*values);
        let inequalities = rows.filter(|(row, _)| !row.bounds.is_equality());
        let excesses = inequalities.map(|(row, &body)| row.bounds.excess(body));
        self.last_violation.set(excesses.fold(0.0, f64::max));
        Ok(())
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.inner.hessian_pattern()
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        self.inner.hessian(x, weight, v, out)
    }

    fn jacobian_derivative(
        &self,
        x: &[f64],
        direction: &[f64],
        out: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        self.inner.jacobian_derivative(x, direction, out)
    }

    fn hints(&self) -> Hints<'_> {
        self.inner.hints()
    }

    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }

    fn objective_degree(&self) -> Degree {
        self.inner.objective_degree()
    }
}

#[cfg(test)]
mod tests {
    use flow::ForwardDifferences;
    use model::{Model, ReadOptions};

    use super::*;
    use crate::setup::start::{Confined, Feasibility};

    #[test]
    fn each_wrapper_passes_on_what_still_holds_for_it() {
        let text = "maximize = '-x^2'\n[variables]\nx = { start = 1 }";
        let model = Model::from_toml("hill.toml", text, &ReadOptions::default()).unwrap();
        let inner: &dyn Problem = &model;
        let known = |problem: &dyn Problem| {
            assert!(problem.hints().has_derived_patterns);
            [
                problem.maximizes(),
                problem.hessian_pattern().is_some(),
                problem.objective_degree() == Degree::Quadratic,
                problem.hints().formulas.is_some(),
            ]
        };
        assert_eq!(known(&Watched::new(inner)), [true; 4]);
        assert_eq!(known(&Confined::face(inner, &[])), [true; 4]);
        let differenced = ForwardDifferences::new(inner, 1e-6).unwrap();
        assert_eq!(known(&differenced), [true, false, false, false]);
        let without_objective = Feasibility::new(inner, &[]);
        assert_eq!(known(&without_objective), [false, true, false, false]);
    }
}
