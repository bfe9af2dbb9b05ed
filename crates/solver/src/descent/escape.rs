//! Steps away from a stationary point that is not a minimum: a maximum, a saddle or a tangency.

use flow::verdict::pseudo_random;

use crate::descent::state::FeasibleDescent;
use crate::tuning::escape::*;
use crate::vector::{dot, larger, magnitude, max_of, norm_inf};

impl FeasibleDescent<'_, '_> {
    /// Tries to step across a point at which the surface c = 0 is tangent to a wall.
    ///
    /// The constraint qualification fails there. The multipliers grow without limit and stop the
    /// flow, although the feasible set goes on. So try a step with all multipliers set to zero.
    pub fn cross_tangency(&mut self) -> bool {
        let (form, point) = (self.point.form, &*self.point);
        let constraint_force = |j: usize| self.multipliers[j].abs() * point.row_norm(j);
        let strongest = max_of(form.rows().map(constraint_force));
        if form.has_linear_rows()
            || strongest <= DIVERGENT_MULTIPLIER * norm_inf(&point.at.gradient)
        {
            return false;
        }
        let (walls, v) = (self.stepper.walls.clone(), self.stepper.v.clone());
        self.stepper.clear_multipliers();
        self.stepper.set_damping(point, point.sensitivity());
        let mut lengths = CROSSING_LENGTHS.into_iter();
        let has_crossed = lengths.any(|length| self.try_crossing(length));
        self.stepper.walls = walls;
        self.stepper.v = v;
        has_crossed
    }

    fn try_crossing(&mut self, length: f64) -> bool {
        let (stepper, point) = (&mut *self.stepper, &*self.point);
        if stepper.factor(point, false).is_err() {
            return false;
        }
        stepper.direction(point, 1.0, 0.0, &mut self.direction);
        let alpha = length / point.scaled_norm_squared(&self.direction.z).sqrt();
        self.move_if_lower(alpha, CROSSING_KEPT, 0.0, CROSSING_GAIN * self.size())
    }

    /// Moves either way along a direction of negative curvature, if there is one that lowers F.
    pub fn leave_saddle(&mut self) -> bool {
        let Some(curvature) = self.negative_curvature() else {
            return false;
        };
        let predicted = |alpha: f64| -0.5 * curvature * alpha * alpha;
        let least = SADDLE_GAIN * self.size();
        let mut length = 1.0;
        while predicted(length) > least {
            for _each_way in 0..2 {
                let alpha = length.min((1.0 - SADDLE_KEPT) * self.max_step(&self.direction));
                let enough = least.max(ARMIJO * predicted(alpha));
                if self.move_if_lower(alpha, SADDLE_KEPT, predicted(alpha), enough) {
                    return true;
                }
                self.direction.z.iter_mut().for_each(|z| *z = -*z);
            }
            length *= BACKTRACK;
        }
        false
    }

    fn move_if_lower(&mut self, alpha: f64, kept: f64, predicted: f64, enough: f64) -> bool {
        let is_lower = self.try_step(alpha, kept, predicted) > Some(enough);
        if is_lower {
            self.accept_trial();
        }
        is_lower
    }

    /// Finds the direction of least curvature on the null space of A, and leaves it in `direction`.
    /// Returns that curvature if it is negative.
    fn negative_curvature(&mut self) -> Option<f64> {
        let shift = self.least_shift()?;
        self.stepper.set_damping(self.point, shift);
        self.stepper.factor(self.point, true).ok()?;
        self.damping.rate = SHIFT_MARGIN * shift;
        let curvature = self.inverse_iteration() - shift;
        (curvature < 0.0).then_some(curvature)
    }

    /// Bisects for the least damping that gives the right inertia. `None` if no damping is needed.
    fn least_shift(&mut self) -> Option<f64> {
        let (stepper, point, x) = (&mut *self.stepper, &*self.point, &self.point.at.x);
        let mut largest = 0.0;
        (stepper.hessian).for_each_term(|i, j, h| {
            largest = larger(h.abs() * magnitude(x[i]) * magnitude(x[j]), largest)
        });
        let (mut low, mut high) = (NEGLIGIBLE_CURVATURE * largest, self.damping.rate);
        let mut is_convex = |shift| {
            stepper.set_damping(point, shift);
            stepper.factor_convex(point)
        };
        if !self.has_hessian || low == 0.0 || high <= low || is_convex(low) {
            return None;
        }
        while high > SHIFT_RATIO * low {
            let middle = low.sqrt() * high.sqrt();
            match is_convex(middle) {
                true => high = middle,
                false => low = middle,
            }
        }
        Some(high)
    }

    /// Returns the least eigenvalue of the factored matrix, and leaves its eigenvector in
    /// `direction`.
    fn inverse_iteration(&mut self) -> f64 {
        let (step, x) = (&mut self.direction, &self.point.at.x);
        (0..x.len()).for_each(|i| step.z[i] = pseudo_random(i) * magnitude(x[i]));
        let mut right_side = vec![0.0; step.z.len()];
        let mut eigenvalue = 0.0;
        for _ in 0..INVERSE_ITERATIONS {
            (0..x.len()).for_each(|i| right_side[i] = step.z[i] / magnitude(x[i]).powi(2));
            step.z.copy_from_slice(&right_side);
            step.v.fill(0.0);
            self.stepper.solve_roughly(step);
            let squared = self.point.scaled_norm_squared(&step.z);
            eigenvalue = dot(&right_side, &step.z) / squared;
            step.z.iter_mut().for_each(|z| *z /= squared.sqrt());
        }
        eigenvalue
    }
}
