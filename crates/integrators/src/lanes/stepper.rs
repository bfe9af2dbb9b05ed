//! Explicit methods on an autonomous field, with a time and a step for each lane.

use super::numbers::{Lanes, Mask, in_lanes};
use crate::control::{MAX_FACTOR, MIN_FACTOR, MIN_PREVIOUS_ERROR, PI_BETA, SAFETY, STRETCH};
use crate::plan::Tolerance;
use crate::runge_kutta::combine_estimates;
use crate::summation::Weights;
use crate::tableaux::{DOP853, DOPRI5, Tableau};
use crate::taylor;

/// The methods that run in lanes.
#[derive(Clone, Copy, Debug)]
pub enum LaneMethod {
    /// As [`Dopri5`](crate::Dopri5).
    Dopri5,
    /// As [`Dop853`](crate::Dop853).
    Dop853,
    /// Taylor's method, or `Dop853` if the field has no series.
    Taylor,
}

impl LaneMethod {
    fn order(self) -> f64 {
        match self {
            Self::Dopri5 => 5.0,
            _ => 8.0,
        }
    }

    fn tableau(self) -> &'static Tableau {
        match self {
            Self::Dopri5 => &DOPRI5.tableau,
            _ => &DOP853.tableau,
        }
    }
}

/// The counterpart of [`Field`](crate::Field). An evaluation may move y, and returns the lanes that
/// are not refused.
pub trait LaneField {
    /// Writes f(y) at a stage.
    fn derivative(&mut self, y: &mut [Lanes], dy: &mut [Lanes]) -> Mask;

    /// Writes f(y) at the start or the end of a step, after settling y. A settled y does not move.
    fn settle(&mut self, y: &mut [Lanes], dy: &mut [Lanes]) -> Mask;

    /// [`Field::height`](crate::Field::height) and its rounding, which is infinite if it may rise.
    fn height(&self) -> (Lanes, Lanes);

    /// Called after the last stage of a step.
    fn end_stages(&mut self);

    /// [`Field::prepare_series`](crate::Field::prepare_series)
    fn prepare_series(&mut self, count: usize) -> bool;

    /// [`Field::expand`](crate::Field::expand)
    fn expand(&mut self, unit: Lanes, terms: &mut [Lanes]);

    /// The error allowed in component `k` of the point last evaluated, where |y| is `size`.
    fn error_scale(&self, k: usize, size: Lanes, tolerance: Tolerance) -> Lanes;
}

/// The states of the lanes, and their control.
#[derive(Debug)]
pub struct LaneStepper {
    /// The time.
    pub t: Lanes,
    /// The last accepted state.
    pub y: Vec<Lanes>,
    /// The lanes that move.
    pub is_active: Mask,
    /// The fraction of the tolerance that each lane must meet.
    pub tightness: Lanes,
    /// The merit at `y`, raised by its rounding.
    ceiling: Lanes,
    /// The next step.
    pub(super) h: Lanes,
    log_previous: Lanes,
    pub(super) is_retry: Mask,
    /// Whether the field was last evaluated away from `y`, and must be settled there before the
    /// next series.
    pub(super) is_stale: bool,
    /// The stages, from the field at `y` to that at `trial`.
    pub(super) k: Vec<Vec<Lanes>>,
    pub(super) trial: Vec<Lanes>,
    /// The series if one is used, and the inverses of the errors that it is allowed.
    pub(super) terms: Vec<Lanes>,
    pub(super) weights: Vec<Lanes>,
    /// The weight of each term of the series, in two sums.
    pub(super) term_weights: Box<[Weights<Lanes>; 2]>,
    method: LaneMethod,
    end: f64,
    pub(super) tolerance: Tolerance,
}

