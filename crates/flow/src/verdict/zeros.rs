//! Whether small variables end at zero: the constraints and the signs of (1.6) still hold with
//! them set to 0. One that does not, such as a trace species, keeps its own relative accuracy.

use super::coordinates::{Candidate, all_curvatures};
use super::newton::{DAMPING, FIRM, NewtonStep};
use super::rule::{Closeness, Standard};
use crate::problem::item::Item;

/// A variable is multiplied by this in place of 0, which may be on a wall. Its square is a float.
const VANISHING: f64 = 1e-150;
/// Each sweep reflects the point in the walls that it has crossed, which may cross others.
const SWEEPS: usize = 4;

impl NewtonStep {
    /// Whether the variables that are marked as vanishing do so. They may be able to only together
    /// with the other small ones, as in x·log(x/(x + y)).
    pub(super) fn ends_at_zero(
        &mut self,
        at: Candidate<'_>,
        standard: Standard,
        checks_rows: bool,
        has_multipliers: bool,
    ) -> bool {
        [false, true].into_iter().any(|with_all| {
            let mut has_more = false;
            for motion in self.motions.iter_mut().filter(|m| with_all && m.is_small) {
                has_more |= !std::mem::replace(&mut motion.vanishes, true);
            }
            (has_more || !with_all)
                && self.set_to_zero(at)
                && (!checks_rows || self.rows_hold(at, standard))
                && (!has_multipliers || self.slopes_hold(at, standard))
        })
    }

    /// Returns whether the constraints have a value there.
    fn set_to_zero(&mut self, at: Candidate<'_>) -> bool {
        for ((zeroed, &x), motion) in self.probe.x.iter_mut().zip(&at.point.x).zip(&self.motions) {
            *zeroed = match motion.vanishes && x != 0.0 {
                true => (VANISHING * x.abs()).max(f64::MIN_POSITIVE).copysign(x),
                false => x,
            };
        }
        self.probe.update_bodies(at.problem).is_ok()
    }

    /// The multiplier of row `j` after the step, or 0 if it is on its way there.
    fn lasting_multiplier(&self, at: Candidate<'_>, j: usize) -> f64 {
        let v = -self.motions[at.point.x.len() + j].slope;
        if v.abs() >= FIRM * at.v[j].abs() {
            v
        } else {
            0.0
        }
    }

    /// Whether each row holds at the probe, and is at its wall if it has a multiplier.
    fn rows_hold(&self, at: Candidate<'_>, standard: Standard) -> bool {
        (self.probe.bodies.iter().enumerate()).all(|(j, &body)| {
            let (k, bounds) = (at.point.x.len() + j, Item::Constraint(j).bounds(at.problem));
            let gap = match self.motions[k].side * self.lasting_multiplier(at, j).abs() {
                side if side > 0.0 => (body - bounds.lower).abs(),
                side if side < 0.0 => (body - bounds.upper).abs(),
                _ => 0.0,
            };
            // The other variables may have moved to make up for these, by as much as their step.
            let entries = at.pattern.row(j, &at.point.jacobian);
            let moves = entries.map(|(i, a)| match self.motions[i].vanishes {
                true => (a * self.probe.x[i]).abs(),
                false => (a * self.motions[i].change).abs(),
            });
            let moves: f64 = moves.sum();
            let allowed = self.allowed_in_row(at, j, standard.value, &self.probe.x);
            gap.max(bounds.excess(body)) <= allowed + 2.0 * moves
        })
    }

