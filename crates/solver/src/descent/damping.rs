//! The length Δt of the implicit step, kept as its reciprocal.

use crate::point::Point;
use crate::step::Stepper;
use crate::tuning::damping::*;

pub(super) struct Damping {
    /// 1/Δt
    pub rate: f64,
    /// The rate that last overcame negative curvature.
    convexifying: f64,
    /// Whether this step needed that.
    was_raised: bool,
    /// The factor by which the next good step lengthens Δt.
    growth: f64,
}

impl Damping {
    pub fn new(sensitivity: f64) -> Self {
        Self {
            rate: FIRST_RATE * sensitivity,
            convexifying: 0.0,
            was_raised: false,
            growth: FIRST_GROWTH,
        }
    }

    /// Factors the step's matrix, and shortens Δt until it is convex. False if it never is.
    pub fn factor(&mut self, stepper: &mut Stepper, point: &Point, has_hessian: bool) -> bool {
        self.was_raised = false;
        let mut rise = FIRST_RISE;
        while self.rate < MOST_RATE {
            stepper.set_damping(point, self.rate);
            let is_convex = match has_hessian {
                true => stepper.factor_convex(point),
                false => stepper.factor(point, false).is_ok(),
            };
            if is_convex {
                if self.was_raised {
                    self.convexifying = self.rate;
                }
                return true;
            }
            self.rate = (rise * self.rate).max(REMEMBERED * self.convexifying);
            rise = (2.0 * rise).min(MOST_RISE);
            self.was_raised = true;
        }
        false
    }

    /// Lengthens Δt after a whole step that achieved this share of its predicted decrease.
    pub fn after_whole_step(&mut self, achieved: f64) {
        if self.was_raised {
            self.rate /= LEAST_GROWTH;
            self.growth = LEAST_GROWTH;
        } else if achieved > GOOD_STEP {
            self.rate = (self.rate / self.growth).max(LEAST_RATE);
            self.growth = (self.growth * LEAST_GROWTH).min(MOST_GROWTH);
        }
    }

    /// Shortens Δt after a step `dz` that the search had to `cut` by this factor.
    pub fn after_cut(&mut self, point: &Point, dz: &[f64], cut: f64) {
        let cut = cut.min(DEEPEST_CUT);
        let rise = CUT_SHARE * (cut - 1.0) * self.curvature(point, dz);
        let most = self.rate * cut * cut * MOST_CUT_RISE;
        self.rate = (self.rate + rise).min(most).max(LEAST_CUT_SHARE * rise);
        self.growth = LEAST_GROWTH;
    }

    /// Shortens Δt after one that found no lower point.
    pub fn after_failure(&mut self, point: &Point, dz: &[f64]) {
        self.rate = MOST_RISE * self.rate.max(self.curvature(point, dz));
        self.growth = LEAST_GROWTH;
    }

    /// The curvature of the step's model along the step.
    fn curvature(&self, point: &Point, dz: &[f64]) -> f64 {
        let curvature = (point.slope(dz) / point.squared_length(dz)).abs();
        match curvature.is_finite() {
            true => curvature,
            false => self.rate,
        }
    }
}
