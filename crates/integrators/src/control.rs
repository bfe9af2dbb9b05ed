//! Step-size control for methods with an error estimate (Hairer, Nørsett and Wanner, II.4).

use std::iter::zip;

use crate::combine::combine;
use crate::error::Error;
use crate::field::{Field, State};
use crate::method::{Attempt, Step};
use crate::plan::Tolerance;

/// A step that falls short of the end by less than this factor is stretched onto it, so that
/// rounding leaves no tiny last step.
pub(crate) const STRETCH: f64 = 1.0 + 1e-6;
/// The safety factor and the limits on the change of a step are the defaults of Hairer's DOPRI5.
pub(crate) const SAFETY: f64 = 0.9;
pub(crate) const MIN_FACTOR: f64 = 0.2;
pub(crate) const MAX_FACTOR: f64 = 10.0;
/// β of PI control, the weight of the previous error, which damps oscillation of the step size
/// (Hairer and Wanner, IV.2).
pub(crate) const PI_BETA: f64 = 0.04;
/// Floor on the previous error in PI control, so that one very accurate step has little effect.
pub(crate) const MIN_PREVIOUS_ERROR: f64 = 1e-4;
/// Across a kink the error is O(h²), whatever the order of the method.
const KINK_ORDER: f64 = 2.0;
/// On a field with kinks, the limit on a step's growth rises by this factor with each step after a rejection.
/// A step between two kinks is very accurate, which says nothing of the next.
const KINK_RECOVERY: f64 = 1.3;
/// The first step where the field gives no hint of a time scale.
pub(crate) const DEFAULT_FIRST_STEP: f64 = 1e-6;

/// The step to take in place of `h` with so much time `left`. Two equal steps to the end cost what
/// a long and a short one do, and are more accurate.
#[inline]
pub(crate) fn balance_last_steps(h: f64, left: f64) -> f64 {
    let is_next_to_last = h * STRETCH < left && left < 2.0 * h;
    if is_next_to_last { left / 2.0 } else { h }
}

/// A PI controller, or a fixed step that ignores the estimate.
#[derive(Clone, Debug, Default)]
pub(crate) struct Controller {
    fixed: Option<f64>,
    /// The estimate shrinks like h to this power.
    order: f64,
    log_previous: f64,
    /// The limit on the growth of the last accepted step.
    most_growth: f64,
    /// Whether a step may cross a kink. An implicit step keeps to one piece of the field.
    pub has_kinks: bool,
    scale: Vec<f64>,
    /// A point and the field there, end to end, for choosing the first step.
    probe: Vec<f64>,
}

impl Controller {
    pub fn new(order: u32, fixed: Option<f64>) -> Self {
        Self {
            fixed,
            order: order.into(),
            ..Self::default()
        }
    }

    pub fn is_adaptive(&self) -> bool {
        self.fixed.is_none()
    }

    /// Allocates for `n` unknowns, and forgets the last error.
    pub fn reset(&mut self, n: usize) {
        self.scale.resize(n, 0.0);
        self.probe.resize(2 * n, 0.0);
        (self.log_previous, self.most_growth) = (MIN_PREVIOUS_ERROR.ln(), MAX_FACTOR);
    }

    /// The first step, from how much the field changes over a short Euler step (after Hairer,
    /// Nørsett and Wanner, II.4).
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
            return Ok(DEFAULT_FIRST_STEP);
        }
        let (y, dy) = self.probe.split_at_mut(at.y.len());
        combine(y, Some(&at.y), short, &[1.0], &at.dy);
        if field.derivative(at.t + short, y, dy).is_err() {
            return Ok(short);
        }
        let change = self.probe[at.y.len()..].iter().zip(&at.dy);
        let turn_rate = self.norm(change.map(|(a, b)| a - b)) / (short * speed);
        let accurate = (turn_rate / speed).powf(1.0 / self.order) / turn_rate;
        Ok((100.0 * short).min(accurate))
    }

    /// The size of y' at `at`, the point last evaluated, in units of the error allowed.
    pub fn speed(&mut self, field: &dyn Field, at: &State, tolerance: Tolerance) -> f64 {
        field.error_scale(&at.y, &at.y, tolerance, &mut self.scale);
        self.norm(at.dy.iter().copied())
    }

    /// Finds the error allowed in the step that ends at `to`, the point last evaluated.
    #[inline]
    pub fn set_error_scale(&mut self, field: &dyn Field, step: Step<'_>, to: &State) {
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
            let gain = 1.0 / self.order - 0.75 * PI_BETA;
            let factor = SAFETY * (PI_BETA * self.log_previous - gain * log_error).exp();
            self.log_previous = log_error.max(MIN_PREVIOUS_ERROR.ln());
            self.most_growth = match (step.is_retry, self.has_kinks) {
                (true, _) => 1.0,
                (false, true) => (KINK_RECOVERY * self.most_growth).min(MAX_FACTOR),
                (false, false) => MAX_FACTOR,
            };
            let factor = factor.clamp(MIN_FACTOR, self.most_growth);
            let next = balance_last_steps(step.h * factor, step.left);
            Attempt::Accepted { next }
        } else {
            let order = if self.has_kinks {
                KINK_ORDER
            } else {
                self.order
            };
            let factor = SAFETY * (-log_error / order).exp();
            let retry = step.h * factor.max(MIN_FACTOR);
            Attempt::Inaccurate { retry }
        }
    }

    /// The mean square of a vector, in units of the error allowed.
    #[inline(always)]
    pub fn mean_square(&self, vector: impl Iterator<Item = f64>) -> f64 {
        let ratios = vector.zip(&self.scale).map(|(v, scale)| v / scale);
        ratios.map(|ratio| ratio * ratio).sum::<f64>() * (1.0 / self.scale.len().max(1) as f64)
    }

    /// The [mean square](Self::mean_square) of `factor` times a vector, in eight partial sums so
    /// that it vectorises.
    #[inline(always)]
    pub fn mean_square_of(&self, factor: f64, vector: &[f64]) -> f64 {
        let (blocks, rest) = vector.as_chunks::<8>();
        let (scales, last_scales) = self.scale.as_chunks::<8>();
        let square = |value: f64, scale: f64| (factor * value / scale).powi(2);
        let mut sums = [0.0; 8];
        for (block, scales) in blocks.iter().zip(scales) {
            (0..8).for_each(|i| sums[i] += square(block[i], scales[i]));
        }
        let last = zip(rest, last_scales).map(|(&value, &scale)| square(value, scale));
        let [a, b, c, d, e, f, g, h] = sums;
        (((a + e) + (c + g)) + ((b + f) + (d + h)) + last.sum::<f64>()) / vector.len().max(1) as f64
    }

    pub fn norm(&self, vector: impl Iterator<Item = f64>) -> f64 {
        self.mean_square(vector).sqrt()
    }
}
