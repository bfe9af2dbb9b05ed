//! Whether a flow has come to rest, and at what kind of point.

use super::coordinates::size_at_zero;
use super::examiner::Examiner;
use super::rule::Closeness;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::problem::evaluation::Evaluation;
use crate::problem::item::Item;

/// The state of a flow on the way to its limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rest {
    /// It is far from a limit. This variable or constraint is the furthest.
    Moving(Option<Item>),
    /// It is [near](Closeness::Near) a point that meets (1.6), at this relative distance.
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

impl Examiner<'_> {
    /// Judges the point that `flow` last evaluated. This costs about one implicit step, so a run
    /// should ask only once [`Residuals::unrest`](crate::Residuals::unrest) is small, or it stalls.
    pub fn rest(&mut self, flow: &Flow<'_>, tolerance: f64) -> Rest {
        self.rest_within(flow, tolerance, Closeness::Near)
    }

    /// Like [`Self::rest`], for a run that cannot go on. A [flat](Closeness::Flat) limit then
    /// counts.
    pub fn last_rest(&mut self, flow: &Flow<'_>, tolerance: f64) -> Rest {
        self.rest_within(flow, tolerance, Closeness::Flat)
    }

    /// A variable that violates a bound by more than the tolerance of its own size.
    fn violated_bound(&self, point: &Evaluation, tolerance: f64) -> Option<usize> {
        let variables = self.problem.variables().iter();
        let mut all = variables.zip(&point.x).zip(&self.peaks.x);
        all.position(|((variable, &x), &largest)| {
            variable.bounds.excess(x) > tolerance * size_at_zero(largest, tolerance).max(x.abs())
        })
    }

    fn rest_within(&mut self, flow: &Flow<'_>, tolerance: f64, least: Closeness) -> Rest {
        let (point, v) = (flow.evaluation(), || flow.multipliers());
        if let Some(i) = self.violated_bound(point, tolerance) {
            return Rest::Moving(Some(Item::Variable(i)));
        }
        // Do not check the constraints if the user's settings let x drift off them.
        let checks_rows = flow.may_be_outside()
            || flow.settings.guard != Guard::Blind
                && flow.settings.refine_above == 0.0
                && !flow.pull_back.is_blurred(&flow.form);
        let is_stuck = |k: usize| !flow.can_move(k);
        let mut assessment = self.examine_holding(point, v, tolerance, &is_stuck, checks_rows);
        // Seen from a short distance, a tiny smooth feasible set looks like a point without
        // multipliers. So report divergent multipliers only at the end.
        let is_final = least == Closeness::Flat || assessment.closeness == Closeness::Exact;
        match (assessment.divergent_row, assessment.violated) {
            (Some(_), _) if is_final => return Rest::Diverging,
            // A flow that is allowed to leave the feasible set may yet return to it.
            (None, Some(j)) if assessment.closeness < least && !flow.may_be_outside() => {
                return Rest::Broken(Item::Constraint(j));
            }
            (None, _) if assessment.closeness >= least => {}
            _ => return Rest::Moving(assessment.worst),
        }
        let mut items = flow.items().enumerate();
        if items.any(|(k, item)| is_stuck(k) && !item.bounds(self.problem).is_equality()) {
            let is_exact = assessment.closeness == Closeness::Exact;
            assessment = self.examine_holding(point, v, tolerance, &|_| false, checks_rows);
            if assessment.closeness < least {
                let stuck = flow.residuals().stuck.filter(|_| is_exact);
                return stuck.map_or(Rest::Moving(assessment.worst), Rest::Stuck);
            }
        }
        match assessment.closeness {
            Closeness::Exact => Rest::Exact,
            _ => Rest::Near(assessment.step),
        }
    }
}

impl Flow<'_> {
    /// Whether the flow is at a point where the multiplier of a curved constraint grows without
    /// limit, because the constraint qualification fails. Such a point can seem to meet (1.6)
    /// without being a minimum.
    pub fn multipliers_diverge(&self) -> bool {
        let mut examiner = Examiner::new(self.problem());
        // The flow has no memory of the variables' sizes, so they are taken to have been 1.
        examiner.visit(&vec![1.0; self.form.n], 1.0);
        examiner.last_rest(self, examiner.tolerance) == Rest::Diverging
    }
}
