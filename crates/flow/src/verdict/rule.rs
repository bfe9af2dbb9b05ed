//! The rule. A point meets (1.6) if
//!
//! 1. Newton's step for (1.6) is short: each entry is within the tolerance of its variable's size,
//!    or within the error that rounding puts into it,
//! 2. each constraint holds, to the tolerance of its own terms or to rounding, and
//! 3. F has no more than the tolerance of its own size left to fall.
//!
//! A variable's size is |x|, unless it [ends at zero](super::zeros).

use super::coordinates::{ROUNDINGS, TestedPoint};
use super::newton::NewtonStep;
use crate::problem::item::Item;

/// Newton's step covers 1/(p − 1) of the way to the minimum of xᵖ. The test allows for p up to
/// this.
pub(super) const HIGHEST_POWER: f64 = 10.0;

/// How near a point is to one that meets (1.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    /// Not near.
    Far,
    /// The step is long, but only in variables whose slopes cancel to the tolerance of their terms
    /// or are too small to change F. The problem hardly determines those. A run should accept this
    /// only once it has stalled.
    Flat,
    /// As near as a degenerate limit or rounding lets a run come: x is within the square root of
    /// the tolerance. A run should accept this only once it can get no nearer.
    Near,
    /// Within the tolerance.
    Exact,
}

/// What Newton's step shows of a point.
#[derive(Clone, Copy, Debug)]
pub struct Assessment {
    /// How near it is to meeting (1.6).
    pub closeness: Closeness,
    /// The length of the step, relative to the sizes of the variables. Infinite if the point is far.
    pub step: f64,
    /// Unless the point is exact, the variable or constraint that is most to blame.
    pub worst: Option<Item>,
    /// A violated constraint, if that is why the point fails although the step is short.
    pub violated: Option<usize>,
    /// A nonlinear constraint whose multiplier grows without limit, so that no KKT point is near.
    pub divergent_row: Option<usize>,
    /// Whether F falls without limit into a wall, as log x does.
    pub has_pole: bool,
}

impl Assessment {
    pub(super) const FAR: Self = Self {
        closeness: Closeness::Far,
        step: f64::INFINITY,
        worst: None,
        violated: None,
        divergent_row: None,
        has_pole: false,
    };
}

/// What a point must meet to have a [`Closeness`].
#[derive(Clone, Copy)]
pub(super) struct Thresholds {
    pub closeness: Closeness,
    /// The relative error allowed in x.
    pub step: f64,
    /// The relative error allowed in F and in the constraints.
    pub value: f64,
    /// Whether the constraints must hold, and whether the multipliers are finite.
    pub checks_rows: bool,
    pub has_multipliers: bool,
}

impl NewtonStep {
    /// Judges the point from which the step has just been taken. Without `checks_rows`, the run
    /// is allowed to drift off its constraints.
    pub(super) fn judge(&mut self, at: TestedPoint<'_>, checks_rows: bool) -> Assessment {
        let (n, tolerance) = (at.point.x.len(), at.tolerance);
        let mut assessment = Assessment::FAR;
        if let Some(k) = self.pole(at) {
            (assessment.worst, assessment.has_pole) = (Some(Item::nth(k, n)), true);
            return assessment;
        }
        assessment.divergent_row = self.divergent_row(at);
        for closeness in [Closeness::Exact, Closeness::Near, Closeness::Flat] {
            // Where F is flat to second order, an error of √tol in x is one of a few tol in F.
            let (step, value) = match closeness {
                Closeness::Exact => (tolerance, tolerance),
                _ => (tolerance.sqrt(), tolerance.sqrt() * tolerance.sqrt().sqrt()),
            };
            let limits = Thresholds {
                closeness,
                step,
                value,
                checks_rows,
                has_multipliers: assessment.divergent_row.is_none(),
            };
            let failure = self.failure(at, limits);
            if failure.is_none() {
                (assessment.closeness, assessment.step) = (closeness, self.length(at, limits));
                break;
            }
            assessment.worst = failure;
            assessment.violated = (0..at.v.len())
                .find(|&j| failure == Some(Item::Constraint(j)) && self.is_violated(at, j, limits));
        }
        assessment
    }

    /// The length of a step that has met the `limits`, relative to the sizes used in that test.
    fn length(&self, at: TestedPoint<'_>, limits: Thresholds) -> f64 {
        let lengths = (0..at.point.x.len()).map(|i| match self.steps[i].vanishes {
            true => self.steps[i].change / self.coordinates[i].size,
            false => self.steps[i].change * limits.step / self.allowed(at, i, limits),
        });
        lengths.fold(0.0, |most, length| most.max(length.abs()))
    }

    /// The error allowed in variable `i`, unless it ends at zero. The estimate of rounding is a
    /// worst case, so for [`Closeness::Exact`] it may excuse no more than the tolerance.
    pub(super) fn allowed(&self, at: TestedPoint<'_>, i: usize, limits: Thresholds) -> f64 {
        let (size, error) = (self.coordinates[i].size, self.steps[i].error);
        limits.step * at.point.x[i].abs()
            + match limits.closeness {
                Closeness::Exact => error.min(limits.step * size),
                _ => error,
            }
    }

