//! The one policy that says when a run is over, for `trace`, `rate` and `sweep` and every flow.

use flow::Flow;
use integrators::{Field, State, Stop, Tolerance, Work};

use super::convergence::Convergence;
use super::ending::{DIVERGED, Ending, Status};
use super::fading::PowerLaw;
use super::heteroclinic::Heteroclinic;
use super::moving::with_moving_walls;
use super::orbit::Orbit;
use super::progress::{Progress, has_left};
use crate::setup::options::Options;
use crate::setup::start::nearest_wall;
use crate::setup::vectors::largest;

/// A run has jammed against a wall if `JAM_STEPS` steps, with as many refused attempts, advance t by
/// less than the fraction `JAM_ADVANCE`.
const JAM_STEPS: u64 = 512;
const JAM_ADVANCE: f64 = 1e-7;

/// Watches the steps of one run for convergence, and for every way of failing to converge.
pub(super) struct Stopping<'a, 'p> {
    convergence: &'a mut Convergence<'p>,
    options: &'a Options,
    progress: Progress,
    pub orbit: Orbit,
    cycle: Option<Heteroclinic>,
    moves: bool,
    /// Whether the run is at rest, and goes on only for its observer.
    has_converged: bool,
    objective: f64,
    /// The size of the start, up to 1. It is the scale of a limit at 0.
    first_size: f64,
    most_steps: u64,
    /// The time and the refusals when a jam was last looked for.
    last_jam_check: (f64, u64),
    /// The time and x when an arrival was last looked for, and whether x was hovering.
    last_arrival_check: (f64, Vec<f64>, bool),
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
            cycle: Heteroclinic::new(flow),
            moves: flow.problem().hints().clock.is_some(),
            has_converged: false,
            objective: flow.evaluation().objective,
            first_size: largest(flow.x()).min(1.0),
            most_steps,
            last_jam_check: (0.0, 0),
            last_arrival_check: (flow.start_time(), flow.x().to_vec(), false),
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
        // A path that follows a periodic problem is not on an orbit of its own.
        if !self.moves {
            self.orbit.visit(t, flow, self.tolerance(None));
        }
        // A step that raises F has not converged, unless by just as little.
        let is_small = |least| steps > 0 && (before - self.objective).abs() <= least;
        if options.stop_decrease.is_some_and(is_small) {
            return Some(Ending::success(Status::Converged));
        }
        if let Some(jam) = self.jam(flow, t, work) {
            return Some(self.cut_short(flow, t, jam));
        }
        if options.t_end.is_some() {
            return self.arrival(flow, t, steps);
        }
        if !self.has_converged {
            let is_still =
                self.progress
                    .is_still(flow, state, work, self.convergence.awaits_confirmation());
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
        if self.cycle.as_mut().is_some_and(|cycle| cycle.shows(flow)) {
            return Some(Ending::without_limit(Heteroclinic::REASON));
        }
        if let Some(law) = self.orbit.fading.new_law() {
            return self.fading(flow, t, steps, law);
        }
        (self.orbit.is_closed).then(|| Ending::stalled(Orbit::REASON))
    }

    /// How a run ends whose oscillation fades by a power `law`, if it does. Like any limit that is
    /// approached so slowly, this one need be met only to the square root of the tolerance.
    fn fading(&mut self, flow: &Flow<'_>, t: f64, steps: u64, law: PowerLaw) -> Option<Ending> {
        let accuracy = self.options.tol.sqrt() * largest(flow.x()).max(self.first_size);
        if law.amplitude <= accuracy {
            return self.convergence.ending(flow, t);
        }
        // The steps are of about equal length, so their number grows as t does.
        let needed = steps as f64 * (law.amplitude / accuracy).powf(law.exponent.recip());
        (needed > self.most_steps as f64).then(|| Ending::too_slow(law, needed, self.options))
    }

    /// The tolerance for the next step, given a `looser` one that would do for the observer. A run
    /// with an end time keeps any tolerance that the user chose.
    pub fn tolerance(&self, looser: Option<Tolerance>) -> Tolerance {
        let is_chosen = self.options.t_end.is_some() && self.options.rtol.is_some();
        match looser {
            None if is_chosen => self.progress.tolerance,
            _ => self
                .orbit
                .tightened(looser.unwrap_or(self.progress.tolerance)),
        }
    }

    /// Notices a flow that has reached a minimum in finite time, on the way to an end time. Its field
    /// has no bounded derivative there, so even implicit steps stay tiny, and x hovers: it does not
    /// move, although by its speed it should. It stays if x is the whole state and the field does not
    /// depend on t. A tiny x that is growing fast can seem to hover once, but not twice.
    fn arrival(&mut self, flow: &Flow<'_>, t: f64, steps: u64) -> Option<Ending> {
        (steps > 0 && steps.is_multiple_of(JAM_STEPS)).then_some(())?;
        let ((before, x, hovered), tolerance) =
            (&mut self.last_arrival_check, self.progress.tolerance);
        let has_moved = has_left(flow, x, tolerance);
        for ((own, now), speed) in x.iter_mut().zip(flow.x()).zip(flow.velocity()) {
            *own = now - (t - *before) * speed;
        }
        let hovers = !has_moved && has_left(flow, x, tolerance);
        x.copy_from_slice(flow.x());
        *before = t;
        let stays = flow.traits().is_autonomous
            && !flow.traits().has_barrier()
            && flow.settled_extra()[0].is_empty()
            && self.options.switches_methods();
        let has_arrived = std::mem::replace(hovered, hovers) && hovers && stays;
        (has_arrived && self.convergence.is_at_minimum(flow)).then(|| Ending::arrived(t))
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
            Err(error) => {
                let failure = Ending::failed(&error, flow);
                with_moving_walls(failure, flow, t, self.options)
            }
        };
        self.cut_short(flow, t, ending)
    }

    /// The `ending` of a run that can go no further, unless it turns out to be at its limit.
    fn cut_short(&mut self, flow: &Flow<'_>, t: f64, ending: Ending) -> Ending {
        let is_stalled = ending.status == Status::Stalled;
        if is_stalled {
            self.convergence.judge_stalled(flow);
        }
        // A field that may depend on t is not at rest after one moment, but it is if x has stayed at
        // the limit until the steps stalled.
        let (is_steady, awaits) = (
            flow.traits().is_autonomous,
            self.convergence.awaits_confirmation(),
        );
        let may_rest =
            self.has_converged || is_steady && (is_stalled || awaits) || is_stalled && awaits;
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
        let wall = nearest_wall(flow)?;
        Some(Ending::stalled(format!(
            "its steps jam, as if {} would leave the set; the nearest wall is {}",
            flow.name(),
            wall.describe(flow.problem())
        )))
    }
}
