//! Points at which Newton's step is short although (1.6) has no solution there.

use super::coordinates::Candidate;
use super::newton::{FIRM, NewtonStep};
use super::rule::HIGHEST_POWER;
use crate::problem::Degree;
use crate::problem::item::Item;

/// F falls into a wall like dᵖ, and is taken to fall without limit if p is less than this.
const LEAST_POWER: f64 = 0.005;
/// Where the rounding of d blurs p, it must at least be seen to be less than this.
const BLURRED_POWER: f64 = 0.2;
/// Normals that are parallel to within rounding take multipliers of 1/√ε times F_x. Some digits
/// are left for rows that hold less exactly.
const CANCELLING: f64 = 1e6;

impl NewtonStep {
    /// A coordinate that is at a wall into which F falls like log d, or faster.
    pub(super) fn pole(&self, at: Candidate<'_>) -> Option<usize> {
        let (all, x) = (&self.coordinates, &at.point.x);
        (0..all.len()).find(|&k| {
            let c = &all[k];
            if c.is_held || c.ahead(c.slope) > at.tolerance.sqrt() * c.size {
                return false;
            }
            let (z, curvature) = match k.checked_sub(x.len()) {
                None => (x[k], c.curvature),
                // A function of this body alone would curve so in each of its variables.
                Some(j) => {
                    let entries = at.pattern.row(j, &at.point.jacobian).filter(|e| e.1 != 0.0);
                    let across = entries.map(|(i, a)| all[i].curvature / (a * a));
                    let least = across.min_by(|a, b| a.abs().total_cmp(&b.abs()));
                    (at.point.bodies[j], least.unwrap_or(0.0))
                }
            };
            let bounds = Item::nth(k, x.len()).bounds(at.problem);
            let distance = (z - bounds.lower).min(bounds.upper - z);
            let blur = if k < x.len() {
                0.0
            } else {
                f64::EPSILON * c.terms / distance
            };
            let power = 1.0 + c.sign * curvature * distance / c.slope.abs();
            // A slope that is merely small beside the curvature gains nothing.
            power < (LEAST_POWER + blur).min(BLURRED_POWER)
                && c.slope.abs() * distance > at.tolerance.sqrt() * self.least_objective
        })
    }

    /// Whether the terms of the multipliers so dwarf those of F that their rounding hides its slope.
    pub(super) fn is_swamped(&self, at: Candidate<'_>) -> bool {
        let (mut terms, mut size) = (0.0, at.point.objective.abs().max(self.least_objective));
        for ((c, slope), x) in self
            .coordinates
            .iter()
            .zip(&at.point.gradient)
            .zip(&at.point.x)
        {
            terms += c.terms * x.abs();
            size += (slope * x).abs();
        }
        f64::EPSILON * terms > at.tolerance * size
    }

    /// A curved row whose multiplier has no limit. On the way to such a point each step raises the
    /// multiplier, to make up for a normal that vanishes or turns parallel to another. At the
    /// end, rounding leaves huge multipliers that cancel. Linear rows always have multipliers.
    pub(super) fn unqualified_row(&mut self, at: Candidate<'_>) -> Option<usize> {
        let (all, n) = (&self.coordinates, at.point.x.len());
        let pull = self.pull(at);
        let rows = at.problem.constraints();
        let mut curved =
            (0..rows.len()).filter(|&j| rows[j].degree != Degree::Linear && pull > 0.0);
        let after = |j: usize| self.motions[n + j].slope.abs();
        let size = pull.max(at.point.objective.abs()).max(self.least_objective);
        let is_huge = |&j: &usize| after(j) * all[n + j].size > CANCELLING * size;
        let is_growing = |&j: &usize| at.v[j].abs() < FIRM * after(j);
        if let Some(j) = curved.clone().find(is_huge) {
            return Some(j);
        }
        let is_short = |i: usize| {
            self.motions[i].change.abs() <= HIGHEST_POWER * at.tolerance.sqrt() * all[i].size
        };
        (curved.clone().any(|j| is_growing(&j)) && (0..n).all(is_short)).then_some(())?;
        for (i, variable) in at.problem.variables().iter().enumerate() {
            let moved = at.point.x[i] + self.motions[i].change;
            self.probe.x[i] = if variable.bounds.contains(moved) {
                moved
            } else {
                at.point.x[i]
            };
        }
        self.probe.update_bodies(at.problem).ok()?;
        curved.find(|j| {
            let normals = |jacobian| at.pattern.row(*j, jacobian);
            let mut entries = normals(&at.point.jacobian).zip(normals(&self.probe.jacobian));
            is_growing(j)
                && entries.any(|((i, a), (_, moved))| {
                    (at.v[*j] * (moved - a)).abs() * all[i].size > (1.0 - FIRM) * pull
                })
        })
    }
}
