//! When a descent is at rest: converged, or no longer making progress.

use flow::verdict::Closeness;

use crate::descent::state::Descent;
use crate::point::Point;
use crate::progress::Progress;
use crate::tuning::termination::*;
use crate::vector::largest;

pub(super) struct Termination {
    /// Below 1 if F is so small that any point has a small residual.
    strictness: f64,
    /// F and the residual of (1.6) when one of them last fell noticeably, and the steps since.
    objective: f64,
    residual: f64,
    idle_steps: usize,
    /// The residual one step ago.
    previous: f64,
    /// The steps at which it was all but converged.
    polishing_steps: usize,
    /// F at the start or at the last retry.
    retried_at: f64,
}

impl Termination {
    pub fn new(point: &Point) -> Self {
        Self {
            strictness: largest(&point.at.gradient).max(point.least_size()).min(1.0),
            objective: point.at.objective,
            residual: f64::INFINITY,
            idle_steps: 0,
            previous: f64::INFINITY,
            polishing_steps: 0,
            retried_at: point.at.objective,
        }
    }

    /// Judges the point that was last reported.
    pub fn is_at_rest(&mut self, descent: &Descent, progress: &mut Progress) -> bool {
        self.count_step(descent);
        if descent.residual <= progress.settings.tolerance * self.strictness {
            self.has_converged(descent, progress) || self.idle_steps >= FINAL_PATIENCE
        } else if descent.residual <= progress.settings.loose_tolerance() {
            self.idle_steps >= LOOSE_PATIENCE
        } else {
            self.idle_steps >= PATIENCE
        }
    }

    fn count_step(&mut self, descent: &Descent) {
        let (objective, residual) = (descent.point.at.objective, descent.residual);
        let has_fallen = objective < self.objective - OBJECTIVE_PROGRESS * descent.size();
        if has_fallen || residual < RESIDUAL_PROGRESS * self.residual {
            self.objective = objective;
            self.residual = residual;
            self.idle_steps = 0;
        } else if residual >= STILL_FALLING * self.previous {
            self.idle_steps += 1;
        }
        self.previous = residual;
    }

    /// A small residual alone is blind to a fall of F over a tiny or a vast distance.
    fn has_converged(&mut self, descent: &Descent, progress: &mut Progress) -> bool {
        let predicted = -descent.point.slope(&descent.predictor.z);
        let is_last = predicted <= LAST_DECREASE * progress.settings.tolerance * descent.size();
        let closeness = is_last.then(|| progress.closeness());
        let is_near = closeness == Some(Closeness::Near);
        self.polishing_steps += usize::from(is_near);
        closeness == Some(Closeness::Exact) || (is_near && self.polishing_steps > POLISHING)
    }

    /// Whether a stalled descent has gained enough, since it last began, to begin afresh.
    pub fn may_retry(&mut self, descent: &Descent) -> bool {
        let enough = self.retried_at - WORTH_A_RETRY * descent.size();
        self.retried_at = descent.point.at.objective;
        self.residual = f64::INFINITY;
        self.idle_steps = 0;
        self.retried_at < enough
    }
}
