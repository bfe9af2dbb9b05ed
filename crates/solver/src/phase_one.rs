//! The paper's own search for an interior point, with the sets W1–W5 of section 1.
//!
//! The barrier flow lowers f = Σ h over the broken inequalities (W2) + Σ g² over the broken
//! equalities (W4), while it keeps the others (W1 and W3, which with the bounds make W5). Each
//! constraint that comes to hold changes sets, so there are at most m rounds.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use flow::{Bounds, Constraint, Evaluation, Flow, Pattern, Player, Problem, Undefined, Variable};
use integrators::{Dopri5, Integration, Plan, Tolerance};

use crate::point::products;
use crate::tuning::phase_one::*;
use crate::vector::largest;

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
    flow::check::problem(problem).map_err(|defect| defect.error(problem))?;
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
    let mut least_gaps = Vec::new();
    loop {
        let round = Round::at(problem, &outcome.x, &mut least_gaps)?;
        let stuck = outcome.rounds > 0 && round.broken.len() >= outcome.unmet.len();
        if round.broken.is_empty() || stuck {
            outcome.unmet.clear();
            if stuck {
                outcome.unmet = round.culprits(&outcome.x)?;
                outcome.out_of_steps = steps_left == 0 || time_left() == Some(Duration::ZERO);
            }
            return Ok(outcome);
        }
        outcome.rounds += 1;
        outcome.unmet = round.broken.iter().map(|broken| broken.row).collect();
        outcome.x = round.run(&outcome.x, &mut steps_left, time_left())?;
    }
}

/// `start` if it is strictly within the bounds, else a value nearby that is.
fn inside(bounds: Bounds, start: Option<f64>) -> f64 {
    let Bounds { lower, upper } = bounds;
    let share = if start.is_some() { INSET } else { 1.0 };
    let inset = |wall: f64| share * wall.abs().max(1.0).min((upper - lower) / 2.0);
    match start.unwrap_or(0.0) {
        x if x <= lower => lower + inset(lower),
        x if x >= upper => upper - inset(upper),
        x => x,
    }
}

/// A member of W2 or W4.
struct Broken {
    row: usize,
    /// The wall or the value that its body has to reach.
    target: f64,
    /// 1 if the body has to fall and −1 if it has to rise; `None` for an equality.
    sign: Option<f64>,
    /// By how much an inequality has to hold.
    clearance: f64,
    /// By how much an equality may be missed.
    gap: f64,
}

impl Broken {
    fn of(row: usize, bounds: Bounds, body: f64, terms: f64, least_gap: f64) -> Option<Self> {
        let (target, sign) = match body {
            _ if bounds.is_equality() => (bounds.lower, None),
            _ if bounds.upper - body < body - bounds.lower => (bounds.upper, Some(1.0)),
            _ => (bounds.lower, Some(-1.0)),
        };
        let violation = bounds.excess(body).max(terms);
        // On a wall through the origin nothing gives the row a size.
        let violation = if violation > 0.0 { violation } else { 1.0 };
        let clearance =
            (CLEARANCE * violation).min(WIDEST_CLEARANCE * (bounds.upper - bounds.lower));
        let broken = Self {
            row,
            target,
            sign,
            clearance,
            gap: (EPSILON * target.abs()).max(least_gap),
        };
        (target.is_finite() && !broken.holds_by(body, ROUNDING * terms)).then_some(broken)
    }

    fn holds_by(&self, body: f64, room: f64) -> bool {
        match self.sign {
            Some(sign) => sign * (self.target - body) > room,
            None => (body - self.target).abs() <= self.gap,
        }
    }

    /// Its term of f, and that term's derivative in the body.
    fn term(&self, body: f64) -> (f64, f64) {
        let gap = body - self.target;
        let squared = (gap * gap, 2.0 * gap);
        self.sign.map_or(squared, |sign| (sign * gap, sign))
    }
}

/// The problem of minimising f over W5.
struct Round<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    broken: Vec<Broken>,
    scratch: RefCell<Evaluation>,
}

