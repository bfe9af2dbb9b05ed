//! Step-size control for methods with an error estimate (Hairer, Nørsett and Wanner, II.4).

use crate::combine::combine;
use crate::{Attempt, Error, Field, State, Step, Tolerance};

pub(crate) const SAFETY: f64 = 0.9;
pub(crate) const MOST_SHRINKAGE: f64 = 0.2;
pub(crate) const MOST_GROWTH: f64 = 10.0;
/// The weight of the previous error in PI control, which damps the step's oscillation.
pub(crate) const MEMORY: f64 = 0.04;
/// Errors below this tell the controller nothing more.
pub(crate) const LEAST_REMEMBERED: f64 = 1e-4;
/// The first step where the field gives no hint of a time scale.
const BLIND_STEP: f64 = 1e-6;

/// A PI controller, or a fixed step that ignores the estimate.
#[derive(Clone, Debug)]
pub(crate) struct Controller {
    fixed: Option<f64>,
    /// The estimate shrinks like h to this power.
    order: f64,
    log_previous: f64,
    scale: Vec<f64>,
}

impl Controller {
    pub fn new(order: u32, fixed: Option<f64>) -> Self {
        Self {
            fixed,
            order: order.into(),
            log_previous: 0.0,
            scale: Vec::new(),
        }
    }

    pub fn is_adaptive(&self) -> bool {
        self.fixed.is_none()
    }

    /// The first step, from how far the field turns over a short probe.
    pub fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        if let Some(h) = self.fixed {
            return Error::require_step(h);
        }
        self.log_previous = LEAST_REMEMBERED.ln();
        self.scale = vec![0.0; at.y.len()];
        field.error_scale(&at.y, &at.y, tolerance, &mut self.scale);
        let speed = self.norm(at.dy.iter().copied());
        let short = 0.01 / (tolerance.relative * speed);
        if !short.is_normal() {
            return Ok(BLIND_STEP);
        }
        let mut probe = at.clone();
        combine(
            &mut probe.y,
            Some(&at.y),
            short,
            &[1.0],
            std::slice::from_ref(&at.dy),
        );
        if field
            .derivative(at.t + short, &probe.y, &mut probe.dy)
            .is_err()
        {
            return Ok(short);
        }
        let turning = self.norm(probe.dy.iter().zip(&at.dy).map(|(a, b)| a - b)) / (short * speed);
        let accurate = (turning / speed).powf(1.0 / self.order) / turning;
        Ok((100.0 * short).min(accurate))
    }

    /// Accepts or rejects the step that ends at `to`, the point last evaluated.
    pub fn judge(
        &mut self,
        field: &dyn Field,
        step: Step<'_>,
        to: &State,
        estimate: &[f64],
    ) -> Attempt {
        if let Some(next) = self.fixed {
            return Attempt::Accepted { next };
        }
        field.error_scale(&step.from.y, &to.y, step.tolerance, &mut self.scale);
        let error = self.norm(estimate.iter().copied());
        let log_error = error.ln();
        if error <= 1.0 {
            let gain = 1.0 / self.order - 0.75 * MEMORY;
            let factor = SAFETY * (MEMORY * self.log_previous - gain * log_error).exp();
            self.log_previous = log_error.max(LEAST_REMEMBERED.ln());
            let most = if step.is_retry { 1.0 } else { MOST_GROWTH };
            Attempt::Accepted {
                next: step.h * factor.clamp(MOST_SHRINKAGE, most),
            }
        } else {
            let factor = SAFETY * (-log_error / self.order).exp();
            Attempt::Inaccurate {
                retry: step.h * factor.max(MOST_SHRINKAGE),
            }
        }
    }

    /// The root mean square of a vector, in units of the error allowed.
    pub fn norm(&self, vector: impl Iterator<Item = f64>) -> f64 {
        let squares: f64 = vector
            .zip(&self.scale)
            .map(|(v, scale)| (v / scale).powi(2))
            .sum();
        (squares / self.scale.len().max(1) as f64).sqrt()
    }
}
