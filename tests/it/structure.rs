//! The shortcuts for linear, quadratic and long problems keep to their closed forms.

use relaxflow::experiments::Status;

use crate::support::*;

/// Along the flow, x[i] is proportional to its start times e^(−it).
#[test]
fn a_linear_program_is_followed_exactly_at_any_tolerance() {
    let model = problem(
        "minimize sum(i*x[i] for i in 1:5)",
        &["sum(x[i] for i in 1:5) = 1"],
        &["x: size = 5, start = 'i/15', lower = 0"],
    );
    let end = watch(&model, "rtol = 1e-2; at = [0.01, 0.3, 2]", |sample| {
        let weights = [1.0, 2.0, 3.0, 4.0, 5.0].map(|i: f64| i * (-i * sample.t).exp());
        let total: f64 = weights.iter().sum();
        assert_close(&sample.x(), &weights.map(|weight| weight / total), 1e-13);
    });
    assert_eq!(end.status, Status::Converged);
    assert!(end.field_evaluations < 60, "{end:?}");
}

#[test]
fn the_exact_path_of_a_linear_program_with_ranges_matches_an_integrator() {
    let model = problem(
        "maximize 3*x + 2*y - z",
        &["x + y + z <= 4", "-1 <= x - 2*y <= 1", "x + z >= 0.5"],
        &[
            "x: start = 1, lower = 0, upper = 2",
            "y: start = 0.5, lower = 0",
            "z: start = 1, lower = -1",
        ],
    );
    for end in [0.2, 3.0] {
        let named = format!("t-end = {end}; integrator = 'dop853'; rtol = 1e-13");
        let followed = trace(&model, &format!("t-end = {end}"));
        assert_close(&followed.x, &trace(&model, &named).x, 1e-10);
    }
}

/// Each variable follows the logistic equation x' = x·(a − x), and half of them fall to the wall.
#[test]
fn a_long_run_of_bounded_variables_keeps_its_relative_accuracy() {
    let model = problem(
        "minimize sum((x[i] - (i - 20.5))^2 for i in 1:41)/2",
        &[],
        &["x: size = 41, start = 1, lower = 0"],
    );
    watch(&model, "t-end = 30; at = [0.05, 1]", |sample| {
        for (i, x) in (1..).zip(sample.x().iter()) {
            let a = f64::from(i) - 20.5;
            let exact = a / (1.0 + (a - 1.0) * (-a * sample.t).exp());
            assert_close(&[x / exact], &[1.0], 1e-6);
        }
    });
}

/// At x = 1 each pair has one mode, whose λ is the mean of its two curvatures.
#[test]
fn a_rate_is_predicted_beyond_the_size_of_a_dense_linearisation() {
    let model = problem(
        "minimize sum((3 - 2.7/i)*(x[i] - 1)^2 for i in 1:2400)/2",
        &["x[2*k-1] + x[2*k] = 2 for k in 1:1200"],
        &["x: size = 2400, start = '1 + 0.5*cos(pi*i)', lower = 0"],
    );
    let found = rate(&model, "");
    assert_close(&[found.predicted.unwrap()], &[0.3 + 1.65], 1e-6);
    assert_close(&[found.measured.unwrap()], &[0.3 + 1.65], 1e-2);
}

/// Every assignment of equal cost is optimal, so far more walls of the dual meet than it has variables.
#[test]
fn the_dual_flow_reaches_a_degenerate_corner() {
    let model = problem(
        "minimize sum((0.7*i + 1.3*j + max(0, abs(i - j) - 3))*x[8*(i - 1) + j] for i in 1:8 for j in 1:8)",
        &[
            "sum(x[8*(i - 1) + j] for j in 1:8) = 1 for i in 1:8",
            "sum(x[8*(i - 1) + j] for i in 1:8) = 1 for j in 1:7",
        ],
        &["x: size = 64, lower = 0"],
    );
    let end = trace(&model, "flow = 'dual'");
    assert_eq!(end.status, Status::Converged);
    assert_close(&[end.objective], &[72.0], 1e-6);
}
