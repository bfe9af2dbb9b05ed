//! The rule. A point meets (1.6) if
//!
//! 1. Newton's step for (1.6) is short: each entry is within the tolerance of its variable's size,
//!    or within the error that rounding puts into it,
//! 2. each constraint holds, to the tolerance of its own terms or to rounding, and
//! 3. F has no more than the tolerance of its own size left to fall.
//!
//! A variable's size is |x|, unless it [ends at zero](super::zeros).

use super::coordinates::{Candidate, ROUNDINGS};
use super::newton::NewtonStep;
use crate::problem::item::Item;

/// Towards the minimum of xᵖ Newton's step covers 1/(p − 1) of the way. It is trusted up to this p.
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
pub struct Finding {
    /// How near it is to meeting (1.6).
    pub closeness: Closeness,
    /// The length of the step, relative to the sizes of the variables. Infinite if the point is far.
    pub step: f64,
    /// Unless the point is exact, the variable or constraint that is most to blame.
    pub worst: Option<Item>,
    /// A constraint that does not hold, if the step is short all the same.
    pub broken: Option<usize>,
    /// A curved constraint whose multiplier grows without limit, so that none exists.
    pub unqualified: Option<usize>,
    /// Whether F falls without limit into a wall, as log x does.
    pub has_pole: bool,
}

impl Finding {
    pub(super) const FAR: Self = Self {
        closeness: Closeness::Far,
        step: f64::INFINITY,
        worst: None,
        broken: None,
        unqualified: None,
        has_pole: false,
    };
}

/// The relative errors that a [`Closeness`] allows.
#[derive(Clone, Copy)]
pub(super) struct Standard {
    pub closeness: Closeness,
    /// In x, and in the values of F and of the constraints.
    pub step: f64,
    pub value: f64,
}

impl NewtonStep {
    /// Judges the point from which the step has just been taken. Without `checks_rows`, the run
    /// is allowed to drift off its constraints.
    pub(super) fn judge(&mut self, at: Candidate<'_>, checks_rows: bool) -> Finding {
        let (n, tolerance) = (at.point.x.len(), at.tolerance);
        let mut finding = Finding::FAR;
        if let Some(k) = self.pole(at) {
            (finding.worst, finding.has_pole) = (Some(Item::nth(k, n)), true);
            return finding;
        }
        finding.unqualified = self.unqualified_row(at);
        let exact = Standard {
            closeness: Closeness::Exact,
            step: tolerance,
            value: tolerance,
        };
        // Where F is flat to second order, an error of √tol in x is one of a few tol in F.
        let near = Standard {
            closeness: Closeness::Near,
            step: tolerance.sqrt(),
            value: tolerance.powf(0.75),
        };
        let flat = Standard {
            closeness: Closeness::Flat,
            ..near
        };
        for standard in [exact, near, flat] {
            let fault = self.fault(at, standard, checks_rows, finding.unqualified.is_none());
            if fault.is_none() {
                (finding.closeness, finding.step) = (standard.closeness, self.length(at, standard));
                break;
            }
            finding.worst = fault;
            finding.broken = (0..at.v.len())
                .find(|&j| fault == Some(Item::Constraint(j)) && self.is_broken(at, j, standard));
        }
        finding
    }

    /// The length of a step that has met the `standard`, relative to the sizes that it met it by.
    fn length(&self, at: Candidate<'_>, standard: Standard) -> f64 {
        let lengths = (0..at.point.x.len()).map(|i| match self.motions[i].vanishes {
            true => self.motions[i].change / self.coordinates[i].size,
            false => self.motions[i].change * standard.step / self.allowed(at, i, standard),
        });
        lengths.fold(0.0, |most, length| most.max(length.abs()))
    }

    /// The error allowed in variable `i`, unless it ends at zero. Rounding excuses more than the
    /// tolerance only in a run that can get no nearer, since its estimate is the worst case.
    pub(super) fn allowed(&self, at: Candidate<'_>, i: usize, standard: Standard) -> f64 {
        let (size, error) = (self.coordinates[i].size, self.motions[i].error);
        standard.step * at.point.x[i].abs()
            + match standard.closeness {
                Closeness::Exact => error.min(standard.step * size),
                _ => error,
            }
    }

