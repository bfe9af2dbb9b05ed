//! Phase I for a trace: the paper's own, and the solver's search where that one fails.

use std::time::{Duration, Instant};

use flow::{Constraint, Degree, Flow, Pattern, Player, Problem, Undefined, Variable};
use solver::{Note, Status};

use crate::Error;

/// A list names at most this many things.
const LISTED: usize = 8;
/// The paper's Phase I may end jammed against a wall, which makes a poor start.
const JAMMED: f64 = 1e-5;

pub(crate) fn listed(names: impl Iterator<Item = String>) -> String {
    let mut names: Vec<_> = names.collect();
    if names.len() > LISTED {
        let more = names.drain(LISTED - 1..).count();
        names.push(format!("and {more} more"));
    }
    names.join(", ")
}

/// An interior point near `given`.
pub(crate) fn find_start(
    problem: &dyn Problem,
    given: &[Option<f64>],
    is_dual: bool,
    time_limit: Option<Duration>,
) -> Result<Vec<f64>, Error> {
    let (set, mut unmet) = (Feasibility::new(problem, given), Vec::new());
    let clock = Instant::now();
    // The paper's search is the slower, so it gets only a part of the time.
    if let Ok(outcome) = solver::phase_one(problem, given, time_limit.map(|limit| limit / 4)) {
        if outcome.unmet.is_empty() && clearance(&set, &outcome.x) > Some(JAMMED) {
            return Ok(outcome.x);
        }
        let rows = problem.constraints();
        unmet.extend(outcome.unmet.iter().map(|&j| rows[j].name.clone()));
    }
    let mut settings = solver::Settings::default();
    settings.tolerance = 1e-10;
    settings.time_limit = time_limit.map(|limit| limit.saturating_sub(clock.elapsed()));
    let search = solver::find_interior(&set, None, &settings);
    let found = search.map_err(|error| flow::Error::Start {
        cause: error.to_string(),
    })?;
    for note in found.notes {
        if let Note::Unmet(names) | Note::NoInterior(names) = note {
            unmet = names;
        }
    }
    let is_linear = (problem.constraints().iter()).all(|row| row.degree == Degree::Linear);
    let names = listed(unmet.iter().map(|name| format!("`{name}`")));
    let verdict = match found.status {
        Status::Optimal if clearance(&set, &found.x).is_some() => return Ok(found.x),
        Status::Optimal => {
            return Err(Error::Unfinished(format!(
                "the feasible set has no interior, which the flow needs and `solve` does not: \
                 there is no room within {names}"
            )));
        }
        Status::Infeasible if is_dual => {
            "the dual's feasible set is empty, so the problem is unbounded or infeasible"
        }
        Status::Infeasible if is_linear => "the feasible set is empty",
        Status::Infeasible => "the feasible set is empty, or out of reach from this start",
        status => {
            let end = if status == Status::Limit {
                "ran out of its budget"
            } else {
                "gave up"
            };
            let reason = format!("Phase I {end} before it found a feasible point; give a start");
            return Err(Error::Unfinished(reason));
        }
    };

    let reason = format!("{verdict}. These constraints could not all be met: {names}");
    Err(Error::NoStart { reason, unmet })
}

/// The least distance to a wall, relative to the room there is up to 1; `None` if the flow cannot
/// start at `x`.
fn clearance(set: &Feasibility<'_>, x: &[f64]) -> Option<f64> {
    let mut flow = Flow::new(set, &flow::Settings::default()).ok()?;
    flow.start_at(x).ok()?;
    let shares = flow.items().map(|item| {
        let bounds = item.bounds(set);
        flow.log_distance(item).exp() / (bounds.upper - bounds.lower).min(1.0)
    });
    // An equality has no room, and its NaN is passed over.
    Some(shares.fold(1.0, f64::min))
}

/// A problem's feasible set alone, with other starts and without players.
pub(crate) struct Feasibility<'a> {
    inner: &'a dyn Problem,
    pub variables: Vec<Variable>,
}

impl<'a> Feasibility<'a> {
    pub fn new(inner: &'a dyn Problem, starts: &[Option<f64>]) -> Self {
        let mut variables = inner.variables().to_vec();
        for (variable, &start) in variables.iter_mut().zip(starts) {
            (variable.start, variable.player) = (start, Player::Min);
        }
        Self { inner, variables }
    }
}

impl Problem for Feasibility<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        self.inner.constraints()
    }

    fn objective(&self, _: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.fill(0.0);
        Ok(0.0)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.inner.hessian_pattern()
    }

    fn hessian(&self, x: &[f64], _: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        self.inner.hessian(x, 0.0, v, out)
    }
}
