//! A zero field is not a minimum: the ways off a maximum, a saddle or a pinch.

use super::{Descent, damping};
use crate::form::{Point, dot, largest, scatter, span};

/// Negative curvature below this share of the largest entry of H is taken for rounding.
const FLAT: f64 = 1e-8;
const INVERSE_ITERATIONS: usize = 30;

impl Descent<'_, '_> {
    /// Steps across a point where the manifold only touches a wall.
    ///
    /// The constraint qualification fails there: the multipliers grow without limit, and hold the
    /// flow back though the set goes on. So release every wall, and see whether a step lowers F.
    pub(super) fn leave_pinch(&mut self, point: &mut Point) -> bool {
        let form = self.form;
        let force = |j: usize| self.multipliers[j].abs() * point.steepness(form, j);
        let strongest = form.rows().map(force).fold(0.0, f64::max);
        if form.has_linear_rows() || strongest <= 1e3 * largest(&point.at.gradient) {
            return false;
        }
        let saved = (self.stepper.walls.w.clone(), self.stepper.v.clone());
        self.stepper.walls.w.fill(0.0);
        self.stepper.v.fill(0.0);
        self.stepper.aims.fill(0.0);
        damping::apply(self.stepper, point, point.sensitivity(form));
        let crossed = [1e-1, 1e-2, 1e-3].into_iter().any(|length| {
            if self.stepper.factor(point, false).is_err() {
                return false;
            }
            self.stepper.direction(point, 1.0, 0.0, &mut self.bent);
            let share = length / damping::squared_length(point, &self.bent).sqrt();
            let objective = self.try_share(point, share, 0.5, 0.0);
            objective.is_some_and(|f| point.at.objective - f > 1e-6 * self.size)
        });
        (self.stepper.walls.w, self.stepper.v) = saved;
        if crossed {
            std::mem::swap(point, &mut self.trial);
        }
        crossed
    }

    /// Moves `point` down a direction of negative curvature, if it has one that lowers F.
    pub(super) fn leave_saddle(&mut self, point: &mut Point) -> bool {
        let Some(curvature) = self.negative_curvature(point) else {
            return false;
        };
        let least_fall = 1e-9 * self.size;
        let mut length = 1.0;
        while -0.5 * curvature * length * length > least_fall {
            for _ in 0..2 {
                let reach = self.stepper.walls.reach(&self.bent.z, |k| !self.loose[k]);
                let share = length.min(0.9 * reach);
                let promise = -0.5 * curvature * share * share;
                let objective = self.try_share(point, share, 0.1, promise);
                if objective.is_some_and(|f| point.at.objective - f > least_fall.max(0.1 * promise))
                {
                    std::mem::swap(point, &mut self.trial);
                    return true;
                }
                self.bent.z.iter_mut().for_each(|z| *z = -*z);
            }
            length *= 0.25;
        }
        false
    }

    /// Leaves the tangent direction of least curvature in `bent`, if that curvature is negative.
    fn negative_curvature(&mut self, point: &Point) -> Option<f64> {
        let (stepper, x) = (&mut *self.stepper, &point.at.x);
        let entries = stepper
            .hessian
            .pattern()
            .entries()
            .zip(stepper.hessian.values());
        let sizes = entries.map(|((i, j), h)| h.abs() * span(x[i]) * span(x[j]));
        let flat = FLAT * sizes.fold(0.0, f64::max);
        if !self.curved || flat == 0.0 || self.damping.rate <= flat {
            return None;
        }
        damping::apply(stepper, point, flat);
        if stepper.factor_convex(point) {
            return None;
        }
        // Inverse iteration converges quickly from a shift that only just makes the matrix convex.
        let (mut low, mut high) = (flat, self.damping.rate);
        while high > 1.5 * low {
            let middle = low.sqrt() * high.sqrt();
            damping::apply(stepper, point, middle);
            *if stepper.factor_convex(point) {
                &mut high
            } else {
                &mut low
            } = middle;
        }
        damping::apply(stepper, point, high);
        stepper.factor(point, true).ok()?;
        self.damping.rate = 2.0 * high;
        let step = &mut self.bent;
        (step.z.iter_mut().zip(x).enumerate()).for_each(|(i, (z, &x))| *z = scatter(i) * span(x));
        let mut curvature = 0.0;
        for _ in 0..INVERSE_ITERATIONS {
            let force = &mut self.plain.z;
            force.fill(0.0);
            (0..x.len()).for_each(|i| force[i] = step.z[i] / span(x[i]).powi(2));
            step.z.copy_from_slice(force);
            step.v.fill(0.0);
            stepper.solve_roughly(step);
            let squared = damping::squared_length(point, step);
            curvature = dot(force, &step.z) / squared - high;
            step.z.iter_mut().for_each(|z| *z /= squared.sqrt());
        }
        (curvature < 0.0).then_some(curvature)
    }
}
