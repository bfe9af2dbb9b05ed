//! One feasible step, and the line search that decides how much of it to take.

use crate::descent::state::Descent;
use crate::tuning::search::*;
use crate::vector::add;

impl Descent<'_, '_> {
    /// Takes a step and returns its length in time, or shortens Δt if there is none to take.
    pub fn step(&mut self) -> f64 {
        let mu = self.correct();
        let kept = self.residual.clamp(LEAST_KEPT, MOST_KEPT);
        let reach = (1.0 - kept) * self.reach(&self.direction);
        let longest = reach.min(1.0);
        let Some((share, achieved)) = self.backtrack(longest, kept) else {
            self.damping.after_failure(self.point, &self.predictor.z);
            self.has_moved = false;
            return 0.0;
        };
        if share == 1.0 && achieved > BEATS_NEWTON {
            self.extend(achieved, reach, kept);
        }
        let time = share * self.damping.rate.recip();
        if share < longest {
            let dz = &self.direction.z;
            self.damping.after_cut(self.point, dz, longest / share);
        } else {
            self.damping.after_whole_step(achieved);
        }
        self.accept_trial();
        self.update_multipliers(share, longest, mu);
        time
    }

    /// Shortens a `share` of the step until it meets Armijo's rule, and leaves its end in `trial`.
    /// Returns it with the share of its predicted decrease that it achieved, ½ for Newton's step.
    fn backtrack(&mut self, mut share: f64, kept: f64) -> Option<(f64, f64)> {
        let noise = NOISE * self.size();
        let slope = self.point.slope(&self.direction.z);
        for _ in 0..MOST_TRIALS {
            let predicted = -share * slope;
            let Some(decrease) = self.try_share(share, kept, predicted) else {
                share *= OUTSIDE_CUT;
                continue;
            };
            if predicted.abs() <= UNRESOLVED * noise && decrease >= -noise {
                return Some((share, 0.5));
            }
            if decrease > 0.0 && decrease >= ARMIJO * predicted {
                return Some((share, decrease / predicted));
            }
            // The minimum of the parabola through both values and the slope.
            share *= match predicted > 0.0 {
                true => (0.5 * predicted / (predicted - decrease)).clamp(DEEPEST_CUT, LIGHTEST_CUT),
                false => DEEPEST_CUT,
            };
        }
        None
    }

    /// Goes further than a whole step that did much better than Newton's model said, as happens
    /// where a multiplier or the curvature vanishes at the minimum.
    fn extend(&mut self, achieved: f64, reach: f64, kept: f64) {
        let share = (0.5 / (1.0 - achieved).max(LEAST_SHORTFALL)).min(reach);
        if share < LEAST_EXTENSION {
            return;
        }
        let so_far = self.point.at.objective - self.trial.at.objective;
        std::mem::swap(&mut self.trial, &mut self.spare);
        let further = self.try_share(share, kept, so_far);
        if further.is_none_or(|decrease| decrease <= so_far) {
            std::mem::swap(&mut self.trial, &mut self.spare);
        }
    }

    /// Puts `trial` on the manifold near this share of the step, with a share `kept` of its
    /// distance to each wall, and returns how much lower F surely is there.
    pub fn try_share(&mut self, share: f64, kept: f64, predicted: f64) -> Option<f64> {
        let (point, trial) = (&*self.point, &mut self.trial);
        trial.z.copy_from_slice(&point.z);
        add(&mut trial.z, share, &self.direction.z);
        self.stepper.walls.clip(&mut trial.z, kept);
        let objective = self.pull_back.run(self.stepper, point, trial, predicted);
        self.stepper.walls.measure(&point.z);
        // Far along a level ray, the rounding of terms that cancel would pass for a fall.
        let moves = trial.at.x.iter().zip(&point.at.x).zip(&trial.at.gradient);
        let terms: f64 = moves
            .map(|((new, old), slope)| (slope * (new - old)).abs())
            .sum();
        Some(point.at.objective - objective? - ROUNDING_OF_MOVE * terms)
    }

    pub fn accept_trial(&mut self) {
        std::mem::swap(self.point, &mut self.trial);
        self.has_moved = true;
    }
}
