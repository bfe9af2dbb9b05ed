//! Taylor's method in lanes, with the same control as for one solution.

use super::numbers::{Lanes, Mask};
use super::stepper::{LaneField, LaneStepper};
use crate::control::{MOST_GROWTH, MOST_SHRINKAGE, SAFETY};
use crate::taylor::{LAST_TERMS, RECIPROCALS};

impl LaneStepper {
    /// Steps to `trial`. Returns the step, the lanes that take it, and those that are not refused.
    #[inline(always)]
    pub(super) fn sum_series(&mut self, field: &mut impl LaneField) -> (Lanes, Mask, Mask) {
        let (n, unit) = (self.y.len(), self.h);
        let order = self.terms.len() / n;
        field.expand(unit, &mut self.terms);
        let mut squares = [Lanes::ZERO; 2];
        for i in 0..n {
            let scale = field.error_scale(i, self.y[i].abs(), self.tolerance);
            self.weights[i] = Lanes::from(1.0) / (scale * self.tightness);
            for (last, square) in squares.iter_mut().enumerate() {
                let term = self.terms[(order - 1 - last) * n + i] * unit * self.weights[i];
                *square += term * term;
            }
        }
        let mut log_reach = Lanes::ZERO;
        for (last, &square) in squares.iter().enumerate() {
            let k = (order - last) as f64;
            let allowed = n as f64 * (k * LAST_TERMS).powi(2);
            log_reach = log_reach.at_most((square * allowed.recip()).rough_log() * (-0.5 / k));
        }
        let is_finite = (squares[0] + squares[1]).below(f64::INFINITY);
        let h = is_finite.choose(self.landing(unit * log_reach.exp()), 0.0);
        let theta = h / unit;
        for i in 0..n {
            let (mut mean, mut slope) = (Lanes::ZERO, Lanes::ZERO);
            for k in (0..order).rev() {
                let term = self.terms[k * n + i];
                let (mut next_mean, mut next_slope) = (term * RECIPROCALS[k], term);
                next_mean.add_product(mean, theta);
                next_slope.add_product(slope, theta);
                (mean, slope) = (next_mean, next_slope);
            }
            self.trial[i] = h.above(0.0).choose(self.y[i] + mean * h, self.y[i]);
            self.k[0][i] = slope;
        }

        let is_allowed = field.settle(&mut self.trial, &mut self.k[1]) & is_finite;
        let mut square = Lanes::ZERO;
        for i in 0..n {
            let defect = (self.k[1][i] - self.k[0][i]) * h * self.weights[i];
            square += defect * defect;
        }
        let square = square * (n as f64 * ((order + 1) as f64).powi(2)).recip();
        let accepted = self.is_active & is_allowed & square.below(1.0);
        let growth = self.is_retry.choose(1.0, MOST_GROWTH);
        let shrinkage = (square.rough_log() * (-0.5 / order as f64)).exp() * SAFETY;
        let shrinkage = is_allowed.choose(shrinkage.at_least(MOST_SHRINKAGE), 0.5);
        self.h = is_finite.choose(h, unit) * accepted.choose(growth, shrinkage);
        // The field has left the points at which these lanes stay.
        self.is_stale = (self.is_active & !accepted).any();
        (h, accepted, is_allowed)
    }
}
