//! Small problems from text, and a run that checks every promise on the way.

use std::cell::Cell;
use std::ops::ControlFlow;

use flow::{Constraint, Degree, Evaluation, Pattern, Problem, Undefined, Variable};
use model::{Model, ReadOptions};
use relaxflow_solver::{Note, Settings, Solution, Status, solve};

/// `variables` is a line of TOML for each variable, with `;` between them.
pub fn minimize(objective: &str, constraints: &[&str], variables: &str) -> Model {
    let variables = variables.replace("; ", "\n");
    let text =
        format!("minimize = {objective:?}\nsubject_to = {constraints:?}\n[variables]\n{variables}");
    Model::from_toml("test.toml", &text, &ReadOptions::default()).unwrap()
}

pub fn case(name: &str) -> Model {
    let path = format!(
        "{}/../../tests/cases/{name}.toml",
        env!("CARGO_MANIFEST_DIR")
    );
    Model::read(path, &ReadOptions::default()).unwrap()
}

/// Solves with default settings, and checks that feasible iterates stay feasible and descend.
pub fn run(problem: &dyn Problem) -> Solution {
    let (mut last, mut last_x, mut t) = (None::<f64>, Vec::new(), 0.0);
    let sign = if problem.maximizes() { -1.0 } else { 1.0 };
    let solution = solve(problem, None, &Settings::default(), |iterate| {
        assert!(iterate.t >= t && iterate.t.is_finite());
        let objective = iterate.objective.map(|value| sign * value);
        if let Some(last) = last {
            let objective = objective.expect("an iterate left the set");
            assert!(
                objective <= last + 1e-9 * last.abs().max(1.0),
                "{objective} after {last}"
            );
        }
        if objective.is_some() {
            let size = iterate.x.iter().fold(1.0, |most: f64, x| most.max(x.abs()));
            assert!(bodies_at(problem, iterate.x).max_violation(problem) <= 1e-7 * size);
        }
        (last, last_x, t) = (objective, iterate.x.to_vec(), iterate.t);
        ControlFlow::Continue(())
    });
    let solution = solution.unwrap();
    assert_eq!(solution.x, last_x, "the answer is the last iterate");
    solution
}

pub fn unobserved(problem: &dyn Problem) -> Solution {
    let outcome = solve(problem, None, &Settings::default(), |_| {
        ControlFlow::Continue(())
    });
    outcome.unwrap()
}

pub fn bodies_at(problem: &dyn Problem, x: &[f64]) -> Evaluation {
    let mut at = Evaluation::new(&problem.jacobian_pattern(), x);
    at.update_bodies(problem).unwrap();
    at
}

/// Like [`run`], for a problem whose minimum must be found and must satisfy (1.6).
#[track_caller]
pub fn optimum(problem: &dyn Problem) -> Solution {
    let solution = run(problem);
    assert_eq!(solution.status, Status::Optimal, "{solution:?}");
    let mut at = bodies_at(problem, &solution.x);
    at.update_objective(problem).unwrap();
    let residual = at.kkt_residual(problem, &problem.jacobian_pattern(), &solution.multipliers);
    assert_eq!(solution.kkt_residual, Some(residual));
    let reduced = solution.notes.contains(&Note::ReducedAccuracy);
    assert!(residual <= if reduced { 1e-6 } else { 1e-8 });
    solution
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "{found:?} is not within {tolerance} of {expected:?}");
}

/// A problem that promises nothing about its objective, and panics at any evaluation that it has
/// not allowed.
pub struct Guarded<P> {
    inner: P,
    has_hessian: bool,
    /// The excess that is put down to rounding in a set without interior.
    allowance: f64,
    pub objective_calls: Cell<usize>,
    pub worst_excess: Cell<f64>,
}

impl<P: Problem> Guarded<P> {
    pub fn new(inner: P, has_hessian: bool) -> Self {
        Self {
            inner,
            has_hessian,
            allowance: 0.0,
            objective_calls: Cell::new(0),
            worst_excess: Cell::new(0.0),
        }
    }

    /// For a set that may have no interior, whose inequalities hold only to rounding.
    pub fn pinched(inner: P) -> Self {
        Self {
            allowance: 1e-10,
            ..Self::new(inner, true)
        }
    }

    fn assert_in_bounds(&self, x: &[f64]) {
        let inside = self
            .variables()
            .iter()
            .zip(x)
            .all(|(v, &x)| v.bounds.contains(x));
        assert!(inside, "evaluated outside the bounds, at {x:?}");
    }

    fn assert_in_set(&self, x: &[f64]) {
        self.assert_in_bounds(x);
        let bodies = bodies_at(&self.inner, x).bodies;
        for (row, body) in self.constraints().iter().zip(bodies) {
            let excess = if row.bounds.is_equality() {
                0.0
            } else {
                row.bounds.excess(body)
            };
            assert!(
                excess <= self.allowance,
                "F evaluated outside `{}`, by {excess:e}",
                row.name
            );
            self.worst_excess.update(|worst| worst.max(excess));
        }
    }
}

impl<P: Problem> Problem for Guarded<P> {
    fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        self.inner.constraints()
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        self.assert_in_set(x);
        self.objective_calls.update(|calls| calls + 1);
        self.inner.objective(x, gradient)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.assert_in_bounds(x);
        self.inner.bodies(x, values, jacobian)
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        self.inner.hessian_pattern().filter(|_| self.has_hessian)
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        if weight == 0.0 {
            self.assert_in_bounds(x)
        } else {
            self.assert_in_set(x)
        }
        self.inner.hessian(x, weight, v, out)
    }

    fn objective_degree(&self) -> Degree {
        Degree::General
    }
}

/// The minimum as the model gives it, as a general problem, and as one without a Hessian.
pub fn optima(model: impl Fn() -> Model) -> [Solution; 3] {
    [
        optimum(&model()),
        optimum(&Guarded::new(model(), true)),
        optimum(&Guarded::new(model(), false)),
    ]
}
