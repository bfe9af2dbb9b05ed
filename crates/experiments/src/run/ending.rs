//! How a trace ended, and why.

use std::fmt;

use flow::{Flow, Item};
use integrators::{Field, Stop};
use output::significant;
use serde::Serialize;

use super::fading::PowerLaw;
use crate::setup::choices::Integrator;
use crate::setup::options::{INTERRUPTED, OUT_OF_TIME, Options};
use crate::setup::vectors::largest;
use crate::value::Value;

/// A gradient beyond this, where the step has collapsed, is taken to be unbounded.
const UNBOUNDED_GRADIENT: f64 = 1e10;
/// A wall is far if it multiplies a variable's weight ξ by more than this, which is about 1/√ε.
const FAR_WALL: f64 = 1e8;

/// A point beyond this has diverged: its cube is about to overflow.
pub(super) const DIVERGED: f64 = 1e100;

pub(super) const NO_MULTIPLIERS: &str = "the multipliers grow without limit: the constraint \
    qualification fails here, and the point need not be a minimum";

/// Why a trace ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It landed on the end time.
    Reached,
    /// It met (1.6) within the tolerance, or the rule on the decrease of F.
    Converged,
    /// It cannot get there: see [`Trace::reason`](crate::Trace::reason).
    Stalled,
    /// A budget ran out, or the observer stopped it.
    Limit,
}

impl Status {
    /// Whether the run did what was asked.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Reached | Self::Converged)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Reached => "reached",
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::Limit => "limit",
        }
    }
}

