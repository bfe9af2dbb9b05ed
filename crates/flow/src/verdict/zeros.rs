//! Tests whether small variables end at zero: whether the constraints and the sign conditions of
//! (1.6) still hold with them set to 0. A small variable that fails, such as the concentration of a
//! trace species, must be found to its own relative accuracy.

use super::coordinates::TestedPoint;
use super::newton::{DAMPING, NewtonStep, STABLE_FRACTION};
use super::rule::Thresholds;
use crate::problem::Bounds;
use crate::problem::item::Item;

/// A variable is multiplied by this in place of 0, where F may be undefined. Its square does not
/// underflow.
const ALMOST_ZERO: f64 = 1e-150;
/// Passes over the rows. Mending one row can affect another, so one pass is not enough.
const SWEEPS: usize = 4;

impl NewtonStep {
    /// Whether the variables marked as vanishing end at zero. They are tried alone, and then
    /// together with all other small variables, as x·log(x/(x + y)) needs.
    pub(super) fn ends_at_zero(&mut self, at: TestedPoint<'_>, limits: Thresholds) -> bool {
        [false, true].into_iter().any(|with_all| {
            let mut has_more = false;
            for moved in self.steps.iter_mut().filter(|m| with_all && m.is_small) {
                has_more |= !std::mem::replace(&mut moved.vanishes, true);
            }
            (has_more || !with_all)
                && self.set_to_zero(at)
                && (!limits.checks_rows || self.rows_hold(at, limits))
                && (!limits.has_multipliers || self.slopes_hold(at, limits))
        })
    }

    /// Sets the vanishing variables to almost 0 in `probe`. Returns whether R is defined there.
    fn set_to_zero(&mut self, at: TestedPoint<'_>) -> bool {
        for ((zeroed, &x), moved) in self.probe.x.iter_mut().zip(&at.point.x).zip(&self.steps) {
            *zeroed = match moved.vanishes && x != 0.0 {
                true => (ALMOST_ZERO * x.abs()).max(f64::MIN_POSITIVE).copysign(x),
                false => x,
            };
        }
        self.probe.update_bodies(at.problem).is_ok()
    }

    /// The multiplier of row `j` after the step, or 0 if it is tending to zero.
    fn limiting_multiplier(&self, at: TestedPoint<'_>, j: usize) -> f64 {
        let v = -self.steps[at.point.x.len() + j].slope;
        let is_stable = v.abs() >= STABLE_FRACTION * at.v[j].abs();
        if is_stable { v } else { 0.0 }
    }

    /// Whether each row holds at the probe, and is at its wall if it has a multiplier.
    fn rows_hold(&self, at: TestedPoint<'_>, limits: Thresholds) -> bool {
        (self.probe.bodies.iter().enumerate()).all(|(j, &body)| {
            let (k, bounds) = (at.point.x.len() + j, Item::Constraint(j).bounds(at.problem));
            let gap = match self.steps[k].side * self.limiting_multiplier(at, j).abs() {
                side if side > 0.0 => (body - bounds.lower).abs(),
                side if side < 0.0 => (body - bounds.upper).abs(),
                _ => 0.0,
            };
            // The other variables may compensate for the vanishing ones, by as much as their step.
            // A longer step than is allowed, which a flat F may excuse, does not excuse a row.
            let step = |i: usize| self.steps[i].change.abs().min(self.allowed(at, i, limits));
            let moves = at.row(j).map(|(i, a)| match self.steps[i].vanishes {
                true => (a * self.probe.x[i]).abs(),
                false => a.abs() * step(i),
            });
            let moves: f64 = moves.sum();
            let allowed = self.allowed_in_row(at, j, limits.value, &self.probe.x);
            gap.max(bounds.excess(body)) <= allowed + 2.0 * moves
        })
    }

    /// Brings the probe back inside the inequalities, where F may be evaluated, by a small relative
    /// change of its variables. Returns whether that succeeded.
    fn move_inside(&mut self, at: TestedPoint<'_>) -> bool {
        let (probe, variables) = (&mut self.probe, at.problem.variables());
        for _ in 0..SWEEPS {
            let mut is_inside = true;
            for (j, row) in at.problem.constraints().iter().enumerate() {
                let (bounds, body) = (row.bounds, probe.bodies[j]);
                if bounds.is_equality() || bounds.contains(body) {
                    continue;
                }
                is_inside = false;
                let room = |i: usize| self.coordinates[i].nearest_gap().min(probe.x[i].abs());
                let weight = |i: usize| room(i).powi(2);
                let entries = || at.pattern.row(j, &probe.jacobian);
                let norm: f64 = entries().map(|(i, a)| a * a * weight(i)).sum();
                let shortfall = body.clamp(bounds.lower, bounds.upper) - body;
                let shift = 2.0 * shortfall + (at.noise * norm.sqrt()).copysign(shortfall);
                entries().for_each(|(i, a)| self.unknowns[i] = shift * a * weight(i) / norm);
                entries().for_each(|(i, _)| probe.x[i] += self.unknowns[i]);
            }
            let mut values = variables.iter().zip(&probe.x);
            if !values.all(|(variable, &x)| variable.bounds.contains(x)) {
                return false;
            } else if is_inside || probe.update_bodies(at.problem).is_err() {
                return is_inside;
            }
        }
        false
    }

