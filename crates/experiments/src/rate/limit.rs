//! The first pass of a rate: follows the flow until x has stopped.

use std::ops::ControlFlow;

use flow::Flow;
use integrators::{Integration, Plan, Stop, Tolerance};

use crate::trace::{DIVERGING, Orbit};
use crate::{Course, Error, Integrator};

/// The tolerance, unless the user gives one.
const TIGHT: f64 = 1e-12;
/// x has stopped when it moves fewer tolerances than this while the time doubles.
const STILL: f64 = 100.0;
/// It must also be this near to rest, or it may be waiting at a wall that it will leave.
const RESTING: f64 = 1e-6;
const MOST_STEPS: u64 = 200_000;

/// How the first pass was run, and how it ended.
pub(super) struct Limit<'a> {
    /// The flow, evaluated at the last point.
    pub flow: Flow<'a>,
    pub integrator: Integrator,
    /// A plan that retraces the pass.
    pub plan: Plan,
    /// Why x never stopped, if it did not.
    pub failure: Option<String>,
    pub is_orbit: bool,
}

impl Course<'_> {
    pub(super) fn limit(&self) -> Result<Limit<'_>, Error> {
        match self.limit_by(self.options.integrator.unwrap_or_default())? {
            Some(limit) => Ok(limit),
            None => self.limit_by(Integrator::Rosenbrock)?.ok_or_else(|| {
                Error::Unfinished("the problem is too stiff for any integrator".to_owned())
            }),
        }
    }

    /// `None` if the integrator was ours to choose, and met stiffness.
    fn limit_by(&self, integrator: Integrator) -> Result<Option<Limit<'_>>, Error> {
        let options = self
            .options
            .clone()
            .with(|o| o.rtol = o.rtol.or(Some(TIGHT)));
        let mut plan = options.plan();
        plan.max_steps = options.max_steps.unwrap_or(MOST_STEPS);
        plan.time_limit = (plan.time_limit).map(|limit| limit.saturating_sub(self.preparation));
        let (mut flow, state) = self.flow()?;
        let (mut stillness, mut orbit) = (Stillness::new(&flow), Orbit::new(&flow, &options));
        let mut method = integrator.method(options.step);
        let mut run = Integration::new(&mut flow, &mut *method, &state, plan.clone())?;
        let (mut is_orbit, mut horizon) = (false, None);
        let failure = loop {
            match run.run(|_, _, _| ControlFlow::Break(())) {
                Ok(Stop::Observer) => {}
                Ok(Stop::Reached) => break None,
                Ok(_) => break Some("the budget ran out before x stopped moving".to_owned()),
                Err(error) => break Some(error.to_string()),
            }
            let (flow, t) = (run.field(), run.state().t);
            is_orbit = orbit.closes(t, flow.x(), plan.tolerance);
            if is_orbit {
                break Some(Orbit::REASON.to_owned());
            } else if flow.x().iter().any(|x| x.abs() > 1e100) {
                break Some("x diverges".to_owned());
            } else if stillness.holds(t, flow, plan.tolerance)
                && self.rests(flow, t)
                && t >= *horizon.get_or_insert_with(|| wall_horizon(flow))
            {
                break None;
            } else if options.integrator.is_none() && run.met_stiffness() {
                return Ok(None);
            }
        };
        plan.end = run.state().t;
        let failure = if flow.multipliers_diverge() {
            Some(DIVERGING.to_owned())
        } else {
            failure
        };
        Ok(Some(Limit {
            flow,
            integrator,
            plan,
            failure,
            is_orbit,
        }))
    }

    /// The Newton flow may rest where (1.6) fails.
    fn rests(&self, flow: &Flow<'_>, t: f64) -> bool {
        let resting = RESTING.max(100.0 * self.options.rtol.unwrap_or(0.0));
        flow.residuals().unrest <= resting
            || self.options.flow == crate::FlowName::Newton && t > 40.0
    }
}

/// The time that the slowest wall needs to show its rate, even if x is too near it to move.
fn wall_horizon(flow: &Flow<'_>) -> f64 {
    let rates = flow.active_walls().into_iter().map(|wall| wall.rate);
    25.0 / rates
        .filter(|&rate| rate > 0.0)
        .fold(f64::INFINITY, f64::min)
}

/// The last time at which x moved.
struct Stillness {
    since: f64,
    x: Vec<f64>,
    first_log_phi: f64,
}

impl Stillness {
    fn new(flow: &Flow<'_>) -> Self {
        Self {
            since: 0.0,
            x: flow.x().to_vec(),
            first_log_phi: flow.log_phi(),
        }
    }

    fn holds(&mut self, t: f64, flow: &Flow<'_>, tolerance: Tolerance) -> bool {
        if distance(flow.x(), &self.x, 0..self.x.len(), tolerance) > STILL
            || self.creeps(t, flow, tolerance)
        {
            self.since = t;
            self.x.copy_from_slice(flow.x());
        }
        if self.since > 0.0 {
            return t > 1.5 * self.since;
        }
        // A start that has not moved yet gets time to show whether it will.
        t > 1e12 || flow.log_phi() <= self.first_log_phi - 50.0
    }

    /// Whether a component that is dwarfed by the others has moved as its velocity says. Their
    /// rounding would not move it so.
    fn creeps(&self, t: f64, flow: &Flow<'_>, tolerance: Tolerance) -> bool {
        let mut components = flow.x().iter().zip(&self.x).zip(flow.velocity());
        components.any(|((x, old), velocity)| {
            (x - old).abs() > STILL * tolerance.at(old.abs())
                && (0.5..2.0).contains(&(velocity * (t - self.since) / (x - old)))
        })
    }
}

/// The largest difference between two points in some of their components, in tolerances.
pub(super) fn distance(
    x: &[f64],
    other: &[f64],
    components: impl Iterator<Item = usize>,
    tolerance: Tolerance,
) -> f64 {
    let size = other.iter().fold(0.0, |most, x| x.abs().max(most));
    let difference =
        |i: usize| (x[i] - other[i]).abs() / tolerance.at(other[i].abs().max(0.01 * size));
    components.map(difference).fold(0.0, f64::max)
}
