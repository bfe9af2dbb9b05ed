//! A zero field is not a minimum: the ways off a maximum, a saddle or a tangency.

use flow::verdict::scatter;

use crate::descent::state::Descent;
use crate::step::entries;
use crate::tuning::escape::*;
use crate::vector::{dot, greatest, largest, span};

impl Descent<'_, '_> {
    /// Steps across a point where the manifold only touches a wall.
    ///
    /// The constraint qualification fails there: the multipliers grow without limit, and hold the
    /// flow back though the set goes on. So release every wall, and see whether a step lowers F.
    pub fn cross_tangency(&mut self) -> bool {
        let (form, point) = (self.point.form, &*self.point);
        let pull = |j: usize| self.multipliers[j].abs() * point.steepness(j);
        let strongest = greatest(form.rows().map(pull));
        if form.has_linear_rows() || strongest <= UNQUALIFIED * largest(&point.at.gradient) {
            return false;
        }
        let (walls, v) = (self.stepper.walls.clone(), self.stepper.v.clone());
        self.stepper.clear_multipliers();
        self.stepper.set_damping(point, point.sensitivity());
        let has_crossed = CROSSINGS.iter().any(|&length| self.try_crossing(length));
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
        let share = length / point.squared_length(&self.direction.z).sqrt();
        self.move_if_lower(share, CROSSING_KEPT, 0.0, CROSSING_GAIN * self.size())
    }

    /// Moves either way along a direction of negative curvature, if there is one that lowers F.
    pub fn leave_saddle(&mut self) -> bool {
        let Some(curvature) = self.negative_curvature() else {
            return false;
        };
        let predicted = |share: f64| -0.5 * curvature * share * share;
        let least = SADDLE_GAIN * self.size();
        let mut length = 1.0;
        while predicted(length) > least {
            for _each_way in 0..2 {
                let share = length.min((1.0 - SADDLE_KEPT) * self.reach(&self.direction));
                let enough = least.max(ARMIJO * predicted(share));
                if self.move_if_lower(share, SADDLE_KEPT, predicted(share), enough) {
                    return true;
                }
                self.direction.z.iter_mut().for_each(|z| *z = -*z);
            }
            length *= BACKTRACK;
        }
        false
    }

    fn move_if_lower(&mut self, share: f64, kept: f64, predicted: f64, enough: f64) -> bool {
        let is_lower = self.try_share(share, kept, predicted) > Some(enough);
        if is_lower {
            self.accept_trial();
        }
        is_lower
    }

    /// Finds the tangent direction of least curvature, and returns that if it is negative.
    fn negative_curvature(&mut self) -> Option<f64> {
        let shift = self.least_shift()?;
        self.stepper.set_damping(self.point, shift);
        self.stepper.factor(self.point, true).ok()?;
        self.damping.rate = SHIFT_MARGIN * shift;
        let curvature = self.inverse_iteration() - shift;
        (curvature < 0.0).then_some(curvature)
    }

    /// Bisects for a damping that only just makes the matrix convex. `None` if it needs none.
    fn least_shift(&mut self) -> Option<f64> {
        let (stepper, point, x) = (&mut *self.stepper, &*self.point, &self.point.at.x);
        let sizes = entries(&stepper.hessian).map(|(i, j, h)| h.abs() * span(x[i]) * span(x[j]));
        let (mut low, mut high) = (FLAT * greatest(sizes), self.damping.rate);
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

    /// Returns the least eigenvalue of the factored matrix, with its vector as the direction.
    fn inverse_iteration(&mut self) -> f64 {
        let (step, x) = (&mut self.direction, &self.point.at.x);
        (0..x.len()).for_each(|i| step.z[i] = scatter(i) * span(x[i]));
        let mut right_side = vec![0.0; step.z.len()];
        let mut eigenvalue = 0.0;
        for _ in 0..INVERSE_ITERATIONS {
            (0..x.len()).for_each(|i| right_side[i] = step.z[i] / span(x[i]).powi(2));
            step.z.copy_from_slice(&right_side);
            step.v.fill(0.0);
            self.stepper.solve_roughly(step);
            let squared = self.point.squared_length(&step.z);
            eigenvalue = dot(&right_side, &step.z) / squared;
            step.z.iter_mut().for_each(|z| *z /= squared.sqrt());
        }
        eigenvalue
    }
}
