//! The length Δt of the implicit step, kept as its reciprocal.

use super::search::Found;
use crate::form::{Point, dot, span};
use crate::step::{Direction, Stepper};

const LEAST: f64 = 1e-60;
const MOST: f64 = 1e100;

pub(super) struct Damping {
    /// 1/Δt
    pub rate: f64,
    /// The rate that last overcame negative curvature.
    convexifying: f64,
    /// Whether this step needed that.
    raised: bool,
    /// The factor by which the next good step lengthens Δt.
    growth: f64,
}

/// Gives the stepper the damping 1/(Δt ξ), where far from its walls ξ is a variable's size squared.
pub(super) fn apply(stepper: &mut Stepper, point: &Point, rate: f64) {
    stepper.damping.fill(0.0);
    for (entry, &x) in stepper.damping.iter_mut().zip(&point.at.x) {
        *entry = rate / span(x).powi(2);
    }
}

/// The square of a step's length in the metric of the damping.
pub(super) fn squared_length(point: &Point, step: &Direction) -> f64 {
    (point
        .at
        .x
        .iter()
        .zip(&step.z)
        .map(|(&x, dx)| (dx / span(x)).powi(2)))
    .sum()
}

impl Damping {
    pub fn new(sensitivity: f64) -> Self {
        Self {
            rate: 1e-6 * sensitivity,
            convexifying: 0.0,
            raised: false,
            growth: 10.0,
        }
    }

    pub fn time(&self) -> f64 {
        self.rate.recip()
    }

    /// Factors the step's matrix, and shortens Δt until the step is one of descent.
    pub fn factor(&mut self, stepper: &mut Stepper, point: &Point, curved: bool) -> bool {
        self.raised = false;
        let mut factor = 4.0;
        while self.rate < MOST {
            apply(stepper, point, self.rate);
            if if curved {
                stepper.factor_convex(point)
            } else {
                stepper.factor(point, false).is_ok()
            } {
                if self.raised {
                    self.convexifying = self.rate;
                }
                return true;
            }
            self.rate = (factor * self.rate).max(0.01 * self.convexifying);
            factor = (2.0 * factor).min(10.0);
            self.raised = true;
        }
        false
    }

    /// Lengthens Δt after a whole step that went as predicted, and shortens it after a cut one.
    pub fn adapt(&mut self, point: &Point, step: &Direction, found: &Found) {
        if found.share < found.longest {
            let cut = (found.longest / found.share).min(1e3);
            let wanted = 0.3 * (cut - 1.0) * self.curvature(point, step);
            self.rate = (self.rate + wanted)
                .min(self.rate * cut * cut * 4.0)
                .max(1e-4 * wanted);
            self.growth = 3.0;
        } else if self.raised {
            self.rate /= 3.0;
            self.growth = 3.0;
        } else if found.quality > 0.25 {
            self.rate = (self.rate / self.growth).max(LEAST);
            self.growth = (self.growth * 3.0).min(100.0);
        }
    }

    /// Shortens Δt after a step that found no lower point.
    pub fn fail(&mut self, point: &Point, step: &Direction) {
        self.rate = (10.0 * self.rate).max(10.0 * self.curvature(point, step));
        self.growth = 3.0;
    }

    /// The curvature of the step's model along the step.
    fn curvature(&self, point: &Point, step: &Direction) -> f64 {
        let curvature = -dot(&point.at.gradient, &step.z) / squared_length(point, step);
        if curvature.is_finite() {
            curvature.abs()
        } else {
            self.rate
        }
    }
}