    /// The variable or constraint that keeps the point from meeting the `limits`, if any does.
    fn failure(&mut self, at: TestedPoint<'_>, limits: Thresholds) -> Option<Item> {
        let x = &at.point.x;
        for (i, x) in x.iter().enumerate() {
            self.steps[i].vanishes = self.is_long(at, i, limits);
            let reach = (x.abs() / HIGHEST_POWER).max(self.steps[i].change.abs());
            self.steps[i].is_small = reach <= limits.step * self.coordinates[i].size
                && Item::Variable(i).bounds(at.problem).contains(0.0);
        }
        let (all, steps) = (&self.coordinates, &self.steps);
        let step = |i: usize| steps[i].change.abs() / all[i].size;
        let long = (0..x.len()).filter(|&i| steps[i].vanishes);
        let longest = long.clone().max_by(|&a, &b| step(a).total_cmp(&step(b)));
        if !long.into_iter().all(|i| steps[i].is_small) {
            return longest.map(Item::Variable);
        }
        // A long step or a violated row can now pass only through variables that end at zero.
        let mut failure = longest.map(Item::Variable);
        for j in 0..at.v.len() {
            if limits.checks_rows && self.is_violated(at, j, limits) {
                failure = failure.or(Some(Item::Constraint(j)));
                for &i in at.pattern.columns(j) {
                    self.steps[i].vanishes |= self.steps[i].is_small;
                }
            }
        }
        (failure.filter(|_| !self.ends_at_zero(at, limits))).or_else(|| self.fall(at, limits))
    }

    fn is_long(&self, at: TestedPoint<'_>, i: usize, limits: Thresholds) -> bool {
        self.steps[i].change.abs() > self.allowed(at, i, limits)
            && !self.is_undetermined(at, i, limits)
    }

    /// Whether [`Closeness::Flat`] excuses any step in variable `i`: its slope cancels to the
    /// tolerance of its terms, or is too small to change F. An idle multiplier cancels nothing.
    fn is_undetermined(&self, at: TestedPoint<'_>, i: usize, limits: Thresholds) -> bool {
        let c = &self.coordinates[i];
        let negligible = at.noise * self.min_f_size / c.size;
        limits.closeness == Closeness::Flat
            && (c.slope - c.idle_slope).abs()
                <= at.tolerance * (c.terms + c.inner_terms) + negligible
    }

    /// Whether [`Closeness::Flat`] counts variable `i` as zero: it is tiny, and still shrinking.
    pub(super) fn is_almost_zero(&self, at: TestedPoint<'_>, i: usize, limits: Thresholds) -> bool {
        limits.closeness == Closeness::Flat
            && at.point.x[i] * self.steps[i].change < 0.0
            && at.point.x[i].abs() <= at.tolerance * self.coordinates[i].size
    }

    fn is_violated(&self, at: TestedPoint<'_>, j: usize, limits: Thresholds) -> bool {
        let excess = (at.problem.constraints()[j].bounds).excess(at.point.bodies[j]);
        excess > 0.0 && excess > self.allowed_in_row(at, j, limits.value, &at.point.x)
    }

    /// The violation allowed in row `j`: this `fraction` of its terms at `x`, plus the rounding
    /// errors of the row and of its variables.
    pub(super) fn allowed_in_row(
        &self,
        at: TestedPoint<'_>,
        j: usize,
        fraction: f64,
        x: &[f64],
    ) -> f64 {
        let errors = at.row(j).map(|(i, a)| {
            let rounding = self.steps[i].error.min(fraction * self.coordinates[i].size);
            a.abs() * (fraction * x[i].abs() + rounding)
        });
        let row = &self.coordinates[x.len() + j];
        fraction * at.point.bodies[j].abs() + row.rounding + errors.sum::<f64>()
    }

    /// Bounds the remaining fall of F. If that exceeds the tolerance, returns the coordinate that
    /// contributes most.
    fn fall(&self, at: TestedPoint<'_>, limits: Thresholds) -> Option<Item> {
        let x = &at.point.x;
        let (mut fall, mut curved, mut rounding, mut worst) = (0.0, 0.0_f64, 0.0, (0.0, 0));
        let all = self.coordinates.iter().zip(&self.steps).enumerate();
        for (k, (c, moved)) in all.filter(|(_, (c, _))| !c.is_held) {
            // A slope that remains after the step can lower F up to the wall, or over the
            // coordinate's size.
            let left = moved.slope.abs() - if k < x.len() { at.noise * c.terms } else { 0.0 };
            let is_excused = k < x.len() && self.is_undetermined(at, k, limits);
            let reach = if is_excused { limits.step } else { 1.0 } * c.size;
            let mut gain = left.max(0.0) * c.downhill_gap(moved.slope).min(reach);
            if let Some(x) = x.get(k).map(|x| x.abs()) {
                // A slope that is lost in rounding is unknown, not zero. That happens beside huge
                // multipliers, and where one rounding error changes the step a lot.
                gain += f64::EPSILON * c.terms * x;
                gain += c.slope.abs().min(c.rounding) * moved.error / ROUNDINGS;
                rounding += at.noise * at.point.gradient[k].abs() * x;
                // The curvature that cancels a slope may fade quickly, as that of log x near 0
                // does. So assume that the slope acts over the longest step that could pass the
                // test.
                if limits.has_multipliers && c.sign * moved.h_dx * moved.change > 0.0 {
                    let unexplained = (moved.h_dx.abs().min(c.slope.abs()) - c.rounding).max(0.0);
                    gain += unexplained * at.tolerance.sqrt() * x;
                }
                curved += 0.5 * c.sign * moved.h_dx * moved.change;
            }
            fall += gain;
            worst = if gain > worst.0 { (gain, k) } else { worst };
        }
        let size = at.point.objective.abs().max(self.min_f_size);
        (fall + curved.abs() > limits.value * size + rounding)
            .then_some(Item::nth(worst.1, x.len()))
    }
}
