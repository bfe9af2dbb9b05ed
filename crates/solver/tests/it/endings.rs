//! Runs that end without a minimum, and those that cannot begin.

use std::ops::ControlFlow;
use std::time::Duration;

use flow::verdict::{Closeness, Examiner};
use flow::{Bounds, Evaluation, FnProblem, Problem};
use relaxflow_solver::{Error, Note, Settings, Solution, Status, solve};

use crate::support::{Guarded, assert_near, case, minimize, run};

fn unmet(solution: &Solution) -> Vec<&str> {
    assert_eq!(solution.status, Status::Infeasible, "{solution:?}");
    let Some(Note::Unmet(names)) = solution.notes.last() else {
        panic!("no constraint is named in {solution:?}");
    };
    let mut names: Vec<_> = names.iter().map(String::as_str).collect();
    names.sort_unstable();
    names
}

fn unobserved(
    problem: &dyn Problem,
    start: Option<&[f64]>,
    settings: &Settings,
) -> Result<Solution, Error> {
    solve(problem, start, settings, |_| ControlFlow::Continue(()))
}

#[test]
fn unbounded_problems() {
    let (free, positive) = ("x = {}; y = {}", "x = { lower = 0 }; y = { lower = 0 }");
    let problems: [(&str, &[&str], &str); 9] = [
        ("x", &[], free),
        ("-x - y", &["x - y <= 1"], positive),
        ("-x", &["x - 2*y = 1"], positive),
        ("1e-6*(x - y)", &["x + y >= 1"], free),
        ("x^2 - y", &["x + y >= 1"], free),
        ("-x*y", &[], positive),
        ("-log(1 + x) + y", &[], positive),
        ("-x", &["y >= x^2"], free),
        ("-exp(x) + y^2", &[], free),
    ];
    for (objective, rows, variables) in problems {
        let model = || minimize(objective, rows, variables);
        for solution in [run(&model()), run(&Guarded::new(model(), true))] {
            assert_eq!(
                solution.status,
                Status::Unbounded,
                "{objective}: {solution:?}"
            );
        }
    }
}

#[test]
fn a_level_direction_or_a_huge_minimum_is_not_unbounded() {
    let positive = "x = { lower = 0 }; y = { lower = 0 }";
    for (objective, least) in [
        ("x", 0.0),
        ("exp(-x) + y", 0.0),
        ("1e25*((x - 1)^2 - 1) + y", -1e25),
        ("(x - 1e12)*x + y", -2.5e23),
    ] {
        let model = || minimize(objective, &[], positive);
        for solution in [run(&model()), run(&Guarded::new(model(), true))] {
            assert_eq!(
                solution.status,
                Status::Optimal,
                "{objective}: {solution:?}"
            );
            assert!(solution.objective.unwrap() - least <= 1e-7 * f64::max(1.0, -least));
        }
    }
}

#[test]
fn only_the_conflicting_constraints_are_named() {
    let conflicts: [&[&str]; 5] = [
        &["x + y <= 1", "x + y >= 2"],
        &["x + y = 1", "x + y = 1.001"],
        &["x + y >= 3", "x^2 + y^2 <= 1"],
        &["x^2 + y^2 = -1"],
        &["w >= 2"],
    ];
    let variables = "w = { lower = 1, upper = 1 }; x = {}; y = {}; z = {}";
    for conflict in conflicts {
        let rows = [conflict, &["z <= 5"]].concat();
        let model = || minimize("x + z", &rows, variables);
        assert_eq!(unmet(&run(&model())), conflict);
        let guarded = Guarded::new(model(), false);
        assert_eq!(unmet(&run(&guarded)), conflict);
        assert_eq!(guarded.objective_calls.get(), 0);
    }
}

#[test]
fn a_kink_is_not_called_optimal() {
    let kink = FnProblem::minimize(|x, gradient| {
        gradient[0] = 1.0_f64.copysign(x[0] - 0.3);
        Ok((x[0] - 0.3).abs())
    });
    let solution = run(&kink.variable("x", Bounds::FREE));
    assert_eq!(solution.status, Status::Stalled);
    assert!((solution.x[0] - 0.3).abs() < 1e-6);
}

#[test]
fn an_interrupt_returns_the_iterate_that_the_observer_saw() {
    let mut seen = None;
    let solution = solve(
        &case("example-1977"),
        None,
        &Settings::default(),
        |iterate| {
            seen = Some((iterate.x.to_vec(), iterate.objective));
            if iterate.index == 2 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        },
    );
    let solution = solution.unwrap();
    assert_eq!((solution.status, solution.iterations), (Status::Limit, 2));
    assert!(solution.objective.unwrap() < 5.8 && solution.max_violation < 1e-12);
    assert_eq!(Some((solution.x, solution.objective)), seen);
}

