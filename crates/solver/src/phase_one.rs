//! The paper's own search for an interior point, with the sets W1–W5 of section 1.
//!
//! The barrier flow lowers f = Σ h over the violated inequalities (W2) + Σ g² over the violated
//! equalities (W4), while it keeps the others satisfied (W1 and W3, which with the bounds make W5).
//! A round ends when a violated constraint comes to hold, so there are at most m rounds.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use flow::{Bounds, Constraint, Evaluation, Flow, Pattern, Player, Problem, Undefined, Variable};
use integrators::{Dopri5, Integration, Plan, Tolerance};

use crate::point::sum_of_terms;
use crate::tuning::phase_one::*;
use crate::vector::norm_inf;

/// Where Phase I ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PhaseOne {
    /// The last point.
    pub x: Vec<f64>,
    /// The number of times that the sets were formed.
    pub rounds: usize,
    /// The constraints that it could not meet together; none if `x` is an interior point. For
    /// convex constraints, a run that is not `out_of_steps` has then shown the interior empty.
    pub unmet: Vec<usize>,
    /// Whether it ran out of steps or time, as it does on stiff or large problems.
    pub out_of_steps: bool,
}

/// Runs the paper's Phase I from `start`, in which any value may be missing or out of bounds. It
/// never evaluates the objective. [`find_interior`](crate::find_interior) is the sturdier search.
pub fn phase_one(
    problem: &dyn Problem,
    start: &[Option<f64>],
    time_limit: Option<Duration>,
) -> Result<PhaseOne, flow::Error> {
    flow::internal::check::problem(problem).map_err(|defect| defect.error(problem))?;
    let clock = Instant::now();
    let time_left = || time_limit.map(|limit| limit.saturating_sub(clock.elapsed()));
    let given = start.iter().copied().chain(std::iter::repeat(None));
    let variables = problem.variables().iter().zip(given);
    let x = variables.map(|(x, start)| inside(x.bounds, start));
    let mut outcome = PhaseOne {
        x: x.collect(),
        rounds: 0,
        unmet: Vec::new(),
        out_of_steps: false,
    };
    let mut steps_left =
        (BUDGET / (outcome.x.len() + problem.constraints().len() + OVERHEAD) as u64).max(1);
    let mut min_tolerances = Vec::new();
    loop {
        let round = PhaseOneRound::at(problem, &outcome.x, &mut min_tolerances)?;
        let stuck = outcome.rounds > 0 && round.violated.len() >= outcome.unmet.len();
        if round.violated.is_empty() || stuck {
            outcome.unmet.clear();
            if stuck {
                outcome.unmet = round.conflicting_rows(&outcome.x)?;
                outcome.out_of_steps = steps_left == 0 || time_left() == Some(Duration::ZERO);
            }
            return Ok(outcome);
        }
        outcome.rounds += 1;
        outcome.unmet = round.violated.iter().map(|violated| violated.row).collect();
        outcome.x = round.run(&outcome.x, &mut steps_left, time_left())?;
    }
}

/// `start` if it is strictly within the bounds, else a value nearby that is.
fn inside(bounds: Bounds, start: Option<f64>) -> f64 {
    let Bounds { lower, upper } = bounds;
    let fraction = if start.is_some() { BOUND_PUSH } else { 1.0 };
    let inset = |wall: f64| fraction * wall.abs().max(1.0).min((upper - lower) / 2.0);
    match start.unwrap_or(0.0) {
        x if x <= lower => lower + inset(lower),
        x if x >= upper => upper - inset(upper),
        x => x,
    }
}

/// A violated constraint: a member of W2 or W4.
struct Violated {
    row: usize,
    /// The wall or the value that its body has to reach.
    target: f64,
    /// 1 if the body has to fall and −1 if it has to rise; `None` for an equality.
    sign: Option<f64>,
    /// By how much an inequality has to hold.
    clearance: f64,
    /// By how much an equality may be missed.
    tolerance: f64,
}

impl Violated {
    fn of(row: usize, bounds: Bounds, body: f64, terms: f64, min_tolerance: f64) -> Option<Self> {
        let (target, sign) = match body {
            _ if bounds.is_equality() => (bounds.lower, None),
            _ if bounds.upper - body < body - bounds.lower => (bounds.upper, Some(1.0)),
            _ => (bounds.lower, Some(-1.0)),
        };
        let violation = bounds.excess(body).max(terms);
        // On a wall through the origin, the row has neither a violation nor terms to scale by.
        let violation = if violation > 0.0 { violation } else { 1.0 };
        let clearance = (CLEARANCE * violation).min(MAX_CLEARANCE * (bounds.upper - bounds.lower));
        let violated = Self {
            row,
            target,
            sign,
            clearance,
            tolerance: (EPSILON * target.abs()).max(min_tolerance),
        };
        (target.is_finite() && !violated.holds_by(body, ROUNDING * terms)).then_some(violated)
    }

    fn holds_by(&self, body: f64, margin: f64) -> bool {
        match self.sign {
            Some(sign) => sign * (self.target - body) > margin,
            None => (body - self.target).abs() <= self.tolerance,
        }
    }

    /// This constraint's term of f, and the derivative of that term by R(x).
    fn term(&self, body: f64) -> (f64, f64) {
        let gap = body - self.target;
        let squared = (gap * gap, 2.0 * gap);
        self.sign.map_or(squared, |sign| (sign * gap, sign))
    }
}

