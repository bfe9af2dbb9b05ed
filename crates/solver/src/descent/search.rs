//! One feasible step, and the line search that decides how much of it to take.

use crate::descent::state::FeasibleDescent;
use crate::tuning::search::*;
use crate::vector::add;

impl FeasibleDescent<'_, '_> {
    /// Takes a step, and returns the time that it covers. If the line search fails, shortens Δt and
    /// returns 0.
    pub fn step(&mut self) -> f64 {
        let mu = self.correct();
        let kept = self.residual.clamp(MIN_KEPT, MAX_KEPT);
        let to_boundary = (1.0 - kept) * self.max_step(&self.direction);
        let longest = to_boundary.min(1.0);
        let Some((alpha, ratio)) = self.backtrack(longest, kept) else {
            self.damping.after_failure(self.point, &self.predictor.z);
            self.has_moved = false;
            return 0.0;
        };
        if alpha == 1.0 && ratio > EXTRAPOLATION_RATIO {
            self.extrapolate(ratio, to_boundary, kept);
        }
        let time = alpha * self.damping.rate.recip();
        if alpha < longest {
            let dz = &self.direction.z;
            self.damping.after_cut(self.point, dz, longest / alpha);
        } else {
            self.damping.after_full_step(ratio);
        }
        self.accept_trial();
        self.update_multipliers(alpha, longest, mu);
        time
    }

    /// Backtracks from `alpha` until Armijo's condition holds, and leaves the end point in `trial`.
    /// Returns the step length and the ratio of actual to linearly predicted decrease, which is ½
    /// for Newton's step on a quadratic.
    fn backtrack(&mut self, mut alpha: f64, kept: f64) -> Option<(f64, f64)> {
        let noise = OBJECTIVE_NOISE * self.size();
        let slope = self.point.slope(&self.direction.z);
        for _ in 0..MAX_TRIALS {
            let predicted = -alpha * slope;
            let Some(decrease) = self.try_step(alpha, kept, predicted) else {
                alpha *= INFEASIBLE_BACKTRACK;
                continue;
            };
            if predicted.abs() <= NOISE_MARGIN * noise && decrease >= -noise {
                return Some((alpha, 0.5));
            }
            if decrease > 0.0 && decrease >= ARMIJO * predicted {
                return Some((alpha, decrease / predicted));
            }
            // The minimum of the parabola through both values and the slope.
            let minimum = 0.5 * predicted / (predicted - decrease);
            alpha *= match predicted > 0.0 {
                true => minimum.clamp(MIN_BACKTRACK, MAX_BACKTRACK),
                false => MIN_BACKTRACK,
            };
        }
        None
    }

    /// Tries α > 1 after a full step that did much better than the quadratic model predicted. That
    /// happens where a multiplier or the curvature vanishes at the minimum.
    fn extrapolate(&mut self, ratio: f64, to_boundary: f64, kept: f64) {
        let alpha = (0.5 / (1.0 - ratio).max(MIN_SHORTFALL)).min(to_boundary);
        if alpha < MIN_EXTRAPOLATION {
            return;
        }
        let so_far = self.point.at.objective - self.trial.at.objective;
        std::mem::swap(&mut self.trial, &mut self.spare);
        let further = self.try_step(alpha, kept, so_far);
        if further.is_none_or(|decrease| decrease <= so_far) {
            std::mem::swap(&mut self.trial, &mut self.spare);
        }
    }

    /// Sets `trial` to the projection of the step of length `alpha`, keeping the fraction `kept` of
    /// the distance to each wall. Returns the fall of F, less its rounding error.
    pub fn try_step(&mut self, alpha: f64, kept: f64, predicted: f64) -> Option<f64> {
        let (point, trial) = (&*self.point, &mut self.trial);
        trial.z.copy_from_slice(&point.z);
        add(&mut trial.z, alpha, &self.direction.z);
        self.stepper.walls.clip(&mut trial.z, kept);
        let objective = self.projection.run(self.stepper, point, trial, predicted);
        self.stepper.walls.measure(&point.z);
        // Far along a ray on which F is constant, rounding could pass for a fall of F.
        let moves = trial.at.x.iter().zip(&point.at.x).zip(&trial.at.gradient);
        let terms = moves.map(|((new, old), slope)| (slope * (new - old)).abs());
        Some(point.at.objective - objective? - TERM_ROUNDING * terms.sum::<f64>())
    }

    pub fn accept_trial(&mut self) {
        std::mem::swap(self.point, &mut self.trial);
        self.has_moved = true;
    }
}