    /// What keeps the point from meeting the `standard`, if anything does.
    fn fault(
        &mut self,
        at: Candidate<'_>,
        standard: Standard,
        checks_rows: bool,
        has_multipliers: bool,
    ) -> Option<Item> {
        let (x, rows) = (&at.point.x, 0..if checks_rows { at.v.len() } else { 0 });
        for (i, x) in x.iter().enumerate() {
            self.motions[i].vanishes = self.is_long(at, i, standard);
            let reach = (x.abs() / HIGHEST_POWER).max(self.motions[i].change.abs());
            self.motions[i].is_small = reach <= standard.step * self.coordinates[i].size
                && Item::Variable(i).bounds(at.problem).contains(0.0);
        }
        let (all, motions) = (&self.coordinates, &self.motions);
        let step = |i: usize| motions[i].change.abs() / all[i].size;
        let long = (0..x.len()).filter(|&i| motions[i].vanishes);
        let longest = long.clone().max_by(|&a, &b| step(a).total_cmp(&step(b)));
        if !long.into_iter().all(|i| motions[i].is_small) {
            return longest.map(Item::Variable);
        }
        // What is left of a long step or a broken row must come of variables that end at zero.
        let mut fault = longest.map(Item::Variable);
        for j in rows {
            if self.is_broken(at, j, standard) {
                fault = fault.or(Some(Item::Constraint(j)));
                for &i in at.pattern.columns(j) {
                    self.motions[i].vanishes |= self.motions[i].is_small;
                }
            }
        }
        (fault.filter(|_| !self.ends_at_zero(at, standard, checks_rows, has_multipliers)))
            .or_else(|| self.fall(at, standard, has_multipliers))
    }

    fn is_long(&self, at: Candidate<'_>, i: usize, standard: Standard) -> bool {
        self.motions[i].change.abs() > self.allowed(at, i, standard)
            && !(standard.closeness == Closeness::Flat && self.is_level(at, i))
    }

    /// Whether the slope of variable `i` cancels to the tolerance of its terms, or cannot change F.
    fn is_level(&self, at: Candidate<'_>, i: usize) -> bool {
        let c = &self.coordinates[i];
        let unfelt = at.noise * self.least_objective / c.size;
        c.slope.abs() <= at.tolerance * (c.terms + c.inner_terms) + unfelt
    }

    fn is_broken(&self, at: Candidate<'_>, j: usize, standard: Standard) -> bool {
        let excess = Item::Constraint(j)
            .bounds(at.problem)
            .excess(at.point.bodies[j]);
        excess > 0.0 && excess > self.allowed_in_row(at, j, standard.value, &at.point.x)
    }

    /// This `share` of the terms of row `j` at `x`, and the rounding of the row and its variables.
    pub(super) fn allowed_in_row(&self, at: Candidate<'_>, j: usize, share: f64, x: &[f64]) -> f64 {
        let errors = at.pattern.row(j, &at.point.jacobian).map(|(i, a)| {
            let rounding = self.motions[i].error.min(share * self.coordinates[i].size);
            a.abs() * (share * x[i].abs() + rounding)
        });
        let row = &self.coordinates[x.len() + j];
        share * at.point.bodies[j].abs() + row.rounding + errors.sum::<f64>()
    }

    /// The coordinate along which F can fall most, if it may yet fall by too much.
    fn fall(&self, at: Candidate<'_>, standard: Standard, has_multipliers: bool) -> Option<Item> {
        let x = &at.point.x;
        let (mut fall, mut curved, mut rounding, mut worst) = (0.0, 0.0_f64, 0.0, (0.0, 0));
        let all = self.coordinates.iter().zip(&self.motions).enumerate();
        for (k, (c, motion)) in all.filter(|(_, (c, _))| !c.is_held) {
            // A slope that the step leaves acts up to its wall, or along a flat direction.
            let left = motion.slope.abs() - if k < x.len() { at.noise * c.terms } else { 0.0 };
            let is_excused =
                standard.closeness == Closeness::Flat && k < x.len() && self.is_level(at, k);
            let reach = if is_excused { standard.step } else { 1.0 } * c.size;
            let mut gain = left.max(0.0) * c.ahead(motion.slope).min(reach);
            if let Some(x) = x.get(k).map(|x| x.abs()) {
                // Rounding can make a slope unknown rather than small: beside huge multipliers, or
                // where a single rounding leaves the step itself in doubt.
                gain += f64::EPSILON * c.terms * x;
                gain += c.slope.abs().min(c.rounding) * motion.error / ROUNDINGS;
                rounding += at.noise * at.point.gradient[k].abs() * x;
                // The curvature that cancels a slope may not last, as beside the wall of a
                // logarithm. So the slope is taken to act over the longest step that could pass.
                if has_multipliers && c.sign * motion.bend * motion.change > 0.0 {
                    let unexplained = (motion.bend.abs().min(c.slope.abs()) - c.rounding).max(0.0);
                    gain += unexplained * at.tolerance.sqrt() * x;
                }
                curved += 0.5 * c.sign * motion.bend * motion.change;
            }
            fall += gain;
            worst = if gain > worst.0 { (gain, k) } else { worst };
        }
        let size = at.point.objective.abs().max(self.least_objective);
        (fall + curved.abs() > standard.value * size + rounding)
            .then_some(Item::nth(worst.1, x.len()))
    }
}
