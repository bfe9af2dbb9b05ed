//! Gradients by forward differences, as the 1977 program took them.

use std::cell::RefCell;

use crate::problem::error::Error;
use crate::problem::evaluation::Evaluation;
use crate::problem::hints::Hints;
use crate::problem::pattern::Pattern;
use crate::problem::{Constraint, Degree, Problem, Undefined, Variable};

/// A problem whose gradients are replaced by forward differences of its values.
///
/// The shifted points may lie outside the feasible set. This is the one case in which a flow that
/// is not [blind](crate::Guard::Blind) evaluates the objective there.
pub struct ForwardDifferences<'a> {
    inner: &'a dyn Problem,
    step: f64,
    /// For each variable, the rows that it enters and where its derivative goes.
    columns: Vec<Vec<(usize, usize)>>,
    probe: RefCell<Evaluation>,
}

impl<'a> ForwardDifferences<'a> {
    /// Differences of `inner` over this `step`, the same for every variable.
    pub fn new(inner: &'a dyn Problem, step: f64) -> Result<Self, Error> {
        if !(step > 0.0 && step.is_finite()) {
            let rule = "the step of forward differences must be positive and finite";
            return Err(Error::Setting { rule, value: step });
        }
        if inner.hints().is_equilibrium {
            let fault =
                "forward differences need an objective, and an equilibrium problem has none";
            return Err(Error::Unsuitable(fault));
        }
        let (pattern, n) = (inner.jacobian_pattern(), inner.variables().len());
        let mut columns = vec![Vec::new(); n];
        for (place, (row, column)) in pattern.entries().enumerate() {
            columns[column].push((row, place));
        }
        Ok(Self {
            inner,
            step,
            columns,
            probe: RefCell::new(Evaluation::new(&pattern, &vec![0.0; n])),
        })
    }

    /// Calls `measure` with x shifted by the step along each axis in turn.
    fn probe_axes(
        &self,
        x: &[f64],
        mut measure: impl FnMut(usize, &mut Evaluation) -> Result<(), Undefined>,
    ) -> Result<(), Undefined> {
        let probe = &mut *self.probe.borrow_mut();
        probe.x.copy_from_slice(x);
        for (i, &centre) in x.iter().enumerate() {
            probe.x[i] = centre + self.step;
            if probe.x[i] == centre {
                return Err(Undefined);
            }
            measure(i, probe)?;
            probe.x[i] = centre;
        }
        Ok(())
    }
}

// Exact second derivatives and the degree of F do not describe the differenced gradients.
#[deny(clippy::missing_trait_methods)]
impl Problem for ForwardDifferences<'_> {
    fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        self.inner.constraints()
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let value = self.inner.objective(x, gradient)?;
        self.probe_axes(x, |i, probe| {
            let moved = self.inner.objective(&probe.x, &mut probe.gradient)?;
            gradient[i] = (moved - value) / self.step;
            Ok(())
        })?;
        Ok(value)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)?;
        self.probe_axes(x, |i, probe| {
            (self.inner).bodies(&probe.x, &mut probe.bodies, &mut probe.jacobian)?;
            for &(row, place) in &self.columns[i] {
                jacobian[place] = (probe.bodies[row] - values[row]) / self.step;
            }
            Ok(())
        })
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        None
    }

    fn hessian(&self, _: &[f64], _: f64, _: &[f64], _: &mut [f64]) -> Result<(), Undefined> {
        Err(Undefined)
    }

    fn jacobian_derivative(
        &self,
        _: &[f64],
        _: &[f64],
        _: &mut [f64],
    ) -> Option<Result<(), Undefined>> {
        None
    }

    fn objective_degree(&self) -> Degree {
        Degree::General
    }

    fn hints(&self) -> Hints<'_> {
        self.inner.hints().for_wrapper()
    }

    fn maximizes(&self) -> bool {
        self.inner.maximizes()
    }
}