impl From<Status> for Value {
    fn from(status: Status) -> Self {
        status.name().into()
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

pub(crate) struct Ending {
    pub status: Status,
    pub reason: Option<String>,
    /// Whether the run ends at a limit of the flow, which need not meet (1.6).
    pub is_at_rest: bool,
    /// Whether the last point is worth a verdict.
    pub is_judged: bool,
    /// The time from which x was held at its limit, until the end time.
    pub held_from: Option<f64>,
}

impl Ending {
    fn new(status: Status, reason: Option<String>) -> Self {
        Self {
            status,
            reason,
            is_at_rest: status == Status::Converged,
            is_judged: true,
            held_from: None,
        }
    }

    pub fn success(status: Status) -> Self {
        Self::new(status, None)
    }

    /// A run that has arrived at its limit by the time `t`, and stays there until its end time.
    pub fn arrived(t: f64) -> Self {
        Self {
            is_at_rest: true,
            held_from: Some(t),
            ..Self::success(Status::Reached)
        }
    }

    pub fn stalled(reason: impl Into<String>) -> Self {
        Self::new(Status::Stalled, Some(reason.into()))
    }

    /// A run that is stopped on its way, at a point that is no limit.
    pub fn without_limit(reason: impl Into<String>) -> Self {
        Self {
            is_judged: false,
            ..Self::stalled(reason)
        }
    }

    /// A run that is at rest where the KKT conditions (1.6) fail.
    pub fn stuck(reason: String) -> Self {
        Self {
            is_at_rest: true,
            ..Self::stalled(reason)
        }
    }

    fn limit(reason: &str) -> Self {
        Self::new(Status::Limit, Some(reason.to_owned()))
    }

    /// An oscillation that fades by this `law`, and would take so many `steps` to converge.
    pub fn too_slow(law: PowerLaw, steps: f64, options: &Options) -> Self {
        let [end, most] = ["t-end", "max-steps"].map(|name| options.spelling.name(name));
        Self::limit(&format!(
            "{law}. To converge would take about {steps:.0e} steps; {end} or {most} follows it further"
        ))
    }

    pub fn noisy(options: &Options) -> Self {
        let end = options.spelling.name("t-end");
        Self::limit(&format!(
            "it took the most steps allowed, and its noise keeps x moving: give {end}"
        ))
    }

    pub fn diverged(flow: &Flow<'_>) -> Self {
        let has_objective = !flow.problem().hints().is_equilibrium;
        Self::stalled(if flow.traits().is_discrete {
            "x diverges: the algorithm's step may be too long, or the problem unbounded"
        } else if has_objective && (flow.descends() || !flow.may_be_outside()) {
            "x diverges, so the problem seems to be unbounded"
        } else {
            "x diverges"
        })
    }

    /// A run that stops with this `symptom` before it is at rest. `furthest` has the longest way left.
    pub fn short_of_rest(
        symptom: &str,
        flow: &Flow<'_>,
        furthest: Option<Item>,
        options: &Options,
    ) -> Self {
        let residuals = flow.residuals();
        let name = |item: Item| item.name(flow.problem());
        let fault = match (furthest, residuals.worst) {
            (Some(item), _) if residuals.kkt <= options.tol => {
                format!("`{}` has not come to rest on its own scale", name(item))
            }
            (_, worst) => format!(
                "the KKT residual is {}{}",
                significant(residuals.kkt, 2),
                worst.map_or(String::new(), |item| format!(" at `{}`", name(item)))
            ),
        };
        let is_implicit = options.integrator == Some(Integrator::Rosenbrock);
        let advice = match is_implicit || options.switches_methods() {
            true => String::new(),
            false => {
                let auto = options.spelling.argument("integrator", Some("auto"));
                format!("; if the problem is stiff, {auto} will get further")
            }
        };
        Self::stalled(format!("{symptom}, but {fault}{advice}"))
    }

    pub fn of(stop: Stop) -> Self {
        match stop {
            Stop::Reached => Self::success(Status::Reached),
            Stop::TimeLimit => Self::limit(OUT_OF_TIME),
            Stop::Interrupted => Self::limit(INTERRUPTED),
            _ => Self::limit("it took the most steps allowed"),
        }
    }

    /// If a distant bound speeds a variable up, adds that to the reason.
    pub fn with_far_wall(mut self, flow: &Flow<'_>) -> Self {
        let far_wall = |(item, &z): (Item, &f64)| {
            let (bounds, size) = (item.bounds(flow.problem()), z.abs().max(1.0));
            let usual = flow.log_distance(item).exp().min(size);
            let is_far = |wall: &f64| wall.is_finite() && (wall - z).abs() > FAR_WALL * size;
            let wall = [bounds.upper, bounds.lower].into_iter().find(is_far)?;
            (flow.weight(item) > FAR_WALL * usual).then_some((item, wall))
        };
        // The flows that can leave a wall take no notice of a far one.
        let is_weighed = !flow.traits().leaves_walls();
        let point = flow.evaluation();
        let mut all = flow.items().zip(point.x.iter().chain(&point.bodies));
        if let Some(reason) = self.reason.as_mut().filter(|_| is_weighed)
            && let Some((item, wall)) = all.find_map(far_wall)
        {
            *reason += &format!(
                "; the far wall {} multiplies the weight of `{}`, so if it means no limit, write {}inf",
                significant(wall, 3),
                item.name(flow.problem()),
                if wall < 0.0 { "-" } else { "" }
            );
        }
        self
    }

    /// If the run ended outside the set, adds that to the reason.
    pub fn with_violation(mut self, flow: &Flow<'_>, tol: f64) -> Self {
        if let Some(reason) = self.reason.as_mut().filter(|_| !flow.is_guarded()) {
            let violation = flow.evaluation().max_violation(flow.problem());
            if violation > tol {
                *reason += &format!("; x is outside the set by {}", significant(violation, 2));
            }
        }
        self
    }

    pub fn failed(error: &integrators::Error, flow: &Flow<'_>) -> Self {
        if flow.traits().is_discrete && largest(flow.x()) > DIVERGED {
            return Self::diverged(flow);
        }
        let gradient = &flow.evaluation().gradient;
        let is_steep = || largest(gradient) > UNBOUNDED_GRADIENT;
        if let integrators::Error::StepTooSmall { cause, .. } = error
            && let Some(place) = flow.traits().unnamed_singularity(cause)
        {
            return Self::stalled(format!("{error}; {} does so where {place}", flow.name()));
        }
        let advice = match error {
            integrators::Error::StepTooSmall { .. } if is_steep() && flow.may_be_outside() => {
                "; the gradient grows without limit"
            }
            integrators::Error::StepTooSmall { .. } if is_steep() => {
                "; the gradient grows without limit, and if that is at a wall, a barrier such as \
                 power:2 holds the flow back from it"
            }
            integrators::Error::Refused { .. } if !flow.traits().is_discrete => {
                "; take a shorter step, or an integrator that shortens its own"
            }
            _ => "",
        };
        Self::stalled(format!("{error}{advice}"))
    }
}

/// What is wrong, if a flow that seeks any stationary point has come to one that fails (1.6).
pub(super) fn limit_fault(flow: &Flow<'_>, t: f64, tol: f64) -> Option<String> {
    flow.traits().horizon.filter(|&horizon| t >= horizon)?;
    let scale = largest(&flow.evaluation().gradient).max(1.0);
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
