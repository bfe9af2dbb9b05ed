//! Dormand and Prince's methods on an autonomous field, with a time and a step for each lane.

use super::numbers::vectorised;
use super::numbers::{Lanes, Mask};
use crate::control::{LEAST_REMEMBERED, MEMORY, MOST_GROWTH, MOST_SHRINKAGE, SAFETY, STRETCH};
use crate::plan::Tolerance;
use crate::runge_kutta::blend;
use crate::tableaux::{DOP853, DOPRI5, Tableau};

/// The methods that run in lanes.
#[derive(Clone, Copy, Debug)]
pub enum LaneMethod {
    /// As [`Dopri5`](crate::Dopri5).
    Dopri5,
    /// As [`Dop853`](crate::Dop853).
    Dop853,
}

impl LaneMethod {
    fn order(self) -> f64 {
        match self {
            Self::Dopri5 => 5.0,
            Self::Dop853 => 8.0,
        }
    }

    fn tableau(self) -> &'static Tableau {
        match self {
            Self::Dopri5 => &DOPRI5.tableau,
            Self::Dop853 => &DOP853.tableau,
        }
    }
}

/// The counterpart of [`Field`](crate::Field).
pub trait LaneField {
    /// Writes f(y), and returns the lanes that are not refused. A point that `settles` ends a step,
    /// and may be moved.
    fn evaluate(&mut self, y: &mut [Lanes], dy: &mut [Lanes], settles: bool) -> Mask;

    /// In these lanes, the next step begins at the point last evaluated.
    fn accept(&mut self, lanes: Mask);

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
    /// The share of the tolerance that each lane is held to.
    pub tightness: Lanes,
    /// The next step.
    h: Lanes,
    log_previous: Lanes,
    is_retry: Mask,
    /// The stages, of which the first is the field at `y`.
    k: Vec<Vec<Lanes>>,
    trial: Vec<Lanes>,
    method: LaneMethod,
    end: f64,
    tolerance: Tolerance,
}

impl LaneStepper {
    /// Idle lanes for states with `size` components, to run from 0 to `end`.
    pub fn new(method: LaneMethod, size: usize, end: f64, tolerance: Tolerance) -> Self {
        let zeros = vec![Lanes::ZERO; size];
        Self {
            t: Lanes::ZERO,
            y: zeros.clone(),
            is_active: Mask::default(),
            tightness: 1.0.into(),
            h: Lanes::ZERO,
            log_previous: Lanes::ZERO,
            is_retry: Mask::default(),
            k: vec![zeros.clone(); method.tableau().weights.len() + 1],
            method,
            trial: zeros,
            end,
            tolerance,
        }
    }

    /// Starts a lane at `y`, where the field is `dy` and takes `time_scale` to change y much.
    pub fn load(&mut self, lane: usize, y: &[f64], dy: &[f64], time_scale: f64) {
        for (k, (&y, &dy)) in y.iter().zip(dy).enumerate() {
            (self.y[k].0[lane], self.k[0][k].0[lane]) = (y, dy);
        }
        (self.t.0[lane], self.tightness.0[lane]) = (0.0, 1.0);
        self.h.0[lane] = time_scale * self.tolerance.relative.powf(1.0 / self.method.order());
        self.log_previous.0[lane] = LEAST_REMEMBERED.ln();
        self.is_retry.set(lane, false);
        self.is_active.set(lane, true);
    }

    /// Tries a step in every active lane. Returns those that took it, and those that were refused.
    pub fn attempt(&mut self, field: &mut impl LaneField) -> (Mask, Mask) {
        vectorised(
            #[inline(always)]
            || {
                let left = -self.t + self.end;
                let lands = !(self.h * STRETCH).below(left);
                let h = left.below(self.h * 2.0).choose(left * 0.5, self.h);
                let h = self.is_active.choose(lands.choose(left, h), 0.0);
                let is_allowed = self.stages(field, h);
                let log_error = self.squared_error(field, h).rough_log() * 0.5;
                let accepted = self.is_active & is_allowed & log_error.below(0.0);
                self.steer(h, log_error, accepted, is_allowed);
                field.accept(accepted);
                self.t = accepted.choose(lands.choose(self.end, self.t + h), self.t);
                for i in 0..self.y.len() {
                    self.y[i] = accepted.choose(self.trial[i], self.y[i]);
                    self.k[0][i] = accepted.choose(self.k[self.k.len() - 1][i], self.k[0][i]);
                }
                (accepted, self.is_active & !is_allowed)
            },
        )
    }

    #[inline(always)]
    fn stages(&mut self, field: &mut impl LaneField, h: Lanes) -> Mask {
        let tableau = self.method.tableau();
        let rows = tableau.stages.iter().map(|stage| stage.1);
        let mut is_allowed = Mask::ALL;
        for row in rows.chain([tableau.weights]) {
            for i in 0..self.y.len() {
                self.trial[i] = self.y[i] + h * self.combination(row, i);
            }
            let settles = row.len() == tableau.weights.len();
            is_allowed =
                is_allowed & field.evaluate(&mut self.trial, &mut self.k[row.len()], settles);
        }
        is_allowed
    }

    #[inline(always)]
    fn combination(&self, weights: &[f64], i: usize) -> Lanes {
        let mut sum = Lanes::ZERO;
        for (k, &weight) in self.k.iter().zip(weights) {
            if weight != 0.0 {
                sum += k[i] * weight;
            }
        }
        sum
    }

    /// The square of the error, in units of what is allowed.
    #[inline(always)]
    fn squared_error(&self, field: &impl LaneField, h: Lanes) -> Lanes {
        let sum = match self.method {
            LaneMethod::Dopri5 => self.sums_of_squares(field, [DOPRI5.errors[0]])[0],
            LaneMethod::Dop853 => {
                let [fifth, third] =
                    self.sums_of_squares(field, [DOP853.errors[0], DOP853.errors[1]]);
                blend(fifth, third)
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
    fn steer(&mut self, h: Lanes, log_error: Lanes, accepted: Mask, is_allowed: Mask) {
        let order = self.method.order();
        let smoothed = self.log_previous * MEMORY - log_error * (1.0 / order - 0.75 * MEMORY);
        let factor = accepted.choose(smoothed, log_error / -order).exp() * SAFETY;
        let factor = factor
            .at_least(MOST_SHRINKAGE)
            .at_most(self.is_retry.choose(1.0, MOST_GROWTH));
        self.h = h * is_allowed.choose(factor, 0.5);
        let remembered = log_error.at_least(LEAST_REMEMBERED.ln());
        self.log_previous = accepted.choose(remembered, self.log_previous);
        self.is_retry = !accepted;
    }
}
