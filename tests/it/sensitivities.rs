//! Derivatives with respect to parameters, against closed forms and central differences of whole runs.

use std::ops::ControlFlow;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use relaxflow::Model;
use relaxflow::experiments::Sensitivity;
use relaxflow::solver::{Settings, Solution, solve};

use crate::equations::trace_of;
use crate::equations_resets::with_resets;
use crate::support::*;

fn with_k(k: f64, goal: &str, constraints: &[&str], variables: &[&str]) -> Model {
    from_text(&format!(
        "{}[parameters]\nk = {k:?}",
        text(goal, constraints, variables)
    ))
}

/// k is in the objective, a curved wall, an equality, a bound and the start.
fn random_problem(random: &mut Random) -> impl Fn(f64) -> Model + use<> {
    let [a, b, c, d] = [(); 4].map(|()| random.random_range(-2.0..2.0));
    let goal =
        format!("minimize (x - {a}*k)^2 + 2*(y - {b})^2 + (z - {c})^2 + exp(k*x/3) + {d}*y*z/2");
    move |k| {
        let rows = ["x^2 + k*y^2 <= 1.2", "x + y + z = k"];
        with_k(
            k,
            &goal,
            &rows,
            &[
                "x: start = 'k/4'",
                "y: start = 0.1, lower = '-k/3'",
                "z: start = '3*k/4 - 0.1'",
            ],
        )
    }
}

fn minimum(model: &Model, tolerance: f64) -> Solution {
    let mut settings = Settings::default();
    settings.tolerance = tolerance;
    solve(model, None, &settings, |_| ControlFlow::Continue(())).unwrap()
}

fn of_minimum(model: &Model) -> Sensitivity {
    let found = minimum(model, 1e-8);
    Sensitivity::of_minimum(model, &found, &options("sensitivity = 'k'"))
        .unwrap()
        .remove(0)
}

#[track_caller]
fn entries(sensitivity: &Sensitivity) -> Vec<f64> {
    assert_eq!(sensitivity.reason, None);
    [
        sensitivity.x.clone().unwrap(),
        vec![sensitivity.objective.unwrap()],
    ]
    .concat()
}

fn central_difference(result: impl Fn(f64) -> Vec<f64>) -> Vec<f64> {
    let (low, high) = (result(1.0 - 1e-4), result(1.0 + 1e-4));
    low.iter()
        .zip(high)
        .map(|(low, high)| (high - low) / 2e-4)
        .collect()
}

#[test]
fn those_of_a_minimum_agree_with_central_differences() {
    let mut random = Random::seed_from_u64(1976);
    for _ in 0..40 {
        let family = random_problem(&mut random);
        let expected = central_difference(|k| {
            let found = minimum(&family(k), 1e-12);
            [found.x, vec![found.objective.unwrap()]].concat()
        });
        assert_close(&entries(&of_minimum(&family(1.0))), &expected, 1e-6);
    }
}

#[test]
fn those_of_a_trajectory_agree_with_central_differences() {
    let mut random = Random::seed_from_u64(1977);
    for _ in 0..4 {
        let family = random_problem(&mut random);
        for flow in [
            "barrier",
            "release",
            "safe",
            "projected",
            "stable",
            "primal-dual:penalty=0",
            "momentum",
            "extragradient",
        ] {
            let expected = central_difference(|k| {
                let end = trace_of(&family(k), flow, "t-end = 1.5; rtol = 1e-13");
                [end.x, vec![end.objective]].concat()
            });
            let end = trace_of(&family(1.0), flow, "t-end = 1.5; sensitivity = 'k'");
            assert_close(&entries(&end.sensitivity[0]), &expected, 1e-6);
        }
    }
}

/// x stays at its minimum k, so the run's own steps are no guide: x_k = 1 − e^(−t).
#[test]
fn the_variational_equation_has_its_own_error_control() {
    let model = with_k(2.0, "minimize (x - k)^2/2", &[], &["x: start = 2"]);
    for integrator in ["auto", "dopri5", "rosenbrock", "taylor"] {
        watch(
            &model,
            &format!("at = [1, 3]; t-end = 30; integrator = '{integrator}'; sensitivity = 'k'"),
            |at| {
                assert_close(at.quantity("dx/dk").unwrap(), &[1.0 - (-at.t).exp()], 1e-7);
            },
        );
    }
}

/// x falls at unit speed until its slack s is ε, and then s' = −s/(1 + s). So x_k = 1/(1 + s).
#[test]
fn it_passes_through_a_jump_of_the_release_flow() {
    for start in [1.5, 1.7, 2.0, 2.3, 2.6] {
        let x = format!("x: start = {start:?}");
        let model = with_k(1.0, "minimize x", &["x >= k"], &[&x]);
        let keys = "flow = 'release'; epsilon = 0.25; t-end = 2; sensitivity = 'k'";
        let end = trace(&model, keys);
        assert_close(&entries(&end.sensitivity[0]), &[1.0 / end.x[0]; 2], 2e-8);
        let end = trace(&model, &format!("{keys}; guard = 'rejection'"));
        assert_mentions(end.sensitivity[0].reason.as_ref().unwrap(), "--guard");
    }
}

