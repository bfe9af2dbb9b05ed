//! How much of a step to take.

use super::Descent;
use crate::form::{Point, add, dot};
use crate::interior::evaluate_objective;

/// A share of a step that ends at a feasible and lower point.
pub(super) struct Found {
    pub share: f64,
    /// The share that the walls allowed.
    pub longest: f64,
    /// The fall of F over the fall that its slope promised. Newton's step gives ½.
    pub quality: f64,
}

/// The relative change in F that may be no more than rounding.
const NOISE: f64 = 1e-11;

impl Descent<'_, '_> {
    /// Searches along the bent step, and leaves the point that it finds in `trial`.
    pub(super) fn search(&mut self, point: &Point, residual: f64) -> Option<Found> {
        let left = residual.clamp(1e-4, 0.05);
        let reach = self.stepper.walls.reach(&self.bent.z, |k| !self.loose[k]);
        let longest = ((1.0 - left) * reach).min(1.0);
        let noise = NOISE * self.size;
        let slope = dot(&point.at.gradient, &self.bent.z);
        let mut share = longest;
        for _ in 0..12 {
            let promise = -share * slope;
            let Some(objective) = self.try_share(point, share, left, promise) else {
                share *= 0.3;
                continue;
            };
            let fall = point.at.objective - objective;
            let unresolved = promise.abs() <= 10.0 * noise && fall >= -noise;
            if unresolved || fall > 0.0 && fall >= 1e-4 * promise {
                let quality = if unresolved { 0.5 } else { fall / promise };
                if share == 1.0 && quality > 0.6 {
                    self.overshoot(point, quality, (1.0 - left) * reach, left);
                }
                return Some(Found {
                    share,
                    longest,
                    quality,
                });
            }
            // The minimum of the parabola through both values and the slope.
            share *= if promise > 0.0 {
                (0.5 * promise / (promise - fall)).clamp(0.1, 0.5)
            } else {
                0.1
            };
        }
        None
    }

    /// Goes further than a whole step that did much better than Newton's model said, as happens
    /// where a multiplier or the curvature vanishes at the minimum.
    fn overshoot(&mut self, point: &Point, quality: f64, longest: f64, left: f64) {
        let share = (0.5 / (1.0 - quality).max(0.2)).min(longest);
        if share < 1.2 {
            return;
        }
        let reached = self.trial.at.objective;
        std::mem::swap(&mut self.trial, &mut self.spare);
        let further = self.try_share(point, share, left, point.at.objective - reached);
        if further.is_none_or(|objective| objective >= reached) {
            std::mem::swap(&mut self.trial, &mut self.spare);
        }
    }

    /// Puts `trial` on the manifold near this share of the bent step, and returns F there.
    pub(super) fn try_share(
        &mut self,
        point: &Point,
        share: f64,
        left: f64,
        promise: f64,
    ) -> Option<f64> {
        let trial = &mut self.trial;
        trial.z.copy_from_slice(&point.z);
        add(&mut trial.z, share, &self.bent.z);
        self.stepper.walls.clip(&mut trial.z, left);
        let landed = self.pull_back.run(self.stepper, point, trial, promise);
        self.stepper.walls.measure(&point.z);
        (landed && evaluate_objective(self.form, trial, self.pinched).is_ok())
            .then_some(trial.at.objective)
    }
}