    /// Brings the probe back inside the inequalities, where F may be evaluated, by a small relative
    /// change of its variables. Returns whether that succeeded.
    fn move_inside(&mut self, at: Candidate<'_>) -> bool {
        let (probe, variables) = (&mut self.probe, at.problem.variables());
        for _ in 0..SWEEPS {
            let mut is_inside = true;
            for (j, row) in at.problem.constraints().iter().enumerate() {
                let (bounds, body) = (row.bounds, probe.bodies[j]);
                if bounds.is_equality() || bounds.contains(body) {
                    continue;
                }
                is_inside = false;
                let weight = |i: usize| self.coordinates[i].nearest().min(probe.x[i].abs()).powi(2);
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

    /// Where F may not be evaluated, its second derivatives stand in.
    fn extrapolate_gradient(&mut self, at: Candidate<'_>) {
        let mut gradient = std::mem::take(&mut self.probe.gradient);
        gradient.copy_from_slice(&at.point.gradient);
        for (i, j, entry) in all_curvatures(self.hessian()) {
            if self.probe.x[j].abs() < f64::EPSILON * at.point.x[j].abs() {
                gradient[i] -= entry * at.point.x[j];
            }
        }
        self.probe.gradient = gradient;
        self.probe.jacobian.copy_from_slice(&at.point.jacobian);
    }

    /// Whether the slope of each variable at zero cancels there, or presses on a wall.
    fn slopes_hold(&mut self, at: Candidate<'_>, standard: Standard) -> bool {
        if !(self.move_inside(at) && self.probe.update_objective(at.problem).is_ok()) {
            self.extrapolate_gradient(at);
        }
        let n = at.point.x.len();
        let mut slopes = std::mem::take(&mut self.probe.gradient);
        let mut play = std::mem::take(&mut self.unknowns);
        for (i, c) in self.coordinates[..n].iter().enumerate() {
            // The multipliers also balance the damping of the step.
            let damping = DAMPING * c.terms * self.motions[i].change.abs() / c.size;
            play[i] = c.rounding + standard.step * slopes[i].abs() + 2.0 * damping;
        }
        for (i, j, entry) in all_curvatures(self.hessian()) {
            if !self.motions[j].vanishes {
                play[i] += entry.abs() * self.allowed(at, j, standard);
            }
        }
        for j in 0..at.v.len() {
            let (v, error) = (self.lasting_multiplier(at, j), self.motions[n + j].error);
            for (i, a) in at.pattern.row(j, &self.probe.jacobian) {
                slopes[i] += a * v;
                play[i] += a.abs() * (standard.step * v.abs() + error);
            }
        }
        self.excuse_forced(at, &mut play);
        let holds = (0..n).filter(|&i| self.motions[i].vanishes).all(|i| {
            let downhill = -self.coordinates[i].sign * slopes[i];
            // One that is tiny and falling is as good as zero to a run that can do no better.
            let is_excused = standard.closeness == Closeness::Flat
                && at.point.x[i] * self.motions[i].change < 0.0
                && at.point.x[i].abs() <= at.tolerance * self.coordinates[i].size;
            is_walled(at, i, downhill) || slopes[i].abs() <= play[i] || is_excused
        });
        (self.probe.gradient, self.unknowns) = (slopes, play);
        holds
    }

    /// A row such as x + y = 0, with x ≥ 0 and y ≥ 0, holds its variables at zero against any
    /// slope. That of x·log x is infinite, so no multiplier could show it.
    fn excuse_forced(&self, at: Candidate<'_>, play: &mut [f64]) {
        for _ in 0..SWEEPS {
            for (j, row) in at.problem.constraints().iter().enumerate() {
                let (entries, body) = (
                    || at.pattern.row(j, &at.point.jacobian),
                    self.probe.bodies[j],
                );
                let forces = |(limit, inwards): (f64, f64)| {
                    (body - limit).abs() <= self.coordinates[at.point.x.len() + j].rounding
                        && entries().all(|(i, a)| {
                            self.coordinates[i].is_held
                                || play[i] == f64::INFINITY
                                || self.motions[i].vanishes && is_walled(at, i, inwards * a)
                        })
                };
                if forces((row.bounds.lower, 1.0)) || forces((row.bounds.upper, -1.0)) {
                    entries().for_each(|(i, _)| play[i] = f64::INFINITY);
                }
            }
        }
    }
}

/// Whether a bound keeps variable `i` from leaving zero in this `direction`.
fn is_walled(at: Candidate<'_>, i: usize, direction: f64) -> bool {
    let bounds = at.problem.variables()[i].bounds;
    0.0 == if direction < 0.0 {
        bounds.lower
    } else {
        bounds.upper
    }
}
