//! Implicit steps for a field that brings no linear algebra of its own.

use std::fmt;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::perm::PermRef;
use faer::{Mat, MatMut, Par};

use crate::{Field, Refusal, State, Step};

/// A dense Jacobian J, and the LU factors of σI − J.
pub(crate) struct DenseJacobian {
    jacobian: Vec<f64>,
    factors: Mat<f64>,
    permutation: [Vec<usize>; 2],
    scratch: MemBuffer,
    probe: State,
}

impl DenseJacobian {
    pub fn new(n: usize) -> Self {
        let factoring =
            factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default());
        let solving = solve::solve_in_place_scratch::<usize, f64>(n, 1, Par::Seq);
        Self {
            jacobian: vec![0.0; n * n],
            factors: Mat::zeros(n, n),
            permutation: [vec![0; n], vec![0; n]],
            scratch: MemBuffer::new(factoring.or(solving)),
            probe: State::new(0.0, &vec![0.0; n]),
        }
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
        let n = self.factors.nrows();
        for i in 0..n {
            for j in 0..n {
                self.factors[(i, j)] = -self.jacobian[i * n + j];
            }
            self.factors[(i, i)] += sigma;
        }
        let [forward, inverse] = &mut self.permutation;
        let stack = MemStack::new(&mut self.scratch);
        factor::lu_in_place(
            self.factors.as_mut(),
            forward,
            inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        let regular = (0..n).all(|i| self.factors[(i, i)].is_normal());
        if regular {
            Ok(())
        } else {
            Err(Refusal::Singular)
        }
    }

    pub fn solve(&mut self, r: &mut [f64]) {
        let (n, factors) = (r.len(), self.factors.as_ref());
        let rows = PermRef::new_checked(&self.permutation[0], &self.permutation[1], n);
        let r = MatMut::from_column_major_slice_mut(r, n, 1);
        solve::solve_in_place(
            factors,
            factors,
            rows,
            r,
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}

impl fmt::Debug for DenseJacobian {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DenseJacobian").finish_non_exhaustive()
    }
}