impl<'a> Round<'a> {
    /// The first round sets `least_gaps`, as the terms of an equality may vanish where it holds.
    fn at(
        problem: &'a dyn Problem,
        x: &[f64],
        least_gaps: &mut Vec<f64>,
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
        let mut broken = Vec::new();
        for (row, (constraint, &body)) in constraints.iter_mut().zip(&point.bodies).enumerate() {
            let terms = products(&pattern, &point, row) + body.abs();
            if least_gaps.len() == row {
                least_gaps.push(EPSILON * if terms > 0.0 { terms.min(1.0) } else { 1.0 });
            }
            constraint.barrier = None;
            if let Some(member) = Broken::of(row, constraint.bounds, body, terms, least_gaps[row]) {
                // The far side of a range still holds, and is kept.
                constraint.bounds = match member.sign {
                    Some(1.0) => Bounds::at_least(constraint.bounds.lower),
                    Some(_) => Bounds::at_most(constraint.bounds.upper),
                    None => Bounds::FREE,
                };
                broken.push(member);
            }
        }
        Ok(Self {
            problem,
            pattern,
            variables,
            constraints,
            broken,
            scratch: RefCell::new(point),
        })
    }

    /// Follows the flow until a broken constraint holds, or until it can get no further.
    fn run(
        &self,
        x: &[f64],
        steps_left: &mut u64,
        time_left: Option<Duration>,
    ) -> Result<Vec<f64>, flow::Error> {
        let mut flow = Flow::new(self, &flow::Settings::default())?;
        let state = flow.start_at(x)?;
        let clearances: f64 = self.broken.iter().map(|broken| broken.clearance).sum();
        let first_look = (clearances + FIRST_LOOK * flow.evaluation().objective.abs()) / flow.phi();
        let looks = std::iter::successors(Some(first_look), |t| Some(t * LOOK_RATIO));
        let mut plan = Plan::until(f64::INFINITY)
            .with_tolerance(Tolerance::relative(TOLERANCE))
            .with_outputs(looks.take(MOST_LOOKS).filter(|t| t.is_normal()));
        (plan.max_steps, plan.time_limit) = (*steps_left, time_left);
        let (at_rest, mut end) = (REST * flow.residuals().unrest, x.to_vec());
        let mut method = Dopri5::new();
        if let Ok(mut run) = Integration::new(&mut flow, &mut method, &state, plan) {
            let mut control = ControlFlow::Continue(());
            // However the run ends, the next sorting of the constraints judges its last point.
            let _ = run.run(|_, _, flow| {
                if control.is_continue() {
                    end.copy_from_slice(flow.x());
                    let bodies = &flow.evaluation().bodies;
                    let holds = |it: &Broken| it.holds_by(bodies[it.row], it.clearance);
                    if self.broken.iter().any(holds) || flow.residuals().unrest <= at_rest {
                        control = ControlFlow::Break(());
                    }
                }
                control
            });
            *steps_left -= run.work().accepted;
        }
        Ok(end)
    }

    /// The broken constraints, and those that hold them back.
    fn culprits(&self, x: &[f64]) -> Result<Vec<usize>, flow::Error> {
        let mut flow = Flow::new(self, &flow::Settings::default())?;
        flow.start_at(x)?;
        let point = flow.evaluation();
        let pushes = |&(row, v): &(usize, f64)| {
            self.broken.iter().any(|broken| broken.row == row)
                || v.abs() * largest(&point.jacobian[self.pattern.span(row)])
                    > HOLDS_BACK * largest(&point.gradient)
        };
        let culprits = flow.multipliers().enumerate().filter(pushes);
        Ok(culprits.map(|(row, _)| row).collect())
    }
}

impl Problem for Round<'_> {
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
        for broken in &self.broken {
            let (term, slope) = broken.term(point.bodies[broken.row]);
            f += term;
            (self.pattern.row(broken.row, &point.jacobian))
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
