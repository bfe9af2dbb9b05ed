//! When an iterate that passes is as good as the run can make it.

use flow::verdict::Closeness;

use crate::progress::Progress;
use crate::tuning::termination::{POLISHING, SETBACKS, STILL_FALLING};

/// Follows the iterates that are near a minimum without being exact.
#[derive(Default)]
pub(crate) struct Polishing {
    steps: usize,
    /// The shortest Newton step so far, and how many steps have failed to shorten it.
    shortest: Option<f64>,
    setbacks: usize,
}

impl Polishing {
    /// Whether the run may end at its last iterate.
    pub fn is_done(&mut self, progress: &mut Progress) -> bool {
        let finding = progress.finding();
        if finding.closeness < Closeness::Near {
            return false;
        }
        self.steps += 1;
        match self.shortest {
            Some(shortest) if finding.step >= STILL_FALLING * shortest => self.setbacks += 1,
            _ => self.shortest = Some(finding.step),
        }
        // The residual is reported, so it is brought within the tolerance too where that is possible.
        let is_exact = finding.closeness == Closeness::Exact && !progress.has_reduced_accuracy();
        is_exact || self.steps > POLISHING || self.setbacks >= SETBACKS
    }
}
