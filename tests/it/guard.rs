//! The objective is never evaluated outside the bounds and inequalities.

use relaxflow::experiments::Status;
use relaxflow::{Bounds, Course, FnProblem, Undefined};

use crate::support::*;

/// The highest point of a disc, with an objective that panics outside it.
fn fragile() -> FnProblem<'static> {
    let disc = |x: &[f64]| x[0] * x[0] + x[1] * x[1];
    FnProblem::minimize(move |x, gradient| {
        assert!(disc(x) <= 100.0 && x[0] >= 1.0, "evaluated at {x:?}");
        gradient[1] = -1.0;
        Ok(-x[1])
    })
    .variable("x", Bounds::at_least(1.0))
    .variable("y", Bounds::FREE)
    .constraint("disc", Bounds::at_most(100.0), move |x, gradient| {
        assert!(x[0] >= 1.0, "evaluated at {x:?}");
        gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
        Ok(disc(x))
    })
}

#[test]
fn no_stage_output_or_search_evaluates_outside() {
    let times: Vec<_> = (1..400).map(|k| f64::from(k) / 2.0).collect();
    let methods = [
        "euler",
        "euler-adaptive",
        "steepest",
        "rk4",
        "dopri5",
        "dop853",
        "rosenbrock",
    ];
    let flows = [
        "flow = 'barrier'",
        "flow = 'release'",
        "guard = 'rejection'",
        "barrier = 'power:0.5'",
    ];
    for (integrator, flow) in methods
        .into_iter()
        .flat_map(|method| flows.map(|flow| (method, flow)))
    {
        for start in ["[8, 0]", "[-30, 40]", "[6, 8]"] {
            let keys = format!(
                "integrator = '{integrator}'; {flow}; start = {start}; at = {times:?}; t-end = 200; \
                 rtol = 1e-3; max-steps = 500"
            );
            let end = trace(&fragile(), &keys);
            assert!(end.max_violation == 0.0, "{end:?}");
        }
    }
    let end = trace(&fragile(), "start = [8, 0]");
    assert_close(&end.x, &[1.0, 99.0_f64.sqrt()], 1e-6);
    assert!(rate(&fragile(), "start = [8, 0]").measured.is_some());
}

#[test]
fn a_fixed_step_that_would_leave_names_the_constraint() {
    let end = trace(&fragile(), "integrator = 'euler'; step = 4; start = [8, 0]");
    assert_eq!(end.status, Status::Stalled);
    assert_mentions(&end.reason.unwrap(), "`disc`");
    let end = trace(&case("ramp"), "integrator = 'euler'; step = 1.5");
    assert_eq!((end.t, end.x[0]), (0.0, 1.0));
    assert_mentions(&end.reason.unwrap(), "x would leave the set");
}

#[test]
fn splitting_keeps_every_step_inside_and_descending() {
    let mut last = f64::INFINITY;
    let end = watch(
        &case("example-1977"),
        "integrator = 'euler-adaptive'; step = 64",
        |sample| {
            assert!(sample.objective() <= last + 1e-13 && sample.max_violation() < 1e-12);
            last = sample.objective();
        },
    );
    assert!(end.status == Status::Converged && end.rejected_barrier > 0);
    // Steps of 3 and 1.5 raise x², and one of 0.75 halves x.
    let bowl = problem("minimize x^2", &[], &["x: start = 1"]);
    let end = trace(
        &bowl,
        "integrator = 'euler-adaptive'; step = 3; max-steps = 1",
    );
    assert_eq!((end.t, end.x[0], end.rejected_error), (0.75, -0.5, 2));
}

#[test]
fn an_undefined_point_shortens_the_step_or_ends_the_run() {
    let cliff = |edge: f64| {
        FnProblem::minimize(move |x, gradient| {
            gradient[0] = x[0];
            if x[0] > edge {
                Ok(x[0] * x[0] / 2.0)
            } else {
                Err(Undefined)
            }
        })
        .variable("x", Bounds::FREE)
    };
    assert_eq!(
        trace(&cliff(0.0), "start = [1]; rtol = 0.1").status,
        Status::Converged
    );
    let end = trace(&cliff(0.5), "start = [1]");
    assert_close(&[end.t, end.x[0]], &[2.0_f64.ln(), 0.5], 1e-7);
    assert_mentions(
        &end.reason.unwrap(),
        "objective or its gradient is undefined",
    );
    assert_mentions(&refusal(&cliff(2.0), "start = [1]"), "cannot start");
}

#[test]
fn walls_whose_bodies_round_coarsely_are_followed_for_ever() {
    for wall in [
        "exp(x) - 1 <= 0",
        "(x + 1000)^2 - 1000000 <= 0",
        "x <= 0",
        "1e-9*x <= 0",
        "1e9*sin(x) <= 0",
    ] {
        let model = problem(
            "minimize (y - 1)^2 - x",
            &[wall],
            &["x: start = -0.5", "y: start = 0"],
        );
        let end = trace(&model, "t-end = 1e13; integrator = 'rosenbrock'");
        assert_eq!(
            (end.status, end.max_violation),
            (Status::Reached, 0.0),
            "{wall}: {end:?}"
        );
        assert_close(&end.x, &[0.0, 1.0], 1e-9);
    }
}

#[test]
fn the_blind_baseline_agrees_inside_and_is_caught_outside() {
    let comparison = |name, keys| {
        Course::new(&case(name), &options(keys))
            .unwrap()
            .compare()
            .unwrap()
    };
    let example = comparison("example-1977", "t-end = 1; rtol = 1e-10; step = 0.01");
    assert_close(
        &example.reference,
        &[0.2182519382629, 0.2284886092276, 0.5532594525094],
        1e-12,
    );
    let names: Vec<_> = example
        .runs
        .iter()
        .map(|run| run.integrator.as_str())
        .collect();
    assert_eq!(
        names[3..],
        [
            "rk4",
            "dopri5",
            "dop853",
            "taylor",
            "rosenbrock",
            "rejection",
            "ode_solvers"
        ]
    );
    assert!(
        example.runs[4..]
            .iter()
            .all(|run| run.error.unwrap() < 1e-10)
    );
    for run in comparison(
        "wide-disc",
        "t-end = 100; rtol = 1e-6; step = 1; max-steps = 2000",
    )
    .runs
    {
        assert_eq!(
            run.evaluations_outside > 0,
            run.integrator == "ode_solvers",
            "{run:?}"
        );
    }
}