/// A ball falls from the height k and bounces once, at t = √(2k), with its whole speed.
#[test]
fn it_passes_through_a_reset() {
    let model = with_k(0.5, "minimize x", &[], &["x: start = 'k'"]);
    // After that, x = k − (t − 2√(2k))²/2.
    for (t, derivative) in [(0.5, 1.0), (1.5, 0.0), (2.5, 2.0)] {
        let keys = format!("t-end = {t}; sensitivity = 'k'");
        let end = with_resets(&model, "x'' = -grad(x)", &[("x < 0", "x' = -x'")], &keys).unwrap();
        assert_close(&entries(&end.sensitivity[0]), &[derivative; 2], 1e-6);
    }
}

#[test]
fn it_follows_a_problem_that_moves() {
    let model = with_k(1.0, "minimize (x - k*t)^2/2", &[], &["x: start = 0"]);
    let end = trace(&model, "t-end = 3; sensitivity = 'k'");
    assert_close(
        end.sensitivity[0].x.as_ref().unwrap(),
        &[2.0 + (-3.0_f64).exp()],
        1e-7,
    );
}

#[test]
fn a_tiny_parameter_keeps_its_digits() {
    let added = with_k(1e-9, "minimize (x - 1 - k)^2", &[], &["x: start = 0"]);
    assert_close(of_minimum(&added).x.as_ref().unwrap(), &[1.0], 1e-8);
    let scaled = with_k(1e-9, "minimize (x - log(k))^2", &[], &["x: start = 0"]);
    assert_close(of_minimum(&scaled).x.as_ref().unwrap(), &[1e9], 10.0);
}

#[test]
fn where_there_is_no_derivative_there_is_no_number() {
    let weak = with_k(0.0, "minimize (x - k)^2", &[], &["x: start = 1, lower = 0"]);
    let (two, corner) = (
        ["x: start = 1", "y: start = 1"],
        ["x >= k", "y >= 0", "x + y >= 0"],
    );
    for (model, phrase) in [
        (&weak, "the bound on x is active with a zero multiplier"),
        (&with_k(1.0, "minimize (x + y - k)^2", &[], &two), "unique"),
        (
            &with_k(0.0, "minimize x + 2*y", &corner, &two),
            "more walls",
        ),
        (
            &with_k(0.0, "minimize (x - abs(k))^2", &[], &["x: start = 1"]),
            "kink",
        ),
        (
            &with_k(
                2.0,
                "minimize sum(x[i]^2 for i in 1:k)",
                &[],
                &["x: size = 'k'"],
            ),
            "size",
        ),
    ] {
        let found = of_minimum(model);
        assert_eq!((&found.x, found.objective), (&None, None));
        assert_mentions(&found.note().unwrap(), phrase);
    }
    for flow in ["barrier", "safe", "projected"] {
        let end = trace_of(&weak, flow, "sensitivity = 'k'");
        assert_eq!(end.sensitivity[0].x, None, "{flow}");
        assert_mentions(&end.notes.join("\n"), "no derivative");
    }
    // A wall without a multiplier does no harm if x does not move across it.
    let aside = with_k(
        1.0,
        "minimize x^2 + (y - k)^2",
        &[],
        &["x: start = 1, lower = 0", "y:"],
    );
    assert_close(&entries(&of_minimum(&aside)), &[0.0, 1.0, 0.0], 1e-7);
}

#[test]
fn the_commands_give_them_for_each_parameter() {
    let desk = Desk::with(&[]);
    let file = text(
        "maximize -(x - k)^2 - (y - 1)^2",
        &["x + y <= b"],
        &["x: start = 0", "y: start = 0"],
    );
    desk.write("bowl.toml", file + "[parameters]\nk = 1.5\nb = 1");
    for command in ["solve", "trace"] {
        let line =
            format!("{command} bowl.toml --sensitivity k --sensitivity b --json --csv path.csv");
        let all = &desk.run(&line).json()["sensitivity"];
        for (name, x, objective) in [("k", [0.5, -0.5], -1.5), ("b", [0.5, 0.5], 1.5)] {
            assert_close(&numbers(&all[name]["x"]), &x, 1e-7);
            assert_close(
                &[all[name]["objective"].as_f64().unwrap()],
                &[objective],
                1e-7,
            );
        }
        assert_mentions(
            &desk
                .run(&format!("{command} bowl.toml --sensitivity kk"))
                .err,
            "did you mean `k`",
        );
    }
    assert_mentions(&desk.read("path.csv"), "dx/dk[1],dx/dk[2],dF/dk,dx/db[1]");
}
