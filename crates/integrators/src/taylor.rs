//! Taylor's method, for a field that can [expand](Field::expand) its own solution.
//!
//! The step is the longest on which the last two terms stay small (Jorba and Zou, Experimental
//! Mathematics 14, 2005). A series cannot see what is still negligible at its start, so the step
//! stands only if the field at its end agrees with the series too.

use crate::combine::combine;
use crate::control::{BLIND_STEP, Controller, MOST_GROWTH, MOST_SHRINKAGE, SAFETY};
use crate::error::Error;
use crate::field::{Field, Refusal, State};
use crate::method::{Attempt, Method, Step};
use crate::plan::Tolerance;
use crate::stages::Sightings;

const MOST_TERMS: usize = 24;
/// The last terms of a step are held to this share of the tolerance.
pub(crate) const LAST_TERMS: f64 = 0.1;
/// A fast mode is told by how little the terms fall over so many orders.
const MODE_SPAN: usize = 4;
/// A step beyond this share of the edge of stability is held back by it.
const AT_THE_EDGE: f64 = 0.8;

/// 1/(k + 1), which integrates the term of order k.
pub(crate) const RECIPROCALS: [f64; MOST_TERMS] = {
    let (mut values, mut k) = ([0.0; MOST_TERMS], 0);
    while k < MOST_TERMS {
        values[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    values
};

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
    /// How far they can be trusted, in the same units; `None` if they have overflowed.
    reach: Option<f64>,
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
            reach: None,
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
        self.reach = is_finite.then(|| logs[0].min(logs[1]).exp());
    }

    /// Writes y, so long after `from`, and returns the weights that give y' there.
    fn sum(&self, from: &State, time: f64, y: &mut [f64]) -> [f64; MOST_TERMS] {
        let (mut powers, mut weights) = ([1.0; MOST_TERMS], RECIPROCALS);
        powers[1] = time / self.unit;
        for k in 1..self.order {
            // By halves, so that few products wait for each other.
            powers[k] = powers[k / 2] * powers[k - k / 2];
            weights[k] *= powers[k];
        }
        combine(y, Some(&from.y), time, &weights[..self.order], &self.terms);
        powers
    }

    /// Whether a step of length `h` met a mode beyond this `share` of the edge of stability. The
    /// terms of a mode e^(−λt) fall like (λh)ᵏ/k!.
    pub(crate) fn has_mode_above(&self, share: f64, h: f64) -> bool {
        let (p, span) = (self.order, MODE_SPAN as f64);
        let fall = (self.log_term(p) - self.log_term(p - MODE_SPAN)) / span;
        let lambda = fall.exp() * (p as f64 - (span - 1.0) / 2.0) / self.unit;
        lambda * h > share * (1.3 + 0.37 * p as f64)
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
        if !step.is_retry || self.reach.is_none() {
            self.expand(field, step);
        }
        let Some(reach) = self.reach else {
            return Attempt::Refused(Refusal::Undefined);
        };
        let step = step.shortened(reach * self.unit, to);
        let (powers, p) = (self.sum(step.from, step.h, &mut to.y), self.order);
        if let Err(refusal) = field.settle(to) {
            return Attempt::Refused(refusal);
        }
        combine(
            &mut self.defect,
            Some(&to.dy),
            -1.0,
            &powers[..p],
            &self.terms,
        );
        let share = step.h / (p + 1) as f64;
        let square = self.controller.mean_square_of(share, &self.defect);
        if square <= 1.0 {
            if self.stiffness.is_due() && self.has_mode_above(AT_THE_EDGE, step.h) {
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
