//! The solver, the paper's Phase I and the flows refuse the same problems and starts.

use std::ops::ControlFlow;

use flow::{Bounds, Constraint, Flow, Pattern, Problem, Undefined, Variable};
use relaxflow_solver::{Error, Settings, Status, find_interior, phase_one, solve};

/// Minimise x + y for x, y ≥ 0 and x + y ≤ 1, with these patterns.
struct Triangle {
    variables: [Variable; 2],
    constraints: [Constraint; 1],
    jacobian: &'static [&'static [usize]],
    hessian: &'static [&'static [usize]],
}

fn triangle() -> Triangle {
    Triangle {
        variables: ["x", "y"].map(|name| Variable::new(name, Bounds::at_least(0.0))),
        constraints: [Constraint::new("sum", Bounds::at_most(1.0))],
        jacobian: &[&[0, 1]],
        hessian: &[&[0], &[0, 1]],
    }
}

fn pattern(rows: &[&[usize]]) -> Pattern {
    Pattern::from_rows(rows.iter().map(|row| row.iter().copied()))
}

impl Problem for Triangle {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        gradient.fill(1.0);
        Ok(x[0] + x[1])
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        values[0] = self.objective(x, jacobian)?;
        Ok(())
    }

    fn jacobian_pattern(&self) -> Pattern {
        pattern(self.jacobian)
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        Some(pattern(self.hessian))
    }
}

const INSIDE: [f64; 2] = [0.25, 0.25];

fn solved(problem: &Triangle, start: &[f64]) -> Result<Status, Error> {
    let unobserved = |_: &relaxflow_solver::Iterate| ControlFlow::Continue(());
    Ok(solve(problem, Some(start), &Settings::default(), unobserved)?.status)
}

fn started(problem: &Triangle, start: &[f64]) -> Result<Vec<f64>, flow::Error> {
    Flow::new(problem, &flow::Settings::default())?.start_at(start)
}

/// Checks the solver's `error` and the flow's `message`, and returns the flow's error.
fn refused(problem: &Triangle, start: &[f64], error: Error, message: &str) -> flow::Error {
    let interior = find_interior(problem, Some(start), &Settings::default());
    assert_eq!(interior.unwrap_err(), error);
    assert_eq!(solved(problem, start), Err(error));
    let refusal = started(problem, start).unwrap_err();
    assert!(refusal.to_string().contains(message), "{refusal}");
    refusal
}

fn assert_all_refuse(spoil: impl Fn(&mut Triangle), error: Error, message: &str) {
    let mut problem = triangle();
    spoil(&mut problem);
    let refusal = refused(&problem, &INSIDE, error, message);
    assert_eq!(phase_one(&problem, &[], None), Err(refusal));
}

#[test]
fn the_unspoilt_problem_is_accepted() {
    assert_eq!(solved(&triangle(), &INSIDE), Ok(Status::Optimal));
    assert!(started(&triangle(), &INSIDE).is_ok());
}

#[test]
fn bounds_that_no_number_meets() {
    for bounds in [
        Bounds::between(1.0, 0.0),
        Bounds::at_least(f64::NAN),
        Bounds::at_least(f64::INFINITY),
        Bounds::at_most(f64::NEG_INFINITY),
    ] {
        let error = |name: &str| Error::EmptyBounds(name.into());
        assert_all_refuse(
            |p| p.variables[1].bounds = bounds,
            error("y"),
            "`y` has bounds",
        );
        assert_all_refuse(
            |p| p.constraints[0].bounds = bounds,
            error("sum"),
            "`sum` has bounds",
        );
    }
}

#[test]
fn patterns_that_do_not_fit() {
    let error = || Error::Pattern("Jacobian");
    assert_all_refuse(|p| p.jacobian = &[], error(), "Jacobian's pattern needs 1");
    assert_all_refuse(
        |p| p.jacobian = &[&[0, 2]],
        error(),
        "`sum` needs ascending",
    );
    assert_all_refuse(
        |p| p.jacobian = &[&[1, 0]],
        error(),
        "`sum` needs ascending",
    );
    assert_all_refuse(
        |p| p.jacobian = &[&[1, 1]],
        error(),
        "`sum` needs ascending",
    );
    let error = || Error::Pattern("Hessian");
    assert_all_refuse(
        |p| p.hessian = &[&[0]],
        error(),
        "Hessian's pattern needs 2",
    );
    assert_all_refuse(
        |p| p.hessian = &[&[1], &[1]],
        error(),
        "`x` has an entry above",
    );
    assert_all_refuse(
        |p| p.hessian = &[&[0], &[7]],
        error(),
        "`y` has an entry above",
    );
}

#[test]
fn starts_that_are_no_point() {
    let (given, expected) = (1, 2);
    let error = Error::StartLength { given, expected };
    refused(&triangle(), &[0.25], error, "the start needs 2 values");
    for value in [f64::NAN, f64::INFINITY] {
        let error = Error::StartNotFinite("y".into());
        refused(&triangle(), &[0.25, value], error, &format!("y is {value}"));
    }
}
