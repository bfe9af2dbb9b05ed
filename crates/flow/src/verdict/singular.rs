//! Points at which Newton's step is short although (1.6) has no solution there.

use super::coordinates::TestedPoint;
use super::newton::{NewtonStep, STABLE_FRACTION};
use super::rule::HIGHEST_POWER;
use crate::problem::Degree;
use crate::problem::item::Item;

/// Near a wall F behaves like dᵖ in the distance d. With p below this, F counts as unbounded, like
/// log d.
const POLE_POWER: f64 = 0.005;
/// Rounding in d makes the estimate of p uncertain, which may raise that limit up to this.
const MAX_POLE_POWER: f64 = 0.2;
/// Constraint gradients that are parallel to within rounding need multipliers of 1/√ε times F_x.
/// This limit is lower, to allow for rows that hold less exactly.
const HUGE_MULTIPLIER: f64 = 1e6;

impl NewtonStep {
    /// A coordinate that is at a wall into which F falls like log d, or faster.
    pub(super) fn pole(&self, at: TestedPoint<'_>) -> Option<usize> {
        let (all, x) = (&self.coordinates, &at.point.x);
        (0..all.len()).find(|&k| {
            let c = &all[k];
            if c.is_held || c.downhill_gap(c.slope) > at.tolerance.sqrt() * c.size {
                return false;
            }
            let (z, curvature) = match k.checked_sub(x.len()) {
                None => (x[k], c.curvature),
                // If F depended only on this R(x), each of its variables would show this curvature.
                Some(j) => {
                    let entries = at.row(j).filter(|e| e.1 != 0.0);
                    let across = entries.map(|(i, a)| all[i].curvature / (a * a));
                    let least = across.min_by(|a, b| a.abs().total_cmp(&b.abs()));
                    (at.point.bodies[j], least.unwrap_or(0.0))
                }
            };
            let bounds = Item::nth(k, x.len()).bounds(at.problem);
            let distance = (z - bounds.lower).min(bounds.upper - z);
            let rounding = f64::EPSILON * c.terms / distance;
            let power_error = if k < x.len() { 0.0 } else { rounding };
            let power = 1.0 + c.sign * curvature * distance / c.slope.abs();
            // A tiny slope beside a large curvature also gives a low p, but cannot lower F.
            power < (POLE_POWER + power_error).min(MAX_POLE_POWER)
                && c.slope.abs() * distance > at.tolerance.sqrt() * self.min_f_size
        })
    }

    /// Whether the multipliers are so large that the rounding of their terms hides the gradient of
    /// F.
    pub(super) fn hides_gradient(&self, at: TestedPoint<'_>) -> bool {
        let (mut terms, mut size) = (0.0, at.point.objective.abs().max(self.min_f_size));
        let variables = at.point.gradient.iter().zip(&at.point.x);
        for (c, (slope, x)) in self.coordinates.iter().zip(variables) {
            terms += c.terms * x.abs();
            size += (slope * x).abs();
        }
        f64::EPSILON * terms > at.tolerance * size
    }

    /// A nonlinear row whose multiplier diverges, because the constraint qualification fails. On
    /// the way to such a point each step raises the multiplier, to make up for a constraint
    /// gradient that vanishes or turns parallel to another. At the point itself, rounding leaves
    /// huge multipliers that cancel. Linear rows always have multipliers.
    pub(super) fn divergent_row(&mut self, at: TestedPoint<'_>) -> Option<usize> {
        let (all, n) = (&self.coordinates, at.point.x.len());
        let f_scale = self.sensitivity(at);
        let rows = at.problem.constraints();
        let mut curved =
            (0..rows.len()).filter(|&j| rows[j].degree != Degree::Linear && f_scale > 0.0);
        let after = |j: usize| self.steps[n + j].slope.abs();
        let size = f_scale.max(at.point.objective.abs()).max(self.min_f_size);
        let is_huge = |&j: &usize| after(j) * all[n + j].size > HUGE_MULTIPLIER * size;
        let is_growing = |&j: &usize| at.v[j].abs() < STABLE_FRACTION * after(j);
        if let Some(j) = curved.clone().find(is_huge) {
            return Some(j);
        }
        let is_short = |i: usize| {
            self.steps[i].change.abs() <= HIGHEST_POWER * at.tolerance.sqrt() * all[i].size
        };
        (curved.clone().any(|j| is_growing(&j)) && (0..n).all(is_short)).then_some(())?;
        for (i, variable) in at.problem.variables().iter().enumerate() {
            let moved = at.point.x[i] + self.steps[i].change;
            let is_inside = variable.bounds.contains(moved);
            self.probe.x[i] = if is_inside { moved } else { at.point.x[i] };
        }
        self.probe.update_bodies(at.problem).ok()?;
        curved.find(|j| {
            let normals = |jacobian| at.pattern.row(*j, jacobian);
            let mut entries = normals(&at.point.jacobian).zip(normals(&self.probe.jacobian));
            is_growing(j)
                && entries.any(|((i, a), (_, moved))| {
                    (at.v[*j] * (moved - a)).abs() * all[i].size > (1.0 - STABLE_FRACTION) * f_scale
                })
        })
    }
}
