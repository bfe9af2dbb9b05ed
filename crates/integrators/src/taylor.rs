//! Taylor's method, for a field that can [expand](Field::expand) its own solution.
//!
//! The step is the longest on which the last two terms stay small (Jorba and Zou, Experimental
//! Mathematics 14, 2005), in the plain sum or after Euler's transformation. A series misses a mode
//! that is negligible at its start and grows fast. So a step is accepted only if the field at its
//! end agrees with the derivative of the series.

use crate::combine::combine;
use crate::control::{
    Controller, DEFAULT_FIRST_STEP, MAX_FACTOR, MIN_FACTOR, SAFETY, balance_last_steps,
};
use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::method::{Attempt, Method, Step};
use crate::plan::Tolerance;
use crate::stages::StiffnessCounter;
use crate::summation::{self, MAX_TERMS, MAX_W, POLE_RATIO, Weights};

/// Each of the last two terms must be below this fraction of the tolerance.
pub(crate) const LAST_TERM_TOL: f64 = 0.1;
/// The fastest mode is estimated from the decay of the terms over this many orders.
const MODE_SPAN: usize = 4;
/// A step counts as stiff if hλ exceeds this fraction of the stability limit. A step that is
/// limited by a pole of the solution gives about 0.7, and must not count.
const STIFF_FRACTION: f64 = 0.8;

/// The order that does the least work for this accuracy.
pub(crate) fn order(tolerance: Tolerance) -> usize {
    let order = 4.0 - 0.75 * tolerance.relative.ln();
    (order.round() as usize).clamp(2 * MODE_SPAN, MAX_TERMS)
}

/// Taylor's method. It is not part of the stable interface, as only the barrier flow has a series.
#[derive(Clone, Debug, Default)]
pub struct Taylor {
    controller: Controller,
    order: usize,
    /// The terms of y' end to end, for the time since the step began in units of `unit`.
    terms: Vec<f64>,
    unit: f64,
    /// The longest step that their plain sum allows, in the same units; `None` if they overflowed.
    plain_reach: Option<f64>,
    /// The longest step for the sum that is used, and the a of its Euler transformation.
    reach: f64,
    pole: f64,
    defect: Vec<f64>,
    stiffness: StiffnessCounter,
}

impl Taylor {
    /// The logarithm of the size of y's term of order `k`, in units of the error allowed.
    fn log_term(&self, k: usize) -> f64 {
        let (n, fraction) = (self.defect.len(), self.unit / k as f64);
        let term = &self.terms[(k - 1) * n..k * n];
        0.5 * self.controller.mean_square_of(fraction, term).ln()
    }

    fn expand(&mut self, field: &mut dyn Field, step: Step<'_>) {
        self.controller.set_error_scale(field, step, step.from);
        self.unit = step.h;
        field.expand(self.unit, &mut self.terms);
        let logs = [self.order - 1, self.order]
            .map(|k| (LAST_TERM_TOL.ln() - self.log_term(k)) / k as f64);
        let is_finite = logs.iter().all(|&log| log > f64::NEG_INFINITY);
        (self.reach, self.pole) = (logs[0].min(logs[1]).exp(), f64::INFINITY);
        self.plain_reach = is_finite.then_some(self.reach);
        if is_finite && self.reach < 1.0 {
            self.try_euler_sum();
        }
    }

    fn try_euler_sum(&mut self) {
        let (pole, mut weights) = (POLE_RATIO * self.reach, [[0.0; MAX_TERMS]; 2]);
        summation::last_terms(self.order, pole, &mut weights);
        let mut log_w = f64::INFINITY;
        for (k, weights) in (self.order - 1..).zip(&weights) {
            combine(&mut self.defect, None, 1.0, &weights[..k], &self.terms);
            let fraction = self.unit / (k as f64 * LAST_TERM_TOL);
            let square = self.controller.mean_square_of(fraction, &self.defect);
            log_w = log_w.min(-0.5 * square.ln() / k as f64);
        }
        let w = log_w.exp().min(MAX_W);
        if pole * w > self.reach * (1.0 - w) {
            (self.reach, self.pole) = (pole * w / (1.0 - w), pole);
        }
    }

