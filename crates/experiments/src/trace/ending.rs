//! Decides when a trace without an end time is over.

use flow::{Flow, Item};
use integrators::{Field, Integration, Stop, Tolerance};

use super::arrival::Arrival;
use super::{Orbit, Status};
use crate::output::significant;
use crate::{Integrator, Options};

/// Progress is reviewed after this many steps.
const REVIEW_PERIOD: u64 = 32;
/// Steps that advance t by less than this share between two reviews are too short for it.
const STANDSTILL: f64 = 4.0 * f64::EPSILON * REVIEW_PERIOD as f64;
/// A move of fewer tolerances than this may be the integrator's own noise.
const NOISE_WIDTH: f64 = 30.0;
/// The tolerance is tightened no further than this.
const TIGHTEST: f64 = 1e-14;
/// A run is given up after at least this many steps without progress.
const PATIENCE: u64 = 512;
/// A point beyond this has diverged.
const FAR_AWAY: f64 = 1e100;
/// A gradient beyond this, where the step has collapsed, is taken to be unbounded.
const STEEP: f64 = 1e10;

pub(crate) const DIVERGING: &str = "the multipliers grow without limit: the constraint \
    qualification fails here, and the point need not be a minimum";

pub(crate) struct Ending {
    pub status: Status,
    pub reason: Option<String>,
}

impl Ending {
    pub fn success(status: Status) -> Self {
        Self {
            status,
            reason: None,
        }
    }

    pub fn stalled(reason: impl Into<String>) -> Self {
        Self {
            status: Status::Stalled,
            reason: Some(reason.into()),
        }
    }

    pub fn limit(reason: &str) -> Self {
        Self {
            status: Status::Limit,
            reason: Some(reason.to_owned()),
        }
    }

    pub fn of(stop: Stop) -> Self {
        match stop {
            Stop::Reached => Self::success(Status::Reached),
            Stop::TimeLimit => Self::limit("it ran out of time"),
            _ => Self::limit("it took the most steps allowed"),
        }
    }

    /// Adds to the reason that the run ended outside the set, if it did.
    pub fn located(mut self, flow: &Flow<'_>, tol: f64) -> Self {
        if let Some(reason) = self.reason.as_mut().filter(|_| !flow.is_guarded()) {
            let violation = flow.evaluation().max_violation(flow.problem());
            if violation > tol {
                *reason += &format!("; x is outside the set by {}", significant(violation, 2));
            }
        }
        self
    }

    pub fn failed(error: &integrators::Error, flow: &Flow<'_>) -> Self {
        let is_steep = || flow.evaluation().gradient.iter().any(|g| g.abs() > STEEP);
        if let integrators::Error::StepTooSmall { cause, .. } = error
            && let Some(place) = flow
                .traits()
                .singularity
                .filter(|_| !cause.contains("singular"))
        {
            return Self::stalled(format!("{error}; {} does so where {place}", flow.name()));
        }
        let advice = match error {
            integrators::Error::OutOfTime if !flow.traits().has_barrier() => {
                return Self::stalled("x has stopped short of (1.6)");
            }
            integrators::Error::StepTooSmall { .. } if is_steep() && flow.may_be_outside() => {
                "; the gradient grows without limit"
            }
            integrators::Error::StepTooSmall { .. } if is_steep() => {
                "; the gradient grows without limit, and if that is at a wall, a barrier such as \
                 power:2 holds the flow back from it"
            }
            integrators::Error::Refused { .. } => {
                "; take a shorter step, or an integrator that shortens its own"
            }
            _ => "",
        };
        Self::stalled(format!("{error}{advice}"))
    }
}

/// Watches the steps of a trace for convergence, and for every way of not converging.
pub(super) struct Judge<'a, 'p> {
    pub arrival: &'a mut Arrival<'p>,
    options: &'a Options,
    objective: f64,
    /// The tolerance in force, if the integrator has one.
    tolerance: Option<Tolerance>,
    reviewed_t: f64,
    /// The last point at which progress was seen: its step, residual, x and log-distances.
    marked_step: u64,
    marked_unrest: f64,
    marked_x: Vec<f64>,
    marked_logs: Vec<f64>,
    orbit: Orbit,
}

impl<'a, 'p> Judge<'a, 'p> {
    pub fn new(flow: &Flow<'_>, options: &'a Options, arrival: &'a mut Arrival<'p>) -> Self {
        Self {
            arrival,
            options,
            objective: flow.evaluation().objective,
            tolerance: options.controls_error().then(|| options.tolerance()),
            reviewed_t: 0.0,
            marked_step: 0,
            marked_unrest: f64::INFINITY,
            marked_x: flow.x().to_vec(),
            marked_logs: vec![f64::INFINITY; flow.items().len()],
            orbit: Orbit::new(flow, options),
        }
    }