impl LaneStepper {
    /// Idle lanes for states with `size` components, to run from 0 to `end`.
    pub fn new(
        method: LaneMethod,
        field: &mut impl LaneField,
        size: usize,
        end: f64,
        tolerance: Tolerance,
    ) -> Self {
        let (zeros, order) = (vec![Lanes::ZERO; size], taylor::order(tolerance));
        let (terms, stages) = match method {
            LaneMethod::Taylor if field.prepare_series(order) => (order * size, 1),
            _ => (0, method.tableau().weights.len()),
        };
        Self {
            t: Lanes::ZERO,
            y: zeros.clone(),
            is_active: Mask::default(),
            tightness: 1.0.into(),
            ceiling: Lanes::ZERO,
            h: Lanes::ZERO,
            log_previous: Lanes::ZERO,
            is_retry: Mask::default(),
            is_stale: false,
            k: vec![zeros.clone(); stages + 1],
            terms: vec![Lanes::ZERO; terms],
            weights: zeros.clone(),
            term_weights: Box::default(),
            method,
            trial: zeros,
            end,
            tolerance,
        }
    }

    /// Puts `y` into a lane.
    pub fn load(&mut self, lane: usize, y: &[f64]) {
        (self.y.iter_mut().zip(y)).for_each(|(lanes, &y)| lanes.0[lane] = y);
    }

    /// Starts the `loaded` lanes, but for those that the field refuses or leaves at rest.
    pub fn begin(&mut self, field: &mut impl LaneField, loaded: Mask) {
        let is_allowed = field.settle(&mut self.y, &mut self.k[0]);
        let fraction = match self.terms.is_empty() {
            true => self.tolerance.relative.powf(1.0 / self.method.order()),
            false => MAX_FACTOR,
        };
        in_lanes(
            #[inline(always)]
            || {
                let (height, rounding) = field.height();
                self.ceiling = loaded.choose(height + rounding, self.ceiling);
                let mut speed = Lanes::ZERO;
                for (dy, y) in self.k[0].iter().zip(&self.y) {
                    speed = speed.at_least(dy.abs() / y.abs().at_least(1.0));
                }
                self.h = loaded.choose(Lanes::from(fraction) / speed, self.h);
                self.t = loaded.choose(0.0, self.t);
                self.tightness = loaded.choose(1.0, self.tightness);
                self.log_previous = loaded.choose(MIN_PREVIOUS_ERROR.ln(), self.log_previous);
                (self.is_retry, self.is_stale) = (self.is_retry & !loaded, false);
                self.is_active = self.is_active | loaded & is_allowed & self.h.below(f64::INFINITY);
            },
        );
    }

    /// Tries a step in every active lane. Returns those that took it, and those that were refused.
    pub fn attempt(&mut self, field: &mut impl LaneField) -> (Mask, Mask) {
        if self.is_stale {
            field.settle(&mut self.y, &mut self.k[0]);
        }
        in_lanes(
            #[inline(always)]
            || {
                let (h, accepted, is_allowed) = match self.terms.is_empty() {
                    true => self.take_stages(field),
                    false => self.sum_series(field),
                };
                // Reject a step that raises the merit. A lane that keeps failing is handed to the
                // ordinary driver, which can tell a rise from noise.
                let (height, rounding) = field.height();
                let has_risen = accepted & (height - rounding).above(self.ceiling);
                let (accepted, is_allowed) = (accepted & !has_risen, is_allowed & !has_risen);
                self.ceiling = accepted.choose(height + rounding, self.ceiling);
                self.h = has_risen.choose(h * 0.5, self.h);
                // The series is expanded where the field was last evaluated, which is wrong for a
                // lane that rejected its step.
                self.is_stale = !self.terms.is_empty() && (self.is_active & !accepted).any();
                let t = h.below(-self.t + self.end).choose(self.t + h, self.end);
                (self.t, self.is_retry) = (accepted.choose(t, self.t), !accepted);
                for i in 0..self.y.len() {
                    self.y[i] = accepted.choose(self.trial[i], self.y[i]);
                    self.k[0][i] = accepted.choose(self.k[self.k.len() - 1][i], self.k[0][i]);
                }
                (accepted, self.is_active & !is_allowed)
            },
        )
    }