    /// Writes y at this `time` after `from`, and returns the weights that give y' there.
    fn sum(&self, from: &State, time: f64, y: &mut [f64]) -> Weights<f64> {
        let (theta, mut weights) = (time / self.unit, [[0.0; MAX_TERMS]; 2]);
        summation::sums(self.order, theta, theta / self.pole, &mut weights);
        let [mean, slope] = weights;
        combine(y, Some(&from.y), time, &mean[..self.order], &self.terms);
        slope
    }

    /// Whether stability limited a step of length `h`. The terms of a mode e^(−λt) fall like
    /// (λh)ᵏ/k!, which gives λ, and the stability limit of order p is about hλ = 1.3 + 0.37p.
    /// Euler's transformation extends the limit as much as the step, so only the plain sum's part
    /// of `h` counts.
    pub(crate) fn is_stability_limited(&self, h: f64) -> bool {
        let (p, span) = (self.order, MODE_SPAN as f64);
        let fall = (self.log_term(p) - self.log_term(p - MODE_SPAN)) / span;
        let lambda = fall.exp() * (p as f64 - (span - 1.0) / 2.0) / self.unit;
        let h = (self.plain_reach).map_or(h, |reach| h.min(reach * self.unit));
        lambda * h > STIFF_FRACTION * (1.3 + 0.37 * p as f64)
    }
}

impl Method for Taylor {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.order = order(tolerance);
        (field.prepare_series(self.order).then_some(())).ok_or(Error::NoSeries)?;
        self.terms.resize(self.order * at.y.len(), 0.0);
        self.defect.resize(at.y.len(), 0.0);
        self.controller.reset(at.y.len());
        self.stiffness = StiffnessCounter::default();
        let time_scale = 1.0 / (tolerance.relative * self.controller.speed(field, at, tolerance));
        Ok(if time_scale.is_normal() {
            MAX_FACTOR * time_scale
        } else {
            DEFAULT_FIRST_STEP
        })
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        // After an overflow the field is still at the start, so the series can be taken again.
        if !step.is_retry || self.plain_reach.is_none() {
            self.expand(field, step);
        }
        if self.plain_reach.is_none() {
            return Attempt::Refused(Refusal::Undefined);
        }
        let longest = balance_last_steps(self.reach * self.unit, step.h + step.left);
        let step = step.shortened(longest, to);
        let (slope, p) = (self.sum(step.from, step.h, &mut to.y), self.order);
        if let Err(refusal) = field.settle(to) {
            return Attempt::Refused(refusal);
        }
        let slope = &slope[..p];
        combine(&mut self.defect, Some(&to.dy), -1.0, slope, &self.terms);
        let fraction = step.h / (p + 1) as f64;
        let square = self.controller.mean_square_of(fraction, &self.defect);
        if square <= 1.0 {
            if self.stiffness.is_due() && self.is_stability_limited(step.h) {
                self.stiffness.count();
            }
            let next = step.h * if step.is_retry { 1.0 } else { MAX_FACTOR };
            return Attempt::Accepted { next };
        }
        // A second failure shows that the error is not of order p.
        let most = if step.is_retry { 0.5 } else { 1.0 };
        let retry = step.h
            * (SAFETY * square.powf(-0.5 / p as f64))
                .max(MIN_FACTOR)
                .min(most);
        Attempt::Inaccurate { retry }
    }

    fn may_shorten(&self) -> bool {
        true
    }

    fn met_stiffness(&self) -> bool {
        self.stiffness.are_enough()
    }

    fn interpolate(&self, from: &State, to: &State, theta: f64, y: &mut [f64]) {
        self.sum(from, theta * (to.t - from.t), y);
    }
}
