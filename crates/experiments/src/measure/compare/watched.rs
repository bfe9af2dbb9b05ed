//! A problem that notes how far outside its objective is evaluated.

use std::cell::Cell;

use flow::{Constraint, Degree, Pattern, Problem, Undefined, Variable};

pub(crate) struct Watched<'a> {
    inner: &'a dyn Problem,
    /// The worst broken inequality where the bodies were last evaluated, which a flow does first.
    pending: Cell<f64>,
    pub worst_violation: Cell<f64>,
    pub evaluations_outside: Cell<u64>,
}

impl<'a> Watched<'a> {
    pub fn new(inner: &'a dyn Problem) -> Self {
        Self {
            inner,
            pending: Cell::new(0.0),
            worst_violation: Cell::new(0.0),
            evaluations_outside: Cell::new(0),
        }
    }
}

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
        let violation = excesses.fold(self.pending.get(), f64::max);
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
        self.pending.set(excesses.fold(0.0, f64::max));
        Ok(())
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn has_derived_patterns(&self) -> bool {
        self.inner.has_derived_patterns()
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

    fn polynomial(&self) -> Option<&flow::Polynomial> {
        self.inner.polynomial()
    }

    fn objective_degree(&self) -> Degree {
        self.inner.objective_degree()
    }
}
