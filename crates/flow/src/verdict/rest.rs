//! Whether a flow has come to rest, and on what.

use super::coordinates::size_at_zero;
use super::examiner::Examiner;
use super::nature::Nature;
use super::rule::Closeness;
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
        self.rest_within(flow, tolerance, Closeness::Near)
    }

    /// The same for a run that can go no further, for which a [flat](Closeness::Flat) limit counts.
    pub fn last_rest(&mut self, flow: &Flow<'_>, tolerance: f64) -> Rest {
        self.rest_within(flow, tolerance, Closeness::Flat)
    }

    fn rest_within(&mut self, flow: &Flow<'_>, tolerance: f64, least: Closeness) -> Rest {
        let mut v = std::mem::take(&mut self.multipliers);
        v.clear();
        v.extend(flow.multipliers());
        let rest = self.rest_with(flow, &v, tolerance, least);
        self.multipliers = v;
        rest
    }

    /// What the point is at which `flow` has just been found to [rest](Self::rest).
    pub fn nature_of(&mut self, flow: &Flow<'_>) -> Nature {
        self.nature(flow.evaluation())
    }

    /// A variable that is beyond a bound, relative to its own size.
    fn broken_bound(&self, point: &Evaluation, tolerance: f64) -> Option<usize> {
        let variables = self.problem.variables().iter();
        let mut all = variables.zip(&point.x).zip(&self.history.x);
        all.position(|((variable, &x), &largest)| {
            variable.bounds.excess(x) > tolerance * size_at_zero(largest, tolerance).max(x.abs())
        })
    }

    fn rest_with(&mut self, flow: &Flow<'_>, v: &[f64], tolerance: f64, least: Closeness) -> Rest {
        let point = flow.evaluation();
        if let Some(i) = self.broken_bound(point, tolerance) {
            return Rest::Moving(Some(Item::Variable(i)));
        }
        // Drift that the settings ask for is no fault.
        let checks_rows = flow.may_be_outside()
            || flow.settings.guard != Guard::Blind
                && flow.settings.refine_above == 0.0
                && !flow.pull_back.is_blurred(&flow.form);
        let is_stuck = |k: usize| !flow.can_move(k);
        let mut finding = self.examine_holding(point, v, tolerance, &is_stuck, checks_rows);
        // From a little way off, a tiny smooth set looks like a point without multipliers.
        let is_final = least == Closeness::Flat || finding.closeness == Closeness::Exact;
        match (finding.unqualified, finding.broken) {
            (Some(_), _) if is_final => return Rest::Diverging,
            // A flow that may be outside may also come back.
            (None, Some(j)) if finding.closeness < least && !flow.may_be_outside() => {
                return Rest::Broken(Item::Constraint(j));
            }
            (None, _) if finding.closeness >= least => {}
            _ => return Rest::Moving(finding.worst),
        }
        let mut items = flow.items().enumerate();
        if items.any(|(k, item)| is_stuck(k) && !item.bounds(self.problem).is_equality()) {
            let is_exact = finding.closeness == Closeness::Exact;
            finding = self.examine_holding(point, v, tolerance, &|_| false, checks_rows);
            if finding.closeness < least {
                let stuck = flow.residuals().stuck.filter(|_| is_exact);
                return stuck.map_or(Rest::Moving(finding.worst), Rest::Stuck);
            }
        }
        match finding.closeness {
            Closeness::Exact => Rest::Exact,
            _ => Rest::Near(finding.step),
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
