//! When to ask the verdict whether a run has come to rest, and what its answer means for the run.

use flow::verdict::{Examiner, MOVING, NOT_KKT, Nature, Rest};
use flow::{Flow, Item, Problem};

use super::ending::{DIVERGING, Ending, Status, limit_fault};
use crate::setup::course::Course;
use crate::setup::options::Options;

/// A near limit is degenerate if twice the time and the steps do not bring it this much nearer.
const GAIN: f64 = 10.0;
/// An answer costs an implicit step, so after this many the wait for the next grows by one step.
const EAGER: u64 = 4;
/// A rest that has to last does so for at least this many steps, since the first ones are tiny.
const LASTING: u64 = 16;

/// Since when a run has been at its limit or [near](Rest::Near) it, and how near it was then.
#[derive(Clone, Copy)]
struct Approach {
    t: f64,
    steps: u64,
    distance: f64,
}

pub(super) struct Arrival<'a> {
    examiner: Examiner<'a>,
    tol: f64,
    /// The start as the user gave it.
    given: Vec<f64>,
    /// How often the examiner has been asked, and the step at which to ask next.
    asked: u64,
    next_step: u64,
    approach: Option<Approach>,
    /// Its answer, until the flow moves on.
    answer: Option<Rest>,
}

impl<'a> Arrival<'a> {
    pub fn new(problem: &'a dyn Problem, options: &Options) -> Self {
        let own = problem.variables().iter().map(|x| x.start.unwrap_or(0.0));
        Self {
            examiner: Examiner::new(problem),
            tol: options.tol,
            given: options.start.clone().unwrap_or_else(|| own.collect()),
            asked: 0,
            next_step: 0,
            approach: None,
            answer: None,
        }
    }

    /// Begins a run at the point where `flow` is.
    pub fn restart(&mut self, flow: &Flow<'_>) {
        self.recount();
        self.examiner.restart();
        // Where Phase I has ended at a root near 0, only the start that was given shows a size.
        self.examiner.visit(&self.given, f64::NAN);
        self.visit(flow);
    }

    /// Takes the steps that follow to be counted from zero.
    pub fn recount(&mut self) {
        (self.asked, self.next_step, self.approach) = (0, 0, None);
    }

    #[inline]
    pub fn visit(&mut self, flow: &Flow<'_>) {
        self.answer = None;
        self.examiner.visit(flow.x(), flow.evaluation().objective);
    }

    /// How the run ends at this step, if it has come to rest. The residual depends on the units,
    /// so the verdict is also asked where x `is_still`.
    pub fn review(
        &mut self,
        flow: &Flow<'_>,
        t: f64,
        steps: u64,
        is_still: bool,
    ) -> Option<Ending> {
        let is_due = || is_still || self.is_near() || flow.residuals().unrest <= self.tol;
        if steps < self.next_step || !is_due() {
            return None;
        }
        self.asked += 1;
        self.next_step = steps + 1 + self.asked / EAGER;
        let Some(ending) = self.ending(flow, t) else {
            self.approach = None;
            return None;
        };
        // Three findings have to last: a near limit, which may be a regular one yet; a broken row,
        // which the pull-back may mend; and any in a field that depends on t, and may only pause.
        let distance = match self.answer {
            Some(Rest::Near(distance)) => distance,
            Some(Rest::Broken(_)) => 0.0,
            _ if flow.traits().is_autonomous => return Some(ending),
            _ => 0.0,
        };
        let here = Approach { t, steps, distance };
        let first = self.approach.get_or_insert(here);
        if GAIN * distance < first.distance {
            *first = here;
        }
        let wait = LASTING.max(if distance > 0.0 { first.steps } else { 0 });
        (t > 2.0 * first.t && steps > first.steps + wait).then_some(ending)
    }

    /// Whether the last answer was one of rest, which has yet to last.
    pub fn is_near(&self) -> bool {
        self.approach.is_some()
    }

    /// What the present point makes of the run, if the flow rests there at time `t`.
    pub fn ending(&mut self, flow: &Flow<'_>, t: f64) -> Option<Ending> {
        if let Some(fault) = limit_fault(flow, t, self.tol) {
            return Some(Ending::stuck(fault));
        }
        let problem = flow.problem();
        Some(match self.rest(flow) {
            Rest::Moving(_) => return None,
            Rest::Near(_) | Rest::Exact => Ending::success(Status::Converged),
            Rest::Diverging => Ending::stalled(DIVERGING),
            Rest::Stuck(item) => Ending::stuck(format!(
                "it rests on a wall ({}) that it cannot leave, where (1.6) fails: the objective \
                 improves inward",
                item.describe(problem)
            )),
            Rest::Broken(item) => Ending::stuck(format!(
                "it rests where {} does not hold, relative to the size of its terms",
                item.describe(problem)
            )),
        })
    }

    /// Judges the point as the last of a run that has stalled.
    pub fn reconsider(&mut self, flow: &Flow<'_>) {
        self.answer = Some(self.examiner.last_rest(flow, self.tol));
    }

    /// The cause of a stall, if it is that no multipliers exist.
    pub fn divergence(&mut self, flow: &Flow<'_>) -> Option<Ending> {
        let diverges = flow.traits().horizon.is_none() && self.rest(flow) == Rest::Diverging;
        diverges.then(|| Ending::stalled(DIVERGING))
    }

    /// The nature of a run's last point if that meets (1.6), and the verdict on the user's problem.
    pub fn verdict(
        &mut self,
        flow: &Flow<'_>,
        course: &Course<'_>,
        status: Status,
    ) -> (Option<Nature>, Option<&'static str>) {
        let residuals = flow.residuals();
        let is_quiet = residuals.kkt.min(residuals.unrest) <= self.tol;
        let rest = match self.answer {
            None if !is_quiet => Rest::Moving(None),
            _ => self.rest(flow),
        };
        match rest {
            Rest::Near(_) | Rest::Exact if status != Status::Stalled => {
                let nature = match course.formulation().is_primal() {
                    // The dual flow takes only convex programs.
                    false => Nature::Minimum,
                    true => self.examiner.nature_of(flow),
                };
                (Some(nature), Some(nature.verdict(course.problem)))
            }
            Rest::Moving(_) if status.is_success() => (None, Some(MOVING)),
            Rest::Moving(_) if status == Status::Limit || flow.phi() > self.tol => (None, None),
            _ => (None, Some(NOT_KKT)),
        }
    }

    /// What has furthest to go, if the flow has not come to rest.
    pub fn furthest(&mut self, flow: &Flow<'_>) -> Option<Item> {
        match self.rest(flow) {
            Rest::Moving(item) => item,
            _ => None,
        }
    }

    fn rest(&mut self, flow: &Flow<'_>) -> Rest {
        *(self.answer).get_or_insert_with(|| self.examiner.rest(flow, self.tol))
    }
}