    /// Extrapolates the gradient to the probe with H_xx, where F may not be evaluated.
    fn extrapolate_gradient(&mut self, at: TestedPoint<'_>) {
        let mut gradient = std::mem::take(&mut self.probe.gradient);
        gradient.copy_from_slice(&at.point.gradient);
        if let Some(hessian) = self.hessian() {
            let (x, probe) = (&at.point.x, &self.probe.x);
            let lost = |j: usize| f64::from(probe[j].abs() < f64::EPSILON * x[j].abs()) * x[j];
            hessian.multiply(|entry| entry, lost, |i, term| gradient[i] -= term);
        }
        self.probe.gradient = gradient;
        self.probe.jacobian.copy_from_slice(&at.point.jacobian);
    }

    /// Whether each vanishing variable has, at the probe, a zero slope or a bound downhill.
    fn slopes_hold(&mut self, at: TestedPoint<'_>, limits: Thresholds) -> bool {
        if !(self.move_inside(at) && self.probe.update_objective(at.problem).is_ok()) {
            self.extrapolate_gradient(at);
        }
        let n = at.point.x.len();
        let mut slopes = std::mem::take(&mut self.probe.gradient);
        let mut allowance = std::mem::take(&mut self.unknowns);
        for (i, c) in self.coordinates[..n].iter().enumerate() {
            // The multipliers also balance the damping of the step.
            let damping = DAMPING * c.terms * self.steps[i].change.abs() / c.size;
            // `NewtonStep::take` raises the terms of a variable that is not in F, after `rounding` is set.
            let rounding = c.rounding.max(at.noise * c.terms);
            allowance[i] = rounding + limits.step * slopes[i].abs() + 2.0 * damping;
        }
        if let Some(hessian) = self.hessian() {
            let error = |j: usize| match self.steps[j].vanishes {
                true => 0.0,
                false => self.allowed(at, j, limits),
            };
            hessian.multiply(f64::abs, error, |i, term| allowance[i] += term);
        }
        for j in 0..at.v.len() {
            let (v, error) = (self.limiting_multiplier(at, j), self.steps[n + j].error);
            for (i, a) in at.pattern.row(j, &self.probe.jacobian) {
                slopes[i] += a * v;
                allowance[i] += a.abs() * (limits.step * v.abs() + error);
            }
        }
        self.excuse_forced_zeros(at, &mut allowance);
        let holds = (0..n).filter(|&i| self.steps[i].vanishes).all(|i| {
            let downhill = -self.coordinates[i].sign * slopes[i];
            is_blocked_by_bound(at, i, downhill)
                || slopes[i].abs() <= allowance[i]
                || self.is_almost_zero(at, i, limits)
        });
        (self.probe.gradient, self.unknowns) = (slopes, allowance);
        holds
    }

    /// Allows any slope in variables that a row forces to zero, as x + y = 0 does with x ≥ 0 and y
    /// ≥ 0. No finite multiplier could balance the slope of x·log x there.
    fn excuse_forced_zeros(&self, at: TestedPoint<'_>, allowance: &mut [f64]) {
        for _ in 0..SWEEPS {
            for (j, row) in at.problem.constraints().iter().enumerate() {
                let body = self.probe.bodies[j];
                let forces = |(limit, inwards): (f64, f64)| {
                    (body - limit).abs() <= self.coordinates[at.point.x.len() + j].rounding
                        && at.row(j).all(|(i, a)| {
                            self.coordinates[i].is_held
                                || allowance[i] == f64::INFINITY
                                || self.steps[i].vanishes && is_blocked_by_bound(at, i, inwards * a)
                        })
                };
                if forces((row.bounds.lower, 1.0)) || forces((row.bounds.upper, -1.0)) {
                    at.row(j).for_each(|(i, _)| allowance[i] = f64::INFINITY);
                }
            }
        }
    }
}

/// Whether a bound keeps variable `i` from leaving zero in this `direction`.
fn is_blocked_by_bound(at: TestedPoint<'_>, i: usize, direction: f64) -> bool {
    let Bounds { lower, upper } = at.problem.variables()[i].bounds;
    0.0 == if direction < 0.0 { lower } else { upper }
}
