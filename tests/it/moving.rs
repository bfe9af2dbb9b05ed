//! Problems that depend on the time. The values are closed forms, or come from SciPy's DOP853 at a
//! tolerance of 1e-12.

use std::f64::consts::TAU;

use relaxflow::experiments::Status;
use relaxflow::model::ReadOptions;
use relaxflow::solver::{Settings, solve};
use relaxflow::{Course, Model};

use crate::equations::trace_of;
use crate::support::*;

const STAY_INSIDE: [&str; 4] = ["barrier", "release", "safe", "projected"];

fn sine(w: f64) -> Model {
    problem(
        &format!("minimize (x - sin({w}*t))^2/2"),
        &[],
        &["x: start = 0"],
    )
}

/// The example of Davydov, Centorrino, Gokhale, Russo and Bullo, with its target as a parameter.
fn moving_plane() -> Model {
    from_text(
        r#"minimize = "norm(x - c)^2/2"
        subject_to = ["x[1] + 2*x[2] + x[3] = height"]
        [parameters]
        w = 0.2
        height = "sin(w*t)"
        c = ["height", "cos(w*t)", 1]
        [variables]
        x = { size = 3, start = 0 }"#,
    )
}

fn mistake(text: &str) -> String {
    let model = Model::from_toml("test.toml", text, &ReadOptions::default());
    model.unwrap_err().to_string()
}

#[test]
fn the_error_behind_a_sine_is_that_of_a_low_pass_filter() {
    for w in [0.3_f64, 1.0, 4.0] {
        let end = trace(&sine(w), "t-end = 60");
        let x = ((60.0 * w).sin() - w * (60.0 * w).cos()) / (1.0 + w * w);
        assert_close(&end.x, &[x], 1e-7);
        assert_close(
            &[end.tracking_error.unwrap()],
            &[(x - (60.0 * w).sin()).abs()],
            1e-7,
        );
        // The crest is sought among the steps.
        assert_close(
            &[end.worst_tracking_error.unwrap()],
            &[w / w.hypot(1.0)],
            1e-3,
        );
        assert_eq!(end.notes, [""; 0]);
    }
}

#[test]
fn the_flows_that_stay_inside_keep_behind_a_moving_wall() {
    let model = problem(
        "minimize (a + sin(t))^2/2 + 1.5*(b + cos(t))^2",
        &["b - a <= cos(t)"],
        &["a: start = 0", "b: start = 0"],
    );
    for flow in STAY_INSIDE.into_iter().chain(["stable", "momentum"]) {
        let times = Vec::from_iter((0..2000).map(|k| f64::from(k) * TAU / 2000.0));
        let mut least = f64::INFINITY;
        let end = watch(
            &model,
            &format!("flow = '{flow}'; t-end = {TAU}; at = {times:?}"),
            |at| {
                least = least.min(at.t.cos() - at.x()[1] + at.x()[0]);
            },
        );
        assert!(
            end.status == Status::Reached && least > -1e-12,
            "{flow}: {least}"
        );
        if ["barrier", "stable"].contains(&flow) {
            assert_close(&end.x, &[-0.95846532, -0.33720676], 2e-8);
            assert_close(&[least], &[0.009903], 1e-6);
        }
    }
}

#[test]
fn the_barrier_flow_sticks_to_a_wall_that_the_minimum_has_left() {
    let model = problem(
        "minimize (x - (t - 10))^2/2",
        &[],
        &["x: start = 1, lower = 0"],
    );
    for (t, x) in [(10, 1.751766e-22), (20, 0.831902993), (22, 11.915466814)] {
        assert_close(
            &[trace(&model, &format!("t-end = {t}")).x[0] / x],
            &[1.0],
            1e-7,
        );
    }
}