/// The problem of minimising f over W5.
struct PhaseOneRound<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    violated: Vec<Violated>,
    scratch: RefCell<Evaluation>,
}

impl<'a> PhaseOneRound<'a> {
    /// Sorts the constraints into the sets W1–W4 at `x`. The first round fixes `min_tolerances`,
    /// since the terms of an equality may vanish at its solution.
    fn at(
        problem: &'a dyn Problem,
        x: &[f64],
        min_tolerances: &mut Vec<f64>,
    ) -> Result<Self, flow::Error> {
        let pattern = problem.jacobian_pattern();
        let mut point = Evaluation::new(&pattern, x);
        if point.update_bodies(problem).is_err() {
            let cause = "a constraint or its gradient is undefined there".to_owned();
            return Err(flow::Error::Start { cause });
        }
        let mut variables = problem.variables().to_vec();
        let mut constraints = problem.constraints().to_vec();
        for variable in &mut variables {
            (variable.player, variable.barrier) = (Player::Min, None);
        }
        let mut violated = Vec::new();
        for (row, (constraint, &body)) in constraints.iter_mut().zip(&point.bodies).enumerate() {
            let terms = sum_of_terms(&pattern, &point, row) + body.abs();
            if min_tolerances.len() == row {
                min_tolerances.push(EPSILON * if terms > 0.0 { terms.min(1.0) } else { 1.0 });
            }
            constraint.barrier = None;
            if let Some(member) =
                Violated::of(row, constraint.bounds, body, terms, min_tolerances[row])
            {
                // The far side of a range still holds, and is kept.
                constraint.bounds = match member.sign {
                    Some(1.0) => Bounds::at_least(constraint.bounds.lower),
                    Some(_) => Bounds::at_most(constraint.bounds.upper),
                    None => Bounds::FREE,
                };
                violated.push(member);
            }
        }
        Ok(Self {
            problem,
            pattern,
            variables,
            constraints,
            violated,
            scratch: RefCell::new(point),
        })
    }

    /// Follows the flow until a violated constraint holds, or until f is stationary.
    fn run(
        &self,
        x: &[f64],
        steps_left: &mut u64,
        time_left: Option<Duration>,
    ) -> Result<Vec<f64>, flow::Error> {
        let mut flow = Flow::new(self, &flow::Settings::default())?;
        let state = flow.start_at(x)?;
        let clearances: f64 = self.violated.iter().map(|row| row.clearance).sum();
        let first_check =
            (clearances + FIRST_CHECK * flow.evaluation().objective.abs()) / flow.phi();
        let checks = std::iter::successors(Some(first_check), |t| Some(t * CHECK_RATIO));
        let mut plan = Plan::until(f64::INFINITY)
            .with_tolerance(Tolerance::relative(TOLERANCE))
            .with_outputs(checks.take(MAX_CHECKS).filter(|t| t.is_normal()));
        (plan.max_steps, plan.time_limit) = (*steps_left, time_left);
        let (stationary, mut end) = (STATIONARY * flow.residuals().unrest, x.to_vec());
        let mut method = Dopri5::new();
        if let Ok(mut run) = Integration::new(&mut flow, &mut method, &state, plan) {
            let mut control = ControlFlow::Continue(());
            // Errors are ignored: the next round judges the last point, however it was reached.
            let _ = run.run(|_, _, flow| {
                if control.is_continue() {
                    end.copy_from_slice(flow.x());
                    let bodies = &flow.evaluation().bodies;
                    let holds = |it: &Violated| it.holds_by(bodies[it.row], it.clearance);
                    if self.violated.iter().any(holds) || flow.residuals().unrest <= stationary {
                        control = ControlFlow::Break(());
                    }
                }
                control
            });
            *steps_left -= run.work().accepted;
        }
        Ok(end)
    }

    /// The violated constraints, and the satisfied constraints whose multipliers oppose them.
    fn conflicting_rows(&self, x: &[f64]) -> Result<Vec<usize>, flow::Error> {
        let mut flow = Flow::new(self, &flow::Settings::default())?;
        flow.start_at(x)?;
        let point = flow.evaluation();
        let is_involved = |&(row, v): &(usize, f64)| {
            self.violated.iter().any(|violated| violated.row == row)
                || v.abs() * norm_inf(&point.jacobian[self.pattern.span(row)])
                    > BLOCKING * norm_inf(&point.gradient)
        };
        let conflicting_rows = flow.multipliers().enumerate().filter(is_involved);
        Ok(conflicting_rows.map(|(row, _)| row).collect())
    }
}

impl Problem for PhaseOneRound<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let point = &mut *self.scratch.borrow_mut();
        self.problem
            .bodies(x, &mut point.bodies, &mut point.jacobian)?;
        gradient.fill(0.0);
        let mut f = 0.0;
        for violated in &self.violated {
            let (term, slope) = violated.term(point.bodies[violated.row]);
            f += term;
            (self.pattern.row(violated.row, &point.jacobian))
                .for_each(|(i, a)| gradient[i] += slope * a);
        }
        Ok(f)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.problem.bodies(x, values, jacobian)
    }

    fn precision(&self) -> f64 {
        self.problem.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.pattern.clone()
    }
}
