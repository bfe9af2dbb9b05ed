//! Step-size control for methods with an error estimate (Hairer, Nørsett and Wanner, II.4).

use crate::combine::combine;
use crate::error::Error;
use crate::field::{Field, State};
use crate::method::{Attempt, Step};
use crate::plan::Tolerance;

/// A step this close to the end is stretched onto it, so that rounding leaves no sliver.
pub(crate) const STRETCH: f64 = 1.0 + 1e-6;
pub(crate) const SAFETY: f64 = 0.9;
pub(crate) const MOST_SHRINKAGE: f64 = 0.2;
pub(crate) const MOST_GROWTH: f64 = 10.0;
/// The weight of the previous error in PI control, which damps the step's oscillation.
pub(crate) const MEMORY: f64 = 0.04;
/// Errors below this tell the controller nothing more.
pub(crate) const LEAST_REMEMBERED: f64 = 1e-4;
/// The first step where the field gives no hint of a time scale.
pub(crate) const BLIND_STEP: f64 = 1e-6;

/// The step to take in place of `h` with so much time `left`. Two equal steps to the end cost what
/// a long and a short one do, and are more accurate.
#[inline]
pub(crate) fn evened(h: f64, left: f64) -> f64 {
    let is_next_to_last = h * STRETCH < left && left < 2.0 * h;
    if is_next_to_last { left / 2.0 } else { h }
}

/// A PI controller, or a fixed step that ignores the estimate.
#[derive(Clone, Debug)]
pub(crate) struct Controller {
    fixed: Option<f64>,
    /// The estimate shrinks like h to this power.
    order: f64,
    log_previous: f64,
    scale: Vec<f64>,
    /// A point and the field there, end to end, for choosing the first step.
    probe: Vec<f64>,
}

impl Controller {
    pub fn new(order: u32, fixed: Option<f64>) -> Self {
        Self {
            fixed,
            order: order.into(),
            log_previous: 0.0,
            scale: Vec::new(),
            probe: Vec::new(),
        }
    }

    pub fn is_adaptive(&self) -> bool {
        self.fixed.is_none()
    }

    /// Makes room for `n` unknowns, and forgets the last error.
    pub fn reset(&mut self, n: usize) {
        self.scale.resize(n, 0.0);
        self.probe.resize(2 * n, 0.0);
        self.log_previous = LEAST_REMEMBERED.ln();
    }

    /// The first step, from how far the field turns over a short probe.
    pub fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.reset(at.y.len());
        if let Some(h) = self.fixed {
            return Error::require_step(h);
        }
        let speed = self.speed(field, at, tolerance);
        let short = 0.01 / (tolerance.relative * speed);
        if !short.is_normal() {
            return Ok(BLIND_STEP);
        }
        let (y, dy) = self.probe.split_at_mut(at.y.len());
        combine(y, Some(&at.y), short, &[1.0], &at.dy);
        if field.derivative(at.t + short, y, dy).is_err() {
            return Ok(short);
        }
        let change = self.probe[at.y.len()..].iter().zip(&at.dy);
        let turning = self.norm(change.map(|(a, b)| a - b)) / (short * speed);
        let accurate = (turning / speed).powf(1.0 / self.order) / turning;
        Ok((100.0 * short).min(accurate))
    }

    /// The size of y' at `at`, the point last evaluated, in units of the error allowed.
    pub fn speed(&mut self, field: &dyn Field, at: &State, tolerance: Tolerance) -> f64 {
        field.error_scale(&at.y, &at.y, tolerance, &mut self.scale);
        self.norm(at.dy.iter().copied())
    }

    /// Finds the error allowed in the step that ends at `to`, the point last evaluated.
    #[inline]
    pub fn weigh(&mut self, field: &dyn Field, step: Step<'_>, to: &State) {
        field.error_scale(&step.from.y, &to.y, step.tolerance, &mut self.scale);
    }

    /// Accepts or rejects a step by the [mean square](Self::mean_square) of its error.
    #[inline]
    pub fn judge(&mut self, step: Step<'_>, square: f64) -> Attempt {
        if let Some(next) = self.fixed {
            return Attempt::Accepted { next };
        }
        let log_error = 0.5 * square.ln();
        if square <= 1.0 {
            let gain = 1.0 / self.order - 0.75 * MEMORY;
            let factor = SAFETY * (MEMORY * self.log_previous - gain * log_error).exp();
            self.log_previous = log_error.max(LEAST_REMEMBERED.ln());
            let most = if step.is_retry { 1.0 } else { MOST_GROWTH };
            let next = step.h * factor.clamp(MOST_SHRINKAGE, most);
            Attempt::Accepted {
                next: evened(next, step.left),
            }
        } else {
            let factor = SAFETY * (-log_error / self.order).exp();
            Attempt::Inaccurate {
                retry: step.h * factor.max(MOST_SHRINKAGE),
            }
        }
    }

    /// The mean square of a vector, in units of the error allowed.
    #[inline(always)]
    pub fn mean_square(&self, vector: impl Iterator<Item = f64>) -> f64 {
        let ratios = vector.zip(&self.scale).map(|(v, scale)| v / scale);
        ratios.map(|ratio| ratio * ratio).sum::<f64>() * (1.0 / self.scale.len().max(1) as f64)
    }

    /// The same of `factor` times a vector, in several sums at once if it is long.
    #[inline(always)]
    pub fn mean_square_of(&self, factor: f64, vector: &[f64]) -> f64 {
        let ((blocks, rest), (scales, last_scales)) =
            (vector.as_chunks::<8>(), self.scale.as_chunks::<8>());
        let square = |value: f64, scale: f64| (factor * value / scale).powi(2);
        let mut sums = [0.0; 8];
        for (block, scales) in blocks.iter().zip(scales) {
            (0..8).for_each(|i| sums[i] += square(block[i], scales[i]));
        }
        let last = rest
            .iter()
            .zip(last_scales)
            .map(|(&value, &scale)| square(value, scale));
        let [a, b, c, d, e, f, g, h] = sums;
        (((a + e) + (c + g)) + ((b + f) + (d + h)) + last.sum::<f64>()) / vector.len().max(1) as f64
    }

    pub fn norm(&self, vector: impl Iterator<Item = f64>) -> f64 {
        self.mean_square(vector).sqrt()
    }
}