#[test]
fn a_moving_equality_is_kept_or_tracked() {
    let model = moving_plane();
    let end = trace_of(&model, "primal-dual:penalty=0", "t-end = 45");
    assert_close(&end.x, &[0.639416805, -0.660969890, 1.067931673], 1e-8);
    assert_close(&[end.tracking_error.unwrap()], &[0.116167364], 1e-8);
    for flow in STAY_INSIDE.into_iter().chain(["newton"]) {
        watch(&model, &format!("flow = '{flow}'; t-end = 10"), |at| {
            let x = at.x();
            assert_close(&[x[0] + 2.0 * x[1] + x[2]], &[(0.2 * at.t).sin()], 1e-12);
        });
    }
}

/// The start is 0, and the first minimum is (−1/2, 0, 1/2).
#[test]
fn the_error_of_the_newton_flow_decays_although_the_problem_moves() {
    watch(&moving_plane(), "flow = 'newton'; t-end = 8", |at| {
        let expected = 0.5_f64.sqrt() * (-at.t).exp();
        assert_close(at.quantity("tracking_error").unwrap(), &[expected], 1e-7);
    });
}

/// x is at rest until the wall first comes, so only the wall's motion can limit the steps.
#[test]
fn no_step_passes_over_a_wall_that_comes_and_goes() {
    let model = problem(
        "minimize x^2",
        &["x >= 2*exp(-(t - 30)^2/40)*sin(t) - 0.9"],
        &["x: start = 0"],
    );
    let mut highest = 0.0_f64;
    let times = Vec::from_iter((0..400).map(|k| 31.0 + f64::from(k) / 100.0));
    watch(
        &model,
        &format!("flow = 'projected'; t-end = 200; at = {times:?}"),
        |at| {
            highest = highest.max(at.x()[0]);
        },
    );
    let wall = |t: &f64| 2.0 * (-(t - 30.0).powi(2) / 40.0).exp() * t.sin() - 0.9;
    assert_close(
        &[highest],
        &[times.iter().map(wall).fold(0.0, f64::max)],
        1e-4,
    );
}

#[test]
fn a_set_that_closes_or_jumps_stops_the_run_and_names_the_wall() {
    for (wall, t, event) in [
        ("x <= 1 - t", 1.0, "closes up"),
        ("x <= 1 + sign(2 - t)/5", 2.0, "jumps"),
    ] {
        let model = problem(
            "minimize (x - 0.3)^2",
            &[wall],
            &["x: start = 0.5, lower = 0"],
        );
        for flow in ["barrier", "release", "projected"] {
            let end = trace_of(&model, flow, "t-end = 3");
            assert_eq!((end.status, end.verdict), (Status::Stalled, None));
            assert_close(&[end.t], &[t], 1e-7);
            assert_mentions(
                end.reason.as_ref().unwrap(),
                &format!("the set {event} at t = {t}"),
            );
            assert_mentions(&end.reason.unwrap(), wall);
        }
    }
}

/// The left well vanishes at t = 8/√27, although the right one is lower from the first.
#[test]
fn a_local_minimum_is_followed_until_it_vanishes() {
    let desk = Desk::with(&[]);
    desk.write(
        "well.toml",
        text("minimize (x^2 - 1)^2 - t*x", &[""; 0], &["x: start = -1"]),
    );
    let path = desk
        .run("solve well.toml --at 0:3:3 --json --csv path.csv")
        .json();
    for point in path["at"].as_array().unwrap() {
        let (t, x) = (point["t"].as_f64().unwrap(), numbers(&point["x"])[0]);
        assert_close(&[4.0 * x * (x * x - 1.0)], &[t], 1e-6);
        assert_eq!(x < 0.0, t < 2.0);
    }
    assert_eq!(desk.read("path.csv").lines().count(), 4);
    for result in [path, desk.run("trace well.toml --t-end 3 --json").json()] {
        assert_eq!(
            result["notes"],
            serde_json::json!(["the minimum jumps at t = 1.5396, by 1.73"])
        );
    }
}

