//! Polishing: the extra steps that try to take a nearly optimal point to the full tolerance.

use flow::verdict::Closeness;

use crate::progress::RunLog;
use crate::tuning::termination::{MAX_POLISHING_STEPS, MAX_SETBACKS, STILL_FALLING};

/// Tracks the iterates that are [near](Closeness::Near) a minimum, but not yet within the
/// tolerance.
#[derive(Default)]
pub(crate) struct Polishing {
    steps: usize,
    /// The shortest Newton step so far, and how many steps have failed to shorten it.
    shortest: Option<f64>,
    setbacks: usize,
}

impl Polishing {
    /// Whether the run may end at its last iterate.
    pub fn is_done(&mut self, progress: &mut RunLog) -> bool {
        let assessment = progress.assessment();
        if assessment.closeness < Closeness::Near {
            return false;
        }
        self.steps += 1;
        match self.shortest {
            Some(shortest) if assessment.step >= STILL_FALLING * shortest => self.setbacks += 1,
            _ => self.shortest = Some(assessment.step),
        }
        // The KKT residual decides nothing, but the user sees it, so try to make it small too.
        let is_exact = assessment.closeness == Closeness::Exact && !progress.has_reduced_accuracy();
        is_exact || self.steps > MAX_POLISHING_STEPS || self.setbacks >= MAX_SETBACKS
    }
}
