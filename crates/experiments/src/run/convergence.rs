//! Decides when to test a run for convergence, and what the test's answer means for the run.
//!
//! The test itself, `flow::verdict`, judges a single point and costs about one implicit step.

use flow::verdict::{Examiner, MOVING, NOT_KKT, Nature, Rest};
use flow::{Flow, Item, Problem};

use super::ending::{Ending, NO_MULTIPLIERS, Status, limit_fault};
use crate::setup::course::Course;
use crate::setup::options::Options;

/// A limit counts as degenerate if doubling both t and the number of steps does not divide the distance
/// to it by this. An exponential decay gains far more.
const LEAST_GAIN: f64 = 10.0;
/// The interval between tests grows by one step after each group of this many, which bounds their cost.
const TESTS_PER_INTERVAL: u64 = 4;
/// An answer that needs confirming must hold for at least this many steps. Doubling t is not enough,
/// since the first steps of a run are tiny.
const CONFIRMING_STEPS: u64 = 16;

/// An answer that awaits confirmation: when it was first given, and the distance to the limit then.
#[derive(Clone, Copy)]
struct Unconfirmed {
    t: f64,
    steps: u64,
    distance: f64,
}

pub(super) struct Convergence<'a> {
    examiner: Examiner<'a>,
    tol: f64,
    /// The start as the user gave it.
    given: Vec<f64>,
    /// The number of tests so far, and the step of the next one.
    tests: u64,
    next_step: u64,
    unconfirmed: Option<Unconfirmed>,
    /// The test's answer at the present point, if it has been made.
    answer: Option<Rest>,
}

impl<'a> Convergence<'a> {
    pub fn new(problem: &'a dyn Problem, options: &Options) -> Self {
        let own = problem.variables().iter().map(|x| x.start.unwrap_or(0.0));
        Self {
            examiner: Examiner::new(problem),
            tol: options.tol,
            given: options.start.clone().unwrap_or_else(|| own.collect()),
            tests: 0,
            next_step: 0,
            unconfirmed: None,
            answer: None,
        }
    }

    /// Begins a run at the point where `flow` is.
    pub fn restart(&mut self, flow: &Flow<'_>) {
        self.restart_schedule();
        self.examiner.restart();
        // If Phase I has moved a variable close to 0, only the user's start shows its scale.
        self.examiner.visit(&self.given, f64::NAN);
        self.visit(flow);
    }

    /// Starts the schedule of tests again, for steps that are counted from zero.
    pub fn restart_schedule(&mut self) {
        (self.tests, self.next_step, self.unconfirmed) = (0, 0, None);
    }

    #[inline]
    pub fn visit(&mut self, flow: &Flow<'_>) {
        self.answer = None;
        self.examiner.visit(flow.x(), flow.evaluation().objective);
    }

    /// How the run ends at this step, if it has come to rest. The point is tested when its residual
    /// is small, and also when x `is_still`, because the residual depends on the units.
    pub fn review(
        &mut self,
        flow: &Flow<'_>,
        t: f64,
        steps: u64,
        is_still: bool,
    ) -> Option<Ending> {
        let is_due =
            || is_still || self.awaits_confirmation() || flow.residuals().unrest <= self.tol;
        if steps < self.next_step || !is_due() {
            return None;
        }
        self.tests += 1;
        self.next_step = steps + 1 + self.tests / TESTS_PER_INTERVAL;
        let Some(ending) = self.ending(flow, t) else {
            self.unconfirmed = None;
            return None;
        };
        // Four answers need confirming by later steps. A run that is only near its limit may still
        // reach full accuracy. The pull-back may still repair a broken constraint. A field that
        // depends on t may only be pausing. And a state that the test does not see, such as a
        // momentum, may be about to move x on; the next steps show that.
        let traits = flow.traits();
        let has_unseen_state = !traits.carries_multipliers && !flow.settled_extra()[0].is_empty();
        let (distance, must_double) = match self.answer {
            Some(Rest::Near(distance)) => (distance, true),
            Some(Rest::Broken(_)) => (0.0, true),
            _ if traits.is_autonomous && !has_unseen_state => return Some(ending),
            _ => (0.0, !traits.is_autonomous),
        };
        let here = Unconfirmed { t, steps, distance };
        let first = self.unconfirmed.get_or_insert(here);
        if LEAST_GAIN * distance < first.distance {
            *first = here;
        }
        let wait = match must_double {
            true => CONFIRMING_STEPS.max(if distance > 0.0 { first.steps } else { 0 }),
            // At rest the steps grow tenfold each, so no more are taken than are needed.
            false => CONFIRMING_STEPS.saturating_sub(first.steps).max(1),
        };
        ((t > 2.0 * first.t || !must_double) && steps > first.steps + wait).then_some(ending)
    }

