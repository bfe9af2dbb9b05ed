//! When to ask whether a trace has arrived, and what its answer means for the run.

use flow::verdict::{Examiner, MOVING, NOT_KKT, Nature, Rest};
use flow::{Flow, Item, Problem};

use super::ending::{DIVERGING, Ending, Status, limit_fault};
use crate::options::Options;

/// A near limit is degenerate if twice the time and the steps do not bring it this much nearer.
const GAIN: f64 = 10.0;
/// After this many refusals the examiner is asked at every other step, and so on.
const EAGER: u64 = 4;
/// It is asked at least once while the steps grow by this share.
const LONGEST_WAIT: u64 = 16;

/// When a run was first [near](Rest::Near) its limit, and how near.
#[derive(Clone, Copy)]
struct Approach {
    t: f64,
    steps: u64,
    distance: f64,
}

pub(super) struct Arrival<'a> {
    examiner: Examiner<'a>,
    options: &'a Options,
    /// How often the examiner has been asked, and the step at which to ask next.
    asked: u64,
    next_step: u64,
    approach: Option<Approach>,
    /// Its answer, until the flow moves on.
    answer: Option<Rest>,
}

impl<'a> Arrival<'a> {
    pub fn new(problem: &'a dyn Problem, options: &'a Options) -> Self {
        Self {
            examiner: Examiner::new(problem),
            options,
            asked: 0,
            next_step: 0,
            approach: None,
            answer: None,
        }
    }

    /// Begins a run at the point where `flow` is.
    pub fn restart(&mut self, flow: &Flow<'_>) {
        (self.asked, self.next_step, self.approach) = (0, 0, None);
        self.examiner.restart();
        self.visit(flow);
    }

    #[inline]
    pub fn visit(&mut self, flow: &Flow<'_>) {
        self.answer = None;
        self.examiner.visit(flow.x(), flow.evaluation().objective);
    }

    /// How the run ends at this step, if it has come to rest.
    pub fn review(&mut self, flow: &Flow<'_>, t: f64, steps: u64) -> Option<Ending> {
        let tol = self.options.tol;
        if let Some(fault) = limit_fault(flow, t, tol) {
            return Some(Ending::stalled(fault));
        }
        if steps < self.next_step || flow.residuals().unrest > tol {
            return None;
        }
        self.asked += 1;
        self.next_step = steps + 1 + (self.asked / EAGER).min(steps / LONGEST_WAIT);
        let rest = self.rest(flow);
        let Rest::Near(distance) = rest else {
            return ending(rest, flow);
        };
        let here = Approach { t, steps, distance };
        let first = self.approach.get_or_insert(here);
        if GAIN * distance < first.distance {
            *first = here;
        }
        let has_waited = t > 2.0 * first.t && steps > 2 * first.steps;
        has_waited.then(|| Ending::success(Status::Converged))
    }

    /// The same where x hardly moves, as rounding may keep the residual above the tolerance.
    pub fn review_stall(&mut self, flow: &Flow<'_>) -> Option<Ending> {
        match self.rest(flow) {
            Rest::Near(_) => None,
            rest => ending(rest, flow),
        }
    }

    /// What becomes of a run that can go no further.
    pub fn reconsider(&mut self, flow: &Flow<'_>, end: Ending) -> Ending {
        let is_endless = self.options.t_end.is_none();
        let is_stalled = end.status == Status::Stalled;
        if is_endless
            && (is_stalled || self.approach.is_some())
            && let Some(better) = ending(self.rest(flow), flow)
        {
            return better;
        }
        match is_stalled && flow.traits().horizon.is_none() && self.examiner.diverges(flow) {
            true => Ending::stalled(DIVERGING),
            false => end,
        }
    }

    /// The nature of a run's last point if that meets (1.6), and the verdict on the user's `problem`.
    pub fn verdict(
        &mut self,
        flow: &Flow<'_>,
        problem: &dyn Problem,
        status: Status,
    ) -> (Option<Nature>, Option<&'static str>) {
        let (residuals, tol) = (flow.residuals(), self.options.tol);
        let is_quiet = residuals.kkt.min(residuals.unrest) <= tol;
        let rest = match self.answer {
            None if !is_quiet => Rest::Moving(None),
            _ => self.rest(flow),
        };
        match rest {
            Rest::Near(_) | Rest::Exact if status != Status::Stalled => {
                let nature = match flow.traits().is_dual {
                    // The dual flow takes only convex programs.
                    true => Nature::Minimum,
                    false => self.examiner.nature_of(flow),
                };
                (Some(nature), Some(nature.verdict(problem)))
            }
            Rest::Moving(_) if status.is_success() => (None, Some(MOVING)),
            Rest::Moving(_) if status == Status::Limit || flow.phi() > tol => (None, None),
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
        let (examiner, options) = (&mut self.examiner, self.options);
        *(self.answer).get_or_insert_with(|| match examiner.rest(flow, options.tol) {
            // Where Phase I has ended at a root near 0, only the start that was given shows a size.
            Rest::Broken(_) => {
                let variables = flow.problem().variables().iter();
                let own: Vec<_> = variables.map(|x| x.start.unwrap_or(0.0)).collect();
                examiner.visit(options.start.as_ref().unwrap_or(&own), f64::NAN);
                examiner.rest(flow, options.tol)
            }
            rest => rest,
        })
    }
}

fn ending(rest: Rest, flow: &Flow<'_>) -> Option<Ending> {
    let problem = flow.problem();
    Some(match rest {
        Rest::Moving(_) => return None,
        Rest::Near(_) | Rest::Exact => Ending::success(Status::Converged),
        Rest::Diverging => Ending::stalled(DIVERGING),
        Rest::Stuck(item) => Ending::stalled(format!(
            "it rests on a wall ({}) that it cannot leave, where (1.6) fails: the objective \
             improves inward",
            item.describe(problem)
        )),
        Rest::Broken(item) => Ending::stalled(format!(
            "it rests where {} does not hold, relative to the size of its terms",
            item.describe(problem)
        )),
    })
}