    /// Looks at the start, or at the step just taken.
    pub fn review(&mut self, run: &mut Integration<'_, Flow<'_>>) -> Option<Ending> {
        let (flow, t, steps) = (run.field(), run.state().t, run.work().accepted);
        let before = std::mem::replace(&mut self.objective, flow.evaluation().objective);
        let change = (before - self.objective).abs();
        self.arrival.visit(flow);
        // A step that raises F has not converged, unless by just as little.
        if steps > 0
            && self
                .options
                .stop_decrease
                .is_some_and(|least| change <= least)
        {
            return Some(Ending::success(Status::Converged));
        }
        if self.options.t_end.is_some() {
            return None;
        }
        if let Some(ending) = self.arrival.review(flow, t, steps) {
            return Some(ending);
        }
        if flow.x().iter().any(|x| x.abs() > FAR_AWAY) {
            return Some(Ending::stalled(
                match flow.descends() || !flow.may_be_outside() {
                    true => "x diverges, so the problem seems to be unbounded",
                    false => "x diverges",
                },
            ));
        }
        if self
            .orbit
            .closes(t, flow.x(), self.tolerance.unwrap_or_default())
        {
            return Some(Ending::stalled(Orbit::REASON));
        }
        if !steps.is_multiple_of(REVIEW_PERIOD) {
            return None;
        }
        // Where time itself stands still, the integrator gets through or says why not.
        let has_time_passed = t > (1.0 + STANDSTILL) * std::mem::replace(&mut self.reviewed_t, t);
        if !self.has_progressed(flow, steps) && has_time_passed {
            return self.arrival.review_stall(flow).or_else(|| {
                let ending = self.tighten(run)?;
                Some(self.arrival.reconsider(run.field(), ending))
            });
        }
        None
    }

    /// Whether the residual has halved, x has moved, or a wall is being left.
    fn has_progressed(&mut self, flow: &Flow<'_>, steps: u64) -> bool {
        let tolerance = self.tolerance.unwrap_or(Tolerance::relative(TIGHTEST));
        let unrest = flow.residuals().unrest;
        let errors = flow.allowed_errors(tolerance);
        let mut moves = flow.x().iter().zip(&self.marked_x).zip(errors);
        let mut logs = flow.items().zip(&self.marked_logs);
        let has_progressed = unrest < self.marked_unrest / 2.0
            || moves.any(|((x, mark), error)| (x - mark).abs() > NOISE_WIDTH * error)
            || logs.any(|(item, mark)| flow.log_distance(item) > mark + 0.01);
        if has_progressed {
            (self.marked_step, self.marked_unrest) = (steps, unrest);
            self.marked_x.copy_from_slice(flow.x());
            (self.marked_logs.iter_mut().zip(flow.items()))
                .for_each(|(mark, item)| *mark = flow.log_distance(item));
        }
        has_progressed
    }

    /// An explicit method hovers one tolerance away from the limit, which may be too far.
    fn tighten(&mut self, run: &mut Integration<'_, Flow<'_>>) -> Option<Ending> {
        let steps = run.work().accepted;
        if let Some(tolerance) = self
            .tolerance
            .as_mut()
            .filter(|t| t.relative > TIGHTEST || t.absolute > TIGHTEST)
        {
            tolerance.relative = (tolerance.relative / 10.0).max(TIGHTEST);
            tolerance.absolute /= 10.0;
            self.marked_step = steps;
            return run
                .set_tolerance(*tolerance)
                .err()
                .map(|error| Ending::stalled(error.to_string()));
        }
        (steps - self.marked_step > PATIENCE.max(steps / 4)).then(|| {
            let flow = run.field();
            let residual = flow.residuals().kkt;
            let place = self
                .arrival
                .furthest(flow)
                .map(|item| item.name(flow.problem()));
            let fault = match place {
                Some(name) if residual <= self.options.tol => {
                    format!("`{name}` has not come to rest on its own scale")
                }
                _ => format!("the KKT residual is {}", significant(residual, 2)),
            };
            let is_implicit = self.options.integrator == Some(Integrator::Rosenbrock);
            let advice = match is_implicit || self.options.switches_methods() {
                true => "",
                false => "; if the problem is stiff, `--integrator auto` will get further",
            };
            Ending::stalled(format!("x hardly moves, but {fault}{advice}"))
        })
    }
}

/// What is wrong, if a flow that seeks any stationary point has come to one that fails (1.6).
pub(super) fn limit_fault(flow: &Flow<'_>, t: f64, tol: f64) -> Option<String> {
    flow.traits().horizon.filter(|&horizon| t >= horizon)?;
    let gradient = &flow.evaluation().gradient;
    let scale = gradient.iter().fold(1.0, |most, g| g.abs().max(most));
    let residuals = flow.residuals();
    if flow.phi() > tol * tol * scale * scale || residuals.kkt <= tol.sqrt() {
        return None;
    }
    let (item, problem) = (residuals.worst?, flow.problem());
    let (symbol, value) = match item {
        Item::Variable(i) => ("H_x", flow.reduced_gradient()[i]),
        Item::Constraint(j) => ("v", flow.multipliers().nth(j)?),
    };
    Some(format!(
        "{}'s limit fails (1.6): at {}, {symbol} = {} has the wrong sign; try another v0",
        flow.name(),
        item.describe(problem),
        significant(value, 3)
    ))
}
