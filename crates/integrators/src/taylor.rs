//! Taylor's method, for a field that can [expand](Field::expand) its own solution.
//!
//! The step is the longest on which the last two terms stay small (Jorba and Zou, Experimental
//! Mathematics 14, 2005), in the plain sum or in Euler's. A series cannot see what is still
//! negligible at its start, so the step stands only if the field at its end agrees with it too.

use crate::combine::combine;
use crate::control::{BLIND_STEP, Controller, MOST_GROWTH, MOST_SHRINKAGE, SAFETY, evened};
use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::method::{Attempt, Method, Step};
use crate::plan::Tolerance;
use crate::stages::Sightings;
use crate::summation::{self, MOST_TERMS, MOST_W, POLE, Weights};

/// The last terms of a step are held to this share of the tolerance.
pub(crate) const LAST_TERMS: f64 = 0.1;
/// A fast mode is told by how little the terms fall over so many orders.
const MODE_SPAN: usize = 4;
/// A step beyond this share of the edge of stability is held back by it. One that a pole holds back
/// looks like 0.7.
const AT_THE_EDGE: f64 = 0.8;

/// The order that does the least work for this accuracy.
pub(crate) fn order(tolerance: Tolerance) -> usize {
    let order = 4.0 - 0.75 * tolerance.relative.ln();
    (order.round() as usize).clamp(2 * MODE_SPAN, MOST_TERMS)
}

/// It is not part of the stable interface, as only the barrier flow has a series.
#[derive(Clone, Debug)]
pub struct Taylor {
    controller: Controller,
    order: usize,
    /// The terms of y' end to end, for the time since the step began in units of `unit`.
    terms: Vec<f64>,
    unit: f64,
    /// How far their plain sum can be trusted, in the same units; `None` if they have overflowed.
    plain_reach: Option<f64>,
    /// The same for the sum that is used, and its a.
    reach: f64,
    pole: f64,
    defect: Vec<f64>,
    stiffness: Sightings,
}

impl Default for Taylor {
    fn default() -> Self {
        Self {
            controller: Controller::new(1, None),
            order: 0,
            terms: Vec::new(),
            unit: 1.0,
            plain_reach: None,
            reach: 0.0,
            pole: f64::INFINITY,
            defect: Vec::new(),
            stiffness: Sightings::default(),
        }
    }
}

impl Taylor {
    fn prepare(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<(), Error> {
        self.order = order(tolerance);
        (field.prepare_series(self.order).then_some(())).ok_or(Error::NoSeries)?;
        self.terms.resize(self.order * at.y.len(), 0.0);
        self.defect.resize(at.y.len(), 0.0);
        self.controller.reset(at.y.len());
        self.stiffness = Sightings::default();
        Ok(())
    }

    /// The logarithm of the size of y's term of order `k`, in units of the error allowed.
    fn log_term(&self, k: usize) -> f64 {
        let (n, share) = (self.defect.len(), self.unit / k as f64);
        0.5 * (self.controller)
            .mean_square_of(share, &self.terms[(k - 1) * n..k * n])
            .ln()
    }

    fn expand(&mut self, field: &mut dyn Field, step: Step<'_>) {
        self.controller.weigh(field, step, step.from);
        self.unit = step.h;
        field.expand(self.unit, &mut self.terms);
        let logs =
            [self.order - 1, self.order].map(|k| (LAST_TERMS.ln() - self.log_term(k)) / k as f64);
        let is_finite = logs.iter().all(|&log| log > f64::NEG_INFINITY);
        (self.reach, self.pole) = (logs[0].min(logs[1]).exp(), f64::INFINITY);
        self.plain_reach = is_finite.then_some(self.reach);
        if is_finite && self.reach < 1.0 {
            self.try_euler_sum();
        }
    }

    fn try_euler_sum(&mut self) {
        let (pole, mut weights) = (POLE * self.reach, [[0.0; MOST_TERMS]; 2]);
        summation::last_terms(self.order, pole, &mut weights);
        let mut log_w = f64::INFINITY;
        for (k, weights) in (self.order - 1..).zip(&weights) {
            combine(&mut self.defect, None, 1.0, &weights[..k], &self.terms);
            let share = self.unit / (k as f64 * LAST_TERMS);
            let square = self.controller.mean_square_of(share, &self.defect);
            log_w = log_w.min(-0.5 * square.ln() / k as f64);
        }
        let w = log_w.exp().min(MOST_W);
        if pole * w > self.reach * (1.0 - w) {
            (self.reach, self.pole) = (pole * w / (1.0 - w), pole);
        }
    }

    /// Writes y, so long after `from`, and returns the weights that give y' there.
    fn sum(&self, from: &State, time: f64, y: &mut [f64]) -> Weights<f64> {
        let (theta, mut weights) = (time / self.unit, [[0.0; MOST_TERMS]; 2]);
        summation::sums(self.order, theta, theta / self.pole, &mut weights);
        let [mean, slope] = weights;
        combine(y, Some(&from.y), time, &mean[..self.order], &self.terms);
        slope
    }

    /// Whether a step of length `h` met a mode near the edge of stability. The terms of a mode
    /// e^(−λt) fall like (λh)ᵏ/k!. Euler's sum moves the edge as far as it does the step.
    pub(crate) fn is_held_back(&self, h: f64) -> bool {
        let (p, span) = (self.order, MODE_SPAN as f64);
        let fall = (self.log_term(p) - self.log_term(p - MODE_SPAN)) / span;
        let lambda = fall.exp() * (p as f64 - (span - 1.0) / 2.0) / self.unit;
        let h = (self.plain_reach).map_or(h, |reach| h.min(reach * self.unit));
        lambda * h > AT_THE_EDGE * (1.3 + 0.37 * p as f64)
    }
}

impl Method for Taylor {
    fn start(
        &mut self,
        field: &mut dyn Field,
        at: &State,
        tolerance: Tolerance,
    ) -> Result<f64, Error> {
        self.prepare(field, at, tolerance)?;
        let time_scale = 1.0 / (tolerance.relative * self.controller.speed(field, at, tolerance));
        Ok(if time_scale.is_normal() {
            MOST_GROWTH * time_scale
        } else {
            BLIND_STEP
        })
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        // Terms that overflow leave the field where it was.
        if !step.is_retry || self.plain_reach.is_none() {
            self.expand(field, step);
        }
        if self.plain_reach.is_none() {
            return Attempt::Refused(Refusal::Undefined);
        }
        let step = step.shortened(evened(self.reach * self.unit, step.h + step.left), to);
        let (slope, p) = (self.sum(step.from, step.h, &mut to.y), self.order);
        if let Err(refusal) = field.settle(to) {
            return Attempt::Refused(refusal);
        }
        combine(
            &mut self.defect,
            Some(&to.dy),
            -1.0,
            &slope[..p],
            &self.terms,
        );
        let share = step.h / (p + 1) as f64;
        let square = self.controller.mean_square_of(share, &self.defect);
        if square <= 1.0 {
            if self.stiffness.is_due() && self.is_held_back(step.h) {
                self.stiffness.count();
            }
            let growth = if step.is_retry { 1.0 } else { MOST_GROWTH };
            return Attempt::Accepted {
                next: growth * step.h,
            };
        }
        let factor = SAFETY * square.powf(-0.5 / p as f64);
        Attempt::Inaccurate {
            retry: step.h * factor.max(MOST_SHRINKAGE),
        }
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
