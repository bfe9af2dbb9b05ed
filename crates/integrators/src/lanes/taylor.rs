//! Taylor's method in lanes, with the same control as for one solution.

use super::numbers::{Lanes, Mask};
use super::stepper::{LaneField, LaneStepper};
use crate::control::{MAX_FACTOR, MIN_FACTOR, SAFETY};
use crate::summation::{self, MAX_TERMS, MAX_W, POLE_RATIO, Weights};
use crate::taylor::LAST_TERM_TOL;

impl LaneStepper {
    /// The two sums of component `i`'s terms with these weights.
    #[inline(always)]
    fn sums(&self, i: usize, order: usize, weights: &[Weights<Lanes>; 2]) -> [Lanes; 2] {
        let (n, mut first, mut second) = (self.y.len(), Lanes::ZERO, Lanes::ZERO);
        for k in (0..order.min(MAX_TERMS)).rev() {
            first.add_product(self.terms[k * n + i], weights[0][k]);
            second.add_product(self.terms[k * n + i], weights[1][k]);
        }
        [first, second]
    }

    /// The longest step, up to 1, that a series allows, given the sums of squares of its last two
    /// terms.
    #[inline(always)]
    fn reach(&self, order: usize, squares: [Lanes; 2]) -> Lanes {
        let mut log_reach = Lanes::ZERO;
        for (k, square) in (order - 1..).zip(squares) {
            let allowed = self.y.len() as f64 * (k as f64 * LAST_TERM_TOL).powi(2);
            let log = (square * allowed.recip()).rough_log();
            log_reach = log_reach.at_most(log * (-0.5 / k as f64));
        }
        log_reach.exp()
    }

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
            for (k, square) in (order - 2..).zip(&mut squares) {
                let term = self.terms[k * n + i] * unit * self.weights[i];
                square.add_product(term, term);
            }
        }
        let is_finite = (squares[0] + squares[1]).below(f64::INFINITY);
        let plain = self.reach(order, squares);

        let pole = plain * POLE_RATIO;
        summation::last_terms(order, pole, &mut self.term_weights);
        squares = [Lanes::ZERO; 2];
        for i in 0..n {
            let sums = self.sums(i, order, &self.term_weights);
            for (sum, square) in sums.iter().zip(&mut squares) {
                let term = *sum * unit * self.weights[i];
                square.add_product(term, term);
            }
        }
        let w = self.reach(order, squares).at_most(MAX_W);
        let further = (pole * w / (-w + 1.0)).at_most(1.0);
        let h = is_finite.choose(self.clip_to_end(unit * further.at_least(plain)), 0.0);
        let theta = h / unit;
        let ratio = further.above(plain).choose(theta / pole, 0.0);
        summation::sums(order, theta, ratio, &mut self.term_weights);
        for i in 0..n {
            let [mean, slope] = self.sums(i, order, &self.term_weights);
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
        let growth = self.is_retry.choose(1.0, MAX_FACTOR);
        let shrinkage = (square.rough_log() * (-0.5 / order as f64)).exp() * SAFETY;
        let shrinkage = is_allowed.choose(shrinkage.at_least(MIN_FACTOR), 0.5);
        self.h = is_finite.choose(h, unit) * accepted.choose(growth, shrinkage);
        (h, accepted, is_allowed)
    }
}