    /// Whether the last test found the run at rest, and that awaits confirmation.
    pub fn awaits_confirmation(&self) -> bool {
        self.unconfirmed.is_some()
    }

    /// How the run ends, if the flow is at rest at the present point and time `t`.
    pub fn ending(&mut self, flow: &Flow<'_>, t: f64) -> Option<Ending> {
        if let Some(fault) = limit_fault(flow, t, self.tol) {
            return Some(Ending::stuck(fault));
        }
        let problem = flow.problem();
        Some(match self.rest(flow) {
            Rest::Moving(_) => return None,
            Rest::Near(_) | Rest::Exact => Ending::success(Status::Converged),
            Rest::Diverging => Ending::stalled(NO_MULTIPLIERS),
            Rest::Stuck(item) => Ending::stuck(format!(
                "it rests on a wall ({}) that it cannot leave, where (1.6) fails: {}",
                item.describe(problem),
                match problem.hints().is_equilibrium {
                    true => "−M points inward",
                    false => "the objective improves inward",
                }
            )),
            Rest::Broken(item) => Ending::stuck(format!(
                "it rests where {} does not hold, relative to the size of its terms",
                item.describe(problem)
            )),
        })
    }

    /// Whether the present point is a minimum, to the tolerance.
    pub fn is_at_minimum(&mut self, flow: &Flow<'_>) -> bool {
        self.rest(flow) == Rest::Exact && self.examiner.nature(flow.evaluation()) == Nature::Minimum
    }

    /// Judges the point as the last of a run that has stalled.
    pub fn judge_stalled(&mut self, flow: &Flow<'_>) {
        self.answer = Some(self.examiner.last_rest(flow, self.tol));
    }

    /// The cause of a stall, if it is that no multipliers exist.
    pub fn divergence(&mut self, flow: &Flow<'_>) -> Option<Ending> {
        let diverges = flow.traits().horizon.is_none() && self.rest(flow) == Rest::Diverging;
        diverges.then(|| Ending::stalled(NO_MULTIPLIERS))
    }

    /// The nature of a run's last point if that meets (1.6), and the verdict on the user's problem.
    pub fn verdict(
        &mut self,
        flow: &Flow<'_>,
        course: &Course<'_>,
        status: Status,
    ) -> (Option<Nature>, Option<&'static str>) {
        let residuals = flow.residuals();
        let has_small_residual = residuals.kkt.min(residuals.unrest) <= self.tol;
        let rest = match self.answer {
            None if !has_small_residual => Rest::Moving(None),
            _ => self.rest(flow),
        };
        match rest {
            Rest::Near(_) | Rest::Exact if status != Status::Stalled => {
                let nature = match course.formulation().is_primal() {
                    // The dual flow takes only convex programs.
                    false => Nature::Minimum,
                    true => self.examiner.nature(flow.evaluation()),
                };
                (Some(nature), Some(nature.verdict(course.problem)))
            }
            Rest::Moving(_) if status.is_success() => (None, Some(MOVING)),
            Rest::Moving(_) if status == Status::Limit || flow.phi() > self.tol => (None, None),
            _ => (None, Some(NOT_KKT)),
        }
    }

    /// The variable or constraint that is furthest from rest, if the flow is still moving.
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