#[test]
fn a_sweep_draws_the_tracking_error_against_the_speed() {
    let desk = Desk::with(&[]);
    let problem =
        "minimize = '(x - sin(w*t))^2/2'\n[parameters]\nw = 1\n[variables]\nx = { start = 0 }";
    desk.write("sine.toml", problem);
    desk.run("sweep sine.toml --vary w=0.5,1,2 --t-end 60 --csv rows.csv --plot speed.svg");
    assert_mentions(&desk.read("speed.svg"), "second half");
    let rows = desk.read("rows.csv");
    let column = rows
        .split(',')
        .position(|name| name == "worst_tracking_error")
        .unwrap();
    let worst = rows
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(column).unwrap().parse().unwrap());
    assert_close(
        &Vec::from_iter(worst),
        &[0.5_f64, 1.0, 2.0].map(|w| w / w.hypot(1.0)),
        1e-3,
    );
    desk.run("trace sine.toml --t-end 5 --csv path.csv");
    desk.run("plot path.csv --panels x,tracking --plot again.svg");
    assert_mentions(&desk.read("again.svg"), "x*(t)");
}

#[test]
fn a_run_leaves_the_problem_at_the_time_zero() {
    let model = sine(1.0);
    trace(&model, "t-end = 2");
    let found = solve(&model, Some(&[1.0]), &Settings::default(), |_| {
        std::ops::ControlFlow::Continue(())
    });
    assert_close(&found.unwrap().x, &[0.0], 1e-8);
}

#[test]
fn what_cannot_follow_says_so() {
    assert_mentions(&refusal(&sine(1.0), ""), "never comes to rest");
    assert_mentions(
        &refusal(&sine(1.0), "flow = 'dual'; t-end = 1"),
        "cannot follow",
    );
    let (model, options) = (sine(1.0), options("t-end = 1"));
    let rate = Course::new(&model, &options).unwrap().rate();
    assert_mentions(&rate.unwrap_err().to_string(), "stands still");
    let none = [""; 0];
    for (file, phrase) in [
        (
            text("minimize x", &none, &["x: lower = 'sin(t)'"]),
            "as a constraint",
        ),
        (
            text("minimize x", &["sin(t) <= 1"], &["x:"]),
            "on no variable",
        ),
        (
            text("minimize x[t]", &none, &["x: size = 2"]),
            "depends on the time",
        ),
        (
            text(
                "minimize t*sum(x)",
                &["x[t] >= 0 for t in 1:2"],
                &["x: size = 2"],
            ),
            "the time elsewhere",
        ),
    ] {
        assert_mentions(&mistake(&file), phrase);
    }
}

#[test]
fn a_file_with_its_own_t_stands_still() {
    let with_parameter =
        "minimize = '(x - t)^2'\n[parameters]\nt = 2\n[variables]\nx = { start = 0 }";
    for model in [
        from_text(with_parameter),
        problem("minimize (t - 2)^2", &[], &["t: start = 0"]),
        problem(
            "minimize sum((x[t] - 2*t)^2 for t in 1:1)",
            &[],
            &["x: size = 1, start = 0"],
        ),
    ] {
        let end = trace(&model, "");
        assert_eq!((end.status, end.tracking_error), (Status::Converged, None));
        assert_close(&end.x, &[2.0], 1e-7);
    }
}

/// The minimum is the corner 0 until t = π/2, and then the corner (1, 0).
#[test]
fn a_minimum_leaves_a_corner_where_it_has_long_been() {
    let shares = ["x: start = 0.2, lower = 0", "y: start = 0.2, lower = 0"];
    let model = problem(
        "minimize x*cos(t) + y*sin(t + 0.1)",
        &["x + y <= 1"],
        &shares,
    );
    let end = trace(&model, "t-end = 2.5");
    assert_close(
        &[end.tracking_error.unwrap()],
        &[(1.0 - end.x[0]).hypot(end.x[1])],
        1e-8,
    );
    assert_eq!(end.notes, ["the minimum jumps at t = 1.5708, by 1"]);
    let valley = problem("minimize (x + y - t)^2", &[], &shares);
    assert_mentions(
        &trace(&valley, "t-end = 1").notes.join("\n"),
        "may not be unique",
    );
}
