//! Implicit steps for a field that brings no linear algebra of its own.

use std::fmt;

use crate::field::{Field, Refusal, State};
use crate::lu::Lu;
use crate::method::Step;

/// A dense Jacobian J, and the LU factors of σI − J.
pub(crate) struct DenseJacobian {
    jacobian: Vec<f64>,
    lu: Lu,
    probe: State,
}

impl DenseJacobian {
    pub fn new(n: usize) -> Self {
        Self {
            jacobian: vec![0.0; n * n],
            lu: Lu::new(n),
            probe: State::new(0.0, &vec![0.0; n]),
        }
    }

    pub fn order(&self) -> usize {
        self.probe.y.len()
    }

    /// Takes J from the field or from differences, and ∂f/∂t from a difference.
    pub fn update(
        &mut self,
        field: &mut dyn Field,
        step: Step<'_>,
        time_derivative: &mut [f64],
    ) -> Result<(), Refusal> {
        let Step {
            from, tolerance, ..
        } = step;
        let (n, relative) = (from.y.len(), f64::EPSILON.sqrt());
        self.probe.y.copy_from_slice(&from.y);
        if !field.jacobian(from, &mut self.jacobian) {
            for (j, &y) in from.y.iter().enumerate() {
                let typical = (y.abs() + tolerance.absolute / tolerance.relative).max(1e-100);
                // Forwards if the field allows, else backwards. In a corner it allows neither, and
                // the step is explicit in this component.
                let mut probe = |change: f64| {
                    self.probe.y[j] = y + change;
                    let outcome = field.derivative(from.t, &self.probe.y, &mut self.probe.dy);
                    outcome.ok().map(|()| self.probe.y[j] - y)
                };
                let change = probe(relative * typical).or_else(|| probe(-relative * typical));
                self.probe.y[j] = y;
                for i in 0..n {
                    let slope = |change| (self.probe.dy[i] - from.dy[i]) / change;
                    self.jacobian[i * n + j] = change.map_or(0.0, slope);
                }
            }
        }
        let later = from.t + relative * from.t.abs().max(step.h);
        field.derivative(later, &from.y, time_derivative)?;
        for (f_t, f) in time_derivative.iter_mut().zip(&from.dy) {
            *f_t = (*f_t - f) / (later - from.t);
        }
        Ok(())
    }

    pub fn factor(&mut self, sigma: f64) -> Result<(), Refusal> {
        let is_regular = self.lu.factor(sigma, &self.jacobian);
        is_regular.then_some(()).ok_or(Refusal::Singular)
    }

    pub fn solve(&mut self, r: &mut [f64]) {
        self.lu.solve(r);
    }
}

impl fmt::Debug for DenseJacobian {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DenseJacobian").finish_non_exhaustive()
    }
}
