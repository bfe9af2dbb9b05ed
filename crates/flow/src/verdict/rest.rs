//! Whether a flow has come to rest, and on what.

use super::closeness::Closeness;
use super::examiner::Examiner;
use super::nature::Nature;
use super::newton::SLACK;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::problem::evaluation::Evaluation;
use crate::problem::item::Item;

/// Where a flow is, on its way to a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rest {
    /// It has far to go, most of all in this variable or constraint.
    Moving(Option<Item>),
    /// It is [near](Closeness::Near) a point that meets (1.6): this share of its size away.
    Near(f64),
    /// It meets (1.6).
    Exact,
    /// It rests on this wall, which it cannot leave, although F improves inward.
    Stuck(Item),
    /// It rests where this constraint does not hold.
    Broken(Item),
    /// It seems to meet (1.6), but only with multipliers that grow without limit.
    Diverging,
}

impl Rest {
    /// Whether the point meets (1.6), at least as nearly as a degenerate limit allows.
    pub fn is_kkt(self) -> bool {
        matches!(self, Self::Near(_) | Self::Exact)
    }
}

impl Examiner<'_> {
    /// Judges the point that `flow` last evaluated. This costs about one implicit step, so a run
    /// should ask only once [`Residuals::unrest`](crate::Residuals::unrest) is small, or it stalls.
    pub fn rest(&mut self, flow: &Flow<'_>, tolerance: f64) -> Rest {
        self.with_multipliers(flow, |examiner, v| examiner.rest_with(flow, v, tolerance))
    }

    /// What the point is at which `flow` has just been found to [rest](Self::rest).
    pub fn nature_of(&mut self, flow: &Flow<'_>) -> Nature {
        self.with_multipliers(flow, |examiner, v| examiner.nature(flow.evaluation(), v))
    }

    /// [`Examiner::multipliers_diverge`] at the point that `flow` last evaluated.
    pub fn diverges(&mut self, flow: &Flow<'_>) -> bool {
        self.with_multipliers(flow, |examiner, v| {
            examiner.multipliers_diverge(flow.evaluation(), v)
        })
    }

    /// A variable that is beyond a bound, relative to its own size.
    fn broken_bound(&self, point: &Evaluation, tolerance: f64) -> Option<usize> {
        let mut all = self
            .problem
            .variables()
            .iter()
            .zip(&point.x)
            .zip(&self.extent.sizes);
        all.position(|((variable, &x), size)| variable.bounds.excess(x) > tolerance * size)
    }

    fn with_multipliers<T>(
        &mut self,
        flow: &Flow<'_>,
        task: impl FnOnce(&mut Self, &[f64]) -> T,
    ) -> T {
        let mut v = std::mem::take(&mut self.multipliers);
        v.clear();
        v.extend(flow.multipliers());
        let result = task(self, &v);
        self.multipliers = v;
        result
    }

    fn rest_with(&mut self, flow: &Flow<'_>, v: &[f64], tolerance: f64) -> Rest {
        let (point, residuals) = (flow.evaluation(), flow.residuals());
        if flow.may_be_outside() {
            // It may yet come back, so this is not the end.
            let row = || {
                self.broken_row(point, tolerance / SLACK)
                    .map(Item::Constraint)
            };
            let item = self
                .broken_bound(point, tolerance)
                .map(Item::Variable)
                .or_else(row);
            if item.is_some() {
                return Rest::Moving(item);
            }
        }
        let is_quiet = residuals.unrest <= tolerance;
        if is_quiet && self.multipliers_diverge(point, v) {
            return Rest::Diverging;
        }
        let mut finding = self.examine_holding(point, v, tolerance, &|k| !flow.can_move(k));
        if finding.closeness == Closeness::Far || !is_quiet && finding.residual > tolerance {
            return Rest::Moving(finding.worst);
        }
        if self.multipliers_diverge(point, v) {
            return Rest::Diverging;
        }
        let is_pinned = |(k, item): (usize, Item)| {
            !flow.can_move(k) && !item.bounds(self.problem).is_equality()
        };
        if flow.items().enumerate().any(is_pinned) {
            finding = self.examine(point, v, tolerance);
            if finding.closeness == Closeness::Far || finding.residual > tolerance {
                return residuals
                    .stuck
                    .map_or(Rest::Moving(finding.worst), Rest::Stuck);
            }
        }
        // Drift that the settings ask for is no fault.
        let holds_rows = flow.settings.guard != Guard::Blind
            && flow.settings.refine_above == 0.0
            && !flow.pull_back.is_blurred(&flow.form);
        match self.broken_row(point, tolerance).filter(|_| holds_rows) {
            Some(j) => Rest::Broken(Item::Constraint(j)),
            None if finding.closeness == Closeness::Exact => Rest::Exact,
            None => Rest::Near(finding.step),
        }
    }
}

impl Flow<'_> {
    /// Whether the multiplier of a curved constraint outweighs the gradient a millionfold, as
    /// happens next to a point where the constraint qualification fails. Such a point can seem to
    /// meet (1.6) without being a minimum.
    pub fn multipliers_diverge(&self) -> bool {
        let mut examiner = Examiner::new(self.problem());
        // The flow has no memory of the variables' sizes, so they are taken to be at least 1.
        examiner.visit(&vec![1.0; self.form.n], f64::NAN);
        examiner.diverges(self)
    }
}