    /// The step to take in place of `h`. Near the end it lands there, or goes half of the way. In
    /// an inactive lane it is 0.
    #[inline(always)]
    pub(super) fn clip_to_end(&self, h: Lanes) -> Lanes {
        let left = -self.t + self.end;
        let short = left.below(h * 2.0).choose(left * 0.5, h);
        (self.is_active).choose((h * STRETCH).below(left).choose(short, left), 0.0)
    }

    /// As [`Self::sum_series`], by Runge–Kutta.
    #[inline(always)]
    fn take_stages(&mut self, field: &mut impl LaneField) -> (Lanes, Mask, Mask) {
        let (tableau, h) = (self.method.tableau(), self.clip_to_end(self.h));
        let rows = tableau.stages.iter().map(|stage| stage.1);
        let mut is_allowed = Mask::ALL;
        for row in rows.chain([tableau.weights]) {
            for i in 0..self.y.len() {
                self.trial[i] = self.y[i] + h * self.combination(row, i);
            }
            let (y, dy) = (&mut self.trial, &mut self.k[row.len()]);
            is_allowed = is_allowed
                & match row.len() == tableau.weights.len() {
                    true => field.settle(y, dy),
                    false => field.derivative(y, dy),
                };
        }
        field.end_stages();
        let log_error = self.squared_error(field, h).rough_log() * 0.5;
        let accepted = self.is_active & is_allowed & log_error.below(0.0);
        self.control_step(h, log_error, accepted, is_allowed);
        (h, accepted, is_allowed)
    }

    #[inline(always)]
    fn combination(&self, weights: &[f64], i: usize) -> Lanes {
        let mut sum = Lanes::ZERO;
        for (k, &weight) in self.k.iter().zip(weights) {
            if weight != 0.0 {
                sum.add_product(k[i], weight);
            }
        }
        sum
    }

    /// The square of the error, in units of what is allowed.
    #[inline(always)]
    fn squared_error(&self, field: &impl LaneField, h: Lanes) -> Lanes {
        let sum = match self.method {
            LaneMethod::Dopri5 => self.sums_of_squares(field, [DOPRI5.errors[0]])[0],
            _ => {
                let [fifth, third] =
                    self.sums_of_squares(field, [DOP853.errors[0], DOP853.errors[1]]);
                combine_estimates(fifth, third)
            }
        };
        let factor = h / self.tightness;
        (sum * factor * factor / self.y.len() as f64).abs()
    }

    #[inline(always)]
    fn sums_of_squares<const COUNT: usize>(
        &self,
        field: &impl LaneField,
        estimates: [&[f64]; COUNT],
    ) -> [Lanes; COUNT] {
        let mut sums = [Lanes::ZERO; COUNT];
        for i in 0..self.y.len() {
            let size = self.y[i].abs().at_least(self.trial[i].abs());
            let scale = field.error_scale(i, size, self.tolerance);
            for (sum, weights) in sums.iter_mut().zip(estimates) {
                let error = self.combination(weights, i) / scale;
                *sum += error * error;
            }
        }
        sums
    }

    /// The same PI control as for one solution.
    #[inline(always)]
    fn control_step(&mut self, h: Lanes, log_error: Lanes, accepted: Mask, is_allowed: Mask) {
        let order = self.method.order();
        let smoothed = self.log_previous * PI_BETA - log_error * (1.0 / order - 0.75 * PI_BETA);
        let factor = accepted.choose(smoothed, log_error / -order).exp() * SAFETY;
        let most = self.is_retry.choose(1.0, MAX_FACTOR);
        let factor = factor.at_least(MIN_FACTOR).at_most(most);
        self.h = h * is_allowed.choose(factor, 0.5);
        let remembered = log_error.at_least(MIN_PREVIOUS_ERROR.ln());
        self.log_previous = accepted.choose(remembered, self.log_previous);
    }
}
