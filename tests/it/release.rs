//! Section 1's devices.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::experiments::Status;

use crate::support::*;

#[test]
fn bounds_follow_the_printed_formula() {
    // x' = −1 until x = ε, and −x/ε from then on.
    let end = trace(
        &case("ramp"),
        "flow = 'release'; epsilon = 0.25; t-end = 1.25; rtol = 1e-11",
    );
    assert_close(&end.x, &[0.25 * f64::exp(-2.0)], 1e-9);
    // Inward there is no barrier: x' = −2(x − 0.3) from the wall.
    let end = trace(
        &case("start-on-bound"),
        "flow = 'release'; t-end = 1; rtol = 1e-11",
    );
    assert_close(&end.x[..1], &[0.3 * -f64::exp_m1(-2.0)], 1e-10);
    assert!(end.notes.is_empty());
}

#[test]
fn an_inequality_is_dropped_when_far_and_released_when_left() {
    let row = |goal, start| problem(goal, &["x >= 0"], &[start]);
    let keys = "flow = 'release'; epsilon = 0.25; t-end = 2; rtol = 1e-11";
    // From x = ε at t = 0.75, x' = −x/(1 + x).
    let x = trace(&row("minimize x", "x: start = 1"), keys).x[0];
    assert_close(&[x + x.ln()], &[0.25 + 0.25_f64.ln() - 1.25], 1e-7);
    let end = trace(&row("minimize (x - 1)^2/2", "x: start = 0"), keys);
    assert_close(&end.x, &[-f64::exp_m1(-2.0)], 1e-10);
}

/// `dop853` takes extra stages for its outputs, which must not hide the step's end from the checks.
#[test]
fn outputs_do_not_let_a_step_skip_a_jump() {
    let model = problem("minimize x", &["x >= 1"], &["x: start = 2"]);
    let at = Vec::from_iter((1..=20).map(|k| f64::from(k) / 10.0));
    let keys =
        format!("flow = 'release'; epsilon = 0.25; t-end = 2; integrator = 'dop853'; at = {at:?}");
    let slack = trace(&model, &keys).x[0] - 1.0;
    // It is ε at t = 0.75, and then s' = −s/(1 + s).
    assert_close(&[0.25 - slack + (0.25 / slack).ln()], &[1.25], 5e-8);
}

/// The velocity jumps 2,000 times, as one row after another comes within ε.
#[test]
fn a_step_takes_many_jumps_and_keeps_to_the_closed_form() {
    let model = problem(
        "minimize sum(x[i] for i in 1:2000)",
        &["x[i] >= 0 for i in 1:2000"],
        &["x: size = 2000, start = '1 + i/20000'"],
    );
    let keys = "flow = 'release'; epsilon = 0.25; t-end = 1; at = [0.76, 0.79, 0.83]";
    let end = watch(&model, keys, |sample| {
        for (i, &x) in (1..).zip(&*sample.x()).step_by(7) {
            let since = sample.t - (0.75 + f64::from(i) / 20_000.0);
            // The time that x would take to fall so far.
            let time = 0.25 - x + (0.25 / x).ln().max(0.0);
            assert!(
                (time - since).abs() < 2e-6,
                "{i} at {}: {time} {since}",
                sample.t
            );
        }
    });
    assert!(end.accepted + end.rejected_error < 1000, "{end:?}");
}

/// The field is constant until the jump, so only the turning of the wall can limit the step there.
#[test]
fn a_jump_at_a_curved_wall_is_followed_to_the_tolerance() {
    let disc = problem(
        "minimize y",
        &["x^2 + y^2 <= 1"],
        &["x: start = 0.8", "y: start = 0.3"],
    );
    // The slack is 0.11 at y = −0.5. From there on this is the barrier flow.
    let after = trace(&disc, "start = [0.8, -0.5]; t-end = 0.7; rtol = 1e-13");
    let end = trace(&disc, "flow = 'release'; epsilon = 0.11; t-end = 1.5");
    assert_close(&end.x, &after.x, 5e-8);
}

/// Without the logarithms' guard no step catches up: it is shortened until the jump does not matter.
#[test]
fn jumps_of_rows_that_share_variables_match_those_taken_in_tiny_steps() {
    for seed in 0..30 {
        let mut random = Random::seed_from_u64(seed);
        let mut form = || linear(&[0; 4].map(|_| random.random_range(-1.0..1.0)));
        let goal = format!("minimize {} + (x0 - x1)^2/8", form());
        let rows = [0; 8].map(|_| format!("{} + x2^2/4 <= 0.5", form()));
        let variables = [0, 1, 2, 3].map(|i| format!("x{i}: start = 0, lower = -0.45"));
        let model = from_text(&text(&goal, &rows, &variables));
        let keys = "flow = 'release'; t-end = 2";
        let tiny = trace(
            &model,
            &format!("{keys}; guard = 'rejection'; rtol = 1e-13"),
        );
        assert_eq!(tiny.status, Status::Reached, "seed {seed}");
        assert_close(&trace(&model, keys).x, &tiny.x, 3e-7);
    }
}

#[test]
fn the_third_program_solves_a_small_system_on_a_polygon_with_many_faces() {
    let angles = (0..300).map(|k| f64::from(k) * std::f64::consts::TAU / 300.0);
    let faces: Vec<_> = angles
        .map(|a| format!("{} <= 1", linear(&[a.cos(), a.sin()])))
        .collect();
    let polygon = from_text(&text(
        "minimize (x0 - 2)^2 + x1^2",
        &faces,
        &["x0: start = 0", "x1: start = 0.5"],
    ));
    let mut largest = 0;
    let end = watch(
        &polygon,
        "flow = 'release'; epsilon = 1e-3; integrator = 'euler-adaptive'",
        |sample| {
            largest = largest.max(sample.flow.system_order());
            assert_eq!(sample.max_violation(), 0.0);
        },
    );
    assert_eq!(end.status, Status::Converged, "{end:?}");
    assert_close(&end.x, &[1.0, 0.0], 1e-6);
    assert!((1..10).contains(&largest), "{largest}");
}

#[test]
fn a_vertex_is_left_along_the_right_edge() {
    let model = problem(
        "minimize (x - 2)^2 + (y + 1)^2",
        &["y - x <= 0", "x + y <= 4"],
        &["x: start = 0, lower = 0", "y: start = 0, lower = 0"],
    );
    for integrator in ["euler-adaptive", "dopri5", "rosenbrock"] {
        let end = trace(
            &model,
            &format!("flow = 'release'; integrator = '{integrator}'"),
        );
        assert_close(&end.x, &[2.0, 0.0], 1e-7);
    }
}

/// Nineteen rows come within ε almost together, and the velocity jumps at each.
#[test]
fn implicit_steps_pass_the_jumps_of_the_velocity() {
    for first in ["0.1", "0.11"] {
        let model = problem(
            "minimize sum((x[i] - 1)^2 for i in 1:20) + y^2",
            &["x[i]^2 + x[i+1] + y <= 1 for i in 1:19"],
            &[
                &format!("x: size = 20, start = '0.1 + ({first} - 0.1)*sin(i)', lower = 0"),
                "y: start = 0",
            ],
        );
        let [implicit, explicit] = ["'rosenbrock'", "'dopri5'; rtol = 1e-11"].map(|method| {
            let keys =
                format!("flow = 'release'; t-end = 50; max-steps = 2000; integrator = {method}");
            trace(&model, &keys)
        });
        assert_close(&implicit.x, &explicit.x, 1e-6);
    }
}
