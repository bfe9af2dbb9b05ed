//! The tolerance and the budgets of a run.

use std::time::Duration;

use crate::outcome::Error;
use crate::tuning::accuracy::{ACCEPTABLE_TOL, MAX_FEASIBILITY_TOL, MIN_FEASIBILITY_TOL};

/// The tolerance and the budgets of [`solve`](crate::solve).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The largest KKT residual and relative violation of an optimal point. 10⁻⁸ by default.
    pub tolerance: f64,
    /// The most steps to take. 100,000 by default.
    pub max_steps: usize,
    /// The longest time to take. Unlimited by default.
    pub time_limit: Option<Duration>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            max_steps: 100_000,
            time_limit: None,
        }
    }
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let valid = self.tolerance > 0.0 && self.tolerance.is_finite();
        valid.then_some(()).ok_or(Error::Tolerance(self.tolerance))
    }

    pub(crate) fn acceptable_tol(&self) -> f64 {
        self.tolerance.max(ACCEPTABLE_TOL)
    }

    /// The largest relative violation of a point that counts as feasible.
    pub(crate) fn feasibility_tol(&self) -> f64 {
        self.tolerance
            .clamp(MIN_FEASIBILITY_TOL, MAX_FEASIBILITY_TOL)
    }
}
