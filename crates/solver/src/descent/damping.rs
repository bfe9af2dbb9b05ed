//! The damping 1/Δt of the implicit step: inertia correction, and adaptation to the line search.

use crate::point::SlackPoint;
use crate::step::Stepper;
use crate::tuning::damping::*;

pub(super) struct Damping {
    /// 1/Δt
    pub rate: f64,
    /// The last rate that corrected a wrong inertia.
    last_correction: f64,
    /// Whether the present step needed an inertia correction.
    was_raised: bool,
    /// The factor by which the next good step lengthens Δt.
    growth: f64,
}

impl Damping {
    pub fn new(sensitivity: f64) -> Self {
        Self {
            rate: INITIAL_RATE * sensitivity,
            last_correction: 0.0,
            was_raised: false,
            growth: INITIAL_GROWTH,
        }
    }

    /// Factors the KKT matrix, and raises the damping until H plus the damping is positive definite
    /// on the null space of A. Returns false if no damping achieves that.
    pub fn factor(&mut self, stepper: &mut Stepper, point: &SlackPoint, has_hessian: bool) -> bool {
        self.was_raised = false;
        let mut increase = FIRST_INCREASE;
        while self.rate < MAX_RATE {
            stepper.set_damping(point, self.rate);
            let is_convex = match has_hessian {
                true => stepper.factor_convex(point),
                false => stepper.factor(point, false).is_ok(),
            };
            if is_convex {
                if self.was_raised {
                    self.last_correction = self.rate;
                }
                return true;
            }
            self.rate = (increase * self.rate).max(RESUME_FRACTION * self.last_correction);
            increase = (2.0 * increase).min(MAX_INCREASE);
            self.was_raised = true;
        }
        false
    }

    /// Lengthens Δt after a full step with this `ratio` of actual to predicted decrease.
    pub fn after_full_step(&mut self, ratio: f64) {
        if self.was_raised {
            self.rate /= MIN_GROWTH;
            self.growth = MIN_GROWTH;
        } else if ratio > GOOD_RATIO {
            self.rate = (self.rate / self.growth).max(MIN_RATE);
            self.growth = (self.growth * MIN_GROWTH).min(MAX_GROWTH);
        }
    }

    /// Shortens Δt after the line search has divided the step `dz` by `cut`.
    pub fn after_cut(&mut self, point: &SlackPoint, dz: &[f64], cut: f64) {
        let cut = cut.min(MAX_CUT);
        let increase = CUT_FRACTION * (cut - 1.0) * self.curvature(point, dz);
        let most = self.rate * cut * cut * MAX_INCREASE_PER_CUT;
        let least = MIN_CUT_FRACTION * increase;
        self.rate = (self.rate + increase).min(most).max(least);
        self.growth = MIN_GROWTH;
    }

    /// Shortens Δt after the line search has found no lower point along `dz`.
    pub fn after_failure(&mut self, point: &SlackPoint, dz: &[f64]) {
        self.rate = MAX_INCREASE * self.rate.max(self.curvature(point, dz));
        self.growth = MIN_GROWTH;
    }

    /// The curvature of the damped quadratic model along its minimiser `dz`: |F_x·dz|/‖dz‖².
    fn curvature(&self, point: &SlackPoint, dz: &[f64]) -> f64 {
        let curvature = (point.slope(dz) / point.scaled_norm_squared(dz)).abs();
        match curvature.is_finite() {
            true => curvature,
            false => self.rate,
        }
    }
}
