//! The derivatives at a stage, from those at the start of its step.
//!
//! A quadratic has an affine gradient. So its stages need no F, and therefore need not be inside.

use crate::linalg::size::Size;
use crate::problem::evaluation::Evaluation;
use crate::problem::quadratic::Quadratic;

pub(crate) struct Extrapolation<'a> {
    pub quadratic: &'a Quadratic,
    /// A settled point, and F_x there. Measuring from near keeps the rounding as small as the move.
    x: Vec<f64>,
    gradient: Vec<f64>,
    change: Vec<f64>,
}

impl<'a> Extrapolation<'a> {
    pub fn new(quadratic: &'a Quadratic, at: &Evaluation) -> Self {
        Self {
            quadratic,
            x: at.x.clone(),
            gradient: at.gradient.clone(),
            change: at.x.clone(),
        }
    }

    #[inline(always)]
    pub fn anchor(&mut self, size: impl Size, at: &Evaluation) {
        let n = size.split().0;
        self.x[..n].copy_from_slice(&at.x[..n]);
        self.gradient[..n].copy_from_slice(&at.gradient[..n]);
    }

    #[inline(always)]
    pub fn update_gradient(&mut self, size: impl Size, at: &mut Evaluation) {
        let n = size.split().0;
        let (change, x, anchor) = (&mut self.change[..n], &at.x[..n], &self.x[..n]);
        (0..n).for_each(|i| change[i] = x[i] - anchor[i]);
        at.gradient[..n].copy_from_slice(&self.gradient[..n]);
        self.quadratic.advance(change, &mut at.gradient[..n]);
    }

    /// Returns whether it could. The bodies are then left as they were.
    #[inline(always)]
    pub fn update_jacobian(&self, at: &mut Evaluation) -> bool {
        for entry in self.quadratic.jacobian.iter().flatten() {
            at.jacobian[entry.place as usize] =
                entry.slope * at.x[entry.variable as usize] + entry.offset;
        }
        self.quadratic.jacobian.is_some()
    }
}
