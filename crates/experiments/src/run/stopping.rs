//! The one policy that says when a run is over, for `trace`, `rate` and `sweep` and every flow.

use flow::Flow;
use integrators::{Field, State, Stop, Tolerance, Work};

use super::arrival::Arrival;
use super::ending::{Ending, Status};
use super::orbit::Orbit;
use super::progress::Progress;
use crate::setup::options::Options;
use crate::setup::start::walls;

/// A run has jammed if so many steps, each with a refusal, advance t by less than this share.
const JAM: (u64, f64) = (512, 1e-7);
/// A point beyond this has diverged: its cube is about to overflow.
const FAR_AWAY: f64 = 1e100;

/// Watches the steps of one run for its arrival, and for every way of not arriving.
pub(super) struct Stopping<'a, 'p> {
    arrival: &'a mut Arrival<'p>,
    options: &'a Options,
    progress: Progress,
    pub orbit: Orbit,
    /// Whether the run is at rest, and goes on only for its observer.
    has_arrived: bool,
    objective: f64,
    /// The time and the refusals when a jam was last looked for.
    unjammed: (f64, u64),
}

impl<'a, 'p> Stopping<'a, 'p> {
    pub fn new(
        flow: &Flow<'_>,
        state: &[f64],
        options: &'a Options,
        arrival: &'a mut Arrival<'p>,
    ) -> Self {
        Self {
            arrival,
            options,
            progress: Progress::new(flow, state, options),
            orbit: Orbit::new(flow, options),
            has_arrived: false,
            objective: flow.evaluation().objective,
            unjammed: (0.0, 0),
        }
    }

    /// The tolerance for the next step.
    pub fn tolerance(&self) -> Tolerance {
        self.progress.tolerance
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
        self.arrival.visit(flow);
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
        if !self.has_arrived {
            let is_still = self.progress.is_still(flow, state, steps);
            match self.arrival.review(flow, t, steps, is_still) {
                Some(ending) if !ending.is_at_rest => return Some(ending),
                Some(_) => self.has_arrived = true,
                None if self.progress.has_ceased(steps) => {
                    let ending = self.short_of_rest(flow, "x hardly moves");
                    return Some(self.cut_short(flow, t, ending));
                }
                None => {}
            }
        }
        if self.has_arrived && !goes_on() {
            // Meanwhile it may have left again, as from a saddle.
            self.has_arrived = false;
            return self.arrival.ending(flow, t);
        }
        if flow.x().iter().any(|x| x.abs() > FAR_AWAY) {
            return Some(Ending::diverged(flow));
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
            Ok(stop) => Ending::of(stop),
            Err(integrators::Error::OutOfTime) => self.short_of_rest(flow, "t has run out"),
            Err(error) => Ending::failed(&error, flow),
        };
        self.cut_short(flow, t, ending)
    }

    /// A run that can go no further may be at its limit all the same.
    fn cut_short(&mut self, flow: &Flow<'_>, t: f64, ending: Ending) -> Ending {
        let is_stalled = ending.status == Status::Stalled;
        if is_stalled {
            self.arrival.reconsider(flow);
        }
        let may_rest = self.has_arrived
            || flow.traits().is_autonomous && (is_stalled || self.arrival.is_near());
        let is_asked = may_rest && self.options.t_end.is_none();
        let rest = is_asked.then(|| self.arrival.ending(flow, t)).flatten();
        (rest.or_else(|| is_stalled.then(|| self.arrival.divergence(flow))?))
            .unwrap_or_else(|| ending.with_far_wall(flow))
    }

    fn short_of_rest(&mut self, flow: &Flow<'_>, symptom: &str) -> Ending {
        Ending::short_of_rest(symptom, flow, self.arrival.furthest(flow), self.options)
    }

    /// A flow without a barrier may press on a wall, although it claims to stay inside.
    fn jam(&mut self, flow: &Flow<'_>, t: f64, work: Work) -> Option<Ending> {
        (work.accepted.is_multiple_of(JAM.0) && !flow.traits().has_barrier()).then_some(())?;
        let (before, refused) = std::mem::replace(&mut self.unjammed, (t, work.rejected_barrier));
        (work.rejected_barrier - refused >= JAM.0 && t - before < JAM.1 * t).then_some(())?;
        let wall =
            walls(flow).min_by(|&a, &b| flow.log_distance(a).total_cmp(&flow.log_distance(b)))?;
        Some(Ending::stalled(format!(
            "its steps jam, as if {} would leave the set; the nearest wall is {}",
            flow.name(),
            wall.describe(flow.problem())
        )))
    }
}