#[test]
fn budgets_end_a_run_at_a_usable_point() {
    let mut settings = Settings::default();
    settings.max_steps = 1;
    let solution = unobserved(&case("example-1977"), None, &settings).unwrap();
    assert_eq!((solution.status, solution.iterations), (Status::Limit, 1));
    settings.time_limit = Some(Duration::ZERO);
    let solution = unobserved(&case("example-1977"), None, &settings).unwrap();
    assert_eq!(
        (solution.status, solution.x),
        (Status::Limit, vec![0.1, 0.7, 0.2])
    );
    let solution = unobserved(&case("undefined-outside"), None, &settings).unwrap();
    assert_eq!(
        (solution.status, solution.objective, solution.max_violation),
        (Status::Limit, None, 4.0)
    );
}

#[test]
fn a_tolerance_beyond_rounding_is_noted() {
    let mut settings = Settings::default();
    settings.tolerance = 1e-30;
    let solution = unobserved(&case("example-1977"), None, &settings).unwrap();
    assert_eq!(
        (solution.status, solution.notes),
        (Status::Optimal, vec![Note::ReducedAccuracy])
    );
    assert!(solution.kkt_residual.unwrap() < 1e-13);
}

#[test]
fn bad_input_is_named() {
    let (problem, mut settings) = (case("start-on-bound"), Settings::default());
    let error = |problem: &dyn Problem| unobserved(problem, None, &settings).unwrap_err();
    assert_eq!(
        error(&minimize("sqrt(-1 - x^2)", &[], "x = {}")),
        Error::ObjectiveUndefined
    );
    assert_eq!(
        error(&minimize("x", &["log(-1 - x^2) <= 0"], "x = {}")),
        Error::ConstraintsUndefined
    );
    settings.tolerance = 0.0;
    assert_eq!(
        unobserved(&problem, None, &settings).unwrap_err(),
        Error::Tolerance(0.0)
    );
}

/// Units that are fitted to such a start make the way to the minimum look endless.
#[test]
fn a_tiny_start_does_not_make_a_problem_unbounded() {
    for start in ["1e-30", "1e-60", "1e-100"] {
        let variable = format!("x = {{ lower = 0, start = {start} }}");
        for (objective, minimum) in [
            ("x*log(x)", (-1.0_f64).exp()),
            ("x - sqrt(x)", 0.25),
            ("x - log(x)", 1.0),
            ("x^20 - 20*x", 1.0),
        ] {
            let solution = run(&minimize(objective, &[], &variable));
            assert_eq!(
                solution.status,
                Status::Optimal,
                "{objective}: {solution:?}"
            );
            assert!((solution.x[0] - minimum).abs() < 1e-6, "{solution:?}");
        }
        for objective in ["-x", "-sqrt(x)", "-log(x)"] {
            let solution = run(&minimize(objective, &[], &variable));
            assert_eq!(solution.status, Status::Unbounded, "{objective}");
        }
    }
}

/// The slope of the Lagrangian is zero at both points, as it is where F is flat.
#[test]
fn a_point_off_its_constraint_does_not_pass_as_flat() {
    let model = minimize("x", &["x = 3"], "x = {}");
    for (x, closeness) in [(3.0, Closeness::Exact), (3.003, Closeness::Far)] {
        let mut point = Evaluation::new(&model.jacobian_pattern(), &[x]);
        point.update_bodies(&model).unwrap();
        point.update_objective(&model).unwrap();
        let assessment = Examiner::new(&model).examine(&point, &[-1.0], 1e-8);
        assert_eq!(assessment.closeness, closeness, "at {x}");
    }
}

/// At this start the rows are near 10¹², and in such a unit a violation of 10⁻³ looks like rounding.
/// Each row increases in a variable of its own, so they have one solution.
#[test]
fn units_from_a_far_start_do_not_hide_a_violation() {
    let rows = [
        "(a - 3) + (a - 3)^3/5 = 0",
        "b + b^3/3 = 0",
        "(c + 3) + (c + 3)^3/6 + (a - 3) - b = 0",
        "(d + 1) + (d + 1)^3/3 - (a - 3) + b - (c + 3) = 0",
        "(e - 3) + (e - 3)^3/7 + (c + 3) - (d + 1) = 0",
    ];
    let variables = "a = { start = 3e4, upper = 4 }; b = { start = 0 }; \
        c = { start = -3e4, lower = -6 }; d = { start = -1e4, upper = 1 }; \
        e = { start = 3e4, upper = 6 }";
    let objective = "sqrt(1 + (a - 4)^2 + (c - e + 6)^2) + sqrt(1 + (c + 4)^2 + b^2 + d^2)";
    let solution = run(&minimize(objective, &rows, variables));
    assert_eq!(solution.status, Status::Optimal, "{solution:?}");
    assert_near(&solution.x, &[3.0, 0.0, -3.0, -1.0, 3.0], 1e-7);
}
