//! Functions of a long sum, whose Hessians are dense but are kept with a border.

use std::ops::ControlFlow;

use relaxflow::Model;
use relaxflow::experiments::Status;
use relaxflow::solver::{self, Settings, Solution};

use crate::support::*;

fn optimum(model: &Model) -> Solution {
    let solution = solver::solve(model, None, &Settings::default(), |_| {
        ControlFlow::Continue(())
    })
    .unwrap();
    assert_eq!(solution.status, solver::Status::Optimal);
    solution
}

/// The mean of x decays at the rate n + 1, and the deviations from it at the rate 1. The whole
/// Hessian would be too large to hold.
#[test]
fn a_penalty_on_the_sum_of_many_variables_keeps_to_its_closed_form() {
    let n = 8100.0;
    let model = problem(
        "minimize sum((x[i] - 1 - sin(i))^2 for i in 1:8100)/2 + sum(x[i] for i in 1:8100)^2/2",
        &[],
        &["x: size = 8100, start = 0"],
    );
    let targets = (1..=8100).map(|i| 1.0 + f64::from(i).sin());
    let mean = targets.clone().sum::<f64>() / n;
    let at = |t: f64| {
        let fast = mean / (n + 1.0) * (1.0 - (-(n + 1.0) * t).exp());
        Vec::from_iter((targets.clone()).map(|a| fast + (a - mean) * (1.0 - (-t).exp())))
    };
    let end = trace(&model, "t-end = 2");
    assert!(end.implicit_steps > 0 && end.accepted < 300);
    assert_close(&end.x, &at(2.0), 1e-7);
    assert_close(&optimum(&model).x, &at(f64::INFINITY), 1e-7);
}

/// By symmetry and convexity, the minimum has all variables equal, here to 1/2.
#[test]
fn a_constraint_may_be_a_function_of_a_long_sum() {
    let model = problem(
        "maximize sum(x[i] - (x[i] - 1)^2 for i in 1:200)",
        &["log(sum(exp(x[i]) for i in 1:200)) <= log(200) + 0.5"],
        &["x: size = 200, start = 'sin(i)/2'"],
    );
    let end = trace(&model, "integrator = 'rosenbrock'");
    assert_eq!(end.status, Status::Converged);
    assert_close(&end.x, &[0.5; 200], 1e-7);
    assert_close(&optimum(&model).x, &[0.5; 200], 1e-7);
}

/// At 0, the curvature is 2·(1 − k) along (1, …, 1), and 2 across it.
fn well(k: f64, unit: f64) -> Model {
    let x = format!("({unit:?}*x[i])");
    problem(
        &format!(
            "minimize sum({x}^2 + {x}^4 for i in 1:100) - {k:?}*sum({x} for i in 1:100)^2/100"
        ),
        &[],
        &["x: size = 100, start = 0"],
    )
}

#[test]
fn the_curvature_of_a_long_sum_tells_a_saddle_from_a_minimum() {
    for unit in [1e-3, 1.0, 1e3] {
        for (k, verdict, least) in [(0.9, "minimum", 0.0), (1.2, "saddle", -1.0)] {
            let model = well(k, unit);
            assert_eq!(trace(&model, "").verdict, Some(verdict), "{k} {unit}");
            assert_close(&[optimum(&model).objective.unwrap()], &[least], 1e-8);
        }
    }
}
