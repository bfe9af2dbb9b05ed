//! When a descent is over.

use flow::verdict::Closeness;

use crate::Settings;
use crate::form::{Point, largest};

/// A minimum that this many more steps do not make exact is degenerate.
const POLISHING: usize = 8;
/// The least relative fall of F that counts as progress.
const PROGRESS: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Going,
    /// Converged, or no longer making progress.
    Still,
}

/// Counts the steps since F or the residual of (1.6) last fell noticeably.
pub(super) struct Watch<'a> {
    settings: &'a Settings,
    /// Below 1 if F is so small that any point has a small residual.
    strictness: f64,
    /// F and the residual at the last progress.
    objective: f64,
    residual: f64,
    /// The residual one step ago.
    previous: f64,
    idle: usize,
    /// The steps at which it was all but converged.
    near: usize,
    /// F at the start or at the last retry.
    retried: f64,
}

impl<'a> Watch<'a> {
    pub fn new(point: &Point, least_size: f64, settings: &'a Settings) -> Self {
        let objective = point.at.objective;
        let strictness = largest(&point.at.gradient).max(least_size).min(1.0);
        Self {
            settings,
            strictness,
            objective,
            residual: f64::INFINITY,
            previous: f64::INFINITY,
            idle: 0,
            near: 0,
            retried: objective,
        }
    }

    /// Judges a point from which the next step promises to lower F by `promise`.
    pub fn judge(
        &mut self,
        point: &Point,
        residual: f64,
        promise: f64,
        size: f64,
        closeness: impl FnOnce() -> Closeness,
    ) -> Verdict {
        let objective = point.at.objective;
        let fell = objective < self.objective - PROGRESS * size;
        if fell || residual < 0.7 * self.residual {
            (self.objective, self.residual, self.idle) = (objective, residual, 0);
        } else if residual >= 0.8 * self.previous {
            self.idle += 1;
        }
        self.previous = residual;
        let tolerance = self.settings.tolerance;
        // The residual alone is blind to a fall of F over a tiny or a vast distance.
        let small = residual <= tolerance * self.strictness;
        let converged = small
            && promise <= 0.1 * tolerance * size
            && match closeness() {
                Closeness::Far => false,
                Closeness::Near => {
                    self.near += 1;
                    self.near > POLISHING
                }
                Closeness::Exact => true,
            };
        let patience = match residual {
            _ if small => 2,
            _ if residual <= self.settings.loose_tolerance() => 6,
            _ => 20,
        };
        if converged || self.idle >= patience {
            Verdict::Still
        } else {
            Verdict::Going
        }
    }

    /// Whether a stalled descent has gained enough, since it last began, to begin afresh.
    pub fn may_retry(&mut self, point: &Point, size: f64) -> bool {
        let before = std::mem::replace(&mut self.retried, point.at.objective);
        (self.residual, self.idle) = (f64::INFINITY, 0);
        self.retried < before - 1e-6 * size
    }
}
