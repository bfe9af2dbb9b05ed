//! Resets, singular starts, and the first rise of a watched quantity.

use relaxflow::experiments::{Decay, FlowChoice, Status, Trace};
use relaxflow::{Course, Equations, Model};

use crate::equations::{flat_bowl, parabola, rate_of, trace_of};
use crate::support::*;

/// A run of these `equations`, with resets of the form (when, then).
pub fn with_resets(
    model: &Model,
    equations: &str,
    resets: &[(&str, &str)],
    keys: &str,
) -> Result<Trace, String> {
    let mut text = format!("equations = {equations:?}\n");
    for (when, then) in resets {
        text += &format!("[[reset]]\nwhen = {when:?}\nthen = {then:?}\n");
    }
    let mut choice = FlowChoice::default();
    choice.equations = Some(Equations::from_toml("f.toml", &text).unwrap());
    let course = Course::new(model, &options(keys).with(|o| choice.apply(o))).unwrap();
    course.trace().map_err(|error| error.to_string())
}

#[test]
fn a_reset_fires_each_time_that_its_condition_turns_true() {
    let (one, counter) = (parabola(1.0, 1.0), "next(x) = x + k; next(n) = n");
    for (equations, reset, end, x, state) in [
        // The ball lands at t = 1 and t = 2, with the speeds 2 and 1.
        ("x'' = -2", ("x < 0", "x' = -x'/2"), 2.25, 0.0625, 0.0),
        ("x' = -1; n' = 0", ("x < 0", "n = n + 1"), 5.0, -4.0, 1.0),
        ("x' = -1; n' = 0", ("x > 0", "n = n + 1"), 5.0, -4.0, 0.0),
        (
            "x' = -1; n' = 0",
            ("x < 0", "n = n + 1; x = 1"),
            5.5,
            0.5,
            5.0,
        ),
        (
            "x' = -1; n' = 0; n(0) = 7",
            ("x < -1", "n = x; x = n"),
            3.0,
            6.0,
            -1.0,
        ),
        (counter, ("k > 3", "k = 1; n = n + 1"), 10.0, 20.0, 3.0),
        (counter, ("k > 1", "k = 1; n = n + 1"), 10.0, 11.0, 10.0),
    ] {
        let trace = with_resets(&one, equations, &[reset], &format!("t-end = {end}")).unwrap();
        assert_close(&[trace.x[0], trace.state[0].value[0]], &[x, state], 1e-9);
    }
    let undefined = with_resets(&one, "x' = -1", &[("x < 0", "x = log(x - 1)")], "t-end = 2");
    assert_mentions(&undefined.unwrap_err(), "a reset assigns must be finite");
}

#[test]
fn a_ball_that_hits_a_corner_bounces_off_both_walls() {
    let walls = [
        ("x[1] < 0", "x' = x' .* [-1, 1]"),
        ("x[2] < 0", "x' = x' .* [1, -1]"),
    ];
    let trace = with_resets(&flat_bowl(), "x'' = 0; x'(0) = -1", &walls, "t-end = 3");
    assert_close(&trace.unwrap().x, &[2.0; 2], 1e-9);
}

#[test]
fn every_integrator_passes_a_singular_start() {
    for integrator in ["'rk4'; step = 0.01", "'dopri5'", "'dop853'", "'rosenbrock'"] {
        let end = |flow, t: f64| {
            let keys = format!("t-end = {t}; max-steps = 5000; integrator = {integrator}");
            trace_of(&parabola(1.0, 1.0), flow, &keys).x
        };
        // x = 2·J₁(t)/t
        assert_close(&end("nesterov", 10.0), &[0.008_694_549_2], 1e-7);
        assert_close(
            &end("nesterov-restart", 2.0 * 2.2999103302),
            &[0.4694866506_f64.powi(2)],
            1e-7,
        );
    }
}

#[test]
fn the_error_of_a_run_is_not_a_rise() {
    let valley = problem(
        "minimize 1e8 + ((a - 3)^2 + 40*(b - a)^2)/2",
        &[],
        &["a: start = 1", "b: start = 2"],
    );
    let (example, spring) = (case("example-1977"), parabola(4.0, 1.0));
    let energy = "e = F(x) + norm(x')^2/2";
    let falling = "f = F(x) - F(xstar); slope = norm(grad(x)); v = norm(x'); d = norm(x - xstar)";
    let (adaptive, fixed) = (
        ["", "rtol = 1e-4", "rtol = 1e-12"],
        ["integrator = 'rk4'; step = 0.1"],
    );
    for (model, flow, end, watch, settings) in [
        (&valley, "heavy-ball", 100, energy, &adaptive[..]),
        (
            &valley,
            "x' = -grad(x)/10",
            1000,
            falling,
            &[&adaptive[..], &fixed].concat(),
        ),
        (
            &spring,
            "x'' = -grad(x)",
            500,
            &format!("{energy}; minus = -e"),
            &adaptive,
        ),
        (&example, "barrier", 5, "rows = g(x)", &adaptive),
        (&example, "safe", 5, "rows = g(x)", &adaptive),
    ] {
        for keys in settings {
            let mut options = crate::equations::with_flow(flow, &format!("t-end = {end}; {keys}"));
            options.watch = vec![watch.to_owned()];
            for each in Course::new(model, &options).unwrap().trace().unwrap().watch {
                assert_eq!(
                    each.first_rise, None,
                    "{} along {flow} with {keys}",
                    each.name
                );
            }
        }
    }
}

#[test]
fn a_small_rise_after_a_long_plateau_is_found_where_it_begins() {
    let keys = "t-end = 60; watch = [\"e = F(x) + x'^2/2 + max(t - 50, 0)/1e4\"]";
    let trace = trace_of(&parabola(1.0, 1.0), "x'' = -grad(x)", keys);
    assert_eq!(trace.status, Status::Reached);
    assert_close(&[trace.watch[0].first_rise.unwrap()], &[50.0], 0.2);
}

#[test]
fn the_distance_from_a_wrong_minimum_does_not_decay() {
    let kind = |x| {
        rate_of(
            &parabola(1.0, 1.0),
            "gradient",
            &format!("of = 'distance'; minimum = [{x}]"),
        )
        .kind
    };
    assert_eq!(
        [0.0, 1e-5, 0.5, -1.0].map(kind),
        [
            Decay::Exponential,
            Decay::Exponential,
            Decay::None,
            Decay::None
        ]
    );
}
