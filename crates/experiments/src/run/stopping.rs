//! The one policy that says when a run is over, for `trace`, `rate` and `sweep` and every flow.

use flow::Flow;
use integrators::{Field, State, Stop, Work};

use super::convergence::Convergence;
use super::ending::{Ending, Status};
use super::orbit::Orbit;
use super::progress::Progress;
use crate::setup::options::Options;
use crate::setup::start::walls;
use crate::setup::vectors::largest;

/// A run has jammed against a wall if `JAM_STEPS` steps, with as many refused attempts, advance t by
/// less than the fraction `JAM_ADVANCE`.
const JAM_STEPS: u64 = 512;
const JAM_ADVANCE: f64 = 1e-7;
/// A point beyond this has diverged: its cube is about to overflow.
const DIVERGED: f64 = 1e100;

/// Watches the steps of one run for convergence, and for every way of failing to converge.
pub(super) struct Stopping<'a, 'p> {
    convergence: &'a mut Convergence<'p>,
    options: &'a Options,
    pub progress: Progress,
    pub orbit: Orbit,
    /// Whether the run is at rest, and goes on only for its observer.
    has_converged: bool,
    objective: f64,
    /// The size of the start, up to 1. It is the scale of a limit at 0.
    first_size: f64,
    most_steps: u64,
    /// The time and the refusals when a jam was last looked for.
    last_jam_check: (f64, u64),
}

impl<'a, 'p> Stopping<'a, 'p> {
    pub fn new(
        flow: &Flow<'_>,
        state: &[f64],
        most_steps: u64,
        options: &'a Options,
        convergence: &'a mut Convergence<'p>,
    ) -> Self {
        Self {
            convergence,
            options,
            progress: Progress::new(flow, state, options),
            orbit: Orbit::new(flow, options),
            has_converged: false,
            objective: flow.evaluation().objective,
            first_size: largest(flow.x()).min(1.0),
            most_steps,
            last_jam_check: (0.0, 0),
        }
    }

    /// How the run ends at the step just taken, if it does. A run that has come to rest is
    /// continued for as long as `goes_on` says so.
    pub fn review(
        &mut self,
        flow: &Flow<'_>,
        state: &State,
        work: Work,
        goes_on: impl FnOnce() -> bool,
    ) -> Option<Ending> {
        let (options, t, steps) = (self.options, state.t, work.accepted);
        let before = std::mem::replace(&mut self.objective, flow.evaluation().objective);
        self.convergence.visit(flow);
        self.orbit.visit(t, flow, self.progress.tolerance);
        // A step that raises F has not converged, unless by just as little.
        let is_small = |least| steps > 0 && (before - self.objective).abs() <= least;
        if options.stop_decrease.is_some_and(is_small) {
            return Some(Ending::success(Status::Converged));
        }
        if let Some(jam) = self.jam(flow, t, work) {
            return Some(self.cut_short(flow, t, jam));
        }
        if options.t_end.is_some() {
            return None;
        }
        if !self.has_converged {
            let is_still = self.progress.is_still(flow, state, steps);
            match self.convergence.review(flow, t, steps, is_still) {
                Some(ending) if !ending.is_at_rest => return Some(ending),
                Some(_) => self.has_converged = true,
                None if self.progress.has_stalled(steps) => {
                    let ending = self.short_of_rest(flow, "x hardly moves");
                    return Some(self.cut_short(flow, t, ending));
                }
                None => {}
            }
        }
        if self.has_converged && !goes_on() {
            // The extra steps may have left the point again, if it was a saddle, so it is tested anew.
            self.has_converged = false;
            return self.convergence.ending(flow, t);
        }
        if flow.x().iter().any(|x| x.abs() > DIVERGED) {
            return Some(Ending::diverged(flow));
        }
        if let Some(law) = self.orbit.fading.law.take() {
            // The steps are of about equal length, so their number grows as t does.
            let accuracy = options.tol * largest(flow.x()).max(law.amplitude).max(self.first_size);
            let needed = steps as f64 * (law.amplitude / accuracy).powf(law.exponent.recip());
            if needed > self.most_steps as f64 {
                return Some(Ending::power_law(law.exponent, needed, options));
            }
        }
        (self.orbit.is_closed).then(|| Ending::stalled(Orbit::REASON))
    }

    /// How the run ends where the integrator has stopped or failed.
    pub fn conclude(
        &mut self,
        flow: &Flow<'_>,
        t: f64,
        end: Result<Stop, integrators::Error>,
    ) -> Ending {
        let ending = match end {
            Ok(Stop::StepLimit) if flow.traits().is_noisy && self.options.t_end.is_none() => {
                Ending::noisy(self.options)
            }
            Ok(stop) => Ending::of(stop),
            Err(integrators::Error::OutOfTime) => self.short_of_rest(flow, "t has run out"),
            Err(error) => Ending::failed(&error, flow),
        };
        self.cut_short(flow, t, ending)
    }

    /// The `ending` of a run that can go no further, unless it turns out to be at its limit.
    fn cut_short(&mut self, flow: &Flow<'_>, t: f64, ending: Ending) -> Ending {
        let is_stalled = ending.status == Status::Stalled;
        if is_stalled {
            self.convergence.judge_stalled(flow);
        }
        let may_rest = self.has_converged
            || flow.traits().is_autonomous
                && (is_stalled || self.convergence.awaits_confirmation());
        let is_asked = may_rest && self.options.t_end.is_none();
        let rest = is_asked.then(|| self.convergence.ending(flow, t)).flatten();
        (rest.or_else(|| is_stalled.then(|| self.convergence.divergence(flow))?))
            .unwrap_or_else(|| ending.with_far_wall(flow))
    }

    fn short_of_rest(&mut self, flow: &Flow<'_>, symptom: &str) -> Ending {
        Ending::short_of_rest(symptom, flow, self.convergence.furthest(flow), self.options)
    }

    /// Notices a flow without a barrier that claims to stay inside, but whose steps keep leaving the set.
    fn jam(&mut self, flow: &Flow<'_>, t: f64, work: Work) -> Option<Ending> {
        (work.accepted.is_multiple_of(JAM_STEPS) && !flow.traits().has_barrier()).then_some(())?;
        let (before, refused) =
            std::mem::replace(&mut self.last_jam_check, (t, work.rejected_barrier));
        (work.rejected_barrier - refused >= JAM_STEPS && t - before < JAM_ADVANCE * t)
            .then_some(())?;
        let wall =
            walls(flow).min_by(|&a, &b| flow.log_distance(a).total_cmp(&flow.log_distance(b)))?;
        Some(Ending::stalled(format!(
            "its steps jam, as if {} would leave the set; the nearest wall is {}",
            flow.name(),
            wall.describe(flow.problem())
        )))
    }
}
